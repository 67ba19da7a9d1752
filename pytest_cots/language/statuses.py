"""Status codes, ranges, and the sets that `status NAME = ...` names."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable, Mapping

from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Code, Invalid
from pytest_cots.language.lexical import STATUS_CODE
from pytest_cots.patterns import lazy_pattern
from pytest_cots.text import did_you_mean

_MEANT_AS_CODE = lazy_pattern(r"\d.*|C\d[\dX]*|CX+", re.IGNORECASE)
_HOW = "write C and three digits, as in C200, or one of C2XX, C3XX, C4XX and C5XX"


def code_of(name: syntax.Name) -> str | None:
    """Give `200` for `C200` and `4XX` for `C4XX`, or None for the name of a set."""
    found = STATUS_CODE.fullmatch(name.text)
    return found[1].upper() if found else None


def check_spelling(name: syntax.Name) -> None:
    if _MEANT_AS_CODE.fullmatch(name.text) and not code_of(name):
        raise Invalid(Code.UNKNOWN_STATUS, name.span, f"{name.text} is not a status", _HOW)


def codes_of(names: Iterable[syntax.Name], sets: Mapping[str, syntax.StatusSet]) -> tuple[str, ...]:
    """List the codes with each set written out. Raises Invalid for a name that is neither."""
    codes: dict[str, None] = {}
    seen = set()
    pending = list(names)[::-1]
    while pending:
        name = pending.pop()
        if code := code_of(name):
            codes[code] = None
        elif name.text not in sets:
            hint = did_you_mean(name.text, sets) or f"{_HOW}; or define it: status {name.text} = C400 | C409"
            raise Invalid(Code.UNKNOWN_STATUS, name.span, f"{name.text} is not a status", hint)
        elif name.text not in seen:
            seen.add(name.text)
            pending += reversed(sets[name.text].statuses)
    if not codes:
        raise Invalid(Code.CIRCLE, name.span, f"the status set {name.text} holds nothing but itself")
    return tuple(codes)


@functools.lru_cache(maxsize=256)
def statuses_of(*codes: str) -> frozenset[int]:
    statuses: set[int] = set()
    for code in codes:
        low = int(code.replace("XX", "00"))
        statuses.update(range(low, low + 100) if code.endswith("XX") else [low])
    return frozenset(statuses)
