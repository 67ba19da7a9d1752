"""Holding a response against the document."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

from pytest_cots.openapi import media
from pytest_cots.openapi.data import one_line
from pytest_cots.openapi.errors import Violation
from pytest_cots.openapi.operation import Operation
from pytest_cots.openapi.responses.parsing import NotJson, parse_body, parse_json
from pytest_cots.openapi.responses.sequences import check_items
from pytest_cots.openapi.responses.spec import ResponseSpec
from pytest_cots.openapi.responses.texts import check_header, check_text
from pytest_cots.openapi.schemas.schema import MAX_VIOLATIONS, Schema

_WITHOUT_BODY = (204, 205, 304)


def response_violations(
    operation: Operation, status: int, headers: Mapping[str, str], content: bytes
) -> tuple[Any, list[Violation]]:
    """Return the body as `read_body` gives it, and one violation for each rule that the response breaks.

    Header names are in lower case. Raises DocumentError for a flawed schema.
    """
    label = headers.get("content-type", "")
    body, failure = parse_body(label, content)
    spec = operation.response_for(status)
    violations: list[Violation] = []
    if spec is None:
        return body, violations
    if content and not failure and (schema := json_schema_for(operation, status, label)):
        violations += schema.violations(body)
    elif spec.content and _may_have_body(operation, status):
        violations += _check_body(spec, label, content, body, failure)
    for name, header in spec.required_headers:
        violations += check_header(name, header, headers.get(name.lower()))
    return body, _one_for_each_rule(violations) if violations else violations


@functools.lru_cache(maxsize=4096)
def json_schema_for(operation: Operation, status: int, label: str) -> Schema | None:
    """Give the schema that judges a well-formed body which is labelled as JSON, if there is one."""
    spec = operation.response_for(status)
    if not (spec and media.is_json(label) and _may_have_body(operation, status)):
        return None
    schema = spec.content.get(label if label in spec.content else spec.documented_type(label) or "")
    return None if schema is None or schema.binary else schema


def _may_have_body(operation: Operation, status: int) -> bool:
    return status >= 200 and status not in _WITHOUT_BODY and operation.method != "HEAD"


def _one_for_each_rule(violations: list[Violation]) -> list[Violation]:
    first: dict[str, Violation] = {}
    for violation in violations:
        first.setdefault(violation.stated_at, violation)
    return list(first.values())[:MAX_VIOLATIONS]


def _check_body(
    spec: ResponseSpec, label: str, content: bytes, body: Any, failure: NotJson | None
) -> list[Violation]:
    is_labelled = media.essence(label) not in ("", media.ANY)
    if label in spec.content:
        documented: str | None = label
    elif is_labelled:
        documented = spec.documented_type(label)
    else:
        documented = next(iter(spec.content))
    schema = spec.content[documented] if documented is not None else None

    if not content:
        expected = [documented] if documented is not None and is_labelled else list(spec.content)
        if any(_may_be_empty(name, spec.content[name]) for name in expected):
            return []
        return [_about_type(spec, "the body is empty", "$", None, "a body")]
    if documented is None:
        finding = f"the body is labelled {one_line(media.essence(label))}"
        return [_about_type(spec, finding, "Content-Type", label)]
    if not media.essence(label) and (media.essence(documented) != media.ANY or _is_structured(schema)):
        return [_about_type(spec, "the response has no Content-Type", "Content-Type", None, "a Content-Type")]
    if media.is_sequential(label) or media.is_multipart(label):
        return check_items(spec, documented, label, content)
    if schema is not None and schema.binary:
        return []
    if media.is_json(label) or (not is_labelled and (media.is_json(documented) or _is_structured(schema))):
        if failure and schema and schema.types == {"string"} and media.essence(documented) == media.ANY:
            return check_text(schema, body) if isinstance(body, str) else []  # JSON is not documented
        if failure:
            return [Violation(f"the body {failure}", "$", body, failure.rule, spec.content_address)]
        return schema.violations(body) if schema else []
    if schema is None or media.is_xml(label):
        return []
    if not _is_structured(schema):
        is_text = media.essence(label) == "text/plain" and isinstance(body, str)
        return check_text(schema, body) if is_text else []
    if not media.covers(documented, media.JSON):
        return []
    # Only a range is documented, with a schema that describes JSON.
    try:
        return schema.violations(parse_json(content, label))
    except NotJson:
        message = f"the body is {one_line(media.essence(label))}, where the document describes JSON"
        return [Violation(message, "Content-Type", label, "a JSON body", spec.content_address)]


def _about_type(spec: ResponseSpec, finding: str, path: str, value: Any, rule: str = "") -> Violation:
    documented = one_line(" or ".join(spec.content), 120)
    message = f"{finding}, the document says {documented}"
    return Violation(message, path, value, rule or f"media type: {documented}", spec.content_address)


def _is_structured(schema: Schema | None) -> bool:
    return (
        schema is not None
        and "string" not in schema.types
        and not schema.types.isdisjoint(("object", "array"))
    )


def _may_be_empty(media_type: str, schema: Schema | None) -> bool:
    if schema is None or schema.body in ({}, True) or schema.binary:
        return True
    if media.is_json(media_type) or media.is_xml(media_type):
        return False
    # An empty list is an empty text in CSV, in an event stream or in lines of JSON.
    return schema.is_valid("") or (_is_structured(schema) and not media.covers(media_type, media.JSON))
