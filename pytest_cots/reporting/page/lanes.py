"""A race: its requests as bars on a time axis, and its outcomes. Positions are in percent of the plot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pytest_cots.reporting.page.charts import round_step
from pytest_cots.reporting.page.markup import Html, spaced, table, tag
from pytest_cots.reporting.races import LaneRecord, RaceRecord

_MIN_BAR = 0.5
"""So that a very quick request can still be seen."""
_MICROSECONDS_IN_A_MILLISECOND = 1000


def race_markup(race: RaceRecord) -> Html:
    """Write the lanes beside the table of what each order gives."""
    *orders, together = ([*row] for row in (*race["orders"], race["together"]))
    together[0] = f"✗ {together[0]}"
    rows = [*(_outcome("tr", each) for each in orders), _outcome("tr.impossible", together)]
    outcomes = tag("div.outcomes", table("table", race["columns"], rows), tabindex=0)
    return tag(
        "div.race",
        tag("div", tag("h4", "Sent at the same time"), tag("div.lanes", _timeline(race))),
        tag("div", tag("h4", "What each order gives, and what came"), outcomes),
    )


def _outcome(selector: str, row: Sequence[str]) -> Html:
    return tag(selector, tag("th", row[0], scope="row"), (tag("td", tag("code", each)) for each in row[1:]))


def _timeline(race: RaceRecord) -> Iterator[Html]:
    # In microseconds, since the steps are whole numbers and a lane may last less than a millisecond.
    length = max(1, round(max(each["end"] for each in race["lanes"]) * _MICROSECONDS_IN_A_MILLISECOND))
    step = round_step(length)
    marks = range(0, length + step, step)

    def percent(milliseconds: float) -> float:
        return round(100 * milliseconds * _MICROSECONDS_IN_A_MILLISECOND / marks[-1], 2)

    times = [mark / _MICROSECONDS_IN_A_MILLISECOND for mark in marks]
    grid = [tag("line", x1=f"{percent(each)}%", x2=f"{percent(each)}%", y2="100%") for each in times]
    for lane in race["lanes"]:
        start, end = lane["start"], lane["end"]
        width = max(_MIN_BAR, percent(end - start))
        bar = tag("rect", x=f"{percent(start)}%", y=3, width=f"{width}%", height=12, rx=3)
        yield _caption(lane)
        yield tag("svg", grid, bar, role="img", aria_label=f"From {start} to {end} ms")
    labels = (tag("text", f"{each:g} ms", x=f"{percent(each)}%", y=14) for each in times)
    yield tag("svg.axis", labels, aria_hidden="true")


def _caption(lane: LaneRecord) -> Html:
    user = lane["user"] and tag("span.tag.user", lane["user"])
    status = tag("b", lane["status"] or "no response")
    return tag("p", spaced(tag("b.lane", lane["name"]), user, tag("code", lane["operation"]), status))
