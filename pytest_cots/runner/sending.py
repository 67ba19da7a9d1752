"""Sending a filled call, and recording the exchange in the trace."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from pytest_cots.openapi import EncodingError, request_passwords
from pytest_cots.patterns import lazy_pattern
from pytest_cots.runner.config import RunConfig
from pytest_cots.runner.errors import Skipped, UsageError, setup_error, usage_error_at, usage_error_from
from pytest_cots.runner.exchanges import Exchange, Payload
from pytest_cots.runner.exclusions import exclusion
from pytest_cots.runner.trace import Trace
from pytest_cots.runner.verdicts.faults import is_generated, place_of
from pytest_cots.structs import Opaque, Struct
from pytest_cots.transport.echoes import is_short
from pytest_cots.transport.identity import Identity
from pytest_cots.transport.rate_limits import seconds_to_wait
from pytest_cots.transport.target import TargetError
from pytest_cots.transport.wire import Delivery

_TOKENS = lazy_pattern(
    rb'"(?:(?:access|refresh|id|auth)_?[tT]oken)"\s*:\s*"([^"\\]+)"'
    rb'|"(?:token|jwt|access|refresh)"\s*:\s*"([\w.~+/=-]{20,})"'
)
_PARTS_OF_TOKEN_NAMES = (b'oken"', b'"jwt"', b'"access"', b'"refresh"')
"""Looking for these is many times quicker than `_TOKENS`."""
_MAX_LOGIN_BYTES = 64 * 1024
"""A larger body is not searched for tokens."""
_SECONDS_OF_DYING = 5.0


class ServerGone(Exception):
    """A server that had answered takes no more connections."""


class Sender(Opaque, Struct, frozen=True):
    config: RunConfig
    trace: Trace

    def prepare(self, payload: Payload, identity: Identity) -> Exchange:
        """Make the exchange for a payload, unsent. Raise UsageError, or Skipped if it cannot be sent."""
        call, secrets, excluded = payload.call, self.trace.secrets, self.config.facts.excluded
        if call.operation in excluded:  # the last guard: every request is prepared here
            raise exclusion(call.operation, excluded)
        try:
            parts, request = self.config.client.prepare(identity, call.operation, payload.values, secrets)
        except EncodingError as error:
            label = call.operation.label
            if is_generated(call.span) and payload.names_no_row:  # no slip of the user's
                raise Skipped(f"the path of {label} needs a value that the server has not given") from None
            raise usage_error_at(call.span, f"cannot send {label}: {error}") from None
        except TargetError as error:
            raise UsageError(str(error), place_of(call.span), culprit="set-up") from None
        except Exception as error:
            raise usage_error_from(error, call.span, "in cots_auth: ") from None
        for password in request_passwords(parts.values):
            # An odd password such as `0` is no one's secret, and masking it would garble the report.
            if not (payload.flaws and is_short(password)):
                secrets.add(password)
        return Exchange(call.operation.label, request, payload, parts, payload.user)

    def send(self, exchange: Exchange, identity: Identity) -> Exchange:
        """Send a request once, and record its response or its failure. Raise UsageError or ServerGone."""
        client, number = self.config.client, len(self.trace.exchanges)
        self._deliver(
            [exchange], lambda: [client.deliver(identity, exchange.request, number, self.trace.secrets)]
        )
        return exchange

    def send_aside(self, exchange: Exchange, identity: Identity) -> Exchange:
        """Send a read that is no step of the run. It stays among the exchanges only if no response came."""
        self.send(exchange, identity)
        if exchange.response:
            self.trace.proof_reads.append(self.trace.exchanges.pop())
        return exchange

    def send_together(self, exchanges: Sequence[Exchange], identities: Sequence[Identity]) -> None:
        first = len(self.trace.exchanges)
        requests = [
            (identity, exchange.request, first + lane)
            for lane, (exchange, identity) in enumerate(zip(exchanges, identities, strict=True))
        ]
        self._deliver(exchanges, lambda: self.config.client.deliver_together(requests, self.trace.secrets))

    def wait_out(self, exchange: Exchange) -> bool:
        """Sleep as a 429 asks, within the bounds, and tell whether to send the request again."""
        if exchange.status != 429:
            return False
        sent = (*self.trace.exchanges, *self.trace.proof_reads)
        earlier = [each.waited for each in sent if each.payload is exchange.payload and each.waited]
        if (seconds := seconds_to_wait(exchange.response, earlier)) is None:
            return False
        exchange.waited, exchange.superseded = seconds, True
        time.sleep(seconds)
        return True

    def _deliver(self, exchanges: Sequence[Exchange], deliver: Callable[[], Sequence[Delivery]]) -> None:
        # Recorded first, so that the trace shows a request that Ctrl-C or a time-out cuts short.
        self.trace.exchanges += exchanges
        lock, may_write = self.config.memory.write_lock, False
        for exchange in exchanges:
            exchange.error = "interrupted"
            may_write = may_write or exchange.request.method != "GET"
        try:
            if may_write and lock.is_in_use:
                with lock.shared():
                    deliveries = deliver()
            else:
                deliveries = deliver()
        except Exception as error:
            for exchange in exchanges:
                exchange.error = "not sent"
            span = exchanges[0].payload.call.span if exchanges[0].payload else None
            raise usage_error_from(error, span, "in cots_session: ") from None
        for exchange, delivery in zip(exchanges, deliveries, strict=True):
            record(exchange, delivery)
            if exchange.response:
                self._declare_tokens(exchange.response.content)
        for exchange in exchanges:
            self._check_server(exchange)

    def _declare_tokens(self, content: bytes) -> None:
        """Make secrets of the tokens in a response, as a model need not use all that it is given."""
        if len(content) < _MAX_LOGIN_BYTES and any(map(content.__contains__, _PARTS_OF_TOKEN_NAMES)):
            for named, long in _TOKENS.findall(content):
                self.trace.secrets.add(named or long)

    def _check_server(self, exchange: Exchange) -> None:
        failure, origin = exchange.failure, exchange.request.origin
        if failure is None or not failure.unreached:
            # A dying server's socket may still take the next requests, which it then resets.
            heard = self.config.memory.last_heard
            if failure is None or origin not in heard or not _was_cut_off(heard[origin][1], exchange):
                heard[origin] = self.trace, exchange
            return
        has_reached = self.config.client.has_reached(origin)
        if failure.cause == "certificate" or (failure.cause == "tls" and not has_reached):
            raise setup_error(f"{origin}: {failure}")
        if not has_reached:
            raise setup_error(
                f"no server answers at {origin} ({failure}): start it, or give its address with --cots-url"
            )
        if failure.cause == "refused":
            raise ServerGone


def _was_cut_off(earlier: Exchange, exchange: Exchange) -> bool:
    """Tell whether the request just before this one lost its connection too."""
    is_closed = earlier.failure is not None and earlier.failure.cause == "closed"
    return is_closed and exchange.start - earlier.end < _SECONDS_OF_DYING


def record(exchange: Exchange, delivery: Delivery) -> Exchange:
    exchange.response, exchange.failure = delivery.response, delivery.failure
    exchange.error = str(delivery.failure or "")
    exchange.start, exchange.end = delivery.start, delivery.end
    return exchange
