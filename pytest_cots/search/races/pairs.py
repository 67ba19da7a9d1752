"""Which writes of a model could race, and in what order tests go through them.

A *fork point* is a node at which a run can stop: a choice, or a write in a straight line. A *lane* is a way
from there to one write, through nothing but choices, variables and reads. Two lanes of one fork point make a
pair if they may touch the same row.
"""

from __future__ import annotations

import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from pytest_cots.compiler.automaton import Automaton, Call, Choice, Jump, Request, Together, successors
from pytest_cots.openapi import Operation, Slot
from pytest_cots.patterns import lazy_pattern
from pytest_cots.runner.outline import shared_fragments
from pytest_cots.search.agenda import BranchId
from pytest_cots.structs import Struct

_FLAWED = frozenset({"invalid", "odd", "junk"})
_CONDITIONAL = lazy_pattern(r"if-match|etag|version|revision|\b_?rev\b", re.IGNORECASE)
_MAX_LANES = 40
_MAX_LATER_WRITES = 4
_WINDOW = 25
"""So many consecutive tests meet all of the best pairs, from whichever number they start."""
_BEST = 16
_ROUNDS = 2
"""How often a large file's pairs are tried in that many tests, at most."""
_FEW_DEFINITIONS = 6
"""So many are written by hand, each for a state of its own, and each gets all of its pairs."""


class Lane(NamedTuple):
    node: int
    """Of its request."""
    route: tuple[BranchId, ...] = ()
    is_ahead: bool = False
    """It comes later in a straight line, and is filled with the variables that the fork point has."""


class Pair(Struct, frozen=True):
    fork_point: int
    first: Lane
    second: Lane
    kind: Literal["twice", "apart", "limit"]
    """One request sent twice; two filled apart; or two where a limit leaves room for one."""


class _Kind(NamedTuple):
    rank: int
    filling: str
    requests: frozenset[tuple[Operation, tuple[str, ...]]]
    users: frozenset[str | None]


class Schedule(NamedTuple):
    pairs: list[Pair]
    """Test number n starts with the pair at n, modulo the length."""
    share: float = 1.0
    """How many of the tests that were asked for are worth making."""


def schedules(automata: Sequence[Automaton]) -> dict[Automaton, Schedule]:
    """Schedule the written definitions of one file.

    A long draft of 0.2.0 has many definitions around the same few writes, and racing them in each would find
    nothing more. So in a large file, each kind of pair belongs to one definition, and one with few pairs gets
    fewer tests.
    """
    offers = {each: pairs for each in automata if not each.once and (pairs := list(_pairs(each)))}
    if len(offers) <= _FEW_DEFINITIONS:
        return {automaton: Schedule(_in_turn(automaton, pairs)) for automaton, pairs in offers.items()}
    kinds = {automaton: {_kind_of(automaton, each) for each in pairs} for automaton, pairs in offers.items()}
    menus = {
        automaton
        for automaton, pairs in offers.items()
        if any(_ends_the_run(automaton, each) for each in pairs)
    }
    shares: dict[Automaton, Schedule] = {}
    raced: set[Operation] = set()
    while kinds:
        best = max(
            kinds, key=lambda each: (each in menus, len([kind for kind in kinds[each] if kind.rank == 0]))
        )
        own = kinds.pop(best)
        operations = {operation for kind in own for operation, _ in kind.requests}
        if any(kind.rank == 0 for kind in own) or not operations <= raced:
            pairs = _in_turn(best, [each for each in offers[best] if _kind_of(best, each) in own])
            shares[best] = Schedule(pairs, min(1.0, _ROUNDS * len(pairs) / _WINDOW))
            raced |= operations
            kinds = {automaton: left for automaton, offered in kinds.items() if (left := offered - own)}
    return shares


def schedule_of_rules(automaton: Automaton) -> Schedule | None:
    """Schedule a definition that the rules have made for racing, which gets few tests if it has few pairs."""
    pairs = _in_turn(automaton, list(_pairs(automaton)))
    return Schedule(pairs, min(1.0, _ROUNDS * len(pairs) / _WINDOW)) if pairs else None


