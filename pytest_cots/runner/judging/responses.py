"""Judging a response: its status, then its body, then the answer's variables and assertion.

`judge` returns a verdict and changes nothing. Each expression of an answer is evaluated at most once. A body
that breaks the document does not stop the judging, so that one flaw hides nothing behind it.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from pytest_cots.compiler.automaton import Answer, Capture, Request
from pytest_cots.language.expressions import Expression
from pytest_cots.language.source import Span
from pytest_cots.openapi import (
    Schema,
    Violation,
    json_schema_for,
    read_body,
    read_events,
    response_violations,
)
from pytest_cots.runner.errors import UsageError
from pytest_cots.runner.evaluation.evaluator import Attempt, Evaluator, ResponseView
from pytest_cots.runner.evaluation.scope import Scope
from pytest_cots.runner.exchanges import Binding, Evaluation, Exchange
from pytest_cots.runner.judging.captures import Capturer, NoValue, is_mistyped_id, is_usable
from pytest_cots.runner.judging.projections import was_not_asked_for
from pytest_cots.runner.verdicts.faults import Fault, is_generated
from pytest_cots.runner.verdicts.wording import (
    fault_of,
    status_fault,
    transport_fault,
    under_rule,
    undocumented_success,
)
from pytest_cots.structs import Opaque, Struct, field, replace
from pytest_cots.transport.wire import Headers

_BREAKS_THE_DOCUMENT = "the response breaks the document: "


class Reading(Opaque, Struct):
    """What one answer makes of a response."""

    answer: Answer
    scope: Scope
    bindings: list[Binding] = field(default_factory=list)
    unbound: set[str] = field(default_factory=set)
    flaws: list[Fault] = field(default_factory=list)
    """The faults that leave its variables usable."""
    objection: Fault | None = None
    """Why it cannot be taken."""
    error: UsageError | None = None
    check: Evaluation | None = None


class Verdict(Opaque, Struct):
    body: Any = None
    flaws: list[Fault] = field(default_factory=list)
    """Faults that a run can go straight on past."""
    blocking: list[Fault] = field(default_factory=list)
    taken: Reading | None = None
    readings: list[Reading] = field(default_factory=list)
    """Where no answer is taken: what each could bind all the same, for masking and clean-up."""
    error: UsageError | None = None

    @property
    def faults(self) -> list[Fault]:
        return self.flaws + self.blocking

    @property
    def is_final(self) -> bool:
        """Tell whether asking again is pointless. Rules wait for data, not for a crash to pass."""
        is_of_a_rule = any(each.place.is_generated for each in self.faults)
        return self.error is not None or (is_of_a_rule and all(each.is_crash for each in self.blocking))


@functools.lru_cache(maxsize=4096)
def expected_statuses(request: Request) -> tuple[str, ...]:
    return tuple(
        dict.fromkeys(code for each in request.answers if not each.is_forbidden for code in each.codes)
    )


@functools.lru_cache(maxsize=4096)
def answers_for(request: Request, status: int) -> tuple[Answer, ...]:
    return tuple(each for each in request.answers if status in each.statuses and not each.is_forbidden)


@functools.lru_cache(maxsize=4096)
def _is_of_the_rules(request: Request) -> bool:
    return is_generated(request.call.span)


def judge(
    request: Request,
    exchange: Exchange,
    scope: Scope,
    evaluator: Evaluator,
    is_known: Callable[[Fault], bool],
) -> Verdict:
    """Give the verdict on an exchange. It raises DocumentError for a flaw in the schema itself."""
    response, operation = exchange.response, request.call.operation
    if response is None:
        return Verdict(blocking=[transport_fault(exchange, request.call.span)])
    matching = answers_for(request, response.status)
    if not matching and (request.answers or response.status >= 500):
        body = read_body(response.headers, response.content)
        readings = _Judge(request, exchange, body, evaluator, is_known).salvage(scope, [])
        if not request.answers and exchange.is_fuzzed:
            # The model takes success and refusal alike here, so nothing after it relies on the outcome.
            return Verdict(body, flaws=[status_fault(exchange, request)])
        return Verdict(body, blocking=[status_fault(exchange, request)], readings=readings)
    body, violations = response_violations(operation, response.status, response.headers, response.content)
    passed = None
    if violations:
        violations = [each for each in violations if not was_not_asked_for(each, exchange)]
    elif isinstance(body, (dict, list)):
        passed = json_schema_for(operation, response.status, response.headers.get("content-type", ""))
    if not violations and not matching:
        verdict = Verdict(body)
    elif not violations and not matching[0].captures and not matching[0].assertion:
        verdict = Verdict(body, taken=Reading(matching[0], scope))
    else:
        reader = _Judge(request, exchange, body, evaluator, is_known, passed)
        verdict = reader.verdict(matching, violations, scope)
    if _is_of_the_rules(request):
        verdict.flaws += undocumented_success(exchange, request)
    return verdict


def unjudged(request: Request, exchange: Exchange, scope: Scope, evaluator: Evaluator) -> Verdict:
    """Bind what the answers can, without looking for faults, for the clean-up after a racing request."""
    assert exchange.response is not None
    body = read_body(exchange.response.headers, exchange.response.content)
    return Verdict(
        body, readings=_Judge(request, exchange, body, evaluator, lambda _: False).salvage(scope, [])
    )


class _Judge:
    def __init__(
        self,
        request: Request,
        exchange: Exchange,
        body: Any,
        evaluator: Evaluator,
        is_known: Callable[[Fault], bool],
        passed: Schema | None = None,
    ) -> None:
        response = exchange.response
        assert response is not None
        self._request, self._exchange, self._body = request, exchange, body
        self._evaluator, self._is_known = evaluator, is_known
        self._violations: list[Violation] = []
        names = {"body": body, "headers": Headers(response.headers), "status": response.status}
        names["elapsed"] = exchange.elapsed
        if not evaluator.hides("events"):
            names["events"] = read_events(response.headers, response.content) or []
        self._view = ResponseView(exchange, names)
        self._capturer = Capturer(evaluator, self._view, passed)

    def verdict(self, matching: tuple[Answer, ...], violations: list[Violation], scope: Scope) -> Verdict:
        self._violations = violations
        span = matching[0].span if matching else self._request.call.span
        flaws = [self._body_fault(span, each, _BREAKS_THE_DOCUMENT) for each in violations]
        if not matching:
            return Verdict(self._body, flaws)
        readings = []
        for answer in matching:
            readings.append(reading := self._read(answer, scope))
            if not reading.flaws and self._holds(reading):
                return Verdict(self._body, flaws, taken=reading)
            if reading.error:
                break
        # An answer whose types fit goes before one whose variables are only usable.
        for reading in readings:
            if reading.flaws and not readings[-1].error and self._holds(reading):
                return Verdict(self._body, _distinct(flaws + reading.flaws), taken=reading)
        return self._refusal(flaws, readings, scope)

    def salvage(self, scope: Scope, done: list[Reading]) -> list[Reading]:
        """Read the other answers too, as they may name a token to mask or a row to clean up."""
        read = {each.answer for each in done}
        others = [answer for answer in self._request.answers if answer not in read]
        return done + [self._read(answer, scope, without_conftest=True) for answer in others]

    def _refusal(self, flaws: list[Fault], readings: list[Reading], scope: Scope) -> Verdict:
        verdict = Verdict(self._body, readings=self.salvage(scope, readings))
        verdict.error = next((each.error for each in readings if each.error), None)
        # An assertion with a sentence is the check itself. Those without may only tell the answers apart.
        telling_first = sorted(readings, key=lambda each: each.answer.message is None)
        objections = [each.objection for each in telling_first if each.objection]
        flaws = _distinct(flaws + readings[0].flaws)
        is_consequence = verdict.error is not None or all(each.kind == "body" for each in objections)
        if flaws and is_consequence:
            # What the model could not read is what the document's rule is about: one cause, one fault.
            verdict.blocking, verdict.error = flaws, None
        elif not verdict.error:
            first, *others = sorted(objections, key=lambda fault: fault.kind != "assertion")
            also = tuple(
                (f"nor {each.place.at}", each.message) for each in others if not each.place.is_generated
            )
            verdict.flaws, verdict.blocking = flaws, [replace(first, facts=first.facts + also)]
        return verdict

    def _read(self, answer: Answer, scope: Scope, *, without_conftest: bool = False) -> Reading:
        reading = Reading(answer, scope)
        for capture in answer.captures:
            has_failed = bool(reading.objection or reading.error)
            is_users = capture.value is not None and self._evaluator.calls_conftest(capture.value)
            try:
                if is_users and without_conftest and self._exchange.status not in answer.statuses:
                    raise NoValue
                self._capture(reading, capture)
                continue
            except NoValue as why:
                reading.objection = reading.objection or self._no_value(capture, str(why))
            except UsageError as error:
                reading.error = reading.error if has_failed else error
            # An outer variable of this name must not stand in: a `defer` would delete the wrong row.
            reading.scope = reading.scope.without({capture.variable})
            reading.unbound.add(capture.variable)
        return reading

    def _capture(self, reading: Reading, capture: Capture) -> None:
        evaluation = self._capturer.value(reading.answer, capture, reading.scope)
        evaluation, violation = self._capturer.typed(capture, evaluation)
        reading.bindings.append((capture.variable, evaluation))
        reading.scope = reading.scope.bind(capture.variable, evaluation)
        if violation and not (
            self._is_the_documents_slip(capture, evaluation.value)
            or was_not_asked_for(violation, self._exchange)
        ):
            context = f"{capture.variable} is not of type {capture.type.name}: "
            context = _BREAKS_THE_DOCUMENT if is_generated(capture.span) else context
            fault = self._body_fault(capture.span, violation, context)
            if is_usable(capture, evaluation.value) or self._is_known(fault):
                reading.flaws.append(fault)
            else:
                reading.objection = reading.objection or fault

    def _is_the_documents_slip(self, capture: Capture, value: object) -> bool:
        """Tell whether the body's fault reports a mistyped id. Ending the run would hide what needs it."""
        return is_mistyped_id(capture, value) and any(each.value == value for each in self._violations)

    def _holds(self, reading: Reading) -> bool:
        assertion = reading.answer.assertion
        if assertion and not (reading.objection or reading.error):
            attempt = self._evaluator.attempt(assertion, reading.scope, response=self._view)
            reading.check = attempt.evaluation
            try:
                objection = self._objection(assertion, attempt)
                reading.objection = objection and self._in_words(objection, reading)
            except UsageError as error:
                reading.error = error
        return not (reading.objection or reading.error)

    def _in_words(self, fault: Fault, reading: Reading) -> Fault:
        """Give a false assertion's fault the sentence after its `else`, or else its rule's promise."""
        sentence = ""
        if message := reading.answer.message:
            said = self._evaluator.attempt(message, reading.scope, response=self._view)
            if said.error is None:
                sentence = " ".join(str(said.evaluation.value).split())
            elif not fault.place.is_generated:
                # The fault stands, though its sentence could not be made.
                fault = replace(fault, facts=(*fault.facts, ("its sentence failed", repr(said.error))))
        return under_rule(fault, self._request, self._exchange, sentence)

    def _objection(self, assertion: Expression, attempt: Attempt) -> Fault | None:
        facts: tuple[tuple[str, str], ...] = ()
        if attempt.error is None:
            try:
                if attempt.evaluation.value:
                    return None
            except Exception as error:
                attempt.error = error
        if attempt.error is None:
            problem = "is false"
        elif isinstance(attempt.error, AssertionError):
            problem = "failed"
            if str(attempt.error):
                facts = (("it says", str(attempt.error)),)
        else:
            problem, facts = (
                "reads what the response lacks",
                (("missing", self._capturer.missing(attempt, assertion)),),
            )
        text = assertion.span.shown
        fault = fault_of("assertion", self._exchange, assertion.span, f"but the assertion {problem}: {text}")
        if fault.place.is_generated:
            return replace(fault, rule=text)
        unequal = tuple(
            (attempt.parts[left], attempt.parts[right])
            for whole, left, right in assertion.equalities
            if attempt.parts.get(whole) is False
        )
        return replace(
            fault, rule=text, facts=facts, values=_telling_values(assertion, attempt), unequal=unequal
        )

    def _body_fault(self, span: Span, violation: Violation, context: str) -> Fault:
        facts = (("at", violation.path), ("rule", violation.rule), ("stated at", violation.stated_at))
        return replace(
            fault_of("body", self._exchange, span, f"but {context}{violation.message}"),
            json_path=violation.path,
            rule=violation.rule,
            stated_at=violation.stated_at,
            facts=tuple(fact for fact in facts if fact[1]),
            values=(("value", violation.value),),
        )

    def _no_value(self, capture: Capture, why: str) -> Fault:
        complaint = f"but gave no value for {capture.variable}: {why}"
        if is_generated(capture.span):
            complaint = f"but its answer lacks the {capture.variable} that later requests need"
        fault = fault_of("body", self._exchange, capture.span, complaint)
        return replace(fault, rule=f"{capture.variable} has a value")


def _telling_values(assertion: Expression, attempt: Attempt) -> tuple[tuple[str, object], ...]:
    """List the parts of a failed assertion, and the variables that a failing conftest function was given."""
    parts, variables = attempt.parts, attempt.scope.values
    values = {
        assertion.parts[index].shown: parts[index]
        for index in sorted(parts)
        if index not in assertion.literals
    }
    if attempt.error is None and values.get(assertion.span.shown) is False:
        del values[assertion.span.shown]
    if call := attempt.failed_call:
        for parameter, value in zip(call.function.parameters, call.arguments, strict=False):
            if parameter.name in attempt.scope.origins and value is variables[parameter.name]:
                values[parameter.name] = value
    return tuple(values.items())


def _distinct(faults: list[Fault]) -> list[Fault]:
    """Keep each fault once, since a declared type is often the very schema that the document gives."""
    first: dict[object, Fault] = {}
    for fault in faults:
        first.setdefault(fault.key, fault)
    return list(first.values())
