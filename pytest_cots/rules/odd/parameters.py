"""Odd values and junk in parameters, and in the bodies of actions, queries and standalone requests."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from pytest_cots.conventions.people import TENANTS
from pytest_cots.conventions.projections import CHOOSES_FIELDS, LEAVES_OUT_FIELDS
from pytest_cots.conventions.secrets import looks_sensitive
from pytest_cots.conventions.words import noun_of
from pytest_cots.language import build as b
from pytest_cots.openapi import Slot
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.fields import is_write_mode
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.routes import Route
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.answers import CRASH
from pytest_cots.rules.odd import rules
from pytest_cots.rules.odd.bodies import MODES, body_draws
from pytest_cots.rules.toolkit import states
from pytest_cots.rules.toolkit.instances import key_slot
from pytest_cots.rules.toolkit.loops import Quota, all_quotas, in_batches, numbered
from pytest_cots.rules.toolkit.outcomes import DraftedAnswer
from pytest_cots.rules.toolkit.requests import UNREADABLE_BODIES
from pytest_cots.rules.toolkit.sending import near_actions, not_taken
from pytest_cots.rules.toolkit.snapshots import Observer
from pytest_cots.rules.toolkit.statuses import OK
from pytest_cots.rules.toolkit.tests import RuleTest
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.structs import replace
from pytest_cots.values import draws_needed
from pytest_cots.values.unusual.cases import Mode

_BAD_CONTENT_TYPE = {
    "Content-Type": 'pick("multipart/form-data", "application/json; charset=nosuch", "text/plain", "json;")'
}
_FIRST_SHARERS = 4
"""So many operations get a shared parameter odd as well as junk, which has most kinds of odd value too."""
# A parameter that nearly all of many operations have is read in one place, and only those few get it.
_MANY_OPERATIONS = 30
_NEARLY_ALL = 0.9
_RUNS_OF_UNREADABLE = 15
_Variation = tuple[Slot, str]
"""A parameter, and a generator for it."""
_Values = dict[Slot, str]
_Sender = Callable[[str, _Values, b.Steps], b.Steps]
"""It is given the body's generator, the parameters that differ from the usual, and the jump that ends it."""


