"""A trial as facts that can be compared across executions.

Each execution has its own ids, names and times, and other runs have rows of their own. So a read is flattened
into one fact for each path in its body, with the elements of lists thrown together in no order. Ids, unique
values and the present time are replaced by what they stand for, and a list that is not under one of the run's
own rows keeps only the run's rows. Whatever still differs between two replays of one order is noise, which
the examination learns and ignores.
"""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pytest_cots.conventions.ids import ID_NAMES, is_volatile_id
from pytest_cots.conventions.times import without_now
from pytest_cots.openapi import Slot
from pytest_cots.patterns import lazy_pattern
from pytest_cots.runner.exchanges import Exchange
from pytest_cots.runner.verdicts.race_evidence import EACH, Measure
from pytest_cots.search.races.rows import is_the_runs_own
from pytest_cots.search.races.trial import Observation, Trial
from pytest_cots.structs import Opaque, Struct, field

MIN_DISTINCT_LENGTH = 7
"""A shorter id or unique value could stand in any text by chance."""
_FULL_PAGE = 10
"""A list of so many rows may have been cut off."""
_MORE = lazy_pattern(r"next|has_?more|cursor", re.IGNORECASE)
LONGEST_TEXT = 200
"""A longer body that is no JSON is a page or a file, which holds anything."""


class Fact(NamedTuple):
    label: str
    """Of its read."""
    measure: Measure
    path: tuple[str, ...] = ()


CREATED = Fact("", "created")


class Outcome(Opaque, Struct):
    statuses: dict[int, int | None]
    """By lane."""
    facts: dict[Fact, list[str]] = field(default_factory=lambda: defaultdict(list))
    raw: dict[Fact, list[object]] = field(default_factory=lambda: defaultdict(list))
    """The same values as they came."""
    names: list[str] = field(default_factory=list)
    """The unique values of its execution, in the order in which they were drawn."""
    unknown: set[str] = field(default_factory=set)
    """The reads that tell nothing this time."""
    filtered: set[str] = field(default_factory=set)
    """Those from which other runs' rows were left out."""

    def differences(self, other: Outcome) -> set[Fact]:
        unknown = self.unknown | other.unknown
        return {
            fact
            for fact in self.facts.keys() | other.facts.keys()
            if fact.label not in unknown and self.facts.get(fact) != other.facts.get(fact)
        }


def outcome_of(trial: Trial, observations: Sequence[Observation] | None = None) -> Outcome:
    outcome = Outcome({lane: exchange.status for lane, exchange in sorted(trial.lanes.items())})
    outcome.names = trial.trace.uniques
    reader = _Reader(trial, outcome)
    if made := {row.id for row in trial.created if row.creation.lane is not None}:
        reader.note(CREATED, len(made), len(made))
    for observation in trial.observations if observations is None else observations:
        reader.read(observation.label, observation.exchange)
    for values in outcome.facts.values():
        values.sort()
    return outcome


