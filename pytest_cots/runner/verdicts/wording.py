"""Make the fault for an exchange that went wrong, with a sentence that says how.

A written model's fault quotes the model. The user has never seen generated text, so a fault there says what
was sent, what came back and what was promised.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from pytest_cots.compiler.automaton import Request
from pytest_cots.language.source import Span
from pytest_cots.patterns import lazy_pattern
from pytest_cots.runner.exchanges import Exchange
from pytest_cots.runner.verdicts.faults import ANONYMOUS, UNDOCUMENTED, Fault, Kind, place_of
from pytest_cots.structs import replace
from pytest_cots.values import Flaw

INVALID = "invalid"
"""The trigger of every value that `invalid` made."""
_MOST_STATUSES_AS_WRITTEN = 4
"""More of them, as named sets give, are easier to read in order."""
_HUGE = lazy_pattern(r"huge|2\^|double")
_HUGE_DIGITS = lazy_pattern(r"-?(\d{10}|[\d.]+e\+\d\d)")
_UPDATED = "rows.updated"
_RULES_ABOUT_A_WRITE = ("rows.created", _UPDATED)
"""Many reads may show that a write was lost, and that is one fault of the write."""


def fault_of(kind: Kind, exchange: Exchange, span: Span, complaint: str) -> Fault:
    message = f"{exchange.operation} answered {exchange.status}, {complaint}"
    return Fault(kind, exchange.operation, exchange.status, place_of(span), message, exchange.expected)


def transport_fault(exchange: Exchange, span: Span) -> Fault:
    label, failure = exchange.operation, exchange.failure
    assert failure is not None
    message = f"{label} got no usable response: {failure}"
    fault = Fault("transport", label, None, place_of(span), message, exchange.expected)
    return _as_crash(replace(fault, cause=failure.cause, limit=failure.limit), exchange)


def status_fault(exchange: Exchange, request: Request) -> Fault:
    span = request.answers[0].span if request.answers else request.call.span
    wanted = " or ".join(exchange.expected) or "less than 500"
    if len(exchange.expected) > _MOST_STATUSES_AS_WRITTEN:
        wanted = f"one of {', '.join(sorted(exchange.expected))}"
    fault = fault_of("status", exchange, span, f"the model expects {wanted}")
    if fault.is_crash:
        if fault.place.is_generated:
            fault = fault_of("status", exchange, span, "but no request may crash the server")
        return _as_crash(fault, exchange)
    fault = under_rule(fault, request, exchange)
    # The rules also take a redirect to a login for a refusal.
    refusals = "34" if fault.place.is_generated else "4"
    if exchange.anonymous and all(code[0] in refusals for code in exchange.expected):
        said = "" if fault.promise else ", as the credential was left out"
        return replace(fault, cause=ANONYMOUS, message=fault.message + said)
    return fault


def undocumented_success(exchange: Exchange, request: Request) -> list[Fault]:
    """Give the fault of a generated request's success whose status is not among the documented ones."""
    operation, span = request.call.operation, request.call.span
    if not exchange.succeeded or operation.response_for(exchange.status or 0):
        return []
    listed = [each for each in operation.statuses if each.startswith("2")]
    if not listed:
        return []  # such a document says nothing of successes, which the session notices
    fault = fault_of("status", exchange, span, f"but the document says {' or '.join(listed)}")
    return [replace(fault, expected=tuple(listed), cause=UNDOCUMENTED, rule_id="answers.documented")]


def under_rule(fault: Fault, request: Request, exchange: Exchange, sentence: str = "") -> Fault:
    """Give a fault the rule of its request, and as its message the sentence or else the rule's promise."""
    opening = f"{fault.operation} answered {fault.status}"
    # A read that is refused as malformed has not come to what its rule is about.
    is_misread = fault.kind == "status" and fault.status in (400, 422) and not exchange.is_write
    if request.rule and not (is_misread and fault.place.is_generated):
        fault = replace(fault, rule_id=request.rule.id, promise=request.rule.promise)
    if fault.place.is_generated and (request.rule or fault.kind == "status"):
        # Imported late: a session of written models needs no rules.
        from pytest_cots.rules.catalog import RULES

        rule = RULES.get(fault.broken_rule)
        fault = replace(fault, promise=fault.promise or (rule.promise if rule else ""))
    if sentence:
        fault = replace(fault, message=f"{opening}: {sentence}{_sent(exchange, fault)}")
    elif fault.promise:
        fault = replace(fault, message=f"{opening}, but {fault.promise}{_sent(exchange, fault)}")
    elif fault.place.is_generated:
        fault = replace(fault, message=f"{opening}, but not with what the earlier requests led to expect")
    return replace(fault, write=_blamed_write(fault.rule_id, sentence, exchange))


def _as_crash(fault: Fault, exchange: Exchange) -> Fault:
    flaws = exchange.payload.flaws if exchange.payload else ()
    triggers = tuple(sorted({_trigger(each) for each in flaws}))
    return replace(fault, message=fault.message + _sent(exchange, fault), triggers=triggers)


def _sent(exchange: Exchange, fault: Fault) -> str:
    """Name the unusual values of the request, unless the written model shows that it has some."""
    if not (exchange.payload and exchange.payload.flaws and (fault.is_crash or fault.place.is_generated)):
        return ""
    return f"; in the request {' and '.join(each.describe() for each in exchange.payload.flaws)}"


def _trigger(flaw: Flaw) -> str:
    """Name a kind of unusual value in one word. Numbers that overflow something are all one kind."""
    if flaw.generator == "invalid":
        return INVALID
    if _HUGE.search(flaw.kind) or _HUGE_DIGITS.match(flaw.detail):
        return "huge-number"
    return re.sub(r"[^a-z0-9]+", "-", flaw.kind.lower())


def _blamed_write(rule_id: str, sentence: str, exchange: Exchange) -> str:
    """Find the latest write that the sentence names. An update needs no naming if it came last."""
    if rule_id not in _RULES_ABOUT_A_WRITE or exchange.is_write:
        return ""
    writes = list(_writes_until(exchange))
    named = [each for each in writes if re.search(rf"(?<![\w/]){re.escape(each)}(?![\w/])", sentence)]
    return next(iter(named or (writes if rule_id == _UPDATED else ())), "")


def _writes_until(exchange: Exchange | None) -> Iterator[str]:
    while exchange and exchange.payload:
        if exchange.succeeded and exchange.is_write and not exchange.login:
            yield exchange.operation
        exchange = exchange.payload.filled_after
