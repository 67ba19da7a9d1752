"""The operations on the caller's own account, which no user that other requests depend on may call."""

from __future__ import annotations

from collections.abc import Sequence

from pytest_cots.conventions.people import PRONOUNS
from pytest_cots.conventions.verbs import LOGGING_OUT
from pytest_cots.conventions.words import vocabulary
from pytest_cots.resources.accounts.detection import collection_of, is_of_people, key_path
from pytest_cots.resources.accounts.forms import Form
from pytest_cots.resources.routes import VARIABLE, Route, Shape
from pytest_cots.resources.safety import is_query
from pytest_cots.structs import Struct, field
from pytest_cots.text import loose

_ONESELF = PRONOUNS | vocabulary("user account profile")
_ONE_PER_USER = vocabulary("userprofile usersettings userpreferences")
"""A write there may save over the sender's own, though the path may look like a collection's."""
_ABOUT_AN_ACCOUNT = vocabulary(
    "password email username deactivate delete close disable session token 2fa mfa totp otp refresh"
)
_CEREMONIES = vocabulary("verify verification activate activation confirm refresh blacklist")
_AUTHENTICATION = vocabulary("auth jwt token email users")


class OwnAccount(Struct):
    """What a user can do with their own account."""

    reads: list[Form] = field(default_factory=list)
    updates: list[Form] = field(default_factory=list)
    password_changes: list[Form] = field(default_factory=list)
    logouts: list[Form] = field(default_factory=list)
    deletions: list[Form] = field(default_factory=list)

    @property
    def forms(self) -> list[Form]:
        return [*self.reads, *self.updates, *self.password_changes, *self.logouts, *self.deletions]


def own_account(routes: Sequence[Route], sign_up: Form, login: Form | None) -> OwnAccount:
    own = OwnAccount()
    # Beside /user/{id}, /user is a collection.
    collections = {route.shape[:-1] for route in routes if route.ends_in_variable}
    for route in routes:
        form = Form(route)
        is_me = _is_oneself(route.shape) and route.shape not in collections
        is_itself = is_me or _is_own_item(form, sign_up)
        if route is sign_up.route and route.method == "POST":
            continue
        if _is_logout(route, login):
            own.logouts.append(form)
        elif _is_password_change(form):
            own.password_changes.append(form)
        elif not is_itself or _names_another(form):
            continue
        elif route.method == "GET":
            own.reads.append(form)
        elif route.method in ("PUT", "PATCH") and route.body and not route.takes_json_patch:
            own.updates.append(form)
        elif route.method == "DELETE":
            own.deletions.append(form)
    return own


def own_paths(routes: Sequence[Route], sign_up: Form, user: str) -> dict[Shape, str]:
    collection = collection_of(sign_up.route)
    paths: dict[Shape, str] = {}
    for route in routes:
        start = next(iter(route.variables.values()), route.shape)
        # After /auth/register, the accounts are those under /users.
        is_home = start[:-1] == collection if is_of_people(collection) else start[-2:-1] == ("users",)
        if is_home and start != route.shape and (key := own_key(route, sign_up)):
            paths.setdefault(start, f"{user}.{key}")
    return paths


def own_key(route: Route, sign_up: Form) -> str | None:
    """Give the variable of a user's session that names their account in this path."""
    name = loose(next(iter(route.variables)))
    if sign_up.route.ends_in_variable:
        return sign_up.identity
    if name in ("username", "login", "name", "email"):
        role = "email" if name == "email" else "username"
        return role if role in sign_up.roles.values() else None
    return "id" if key_path(sign_up.route) else None


def changes_own_account(route: Route) -> bool:
    """Tell whether it logs out, grants a token, verifies an address, or writes to /me or to a part of it."""
    if LOGGING_OUT.search(" ".join(route.last_words)):
        return True
    if route.method in ("GET", "HEAD"):
        return False
    if route.body and "grant_type" in route.body.schema.required:
        return True
    if not (route.variables or _CEREMONIES.isdisjoint(route.last_words)):
        return not _AUTHENTICATION.isdisjoint(route.path_words)
    is_part = not _ABOUT_AN_ACCOUNT.isdisjoint(route.last_words) and _is_oneself(route.shape[:-1])
    is_whole = _is_oneself(route.shape) and (route.is_singleton or route.shape[-1] in PRONOUNS)
    home = route.shape[:-1] if route.ends_in_variable else route.shape
    return is_part or is_whole or (VARIABLE not in home and loose("".join(home[-1:])) in _ONE_PER_USER)


def _is_oneself(shape: Shape) -> bool:
    if not shape or any(VARIABLE in each for each in shape) or "admin" in shape:
        return False
    name = loose(shape[-1])
    is_current = loose("".join(shape[-2:])).endswith(("userscurrent", "usercurrent", "currentuser"))
    return is_current or name in _ONESELF


def _is_own_item(form: Form, sign_up: Form) -> bool:
    """Tell whether a form's path names the account that the sign-up made.

    Only in the collection that the sign-up adds to is its id sure to be this account's.
    """
    collection = collection_of(sign_up.route)
    if form.route.shape != (*collection, VARIABLE) or not is_of_people(collection):
        return False
    return own_key(form.route, sign_up) is not None


def _names_another(form: Form) -> bool:
    """Tell whether it takes the id of an account, as `DELETE /user?id=3` does."""
    outside_path = [each for each in form.inputs if not (each.slot and each.slot.location == "path")]
    return any(each.required and each.words[-1:] in (("id",), ("uuid",)) for each in outside_path)


def _is_logout(route: Route, login: Form | None) -> bool:
    if route.variables or any(slot.required for slot in route.operation.slots):
        return False
    ends_login = login is not None and route.method == "DELETE" and route.shape == login.route.shape
    return ends_login or bool(LOGGING_OUT.fullmatch(" ".join(route.last_words)))


def _is_password_change(form: Form) -> bool:
    route = form.route
    if route.variables or is_query(route) or "password" not in route.path_words or not form.has_password:
        return False
    is_complete = all(each.path in form.roles for each in form.inputs if each.required)
    return is_complete and route.path_words.isdisjoint(("reset", "forgot", "recover", "admin", "check"))