class _Reader:
    def __init__(self, trial: Trial, outcome: Outcome) -> None:
        self._trial, self._outcome = trial, outcome
        self._uniques = {
            each.lower(): f"<unique {number}>" for number, each in enumerate(trial.trace.uniques)
        }
        long_ids = {each.id.lower(): "<id>" for each in trial.created}
        self._marks = {
            text: name
            for text, name in (long_ids | self._uniques).items()
            if len(text) >= MIN_DISTINCT_LENGTH
        }
        self._pattern = re.compile("|".join(map(re.escape, self._marks)) or "(?!)", re.IGNORECASE)
        self._sent = {
            (key, str(value)): f"<as lane {lane} sent it>"
            for lane, racer in enumerate(trial.racers)
            for slot, given in racer.payload.values.items()
            if isinstance(slot, Slot) and slot.location == "body"
            for key, value in leaves(given)
        }

    def note(self, fact: Fact, raw: object, comparable: object) -> None:
        self._outcome.facts[fact].append(json.dumps(comparable, default=str))
        self._outcome.raw[fact].append(raw)

    def read(self, label: str, exchange: Exchange) -> None:
        response = exchange.response
        if response is None or response.status in (429, 502, 503, 504):
            self._outcome.unknown.add(label)
            return
        self.note(Fact(label, "status"), response.status, response.status // 100)
        body = exchange.parsed_body() if exchange.succeeded else None
        if isinstance(body, str) and len(body) > LONGEST_TEXT:
            return
        is_scoped = any(
            map(is_the_runs_own, (each for slot, each in exchange.arguments.items() if _narrows(slot)))
        )
        if body is not None and not isinstance(body, bytes):
            self._flatten(label, body if is_scoped else self._own_part(label, body, exchange), ())

    def _own_part(self, label: str, body: Any, exchange: Exchange) -> Any:
        """Keep only the run's rows of a list that anyone may add to, without its totals and cursors."""
        lists = {"": body} if isinstance(body, list) else {}
        if isinstance(body, dict) and not any(map(is_volatile_id, body)):
            lists = {key: each for key, each in body.items() if isinstance(each, list)}
        if not lists:
            return body
        ids = {each.id for each in self._trial.created if each.is_listed_by(exchange.called)}
        own = {key: [row for row in rows if self._is_own(row, ids)] for key, rows in lists.items()}
        if own != lists:
            self._outcome.filtered.add(label)
            if has_more(exchange) or max(map(len, lists.values())) >= _FULL_PAGE:
                self._outcome.unknown.add(label)
        return own[""] if isinstance(body, list) else own

    def _is_own(self, row: Any, ids: set[str]) -> bool:
        key = next((row[name] for name in ID_NAMES if name in row), None) if isinstance(row, dict) else row
        return str(key) in ids or bool(self._pattern.search(json.dumps(row, default=str)))

    def _flatten(self, label: str, value: Any, path: tuple[str, ...]) -> None:
        if isinstance(value, dict):
            for key, each in value.items():
                is_an_id = key.isdigit() or self._pattern.search(key)
                self._flatten(label, each, (*path, EACH if is_an_id else key))
        elif isinstance(value, list):
            self.note(Fact(label, "length", path), len(value), len(value))
            # Which rows make it onto a full page may depend on their random ids.
            for each in value if len(value) < _FULL_PAGE else ():
                self._flatten(label, each, (*path, EACH))
        else:
            key = next((each for each in reversed(path) if each != EACH), "")
            self.note(Fact(label, "values", path), value, self._comparable(key, value))

    def _comparable(self, key: str, value: Any) -> Any:
        if value is None or isinstance(value, bool):
            return value
        if str(value).lower() in self._uniques:
            return self._uniques[str(value).lower()]
        if is_volatile_id(key):
            return self._sent.get((key, str(value)), "<id>")
        if without_now(str(value)).startswith("<now>"):
            return "<time>"
        if isinstance(value, str):
            return self._pattern.sub(lambda found: self._marks[found[0].lower()], value)
        return value


def has_more(exchange: Exchange) -> bool:
    """Tell whether a list's answer gives a sign of further pages."""
    assert exchange.response is not None
    body = exchange.parsed_body()
    return "next" in exchange.response.headers.get("link", "") or (
        isinstance(body, dict) and any(_MORE.search(key) and value for key, value in leaves(body))
    )


def _narrows(slot: object) -> bool:
    return isinstance(slot, Slot) and slot.location in ("path", "query")


def leaves(value: Any, name: str = "", depth: int = 20) -> Iterator[tuple[str, Any]]:
    """Give each value that holds no others, with the name of the field that it is in."""
    if not isinstance(value, (dict, list)):
        yield name, value
    elif depth:
        for key, each in value.items() if isinstance(value, dict) else ((name, each) for each in value):
            yield from leaves(each, str(key), depth - 1)
