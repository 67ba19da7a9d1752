"""Whether a connection may carry another request.

A request that crosses the server's hang-up is lost, and looks like a fault. It cannot be sent again, as the
server may have acted on it, so a connection is reused only where the server has shown that it keeps them.
"""

from __future__ import annotations

import select
import socket
import time
from collections.abc import Callable

WATCH_SECONDS = 0.05
"""How long a server is watched for an unannounced hang-up: once after a success, once after a refusal."""
_MAX_IDLE_SECONDS = 0.9
"""Servers drop idle connections, the keenest after a second."""


class KeepAlive:
    """Decides whether the idle connection to one origin may be used again."""

    def __init__(self) -> None:
        self._hangs_up = False
        self._watched: set[bool] = set()
        """Whether each answer after which the server was watched was a refusal."""
        self._idle: tuple[socket.socket, Callable[[], None], int, float] | None = None
        """The arguments of `rest`, and its time."""

    def rest(self, connection: socket.socket, close: Callable[[], None], status: int) -> None:
        """Note a connection that its response has left open."""
        self._idle = connection, close, status, time.monotonic()

    def vet(self) -> None:
        """Close the idle connection before a request, unless it can be relied on."""
        if self._idle is None:
            return
        (connection, close, status, since), self._idle = self._idle, None
        idle, refusal = time.monotonic() - since, status >= 400
        watch = 0.0 if refusal in self._watched else max(0.0, WATCH_SECONDS - idle)
        # After an unhandled error many servers hang up without saying so.
        if self._hangs_up or status >= 500 or idle > _MAX_IDLE_SECONDS or connection.fileno() < 0:
            close()
        elif _is_readable(connection, watch):
            self._hangs_up = True
            close()
        else:
            self._watched.add(refusal)

    def distrust(self) -> None:
        """Stop reusing connections after one broke, so that a replay tells whether reuse was to blame."""
        self._hangs_up = True


def _is_readable(connection: socket.socket, seconds: float) -> bool:
    # `select` cannot take a high file number, and Windows has no `poll`.
    if not hasattr(select, "poll"):
        return bool(select.select([connection], [], [], seconds)[0])
    poll = select.poll()
    poll.register(connection, select.POLLIN)
    return bool(poll.poll(seconds * 1000))
