"""All that one definition could cover, which a worker sends once."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from typing import TypedDict

from pytest_cots.compiler.automaton import Automaton, Together
from pytest_cots.conventions.secrets import is_handed_out, is_password
from pytest_cots.language.source import Source, Span
from pytest_cots.openapi import Document, Operation
from pytest_cots.patterns import lazy_pattern
from pytest_cots.reporting.masking import Masker
from pytest_cots.runner.judging.responses import expected_statuses
from pytest_cots.runner.verdicts.faults import is_generated
from pytest_cots.text import printable
from pytest_cots.transport.secrets import Secrets

_RACE = "answers.race"
"""Its requests check nothing while they are sent one by one, and races have a count of their own."""
_NAMED_TEXT = lazy_pattern(r"""(?<![\w-])([\w-]+)["']?\s*[:=]\s*(["'])((?:(?!\2)[^\\\n]|\\.)+)\2""")


class PlaceRecord(TypedDict):
    """A request or an answer of a model."""

    file: str
    start: int
    end: int
    """These are offsets, in characters, into the file's text."""
    text: str


class OperationRecord(TypedDict):
    method: str
    path: str
    documents_success: bool
    left_out: str
    """The reason why nothing calls it, if there is one."""


class Outline(TypedDict):
    sources: dict[str, str]
    places: dict[str, PlaceRecord]
    """Only text that the user wrote has places."""
    checks: list[tuple[str, str]]
    """Generated text has an operation and a rule's id for each check instead."""
    expected: dict[str, list[str]]
    """By operation, the statuses that the definition has answers for."""
    document: str
    operations: dict[str, OperationRecord]
    """Each of the document's, by label."""
    generated_tests: int
    """How many tests the rules of its file make."""
    made_up: list[str]
    """The variables and parameters for which those tests can only make a value up."""


def document_outline(document: Document, left_out: Mapping[Operation, str]) -> Outline:
    """Give the part of an outline that all definitions of a file share."""
    operations = {
        each.label: OperationRecord(
            method=each.method,
            path=each.path,
            documents_success=any(status.startswith(("2", "default")) for status in each.statuses),
            left_out=printable(left_out.get(each, "")),
        )
        for each in document.operations
    }
    return Outline(
        sources={},
        places={},
        checks=[],
        expected={},
        document=printable(document.name),
        operations=operations,
        generated_tests=0,
        made_up=[],
    )


def outline_of(automaton: Automaton, shared: Outline, secrets: Secrets) -> Outline:
    """Add to the shared part what is this definition's own."""
    expected: dict[str, set[str]] = {}
    checks: dict[tuple[str, str], None] = {}
    for request in automaton.requests():
        label, statuses = request.call.operation.label, expected_statuses(request)
        if is_generated(request.call.span):
            # The rules allow for many refusals that no server has to give.
            statuses = tuple(each for each in statuses if each.startswith("2"))
            if request.rule and automaton.is_generated and request.rule.id != _RACE:
                checks[label, request.rule.id] = None
        expected.setdefault(label, set()).update(statuses)
    spans = [each for each in _spans(automaton) if not is_generated(each)]
    sources = {span.source for span in spans}
    hidden = Secrets()
    for each in (secrets, *map(_spelt_out, sources)):
        hidden.update(each)
    masker, outline = Masker(hidden), shared.copy()
    outline["sources"] = {each.name: masker.text(each.shown_text, keep_length=True) for each in sources}
    outline["places"] = {
        span.place: PlaceRecord(
            file=span.source.name, start=span.start, end=span.end, text=masker.shown(span.shown)
        )
        for span in spans
    }
    outline["checks"] = list(checks)
    outline["expected"] = {label: sorted(statuses) for label, statuses in expected.items()}
    return outline


def with_both_masks(text: str, other: str) -> str:
    """Mask in a source what either of two runs has masked, as each knows only its own secrets."""
    if text == other or len(text) != len(other):
        return text
    return "".join(own if own == others else "*" for own, others in zip(text, other, strict=True))


def _spans(automaton: Automaton) -> Iterable[Span]:
    for request in automaton.requests():
        yield request.call.span
        # A forbidden answer is there for its clean-up, and is never taken.
        yield from (each.span for each in request.answers if not each.is_forbidden)
    for node in automaton.nodes:
        if isinstance(node, Together):
            yield from (call.span for call in (*node.calls, *node.reads))


@functools.lru_cache(maxsize=16)
def _spelt_out(source: Source) -> Secrets:
    """Find the secrets that a file spells out, since the page also lists the steps that no run took."""
    secrets = Secrets()
    for name, _, value in _NAMED_TEXT.findall(source.shown_text):
        if (is_password(name) or is_handed_out(name)) and value.strip("*"):
            secrets.add_header(name, value)
    return secrets
