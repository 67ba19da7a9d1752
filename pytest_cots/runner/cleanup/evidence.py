"""Whether a creation's answer, and a read under its key, show a row that this creation has made.

A value is *distinctive* if another row is most unlikely to have it: a `unique` value, or a drawn text or
number that is long enough. A constant, a member of an enum and a reference to another row are not. One such
value that was sent and is read back under the same name settles it. Lists are not looked into, as a parent
may embed its new child in one.

Without such a value, the read has to agree with what was sent and answered. A field that comes back empty
does not count against it, so that the rows of a server that loses a field are still deleted.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from types import CodeType
from typing import Any, NamedTuple, TypeAlias
from urllib.parse import unquote, urlsplit

from pytest_cots.helpers.reading import looks_random
from pytest_cots.marks import OMIT
from pytest_cots.openapi import DocumentError, Schema
from pytest_cots.patterns import lazy_pattern
from pytest_cots.runner.addresses import slots_of
from pytest_cots.runner.exchanges import Evaluation, Exchange
from pytest_cots.text import loose

FieldPath: TypeAlias = tuple[str, ...]

_SHORTEST_DISTINCTIVE = 6
"""The characters of a text, or the digits of a number."""
_MOST_FIELDS_OF_A_RECEIPT = 3
"""An answer with so many fields beside the key says little but the key, as in a message and a link."""
_DATE = lazy_pattern(r"\d{4}-\d\d-\d\d")
_DEEPEST = 8


class _Sent(NamedTuple):
    path: FieldPath
    value: Any
    is_distinctive: bool


def holds_unique(value: object, uniques: Sequence[str]) -> bool:
    """Tell whether a value holds one of the run's `unique` values that is too long to be met by chance."""
    text = str(value).lower()
    return any(len(each) >= _SHORTEST_DISTINCTIVE and each.lower() in text for each in uniques)


def gave_an_older_row(creation: Exchange) -> bool:
    """Tell whether a creation got 200 where a 201 was due, with a row that refers elsewhere than was sent.

    Its other values prove nothing then: an earlier session with the same seed has drawn them too.
    """
    if creation.payload is None or creation.status != 200 or "201" not in creation.called.responses:
        return False
    answered = dict(_leaves(creation.parsed_body()))
    return any(
        value in _inherited(argument) and answered.get(path) and not _is_among(value, [answered[path]])
        for slot, argument in slots_of(creation.payload)
        if slot.location == "body"
        for path, value in _leaves(argument.value)
    )


def scalars_in(value: Any, depth: int = _DEEPEST) -> Iterator[Any]:
    """Give every text and number in a value, inside lists too."""
    if isinstance(value, (dict, list, tuple)):
        for each in (value.values() if isinstance(value, dict) else value) if depth else ():
            yield from scalars_in(each, depth - 1)
    elif type(value) in (str, int, float):
        yield value


