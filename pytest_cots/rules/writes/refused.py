"""A write that is refused changes nothing."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from pytest_cots.language import build as b
from pytest_cots.language.quoting import quoted
from pytest_cots.resources.lists.options import scalar_fields
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.promises.checked_fields import shown_fields, unique_names
from pytest_cots.resources.spelling import dug, operation_name
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.toolkit import states
from pytest_cots.rules.toolkit.list_requests import ListRequests
from pytest_cots.rules.toolkit.outcomes import Claim, DraftedAnswer, name_of, says
from pytest_cots.rules.toolkit.sending import invalid_bodies, near_actions, not_taken
from pytest_cots.rules.toolkit.snapshots import Observer, calling
from pytest_cots.rules.toolkit.statuses import OK
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.rules.writes.rules import REFUSED_WRITE

_MOST_NEIGHBOURS = 2


def refused_updates(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    observer = Observer(w, subject)
    for call in subject.updates:
        unchanged = observer.unchanged(REFUSED_WRITE, f"{operation_name(call.route.operation)} was refused")
        send = partial(w.request, call, *not_taken(call, unchanged), DraftedAnswer(OK), rule=REFUSED_WRITE)
        yield b.choice(*(send(**way) for way in invalid_bodies(subject, call)))
        names = [name for name in unique_names(subject, call) if name in shown_fields(subject)]
        if names and not call.is_json_patch:
            request = send(fields={name: f"hers.get({quoted(name)})" for name in names})
            yield [b.let(hers="before"), w.new(subject), observer.look(request)]


def refused_creations(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    """A list of the run's own is counted. In any other, the run looks for a text that only it has sent."""
    create = subject.create
    if not subject.lists or not w.api.is_near(subject.lists[0][1], subject):
        return
    requests = ListRequests(w, *subject.lists[0])
    listing, large = requests.listing, requests.large
    fields = scalar_fields(listing.row)
    names = [name for name in unique_names(subject, create) if name in fields]
    first, marks = None, {}
    if requests.is_own:
        first = requests.request(
            large, DraftedAnswer(OK, bind=[b.declare("ids", "List", requests.shown_keys)])
        )
        wrong = f"len({listing.rows}) > len(ids)"
    else:
        marks = dict(filter(None, [None if names else expectations.free_text(subject, create)]))
        name = next((each for each in (*names, *marks) if each in fields), None)
        if name is None:
            return
        column = calling("column", listing.rows, path=fields[name].path)
        text = dug(w.sent(create, "bad"), [name])
        wrong = f"looks_random({text}) and {text} in {column}"
    sentence = says(f"{{}} was refused, but the list has a new {subject.resource.label}", name_of(create))
    unlisted = requests.request(large, DraftedAnswer(OK, Claim(wrong, sentence)), rule=REFUSED_WRITE)
    outcomes = [*not_taken(create, unlisted), DraftedAnswer(OK)]
    ways = [way | {"fields": way.get("fields", {}) | marks} for way in invalid_bodies(subject, create, marks)]
    if ways:
        yield [
            first,
            b.choice(*(w.request(create, *outcomes, body="bad", otherwise=b.end(), **way) for way in ways)),
        ]


def refused_actions(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    """The second of two is the likeliest to be refused. What the row refers to counts too: a stock, say."""
    if subject.read is None:
        return
    needed = [w.api.subjects[each] for each in subject.create.needs if not each.is_borrowed]
    others = [Observer(w, each) for each in needed if each.read][-_MOST_NEIGHBOURS:]
    others = [each for each in others if each.can_look and each.watched]
    observer = Observer(w, subject)
    for call in near_actions(w, subject):
        if call.makes or call.route.documents(202):
            continue
        after = f"{operation_name(call.route.operation)} was refused"
        unchanged: b.Steps = None
        for other in others:
            unchanged = other.unchanged(REFUSED_WRITE, after, unchanged, before=other.variable, about=subject)
        refusals = not_taken(call, observer.unchanged(REFUSED_WRITE, after, unchanged))
        second: b.Steps = w.request(call, DraftedAnswer([402, OK]), *refusals, rule=REFUSED_WRITE)
        for other in others:
            second = other.look(second, name=other.variable)
        # The first may use the row up, and then its key must not go to another.
        is_safe = "True" if call in states.moves(w, subject) else w.is_retired(subject)
        if is_safe != "False":
            yield [
                None if is_safe == "True" else b.when(is_safe),
                w.request(call, then=observer.look(second)),
            ]
