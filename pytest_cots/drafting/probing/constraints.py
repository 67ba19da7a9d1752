"""Read what an error asks of its field: choices, bounds, a form, or that it be there, absent or new."""

from __future__ import annotations

import re
from functools import lru_cache

from pytest_cots.openapi import DocumentError, compile_pattern
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct

_NUMBER = r"'?(-?\d{1,19}(?:\.\d+)?)'?"
_UNITS = r"character|char\b|letter|digit|byte|length|size|long\b|short\b"
_ITEMS = r"\b(items?|elements?|entries)\b"
_CHOICES = lazy_pattern(
    r"(?:one of(?: the following(?: \w+)?| these(?: \w+)?| the values accepted for enum class)?"
    r"|(?:allowed|valid|permitted|accepted|supported|possible|available) (?:\w+ )?\w+s"
    r"(?: are|(?=:))|(?:\b(?:be|as|expected|use)(?: either)?|\beither)(?= ['\"`]))\s*[:=]?\s*(.+)",
    re.IGNORECASE,
)
_QUOTED = lazy_pattern(r"""(?<!\w)(?:'([^']*)'|"([^"]*)"|`([^`]*)`|“([^”]*)”)""")
_BETWEEN = lazy_pattern(
    rf"(?:between|from|range) \[?{_NUMBER}(?: and | to |, ?|\.\.| ?- ?){_NUMBER}", re.IGNORECASE
)
# Each wording, with the bound that it sets and whether that bound itself is refused. The first to match wins.
_BOUNDS = [
    (re.compile(rf"(?:{wording}) ?{_NUMBER}", re.IGNORECASE), side, is_exclusive)
    for wording, side, is_exclusive in (
        (r"(?:not|no|n't|cannot)(?: be| have)? (?:greater|more|longer|larger) than|exceeds?", "high", False),
        (r"(?:not|no|n't|cannot)(?: be| have)? (?:less|fewer|shorter|smaller) than", "low", False),
        (
            r"(?:less|shorter|smaller) than or equal to|at most|up to|<=|max(?:imum)?(?: \w+){0,2}:?",
            "high",
            False,
        ),
        (r"(?:greater|longer|more) than or equal to|at least|>=|min(?:imum)?(?: \w+){0,2}:?", "low", False),
        (r"(?:less|fewer|shorter|smaller) than|below|<", "high", True),
        (r"(?:greater|more|longer|larger) than|above|>", "low", True),
    )
]
_EXACTLY = lazy_pattern(rf"exactly {_NUMBER}|must be {_NUMBER} (?:{_UNITS})", re.IGNORECASE)
_PATTERN = lazy_pattern(
    r"match(?:es)?(?: the)?(?: required)?(?: pattern| regular expression| regex)?:? "
    r"""(?:"(.+)"|'(.+)'|/(.+)/|(\^.+\$))""",
    re.IGNORECASE,
)
_EXAMPLE = lazy_pattern(
    r"""(?:e\.g\.|for example|such as|example:|\blike),? (?:['"]([^'"]+)['"]|([^\s,;)]*[^\s,;).]))""",
    re.IGNORECASE,
)
_FORMS = {
    "email": r"e-?mail",
    "uuid": r"\b[ug]uid\b",
    "uri": r"\bur[li]\b",
    "date-time": r"date.?time|timestamp|iso.?8601|rfc.?3339",
    "date": r"\bdate\b|yyyy-mm-dd",
    "time": r"\btime\b(?!.?zone)|hh:mm",
    "ipv4": r"\bip(v4)?\b",
}
_TYPES = {
    "integer": r"integer|\bint(32|64)?\b|pk value",
    "number": r"number|numeric|decimal|float",
    "boolean": r"\bbool(ean)?\b|true or false",
    "array": r"array|\blist\b",
    "object": r"object|dict(ionary)?\b|mapping",
    "string": r"string|\bstr\b",
}


class Bounds(Struct, frozen=True):
    low: float | None = None
    high: float | None = None

    def __bool__(self) -> bool:
        return self.low is not None or self.high is not None


@lru_cache(maxsize=1024)
def _says(text: str, pattern: str) -> bool:
    return bool(re.search(pattern, text, re.IGNORECASE))


