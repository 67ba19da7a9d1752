"""Responses as traced values."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from typing import Any

from pytest_cots.conventions.words import looks_like_id
from pytest_cots.openapi import read_body, read_events
from pytest_cots.patterns import lazy_pattern
from pytest_cots.reproduction.provenance.matching import is_distinctive
from pytest_cots.reproduction.provenance.origins import BodyPath, FromBody, FromHeader, Member, Placeholder
from pytest_cots.reproduction.provenance.traced import filtered, is_leaf, leaves, traced
from pytest_cots.runner.exchanges import Exchange
from pytest_cots.structs import Opaque, Struct, field
from pytest_cots.transport.wire import Headers

_ID_AS_KEY = lazy_pattern(r"\d+|(?=.{8})(\D*\d){3}\S*", re.ASCII)
_MAX_LEAVES = 100_000
"""Of one response. A traced value takes some 500 bytes, so those after these stay plain."""


class TracedResponse(Opaque, Struct):
    body: Any = None
    headers: Headers = field(default_factory=Headers)
    events: list[Any] = field(default_factory=list)
    cookies: dict[str, Any] = field(default_factory=dict)


class Responses:
    """Those of one trace, which are to be read in their order."""

    def __init__(self) -> None:
        self._first_seen: dict[Any, Any] = {}

    def read(self, exchange: Exchange, in_body: Iterable[Any], elsewhere: Iterable[Any]) -> TracedResponse:
        """Traces the values of a response.

        `in_body` and `elsewhere` are the traced arguments of its request.
        """
        response, sent = exchange.response, list(in_body)
        if response is None:
            return TracedResponse()
        for _, leaf in leaves([*sent, *elsewhere]):
            if is_distinctive(leaf):
                self._first_seen.setdefault(leaf, leaf)
        echoes = {(key, leaf): leaf for key, leaf in leaves(sent) if _is_plain_field(key)}
        body = read_body(response.headers, response.content)
        whole = traced(Placeholder(FromBody(exchange, None), body if isinstance(body, str) else ""))
        if isinstance(body, str) and body.encode(errors="replace") == response.content:
            body = whole
        else:
            body = _BodyTracer(exchange, echoes, self._first_seen).trace(body, ())
        headers = {
            name: traced(Placeholder(FromHeader(exchange, name), value))
            for name, value in response.headers.items()
        }
        is_sse = "event-stream" in response.headers.get("content-type", "").lower()
        # A shell variable drops the empty line that ends the last event.
        reader = '. + "\\n" | server_sent_events | .' if is_sse else "json_lines | ."
        events = _from_stream(read_events(response.headers, response.content) or [], whole, reader)
        return TracedResponse(body, Headers(headers), events, cookies_of(exchange))


def cookies_of(exchange: Exchange) -> dict[str, Any]:
    cookies = {}
    for header in exchange.response.set_cookies if exchange.response else ():
        name, _, value = (each.strip() for each in header.partition(";")[0].partition("="))
        cookies[name] = traced(Placeholder(FromHeader(exchange, name, "cookie"), value))
    return cookies


class _BodyTracer(Opaque, Struct):
    exchange: Exchange
    echoes: dict[tuple[Any, Any], Any]
    """By key and value, the fields that were sent. One that comes back is what was sent, and not news."""
    first_seen: dict[Any, Any]
    count: int = 0

    def trace(self, value: Any, path: BodyPath) -> Any:
        if self.count > _MAX_LEAVES:
            return value
        if isinstance(value, dict):
            return dict(self._member(position, *each, path) for position, each in enumerate(value.items()))
        if isinstance(value, list):
            return [self.trace(each, (*path, position)) for position, each in enumerate(value)]
        if not is_leaf(value):
            return value
        self.count += 1
        key = next((each for each in reversed(path) if isinstance(each, str)), "")
        if (key, value) in self.echoes:
            return self.echoes[key, value]
        leaf = traced(Placeholder(FromBody(self.exchange, path), value))
        # The response that made an id is a surer source than a list whose order may differ.
        return self.first_seen.setdefault(value, leaf) if is_distinctive(value) else leaf

    def _member(self, position: int, key: str, value: Any, path: BodyPath) -> tuple[str, Any]:
        if not _ID_AS_KEY.fullmatch(key):
            return key, self.trace(value, (*path, key))
        return (
            self.trace(key, (*path, Member(position, "key"))),
            self.trace(value, (*path, Member(position, "value"))),
        )


def _from_stream(value: Any, body: str, jq_filter: str) -> Any:
    if isinstance(value, dict):
        return {
            key: _from_stream(each, body, f"{jq_filter}[{json.dumps(key)}]") for key, each in value.items()
        }
    if isinstance(value, list):
        return [_from_stream(each, body, f"{jq_filter}[{index}]") for index, each in enumerate(value)]
    return filtered(body, jq_filter, value) if is_leaf(value) else value


def _is_plain_field(key: Any) -> bool:
    """Tells whether a key names a field that is no id.

    An id that comes back as it was sent may be another row's, or the server's own choice.
    """
    return key is not None and not looks_like_id(str(key))