def _ends_the_run(automaton: Automaton, pair: Pair) -> bool:
    """Tell whether no loop comes back to a pair's choice. Its runs are short, and cheap to replay."""
    fork_point = automaton.nodes[pair.fork_point]
    return isinstance(fork_point, Choice) and not any(each.repeats for each in fork_point.branches)


def _kind_of(automaton: Automaton, pair: Pair) -> _Kind:
    calls = call_of(automaton, pair.first), call_of(automaton, pair.second)
    # A header such as If-Match makes a request twice a race of another kind.
    requests = frozenset((each.operation, _headers(each) if pair.kind == "twice" else ()) for each in calls)
    users = frozenset(each.user for each in calls)
    # A second user's writes are mostly there to be refused.
    is_by_first_user = users <= {None, *(each.name for each in automaton.users[:1])}
    return _Kind(max(_rank(pair, *calls), 0 if is_by_first_user else 1), pair.kind, requests, users)


def _headers(call: Call) -> tuple[str, ...]:
    slots = (each.slot for each in call.arguments)
    return tuple(slot.name for slot in slots if isinstance(slot, Slot) and slot.location == "header")


def _in_turn(automaton: Automaton, pairs: list[Pair]) -> list[Pair]:
    """Order pairs with the best first. The same operations by other branches wait for the others' turn."""
    ranks: dict[Pair, int] = {}
    repeats: Counter[_Kind] = Counter()
    # From a choice, a lane draws its own variables. A write in a straight line has the same ones each time.
    pairs = sorted(pairs, key=lambda pair: not pair.first.route)
    for pair in pairs:
        kind = _kind_of(automaton, pair)
        ranks[pair] = kind.rank + repeats[kind]
        repeats[kind] += 1
    pairs = sorted(pairs, key=ranks.__getitem__)
    if len(pairs) <= _WINDOW:
        return pairs
    best, rest, share = pairs[:_BEST], pairs[_BEST:], _WINDOW - _BEST
    others = itertools.cycle(rest)
    return [each for _ in range(0, len(rest), share) for each in (*best, *itertools.islice(others, share))]


def call_of(automaton: Automaton, lane: Lane) -> Call:
    request = automaton.nodes[lane.node]
    assert isinstance(request, Request)
    return request.call


@functools.lru_cache(maxsize=1024)
def reads_at(automaton: Automaton, fork_point: int) -> list[Lane]:
    """Find the reads that the model offers at a fork point, with no request before them."""
    return [
        lane
        for lane in _lanes(automaton, fork_point, through_reads=False)
        if call_of(automaton, lane).operation.is_read and _is_plain(call_of(automaton, lane))
    ]


def _pairs(automaton: Automaton) -> Iterator[Pair]:
    covered: set[int] = set()
    for fork_point, node in enumerate(automaton.nodes):
        if fork_point in covered or not isinstance(node, (Choice, Request)):
            continue
        if isinstance(node, Request) and node.call.operation.is_read:
            continue
        lanes = [
            each for each in _lanes(automaton, fork_point, through_reads=True) if _can_race(automaton, each)
        ]
        covered.update(each.node for each in lanes)
        covered.update(choice for each in lanes for choice, _ in each.route)
        for lane in lanes:
            yield Pair(fork_point, lane, lane, "twice")
            method = call_of(automaton, lane).operation.method
            if method == "POST":
                yield Pair(fork_point, lane, lane, "limit")
            elif method == "PATCH":
                yield Pair(fork_point, lane, lane, "apart")
        couples = list(itertools.combinations(lanes, 2))
        if isinstance(node, Request) and lanes:
            couples = [(lanes[0], later) for later in _later_writes(automaton, fork_point)]
        for first, second in couples:
            if _may_share(call_of(automaton, first), call_of(automaton, second)):
                yield Pair(fork_point, first, second, "apart")


def _lanes(automaton: Automaton, fork_point: int, *, through_reads: bool) -> list[Lane]:
    """Find the writes that can come first from a fork point or, without `through_reads`, the requests."""
    lanes: list[Lane] = []
    seen = set()
    waiting = [Lane(fork_point)]
    while waiting and len(lanes) < _MAX_LANES:
        lane = waiting.pop()
        node = automaton.nodes[lane.node]
        if lane.node in seen:
            continue
        seen.add(lane.node)
        if isinstance(node, Choice):
            branches = reversed(list(enumerate(node.branches)))
            waiting += [
                Lane(branch.start, (*lane.route, (lane.node, index)))
                for index, branch in branches
                if branch.weight != 0
            ]
        elif not isinstance(node, Request):
            waiting += [Lane(each, lane.route) for each in successors(node)]
        elif through_reads and node.call.operation.is_read:
            waiting += [Lane(each, lane.route) for each in _after_success(node)[:1]]
        else:
            lanes.append(lane)
    return lanes


