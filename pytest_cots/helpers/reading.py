"""Taking values out of bodies, and putting them in."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from urllib.parse import unquote

from pytest_cots.marks import OMIT
from pytest_cots.patterns import lazy_pattern

# Ten letters and digits with a letter after a digit, which neither a word nor a counter has; or a UUID;
# or what `unique` gives.
_RANDOM = lazy_pattern(
    r"(?i)(?<![a-z\d])(?=[a-z\d]{10})[a-z\d]*\d[a-z]|-[a-f\d]{4}-[a-f\d]{12}|u\d[a-f\d]{9}"
)
_UNDER_WAY = lazy_pattern(r"(?i)ing$|queued|progress|accepted|scheduled|^started|submitted|^new$|^created$")
_DATE = lazy_pattern(r"\d{8}T\d{4}")


def dig(value: Any, *path: str) -> Any:
    """Give the field at this path, or None if anything on the way is missing."""
    for name in path:
        value = value.get(name) if isinstance(value, Mapping) else None
    return value


def column(rows: Iterable[Any], *path: str) -> list[Any]:
    """Give that field of each row that has it."""
    return [value for row in rows if (value := dig(row, *path)) is not None]


def row_with(rows: Iterable[Any], value: Any, *path: str) -> Any:
    """Find the first row that has this value in that field."""
    return next((row for row in rows if dig(row, *path) == value), None)


def rows_in(body: Any) -> list[Any]:
    """Give the body if it is a list, or else the first list in it."""
    if isinstance(body, Mapping):
        lists = [each for each in body.values() if isinstance(each, list)]
        return lists[0] if lists else next(filter(None, map(rows_in, body.values())), [])
    return body if isinstance(body, list) else []


def without(mapping: Mapping[Any, Any], *keys: Any) -> dict[Any, Any]:
    return {key: value for key, value in mapping.items() if key not in keys}


def each_with(items: Any, changes: Mapping[str, Any], *, most: int) -> list[Any]:
    """Give the first few of these objects with these fields set. A mapping changes the inside of a field."""
    return [_changed(each, changes) for each in (items or [])[:most]]


def json_patch(fields: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Make the JSON Patch that replaces these fields."""
    return [
        {"op": "replace", "path": "/" + name.replace("~", "~0").replace("/", "~1"), "value": value}
        for name, value in fields.items()
        if value is not OMIT
    ]


def field_mask(fields: Any, *but: str) -> str:
    """Join the names of these fields, as Google's `updateMask` takes them."""
    return ",".join(without(fields, *but)) if isinstance(fields, Mapping) else ""


def last_segment(url: str) -> str:
    """Give the key at the end of a URL or of a resource's name."""
    return unquote(re.split("[?#]", str(url))[0].rstrip("/").rpartition("/")[2])


def key_in(body: Any, headers: Mapping[str, str], name: str) -> Any:
    """Find a new row's key in that field of the answer or of its envelope, or at the end of its Location."""
    for holder in (body, dig(body, "data"), dig(body, "result")):
        # Some servers answer with the list of the rows that they have inserted.
        row = holder[0] if isinstance(holder, list) and len(holder) == 1 else holder
        for field in (name, f"_{name}"):
            if type(key := dig(row, field)) in (str, int):
                return key
    if "location" not in headers:
        return None
    text = last_segment(headers["location"])
    return int(text) if re.fullmatch("[1-9][0-9]{0,17}", text) else text


def is_running(status: int, body: Any) -> bool:
    """Tell whether the answer about a task says that it is not over yet."""
    if status == 202 or not isinstance(body, Mapping):
        return status == 202
    task = body["data"] if isinstance(body.get("data"), Mapping) else body
    states = [str(task[name]) for name in ("status", "state", "phase") if name in task]
    is_unfinished = any(task.get(name) is False for name in ("done", "finished", "completed", "complete"))
    return is_unfinished or any(_UNDER_WAY.search(each) for each in states)


def looks_random(key: Any) -> bool:
    """Tell whether a key looks drawn at random, so that no later row will get it."""
    return isinstance(key, str) and bool(_RANDOM.search(_DATE.sub("", key.rpartition("/")[2])))


def retired(keys: Iterable[Any]) -> list[Any]:
    """Keep those keys of deleted rows that no later row will get."""
    return [key for key in keys if looks_random(key)]


def _changed(value: Any, change: Any) -> Any:
    if isinstance(change, Mapping) and isinstance(value, list):
        return [_changed(each, change) for each in value[:1]]
    if isinstance(change, Mapping) and isinstance(value, Mapping):
        merged = {**value, **{name: _changed(value.get(name), each) for name, each in change.items()}}
        return {name: each for name, each in merged.items() if each is not OMIT}
    # An optional part that was not drawn stays out.
    return OMIT if isinstance(change, Mapping) else change


HELPERS: dict[str, Callable[..., object]] = {
    each.__name__: each
    for each in (
        dig,
        column,
        row_with,
        rows_in,
        without,
        each_with,
        json_patch,
        field_mask,
        last_segment,
        key_in,
        is_running,
        looks_random,
        retired,
    )
}
