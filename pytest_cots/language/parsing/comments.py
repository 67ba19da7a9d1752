"""Find a model's comments, so that the tree can keep them."""

from __future__ import annotations

from collections.abc import Sequence

from pytest_cots.language.lexical import PYTHON_STRING
from pytest_cots.language.source import Span
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct

_STRING_OR_OPENER = lazy_pattern(rf"{PYTHON_STRING}|(?P<opener>#|//|/\*)")
_COMMENT = lazy_pattern(r"(?:#|//) ?([^\n]*)|/\*([\s\S]*?)\*/")
_BLANK_LINE = lazy_pattern(r"[^\S\n]*\n[^\S\n]*\n")


class Comment(Struct, frozen=True):
    lines: tuple[str, ...]
    ends_paragraph: bool
    """A blank line follows."""
    start: int
    end: int
    follows_code: bool
    """Code stands before it on its line."""


def comments_in(text: str, start: int, end: int, expressions: Sequence[Span]) -> list[Comment]:
    """Find the comments between two offsets. Inside one of the `expressions`, only `#` starts one."""
    comments = []
    while found := _STRING_OR_OPENER.search(text, start, end):
        at, start = found.span()
        if not found["opener"] or (found[0] != "#" and any(e.start <= at < e.end for e in expressions)):
            continue
        if comment := _COMMENT.match(text, at):
            start = comment.end()
            if comment[2] is None:
                lines: tuple[str, ...] = (comment[1].rstrip(),)
            else:
                lines = tuple(line.strip() for line in comment[2].strip().split("\n"))
            follows_code = bool(text[text.rfind("\n", 0, at) + 1 : at].strip())
            comments.append(Comment(lines, bool(_BLANK_LINE.match(text, start)), at, start, follows_code))
    return comments


def lines_of(comments: Sequence[Comment]) -> tuple[str, ...]:
    return tuple(line for comment in comments for line in comment.lines)


def paragraphs(comments: Sequence[Comment]) -> list[tuple[str, ...]]:
    """Part comments at their empty lines. The last paragraph touches what follows, and may be empty."""
    found: list[list[str]] = [[]]
    for comment in comments:
        found[-1] += comment.lines
        if comment.ends_paragraph:
            found.append([])
    return [tuple(each) for each in found]
