"""Which credentials a request carries, and where they come from."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, TypeAlias

from pytest_cots.openapi import CredentialSlot, EncodingError, SecurityScheme
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Opaque, Struct, replace

Alternative: TypeAlias = tuple[SecurityScheme, ...]
"""Schemes that let a request in if it has a credential for each."""
AuthFixture: TypeAlias = Mapping[str | tuple[str, str], object]
"""What `cots_auth` gives: by scheme, or by scheme and user, a credential or a function that gives one."""

_IMPLIED_BEARER = SecurityScheme("bearer", "bearer", "header", "Authorization", "Bearer ")
_IMPLIED_BASIC = SecurityScheme("basic", "basic", "header", "Authorization", "Basic ")
IMPLIED_SCHEMES = (_IMPLIED_BEARER, _IMPLIED_BASIC)
"""For a document that declares none."""

_WORDED_TOKEN = lazy_pattern(r"([A-Za-z][\w-]* )(\S+)")
_USUAL_WORDS = ("token", "jwt", "apikey", "api-key")


class Credential(Opaque, Struct, frozen=True):
    scheme: SecurityScheme
    value: str
    source: Literal["model", "configuration", "login"]
    variable: str = ""
    """The environment variable that gives it, or could. One from the model's argument has none."""

    @property
    def configured(self) -> bool:
        return self.source == "configuration"


@functools.lru_cache(maxsize=256)
def variable_name(prefix: str, name: str) -> str:
    return prefix + re.sub(r"[^A-Z0-9]", "_", name.upper())


def auth_variable(scheme: SecurityScheme, user: str | None = None) -> str:
    return variable_name("COTS_AUTH_", f"{scheme.name}_{user}" if user else scheme.name)


def place_of(scheme: SecurityScheme) -> tuple[str, str]:
    """Return the location and the lower-case name of what carries its credential."""
    return scheme.location, scheme.parameter.lower()


def from_model(slot: CredentialSlot, value: object) -> Credential:
    text = credential_text(value, "the credential")
    fitting = [scheme for scheme in slot.schemes if (scheme.kind == "basic") == (":" in text)]
    scheme = (fitting or slot.schemes or [_implied_for(value)])[0]
    return Credential(scheme, _bare(scheme, text), "model")


