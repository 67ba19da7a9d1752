"""Collect a response's body within the limits of size and time.

An ordinary body must end before the deadline. An event stream or JSON Lines may rightly never end, so one
that states no length is read until it ends, falls quiet, has given enough items or has had its time.
What is kept of it then is its whole items.
"""

from __future__ import annotations

import functools
import re
import time
from collections.abc import Callable, Sequence

from pytest_cots.openapi import is_sequential
from pytest_cots.patterns import lazy_pattern
from pytest_cots.transport.http.decoding import Decoder, decoders_for
from pytest_cots.transport.wire import Limits, StreamEnd, WireResponse

MAX_STREAM_ITEMS = 10_000
"""Enough for an export that does end, and few enough to check each one."""
_QUIET_SHARE = 0.1
_STREAM_SHARE = 0.5
"""Both are shares of the time-out, so that the one option suits a slow stream too."""

_END_OF_EVENT = lazy_pattern(rb"(?:\r\n|\r(?!\n)|\n){2}")
_END_OF_LINE = lazy_pattern(rb"\n")
_LONGEST_ITEM_END = len(b"\r\n\r\n")


def is_plain_body(response: WireResponse, data: bytes, limits: Limits) -> bool:
    """Tell whether `data` is the whole body and needs no decoding, which is the usual case."""
    headers = response.headers
    return (
        headers.get("content-length") == str(len(data))
        and len(data) <= limits.max_body
        and "transfer-encoding" not in headers
        and "content-encoding" not in headers
        and _item_end(headers.get("content-type", "")) is None
    )


class BodyReader:
    """Collects a body, and makes it the `content` of its response."""

    def __init__(self, response: WireResponse, limits: Limits, *, is_decoded: bool = False) -> None:
        self._response = response
        self._limits = limits
        self._encoding = None if is_decoded else response.headers.get("content-encoding")
        self._decoders: list[Decoder] | None = None
        self._content = bytearray()
        self._item_end = _item_end(response.headers.get("content-type", ""))
        self._items = 0
        self._whole_length = 0
        """Of the items that have come to their end."""

    def add(self, data: bytes) -> None:
        if not self._encoding:
            self._keep(data)
            return
        # Made late, as an empty body needs no package to read it.
        if self._decoders is None:
            self._decoders = decoders_for(self._encoding)
        self._decode(data, self._decoders)

    def read(self, read_more: Callable[[float], bool], deadline: float) -> bool:
        """Read the body, and return whether it came to its end.

        `read_more(seconds)` passes what comes next to `add`, and tells whether more is to come. It raises
        TimeoutError if nothing comes in that time.
        """
        if self._item_end is None or "content-length" in self._response.headers:
            while read_more(deadline - time.monotonic()):
                pass
        elif (reason := self._read_stream(read_more, deadline)) != "closed":
            self._response.content = bytes(self._content[: self._whole_length])
            self._response.stream_end = reason
            return False
        self.finish()
        return True

    def finish(self) -> None:
        self._response.content = bytes(self._content)
        if self._item_end:
            self._response.stream_end = "closed"

    def _read_stream(self, read_more: Callable[[float], bool], deadline: float) -> StreamEnd:
        quiet = self._limits.timeout * _QUIET_SHARE
        deadline = min(deadline, time.monotonic() + self._limits.timeout * _STREAM_SHARE)
        while self._items < MAX_STREAM_ITEMS:
            left = deadline - time.monotonic()
            try:
                if not read_more(min(quiet, left)):
                    return "closed"
            except TimeoutError:
                return "quiet" if quiet < left else "deadline"
        return "count"

    def _decode(self, data: bytes, decoders: Sequence[Decoder]) -> None:
        if not decoders:
            self._keep(data)
        elif data:
            for piece in decoders[0].decode(data):
                self._decode(piece, decoders[1:])

    def _keep(self, data: bytes) -> None:
        before = len(self._content)
        if before + len(data) > self._limits.max_body:
            raise self._limits.too_large()
        self._content += data
        if self._item_end:
            # An item's end may have begun in the piece before.
            start = max(self._whole_length, before - _LONGEST_ITEM_END)
            for end in self._item_end.finditer(self._content, start):
                if self._items < MAX_STREAM_ITEMS:
                    self._items += 1
                    self._whole_length = end.end()


@functools.lru_cache(maxsize=64)
def _item_end(content_type: str) -> re.Pattern[bytes] | None:
    if not is_sequential(content_type):
        return None
    return _END_OF_EVENT if content_type.lower().startswith("text/event-stream") else _END_OF_LINE
