"""What APIs call their passwords, tokens and other secrets."""

from __future__ import annotations

import re
from functools import lru_cache

from pytest_cots.conventions.words import noun_of, vocabulary, words_of
from pytest_cots.patterns import lazy_pattern

TOKEN_NAMES = (
    *("accesstoken", "access", "authtoken", "jwt", "jwttoken", "bearertoken", "sessiontoken", "apitoken"),
    *("token", "idtoken", "authorization", "apikey", "key"),
)
"""The fields of a login's answer that may hold its token, without punctuation and the likeliest first."""
TOKEN_HEADERS = ("authorization", "x-auth-token", "x-access-token", "access-token", "x-token")

_PASSWORDS = vocabulary("password passwd pwd passphrase pass")
_NOT_PASSWORDS = vocabulary("hint token code reset expires expiry changed policy question")
_SECRETS = _PASSWORDS - {"pass"} | vocabulary("secret token credential pin cvv cvc iban ssn pan hash")
_CREDENTIALS = vocabulary("token session credential password secret jwt apikey login")
_SENSITIVE = lazy_pattern(
    r"auth(?!ors?\b)|cookie|(?<!idempotency.)key|token|secret|passw|session|credential|signature|jwt|bearer",
    re.IGNORECASE,
)
_HANDED_OUT = lazy_pattern(
    r"(token|secret|password|jwt|auth|authorization|authentication|credential|session(.?id)?"
    r"|(api|access|secret|session|auth|private).?key)$",
    re.IGNORECASE,
)
_BOOKMARK = lazy_pattern(r"pag(e|ing|ination)|next|prev|continu|cursor|sync|idempoten|lock", re.IGNORECASE)


def is_password(name: str) -> bool:
    """Tell whether a field of a form takes a password.

    >>> is_password("password2"), is_password("new_pwd"), is_password("passwordHint")
    (True, True, False)
    """
    words = {word.rstrip("0123456789") for word in words_of(name)}
    return not _PASSWORDS.isdisjoint(words) and _NOT_PASSWORDS.isdisjoint(words)


def is_secret_field(name: str) -> bool:
    """Tell whether a field of a row holds a secret, which a server may mask or not show at all.

    >>> is_secret_field("clientSecret"), is_secret_field("api_key"), is_secret_field("card_number")
    (True, True, True)
    >>> is_secret_field("room_number")
    False
    """
    words = {*words_of(name), *noun_of(name)}
    is_number = "number" in words and not words.isdisjoint(("card", "account"))
    return is_number or words >= {"api", "key"} or not _SECRETS.isdisjoint(words)


def names_a_credential(name: str) -> bool:
    """Tell whether a path's segment stands for what a user gets in with.

    >>> names_a_credential("sessions"), names_a_credential("api-keys"), names_a_credential("keys")
    (True, True, False)
    """
    noun = noun_of(name)
    return not _CREDENTIALS.isdisjoint([*noun[-1:], "".join(noun[-2:])])


@lru_cache(maxsize=256)
def looks_sensitive(name: str) -> bool:
    """Tell whether a header or query parameter that no security scheme names may carry a secret.

    >>> looks_sensitive("X-Api-Key"), looks_sensitive("signature"), looks_sensitive("Idempotency-Key")
    (True, True, False)
    """
    return bool(_SENSITIVE.search(name))


def is_handed_out(name: str) -> bool:
    """Tell whether a response's header or field holds a credential. That is narrower than being sensitive.

    >>> is_handed_out("X-Auth-Token"), is_handed_out("X-Token-Expires"), is_handed_out("X-Next-Page-Token")
    (True, False, False)
    """
    return bool(_HANDED_OUT.search(name)) and not _BOOKMARK.search(name)
