"""Look into real answers: find the rows in them, tell the run's own row, and list what could be its key."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator
from typing import Any
from urllib.parse import unquote

from pytest_cots.conventions.ids import KEY_NAMES, KEY_WORDS, is_own_id
from pytest_cots.conventions.secrets import is_secret_field
from pytest_cots.conventions.words import Words, words_of
from pytest_cots.helpers.reading import looks_random
from pytest_cots.resources.facts import FieldPath
from pytest_cots.runner.exchanges import Exchange
from pytest_cots.runner.trace import Trace
from pytest_cots.structs import Struct

_DEEPEST = 3
"""A row lies within at most two envelopes."""
_LONGEST_KEY = 200
_SHORT = 10
"""A text of no more characters may be a word that any sentence has."""


class RowKey(Struct, frozen=True):
    """A value by which a row might be addressed."""

    expression: str
    """It finds the value in the creation's answer, or in what was sent."""
    value: str | int
    path: FieldPath = ()
    """Where the value is within the row, if it is one of the row's fields."""
    is_safe: bool = False
    """No other row can have this value, so a write under it reaches the run's own row or none."""


def body_of(exchange: Exchange | None) -> Any:
    """Give the JSON data of a response, or None."""
    try:
        return json.loads(exchange.response.content) if exchange and exchange.response else None
    except (ValueError, RecursionError):
        return None


def sent_body(exchange: Exchange) -> Any:
    values = exchange.payload.values if exchange.payload else {}
    return next((value for slot, value in values.items() if getattr(slot, "location", "") == "body"), None)


def field_quoted_in(words: str, exchange: Exchange) -> FieldPath:
    """Find the field of the body whose value these words repeat, if there is just one."""
    quoted = {path for path, text in _texts(sent_body(exchange)) if text[_SHORT:] and text in words}
    return quoted.pop() if len(quoted) == 1 else ()


def _texts(value: Any, path: FieldPath = ()) -> Iterator[tuple[FieldPath, str]]:
    """Give each text in a body with its path, which has no indexes of lists."""
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _texts(each, (*path, name))
    elif isinstance(value, list):
        for each in value:
            yield from _texts(each, path)
    elif isinstance(value, str):
        yield path, value


def marks_of(exchange: Exchange, trace: Trace) -> list[str]:
    """Give the `unique` values that this request was the first to send. Only its own row can show them."""
    before = " ".join(map(_sent_text, trace.exchanges[: trace.exchanges.index(exchange)]))
    sent = _sent_text(exchange)
    return [each for each in map(str.lower, trace.uniques) if each in sent and each not in before]


def shows(value: Any, marks: Collection[str]) -> bool:
    text = str(value).lower()
    return any(each in text for each in marks)


def is_same_row(one: Any, other: Any) -> bool:
    """Tell whether two answers agree in all the fields that both have, and have a few in common."""
    fields = [{path[-1]: value for path, value in scalars(each) if path} for each in (one, other)]
    common = fields[0].keys() & fields[1].keys()
    return len(common) > 1 and all(fields[0][name] == fields[1][name] for name in common)


def scalars(body: Any, path: FieldPath = ()) -> Iterator[tuple[FieldPath, str | int]]:
    """Give the texts and whole numbers near the top of a body, each with its path."""
    if isinstance(body, dict) and len(path) < _DEEPEST:
        for name, value in body.items():
            yield from scalars(value, (*path, name))
    elif isinstance(body, (str, int)) and not isinstance(body, bool) and 0 < len(str(body)) <= _LONGEST_KEY:
        yield path, body


def row_lists(body: Any, path: FieldPath = ()) -> Iterator[tuple[FieldPath, list[dict[str, Any]]]]:
    """Give each list of objects near the top of a body, with its path."""
    if isinstance(body, list) and body and all(isinstance(each, dict) for each in body):
        yield path, body
    elif isinstance(body, dict) and len(path) < _DEEPEST:
        for name, value in body.items():
            yield from row_lists(value, (*path, name))


def key_fields(row: Any, noun: Words, marks: Collection[str]) -> list[tuple[FieldPath, str | int, bool]]:
    """Give the fields that could be a row's key, the likeliest first, each with whether it is safe.

    Those are the fields that are named like a key of this row, and those that show one of the marks.
    """
    found = list(scalars(row))
    marked = [len(path) for path, value in found if shows(value, marks)]
    # Deeper than its own fields, a row embeds other rows.
    depth = min(marked or [len(path) for path, _ in found if path and is_own_id(path[-1])] or [1])
    ranked = []
    for path, value in found:
        words = tuple(word for word in words_of(path[-1]) if word not in noun) if path else ("id",)
        is_marked, is_named = shows(value, marks), len(words) == 1 and words[0] in KEY_WORDS
        if len(path) <= depth and (is_marked or is_named) and not any(map(is_secret_field, path[-1:])):
            is_safe = is_marked or (bool(marked) and is_own_id(words[0]) and looks_random(value))
            rank = KEY_NAMES.index(words[0]) if is_named and words[0] in KEY_NAMES else len(KEY_NAMES)
            ranked.append(((rank, -len(path)), (path, value, is_safe)))
    return [each for _, each in sorted(ranked, key=lambda each: each[0])]


def _sent_text(exchange: Exchange) -> str:
    request = exchange.request
    return unquote(request.target + (request.body or b"").decode(errors="replace")).lower()
