"""The summary at the end of pytest's output."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Sequence

from pytest_cots.reporting.distinct import DistinctFault
from pytest_cots.reporting.operations import Refused
from pytest_cots.reporting.payloads import cut
from pytest_cots.reporting.records import FaultRecord
from pytest_cots.reporting.tally import Tally, most_first, percent_text
from pytest_cots.text import counted, printable

_MAX_ENTRIES = 15
"""Of any one list, so that the summary stays about a screen long. The page has them all."""
_PLACE_WIDTH = 80
_REFUSAL_WIDTH = 200
_REQUEST_OR_SUCCESS = re.compile(r"[^?]|\?\s*C2")


def summary_lines(tally: Tally, folder: str, known_faults: Sequence[str], *, tables: bool) -> list[str]:
    """`folder` is as the user would type it. `tables` are for where pytest has not shown the failures."""
    errors = [
        f"not a fault of the API, in {counted(n, 'run')}: {text}" for text, n in most_first(tally.errors)
    ]
    skips = [f"{counted(n, 'run')} skipped: {reason}" for reason, n in most_first(tally.skips)]
    sections = [
        _faults(tally, folder, tables),
        _at_most(errors),
        _at_most(skips),
        _refusals("never accepted, with the commonest refusal:", tally.never_accepted),
        _refusals("clean-up was refused, so things may be left on the server:", tally.refused_clean_up),
        _known(tally, known_faults),
        _races(tally),
        _totals(tally),
        _curve(tally),
        _unreached(tally) if tally.requests else (),
    ]
    return [printable(line) for section in sections for line in section]


def _entry_for(fault: FaultRecord) -> str:
    """A server that was busy once will be busy at another operation the next time."""
    was_busy = fault["kind"] == "status" and fault["status"] == 503 and not fault["repeats"]
    return "* status:503" if was_busy else fault["accept"]


def accept_lines(tally: Tally, known_faults: Sequence[str], settings_file: str) -> list[str]:
    """The whole key, so that it can take the place of the one that is there."""
    if not tally.faults:
        return []
    entries = dict.fromkeys([*known_faults, *(_entry_for(each.shortest) for each in tally.faults)])
    if settings_file.endswith(".toml"):
        quoted = [json.dumps(each, ensure_ascii=False) for each in entries]
        key = ["cots_known_faults = [", *(f"    {each}," for each in quoted), "]"]
    else:
        key = ["cots_known_faults =", *(f"    {each}" for each in entries)]
    these = "this fault" if len(tally.faults) == 1 else "these faults"
    advice = f"To accept {these} for now, put this in pytest's section of {settings_file}:"
    return ["", *map(printable, [advice, *key])]


def created_nothing_text(tally: Tally) -> str:
    if not tally.creations:
        return (
            "nothing could be created without a credential, so the session fails. Give the first user one. "
            "If the server needs none, draft again with --url"
        )
    return (
        f"no creation succeeded in {counted(tally.creations[False], 'attempt')}, so the rules that need a "
        'created thing were not tested and the session fails. Mend the refusals under "never accepted" in '
        "the model, or let `cots draft --url` try"
    )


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


def _known(tally: Tally, entries: Sequence[str]) -> Iterator[str]:
    for entry in entries:
        fired = tally.known[printable(entry)]
        state = f", met {counted(fired, 'time')}" if fired else " that never fired"
        yield f"known fault{state}: {entry}"


def _races(tally: Tally) -> list[str]:
    if not tally.races_tried:
        return []
    reasons = [f"  {count:,}: {reason}" for reason, count in most_first(tally.inconclusive)]
    return [
        f"{counted(tally.races_tried, 'race')} tried, {tally.inconclusive.total():,} inconclusive",
        *_at_most(reasons),
    ]


def _totals(tally: Tally) -> Iterator[str]:
    totals = [counted(tally.runs, "run"), counted(tally.requests, "request")]
    if tally.cut_short:
        totals.append(f"{tally.cut_short:,} cut short")
    if tally.waits:
        totals.append(f"{counted(len(tally.waits), 'wait')} after a 429 ({math.fsum(tally.waits):g} s)")
    yield ", ".join(totals)
    places = f"{len(tally.hits)} of {len(tally.places)} requests and answers ({percent_text(tally.percent)})"
    operations = f"{tally.operations_reached} of {counted(len(tally.operations), 'operation')}"
    yield f"model coverage: {places}; {operations}"


def _curve(tally: Tally) -> list[str]:
    """At each power of ten, at the last run that added anything, and at the end."""
    curve = tally.curve()
    if not curve or tally.runs == 1:
        return []
    marks = sorted({*(10**power for power in range(len(str(tally.runs)))), curve[-1].runs, tally.runs})
    points = [next((each for each in reversed(curve) if each.runs <= mark), None) for mark in marks]
    rows = {
        "after runs": marks,
        "places covered": [each.covered if each else 0 for each in points],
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


def _at_most(lines: list[str]) -> list[str]:
    if len(lines) <= _MAX_ENTRIES:
        return lines
    return [*lines[:_MAX_ENTRIES], f"  and {len(lines) - _MAX_ENTRIES} more, which the report shows"]
