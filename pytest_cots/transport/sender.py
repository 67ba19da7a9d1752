"""Choose the route to an origin, send by it, and time the exchange."""

from __future__ import annotations

import contextlib
import itertools
import os
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Protocol

from pytest_cots.transport.http.together import BarrierSeat, run_together
from pytest_cots.transport.pool import Connections
from pytest_cots.transport.rate_limits import seconds_to_wait
from pytest_cots.transport.sessions.settings import read_session
from pytest_cots.transport.tls import TlsSettings, Verify
from pytest_cots.transport.wire import Delivery, TransportFailure, WireRequest, WireResponse

if TYPE_CHECKING:
    import requests

_DYING_SECONDS = 0.1
"""A process that dies may close its connections a moment before it stops listening."""


class OriginRoute(Protocol):
    """The way to one origin."""

    def get_ready(self) -> None:
        """Prepare for `send`, outside the time that the exchange is charged with."""

    def send(self, request: WireRequest, seat: BarrierSeat | None) -> WireResponse:
        """Send a request once. With a seat, it gets a connection of its own. Raises TransportFailure."""


class DirectRoute:
    def __init__(self, connections: Connections, origin: str, tls: TlsSettings) -> None:
        self._connection = connections.shared(origin, tls)
        self._fresh = partial(connections.fresh, origin, tls)

    def get_ready(self) -> None:
        self._connection.keep_alive.vet()

    def send(self, request: WireRequest, seat: BarrierSeat | None) -> WireResponse:
        if seat is None:
            return self._connection.send(request)
        with contextlib.closing(self._fresh()) as connection:
            return connection.send(request, seat)


class Dispatcher:
    def __init__(
        self,
        connections: Connections,
        session: requests.Session | None,
        verify: Verify | None,
        *,
        use_environment: bool = True,
        is_credential: Callable[[str], bool],
    ) -> None:
        """Set up the sending for one client.

        `use_environment` is for its proxies. `is_credential` judges the names that a session adds.
        """
        self.connections = connections
        self.session = session
        self.session_settings = read_session(session)
        self._trust_is_fixed = verify is not None
        self.tls = self.session_settings.tls(verify)
        self._is_credential = is_credential
        self._use_environment = use_environment and self.session_settings.trusts_environment
        self._routes: dict[str, OriginRoute] = {}
        self._behind_adapter: set[str] = set()
        self._batches = itertools.count()

    def deliver(self, request: WireRequest) -> Delivery:
        route = self._route(request.origin)
        route.get_ready()
        if self.session_settings.has_overrides:
            with self._mounted([request]):
                return self._timed(route, request, None)
        return self._timed(route, request, None)

    def deliver_with_retries(self, request: WireRequest) -> Delivery:
        """Send a request that belongs to no run, and again after each 429 that can be waited out."""
        waits: list[float] = []
        while seconds := seconds_to_wait((delivery := self.deliver(request)).response, waits):
            waits.append(seconds)
            time.sleep(seconds)
        return delivery

    def deliver_together(self, batch: Sequence[WireRequest]) -> list[Delivery]:
        tasks = [partial(self._timed, self._route(request.origin), request) for request in batch]
        # An idle connection would keep one of the server's workers from the race.
        self.connections.close()
        with self._mounted(batch) if self.session_settings.has_overrides else contextlib.nullcontext():
            # Many a race shows only if a certain request is ahead, so each leads in its turn.
            return run_together(tasks, leader=next(self._batches) % len(tasks))

    def is_listening(self, origin: str) -> bool:
        self._route(origin)
        if origin in self._behind_adapter:
            return True
        time.sleep(_DYING_SECONDS)
        return not self.connections.fresh(origin, self.tls).is_refused()

    def _timed(self, route: OriginRoute, request: WireRequest, seat: BarrierSeat | None) -> Delivery:
        response, failure = None, None
        start = time.perf_counter()
        try:
            response = route.send(request, seat)
            self.connections.reached.add(request.origin)
        except TransportFailure as error:
            failure = error.with_traceback(None)
        if seat and seat.start is not None:
            start = seat.start
        return Delivery(request, response, failure, start, time.perf_counter())

    def _mounted(self, batch: Sequence[WireRequest]) -> contextlib.AbstractContextManager[None]:
        from pytest_cots.transport.sessions.route import mounted

        assert self.session is not None
        return mounted(self.session, batch)

    def _route(self, origin: str) -> OriginRoute:
        if origin not in self._routes:
            self._routes[origin] = self._choose_route(origin)
        return self._routes[origin]

    def _choose_route(self, origin: str) -> OriginRoute:
        may_have_proxy = self._use_environment and _names_a_proxy(origin)
        if self.session is None and not may_have_proxy:
            return DirectRoute(self.connections, origin, self.tls)
        # Imported late, as they need requests, and most sessions can do without it.
        import requests

        from pytest_cots.transport.sessions.adapters import needed_adapter
        from pytest_cots.transport.sessions.context import SessionContext
        from pytest_cots.transport.sessions.route import SessionRoute

        session = self.session or requests.Session()
        adapter = needed_adapter(session, origin, self.connections, use_proxy_variables=may_have_proxy)
        if adapter:
            self._behind_adapter.add(origin)
        if adapter or self.session_settings.signs or self.session_settings.has_hooks:
            context = SessionContext(
                session,
                self.session_settings,
                self.connections,
                self.tls,
                self._trust_is_fixed,
                self._is_credential,
            )
            return SessionRoute(context, origin, adapter)
        return DirectRoute(self.connections, origin, self.tls)


def _names_a_proxy(origin: str) -> bool:
    scheme = origin.partition(":")[0]
    names = (f"{scheme}_proxy", f"{scheme.upper()}_PROXY", "all_proxy", "ALL_PROXY")
    return any(map(os.environ.get, names))