class Constraints(Struct, frozen=True):
    """All that can be read from one error. Each part is a hint, which a request then puts to the test."""

    text: str
    is_blind: bool = False
    """The refusal names no field, but has a status that an id which names nothing may get."""

    def says(self, pattern: str) -> bool:
        return _says(self.text, pattern)

    @property
    def is_missing(self) -> bool:
        return self.says(
            r"required(?! pattern)|missing|mandatory|must be (provided|present|given|set|specified)"
            r"|(not|n't|cannot) be (blank|null|empty|none)|received undefined"
        )

    @property
    def is_taken(self) -> bool:
        return self.says(r"already|unique|duplicate|\btaken\b|in use")

    @property
    def is_dangling(self) -> bool:
        """Whether the value refers to nothing."""
        return self.says(
            r"(not|n't|must) exist|not found|(unable to|not|n't) (find|get)|no such|unknown|invalid pk"
            r"|foreign key"
        )

    @property
    def is_unwanted(self) -> bool:
        """Whether the field may not be sent at all, whatever its value."""
        return self.says(
            r"read.?only|(extra|additional|unknown|unexpected|unrecognized) (input|field|propert|key|param)"
            r"|should not exist|(not|n't|cannot) be (set|changed|modified|updated|edited)|immutable"
        )

    @property
    def wants_one_field(self) -> bool:
        """Whether it asks for one of several fields, and not for a certain value."""
        return self.says(r"\b(one of|either|or|both|together|mutually|exclusive)\b")

    @property
    def choices(self) -> list[str]:
        found = _CHOICES.search(self.text)
        # "At least one of 'a' or 'b'" lists fields.
        if not found or self.says("(least|most|only|exactly) one of"):
            return []
        # The list ends with its bracket or its sentence, or where the value that was sent is repeated.
        listed = re.split(r"[\])}]|\.(?:\s|$)|[,;]? \(?(?:but|received|got|not)\b", found[1])[0]
        quoted = ["".join(groups) for groups in _QUOTED.findall(listed)]
        bare = [each.strip(" [({") for each in re.split(r",|\||\bor\b", listed)]
        return list(dict.fromkeys(each for each in quoted or bare if each and (quoted or " " not in each)))

    @property
    def bounds(self) -> Bounds:
        """The bounds of a whole number or, if `counts`, of a length."""
        return self.bounds_in_steps_of(1)

    def bounds_in_steps_of(self, step: float) -> Bounds:
        """Read the bounds. One that is itself refused moves inwards by one step."""
        if found := _BETWEEN.search(self.text):
            return Bounds(float(found[1]), float(found[2]))
        if found := _EXACTLY.search(self.text):
            return Bounds(*[float(found[1] or found[2])] * 2)
        if self.says(
            r"(inconsistent|different|same|equal) (number of|lengths?)\b|lengths? .*\b(match|equal)"
        ):
            return Bounds(1, 1)
        text = self.text
        sides: dict[str, float] = {}
        for pattern, side, is_exclusive in _BOUNDS:
            if found := pattern.search(text):
                inwards = step if side == "low" else -step
                sides.setdefault(side, round(float(found[1]) + (inwards if is_exclusive else 0), 6))
                text = text.replace(found[0], "")
        if self.says(r"positive|(not|n't|cannot) be negative|non-?negative"):
            sides.setdefault("low", 1)
        return Bounds(**sides)

    @property
    def counts(self) -> bool:
        """Whether the bounds are those of a length."""
        return self.says(f"{_UNITS}|{_ITEMS}")

    @property
    def pattern(self) -> str | None:
        found = _PATTERN.search(self.text)
        if not found:
            return None
        pattern: str = next(filter(None, found.groups()))
        try:
            compile_pattern(pattern)
        except DocumentError:
            return None
        return pattern

    @property
    def examples(self) -> list[str]:
        return ["".join(groups) for groups in _EXAMPLE.findall(self.text)]

    @property
    def format(self) -> str | None:
        return next((name for name, wording in _FORMS.items() if self.says(wording)), None)

    @property
    def type(self) -> str | None:
        """The JSON type that it asks for, and not the one that it says it got."""
        asked = re.split(r"\b(?:received|got|from)\b", self.text)[0]
        lead = r"(?:valid|be|expected|not|type|converted to)(?: an?| of type)? [`'\"]?(?:[\w.]+\.)?"
        for name, wording in _TYPES.items():
            if re.search(f"{lead}(?:{wording})", asked, re.IGNORECASE):
                return name
        return None

    @property
    def days(self) -> int | None:
        """The side of today that a time has to be on: 1 for the future, and -1 for the past."""
        is_negated = self.says(r"(not|n't|cannot|never) (be|lie) in the|is in the")
        if self.says(r"future|after (today|now)"):
            return -1 if is_negated else 1
        if self.says(r"\bpast\b|before (today|now)"):
            return 1 if is_negated else -1
        return None
