"""A response's body as JSON, text or bytes."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Mapping
from typing import Any, NoReturn

import msgspec

from pytest_cots.openapi import media
from pytest_cots.openapi.data import MAX_DEPTH, nests_too_deeply, one_line
from pytest_cots.patterns import lazy_pattern

_NOT_TEXT = lazy_pattern(r"(image|audio|video|font)/(?!.*\+xml)|application/(octet-stream|pdf|zip|gzip)$")


class NotJson(ValueError):
    def __init__(self, complaint: str, rule: str = "well-formed JSON") -> None:
        super().__init__(complaint)
        self.rule = rule


def _refuse_constant(name: str) -> NoReturn:
    raise NotJson(f"is broken JSON: {name} is not a JSON value")


_decode = json.JSONDecoder(parse_constant=_refuse_constant).decode


def parse_json(content: bytes, label: str = "") -> Any:
    if nests_too_deeply(content, MAX_DEPTH):
        return _parse_leniently(content, label)
    try:
        return msgspec.json.decode(content)
    except ValueError:
        return _parse_leniently(content, label)


def _parse_leniently(content: bytes, label: str) -> Any:
    """Parse JSON slowly, with other encodings, lone surrogates and huge numbers, and say what is wrong."""
    try:
        text = content.decode()
        if "\0" in text[:2]:
            raise UnicodeError
    except UnicodeError:
        try:
            text = content.decode(media.parameter(label, "charset") or json.detect_encoding(content))
            content = text.encode()
        except (LookupError, ValueError):
            raise NotJson("is broken JSON: it is not valid UTF-8") from None
    if nests_too_deeply(content, MAX_DEPTH):
        complaint = f"is nested more than {MAX_DEPTH} levels deep, which is the limit"
        raise NotJson(complaint, f"at most {MAX_DEPTH} levels")
    try:
        return _decode(text.removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        if not text.lstrip().startswith(("{", "[", '"')):
            raise NotJson(
                f"is plain text, not JSON, though it is labelled {one_line(media.essence(label))}"
            ) from None
        where = f"line {error.lineno}, column {error.colno}"
        raise NotJson(f"is broken JSON: {error.msg.removesuffix(' at')} at {where}") from None
    except NotJson:
        raise
    except (ValueError, RecursionError):
        raise NotJson("holds a number or a nesting too large to read") from None


def parse_body(label: str, content: bytes) -> tuple[Any, NotJson | None]:
    """Parse a body, and also return why it is not JSON if it was expected to be."""
    if not content:
        return None, None
    failure = None
    if media.is_json(label) or media.essence(label) in ("", media.ANY):
        try:
            return parse_json(content, label), None
        except NotJson as error:
            failure = error
    if _NOT_TEXT.match(media.essence(label)):
        return content, failure
    for charset in (media.parameter(label, "charset"), "utf-8"):
        with contextlib.suppress(LookupError, ValueError):
            return content.decode(charset or "utf-8"), failure
    return content, failure


def read_body(headers: Mapping[str, str], content: bytes) -> Any:
    """Read a body as JSON, else text, else bytes, or None if it is empty. Header names are in lower case."""
    return parse_body(headers.get("content-type", ""), content)[0]
