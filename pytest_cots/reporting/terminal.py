"""The summary at the end of pytest's output."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from pytest_cots.patterns import lazy_pattern
from pytest_cots.reporting.payloads import cut
from pytest_cots.reporting.records import FaultRecord
from pytest_cots.reporting.session.causes import some_of
from pytest_cots.reporting.session.conclusions import notices_of
from pytest_cots.reporting.session.distinct import DistinctFault
from pytest_cots.reporting.session.operations import Refused
from pytest_cots.reporting.session.tally import Tally, most_first, percent_text
from pytest_cots.runner.verdicts.known_faults import KnownFault
from pytest_cots.text import counted, printable

_MAX_ENTRIES = 15
"""Of any one list, so that the summary stays about a screen long. The page has them all."""
_PLACE_WIDTH = 80
_REFUSAL_WIDTH = 200
_REQUEST_OR_SUCCESS = lazy_pattern(r"[^?]|\?\s*C2")


def summary_lines(
    tally: Tally, folder: str, known_faults: Sequence[KnownFault], *, tables: bool
) -> list[str]:
    """Write the summary. `folder` is as a user would type it, and `tables` stand in for unshown failures."""
    errors = [
        f"not a fault of the API, in {counted(n, 'run')}: {text}" for text, n in most_first(tally.errors)
    ]
    skips = [f"{counted(n, 'run')} skipped: {reason}" for reason, n in most_first(tally.skips)]
    sections = [
        _faults(tally, folder, tables),
        _at_most(errors),
        _at_most(skips),
        _refusals("never accepted, with the commonest refusal:", tally.never_accepted),
        _refusals("clean-up was refused, so rows may be left on the server:", tally.refused_clean_up),
        _left_behind(tally),
        _at_most([f"notice: {each}" for each in notices_of(tally)]),
        _known(tally, known_faults),
        _races(tally),
        _comparison(tally),
        _totals(tally),
        _states(tally),
        _curve(tally),
        [*_unreached(tally), *_unchecked(tally)] if tally.requests else (),
    ]
    return [printable(line) for section in sections for line in section]


def _entry_for(fault: FaultRecord) -> str:
    """Give the known-fault line to suggest.

    A server that was busy once will be busy at another operation the next time.
    """
    was_busy = fault["kind"] == "status" and fault["status"] == 503 and not fault["repeats"]
    return "* status:503" if was_busy else fault["accept"]


def accept_lines(tally: Tally, known_faults: Sequence[KnownFault], settings_file: str) -> list[str]:
    """Write the whole key `cots_known_faults`, so that it can take the place of the one that is there."""
    if not tally.faults:
        return []
    kept = (line for each in known_faults for line in _replacements(each, tally) or [each.line])
    entries = dict.fromkeys([*kept, *(_entry_for(each.shortest) for each in tally.faults)])
    if settings_file.endswith(".toml"):
        quoted = [json.dumps(each, ensure_ascii=False) for each in entries]
        key = ["cots_known_faults = [", *(f"    {each}," for each in quoted), "]"]
    else:
        key = ["cots_known_faults =", *(f"    {each}" for each in entries)]
    these = "this fault" if len(tally.faults) == 1 else "these faults"
    advice = f"To accept {these} for now, put this in pytest's section of {settings_file}:"
    return ["", *map(printable, [advice, *key])]


def _faults(tally: Tally, folder: str, tables: bool) -> Iterator[str]:
    if not tally.faults:
        return
    yield f"{counted(len(tally.faults), 'distinct fault')}:"
    for number, fault in enumerate(tally.faults, 1):
        shortest = fault.shortest
        yield ""
        yield f"{number}. {shortest['message']}"
        if shortest["comment"]:
            yield f"  # {shortest['comment']}"
        if rule := shortest["rule"]:
            is_said = shortest["promise"] in shortest["message"]
            yield f"  rule {rule}" if is_said else f"  rule {rule}: {shortest['promise']}"
        if len(fault.operations) > 1:
            yield f"  in {counted(len(fault.operations), 'operation')}: {', '.join(sorted(fault.operations))}"
        yield f"  {_whereabouts(fault)}"
        yield f"  shortest run, {counted(shortest['requests'], 'request')}: {shortest['test']}"
        if tables:
            yield from shortest["table"].split("\n")
        if fault.script:
            yield f"  script: {folder}/{fault.script}"
    yield ""


def _whereabouts(fault: DistinctFault) -> str:
    shortest, places = fault.shortest, fault.shortest["at"]
    if len(fault.places) > 1:
        places += f" and {counted(len(fault.places) - 1, 'other place')}"
    repeats = "; does not repeat" if shortest["repeats"] is False else ""
    return f"{shortest['kind']} fault at {places}, in {counted(len(fault.runs), 'run')}{repeats}"


def _refusals(heading: str, entries: Sequence[Refused]) -> list[str]:
    lines = [
        f"  {each['operation']}, tried {counted(each['tries'], 'time')}: "
        f"{each['status'] or 'no response,'} {cut(each['body'], _REFUSAL_WIDTH)}".rstrip()
        for each in entries
    ]
    return [heading, *_at_most(lines)] if lines else []


def _known(tally: Tally, entries: Sequence[KnownFault]) -> Iterator[str]:
    for entry in entries:
        fired = tally.known[printable(entry.line)]
        state = f", met {counted(fired, 'time')}" if fired else " that never fired"
        yield f"known fault{state}: {entry}"
        if lines := _replacements(entry, tally):
            yield f"  it quotes a draft of an earlier release; write instead: {', and '.join(lines)}"


def _replacements(entry: KnownFault, tally: Tally) -> list[str]:
    is_outdated = tally.rules.definitions and not tally.known[printable(entry.line)]
    return entry.replacements() if is_outdated else []


def _left_behind(tally: Tally) -> list[str]:
    left = [f"{count:,} by {operation}" for operation, count in most_first(+tally.left_behind)]
    return (
        [f"left on the server: {counted(tally.left_behind.total(), 'row')} ({some_of(left)})"] if left else []
    )


def _states(tally: Tally) -> Iterator[str]:
    if tally.operations:
        has_reasons = any(each.state == "left-out" for each in tally.operations.values())
        yield f"operations: {tally.states_text}{' (the report says why)' if has_reasons else ''}"


def _races(tally: Tally) -> list[str]:
    if not tally.races_tried:
        return []
    reasons = [f"  {count:,}: {reason}" for reason, count in most_first(tally.inconclusive)]
    return [
        f"{counted(tally.races_tried, 'race')} tried, {tally.inconclusive.total():,} inconclusive",
        *_at_most(reasons),
    ]


def _comparison(tally: Tally) -> Iterator[str]:
    if tally.comparison.runs:
        for title, entries in tally.comparison.sections():
            yield from [f"{title}:", *_at_most([f"  {each}" for each in entries])]
        yield f"{tally.comparison.headline}, in {counted(tally.comparison.requests, 'more request')}"


def _totals(tally: Tally) -> Iterator[str]:
    totals = [counted(tally.runs, "run"), counted(tally.requests, "request")]
    if tally.cut_short:
        totals.append(f"{tally.cut_short:,} cut short")
    if tally.waits:
        totals.append(f"{counted(len(tally.waits), 'wait')} after a 429 ({math.fsum(tally.waits):g} s)")
    yield ", ".join(totals)
    if tally.not_run:
        yield f"{counted(tally.not_run, 'test')} did not run, as the time was up"
    places = f"{tally.covered} of {tally.coverable} {tally.unit} ({percent_text(tally.percent)})"
    operations = f"{tally.operations_reached} of {counted(len(tally.operations), 'operation')}"
    yield f"model coverage: {places}; {operations}"


def _curve(tally: Tally) -> list[str]:
    """Tabulate progress at each power of ten, at the last run that added anything, and at the end."""
    curve = tally.curve()
    if not curve or tally.runs == 1:
        return []
    marks = sorted({*(10**power for power in range(len(str(tally.runs)))), curve[-1].runs, tally.runs})
    points = [next((each for each in reversed(curve) if each.runs <= mark), None) for mark in marks]
    rows = {
        "after runs": marks,
        "checks covered" if tally.checks and not tally.places else "places covered": [
            each.covered if each else 0 for each in points
        ],
        "distinct faults": [each.faults if each else 0 for each in points],
    }
    return [f"  {label:<16}" + "".join(f"{value:>7}" for value in row) for label, row in rows.items()]


def _unreached(tally: Tally) -> list[str]:
    texts = {place: tally.places[place]["text"] for place in tally.unreached}
    # Where not all fit, refusals that a good server need never give make way.
    telling = sorted(texts, key=lambda place: not _REQUEST_OR_SUCCESS.match(texts[place]))
    places = telling if len(texts) > _MAX_ENTRIES else texts
    lines = [f"  {place}  {texts[place][:_PLACE_WIDTH]}" for place in places]
    return ["never reached:", *_at_most(lines)] if lines else []


def _unchecked(tally: Tally) -> list[str]:
    lines = [
        f"  {rule}: {some_of([each.operation for each in checks])}"
        for rule, checks in groupby(tally.unchecked, lambda each: each.rule)
    ]
    return ["rules that were never reached, with their operations:", *_at_most(lines)] if lines else []


def _at_most(lines: list[str]) -> list[str]:
    if len(lines) <= _MAX_ENTRIES:
        return lines
    return [*lines[:_MAX_ENTRIES], f"  and {len(lines) - _MAX_ENTRIES} more, which the report shows"]
