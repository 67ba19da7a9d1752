"""How a run learns, or chooses, the key of a row that it creates."""

from __future__ import annotations

import re
from typing import Literal

from pytest_cots.conventions.ids import HANDLE_NAMES, ID_NAMES, OF_OTHERS
from pytest_cots.conventions.words import (
    ID_WORDS,
    Words,
    noun_of,
    variable_words,
    words_of,
)
from pytest_cots.language.quoting import access, quoted
from pytest_cots.openapi import Schema, Slot
from pytest_cots.resources.fields import fresh_key
from pytest_cots.resources.payloads import Part, is_object, kinds_of, schema_at, unwrapped
from pytest_cots.resources.routes import Route, last_literal
from pytest_cots.resources.spelling import dug, scalar_type
from pytest_cots.structs import Struct

_LAST_SEGMENT = "last_segment(headers.location)"


class Key(Struct, frozen=True):
    origin: Literal["answer", "body", "path", "list"]
    """The server gives it, the client does in the request's body or path, or a list lends it."""
    name: str
    """The name of its field, or failing that of its path variable."""
    type: str
    expression: str = ""
    """What reads it from the answer, or makes it for the path."""
    path: tuple[str, ...] = ()
    """Where it is in the request's body, or in a row of the list."""
    is_uuid: bool = False
    is_guess: bool = False
    """The document does not promise that the answer holds it."""
    is_path: bool = False
    """Its field holds a resource name, such as `shelves/1`."""
    is_last_segment: bool = False
    """Only the end of that name is the key."""
    is_elsewhere: bool = False
    """The creation answers with something else, such as a task, so the row may have to be looked up."""


def chosen_key(slot: Slot) -> Key | None:
    """Give the key that a run puts in a path. None if no name can be made that surely is nobody else's."""
    fresh = fresh_key(slot.name, slot.schema)
    return Key("path", slot.name, scalar_type(slot.schema), fresh) if fresh else None


def given_key(create: Route, noun: Words, slot: Slot | None, link: str | None) -> Key | None:
    """Find the key in a creation's answer or request. `slot` is the path variable that will take it."""
    name, wanted = (slot.name, scalar_type(slot.schema)) if slot else ("id", "Any")
    if link and (key := _linked(create, link, name, wanted)):
        return key
    answer = unwrapped(create.result, noun) if create.result else None
    sent = unwrapped(create.body.schema, noun) if create.body else None
    for names in key_names(name, noun):
        if answer and (found := field_named(answer, names)):
            return _answered(found, slot)
        found = field_named(sent, names) if sent else None
        if sent and found and _is_chosen(found, sent):
            return Key("body", found.path[-1], scalar_type(found.schema), path=found.path)
    if any(header.lower() == "location" for each in create.successes for header in each.headers):
        return Key("answer", name, wanted, _LAST_SEGMENT)
    if answer and slot and (found := _only_suffixed(answer, name, create)):
        return _answered(found, slot)
    if answer and kinds_of(answer.schema) == {"integer"}:
        return Key("answer", name, "Int", "body")
    if answer and slot and kinds_of(answer.schema) == {"string"} and wanted != "Int":
        # The text may as well be a message.
        return Key("answer", name, wanted, dug("body", answer.path), is_guess=True)
    field = name if ID_WORDS.isdisjoint(words_of(name)) else "id"
    unpromised = unpromised_key(field, wanted)
    if answer is None or not answer.schema.types:
        return unpromised
    is_open = not answer.schema.properties or answer.schema.stated("additionalProperties")
    if is_object(answer.schema) and is_open and not answer.schema.closed:
        return Key("answer", field, "Any", access("body", *answer.path, field), is_guess=True)
    # Documents often leave the id out of an answer that has it.
    is_on_collection = noun_of(last_literal(create.shape)) == noun and not create.ends_in_variable
    return (
        unpromised
        if slot and is_on_collection and is_object(answer.schema) and not answer.schema.closed
        else None
    )


def unpromised_key(field: str, type: str) -> Key:
    """Give a key that the run looks for in the usual places of the answer."""
    return Key("answer", field, type, f"key_in(body, headers, {quoted(field)})", is_guess=True)


