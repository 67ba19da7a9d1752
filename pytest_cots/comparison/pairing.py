"""Which value on the baseline stands for which on the new server, and which rows are the run's own.

Each of the two runs has its own ids, `unique` values and cursors. Two values are paired where both first
appear: in the same argument of the same request, or as the key in the same creation's answer. A pair is named
by that origin, so its label is the same on both sides and in every replay. A long value is then known
anywhere, also inside a text. A short one, such as the id 7, could be anything, so it only ever makes two
values agree.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any, Literal, NamedTuple, TypeAlias

from pytest_cots.conventions.ids import KEY_NAMES, is_own_id, is_volatile_id
from pytest_cots.conventions.times import without_now
from pytest_cots.conventions.words import Words, noun_of, words_of
from pytest_cots.helpers.reading import looks_random
from pytest_cots.patterns import lazy_pattern
from pytest_cots.runner.trace import Trace
from pytest_cots.search.races.outcome import MIN_DISTINCT_LENGTH, leaves

Side: TypeAlias = Literal[0, 1]
OLD: Side = 0
NEW: Side = 1
SIDES = (OLD, NEW)
LABEL = lazy_pattern(r"<[^<>]* in (?:write \d+|the login of \w+)>")
_ORIGIN = lazy_pattern(r"https?://[\w.:\[\]-]+")
_NUMBER = lazy_pattern(r"(\d+)")
_OPAQUE = lazy_pattern(r"[\w+/=$.-]{20,}")


class Row(NamedTuple):
    """A row that both runs created."""

    noun: Words
    label: str
    keys: tuple[str, str]


class Pairing:
    def __init__(self, old: Trace, new: Trace) -> None:
        self.rows: list[Row] = []
        self._bases = old.client.url, new.client.url
        self._paths = old.client.base_path, new.client.base_path
        self._uniques = old.uniques, new.uniques
        self._pairs: set[tuple[str, str]] = set()
        self._labels: tuple[dict[str, str], dict[str, str]] = {}, {}
        """For each side, the long values in lower case."""
        self._partners: dict[str, str] = {}
        """For each of the baseline's long values, the new run's."""
        self._own: set[str] = set()
        """The labels of the values that no other run has."""

    def pair(self, old: object, new: object, label: str = "", *, is_own: bool = False) -> None:
        """Record that two values stand for each other."""
        texts = str(old), str(new)
        self._pairs.add(texts)
        # Two equal values may be a constant of the model, which every run has.
        if label and texts[OLD] != texts[NEW] and min(map(len, texts)) >= MIN_DISTINCT_LENGTH:
            for side in SIDES:
                self._labels[side].setdefault(texts[side].lower(), label)
            self._partners.setdefault(*texts)
            if is_own:
                self._own.add(label)

    def pair_uniques(self, old: object, new: object, label: str, *, is_own: bool) -> bool:
        """Pair the `unique` parts of two arguments, and tell whether they have any."""
        found = [
            [each for each in self._uniques[side] if each in text]
            for side, text in ((OLD, str(old)), (NEW, str(new)))
        ]
        for number, (theirs, ours) in enumerate(zip(*found, strict=False), 1):
            self.pair(
                theirs,
                ours,
                label.replace("<", f"<part {number} of ") if number > 1 else label,
                is_own=is_own,
            )
        if all(found):
            self.pair(old, new)
        return all(found)

    def add_row(self, noun: Words, old: object, new: object, write: int) -> None:
        """Record the keys of a row that this write created, unless they are those of an earlier row."""
        if not self.row_with_key(OLD, old, [noun]) or not self.row_with_key(NEW, new, [noun]):
            alike = sum(each.label.endswith(f" in write {write}>") for each in self.rows)
            label = f"<{' '.join(noun) or 'row'}{f' {alike + 1}' if alike else ''} made in write {write}>"
            self.rows.append(Row(noun, label, (str(old), str(new))))
            self.pair(old, new, label, is_own=True)

    def row_with_key(self, side: Side, key: object, nouns: Collection[Words] | None = None) -> Row | None:
        """Find the run's latest row with a key. Rows of two resources may share a short key."""
        if not isinstance(key, (str, int)):
            return None
        text = str(key)
        is_telling = nouns is None or looks_random(text) or self.own_labels(side, text)
        rows = (each for each in reversed(self.rows) if each.keys[side] == text)
        return next((each for each in rows if is_telling or each.noun in (nouns or ())), None)

    def is_own(self, side: Side, value: Any) -> bool:
        """Tell whether a value is the key of one of the run's rows, or holds something that only it has."""
        return bool(self.row_with_key(side, value) or self.own_labels(side, value))

    def own_labels(self, side: Side, value: Any, depth: int = 2) -> list[str]:
        """Give the labels of the run's own long values that stand in a value, near its top."""
        text = "\n".join(str(each) for _, each in leaves(value, depth=depth)).lower()
        return sorted({label for each, label in self._labels[side].items() if each in text} & self._own)

    def labelled(self, side: Side, value: Any) -> Any:
        """Give a value as it would be in any run: with labels for its origins, pairs and present times."""
        if isinstance(value, dict):
            return "<an object>"
        if isinstance(value, list):
            return sorted(
                ("<a list>" if isinstance(each, list) else self.labelled(side, each) for each in value),
                key=repr,
            )
        if isinstance(value, bool) or not isinstance(value, (str, int, float)):
            return value
        text = _ORIGIN.sub("<origin>", str(value).replace(self._bases[side], "<origin>"))
        if self._paths[OLD] != self._paths[NEW] and text.startswith(f"{self._paths[side]}/"):
            text = text.replace(self._paths[side], "<origin>", 1)
        lowered = text.lower()
        for each in sorted((each for each in self._labels[side] if each in lowered), key=len, reverse=True):
            text = re.sub(
                re.escape(each), self._labels[side][each].replace("\\", ""), text, flags=re.IGNORECASE
            )
        text = without_now(text)
        return value if text == str(value) else text

    def agree(self, old: Any, new: Any) -> bool:
        """Tell whether two leaves say the same, as equal values, as a pair, or as texts around pairs."""
        if isinstance(old, (dict, list)) or isinstance(new, (dict, list)):
            return False
        if old == new or repr(old) == repr(new) or (str(old), str(new)) in self._pairs:
            return True
        texts = self.labelled(OLD, old), self.labelled(NEW, new)
        if not (isinstance(texts[OLD], str) and isinstance(texts[NEW], str)):
            return False
        pieces = _NUMBER.split(texts[OLD]), _NUMBER.split(texts[NEW])
        return len(pieces[OLD]) == len(pieces[NEW]) and all(
            each[OLD] == each[NEW] or each in self._pairs for each in zip(*pieces, strict=True)
        )

    def is_strange(self, name: str, old: Any, new: Any) -> bool:
        """Tell whether two leaves are ids, tokens or digests that the servers chose, and not the run's."""
        if not all(type(each) in (str, int) and each != "" for each in (old, new)):
            return False
        if self.own_labels(OLD, old) or self.own_labels(NEW, new):
            return False
        if is_volatile_id(name):
            nouns = [noun_of(" ".join(words_of(name)[:-1]))]
            return not (self.row_with_key(OLD, old, nouns) or self.row_with_key(NEW, new, nouns))
        return all(
            _OPAQUE.fullmatch(str(each)) and re.search(r"\d[a-zA-Z]", str(each)) for each in (old, new)
        )

    def in_new_terms(self, old: str) -> str:
        """Put the new run's long values in the place of the baseline's in a text."""
        known = "|".join(map(re.escape, sorted(self._partners, key=len, reverse=True)))
        return re.sub(known or "(?!)", lambda found: self._partners[found[0]], old)


def key_name(row: Any, nouns: Collection[Words] = ()) -> str | None:
    """Name the field that holds an object's own id, such as `id` or a note's `noteId`."""
    if not isinstance(row, dict):
        return None
    names = [
        name
        for name, value in row.items()
        if type(value) in (str, int)
        and (is_own_id(name) or (is_volatile_id(name) and noun_of(" ".join(words_of(name)[:-1])) in nouns))
    ]
    return min(names, key=lambda name: (*KEY_NAMES, name).index(name), default=None)
