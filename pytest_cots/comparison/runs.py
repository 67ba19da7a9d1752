"""Compare two runs that made the same decisions. It sends nothing, and believes whatever it sees.

After a difference in status the comparison goes on past a read. It stops at a write that either server may
have carried out, since the two then hold different rows.
"""

from __future__ import annotations

import functools
import hashlib
import re
from collections import Counter
from collections.abc import Collection
from typing import Any

from pytest_cots.comparison.alignment import (
    Aligner,
    arguments_of,
    logins,
    may_have_written,
    names_anothers_row,
    nouns_of,
    payload_of,
    steps_of,
)
from pytest_cots.comparison.bodies import BodyWalk, Spot
from pytest_cots.comparison.differences import Difference, Kind, anonymous, text_of
from pytest_cots.comparison.pairing import LABEL, NEW, OLD, Pairing, Side, key_name
from pytest_cots.conventions.ids import is_volatile_id
from pytest_cots.conventions.paging import is_about_pages
from pytest_cots.helpers.reading import last_segment
from pytest_cots.runner.addresses import slots_of
from pytest_cots.runner.exchanges import Exchange
from pytest_cots.runner.trace import Trace, Visit
from pytest_cots.search.races.outcome import leaves

_LACKING = "the baseline lacks the operation"
_PARTED = "the runs had parted"
_UNMATCHED = "the baseline's run did not send it"
_NO_ANSWER = "a server was busy, or gave no answer"
_OTHER_ROWS = "the status may depend on rows that the run did not create"
NO_SUCH_PATH = (404, 405)
_NO_SUCH_OPERATION = (*NO_SUCH_PATH, 501)
_NOTHING_THERE = {204, 404, 416}
BUSY = (429, 502, 503, 504)
_HASH_DIGITS = 4
_TEMPLATE_LENGTH = 1000


