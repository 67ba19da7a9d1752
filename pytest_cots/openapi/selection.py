"""Find the operations that a pattern names, as `--cots-exclude` and its like take them.

A pattern is an operation's name, `METHOD /path` or `tag:NAME`. A `*` stands for any text, slashes
and `{variables}` included, and no other character is special. A name or route without a `*` is looked
up in the document's index exactly as a model's is, so only tags and wildcards visit every operation.
"""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Callable

from pytest_cots.openapi.document import Document
from pytest_cots.openapi.errors import LookupFailure
from pytest_cots.openapi.naming import route_shape, spellings
from pytest_cots.openapi.operation import Operation
from pytest_cots.patterns import lazy_pattern
from pytest_cots.text import did_you_mean

_TAG = lazy_pattern(r"tag\s*:(.*)", re.IGNORECASE | re.DOTALL)
_ROUTE = lazy_pattern(r"(?:(\S+)\s+|(?=\*?/))([/*].*)", re.DOTALL)
"""A path without a method stands for every method."""


def has_wildcard(pattern: str) -> bool:
    """Tell whether a pattern has a `*`, and so may match operations that its writer never saw."""
    return "*" in pattern


def matching(document: Document, pattern: str) -> list[Operation]:
    """List the operations that a pattern matches, in the document's order.

    Raises LookupFailure if there is none, or if a name without a wildcard could mean several.
    """
    text = _unquoted(pattern)
    if tag := _TAG.fullmatch(text):
        return _with_tag(document, _unquoted(tag[1]))
    if not has_wildcard(text) and not text.startswith("/"):
        return [document.find_operation(text, quoted=True)]
    route = _ROUTE.fullmatch(text)
    fits_route = _glob(route_shape(f"{route[1] or '*'} {route[2]}")) if route else None
    fits_name = _glob(text, re.IGNORECASE)
    found = [
        each
        for each in document.operations
        if (fits_route and _fits_route(fits_route, each)) or any(map(fits_name, spellings(each)))
    ]
    if not found:
        known = (each.route if route else each.name for each in document.operations)
        hint = did_you_mean(text, known) or "`cots operations` lists them"
        raise LookupFailure(f"{document.name} has no operation that matches {pattern}", hint)
    return found


def _fits_route(fits: Callable[[str], object], operation: Operation) -> bool:
    """Tell whether an operation's route fits. A shape has no last slash, so the root's is put back."""
    shape = route_shape(operation.route)
    return bool(fits(shape) or (operation.path == "/" and fits(f"{shape}/")))


def _with_tag(document: Document, name: str) -> list[Operation]:
    fits = _glob(name, re.IGNORECASE)
    if found := [each for each in document.operations if any(map(fits, each.tags))]:
        return found
    tags = sorted({f"tag:{tag}" for each in document.operations for tag in each.tags})
    listed = f"it has {', '.join(tags[:12])}{' and more' * (len(tags) > 12)}" if tags else "it has no tags"
    close = did_you_mean(name, (each.removeprefix("tag:") for each in tags))
    hint = close.replace("did you mean ", "did you mean tag:", 1) or listed
    raise LookupFailure(f"{document.name} has no operation with the tag {name}", hint)


def _unquoted(text: str) -> str:
    """Drop the quotes that a model puts around a route, and which an ini file passes on."""
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        return re.sub(r'\\(["\\])', r"\1", text[1:-1]).strip()
    return text


def _glob(pattern: str, flags: int = 0) -> Callable[[str], object]:
    # fnmatch's expressions do not backtrack, however many wildcards there are.
    return re.compile(fnmatch.translate(re.sub(r"[?\[]", r"[\g<0>]", pattern)), flags).match
