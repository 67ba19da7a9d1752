"""A run's values as expressions, however long they are."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

from pytest_cots.language.lexical import MAX_EXPRESSION_LENGTH
from pytest_cots.language.quoting import literal
from pytest_cots.marks import ALWAYS, OMIT
from pytest_cots.openapi import Upload
from pytest_cots.patterns import lazy_pattern

ValuePath: TypeAlias = tuple[str | int, ...]
Live: TypeAlias = Callable[[ValuePath, object], str | None]
"""For a part of a value that must not be fixed, the expression to stand in its place."""

_LONGEST_PART = MAX_EXPRESSION_LENGTH // 8
"""Longer text goes into variables. One character may take ten when it is escaped."""
_CHUNK = _LONGEST_PART // 2
_REPEATED = lazy_pattern(r"(.{1,16}?)\1{31,}", re.DOTALL)


class Literals:
    def __init__(self, hoist: Callable[[str], str]) -> None:
        """Prepares to write literals.

        `hoist` puts an expression into a variable before the present step, and gives its name.
        """
        self._hoist = hoist

    def text(self, value: object, live: Live, path: ValuePath = ()) -> str:
        """Writes a value so that it needs no brackets. Raises ValueError for what is not data."""
        if found := live(path, value):
            return found
        if value is OMIT or value is ALWAYS:
            return "omit" if value is OMIT else "always"
        if isinstance(value, Upload):
            name, media_type = literal(value.filename), literal(value.media_type)
            return f"file({name}, {media_type}, content={self._bytes(value.content)})"
        if isinstance(value, str):
            return self._string(value)
        if isinstance(value, bytes):
            return self._bytes(value)
        if isinstance(value, Mapping):
            return self.braced(self.entries(value, live, path))
        if isinstance(value, list):
            items = [self.text(each, live, (*path, index)) for index, each in enumerate(value)]
            if len(items) > _CHUNK // 100 and len(set(items)) == 1:
                return f"([{items[0]}] * {len(items)})"
            return self._display(items, "[{}]", "*")
        return literal(value)

    def entries(self, value: Mapping[str, object], live: Live, path: ValuePath) -> list[str]:
        return [f"{literal(key)}: {self.text(each, live, (*path, key))}" for key, each in value.items()]

    def braced(self, entries: list[str]) -> str:
        return self._display(entries, "{{{}}}", "**")

    def _display(self, parts: list[str], form: str, spread: str) -> str:
        """Parts that hold no name are moved out in groups, if together they are too long."""
        if sum(map(len, parts)) > 2 * _LONGEST_PART:
            parts = [
                spread + self._hoist(form.format(", ".join(group))) if is_data else ", ".join(group)
                for is_data, group in _groups(parts)
            ]
        return form.format(", ".join(parts))

    def _string(self, value: str) -> str:
        pieces = [each if len(each) <= _CHUNK else self._hoist(each) for each in _pieces(value)]
        is_whole = len(pieces) == 1 and not _REPEATED.search(value)
        return pieces[0] if is_whole else f"({' + '.join(pieces)})"

    def _bytes(self, value: bytes) -> str:
        if len(value) <= _CHUNK // 4:
            return literal(value)
        return f'{self._string(value.decode("latin-1"))}.encode("latin-1")'


def _pieces(value: str) -> Iterator[str]:
    """Splits a text into expressions, with each long repetition as a product."""
    start = 0
    for repeat in _REPEATED.finditer(value):
        yield from _chunks(value[start : repeat.start()])
        yield f"{literal(repeat[1])} * {len(repeat[0]) // len(repeat[1])}"
        start = repeat.end()
    yield from _chunks(value[start:]) if value else [literal("")]


def _chunks(text: str) -> Iterator[str]:
    return (literal(text[start : start + _CHUNK]) for start in range(0, len(text), _CHUNK))


_STRING_OR_WORD = lazy_pattern(r'"(?:[^"\\]|\\.)*"|(?P<word>\b(?!True|False|None|text\d)[A-Za-z_])')


def _groups(parts: list[str]) -> Iterator[tuple[bool, list[str]]]:
    """Groups the parts that are pure data. A name may be one that only its own step can see."""
    group: list[str] = []
    length = 0
    for part in parts:
        is_data = not any(found["word"] for found in _STRING_OR_WORD.finditer(part))
        if group and (not is_data or length + len(part) > _LONGEST_PART):
            yield True, group
            group, length = [], 0
        if is_data:
            group.append(part)
            length += len(part)
        else:
            yield False, [part]
    if group:
        yield True, group
