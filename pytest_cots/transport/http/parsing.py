"""Read one response with httptools.

That parser is strict, as a server's must be. A test client has to take what browsers and curl take, or it
would report faults that no user of the API meets. So it is made lenient where it can be, and a head that it
still refuses is tidied and offered once more.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import httptools

from pytest_cots.patterns import lazy_pattern
from pytest_cots.transport import failures
from pytest_cots.transport.http.bodies import BodyReader, is_plain_body
from pytest_cots.transport.http.chunks import ChunkReader
from pytest_cots.transport.wire import Limits, TransportFailure, WireResponse

_MAX_HEAD = 1024 * 1024
"""Far more than any client or proxy takes."""
_END_OF_HEAD = lazy_pattern(rb"\n\r?\n")
_STATUS_LINE = lazy_pattern(rb"HTTP/1\.(\d) +([1-9]\d\d)(?: |\r?$)")
_FOLD = lazy_pattern(rb"\r?\n[ \t]+")
_LAST_CHUNK = b"0\r\n\r\n"
_SWITCHING_PROTOCOLS = 101
_STATUSES_WITHOUT_BODY = (_SWITCHING_PROTOCOLS, 204, 304)


class ResponseReader:
    """Reads the responses of one connection."""

    def __init__(self, receive: Callable[[float], bytes], limits: Limits) -> None:
        """Read from `receive(seconds)`, which gives the next bytes, none at the end, or a TimeoutError."""
        self._receive = receive
        self._limits = limits
        self._deadline = 0.0
        self._unread = b""
        self._spare: _Message | None = None
        """One whose parser stands between two responses. Making another costs more than a small response."""

    def read(self, method: str, deadline: float) -> tuple[WireResponse, bool]:
        """Return the final response, and whether the connection can carry another request."""
        self._deadline, self._unread = deadline, b""
        message = self._read_head()
        while message.response.status < 200 and message.response.status != _SWITCHING_PROTOCOLS:
            message = self._read_head()
        response, keeps_alive = self._read_body(message, method)
        if keeps_alive and message.is_complete:
            self._spare = message
        message.clear()
        return response, keeps_alive

    def _read_body(self, message: _Message, method: str) -> tuple[WireResponse, bool]:
        response = message.response
        if method == "HEAD" or response.status in _STATUSES_WITHOUT_BODY:
            return response, message.keeps_alive and not self._unread
        if is_plain_body(response, self._unread, self._limits):
            message.parse_body(self._unread)
            response.content = self._unread
            return response, message.keeps_alive
        if _stated_length(response) > self._limits.max_body:
            raise self._limits.too_large()
        body = message.start_body(self._limits)
        message.feed_body(self._unread)
        if message.is_complete:
            body.finish()
        elif not body.read(lambda seconds: self._read_more(message, seconds), self._deadline):
            return response, False
        return response, message.keeps_alive

    def _read_head(self) -> _Message:
        data = self._unread.lstrip(b"\r\n")
        while not (end := _END_OF_HEAD.search(data)):
            if not b"HTTP/".startswith(data[:5]):
                raise failures.not_http(data.decode("latin-1"))
            if len(data) > _MAX_HEAD:
                raise TransportFailure("the response's headers never end", "malformed")
            more = self._receive(self._deadline - time.monotonic())
            if not more:
                raise failures.closed_before_response()
            data = (data + more).lstrip(b"\r\n")
        head, self._unread = data[: end.end()], data[end.end() :]
        if b"\n " not in head and b"\n\t" not in head:
            message, self._spare = self._spare or _Message(), None
            if message.feed_head(head):
                return message
        return _tidied(head)

    def _read_more(self, message: _Message, seconds: float) -> bool:
        data = self._receive(seconds)
        if data:
            message.feed_body(data)
            return not message.is_complete
        if not message.may_end_here():
            raise failures.closed_in_body()
        message.keeps_alive = False
        return False


class _Message:
    """One response on its way through the parser, which calls the `on_` methods."""

    def __init__(self) -> None:
        self.clear()
        self._parser = httptools.HttpResponseParser(self)
        self._parser.set_dangerous_leniencies(
            lenient_headers=True,
            lenient_chunked_length=True,
            lenient_transfer_encoding=True,
            lenient_optional_cr_before_lf=True,
            lenient_optional_lf_after_cr=True,
        )

    def clear(self) -> None:
        """Let go of the response. The parser refers back to this, so only the garbage collector frees it."""
        self.response = WireResponse(0, {})
        self._body: BodyReader | None = None
        self.keeps_alive = False
        self.is_complete = False
        self._pieces: list[bytes] = []
        self._chunks: ChunkReader | None = None

    def feed_head(self, head: bytes) -> bool:
        """Parse a response's head, and return whether the parser takes it."""
        try:
            self._parser.feed_data(head)
        except httptools.HttpParserUpgrade:
            pass
        except httptools.HttpParserError:
            return False
        return self.response.status >= 100

    def parse_body(self, data: bytes) -> None:
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            self.keeps_alive = False

    def start_body(self, limits: Limits) -> BodyReader:
        last_coding = self.response.headers.get("transfer-encoding", "").rpartition(",")[2]
        if last_coding.strip().lower() == "chunked":
            self._chunks = ChunkReader()
        self._body = BodyReader(self.response, limits)
        return self._body

    def feed_body(self, data: bytes) -> None:
        assert self._body is not None
        if self._chunks is None:
            self.parse_body(data)
            content = b"".join(self._pieces)
            self._pieces.clear()
        else:
            content = self._chunks.feed(data)
            if self._chunks.is_complete:
                self.parse_body(_LAST_CHUNK)  # the parser has seen no chunk, and is to read the next response
                self.is_complete = True
                self.keeps_alive &= not self._chunks.has_surplus
        # Not from `on_body`, where the parser would wrap a failure in an error of its own.
        if content:
            self._body.add(content)

    def may_end_here(self) -> bool:
        """Tell whether the body is whole if the server hangs up now (RFC 9112, section 8)."""
        headers = self.response.headers
        if self._chunks:
            return self._chunks.has_all_content
        return "content-length" not in headers or "transfer-encoding" in headers

    def on_message_begin(self) -> None:
        # A second one is more than was asked for, and would pass for the answer to the next request.
        self.keeps_alive = False

    def on_header(self, name: bytes, value: bytes) -> None:
        if not self.response.status:  # later ones are trailers
            self.response.add_header(name.decode("latin-1").rstrip(), value.decode("latin-1"))

    def on_headers_complete(self) -> None:
        if not self.response.status:
            self.response.status = self._parser.get_status_code()
            is_still_http = self.response.status != _SWITCHING_PROTOCOLS
            self.keeps_alive = is_still_http and self._parser.should_keep_alive()

    def on_body(self, data: bytes) -> None:
        if not self.is_complete:
            self._pieces.append(data)

    def on_message_complete(self) -> None:
        self.is_complete = True


