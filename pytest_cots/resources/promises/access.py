"""What a document, or a declaration, says of who may read and write a row."""

from __future__ import annotations

from pytest_cots.conventions.words import words_of
from pytest_cots.language.quoting import literal
from pytest_cots.patterns import lazy_pattern
from pytest_cots.resources.api import Api
from pytest_cots.resources.payloads import choices_of, is_scalar, kinds_of
from pytest_cots.resources.promises.checked_fields import sent_fields
from pytest_cots.resources.promises.expectations import sent_part
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.routes import Route
from pytest_cots.resources.subjects import Subject

_OWNER = r"(?:owner|author|creator)"
_ONLY_THE_OWNER = lazy_pattern(
    rf"only (?:\w+ ){{0,3}}?{_OWNER}|{_OWNER}s?[ -]only|(?:not|n't) (?:the|its|their) {_OWNER}"
    r"|belongs to (?:another|a different) user|only (?:\w+ ){1,3}?their own"
)
"""It matches "Only the owner may" and "Not the author", but not "Changes the owner"."""
_OTHERS_TOO = lazy_pattern(r"admin|staff|moderator|manager|superuser|member|collaborator|editor")
_ABOUT_SEEING = lazy_pattern(r"other users|others|visible|\bsee\b|everyone|anyone|owner")
_CLOSED_VALUES = {"private": True, "public": False, "shared": False}


def is_private(api: Api, subject: Subject) -> bool:
    """Tell whether only a row's creator may read it."""
    declared = api.facts.of_resource(subject.create.route.operation).access
    if declared or subject.read is None:
        return declared == "private"
    return private_flag(api, subject) is None and _says_owner_only(
        api, subject.read.route, with_statuses=False
    )


def is_for_the_owner(api: Api, subject: Subject, write: WiredCall) -> bool:
    """Tell whether another user must not send this write, even where they may read the row."""
    if declared := api.facts.of_resource(subject.create.route.operation).access:
        return declared != "shared" and write not in subject.actions
    if _says_owner_only(api, write.route, with_statuses=True):
        return True
    # A 403 that every operation has is about a role or a scope. Between equals, any other is about the row.
    is_everywhere = all(call.route.documents(403) for call in (subject.create, subject.read) if call)
    return (
        write.route.documents(403)
        and not is_everywhere
        and write not in subject.actions
        and _are_strangers(api)
    )


def private_flag(api: Api, subject: Subject) -> tuple[str, str] | None:
    """Find the field that hides a new row from others, and an expression for the value that does."""
    if api.facts.has_administrators or api.facts.of_resource(subject.create.route.operation).access:
        return None
    for name, schema in sent_fields(subject, subject.create).items():
        word = "".join(each for each in words_of(name) if each != "is")
        is_described = bool(_ABOUT_SEEING.search(" ".join(map(str, schema.stated("description"))).lower()))
        if not (is_described or _are_strangers(api)):
            continue
        if word in _CLOSED_VALUES and kinds_of(schema) == {"boolean"} and (is_described or word != "shared"):
            return name, str(_CLOSED_VALUES[word])
        closed = [each for each in choices_of(schema) if str(each).lower() == "private"]
        if word in ("visibility", "privacy") and closed:
            return name, literal(closed[0])
    return None


def fixed_fields(subject: Subject) -> dict[str, str]:
    """Give one value to each field that could decide what others may do: the most open one, or none."""
    create, part = subject.create, sent_part(subject, subject.create)
    wired, found = create.fields_at(create.envelope), {}
    for name, schema in sent_fields(subject, create).items():
        word = "".join(each for each in words_of(name) if each != "is")
        choices = [False, True] if kinds_of(schema) == {"boolean"} else choices_of(schema)
        opening = [each for each in choices if str(each).lower() in ("public", "published")]
        opening += [not _CLOSED_VALUES[word]] if word in _CLOSED_VALUES and False in choices else []
        if name in wired or (create.key and name in create.key.path):
            continue
        if opening:
            found[name] = literal(opening[0])
        elif part and name not in part.schema.required and (choices or not is_scalar(schema)):
            found[name] = "omit"
        elif choices:
            found[name] = literal(choices[0])
    return found


def _are_strangers(api: Api) -> bool:
    """Tell whether the users sign up, and so have no rights and no team, as configured ones may."""
    return api.accounts.sign_up is not None and not (api.facts.own_logins or api.facts.has_administrators)


def _says_owner_only(api: Api, route: Route, *, with_statuses: bool) -> bool:
    operation = route.operation
    texts = [operation.summary, operation.description]
    texts += [operation.responses["403"].description] if with_statuses and route.documents(403) else []
    said = " ".join(texts).lower()
    may_be_among_them = bool(_OTHERS_TOO.search(said)) and not _are_strangers(api)
    return bool(_ONLY_THE_OWNER.search(said)) and not (may_be_among_them or api.facts.has_administrators)
