"""What an operation tells about a slot's values, beyond the slot's schema."""

from __future__ import annotations

from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

from pytest_cots.openapi import DocumentError, Operation, Schema, Slot
from pytest_cots.structs import Struct


class Guide(Struct, frozen=True, eq=False):
    examples: tuple[Any, ...] = ()
    """Those of the parameter or the media type."""
    resource: Schema | None = None
    """What a JSON Patch in this slot is applied to."""


NO_GUIDE = Guide()
_guides: WeakKeyDictionary[Slot, Guide] = WeakKeyDictionary()


def guide_for(slot: Slot, operation: Operation | None) -> Guide:
    """The same object each time, as factories are kept by it."""
    guide = _guides.get(slot)
    if guide is None:
        is_list_body = slot.location == "body" and "array" in slot.schema.types
        resource = _answered_resource(operation) if operation and is_list_body else None
        guide = _guides[slot] = Guide(slot.examples, resource) if slot.examples or resource else NO_GUIDE
    return guide


def _answered_resource(operation: Operation) -> Schema | None:
    with suppress(DocumentError):  # a flawed response must not cost the request
        response = operation.response_for(200) if "200" in operation.responses else None
        if response and (schema := response.schema):
            if "data" in schema.properties and "id" not in schema.properties:
                schema = schema.properties["data"]
            return Schema(schema.json, schema.name)
    return None
