"""Where in a body the row itself is: inside an envelope, or among the rows of a list."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import lru_cache

from pytest_cots.conventions.words import Words, looks_like_id, noun_of, vocabulary
from pytest_cots.openapi import ALTERNATIVES, Schema
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct
from pytest_cots.text import loose

SCALARS = vocabulary("string integer number boolean")
_WRAPPERS = vocabulary("data result item payload resource response value content entity attributes")
_ROWS = _WRAPPERS | vocabulary(
    "results items values records rows entries elements list hits objects embedded hydramember docs"
)
_ABOUT_THE_MESSAGE = vocabulary(
    "status success ok code message msg error errors version apiversion kind object requestid timestamp"
)
_ABOUT_A_PAGE = lazy_pattern(r"(?i)next|prev|cursor|token|page|url|link")


class Part(Struct, frozen=True):
    path: tuple[str, ...]
    schema: Schema

    def child(self, name: str) -> Part:
        return Part((*self.path, name), self.schema.properties[name])


def kinds_of(schema: Schema) -> frozenset[str]:
    return schema.types - {"null"}


def is_scalar(schema: Schema) -> bool:
    return bool(kinds_of(schema)) and kinds_of(schema) <= SCALARS


def is_object(schema: Schema) -> bool:
    return kinds_of(schema) == {"object"}


def choices_of(schema: Schema) -> list[object]:
    return [*(each for listed in schema.stated("enum") for each in listed), *schema.stated("const")]


def schema_at(schema: Schema | None, path: Sequence[str]) -> Schema | None:
    """Give the schema of an inner field, if the document lists it."""
    for name in path:
        schema = schema.properties.get(name) if schema else None
    return schema


def one_of_many(schema: Schema) -> Schema | None:
    """Give the schema of one row, where the body is either that or a list of them."""
    if kinds_of(schema) != {"object", "array"}:
        return None
    objects = [each for each in _variants(schema) if is_object(each)]
    return objects[0] if len(objects) == 1 else None


def either_page(schema: Schema, noun: Words) -> Schema | None:
    """Make one schema of a choice between objects that all hold their rows in the same field."""
    variants = [] if schema.properties else _variants(schema)
    rows = [rows_of(each, noun) for each in variants if is_object(each)]
    if len(rows) < max(len(variants), 2) or not all(rows) or len({each and each.path for each in rows}) > 1:
        return None
    fields = {name: field.body for each in reversed(variants) for name, field in each.properties.items()}
    return schema.part({"type": "object", "properties": fields})


def _variants(schema: Schema) -> list[Schema]:
    return [schema.part(each) for word in ALTERNATIVES for listed in schema.stated(word) for each in listed]


@lru_cache(maxsize=8192)
def unwrapped(schema: Schema, noun: Words) -> Part:
    """Give the object inside `{"data": ...}` and its like, else the whole."""
    whole, properties = Part((), schema), schema.properties
    own = [
        name for name, each in properties.items() if is_scalar(each) and loose(name) not in _ABOUT_THE_MESSAGE
    ]
    for name, each in properties.items():
        is_wrapper = is_object(each) and (loose(name) in _WRAPPERS or noun_of(name) == noun)
        if is_wrapper and (
            not own or (any(map(looks_like_id, each.properties)) and not any(map(looks_like_id, own)))
        ):
            return whole.child(name)
    return whole


def record(schema: Schema, noun: Words) -> Part:
    """Give the object that holds a row's fields, which JSON:API keeps apart from its id."""
    part = unwrapped(schema, noun)
    attributes = part.schema.properties.get("attributes")
    return part.child("attributes") if part.path and attributes and attributes.properties else part


def holder_of(schema: Schema, names: Collection[str]) -> Part | None:
    """Give the wrapper that has most of these fields, as `result` has in `{"id": 1, "result": {...}}`."""
    for name, each in schema.properties.items():
        if loose(name) in _WRAPPERS and 2 * len(each.properties.keys() & names) > len(names):
            return Part((), schema).child(name)
    return None


@lru_cache(maxsize=8192)
def rows_of(schema: Schema, noun: Words) -> Part | None:
    """Give the array in a list's answer."""
    level = [Part((), schema)]
    for _ in range(3):
        arrays = [part for part in level if kinds_of(part.schema) == {"array"} and part.schema.items]
        if arrays:
            return arrays[0]
        level = [
            part.child(name)
            for part in level
            for name in part.schema.properties
            if loose(name) in _ROWS or (noun_of(name) and noun_of(name)[-1:] == noun[-1:])
        ]
    return _only_rows(schema)


def _only_rows(schema: Schema) -> Part | None:
    """Give the one list of objects in an answer that shows no row of its own."""
    fields = schema.properties
    lists = [name for name, each in fields.items() if each.items and is_object(each.items)]
    texts = [name for name, each in fields.items() if "string" in each.types and not name.startswith("@")]
    shows_a_row = any(
        not _ABOUT_A_PAGE.search(name) and loose(name) not in _ABOUT_THE_MESSAGE for name in texts
    )
    if len(lists) != 1 or shows_a_row or "id" in fields:
        return None
    return Part((), schema).child(lists[0])
