"""What each operation answered in a session, and what it said where it never succeeded."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple, TypedDict

from pytest_cots.patterns import lazy_pattern
from pytest_cots.reporting.records import Refusal
from pytest_cots.structs import Struct, field

_VARYING = lazy_pattern(r"[\w-]*\d[\w-]*")
"""Ids, times and made-up names, in which two refusals for one reason differ."""


STATES = ("accepted", "refused", "left-out", "not-reached")


class Refused(TypedDict):
    operation: str
    tries: int
    status: int | None
    body: str
    """With `status`, the commonest refusal."""


class _Reason(NamedTuple):
    ordinary: bool
    status: int | None
    wording: str


class Refusals(Struct):
    """The refusals that one operation gave, by their reason."""

    _reasons: Counter[_Reason] = field(default_factory=Counter)
    _examples: dict[_Reason, str] = field(default_factory=dict)

    def add(self, refusal: Refusal) -> None:
        body = refusal["body"]
        reason = _Reason(refusal["ordinary"], refusal["status"], _VARYING.sub("", body))
        self._reasons[reason] += 1
        self._examples[reason] = min(body, self._examples.get(reason, body))

    def commonest(self, operation: str) -> Refused | None:
        if not self._reasons:
            return None
        # What was odd on purpose says little about why ordinary requests are refused.
        telling = [each for each in self._reasons if each.ordinary] or list(self._reasons)
        by_status: Counter[int | None] = Counter()
        for reason in telling:
            by_status[reason.status] += self._reasons[reason]
        # Ties go by status and text, as the order in which runs arrived must not show.
        commonest = min(
            telling,
            key=lambda each: (-by_status[each.status], each.status or 0, -self._reasons[each], each.wording),
        )
        return Refused(
            operation=operation,
            tries=self._reasons.total(),
            status=commonest.status,
            body=self._examples[commonest],
        )


class OperationTally(Struct):
    label: str
    method: str
    path: str
    documents_success: bool = True
    left_out: str = ""
    was_called: bool = False
    accepted: bool = False
    """It gave a 2xx, be it only to a login or a clean-up."""
    expected: set[str] = field(default_factory=set)
    statuses: Counter[int] = field(default_factory=Counter)
    _refusals: Refusals = field(default_factory=Refusals)

    @property
    def state(self) -> str:
        if self.was_called:
            return "accepted" if self.accepted else "refused"
        return "left-out" if self.left_out else "not-reached"

    @property
    def successes(self) -> list[int]:
        """List the 2xx statuses that the models' own steps got."""
        return sorted(status for status in self.statuses if 200 <= status < 300)

    def add_call(self, succeeded: bool) -> None:
        self.was_called, self.accepted = True, self.accepted or succeeded

    def add_refusal(self, refusal: Refusal) -> None:
        if not self.successes:
            self._refusals.add(refusal)

    def never_accepted(self) -> Refused | None:
        return None if self.successes else self._refusals.commonest(self.label)
