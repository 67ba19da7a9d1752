"""One user's cookies, by RFC 6265, kept in the jars of `http.cookiejar`.

A test server stands in for the real one, at another address and often without TLS. So `Domain` and `Secure`
are ignored, and a cookie goes back to the origin that set it and to no other.
"""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Opaque, Struct
from pytest_cots.transport.dates import parse_date

if TYPE_CHECKING:
    import http.cookiejar
    import urllib.request

_CONTROLS = lazy_pattern(r"[\0-\x08\n-\x1f\x7f]")
_MAX_AGE = lazy_pattern(r"-?[0-9]+")
_LONGEST_LIFE = 400 * 24 * 3600
"""In seconds, as in browsers."""
_ANY_HOST = "origin.invalid"
"""Each origin has a jar of its own, so within a jar the host decides nothing."""
_EXCHANGE = "cots-exchange"
"""The attribute in which a cookie of the library carries the number of its exchange."""


class Cookie(Opaque, Struct, frozen=True):
    name: str
    value: str
    path: str
    exchange: int | None
    """The exchange that set it. None for one from configuration."""


class CookieJar:
    """One user's cookies. The library is imported with the first cookie, as most APIs set none."""

    def __init__(self) -> None:
        self._jars: dict[str, http.cookiejar.CookieJar] = {}

    def __bool__(self) -> bool:
        return any(self._jars.values())

    def all(self) -> list[Cookie]:
        return [_ours(each) for jar in self._jars.values() for each in jar]

    def copy(self) -> CookieJar:
        twin = CookieJar()
        twin.update(self)
        return twin

    def update(self, other: CookieJar) -> None:
        for origin, jar in other._jars.items():
            for cookie in jar:
                self._jar(origin).set_cookie(cookie)

    def store(self, origin: str, target: str, header: str, exchange: int | None) -> Cookie | None:
        """Take in a `Set-Cookie` header of the response to `target`. Returns the cookie, if it lives."""
        pair, *attributes = header.split(";")
        name, equals, _ = pair.partition("=")
        if not (name.strip() and equals) or _CONTROLS.search(pair):
            return None
        headers: Any = _ResponseHeaders("; ".join([pair, *_scope_and_lifetime(attributes)]))
        jar = self._jar(origin)
        for cookie in jar.make_cookies(headers, _request(target)):
            cookie.set_nonstandard_attr(_EXCHANGE, "" if exchange is None else str(exchange))
            jar.set_cookie(cookie)
            return _ours(cookie)
        return None

    def adopt(self, origin: str, cookies: Iterable[http.cookiejar.Cookie]) -> None:
        """Take those of a session's cookies that are for this origin's host."""
        for cookie in cookies:
            if cookie.value is not None and _is_for(urlsplit(origin).hostname or "", cookie.domain):
                adopted = copy.copy(cookie)
                adopted.domain, adopted.path = _ANY_HOST, cookie.path or "/"
                self._jar(origin).set_cookie(adopted)

    def matching(self, origin: str, path: str) -> list[Cookie]:
        """List the cookies that a request is to carry, the longest path first."""
        if origin not in self._jars:
            return []
        from http.cookiejar import DefaultCookiePolicy

        found = []
        for cookie in self._jars[origin]:
            is_in_scope = cookie.path == "/" or DefaultCookiePolicy().path_return_ok(
                cookie.path, _request(path)
            )
            if is_in_scope and not cookie.is_expired():
                found.append(_ours(cookie))
        return sorted(found, key=lambda cookie: -len(cookie.path))

    def _jar(self, origin: str) -> http.cookiejar.CookieJar:
        import http.cookiejar

        if origin not in self._jars:
            self._jars[origin] = http.cookiejar.CookieJar()
        return self._jars[origin]


class _ResponseHeaders:
    """Stands in for a response of urllib, as far as the cookie library asks for one."""

    def __init__(self, set_cookie: str) -> None:
        self._set_cookie = set_cookie

    def info(self) -> _ResponseHeaders:
        return self

    def get_all(self, name: str, default: list[str]) -> list[str]:
        return [self._set_cookie] if name == "Set-Cookie" else default


def _request(target: str) -> urllib.request.Request:
    import urllib.request

    return urllib.request.Request(f"http://{_ANY_HOST}{target}")


def _scope_and_lifetime(attributes: Iterable[str]) -> list[str]:
    """Return Path and Max-Age as RFC 6265 reads them, in a form that the library's older rules read alike."""
    path, max_age, expires = "", None, None
    for attribute in attributes:
        name, _, value = (part.strip() for part in attribute.partition("="))
        if name.lower() == "path":
            path = value
        elif name.lower() == "max-age" and _MAX_AGE.fullmatch(value):
            max_age = float(value)
        elif name.lower() == "expires" and (moment := parse_date(value)) is not None:
            expires = moment - time.time()
    kept = [f"Path={path}"] if path.startswith("/") else []
    lifetime = expires if max_age is None else max_age
    if lifetime is not None:
        kept.append(f"Max-Age={math.ceil(max(0, min(lifetime, _LONGEST_LIFE)))}")
    return kept


def _is_for(host: str, domain: str) -> bool:
    # Python's jar files the cookies of a host without a dot under `host.local`.
    if domain in ("", f"{host}.local", f".{host}.local", f"[{host}].local"):
        return True
    return f".{host}".endswith("." + domain.lstrip("."))


def _ours(cookie: http.cookiejar.Cookie) -> Cookie:
    exchange = cookie.get_nonstandard_attr(_EXCHANGE)
    return Cookie(cookie.name, cookie.value or "", cookie.path, int(exchange) if exchange else None)
