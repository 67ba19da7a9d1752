"""A row is deleted, and then created once more with the same values.

A server that only marks a deleted row may trip over its name. One that forgets to delete the children hands
them to the next row with that key.
"""

from __future__ import annotations

from collections.abc import Iterator

from pytest_cots.language import build as b
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.rows.nesting import is_beneath, not_shown
from pytest_cots.rules.toolkit.instances import Instance
from pytest_cots.rules.toolkit.outcomes import DraftedAnswer
from pytest_cots.rules.toolkit.sending import not_taken
from pytest_cots.rules.toolkit.snapshots import Observer
from pytest_cots.rules.toolkit.statuses import OK
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.rules.writes.rules import RECREATED


def recreations(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    """Give a branch for the row alone, and one for each kind of child that it may have had."""
    create = subject.create
    if subject.delete is None or create.key is None or w.retry_timeout(subject):
        return
    if create.has_fresh_name or create.key.origin == "path":
        yield _first(w, subject, _again(w, subject, None))
    for child in [] if expectations.keeps_deleted(subject) else _children(w, subject):
        how = f"of a deleted {subject.resource.label} is there under a new one"
        if reads := not_shown(w, child, subject, RECREATED, how, reused=", reused=True"):
            made = DraftedAnswer(OK, then=Observer(w, child).look(_again(w, subject, reads)))
            yield _first(w, subject, w.request(child.create, made, *not_taken(child.create), binds_row=True))


def _children(w: Writer, subject: Subject) -> list[Subject]:
    """List those that need nothing more, and whose clean-up ends with the parent's deletion."""
    present = {each.name.text for each in (*w.set_up(subject), w.new(subject))}
    return [
        child
        for child in subject.children
        if Observer(w, child).can_look and (child.delete is None or is_beneath(child.delete, subject))
        if all(each.name.text in present for each in w.set_up(child, *(call for _, call in child.lists)))
    ]


def _first(w: Writer, subject: Subject, then: b.Steps) -> b.Steps:
    create = subject.create
    body = "change" if create.route.body else ""
    return w.request(create, DraftedAnswer(OK, then=then), *not_taken(create), body=body, binds_row=True)


def _again(w: Writer, subject: Subject, then: b.Steps) -> b.Steps:
    create, delete = subject.create, subject.delete
    assert delete is not None and create.key is not None
    second = w.request(
        create,
        DraftedAnswer(OK, then=then),
        *not_taken(create),
        rule=RECREATED,
        whole_body="change" if create.route.body else "",
        on=[Instance.usual(subject.resource)] if create.key.origin == "path" else (),
        otherwise=b.end(),
        binds_row=True,
    )
    return w.request(delete, DraftedAnswer(OK, then=second), *not_taken(delete))
