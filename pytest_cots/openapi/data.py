"""Python values as JSON data."""

from __future__ import annotations

import dataclasses
import datetime
import enum
import json
import numbers
import os
from collections.abc import Iterable, Mapping, Set
from typing import Any
from urllib.parse import quote

from pytest_cots.marks import OMIT
from pytest_cots.structs import Struct
from pytest_cots.text import printable

MAX_DEPTH = 200
_TEXT_LIKE_MODULES = ("uuid", "ipaddress")
_BRACKETS = bytes.maketrans(b"{}", b"[]")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


class Upload(Struct, frozen=True):
    """A file to send."""

    filename: str
    content: bytes
    media_type: str = "application/octet-stream"


def plain(value: Any, depth: int = MAX_DEPTH) -> Any:
    """Copy a value into JSON's types, bytes and uploads, without what is omitted. Raises ValueError."""
    if value is None or type(value) in (str, int, float, bool, bytes, Upload):
        return value
    if depth <= 0:
        raise ValueError("it contains itself or is nested too deeply")
    if isinstance(value, Mapping):
        return {as_text(plain(k, depth - 1)): plain(v, depth - 1) for k, v in value.items() if v is not OMIT}
    if isinstance(value, (list, tuple, range)):
        return [plain(item, depth - 1) for item in value if item is not OMIT]
    if isinstance(value, Set):
        return _sorted(plain(list(value), depth))
    return plain(_simpler(value), depth - 1)


def _sorted(items: Iterable[Any]) -> list[Any]:
    return sorted(items, key=lambda item: (0, item) if isinstance(item, (int, float)) else (1, as_text(item)))


def _simpler(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, (bytes, bytearray, memoryview)):
        return bytes(value)
    if isinstance(value, numbers.Number) and not isinstance(value, complex):
        number: Any = value
        return int(number) if str(number).lstrip("-").isdigit() else float(number)
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        seconds = f"{abs(value.total_seconds()):f}".rstrip("0").rstrip(".")
        return f"{'-' if value.days < 0 else ''}PT{seconds}S"
    if type(value).__module__ in _TEXT_LIKE_MODULES or isinstance(value, os.PathLike):
        return str(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if hasattr(type(value), "model_dump"):  # pydantic
        return value.model_dump(mode="json", by_alias=True)
    raise ValueError(f"an object of type {type(value).__name__} has no JSON form")


def _binary_as_text(value: Any) -> str:
    content = value.content if isinstance(value, Upload) else value
    if not isinstance(content, bytes):
        raise TypeError(type(value).__name__)
    try:
        return content.decode()
    except UnicodeDecodeError:
        import base64

        return base64.b64encode(content).decode()


as_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=_binary_as_text).encode


def as_text(value: Any) -> str:
    """Write plain data as it reads in a parameter or a field."""
    if isinstance(value, str):
        return value
    if isinstance(value, (bytes, Upload)):
        return _binary_as_text(value)
    return repr(value) if type(value) is int else as_json(value)


def as_bytes(value: Any) -> bytes:
    if isinstance(value, Upload):
        return value.content
    if isinstance(value, bytes):
        return value
    return value.encode("utf-8", "surrogatepass") if isinstance(value, str) else json_bytes(value)


def json_bytes(value: Any) -> bytes:
    # A lone surrogate's backslash form is its JSON escape.
    return as_json(value).encode("utf-8", "backslashreplace")


def one_line(text: str, limit: int = 80) -> str:
    shown = printable(text[: limit + 1]).replace("\n", "\\n").replace("\t", "\\t")
    return shown if len(shown) <= limit else shown[: limit - 3] + "..."


def pointer_text(steps: Iterable[str | int]) -> str:
    """Write steps as a JSON Pointer."""
    return "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in steps)


def as_one_word(text: str) -> str:
    """Make a text one word, by percent-encoding spaces and what cannot be shown."""
    if text.isprintable() and " " not in text:
        return text
    return "".join(
        each if each.isprintable() and each != " " else quote(each, errors="surrogatepass") for each in text
    )


def json_type(value: Any) -> str:
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "boolean"
    if isinstance(value, (int, float)):
        return "integer" if isinstance(value, int) or value.is_integer() else "number"
    if isinstance(value, dict):
        return "object"
    return "array" if isinstance(value, list) else "string"


def nests_too_deeply(json_text: bytes, limit: int) -> bool:
    """Tell whether JSON nests deeper than a limit, without parsing it, which could overflow the stack."""
    if len(json_text) <= limit:
        return False
    if b"\\" in json_text:
        json_text = json_text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = json_text.translate(_BRACKETS, _NOT_STRUCTURE)
    brackets = b"".join(marks.replace(b'""', b"").split(b'"')[::2])
    if brackets.count(b"[") <= limit:
        return False
    for level in range(limit):
        outer = brackets.replace(b"[]", b"")
        if len(outer) == len(brackets):
            return level + outer.count(b"[") > limit
        brackets = outer
    return b"[" in brackets