class Parameters:
    """Makes these tests for one model. It knows which operations share a parameter."""

    def __init__(self, w: Writer) -> None:
        self._w = w
        self._sharers: dict[tuple[str, str, str], list[Route]] = {}
        for route in sorted(
            w.api.routes, key=lambda each: (each.operation in w.api.left_out, each.method != "GET")
        ):
            for slot in route.parameters:
                self._sharers.setdefault(_identity(slot), []).append(route)

    def tests(self, subject: Subject) -> Iterator[RuleTest]:
        if self._w.has(rules.VALUES, subject):
            yield from self._on_one_row(subject)
            yield from self._on_a_row_each(subject)

    def standalone_tests(self, calls: Sequence[WiredCall]) -> Iterator[RuleTest]:
        """Group the calls by their prerequisites, so that one which is missing holds up no others."""
        w = self._w
        if not w.has(rules.VALUES, None):
            return
        groups: dict[frozenset[Resource | str], list[WiredCall]] = {}
        for call in (each for each in calls if not each.route.streams):
            groups.setdefault(w.prerequisites(call), []).append(call)
        shared: list[list[Quota]] = []
        apart: list[list[Quota]] = []
        for needs, group in groups.items():
            reads = [each for each in group if not each.is_write]
            shared += in_batches(each for call in reads for each in self._singles(call))
            quotas: list[Quota] = []
            for call in group:
                variations = self._variations(call) if call.is_write else ()
                quotas += _quotas(call, variations, MODES, partial(_alone, w, call), requests=2 + len(needs))
            apart += in_batches(quotas)
        for topic, batch in numbered("other parameters", shared):
            yield w.test(None, topic, partial(_after_set_up, w, None, batch))
        for topic, batch in numbered("other odd requests", apart):
            yield w.test(None, topic, partial(all_quotas, batch))
        unreadable = [
            Quota(call, 1, 1, partial(_unreadable, w, call)) for call in w.api.unreadable if w.includes(call)
        ]
        for topic, batch in numbered("unreadable bodies", in_batches(unreadable)):
            comment = "A body that is no object never gets a 5xx. No other is safe to send to these."
            yield replace(
                w.test(None, topic, partial(all_quotas, batch), comment), most_runs=_RUNS_OF_UNREADABLE
            )

    def _variations(self, call: WiredCall) -> list[_Variation]:
        """Vary the call's queries and headers, and the path variables that name no row."""
        found: list[_Variation] = []
        for slot in filter(partial(_may_vary, self._w, call), call.route.parameters):
            sharers = self._sharers.get(_identity(slot), [call.route])
            is_early = call.route in sharers[:_FIRST_SHARERS]
            is_everywhere = len(sharers) >= max(_MANY_OPERATIONS, _NEARLY_ALL * len(self._w.api.routes))
            has_junk = draws_needed("junk", slot, call.route.operation) > 0
            if has_junk and (is_early or not is_everywhere):
                found.append((slot, "junk"))
            if is_early or slot.location == "path" or not (has_junk or is_everywhere):
                found.append((slot, "odd" if draws_needed("odd", slot, call.route.operation) else "valid"))
        return found

    def _singles(self, call: WiredCall, body: str = "", *, only_id: bool = False) -> Iterator[Quota]:
        """These requests have no answers, so that a run goes on past a 5xx."""

        def send(slot: Slot, generator: str, again: b.Steps) -> b.Steps:
            values, is_there = {slot: generator}, slot.location != "path"
            return self._w.request(
                call, rule=rules.VALUES, then=again, values=values, whole_body=body, reread=is_there
            )

        for slot, generator in (
            [*_junk_id(call), *(() if only_id else self._variations(call))] if self._w.includes(call) else ()
        ):
            yield Quota(call, 1, 2 if call.version or call.if_match else 1, partial(send, slot, generator))

    def _on_one_row(self, subject: Subject) -> Iterator[RuleTest]:
        w, moves = self._w, states.moves(self._w, subject)
        bodies = {call: listing.page_body() for listing, call in subject.lists}
        quotas: list[Quota] = []
        for call in (*_reads(w, subject), *subject.updates, *moves):
            quotas += self._singles(call, bodies.get(call, ""))
        quotas += [
            Quota(call, 1, 2, partial(_mislabelled, w, call))
            for call in subject.updates[:1]
            if w.includes(call)
        ]
        for call in filter(None, [*near_actions(w, subject), subject.delete]):
            if call not in moves:
                quotas += self._singles(call, only_id=True)

        def steps(batch: Sequence[Quota]) -> b.Steps:
            loop = all_quotas(batch)
            if states.transitions(w, subject):
                loop = [states.any_state(w, subject), Observer(w, subject).look(loop)]
            return [w.set_up(subject, *(each.call for each in batch), *moves), w.new(subject), loop]

        for topic, batch in numbered("parameters", in_batches(quotas)):
            yield w.test(subject, topic, partial(steps, batch))

    def _on_a_row_each(self, subject: Subject) -> Iterator[RuleTest]:
        """Each of these makes a row or gets a new one, which is deleted at once to stay within any limit."""
        w, moves = self._w, states.moves(self._w, subject)
        quotas: list[Quota] = []
        for call in subject.creations:
            quotas += _quotas(
                call, self._variations(call), (), partial(_create, w, subject, call), requests=2
            )
        for call in near_actions(w, subject):
            variations = () if call in moves else self._variations(call)
            quotas += _quotas(call, variations, MODES, partial(_act, w, subject, call), requests=4)
        for call in filter(None, [subject.delete]):
            send = partial(_delete, w, subject, call)
            quotas += _quotas(call, self._variations(call), (), send, requests=3)
            if quotas:  # by itself it is not worth a test
                quotas.append(Quota(call, 1, 3, partial(send, "valid", {}, headers=_BAD_CONTENT_TYPE)))
        for call in _reads(w, subject):
            quotas += _quotas(call, (), MODES, partial(_query, w, subject, call), requests=3)
        for topic, batch in numbered(
            "odd requests", in_batches(each for each in quotas if w.includes(each.call))
        ):
            yield w.test(subject, topic, partial(_after_set_up, w, subject, batch))


def with_odd_values(w: Writer, call: WiredCall) -> b.Steps:
    """Send one call as it is, and with odd values and junk in its body and its query."""
    quotas = [
        Quota(call, 1, 1, lambda again: [w.set_up(None, call), w.request(call, rule=CRASH, then=again)])
    ]
    if w.has(rules.VALUES, None):
        slots = [
            each
            for each in call.route.parameters
            if each.location == "query" and not isinstance(call.values.get(each), Reference)
            if each.name not in call.people
        ]
        variations = [(each, "junk") for each in slots if draws_needed("junk", each, call.route.operation)]
        quotas += _quotas(call, variations, MODES, partial(_alone, w, call), requests=2 + len(call.needs))
    return all_quotas(next(in_batches(quotas)))


def _identity(slot: Slot) -> tuple[str, str, str]:
    return slot.location, slot.name, str(slot.schema.json)


def _after_set_up(w: Writer, subject: Subject | None, batch: Sequence[Quota]) -> b.Steps:
    return [w.set_up(subject, *(each.call for each in batch)), all_quotas(batch)]


