"""Tell whether a creation answers with its new row, or with something else: a task, or the row's parent.

The id in such an answer is not the new row's. To take it for that would have a run delete a bystander.
"""

from __future__ import annotations

from pytest_cots.conventions.ids import ID_NAMES
from pytest_cots.conventions.words import Words, vocabulary, words_of
from pytest_cots.openapi import Schema
from pytest_cots.resources.discovery.keys import Key, field_named, key_elsewhere
from pytest_cots.resources.discovery.paths import Paths, signature_of
from pytest_cots.resources.fields import fresh_key, is_name
from pytest_cots.resources.payloads import record, unwrapped
from pytest_cots.resources.routes import Route, Shape
from pytest_cots.resources.spelling import dug, scalar_type

JOBS = vocabulary("job operation task run")
_PROGRESS = vocabulary("status state done progress")


def answers_with_another(create: Route, noun: Words, item: Shape, paths: Paths) -> bool:
    if create.result is None:
        return False
    made = unwrapped(create.result, noun).schema
    signature = signature_of(made)
    own = [signature_of(each) for each in (paths.shown_at(item), paths.listed_at(item[:-1])) if each]
    if not made.properties or signature in own:
        return False
    above = filter(None, map(paths.shown_at, create.variables.values()))
    if signature in map(signature_of, above) or _is_job(made, noun):
        return True
    if _echoes(create, made, noun):
        return False
    is_at_work = create.documents(202) and JOBS.isdisjoint(noun) and not _PROGRESS.isdisjoint(made.properties)
    return is_at_work or bool(own and made.name and signature in paths.items_by_signature)


def key_beside(create: Route, noun: Words, item: Shape, paths: Paths) -> Key | None:
    """Give the key of a row whose creation answers with something else. None if no run could learn it."""
    addressed, name = paths.items.get(item, (None, "id"))
    kind = scalar_type(addressed.path_slot(name).schema) if addressed else "Any"
    if mention := mention_of(noun, create.result):
        return key_elsewhere(name, kind, mention)
    return key_elsewhere(name, kind) if _is_found_by_name(create, noun, item, paths) else None


def mention_of(noun: Words, answer: Schema | None) -> str:
    """Write an expression for the field by which a task names the row that it makes, as `exportId` does."""
    if answer is None:
        return ""
    task = unwrapped(answer, ())
    stems = (noun, noun[-1:], ("resource",), ("result",), ("target",), ("entity",))
    found = field_named(task, [(*stem, word) for stem in stems for word in ID_NAMES])
    for name in task.schema.properties:
        if found is None and words_of(name) in (*stems, ("response",)):
            found = field_named(task.child(name), [(word,) for word in ID_NAMES])
    return dug("body", found.path) if found else ""


def _is_job(answer: Schema, noun: Words) -> bool:
    is_named_so = not (JOBS - {"run"}).isdisjoint(words_of(answer.name)[-1:]) and JOBS.isdisjoint(noun)
    return is_named_so or {"done", "metadata", "response"} <= answer.properties.keys()


def _echoes(create: Route, made: Schema, noun: Words) -> bool:
    """Tell whether the answer has most of the fields that were sent."""
    sent = record(create.body.schema, noun).schema.properties if create.body else {}
    written = {name for name, each in sent.items() if not each.read_only}
    return 2 * len(written & made.properties.keys()) > len(written)


def _is_found_by_name(create: Route, noun: Words, item: Shape, paths: Paths) -> bool:
    """Tell whether a list shows a field to which the run gives a unique value."""
    sent = record(create.body.schema, noun).schema.properties if create.body else {}
    rows = filter(None, (paths.listed_at(item[:-1]), paths.listed_at(create.shape)))
    shown = {name for row in rows for name in row.properties}
    return any(
        name in shown and not each.read_only and is_name(name, each) and fresh_key(name, each)
        for name, each in sent.items()
    )
