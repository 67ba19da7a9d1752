"""HTTP/1.1 on one socket, with or without TLS."""

from __future__ import annotations

import selectors
import socket
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from pytest_cots.patterns import lazy_pattern
from pytest_cots.transport import failures, tls
from pytest_cots.transport.http.keep_alive import KeepAlive
from pytest_cots.transport.http.parsing import ResponseReader
from pytest_cots.transport.wire import CHUNK, Limits, Pair, TransportFailure, WireRequest, WireResponse

if TYPE_CHECKING:
    import ssl

    from pytest_cots.transport.http.together import BarrierSeat

_TIMEOUT_SLACK = 0.005
"""Setting a socket's time-out is a system call, which is spared where it would change by less than this."""
_REFUSAL = lazy_pattern(rb"HTTP/1\.\d +[3-5]")


class Connection:
    """A connection to one origin. It opens when it is first needed, and again after it was closed."""

    def __init__(self, origin: str, limits: Limits, context: ssl.SSLContext | None) -> None:
        parts = urlsplit(origin)
        self.keep_alive = KeepAlive()
        self._address = (parts.hostname or "", parts.port or (443 if context else 80))
        self._host = parts.netloc
        self._limits = limits
        self._context = context
        self._socket: socket.socket | None = None
        self._reader = ResponseReader(self._receive, limits)
        self._deadline = 0.0
        self._early = b""
        """What the server sent while the request was still being written."""
        self._is_cut_short = False
        """Not all of the request was written."""

    def send(self, request: WireRequest, seat: BarrierSeat | None = None) -> WireResponse:
        """Send a request once, and read its response. Raises TransportFailure."""
        head = self.head(request.method, request.target, request.framed_headers())
        message = head.encode("utf-8", "surrogatepass") + (request.body or b"")
        return self.send_message(request.method, message, seat)

    def head(self, method: str, target: str, headers: Sequence[Pair]) -> str:
        lines = "\r\n".join(["", *map(": ".join, headers), "", ""])
        host = "" if "\nhost:" in lines.lower() else f"\r\nHost: {self._host}"
        return f"{method} {target} HTTP/1.1{host}{lines}"

    def send_message(self, method: str, message: bytes, seat: BarrierSeat | None = None) -> WireResponse:
        self._deadline = time.monotonic() + self._limits.timeout
        self._early, self._is_cut_short = b"", False
        is_reusable = False
        try:
            if self._socket is None:
                self._connect()
            if seat is None:
                self._write(message)
            else:
                self._write(message[:-1])
                seat.wait(lambda: self._write_last(message[-1:]))
            response, keeps_alive = self._reader.read(method, self._deadline)
            is_reusable = keeps_alive and not self._is_cut_short
        except TimeoutError:
            raise self._limits.too_slow() from None
        except OSError as error:
            self.keep_alive.distrust()
            raise tls.failure_of(error) from None
        except TransportFailure as failure:
            if failure.cause == "closed":
                self.keep_alive.distrust()
            raise
        finally:
            if not is_reusable:
                self.close()
        if self._socket is not None:
            self.keep_alive.rest(self._socket, self.close, response.status)
        return response

    def is_refused(self) -> bool:
        """Tell whether the server refuses a new connection. Nothing is sent."""
        try:
            socket.create_connection(self._address, self._limits.timeout).close()
        except OSError as error:
            return isinstance(error, ConnectionRefusedError)
        return False

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket = None

    def _connect(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, self._limits.timeout)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._context:
                self._shake_hands(self._context)
        except TimeoutError:
            raise self._limits.too_slow(unreached=True) from None
        except OSError as error:
            if self._socket is None:
                raise failures.not_connected(error) from None
            raise tls.failure_of(error, in_handshake=True) from None

    def _shake_hands(self, context: ssl.SSLContext) -> None:
        plain = self._socket_within(self._deadline - time.monotonic())
        self._socket = context.wrap_socket(plain, server_hostname=self._address[0].rstrip("."))

    def _socket_within(self, seconds: float) -> socket.socket:
        assert self._socket is not None
        if seconds <= 0:
            raise TimeoutError
        standing = self._socket.gettimeout()
        if not standing or abs(standing - seconds) > _TIMEOUT_SLACK:
            self._socket.settimeout(seconds)
        return self._socket

    def _receive(self, seconds: float) -> bytes:
        if self._early:
            data, self._early = self._early, b""
            return data
        return self._socket_within(seconds).recv(CHUNK)

    def _write(self, data: bytes) -> None:
        try:
            if len(data) <= CHUNK:
                self._socket_within(self._deadline - time.monotonic()).sendall(data)
            else:
                self._upload(memoryview(data))
        except OSError:
            # A server may answer, and hang up, before it has read a body that it refuses. Reading tells.
            self._is_cut_short = True

    def _write_last(self, byte: bytes) -> None:
        self._deadline = time.monotonic() + self._limits.timeout
        if not self._is_cut_short:
            self._write(byte)

    def _upload(self, data: memoryview) -> None:
        """Write a large request and listen, as a server that refuses may stop reading (RFC 9112, 9.5)."""
        import ssl

        assert self._socket is not None
        self._socket.setblocking(False)
        with selectors.DefaultSelector() as selector:
            selector.register(self._socket, selectors.EVENT_READ | selectors.EVENT_WRITE)
            while data and not self._is_cut_short:
                left = self._deadline - time.monotonic()
                if left <= 0:
                    raise TimeoutError
                for _, events in selector.select(left):
                    try:
                        if events & selectors.EVENT_READ:
                            self._listen(self._socket)
                        else:
                            data = data[self._socket.send(data[:CHUNK]) :]
                    except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                        continue

    def _listen(self, connection: socket.socket) -> None:
        data = connection.recv(CHUNK)
        self._early += data
        if len(self._early) > self._limits.max_body + CHUNK:
            raise self._limits.too_large()
        if not data or _REFUSAL.match(self._early):
            self._is_cut_short = True
