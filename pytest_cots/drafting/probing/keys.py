"""Check that a new row can be read and deleted under its key, and find the key that works if it cannot.

While the row exists, it is read under the guessed key, and then under each other value that the creation's
answer, its request or the resource's list offers. Reads harm nothing, so any value may be tried. A key is
proven when the read shows a `unique` value that the creation has just sent. The row is deleted only under a
proven key, or under a value that no other row can have.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias

from pytest_cots.drafting.probing.results import ABOUT_THE_DATA
from pytest_cots.drafting.probing.rows import (
    RowKey,
    body_of,
    is_same_row,
    key_fields,
    marks_of,
    row_lists,
    sent_body,
    shows,
)
from pytest_cots.drafting.probing.runner import ProbeRun, ProbeRunner
from pytest_cots.drafting.probing.state import ProbeState
from pytest_cots.helpers.reading import key_in
from pytest_cots.language.quoting import access
from pytest_cots.resources.facts import NO_KEY
from pytest_cots.resources.promises.expectations import may_find
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.subjects import Subject
from pytest_cots.runner.cleanup.evidence import Evidence
from pytest_cots.runner.exchanges import Evaluation, Exchange

_Evidence: TypeAlias = Literal["proven", "alike", "answered", "missed"]
"""A read shows the run's own row, or what the write answered with, or some row, or none."""

OTHER_KEYS = "Keys that are not as the document suggests:"
_MOST_KEYS = 6
_PAUSES = (0.2, 0.8, 2.0)
"""The seconds to wait, each in turn, for a row that no read shows yet."""
_LEAST_SETTLING = 5
_MISSING = (403, 404, 410)


class HeldRow:
    """A row that a run has just written, and that exists until the inspection of that run ends."""

    def __init__(
        self, runner: ProbeRunner, state: ProbeState, subject: Subject, run: ProbeRun, write: Exchange
    ) -> None:
        self._runner, self._writer, self._subject, self._run = runner, state.writer, subject, run
        self._write, self._answer = write, body_of(write)
        own = run.last(subject.create.route.operation) or write
        self.marks = [*marks_of(own, run.trace), *marks_of(write, run.trace)]
        self._evidence: dict[str, _Evidence] = {}

    def guessed_key(self) -> RowKey | None:
        value = self._run.variables.get(self._subject.resource.id)
        if not isinstance(value, (str, int)) or value == "":
            return None
        return RowKey("", value, is_safe=shows(value, self.marks))

    def offered_keys(self) -> list[RowKey]:
        """List the values that the write's answer and request offer for a key."""
        noun, write = self._subject.resource.noun, self._write
        keys = []
        for owner, body in (("body", self._answer), ("sent", sent_body(write))):
            for path, value, is_safe in key_fields(body, noun, self.marks):
                keys.append(
                    RowKey(access(owner, *path), value, path[-1:] if owner == "body" else (), is_safe)
                )
        # A name that was left to chance becomes unique only if it is declared as sent.
        chosen = {each.value for each in keys if each.expression.startswith("sent") and not each.is_safe}
        keys = [each for each in keys if not (each.path and each.value in chosen)]
        # Some servers answer with the list of the rows that they have inserted.
        only = self._answer[0] if isinstance(self._answer, list) and len(self._answer) == 1 else None
        for path, value, is_safe in key_fields(only, noun, self.marks):
            keys.append(RowKey(access("body", 0, *path), value, (), is_safe))
        location = write.response.headers.get("location") if write.response else None
        if location and (value := key_in(None, {"location": location}, "id")):
            keys.append(RowKey("last_segment(headers.location)", value, (), shows(value, self.marks)))
        return keys

    def listed_keys(self) -> Iterator[RowKey]:
        """Find the row in the resource's list, and give the key that it has there."""
        for listing, call in self._subject.lists[:1] if self.marks else ():
            request = self._writer.request(call, values=listing.page_values(), whole_body=listing.page_body())
            listed = body_of(self._runner.send(self._run, request, {}))
            for row in (row for _, rows in row_lists(listed) for row in rows if shows(row, self.marks)):
                fields = key_fields(row, self._subject.resource.noun, self.marks)
                yield from (RowKey(NO_KEY, value) for path, value, _ in fields if path == listing.key)

    def read(self, key: RowKey, *, again: bool = False) -> _Evidence:
        """Read the row under a key, and tell what that shows."""
        if again or str(key.value) not in self._evidence:
            exchange = self._send(self._subject.read, key)
            is_shown = exchange is not None and exchange.succeeded
            self._evidence[str(key.value)] = (
                self._judged(exchange, key) if exchange and is_shown else "missed"
            )
        return self._evidence[str(key.value)]

    def first_readable(self, keys: Sequence[RowKey], *, again: bool = False) -> RowKey | None:
        """Give the first key that a read proves or, failing that, one whose read is like the write."""
        keys = keys[:_MOST_KEYS]
        proven = next((each for each in keys if self.read(each, again=again) == "proven"), None)
        return proven or next((each for each in keys if self.read(each) == "alike"), None)

    def delete(self, key: RowKey) -> int | None:
        """Delete the row under a key, and give the status."""
        exchange = self._send(self._subject.delete, key)
        if exchange and exchange.succeeded:
            self._run.rescued[self._subject.create.route.operation.label] += 1
        return exchange.status if exchange else None

    def _judged(self, read: Exchange, key: RowKey) -> _Evidence:
        shown, write = body_of(read), self._write
        if shows(shown, self.marks):
            return "proven"
        if not is_same_row(shown, self._answer):
            return "answered"
        # With no mark to go by, the runner's own test decides. A 200 may show a row that was there before.
        evidence = Evidence(write, write, [Evaluation(None, {}, key.value)], self._run.trace.uniques)
        is_new = write.status == 201 or not may_find(self._subject.create)
        return "proven" if is_new and evidence.is_read_back(read) else "alike"

    def _send(self, call: WiredCall | None, key: RowKey) -> Exchange | None:
        if call is None:
            return None
        return self._runner.send(
            self._run, self._writer.request(call), {self._subject.resource.id: key.value}
        )


