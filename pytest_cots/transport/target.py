"""Where requests go. A document's own server is used only where it cannot be production."""

from __future__ import annotations

import ipaddress
import re
from urllib.parse import quote, unquote, urlsplit

from pytest_cots.openapi import Document, Operation
from pytest_cots.structs import Struct


class TargetError(Exception):
    """The set-up leaves no way to send a request."""


class Target(Struct, frozen=True):
    origin: str
    base_path: str
    login: str | None
    """The `user:password` that the URL held."""
    document: Document
    explicit: bool
    """The user named it, and not the document."""

    def __repr__(self) -> str:
        return f"<Target {self.origin}>"

    @property
    def url(self) -> str:
        return self.origin + self.base_path

    def locate(self, operation: Operation) -> tuple[str, str]:
        """The origin and base path, which an operation's own `servers` may change."""
        if operation.server_url and not self.explicit:
            return split_url(_harmless(operation.server_url, self.document))[:2]
        if operation.base_path is None:
            return self.origin, self.base_path
        shared = _path(self.document.base_path)
        if not self.base_path.endswith(shared):
            return self.origin, self.base_path
        return self.origin, self.base_path.removesuffix(shared) + _path(operation.base_path)


def choose_target(url: str | None, document: Document) -> Target:
    if not url and not document.server_url:
        raise TargetError(f"{document.name} names no server: pass --cots-url with the base URL of the API")
    origin, path, login = split_url(url or _harmless(document.server_url or "", document))
    return Target(origin, path or _path(document.base_path), login, document, bool(url))


def split_url(url: str) -> tuple[str, str, str | None]:
    """The origin, the path, and any `user:password`."""
    try:
        parts = urlsplit(url.strip())
        host, port = (parts.hostname or "").encode("idna").decode(), parts.port
    except ValueError as error:
        raise TargetError(f"{without_login(url)} is not a URL: {error}") from None
    if parts.scheme not in ("http", "https") or not re.fullmatch(r"[\w.:%-]+", host):
        raise TargetError(f"{without_login(url)} is not a base URL such as http://127.0.0.1:8000")
    if parts.query or parts.fragment:
        raise TargetError(f"a base URL has no query or fragment: {without_login(url)}")
    if ":" in host:
        host = f"[{host}]"
    origin = f"{parts.scheme}://{host}"
    if port not in (None, {"http": 80, "https": 443}[parts.scheme]):
        origin += f":{port}"
    login = None if parts.username is None else f"{unquote(parts.username)}:{unquote(parts.password or '')}"
    return origin, _path(parts.path), login


def origin_of(url: str) -> str:
    return split_url(re.sub(r"[?#].*", "", url))[0]


def without_login(url: str) -> str:
    return re.sub(r"(?:(?<=//)|^)[^/]*@", "", re.sub(r"[?#].*", "", url))


def _path(path: str) -> str:
    return quote(path.rstrip("/"), safe="/%:@!$&'()*+,;=")


def _harmless(url: str, document: Document) -> str:
    origin = origin_of(url)
    host = urlsplit(origin).hostname or ""
    try:
        loopback = ipaddress.ip_address(host).is_loopback
    except ValueError:
        loopback = host == "localhost"
    if loopback or (document.url and origin_of(document.url) == origin):
        return url
    raise TargetError(
        f"{document.name} names the server {without_login(url)}, which may be production,"
        " and models change data: pass --cots-url with the server to test"
    )