class UserCredentials:
    """One user's credentials by scheme: from the `cots_auth` fixture, else the environment, else a login."""

    def __init__(self, fixture: AuthFixture, user: str | None, *, is_first: bool) -> None:
        self.from_login: object = None
        """Text, or a pair of user and password."""
        self._fixture = fixture
        self._user = user
        self._is_first = is_first

    def has(self, scheme: SecurityScheme) -> bool:
        """Tell whether the configuration gives a credential for a scheme."""
        return self._lookup(scheme)[0] is not None

    def has_by_name(self, scheme: SecurityScheme) -> bool:
        """Tell whether the configuration gives a credential for a scheme to this user by name."""
        return self._by_name(scheme) is not None

    def constant_values(self, schemes: Collection[SecurityScheme]) -> list[Credential]:
        """List the configured credentials that can be known without calling a function."""
        constant = [scheme for scheme in schemes if not callable(self._lookup(scheme)[0])]
        return [credential for scheme in constant if (credential := self._configured(scheme))]

    def complete(
        self, alternatives: Sequence[Alternative], settled: Collection[SecurityScheme], *, is_chosen: bool
    ) -> list[Credential]:
        """Return the credentials that a request still lacks for its best way in.

        The `settled` schemes need no credential from here. If they are chosen by the model, the alternative
        must hold one of them.
        """
        login_scheme = self._scheme_for_login(alternatives)

        def merit(alternative: Alternative) -> tuple[bool, bool, int]:
            known = [
                each for each in alternative if each in settled or each == login_scheme or self.has(each)
            ]
            is_met = bool(known) and len(known) == len(alternative)
            return any(scheme in settled for scheme in alternative), is_met, len(known)

        best = alternatives[0] if len(alternatives) == 1 else max(alternatives, key=merit)
        if is_chosen and not any(scheme in settled for scheme in best):
            return []
        found = []
        for scheme in best:
            if scheme in settled:
                continue
            if scheme == login_scheme:
                found.append(self._login_credential(scheme))
            elif credential := self._configured(scheme):
                found.append(credential)
        return found

    def _scheme_for_login(self, alternatives: Sequence[Alternative]) -> SecurityScheme | None:
        """Choose the scheme for a login's credential.

        That is Basic for `user:password`, else a bearer token, a header, and last a cookie.
        """
        if self.from_login is None:
            return None
        if alternatives[0] and _is_implied(alternatives[0][0]):
            return _implied_for(self.from_login)
        has_colon = ":" in credential_text(self.from_login, "auth")

        def fit(scheme: SecurityScheme) -> tuple[bool, ...]:
            has_the_form = (scheme.kind == "basic") == has_colon
            return (
                has_the_form,
                scheme.kind == "bearer",
                scheme.location == "header",
                scheme.location == "query",
            )

        open_schemes = [scheme for each in alternatives for scheme in each if not self.has(scheme)]
        return max(open_schemes, key=fit, default=None)

    def _login_credential(self, scheme: SecurityScheme) -> Credential:
        text, variable = credential_text(self.from_login, "auth").strip(), auth_variable(scheme, self._user)
        # Documents often say `bearer` of a server that wants `Token abc` or `JWT abc`.
        if scheme.kind == "bearer" and (worded := _WORDED_TOKEN.fullmatch(text)):
            return Credential(replace(scheme, prefix=worded[1]), worded[2], "login", variable)
        return Credential(scheme, text, "login", variable)

    def _configured(self, scheme: SecurityScheme) -> Credential | None:
        source, variable = self._lookup(scheme)
        value = source() if callable(source) else source
        if value is None:
            return None
        text = credential_text(value, f"the credential for {scheme.name}").strip()
        if _has_its_own_word(scheme, text):
            # The word stays in the value, so that a script can send the same variable as it is.
            return Credential(replace(scheme, prefix=""), text, "configuration", variable)
        return Credential(scheme, _bare(scheme, text), "configuration", variable)

    def _lookup(self, scheme: SecurityScheme) -> tuple[object, str]:
        """Return what is configured, and the variable that stands for it.

        What names no user is the first user's.
        """
        own = self._by_name(scheme)
        # Where neither the document nor the model asks for a credential, COTS_AUTH_BEARER is another API's.
        if own is not None or not self._is_first or (_is_implied(scheme) and self._user is None):
            return own, auth_variable(scheme, self._user)
        return self._given(scheme.name, auth_variable(scheme)), auth_variable(scheme)

    def _by_name(self, scheme: SecurityScheme) -> object:
        if self._user is None:
            return None
        return self._given((scheme.name, self._user), auth_variable(scheme, self._user))

    def _given(self, key: str | tuple[str, str], variable: str) -> object:
        given = self._fixture.get(key)
        if given is not None:
            return given
        return os.environ.get(variable) or None


def _is_implied(scheme: SecurityScheme) -> bool:
    """Tell by identity whether a scheme is only implied, as a document's own may be equal to such a one."""
    return scheme is _IMPLIED_BEARER or scheme is _IMPLIED_BASIC


def _implied_for(value: object) -> SecurityScheme:
    """Choose Basic for a pair, and a bearer token for text.

    A colon in a text decides nothing here, as tokens have them too.
    """
    return _IMPLIED_BASIC if isinstance(value, (tuple, list)) else _IMPLIED_BEARER


def credential_text(value: object, what: str) -> str:
    if isinstance(value, (tuple, list)) and len(value) == 2:
        return f"{value[0]}:{value[1]}"
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, (str, int)):
        return value if isinstance(value, str) else str(value)
    raise EncodingError(f"{what} must be text, not {type(value).__name__}")


def _has_its_own_word(scheme: SecurityScheme, text: str) -> bool:
    """Tell whether a token brings its own word, as `Token abc` does.

    Where the document itself says Bearer, only a usual word overrules it.
    """
    worded = _WORDED_TOKEN.fullmatch(text)
    if scheme.kind != "bearer" or not worded or worded[1].lower() == scheme.prefix.lower():
        return False
    return _is_implied(scheme) or worded[1].strip().lower() in _USUAL_WORDS


def _bare(scheme: SecurityScheme, text: str) -> str:
    is_prefixed = scheme.kind == "bearer" and text[: len(scheme.prefix)].lower() == scheme.prefix.lower()
    return text[len(scheme.prefix) :] if is_prefixed else text
