"""For each resource, a loop over all that can happen to its rows, in which every view has to agree.

The loop keeps each row as its last read showed it. Each write is read back at once, and that read becomes the
row's new state. Every later read, and every other view, is held to that state. `known` has the leaves that
count: those that the document promises, and those that this run has seen read back.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from pytest_cots.language import build as b
from pytest_cots.language import syntax
from pytest_cots.language.quoting import literal, quoted
from pytest_cots.resources.lists.listings import Listing
from pytest_cots.resources.payloads import record
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.spelling import dug
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules import credentials
from pytest_cots.rules.answers import CRASH, STATUS
from pytest_cots.rules.rows import reading_back, rules
from pytest_cots.rules.rows.deletion import Deletion
from pytest_cots.rules.rows.pool import Pool
from pytest_cots.rules.rule import ECHO, Rule
from pytest_cots.rules.toolkit.fragments import may_be_shared
from pytest_cots.rules.toolkit.list_requests import ListRequests
from pytest_cots.rules.toolkit.loops import any_judging
from pytest_cots.rules.toolkit.outcomes import Claim, DraftedAnswer, says
from pytest_cots.rules.toolkit.sending import invalid_bodies
from pytest_cots.rules.toolkit.snapshots import Observer, calling, passing_failures
from pytest_cots.rules.toolkit.statuses import GONE, OK, REFUSED, REJECTED, detours
from pytest_cots.rules.toolkit.tests import RuleTest
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.structs import replace

_AGAIN = b.jump()
_RUNS_OF_UPDATES = 5
_SECONDS_TO_AGREE = "2"
"""A list may come from a cache or a search index."""


def tests(w: Writer, subject: Subject) -> Iterator[RuleTest]:
    if any_judging(w, _Lifecycle(w, subject).branches()):
        label = subject.resource.label
        comment = f"`{subject.resource.many}` holds each {label} that exists, as its last read showed it."
        yield w.test(subject, "", lambda: _Lifecycle(w, subject).steps(_Lifecycle.branches), comment)
    if subject.updates and any_judging(w, _Lifecycle(w, subject).updates()):
        comment = "Every run sends each update, which the loop above may take long to come to."
        test = w.test(subject, "updates", lambda: _Lifecycle(w, subject).steps(_Lifecycle.updates), comment)
        yield replace(test, most_runs=_RUNS_OF_UPDATES)


class _Lifecycle:
    def __init__(self, w: Writer, subject: Subject) -> None:
        self._w, self._subject, self._pool = w, subject, Pool(subject.resource)
        self._observer, self._leaves = Observer(w, subject), w.leaves(subject)
        self._label, self._id, self._all = subject.resource.label, self._pool.id, self._pool.variable
        self._deletion = Deletion(w, subject)
        others = [each for each in (*subject.views, *subject.actions) if w.api.is_near(each, subject)]
        self._actions = [each for each in others if expectations.may_act(each)]
        self._views = [each for each in others if each not in self._actions]

    def steps(self, branches: Callable[[_Lifecycle], Iterator[b.Steps]]) -> b.Steps:
        w, subject = self._w, self._subject
        state = {self._all: "{}", "deleted": "{}", "acted": "[]", "known": literal(self._leaves.promised)}
        loop: b.Steps = [b.rec(), b.choice(*w.judging(branches(self)), b.end())]
        first = "got" if self._observer.can_see else subject.resource.one
        read = w.fragment(f"_{self._all}First", self._first_read) if self._observer.can_see else None
        start = b.let({self._all: f"{{{self._id}: {first}}}"})
        return [w.set_up(subject, *self._calls()), w.new(subject), b.let(state), read, start, loop]

    def _first_read(self) -> b.Steps:
        """Read the first row back. If a page does not show it, the loop goes on with nothing known of it."""
        subject = self._subject
        claim = reading_back.created(subject, subject.create, subject.resource.one, self._held("{}"))
        unknown = b.let(got="{}")
        return [unknown, self._observer.confirm(rules.CREATED, claim, after="its creation", unseen=unknown)]

    def _calls(self) -> list[WiredCall]:
        subject = self._subject
        return [*(call for _, call in subject.lists), *subject.updates, *self._views, *self._actions]

    def updates(self) -> Iterator[b.Steps]:
        """Give each update three times, as the first ones show which leaves read back."""
        yield from ([b.times(3), self._update(call)] for call in self._subject.updates)

    def branches(self) -> Iterator[b.Steps]:
        w, subject, pool = self._w, self._subject, self._pool
        yield from map(self._view, self._views)
        yield self._read()
        yield from map(self._create, subject.creations)
        yield from map(self._update, subject.updates)
        for listing, call in subject.lists:
            yield from self._list(listing, call)
        yield from self._parent_updates()
        yield from map(self._act, self._actions)
        yield from self._deletion.branches()
        yield from self._invalid_bodies()
        calls = [*subject.creations, subject.read, *self._calls(), subject.delete]
        yield credentials.anonymous_requests(w, calls, pool.pick, _AGAIN, about=subject)
        yield credentials.other_credentials(w, subject, calls, pool.pick, _AGAIN)

    def _held(self, sent: str) -> str:
        """Write the leaves of a write that have to read back. A read with no schema may lack any."""
        part = expectations.read_part(self._subject)
        known = "known" if part and part.schema.types else "[f for f in known if dig(got, f) is not None]"
        return known if sent == "{}" else f"{known} + open_leaves({sent}, known)"

    def _refusals(self, call: WiredCall) -> list[str]:
        settles_later = self._w.retry_timeout(self._subject) is not None and call.makes is None
        return [REFUSED, GONE] if settles_later or expectations.may_miss(call) else [REFUSED]

    def _read_back(
        self, rule: Rule, call: WiredCall, claim: Claim, sent: str, before: str, **more: str
    ) -> b.Steps:
        """Read the row after a write. The jump stores it, with `more`."""
        unknown = b.jump("X", {**self._pool.storing("{}"), **more})
        if not self._observer.can_see:
            return unknown
        if reading_back.answer_of(self._subject, call):
            claim = reading_back.with_answer(claim, call, "known")
        learnt = reading_back.learning(self._w, self._subject, sent, before)
        stored = b.jump("X", {**self._pool.storing("got"), **learnt, **more})
        after = "its creation" if call.makes else "an update"
        echo = b.declare(
            ECHO, "Any", f"echoed({sent}, got, {literal([*self._leaves.ignored, *self._leaves.promised])})"
        )
        return self._observer.confirm(rule, claim, stored, after=after, unseen=unknown, bind=[echo])

    def _create(self, call: WiredCall) -> b.Steps:
        subject, key = self._subject, call.key
        assert key is not None
        sent, otherwise = self._w.sent(call, "sent"), _AGAIN
        # A server may merge a second row into an equal first one, as a cart does with its lines.
        if not call.is_distinct and key.origin != "path":
            sent = f"({{}} if {self._id} in {self._all} else {sent})"
            otherwise = b.jump("X", {self._all: f"dict.fromkeys({self._all}, {{}})"})
        claim = reading_back.created(subject, call, sent, self._held(sent))
        sibling = f"next(filter(None, {self._all}.values()), None)"
        then = self._read_back(
            rules.CREATED, call, claim, sent, sibling, deleted=f"without(deleted, {self._id})"
        )
        is_checked = call.has_fresh_name and key.origin == "answer"
        taken = Claim(
            f"{self._id} in {self._all}",
            says(f"the new {self._label} got the key {{}}, which another has", self._id),
        )
        return self._w.request(
            call,
            DraftedAnswer(OK, taken if is_checked else None, reading_back.answer_of(subject, call), then),
            DraftedAnswer([*self._refusals(call), *detours(call.route)], then=_AGAIN),
            rule=rules.DISTINCT if is_checked else None if self._observer.can_see else STATUS,
            promise=STATUS.promise,
            otherwise=otherwise,
            body="sent" if call.route.body else "",
            fields=self._deletion.marks(call),
        )

    def _read(self) -> b.Steps:
        if self._subject.read is None:
            return None
        earlier = self._subject.resource.one
        template = f"the {self._label} had {{}}, but has {{}} though nothing was sent to it"
        sentence = says(template, f"showing({earlier}, wrong)", "showing(got, wrong)")
        claim = Claim(f"moved({earlier}, got, known)", sentence)
        return [self._pool.pick, self._observer.confirm(rules.STABLE, claim, _AGAIN, unseen=_AGAIN)]

    def _view(self, call: WiredCall) -> b.Steps:
        """Another read of the row has to agree with it, if it shows the row itself."""
        subject, result = self._subject, call.route.result
        own = expectations.read_part(subject)
        part = record(result, subject.resource.noun) if result else None
        is_the_row = part and own and part.schema.name and part.schema.name == own.schema.name
        if part is None or not is_the_row or call.guesses or not call.route.ends_in_variable:
            return [self._pool.pick, self._w.request(call, rule=CRASH, then=_AGAIN)]
        shown = dug("body", part.path)
        claim = self._agreeing(subject.resource.one, shown)
        outcomes = DraftedAnswer(OK, claim), DraftedAnswer(["3XX", REJECTED])
        return [self._pool.pick, self._w.request(call, *outcomes, rule=rules.AGREE, then=_AGAIN)]

    def _agreeing(self, row: str, other: str) -> Claim:
        template = f"it shows the {self._label} with {{}}, but its read has {{}}"
        sentence = says(template, f"showing({other}, wrong)", f"showing({row}, wrong)")
        return Claim(f"disagreeing({row}, {other}, known)", sentence)

    def _update(self, call: WiredCall) -> b.Steps:
        subject, sent = self._subject, self._w.sent(call, "change")
        is_known = sent != "{}" and not (call.is_json_patch and not call.fields)
        claim = reading_back.updated(subject, call, sent, self._held(sent) if is_known else "[]")
        then = self._read_back(rules.UPDATED, call, claim, sent, "before or None")
        outcomes = [
            DraftedAnswer(OK, bind=reading_back.answer_of(subject, call), then=then),
            DraftedAnswer(self._refusals(call), then=_AGAIN),
        ]
        if detours(call.route):
            outcomes.append(DraftedAnswer(detours(call.route), then=b.jump("X", self._pool.storing("{}"))))
        rule = None if self._observer.can_see else STATUS
        request = self._w.request(call, *outcomes, rule=rule, body="change")
        return [self._pool.pick, b.let(before=subject.resource.one), request]

    def _list(self, listing: Listing, call: WiredCall) -> Iterator[b.Steps]:
        w, subject = self._w, self._subject
        requests, label = ListRequests(w, listing, call), self._label
        failures: list[int | str] = [*passing_failures(call, subject), *([REJECTED] if call.made_up else [])]

        def asking(
            rule: Rule, claim: Claim | None, *bind: syntax.Declaration, wait: str | None = None
        ) -> b.Steps:
            outcomes = [DraftedAnswer(OK, claim, [requests.rows, *bind])]
            outcomes += [DraftedAnswer(failures)] if failures else []
            timeout = w.retry_timeout(subject) or wait
            return requests.request(requests.large, *outcomes, rule=rule, then=_AGAIN, eventually=timeout)

        may_be_closed = expectations.is_account(subject) and call.route.documents(403)
        if listing.partial_if is None or may_be_closed:
            yield asking(STATUS, None)
        else:
            missing = f"[k for k in {self._listable(listing)} if k not in {requests.keys}]"
            whole = f"not ({' or '.join(listing.partial_if)}) and " if listing.partial_if else ""
            sentence = says(f"the {label} {{}} was created, but the list lacks it", "wrong[0]")
            yield asking(rules.LISTED, Claim(whole + missing, sentence))
        if claim := self._deletion.unlisted(listing, call):
            yield [b.when("deleted"), asking(rules.DELETED, claim)]
        if listing.key and subject.read:
            found = calling("row_with", "listed", self._id, path=listing.key)
            row = b.declare(
                "row",
                "Any",
                f'merged({found}, dig({found}, "attributes"))'
                if "attributes" in listing.row.properties
                else found,
            )
            yield [
                self._pool.pick,
                asking(rules.AGREE, self._agreeing(subject.resource.one, "row"), row, wait=_SECONDS_TO_AGREE),
            ]

    def _listable(self, listing: Listing) -> str:
        """Write the keys that a whole list has to hold. After an update, a row may show another key."""
        switch = expectations.list_switch(self._subject)
        is_on = f" and dig({self._all}[k], {quoted(switch)})" if switch else ""
        if listing.key:
            is_on += f" and {dug(f'{self._all}[k]', listing.key)} in (k, None)"
        return f"[k for k in {self._all} if k not in acted{is_on}]"

    def _parent_updates(self) -> Iterator[b.Steps]:
        subject, subjects = self._subject, self._w.api.subjects
        if subject.create.has_loose_reference or subject.read is None:
            return
        for parent in (subjects[each] for each in subject.create.needs if not each.is_borrowed):
            for call in () if may_be_shared(self._w, parent) else parent.updates:
                if not expectations.may_replace_children(call, parent, subject):
                    yield [b.when(self._all), self._w.request(call, then=self._read())]

    def _act(self, call: WiredCall) -> b.Steps:
        """An action may change anything, or use the row up. A read tells which."""
        pool, subject = self._pool, self._subject
        after: b.Steps = b.jump("X", pool.dropping())
        if subject.read and not call.route.documents(202):
            stored = b.jump("X", {**pool.storing("got"), "acted": f"acted + [{self._id}]"})
            kept = after if expectations.may_remove(call) else stored
            after = self._observer.look(kept, name="got", otherwise=after)
        outcomes = [
            DraftedAnswer([OK, *detours(call.route)], then=after),
            DraftedAnswer([REFUSED, GONE], then=_AGAIN),
        ]
        return [pool.pick, self._w.request(call, *outcomes, rule=STATUS, otherwise=after)]

    def _invalid_bodies(self) -> Iterator[b.Steps]:
        subject = self._subject
        for call in (subject.create, *subject.updates):
            requests = [
                self._w.request(
                    call, DraftedAnswer(REJECTED), rule=rules.INVALID, then=_AGAIN, body="bad", **way
                )
                for way in invalid_bodies(subject, call)
            ]
            if requests:
                # With no rows, the next step had better create one.
                yield [b.when(self._all) if call.makes else self._pool.pick, b.choice(*requests)]
