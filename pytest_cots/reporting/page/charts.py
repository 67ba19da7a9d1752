"""Coverage and distinct faults against the number of runs. Positions are in percent of the plot."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pytest_cots.reporting.page.markup import Html, section, table, tag
from pytest_cots.reporting.session.tally import CurvePoint, Tally
from pytest_cots.text import counted

_MAX_LINEAR_RUNS = 200
"""Most is found early, which a longer linear axis would squeeze into its first pixels."""
_LEAD = (
    "Runs in the order of their seeds. While a curve still rises near its end, more runs are likely to find "
    "more."
)


def progress_section(tally: Tally) -> Html | None:
    """Write the two charts, and the same as a table."""
    if not (curve := tally.curve()):
        return None
    rows = (tag("tr", (tag("td", each) for each in point)) for point in curve)
    points = table("table.points", ("After runs", "Covered", "Distinct faults"), rows)
    as_table = tag("details.card", tag("summary", tag("h3", "The same as a table")), points)
    return section("progress", "Progress", _LEAD, tag("div.charts", _charts(curve, tally)), as_table)


def _charts(curve: Sequence[CurvePoint], tally: Tally) -> list[Html]:
    coverage = {each.runs: 100 * each.covered / max(1, tally.coverable) for each in curve}
    faults = {each.runs: each.faults for each in curve}
    noun = "place" if tally.places else "check"
    step = round_step(curve[-1].faults)
    fault_marks = range(0, max(1, curve[-1].faults) + step, step)
    return [
        _chart("coverage", "Model coverage", noun, coverage, range(0, 101, 25), "%", tally.runs),
        _chart("faults", "Distinct faults", "fault", dict(faults), fault_marks, "", tally.runs),
    ]


def _chart(
    name: str, title: str, noun: str, values: dict[int, float], marks: range, unit: str, runs: int
) -> Html:
    logarithmic = runs > _MAX_LINEAR_RUNS

    def x_of(run: int) -> float:
        return round(100 * (math.log(run, runs) if logarithmic else run / runs), 2)

    def y_of(value: float) -> float:
        return round(100 - 100 * value / marks[-1], 2)

    line, height, last = "M0 100", 0.0, 0
    for run, value in values.items():
        if value > height:
            line, height, last = f"{line}H{x_of(run)}V{y_of(value)}", value, run
    if not last:
        reading = f"No {noun} in {counted(runs, 'run')}."
    elif last == runs:
        reading = f"The very last run found a new {noun}."
    else:
        reading = f"Run {last:,} found the last new {noun}; {counted(runs - last, 'more run')} found none."
    ticks = (
        [10**power for power in range(len(str(runs)))]
        if logarithmic
        else range(0, runs + 1, round_step(runs))
    )
    heights = {y_of(mark): f"{mark:,}{unit}" for mark in marks}
    paths = tag("path.area", d=f"{line}H100V100Z"), tag("path.curve", d=f"{line}H100")
    plot = tag(
        "svg.plot",
        (
            [tag("line", x2="100%", y1=f"{y}%", y2=f"{y}%"), tag("text.up", label, x=-8, y=f"{y}%")]
            for y, label in heights.items()
        ),
        (tag("text", f"{run:,}", x=f"{x_of(run)}%", y="100%", dy=18) for run in ticks),
        tag("text", "runs, on a logarithmic scale" if logarithmic else "runs", x="50%", y="100%", dy=36),
        tag("svg", paths, viewBox="0 0 100 100", preserveAspectRatio="none"),
        role="img",
        aria_label=f"{title} against runs",
    )
    return tag(f"figure.card.{name}", tag("figcaption", tag("h3", title), reading), plot)


def round_step(top: int) -> int:
    """Give the least of 1, 2, 5, 10, 20 and so on that reaches `top` in five steps."""
    steps: list[int] = [digit * 10**power for power in range(len(str(top))) for digit in (1, 2, 5)]
    return next(step for step in steps if 5 * step >= top)
