"""Reading a type, bare or quoted."""

from __future__ import annotations

import contextlib

from pytest_cots.language.diagnostics import Code, Invalid
from pytest_cots.language.lexical import NAME, STRING, skip_gap, unquote
from pytest_cots.language.source import Source, Span
from pytest_cots.language.syntax import TypeName
from pytest_cots.patterns import lazy_pattern

MAX_TYPE_DEPTH = 16
_START = lazy_pattern(rf"(?P<name>{NAME})|{STRING}")


def read_type(source: Source, start: int, depth: int = 0) -> tuple[int, TypeName] | None:
    """Read the type at an offset, and give the offset after it too, or None if there is none."""
    text = source.text
    found = _START.match(text, start)
    if not found:
        return None
    span = Span(source, start, found.end())
    if depth > MAX_TYPE_DEPTH:
        raise Invalid(Code.LIMIT, span, f"types nest at most {MAX_TYPE_DEPTH} deep")
    if not found["name"]:
        return span.end, _quoted(span, depth)
    at = skip_gap(text, span.end)
    if not text.startswith("[", at):
        return span.end, TypeName(span, found[0])
    arguments: list[TypeName] = []
    while not text.startswith("]", at):
        at = skip_gap(text, at + 1)
        if arguments and text.startswith("]", at):
            break
        inner = read_type(source, at, depth + 1)
        if inner is None:
            raise Invalid(Code.SYNTAX, Span(source, at, at + 1), "expected a type")
        arguments.append(inner[1])
        at = skip_gap(text, inner[0])
        if not text.startswith((",", "]"), at):
            raise Invalid(Code.SYNTAX, Span(source, at, at + 1), "expected ',' or ']'")
    return at + 1, TypeName(Span(source, start, at + 1), found[0], tuple(arguments))


def _quoted(span: Span, depth: int) -> TypeName:
    """Read a quoted type. `"Seq[Note]"` is `Seq[Note]`, and any other text is the name of a schema."""
    text = span.source.text
    with contextlib.suppress(Invalid):
        inner = read_type(span.source, span.end - len(span.text[1:].lstrip()), depth + 1)
        if inner and inner[0] < span.end and not text[inner[0] : span.end - 1].strip():
            return TypeName(span, inner[1].name, inner[1].arguments)
    return TypeName(span, unquote(span))
