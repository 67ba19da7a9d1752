"""Model files, and places in them."""

from __future__ import annotations

import bisect
import re
from functools import cached_property
from pathlib import Path

from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Opaque, Struct
from pytest_cots.text import decode_text

MAX_MODEL_BYTES = 2 * 1024 * 1024
_SECRET = lazy_pattern(r"""(\b(?:secret\s*\(?|auth\s*=)\s*(["']))((?:(?!\2)[^\\\n]|\\.)*)\2""")


class UnreadableModel(Exception):
    """A model file that gives no text. The message is the reason alone."""


class Source(Opaque, Struct, frozen=True, eq=False, dict=True):
    path: Path
    name: str
    """The path as messages show it."""
    text: str

    @cached_property
    def shown_text(self) -> str:
        """Give the text with each `secret("...")` and `auth = "..."` starred out, and no offset moved."""
        return _SECRET.sub(lambda found: found[1] + "*" * len(found[3]) + found[2], self.text)

    @cached_property
    def lines(self) -> list[str]:
        return self.shown_text.split("\n")

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(found.end() for found in re.finditer("\n", self.text))]

    def position(self, offset: int) -> tuple[int, int]:
        """Give the line and column of an offset, both from 1."""
        line = bisect.bisect_right(self._line_starts, offset)
        return line, offset - self._line_starts[line - 1] + 1

    def offset(self, line: int, column: int) -> int:
        """Give the offset of a line and a column, both from 1, or else the end of the text."""
        starts = self._line_starts
        return min(starts[line - 1] + column - 1, len(self.text)) if line <= len(starts) else len(self.text)


class Span(Struct, frozen=True, dict=True):
    source: Source
    start: int
    end: int

    def __repr__(self) -> str:
        return f"<{self.place}>"

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def shown(self) -> str:
        """Give the span's text on one line and without secrets, for a report."""
        return " ".join(self.source.shown_text[self.start : self.end].split())

    @cached_property
    def place(self) -> str:
        line, column = self.source.position(self.start)
        return f"{self.source.name}:{line}:{column}"

    def line_parts(self) -> tuple[str, str, str]:
        """Cut the span's first line into what comes before it, the span itself, and the rest."""
        line, column = self.source.position(self.start)
        text = self.source.lines[line - 1]
        stop = column - 1 + self.end - self.start
        return text[: column - 1], text[column - 1 : stop], text[stop:]


def read_source(path: Path, name: str) -> Source:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_MODEL_BYTES + 1)
        if len(data) > MAX_MODEL_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_MODEL_BYTES // 2**20} MiB")
        return Source(path, name, decode_text(data))
    except OSError as error:
        raise UnreadableModel(error.strerror or str(error)) from None
    except ValueError as error:
        raise UnreadableModel(str(error)) from None
