"""What is wrong or unusual about a value, on purpose."""

from __future__ import annotations

from typing import Literal

from pytest_cots.structs import Struct
from pytest_cots.values.errors import Path, json_path


class Flaw(Struct, frozen=True):
    generator: Literal["invalid", "odd", "junk"]
    path: Path
    """The way down from the slot's value."""
    kind: str
    """The keyword that `invalid` broke, such as `maxLength`, or the kind of value, such as `emoji`."""
    detail: str = ""
    """The broken rule or the value, cut short. A password is left out."""
    slot: str = ""
    """A parameter's location and name, such as `query.limit`. Empty for a body."""

    @property
    def place(self) -> str:
        return json_path(self.path, self.slot or "$")

    def describe(self) -> str:
        if self.generator == "invalid":
            return f"{json_path(self.path)} breaks {self.kind}: {self.detail}"
        if not self.detail:
            return f"{self.place} ({self.kind})"
        return f"{self.place} is {self.detail} ({self.kind})"

    def __str__(self) -> str:
        return f"{self.generator} on purpose: {self.describe()}"
