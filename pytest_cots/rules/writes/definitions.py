"""For each resource, the rules about single writes. Each turn reads the row, and then tries one rule."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from pytest_cots.language import build as b
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.rows import nesting
from pytest_cots.rules.toolkit.loops import any_judging, keep_and_restore, turns
from pytest_cots.rules.toolkit.sending import near_actions
from pytest_cots.rules.toolkit.snapshots import Observer
from pytest_cots.rules.toolkit.tests import RuleTest
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.rules.writes import patches, preconditions, read_only, recreation, refused, repeats

_WITHOUT_A_READ = (repeats.duplicates, recreation.recreations, repeats.location, repeats.repeated_creations)
_WITH_A_READ = (
    patches.blanks,
    refused.refused_updates,
    refused.refused_creations,
    refused.refused_actions,
    repeats.repeated_puts,
    repeats.repeated_changes,
    preconditions.etags,
    preconditions.versions,
    read_only.forged_fields,
    nesting.through_other_parent,
)


def tests(w: Writer, subject: Subject) -> Iterator[RuleTest]:
    if any_judging(w, _branches(w, subject)):
        yield w.test(subject, "writes", partial(_steps, w, subject))


def _can_look(w: Writer, subject: Subject) -> bool:
    """An account may be closed to whoever made it, once its password changes."""
    return Observer(w, subject).can_look and not expectations.is_account(subject)


def _branches(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    for rule in (*_WITHOUT_A_READ, *(_WITH_A_READ if _can_look(w, subject) else ())):
        yield from rule(w, subject)


def _steps(w: Writer, subject: Subject) -> b.Steps:
    lists = [call for _, call in subject.lists if w.api.is_near(call, subject)]
    set_up = w.set_up(subject, *subject.updates, *near_actions(w, subject), *lists)
    name = f"_{subject.resource.many}Write"
    if not _can_look(w, subject):
        return [set_up, turns(w, name, _branches(w, subject))]
    keeping, restoring = keep_and_restore(w, [*subject.parents, subject])

    def with_the_row(then: b.Steps) -> b.Steps:
        return [restoring, Observer(w, subject).look(then, bind=preconditions.etag_binding(subject))]

    return [set_up, w.new(subject), keeping, turns(w, name, _branches(w, subject), with_the_row)]
