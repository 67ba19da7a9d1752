"""Which rows a request's path names, and how to fill another operation's request for one of them."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias
from urllib.parse import unquote

from pytest_cots.compiler.automaton import Call
from pytest_cots.openapi import CredentialSlot, Document, DocumentError, Operation, Slot
from pytest_cots.runner.exchanges import Evaluation, Exchange, Payload
from pytest_cots.text import loose

Shape: TypeAlias = tuple[str, ...]
"""A path's segments, with VARIABLE for each variable."""
VARIABLE = "{}"


@functools.lru_cache(maxsize=4096)
def shape_of(operation: Operation) -> Shape:
    """Give the segments of an operation's path. `/jobs/{id}:cancel` has three, and `.json` is none."""
    return _segments(VARIABLE.join(operation.template.literals))


@functools.lru_cache(maxsize=4096)
def variables_of(operation: Operation) -> dict[str, Shape]:
    """Give each variable of an operation's path, with the shape of the path up to it."""
    literals = operation.template.literals
    return {
        name: _segments(VARIABLE.join(literals[: index + 1]) + VARIABLE)
        for index, name in enumerate(operation.template.variables)
    }


@functools.lru_cache(maxsize=16)
def by_shape(document: Document) -> dict[Shape, list[Operation]]:
    """Group the operations of a document by the shapes of their paths."""
    shapes: dict[Shape, list[Operation]] = {}
    for operation in document.operations:
        try:
            shapes.setdefault(shape_of(operation), []).append(operation)
        except DocumentError:
            continue  # no model can call it
    return shapes


def path_keys(payload: Payload) -> dict[Shape, Evaluation]:
    """Give the values in a request's path, outermost first, each by the shape of the path up to it."""
    given = {slot.name: each for slot, each in slots_of(payload) if slot.location == "path"}
    return {
        shape: given[name] for name, shape in variables_of(payload.call.operation).items() if name in given
    }


def slots_of(payload: Payload) -> list[tuple[Slot, Evaluation]]:
    """Give a request's arguments without its credential."""
    return [(slot, each) for slot, each in payload.arguments.items() if isinstance(slot, Slot)]


def path_of(exchange: Exchange) -> str:
    """Give the path that was sent, decoded, and without its query and its last slash."""
    return unquote(exchange.request.path.partition("?")[0].rstrip("/"))


def request_for(
    operation: Operation,
    source: Exchange,
    keys: Sequence[Evaluation] = (),
    known: Mapping[Shape, Evaluation] | None = None,
) -> Payload | None:
    """Fill a read or a DELETE as the user of `source`. Give None if it requires a value that is not at hand.

    A path variable takes the value that `known` or `source` has at the same place of its path, or that
    `source` has under its name. Those that are left take `keys`. The credential, the headers that both
    operations have and the required parameters are as in `source`.
    """
    model = source.payload
    assert model is not None
    try:
        slots, variables = operation.slots, variables_of(operation)
    except DocumentError:
        return None
    places = {**path_keys(model), **(known or {})}
    given = {(slot.location, slot.name): each for slot, each in slots_of(model)}
    arguments = dict(_credentials(model))
    missing = []
    for slot in slots:
        value = given.get((slot.location, slot.name))
        if slot.location == "path":
            shape = variables.get(slot.name, ())
            # A copy is made at its original's path, so the row's own place is never taken from `source`.
            is_own = bool(keys) and shape == shape_of(operation)
            value = (known or {}).get(shape) if is_own else places.get(shape, value)
        elif slot.location == "body" or not (slot.required or _is_context(slot)):
            continue
        if value is not None:
            arguments[slot] = value
        elif slot.required and slot.location != "header":  # configuration may give a header
            missing.append(slot)
    spare = [key for key in keys if all(key.value != each.value for each in (known or {}).values())]
    if len(missing) > len(spare):
        return None
    arguments |= _paired(missing, spare)
    return Payload(
        Call(model.call.span, operation, (), model.call.user), model.user, arguments, (), [], source
    )


def _segments(path: str) -> Shape:
    path = path.replace(VARIABLE + ":", VARIABLE + "/").replace(VARIABLE + "%3A", VARIABLE + "/")
    return tuple(filter(None, path.removesuffix(".json").split("/")))


def _credentials(payload: Payload) -> Iterable[tuple[Slot | CredentialSlot, Evaluation]]:
    for slot, each in payload.arguments.items():
        if isinstance(slot, CredentialSlot) or (slot.location, slot.name.lower()) == (
            "header",
            "authorization",
        ):
            yield slot, each


def _is_context(slot: Slot) -> bool:
    """Tell whether an optional parameter says where a row is, as a tenant's header does."""
    return slot.location == "header" and not slot.name.lower().startswith(("if-", "idempotency", "prefer"))


def _paired(slots: list[Slot], keys: list[Evaluation]) -> dict[Slot | CredentialSlot, Evaluation]:
    """Give each slot the part of a key that was read from a field of its name, or else the next part."""
    paired: dict[Slot | CredentialSlot, Evaluation] = {}
    keys = keys[-len(slots) :] if len(slots) > 1 else keys[::-1]
    for slot in slots:
        named = (
            each for each in keys if each.expression and loose(slot.name) in loose(each.expression.span.text)
        )
        paired[slot] = next(named, keys[0])
        keys = [each for each in keys if each is not paired[slot]]
    return paired
