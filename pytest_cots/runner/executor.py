"""One execution of a definition against the live API.

An execution is: conftest's `before_run` hooks, a walk through the automaton (walk.py), the deferred requests,
and the `after_run` hooks. A director makes every decision on the way and records it. A fresh run, a replay, a
candidate of the shrinker and the prefix of a race are all this same execution under different directors, so
each of them is a run that the model allows.

Whatever happens ends up in the trace: the API's faults as findings, and the user's slips as its error. Only
an interruption, such as Ctrl-C or pytest's skip, leaves as an exception, and the clean-up has gone out by
then. Last of all, the rows that stay on the server are counted.
"""

from __future__ import annotations

import contextlib
import weakref
from collections.abc import Callable, Iterator

from pytest_cots.compiler.automaton import User
from pytest_cots.runner.cleanup.deferred import is_gone
from pytest_cots.runner.cleanup.leftovers import left_behind
from pytest_cots.runner.cleanup.proof import Proof
from pytest_cots.runner.config import RunConfig
from pytest_cots.runner.decisions import Director
from pytest_cots.runner.errors import CredentialNotSet, Skipped, UsageError, usage_error_from
from pytest_cots.runner.interruptions import finishing_first
from pytest_cots.runner.retries import Retries
from pytest_cots.runner.sending import Sender, ServerGone
from pytest_cots.runner.state import ENDED, Deferred
from pytest_cots.runner.trace import Trace
from pytest_cots.runner.users import LoginResult, RunUsers
from pytest_cots.runner.verdicts.faults import FaultKey, place_of
from pytest_cots.runner.walk import Walk


def execute(config: RunConfig, director: Director, target: FaultKey | None = None) -> Trace:
    """Run a definition once, and give its trace. With `target`, the run ends at that fault."""
    execution = Execution(config, director, target)
    with execution.running():
        execution.begin()
        node = execution.walk.run().node
        execution.trace.together_at = None if node == ENDED else node
    execution.walk.evaluator.release()
    return execution.trace


class Execution:
    def __init__(self, config: RunConfig, director: Director, target: FaultKey | None = None) -> None:
        automaton = config.automaton
        client = config.client.describe(tuple(user.name for user in automaton.users))
        self._config, self._director, self._target = config, director, target
        self.trace = Trace(
            automaton, client, config.conftest.functions, director.turns, director.seed, config.facts
        )
        self.users = RunUsers(config, self.trace, _weakly(self._log_in))
        self.sender = Sender(config, self.trace)
        self.proof = Proof(self.sender, self.users)
        self.walk = Walk(config, automaton, director, self.trace, self.users, self.proof, target=target)
        self._logins: list[Walk] = []
        if config.on_start:
            config.on_start(self.trace)

    def begin(self) -> None:
        automaton, secrets = self._config.automaton, self.trace.secrets
        for each in (automaton, *(user.login for user in automaton.users if user.login)):
            for literal in each.literal_credentials:
                secrets.add_header("Authorization", literal)
        try:
            self._config.client.declare_secrets(secrets)
        except Exception as error:
            raise usage_error_from(error, None, "in cots_auth: ") from None
        for hook in self._config.conftest.before_run:
            self.walk.evaluator.run_hook(hook)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Surround a run, so that the clean-up and the `after_run` hooks follow however it ends."""
        try:
            with self._recording():
                yield
        finally:
            try:
                self._finish()
            finally:
                self._count_leftovers()

    def _finish(self) -> None:
        # An account that a login made has to outlast the rows that its user deletes.
        due = [each for walk in (self.walk, *reversed(self._logins)) for each in walk.due()]
        hooks = self._config.conftest.after_run
        with finishing_first() if due or hooks else contextlib.nullcontext():
            for deferred in due:
                with self._recording():
                    self._clean_up(deferred)
            for hook in hooks:
                with self._recording():
                    self.walk.evaluator.run_hook(hook)

    def _count_leftovers(self) -> None:
        config = self._config
        if left := left_behind(self.trace, config.client.target.document, self.proof.claims):
            self.trace.left_behind = left
            config.memory.left_behind.update(left)

    @contextlib.contextmanager
    def _recording(self) -> Iterator[None]:
        try:
            yield
        except UsageError as error:
            if self._config.automaton.is_generated and isinstance(error.__cause__, CredentialNotSet):
                self.trace.skipped, self.trace.lacks_credential = error.message, True
            else:
                self.trace.error = self.trace.error or error
        except Skipped as reason:
            self.trace.skipped = str(reason)
        except ServerGone:
            self.trace.server_gone = True

    def _clean_up(self, deferred: Deferred) -> None:
        payload = deferred.payload
        if payload.call.operation in self._config.facts.excluded or (deferred.once and payload.names_no_row):
            return
        exchange = self.sender.prepare(payload, self.users.identity(payload.user))
        exchange.deferred = True
        if deferred.once and is_gone(payload, exchange.request, self.trace.exchanges):
            self.trace.dropped.append(exchange)
        elif not self.proof.objection(payload):
            Retries(self.sender, self.users).send_clean_up(exchange, once=deferred.once)

    def _log_in(self, user: User) -> LoginResult:
        assert user.login is not None
        trace, director = self.trace, self._director.aside(f"{self.trace.automaton.name}:{user.name}")
        walk = Walk(self._config, user.login, director, trace, self.users, self.proof, login=user.name)
        self._logins.append(walk)
        uniques = len(trace.uniques)
        state = walk.run()
        if trace.skipped:
            reason, trace.skipped = trace.skipped, ""
            raise UsageError(f"{user.name} cannot log in: {reason}", place_of(user.span), culprit="login")
        return LoginResult(state.scope.origins, len(trace.uniques) > uniques or bool(walk.due()))


def _weakly(log_in: Callable[[User], LoginResult]) -> Callable[[User], LoginResult]:
    """Refer to a method weakly, so that a run is freed as it ends and costs the garbage collector nothing."""
    method = weakref.WeakMethod(log_in)
    return lambda user: method()(user)  # type: ignore[misc]
