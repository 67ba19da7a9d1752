"""The walk through an automaton: each step takes a state and gives the next.

A request goes one way, and `_request` shows all of it:

    choose a branch -> fill the arguments -> prove its keys -> send -> judge the response -> advance

Only the last stage draws conclusions. Judging returns a verdict, and advancing writes it into the trace and
decides where the run goes: on, back to a choice, or to its end.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable

from pytest_cots.compiler.automaton import (
    Automaton,
    Choice,
    Defer,
    End,
    Jump,
    Let,
    Loop,
    Request,
    Return,
    Skip,
    Together,
    When,
)
from pytest_cots.language.expressions import Expression
from pytest_cots.openapi import DocumentError, response_passwords
from pytest_cots.runner.choosing import Chooser
from pytest_cots.runner.cleanup.proof import Proof
from pytest_cots.runner.cleanup.salvage import salvage
from pytest_cots.runner.config import RunConfig
from pytest_cots.runner.decisions import Director
from pytest_cots.runner.errors import UsageError, usage_error_at
from pytest_cots.runner.evaluation.evaluator import Evaluator
from pytest_cots.runner.evaluation.scope import Scope
from pytest_cots.runner.exchanges import Exchange
from pytest_cots.runner.exclusions import barred_nodes, exclusion
from pytest_cots.runner.filling import Filler
from pytest_cots.runner.judging.hints import with_hint
from pytest_cots.runner.judging.responses import Verdict, judge
from pytest_cots.runner.outline import (
    SharedFragment,
    claims_keys,
    is_creation,
    shared_fragments,
    users_read_at,
)
from pytest_cots.runner.retries import Retries
from pytest_cots.runner.sending import Sender
from pytest_cots.runner.sharing import Sharing
from pytest_cots.runner.state import ENDED, Deferred, State
from pytest_cots.runner.trace import Finding, Trace, Visit
from pytest_cots.runner.users import RunUsers
from pytest_cots.runner.verdicts.faults import Fault, FaultKey, place_of
from pytest_cots.structs import replace

_STEPS_TO_END_A_REPLAY = 10
_NOT_IMPLEMENTED = (405, 501)
"""A write that gets one of these has not been carried out."""
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 1.0
"""Between the tries of `eventually`, in seconds. The pause doubles."""


class Walk:
    """One walk through a definition or, with `login` set, through that user's login."""

    def __init__(
        self,
        config: RunConfig,
        automaton: Automaton,
        director: Director,
        trace: Trace,
        users: RunUsers,
        proof: Proof,
        *,
        login: str | None = None,
        target: FaultKey | None = None,
    ) -> None:
        """Begin a walk. It ends at the fault `target`, where it would otherwise go on."""
        self._config, self._automaton, self._director, self._trace = config, automaton, director, trace
        self._users, self._proof, self._login, self._target = users, proof, login, target
        self.evaluator = Evaluator(director, trace.secrets, config.conftest, config.fixture)
        excluded = config.facts.excluded
        self._barred = barred_nodes(automaton, excluded)
        self.chooser = Chooser(
            automaton, director, self.evaluator, trace.visits, config.max_steps, excluded, self._barred
        )
        self.filler = Filler(automaton, director, self.evaluator, trace, login or users.first)
        self._retries = Retries(Sender(config, trace), users)
        self._shared = {} if login else shared_fragments(automaton)
        self.state = State(0, self.evaluator.empty_scope, {})
        """The latest, so that its deferred requests go out however the run ends."""
        self.salvaged: list[Deferred] = []
        """Those of answers that failed."""
        generators = self.evaluator.generators
        generators.uniques, generators.fresh = trace.uniques, trace.fresh
        generators.environment = trace.environment

    def run(self, until: Callable[[State], bool] | None = None) -> State:
        """Walk to the end, to a `together`, or to a state that `until` picks."""
        nodes, has_users = self._automaton.nodes, bool(self._config.automaton.users)
        excluded = self._config.facts.excluded
        while self.state.node != ENDED:
            if self.state.node in self._barred:
                raise exclusion(self._barred[self.state.node], excluded)
            if has_users:
                self.introduce_users(self.state.node)
            if isinstance(nodes[self.state.node], Together) or (until and until(self.state)):
                break
            if self.state.node in self._shared:
                self.state = self._share(self._shared[self.state.node], self.state)
            else:
                self.state = self.step(self.state)
        if (
            self.chooser.withheld
            and self.state.node == ENDED
            and not (self.state.steps or self._trace.skipped)
        ):
            raise exclusion(self.chooser.withheld[0], excluded)  # a pass would have tested nothing
        return self.state

    def due(self) -> list[Deferred]:
        """Give the deferred requests, the last one first."""
        position: dict[Exchange | None, int] = {
            exchange: index for index, exchange in enumerate(self._trace.exchanges)
        }
        deferred = [*self.state.deferred, *self.salvaged]
        return sorted(deferred, key=lambda each: position.get(each.payload.filled_after, -1))[::-1]

    def introduce_users(self, node: int) -> None:
        if self._config.automaton.users:
            for name in users_read_at(self._automaton, self._config.automaton.users).get(node, ()):
                if name not in self.state.scope.origins and not self.evaluator.hides(name):
                    self.evaluator.introduce(name, self._users.variables(name))

    def step(self, state: State) -> State:
        node = self._automaton.nodes[state.node]
        if isinstance(node, Request):
            return self._request(node, state)
        if isinstance(node, Choice):
            return self.chooser.choose(state, node)
        if isinstance(node, Jump):
            return self._jump(node, state)
        if isinstance(node, Let):
            return self._let(node, state)
        if isinstance(node, When):
            if self.evaluator.holds(node.condition, state.scope):
                return replace(state, node=node.next)
            return self.chooser.withdraw(state, node.condition.span)
        if isinstance(node, Defer):
            return self._defer(node, state)
        if isinstance(node, Loop):
            self._director.enter(state.node, state.steps)
            loops, counted = {**state.loops, state.node: state.scope}, {**state.counted, state.node: ()}
            return replace(state, node=node.next, loops=loops, counted=counted)
        if isinstance(node, Return):
            return replace(
                state,
                node=node.next,
                scope=state.scope.without(node.dropped) if node.dropped else state.scope,
            )
        if isinstance(node, Skip):
            self._trace.skipped = str(self.evaluator.evaluate(node.reason, state.scope).value) or "skip"
        else:
            assert isinstance(node, End)
        return replace(state, node=ENDED)

    def _share(self, fragment: SharedFragment, state: State) -> State:
        def walk_through(start: State) -> State:
            director = self._director.aside(f"{self._automaton.name}:{state.node}")
            walk = Walk(
                self._config,
                self._automaton,
                director,
                self._trace,
                self._users,
                self._proof,
                target=self._target,
            )
            walk._shared = {node: each for node, each in self._shared.items() if each is not fragment}
            walk.state = replace(start, scope=walk.evaluator.adopted(start.scope))
            after = walk.run(until=lambda each: each.node == fragment.following)
            return replace(after, scope=self.evaluator.adopted(after.scope))

        return Sharing(self._config, self._trace, self._users, self._proof).through(
            fragment, state, walk_through
        )

    def _request(self, node: Request, state: State) -> State:
        filled = self.filler.fill_guarded(node.call, node.guard, state.scope)
        if filled is None:
            assert node.guard is not None
            return self.chooser.withdraw(state, node.guard.span)
        payload, scope = filled
        retry_timeout = self._seconds(node.retry_timeout, state.scope) if node.retry_timeout else 0.0
        self._users.identity(payload.user)
        self._proof.require(payload)
        if not self._login:
            self._trace.steps += 1
        deadline, pause = time.monotonic() + retry_timeout, _FIRST_PAUSE
        while True:
            exchange = self._retries.send_step(node, payload, retry_timeout, is_login=bool(self._login))
            verdict = self._judge(node, exchange, scope)
            if claims_keys(node):
                self._proof.note(exchange, verdict)
            if verdict.taken is None:
                self.salvaged += salvage(
                    self._automaton, self.filler, node, exchange, verdict, scope, self.salvaged
                )
            is_settled = not verdict.blocking and all(map(self._config.known_faults.accepts, verdict.flaws))
            if is_settled or verdict.is_final or exchange.failure or time.monotonic() >= deadline:
                return self._advance(node, state, scope, exchange, verdict)
            exchange.superseded = True
            time.sleep(max(0, min(pause, deadline - time.monotonic())))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _judge(self, node: Request, exchange: Exchange, scope: Scope) -> Verdict:
        try:
            verdict = judge(node, exchange, scope, self.evaluator, self._config.known_faults.accepts)
        except DocumentError as error:
            return Verdict(error=UsageError(str(error), place_of(node.call.span), culprit="document"))
        exchange.is_json = isinstance(verdict.body, (dict, list))
        if exchange.response and (
            passwords := response_passwords(node.call.operation, exchange.response.status, verdict.body)
        ):
            self._trace.secrets.add(passwords)
        return verdict

    def _advance(
        self, node: Request, state: State, scope: Scope, exchange: Exchange, verdict: Verdict
    ) -> State:
        trace, taken, payload = self._trace, verdict.taken, exchange.payload
        assert payload is not None
        reading = taken or next(
            (each for each in verdict.readings if exchange.status in each.answer.statuses), None
        )
        visit = Visit(state.visit, node, state.scope, payload.bindings, payload, exchange)
        visit.steps, visit.turns = trace.steps, len(trace.turns)
        if reading:
            visit.bindings += tuple(reading.bindings)
            visit.answer, visit.check = reading.answer, reading.check
        forks = state.forks
        if not node.call.operation.is_read:
            if not exchange.succeeded:
                self._director.refused()
            if exchange.status not in _NOT_IMPLEMENTED:
                forks = ()  # it may have written, so there is no way back
        trace.visits.append(visit)
        state = replace(state, scope=scope, steps=state.steps + 1, visit=visit, forks=forks)
        if exchange.response:
            trace.covered[node.call.span.place] = None
            if node.rule:
                trace.judged[node.rule.id] += 1
            if is_creation(self._automaton, node):
                trace.creations[exchange.operation, exchange.succeeded] += 1
        if verdict.flaws:
            self._report(verdict.flaws, exchange, visit, blocking=False)
        if verdict.error:
            raise verdict.error
        if verdict.blocking and self._login:
            fault = with_hint(verdict.blocking[0], exchange, trace.client)
            hints = "\n".join(f"{label}: {text}" for label, text in fault.facts)
            raise UsageError(f"{self._login} cannot log in: {fault.message}", fault.place, hints, "login")
        if verdict.blocking:
            self._report(verdict.blocking, exchange, visit, blocking=True)
        if self._target and any(fault.key == self._target for fault in verdict.faults):
            if taken:
                self.salvaged += salvage(
                    self._automaton, self.filler, node, exchange, verdict, state.scope, []
                )
            return replace(state, node=ENDED)
        if verdict.blocking:
            state = self.chooser.abandon(state)
            exchange.abandoned = state.node != ENDED
            return state
        if taken is None:
            assert node.next is not None
            return replace(state, node=node.next)
        trace.covered[taken.answer.span.place] = None
        if taken.bindings:
            scope = self.filler.bind(scope, taken.bindings)
        return replace(state, node=taken.answer.next, scope=scope)

    def _report(self, faults: Iterable[Fault], exchange: Exchange, visit: Visit, *, blocking: bool) -> None:
        trace = self._trace
        for fault in faults:
            fault = with_hint(fault, exchange, trace.client)
            known = self._config.known_faults.entry_for(fault)
            trace.findings.append(
                Finding(fault, exchange, visit, trace.steps, len(trace.turns), blocking, known)
            )

    def _let(self, node: Let, state: State) -> State:
        scope, bindings = state.scope, []
        for name, value in node.assignments:
            bindings.append((name, self.evaluator.evaluate(value, scope)))
            scope = self.filler.bind(scope, bindings[-1:])
        visit = self._visited(Visit(state.visit, node, state.scope, tuple(bindings)))
        return replace(state, node=node.next, scope=scope, visit=visit)

    def _defer(self, node: Defer, state: State) -> State:
        payload, scope = self.filler.fill(node.call, state.scope)
        visit = self._visited(Visit(state.visit, node, state.scope, payload.bindings, payload))
        # Tries of `eventually` that name the same row clean it up once.
        self.salvaged = [each for each in self.salvaged if not each.payload.is_like(payload)]
        deferred = (*state.deferred, Deferred(payload, node.once))
        return replace(state, node=node.next, scope=scope, visit=visit, deferred=deferred)

    def _jump(self, node: Jump, state: State) -> State:
        stop_at, exhausted = state.stop_at or 2 * self._config.max_steps, self._director.exhausted
        if exhausted:
            stop_at = min(stop_at, state.steps + _STEPS_TO_END_A_REPLAY)
        is_stuck = state.no_way_out or self._automaton.distances[state.node] == math.inf
        if state.steps >= stop_at or (is_stuck and (exhausted or state.steps >= self._config.max_steps)):
            self._trace.cut_short = True
            return replace(state, node=ENDED)
        bindings = [(name, self.evaluator.evaluate(value, state.scope)) for name, value in node.updates]
        scope = self.filler.bind(state.loops[node.loop], bindings)
        if not state.chose_this_turn:
            self._director.lap(node.loop)
        loop = self._automaton.nodes[node.loop]
        assert isinstance(loop, Loop)
        return replace(
            state,
            node=loop.next,
            scope=scope,
            loops={**state.loops, node.loop: scope},
            visit=self._visited(Visit(state.visit, node, state.scope, tuple(bindings))),
            # A branch is over at its jump, unless it has sent nothing yet.
            forks=state.forks and tuple(fork for fork in state.forks if fork.state.steps == state.steps),
            chose_this_turn=False,
            stop_at=stop_at,
        )

    def _seconds(self, expression: Expression, scope: Scope) -> float:
        seconds = self.evaluator.evaluate(expression, scope).value
        if isinstance(seconds, bool) or not isinstance(seconds, (int, float)) or not 0 <= seconds < math.inf:
            raise usage_error_at(expression.span, f"eventually takes a number of seconds, not {seconds!r}")
        return float(seconds)

    def _visited(self, visit: Visit) -> Visit:
        self._trace.visits.append(visit)
        return visit
