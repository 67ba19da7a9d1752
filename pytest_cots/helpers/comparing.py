"""Comparing what was sent with what is read back, and one read with another."""

from __future__ import annotations

import html
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from typing import Any

from pytest_cots.helpers.leaves import leaf, shown_as
from pytest_cots.helpers.reading import dig, looks_random
from pytest_cots.marks import OMIT
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct

_NUMBER = lazy_pattern(r"[-+]?(\d{1,400}\.?\d{0,400}|\.\d{1,400})([eE][-+]?\d{1,3})?")
_MOMENT = lazy_pattern(r"(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d(?::\d\d)?)(?:\.\d+)?([Zz]|[-+]\d\d:?\d\d)?")
_DURATION = lazy_pattern(r"-?PT?\d[\d.YMWDTH]*[YMWDHS]")
_MINUTE = timedelta(minutes=1)
_SINGLE_PRECISION = Decimal("1e-6")
_ZEROS: tuple[Any, ...] = (None, "", 0, [], {})
_STAMP = lazy_pattern(
    r"(?i)update|modif|changed|edited|version|revision|etag|^_?rev$|last_?(seen|access|read)"
)
_MARK = lazy_pattern(r"(?i)delet|remov|trash|archiv|expir")
_REFERENCE = lazy_pattern(r"(?i)(id|by|owner|author|user|tenant)$")
_PRECISE_TIME = lazy_pattern(r"\d\d:\d\d:\d\d\.\d{3}")


def lost(sent: Any, got: Any, fields: Iterable[str]) -> list[str]:
    """List the fields or leaves that `got` does not show as they were sent.

    A server may tidy text, round to hundredths, add to a list, and fill what was null or empty.
    """
    given = [name for name in fields if _sent(sent, name) not in (OMIT, None, "")]
    return [name for name in given if not is_shown(leaf(sent, name), got, name)]


def altered(sent: Any, got: Any, fields: Iterable[str]) -> list[str]:
    """List what `lost` would, and what is shown otherwise than trimmed, recased or normalised.

    Null and empty values count too.
    """
    given = [name for name in fields if _sent(sent, name) is not OMIT]
    return [name for name in given if not is_shown(leaf(sent, name), got, name, _STRICT)]


def changed(before: Any, after: Any, fields: Iterable[str] | None = None) -> list[str]:
    """List the fields that differ between two reads: of these, or else of all but the stamps."""
    if not (isinstance(before, Mapping) and isinstance(after, Mapping)):
        return [] if before == after else ["the whole"]
    if fields is None:
        fields = [name for name in {**before, **after} if not _STAMP.search(name)]
    return [name for name in fields if _differs(before.get(name), after.get(name))]


def lingers(before: Any, after: Any, *, reused: bool = False) -> bool:
    """Tell whether a read after a deletion shows the very row that was deleted, with no sign of it.

    With `reused`, another client's row may have its key, and be just like it unless it held
    something that no other would.
    """
    return not changed(before, after) and (not reused or _is_distinctive(before))


def lingering(deleted: Mapping[Any, Any], rows: Iterable[Any], *key: str, reused: bool = False) -> list[Any]:
    """List the keys of the rows that linger. `deleted` has each row as it was last shown."""
    found = []
    for row in rows:
        own = dig(row, *key)
        before = deleted.get(own) if isinstance(own, (str, int)) else None
        if before is not None and not _is_marked(before, row):
            shown = _common(before, row) if key else row
            if lingers(shown, _common(row, before) if key else row, reused=reused):
                found.append(own)
    return found


class _Tolerance(Struct, frozen=True):
    tidied: Callable[[str], str]
    rounding: Decimal


