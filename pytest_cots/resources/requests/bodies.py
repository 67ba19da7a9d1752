"""Decide, field by field, what a request's body sets, leaves out, or leaves to its generator."""

from __future__ import annotations

from random import Random

from pytest_cots.conventions.people import names_the_holder
from pytest_cots.conventions.words import looks_like_id, noun_of, words_of
from pytest_cots.language.quoting import literal
from pytest_cots.openapi import Schema
from pytest_cots.resources.discovery.registry import Registry
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.facts import FieldPath
from pytest_cots.resources.fields import (
    ample_value,
    asks_for_a_message,
    fresh_key,
    fresh_value,
    is_best_left_out,
    is_name,
    is_version,
    is_write_mode,
    moves_siblings,
    visible_choices,
)
from pytest_cots.resources.payloads import choices_of, is_scalar, kinds_of, record, schema_at, unwrapped
from pytest_cots.resources.requests.calls import Fields, Items, Value, WiredCall, field_at, with_field
from pytest_cots.resources.requests.references import References
from pytest_cots.values import valid_value

_DEEPEST = 3
"""References lie near the top, and schemas may be recursive."""
_PATCHED_FIELDS = 2
"""One refused step refuses a whole JSON Patch, so a patch is kept short."""


class BodyWiring:
    def __init__(self, call: WiredCall, registry: Registry, references: References) -> None:
        self._call, self._subject, self._references = call, call.subject, references
        self._registry, self._facts = registry, registry.facts
        self._is_update = bool(call.subject and call.is_write and call.route is not call.subject.create)
        self._kept = self._facts.of_resource(call.subject.create.operation).kept if call.subject else []
        self._repairs: dict[FieldPath, str] = {}
        self._own_paths: set[FieldPath] = set()

    def fill(self, schema: Schema) -> None:
        call, noun = self._call, self._subject.noun if self._subject else ()
        if call.is_json_patch:
            call.fields = self._patched(self._subject) if self._subject else {}
        else:
            call.envelope = record(schema, noun).path
            self._own_paths = {unwrapped(schema, noun).path, call.envelope}
            self._repairs = {
                path: value
                for path, value in self._declared_fields(schema).items()
                if self._references.is_available(value, required=_is_required(schema, path))
            }
            call.fields = self._fields(schema, (), needed=True)
            self._choose_key(schema)
            self._mark_row(record(schema, noun).schema)
        for path, repair in self._repairs.items():
            value = None if self._replaces_key(path, repair) else self._references.declared(repair)
            if value:
                call.fields = with_field(_opened(call.fields, schema, path), path, value)

    def _choose_key(self, schema: Schema) -> None:
        """Give the body a key, where the run is to choose it.

        A declared key may be a field that the document does not list, or that would be left out.
        """
        key = self._call.key
        if key and key.origin == "body" and field_at(self._call.fields, key.path) in (None, "omit"):
            fresh = fresh_key(key.name, schema_at(schema, key.path) or Schema({}))
            self._call.fields = with_field(self._call.fields, key.path, fresh)

    def _mark_row(self, own: Schema) -> None:
        """Put a `unique` value in a free text, where only that can find a row with no name in its list."""
        call = self._call
        if not (call.key and call.key.is_elsewhere) or call.has_fresh_name:
            return
        for name in sorted(own.properties, key=lambda name: name not in own.required):
            path, schema = (*call.envelope, name), own.properties[name]
            is_drawn = field_at(call.fields, path) is None and path not in self._repairs
            is_text = kinds_of(schema) == {"string"} and not (schema.read_only or schema.stated("format"))
            if is_drawn and is_text and not choices_of(schema) and (fresh := fresh_key(name, schema)):
                call.fields = with_field(call.fields, path, fresh)
                return

    def _declared_fields(self, schema: Schema) -> dict[FieldPath, str]:
        """Gather the resource's fields that this body has, and then the operation's, by their whole paths."""
        call, subject, envelope = self._call, self._subject, self._call.envelope
        own = record(schema, subject.noun if subject else ()).schema
        found: dict[FieldPath, str] = {}
        if subject and call.route.method != "DELETE":
            for path, value in self._facts.of_resource(subject.create.operation).fields.items():
                is_needed = value == "omit" and path[0] in own.required and not path[1:]
                is_shared = path[0] in own.properties and path[0] not in self._kept and not is_needed
                if call.route is subject.create or is_shared:
                    found[(*envelope, *path)] = value
        for path, value in self._facts.of(call.route.operation).fields.items():
            is_whole = path[0] in schema.properties and (
                path[:1] == envelope[:1] or path[0] not in own.properties
            )
            found[path if is_whole else (*envelope, *path)] = value
        return found

    def _replaces_key(self, path: FieldPath, repair: str) -> bool:
        """Tell whether a repair would change the row's key.

        It must not turn the run's own into somebody else's.
        """
        subject = self._subject
        # An update that has the key in its path too can do without it in the body.
        is_in_path = subject is not None and subject.key_slot(self._call.route) is not None
        if subject is None or (repair == "omit" and self._is_update and is_in_path):
            return False
        wired = self._call.fields_at(path[:-1]).get(path[-1])
        if isinstance(wired, Reference) and wired.resource is subject:
            return True
        is_fresh = repair.startswith("unique(")
        return subject.key.origin == "body" and path == subject.key.path and not is_fresh

    def _fields(self, schema: Schema, path: FieldPath, *, needed: bool) -> Fields:
        """Wire the fields of one object. `needed` says that every object on the way down is required."""
        if identified := self._identified(schema, path, needed=needed):
            return identified
        fields: Fields = {}
        for name, each in schema.properties.items():
            if not each.read_only and each.body is not False:
                value = self._field((*path, name), each, name in schema.required, needed)
                if value is not None:
                    fields[name] = value
        return fields

    def _identified(self, schema: Schema, path: FieldPath, *, needed: bool) -> Fields:
        """Wire JSON:API's `{"type": "books", "id": ...}`, where the type tells what the id is of."""
        properties = schema.properties
        kinds = choices_of(properties["type"]) if properties.keys() == {"type", "id"} else []
        if len(kinds) != 1 or (self._subject and path in self._own_paths):
            return {}
        name = " ".join((*noun_of(str(kinds[0])), "id"))
        reference = self._references.named(name, properties["id"], required=needed or self._subject is None)
        return {"id": reference} if reference else {}

    def _field(self, path: FieldPath, schema: Schema, required: bool, needed: bool) -> Value | None:
        name, references = path[-1], self._references
        is_own = path[:-1] in self._own_paths and self._call.is_write
        if any(own[: len(path)] == path for own in self._own_paths):
            return self._fields(schema, path, needed=True)
        if path[:-1] in self._own_paths and (key := self._own_key(path, schema, required)):
            return key
        if path in self._repairs:
            return None
        if is_own and self._is_update and self._has_to_stay(name, schema):
            return self._unchanged(name, required=required)
        if is_own and references.is_own_name(name, schema):
            return self._own_field(name, schema, required)
        if value := references.named(name, schema, required=required and needed):
            return value
        if not self._call.is_write:
            return None
        if asks_for_a_message(name, schema) and schema.is_valid(False):
            return "False"
        if required and needed and (other := references.by_other_name(name)):
            return other
        if references.is_foreign(name, schema):
            return self._made_up(name, schema) if required else "omit"
        if is_version(name, schema) and self._find_version(path, schema):
            return None if required else "omit"
        if is_own and (value := self._own_field(name, schema, required)):
            return value
        return self._nested(path, schema, required, needed) if len(path) < _DEEPEST else None

    def _own_key(self, path: FieldPath, schema: Schema, required: bool) -> Value | None:
        subject, name, words = self._subject, path[-1], words_of(path[-1])
        if subject is None:
            return None
        if (name,) in subject.parts.values() and self._call.route is not subject.create:
            return Reference(subject, (name,))
        key = words_of(subject.key.name)
        if words not in (key, (*subject.noun, *key), key[len(subject.noun) :]) or not is_scalar(schema):
            return None
        if self._call.route is not subject.create or subject.key.origin == "path":
            return Reference(subject)
        # A line of a cart goes by the id of its product.
        if len(words) > 1 and looks_like_id(name) and words[-2] != subject.noun[-1]:
            return None
        if (looks_like_id(name) or subject.key.is_path) and not required and subject.key.origin == "answer":
            return "omit"
        if not required and not fresh_key(name, schema):
            return "omit"
        fresh = fresh_value(name, schema)
        if fresh:
            self._call.has_fresh_name = self._call.is_distinct = True
        return fresh

    def _own_field(self, name: str, schema: Schema, required: bool) -> str | None:
        if (
            required
            and kinds_of(schema) == {"string"}
            and not (choices_of(schema) or schema.stated("format"))
        ):
            self._call.is_distinct = True
        is_part = self._subject is not None and (name,) in self._subject.parts.values()
        if kinds_of(schema) == {"boolean"} and schema.is_valid(False) and self._moves_others(name, schema):
            return "False"  # left out, it might be true by default
        if not required and self._is_left_out(name, schema) and not is_part:
            return "omit"
        if self._call.makes and (ample := ample_value(name, schema)):
            return ample
        if (visible := visible_choices(schema)) is not None:
            return f"pick({literal(visible)})"
        fresh = fresh_value(name, schema) if is_name(name, schema) else None
        if fresh:
            self._call.has_fresh_name = self._call.is_distinct = True
        return fresh

    def _is_left_out(self, name: str, schema: Schema) -> bool:
        """Tell whether an optional field is not to be sent. One that a read shows is no mode of a write."""
        subject = self._subject
        if subject is None or is_best_left_out(name):
            return is_best_left_out(name)
        if is_write_mode(name, schema):
            return name not in subject.shown_fields()
        return self._moves_others(name, schema)

    def _moves_others(self, name: str, schema: Schema) -> bool:
        """Tell whether a value may change rows of others. Beneath a parent of the run's there are none."""
        if self._subject is None or not moves_siblings(name, schema):
            return False
        return all(each.is_borrowed for each in self._registry.parents(self._subject))

    def _has_to_stay(self, name: str, schema: Schema) -> bool:
        """Tell whether another value in an update would change the row's key, or give the row away."""
        if name in self._kept or self._makes_the_slug(name):
            return True
        if not names_the_holder(name):
            return False
        # To move a row between two tenants of the run harms nobody, and a book's `author` is free text.
        holder = self._registry.named(self._call.route, words_of(name), schema)
        if holder and not (holder.resource.is_borrowed or holder.resource.stand_in):
            return False
        return name not in ("author", "creator") or self._references.is_foreign(name, schema)

    def _makes_the_slug(self, name: str) -> bool:
        """Tell whether the row's key may be made from this field.

        A server that makes a slug of a title may make a new one when the title changes.
        """
        subject = self._subject
        if subject is None or subject.key.origin != "answer":
            return False
        body = subject.create.body
        is_chosen = body is not None and subject.key.name in record(body.schema, subject.noun).schema.required
        return words_of(subject.key.name)[-1:] == ("slug",) and not is_chosen and name in ("name", "title")

    def _unchanged(self, name: str, *, required: bool) -> Value | None:
        """Leave a field out of an update, or send it back as a read shows it, or else as it was created."""
        subject, call = self._subject, self._call
        assert subject is not None
        # A PUT may clear what it leaves out.
        if not required and not (call.route.method == "PUT" and name in self._kept):
            return "omit"
        shown = record(subject.read.result, subject.noun) if subject.read and subject.read.result else None
        if shown is None or name not in shown.schema.properties or names_the_holder(name):
            return Reference(subject, (name,))
        call.kept[name] = (*shown.path, name)
        return None

    def _made_up(self, name: str, schema: Schema) -> str | None:
        """Write a value that nothing has, as `valid` may give the document's example of a real one."""
        self._call.guesses[name] = schema.items or schema
        fresh = fresh_key(name, schema.items or schema)
        return f"[{fresh}]" if fresh and schema.items else fresh

    def _find_version(self, path: FieldPath, schema: Schema) -> bool:
        """Tell whether a read shows this field, so that an update can send it back."""
        subject, call = self._subject, self._call
        if subject is None or subject.read is None or subject.read.result is None:
            return False
        own = max((each for each in self._own_paths if path[: len(each)] == each), key=len, default=())
        shown = subject.read.result
        part = record(shown, subject.noun) if own == call.envelope else unwrapped(shown, subject.noun)
        for step in path[len(own) :]:
            if step not in part.schema.properties:
                return False
            part = part.child(step)
        if call.route is not subject.create and kinds_of(part.schema) == kinds_of(schema):
            call.version = call.version or (path, part.path)
        return True

    def _nested(self, path: FieldPath, schema: Schema, required: bool, needed: bool) -> Value | None:
        """Fill an object inside the body.

        An optional part is left out unless all its references can be wired.
        """
        call = self._call
        guesses, needs, version = dict(call.guesses), list(call.needs), call.version
        fields = self._fields(schema.items or schema, path, needed=needed and required)
        is_unwired = call.guesses != guesses or "omit" in fields.values()
        if not required and is_unwired and call.version == version:
            call.guesses, call.needs = guesses, needs
            return "omit"
        if not fields or schema.items is None:
            return fields or None
        # One item, as servers may refuse the same reference twice.
        return Items(fields, most=max([1, *schema.stated("minItems")]))

    def _patched(self, subject: Resource) -> Fields:
        """Write new values for a few plain fields of the row, the required ones first."""
        body = subject.create.body
        schema = record(body.schema, subject.noun).schema if body else Schema({})
        names = sorted(schema.properties, key=lambda name: name not in schema.required)
        plain = [name for name in names if self._is_plain(name, schema.properties[name], subject)]
        return {name: _new_value(name, schema.properties[name]) for name in plain[:_PATCHED_FIELDS]}

    def _is_plain(self, name: str, schema: Schema, subject: Resource) -> bool:
        is_key = name == subject.key.name or (name,) in subject.parts.values()
        if not is_scalar(schema) or schema.read_only or is_key or self._has_to_stay(name, schema):
            return False
        is_left_out = self._is_left_out(name, schema) or is_version(name, schema)
        return not (is_left_out or self._references.is_foreign(name, schema))


def _is_required(schema: Schema, path: FieldPath) -> bool:
    holder = schema_at(schema, path[:-1])
    return holder is None or path[-1] not in holder.properties or path[-1] in holder.required


def _opened(fields: Fields, schema: Schema, path: FieldPath) -> Fields:
    """Give the fields, with Items for each list of objects on the way to this path."""
    for depth, name in enumerate(path[:-1], 1):
        schema = schema.properties.get(name, Schema({}))
        if schema.items:
            if not isinstance(field_at(fields, path[:depth]), Items):
                fields = with_field(fields, path[:depth], Items({}, max([1, *schema.stated("minItems")])))
            schema = schema.items
    return fields


def _new_value(name: str, schema: Schema) -> str:
    """Spell a field's new value, as the body of a JSON Patch has no schema for `valid` to draw from."""
    if kinds_of(schema) == {"string"} and (fresh := fresh_value(name, schema)):
        return fresh
    samples = [valid_value(schema, Random(seed), location="body", name=name) for seed in range(3)]
    short = dict.fromkeys(literal(each) for each in samples if each is not None)
    return f"pick([{', '.join(short or ['None'])}])"
