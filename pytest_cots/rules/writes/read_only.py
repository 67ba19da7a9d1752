"""A `readOnly` field that is sent is refused or ignored.

Each field is added to a body that was just accepted without it. So a refusal is about that field, and
whatever the server works out from the others stays as it was.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import partial

from pytest_cots.conventions.words import vocabulary, words_of
from pytest_cots.language import build as b
from pytest_cots.language.quoting import literal, quoted
from pytest_cots.openapi import Schema
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.fields import SOLE_FLAGS, fresh_key, is_best_left_out
from pytest_cots.resources.payloads import choices_of, kinds_of
from pytest_cots.resources.promises.checked_fields import read_only_fields
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.toolkit.loops import Jump, each_of
from pytest_cots.rules.toolkit.outcomes import Claim, DraftedAnswer, name_of, says
from pytest_cots.rules.toolkit.sending import current_version, has_fields, not_taken, overlaid
from pytest_cots.rules.toolkit.snapshots import Observer
from pytest_cots.rules.toolkit.statuses import OK
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.rules.writes.rules import READ_ONLY

_MOST_FIELDS = 6
_PAST = {"date-time": "2001-02-03T04:05:06Z", "date": "2001-02-03"}
_NUMBERS = (7341, 73, 4.25)
"""No counter of a new row comes to these by itself."""
# Two rows that were sent alike may differ in these.
_OF_SIBLINGS = SOLE_FLAGS | vocabulary("latest first last duplicate unique new")


def forged_fields(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    observer, create, ignored = Observer(w, subject), subject.create, w.leaves(subject).declared
    if has_fields(subject, create) and (forged := _forged(subject, create, ignored)):
        # Its twin shows what a new row has, so the first one's state does not matter.
        loop = observer.look(each_of("forged", forged, partial(_create, w, subject)))
        yield w.request(create, DraftedAnswer(OK, then=loop), *not_taken(create), body="change")
    for call in subject.updates:
        if has_fields(subject, call) and (forged := _forged(subject, call, ignored)):
            loop = observer.look(each_of("forged", forged, partial(_update, w, subject, call)))
            yield w.request(call, DraftedAnswer(OK, then=loop), *not_taken(call), body="change")


def _taken(subject: Subject, call: WiredCall) -> Claim:
    template = f"{{}} was sent the read-only {{}}, and the {subject.resource.label} now has that"
    return Claim("not altered(forged, got, forged)", says(template, name_of(call), "showing(forged, forged)"))


def _create(w: Writer, subject: Subject, jump: Jump) -> b.Steps:
    create = subject.create
    wired = create.fields_at(create.envelope).items()
    fresh = [
        f"{quoted(name)}: {each}"
        for name, each in wired
        if isinstance(each, str) and each.startswith("unique(")
    ]
    body = overlaid("change", create.envelope, [*fresh, "**forged"])
    tidying = w.request(subject.delete, then=jump()) if subject.delete else jump()
    created = DraftedAnswer(
        OK, then=Observer(w, subject).confirm(READ_ONLY, _taken(subject, create), tidying)
    )
    return w.request(
        create, *not_taken(create, jump()), created, rule=READ_ONLY, whole_body=body, otherwise=jump()
    )


def _update(w: Writer, subject: Subject, call: WiredCall, jump: Jump) -> b.Steps:
    body = overlaid("change", call.envelope, [*current_version(call), "**forged"])
    ignored = Observer(w, subject).confirm(READ_ONLY, _taken(subject, call), jump(before="got"))
    return w.request(
        call, *not_taken(call, jump()), DraftedAnswer(OK, then=ignored), rule=READ_ONLY, whole_body=body
    )


def _forged(subject: Subject, call: WiredCall, ignored: Collection[str]) -> str | None:
    """Write a list of changes, each of one field to what `before` does not hold."""
    wired, key = call.fields_at(call.envelope), subject.resource.key
    entries = []
    fields = read_only_fields(subject, call)
    # Stamps come last: a forged owner or balance does more harm.
    for name in sorted(fields, key=lambda name: is_best_left_out(name) and "owner" not in words_of(name)):
        is_key = name in (key.name, "id")
        is_shared = call.makes and not _OF_SIBLINGS.isdisjoint(words_of(name))
        if (
            isinstance(wired.get(name), Reference)
            or is_shared
            or name in ignored
            or (is_key and not (call.makes and call.is_distinct))
        ):
            continue
        if value := _other_value(name, fields[name], is_key=is_key):
            entries.append(f"{{{quoted(name)}: {value}}}")
    return f"[{', '.join(entries[:_MOST_FIELDS])}]" if entries else None


def _other_value(name: str, schema: Schema, *, is_key: bool) -> str | None:
    present, kinds = f"before.get({quoted(name)})", kinds_of(schema)
    choices = [each for each in choices_of(schema) if each is not None]
    if choices:
        return f"pick([c for c in {literal(choices)} if c != {present}])" if len(choices) > 1 else None
    if kinds == {"boolean"}:
        return f"not {present}"
    if past := next((_PAST[each] for each in schema.stated("format") if each in _PAST), None):
        return quoted(past)
    if kinds <= {"integer", "number"} and not (is_key or "id" in words_of(name)):
        return next((literal(each) for each in _NUMBERS if schema.is_valid(each)), None)
    return fresh_key(name, schema)