def _alike(sent: Any, got: Any, tolerance: _Tolerance) -> bool:
    if got is None:
        # Many servers leave out a field that has its type's zero.
        return sent in _ZEROS or (isinstance(sent, str) and not tolerance.tidied(sent))
    if isinstance(sent, list) and isinstance(got, list):
        return all(_is_blank(each) or any(_alike(each, one, tolerance) for one in got) for each in sent)
    if isinstance(sent, Mapping) and isinstance(got, Mapping):
        return all(_alike(each, got.get(name), tolerance) for name, each in sent.items())
    if sent == got or (sent is None and got == ""):
        return True
    if any(isinstance(each, str) and _DURATION.fullmatch(each) for each in (sent, got)):
        return True  # servers spell a duration in other units, or as a number of any unit
    first, second = _number(sent), _number(got)
    if first is not None and second is not None:
        if not isinstance(sent, float) and first == first.to_integral_value():
            return first == second
        return abs(first - second) <= tolerance.rounding + abs(first) * _SINGLE_PRECISION
    if isinstance(sent, str) and isinstance(got, str):
        start, end = _moment(sent), _moment(got)
        if start and end:
            return _is_same_moment(start, end)
        return tolerance.tidied(sent) == tolerance.tidied(got)
    return False


def _is_same_moment(first: datetime, second: datetime) -> bool:
    """Tell whether two times are within a minute. One without an offset may be UTC, or a wall time."""
    if first.tzinfo and second.tzinfo:
        return abs(first - second) <= _MINUTE
    in_utc = [each if each.tzinfo else each.replace(tzinfo=timezone.utc) for each in (first, second)]
    on_the_wall = first.replace(tzinfo=None) - second.replace(tzinfo=None)
    return min(abs(in_utc[0] - in_utc[1]), abs(on_the_wall)) <= _MINUTE


def _moment(text: str) -> datetime | None:
    match = _MOMENT.fullmatch(text)
    if match is None:
        return None
    # Python 3.10 reads neither Z nor an offset without a colon.
    offset = (match[3] or "").upper().replace("Z", "+00:00").replace(":", "")
    try:
        return datetime.fromisoformat(f"{match[1]}T{match[2]}{offset and f'{offset[:3]}:{offset[3:]}'}")
    except ValueError:
        return None


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _number(value: Any) -> Decimal | None:
    """Read a number, also from text, as which decimals often travel."""
    text = str(value).strip() if type(value) in (int, float, str) else ""
    return Decimal(text) if _NUMBER.fullmatch(text) else None


def _normalised(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text.upper()).casefold().split())


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", html.unescape(text)).casefold()))


_LENIENT = _Tolerance(_letters, rounding=Decimal("0.01"))
_STRICT = _Tolerance(_normalised, rounding=Decimal("0.005"))


def is_shown(value: Any, row: Any, name: str, tolerance: _Tolerance = _LENIENT) -> bool:
    """Tell whether a row shows this value for a leaf, in any of the shapes that a server may give it."""
    return any(_alike(value, each, tolerance) for each in shown_as(row, name) or [None])


def _sent(sent: Any, name: str) -> Any:
    return leaf(sent, name) if isinstance(sent, Mapping) else OMIT


def _differs(before: Any, after: Any) -> bool:
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        return bool(changed(before, after))
    # A mark that is merely spelt out as false marks nothing.
    return bool(before != after and not (before is None and after is False))


def _common(one: Any, other: Any) -> Any:
    """Keep of `one` the fields that both have, as a list may show a summary of what a read does."""
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return {name: _common(each, other[name]) for name, each in one.items() if name in other}
    return one


def _is_marked(before: Any, row: Any) -> bool:
    return isinstance(row, Mapping) and any(
        each and _MARK.search(name) and not dig(before, name) for name, each in row.items()
    )


def _is_distinctive(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(
            _is_distinctive(each)
            for name, each in value.items()
            # What it refers to may be the other row's too.
            if not _STAMP.search(name) and (name in ("id", "_id") or not _REFERENCE.search(name))
        )
    return isinstance(value, str) and (looks_random(value) or bool(_PRECISE_TIME.search(value)))


HELPERS: dict[str, Callable[..., object]] = {
    each.__name__: each for each in (lost, altered, changed, lingers, lingering)
}