def _tidied(head: bytes) -> _Message:
    """Read a head with folded lines, odd names or a repeated length. The parser sees only its framing."""
    first, *lines = _FOLD.sub(b" ", head).split(b"\n")
    status = _STATUS_LINE.match(first)
    if not status:
        raise failures.not_http(first.decode("latin-1"))
    fields = (line.decode("latin-1").rstrip("\r").partition(":") for line in lines)
    response = WireResponse.from_fields(
        int(status[2]), ((name.rstrip(), value) for name, colon, value in fields if colon)
    )
    _settle_length(response.headers)
    framing = [f"HTTP/1.{min(int(status[1]), 1)} {response.status} "]
    for name in ("connection", "content-length", "transfer-encoding"):
        if name in response.headers:
            framing.append(f"{name}: {response.headers[name]}")
    message = _Message()
    if not message.feed_head("\r\n".join([*framing, "", ""]).encode()):
        raise TransportFailure("the response's headers do not tell where its body ends", "malformed")
    message.response = response
    return message


def _settle_length(headers: dict[str, str]) -> None:
    """Leave one Content-Length, or none if it is no number: the body then ends with the connection."""
    length, *others = {each.strip() for each in headers.pop("content-length", "").split(",")}
    if others:
        raise TransportFailure("the response has conflicting Content-Length headers", "malformed")
    if length.isascii() and length.isdigit():
        headers["content-length"] = length


def _stated_length(response: WireResponse) -> float:
    if "transfer-encoding" in response.headers:
        return 0
    try:
        return float(response.headers.get("content-length", 0))
    except ValueError:
        return 0