def _may_vary(w: Writer, call: WiredCall, slot: Slot) -> bool:
    is_wired = isinstance(call.values.get(slot), Reference) or slot.name in call.people
    if slot.location == "cookie" or (slot.location == "header" and looks_sensitive(slot.name)):
        return False  # wrong credentials may lock an account
    if slot.location == "path":
        return not (is_wired or call.is_write)
    if not call.is_write:
        return True
    if call.makes and (CHOOSES_FIELDS.fullmatch(slot.name) or LEAVES_OUT_FIELDS.fullmatch(slot.name)):
        return False  # the answer might lack the key, without which the row cannot be deleted
    if call.makes and is_write_mode(slot.name, slot.schema):
        return False  # a dry run creates nothing, and an overwrite may take another's row
    is_scope = slot.name in w.api.facts.values or not TENANTS.isdisjoint(noun_of(slot.name))
    if is_wired or is_scope or "idempotency" in slot.name.lower():
        return False  # another run's key, or another tenant, would take this one to rows that are not its own
    # Where no id in its path confines a write to the run's rows, a query might take it to others.
    is_confined = any(
        each.location == "path" and isinstance(value, Reference) for each, value in call.values.items()
    )
    return slot.location == "header" or is_confined or call.makes is not None


def _junk_id(call: WiredCall) -> list[_Variation]:
    """In a write, junk gives only ids that name nothing. A PUT might create one all the same."""
    last = call.route.path_slot(list(call.route.variables)[-1]) if call.route.variables else None
    slot = (key_slot(call, call.subject) if call.subject else None) or last
    may_create = call.is_write and (call.makes is not None or call.route.method == "PUT")
    if slot is None or may_create or not isinstance(call.values.get(slot), Reference):
        return []
    return [(slot, "junk")] if draws_needed("junk", slot, call.route.operation) else []


def _reads(w: Writer, subject: Subject) -> list[WiredCall]:
    others = [*(call for _, call in subject.lists), *subject.views]
    return [*filter(None, [subject.read]), *(each for each in others if w.api.is_near(each, subject))]


def _mislabelled(w: Writer, call: WiredCall, again: b.Steps) -> b.Steps:
    """A document cannot list this header, though every server parses it."""
    return w.request(call, rule=rules.VALUES, then=again, headers=_BAD_CONTENT_TYPE)


def _unreadable(w: Writer, call: WiredCall, again: b.Steps) -> b.Steps:
    return w.request(call, rule=rules.VALUES, then=again, whole_body=UNREADABLE_BODIES)


def _quotas(
    call: WiredCall, variations: Iterable[_Variation], modes: Sequence[Mode], send: _Sender, requests: int
) -> Iterator[Quota]:
    for slot, generator in variations:
        yield Quota(call, 1, requests, partial(send, "valid", {slot: generator}))
    for mode in modes:
        if times := body_draws(call, mode):
            yield Quota(call, times, requests, partial(send, mode, {}))


def _create(
    w: Writer, subject: Subject, call: WiredCall, mode: str, values: _Values, again: b.Steps
) -> b.Steps:
    tidying = w.request(subject.delete, then=again) if subject.delete else again
    outcomes = [DraftedAnswer(OK, then=tidying), *not_taken(call, again)]
    return w.request(call, *outcomes, rule=rules.VALUES, generator=mode, values=values, otherwise=again)


def _act(w: Writer, subject: Subject, call: WiredCall, mode: str, values: _Values, again: b.Steps) -> b.Steps:
    """If the action has used the row up, the read misses it, and the clean-up then leaves its key alone."""
    after: b.Steps = w.request(subject.read, then=again) if subject.read else again
    if subject.delete and call in states.moves(w, subject):
        after = Observer(w, subject).look(w.request(subject.delete, then=again), otherwise=again)
    return [w.new(subject), w.request(call, rule=rules.VALUES, generator=mode, values=values, then=after)]


def _delete(
    w: Writer,
    subject: Subject,
    call: WiredCall,
    mode: str,
    values: _Values,
    again: b.Steps,
    headers: dict[str, str] | None = None,
) -> b.Steps:
    outcomes = [*not_taken(call, w.request(call, then=again)), DraftedAnswer(OK, then=again)]
    return [
        w.new(subject),
        w.request(call, *outcomes, rule=rules.VALUES, generator=mode, values=values, headers=headers or {}),
    ]


def _query(
    w: Writer, subject: Subject, call: WiredCall, mode: str, values: _Values, again: b.Steps
) -> b.Steps:
    send = partial(w.request, call, rule=rules.VALUES, generator=mode, values=values)
    if subject.resource not in (call.subject, *call.needs):
        return send(then=again)
    return [w.new(subject), send(then=w.request(subject.delete, then=again) if subject.delete else again)]


def _alone(w: Writer, call: WiredCall, mode: str, values: _Values, again: b.Steps) -> b.Steps:
    owner = w.api.owner(call) if call.is_write else None
    after = w.request(owner.read, then=again) if owner and owner.read else again
    return [
        w.set_up(None, call),
        w.request(call, rule=rules.VALUES, generator=mode, values=values, then=after),
    ]
