"""A run's requests, with placeholders for what a fresh server, a fresh name or a secret supplies."""

from __future__ import annotations

from collections.abc import Sequence

from pytest_cots.compiler.automaton import Defer
from pytest_cots.reproduction.markers import Markers
from pytest_cots.reproduction.substitution import Substitution
from pytest_cots.reproduction.templates import RequestTemplate, Templates
from pytest_cots.runner.trace import Exchange, Trace, Visit
from pytest_cots.structs import Opaque, Struct

_DENIALS = ("403", "404")
"""A fixed server may well deny a second user what the faulty one allowed."""


class Command(Opaque, Struct, frozen=True, eq=False):
    """One request that a script sends."""

    number: int
    """From 1, in the order of the run."""
    exchange: Exchange
    template: RequestTemplate
    statuses: tuple[str, ...]
    """Those with which the run would have gone on in the same way, such as `201` or `2XX`. Empty for any."""
    retried: tuple[int, ...]
    """The statuses of the attempts that `eventually` made before this one."""
    is_once: bool
    """It is a `defer once`."""


class Recipe(Opaque, Struct, frozen=True):
    trace: Trace
    commands: tuple[Command, ...]
    clean_up: tuple[Command, ...]
    markers: Markers
    substitution: Substitution


def recipe_of(trace: Trace, *, clean_up: bool = True) -> Recipe:
    """`clean_up` keeps the deferred requests."""
    sent = _exchanges_to_send(trace)
    deferred = _deferred(trace) if clean_up else []
    exchanges = [*sent, *deferred]
    substitution, markers = Substitution(trace, exchanges), Markers()
    templates = Templates(trace.client, exchanges, substitution, markers)
    visits = {each.exchange: each for each in trace.visits}
    defers = [each.node for each in trace.visits if isinstance(each.node, Defer)]
    defers += (each for each in trace.automaton.nodes if isinstance(each, Defer))
    plain_defers = {each.call for each in defers if not each.once}
    lanes = [each for each in sent if each.lane is not None]
    commands, unread = [], []
    for number, exchange in enumerate(exchanges, 1):
        is_once = (
            exchange.deferred and exchange.payload is not None and exchange.payload.call not in plain_defers
        )
        statuses, retried = (
            _statuses(exchange, visits.get(exchange), trace.client.users),
            _retried(exchange, trace),
        )
        commands.append(Command(number, exchange, templates.of(exchange), statuses, retried, is_once))
        # The racing requests go out before any of their responses is there.
        unread.append(exchange)
        if exchange.lane is None or exchange is lanes[-1]:
            while unread:
                substitution.learn(unread.pop(0))
    return Recipe(trace, tuple(commands[: len(sent)]), tuple(commands[len(sent) :]), markers, substitution)


def _exchanges_to_send(trace: Trace) -> list[Exchange]:
    """A request that was sent again counts once. A read that the run gave up on may yet fill a cache."""
    telling = {read for each in (trace.race.witnesses if trace.race else ()) for read in each.reads}
    own = [each for each in trace.exchanges if not each.deferred and (each in telling or not each.observes)]
    *earlier, last = [*dict.fromkeys(trace.kept_logins), *own]
    return [
        *(each for each in earlier if not each.superseded and (each.response or not each.abandoned)),
        last,
    ]


def _deferred(trace: Trace) -> list[Exchange]:
    """Last first, and with those that the run dropped: a script may find their things still there."""
    position: dict[Exchange | None, int] = {each: index for index, each in enumerate(trace.exchanges)}
    position[None] = -1
    sent = [each for each in trace.exchanges if each.deferred and not each.superseded]
    dropped = [each for each in trace.dropped if each.payload and each.payload.filled_after in position]

    def registered(exchange: Exchange) -> int:
        return position.get(exchange.payload.filled_after, -1) if exchange.payload else -1

    for exchange in dropped:
        later = [index for index, each in enumerate(sent) if registered(each) >= registered(exchange)]
        sent.insert(later[-1] + 1 if later else 0, exchange)
    return sent


def _statuses(exchange: Exchange, visit: Visit | None, users: Sequence[str]) -> tuple[str, ...]:
    if exchange.abandoned:
        return ()
    if visit and visit.answer:
        return visit.answer.codes
    # The model takes any status here. But what comes later may rest on a write that succeeded.
    if not exchange.succeeded or exchange.is_fuzzed:
        return ()
    is_anothers = not exchange.login and exchange.user in users[1:]
    return ("2XX", *_DENIALS) if is_anothers else ("2XX",)


def _retried(exchange: Exchange, trace: Trace) -> tuple[int, ...]:
    if not exchange.retry_timeout:
        return ()
    attempts = [each for each in trace.exchanges if each.superseded and each.payload is exchange.payload]
    return tuple(each.status for each in attempts if each.status and each.waited is None)
