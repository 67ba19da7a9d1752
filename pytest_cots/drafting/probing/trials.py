"""Try a request with several random draws. Each draw creates what it needs, and deletes it again."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, TypeAlias

from pytest_cots.drafting.probing import effects
from pytest_cots.drafting.probing.constraints import Constraints
from pytest_cots.drafting.probing.fields import ProbedField, fields_of
from pytest_cots.drafting.probing.keys import check_key
from pytest_cots.drafting.probing.lists import check_list
from pytest_cots.drafting.probing.results import ProbeRefusal, ProbeResult
from pytest_cots.drafting.probing.runner import ProbeRun, ProbeRunner, Unwritable
from pytest_cots.drafting.probing.state import ProbeState
from pytest_cots.drafting.probing.targets import ProbedRequest, find_target
from pytest_cots.language import build as b
from pytest_cots.openapi import Operation
from pytest_cots.resources.payloads import choices_of, kinds_of
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.spelling import dug, operation_name
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.toolkit import UnsafeRequest
from pytest_cots.runner.cleanup.evidence import gave_an_older_row
from pytest_cots.runner.exchanges import Exchange
from pytest_cots.runner.trace import Trace
from pytest_cots.structs import replace
from pytest_cots.text import loose

Draw: TypeAlias = Literal["full", "bare", "usual", "twin"]
"""A body has every optional field, none, those that chance gives it, or the texts of a row that exists."""

# Each draw halves the chance that a field which is refused for half of its values goes unnoticed.
_THOROUGH: tuple[Draw, ...] = ("full", "bare", "full", "usual", "full", "usual")
_BRIEF: tuple[Draw, ...] = ("full", "usual", "usual")


class Probe:
    """Tries one operation, each time with the facts as they are then."""

    def __init__(
        self, runner: ProbeRunner, state: ProbeState, operation: Operation, *, is_linked: bool = False
    ) -> None:
        """With `is_linked`, a creation is sent with its optional references too."""
        self._runner, self._state, self._operation, self._is_linked = runner, state, operation, is_linked
        self.deleted_keys: list[str] = []
        """The keys of the rows that it has made and deleted again, in their order."""
        self._has_learnt = False

    def attempt(self) -> ProbeResult:
        """Send the draws. Raises Harm if one of them destroys something."""
        target = find_target(self._state.api, self._operation)
        if target is None:
            why = "with these values it could change what the run did not create"
            return ProbeResult(0, ProbeRefusal(None, why))
        if self._is_linked and target.subject and target.subject.linked:
            target = replace(target, call=target.subject.linked)
        draws, witness = _draws(target), effects.witness_for(target, self._state)
        variants = list(dict.fromkeys(draws))
        try:
            sessions = [self._steps(target, witness, each) for each in variants]
            automata = self._runner.compile(*sessions)
        except (Unwritable, UnsafeRequest) as error:
            return ProbeResult(0, ProbeRefusal(None, str(error)))
        accepted, setback, self._has_learnt = 0, None, False
        # A set-up may fail by chance, so a request with one draw gets as many chances to be sent as others.
        for number, draw in enumerate([*draws, *draws[-1:] * (len(_BRIEF) - len(draws))]):
            if number >= len(draws) and not (setback and setback.is_knock_on and not accepted):
                break
            run = self._runner.run(automata[variants.index(draw)], lambda run: self._inspect(target, run))
            exchange = run.last(self._operation)
            if self._has_learnt:
                return self.attempt()
            if exchange is None:
                setback = setback or ProbeRefusal(None, self._why_not_sent(run.trace), is_knock_on=True)
                continue
            if target.kind in ("action", "view"):
                effects.check_credential(run, exchange)
                if witness:
                    effects.check_witness(target, witness, run, exchange)
            if _is_accepted(exchange):
                accepted += 1
                self._note_deletion(target, run.trace)
            elif exchange.status in (500, 503):
                setback = self._runner.refusal(exchange)
            elif draw != "twin" or _is_about_twins(self._runner.refusal(exchange), target.call):
                return ProbeResult(accepted, self._runner.refusal(exchange))
        return ProbeResult(accepted, None if accepted else setback)

    def _steps(self, target: ProbedRequest, witness: Subject | None, draw: Draw) -> b.Steps:
        state, w, subject = self._state, self._state.writer, target.subject
        if subject and draw == "twin":
            first = subject.resource.one
            same = {name: dug(first, (name,)) for name in _drawn_texts(target.call)}
            return [w.set_up(subject), w.new(subject), w.request(target.call, fields=same)]
        made = subject if target.needs_row else witness
        before: b.Steps = w.new(made) if made else None
        after: b.Steps = w.request(witness.read) if witness and witness.read else None
        if after is None and target.kind in ("action", "view"):
            # With no row to watch, a guarded read still shows whether the credential has survived.
            guards = [each for each in state.guarded if each in state.facts.accepted]
            after = [b.request(operation_name(each)) for each in guards[:1] if each is not self._operation]
        request = w.request(target.call, fields=_optional_fields(target.call, draw), then=after)
        return [w.set_up(subject or witness, target.call), before, request]

    def _inspect(self, target: ProbedRequest, run: ProbeRun) -> None:
        """Look at what an accepted request has done, while the run's rows still exist."""
        runner, state, exchange = self._runner, self._state, run.last(self._operation)
        if not (target.subject and exchange and exchange.succeeded) or gave_an_older_row(exchange):
            return
        if target.is_first_creation and self._operation not in state.row_keys:
            self._has_learnt = check_key(runner, state, target.subject, run)
        elif target.kind == "update":
            self._has_learnt = effects.check_update(runner, state, target, run)
        elif target.kind == "list" and target.needs_row:
            check_list(state, target.subject, run, exchange)

    def _why_not_sent(self, trace: Trace) -> str:
        if trace.error:
            return self._runner.shown(trace.error.message)
        if trace.findings and not trace.skipped:
            fault = trace.findings[-1].fault
            return self._runner.shown(f"it needs {fault.operation}, which fails: {fault.message}")
        sent = [each for each in trace.exchanges if not each.deferred]
        if not sent or sent[-1].succeeded:
            return self._runner.shown(trace.skipped or "it was not sent")
        return f"it needs {sent[-1].operation}, which got {sent[-1].status or 'no response'}"

    def _note_deletion(self, target: ProbedRequest, trace: Trace) -> None:
        delete = target.subject.delete if target.subject and target.kind == "creation" else None
        for exchange in trace.exchanges:
            if delete and exchange.operation == delete.route.operation.label and exchange.succeeded:
                self.deleted_keys.append(exchange.request.path.rstrip("/").rpartition("/")[2])


