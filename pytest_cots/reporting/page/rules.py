"""The rules of generated tests, each with the operations at which it was checked."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

from pytest_cots.reporting.page.markup import Html, fault_link, legend, section, spaced, table, tag
from pytest_cots.reporting.session.distinct import DistinctFault
from pytest_cots.reporting.session.tally import Tally


def rules_section(tally: Tally, faults: Sequence[DistinctFault]) -> Html | None:
    """Write a row for each rule that some test has."""
    if not tally.checks:
        return None
    from pytest_cots.rules.catalog import RULES

    rows = []
    for rule, checks in groupby(sorted(tally.checks), lambda each: each.rule):
        broken = (number for number, fault in enumerate(faults, 1) if fault.shortest["rule"] == rule)
        cells = (
            RULES[rule].promise if rule in RULES else "",
            spaced(*(_check(each.operation, tally.checks[each]) for each in checks)),
            spaced(*map(fault_link, broken)),
        )
        rows.append(tag("tr", tag("th", rule, scope="row"), (tag("td", each) for each in cells)))
    lead = spaced(
        "Each operation comes with the runs that checked the rule on it.",
        tag("code", "cots rules ID"),
        "explains a rule.",
    )
    card = tag("div.card", table("table", ("Rule", "Promise", "Operations", "Faults"), rows))
    colours = legend("status", reached="✓ checked", missed="✗ never reached")
    return section("rules", "Rules", lead, card, beside=colours)


def _check(operation: str, runs: int) -> Html:
    if not runs:
        return tag("span.status.missed", f"✗ {operation}")
    return tag("span.status.reached", f"✓ {operation} ", tag("small", f"×{runs:,}"))
