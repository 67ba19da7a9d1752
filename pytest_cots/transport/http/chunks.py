"""Read a chunked body (RFC 9112, section 7.1).

httptools refuses white space in a chunk extension, which the standard tells clients to take, and has no
switch for it. This reader ignores all of an extension, and takes a bare LF for a line's end, as curl does.
"""

from __future__ import annotations

from typing import Literal

from pytest_cots.patterns import lazy_pattern
from pytest_cots.transport import failures

_SIZE_LINE = lazy_pattern(rb"([0-9A-Fa-f]+)[ \t]*(?:;.*)?")
_MAX_LINE = 1024 * 1024
"""Far more than any client takes of an extension or a trailer."""


class ChunkReader:
    """Takes one body in pieces of any size."""

    def __init__(self) -> None:
        self.is_complete = False
        self.has_surplus = False
        """Whether bytes came after the body's end."""
        self._next_line: Literal["size", "end of chunk", "trailer"] = "size"
        self._partial_line = b""
        self._left_in_chunk = 0

    @property
    def has_all_content(self) -> bool:
        """Tell whether the last chunk has come, so that only trailers may be missing."""
        return self._next_line == "trailer"

    def feed(self, data: bytes) -> bytes:
        """Return the content that these bytes hold. Raises TransportFailure if they break the encoding."""
        data, self._partial_line = self._partial_line + data, b""
        pieces, position = [], 0
        while position < len(data) and not self.is_complete:
            if self._left_in_chunk:
                pieces.append(data[position : position + self._left_in_chunk])
                position += len(pieces[-1])
                self._left_in_chunk -= len(pieces[-1])
            elif (end := data.find(b"\n", position)) >= 0:
                self._take_line(data[position:end].removesuffix(b"\r"))
                position = end + 1
            else:
                self._keep_partial_line(data[position:])
                position = len(data)
        self.has_surplus = position < len(data)
        return b"".join(pieces)

    def _take_line(self, line: bytes) -> None:
        if self._next_line == "trailer":
            self.is_complete = not line
        elif self._next_line == "end of chunk" and not line:
            self._next_line = "size"
        elif self._next_line == "size" and (size := _SIZE_LINE.fullmatch(line)):
            self._left_in_chunk = int(size[1], 16)
            self._next_line = "end of chunk" if self._left_in_chunk else "trailer"
        else:
            raise failures.broken_chunks()

    def _keep_partial_line(self, start: bytes) -> None:
        """Refuse at once what no later byte can mend, as the server may now be waiting for us."""
        line = start.removesuffix(b"\r")
        may_be_size = self._next_line == "size" and _SIZE_LINE.fullmatch(line)
        if len(line) > _MAX_LINE or (line and not may_be_size and not self.has_all_content):
            raise failures.broken_chunks()
        self._partial_line = start
