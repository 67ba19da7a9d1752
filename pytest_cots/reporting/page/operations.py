"""Each document's operations: the statuses that came, against those that the models expect."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pytest_cots.reporting.page.markup import Html, fault_link, legend, section, spaced, table, tag
from pytest_cots.reporting.session.distinct import DistinctFault
from pytest_cots.reporting.session.operations import OperationTally
from pytest_cots.reporting.session.tally import Tally

_SIGNS = {"reached": "✓", "missed": "✗", "faulty": "!", "other": "+"}


class Status(NamedTuple):
    state: str
    code: str
    times: int

    @property
    def markup(self) -> Html:
        times = self.times > 0 and tag("small", f"×{self.times:,}")
        return tag(f"span.status.{self.state}", spaced(_SIGNS[self.state], self.code, times))


def operations_section(tally: Tally, faults: Sequence[DistinctFault]) -> Html | None:
    """Write a table for each document."""
    tables = [
        tag("div.card", table("table", ("Operation", "Request", "Statuses", "Faults"), rows, document))
        for document, rows in sorted(_rows_by_document(tally, faults).items())
    ]
    switch = tag("label", tag("input", type="checkbox", id="gaps"), " Only those with a gap or a fault")
    colours = legend(
        "status",
        reached="✓ expected, came",
        missed="✗ expected, never came",
        faulty="! unexpected, a fault",
        other="+ other",
    )
    return section("operations", "Operations", switch, tables, beside=colours) if tables else None


def _rows_by_document(tally: Tally, faults: Sequence[DistinctFault]) -> dict[str, list[Html]]:
    by_label: dict[str, dict[int, DistinctFault]] = defaultdict(dict)
    for number, fault in enumerate(faults, 1):
        for label in fault.operations:
            by_label[label][number] = fault
    tables: dict[str, list[Html]] = defaultdict(list)
    for (document, label), described in tally.operations.items():
        # Two documents may use one label, so a fault belongs only where its status came.
        own = {
            number: each.shortest
            for number, each in by_label[label].items()
            if each.shortest["status"] in (None, *described.statuses)
            or (described.was_called and (len(each.operations) > 1 or each.shortest["is_generated"]))
        }
        refused = {str(each["status"]) for each in own.values() if each["kind"] == "status"}
        statuses = sorted(_statuses(described, refused), key=lambda each: each.code)
        tables[document].append(_row(label, described, statuses, [*own]))
    return tables


def _row(label: str, described: OperationTally, statuses: Sequence[Status], faults: Sequence[int]) -> Html:
    is_complete = described.statuses and not faults and all(each.times for each in statuses)
    return tag(
        "tr.complete" if is_complete else "tr",
        tag("th", label, scope="row"),
        tag("td", tag("code", tag("b", described.method), f" {described.path}")),
        tag("td", spaced(*(each.markup for each in statuses)) or tag("small", _remark(described))),
        tag("td", spaced(*map(fault_link, faults))),
    )


def _remark(described: OperationTally) -> str:
    if described.was_called:
        return described.state
    return f"left out: {described.left_out}" if described.left_out else "not reached"


def _statuses(described: OperationTally, refused: set[str]) -> Iterator[Status]:
    expected, met = described.expected, set()
    for status, times in described.statuses.items():
        code = str(status)
        matching = expected & {code, f"{code[0]}XX"}
        met |= matching
        if matching:
            yield Status("reached", code, times)
        else:
            yield Status("faulty" if code in refused else "other", code, times)
    yield from (Status("missed", code, 0) for code in expected - met)