def _later_writes(automaton: Automaton, fork_point: int) -> list[Lane]:
    lanes: list[Lane] = []
    following, index = [fork_point], fork_point
    while following and len(lanes) < _MAX_LATER_WRITES:
        index = following[0]
        node = automaton.nodes[index]
        if isinstance(node, (Choice, Jump, Together)):
            break
        if index != fork_point and _can_race(automaton, Lane(index)):
            lanes.append(Lane(index, is_ahead=True))
        following = _after_success(node) if isinstance(node, Request) else successors(node)
    return lanes


def _after_success(request: Request) -> list[int]:
    if request.next is not None:
        return [request.next]
    return [each.next for each in request.answers if min(each.statuses) < 400 and not each.is_forbidden]


def _can_race(automaton: Automaton, lane: Lane) -> bool:
    """Tell whether a lane ends in a write that the model lets succeed, and that runs do not share."""
    node = automaton.nodes[lane.node]
    if not isinstance(node, Request) or node.call.operation.is_read:
        return False
    if any(lane.node in each.nodes for each in shared_fragments(automaton).values()):
        return False
    return bool(_after_success(node)) and _is_plain(node.call) and not _finds_its_key_later(node)


def _finds_its_key_later(request: Request) -> bool:
    """Tell whether only later steps find the row that a request makes. A trial would leave it behind."""
    captures = [each for answer in request.answers for each in answer.captures if each.type.needs_proof]
    return bool(captures) and all(each.value and not each.value.names for each in captures)


def _is_plain(call: Call) -> bool:
    """Tell whether nothing in a call is wrong on purpose, as bytes in place of an object are."""
    for argument in call.arguments:
        slot, value = argument.slot, argument.value
        is_raw = any(isinstance(each, bytes) for each in value.code.co_consts) and not call.operation.is_form
        if not _FLAWED.isdisjoint(value.names) or (
            is_raw and isinstance(slot, Slot) and "object" in slot.schema.types
        ):
            return False
    return not call.is_anonymous


def _may_share(first: Call, second: Call) -> bool:
    """Guess from their paths and variables whether two calls touch one row. The values decide later."""
    first_root, second_root = (_shape(each).partition("{}") for each in (first, second))
    if first_root[1] and first_root[:2] == second_root[:2]:
        return True
    if not first_root[1] and not second_root[1]:
        # Such as /account/deposit and /account/withdraw, or two requests that name one row in their bodies.
        return first_root[0].rpartition("/")[0] == second_root[0].rpartition("/")[0]
    return any(
        _variables(one, "path") & _variables(other) for one, other in ((first, second), (second, first))
    )


def _shape(call: Call) -> str:
    return re.sub(r"\{.*?}", "{}", call.operation.path).rstrip("/")


def _variables(call: Call, location: str | None = None) -> set[str]:
    arguments = [each for each in call.arguments if location in (None, getattr(each.slot, "location", None))]
    return {name for each in arguments for name in each.value.names.keys() - each.value.called}


def _rank(pair: Pair, first: Call, second: Call) -> int:
    """Rank a pair, with 0 for the kinds of race that servers most often have."""
    first, second = sorted((first, second), key=lambda each: each.operation.method != "DELETE")
    method, other_method = first.operation.method, second.operation.method
    if pair.kind == "limit":
        return 0
    if pair.kind == "twice":
        return 0 if method == "POST" or _CONDITIONAL.search(first.span.text) else 2
    if method == "PATCH" and first.operation == second.operation:
        return 0 if pair.first != pair.second else 1
    if method == "DELETE" != other_method:
        # The other updates the row, acts on it, or gives it a child, perhaps by naming it in a body.
        below = _shape(second).removeprefix(_shape(first))
        return 0 if "{}" not in below else 1
    return 1
