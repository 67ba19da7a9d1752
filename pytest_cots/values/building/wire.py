"""What a value's place in the request allows. Outside a body, everything travels as text."""

from __future__ import annotations

import json
from typing import Any

from pytest_cots.marks import OMIT
from pytest_cots.patterns import lazy_pattern

PARAMETERS = ("query", "header", "cookie")
"""The locations outside the body, apart from the path."""
_SAFE_TEXT = {
    "path": lazy_pattern(r"(?!\.\.?\Z)[^/\\\x00-\x1f]+"),
    "header": lazy_pattern(r"[!-~]([ -~]*[!-~])?"),
    "cookie": lazy_pattern(r"[!#-+\--:<-\[\]-~]+"),
}
_UNFIT_FOR_HEADERS = lazy_pattern("[\x00-\x1f\x7f\ud800-\udfff]")


def can_be_sent(value: Any, location: str) -> bool:
    """Tell whether HTTP can carry this value to the same operation, though perhaps not unchanged."""
    if location == "body":
        return True
    if isinstance(value, list | dict):
        inner = [*value, *value.values()] if isinstance(value, dict) else value
        return bool(value) and all(can_be_sent(each, location) for each in inner)
    if value is None:
        return False
    if location == "path":
        # Some servers decode a slash before they choose the route.
        return value is not OMIT and str(value).strip() not in ("", ".", "..") and "/" not in str(value)
    return location != "header" or not _UNFIT_FOR_HEADERS.search(str(value))


def travels(value: Any, location: str) -> bool:
    """Tell whether a server gets this value as it is, rather than as nothing or as something else."""
    if location == "body":
        return True
    if isinstance(value, str):
        safe = _SAFE_TEXT.get(location)
        return bool(safe.fullmatch(value) if safe else value)
    if isinstance(value, list | dict):
        inner = value.values() if isinstance(value, dict) else value
        return bool(value) and all(travels(item, location) for item in inner)
    return value is not None


def readings(value: Any) -> list[Any]:
    """List the other values that a scalar may be taken for, once it is text or a server coerces it."""
    if isinstance(value, str):
        try:
            return [json.loads(value), [value]]
        except (ValueError, RecursionError):
            return [[value]]
    if isinstance(value, int | float):
        return [json.dumps(value), [value], [json.dumps(value)]]
    return []
