"""A name that a model can use, with what an editor shows of it and where it is defined."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Literal, TypeAlias

import yaml

from pytest_cots.compiler.signatures import BUILT_IN_FUNCTIONS, described_call
from pytest_cots.compiler.slots import describe_slot
from pytest_cots.language.lexical import is_name
from pytest_cots.language.quoting import literal, quoted
from pytest_cots.language.source import Source, Span
from pytest_cots.openapi import Node, Operation, Schema, Slot, schemes_of
from pytest_cots.patterns import lazy_pattern
from pytest_cots.resources.declarations.clauses import CLAUSES
from pytest_cots.rules.catalog import FAMILIES, RULES
from pytest_cots.rules.rule import Rule
from pytest_cots.structs import Struct
from pytest_cots.text import decode_text

Kind: TypeAlias = Literal[
    "Method", "Field", "Class", "Constant", "Variable", "Function", "Keyword", "Module", "Property", "Value"
]
"""The protocol's name for the icon."""
_MAX_FIELDS = 40
_CONSTRAINTS = ("format", "enum", "const", "default", "pattern", "readOnly", "writeOnly", "deprecated")
_BOUNDS = ("minimum", "maximum", "minLength", "maxLength", "minItems", "maxItems")
# What JSON may hold but YAML refuses, or takes for the end of a line.
_NOT_YAML = lazy_pattern(r"\\u|[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")


class Symbol(Struct, frozen=True):
    name: str
    kind: Kind
    detail: str = ""
    """One line, which a list of completions shows beside the name."""
    place: Span | Node | None = None
    describe: Callable[[], str] = str
    """It gives the rest of the text, which only one symbol of a list ever needs."""
    suffix: str = ""
    """What completion writes after the name."""


def operation_symbol(operation: Operation, *, by_route: bool = False) -> Symbol:
    name = quoted(operation.route) if by_route else operation.name
    return Symbol(name, "Method", operation.route, operation.node, partial(_operation_text, operation))


def slot_symbol(slot: Slot, name: str) -> Symbol:
    def describe() -> str:
        return f"{slot.description}\n\n{schema_text(slot.schema)}"

    return Symbol(name, "Property", _slot_line(slot), _node_of(slot.schema), describe, " = ")


def field_symbols(schema: Schema | None, suffix: str = "") -> Iterator[Symbol]:
    for name, part in schema.properties.items() if schema else ():
        required = " (required)" if schema and name in schema.required else ""
        detail = f"{name}: {type_of(part)}{required}"
        yield Symbol(name, "Field", detail, _node_of(part), partial(schema_text, part), suffix)


def function_symbols() -> Iterator[Symbol]:
    for name, function in BUILT_IN_FUNCTIONS.items():
        yield Symbol(name, "Function", described_call(name), None, partial(_docstring, function))


def clause_symbols(keyword: str) -> Iterator[Symbol]:
    for name, clause in CLAUSES[keyword].items():
        yield Symbol(name, "Property", clause.example, None, partial(str, clause.meaning))


def rule_symbols() -> Iterator[Symbol]:
    for family in FAMILIES:
        lines = [f"{each.id}: {each.promise}" for each in RULES.values() if each.is_among([family])]
        yield Symbol(family, "Module", "a family of rules", None, partial("\n".join, lines))
    for rule in RULES.values():
        yield Symbol(rule.id, "Constant", rule.promise, None, partial(_rule_text, rule))


def type_of(schema: Schema | None) -> str:
    """Name a schema's type in a word or two."""
    if schema is None:
        return "any"
    if schema.items and not schema.name:
        return f"List[{schema.items.name or ' | '.join(sorted(schema.items.types)) or 'Any'}]"
    return schema.name or " | ".join(sorted(schema.types)) or "any"


def schema_text(schema: Schema | None) -> str:
    """Describe a schema by its description, its constraints and its fields."""
    if schema is None:
        return ""
    lines = [str(each) for each in schema.stated("description")[:1]]
    lines += [f"{key}: {literal(value)}" for key in (*_CONSTRAINTS, *_BOUNDS) for value in schema.stated(key)]
    fields = [f"  {each.detail}" for each in field_symbols(schema.items or schema)]
    return "\n".join([*lines, *fields[:_MAX_FIELDS], *["  ..."] * (len(fields) > _MAX_FIELDS)])


def span_of(node: Node) -> Span | None:
    """Find the key of a place in the text of its file, or the nearest key above it."""
    path = node.source.location
    if not isinstance(path, Path) or not path.is_file():
        return None
    source = Source(path, node.source.name, decode_text(path.read_bytes()))
    start = end = 0
    try:
        text = _NOT_YAML.sub(lambda found: " " * len(found[0]), source.text)
        inner = yaml.compose(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    except yaml.YAMLError:
        inner = None
    for step in node.pointer:
        children: dict[object, tuple[yaml.Node, yaml.Node]] = {}
        if isinstance(inner, yaml.SequenceNode):
            children = {position: (each, each) for position, each in enumerate(inner.value)}
        elif isinstance(inner, yaml.MappingNode):
            children = {str(key.value): (key, value) for key, value in inner.value}
        if step not in children:
            break
        key, inner = children[step]
        start, end = (source.offset(at.line + 1, at.column + 1) for at in (key.start_mark, key.end_mark))
    return Span(source, start, end)


def body_of(operation: Operation | None) -> Schema | None:
    return (
        next((each.schema for each in operation.slots if each.location == "body"), None)
        if operation
        else None
    )


def response_of(operation: Operation | None, status: str) -> Schema | None:
    """Find the schema of the first documented response whose status starts with these digits."""
    responses = operation.responses if operation else {}
    fitting = [each for key, each in responses.items() if key.startswith(status)]
    fitting += [responses[key] for key in (f"{status[:1]}XX", "default") if key in responses]
    return fitting[0].schema if fitting else None


def bare_or_quoted(name: str) -> str:
    return name if is_name(name) else quoted(name)


def _node_of(schema: Schema) -> Node | None:
    placed = schema.origins.places.get(id(schema.body))
    return placed[1] if placed else None


def _slot_line(slot: Slot) -> str:
    return f"{describe_slot(slot)}: {type_of(slot.schema)}{' (required)' if slot.required else ''}"


def _operation_text(operation: Operation) -> str:
    slots = [f"auth: {each.name}" for each in schemes_of(operation)] + [*map(_slot_line, operation.slots)]
    answers = [
        " ".join(filter(None, [status, type_of(each.schema) if each.schema else "", each.description]))
        for status, each in operation.responses.items()
    ]
    lists = [
        "\n  ".join([title, *lines]) for title, lines in (("Slots", slots), ("Answers", answers)) if lines
    ]
    return "\n\n".join(filter(None, [operation.summary or operation.description, *lists]))


def _docstring(function: Callable[..., object]) -> str:
    return inspect.getdoc(function) or ""


def _rule_text(rule: Rule) -> str:
    return "\n".join([f"Example: {rule.example}", *(f"Exception: {each}" for each in rule.exceptions)])
