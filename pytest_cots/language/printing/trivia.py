"""Find the comments and empty lines of a text, and the piece of the model that each belongs to.

A comment that follows code on its line belongs to that code. One on a line of its own belongs to what comes
next, or to the end of the brackets or the definition that it stands in. A step with a comment inside it keeps
its own line breaks, which is the one way to leave such a comment beside what it speaks of.
"""

from __future__ import annotations

from collections.abc import Sequence

from pytest_cots.language import syntax
from pytest_cots.language.lexical import PYTHON_STRING, skip_gap
from pytest_cots.language.parsing.comments import Comment
from pytest_cots.language.parsing.entry_grammar import Header
from pytest_cots.language.parsing.reader import Element, Reader
from pytest_cots.language.parsing.terminals import Mark
from pytest_cots.language.source import Source, Span
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct, field

INDENT = 2
_EMPTY_LINE = lazy_pattern(r"\n\s*\n")
_TOKEN = lazy_pattern(rf"{PYTHON_STRING}|\s*\n\s*|[\s\S]")
# From Python 3.12 on, a string may stand inside an f-string in the same quotes. Its spaces look like code's.
_NESTED_STRING = lazy_pattern(r"""(?i)\br?fr?(["'])(?:(?!\1).)*\{(?:(?!\1)[^}])*\1""")


class Trivia(Struct):
    """What stands around one step, clause or entry. Among lines, an empty text is an empty line."""

    above: list[str] = field(default_factory=list)
    after: list[str] = field(default_factory=list)
    """The comments at the end of its last line."""
    opening: list[str] = field(default_factory=list)
    """The comments after its `=` or `{`."""
    closing: list[str] = field(default_factory=list)
    """The lines before its `}`, or below its last step."""
    own_lines: list[str] = field(default_factory=list)
    """Its text, if that is kept as it was written."""

    @property
    def is_empty(self) -> bool:
        return not (self.above or self.after or self.opening or self.closing or self.own_lines)


def anchor_of(node: syntax.Step | syntax.Clause | syntax.Entry) -> int:
    """Give the offset under which a node's trivia are kept. A remark stands for the end of the file."""
    if isinstance(node, syntax.Remark):
        return -1
    if isinstance(node, syntax.Definition):
        return node.name.span.start
    return node.names[0].span.start if isinstance(node, syntax.Users) else node.span.start


class TriviaFinder:
    """Reads a text that has no syntax error."""

    def __init__(self, source: Source) -> None:
        self.trivia: dict[int, Trivia] = {}
        self.comments: list[str] = []
        """All of them, in the order of the text."""
        self._text = source.text
        self._brackets: list[Trivia] = []
        self._definition: tuple[Trivia, int] | None = None
        """The last entry and its column, if it has a session."""
        self._line_end: list[str] | None = None
        """Where a comment goes that follows the last piece on its line."""
        self._offset = 0
        self._has_just_opened = True
        waiting: list[Comment] = []
        for piece, comments in Reader(source).pieces(0):
            self.comments += map(self._written, comments)
            waiting += comments
            if not (isinstance(piece, Mark) and piece.text in (".", ",", "(", ")")):
                self._take(piece, waiting)
                waiting = []

    def _take(self, piece: Element, comments: list[Comment]) -> None:
        span, sign = piece.span, piece.text if isinstance(piece, Mark) else None
        inside = [each for each in comments if each.start >= span.start]
        before = self._without_trailing(comments[: len(comments) - len(inside)], span, sign)
        if isinstance(piece, Header) or sign == "":
            before = self._without_closing(before, span)
        above = self._lines(before, span.start, ends=sign in ("}", ""))
        self._offset, self._has_just_opened = span.end, False
        if sign == "}":
            closed = self._brackets.pop()
            closed.closing, self._line_end = above, closed.after
            return
        trivia = self.trivia[_anchor(piece)] = Trivia(above)
        opens_bracket = bool(sign) or (isinstance(piece, Header) and piece.has_clauses)
        if opens_bracket:
            self._brackets.append(trivia)
        if sign or (isinstance(piece, Header) and isinstance(piece.entry, syntax.Block)):
            trivia.above += map(self._written, inside)
        elif inside or _NESTED_STRING.search(span.text):
            trivia.own_lines = self._indented(span, inside)
        has_session = isinstance(piece, Header) and piece.has_session
        if isinstance(piece, Header):
            self._definition = (trivia, self._column(span.start)) if has_session else None
        self._has_just_opened = opens_bracket or has_session
        self._line_end = trivia.opening if self._has_just_opened else trivia.after

    def _without_trailing(self, comments: list[Comment], following: Span, sign: str | None) -> list[Comment]:
        """Give the last piece the comments at the end of its line, and return the others."""
        for position, comment in enumerate(comments):
            gap = self._text[comment.end : following.start]
            leads = sign not in ("}", "") and "\n" not in gap and skip_gap(gap, 0) == len(gap)
            if self._line_end is None or not comment.follows_code or leads:
                return comments[position:]
            self._line_end.append(self._written(comment))
            self._offset = comment.end
            if not self._text.startswith("/*", comment.start):
                self._line_end = None
        return []

    def _without_closing(self, comments: list[Comment], following: Span) -> list[Comment]:
        """Give the last definition the indented comments directly below it, and return the others."""
        if self._definition is None:
            return comments
        trivia, column = self._definition
        margin = max(column, self._column(following.start) if following.text else 0)
        for position, comment in enumerate(comments):
            if self._column(comment.start) <= margin or self._is_apart(comment.start):
                return comments[position:]
            trivia.closing.append(self._written(comment))
            self._offset = comment.end
        return []

    def _lines(self, comments: Sequence[Comment], end: int, *, ends: bool) -> list[str]:
        """List comments and empty lines, but no empty line at the start or the end of brackets."""
        lines: list[str] = []
        for comment in comments:
            lines += [""] * self._is_apart(comment.start) + [self._written(comment)]
            self._offset = comment.end
        if self._is_apart(end) and not ends:
            lines.append("")
        return lines[1:] if self._has_just_opened and lines[:1] == [""] else lines

    def _indented(self, span: Span, comments: Sequence[Comment]) -> list[str]:
        """Cut a piece at its own line breaks, and indent each line by the brackets that are open there."""
        by_start = {each.start: each for each in comments}
        lines, opened = [""], list[int]()
        offset, indent = span.start, 0
        while found := _TOKEN.match(self._text, offset, span.end):
            token, offset = found[0], found.end()
            if comment := by_start.get(found.start()):
                token, offset = self._written(comment), comment.end
            elif "\n" in token and token.isspace():
                closes = self._text[offset] in ")]}"
                indent = opened[-1] + (0 if closes else INDENT) if opened else 2 * INDENT
                lines.append("")
                token = " " * indent
            elif token in ("(", "[", "{"):
                opened.append(indent)
            elif token in (")", "]", "}") and opened:
                opened.pop()
            lines[-1] += token
        return lines

    def _is_apart(self, offset: int) -> bool:
        return bool(_EMPTY_LINE.search(self._text, self._offset, offset))

    def _column(self, offset: int) -> int:
        return offset - self._text.rfind("\n", 0, offset) - 1

    def _written(self, comment: Comment) -> str:
        return self._text[comment.start : comment.end].rstrip()


def _anchor(piece: Element) -> int:
    if isinstance(piece, Header):
        return anchor_of(piece.entry)
    return piece.span.start if piece.span.text else anchor_of(syntax.Remark())
