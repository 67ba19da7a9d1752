"""The sum of all runs. It keeps no trace, and comes out the same in whatever order the runs arrive."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

from pytest_cots.reporting.distinct import DistinctFault, FaultCollection, RunId, in_file_order
from pytest_cots.reporting.operations import OperationTally, Refusals, Refused
from pytest_cots.reporting.records import Outline, PlaceRecord, RunRecord
from pytest_cots.structs import Struct, field


class CurvePoint(NamedTuple):
    runs: int
    covered: int
    faults: int


class Tally(Struct):
    outcomes: Counter[str] = field(default_factory=Counter)
    requests: int = 0
    cut_short: int = 0
    waits: list[float] = field(default_factory=list)
    """The seconds of each 429 that was waited out."""
    sources: dict[str, str] = field(default_factory=dict)
    places: dict[str, PlaceRecord] = field(default_factory=dict)
    hits: Counter[str] = field(default_factory=Counter)
    """For each place, the runs that reached it."""
    operations: dict[tuple[str, str], OperationTally] = field(default_factory=dict)
    """By document and label."""
    creations: Counter[bool] = field(default_factory=Counter)
    """Those of drafts, by whether they succeeded."""
    locked_out: bool = False
    """One of those was not even tried, as the first user has no credential."""
    known: Counter[str] = field(default_factory=Counter)
    errors: Counter[str] = field(default_factory=Counter)
    skips: Counter[str] = field(default_factory=Counter)
    races_tried: int = 0
    inconclusive: Counter[str] = field(default_factory=Counter)
    """Races, by the reason."""
    _faults: FaultCollection = field(default_factory=FaultCollection)
    _clean_up: dict[str, Refusals] = field(default_factory=dict)
    """By the label of the deferred operation."""
    _documents: dict[str, str] = field(default_factory=dict)
    """By definition."""
    _first_hit: dict[str, RunId] = field(default_factory=dict)
    _order: list[RunId] = field(default_factory=list)

    def learn(self, test: str, outline: Outline) -> None:
        """Take in a definition's outline, which each worker sends once."""
        self._documents[_definition(test)] = outline["document"]
        self.sources = outline["sources"] | self.sources
        self.places.update(outline["places"])
        for label, described in outline["operations"].items():
            new = OperationTally(label, described["method"], described["path"])
            self.operations.setdefault((outline["document"], label), new).expected.update(
                described["expected"]
            )

    def add(self, run: RunId, outcome: str, record: RunRecord) -> None:
        self.outcomes[outcome] += 1
        self._order.append(run)
        self.requests += record.get("requests", 0)
        self.waits += record.get("waits", ())
        self.known.update(record.get("known", ()))
        self._faults.add(run, record, failed=outcome == "failed")
        self._add_coverage(run, record)
        for _, succeeded, count in record.get("creations", ()):
            self.creations[succeeded] += count
        self.locked_out |= record.get("locked_out", False)
        for refusal in record.get("refused_clean_up", ()):
            self._clean_up.setdefault(refusal["operation"], Refusals()).add(refusal)
        if record.get("cut_short"):
            self.cut_short += 1
        if "error" in record and outcome == "failed":
            self.errors[record["error"]] += 1
        if "skipped" in record and outcome == "skipped":
            self.skips[record["skipped"]] += 1
        if "inconclusive" in record:
            self.races_tried += 1
            if record["inconclusive"]:
                self.inconclusive[record["inconclusive"]] += 1

    def _add_coverage(self, run: RunId, record: RunRecord) -> None:
        # A login's steps are not among the places: whether they run depends on the configuration.
        for place in self.places.keys() & record.get("covered", ()):
            self.hits[place] += 1
            self._first_hit[place] = min(run, self._first_hit.get(place, run))
        document = self._documents.get(_definition(run.test), "")
        for label, status, count in record.get("statuses", ()):
            self.operations[document, label].statuses[status] += count
        for refusal in record.get("refusals", ()):
            self.operations[document, refusal["operation"]].add_refusal(refusal)

    @property
    def runs(self) -> int:
        return len(self._order)

    @property
    def faults(self) -> list[DistinctFault]:
        return self._faults.distinct()

    @property
    def never_accepted(self) -> list[Refused]:
        """Those that were tried most come first."""
        found = filter(None, (self.operations[key].never_accepted() for key in sorted(self.operations)))
        return sorted(found, key=lambda each: -each["tries"])

    @property
    def refused_clean_up(self) -> list[Refused]:
        return list(
            filter(None, (self._clean_up[label].commonest(label) for label in sorted(self._clean_up)))
        )

    @property
    def created_nothing(self) -> bool:
        """A draft was to create things and never could, so that passing would mean nothing."""
        return (self.creations[False] > 0 or self.locked_out) and self.creations[True] == 0

    @property
    def unreached(self) -> list[str]:
        return sorted(self.places.keys() - self.hits.keys(), key=in_file_order)

    @property
    def percent(self) -> float:
        return 100 * len(self.hits) / len(self.places) if self.places else 100.0

    @property
    def operations_reached(self) -> int:
        return sum(1 for each in self.operations.values() if each.statuses)

    def curve(self) -> list[CurvePoint]:
        """Coverage and distinct faults against the number of runs, at each run that added to either."""
        position = {run: count for count, run in enumerate(sorted(self._order), 1)}
        places = Counter(position[run] for run in self._first_hit.values())
        faults = Counter(position[min(each.runs)] for each in self.faults)
        points = [CurvePoint(0, 0, 0)]
        for count in sorted(places.keys() | faults.keys()):
            points.append(
                CurvePoint(count, points[-1].covered + places[count], points[-1].faults + faults[count])
            )
        return points[1:]


def most_first(counts: Counter[str]) -> list[tuple[str, int]]:
    """Ties go by text, as the order in which runs arrived must not show."""
    return sorted(counts.items(), key=lambda each: (-each[1], each[0]))


def percent_text(percent: float) -> str:
    """Rounded down, so that 100% means everything."""
    return f"{math.floor(percent * 10) / 10:g}%"


def _definition(test: str) -> str:
    file, _, name = test.partition("::")
    return f"{file}::{name.partition('[')[0]}"
