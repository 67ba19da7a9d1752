"""What a resource's reads can be held to, as far as its document tells."""

from __future__ import annotations

from collections.abc import Sequence

from pytest_cots.conventions.ids import is_handle
from pytest_cots.conventions.words import CREATING, noun_of, plural, vocabulary, words_of
from pytest_cots.language.quoting import access
from pytest_cots.openapi import Schema
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.facts import Facts
from pytest_cots.resources.fields import comes_back, fresh_key
from pytest_cots.resources.payloads import Part, holder_of, kinds_of, record, unwrapped
from pytest_cots.resources.requests.calls import WiredCall, leaves
from pytest_cots.resources.subjects import Subject

_KEEPING = vocabulary(
    "soft archive archives archived deactivate deactivates disable disables cancel cancels trash mark marks "
    "close closes revoke revokes retire"
)
_SWITCHES = [
    (*start, word) for start in ((), ("is",)) for word in ("active", "enabled", "available", "listed")
]
_MARKS = vocabulary("deleted removed trashed")
_LATER = vocabulary("eventually eventual asynchronously")
_REMOVING = _KEEPING - {"soft", "mark", "marks"} | vocabulary(
    "delete remove destroy purge merge move rename transfer reject discard expire consume redeem terminate "
    "void withdraw leave checkout convert permanent permanently force hard"
)


def sent_part(subject: Subject, call: WiredCall) -> Part | None:
    if call.is_json_patch:
        created = sent_part(subject, subject.create)
        return Part((), created.schema) if created else None
    body = call.route.body
    return record(body.schema, subject.resource.noun) if body and "object" in body.schema.types else None


def read_part(subject: Subject) -> Part | None:
    """Find the fields in the answer to a read or, if there is no read, in a row of the list."""
    if subject.read:
        return _fields_in(subject.read.route.result or Schema({}), subject)
    return Part((), subject.lists[0][0].row) if subject.lists else None


def _fields_in(answer: Schema, subject: Subject) -> Part:
    part, sent = record(answer, subject.resource.noun), sent_part(subject, subject.create)
    if sent is None:
        return part
    if not part.schema.properties and part.path and sent.path[: len(part.path)] == part.path:
        # A free-form envelope is taken to be like the one that is sent.
        return Part(sent.path, Schema({}))
    if part.schema.properties.keys().isdisjoint(sent.schema.properties):
        return holder_of(answer, sent.schema.properties.keys()) or part
    return part


def compared_fields(subject: Subject, writes: Sequence[WiredCall] = ()) -> dict[str, str]:
    """Give the fields that a read has to show as they were last sent, each with its JSON type."""
    read, created = read_part(subject), sent_part(subject, subject.create)
    kinds: dict[str, str] = {}
    doubtful: set[str] = set()
    for call in writes or (*subject.creations, *subject.updates):
        sent = sent_part(subject, call)
        if read is None or sent is None:
            continue
        offered = sent.schema.properties
        shown = read.schema.properties if read.schema.types else offered
        is_input = offered.keys() != shown.keys() or any(each.read_only for each in shown.values())
        is_reused = call.makes is None and created and created.schema.required == sent.schema.required
        for name, schema in offered.items():
            if (
                name not in shown
                or schema.read_only
                or schema.body is False
                or call.fields_at(sent.path).get(name) == "omit"
            ):
                continue
            if (
                name not in call.kept
                and comes_back(name, schema, shown[name], is_input=is_input)
                and not (is_reused and is_handle(name))
            ):
                kinds[name] = min(kinds_of(schema))
            else:
                doubtful.add(name)
    return {name: kind for name, kind in kinds.items() if name not in doubtful}


def keeps_deleted(subject: Subject) -> bool:
    """Tell whether the delete is described as something milder, which a read might not show."""
    if subject.delete is None:
        return False
    route, part = subject.delete.route, read_part(subject)
    own = {word for each in subject.resource.noun for word in (each, plural(each))}
    said = (route.title_words | set(route.last_words)) - own
    names = part.schema.properties if part else {}
    can_show = any(not _MARKS.isdisjoint(words_of(name)) for name in names)
    return not _KEEPING.isdisjoint(said) and not (can_show and said & {"soft", "mark", "marks"})


def list_switch(subject: Subject) -> str | None:
    """Find a field such as `active`, without which a list may leave the row out."""
    sent = sent_part(subject, subject.create)
    for name, schema in sent.schema.properties.items() if sent else ():
        if kinds_of(schema) == {"boolean"} and not schema.read_only and words_of(name) in _SWITCHES:
            return name
    return None


