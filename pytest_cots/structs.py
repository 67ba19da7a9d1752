"""The base classes of the project's data types.

They are msgspec's structs, which read like dataclasses. A dataclass compiles its methods at every import and
runs them in Python, and that was the largest cost of a passing session. A struct has slots, so one with a
`cached_property` needs `dict=True`. The few types that compare only some of their fields, or set one after
`__init__`, are dataclasses.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from msgspec import Struct, field

if TYPE_CHECKING:
    # With this one, mypy checks the keywords against the fields.
    from dataclasses import replace
else:
    from msgspec.structs import replace

__all__ = ["Opaque", "Struct", "field", "replace"]


class Opaque:
    """For a struct that is large or holds a secret: pytest prints the arguments of every frame at Ctrl-C."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"
