"""What each operation answered in a session, and what it said where it never succeeded."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple, TypedDict

from pytest_cots.reporting.records import Refusal
from pytest_cots.structs import Struct, field

_VARYING = re.compile(r"[\w-]*\d[\w-]*")
"""Ids, times and made-up names, in which two refusals for one reason differ."""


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
    """Those of one operation."""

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
    expected: set[str] = field(default_factory=set)
    statuses: Counter[int] = field(default_factory=Counter)
    _refusals: Refusals = field(default_factory=Refusals)

    @property
    def accepted(self) -> bool:
        return any(200 <= status < 300 for status in self.statuses)

    def add_refusal(self, refusal: Refusal) -> None:
        if not self.accepted:
            self._refusals.add(refusal)

    def never_accepted(self) -> Refused | None:
        return None if self.accepted else self._refusals.commonest(self.label)
