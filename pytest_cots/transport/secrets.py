"""The values of a run that must appear in no output."""

from __future__ import annotations

import base64
import binascii
import functools
import re
from collections.abc import Mapping
from urllib.parse import unquote

from pytest_cots.conventions.secrets import is_handed_out, looks_sensitive
from pytest_cots.patterns import lazy_pattern
from pytest_cots.transport.credentials import Credential
from pytest_cots.transport.echoes import (
    EscapedForm,
    as_bytes,
    escaped_forms,
    is_short,
    pattern_of,
    spellings_of,
)

_SCHEME_WORD = lazy_pattern(r"([A-Za-z][\w-]*) +(\S.*)", re.DOTALL)
_URL_PARAMETER = lazy_pattern(r"[?&#]([^=&#]+)=([^&#]*)")
_MIN_KEY_LENGTH = 20
"""Some APIs take their key as the user name, with a dummy password."""
_MIN_COOKIE_LENGTH = 8
"""Shorter cookies are settings such as `lang=en`, and masking them everywhere would garble the report."""
_MIN_NAMED_COOKIE_LENGTH = 5
"""For one that is named like a credential, which may still be a flag such as `authenticated=1`."""


class Secrets:
    """The secrets of a run. Its dicts serve as sets that keep their order."""

    def __init__(self) -> None:
        self.values: dict[str, None] = {}
        self.logins: dict[str, None] = {}
        """Each `user:password`, which travels in Basic form."""
        self._headers: set[tuple[str, str]] = set()

    def add(self, value: object) -> None:
        if isinstance(value, dict):
            value = list(value.values())
        if isinstance(value, (list, tuple, set, frozenset)):
            for each in value:
                self.add(each)
        elif isinstance(value, bytes):
            self.add(value.decode(errors="replace"))
        elif isinstance(value, (str, int, float)) and not isinstance(value, bool) and str(value).strip():
            self.values[str(value)] = None

    def add_credential(self, credential: Credential) -> None:
        if credential.scheme.kind == "basic":
            self.add_login(credential.value)
        else:
            self.add_header(credential.scheme.parameter, credential.value)

    def add_header(self, name: str, value: str) -> None:
        if (name, value) in self._headers:
            return
        self._headers.add((name, value))
        if name.lower() == "cookie":
            for cookie, _, text in (pair.partition("=") for pair in value.split(";")):
                self.add_cookie(text.strip(), is_credential=looks_sensitive(cookie))
            return
        self.add(bare_credential(name, value))
        if login := decode_basic(value):
            self.add_login(login)

    def add_response_headers(self, headers: Mapping[str, str], declared: frozenset[str]) -> None:
        """Add the credentials that a server hands out in headers, whether or not a model reads them.

        `declared` has the lower-case names that a security scheme or the auth file uses.
        """
        for name in _credential_headers(tuple(headers), declared):
            value = headers[name]
            if value.lower().startswith("basic "):
                self.add_header("Authorization", value)
            else:
                worded = _SCHEME_WORD.fullmatch(value)
                self.add_unless_short(worded[2] if worded else value)
        for name, value in _URL_PARAMETER.findall(headers["location"]) if "location" in headers else ():
            if is_handed_out(name):
                self.add_unless_short(unquote(value))

    def add_cookie(self, value: str, *, is_credential: bool) -> None:
        if len(value) >= (_MIN_NAMED_COOKIE_LENGTH if is_credential else _MIN_COOKIE_LENGTH):
            self.add([value.strip('"'), unquote(value.strip('"'))])

    def add_unless_short(self, value: str) -> None:
        """Add a value unless it is so short that it may as well be a user's number or the name of a role."""
        if len(value) >= _MIN_COOKIE_LENGTH:
            self.add(value)

    def update(self, other: Secrets) -> None:
        self.values.update(other.values)
        self.logins.update(other.logins)

    def add_login(self, login: str) -> None:
        self.logins[login] = None
        user, _, password = login.partition(":")
        self.add(password or user)
        if len(user) >= _MIN_KEY_LENGTH and is_short(password) and "@" not in user:
            self.add(user)

    def spellings(self) -> list[str]:
        """List the fixed texts in which the secrets may travel, longest first."""
        found = {form for value in self._with_basic_forms() for form in spellings_of(value)}
        return sorted(found, key=lambda form: (-len(form), form))

    def escaped_forms(self) -> list[EscapedForm]:
        """List the patterns that find a secret in escapes which `spellings` lacks, longest first."""
        found = [form for value in self._with_basic_forms() for form in escaped_forms(value)]
        return sorted(found, key=lambda form: -len(form.text))

    def _with_basic_forms(self) -> list[str]:
        encoded = [base64.b64encode(as_bytes(login)).decode() for login in self.logins]
        return [*self.values, *encoded, *(each.rstrip("=") for each in encoded)]


def bare_credential(header: str, value: str) -> str:
    """Return a header's credential without a word such as `Bearer` before it."""
    worded = _SCHEME_WORD.fullmatch(value) if header.lower().endswith("authorization") else None
    return (worded[2] if worded else value).strip()


def occurrences(secret: str, text: str) -> list[int]:
    return [found.start() for found in re.finditer(pattern_of(secret), text)] if secret in text else []


@functools.lru_cache(maxsize=256)
def _credential_headers(names: tuple[str, ...], declared: frozenset[str]) -> list[str]:
    return [name for name in names if name in declared or is_handed_out(name)]


def decode_basic(header: str) -> str | None:
    word, _, rest = header.partition(" ")
    try:
        return base64.b64decode(rest, validate=True).decode() if word.lower() == "basic" else None
    except (binascii.Error, ValueError):
        return None
