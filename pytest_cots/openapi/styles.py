"""The styles in which OpenAPI writes a value into a path, a query, a header, a cookie or a form."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import quote_from_bytes

from pytest_cots.openapi import media
from pytest_cots.openapi.data import as_bytes, as_text, json_bytes
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct

Escape = Callable[[Any], str]
TOKEN = lazy_pattern(r"[0-9A-Za-z!#$%&'*+.^_`|~-]+")
"""What HTTP allows as a method, or as the name of a header."""
_DELIMITERS = {"spaceDelimited": " ", "pipeDelimited": "|", "tabDelimited": "\t"}


class Style(Struct, frozen=True):
    name: str = "form"
    explode: bool = True
    allow_reserved: bool = False
    media_type: str | None = None
    """Set where the value is written as a document of this type, and not in a style."""
    of_items: Style | None = None
    """Swagger's, for an array of arrays."""

    def serialised(self, value: Any) -> Any:
        if self.of_items and isinstance(value, list):
            return [
                in_one_text("", item, self.of_items, as_text) if isinstance(item, list) else item
                for item in value
            ]
        is_json = self.media_type is not None and media.is_json(self.media_type)
        return json_bytes(value) if is_json else value


def percent(value: Any) -> str:
    """Escape everything but unreserved characters."""
    if type(value) is str and value.isascii() and value.isalnum():
        return value
    return repr(value) if type(value) is int else quote_from_bytes(as_bytes(value), "")


def _keeping_escapes(content: bytes, safe: str) -> str:
    quoted = quote_from_bytes(content, safe)
    return (
        re.sub("%25([0-9A-Fa-f]{2})", lambda found: f"%{found[1].upper()}", quoted)
        if "%" in quoted
        else quoted
    )


def percent_but_reserved(value: Any) -> str:
    # Not # [ ], which no query may hold, nor & = +, which would change the fields that it has.
    return _keeping_escapes(as_bytes(value), ":/?@!$'()*,;")


def percent_but_slashes(value: Any) -> str:
    return quote_from_bytes(as_bytes(value), "/")


def percent_but_reserved_in_path(value: Any) -> str:
    # Not ? and #, which would end the path, nor [ ], which it may not hold.
    return _keeping_escapes(as_bytes(value), "/:@!$&'()*+,;=")


def quote_path(text: str) -> str:
    """Make a path or a query, as the document spells it, fit to send."""
    return _keeping_escapes(as_bytes(text), "/?:@!$&'()*+,;=")


def cookie_text(value: Any) -> str:
    # Few servers decode cookies, so only what cannot stand in one is escaped.
    return quote_from_bytes(as_bytes(value), "!#$%&'()*+/:<=>?@[]^`{|}")


def _members(value: Any, escape: Escape, pair: str | None = None) -> list[str]:
    """List an array's items, or an object's keys and values: in turn, or joined in pairs."""
    if isinstance(value, list):
        return ["" if item is None else escape(item) for item in value]
    if not isinstance(value, dict):
        return [escape(value)]
    pairs = [(escape(key), escape(item)) for key, item in value.items() if item is not None]
    return [pair.join(each) for each in pairs] if pair else [text for each in pairs for text in each]


def _delimiter(style: Style, escape: Escape) -> str:
    return escape(_DELIMITERS[style.name]) if style.name in _DELIMITERS else ","


def in_one_text(name: str, value: Any, style: Style, escape: Escape) -> str:
    """Write a value for a path or a header, in the simple, label or matrix style."""
    if type(value) in (str, int) and style.name == "simple" and not style.media_type:
        return escape(value)
    if style.name == "matrix":
        pairs = in_pairs(name, value, style, escape)
        return "".join(f";{key}={text}" if text else f";{key}" for key, text in pairs)
    members = _members(style.serialised(value), escape, "=" if style.explode else None)
    if style.name == "label":
        return "." + ("." if style.explode else ",").join(members)
    return _delimiter(style, escape).join(members)


def in_pairs(name: str, value: Any, style: Style, escape: Escape) -> list[tuple[str, str]]:
    """Write a value for a query, a form or cookies, in the form, delimited or deepObject style."""
    value = style.serialised(value)
    if not isinstance(value, (list, dict)):
        return [(escape(name), escape(value))]
    if style.name == "deepObject":
        return [(escape(key), escape(leaf)) for key, leaf in _leaves(name, value)]
    if not style.explode:
        return [(escape(name), _delimiter(style, escape).join(_members(value, escape)))]
    fields = value if isinstance(value, dict) else {name: value}
    return [
        (escape(key), text)
        for key, item in fields.items()
        if item is not None
        for text in (_members(item, escape) if isinstance(item, list) else [escape(item)])
    ]


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(f"{name}[{key}]", item)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _leaves(f"{name}[{index}]", item)
    elif value is not None:
        yield name, value


def as_query(name: str, value: Any, style: Style) -> list[str]:
    escape = percent_but_reserved if style.allow_reserved else percent
    return [f"{key}={text}" for key, text in in_pairs(name, value, style, escape)]


def as_header(value: Any, style: Style) -> str:
    return value if type(value) is str and not style.media_type else in_one_text("", value, style, as_text)
