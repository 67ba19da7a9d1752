"""The fields of a row that the stricter rules look at."""

from __future__ import annotations

from pytest_cots.conventions.ids import is_handle
from pytest_cots.conventions.words import singular, vocabulary, words_of
from pytest_cots.openapi import Schema
from pytest_cots.resources.fields import comes_back, is_best_left_out, is_name, is_version
from pytest_cots.resources.payloads import choices_of, is_scalar, kinds_of
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.subjects import Subject

# Servers rewrite these into a form of their own.
_TIDIED = vocabulary(
    "phone mobile tel telephone fax slug tag keyword path filename file host hostname domain postcode zip "
    "postal color colour html markdown markup iban vat"
)
_TIDYING = vocabulary("html markdown sanitized sanitised slugified truncated rounded")
# These move with time, or with each read or attempt.
_RESTLESS = vocabulary(
    "view visit hit access read attempt retry try failure age elapsed remaining estimated uptime second ms "
    "duration ttl progress update edit change revision version sequence generation"
)
_TEXT = Schema({"type": "string"})


def shown_fields(subject: Subject) -> dict[str, Schema]:
    part = expectations.read_part(subject)
    return dict(part.schema.properties) if part else {}


def sent_fields(subject: Subject, call: WiredCall) -> dict[str, Schema]:
    """Give the fields that the call's body can set."""
    part = expectations.sent_part(subject, call)
    offered = part.schema.properties.items() if part else ()
    return {name: each for name, each in offered if not each.read_only and each.body is not False}


def unique_names(subject: Subject, call: WiredCall) -> list[str]:
    """List the fields, other than the key, that get a new name each time."""
    wired, key = call.fields_at(call.envelope), subject.resource.key
    return [
        name
        for name, schema in sent_fields(subject, call).items()
        if is_name(name, schema)
        and str(wired.get(name)).startswith("unique(")
        and name not in (key.name, *key.path)
    ]


def exact_fields(subject: Subject, call: WiredCall) -> list[str]:
    """List the fields that a read has to show just as this call sent them."""
    compared, shown = expectations.compared_fields(subject), shown_fields(subject)
    return [
        name
        for name, schema in sent_fields(subject, call).items()
        if name in shown
        and (name in compared or _is_a_clients_time(name, schema, shown[name]))
        and not _is_tidied(name, schema)
    ]


def _is_a_clients_time(name: str, sent: Schema, shown: Schema) -> bool:
    is_time = sent.stated("format") == shown.stated("format") == ["date-time"]
    is_open = not (shown.read_only or sent.write_only or any(sent.stated("deprecated")))
    words = [each for each in words_of(name) if each not in ("at", "time", "timestamp", "datetime")]
    return is_time and is_open and bool(words) and comes_back(" ".join(words), _TEXT, _TEXT, is_input=False)


def _is_tidied(name: str, schema: Schema) -> bool:
    described = words_of(" ".join(map(str, schema.stated("description"))))
    if choices_of(schema) or kinds_of(schema.items or schema) != {"string"}:
        return not _TIDYING.isdisjoint(described)
    is_named = is_handle(name) or not _TIDIED.isdisjoint(map(singular, words_of(name)))
    return is_named or not _TIDYING.isdisjoint(described)


def watched_fields(subject: Subject) -> list[str]:
    """List the fields that change only when a request changes them."""
    calls = (*subject.creations, *subject.updates)
    settable = {name for call in calls for name in sent_fields(subject, call)}
    watched = []
    for name, schema in shown_fields(subject).items():
        is_restless = is_version(name, schema) or not _RESTLESS.isdisjoint(map(singular, words_of(name)))
        is_state = bool(choices_of(schema)) or kinds_of(schema) in ({"boolean"}, {"integer"})
        is_moved_by_actions = is_state and bool(subject.actions) and not is_best_left_out(name)
        if (name in settable or is_moved_by_actions) and not is_restless:
            watched.append(name)
    return watched


def read_only_fields(subject: Subject, call: WiredCall) -> dict[str, Schema]:
    """Give the scalars that a read shows, and that the document forbids this call to set."""
    part = expectations.sent_part(subject, call)
    offered = part.schema.properties if part else {}
    return {
        name: schema
        for name, schema in shown_fields(subject).items()
        if offered.get(name, schema).read_only and is_scalar(schema) and not is_version(name, schema)
    }
