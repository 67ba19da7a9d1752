"""Evaluating a call's arguments, and binding the variables that they declare."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable, Iterator, Mapping

from pytest_cots.compiler.automaton import Argument, Automaton, Call
from pytest_cots.language.expressions import Expression
from pytest_cots.openapi import CredentialSlot, Slot
from pytest_cots.runner.decisions import Director
from pytest_cots.runner.errors import NothingToPick, UsageError
from pytest_cots.runner.evaluation.evaluator import Evaluator
from pytest_cots.runner.evaluation.scope import Scope
from pytest_cots.runner.evaluation.target_schema import GenerationTarget
from pytest_cots.runner.exchanges import Binding, Evaluation, Payload
from pytest_cots.runner.trace import Trace
from pytest_cots.structs import Opaque, Struct
from pytest_cots.values.flaws import Flaw

MAX_REDRAWS = 100
_LARGEST_ID = 2**63
_NO_OBJECTS = (list, str, int, bytes)


class Filler(Opaque, Struct, frozen=True):
    automaton: Automaton
    director: Director
    evaluator: Evaluator
    trace: Trace
    user: str | None
    """Who sends the calls that name no one."""

    def fill(self, call: Call, scope: Scope) -> tuple[Payload, Scope]:
        generators = self.evaluator.generators
        generators.flaws = []
        arguments, bindings = {}, []
        for argument in call.arguments:
            target = _target_of(call, argument)
            evaluation = arguments[argument.slot] = self.evaluator.evaluate(argument.value, scope, target)
            if argument.variable:
                bindings.append((argument.variable, evaluation))
                scope = self.bind(scope, bindings[-1:])
        if self.automaton.is_generated and not generators.flaws:
            generators.flaws += _evident_flaws(arguments)
        last = self.trace.exchanges[-1] if self.trace.exchanges else None
        return Payload(
            call, call.user or self.user, arguments, tuple(bindings), generators.flaws, last
        ), scope

    def fill_guarded(
        self, call: Call, guard: Expression | None, scope: Scope
    ) -> tuple[Payload, Scope] | None:
        """Fill a call, and draw again until the guard holds of its variables. Give None if it never does."""
        if guard is None:
            return self.fill(call, scope)
        draws = self.director.turns[-1].draws
        drawn_before = len(draws)
        for _ in range(MAX_REDRAWS):
            try:
                payload, inner = self.fill(call, scope)
            except UsageError as error:
                if not isinstance(error.__cause__, NothingToPick):
                    raise
            else:
                if self.evaluator.holds(guard, inner):
                    return payload, inner
            del draws[drawn_before:]
        return None

    def bind(self, scope: Scope, bindings: Iterable[Binding]) -> Scope:
        for name, evaluation in bindings:
            self.director.bound(evaluation.value)
            if name in self.automaton.credential_paths:
                self.mask_credentials(name, evaluation.value)
            scope = scope.bind(name, evaluation)
        return scope

    def mask_credentials(self, name: str, value: object) -> None:
        """Make a secret of what the model is going to send as a credential, as soon as it is bound."""
        for fields in self.automaton.credential_paths.get(name, ()):
            with contextlib.suppress(LookupError, TypeError):
                secret = value
                for field in fields:
                    secret = secret[field]  # type: ignore[index]
                if isinstance(secret, str):
                    self.trace.secrets.add_header("Authorization", secret)


@functools.lru_cache(maxsize=4096)
def _target_of(call: Call, argument: Argument) -> GenerationTarget:
    slot = argument.slot if isinstance(argument.slot, Slot) else None
    in_form = slot is not None and slot.location == "body" and call.operation.is_form
    return GenerationTarget(argument.type, slot, in_form, operation=call.operation)


def _evident_flaws(arguments: Mapping[Slot | CredentialSlot, Evaluation]) -> Iterator[Flaw]:
    """Name the junk that rules send with no generator, so that the crashes which it causes count as one."""
    for slot, evaluation in arguments.items():
        if not isinstance(slot, Slot):
            continue
        value = evaluation.value
        if slot.location == "header" and slot.name == "Content-Type" and not slot.required:
            yield Flaw("junk", (), "wrong content type", repr(value), "header.Content-Type")
        elif slot.location == "body" and isinstance(value, _NO_OBJECTS) and slot.schema.types == {"object"}:
            yield Flaw("junk", (), "no object")
        elif slot.location == "path" and _is_huge_constant(evaluation):
            yield Flaw("junk", (), "huge id", str(value), f"path.{slot.name}")


def _is_huge_constant(evaluation: Evaluation) -> bool:
    """Tell whether a rule has written a number beyond 64 bits. One that the server gave is no junk."""
    return type(evaluation.value) is int and evaluation.value > _LARGEST_ID and not evaluation.inputs
