"""The operations that no lifecycle holds. They only have to answer below 500, with a body as documented."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import partial

from pytest_cots.conventions.words import Words, words_of
from pytest_cots.language import build as b
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.routes import VARIABLE
from pytest_cots.resources.spelling import operation_name
from pytest_cots.rules import credentials
from pytest_cots.rules.answers import CRASH
from pytest_cots.rules.odd.parameters import with_odd_values
from pytest_cots.rules.toolkit.tests import RuleTest
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.structs import replace

_FEWEST_OF_A_TOPIC = 4
"""Fewer requests than this share a test with those of other topics."""
_MOST_READS = 15
"""A run sends each of its reads, and has steps for this many."""
_MOST_WRITES = 6
"""With one write in a run, the default 25 runs try each of this many a few times."""
_RUNS_OF_FIXED_REQUESTS = 2
_Groups = dict[tuple[Words, frozenset[Resource | str]], list[WiredCall]]


def standalone_calls(w: Writer) -> list[WiredCall]:
    """List the included calls that belong to no resource, or that need more rows than their resource does."""
    others = [(call, each) for each in w.subjects for call in (*each.views, *each.actions)]
    far = [call for call, subject in others if not w.api.is_near(call, subject)]
    return [call for call in (*w.api.standalone, *far) if w.includes(call)]


def tests(w: Writer) -> Iterator[RuleTest]:
    calls = standalone_calls(w) if w.has(CRASH, None) else []
    for (topic, _), group in _grouped(w, [each for each in calls if not each.route.streams]).items():
        name, may_use_up = " ".join((*(topic or ["other"]), "requests")), any(map(_may_use_up, group))
        most = _MOST_WRITES if may_use_up else _MOST_READS
        for part in (group[start : start + most] for start in range(0, len(group), most)):
            test = w.test(None, name, partial(_one_of if may_use_up else _each_of, w, part))
            is_fixed = not may_use_up and not any(map(_varies, part))
            yield replace(test, most_runs=_RUNS_OF_FIXED_REQUESTS if is_fixed else None, races=may_use_up)
    for call in calls:
        if call.route.streams:
            comment = "A stream is read until it ends or falls quiet, which takes time. So this runs once."
            test = w.test(
                None, " ".join((*call.route.last_words, "stream")), partial(_one_of, w, [call]), comment
            )
            yield replace(test, most_runs=1)


def allowed_tests(w: Writer) -> Iterator[RuleTest]:
    """Call what the model allows to change data that the run did not create, with plain and odd values."""
    calls = [each for each in w.api.allowed if w.includes(each) and w.has(CRASH, None)]
    # What deletes may take away what the others need.
    for call in sorted(calls, key=lambda each: each.route.method == "DELETE"):
        name = " ".join(["allowed", *words_of(operation_name(call.route.operation))[:5]])
        test = w.test(None, name, partial(with_odd_values, w, call))
        yield replace(test, is_last=True, most_runs=None if _varies(call) or call.route.parameters else 1)


def _grouped(w: Writer, calls: Sequence[WiredCall]) -> _Groups:
    """Group by topic and by prerequisites, so that one which is missing holds up no other calls."""
    groups: _Groups = {}
    for call in calls:
        groups.setdefault((_topic(call), w.prerequisites(call)), []).append(call)
    merged: _Groups = {}
    for (topic, needed), group in groups.items():
        stands_alone = len(group) >= _FEWEST_OF_A_TOPIC or needed
        merged.setdefault((topic if stands_alone else (), needed), []).extend(group)
    return dict(sorted(merged.items(), key=lambda each: not each[0][0]))


def _topic(call: WiredCall) -> Words:
    for segment in call.route.shape:
        if not re.fullmatch(r"api|rest|v\d+", segment) and VARIABLE not in segment:
            return words_of(segment)[:4]
    return ()


def _varies(call: WiredCall) -> bool:
    return bool(call.route.body or call.needs or "valid" in call.values.values())


def _may_use_up(call: WiredCall) -> bool:
    """After such a write, the key of the run's row may be another's."""
    return call.is_write and any(not each.is_borrowed for each in call.needs)


def _each_of(w: Writer, calls: Sequence[WiredCall]) -> b.Steps:
    again = b.jump()
    branches: list[b.Steps] = [w.request(call, rule=CRASH, then=again) for call in calls]
    branches += [credentials.signed_in(w, call, again) for call in calls if not call.is_write]
    branches += [credentials.anonymous_requests(w, [call], None, again) for call in calls]
    return [
        w.set_up(None, *calls),
        b.rec(),
        b.choice(*([b.times(1), each] for each in w.judging(branches)), b.end()),
    ]


def _one_of(w: Writer, calls: Sequence[WiredCall]) -> b.Steps:
    branches = [w.request(call, rule=CRASH, then=_look_again(w, call)) for call in calls]
    others = [each for each in calls if not each.route.streams]
    return [
        w.set_up(None, *calls),
        b.choice(*branches, credentials.anonymous_requests(w, others, None, None)),
    ]


def _look_again(w: Writer, call: WiredCall) -> b.Steps:
    """If the write has used a row up, this read misses it, and the clean-up then leaves its key alone."""
    subject = w.api.owner(call) if call.is_write else None
    return w.request(subject.read) if subject and subject.read else None