class Evidence:
    """What one creation sent and was answered, to hold reads against."""

    def __init__(
        self, creation: Exchange, answer: Exchange, keys: Sequence[Evaluation], uniques: Sequence[str]
    ) -> None:
        """Gather what a creation sent and got.

        `answer` gave the keys. It is the creation itself, or the poll of its task.
        """
        assert creation.payload is not None
        self._creation, self._uniques = creation, uniques
        self._keys = {str(each.value) for each in keys}
        self._is_polled = answer is not creation
        self._is_flawed = bool(creation.payload.flaws)
        self._is_older = gave_an_older_row(creation)
        self._sent = list(self._sent_fields())
        self._answer = list(_leaves(creation.parsed_body()))

    def is_read_back(self, read: Exchange) -> bool:
        """Tell whether a successful read under the key shows the row that the creation made."""
        if self._is_older:
            return False
        shown = _by_name(_leaves(read.parsed_body()))
        if any(
            each.is_distinctive and _is_among(each.value, shown.get(_name(each.path), ()))
            for each in self._sent
        ):
            return True
        if self._creation.status == 202 and not self._is_polled:
            return False  # the answer describes a task, so agreeing with it says nothing
        return self._agrees_with(shown)

    def is_echoed(self) -> bool:
        """Tell whether the answer alone shows the new row, where no read can."""
        if self._is_older or self._is_polled or self._creation.status == 202:
            return False
        holder = min(
            (path[:-1] for path, value in self._answer if str(value) in self._keys), key=len, default=()
        )
        own = {path[len(holder) :]: value for path, value in self._answer if path[: len(holder)] == holder}
        # `latest.text` of a parent's answer is not the `text` that was sent.
        echoes = [
            (each, _is_among(each.value, [value]))
            for each in self._sent
            for path, value in own.items()
            if path and each.path[-len(path) :] == path and not _is_blank(value)
        ]
        if any(each.is_distinctive and is_same for each, is_same in echoes):
            return True
        if self._creation.status != 201:
            return False
        if self._is_at_location():
            return True
        if self._names_the_key():
            return False
        if echoes and not self._is_flawed:
            return all(is_same for _, is_same in echoes)
        return not self._sent or self._is_flawed or any(map(looks_random, self._keys))

    def _agrees_with(self, shown: dict[str, list[Any]]) -> bool:
        sent = _by_name((each.path, each.value) for each in self._sent)
        answered = {} if self._is_polled else _by_name(self._answer)
        as_sent, not_as_sent = self._compare(sent, shown)
        as_answered, not_as_answered = self._compare(answered, shown)
        is_created = self._creation.status == 201
        changed = {_name(each.path) for each in self._sent if each.is_distinctive} & not_as_sent
        if changed and not self._is_flawed:
            # It is another row, unless the answer was surely ours and the read is surely of that one.
            is_one_row = any(self._is_rare(value) for name in as_answered for value in answered[name])
            return is_one_row and self.is_echoed()
        # What a new row's answer and its read both show is the server's own version of what was sent.
        if is_created:
            not_as_sent -= as_answered
        agreed, conflicts = as_sent | as_answered, not_as_sent | not_as_answered
        if conflicts:
            return is_created and len(conflicts) == 1 and len(agreed) > 1
        if agreed or (len(answered) > 1 and answered == shown):
            return True
        if any(each.is_distinctive for each in self._sent) and not self._is_flawed:
            # The read shows nothing of what was sent, so only the answer can vouch for the key.
            return is_created and bool(answered.keys() & sent.keys()) and self.is_echoed()
        is_receipt = len(answered) <= _MOST_FIELDS_OF_A_RECEIPT + 1 and not self._names_the_key()
        is_bare = all(str(value) in self._keys or _is_blank(value) for _, value in self._answer)
        return is_created and (is_receipt or is_bare)

    def _compare(self, told: dict[str, list[Any]], shown: dict[str, list[Any]]) -> tuple[set[str], set[str]]:
        """Give the names of the fields in which a read agrees, and of those in which it does not."""
        same, other = set(), set()
        for name in told.keys() & shown.keys():
            values = [each for each in told[name] if not _is_blank(each)]
            read = [each for each in shown[name] if not _is_blank(each)]
            if not values or not read:
                continue
            if not any(_is_among(each, read) or _is_cut(each, read) for each in values):
                other.add(name)
            elif not all(type(each) is not bool and str(each) in self._keys for each in values):
                same.add(name)
        return same, other

    def _names_the_key(self) -> bool:
        """Tell whether the creation itself referred to a row by this key, as a vote does to its poll."""
        assert self._creation.payload is not None
        for slot, each in slots_of(self._creation.payload):
            named = scalars_in(each.value) if slot.location == "path" else _inherited(each)
            if not self._keys.isdisjoint(map(str, named)):
                return True
        return False

    def _is_at_location(self) -> bool:
        """Tell whether `Location` is the path of the creation, followed by the key."""
        response, posted = self._creation.response, self._creation.request.path.partition("?")[0]
        assert response is not None
        try:
            location = urlsplit(response.headers.get("location", "")).path
        except ValueError:
            return False
        collection, _, last = location.rstrip("/").rpartition("/")
        return unquote(last) in self._keys and collection.endswith(posted.rstrip("/"))

    def _is_rare(self, value: Any) -> bool:
        return str(value) not in self._keys and (looks_random(value) or holds_unique(value, self._uniques))

    def _sent_fields(self) -> Iterator[_Sent]:
        assert self._creation.payload is not None
        for slot, evaluation in slots_of(self._creation.payload):
            if slot.location not in ("body", "form", "query") or evaluation.value is OMIT:
                continue
            common = {str(each) for each in (*_inherited(evaluation), *_written(evaluation))}
            for path, value in _leaves(evaluation.value):
                is_distinctive = str(value) not in common and (
                    holds_unique(value, self._uniques)
                    or (_is_long(value) and not _is_listed(slot.schema, path, value))
                )
                yield _Sent(path if slot.location == "body" else (slot.name, *path), value, is_distinctive)


