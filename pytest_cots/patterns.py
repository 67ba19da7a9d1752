"""Regular expressions that are compiled at their first use.

The package has two hundred, a session needs a few, and Python compiles them slowly.
"""

from __future__ import annotations

import re
from typing import Any, AnyStr, cast


class LazyPattern:
    """It stands in for a compiled pattern, and costs nothing more once each method has been asked for."""

    def __init__(self, pattern: str | bytes, flags: int) -> None:
        self.pattern, self._flags = pattern, flags

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        value = self.__dict__[name] = getattr(re.compile(self.pattern, self._flags), name)
        return value


def lazy_pattern(pattern: AnyStr, flags: int = 0) -> re.Pattern[AnyStr]:
    """Give what `re.compile` does, for a constant. Use its methods, as the functions of `re` refuse it."""
    return cast("re.Pattern[AnyStr]", LazyPattern(pattern, flags))
