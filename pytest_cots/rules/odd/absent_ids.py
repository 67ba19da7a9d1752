"""An id that is absent, huge or malformed is refused."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from pytest_cots.language import build as b
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.odd import rules
from pytest_cots.rules.toolkit.instances import has_key_parts, key_slot
from pytest_cots.rules.toolkit.loops import any_judging
from pytest_cots.rules.toolkit.outcomes import DraftedAnswer
from pytest_cots.rules.toolkit.sending import near_actions, not_taken
from pytest_cots.rules.toolkit.statuses import OK
from pytest_cots.rules.toolkit.tests import RuleTest
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.structs import replace

_BAD_IDS = ('"no-such-id"', '"no\'such"', "-2047483647", "2**63 + 2047483647", "2**128 + 2047483647")
"""No text starts with a digit, and no number is small when cut to 32 bits, as a server might take those."""
_RUNS = 3
"""Each run sends every request, so further ones would vary only the bodies."""


def tests(w: Writer, subject: Subject) -> Iterator[RuleTest]:
    if any_judging(w, _requests(w, subject)):

        def steps() -> b.Steps:
            branches: list[b.Steps] = [[b.times(1), each] for each in w.judging(_requests(w, subject))]
            set_up = w.set_up(subject, *subject.updates, *near_actions(w, subject))
            return [
                set_up,
                w.new(subject) if has_key_parts(subject) else None,
                b.rec(),
                b.choice(*branches, b.end()),
            ]

        yield replace(w.test(subject, "absent", steps), most_runs=_RUNS)


def _requests(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    row, read = w.absent(subject), subject.read
    if row and has_key_parts(subject):
        row = replace(row, one=subject.resource.one)
    send = partial(w.request, rule=rules.ABSENT, about=subject, then=b.jump())
    for call in (read, *subject.updates, *near_actions(w, subject), subject.delete):
        if row and call and not call.makes:
            outcomes = not_taken(call) if _has_to_miss(call, subject) else []
            if outcomes and expectations.may_answer_created(call, subject):
                outcomes.append(DraftedAnswer(201))
            yield send(call, *outcomes, on=[row])
    if read and (slot := key_slot(read, subject.resource)) and _has_to_miss(read, subject):
        yield from (send(read, *not_taken(read), values={slot: each}) for each in _BAD_IDS)
    for resource in subject.create.needs:
        if other := None if resource.is_borrowed else w.absent(w.api.subjects[resource]):
            # A reference in a body may be a mere note, or be resolved later.
            is_parent = any(each.resource is resource for each in subject.parents)
            has_to_miss = is_parent and not subject.create.route.documents(202)
            outcomes = [*not_taken(subject.create), *([] if has_to_miss else [DraftedAnswer([OK, "3XX"])])]
            yield send(subject.create, *outcomes, on=[other])


def _has_to_miss(call: WiredCall, subject: Subject) -> bool:
    """A DELETE of nothing may succeed, a PUT may create, and a read may be documented to give nothing."""
    route = call.route
    if route.documents(202):
        return False
    if route.method == "DELETE":
        return call is subject.delete and route.refuses_what_is_absent
    if call is subject.read:
        return not route.documents(204) and not (route.result and "null" in route.result.types)
    return not expectations.may_create(call, subject)
