"""The grammar's tokens: punctuation, names, texts, types and embedded expressions."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import pyparsing as pp

from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Invalid
from pytest_cots.language.expressions import Expression, expression_at
from pytest_cots.language.lexical import (
    NAME,
    NAME_PART,
    STRING,
    WEIGHT,
    expression_end,
    lone_else,
    missing_dot,
    skip_gap,
    unquote,
)
from pytest_cots.language.parsing.slips import refuse_bare_fields
from pytest_cots.language.parsing.type_names import read_type
from pytest_cots.language.source import Source, Span
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct

_Read: TypeAlias = Callable[[int], tuple[int, object] | None]
"""It takes an offset, and gives the offset after the token and its value, or None if it is not there."""


class Mark(Struct, frozen=True):
    """Punctuation, a keyword, or text that is no part of the language."""

    span: Span
    text: str


class Option(Struct, frozen=True):
    """What stands between `<` and `>` after a request."""

    span: Span
    weight: float | None
    guard: Expression | None


class _Terminal(pp.Token):
    """A token after any white space and comments, whatever pyparsing's process-wide defaults are."""

    def __init__(self, read: _Read, expected: str) -> None:
        super().__init__()
        self._read = read
        self.leave_whitespace().set_name(expected)
        self.mayIndexError = False
        self.callPreparse = False

    def parseImpl(self, instring: str, loc: int, do_actions: bool = True) -> tuple[int, list[object]]:
        start = skip_gap(instring, loc)
        found = self._read(start)
        if found is None:
            raise pp.ParseException(instring, start, self.errmsg, self)
        return found[0], [found[1]]


class Terminals:
    """Makes the grammar's tokens. They read from one source at a time, so that each knows its place."""

    source: Source

    def __init__(self) -> None:
        self.expressions: list[Span] = []
        """The expressions read so far, inside which `//` starts no comment."""

    def pattern(self, pattern: str, expected: str) -> pp.ParserElement:
        return self._token(pattern, Mark, expected)

    def mark(self, text: str) -> pp.ParserElement:
        return self.pattern(re.escape(text), f"'{text}'")

    def keyword(self, words: str) -> pp.ParserElement:
        return self.pattern(rf"(?:{words})(?!{NAME_PART})", words)

    def name(self, pattern: str = NAME, expected: str = "a name") -> pp.ParserElement:
        return self._token(pattern, name_at, expected)

    def string(self) -> pp.ParserElement:
        return self._token(STRING, lambda span, _: syntax.Name(span, unquote(span), True), "a quoted text")

    def type(self) -> pp.ParserElement:
        return _Terminal(lambda start: read_type(self.source, start), "a type")

    def expression(self, stops: str, *, noted: bool = False) -> pp.ParserElement:
        return _Terminal(lambda start: self._read_expression(start, stops, noted=noted), "an expression")

    def assertion(self) -> pp.ParserElement:
        """Make the token for an assertion's condition, which ends at its `else` or at the closing `>`."""
        return _Terminal(self._read_assertion, "an expression")

    def generator(self) -> pp.ParserElement:
        return _Terminal(self._read_generator, "an expression")

    def unnamed_value(self) -> pp.ParserElement:
        """Make the token for an expression where only a variable may stand, to suggest its slot."""
        return _Terminal(self._read_unnamed_value, "an expression")

    def option(self) -> pp.ParserElement:
        return _Terminal(self._read_option, "a weight or guard")

    def _token(self, pattern: str, make: Callable[[Span, str], object], expected: str) -> pp.ParserElement:
        token = lazy_pattern(pattern)

        def read(start: int) -> tuple[int, object] | None:
            source = self.source
            found = token.match(source.text, start)
            return found and (found.end(), make(Span(source, start, found.end()), found[0]))

        return _Terminal(read, expected)

    def _read_expression(
        self, start: int, stops: str, *, noted: bool = False, juxtaposed: bool = False
    ) -> tuple[int, Expression]:
        read_to = partial(self._read_between, start, noted=noted, juxtaposed=juxtaposed)
        end = expression_end(self.source, start, stops)
        try:
            return read_to(end)
        except Invalid:
            earlier = missing_dot(self.source, start, end) if stops == ">" else None
            if earlier is None:
                raise
            return read_to(earlier)

    def _read_between(
        self, start: int, end: int, *, noted: bool, juxtaposed: bool = False
    ) -> tuple[int, Expression]:
        span = Span(self.source, start, start + len(self.source.text[start:end].rstrip()))
        expression = expression_at(span, noted=noted, juxtaposed=juxtaposed)
        self.expressions.append(span)
        return end, expression

    def _read_assertion(self, start: int) -> tuple[int, Expression]:
        middle = lone_else(self.source.text, start, expression_end(self.source, start, ">"))
        if middle is None:
            return self._read_expression(start, ">", noted=True)
        try:
            return self._read_between(start, middle, noted=True)
        except Invalid:
            earlier = missing_dot(self.source, start, middle)
            if earlier is None:
                raise
            return self._read_between(start, earlier, noted=True)

    def _read_generator(self, start: int) -> tuple[int, Expression]:
        refuse_bare_fields(self.source, start)
        return self._read_expression(start, ")", juxtaposed=True)

    def _read_unnamed_value(self, start: int) -> tuple[int, Expression] | None:
        try:
            return self._read_expression(start, ",)")
        except Invalid:
            return None

    def _read_option(self, start: int) -> tuple[int, Option]:
        text = self.source.text
        end = expression_end(self.source, start, ">")
        weighted = WEIGHT.match(text, start, missing_dot(self.source, start, end) or end)
        if not weighted:
            end, guard = self._read_expression(start, ">")
            return end, Option(guard.span, None, guard)
        span, weight = Span(self.source, *weighted.span(1)), float(weighted[1])
        if not weighted[2]:
            return weighted.end(), Option(span, weight, None)
        end, guard = self._read_expression(skip_gap(text, weighted.end()), ">")
        return end, Option(span, weight, guard)


def name_at(span: Span, text: str) -> syntax.Name:
    # Python normalises the names in expressions, so declarations must match.
    return syntax.Name(span, unicodedata.normalize("NFKC", "".join(text.split())))
