"""Repair one operation at a time, each after the creations and lists that it needs."""

from __future__ import annotations

import itertools
import time
from functools import partial

from pytest_cots.drafting.probing.effects import Harm
from pytest_cots.drafting.probing.problems import inherited, key_repairs, problem_of
from pytest_cots.drafting.probing.results import (
    ABOUT_THE_DATA,
    OMIT,
    ProbeRefusal,
    ProbeResult,
    Repairs,
    Solution,
)
from pytest_cots.drafting.probing.runner import ProbeRunner
from pytest_cots.drafting.probing.search import Problem, RepairSearch
from pytest_cots.drafting.probing.state import ProbeState
from pytest_cots.drafting.probing.targets import ProbedRequest, find_target
from pytest_cots.drafting.probing.trials import Probe
from pytest_cots.drafting.probing.value_sources import ServerValues
from pytest_cots.openapi import Operation
from pytest_cots.structs import replace

_MOST_MINUTES = 10
_OUT_OF_TIME = ProbeRefusal(None, f"probing stops after {_MOST_MINUTES} minutes", is_knock_on=True)


class CredentialLost(Exception):
    """A call has ended the credential that probing uses."""


class Solver:
    def __init__(self, runner: ProbeRunner, state: ProbeState) -> None:
        self.solutions: dict[Operation, Solution] = {}
        self.harms: dict[Operation, str] = {}
        """The operations that were excluded for what they destroyed, each with the reason."""
        self.own_id: str | None = None
        """An expression for the id of the user who sends the requests."""
        self._runner, self._state = runner, state
        self._unrepaired: dict[Operation, ProbedRequest] = {}
        self._deadline = time.monotonic() + 60 * _MOST_MINUTES

    @property
    def has_time_to_spare(self) -> bool:
        """Whether half of the time is left, which a long search must not take from the untried operations."""
        return self._deadline - time.monotonic() > 60 * _MOST_MINUTES / 2

    def solve(self, operation: Operation) -> None:
        """Find the repairs for an operation, unless that has been done. Raises CredentialLost."""
        if operation in self.solutions:
            return
        self.solutions[operation] = Solution()
        self._solve_needs(operation)
        target = find_target(self._state.api, operation)
        if target is None:
            del self.solutions[operation]
            return
        self._unrepaired[operation] = target
        try:
            self.adopt(operation, self.search(operation))
        except Harm as harm:
            self._exclude(operation, harm)

    def search(self, operation: Operation, *, may_guess: bool = True) -> Solution:
        """Search afresh, for an operation that `solve` has met. A solution has to be adopted afterwards."""
        target, state = self._unrepaired[operation], self._state
        probe = Probe(self._runner, state, operation)
        values = ServerValues(self._runner, state, target, self.own_id)
        problem = problem_of(target, partial(self._attempt, operation, probe), values, state.api)
        start: Repairs = {}
        if (
            target.subject
            and target.kind in ("creation", "update", "action")
            and not target.is_first_creation
        ):
            create = target.subject.create
            start = inherited(target, create, self.solutions[create.route.operation].repairs)
        problem = replace(problem, may_guess=may_guess, other_keys=key_repairs(target, state))
        solution = RepairSearch(problem, start).run()
        is_stuck = solution.refusal and solution.refusal.status in ABOUT_THE_DATA
        if is_stuck and target.kind == "action" and (lent := self._of_a_like_action(target, problem)):
            second = RepairSearch(problem, lent).run()
            solution = solution if second.refusal else second
        if (is_reused := _shows_reuse(probe.deleted_keys)) is not None:
            known = state.about_resource(operation)
            known.reuses_keys = is_reused or bool(known.reuses_keys)
        return solution

    def attempt(self, operation: Operation, repairs: Repairs, *, is_linked: bool = False) -> ProbeResult:
        """Try an operation once more, with these repairs."""
        probe = Probe(self._runner, self._state, operation, is_linked=is_linked)
        return self._attempt(operation, probe, repairs)

    def adopt(self, operation: Operation, solution: Solution) -> None:
        """Make facts of a solution, and of the refusal that it could not end."""
        solution = replace(solution, repairs=self._without_kept(operation, solution.repairs))
        self.solutions[operation] = solution
        self._state.record(operation, solution)
        refusal, known = solution.refusal, self._state.about(operation)
        # A crash is a fault. Only a creation's is recorded, so that other resources do not wait for its rows.
        is_creation = self._unrepaired[operation].is_first_creation
        is_telling = refusal and (is_creation or (refusal.status and refusal.status < 500))
        words = (
            str(refusal) if is_telling and not solution.was_accepted and refusal is not _OUT_OF_TIME else ""
        )
        if words != known.refusal:
            known.refusal = words
            self._state.changed()

    def needs(self, operation: Operation) -> list[Operation]:
        """List the creations and lists that come before an operation."""
        api = self._state.api
        target = find_target(api, operation)
        if target is None:
            return []
        own = [target.subject.resource] if target.subject else []
        wants_own = (target.is_write or target.needs_row) and not target.is_first_creation
        needed = api.set_up([*target.call.needs, *own])
        return [each.create.operation for each in needed if each not in own or wants_own]

    def _of_a_like_action(self, target: ProbedRequest, problem: Problem) -> Repairs:
        """Give the repairs of an accepted action on the same row, if this one has all of their fields."""
        for call in target.subject.actions if target.subject else ():
            other = self.solutions.get(call.route.operation, Solution())
            paths = [place.path for place in other.repairs if not place.is_parameter]
            if paths and other.was_accepted and all(path in problem.places for path in paths):
                return {problem.places.get(place.path, place): each for place, each in other.repairs.items()}
        return {}

    def _solve_needs(self, operation: Operation) -> None:
        # What turns out to be uncreatable may give way to a list, so the needs are read again each time.
        met = set(self.solutions)
        while pending := [each for each in self.needs(operation) if each not in met]:
            self.solve(pending[0])
            met.add(pending[0])

    def _attempt(self, operation: Operation, probe: Probe, repairs: Repairs) -> ProbeResult:
        if time.monotonic() > self._deadline:
            return ProbeResult(0, _OUT_OF_TIME)
        self._state.set_repairs(operation, self._without_kept(operation, repairs))
        self._solve_needs(operation)
        for each in self.needs(operation):
            if self._state.facts.of(each).refusal:
                why = f"it needs {each.label}, which is refused"
                return ProbeResult(0, ProbeRefusal(None, why, is_knock_on=True))
        return probe.attempt()

    def _without_kept(self, operation: Operation, repairs: Repairs) -> Repairs:
        """Drop an update's repairs of the fields that would give its row another key."""
        target = self._unrepaired[operation]
        if target.subject is None or target.kind != "update":
            return repairs
        kept = self._state.facts.of_resource(target.subject.create.route.operation).kept
        return {place: each for place, each in repairs.items() if place.name not in kept or each == OMIT}

    def _exclude(self, operation: Operation, harm: Harm) -> None:
        facts = self._state.facts
        del self.solutions[operation]
        facts.operations.pop(operation, None)
        self.harms[operation] = str(harm)
        facts.excluded[operation] = f"Probing called it, and {harm}."
        self._state.changed()
        if harm.ends_credential:
            raise CredentialLost from None


def _shows_reuse(keys: list[str]) -> bool | None:
    """Tell whether keys are given out again, from those of rows that were each deleted before the next.

    The answer is None if these keys prove nothing.
    """
    if len(set(keys)) < len(keys):
        return True
    if len(keys) < 2:
        return None
    if not all(key.isdecimal() for key in keys):
        return False
    # Another client's new rows hide a reuse, and leave gaps.
    if any(int(later) - int(earlier) == 1 for earlier, later in itertools.pairwise(keys)):
        return False
    return None
