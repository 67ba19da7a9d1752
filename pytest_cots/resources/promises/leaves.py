"""Which leaves of a row the rules hold a server to, and which they leave alone.

A leaf that the document promises has to read back from the start. One that a correct server may well ignore
or move is never compared. Every other leaf is held to what a run has seen of it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from pytest_cots.conventions.ids import is_handle
from pytest_cots.conventions.words import looks_like_id, noun_of, words_of
from pytest_cots.openapi import Schema
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.facts import Facts
from pytest_cots.resources.fields import comes_back
from pytest_cots.resources.payloads import choices_of, is_object, kinds_of
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.promises.checked_fields import sent_fields, shown_fields, watched_fields
from pytest_cots.resources.requests.calls import WiredCall, leaves
from pytest_cots.resources.subjects import Subject
from pytest_cots.structs import Struct

_DEEPEST = 3


class Leaves(Struct, frozen=True):
    promised: list[str]
    """Those that have to read back as sent."""
    ignored: list[str]
    """Those that a run never learns to expect, with all beneath them."""
    watched: list[str]
    """Those that only a request changes: what requests set, and the states and counters that actions move."""
    declared: frozenset[str]
    """Those that the model tells the rules to ignore."""

    def without_declared(self, names: list[str]) -> list[str]:
        return [name for name in names if name not in self.declared]


def leaves_of(subject: Subject, facts: Facts) -> Leaves:
    known = facts.of_resource(subject.create.route.operation)
    declared = frozenset(".".join(path) for path in known.ignored)
    # A field with an ignored part cannot be compared as a whole.
    unsure = {*declared, *(path[0] for path in known.ignored)}
    promised = [name for name in expectations.compared_fields(subject) if name not in unsure]
    ignored = [*sorted(declared), *(name for name in _unreliable(subject) if name not in promised)]
    watched = [name for name in watched_fields(subject) if name not in unsure]
    return Leaves(promised, list(dict.fromkeys(ignored)), watched, frozenset(unsure))


def _unreliable(subject: Subject) -> Iterator[str]:
    """Name the leaves that a server may take at first, and ignore or move later."""
    shown, created = shown_fields(subject), sent_fields(subject, subject.create)
    yield subject.resource.key.name
    for call in (*subject.creations, *subject.updates):
        sent = sent_fields(subject, call)
        # A schema that serves several operations does not say which fields an update can change.
        is_shared = call.makes is None and sent.keys() in (created.keys(), shown.keys())
        yield from call.kept
        for name, schema in sent.items():
            if is_shared and (is_handle(name) or looks_like_id(name) or _refers(call, name)):
                yield name
            yield from _unreliable_in(name, schema, shown.get(name, schema), not is_shared, _DEEPEST)


def _refers(call: WiredCall, name: str) -> bool:
    wired = call.fields_at(call.envelope).get(name)
    return wired is not None and any(isinstance(each, Reference) for each in leaves(wired))


def _unreliable_in(path: str, sent: Schema, shown: Schema, is_input: bool, depth: int) -> Iterator[str]:
    name, inner = path.rpartition(".")[2], sent.items or sent
    # A leaf's name and description count here, and its type does not: a run sees for itself what reads back.
    as_text = _described_as(sent), _described_as(shown)
    is_reference = looks_like_id(name) and "." in path
    if (not is_reference and not comes_back(_without_time(name), *as_text, is_input=is_input)) or (
        (kinds_of(sent) <= {"integer", "number"} or choices_of(sent))
        and not comes_back(name, sent, sent, is_input=is_input)
    ):
        yield path
    elif is_object(inner) and depth and not choices_of(inner):
        for each, schema in inner.properties.items():
            other = (shown.items or shown).properties.get(each, schema)
            yield from _unreliable_in(f"{path}.{each}", schema, other, is_input, depth - 1)


def _without_time(name: str) -> str:
    """A time or a URL that has read back once is the client's own, unless the rest of its name says no."""
    words = [
        each for each in words_of(name) if each not in ("at", "time", "timestamp", "datetime", "url", "uri")
    ]
    return " ".join(words) or "link"


def _described_as(schema: Schema) -> Schema:
    said = {
        "description": " ".join(map(str, schema.stated("description"))),
        "deprecated": any(schema.stated("deprecated")),
    }
    marks = {"readOnly": schema.read_only, "writeOnly": schema.write_only}
    return Schema({"type": "string", **said, **marks})


def shown_references(subject: Subject, call: WiredCall, names: Iterable[str]) -> list[str]:
    """Keep the references that a read has to show: as they were sent, or as objects that have that key."""
    compared, shown = expectations.compared_fields(subject, [call]), shown_fields(subject)
    objects = {noun_of(name): each.items or each for name, each in shown.items()}
    wired, found = call.fields_at(call.envelope), []
    for name in names:
        reference, stem = wired.get(name), noun_of(name)
        inner = objects.get(stem[:-1] if looks_like_id(name) else stem)
        is_by_key = isinstance(reference, Reference) and not (reference.field or reference.prefix)
        is_embedded = is_by_key and inner is not None and "id" in inner.properties and _goes_by_id(reference)
        if name in compared or is_embedded:
            found.append(name)
    return found


def _goes_by_id(reference: object) -> bool:
    return isinstance(reference, Reference) and reference.resource.key.name == "id"
