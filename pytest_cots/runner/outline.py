"""Facts about an automaton that a walk asks for again and again."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pytest_cots.compiler.automaton import (
    Automaton,
    Branch,
    Choice,
    Defer,
    Jump,
    Let,
    Node,
    Request,
    Return,
    Skip,
    Together,
    User,
    When,
    calls_in,
    successors,
)
from pytest_cots.language.expressions import Expression

_CACHED = 64
"""Automata. A process runs the seeds of one definition after another."""


def writes(branch: Branch) -> bool:
    return not all(each.is_read for each in branch.operations)


def is_creation(automaton: Automaton, request: Request) -> bool:
    """Tell whether a request is a write without which the definition skips itself."""
    return request in _creations(automaton)


@functools.lru_cache(maxsize=4096)
def claims_keys(request: Request) -> bool:
    """Tell whether an answer to the request binds an `OwnKey`."""
    return any(each.type.needs_proof for answer in request.answers for each in answer.captures)


def has_creation(automaton: Automaton) -> bool:
    return bool(_creations(automaton))


@functools.lru_cache(maxsize=_CACHED)
def users_read_at(automaton: Automaton, users: tuple[User, ...]) -> dict[int, list[str]]:
    """Give the users whose variables each node reads, as `bob.id` does."""
    read = {}
    for index, node in enumerate(automaton.nodes):
        names = {name for expression in _expressions(node) for name in expression.names}
        if here := [user.name for user in users if user.name in names]:
            read[index] = here
    return read


class SharedFragment(NamedTuple):
    """One use of a fragment that binds a `SharedKey`."""

    creation: Request
    nodes: frozenset[int]
    following: int
    """The node after it."""
    reads: tuple[str, ...]
    """The names in its expressions."""
    text: tuple[str, ...]
    """Its operations and expressions, which are the same in every definition that uses it."""


@functools.lru_cache(maxsize=_CACHED)
def shared_fragments(automaton: Automaton) -> dict[int, SharedFragment]:
    """Find the innermost fragment around each `SharedKey`, by its first node, unless it defers anything."""
    nodes, found = automaton.nodes, {}
    sharing = [index for index, node in enumerate(nodes) if isinstance(node, Request) and _shares(node)]
    uses = {(node.start, node.next) for node in nodes if isinstance(node, Return)} if sharing else set()
    bodies = [(_between(nodes, *use), *use) for use in sorted(uses)]
    for index in sharing:
        around = [each for each in bodies if index in each[0]]
        if not around:
            continue
        body, start, following = min(around, key=lambda each: len(each[0]))
        steps, creation = [nodes[each] for each in sorted(body)], nodes[index]
        assert isinstance(creation, Request)
        if not any(isinstance(each, (Defer, Together)) for each in steps):
            expressions = [each for step in steps for each in _expressions(step)]
            names = tuple(sorted({name for each in expressions for name in each.names}))
            text = (
                *(call.operation.route for call in calls_in(steps)),
                *(each.span.text for each in expressions),
            )
            found[start] = SharedFragment(creation, body, following, names, text)
    return found


def _shares(request: Request) -> bool:
    return any(each.type.is_shared for answer in request.answers for each in answer.captures)


def _between(nodes: Sequence[Node], start: int, following: int) -> frozenset[int]:
    reached = {start}
    for index in range(start, following):
        if index in reached:
            reached.update(successors(nodes[index]))
    return frozenset(reached - {following})


def assertions_of(automaton: Automaton) -> list[str]:
    answers = (answer for request in automaton.requests() for answer in request.answers)
    return [answer.assertion.span.shown for answer in answers if answer.assertion]


@functools.lru_cache(maxsize=_CACHED)
def _creations(automaton: Automaton) -> frozenset[Request]:
    """Find the writes whose refusal leads to a skip: at once, or when a loop of tries has run out."""
    nodes = automaton.nodes
    tries = {
        node.loop: node
        for node in nodes
        if isinstance(node, Choice) and any(each.times for each in node.branches)
        if any(isinstance(nodes[each.start], Skip) for each in node.branches)
    }
    skips = [False] * len(nodes)
    for index in reversed(range(len(nodes))):
        node = nodes[index]
        if isinstance(node, Jump):
            skips[index] = node.loop in tries
        elif not isinstance(node, Request) and node not in tries.values():
            skips[index] = isinstance(node, Skip) or any(skips[each] for each in successors(node))
    return frozenset(
        request
        for request in automaton.requests()
        if not request.call.operation.is_read
        and any(skips[answer.next] and min(answer.statuses) >= 300 for answer in request.answers)
        # A write that is meant to be refused creates nothing, whatever comes after it.
        and any(
            min(each.statuses) < 300 and not isinstance(nodes[each.next], Skip) for each in request.answers
        )
    )


def _expressions(node: Node) -> Iterator[Expression]:
    optional: list[Expression | None] = []
    if isinstance(node, (Request, Defer)):
        optional += (each.value for each in node.call.arguments)
    if isinstance(node, Request):
        optional += (node.guard, node.retry_timeout)
        for answer in node.answers:
            optional += (answer.assertion, answer.message, *(each.value for each in answer.captures))
    elif isinstance(node, Together):
        optional += (each.value for call in (*node.calls, *node.reads) for each in call.arguments)
    elif isinstance(node, Choice):
        optional += (each for branch in node.branches for each in branch.conditions)
    elif isinstance(node, (Let, Jump)):
        optional += (value for _, value in (node.assignments if isinstance(node, Let) else node.updates))
    elif isinstance(node, When):
        optional.append(node.condition)
    elif isinstance(node, Skip):
        optional.append(node.reason)
    return filter(None, optional)
