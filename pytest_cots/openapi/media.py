"""Media types."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable

from pytest_cots.patterns import lazy_pattern

JSON = "application/json"
FORM = "application/x-www-form-urlencoded"
MULTIPART = "multipart/form-data"
BYTES = "application/octet-stream"
ANY = "*/*"
EVENT_STREAM = "text/event-stream"
RECORD_SEPARATOR = b"\x1e"
"""Starts each item of a JSON text sequence."""
_JSON_LINES = lazy_pattern(
    r".*[/+](x-)?(ndjson|jsonl|json-?lines|json-stream|ldjson)|application/stream\+json"
)


@functools.lru_cache(maxsize=512)
def essence(media_type: str) -> str:
    """Return a media type's type and subtype in lower case. A header sent twice arrives joined by a comma."""
    return re.split("[;,]", media_type)[0].strip().lower()


@functools.lru_cache(maxsize=512)
def is_json(media_type: str) -> bool:
    return essence(media_type).endswith(("/json", "+json", "/x-json")) and not is_json_lines(media_type)


def is_json_lines(media_type: str) -> bool:
    return _JSON_LINES.fullmatch(essence(media_type)) is not None


def is_json_seq(media_type: str) -> bool:
    return essence(media_type).endswith(("/json-seq", "+json-seq"))


@functools.lru_cache(maxsize=512)
def is_sequential(media_type: str) -> bool:
    """Tell whether a body of this type is a row of items, which need not end."""
    return essence(media_type) == EVENT_STREAM or is_json_lines(media_type) or is_json_seq(media_type)


def is_xml(media_type: str) -> bool:
    return essence(media_type).endswith(("/xml", "+xml"))


@functools.lru_cache(maxsize=512)
def is_multipart(media_type: str) -> bool:
    return essence(media_type).startswith("multipart/")


def is_form(media_type: str) -> bool:
    return essence(media_type) == FORM or is_multipart(media_type)


def parameter(media_type: str, name: str) -> str | None:
    found = re.search(rf'(?i);\s*{name}\s*=\s*(?:"([^"]+)"|([^;,\s"]+))', media_type)
    return found and (found[1] or found[2])


def covers(documented: str, actual: str) -> bool:
    """Tell whether a type, or a range such as `image/*`, includes another type."""
    start, star, end = essence(documented).replace(ANY, "*").partition("*")
    actual = essence(actual)
    return actual.startswith(start) and actual.endswith(end) if star else actual == start


def best_match(documented: Iterable[str], actual: str) -> str | None:
    """Find the most specific documented type that applies. One JSON type stands in for another."""

    def parameters(media_type: str) -> set[str]:
        return set(re.sub(r'[\s"]', "", media_type.lower()).split(";")[1:])

    def closeness(candidate: str) -> tuple[int, int]:
        if not covers(candidate, actual):
            return (2, essence(candidate) == JSON) if is_json(candidate) and is_json(actual) else (0, 0)
        if "*" in essence(candidate):
            return (1, 0) if essence(candidate) == ANY else (3, len(essence(candidate)))
        stated = parameters(candidate)
        return 4, len(stated) if stated <= parameters(actual) else -1

    best = max(documented, key=closeness, default=None)
    return best if best is not None and closeness(best)[0] else None


def json_first(media_type: str) -> int:
    """Rank a media type for sorting, so that those which are best understood come first."""
    tests = (
        essence(media_type) == JSON,
        is_json(media_type) and "*" not in media_type and "patch" not in media_type,
        is_json(media_type),
        covers(media_type, JSON),
        essence(media_type) == FORM,
        is_multipart(media_type),
        True,
    )
    return tests.index(True)
