"""What a creation's Location names, and what a write that is sent twice may do."""

from __future__ import annotations

from collections.abc import Iterator

from pytest_cots.language import build as b
from pytest_cots.language.quoting import literal, quoted
from pytest_cots.openapi import Slot
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.fields import fresh_value
from pytest_cots.resources.payloads import is_scalar
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.promises.checked_fields import sent_fields, shown_fields
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.routes import VARIABLE
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.toolkit import states
from pytest_cots.rules.toolkit.instances import expression_of
from pytest_cots.rules.toolkit.outcomes import Claim, DraftedAnswer, name_of, says
from pytest_cots.rules.toolkit.sending import current_version, has_fields, header_of, not_taken, overlaid
from pytest_cots.rules.toolkit.snapshots import Observer
from pytest_cots.rules.toolkit.statuses import OK
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.rules.writes import rules


def idempotency_key(call: WiredCall) -> tuple[Slot, str] | None:
    """Give the header, and an expression for a new key."""
    slot = header_of(call, "idempotencykey", "idempotencytoken", "idempotentkey")
    fresh = fresh_value(slot.name, slot.schema) if slot else None
    return (slot, fresh) if slot and fresh else None


def duplicates(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    """The very same body meets whatever the server keeps unique, be it one field or several."""
    create, observer = subject.create, Observer(w, subject)
    if create.route.body is None or create.key is None or create.key.origin == "path":
        return
    can_look = observer.can_look and not expectations.is_account(subject)
    unchanged = observer.unchanged(rules.DUPLICATE, "its duplicate was refused") if can_look else None
    second = w.request(
        create,
        *not_taken(create, unchanged),
        DraftedAnswer(OK),
        rule=rules.DUPLICATE,
        whole_body="change",
        otherwise=b.end(),
    )
    created = DraftedAnswer(OK, then=observer.look(second) if can_look else second)
    yield w.request(create, created, *not_taken(create), body="change")


def location(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    """Servers often send the header without documenting it."""
    create, read = subject.create, subject.read
    if read is None or not create.route.documents(201) or not read.route.variables:
        return
    paths = [_path_of(read), *(_path_of(each) for each in subject.views if _shows_the_same(each, read))]
    is_given = f'status == 201 and "location" in headers and {subject.resource.id} is not None'
    template = f"its Location is {{}}, but the {subject.resource.label} is read at {{}}"
    claim = Claim(
        f'{is_given} and not leads_to(headers["location"], {", ".join(paths)})',
        says(template, 'headers["location"]', paths[0]),
    )
    yield w.request(create, DraftedAnswer(OK, claim), *not_taken(create), rule=rules.LOCATION)


def _shows_the_same(view: WiredCall, read: WiredCall) -> bool:
    shown, other = read.route.result, view.route.result
    is_alike = shown is not None and other is not None and shown.json == other.json
    is_plain = all(isinstance(each, Reference) and not each.field for each in view.values.values())
    return is_alike and view.route.ends_in_variable and view.needs == read.needs and is_plain


def _path_of(read: WiredCall) -> str:
    """Write the read's path, without a prefix such as `/api/v1`, which a gateway may rewrite."""
    route = read.route
    first = next(number for number, each in enumerate(route.shape) if VARIABLE in each)
    template = "/".join(route.shape[max(first - 1, 0) :])
    values = [expression_of(read.values[route.path_slot(name)], {}) for name in route.variables]
    return f"{quoted('/' + template)}.format({', '.join(values)})"


def repeated_puts(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    observer = Observer(w, subject)
    for call in subject.updates:
        if call.route.method == "PUT" and has_fields(subject, call):
            same = overlaid("change", call.envelope, current_version(call))
            template = f"the {subject.resource.label} had {{}}, but has {{}} after the same {{}} once more"
            sentence = says(template, "showing(before, wrong)", "showing(got, wrong)", name_of(call))
            read = observer.confirm(rules.REPEATED, Claim(_changed_by_put(observer, subject, call), sentence))
            second = w.request(call, then=read, whole_body=same)
            yield w.request(
                call, DraftedAnswer(OK, then=observer.look(second)), *not_taken(call), body="change"
            )


def _changed_by_put(observer: Observer, subject: Subject, put: WiredCall) -> str:
    """A PUT may replace the objects inside a row by new ones with new ids, so those are only counted."""
    shown, sent = shown_fields(subject), sent_fields(subject, put)
    # A read may show only the ids of the objects that were sent.
    flat = [
        name
        for name in observer.watched
        if all(is_scalar(each.items or each) for each in (shown[name], sent.get(name, shown[name])))
    ]
    if flat == observer.watched:
        return observer.differences()
    lists = literal([name for name in observer.watched if name not in flat and shown[name].items])
    resized = f"[f for f in {lists} if len(before.get(f) or []) != len(got.get(f) or [])]"
    return f"moved(before, got, {literal(flat)}) + {resized}"


def repeated_creations(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    create, key = subject.create, subject.resource.id
    found = idempotency_key(create)
    if found is None or create.key is None or create.key.origin != "answer":
        return
    values, sent = {found[0]: "token"}, "change" if create.route.body else ""
    template = f"the same {{}} has made the {subject.resource.label} {{}}, and now {{}}"
    is_another = Claim(f"{key} not in (made, None)", says(template, quoted(found[0].name), "made", key))
    outcomes = [*not_taken(create), DraftedAnswer(OK, is_another)]
    second = w.request(create, *outcomes, rule=rules.IDEMPOTENT, values=values, whole_body=sent)
    created = DraftedAnswer(OK, then=[b.let(made=key), second])
    yield [b.let(token=found[1]), w.request(create, created, *not_taken(create), values=values, body=sent)]


def repeated_changes(w: Writer, subject: Subject) -> Iterator[b.Steps]:
    observer = Observer(w, subject)
    for call in (*subject.updates, *states.moves(w, subject)):
        if (found := idempotency_key(call)) and not call.is_json_patch:
            values, sent = {found[0]: "token"}, "change" if call.route.body else ""
            unchanged = observer.unchanged(rules.IDEMPOTENT, f"a request with the same {found[0].name}")
            second = w.request(call, then=unchanged, values=values, whole_body=sent)
            outcomes = [DraftedAnswer(OK, then=observer.look(second)), *not_taken(call)]
            yield [b.let(token=found[1]), w.request(call, *outcomes, values=values, body=sent)]
