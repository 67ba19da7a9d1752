"""The screenful with which `cots run` ends. The page has the rest."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pytest_cots.reporting.folder import PAGE
from pytest_cots.reporting.payloads import cut
from pytest_cots.reporting.session.conclusions import notices_of
from pytest_cots.reporting.session.distinct import DistinctFault
from pytest_cots.reporting.session.tally import Tally, most_first
from pytest_cots.reproduction.shell import quoted
from pytest_cots.text import counted, printable

_MOST_FAULTS = 10
_MOST_EXAMPLES = 2
_ROOM_FOR_FAULTS = 2000
"""These characters are shared by the sentences that are shown."""
_EXAMPLE_WIDTH = 150


class Ending(NamedTuple):
    folder: str
    """The report's, as a user would type it."""
    seconds: float
    was_interrupted: bool
    problems: Sequence[str]
    keep: str
    """This command writes a draft to keep."""
    operations: str
    """This command says what the draft does with each operation."""


def closing_lines(tally: Tally, ending: Ending) -> list[str]:
    sections = _faults(tally, ending), _operations(tally), _work(tally, ending), _next_steps(tally, ending)
    return [printable(line) for section in sections for line in section]


def _faults(tally: Tally, ending: Ending) -> Iterator[str]:
    faults, errors = tally.faults, [text for text, _ in most_first(tally.errors)]
    if faults:
        yield f"{counted(len(faults), 'fault')}{', the most harmful first' if len(faults) > 1 else ''}:"
    elif not (ending.problems or errors or tally.outcomes["failed"] or tally.outcomes["error"]):
        untested = f", but {counted(tally.not_run, 'definition')} had no turn" if tally.not_run else ""
        yield f"No fault was found{untested}."
    shown = _varied(faults)
    for index in shown:
        message = _in_one_line(faults[index].shortest["message"], _ROOM_FOR_FAULTS // len(shown))
        yield f"{index + 1:>3}. {message}"
    if len(faults) > _MOST_FAULTS:
        yield f"     and {len(faults) - _MOST_FAULTS} more, which the report shows"
    yield from (f"error: {each}" for each in [*errors[:_MOST_EXAMPLES], *ending.problems])
    yield ""


def _varied(faults: Sequence[DistinctFault]) -> list[int]:
    """Choose the faults to show. The rules take turns, so that one with dozens of faults hides no other."""
    counts: Counter[str | None] = Counter()
    turns = []
    for fault in faults:
        turns.append(counts[fault.shortest["rule"]])
        counts[fault.shortest["rule"]] += 1
    return sorted(sorted(range(len(faults)), key=turns.__getitem__)[:_MOST_FAULTS])


def _operations(tally: Tally) -> Iterator[str]:
    yield f"Operations: {tally.states_text}."
    left_out = [
        f"{each.label}: {each.left_out}" for each in tally.operations.values() if each.state == "left-out"
    ]
    yield from _examples("refused", _refusals(tally))
    yield from _examples("left out", left_out)


def _refusals(tally: Tally) -> list[str]:
    refused = {each.label for each in tally.operations.values() if each.state == "refused"}
    return [
        f"{each['operation']}: {each['status'] or 'no response,'} {each['body']}"
        for each in tally.never_accepted
        if each["operation"] in refused
    ]


def _work(tally: Tally, ending: Ending) -> Iterator[str]:
    counts = [
        counted(tally.runs - tally.races_tried - tally.not_run, "run"),
        counted(tally.races_tried, "race"),
    ]
    stopped = ", and then interrupted" if ending.was_interrupted else ""
    yield f"{', '.join(counts)} and {counted(tally.requests, 'request')} in {ending.seconds:.0f} s{stopped}."
    if tally.comparison.runs:
        yield f"  {tally.comparison.headline}"
    if tally.known:
        yield f"  accepted by cots_known_faults: {counted(len(tally.known), 'fault')}"
    if rows := tally.left_behind.total():
        yield f"  left on the server: {counted(rows, 'row')}"
    skips = [f"{counted(n, 'run')}: {why}" for why, n in most_first(tally.skips) if why != "interrupted"]
    yield from _examples("skipped", skips)
    yield from _examples("notice", notices_of(tally))
    yield ""


def _next_steps(tally: Tally, ending: Ending) -> Iterator[str]:
    if tally.locked_out and not tally.creations:
        yield "Next:"
        yield "  Run it again with a credential:  --header 'Authorization: Bearer TOKEN', or --auth FILE"
        return
    steps = {"Open the report": f"{ending.folder}/{PAGE}"}
    if tally.faults:
        first = tally.faults[0]
        variables = ", ".join(dict.fromkeys(re.findall(r"\$\{?(COTS_\w+)", first.shortest["replay"])))
        needs = f", with {variables} set" if variables else ""
        if first.script:
            steps["See fault 1 in curl"] = f"bash {quoted(f'{ending.folder}/{first.script}')}"
        steps[f"Replay it{needs}"] = first.shortest["replay"]
    if tally.not_run:
        steps["Give it more --time"] = f"{counted(tally.not_run, 'definition')} had no turn"
    if any(each.state == "left-out" for each in tally.operations.values()):
        steps["See what is left out"] = ending.operations
    steps["Keep a draft for pytest"] = ending.keep
    yield "Next:"
    yield from (f"  {what}:  {how}" for what, how in steps.items())
    if tally.rules.made_up and _refusals(tally):
        values = ", ".join(f"{name} = ..." for name in sorted(tally.rules.made_up))
        yield f"  Declare in it the values that were made up:  api {{ values({values}) }}"
    elif _refusals(tally):
        yield "  Declare in it what the refused operations need, with `fields(...)` or another `user`."


def _examples(label: str, texts: Sequence[str]) -> list[str]:
    lines = [f"  {label}: {_in_one_line(each, _EXAMPLE_WIDTH)}" for each in texts[:_MOST_EXAMPLES]]
    if len(texts) > _MOST_EXAMPLES:
        lines[-1] += f" (and {len(texts) - _MOST_EXAMPLES} more)"
    return lines


def _in_one_line(text: str, width: int) -> str:
    return cut(" ".join(text.split()), width)
