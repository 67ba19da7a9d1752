"""Join the links of a line into one session, without the variables that nothing reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pytest_cots.language import build, syntax
from pytest_cots.language.editing import expressions_in
from pytest_cots.patterns import lazy_pattern
from pytest_cots.reproduction.scene import names_read
from pytest_cots.runner.evaluation.functions import UserFunction
from pytest_cots.structs import Struct

_CHANGES_IN_PLACE = lazy_pattern(
    r"\.\s*(append|extend|insert|remove|pop|popitem|clear|sort|reverse|update|setdefault|add|discard)\s*\("
)


class Link(Struct, frozen=True):
    """Steps that the line goes through and, where it may fork there, the ways that leave it."""

    steps: syntax.Session
    way_on: syntax.Session = ()
    """The answer that was taken, or the `when` that held."""
    ways_before: tuple[syntax.Session, ...] = ()
    ways_after: tuple[syntax.Session, ...] = ()


def assemble(links: Sequence[Link], functions: Mapping[str, UserFunction]) -> syntax.Session:
    rest: syntax.Session = ()
    needed: set[str] = set()
    for link in reversed(links):
        if link.steps and isinstance(step := link.steps[0], syntax.Let):
            (assignment,) = step.assignments
            if assignment.name.text not in needed and not _has_effect(assignment, functions):
                continue
            needed.discard(assignment.name.text)
            if rest and isinstance(rest[0], syntax.Let) and not _binds(rest[0], assignment.name.text):
                rest = (syntax.Let(step.span, (assignment, *rest[0].assignments)), *rest[1:])
            else:
                rest = (step, *rest)
        else:
            branches = [*link.ways_before, (*link.way_on, *rest), *link.ways_after]
            if len(branches) > 1:
                branches = [
                    each if syntax.is_final(each[-1]) else (*each, build.end()) for each in branches if each
                ]
            is_external = bool(branches[0]) and isinstance(branches[0][0], syntax.Answer)
            rest = build.session(
                link.steps, build.answers(*branches) if is_external else build.choice(*branches)
            )
        for session in (link.steps, link.way_on, *link.ways_before, *link.ways_after):
            needed.update(name for each in expressions_in(session) for name in names_read(each, functions))
    return rest


def _binds(step: syntax.Let, name: str) -> bool:
    return any(each.name.text == name for each in step.assignments)


def _has_effect(assignment: syntax.Assignment, functions: Mapping[str, UserFunction]) -> bool:
    value = assignment.value
    calls_out = not value.names.keys().isdisjoint({*functions, "secret"})
    return calls_out or bool(_CHANGES_IN_PLACE.search(value.span.text))
