"""The order of probing: the sign-up, the creations, each resource's other operations, and the rest."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

from pytest_cots.drafting.probing.administrators import find_administrators
from pytest_cots.drafting.probing.flags import find_sole_flags
from pytest_cots.drafting.probing.outsiders import find_forbidden
from pytest_cots.drafting.probing.references import check_optional_references, generalize_references
from pytest_cots.drafting.probing.report import outcome_of, report
from pytest_cots.drafting.probing.results import Solution
from pytest_cots.drafting.probing.runner import ProbeRunner
from pytest_cots.drafting.probing.signing_up import SignUpProber
from pytest_cots.drafting.probing.solver import CredentialLost, Solver
from pytest_cots.drafting.probing.state import ProbeState
from pytest_cots.drafting.probing.steering import steer
from pytest_cots.drafting.probing.targets import targets
from pytest_cots.openapi import Document, Operation
from pytest_cots.resources.facts import Facts
from pytest_cots.resources.roles import roles_of
from pytest_cots.text import counted
from pytest_cots.transport.client import Client

_EXCLUDED = "Excluded, as it destroyed something. If it should not have, that is a fault:"
_STOPPED = "Probing stopped there, as it has no credential left. Exclude that operation, and draft again."
_SECONDS_OF_SILENCE = 5.0


class _Progress:
    """Passes lines on, and adds a sign of life where one operation takes long."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._spoke = time.monotonic()
        self._shown: set[str] = set()

    def __call__(self, line: str) -> None:
        self._say(line)
        self._spoke = time.monotonic()

    def show(self, operation: Operation, solution: Solution | None) -> None:
        """Say how an operation has fared, unless the same has been said."""
        if solution and (line := outcome_of(operation, solution)) not in self._shown:
            self._shown.add(line)
            self(line)

    def on_try(self, requests: int) -> None:
        if time.monotonic() - self._spoke >= _SECONDS_OF_SILENCE:
            self(f"still trying, after {counted(requests, 'request')}")


def probe(document: Document, facts: Facts, client: Client, say: Callable[[str], None]) -> str:
    """Add to the facts what the server shows, and give a report of it. Raises ProbingError.

    `say` is given a line for each operation as it goes.
    """
    facts.configured_headers = frozenset(name.lower() for name, _ in client.identity().headers)
    progress, state = _Progress(say), ProbeState(document, facts)
    runner = ProbeRunner(client, state, progress.on_try)
    accounts, solver = SignUpProber(runner, state), Solver(runner, state)
    accounts.find_guarded_reads()
    sign_ups: dict[Operation, Solution] = {}
    for operation, solution in accounts.try_sign_ups():
        sign_ups[operation] = solution
        progress.show(operation, solution)
    find_administrators(runner, state)
    is_complete = _try_everything(runner, accounts, solver, state, progress)
    for operation, reason in solver.harms.items():
        state.note(_EXCLUDED, operation, reason)
    facts.is_open = _is_open(state, runner)
    state.forget_unused_lists()
    # A list may have been tried for a repair that was not kept.
    drafted = {each.call.route.operation for each in targets(state.api)}
    solutions = {operation: each for operation, each in solver.solutions.items() if operation in drafted}
    return "\n".join([report(sign_ups | solutions, state, runner), *([] if is_complete else [_STOPPED])])


def _try_everything(
    runner: ProbeRunner, accounts: SignUpProber, solver: Solver, state: ProbeState, progress: _Progress
) -> bool:
    """Try every operation, with a new account if a call ends the first. Tell whether all could be tried."""
    has_created = False
    while True:
        try:
            with accounts.logged_in() as solver.own_id:
                if not has_created:
                    _create_everything(solver, state, progress)
                    find_sole_flags(runner, state)
                    has_created = True
                for operation in _pending(state, only_creations=False):
                    solver.solve(operation)
                    progress.show(operation, solver.solutions.get(operation))
                if accounts.has_second_user:
                    find_forbidden(runner, state)
            return True
        except CredentialLost:
            if not accounts.can_sign_up:
                return False


def _create_everything(solver: Solver, state: ProbeState, progress: _Progress) -> None:
    for operation in _pending(state, only_creations=True):
        solver.solve(operation)
        progress.show(operation, solver.solutions.get(operation))
    creations = [each.create.operation for each in state.api.subjects]
    for operation in (each for each in creations if each in solver.solutions):
        steer(operation, solver, state)
        generalize_references(operation, solver, state)
        check_optional_references(operation, solver, state)
        progress.show(operation, solver.solutions[operation])


def _pending(state: ProbeState, *, only_creations: bool) -> Iterator[Operation]:
    """Give each operation that is still to be tried. A try can change the picture, so that is asked again."""
    met: set[Operation] = set()
    while True:
        roles = roles_of(state.api)
        wanted = [each for each in targets(state.api) if each.is_first_creation or not only_creations]
        operations = dict.fromkeys(each.call.route.operation for each in wanted)
        pending = [each for each in operations if each not in met and roles[each].is_called]
        if not pending:
            return
        met.update(pending)
        yield from pending


def _is_open(state: ProbeState, runner: ProbeRunner) -> bool:
    """Tell whether the server has its authentication off, as a test server often has."""
    accounts = state.api.accounts
    if not accounts.users or accounts.sign_up or runner.wanted_credential:
        return False
    secured = [each.label for each in state.document.operations if each.security and all(each.security)]
    is_anonymous = runner.client.identity(accounts.users[0], accounts.users).is_anonymous
    return is_anonymous and any(map(runner.successes.get, secured))
