"""Rules between the fields of an object that servers check and schemas cannot state."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from pytest_cots.conventions import contents
from pytest_cots.conventions.secrets import is_password
from pytest_cots.patterns import lazy_pattern
from pytest_cots.values.building import formats
from pytest_cots.values.building.draw import DrawState
from pytest_cots.values.building.shapes import Shape

Relation = Callable[[DrawState, dict[str, Any]], None]
"""Changes the object so that the rule holds, as far as the fields' schemas allow."""

_LONGEST_STAY = 3  # days
_DATE = lazy_pattern(r"\d{4}-\d\d-\d\d")
_TIME = lazy_pattern(r"\d\d:\d\d")


def relations_in(shape: Shape, *, in_body: bool) -> list[Relation]:
    return [*_orders(shape, in_body), *_confirmations(shape)]


def _orders(shape: Shape, in_body: bool) -> Iterator[Relation]:
    by_words = {contents.plain_words(name): name for name in shape.field_names if not contents.is_id(name)}
    for words, lower in by_words.items():
        for index, word in enumerate(words):
            for other in contents.UPPER_WORDS.get(word, ()):
                if upper := by_words.get((*words[:index], other, *words[index + 1 :])):
                    if (
                        in_body
                        and word in contents.SCHEDULING_WORDS
                        and contents.VALIDITY_WORDS.isdisjoint((*words, other))
                    ):
                        yield partial(_schedule, shape, lower, upper)
                    yield partial(_put_in_order, shape, lower, upper)


def _schedule(shape: Shape, start: str, end: str, draw: DrawState, value: dict[str, Any]) -> None:
    if all(isinstance(value.get(name), str) and _DATE.match(value[name]) for name in (start, end)):
        first = formats.date(draw, formats.FUTURE)
        last = datetime.date.fromisoformat(first) + datetime.timedelta(draw.between(1, _LONGEST_STAY))
        _set_if_allowed(
            shape,
            value,
            {start: first + value[start][len(first) :], end: str(last) + value[end][len(first) :]},
        )


def _put_in_order(shape: Shape, lower: str, upper: str, draw: DrawState, value: dict[str, Any]) -> None:
    low: Any = value.get(lower)
    high: Any = value.get(upper)
    if type(low) in (int, float) and type(high) in (int, float):
        pairs = [(high, low), (low, low + 1), (high - 1, high)]
    elif isinstance(low, str) and isinstance(high, str) and _are_times(low, high):
        pairs = [(high, low)]
    else:
        return
    if low >= high:
        for first, second in pairs:
            if first < second and _set_if_allowed(shape, value, {lower: first, upper: second}):
                return


def _are_times(*texts: str) -> bool:
    return all(map(_DATE.match, texts)) or all(map(_TIME.match, texts))


def _confirmations(shape: Shape) -> Iterator[Relation]:
    """Yield rules by which `password_confirm` and `password2` repeat the password, or the new one of two."""
    passwords = [name for name in shape.field_names if is_password(name)]
    repeats = [
        name
        for name in passwords
        if name.endswith("2") or not contents.REPEATING_WORDS.isdisjoint(contents.plain_words(name))
    ]
    originals = [name for name in passwords if name not in repeats]
    originals.sort(key=lambda name: ("new" not in contents.plain_words(name), len(name)))
    if originals:
        yield from (partial(_repeat, shape, originals[0], name) for name in repeats)


def confirmations(drawn: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields that repeated a drawn password, with the one that is given in its place."""
    return {
        other: password
        for name, password in given.items()
        if isinstance(password, str) and isinstance(drawn.get(name), str) and is_password(name)
        for other, each in drawn.items()
        if each == drawn[name] and is_password(other)
    }


def _repeat(shape: Shape, original: str, repeat: str, draw: DrawState, value: dict[str, Any]) -> None:
    if original in value and not shape.field(repeat).read_only:
        _set_if_allowed(shape, value, {repeat: value[original]})


def _set_if_allowed(shape: Shape, value: dict[str, Any], changes: dict[str, Any]) -> bool:
    is_allowed = all(shape.field(name).accepts(each) for name, each in changes.items())
    if is_allowed:
        value.update(changes)
    return is_allowed
