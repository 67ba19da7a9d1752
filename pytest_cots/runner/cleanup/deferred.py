"""Whether a `defer once` is still due when a run ends.

A server may give a deleted row's id to the next row that anyone creates. So the request is dropped when
the run has seen its row go, and never deletes what has become someone else's.
"""

from __future__ import annotations

from collections.abc import Sequence

from pytest_cots.runner.exchanges import Exchange, Payload
from pytest_cots.transport.wire import WireRequest

_GONE = (404, 410)


def is_gone(payload: Payload, request: WireRequest, exchanges: Sequence[Exchange]) -> bool:
    """Tell whether the exchanges since a `defer` show that the row which `request` deletes is not there."""
    path = _path(request)
    named_by_path = payload.call.operation.path.rstrip("/").endswith("}")
    for exchange in reversed(exchanges):
        if exchange is payload.filled_after:
            break
        sent = exchange.request
        is_above = path.startswith(_path(sent) + "/") and _ends_in_an_id(exchange)
        if sent.method == "DELETE" and exchange.succeeded and is_above:
            return True
        if _path(sent) != path:
            continue
        # A race may bring a deleted row back, and the read after it then finds it.
        if (sent.method == "PUT" or exchange.observes) and exchange.succeeded:
            return False
        # What `DELETE /users/me` deletes depends on who asks.
        is_the_same = (sent.path, sent.body, exchange.user) == (request.path, request.body, payload.user)
        if not (named_by_path or is_the_same):
            continue
        if (sent.method == request.method and exchange.succeeded) or _was_missed(exchange, payload.user):
            return True
    return False


def _path(request: WireRequest) -> str:
    return request.url.partition("?")[0].rstrip("/")


def _ends_in_an_id(exchange: Exchange) -> bool:
    """Tell whether a path names one row. The DELETE of a collection may have had a filter."""
    return exchange.payload is not None and exchange.called.path.rstrip("/").endswith("}")


def _was_missed(exchange: Exchange, owner: str | None) -> bool:
    """Tell whether the owner's plain request missed a row. Others may get a 404 for what they may not see."""
    is_plain = not (exchange.anonymous or exchange.superseded or exchange.notes)
    is_lookup = exchange.request.method in ("GET", "DELETE")
    return exchange.status in _GONE and is_lookup and is_plain and exchange.user == owner
