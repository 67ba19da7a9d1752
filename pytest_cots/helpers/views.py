"""Compare the views of one row, leaf by leaf, and learn which leaves a server keeps.

Nobody can tell from a document which leaves a server stores as sent, and which it computes or normalises. So
a run learns it: a leaf is kept once it has read back in a way that chance does not explain. From then on, it
has to read back after each write, and must not move without one.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from pytest_cots.helpers.comparing import is_shown
from pytest_cots.helpers.leaves import leaf, leaves_of, shown_as
from pytest_cots.marks import OMIT
from pytest_cots.patterns import lazy_pattern

_MADE_UP_TEXT = lazy_pattern(r"(?=.*\d{3}|.*\d[a-f]).{8}", re.DOTALL)
"""Generated texts have digits in them, which a default or a member of an enum has not."""
_LARGEST_USUAL_NUMBER = 1000
_LONGEST_SHOWN = 60
_MOST_SHOWN = 3


def echoed(sent: Any, got: Any, but: Iterable[str] = ()) -> dict[str, bool]:
    """Tell for each leaf that was sent, and that the view has, whether it shows as it was sent."""
    ignored = tuple(f"{name}." for name in but)
    values = {name: leaf(sent, name) for name in leaves_of(sent)} if isinstance(sent, Mapping) else {}
    return {
        name: is_shown(value, got, name)
        for name, value in values.items()
        if value not in (None, "", []) and not f"{name}.".startswith(ignored) and shown_as(got, name)
    }


def kept(sent: Any, got: Any, before: Any = None, but: Iterable[str] = ()) -> list[str]:
    """List the leaves that have read back as sent, and not by chance.

    That is a value which no server would come to by itself, or one that the view `before` did not show.
    Leaves at or beneath the names in `but` are passed over. A made-up name that has read back adds `*` in its
    place, as in `labels.*`: that object keeps whatever is put in it.
    """
    values = {name: leaf(sent, name) for name, is_same in echoed(sent, got, but).items() if is_same}
    names = [
        name
        for name, value in values.items()
        if _is_distinctive(value) or (before is not None and not is_shown(value, before, name))
    ]
    return [*names, *dict.fromkeys(filter(None, map(_wildcard_for, names)))]


def open_leaves(sent: Any, known: Collection[str]) -> list[str]:
    """List the texts that were sent under made-up names, into objects that `known` marks with a `*`."""
    names = leaves_of(sent) if isinstance(sent, Mapping) else ()
    return [name for name in names if _wildcard_for(name) in known and _is_made_up_word(leaf(sent, name))]


def stale(sent: Any, got: Any, before: Any, fields: Iterable[str]) -> list[str]:
    """List the leaves that are lists, and still hold an item which an update has left out of them."""
    found = []
    for name in fields:
        value, earlier = leaf(sent, name), shown_as(before, name)
        if (
            isinstance(value, list)
            and "." not in name
            and not any(isinstance(each, Mapping) for each in value)
        ):
            items = [item for each in earlier if isinstance(each, list) for item in each]
            # What the server adds by itself, such as the owner or a default, is not made-up text.
            dropped = [each for each in items if _is_made_up_word(each) and not is_shown([each], sent, name)]
            found += [name] if any(is_shown([each], got, name) for each in dropped) else []
    return found


def moved(before: Any, after: Any, fields: Iterable[str], but: Any = None) -> list[str]:
    """List the leaves that differ between two reads. Those in a field that the body `but` has may differ."""
    written = {name for name, each in but.items() if each is not OMIT} if isinstance(but, Mapping) else set()
    return [
        name
        for name in fields
        if name not in written and name.partition(".")[0] not in written
        if (earlier := shown_as(before, name))
        and _plain(earlier[0]) != _plain([*shown_as(after, name), None][0])
    ]


def disagreeing(row: Any, other: Any, fields: Iterable[str]) -> list[str]:
    """List the leaves for which another view, which may be a summary, has another value than the row."""
    found = []
    for name in fields:
        own, theirs = shown_as(row, name), shown_as(other, name)
        if own and theirs and not any(_agree(one, each) for one in own for each in theirs):
            found.append(name)
    return found


def showing(row: Any, fields: Iterable[str]) -> str:
    """Put some leaves of a row into words, as in `title = "Milk", stars = 3`."""
    names, parts = list(dict.fromkeys(fields)), []
    for name in names[:_MOST_SHOWN]:
        values = [leaf(row, name)] if leaf(row, name) is not OMIT else shown_as(row, name)
        text = json.dumps(values[0], ensure_ascii=False, default=str) if values else ""
        text = text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}... ({len(text)} characters)"
        parts.append(f"{name} = {text}" if values else f"no {name}")
    return ", ".join(parts) + (f" and {len(names) - _MOST_SHOWN} more" if len(names) > _MOST_SHOWN else "")


def merged(*rows: Any) -> dict[str, Any]:
    """Join the fields of these objects, the later ones winning. Whatever is no object is passed over."""
    return {name: each for row in rows if isinstance(row, Mapping) for name, each in row.items()}


def _wildcard_for(name: str) -> str | None:
    holder, dot, last = name.rpartition(".")
    return f"{holder}{dot}*" if _is_made_up_word(last) else None


def _is_distinctive(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(_is_distinctive, value))
    if isinstance(value, str):
        return bool(_MADE_UP_TEXT.match(value))
    return type(value) in (int, float) and abs(value) > _LARGEST_USUAL_NUMBER


def _is_made_up_word(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"[a-z]{4,}\d{4,}|u[\da-f]{10}", value))


def _plain(value: Any) -> Any:
    """Many servers leave out a value that is its type's zero, and a database gives lists in any order."""
    if isinstance(value, list):
        return sorted(json.dumps(_plain(each), sort_keys=True, default=str) for each in value) or None
    return value or None


def _agree(own: Any, theirs: Any) -> bool:
    """A summary may leave a value out, cut a text or a list short, or spell a value in its own way."""
    if theirs in (None, "", []) or _holds_other_kind(own, theirs):
        return True
    if isinstance(own, str) and isinstance(theirs, str) and own.startswith(theirs.rstrip(". …")):
        return True
    return is_shown(theirs, {"value": own}, "value")


def _holds_other_kind(own: Any, theirs: Any) -> bool:
    """A count may stand for a list, and a word for a code."""
    if own is None:
        return False
    is_text = isinstance(own, str), isinstance(theirs, str)
    return isinstance(own, (list, Mapping)) != isinstance(theirs, (list, Mapping)) or is_text[0] != is_text[1]


HELPERS: dict[str, Callable[..., object]] = {
    each.__name__: each for each in (echoed, kept, open_leaves, stale, moved, disagreeing, showing, merged)
}