def key_elsewhere(name: str, type: str, expression: str = "None") -> Key:
    """Give a key that the answer may lack, so that the run finds the row by its task or in a list."""
    return Key("answer", name, type, expression, is_guess=True, is_elsewhere=True)


def _answered(found: Part, slot: Slot | None) -> Key:
    name, schema, value = found.path[-1], found.schema, access("body", *found.path)
    if slot and slot.keeps_slashes:
        return Key("answer", name, scalar_type(schema), value, is_path=name == "name")
    said = " ".join(map(str, [*schema.stated("description"), *schema.stated("pattern")])).lower()
    if slot and name == "name" and ("resource name" in said or re.search(r"\w/[{\[*]", said)):
        return Key("answer", name, "String", f"last_segment({value})", is_path=True, is_last_segment=True)
    return Key("answer", name, scalar_type(schema), value, is_uuid="uuid" in schema.stated("format"))


def _only_suffixed(answer: Part, variable: str, create: Route) -> Part | None:
    """Find the one field like `doc_id` or `idDoc` that the server adds to what was sent."""
    last = variable_words(variable)[-1:]
    endings = ID_WORDS if not ID_WORDS.isdisjoint(last) else set(last)
    sent = {
        words_of(name)
        for name in (*create.variables, *(create.body.schema.properties if create.body else ()))
    }
    names = [
        name
        for name, each in answer.schema.properties.items()
        if _may_be_key(each)
        and not endings.isdisjoint([*words_of(name)[:1], *words_of(name)[-1:]])
        and (each.read_only or words_of(name) not in sent)
        and OF_OTHERS.isdisjoint(words_of(name))
    ]
    return answer.child(names[0]) if len(names) == 1 else None


def listed_key(row: Schema, noun: Words, variable: str) -> Key | None:
    """Find the field of a listed row that fills this path variable."""
    for names in key_names(variable, noun):
        if found := field_named(Part((), row), names):
            return Key("list", found.path[-1], scalar_type(found.schema), path=found.path)
    return None


def key_names(variable: str, noun: Words) -> list[list[Words]]:
    """List what the field that fills a path variable may be called, in groups from best to worst."""
    words = variable_words(variable)
    exact = [words, (*noun, *words), words[-1:]] if "or" not in words else [words[:1]]
    ids = [(*start, word) for word in ID_NAMES for start in ((), noun, noun[-1:])]
    handles = [(*start, word) for word in HANDLE_NAMES for start in ((), noun)]
    if ID_WORDS.isdisjoint(words):
        # `/users/{user}` does not say what it takes.
        return [exact, ids, handles] if words[-1:] == noun[-1:] else [exact]
    return [exact, ids, [(*noun, word) for word in ("key", "ref", "reference")]]


def field_named(part: Part, names: list[Words]) -> Part | None:
    fields = {words_of(name): name for name, each in part.schema.properties.items() if _may_be_key(each)}
    return next((part.child(fields[each]) for each in names if each in fields), None)


def _may_be_key(schema: Schema) -> bool:
    return kinds_of(schema) <= {"string", "integer", "number"} and schema.body is not False


def _is_chosen(found: Part, sent: Part) -> bool:
    name = found.path[-1]
    is_clients = name in sent.schema.required or ID_WORDS.isdisjoint(words_of(name))
    return is_clients and not found.schema.read_only and fresh_key(name, found.schema) is not None


def _linked(create: Route, link: str, name: str, wanted: str) -> Key | None:
    source, _, pointer = link.partition("#")
    path = tuple(step.replace("~1", "/").replace("~0", "~") for step in pointer.split("/")[1:])
    if source == "$response.body" and not any(step.isdigit() for step in path):
        return Key(
            "answer",
            path[-1] if path else name,
            scalar_type(schema_at(create.result, path)),
            access("body", *path),
        )
    if source == "$request.body" and path and create.body:
        return Key("body", path[-1], scalar_type(schema_at(create.body.schema, path)), path=path)
    header = source.removeprefix("$response.header.")
    if header != source:
        expression = _LAST_SEGMENT if header.lower() == "location" else f"headers[{quoted(header)}]"
        return Key("answer", name, wanted, expression)
    return None