class RunComparison:
    def __init__(self, old: Trace, new: Trace, served: Collection[str]) -> None:
        """Compare the runs. `served` are the operations that the baseline is known to have."""
        self.old, self.new, self.pairing = old, new, Pairing(old, new)
        self.partners: dict[Exchange, Exchange] = {}
        """For each request of the new run that was compared, the baseline's."""
        self.passed_over: Counter[str] = Counter()
        """The other requests, by the reason."""
        self.lacking: set[str] = set()
        self.differences: list[Difference] = []
        self.notes: dict[tuple[str, str], str] = {}
        """By operation and field, what differs and is no fault."""
        self.values: list[tuple[str, Any, Any]] = []
        """Each leaf of the run's own rows, with its field."""
        self._served, self._aligner = served, Aligner(old, self.pairing)
        self._writes, self._has_borrowed = 1, False
        self._matched: dict[Exchange, Exchange] = {}
        self._sent: set[tuple[str, str]] = set()
        for theirs, ours in logins(old, new):
            self._pair_login(theirs, ours)
        has_parted = False
        for step in steps_of(new):
            assert step.exchange is not None
            reason = _PARTED if has_parted else self._compare(step, step.exchange)
            if reason and step.exchange not in new.reused:
                self.passed_over[reason] += 1
            partner = self._matched.get(step.exchange)
            if may_have_written(step.exchange) or (partner and may_have_written(partner)):
                has_parted |= partner is None or partner.status != step.exchange.status
                self._writes += 1

    def _pair_login(self, old: Exchange, new: Exchange) -> None:
        if old.payload and new.payload and old.payload.call is new.payload.call:
            # A login with a `unique` value makes an account for this run alone.
            self._aligner.ask_alike(old, new, f"the login of {new.user}", is_own=True)
        for (name, theirs), (other, ours) in zip(
            leaves(old.parsed_body()), leaves(new.parsed_body()), strict=False
        ):
            if name == other and is_volatile_id(name):
                self.pairing.pair(theirs, ours, f"<{name} of {new.user}>")

    def _compare(self, step: Visit, new: Exchange) -> str:
        """Compare one step, or give the reason why it cannot be."""
        # A parent that runs share holds the rows of them all.
        is_own = new not in self.new.reused and not _is_shared(step)
        old = self._aligner.partner_of(step, self._writes, is_own=is_own)
        if old is None:
            return _UNMATCHED
        self._matched[new] = old
        if {old.status, new.status} & {None, *BUSY}:
            return _NO_ANSWER
        if (
            old.status != new.status
            and old.status in _NO_SUCH_OPERATION
            and old.operation not in self._served
        ):
            self.lacking.add(old.operation)
            return _LACKING
        if old.status != new.status and self._depends_on_others(old, new):
            return _OTHER_ROWS
        self.partners[new] = old
        if old.succeeded and new.succeeded and new.is_write:
            self._has_borrowed |= names_anothers_row(new, self.pairing)
            self._sent |= {(name, str(value)) for each in (old, new) for name, value in arguments_of(each)}
            self._pair_keys(old, new, is_own=is_own)
        if old.status != new.status:
            self._statuses(step, old, new)
        elif new.succeeded:
            self._bodies(step, old, new)
        elif self._template(OLD, old) != self._template(NEW, new):
            self.notes[old.operation, f"its {old.status}"] = "is worded otherwise"
        return ""

    def _depends_on_others(self, old: Exchange, new: Exchange) -> bool:
        """Tell whether one server may have a row or a page that the other has not."""
        statuses = {old.status, new.status}
        if not new.is_write and 200 in statuses and (empty := statuses & _NOTHING_THERE):
            given, operation = arguments_of(new), new.called
            if any(is_about_pages(name) for name, _ in given):
                return True
            may_find_nothing = "?" in new.request.target or str(empty.pop()) in operation.statuses
            if may_find_nothing and not any(self.pairing.is_own(NEW, value) for _, value in given):
                return True
        has_found_a_row = old.succeeded != new.succeeded or bool(statuses & {403, 409})
        return has_found_a_row and names_anothers_row(new, self.pairing)

    def _pair_keys(self, old: Exchange, new: Exchange, *, is_own: bool) -> None:
        """Pair the keys that a write's two answers give. Only a creation's are those of an own row."""
        noun, bodies = nouns_of(new)[-1], (old.parsed_body(), new.parsed_body())
        keys = _keys_in(old, bodies[OLD]), _keys_in(new, bodies[NEW])
        for theirs, ours in zip(*keys, strict=False):
            if is_own and _is_creation(new, ours, self.pairing):
                self.pairing.add_row(noun, theirs, ours, self._writes)
            else:
                self.pairing.pair(theirs, ours, f"<{' '.join(noun)} given in write {self._writes}>")

    def _statuses(self, step: Visit, old: Exchange, new: Exchange) -> None:
        assert old.status and new.status
        if old.status >= 500:
            return  # a crash that is gone is among the fixed faults
        refusal = self._template(NEW, new) if new.status >= 400 else self._template(OLD, old)
        # Where the server gives no reason, nothing says that two operations changed for the same one.
        reason = refusal if max(old.status, new.status) >= 400 and refusal else old.operation
        digest = hashlib.sha256(ascii(reason).encode()).hexdigest()[:_HASH_DIGITS]
        field, statuses = f"{old.status}->{new.status}@{digest}", (old.status, new.status)
        texts = str(old.status), str(new.status)
        self.differences.append(Difference("status", field, (), statuses, texts, old, step, self._writes))

    def _template(self, side: Side, exchange: Exchange) -> str:
        """Give the words of a refusal, without their order and without what the request put there."""
        said = " ".join(str(self.pairing.labelled(side, each)) for _, each in leaves(exchange.parsed_body()))
        sent = {str(each) for pair in arguments_of(exchange) for each in pair} | {exchange.request.path}
        text = LABEL.sub(" ", said)
        for each in sorted(sent - {""}, key=len, reverse=True):
            if each in text:
                text = re.sub(rf"(?<![a-zA-Z]){re.escape(each)}(?![a-zA-Z])", " ", text)
        text = re.sub(r"""(?<!\w)(['"]).*?\1|\S*[\d/]\S*""", " ", text[:_TEMPLATE_LENGTH])
        return " ".join(sorted(set(re.findall(r"[^\W\d]+", text.lower()))))

    def _bodies(self, step: Visit, old: Exchange, new: Exchange) -> None:
        pairing = self.pairing
        is_anothers = functools.cache(lambda: names_anothers_row(new, pairing))

        def differ(kind: Kind, spot: Spot, theirs: Any, ours: Any) -> None:
            texts = text_of(pairing.labelled(OLD, theirs)), text_of(pairing.labelled(NEW, ours))
            if kind in ("removed", "type"):
                texts = type(theirs).__name__, type(ours).__name__
            elif is_volatile_id(spot.name) and all(type(each) in (str, int) for each in (theirs, ours)):
                texts = self._row_text(OLD, theirs), self._row_text(NEW, ours)
            both = [*leaves(theirs, spot.name), *leaves(ours, spot.name)]
            is_set = spot.path[0] != "body" or any((name, str(value)) in self._sent for name, value in both)
            is_set |= LABEL.findall(texts[OLD]) != LABEL.findall(texts[NEW])
            # A row that the run did not create may be older, and what is computed from it differs as it does.
            is_older = None not in (theirs, ours) and ("<now>" in texts[OLD]) != ("<now>" in texts[NEW])
            if kind != "value" or is_set or not (self._has_borrowed or is_older):
                found = Difference(
                    kind, spot.field, spot.path, (theirs, ours), texts, old, step, self._writes, is_set
                )
                self.differences.append(found)

        def note(field: str, text: str) -> None:
            if not is_anothers():
                self.notes[old.operation, field] = anonymous(text)

        BodyWalk(pairing, old, new, differ, note, lambda *leaf: self.values.append(leaf)).compare()

    def _row_text(self, side: Side, key: object) -> str:
        """Name an id by its row, since one that is not the run's is another in each replay."""
        row = self.pairing.row_with_key(side, key)
        return row.label if row else " ".join(self.pairing.own_labels(side, key)) or "another id"


def _is_shared(step: Visit) -> bool:
    return step.answer is not None and any(each.type.is_shared for each in step.answer.captures)


def _keys_in(write: Exchange, body: Any) -> list[Any]:
    """Give the key of the row in a write's answer: its id, a bare key, or the end of its Location."""
    assert write.response is not None
    body = body[0] if isinstance(body, list) and len(body) == 1 else body
    for holder in [body, *body.values()] if isinstance(body, dict) else ():
        if name := key_name(holder, nouns_of(write)[-1:]):
            return [holder[name]]
    if "location" in write.response.headers:
        return [last_segment(write.response.headers["location"])]
    return [body] if type(body) in (str, int) and write.status == 201 else []


def _is_creation(write: Exchange, key: object, pairing: Pairing) -> bool:
    """Tell a new row from one that the request named, or that a search has found."""
    if write.status == 201 or pairing.own_labels(NEW, key):
        return True
    path = [str(each.value) for slot, each in slots_of(payload_of(write)) if slot.location == "path"]
    body = write.parsed_body()
    is_listed = isinstance(body, list) and not pairing.own_labels(NEW, body, depth=3)
    return write.request.method == "POST" and str(key) not in path and not is_listed
