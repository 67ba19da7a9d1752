"""Tell whether the configured second user is an administrator, who may do anything to the first one's rows.

That he gets at her rows proves nothing, as it is the very fault that the rules about access look for. So only
the server's own word counts: the claims of his token, or what it says when he reads his own account.
"""

from __future__ import annotations

import base64
import json
from collections.abc import Iterator
from typing import Any

from pytest_cots.conventions.people import PRONOUNS
from pytest_cots.conventions.words import vocabulary, words_of
from pytest_cots.drafting.probing.rows import body_of
from pytest_cots.drafting.probing.runner import ProbeRunner, Unwritable
from pytest_cots.drafting.probing.state import ProbeState
from pytest_cots.language import build as b
from pytest_cots.patterns import lazy_pattern
from pytest_cots.resources.spelling import operation_name
from pytest_cots.text import loose

_ADMINISTRATOR = lazy_pattern(r"(is|role)?(site|super|sys)?(admin|administrator|superuser)(access)?")
_ROLES = vocabulary("role roles authorities groups")
_JWT = lazy_pattern(r"eyJ[\w-]*\.([\w-]+)\.")
_DEEPEST = 3


def find_administrators(runner: ProbeRunner, state: ProbeState) -> None:
    """Declare `administrators` if the server calls the second user one."""
    users = state.api.accounts.users
    if len(users) < 2 or not runner.client.identity(users[1], users).is_configured:
        return
    reads = [each.route for each in state.api.standalone if each.route.method == "GET" and not each.values]
    reads += [each.route for each in state.api.accounts.own.reads if not each.route.variables]
    own = [each.operation for each in reads if not PRONOUNS.isdisjoint(each.last_words)][:2]
    requests = [b.request(operation_name(each), user=users[1]) for each in own or list(state.guarded)[:1]]
    entries, runner.users = runner.users, [b.users(users)]
    try:
        exchanges = [
            each for model in runner.compile(*requests) for each in runner.run(model).trace.exchanges
        ]
    except Unwritable:
        return
    finally:
        runner.users = entries
    answered = [each for each in exchanges if each.succeeded and not each.login]
    said = [body_of(each) for each in answered if own]
    said += [claims for each in answered for _, value in each.request.headers for claims in _claims(value)]
    state.facts.has_administrators = any(map(calls_an_administrator, said))


def calls_an_administrator(account: Any, depth: int = 0) -> bool:
    """Tell whether an account's fields give it an administrator's flag or role.

    >>> calls_an_administrator({"is_superuser": True}), calls_an_administrator({"roles": ["ROLE_ADMIN"]})
    (True, True)
    >>> calls_an_administrator({"is_admin": False, "name": "admin"})
    False
    """
    for name, value in account.items() if isinstance(account, dict) and depth < _DEEPEST else ():
        if value is True and _ADMINISTRATOR.fullmatch(loose(name)):
            return True
        if not _ROLES.isdisjoint(words_of(name)[-1:]):
            roles = value if isinstance(value, list) else [value]
            names = [each.get("name") if isinstance(each, dict) else each for each in roles]
            if any(_ADMINISTRATOR.fullmatch(loose(str(each))) for each in names):
                return True
        is_envelope = loose(name) in ("data", "user", "account", "result", "role", "realmaccess")
        if is_envelope and calls_an_administrator(value, depth + 1):
            return True
    return False


def _claims(header: str) -> Iterator[Any]:
    for payload in _JWT.findall(header):
        try:
            yield json.loads(base64.urlsafe_b64decode(payload + "==="))
        except ValueError:
            continue
