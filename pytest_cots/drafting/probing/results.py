"""What comes of sending a request: a refusal, the result of several draws, and the repairs found."""

from __future__ import annotations

from typing import Any, TypeAlias

from pytest_cots.drafting.probing.fields import ProbedField
from pytest_cots.resources.facts import FieldPath
from pytest_cots.structs import Struct, field

Repairs: TypeAlias = dict[ProbedField, str]
"""An expression for each field or parameter that is not left to its generator."""

OMIT = "omit"
LESS = (OMIT, "[]", "{}")
"""The repairs that get a request accepted by sending less."""
ABOUT_THE_DATA = (400, 404, 409, 422)


class ProbeRefusal(Struct, frozen=True):
    """Why a request was not accepted."""

    status: int | None
    """It is None if the request could not be sent, or got no response."""
    words: str
    """The server's words in one line, without secrets."""
    body: Any = None
    quoted: FieldPath = ()
    """The one field of the request whose value it repeats, as in "no tag has the id 7f3a91c2"."""
    is_knock_on: bool = False
    """The request was not sent, as something that it needs was refused."""
    is_hang_up: bool = False
    """The server closed the connection, as some do where others answer 500."""

    @property
    def is_crash(self) -> bool:
        return self.status == 500 or self.is_hang_up

    def __str__(self) -> str:
        return f"{self.status} {self.words}".rstrip() if self.status else self.words


class ProbeResult(Struct, frozen=True):
    """The result of several draws of one request, which end at the first refusal."""

    accepted: int
    refusal: ProbeRefusal | None = None
    """A 5xx stands here only if no draw was accepted."""


class Solution(Struct):
    """The best repairs that were found for one request, and how far they get it."""

    repairs: Repairs = field(default_factory=dict)
    reasons: dict[ProbedField, str] = field(default_factory=dict)
    """Why each repair was made, for a comment in the draft."""
    after_crash: set[ProbedField] = field(default_factory=set)
    """The fields that were repaired to get round a 5xx."""
    refusal: ProbeRefusal | None = None
    """A refusal that still comes, always or at times."""
    was_accepted: bool = False

    @property
    def reduced(self) -> list[ProbedField]:
        """The fields that had to be left out or emptied."""
        return [place for place, repair in self.repairs.items() if repair in LESS]
