"""One request as the rules fill it: what is wired, and what is left to a generator."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

from pytest_cots.openapi import Schema, Slot
from pytest_cots.resources.discovery.keys import Key
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.facts import FieldPath
from pytest_cots.resources.payloads import kinds_of
from pytest_cots.resources.routes import Route
from pytest_cots.resources.safety import is_query
from pytest_cots.structs import Struct, field
from pytest_cots.values import can_be_invalid


class Items(Struct, frozen=True):
    """A list of generated objects, each with these fields set."""

    fields: Fields
    most: int


Value: TypeAlias = "str | Reference | Items | Fields"
"""An expression, something of another row's, or the wired parts of a list or an inner object."""
Fields: TypeAlias = dict[str, Value]


class Progress(Struct, frozen=True):
    """How to follow the work that a 202 has only accepted."""

    poll: WiredCall
    """The read of the task, whose key it takes from the variable `taskKey`."""
    task_key: str
    """An expression for the task's key, over the answer with the 202. It gives None if that has none."""
    result_key: str = ""
    """An expression for the new row's key, over the poll's answer. Empty if the task does not tell it."""


class WiredCall(Struct, eq=False, dict=True):
    route: Route
    subject: Resource | None = None
    """What it creates, reads, updates or deletes."""
    values: dict[Slot, str | Reference] = field(default_factory=dict)
    """The parameters that are sent."""
    fields: Fields = field(default_factory=dict)
    envelope: FieldPath = ()
    """Where in the body the row's own fields are."""
    needs: list[Resource] = field(default_factory=list)
    """The other resources that it refers to."""
    makes: Resource | None = None
    key: Key | None = None
    """How the key of what it makes is known."""
    version: tuple[FieldPath, FieldPath] | None = None
    """A field that has to be sent back: its place in the body, and in the answer to a read."""
    kept: dict[str, FieldPath] = field(default_factory=dict)
    """Own fields that the key derives from, which are sent back as well; each with its place in a read."""
    mask: Slot | None = None
    """A parameter that lists the fields that an update sets."""
    if_match: Slot | None = None
    """An If-Match header that it requires."""
    guesses: dict[str, Schema] = field(default_factory=dict)
    """The references that have to be made up."""
    scopes: list[str] = field(default_factory=list)
    """The variables that stand for a tenant or the like, which keep one value throughout a run."""
    has_fresh_name: bool = False
    is_distinct: bool = False
    """Two of its bodies are most unlikely to be equal, so a server will not take them for one row."""
    has_loose_reference: bool = False
    """It refers to a row by a name that an update of that row would change."""
    environment: list[str] = field(default_factory=list)
    made_up: list[str] = field(default_factory=list)
    """The required parameters, scopes among them, whose values the server is unlikely to know."""
    people: dict[str, str] = field(default_factory=dict)
    """For each parameter or field that names a user of the run, that user."""
    absent: list[str] = field(default_factory=list)
    """The path variables that get keys which name nothing. That alone makes this write safe."""
    progress: Progress | None = None
    is_allowed: bool = False
    """The user has allowed it to change what the run did not create."""
    only_reads: bool = False
    """It is declared to be a read or a list, whatever its method."""

    def __repr__(self) -> str:
        return f"<Call {self.route.operation.route}>"

    @property
    def is_write(self) -> bool:
        return self.makes is not None or not (self.only_reads or is_query(self.route))

    @property
    def is_json_patch(self) -> bool:
        """Tell whether its body is a JSON Patch, so that `fields` are those that the patch replaces."""
        return self.route.takes_json_patch

    @property
    def people_in_path(self) -> list[str]:
        """List the path variables that name a user of the run."""
        values = {slot.name: value for slot, value in self.values.items() if slot.location == "path"}
        return [name for name, user in self.people.items() if str(values.get(name)).startswith(f"{user}.")]

    @cached_property
    def breakable(self) -> FieldPath | None:
        """Find the innermost object of the body that can be made so wrong that any server must refuse it."""
        body = self.route.body
        if body is None or "json" not in self.route.operation.bodies[0].media_type:
            return None
        for depth in range(len(self.envelope), -1, -1):
            path, schema = self.envelope[:depth], body.schema
            for step in path:
                schema = schema.properties[step]
            given = self.fields_at(path)
            free = [
                each for name, each in schema.properties.items() if name not in given and not each.read_only
            ]
            has_typed_field = any(len(kinds_of(each)) == 1 for each in free)
            is_patch = self.route.operation.method == "PATCH"
            if has_typed_field and can_be_invalid(schema, given=tuple(given), is_patch=is_patch):
                return path
        return None

    def fields_at(self, path: Sequence[str]) -> Fields:
        fields = self.fields
        for step in path:
            inner = fields.get(step)
            fields = inner if isinstance(inner, dict) else {}
        return fields


def leaves(value: Value) -> Iterator[str | Reference]:
    """Give the expressions and references in it."""
    if isinstance(value, Items):
        yield from leaves(value.fields)
    elif isinstance(value, dict):
        for each in value.values():
            yield from leaves(each)
    else:
        yield value


def field_at(value: Value | None, path: FieldPath) -> Value | None:
    for name in path:
        inner = value.fields if isinstance(value, Items) else value
        value = inner.get(name) if isinstance(inner, dict) else None
    return value


def with_field(fields: Fields, path: FieldPath, value: Value | None) -> Fields:
    """Copy the fields, with the one at this path set or, with None, left to the generator."""
    name, inner = path[0], fields.get(path[0])
    if len(path) > 1 and isinstance(inner, Items):
        value = Items(with_field(inner.fields, path[1:], value), inner.most)
    elif len(path) > 1:
        value = with_field(inner if isinstance(inner, dict) else {}, path[1:], value)
    if value is None:
        return {each: kept for each, kept in fields.items() if each != name}
    return {**fields, name: value}
