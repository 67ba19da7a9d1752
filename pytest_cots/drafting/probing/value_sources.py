"""What a repair can draw on: the rows that a run creates, and the rows of lists.

Nothing that another row holds becomes a constant of the draft. A repair can only name a field of a listed
row, which each run then takes for itself: the key of a row to refer to, or a code such as a currency.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, TypeVar

from pytest_cots.conventions.ids import KEY_NAMES
from pytest_cots.conventions.people import ACCOUNTS, PEOPLE, names_a_person, names_the_holder
from pytest_cots.conventions.rights import RIGHTS
from pytest_cots.conventions.secrets import is_secret_field, looks_sensitive, names_a_credential
from pytest_cots.conventions.words import (
    ID_WORDS,
    Words,
    looks_like_id,
    noun_of,
    singular,
    vocabulary,
    words_of,
)
from pytest_cots.drafting.probing.constraints import Constraints
from pytest_cots.drafting.probing.fields import ProbedField
from pytest_cots.drafting.probing.rows import body_of, row_lists
from pytest_cots.drafting.probing.runner import ProbeRunner, Unwritable
from pytest_cots.drafting.probing.state import ProbeState
from pytest_cots.drafting.probing.targets import ProbedRequest, find_target
from pytest_cots.helpers.reading import dig, looks_random
from pytest_cots.language.quoting import access
from pytest_cots.openapi import Schema
from pytest_cots.patterns import lazy_pattern
from pytest_cots.resources.api import Api
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.facts import FieldPath
from pytest_cots.resources.payloads import is_scalar, kinds_of, rows_of
from pytest_cots.resources.routes import Route
from pytest_cots.resources.safety import hazard_of
from pytest_cots.text import loose

T = TypeVar("T")
_CODES = vocabulary(
    "type kind category class status state stage level priority severity plan tier mode format method unit "
    "currency country language lang locale timezone zone color colour size engine provider protocol version "
    "encoding visibility"
)
"""A field that ends in one of these words holds one of a few values that the server knows."""
_CODE = lazy_pattern(r"[\w#][\w./+-]{0,31}", re.ASCII)
_MOST_UNNAMED = 4


class ServerValues:
    """The values that the server offers for the fields of one request."""

    def __init__(
        self, runner: ProbeRunner, state: ProbeState, target: ProbedRequest, own_id: str | None
    ) -> None:
        """`own_id` is an expression for the id of the user who sends the request."""
        self._runner, self._state, self._target, self._own_id = runner, state, target, own_id

    def references(self, place: ProbedField, asked: Constraints) -> Iterator[str]:
        """Give references to the rows that a run creates, and then to listed rows, the best named first."""
        api, schema = self._state.api, place.schema.items or place.schema
        kinds, as_list = kinds_of(schema), place.schema.items is not None
        if kinds and kinds.isdisjoint({"string", "integer", "number"}):
            return
        is_needed = place.required or asked.is_missing
        # Where only trying can tell what a field refers to, a few are tried that are not named like it.
        spare = _MOST_UNNAMED if is_needed and asked.is_dangling else 0
        form = "[{}]" if as_list else "{}"
        if self._own_id and names_a_person(place.name):
            yield form.format(self._own_id)
        operation = self._target.call.route.operation
        own = [each for each in api.subjects if each.create.operation is not operation]
        lists = _steady_lists(api) if is_needed and self._may_point_at_others(place) else []
        created = {each: _likeness(each.noun, place, asked) for each in own}
        listed = {each: _likeness(_noun(each), place, asked) for each in lists}
        for resource in _ranked(created):
            yield from map(form.format, (resource.id, *other_keys(self._state, resource, kinds)))
        for route in _ranked(listed):
            yield from (form.format(self._field_of(route, key)) for key in _keys(route, place))
        if any(created.values()) or any(listed.values()):
            return
        # A new row's number could be accepted by chance, as that of somebody's row of another kind.
        unnamed = [each for each in own if each.key.type == "String" and "string" in kinds]
        yield from (form.format(each.id) for each in unnamed[:spare])
        lists = [each for each in lists if _rows(each) and _keys(each, place)]
        yield from (form.format(self._field_of(each, _keys(each, place)[0])) for each in lists[:spare])

    def codes(self, place: ProbedField) -> Iterator[str]:
        """Give this field of a listed row of the same resource, if every row has a harmless code there."""
        subject, envelope = self._target.subject, self._target.call.envelope
        if not (subject and subject.lists and is_code(place.name)) or place.path[:-1] != envelope:
            return
        for path in ((place.name,), ("attributes", place.name)):
            values = [dig(row, *path) for row in self._listed_rows]
            if values and all(map(_is_code_value, values)):
                yield self._field_of(subject.lists[0][1].route, path)

    def _may_point_at_others(self, place: ProbedField) -> bool:
        """Tell whether a field may refer to a row that the run did not create.

        Only what can be deleted again may, as a payment would change that row for good. No write may name
        another person or give rights to that row, and no update may hand its row to another holder. What a
        field does that the document lacks is unknown.
        """
        target = self._target
        if not target.is_write:
            return True
        gives_rights = target.subject is not None and target.subject.resource.noun[-1] in RIGHTS
        hands_over = target.kind == "update" and names_the_holder(place.name)
        if gives_rights or hands_over or names_a_person(place.name) or not place.is_listed:
            return False
        return target.kind != "action" and target.subject is not None and target.subject.is_deletable

    def _field_of(self, listing: Route, path: FieldPath) -> str:
        return access(self._state.row_of(listing), *path)

    @cached_property
    def _listed_rows(self) -> list[dict[str, Any]]:
        """The rows of the resource's list, at a time when probing has none of its own there."""
        w = self._state.writer
        target = find_target(w.api, self._target.call.route.operation)
        if target is None or target.subject is None or not target.subject.lists:
            return []
        call = target.subject.lists[0][1]
        try:
            [automaton] = self._runner.compile([w.set_up(target.subject, call), w.request(call)])
        except Unwritable:
            return []
        listed = self._runner.run(automaton).last(call.route.operation)
        return (
            next((rows for _, rows in row_lists(body_of(listed))), []) if listed and listed.succeeded else []
        )


