"""An index of an API's paths, so that no question about one of them takes a scan of all."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias
from urllib.parse import unquote

from pytest_cots.conventions.words import ID_WORDS, Words, looks_like_id, noun_of, variable_words
from pytest_cots.openapi import Operation, Schema
from pytest_cots.resources.payloads import rows_of, unwrapped
from pytest_cots.resources.routes import VARIABLE, Route, Shape, last_literal

Signature: TypeAlias = tuple[str, frozenset[str]]
"""A schema's name and those of its fields. Two answers with one signature show the same kind of row."""


class Paths:
    def __init__(self, routes: Sequence[Route]) -> None:
        self.routes = routes
        self.by_operation: dict[Operation, Route] = {route.operation: route for route in routes}
        self.items: dict[Shape, tuple[Route, str]] = {}
        """Each path up to a variable, with an operation that has it and the variable's name there."""
        self._at: dict[Shape, list[Route]] = {}
        for route in sorted(routes, key=lambda each: not each.ends_in_variable):
            self._at.setdefault(route.shape, []).append(route)
            for name, shape in route.variables.items():
                if shape[-1] == VARIABLE:
                    known, _ = self.items.setdefault(shape, (route, name))
                    # The variable of /tags/{id} says more than the first of /tags/{type}/{object}.
                    if shape == route.shape != known.shape:
                        self.items[shape] = route, name
        self.holders = {item[:length] for item in self.items for length in range(len(item))}
        """The paths that have items beneath them."""

    def at(self, shape: Shape) -> Sequence[Route]:
        return self._at.get(shape, ())

    def on(self, shape: Shape, method: str) -> Route | None:
        return next((each for each in self.at(shape) if each.method == method), None)

    def shown_at(self, shape: Shape) -> Schema | None:
        """Give the schema of the row that a GET of this path shows."""
        read = self.on(shape, "GET")
        return unwrapped(read.result, noun_of(last_literal(shape))).schema if read and read.result else None

    def listed_at(self, shape: Shape) -> Schema | None:
        """Give the schema of the rows that a GET of this path lists."""
        read = self.on(shape, "GET")
        rows = rows_of(read.result, noun_of(last_literal(shape))) if read and read.result else None
        return rows.schema.items if rows else None

    @cached_property
    def items_by_noun(self) -> dict[Words, list[Shape]]:
        found: dict[Words, list[Shape]] = {}
        for item, (_, variable) in self.items.items():
            for noun in {noun_of(last_literal(item)), item_noun(item, variable)}:
                found.setdefault(noun, []).append(item)
        return found

    @cached_property
    def items_by_signature(self) -> dict[Signature, list[Shape]]:
        found: dict[Signature, list[Shape]] = {}
        for item in self.items:
            if shown := self.shown_at(item):
                found.setdefault(signature_of(shown), []).append(item)
        return found

    @cached_property
    def least_depth(self) -> dict[str | Words, int]:
        """Count, for each variable's name and each item's noun, the fewest variables in a path with it."""
        found: dict[str | Words, int] = {}
        for item, (_, variable) in self.items.items():
            depth = item.count(VARIABLE)
            for each in (variable, item_noun(item, variable)):
                found[each] = min(depth, found.get(each, depth))
        return found

    def target_of(self, link: Mapping[str, Any]) -> Route | None:
        """Find the operation that one of the document's links leads to."""
        pointer = unquote(str(link.get("operationRef"))).rpartition("#")[2]
        return self._link_targets.get(str(link.get("operationId"))) or self._link_targets.get(pointer)

    @cached_property
    def _link_targets(self) -> dict[str, Route]:
        found: dict[str, Route] = {}
        for route in self.routes:
            operation = route.operation
            path = operation.path.replace("~", "~0").replace("/", "~1")
            for name in filter(None, (operation.operation_id, f"/paths/{path}/{operation.method.lower()}")):
                found.setdefault(name, route)
        return found


def signature_of(schema: Schema) -> Signature:
    return schema.name, frozenset(schema.properties)


def shared_length(one: Shape, other: Shape) -> int:
    pairs = enumerate(zip(one, other, strict=False))
    return next((index for index, (a, b) in pairs if a != b), min(len(one), len(other)))


def item_noun(item: Shape, variable: str) -> Words:
    """Give the noun for the rows at a path that ends in this variable."""
    named = tuple(word for word in variable_words(variable) if word not in ID_WORDS)
    literal = noun_of(last_literal(item))
    # Where the path's plural is not an English one, the variable may have the singular.
    is_singular = (
        len(named) == len(literal) == 1 and looks_like_id(variable) and named[0][:5] == literal[0][:5]
    )
    return (named if is_singular or VARIABLE in item[-2:-1] else literal) or literal or named or ("item",)
