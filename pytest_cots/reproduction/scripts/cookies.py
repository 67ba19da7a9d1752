"""How a script keeps its users' cookies.

Each user has a jar of curl's, so a cookie is sent back whatever it is called on the server at hand. But curl
drops a cookie that is `Secure` or for another `Domain`, which the run's client keeps, and it cannot hold one
back where the model gives its own. A user to whom either applies gets each cookie by its name.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from pytest_cots.patterns import lazy_pattern
from pytest_cots.runner.exchanges import Exchange

_DOMAIN = lazy_pattern(r";\s*domain\s*=", re.IGNORECASE)
_SECURE = lazy_pattern(r";\s*secure\s*(;|$)", re.IGNORECASE)
_PREFIXES = ("__secure-", "__host-")


def users_of_jars(exchanges: Sequence[Exchange]) -> set[Exchange]:
    """Gives the exchanges that go with their user's jar."""
    found: set[Exchange] = set()
    for user in {each.user for each in exchanges}:
        own = [each for each in exchanges if each.user == user and each.parts]
        if any(map(_names_set_by, own)) and _suits_a_jar(own):
            found.update(each for each in own if not _withholds_cookies(each, own))
    return found


def setter_of(name: str, earlier: Sequence[Exchange], user: str | None) -> Exchange | None:
    """Finds the latest exchange of that user that set a cookie of that name."""
    return next(
        (each for each in reversed(earlier) if each.user == user and name in _names_set_by(each)), None
    )


def _suits_a_jar(own: Sequence[Exchange]) -> bool:
    if len({each.request.origin for each in own}) > 1:
        return False  # curl does not tell one port's cookies from another's
    names = {name.lower() for each in own for name in _names_set_by(each)}
    for position, exchange in enumerate(own):
        assert exchange.parts is not None
        if not names.isdisjoint(_names_decided_by(exchange)) or _would_be_dropped(exchange):
            return False
        for cookie in exchange.parts.cookies:
            setter = setter_of(cookie.name, own[:position], exchange.user)
            if setter and _withholds_cookies(setter, own):
                return False  # curl fills a jar only with a request that also sends what is in it
    return True


def _withholds_cookies(exchange: Exchange, own: Sequence[Exchange]) -> bool:
    assert exchange.parts is not None
    leaves_them_out = exchange.parts.anonymous or ("header", "cookie") in exchange.parts.decided
    return leaves_them_out and any(map(_names_set_by, own[: own.index(exchange)]))


def _would_be_dropped(exchange: Exchange) -> bool:
    is_plain_http = exchange.request.origin.startswith("http:")
    return any(
        _DOMAIN.search(each) or each.lower().startswith(_PREFIXES) or (is_plain_http and _SECURE.search(each))
        for each in (exchange.response.set_cookies if exchange.response else ())
    )


def _names_set_by(exchange: Exchange) -> list[str]:
    headers = exchange.response.set_cookies if exchange.response and not exchange.deferred else []
    return [each.partition("=")[0].strip() for each in headers]


def _names_decided_by(exchange: Exchange) -> set[str]:
    """Names in lower case the cookies that the model or the configuration gives or leaves out."""
    parts = exchange.parts
    assert parts is not None
    names = {name for location, name in parts.decided if location == "cookie" and not parts.anonymous}
    names.update(each.scheme.parameter for each in parts.credentials if each.scheme.location == "cookie")
    for name, value in parts.headers:
        if name.lower() == "cookie":
            names.update(pair.partition("=")[0].strip() for pair in value.split(";"))
    return {each.lower() for each in names}
