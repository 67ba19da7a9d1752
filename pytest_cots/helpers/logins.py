"""Find what a login hands out, where the document does not say."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import unquote

from pytest_cots.conventions.secrets import TOKEN_HEADERS, TOKEN_NAMES
from pytest_cots.patterns import lazy_pattern

_CSRF = lazy_pattern("[cx]srf", re.IGNORECASE)
# Django, Angular's convention (Spring, Laravel, ASP.NET), and most others.
_CSRF_HEADERS = {"csrftoken": "X-CSRFToken", "xsrf-token": "X-XSRF-TOKEN"}
_USUAL_CSRF_HEADER = "X-CSRF-Token"
_DEEPEST = 3
"""As in `data.tokens.access`."""
_SHORTEST_BARE_TOKEN = 16
"""A body of one shorter word is a message, such as "OK"."""


def credential_in(body: Any, headers: Mapping[str, str], prefix: str = "") -> str | dict[str, str]:
    """Find the token in a login's response and put `prefix` before it, or else find its CSRF header."""
    token = _token(body, headers)
    if token is None:
        return csrf_in(body, headers)
    return token if " " in token or not prefix else f"{prefix} {token}"


def csrf_in(body: Any, headers: Mapping[str, str]) -> dict[str, str]:
    """Give the header that sends back the CSRF token of a response, if that has one."""
    texts = _texts(body)
    if "headername" in texts and "token" in texts:
        return {texts["headername"]: texts["token"]}
    for name, value in re.findall(r"(?:^|[,\n]\s*)([\w-]+)=([^;,\s]+)", headers.get("set-cookie", "")):
        # A cookie with a leading underscore holds the secret from which tokens are made.
        if _CSRF.search(name) and not name.startswith("_"):
            return {_CSRF_HEADERS.get(name.lower(), _USUAL_CSRF_HEADER): unquote(value)}
    for name, value in headers.items():
        if _CSRF.search(name):
            return {name: value}
    tokens = [value for name, value in texts.items() if _CSRF.search(name) or name == "token"]
    return {_USUAL_CSRF_HEADER: tokens[0]} if tokens else {}


def _token(body: Any, headers: Mapping[str, str]) -> str | None:
    texts = _texts(body)
    found = [texts.get(name) for name in TOKEN_NAMES] + [headers.get(name) for name in TOKEN_HEADERS]
    if isinstance(body, str) and re.fullmatch(rf"[\w.~+/=|-]{{{_SHORTEST_BARE_TOKEN},}}", body.strip()):
        found.append(body.strip())
    return next(filter(None, found), None)


def _texts(body: Any) -> dict[str, str]:
    """Map field names to their texts, the outermost winning. A refresh token is passed over."""
    texts: dict[str, str] = {}
    level = [body]
    for _ in range(_DEEPEST):
        fields = [field for each in level if isinstance(each, dict) for field in each.items()]
        fields = [(name, value) for name, value in fields if "refresh" not in name.lower()]
        for name, value in fields:
            if isinstance(value, str) and value:
                texts.setdefault(re.sub("[^a-z]", "", name.lower()), value)
        level = [value for _, value in fields]
    return texts


HELPERS: dict[str, Callable[..., object]] = {"credential_in": credential_in, "csrf_in": csrf_in}
