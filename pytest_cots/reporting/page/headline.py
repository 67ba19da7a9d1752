"""The top of the page: the result in a sentence, and in a few figures."""

from __future__ import annotations

import math
from typing import NamedTuple

from pytest_cots.reporting.page.markup import Html, spaced, tag
from pytest_cots.reporting.session.conclusions import objection_to
from pytest_cots.reporting.session.tally import Tally, percent_text
from pytest_cots.text import counted

_OUTCOMES = {
    "passed": "passed",
    "failed": "failed",
    "error": "with an error",
    "xfailed": "expected to fail",
    "skipped": "skipped",
}


class Headline(NamedTuple):
    tone: str
    title: str
    remark: str


def verdict_of(tally: Tally) -> Headline:
    faults, outcomes, objection = tally.faults, tally.outcomes, objection_to(tally)
    broken = outcomes["failed"] + outcomes["error"] - tally.faulty_runs
    remarks = []
    if objection:
        remarks.append(f"{objection.text[0].upper()}{objection.text[1:]}.")
    elif refused := tally.never_accepted:
        remarks.append(f"{counted(len(refused), 'operation')} never succeeded.")
    if broken:
        remarks.append(
            f"{counted(broken, 'run')} ended with an error that is not counted as a fault of the API. "
            "The output of pytest has the details."
        )
    if tally.not_run:
        remarks.append(f"{counted(tally.not_run, 'test')} did not run, as the time was up.")
    remark, runs = " ".join(remarks), counted(tally.runs, "run")
    if faults:
        return Headline("bad", f"{counted(len(faults), 'distinct fault')} in {runs}", remark)
    if objection:
        return Headline("bad", objection.title, remark)
    if not outcomes["passed"] + outcomes["xfailed"]:
        return Headline("warn", "No run completed", remark or "This report says nothing about the API.")
    nothing = "No new fault" if tally.known else "No fault"
    return Headline("warn" if remark else "good", f"{nothing} found in {runs}", remark)


def header_of(verdict: Headline, tally: Tally) -> Html:
    """Write the verdict and the figures."""
    remark = verdict.remark and tag("p.lead", verdict.remark)
    return tag("header", tag(f"h1.{verdict.tone}", verdict.title), remark, tag("dl.figures", _figures(tally)))


def _figure(label: str, value: str, detail: str, percent: float | None = None) -> Html:
    bar = tag("svg.bar", tag("rect", width=f"{percent}%", height="100%"), aria_hidden="true")
    shown = spaced(tag("b", value), percent is not None and bar)
    return tag("div.card", tag("dt", label), tag("dd", shown), tag("dd", detail))


def _figures(tally: Tally) -> list[Html]:
    outcomes = [f"{tally.outcomes[key]:,} {words}" for key, words in _OUTCOMES.items() if tally.outcomes[key]]
    pace = [f"{tally.requests / tally.runs:,.1f} a run"] if tally.requests else []
    if tally.cut_short:
        pace.append(f"{counted(tally.cut_short, 'run')} cut short")
    if tally.waits:
        pace.append(f"{counted(len(tally.waits), 'wait')} after a 429 ({math.fsum(tally.waits):g} s)")
    figures = [
        _figure("Runs", f"{tally.runs:,}", ", ".join(outcomes)),
        _figure("Requests", f"{tally.requests:,}", ", ".join(pace)),
    ]
    if tally.races_tried:
        figures.append(
            _figure("Races", f"{tally.races_tried:,}", f"{tally.inconclusive.total():,} inconclusive")
        )
    if tally.coverable:
        detail = f"{tally.covered:,} of {tally.coverable:,} {tally.unit}"
        figures.append(_figure("Model coverage", percent_text(tally.percent), detail, tally.percent))
    if total := len(tally.operations):
        share = 100 * tally.operations_reached / total
        detail = f"{tally.operations_reached:,} of {total:,} reached; {tally.states_text}"
        figures.append(_figure("Operations", percent_text(share), detail, share))
    return figures
