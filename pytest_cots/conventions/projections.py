"""What APIs call the parameters by which a request chooses the fields of its answer."""

from __future__ import annotations

import re

from pytest_cots.patterns import lazy_pattern

_SUFFIX = r"(\[.*\])?"
CHOOSES_FIELDS = lazy_pattern(
    r"(x-|[_$])?((opt|return|include|select|only|with)[_-]?)?"
    rf"(fields?|select|projection|columns|only|attributes|props|properties|(field|read)[_-]?mask){_SUFFIX}",
    re.IGNORECASE,
)
"""It matches `fields`, `$select`, `fields[books]`, `opt_fields` and `readMask`, but not `sort_field`."""
LEAVES_OUT_FIELDS = lazy_pattern(
    rf"[_$]?(excluded?|omit|except|without)[_-]?(fields?|columns|attributes)?{_SUFFIX}", re.IGNORECASE
)
"""It matches `omit` and `exclude_fields`, but not `exclude_archived`."""
