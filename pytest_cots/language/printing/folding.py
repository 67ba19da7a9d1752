"""Break a line that is too long, at its outermost commas and clauses."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pytest_cots.language.lexical import PYTHON_STRING
from pytest_cots.patterns import lazy_pattern

WIDTH = 110
_CONTINUATION = 4
_TOKEN = lazy_pattern(rf"{PYTHON_STRING}|[][(){{}} <]")
_CLAUSE = lazy_pattern(r"(and|or|for|if|else) ")
# What a break costs beyond its depth in brackets. A comma or a clause costs nothing more.
_BEFORE_ASSERTION = -0.5
_AFTER_BRACKET = 3
_AT_ANY_SPACE = 5


class _Break(NamedTuple):
    offset: int
    cost: float


def folded(line: str) -> list[str]:
    """Fold a line, each time at the cheapest break that fits, and of equals at the last."""
    if len(line) <= WIDTH:
        return [line]
    indent = len(line) - len(line.lstrip())
    breaks = [each for each in _breaks(line) if each.offset > indent + _CONTINUATION]
    lines: list[str] = []
    start, margin = 0, ""
    while breaks and len(margin) + len(line) - start > WIDTH:
        room = WIDTH - len(margin)
        fitting = [each for each in breaks if each.offset - start <= room]
        # A cheap break near the margin would leave a stub of a line.
        late = [each for each in fitting if each.offset - start > room // 3]
        chosen = min(late or fitting or breaks[:1], key=lambda each: (each.cost, -each.offset))
        lines.append(
            margin + line[start : chosen.offset].strip() if lines else line[: chosen.offset].rstrip()
        )
        start, margin = chosen.offset, " " * (indent + _CONTINUATION)
        breaks = [each for each in breaks if each.offset > start + 1]
    return [*lines, margin + line[start:].strip()] if lines else [line]


def _breaks(line: str) -> Iterator[_Break]:
    depth, is_in_assertion = 0, False
    for token in _TOKEN.finditer(line):
        mark, start, end = token[0], token.start(), token.end()
        if mark in ("(", "[", "{"):
            depth += 1
            if line[end : end + 1] not in (")", "]", "}", " ", ""):
                yield _Break(end, depth + _AFTER_BRACKET)
        elif mark in (")", "]", "}"):
            depth -= 1
        elif mark == " ":
            is_joint = line[start - 1] == "," or _CLAUSE.match(line, end)
            yield _Break(start, depth if is_joint else depth + _AT_ANY_SPACE)
        elif mark == "<" and depth == 0 and line[start - 1] == ")" and not is_in_assertion:
            is_in_assertion = True
            yield _Break(start, _BEFORE_ASSERTION)
