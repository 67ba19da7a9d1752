"""A child is found under its own parent alone, and only while that is there."""

from __future__ import annotations

from collections.abc import Iterator

from pytest_cots.conventions.words import with_article
from pytest_cots.language import build as b
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.rows import rules
from pytest_cots.rules.rule import Rule
from pytest_cots.rules.toolkit.instances import Instance, key_slot
from pytest_cots.rules.toolkit.list_requests import ListRequests
from pytest_cots.rules.toolkit.loops import any_judging
from pytest_cots.rules.toolkit.outcomes import Claim, DraftedAnswer, says
from pytest_cots.rules.toolkit.sending import near_actions, not_taken, version_field
from pytest_cots.rules.toolkit.snapshots import Observer, calling
from pytest_cots.rules.toolkit.statuses import OK, REJECTED
from pytest_cots.rules.toolkit.tests import RuleTest
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.structs import replace

_RUNS = 5


def tests(w: Writer, subject: Subject) -> Iterator[RuleTest]:
    observer = Observer(w, subject)
    if subject.parents and observer.can_look and any_judging(w, _after_parents_deletion(w, subject)):

        def steps() -> b.Steps:
            lists = [call for _, call in subject.lists if w.api.is_near(call, subject)]
            deletions = b.choice(*w.judging(_after_parents_deletion(w, subject)))
            return [w.set_up(subject, *lists), w.new(subject), observer.look(deletions)]

        yield replace(w.test(subject, "orphaned", steps), most_runs=_RUNS * len(subject.parents))


def through_other_parent(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    for parent in subject.parents:
        _, own = w.keep(parent, "own")
        way = f"through another {parent.resource.label}"
        if attempts := _attempts(w, subject, parent, [own], rules.PARENT, way):
            yield [w.new(parent), attempts]


def parents_of_ones_own(w: Writer, subject: Subject) -> list[Subject]:
    """List all that another user has to create to have a parent for the subject."""
    needed = w.api.set_up(each.resource for each in subject.parents)
    return [w.api.subjects[each] for each in needed if not each.is_borrowed]


def through_own_parent(w: Writer, subject: Subject, user: str, rule: Rule) -> Iterator[b.Steps]:
    """A server may check who owns the parent in the path, and then take any child."""
    if chain := parents_of_ones_own(w, subject):
        home = [w.keep(each, "own")[1] for each in chain]
        way = f"through {with_article(subject.parents[-1].resource.label)} of {user}'s own"
        if attempts := _attempts(w, subject, subject.parents[-1], home, rule, way, user):
            yield [[w.new(each, user) for each in chain], attempts]


def is_beneath(call: WiredCall | None, parent: Subject) -> bool:
    """Tell whether a call has the parent's key in its path."""
    return call is not None and key_slot(call, parent.resource) is not None


def _attempts(
    w: Writer,
    subject: Subject,
    parent: Subject,
    home: list[Instance],
    rule: Rule,
    way: str,
    user: str | None = None,
) -> b.Steps:
    """`home` are the row's true parents, while their usual variables hold the others."""
    writes = [
        each for each in subject.updates if not expectations.may_create(each, subject) and w.includes(each)
    ]
    writes += [each for each in near_actions(w, subject) if not each.makes]
    beneath = [each for each in (*writes, subject.delete) if each and is_beneath(each, parent)]
    steps = Observer(w, subject).unchanged(rule, f"writes to it {way}", on=home) if beneath else None
    for call in reversed(beneath):
        steps = w.request(call, then=steps, user=user, reread=False, fields=version_field(call))
    # Each parent may number its children from 1 and start with one, so the reads look for this very row.
    return b.session(not_shown(w, subject, parent, rule, f"can be reached {way}", user=user), steps)


def not_shown(
    w: Writer,
    subject: Subject,
    parent: Subject,
    rule: Rule,
    how: str,
    *,
    reused: str = "",
    user: str | None = None,
) -> list[b.Steps]:
    """Try the row's read and lists under the parent. `reused` is the helpers' last argument, if any."""
    reads: list[b.Steps] = []
    sentence = says(f"the {subject.resource.label} {how}")
    if subject.read and is_beneath(subject.read, parent):
        claim = Claim(f"status < 400 and lingers(before, {w.shown(subject)}{reused})", sentence)
        reads.append(w.request(subject.read, DraftedAnswer([OK, REJECTED], claim), rule=rule, user=user))
    for listing, call in subject.lists:
        if is_beneath(call, parent) and w.api.is_near(call, subject):
            found = calling("lingering", f"{{{subject.resource.id}: before}}", listing.rows, path=listing.key)
            outcome = DraftedAnswer(
                [OK, REJECTED], Claim(f"status < 400 and {found[:-1]}{reused})", sentence)
            )
            reads.append(ListRequests(w, listing, call).request({}, outcome, rule=rule, user=user))
    return reads


def _after_parents_deletion(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    for parent in subject.parents:
        # The clean-up must learn that the child is gone, or it might delete another that got its key.
        is_tidy = subject.delete is None or is_beneath(subject.delete, parent)
        if parent.delete is None or parent.read is None or w.retry_timeout(parent):
            continue
        last = w.request(subject.read) if subject.read and not is_tidy else None
        if (is_tidy or subject.read) and (gone := _gone(w, subject, parent, last)):
            read = w.request(parent.read, DraftedAnswer(OK, then=last), DraftedAnswer(REJECTED, then=gone))
            # A crash or a refusal here is an answer too.
            outcomes = DraftedAnswer(OK, then=read), *not_taken(parent.delete)
            yield w.request(parent.delete, *outcomes, rule=rules.ORPHANED, about=subject)


def _gone(w: Writer, subject: Subject, parent: Subject, last: b.Steps) -> b.Steps:
    """Where keys are given out again, another client's parent and child may have both."""
    retired = w.is_retired(parent)
    reused = {"True": "", "False": ", reused=True"}.get(retired, f", reused=not {retired}")
    how = f"is still there under its deleted {parent.resource.label}"
    reads = not_shown(w, subject, parent, rules.ORPHANED, how, reused=reused)
    if not reads:
        return None
    if retired == "False" or subject.create.route.documents(202):
        return [reads, last]
    promise = f"a deleted {parent.resource.label} must take no new {subject.resource.label}"
    create = w.request(subject.create, *not_taken(subject.create, last), rule=rules.ORPHANED, promise=promise)
    if retired == "True":
        return [reads, create]
    return [reads, b.choice([b.when(retired), create], [b.when(f"not {retired}"), last or b.end()])]
