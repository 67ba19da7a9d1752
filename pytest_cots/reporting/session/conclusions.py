"""What a session as a whole shows: that it tested nothing, or notices that fail no test."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from pytest_cots.reporting.payloads import cut
from pytest_cots.reporting.session.causes import some_of
from pytest_cots.reporting.session.tally import Tally, percent_text
from pytest_cots.text import counted

_TRIES_AT_A_FIELD = 3
_WORDS_WIDTH = 200


class Objection(NamedTuple):
    """A reason why passing would mean nothing."""

    title: str
    text: str


def objections_to(tally: Tally, least_coverage: float | None) -> list[str]:
    """List why a session fails, whatever its tests did."""
    texts = [objection.text] if (objection := objection_to(tally)) else []
    if least_coverage is not None and tally.percent < least_coverage:
        coverage = percent_text(tally.percent)
        texts.append(f"model coverage of {coverage} is below --cots-fail-under={least_coverage:g}")
    return texts


def objection_to(tally: Tally) -> Objection | None:
    rules = tally.rules
    if tally.locked_out and not tally.creations:
        text = (
            "nothing could be created without a credential, so the session fails. Give the first user one, "
            "as with --cots-header='Authorization: Bearer TOKEN'. A draft that was made without --url asks "
            "for one even if the server does not"
        )
        return Objection("Nothing could be created", text)
    # A selection may hold only tests whose requests are meant to be refused.
    was_refused = any(each.statuses for each in tally.operations.values()) and not rules.succeeded
    if was_refused and (rules.hoped or rules.ran_whole):
        title, finding = "Every request was refused", "no request of the rules was accepted"
    elif tally.creations[False] and not tally.creations[True]:
        title = "Nothing could be created"
        finding = f"no creation succeeded in {counted(tally.creations[False], 'attempt')}"
    elif rules.read_back == {False}:
        title, finding = "Nothing could be read back", "no row that was created could be read back"
    else:
        return _nothing_compared(tally)
    advice = ". ".join(_advice(tally))
    return Objection(title, f"{finding}, so the session has tested too little to pass. {advice}")


def _nothing_compared(tally: Tally) -> Objection | None:
    comparison, has_succeeded = tally.comparison, any(each.accepted for each in tally.operations.values())
    if not comparison.runs or (comparison.compared and (comparison.served or not has_succeeded)):
        return None
    text = "no answer could be compared with the baseline, so the session fails"
    if has_succeeded and not comparison.served:
        text += ". The baseline accepted no request: check its URL and its base path"
    return Objection("Nothing could be compared", text)


def notices_of(tally: Tally) -> list[str]:
    observed = [
        notice for (_, notice), is_refuted in sorted(tally.rules.observations.items()) if not is_refuted
    ]
    return [*_refused_fields(tally), *observed, *_undocumented(tally)]


def _advice(tally: Tally) -> Iterator[str]:
    rules, refused = tally.rules, tally.never_accepted
    if rules.unreadable and rules.read_back == {False}:
        yield f"The server answers in {some_of(sorted(rules.unreadable))}, and the rules can read only JSON"
        return
    if rules.made_up:
        values = ", ".join(f"{name} = ..." for name in sorted(rules.made_up))
        yield f"The rules had to make values up; declare real ones with `api {{ values({values}) }}`"
    statuses = {status for each in tally.operations.values() for status in each.statuses}
    if statuses and statuses <= {401, 403}:
        yield "The server wants another credential: give it with --cots-header, --cots-auth or a `user`"
    elif statuses == {404} and not rules.made_up:
        yield "Every answer was 404: check the URL, and declare `api { base_path(...) }` if it is wrong"
    elif refused:
        yield 'Mend the refusals under "never accepted" in the model, or let `cots draft --url` try'
    elif not rules.made_up:
        yield "Declare a new row's key with `key(...)` in its resource, or let `cots draft --url` try"


def _refused_fields(tally: Tally) -> Iterator[str]:
    """Name the fields with which an operation always refused, though it took other bodies."""
    rules, fields = tally.rules, defaultdict(list)
    for (key, name), refusals in sorted(rules.refused_fields.items()):
        taken, refused = rules.accepted_fields[key], refusals.commonest(key[1])
        is_inner = "." in name and name.partition(".")[0] not in taken
        is_to_blame = name not in taken and not is_inner and tally.operations[key].accepted
        if refused and is_to_blame and refused["tries"] >= _TRIES_AT_A_FIELD:
            words = f"{refused['status']} {cut(refused['body'], _WORDS_WIDTH)}".rstrip()
            fields[key[1], refused["tries"], words].append(name)
    for (operation, tries, words), names in fields.items():
        yield f"{operation} refused all {tries:,} requests that had {some_of(names)}: {words}"


def _undocumented(tally: Tally) -> Iterator[str]:
    silent = [
        f"{label} ({each.successes[0]})"
        for (document, label), each in tally.operations.items()
        if document in tally.rules.documents and each.successes and not each.documents_success
    ]
    if silent:
        yield f"the document lists no successful status for {some_of(silent)}"
