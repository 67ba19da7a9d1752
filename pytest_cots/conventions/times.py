"""How APIs spell the present time."""

from __future__ import annotations

import datetime
import re
import time

from pytest_cots.patterns import lazy_pattern

_SECONDS_IN_A_DAY = 86400
_UNITS = (1, 10**3, 10**6, 10**9)
_CLOCK = r"(?:[T ]\d\d:?\d\d(?::?\d\d)?(?:[.,]\d+)?(?: ?(?:Z|GMT|UTC|[+-]\d\d:?\d\d))?)"
_SPELLINGS = lazy_pattern(
    rf"(?<!\d)(?:(\d{{4}}-?\d\d-?\d\d){_CLOCK}|\w{{3}}, (\d\d \w{{3}} \d{{4}}){_CLOCK}"
    r"|(\d{10,19})(?:\.\d+)?)"
)


def without_now(text: str) -> str:
    """Put `<now>` in the place of each time that is within a day of the present, which allows for any zone.

    >>> without_now(f'W/"{time.time_ns() // 10**6}"'), without_now(f"at {datetime.datetime.now()}.")
    ('W/"<now>"', 'at <now>.')
    >>> without_now("2001-02-03T04:05:06Z")
    '2001-02-03T04:05:06Z'
    """
    return _SPELLINGS.sub(lambda found: "<now>" if _is_now(found) else found[0], text)


def _is_now(found: re.Match[str]) -> bool:
    iso, http, number = found.groups()
    now = time.time()
    if number:
        return any(abs(int(number) / unit - now) < _SECONDS_IN_A_DAY for unit in _UNITS)
    days = [time.gmtime(now + each * _SECONDS_IN_A_DAY) for each in (-1, 0, 1)]
    if http:
        return any(http == "{2:0>2} {1} {4}".format(*time.asctime(each).split()) for each in days)
    return any(iso.replace("-", "") == str(datetime.date(*each[:3])).replace("-", "") for each in days)
