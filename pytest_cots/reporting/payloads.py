"""Exchanges, masked: as JSON data for the log and the page, and their bodies as a line of text."""

from __future__ import annotations

import json
import re
import reprlib
from collections.abc import Mapping
from typing import Any, TypedDict

import msgspec

from pytest_cots.openapi import read_body
from pytest_cots.patterns import lazy_pattern
from pytest_cots.reporting.masking import MASK, Masker
from pytest_cots.runner.exchanges import Exchange
from pytest_cots.transport.wire import WireRequest

MAX_LOGGED_BODY = 1024 * 1024
_LOGGED_START = 4096
"""The bytes that are kept of a larger body."""
_MAX_SHOWN_BYTES = 256 * 1024
"""A larger body is not parsed just to show its first line."""
_MASKED_FIELDS = ("headers", "body", "body_start", "notes", "error")
_TOKEN_FIELDS = ("access_token", "refresh_token", "id_token", "accessToken", "refreshToken", "idToken")
_TOKEN_ENDING = 'oken"'
"""Of all those names in JSON."""
_ESCAPE = lazy_pattern(r"\\\\|\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f])")
_WITHOUT_NUMBERS = (msgspec.Raw, str, type(None))
_MAX_VERBATIM_REQUEST = 400
"""In bytes. A longer body may be nested more deeply than a reader of the log can take."""
_check_json = msgspec.json.Decoder(msgspec.Raw).decode


def _parsed(verbatim: msgspec.Raw) -> Any:
    return json.loads(bytes(verbatim))


_dump_as_ascii = json.JSONEncoder(
    separators=(",", ":"), check_circular=False, allow_nan=False, default=_parsed
).encode


class MessageRecord(TypedDict, total=False):
    """A request, with `method` and `url`, or a response, with `status`."""

    method: str
    url: str
    status: int
    headers: dict[str, str]
    body: Any
    body_bytes: int
    body_start: str


class ExchangeRecord(TypedDict, total=False):
    """An entry of `exchanges` in runs.jsonl."""

    operation: str
    request: MessageRecord
    response: MessageRecord | None
    elapsed: float
    user: str
    error: str
    notes: list[str]
    waited: float
    deferred: bool
    retried: bool
    login: bool
    anonymous: bool
    lane: int


def exchange_json(exchange: Exchange, masker: Masker) -> str:
    """Write an exchange, masked, as one line of ASCII."""
    record: Any = _exchange_record(exchange, masker)
    line = _dump(record)
    if masker.finds(line):
        for part in (record, record["request"], record["response"] or {}):
            part.update({key: masker.data(part[key]) for key in _MASKED_FIELDS if key in part})
        line = _dump(record)
    return _ESCAPE.sub(_spell_out_lone_surrogate, line) if "\\ud" in line else line


def exchange_record(exchange: Exchange, masker: Masker) -> ExchangeRecord:
    record: ExchangeRecord = json.loads(exchange_json(exchange, masker))
    return record


def request_text(request: WireRequest, masker: Masker) -> str:
    return _body_text(_labels(request), request.body, masker)


def response_text(exchange: Exchange, masker: Masker) -> str:
    """Give the response's body, or the reason why there is no response."""
    if exchange.response is None:
        return masker.shown(exchange.error)
    return _body_text(exchange.response.headers, exchange.response.content, masker)


def value_text(value: object, masker: Masker, indent: int | None = None) -> str:
    """Write a value, as JSON where that can be done."""
    try:
        text = json.dumps(
            value, ensure_ascii=False, indent=indent, sort_keys=indent is not None, default=_as_data
        )
    except (TypeError, ValueError, RecursionError):
        text = reprlib.repr(value)
    return masker.shown(text)


def cut(text: str, width: int) -> str:
    """Cut a text that is masked already, as half a secret would not be found."""
    return text if len(text) <= width else text[: width - 3] + "..."


def _dump(record: Any) -> str:
    """Write an exchange's record as JSON, with msgspec where that is safe.

    msgspec is far quicker. But it escapes less than `json`, and would write infinity as null.
    """
    bodies = record["request"].get("body"), (record["response"] or {}).get("body")
    if isinstance(bodies[0], _WITHOUT_NUMBERS) and isinstance(bodies[1], _WITHOUT_NUMBERS):
        try:
            line = msgspec.json.encode(record)
            if line.isascii() and b"\x7f" not in line:
                return line.decode()
        except (UnicodeError, TypeError):  # a lone surrogate, or a subclass of str
            pass
    try:
        return _dump_as_ascii(record)
    except ValueError:  # NaN or infinity, which JSON has no word for
        return _dump_as_ascii(json.loads(json.dumps(record, default=_parsed), parse_constant=str))


