"""What the fields of a login and of its answer are called. These decide masking, so they are wide."""

from __future__ import annotations

import re

from pytest_cots.conventions.secrets import looks_sensitive
from pytest_cots.patterns import lazy_pattern

_PASSWORD = lazy_pattern(r"pass|pwd|secret|^(pw|pin|otp)$", re.IGNORECASE)


def may_be_password(name: str) -> bool:
    """Tell whether a field of a login may hold what the user proves themselves with.

    >>> may_be_password("userpass"), may_be_password("otp"), may_be_password("email")
    (True, True, False)
    """
    return bool(_PASSWORD.search(name))


def is_secret_name(name: str) -> bool:
    """Tell whether a field of a login or of its answer may be a secret. Short forms are common there.

    >>> is_secret_name("pwd"), is_secret_name("refresh"), is_secret_name("expires_in")
    (True, True, False)
    """
    return looks_sensitive(name) or may_be_password(name) or name in ("access", "refresh")
