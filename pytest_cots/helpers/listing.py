"""Reading lists and links: the next page, the order of rows, and where a URL leads."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from pytest_cots.patterns import lazy_pattern

_LINK = lazy_pattern(r"<([^<>]*)>([^<]*)")
_RELATIONS = lazy_pattern(r';\s*rel\s*=\s*(?:"([^"]*)"|([^\s;,]+))', re.IGNORECASE)
_TIMESTAMP = lazy_pattern(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.\d+)?(.*)", re.DOTALL)
_DECIMAL = lazy_pattern(r"-?\d+(\.\d+)?")


def next_link(headers: Mapping[str, str]) -> str | None:
    """Find the URL of the next page in a `Link` or a `Next-Page` header."""
    by_name = {name.lower(): value for name, value in headers.items()}
    for url, parameters in _LINK.findall(by_name.get("link", "")):
        found = _RELATIONS.search(parameters)
        if found and "next" in (found[1] or found[2] or "").lower().split():
            return str(url)
    return by_name.get("next-page")


def next_query(query: Mapping[str, Any], name: str, following: Any) -> dict[str, Any]:
    """Give the parameters of the next page: a URL's own, or else `query` with this cursor under `name`."""
    if isinstance(following, str) and "?" in following:
        return dict(parse_qsl(following.partition("?")[2].partition("#")[0]))
    return {**query, name: following}


def miscounted(wanted: Iterable[Any], seen: Sequence[Any]) -> list[Any]:
    """List those of `wanted` that `seen` does not hold exactly once."""
    return [each for each in wanted if seen.count(each) != 1]


def mismatched(values: Iterable[Any], wanted: Any, partly: bool = False) -> list[Any]:
    """List the values that a filter should not have let through. With `partly`, text may contain it."""
    if partly:
        return [each for each in values if str(wanted).strip().lower() not in str(each or "").lower()]
    # Many servers leave out a field that has its type's zero.
    return [each for each in values if (each or None) != (wanted or None)]


def misplaced(values: Iterable[Any], descending: bool | None = False) -> list[list[Any]]:
    """List the neighbours that stand in the wrong order; with None, in the order that fits best.

    A null may stand anywhere.
    """
    pairs = list(itertools.pairwise(each for each in values if each is not None))
    falls = [[first, second] for first, second in pairs if _is_before(second, first)]
    rises = [[first, second] for first, second in pairs if _is_before(first, second)]
    if descending is None:
        return min(falls, rises, key=len)
    return rises if descending else falls


def _is_before(first: Any, second: Any) -> bool:
    """Tell whether every usual way of sorting puts `first` strictly before `second`."""
    if isinstance(first, int | float) and isinstance(second, int | float):
        return first < second
    if not (isinstance(first, str) and isinstance(second, str) and (first + second).isascii()):
        return False
    one, other = _TIMESTAMP.fullmatch(first), _TIMESTAMP.fullmatch(second)
    if one and other:
        return one[2] == other[2] and one[1] < other[1]
    if _DECIMAL.fullmatch(first) and _DECIMAL.fullmatch(second) and float(first) >= float(second):
        return False
    return all(key(first) < key(second) for key in _COLLATIONS)


def _letters_and_digits(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))


def _with_padded_numbers(text: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(40), text.lower())


_COLLATIONS: tuple[Callable[[str], str], ...] = (str, str.lower, _letters_and_digits, _with_padded_numbers)


def leads_to(location: str, *paths: str) -> bool:
    """Tell whether a URL names one of these paths, under any host and prefix."""
    named = _segments(urlsplit(location).path)
    is_relative = not (location.startswith("/") or urlsplit(location).scheme)
    for path in map(_segments, paths):
        if named[-len(path) :] == path or (is_relative and named and path[-len(named) :] == named):
            return True
    return False


def _segments(path: str) -> list[str]:
    """Routers such as ASP.NET's ignore case, and Rails adds a format."""
    whole = unquote(path).lower().removesuffix(".json")
    return [each for each in whole.split("/") if each not in ("", ".", "..")]


HELPERS: dict[str, Callable[..., object]] = {
    "next_link": next_link,
    "next_query": next_query,
    "miscounted": miscounted,
    "mismatched": mismatched,
    "misplaced": misplaced,
    "leads_to": leads_to,
}