def _leaves(value: Any, path: FieldPath = ()) -> Iterator[tuple[FieldPath, Any]]:
    """Give each value outside lists, with its path. A list of one at the top, or in `data`, is that one."""
    if isinstance(value, list) and len(value) == 1 and path in ((), ("data",)):
        value = value[0]
    if isinstance(value, dict):
        for name, each in value.items() if len(path) < _DEEPEST else ():
            yield from _leaves(each, (*path, str(name)))
    elif value is None or type(value) in (str, int, float, bool):
        yield path, value


def _name(path: FieldPath) -> str:
    return loose(path[-1]) if path else ""


def _by_name(leaves: Iterator[tuple[FieldPath, Any]] | list[tuple[FieldPath, Any]]) -> dict[str, list[Any]]:
    named: dict[str, list[Any]] = {}
    for path, value in leaves:
        named.setdefault(_name(path), []).append(value)
    return named


def _is_blank(value: Any) -> bool:
    return value is None or value == ""


def _is_long(value: Any) -> bool:
    if isinstance(value, str):
        return len(set(value)) > 3 and len(value) >= _SHORTEST_DISTINCTIVE and not _DATE.fullmatch(value)
    return type(value) in (int, float) and len(str(value).strip("-0.9")) >= _SHORTEST_DISTINCTIVE


def _is_among(value: Any, others: Sequence[Any]) -> bool:
    """Tell whether one of the others is this value, but for its case, its type and the space around it."""
    text = str(value).strip().casefold()
    return any(value == each or text == str(each).strip().casefold() for each in others)


def _is_cut(value: Any, others: Sequence[Any]) -> bool:
    """Tell whether one of the others is a long beginning of this text."""
    return isinstance(value, str) and any(
        isinstance(each, str) and _is_long(each) and value.startswith(each) for each in others
    )


def _is_listed(schema: Schema, path: FieldPath, value: Any) -> bool:
    """Tell whether the document offers this value for the field, so that other rows may well have it."""
    try:
        for name in path:
            if name not in schema.properties:
                return False
            schema = schema.properties[name]
        offered = [schema.stated(keyword) for keyword in ("enum", "const", "default", "example", "examples")]
    except DocumentError:
        return False
    return value in scalars_in(offered)


def _inherited(evaluation: Evaluation) -> set[Any]:
    """Give the values in an argument that it took from earlier responses."""
    taken = {value for each in evaluation.ancestors() if each.exchange for value in scalars_in(each.value)}
    return taken.intersection(scalars_in(evaluation.value))


def _written(evaluation: Evaluation) -> Iterator[Any]:
    """Give the constants of the expressions behind an argument, and what they took from the environment."""
    for each in evaluation.ancestors():
        codes = [each.expression.code] if each.expression else []
        for code in codes:
            yield from scalars_in(code.co_consts)
            codes += (inner for inner in code.co_consts if isinstance(inner, CodeType))
        yield from (call.result for call in each.calls if call.name in ("env", "pick"))
