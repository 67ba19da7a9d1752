"""For each list, a test that fills it with a few rows, if it can, and asks for it in several ways."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from random import Random

from pytest_cots.conventions.words import plural
from pytest_cots.language import build as b
from pytest_cots.language.quoting import literal
from pytest_cots.openapi import Schema
from pytest_cots.resources.discovery.finder import find_listed
from pytest_cots.resources.discovery.relations import Relations
from pytest_cots.resources.lists.listings import listing_of
from pytest_cots.resources.payloads import kinds_of
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.promises.checked_fields import sent_fields
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.lists.queries import ListQueries
from pytest_cots.rules.lists.references import by_reference
from pytest_cots.rules.toolkit.list_requests import ListRequests
from pytest_cots.rules.toolkit.loops import any_judging, numbered
from pytest_cots.rules.toolkit.outcomes import DraftedAnswer
from pytest_cots.rules.toolkit.sending import not_taken
from pytest_cots.rules.toolkit.statuses import OK, REJECTED
from pytest_cots.rules.toolkit.tests import RuleTest
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.values.fresh import UniqueCall

_MORE_ROWS = 4
_NUMBERS = (10, 0, 9, 100, 2, 1, 3, 5, 20, 1000, 999)
"""They are out of order, with a zero, and with neighbours that text sorts otherwise than numbers."""
_UNIQUE_IN_ORDER = 'unique(["r{}", "t{}", "a{}", "k{}"][count])'
"""Plain `unique` values sort otherwise in each replay, so a script or a pin could miss a fault of sorting."""


def tests(w: Writer, subject: Subject) -> Iterator[RuleTest]:
    if w.retry_timeout(subject) or expectations.is_account(subject):
        return
    for topic, (listing, call) in numbered("list", subject.lists):
        stem = f"_{subject.resource.many}{topic.removeprefix('list').strip()}"
        requests = ListRequests(w, listing, call)
        queries = ListQueries(w, requests, subject, stem, sent_fields(subject, subject.create))
        if (
            w.includes(call)
            and set(call.made_up) <= set(subject.create.made_up)
            and (queries or any_judging(w, by_reference(w, subject, requests)))
        ):
            yield w.test(subject, topic, partial(_steps, w, subject, requests, queries, stem))


def tests_of_existing_rows(w: Writer) -> Iterator[RuleTest]:
    """Check the lists of what no run can create, such as a catalogue, with the rows that are there."""
    calls = {
        call.route: call
        for call in w.api.standalone
        if not (call.guesses or call.made_up or "valid" in call.values.values())
    }
    for resource in find_listed(w.api.routes):
        call = calls.get(resource.create)
        listing = listing_of(resource.create, resource, Relations([resource], ())) if call else None
        if call is None or listing is None or not listing.key or not w.includes(call):
            continue
        many = (*resource.noun[:-1], plural(resource.noun[-1]))
        requests = ListRequests(w, listing, call)
        if queries := ListQueries(w, requests, None, f"_{w.api.names.new(('listed', *many))}"):
            comment = "The rows that are there, if this user gets them and their keys tell them apart."
            yield w.test(
                None, " ".join([*many, "list"]), partial(_on_existing_rows, w, requests, queries), comment
            )


def _on_existing_rows(w: Writer, requests: ListRequests, queries: ListQueries) -> b.Steps:
    usable = DraftedAnswer(
        OK, f"not miscounted({requests.keys}, {requests.keys})", [requests.rows], queries.loop()
    )
    request = requests.request(requests.large, usable, DraftedAnswer([OK, REJECTED]))
    return [w.set_up(None, requests.call), b.let(made="{}"), request]


def _steps(w: Writer, subject: Subject, requests: ListRequests, queries: ListQueries, stem: str) -> b.Steps:
    sent, wired = sent_fields(subject, subject.create), subject.create.fields_at(subject.create.envelope)
    key = subject.resource.key
    varied = [name for name in queries.fields if name in queries.known and (name,) != key.path[-1:]]
    chosen = {name: _spread(sent[name]) for name in varied if name not in wired}
    chosen |= {
        name: _UNIQUE_IN_ORDER
        for name in varied
        if wired.get(name) == "unique()" and _takes_an_initial(sent[name])
    }
    comment = "Creates a few more, and deletes the first. `made` holds what was sent for each."
    several = w.fragment(f"{stem}Several", partial(_several, w, subject, chosen), comment)
    loop = queries.loop(by_reference(w, subject, requests))
    return [w.set_up(subject, requests.call), w.new(subject), several, loop]


def _several(w: Writer, subject: Subject, chosen: dict[str, str]) -> b.Steps:
    key, row = subject.resource.id, subject.resource.one
    again = b.jump("More", count="count + 1")
    # A server may merge a row into an equal one, and then what was sent says nothing.
    value = row if subject.create.is_distinct else f"{{}} if {key} in made else {row}"
    added = b.jump("More", count="count + 1", made=f"{{**made, {key}: {value}}}")
    outcomes = [DraftedAnswer(OK, then=added), *not_taken(subject.create, again)]
    create = w.request(subject.create, *outcomes, otherwise=again, binds_row=True, fields=chosen)
    last: b.Steps = b.end()
    if subject.delete:
        deletion = w.request(subject.delete, then=b.let(made=f"without(made, {key})"))
        first = b.let({key: "next(iter(made))", row: f"made[{key}]"})
        last = b.choice([b.when("len(made) > 3"), first, deletion], [b.when("len(made) <= 3"), b.end()])
    return [
        b.let(made=f"{{{key}: {row}}}", count="0"),
        b.rec("More"),
        b.choice([b.times(_MORE_ROWS), create], last),
    ]


def _spread(schema: Schema) -> str:
    """Write the value of a field for the row numbered `count`."""
    values: list[object] = []
    if kinds_of(schema) == {"boolean"}:
        values = [False, True]
    elif kinds_of(schema) <= {"integer", "number"}:
        values = [each for each in _NUMBERS if schema.is_valid(each)]
    return "valid" if len(values) < 2 else f"{literal((values * _MORE_ROWS)[:_MORE_ROWS])}[count]"


def _takes_an_initial(schema: Schema) -> bool:
    return not schema.stated("pattern") and schema.is_valid(UniqueCall("a{}").make(Random(0))[0])