def may_act(call: WiredCall) -> bool:
    """Tell whether a call may change its row. Also a POST that only verifies a token may use it up."""
    is_read = call.route.operation.is_read or call.route.mirrors_a_get
    return not is_read or not _REMOVING.isdisjoint(call.route.last_words[:1])


def may_remove(action: WiredCall) -> bool:
    named = words_of(action.route.operation.operation_id or "")[:1] if action.route.method != "DELETE" else ()
    return not _REMOVING.isdisjoint([*action.route.last_words, *named])


def may_answer_created(update: WiredCall, subject: Subject) -> bool:
    """Tell whether this is a PUT that documents no 404, which HTTP lets create its target with a 201."""
    return update in subject.updates and update.route.method == "PUT" and not update.route.documents(404, 410)


def may_create(update: WiredCall, subject: Subject) -> bool:
    """Tell whether a PUT to a row that is gone may make it anew."""
    route, read = update.route, subject.resource.read
    tells_of_missing = route.shape != subject.resource.item or (read is not None and read.documents(404))
    never_misses = tells_of_missing and not route.documents(404)
    says_so = route.documents(201) or bool(route.title_words & CREATING)
    return route.method == "PUT" and (route is subject.resource.create or says_so or never_misses)


def may_replace_children(update: WiredCall, parent: Subject, child: Subject) -> bool:
    sent = sent_part(parent, update)
    names = sent.schema.properties.items() if sent else ()
    last = child.resource.noun[-1]
    endings = [
        [word for word in noun_of(name) if word != "id"][-1:] for name, each in names if not each.read_only
    ]
    return [last] in endings


def is_account(subject: Subject) -> bool:
    """Tell whether a row has a password of its own, and so may be closed to whoever created it."""
    sent = sent_part(subject, subject.create)
    return sent is not None and any("password" in words_of(name) for name in sent.schema.properties)


def settles_later(subject: Subject) -> bool:
    writes = [call.route for call in (subject.create, *subject.updates, subject.delete) if call]
    return any(route.documents(202) or not _LATER.isdisjoint(route.described_words) for route in writes)


def may_find(call: WiredCall) -> bool:
    """Tell whether a creation may answer 200 with a row that was there before, which is not the run's."""
    if call.subject is None:
        return call.route.documents(201)
    if any(not each.is_borrowed for each in call.needs):
        return False  # whatever it finds belongs to a row of the run
    if call.is_distinct or not call.route.documents(201) or (call.key and call.key.origin != "answer"):
        return False
    found = call.route.operation.responses.get("200")
    return found is None or not {"existing", "exists", "already"}.isdisjoint(words_of(found.description))


def may_miss(call: WiredCall) -> bool:
    """Tell whether a write may get a 404, as what it refers to may be unknown or used up."""
    route = call.route
    is_made_up = call.guesses or call.made_up or call.people or any(each.is_borrowed for each in call.needs)
    others = [each for each in leaves(call.fields) if isinstance(each, Reference)]
    refers = any(each.resource is not call.subject for each in others)
    # References inside the variants of a body are not wired.
    has_variants = route.body and not route.body.schema.properties and "object" in route.body.schema.types
    is_unexplained = route.documents(404) and not route.variables
    may_only_update = call.key and call.key.origin == "path" and not route.documents(201)
    return bool(is_made_up or refers or has_variants or is_unexplained or may_only_update)


def whole_row(subject: Subject) -> str:
    """Write the row in the answer to its read, without its envelope."""
    result = subject.read.route.result if subject.read else None
    return access("body", *unwrapped(result, subject.resource.noun).path) if result else "body"


def reuses_keys(subject: Subject, facts: Facts) -> bool | None:
    """Tell whether a deleted row's key may go to a new one. None means that only the key can tell."""
    key = subject.resource.key
    if key.origin != "answer" or key.is_uuid:
        return False
    if (known := facts.of_resource(subject.create.route.operation).reuses_keys) is not None:
        return known
    return True if key.type == "Int" else None


def free_text(subject: Subject, call: WiredCall) -> tuple[str, str] | None:
    """Find a compared field that is left to the generator, and write a text that no other row has."""
    sent, wired = sent_part(subject, call), call.fields_at(call.envelope)
    compared = compared_fields(subject)
    for name, schema in sent.schema.properties.items() if sent else ():
        fresh = fresh_key(name, schema) if compared.get(name) == "string" and name not in wired else None
        if fresh and not schema.stated("pattern"):
            return name, fresh
    return None