def check_key(runner: ProbeRunner, state: ProbeState, subject: Subject, run: ProbeRun) -> bool:
    """Check the key of the row that a run has just created. Tell whether that has changed the facts."""
    creation = subject.create.route.operation
    write = run.last(creation)
    assert write is not None
    row = HeldRow(runner, state, subject, run, write)
    guessed, offered = row.guessed_key(), row.offered_keys()
    keys = _distinct([guessed, *offered])
    readable, waited = None, 0.0
    if subject.read:
        readable = row.first_readable(keys)
        if not readable or row.read(readable) != "proven":
            keys = _distinct([*keys[: _MOST_KEYS - 1], *row.listed_keys()])
            readable = row.first_readable(keys)
        if not (readable or (guessed and row.read(guessed) == "answered")):
            readable, waited = _awaited(row, keys)
    deleting = _deleting_key(row, [readable, *keys]) if subject.delete else None
    works_for_both = deleting and (readable is None or row.read(deleting) != "missed")
    # Where a read could have proven one of the offered keys and has not, none of them is declared.
    unproven = None if subject.read else next(iter(offered), None)
    chosen = deleting if works_for_both else readable or guessed or unproven
    if not keys and subject.lists and not subject.resource.key.is_elsewhere:
        # The answer has no key, and the row no mark. Under this declaration, later rows get one.
        chosen = RowKey(NO_KEY, "")
    others = [each for each in offered if each.path and not (chosen and each.value == chosen.value)]
    state.row_keys[creation] = others
    known = state.about_resource(creation)
    if waited:
        known.settles = max(_LEAST_SETTLING, math.ceil(3 * waited))
        known.reasons["settles"] = f"A new row could be read only after {waited:.1f} s."
    if chosen and chosen is not guessed:
        known.key = chosen.expression
        where = "in the list" if chosen.expression == NO_KEY else f"as {chosen.expression}"
        found = f"A new row was found under the key that it has {where}."
        known.reasons["key"] = found if keys else "The creation's answer had no key."
        state.note(OTHER_KEYS, creation, f"a new row has its key {where}")
    if has_changed := bool(waited or (chosen and chosen is not guessed)):
        state.changed()
    return has_changed


def _distinct(keys: Sequence[RowKey | None]) -> list[RowKey]:
    by_value: dict[str, RowKey] = {}
    for key in filter(None, keys):
        by_value.setdefault(str(key.value), key)
    return list(by_value.values())


def _awaited(row: HeldRow, keys: Sequence[RowKey]) -> tuple[RowKey | None, float]:
    """Wait for a read to show the row. Give the key that works then, and the seconds that it took."""
    started = time.monotonic()
    for pause in _PAUSES if keys or row.marks else ():
        time.sleep(pause)
        if key := row.first_readable(keys[:2], again=True) or row.first_readable(list(row.listed_keys())):
            return key, time.monotonic() - started
    return None, 0.0


def _deleting_key(row: HeldRow, keys: Sequence[RowKey | None]) -> RowKey | None:
    """Delete the row under the first key that the server takes, of those that cannot name another row."""
    for number, key in enumerate(_distinct(keys)[:_MOST_KEYS]):
        if key.is_safe or row.read(key) == "proven":
            status = row.delete(key)
            if status is not None and 200 <= status < 300:
                return key
            if status not in (*ABOUT_THE_DATA, *_MISSING):
                break
        elif number == 0 and row.read(key) != "missed":
            break  # nothing speaks against it, so it is left to the run's own clean-up
    return None