def _verbatim(content: bytes, masker: Masker) -> msgspec.Raw | None:
    """Give a body as it is, if it is valid JSON that can stand in the log without parsing and dumping.

    It has to be ASCII with nothing to mask. An escape could hide a secret from the search.
    """
    if len(content) > MAX_LOGGED_BODY or not content.isascii():
        return None
    text = content.decode()
    if "\\" in text or "\0" in text or _TOKEN_ENDING in text or masker.finds(text):
        return None
    return msgspec.Raw(content.translate(None, b"\r\n"))


def _is_small_json(request: WireRequest) -> bool:
    """Tell whether a request's body is short and valid JSON. A model may send NaN, which is not."""
    if request.body is None or request.body_kind != "json" or len(request.body) > _MAX_VERBATIM_REQUEST:
        return False
    try:
        return bool(_check_json(request.body))
    except ValueError:
        return False


def _exchange_record(exchange: Exchange, masker: Masker) -> ExchangeRecord:
    request, response = exchange.request, exchange.response
    # Masking the URL and the headers first spares most exchanges the walk through their data.
    sent: MessageRecord = {
        "method": request.method,
        "url": masker.text(request.url),
        "headers": {name: masker.header(value) for name, value in request.headers},
    }
    if request.body and _is_small_json(request) and (verbatim := _verbatim(request.body, masker)):
        sent["body"] = verbatim
    elif request.body is not None:
        _add_body(sent, _labels(request), request.body)
    received: MessageRecord | None = None
    if response:
        received = {"status": response.status, "headers": response.headers}
        if exchange.is_json and (verbatim := _verbatim(response.content, masker)):
            received["body"] = verbatim
        elif response.content:
            _add_body(received, response.headers, response.content)
    record: ExchangeRecord = {
        "operation": exchange.operation,
        "request": sent,
        "elapsed": round(exchange.elapsed, 4),
    }
    if exchange.user:
        record["user"] = exchange.user
    if exchange.error:
        record["error"] = exchange.error
    if notes := exchange.notes:
        record["notes"] = notes
    if exchange.waited is not None:
        record["waited"] = exchange.waited
    if exchange.deferred:
        record["deferred"] = True
    if exchange.superseded:
        record["retried"] = True
    if exchange.login:
        record["login"] = True
    if exchange.lane is not None:
        record["lane"] = exchange.lane
    if exchange.anonymous:
        record["anonymous"] = True
    record["response"] = received
    return record


def _labels(request: WireRequest) -> dict[str, str]:
    return {"content-type": "application/json" if request.body_kind == "json" else "text/plain"}


def _add_body(message: MessageRecord, headers: Mapping[str, str], content: bytes) -> None:
    if len(content) > MAX_LOGGED_BODY:
        start = content[:_LOGGED_START].decode(errors="replace")
        message["body_bytes"] = len(content)
        # Cut between words, so that no half of a secret is left to slip past the masking.
        message["body_start"] = start[: max(start.rfind(each) for each in ' ",\n') + 1]
        return
    body = _body_value(headers, content)
    if isinstance(body, bytes):
        message["body_bytes"] = len(content)
        # As text, not base64, so that a secret beside an upload is still found and masked.
        body = body.decode(errors="backslashreplace")
    message["body"] = body


def _body_value(headers: Mapping[str, str], content: bytes) -> Any:
    """Read a body for the log.

    OAuth's tokens are masked by name too, as a model need not use all that it is given.
    """
    body = read_body(headers, content)
    if isinstance(body, dict) and not body.keys().isdisjoint(_TOKEN_FIELDS):
        body.update({name: MASK for name in _TOKEN_FIELDS if isinstance(body.get(name), str)})
    return body


def _body_text(headers: Mapping[str, str], content: bytes | None, masker: Masker) -> str:
    if not content:
        return ""
    body = content if len(content) > _MAX_SHOWN_BYTES else _body_value(headers, content)
    if isinstance(body, bytes):
        return f"({len(body):,} bytes)"
    return masker.shown(body).replace("\n", "\\n") if isinstance(body, str) else value_text(body, masker)


def _as_data(value: object) -> object:
    return sorted(value, key=repr) if isinstance(value, (set, frozenset)) else repr(value)


def _spell_out_lone_surrogate(escape: re.Match[str]) -> str:
    """Turn the escape of a lone surrogate into text, as neither jq nor a worker's channel takes one."""
    return "\\" + escape[0] if escape[1] else escape[0]