def _is_accepted(exchange: Exchange) -> bool:
    return exchange.succeeded or exchange.status == 303


def _draws(target: ProbedRequest) -> tuple[Draw, ...]:
    call, subject = target.call, target.subject
    if not any(each.required or not each.is_parameter for each in fields_of(call.route).values()):
        return ("usual", "usual") if target.kind == "creation" else ("usual",)
    # What cannot be deleted stays on the server, so little is made of it.
    if target.kind not in ("creation", "update") or subject is None or not subject.is_deletable:
        return _BRIEF
    if call.route.method == "PATCH":
        return tuple(each for each in _THOROUGH if each != "bare")
    # A value that must be unique would be refused when a seed is replayed, or run by two workers.
    if call is subject.create and _drawn_texts(call):
        return (*_THOROUGH, "twin")
    return _THOROUGH


def drawn_fields(call: WiredCall) -> list[ProbedField]:
    """List the row's own fields that are left to the generator."""
    settled = {*call.fields_at(call.envelope), *(call.key.path[-1:] if call.key else ()), *call.kept}
    own = [each for each in fields_of(call.route).values() if each.path[:-1] == call.envelope]
    return [each for each in own if not each.is_parameter and each.name not in settled]


def _drawn_texts(call: WiredCall) -> list[str]:
    """List the required ones among those that have values enough to be unique."""
    required = [each for each in drawn_fields(call) if each.required and not choices_of(each.schema)]
    return [each.name for each in required if kinds_of(each.schema) & {"string", "object"}]


def _is_about_twins(refusal: ProbeRefusal, call: WiredCall) -> bool:
    """Tell whether a second row was refused for its texts, and not just for being the second."""
    is_named = any(loose(name) in loose(refusal.words) for name in _drawn_texts(call))
    return is_named and Constraints(refusal.words).is_taken


def _optional_fields(call: WiredCall, draw: Draw) -> Mapping[str, str]:
    if draw == "usual" or call.is_json_patch:
        return {}
    return {
        each.name: "valid" if draw == "full" else "omit" for each in drawn_fields(call) if not each.required
    }
