"""The values of an answer's variables."""

from __future__ import annotations

import contextlib
import functools
import json
from typing import Any

from pytest_cots.compiler.automaton import Answer, Capture
from pytest_cots.language.expressions import Expression
from pytest_cots.language.expressions.fields import MissingField
from pytest_cots.openapi import Schema, Violation
from pytest_cots.runner.errors import usage_error_at
from pytest_cots.runner.evaluation.blame import missing_from_response
from pytest_cots.runner.evaluation.evaluator import (
    Attempt,
    Evaluator,
    ResponseView,
    describe_missing,
    usage_error_in,
)
from pytest_cots.runner.evaluation.scope import Scope
from pytest_cots.runner.exchanges import Evaluation
from pytest_cots.structs import Opaque, Struct, replace
from pytest_cots.text import loose

_STRUCTURED_TEXTS = ("xml", "csv", "yaml", "ndjson", "jsonl")
_JSON_TYPES: dict[type, str] = {dict: "object", list: "array"}


class NoValue(Exception):
    """The response holds nothing for a variable. The message says why."""


class Capturer(Opaque, Struct, frozen=True):
    """For one response."""

    evaluator: Evaluator
    response: ResponseView
    passed: Schema | None = None
    """The document's schema, if the body is JSON and has been found to satisfy it."""

    @property
    def _body(self) -> Any:
        return self.response.names["body"]

    @property
    def _content_type(self) -> str:
        return str(self.response.names["headers"].get("content-type", "")).lower()

    def value(self, answer: Answer, capture: Capture, scope: Scope) -> Evaluation:
        """Evaluate the variable that an answer binds. Raise NoValue or UsageError."""
        if capture.value is None:
            return self._part_of_body(answer, capture)
        attempt = self.evaluator.attempt(capture.value, scope, response=self.response)
        if attempt.error is None:
            return attempt.evaluation
        if isinstance(attempt.error, AssertionError):
            raise NoValue(str(attempt.error))
        missing = self.missing(attempt, capture.value)
        if capture.type.optional:
            return Evaluation(None, {})
        raise NoValue(missing)

    def missing(self, attempt: Attempt, expression: Expression) -> str:
        """Say what the response lacks, for an attempt that raised. Raise UsageError for the model's slip."""
        error = attempt.error
        assert error is not None
        if isinstance(error, MissingField) and error.owner is self._body and self._is_unparsed():
            raise usage_error_at(expression.span, "the body is not JSON, so it is text and has no fields")
        missing = missing_from_response(attempt)
        if missing is None:
            raise usage_error_in(expression, error)
        return missing

    def typed(self, capture: Capture, evaluation: Evaluation) -> tuple[Evaluation, Violation | None]:
        """Give the value as its declared type reads it, and how it departs from that type."""
        declared, value = capture.type, evaluation.value
        is_any = not (declared.kinds or declared.named)
        if is_any or (value is None and declared.optional) or self._satisfies(value, declared.response):
            return evaluation, None
        if value is self._body and not declared.is_scalar and self._is_unparsed():
            return evaluation, None
        # Headers and plain text carry numbers as text.
        from_header = capture.value is not None and "headers" in capture.value.names
        from_text = value is self._body and "json" not in self._content_type
        if isinstance(value, str) and declared.is_scalar and (from_header or from_text):
            with contextlib.suppress(ValueError, RecursionError):
                if declared.response.is_valid(parsed := json.loads(value)):
                    return replace(evaluation, value=parsed), None
        violation = declared.response.explain(value)
        if violation is None or declared.named:
            return evaluation, violation
        path = f"$.{evaluation.body_field}{violation.path[1:]}" if evaluation.body_field else violation.path
        message = violation.message.replace("the document says", "the model says")
        return evaluation, replace(violation, message=message, path=path, stated_at="")

    def _satisfies(self, value: Any, schema: Schema) -> bool:
        """Validate a value, but not a whole body twice, as its declared type is mostly the document's."""
        is_known = value is self._body and self.passed is not None and _are_alike(schema, self.passed)
        return is_known or schema.is_valid(value)

    def _is_unparsed(self) -> bool:
        """Tell whether the body is XML, CSV or the like, which has a structure but is read as text."""
        return isinstance(self._body, (str, bytes)) and any(
            each in self._content_type for each in _STRUCTURED_TEXTS
        )

    def _part_of_body(self, answer: Answer, capture: Capture) -> Evaluation:
        body, declared, exchange = self._body, capture.type, self.response.exchange
        assert exchange.response is not None
        content, several = exchange.response.content, len(answer.captures) > 1
        if declared.is_bytes and not several:
            return Evaluation(None, {}, content, exchange)
        if not (isinstance(body, dict) and (several or declared.is_scalar)):
            if not content and declared.kinds and not declared.optional:
                raise NoValue("the response has no body")
            return Evaluation(None, {}, body, exchange)
        name = _property_for(capture.variable, body, declared.optional)
        # `?C200(order: Order, etag: String(headers.etag))` can only mean the whole body.
        alone = len([each for each in answer.captures if each.value is None]) == 1
        may_be_whole = not declared.is_scalar and (alone or declared.named)
        named_alike = name is not None and loose(name) == loose(capture.variable)
        if may_be_whole and not named_alike and (name is None or declared.response.is_valid(body)):
            return Evaluation(None, {}, body, exchange)
        if name is not None:
            return Evaluation(None, {}, body[name], exchange, name)
        if declared.optional:
            return Evaluation(None, {})
        raise NoValue(describe_missing(MissingField(body, capture.variable)))


@functools.lru_cache(maxsize=4096)
def _are_alike(one: Schema, other: Schema) -> bool:
    return one.json == other.json


def is_usable(capture: Capture, value: object) -> bool:
    """Tell whether a value that departs from its type can be bound.

    An object or a list with a flaw inside can still be read. A value of another type cannot.
    """
    kind = _JSON_TYPES.get(type(value))
    return kind is not None and (kind in capture.type.kinds or not capture.type.kinds)


def is_mistyped_id(capture: Capture, value: object) -> bool:
    """Tell whether an id came as 7 for "7", or the reverse. It names its row all the same."""
    kinds = capture.type.kinds
    if not loose(capture.variable).endswith("id"):
        return False
    if isinstance(value, str):
        return value.isdigit() and ("integer" in kinds or "number" in kinds)
    return type(value) is int and "string" in kinds


def _property_for(variable: str, body: dict[str, Any], optional: bool) -> str | None:
    if variable in body:
        return variable
    wanted = loose(variable)
    alike = next((name for name in body if loose(name) == wanted), None)
    if alike is None and wanted.endswith("id"):
        alike = "id" if "id" in body else next((name for name in body if loose(name) == "id"), None)
    if alike is None and len(body) == 1 and not optional:
        return next(iter(body))
    return alike
