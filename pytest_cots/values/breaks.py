"""The ways to break one constraint at one place in a valid value."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import IntEnum
from functools import partial
from typing import Any

from pytest_cots.openapi import DocumentError, matches
from pytest_cots.structs import Struct
from pytest_cots.values.building import formats, words
from pytest_cots.values.building.draw import DrawState
from pytest_cots.values.building.factory import Factory
from pytest_cots.values.building.numbers import BOUNDS, Grid, exact
from pytest_cots.values.building.strings import Strings
from pytest_cots.values.edits import Spot, without

# Larger bounds are left unbroken: a limit on the request's size would refuse the value first.
_LONGEST_IN_BODY = 100_000
_LONGEST_IN_TEXT = 2048
_MOST_PARTS = 1000
_TRIES = 5
# Formats that no plain word satisfies.
_STRICT_FORMATS = (
    "date",
    "date-time",
    "time",
    "duration",
    "uuid",
    "uuid4",
    "email",
    "uri",
    "url",
    "ipv4",
    "ipv6",
)


class Strength(IntEnum):
    """How surely a correct server refuses a break."""

    SURE = 0
    LIKELY = 1  # refused, but says little about the server's own rules
    WEAK = 2  # lenient servers coerce, default or ignore it


class Break(Struct, frozen=True):
    spot: Spot
    keyword: str
    rule: Any
    strength: Strength
    candidates: Callable[[], Iterator[Any]]  # replacements for the spot's value, yet to be verified
    field: str | None = None  # the field that is missing or spare


class Breaks:
    def __init__(self, factory: Factory, draw: DrawState, spot: Spot) -> None:
        self._factory = factory
        self._draw = draw
        self._spot = spot
        self._shape = spot.shape
        self._value = spot.value
        self._in_body = factory.location == "body"

    def __iter__(self) -> Iterator[Break]:
        shape, value = self._shape, self._value
        if shape.members is not None:
            keyword = "enum" if shape.has("enum") else "const"
            yield self._break(keyword, self._outsiders, rule=shape.first(keyword))
            return
        if shape.has("type") and not formats.is_binary(shape):
            yield from self._of_type()
        if isinstance(value, str | bytes):
            yield from self._of_string()
        elif isinstance(value, dict):
            yield from self._of_object()
        elif isinstance(value, list):
            yield from self._of_array()
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield from self._of_number()
        for negated in shape.all("not"):
            yield self._break("not", partial(self._matching, negated), Strength.WEAK, negated)

    def _break(
        self,
        keyword: str,
        candidates: Callable[[], Iterator[Any]],
        strength: Strength = Strength.SURE,
        rule: Any = None,
        field: str | None = None,
    ) -> Break:
        rule = self._shape.first(keyword) if rule is None else rule
        return Break(self._spot, keyword, rule, strength, candidates, field)

    def _word(self) -> str:
        return "not-" + self._draw.pick(words.NOUNS)

    def _of_type(self) -> Iterator[Break]:
        allowed = self._shape.allowed_types
        whole = not self._spot.path
        if not self._in_body:
            if "string" not in allowed and not isinstance(self._value, list | dict):
                yield self._break("type", lambda: iter([self._word()]))
            return
        # A lone word may be taken for a list of one, or for true; an object is mistaken for nothing.
        by_word = "string" not in allowed and (
            "object" in allowed or not ("array" in allowed or "boolean" in allowed)
        )
        wrong: list[Any] = [self._word(), {self._draw.pick(words.NOUNS): self._word()}]
        if not by_word:
            wrong.reverse()
        if "object" in allowed and not whole and "boolean" not in allowed:
            wrong.insert(0, True)  # a word may be short for an object, as for a text in one language
        strength = Strength.LIKELY if whole else Strength.SURE
        if whole and "string" in allowed:
            strength = Strength.WEAK  # the body may well be sent as plain text
        yield self._break("type", partial(iter, wrong), strength)
        yield self._break("type", lambda: iter([[self._word()], 1.5, True, None]), Strength.WEAK)

    def _outsiders(self) -> Iterator[Any]:
        members = self._shape.members or []
        if isinstance(self._value, bool):
            yield not self._value
        elif isinstance(self._value, int | float):
            numbers = [member for member in members if isinstance(member, int | float)]
            yield from (number + step for number in sorted(numbers, reverse=True) for step in (1, -1))
        elif isinstance(self._value, list):
            yield from ([*self._value, *self._value[:1]], self._value[1:])
        elif isinstance(self._value, dict):
            yield {**self._value, self._word(): self._word()}
        yield self._word()
        yield from self._strings(self._shape.size_range("Length"))

    def _matching(self, negated: Any) -> Iterator[Any]:
        make = self._factory.maker(self._shape.shapes.of([*self._shape.affirmed, negated]), self._spot.name)
        for _ in range(_TRIES):
            yield make(self._draw)

    def _strings(self, lengths: tuple[int, int | None]) -> Iterator[str | bytes]:
        make = Strings(self._shape, self._spot.name, self._factory.location, lengths)
        for _ in range(_TRIES):
            yield make(self._draw)

    def _of_length(self, length: int) -> Iterator[str | bytes]:
        """Yield text of this length that keeps to its format, if there is such text."""
        if self._shape.first("format") not in _STRICT_FORMATS:
            yield from self._strings((length, length)) if length else [self._value[:0]]
            return
        make, longest = formats.SIZED.get(formats.FORMATS[self._shape.first("format")], (None, 0))
        if make and length <= longest:
            yield make(self._draw, length)

    def _of_string(self) -> Iterator[Break]:
        least, most = self._shape.size_range("Length")
        longest = _LONGEST_IN_BODY if self._factory.location in ("body", "form") else _LONGEST_IN_TEXT
        if most is not None and most < longest:
            yield self._break("maxLength", partial(self._of_length, most + 1), rule=most)
        if least:
            # As text, empty reads as absent.
            strength = Strength.SURE if least > 1 or self._in_body else Strength.WEAK
            yield self._break("minLength", partial(self._of_length, least - 1), strength, least)
        if isinstance(self._value, bytes):
            return
        formatted = self._shape.first("format") in _STRICT_FORMATS
        for pattern in self._shape.all("pattern"):
            # Beside a format, a pattern mostly spells it out, and the two break together.
            strength = Strength.LIKELY if formatted else Strength.SURE
            yield self._break("pattern", partial(self._mismatches, pattern), strength, pattern)
        if formatted:
            word = words.label_of_length(self._draw, min(max(least, min(most or 12, 12)), longest))
            yield self._break("format", partial(iter, [word]), Strength.WEAK)

    def _mismatches(self, pattern: str) -> Iterator[str]:
        """Yield text that breaks a pattern, but has a valid length and no white space at its ends."""
        text = self._value
        middle = len(text) // 2
        candidates = [text[:middle] + odd + text[middle + 1 :] for odd in "!~a0"]
        candidates += [odd + text[1:] for odd in "!a0"] + [odd * max(len(text), 1) for odd in "!a0"]
        candidates += [text[:middle] + " " + text[middle + 1 :]] if 0 < middle < len(text) - 1 else []
        candidates += [text + "!", text[:-1], text.upper(), text * 20]
        with suppress(DocumentError):  # text that a pattern refuses is what makes it backtrack
            yield from (
                candidate for candidate in candidates if candidate and not matches(pattern, candidate)
            )

    def _of_number(self) -> Iterator[Break]:
        grid = Grid(self._shape, integer="number" not in self._shape.allowed_types)
        for keyword in BOUNDS:
            below = keyword in BOUNDS[:2]
            bound = (max if below else min)(self._shape.all(keyword), default=math.inf)
            if abs(bound) < 2**53:
                beyond = grid.at(int(grid.low - 1 if below else grid.high + 1))
                exclusive = [bound] if keyword.startswith("exclusive") else []
                yield self._break(keyword, partial(iter, [*exclusive, beyond]), rule=bound)
        for divisor in grid.divisors:
            others = [exact(other) for other in grid.divisors if other != divisor]
            sizes = [1 if divisor > 1 else exact(divisor) / 2, *others]
            steps = [step for size in sizes for step in (size, -size)]
            near = [exact(self._value) + step for step in steps]
            numbers = [int(n) if n.denominator == 1 else float(n) for n in near]
            yield self._break("multipleOf", partial(iter, numbers), rule=divisor)

    def _of_array(self) -> Iterator[Break]:
        items = self._value
        least, most = self._shape.size_range("Items")
        if least:
            yield self._break("minItems", lambda: iter([items[: least - 1]]), rule=least)
        if most is not None and most < _MOST_PARTS:
            yield self._break("maxItems", partial(self._grown, most + 1), rule=most)
        if items and any(self._shape.all("uniqueItems")):
            repeats = [[*items, items[0]], [*items[:-1], items[0]]]
            yield self._break("uniqueItems", partial(iter, repeats), Strength.WEAK, True)
        for part in self._shape.all("contains"):
            rest = [item for item in items if not self._shape.shapes.passes(part, item)]
            yield self._break("contains", partial(iter, [rest]), rule=part)

    def _of_object(self) -> Iterator[Break]:
        shape, value = self._shape, self._value
        for name in shape.required:
            field = shape.field(name)
            if name in value and not field.read_only:
                # Absent is easily taken for null, or for the default.
                lenient = field.has("default") or field.accepts(None)
                yield self._missing("required", name, Strength.WEAK if lenient else Strength.SURE)
        for needs in shape.all("dependentRequired"):
            for name in dict.fromkeys(n for owner, names in needs.items() if owner in value for n in names):
                yield self._missing("dependentRequired", name, Strength.LIKELY)
        least, most = shape.size_range("Properties")
        if least:
            spare = [name for name in value if name not in shape.required][: len(value) - least + 1]
            yield self._break("minProperties", lambda: iter([without(value, *spare)]), rule=least)
        if most is not None and most < _MOST_PARTS:
            strength = Strength.WEAK if shape.field_names else Strength.SURE
            yield self._break("maxProperties", partial(self._grown, most + 1), strength, most)
        for keyword in ("additionalProperties", "unevaluatedProperties"):
            if False in shape.all(keyword):
                name = "unknown" + self._draw.pick(words.NOUNS).title()
                yield self._break(keyword, partial(iter, [{**value, name: 1}]), Strength.WEAK, False, name)
        if shape.has("propertyNames") and value:
            first = next(iter(value))
            renamed = [{**without(value, first), name: value[first]} for name in ("!", "x" * 300)]
            yield self._break("propertyNames", partial(iter, renamed), Strength.LIKELY)

    def _missing(self, keyword: str, name: str, strength: Strength) -> Break:
        return self._break(keyword, lambda: iter([without(self._value, name)]), strength, name, name)

    def _grown(self, size: int) -> Iterator[Any]:
        larger = self._value.copy()
        if isinstance(larger, list):
            self._factory.arrays(self._shape, self._spot.name).grow(self._draw, larger, size)
        else:
            self._factory.objects(self._shape).grow(self._draw, larger, size)
        yield larger
