"""The check that tells whether a try ended as the race did.

It did if the racing requests got statuses of the same classes, and every witness shows what it showed then.
Each order that gives those statuses differs in some witness, so no order explains such a try.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

from pytest_cots.conventions.ids import is_volatile_id
from pytest_cots.patterns import lazy_pattern
from pytest_cots.reproduction.jq.library import Untranslatable
from pytest_cots.reproduction.jq.program import Program
from pytest_cots.reproduction.provenance.origins import FromBody, Placeholder
from pytest_cots.reproduction.provenance.traced import is_leaf, leaves, only_placeholder
from pytest_cots.runner.exchanges import Exchange
from pytest_cots.runner.verdicts.race_evidence import EACH, NOT_SENT, RaceEvidence, Witness
from pytest_cots.values import Fresh

_TIME = lazy_pattern(r"\d{4}-\d\d-\d\d[T ]\d\d:.*|\d{10}(\d{3})*(\.\d+)?")
_SHORTEST_NAME = 7
"""A shorter value of `unique` could stand in another run's row by chance."""


def race_term(program: Program, race: RaceEvidence) -> str:
    """Gives a term that is true unless a try ended as the race did. Raises Untranslatable."""
    tests = [_statuses_test(program, race), *(_witness_test(program, race, each) for each in race.witnesses)]
    term = "\n  and ".join(f"({each})" for each in tests) + " | not"
    if program.trial([term]) not in (None, [False]):
        raise Untranslatable("jq does not see the race in the run's own responses")
    return term


def _statuses_test(program: Program, race: RaceEvidence) -> str:
    """Writes the test that the racing requests got the classes of status that the run saw.

    A request that was turned away as a conflict may count as not sent, which is a class of its own.
    """
    statuses = ", ".join(program.response(each, "status") for each in race.lanes)
    seen = [0 if each.status in NOT_SENT else (each.status or 0) // 100 for each in race.lanes]
    classes = f"[{statuses}] | map(if IN({', '.join(map(str, NOT_SENT))}) then 0 else . / 100 | floor end)"
    return f"({classes} | sort) == {sorted(seen)}" if race.is_symmetric else f"({classes}) == {seen}"


def _witness_test(program: Program, race: RaceEvidence, witness: Witness) -> str:
    if witness.measure == "created":
        return f"({_created(program, race)} | unique | length) == {witness.seen[0] if witness.seen else 0}"
    if witness.measure == "status":
        statuses = ", ".join(program.response(each, "status") for each in witness.reads)
        classes = sorted((each.status or 0) // 100 for each in witness.reads)
        return f"([{statuses}] | map(. / 100 | floor) | sort) == {classes}"
    bodies = [
        f"(select({program.response(each, 'status')} < 300) | {program.response(each, 'body')})"
        for each in witness.reads
    ]
    found = f"({', '.join(bodies) or 'empty'})"
    if witness.own_rows_only:
        found += f" | own_rows({_own_ids(program, race, witness)}; {_own_names(program)})"
    found += f" | values_at({json.dumps(witness.path)})"
    if witness.measure == "length":
        return f"([{found} | arrays | length] | sort) == {json.dumps(sorted(witness.seen, key=_as_number))}"
    provenance = program.line.provenance
    key = next((each for each in reversed(witness.path) if each != EACH), "")
    sent = [provenance.value(one) for each in race.lanes for one in each.arguments.values()]
    given = [leaf for name, leaf in leaves(sent) if name == key]
    before = [each.exchange for each in program.line.steps[: program.line.lanes[-1].number]]
    shown = [
        leaf for name, leaf in leaves([provenance.response(each).body for each in before]) if name == key
    ]
    known = list(_repeatable(witness.seen, key, given, shown))
    others = len(witness.seen) - len(known)
    return f"shows([{found} | scalars]; {program.literal(known)}; {others}; {program.literal(given)})"


def _created(program: Program, race: RaceEvidence) -> str:
    """Gives the ids in the responses of the racing POSTs."""
    ids = [program.response(each, "created_id") for each in race.lanes if each.request.method == "POST"]
    return f"[{', '.join(ids) or 'empty'}]"


def _repeatable(seen: Sequence[Any], key: str, sent: Sequence[Any], shown: Sequence[Any]) -> Iterator[Any]:
    """Traces the values seen. An id counts only if it was sent, and a time also if a response had it."""
    for value in seen:
        if is_leaf(value) and value in sent:
            yield sent[sent.index(value)]
        elif not (is_leaf(value) and (is_volatile_id(key) or _TIME.fullmatch(str(value)))):
            yield value
        elif value in shown and not is_volatile_id(key):
            yield shown[shown.index(value)]


def _own_ids(program: Program, race: RaceEvidence, witness: Witness) -> str:
    """Gives the ids of what the run made in the collection that the witness lists."""
    collections = {_last_segment(each) for each in witness.reads}
    made = [
        each.exchange
        for each in program.line.steps
        if each.exchange.request.method == "POST" and each.exchange.lane is None
    ]
    ids = []
    for exchange in (each for each in made if _last_segment(each) in collections):
        body = program.line.provenance.response(exchange).body
        found = (only_placeholder(leaf) for key, leaf in leaves(body) if key in ("id", "pk"))
        ids += [program.argument(each) for each in found if each and isinstance(each.origin, FromBody)][:1]
    return f"[{', '.join(ids)}] + ({_created(program, race)} | map(py_str(.)))"


def _own_names(program: Program) -> str:
    fresh = [
        each
        for each in program.line.trace.fresh
        if isinstance(each, Fresh) and len(each.text) >= _SHORTEST_NAME
    ]
    return f"[{', '.join(program.argument(Placeholder(each, each.text)) for each in fresh)}]"


def _last_segment(exchange: Exchange) -> str:
    return exchange.request.path.partition("?")[0].rstrip("/").rpartition("/")[2]


def _as_number(length: object) -> int:
    return length if isinstance(length, int) else 0
