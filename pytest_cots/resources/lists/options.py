"""What a list can be asked, and what its rows hold, whichever way the document spells them."""

from __future__ import annotations

from pytest_cots.openapi import Schema, Slot
from pytest_cots.resources.facts import FieldPath
from pytest_cots.resources.payloads import Part, choices_of, is_object, is_scalar, kinds_of
from pytest_cots.resources.routes import Route
from pytest_cots.structs import Struct


class ListOption(Struct, frozen=True):
    """A query parameter, a member of one that is an object, or a field in the body of a query."""

    name: str
    """As it is sent: `page[size]` for a member of a deepObject."""
    schema: Schema
    slot: Slot
    """The parameter or body that it is, or is part of."""
    member: str = ""
    """Its name within that, if it is a part."""

    @property
    def value(self) -> Schema:
        """Give the schema of one value, also where it takes several."""
        return self.schema.items or self.schema

    @property
    def kinds(self) -> frozenset[str]:
        return kinds_of(self.value)

    @property
    def choices(self) -> list[object]:
        return [each for each in choices_of(self.value) if each is not None]

    @property
    def default(self) -> object:
        return next(iter(self.schema.stated("default")), None)

    @property
    def description(self) -> str:
        own = [] if self.member else [self.slot.description]
        return " ".join(map(str, [*own, *self.schema.stated("description")]))

    @property
    def samples(self) -> list[str]:
        """List its default and its examples."""
        found = [self.default, *self.schema.stated("example"), *self.schema.stated("examples")]
        if not self.member:
            found += self.slot.examples
        return [str(each) for each in found if each]

    def takes(self, value: object) -> bool:
        return self.value.is_valid(value)


def options_of(route: Route) -> list[ListOption]:
    """List what a list can be asked. One with a body has only those, as they cannot mix with a link's."""
    if route.body:
        return [
            ListOption(name, each, route.body, name) for name, each in route.body.schema.properties.items()
        ]
    options = []
    for slot in route.parameters:
        if slot.location != "query":
            continue
        if not is_object(slot.schema):
            options.append(ListOption(slot.name, slot.schema, slot))
        elif slot.whole_query or slot.style.explode or slot.style.name == "deepObject":
            template = slot.name + "[{}]" if slot.style.name == "deepObject" else "{}"
            members = slot.schema.properties.items()
            options += [ListOption(template.replace("{}", name), each, slot, name) for name, each in members]
    return options


def scalar_fields(row: Schema) -> dict[str, Part]:
    """Give the scalar fields of a row, also those that JSON:API keeps under `attributes`."""
    holders = [Part((), row)]
    if "attributes" in row.properties:
        holders.append(holders[0].child("attributes"))
    parts = [holder.child(name) for holder in holders for name in holder.schema.properties]
    return {part.path[-1]: part for part in parts if is_scalar(part.schema) and not part.schema.write_only}


def is_always_there(schema: Schema, path: FieldPath) -> bool:
    """Tell whether every valid value has something other than null at this path."""
    for step in path:
        if step not in schema.required or "null" in schema.properties[step].types:
            return False
        schema = schema.properties[step]
    return True
