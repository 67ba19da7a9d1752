"""Put a request together from the model's values, the credentials, the cookies and the configured headers."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote, urlsplit

from pytest_cots.openapi import EncodingError, Operation, Slot, encode_request
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct, field
from pytest_cots.transport.cookies import Cookie, CookieJar
from pytest_cots.transport.credentials import Credential
from pytest_cots.transport.target import split_url
from pytest_cots.transport.wire import Pair, WireRequest

USER_AGENT = "pytest-cots"
UNSENDABLE = lazy_pattern(r"[\r\n\0]")


class RequestParts(Struct):
    """The parts of one request. They are kept, so that a script can assemble it around other values."""

    operation: Operation
    origin: str
    base_path: str
    values: dict[Slot, Any]
    credentials: list[Credential]
    headers: list[Pair]
    """The configured ones that apply."""
    query: list[Pair]
    cookies: list[Cookie] = field(default_factory=list)
    """Those that an exchange has set. The configured ones are a Cookie header among `headers`."""
    decided: set[tuple[str, str]] = field(default_factory=set)
    """The location and lower-case name of all that the model gives or leaves out."""
    anonymous: bool = False
    """`auth = omit`."""
    session_auth: bool = False
    pinned: frozenset[str] = frozenset()
    """Both as in WireRequest."""
    user: str | None = None

    def __repr__(self) -> str:
        return f"<RequestParts {self.operation.label}>"


def basic(login: str) -> str:
    return "Basic " + base64.b64encode(login.encode("utf-8", "surrogatepass")).decode()


def assemble(given: RequestParts, jar: CookieJar | None = None) -> WireRequest:
    """Build the request from its parts.

    The cookies that `jar` has for the request become a part of `given`.
    """
    encoded = encode_request(given.operation, given.values)
    if jar and not given.anonymous and ("header", "cookie") not in given.decided:
        _take_cookies(given, jar.matching(given.origin, given.base_path + encoded.path))
    configured = {each[0].lower(): each for each in given.headers}
    headers = {"user-agent": ("User-Agent", USER_AGENT), **configured}
    for name, value in encoded.headers:
        if name.lower() != "accept" or "accept" not in configured:
            headers[name.lower()] = (name, value)
    query, cookies = list(given.query), list(encoded.cookies)
    for credential in given.credentials:
        place, text = credential.scheme.parameter, sent_form(credential)
        if credential.scheme.location == "query":
            query.append((place, text))
        elif credential.scheme.location == "header":
            headers[place.lower()] = (place, text)
        elif all(each.name != place for each in given.cookies):
            cookies.append((place, text))
    if cookies or given.cookies or "cookie" in headers:
        _, standing = headers.pop("cookie", ("", ""))
        if text := _cookie_header(standing, cookies, given):
            headers["cookie"] = ("Cookie", text)
    headers.pop("content-length", None)
    return WireRequest(
        encoded.method,
        given.origin,
        given.base_path,
        with_query(encoded.path, encoded.query, query) if encoded.query or query else encoded.path,
        list(headers.values()),
        encoded.body,
        encoded.body_kind,
        given.session_auth,
        given.pinned,
    )


def plain_request(method: str, url: str, headers: Iterable[Pair], body: str | None = None) -> WireRequest:
    """Build a request for no operation, such as a login. A later header replaces an earlier one."""
    parts = urlsplit(url)
    origin, _, login = split_url(f"{parts.scheme}://{parts.netloc}")
    sent = [("User-Agent", USER_AGENT)]
    if login:
        sent.append(("Authorization", basic(login)))
    by_name = {each[0].lower(): each for each in (*sent, *headers)}
    by_name.pop("content-length", None)
    target = quote(with_query(parts.path or "/", parts.query, []), safe="/%:@!$&'()*+,;=?")
    content = None if body is None else body.encode("utf-8", "surrogatepass")
    return WireRequest(method, origin, "", target, list(by_name.values()), content, session_auth=False)


def sent_form(credential: Credential) -> str:
    """Return a credential as it stands in its header, query parameter or cookie."""
    scheme, value = credential.scheme, credential.value
    if scheme.kind == "basic":
        return basic(value)
    if scheme.location != "query" and UNSENDABLE.search(value):
        raise EncodingError(f"the credential for {scheme.name} holds a line break")
    return (scheme.prefix + value).strip() if scheme.location == "header" else value


def with_query(path: str, encoded_query: str, more: list[Pair]) -> str:
    fields = [encoded_query] if encoded_query else []
    for name, value in more:
        fields.append(f"{quote(name, safe='')}={quote(value, safe='', errors='surrogatepass')}")
    return f"{path}?{'&'.join(fields)}" if fields else path


def _take_cookies(given: RequestParts, matching: list[Cookie]) -> None:
    undecided = [each for each in matching if ("cookie", each.name.lower()) not in given.decided]
    given.cookies = [each for each in undecided if each.exchange is not None]
    configured = [each for each in undecided if each.exchange is None]
    if not configured:
        return
    standing = [value for name, value in given.headers if name.lower() == "cookie"]
    named = {pair.partition("=")[0].strip() for value in standing for pair in value.split(";")}
    pairs = [f"{each.name}={each.value}" for each in configured if each.name not in named]
    others = [each for each in given.headers if each[0].lower() != "cookie"]
    given.headers = [*others, ("Cookie", "; ".join(standing + pairs))]


def _cookie_header(configured: str, own: list[Pair], given: RequestParts) -> str:
    """Write the Cookie header.

    A configured cookie gives way to the model's, and to one that the server has set.
    """
    pairs = [*own, *((each.name, each.value) for each in given.cookies)]
    taken = given.decided | {("cookie", name.lower()) for name, _ in pairs}
    standing = (each.strip() for each in configured.split(";"))
    kept = [each for each in standing if each and ("cookie", each.partition("=")[0].lower()) not in taken]
    return "; ".join(kept + [f"{name}={value}" for name, value in pairs])
