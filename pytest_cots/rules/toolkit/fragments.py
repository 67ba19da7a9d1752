"""The fragments that give a test its rows. They judge nothing: where they fail, the run is skipped."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

from pytest_cots.conventions.words import with_article
from pytest_cots.language import build as b
from pytest_cots.language.quoting import quoted
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.lists.listings import rows_expression
from pytest_cots.resources.payloads import record, rows_of, unwrapped
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.spelling import dug
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.toolkit.exchanges import Requester
from pytest_cots.rules.toolkit.instances import expression_of, mapping
from pytest_cots.rules.toolkit.outcomes import DraftedAnswer
from pytest_cots.rules.toolkit.statuses import GONE, OK, REFUSED, REJECTED, detours

_TRIES = 5
"""One refusal of random data proves little. Where half of it is refused, 3 runs in 100 are skipped."""
_SCOPES = "_scopes"
Supplier: TypeAlias = tuple[str, list[str]]
"""A fragment's name, and the variables that it binds."""


def offer_set_up(w: Requester) -> None:
    """Offer `_scopes`, and for each resource `_newNote` and `_noteFields`, or `_someCountry`."""
    w.fragment(_SCOPES, lambda: b.let(w.api.scopes), "The values that path variables have everywhere.")
    for resource in w.api.borrowed:
        comment = f"Takes one {resource.label} that is there, and leaves it as it is."
        w.fragment(supplier_of(resource), partial(_borrowing, w, resource), comment)
    for subject in w.subjects:
        resource = subject.resource
        comment = f"Creates one {resource.label}, and tries new values if it is refused."
        w.fragment(supplier_of(resource), partial(_creating, w, subject, {}), comment)
        comment = f"The fields of a new {resource.label} that are not left to chance."
        w.fragment(f"_{resource.one}Fields", partial(_fields, subject), comment)


def supplier_of(resource: Resource) -> str:
    """Name the fragment that gives a run one row."""
    return f"_{'some' if resource.is_borrowed else 'new'}{_capitalised(resource.one)}"


def set_up_for(w: Requester, subject: Subject | None, calls: Sequence[WiredCall]) -> list[Supplier]:
    """List the fragments for all that the subject's creation and these calls need, but for the subject."""
    api = w.api
    calls = (subject.create, *calls) if subject else calls
    own = [subject.resource] if subject else []
    written = {
        owner.resource for call in calls if call.is_write and not call.makes and (owner := api.owner(call))
    }
    needed = api.set_up([*own, *(each for call in calls for each in call.needs)])
    found = [
        (_supplier(w, each, [*own, *reversed(needed)], each not in written), [each.id])
        for each in needed
        if each not in own
    ]
    makers = [api.list_call(each) if each.is_borrowed else api.subjects[each].create for each in needed]
    if scopes := [name for call in (*calls, *makers) for name in call.scopes]:
        found.insert(0, (_SCOPES, scopes))
    return found


def set_up_with(
    w: Requester,
    subject: Subject,
    calls: Sequence[WiredCall],
    adjective: str,
    fields_of: Callable[[Subject], Mapping[str, str]],
) -> list[b.Steps]:
    """Create the subject's row and all that it and these calls need, each with the fields given for it."""
    steps: list[b.Steps] = []
    for name, variables in [
        *set_up_for(w, subject, calls),
        (supplier_of(subject.resource), [subject.resource.id]),
    ]:
        resource = w.api.with_variable(variables[0])
        if resource and name == supplier_of(resource) and (made := w.api.subjects.get(resource)):
            name = f"_new{_capitalised(adjective)}{_capitalised(resource.one)}"
            w.fragment(name, partial(_creating, w, made, fields_of(made)))
        steps.append(b.use(name))
    return steps


def prerequisites(w: Requester, fragment: str) -> list[Supplier]:
    """List what one of these fragments needs, and then itself."""
    if fragment == _SCOPES:
        return [(_SCOPES, list(w.api.scopes))]
    for subject in w.subjects:
        if fragment == supplier_of(subject.resource):
            return [*set_up_for(w, subject, ()), (fragment, [subject.resource.id])]
        if fragment == f"_{subject.resource.one}Fields":
            return set_up_for(w, subject, ())
    for resource in w.api.borrowed:
        if fragment == supplier_of(resource):
            return [*set_up_for(w, None, [w.api.list_call(resource)]), (fragment, [resource.id])]
    return []


