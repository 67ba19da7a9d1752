"""What a model calls an operation, a schema or a field."""

from __future__ import annotations

from collections.abc import Sequence

from pytest_cots.language.quoting import is_plain, quoted
from pytest_cots.openapi import Document, LookupFailure, Operation, Schema
from pytest_cots.patterns import lazy_pattern

_BUILT_IN_TYPES = lazy_pattern("String|Int|Long|Float|Double|Bool|Boolean|Bytes|Any|List|Seq|Set|Map|Option")
# A longer name would crowd the arguments off its line.
_LONGEST_LABEL = 80
_LONGEST_TYPE = 48


def operation_name(operation: Operation) -> str:
    """Give an operation's id, or else its method and path."""
    return operation.label if len(operation.label) <= _LONGEST_LABEL else operation.route


def shown_name(operation: Operation) -> str:
    """Write an operation's name as it stands in a model."""
    name = operation_name(operation)
    return quoted(name) if name == operation.route else name


def scalar_type(schema: Schema | None) -> str:
    kinds = schema.types - {"null"} if schema else frozenset()
    if kinds == {"string"}:
        return "String"
    return "Int" if kinds == {"integer"} else "Any"


def schema_type(schema: Schema, document: Document) -> str:
    """Give a schema's name where a model can use it. `Any` generates from the slot's schema too."""
    name = schema.name
    if not is_plain(name) or _BUILT_IN_TYPES.fullmatch(name) or len(name) > _LONGEST_TYPE:
        return "Any"
    try:
        named = document.find_schema(name, "request")
    except LookupFailure:
        return "Any"
    if named and named.properties.keys() == schema.properties.keys() and named.required == schema.required:
        return name
    return "Any"


def dug(owner: str, path: Sequence[str]) -> str:
    """Write an expression for a field that may be missing, and is None then."""
    return f"dig({', '.join([owner, *map(quoted, path)])})" if path else owner