def other_keys(state: ProbeState, resource: Resource, kinds: frozenset[str] = frozenset()) -> list[str]:
    """Spell the fields by which a created row might be referred to besides its key, of these JSON types."""
    return [
        access(resource.one, *key.path)
        for key in state.row_keys.get(resource.create.operation, ())
        if not kinds or ("string" in kinds if isinstance(key.value, str) else kinds != {"string"})
    ]


def is_code(name: str) -> bool:
    """Tell whether a field of this name holds one of a few values that say nothing about anybody.

    >>> is_code("currency"), is_code("content_type"), is_code("dsn"), is_code("token_type")
    (True, True, False, False)
    """
    is_private = looks_like_id(name) or is_secret_field(name) or looks_sensitive(name)
    return not is_private and not _CODES.isdisjoint(words_of(name.removesuffix("_code"))[-1:])


def _is_code_value(value: object) -> bool:
    return isinstance(value, str) and bool(_CODE.fullmatch(value)) and not looks_random(value)


def _likeness(noun: Words, place: ProbedField, asked: Constraints) -> int:
    """Give 3 if the field is named after the noun, 2 if the refusal names that, and 1 for a shared word."""
    name = tuple(word for word in map(singular, words_of(place.name)) if word not in ID_WORDS)
    if not (noun and name):
        return 0
    if name[-len(noun) :] == noun:
        return 3
    said = " ".join(map(singular, words_of(asked.text)))
    if asked.is_dangling and f" {' '.join(noun)} " in f" {said} ":
        return 2
    may_dangle = asked.is_dangling or (asked.is_blind and kinds_of(place.schema) == {"integer"})
    # Words are often run together, as in `nutritionplan`.
    if may_dangle and (noun[-1].endswith(name[-1]) or name[-1].endswith(noun[-1])):
        return 1
    return 1 if (may_dangle or asked.is_missing) and noun[-1] in name else 0


def _ranked(likenesses: Mapping[T, int]) -> list[T]:
    return sorted((each for each in likenesses if likenesses[each]), key=lambda each: -likenesses[each])


def _steady_lists(api: Api) -> list[Route]:
    """Find the lists whose rows stay, as no run creates them, and that hold neither people nor secrets."""
    made = [each.create for each in api.subjects if not api.facts.of(each.create.operation).refusal]
    changing = {route.shape for route in (*made, *api.accounts.routes)}
    homes = {each.item for each in api.subjects}
    return [
        route
        for route in api.routes
        if route.method == "GET"
        and not route.ends_in_variable
        and route.shape not in changing
        and homes.isdisjoint(route.variables.values())
        and (PEOPLE | ACCOUNTS).isdisjoint(_noun(route)[-1:])
        and not any(map(names_a_credential, route.shape[-1:]))
        and not hazard_of(route, on_own=False)
    ]


def _rows(listing: Route) -> Schema | None:
    rows = rows_of(listing.result, _noun(listing)) if listing.result else None
    return rows.schema.items if rows else None


def _noun(route: Route) -> Words:
    return noun_of(route.shape[-1]) if route.shape else ()


def _keys(listing: Route, place: ProbedField) -> list[FieldPath]:
    """List the fields of a list's rows by which the place may refer to one, the likeliest first."""
    row = _rows(listing)
    if row is None or not (row.properties or is_scalar(row)):
        return [("id",)]
    if is_scalar(row):
        return [()]
    wanted = kinds_of(place.schema.items or place.schema)
    fitting = {
        loose(name): name
        for name, each in row.properties.items()
        if (not wanted or kinds_of(each) & wanted) and not is_secret_field(name)
    }
    names = dict.fromkeys([loose(place.name), *words_of(place.name)[-1:], *KEY_NAMES])
    return [(fitting[name],) for name in names if name in fitting]