def _supplier(w: Requester, resource: Resource, later: Sequence[Resource], is_mere_parent: bool) -> str:
    """Name the usual fragment, or offer one for a shared row, or for the kind that a later creation needs."""
    for each in later:
        fields = w.api.facts.of_resource(each.create.operation).needs.get(resource.create.operation)
        if fields and not resource.is_borrowed:
            name = f"{supplier_of(resource)}For{_capitalised(each.one)}"
            comment = f"Creates one {resource.label} of the kind that {with_article(each.label)} needs."
            return w.fragment(
                name, partial(_creating, w, w.api.subjects[resource], fields), comment
            ).name.text
    subject = w.api.subjects.get(resource)
    if subject and is_mere_parent and may_be_shared(w, subject):
        comment = f"Creates one {resource.label} for all runs of a process, as it cannot be deleted."
        name = f"_shared{_capitalised(resource.one)}"
        return w.fragment(name, partial(_creating, w, subject, {}, is_shared=True), comment).name.text
    return supplier_of(resource)


def may_be_shared(w: Requester, subject: Subject) -> bool:
    """Tell whether the row stays for good with all that it needs, and a read can find it again."""
    chain = [w.api.subjects[each] for each in w.api.set_up([subject.resource]) if not each.is_borrowed]
    return subject.read is not None and not any(each.is_deletable for each in chain)


def _creating(
    w: Requester, subject: Subject, fields: Mapping[str, str], *, is_shared: bool = False
) -> b.Steps:
    resource, create, again = subject.resource, subject.create, b.jump("Retry")
    reason = f"no {resource.label} could be created: declare what the server wants in its fields(...)"
    # Another try would only leave another row behind.
    keyless = b.skip(quoted(f"the answer gave no key for the new {resource.label}: declare its key(...)"))
    request = w.request(
        create,
        DraftedAnswer(OK, then=_read_for_references(w, subject)),
        DraftedAnswer([REFUSED, GONE, *detours(create.route)], then=again),
        otherwise=again if expectations.may_find(create) else keyless,
        binds_row=True,
        is_shared=is_shared,
        fields=fields,
    )
    return [b.rec("Retry"), b.choice([b.times(_TRIES), request], b.skip(quoted(reason)))]


def _read_for_references(w: Requester, subject: Subject) -> b.Steps:
    """Read the new row if others refer to a field that its creation neither sends nor answers with."""
    resource, create = subject.resource, subject.create
    known = set(create.fields_at(create.envelope))
    if result := create.route.result:
        for part in (unwrapped, record):
            known.update(part(result, resource.noun).schema.properties)
    if subject.read is None or all(name in known for each, name in w.referred_fields if each is resource):
        return None
    row = b.declare(resource.one, "Any", f"merged({w.shown(subject)}, {resource.one})")
    outcomes = DraftedAnswer(OK, bind=[row]), DraftedAnswer(REJECTED)
    return w.request(subject.read, *outcomes)


def _fields(subject: Subject) -> b.Steps:
    """A value that reads its field's schema cannot stand outside the request."""
    given = {
        name: expression_of(each, {})
        for name, each in subject.create.fields_at(subject.create.envelope).items()
    }
    portable = {name: each for name, each in given.items() if not re.search(r"\b(valid|now|file)\b", each)}
    return b.let({f"{subject.resource.one}Fields": mapping(portable)})


def _borrowing(w: Requester, resource: Resource) -> b.Steps:
    result = resource.create.result
    rows = rows_of(result, resource.noun) if result else None
    listed = b.declare(
        "listed", "List", rows_expression(result, rows) if result and rows else "rows_in(body)"
    )
    taken = b.let({resource.one: "pick(listed)", resource.id: dug(resource.one, resource.key.path)})
    return w.request(
        w.api.list_call(resource),
        DraftedAnswer(OK, "listed", [listed], taken),
        DraftedAnswer([OK, REJECTED], then=b.skip(quoted(f"there is no {resource.label} to refer to"))),
    )


def _capitalised(name: str) -> str:
    return name[0].upper() + name[1:]
