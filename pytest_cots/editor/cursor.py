"""Tell where a cursor stands in text that may be unfinished.

The parser's own reader goes through the entry up to the cursor, and so finds the step or clause that is being
written, and the choices that are open around it. That step is then cut at its open brackets. To learn what
is in scope, the text is mended: `end` takes the place of the step, and the choices are closed.
"""

from __future__ import annotations

import re

from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Invalid
from pytest_cots.language.lexical import NAME_PART, PYTHON_STRING, skip_gap
from pytest_cots.language.parsing.entry_grammar import Header
from pytest_cots.language.parsing.parser import ENTRY_START
from pytest_cots.language.parsing.reader import Reader
from pytest_cots.language.parsing.terminals import Mark
from pytest_cots.language.source import Source, Span
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import replace

_WORD = lazy_pattern(rf"""[fF]?(?:"(?:[^"\\]|\\.)*"?|'(?:[^'\\]|\\.)*'?)|{NAME_PART}+""")
_TOKEN = lazy_pattern(rf"{PYTHON_STRING}|(?P<comment>#[^\n]*|(?<=[,(])\s*(?://[^\n]*|/\*[\s\S]*?\*/))|[\s\S]")


class Cursor:
    def __init__(self, source: Source, offset: int) -> None:
        self.word = _word_at(source, offset)
        """The name or string that it touches, which may be empty."""
        self.entry: syntax.Entry | None = None
        """The definition, login or block that it is inside."""
        self.request: syntax.Request | None = None
        """The request that an answer here would belong to."""
        self.start = 0
        """Where the step, clause or entry that is being written begins."""
        self.parts = [""]
        """That piece up to the word: its start, and then the current item of each open bracket."""
        self.brackets: list[str] = []
        self.is_in_condition = False
        """It is after the `<` of an assertion or a guard."""
        self._open: list[tuple[str, syntax.Request | None]] = []
        self._starts_branch = False
        head = source.text[: self.word.start]
        self._read(replace(source, text=head))
        self.is_in_comment = skip_gap(f"{head}x*/", self.start) > len(head)
        self.start = skip_gap(head, self.start)
        self._cut(head[self.start :])

    def mended(self) -> tuple[str, int]:
        """Give the text with `end` in place of the rest of this entry, and the offset of that `end`."""
        text = self.word.source.text
        head = text[: self.start] + ("?C200()." if self._starts_branch else "")
        closers = "".join(")" if sign == "(" else "}" for sign, _ in reversed(self._open))
        rest = ENTRY_START.search(text, self.word.end)
        return f"{head}end{closers}\n{text[rest.start() :] if rest else ''}", len(head)

    def _read(self, head: Source) -> None:
        entries = [each.start() for each in ENTRY_START.finditer(self.word.source.text)]
        self.start = done = max((each for each in entries if each <= len(head.text)), default=0)
        is_complete = False
        try:
            for piece, _ in Reader(head).pieces(self.start):
                sign = piece.text if isinstance(piece, Mark) else None
                if sign == "":
                    break
                if is_complete and sign is None and not isinstance(piece, syntax.Clause):
                    self.entry = None
                done, is_complete = piece.span.end, sign in (None, "}", ")")
                if sign is None or self.entry:
                    self.start = piece.span.start if sign is None else done
                if isinstance(piece, Header) and (piece.has_session or piece.has_clauses):
                    self.entry, self.start, self._open, is_complete = piece.entry, done, [], False
                elif isinstance(piece, syntax.Request):
                    self.request = piece
                self._take(sign)
        except Invalid:
            if is_complete:
                self.start = done
                self.entry = self.entry if self._open or isinstance(self.entry, syntax.Block) else None
        is_at_margin = head.text.endswith("\n") and skip_gap(head.text, done) == len(head.text)
        if is_complete and is_at_margin and not self._open and not isinstance(self.entry, syntax.Block):
            self.entry, self.start = None, done

    def _take(self, sign: str | None) -> None:
        if sign in ("+{", "&{", "("):
            self._open.append((sign, self.request))
        elif sign in ("}", ")") and self._open:
            self._open.pop()
        elif sign == "}":
            self.entry = None
        if sign is not None:
            self._starts_branch = sign in (",", "&{") and bool(self._open) and self._open[-1][0] == "&{"
            self.request = self._open[-1][1] if self._starts_branch else self.request

    def _cut(self, piece: str) -> None:
        for token in _TOKEN.finditer(piece):
            text = token[0]
            self.is_in_condition |= text == "<" and not self.brackets
            if token["comment"]:
                self.is_in_comment |= token.end() == len(piece) and not text.endswith("*/")
            elif text in ("(", "[", "{"):
                self.brackets.append(text)
                self.parts.append("")
            elif text in (")", "]", "}") and self.brackets:
                inner = self.parts.pop()
                self.parts[-1] += self.brackets.pop() + inner + text
            else:
                self.parts[-1] = "" if text == "," and self.brackets else self.parts[-1] + text
        if self.brackets[:1] == ["{"] and self.parts[0].strip() == "together":
            del self.brackets[0], self.parts[0]
        self.parts = [each.lstrip() for each in self.parts]


def _word_at(source: Source, offset: int) -> Span:
    text = source.text
    start, end = text.rfind("\n", 0, offset) + 1, f"{text}\n".index("\n", offset)
    for pattern in (_WORD, re.compile(f"{NAME_PART}+")):
        touched = [
            each for each in pattern.finditer(text, start, end) if each.start() <= offset <= each.end()
        ]
        # An f-string holds code, so the word is the name inside it.
        if touched and not touched[-1][0].lower().startswith(('f"', "f'")):
            return Span(source, *touched[-1].span())
    return Span(source, offset, offset)
