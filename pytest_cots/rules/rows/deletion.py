"""The part of a lifecycle that deletes a row, and what holds afterwards.

A deletion has to show: a read afterwards either misses the row or differs from the read before. So a soft
delete passes whatever its mark is called, and so does another client's row that got the same key. Only what a
read has missed is held to stay out of lists, and only a key that is never given out again is written to
afterwards. The variable `deleted` maps the key of each deleted row to how it was last shown.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from pytest_cots.language import build as b
from pytest_cots.language.quoting import quoted
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.lists.listings import Listing
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.answers import STATUS
from pytest_cots.rules.rows import rules
from pytest_cots.rules.rows.pool import Pool
from pytest_cots.rules.rule import Rule
from pytest_cots.rules.toolkit.list_requests import ListRequests
from pytest_cots.rules.toolkit.outcomes import Claim, DraftedAnswer, name_of, says
from pytest_cots.rules.toolkit.sending import near_actions
from pytest_cots.rules.toolkit.snapshots import calling, passing_failures
from pytest_cots.rules.toolkit.statuses import GONE, OK, REFUSED, REJECTED, detours
from pytest_cots.rules.toolkit.writer import Writer

_AGAIN = b.jump()


class Deletion:
    def __init__(self, w: Writer, subject: Subject) -> None:
        self._w, self._subject, self._pool = w, subject, Pool(subject.resource)
        self._is_reused = expectations.reuses_keys(subject, w.api.facts)
        self._is_checked = subject.delete is not None and not expectations.keeps_deleted(subject)
        self._dropped = b.jump("X", self._pool.dropping())

    def marks(self, create: WiredCall) -> dict[str, str]:
        """Set a field that tells the run's row from another client's with its key. Half stay as drawn."""
        is_needed = self._is_checked and self._may_be_anothers(self._subject.read)
        if create.has_fresh_name or not is_needed:
            return {}
        found = expectations.free_text(self._subject, create)
        return {found[0]: f"pick(valid, {found[1]})"} if found else {}

    def unlisted(self, listing: Listing, call: WiredCall) -> Claim | None:
        if not self._is_checked:
            return None
        key = "".join(f", {quoted(each)}" for each in listing.key)
        sentence = says(
            f"the {self._subject.resource.label} {{}} was deleted, but the list still has it", "wrong[0]"
        )
        return Claim(f"lingering(deleted, listed{key}{self._reuse(call)})", sentence)

    def branches(self) -> Iterator[b.Steps]:
        subject, pick = self._subject, self._pool.pick
        if subject.delete is None:
            return
        if not self._is_checked:
            yield [pick, self._delete(subject.delete, self._dropped, STATUS)]
            return
        if subject.read:
            yield [pick, self._between_reads(subject.delete, subject.read)]
        elif subject.lists:
            yield [pick, self._after_listing(subject.delete)]
        else:
            yield [pick, b.let(before="None"), self._delete(subject.delete, self._recording(), STATUS)]
        yield self._afterwards(subject.delete)

    def _delete(self, delete: WiredCall, then: b.Steps, rule: Rule | None = None) -> b.Steps:
        may_miss = self._w.retry_timeout(self._subject) is not None
        outcomes = [
            DraftedAnswer(OK, then=then),
            DraftedAnswer([REFUSED, GONE] if may_miss else REFUSED, then=_AGAIN),
        ]
        if detours(delete.route):
            outcomes.append(DraftedAnswer(detours(delete.route), then=self._dropped))
        return self._w.request(delete, *outcomes, rule=rule)

    def _recording(self) -> b.Steps:
        return b.jump("X", self._pool.dropping() | {"deleted": f"{{**deleted, {self._pool.id}: before}}"})

    def _between_reads(self, delete: WiredCall, read: WiredCall) -> b.Steps:
        w, subject = self._w, self._subject
        row, timeout = expectations.whole_row(subject), w.retry_timeout(subject)
        sentence = says(
            f"the {subject.resource.label} is there as before, though {{}} has deleted it", name_of(delete)
        )
        outcomes = [
            DraftedAnswer(GONE, then=self._recording()),
            DraftedAnswer(
                OK, Claim(f"lingers(before, {row}{self._reuse(read)})", sentence), then=self._dropped
            ),
        ]
        if failures := passing_failures(read, subject):
            outcomes.append(DraftedAnswer(failures, then=self._dropped))
        after = w.request(read, *outcomes, rule=rules.DELETED, eventually=timeout)
        seen = DraftedAnswer(OK, bind=[b.declare("before", "Any", row)], then=self._delete(delete, after))
        unseen = DraftedAnswer([REJECTED, *failures], then=self._delete(delete, self._dropped))
        return w.request(read, seen, unseen)

    def _after_listing(self, delete: WiredCall) -> b.Steps:
        listing, call = self._subject.lists[0]
        requests = ListRequests(self._w, listing, call)
        row = b.declare("before", "Any", calling("row_with", listing.rows, self._pool.id, path=listing.key))
        seen = DraftedAnswer(OK, bind=[row], then=self._delete(delete, self._recording(), STATUS))
        return requests.request(requests.large, seen, DraftedAnswer(REJECTED, then=_AGAIN))

    def _afterwards(self, delete: WiredCall) -> b.Steps:
        w, subject, read = self._w, self._subject, self._subject.read
        if self._is_reused or w.retry_timeout(subject):
            return None
        promise = f"the {subject.resource.label} was deleted, and has to stay gone"
        send = partial(w.request, rule=rules.STAYS_GONE, promise=promise, then=_AGAIN, reread=False)
        updates = [call for call in subject.updates if not expectations.may_create(call, subject)]
        actions = [each for each in near_actions(w, subject) if _needs_its_row(each)]
        requests = [send(read, DraftedAnswer([GONE, *passing_failures(read, subject)]))] if read else []
        for call in (*updates, *actions, *([delete] if delete.route.refuses_what_is_absent else [])):
            # A server may look at what is sent, or at who sends it, before it looks for the row.
            outcomes = [DraftedAnswer([GONE, REFUSED])]
            if expectations.may_answer_created(call, subject):
                outcomes.append(DraftedAnswer(201, then=b.end()))
            requests.append(send(call, *outcomes))
        key = self._pool.id
        retired = "deleted" if self._is_reused is False else "retired(deleted)"
        row = {key: f"pick({retired})", subject.resource.one: f"deleted[{key}]"}
        chosen = b.choice(*w.judging(requests))
        return [b.when(retired), b.let(row), chosen] if chosen else None

    def _reuse(self, read: WiredCall) -> str:
        return ", reused=True" if self._may_be_anothers(read) else ""

    def _may_be_anothers(self, read: WiredCall | None) -> bool:
        """Tell whether a read could show another client's row that is just like the run's, under its key."""
        create = self._subject.create
        bound = [*(read.values.values() if read else ()), *create.fields_at(create.envelope).values()]
        others = [each.resource for each in bound if isinstance(each, Reference)]
        is_beneath_own = any(not each.is_borrowed and each is not self._subject.resource for each in others)
        return self._is_reused is not False and not is_beneath_own


def _needs_its_row(action: WiredCall) -> bool:
    """Removing a part of what is gone may succeed, and so may restoring it."""
    restores = not {"restore", "undelete", "recover", "unarchive"}.isdisjoint(action.route.last_words)
    return action.route.method != "DELETE" and not restores
