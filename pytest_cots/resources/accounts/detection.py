"""Tell a sign-up from a login, and find what their answers hold.

Both take a name and a password, so their words tell them apart.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from urllib.parse import urlsplit

from pytest_cots.conventions.ids import ID_NAMES
from pytest_cots.conventions.people import ACCOUNTS, is_about_accounts
from pytest_cots.conventions.secrets import TOKEN_NAMES
from pytest_cots.conventions.verbs import LOGGING_IN, SIGNING_UP
from pytest_cots.conventions.words import vocabulary, words_of
from pytest_cots.openapi import Schema, SecurityScheme, schemes_of
from pytest_cots.patterns import lazy_pattern
from pytest_cots.resources.accounts.forms import Form
from pytest_cots.resources.facts import FieldPath
from pytest_cots.resources.payloads import is_object
from pytest_cots.resources.routes import Route, Shape
from pytest_cots.text import loose

_NEUTRAL = lazy_pattern(r"auth|identity|security|public|\b(api|rest|v\d+|\d+|local|e?mail|jwt|session)\b")
_DEEPEST = 3
"""As in `data.tokens.access`."""
_NOT_A_WAY_IN = vocabulary(
    "admin reset forgot change update verify confirm invite invitation password refresh"
)


def is_login(form: Form, schemes: Sequence[SecurityScheme]) -> bool:
    route = form.route
    if route.method != "POST" or route.variables or not form.identity:
        return False
    if _is_token_url(route, schemes):
        return True
    last = " ".join(route.last_words)
    if SIGNING_UP.search(last) or not _NOT_A_WAY_IN.isdisjoint(route.path_words - {"password"}):
        return False
    if LOGGING_IN.search(last):
        return "password" not in route.last_words
    # Such as djoser's /jwt/create. A sign-up under /auth has that word in its id too.
    if route.last_words in (("create",), ("obtain",), ("pair",), ("local",), ("password",)):
        return bool(LOGGING_IN.search(" ".join(words_of(" ".join(route.shape[-2:-1])))))
    return bool(re.search(r"log ?in|sign ?in", _title(route))) and not _says(SIGNING_UP, route)


def login_rank(login: Form, schemes: Sequence[SecurityScheme]) -> tuple[bool, int, int]:
    path = token_path(login.route)
    likeliness = TOKEN_NAMES.index(loose(path[-1])) if path else len(TOKEN_NAMES)
    return not _is_token_url(login.route, schemes), likeliness, len(login.route.shape)


def is_sign_up(form: Form, login: Form | None) -> bool:
    route = form.route
    is_put = route.method == "PUT" and route.ends_in_variable and route.documents(201)
    if len(route.variables) != int(is_put) or (route.method == "PUT" and not is_put):
        return False
    if not _NOT_A_WAY_IN.isdisjoint(route.path_words):
        return False
    is_named = bool(SIGNING_UP.search(" ".join(route.last_words)))
    if route.is_secured:
        # Some documents mark every operation as secured. But an application's key may really be needed.
        needs_key = any("key" in scheme.parameter.lower() for scheme in schemes_of(route.operation))
        if needs_key or not (is_named or (login and login.route.is_secured)):
            return False
    if is_named:
        return _is_for_anyone(route)
    # "Register a connection" takes a name and a password too.
    is_about_people = is_about_accounts(_title(route))
    return is_of_people(collection_of(route)) or (is_about_people and _says(SIGNING_UP, route))


def sign_up_rank(sign_up: Form) -> tuple[bool, int]:
    return not _says(SIGNING_UP, sign_up.route), len(sign_up.route.shape)


def _is_for_anyone(sign_up: Route) -> bool:
    """Tell whether it registers people, as /auth/register does and /devices/register does not."""
    before = " ".join(words_of(" ".join(sign_up.shape[-2:-1])))
    return not before or is_of_people(sign_up.shape[:-1]) or bool(_NEUTRAL.search(before))


def collection_of(sign_up: Route) -> Shape:
    """Give the path of the accounts: /users for POST /users/register or PUT /users/{name}."""
    last = " ".join(sign_up.last_words)
    has_ending = sign_up.ends_in_variable or SIGNING_UP.search(last) or last in ("create", "new", "add")
    return sign_up.shape[:-1] if has_ending else sign_up.shape


def is_of_people(collection: Shape) -> bool:
    return is_about_accounts(" ".join(collection[-1:]))


def gives_csrf_token(route: Route) -> bool:
    is_named = not {"csrf", "xsrf", "csrftoken", "antiforgery"}.isdisjoint(route.last_words)
    return is_named and route.method == "GET" and not any(slot.required for slot in route.parameters)


def token_path(route: Route) -> FieldPath | None:
    """Find where the document says that the answer has a token."""
    found: dict[str, FieldPath] = {}
    level: list[tuple[FieldPath, Schema]] = [((), route.result)] if route.result else []
    while level and len(level[0][0]) < _DEEPEST:
        level = [
            ((*path, name), each)
            for path, schema in level
            for name, each in schema.properties.items()
            if "refresh" not in name.lower()
        ]
        for path, schema in level:
            if "string" in schema.types:
                found.setdefault(loose(path[-1]), path)
    return next((found[name] for name in TOKEN_NAMES if name in found), None)


def key_path(sign_up: Route) -> FieldPath | None:
    schema = sign_up.result
    if schema is None:
        return None
    wrappers = [
        name
        for name, each in schema.properties.items()
        if is_object(each) and loose(name) in ACCOUNTS | {"data"}
    ]
    for path, part in [((), schema), *(((name,), schema.properties[name]) for name in wrappers)]:
        for name in part.properties:
            if loose(name) in (*ID_NAMES, "userid", "accountid"):
                return (*path, name)
    return None


def _says(pattern: re.Pattern[str], route: Route) -> bool:
    """Tell whether the end of an operation's path, its id or its summary matches the pattern."""
    return bool(pattern.search(" ".join(route.last_words)) or pattern.search(_title(route)))


def _title(route: Route) -> str:
    return " ".join(words_of(f"{route.operation.operation_id or ''} {route.operation.summary}"))


def _is_token_url(route: Route, schemes: Sequence[SecurityScheme]) -> bool:
    path = "/" + "/".join(route.shape)
    urls = ["/" + urlsplit(each.token_url).path.strip("./") for each in schemes if each.token_url]
    return any(url.endswith(path) or path.endswith(url) for url in urls)
