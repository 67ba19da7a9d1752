"""One request with all that belongs to it: a read before it, its answers, its clean-up and its task."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pytest_cots.language import build as b
from pytest_cots.language import syntax
from pytest_cots.language.quoting import quoted
from pytest_cots.openapi import Slot
from pytest_cots.resources.facts import FieldPath
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.spelling import dug, operation_name
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.rule import Rule
from pytest_cots.rules.toolkit.context import Context
from pytest_cots.rules.toolkit.creations import Creation, lookup_name, telling_references
from pytest_cots.rules.toolkit.instances import Instance, has_key_parts
from pytest_cots.rules.toolkit.outcomes import Claim, DraftedAnswer, answers, lenient, unjudged
from pytest_cots.rules.toolkit.requests import RequestSpec, RequestWriter
from pytest_cots.rules.toolkit.statuses import OK, REFUSED, REJECTED, detours
from pytest_cots.structs import replace

_SECONDS_FOR_A_TASK = 60


class Requester(Context):
    """Every request of a rule is made here, and so is checked here."""

    def request(
        self,
        call: WiredCall,
        *outcomes: DraftedAnswer,
        rule: Rule | None = None,
        promise: str = "",
        about: Subject | None = None,
        then: b.Steps = None,
        otherwise: b.Steps = None,
        user: str | None = None,
        on: Sequence[Instance] = (),
        **how: Any,
    ) -> syntax.Session:
        """Write a request with its answers. With no outcomes, any status below 500 will do.

        The request checks `rule`, perhaps with a `promise` of its own, unless that is switched off for the
        subject that it is `about`. `then` follows each outcome that has no steps of its own. `otherwise`
        follows a creation that succeeds and yet gives the run no row of its own; by default that goes on as a
        refusal does. RequestSpec explains the other arguments.
        """
        is_judged = rule is not None and self.has(rule, about or self.subject_of(call))
        tag = (rule.id, promise or rule.promise) if rule and is_judged else None
        spec = RequestSpec(call, user, on, rule=tag, **how)
        given = [each if each.then else replace(each, then=then) for each in outcomes]
        # A refusal that probing has recorded is no news, whatever its status.
        recorded = self.api.facts.of(call.route.operation).refusal[:3]
        if recorded.startswith("4") and recorded.isdecimal():
            given = [
                replace(each, status=[*each.statuses, int(recorded)]) if REFUSED in each.statuses else each
                for each in given
            ]
        if rule and given and not is_judged:
            given = unjudged(given, call.route)
        return _Exchange(self, spec).write(given, then, otherwise)


class _Exchange:
    def __init__(self, w: Requester, spec: RequestSpec) -> None:
        self._w, self._api, self._call = w, w.api, spec.call
        self._spec = replace(spec, body="sent") if not spec.body and self._needs_its_body(spec) else spec

    def write(self, outcomes: Sequence[DraftedAnswer], then: b.Steps, otherwise: b.Steps) -> syntax.Session:
        """Write the request, with the arguments of `Requester.request`."""
        call = self._call
        before, request = self._prepared(self._spec)
        if not (outcomes or call.makes or call.progress or any(each >= 500 for each in detours(call.route))):
            return b.session(before, request, then)
        given = list(outcomes or lenient(call.route, then))
        if call.makes:
            refusals = [each.then for each in given if each.successes != each.statuses]
            refused = (refusals or [then])[0]
            given = list(self._creation().outcomes(given, otherwise or refused, refused))
        elif call.progress:
            given = [
                replace(each, then=[self._awaiting(None), each.then]) if each.successes else each
                for each in given
            ]
        if call.progress:
            task = b.declare(
                "taskKey", "Option[Any]", f"({call.progress.task_key}) if status == 202 else None"
            )
            given = [replace(each, bind=[task, *each.bind]) if each.successes else each for each in given]
        return b.session(before, request, answers(call.route, given, self._w.status_sets))

    def _needs_its_body(self, spec: RequestSpec) -> bool:
        call = spec.call
        if call.makes is None or call.key is None:
            return call.mask is not None
        subject = self._api.subjects[call.makes]
        is_read_later = spec.binds_row or has_key_parts(subject) or lookup_name(spec, subject) is not None
        is_read_later = is_read_later or bool(telling_references(spec))
        is_keyed_by_it = call.key.origin == "body" or "sent" in b.expression(call.key.expression or "0").names
        return bool(call.route.body) and (is_keyed_by_it or is_read_later)

    def _prepared(self, spec: RequestSpec) -> tuple[b.Steps, syntax.Request]:
        """Give the steps before a request, and the request."""
        call = spec.call
        before: list[b.Steps] = [self._absent_row(each) for each in spec.on if each.absent_key]
        sent_back: dict[FieldPath, str] = {}
        if call.key and call.subject:
            if call.key.origin == "path" and call.subject not in spec.instances:
                before.append(b.let({call.subject.id: call.key.expression}))
        elif spec.reread and not before and not spec.auth:
            read, spec, sent_back = self._reread(spec)
            before.append(read)
        preparations, request = RequestWriter(spec, self._api.document, sent_back).write()
        self._w.written[request.send] = call
        return [before, preparations], request

    def _absent_row(self, row: Instance) -> b.Steps:
        """An update of what is not there may create it."""
        may_create = self._call.subject is row.resource and self._call.route.method in ("PUT", "PATCH")
        named = b.let({row.id: row.absent_key})
        return [named, self._clean_up(replace(row, absent_key=""))] if may_create else named

    def _reread(self, spec: RequestSpec) -> tuple[b.Steps, RequestSpec, dict[FieldPath, str]]:
        """Read the version or the ETag that the request has to send back, unless the rule gives it."""
        call = spec.call
        subject = self._api.owner(call) if call.kept or call.version or call.if_match else None
        if subject is None or subject.read is None or call is subject.read:
            return None, spec, {}
        places = {(*call.envelope, name): shown for name, shown in call.kept.items()}
        if call.version and call.version[0][-1] not in spec.fields:
            places[call.version[0]] = call.version[1]
        sent_back = {path: dug("current", shown) for path, shown in places.items() if not spec.whole_body}
        bound = [b.declare("current", "Any", "body")] if sent_back else []
        is_given = call.if_match in spec.values or "if-match" in map(str.lower, spec.headers)
        if call.if_match and not is_given:
            bound.append(b.declare("etag", "Any", 'headers.get("etag", "*")'))
            spec = replace(spec, values={**spec.values, call.if_match: "etag"})
        if not bound:
            return None, spec, {}
        seen, timeout = DraftedAnswer(OK, bind=bound), self._w.retry_timeout(subject)
        return self._w.request(subject.read, seen, on=spec.on, eventually=timeout), spec, sent_back

    def _creation(self) -> Creation:
        call, spec = self._call, self._spec
        assert call.makes is not None and call.key is not None
        subject = self._api.subjects[call.makes]
        row = Instance.usual(call.makes) if call.subject else Instance(call.makes, "madeId", "madeRow")
        if call.key.origin == "path" and call.makes in spec.instances:
            row = replace(spec.instances[call.makes], absent_key="")
        if not (spec.binds_row or has_key_parts(subject)):
            row = replace(row, one="")
        return Creation(spec, row, self._clean_up(row), [self._awaiting(row), self._lookup(subject, row)])

    def _awaiting(self, row: Instance | None) -> b.Steps:
        """Poll the task of a 202 until it is over. Its last answer may give the new row's key."""
        progress = self._call.progress
        if progress is None:
            return None

        def steps() -> b.Steps:
            over = DraftedAnswer(OK, "not is_running(status, body)")
            if row and progress.result_key:
                key = b.declare(
                    row.id, "Option[OwnKey]", f"{row.id} if {row.id} is not None else {progress.result_key}"
                )
                over = replace(over, bind=[key], then=self._clean_up(row))
            subject = self._api.owner(self._call)
            seconds = max(_SECONDS_FOR_A_TASK, (self._w.facts_of(subject).settles if subject else 0) or 0)
            poll = partial(self._w.request, progress.poll, user=self._spec.user, on=self._present)
            # A finished task may lead on to its result, or be forgotten.
            waited = poll(over, DraftedAnswer(["3XX", REJECTED]), eventually=f"{seconds:g}")
            return b.choice([b.when("taskKey is None"), b.end()], [b.when("taskKey is not None"), waited])

        return self._fragment(f"await {operation_name(self._call.route.operation)}", steps)

    def _lookup(self, subject: Subject, row: Instance) -> b.Steps:
        """Look in the list for a key that the answer lacks: on its first page, and then by a search."""
        name = lookup_name(self._spec, subject)
        if name is None:
            return None
        listing, call = subject.lists[0]
        own_name = dug(self._spec.body, (*self._call.envelope, name))
        key = dug(f"row_with({listing.rows}, {own_name}, {quoted(name)})", listing.key)

        def look(asked: dict[Slot, str], then: b.Steps = None) -> b.Steps:
            found = DraftedAnswer(OK, bind=[b.declare(row.id, "Any", key)], then=[self._clean_up(row), then])
            # A row that takes time to show is waited for, where a whole list has to hold it in the end.
            wait = self._w.retry_timeout(subject) if listing.partial_if is not None else None
            if wait:
                signs = "".join(f" and not ({each})" for each in listing.partial_if or ())
                lacking = Claim(
                    f"{row.id} is None{signs}", quoted(f"the new {row.resource.label} is not in the list")
                )
                found = replace(
                    found, check=lacking, bind=[b.declare("listed", "List", listing.rows), *found.bind]
                )
            page: dict[str, Any] = {
                "values": listing.page_values() | asked,
                "whole_body": listing.page_body(),
                "eventually": wait,
            }
            request = self._w.request(
                call, found, DraftedAnswer(REJECTED), user=self._spec.user, on=self._present, **page
            )
            return b.choice(
                [b.when(f"{row.id} is not None"), b.end()], [b.when(f"{row.id} is None"), request]
            )

        def steps() -> b.Steps:
            # In a long list the row is not on the first page, but a search may not cover its field.
            search = listing.search_for(name)
            return look({}, look({search: own_name}) if search else None)

        body = self._spec.body if self._spec.body != "sent" else ""
        return self._fragment(f"find {subject.resource.one} {body}", steps)

    def _fragment(self, topic: str, steps: Callable[[], b.Steps]) -> syntax.Reference:
        """Offer a fragment that depends on who sends the request, and on which rows."""
        words = " ".join([topic, self._spec.user or "", *(each.id for each in self._spec.on)])
        return self._w.fragment(f"_{self._w.variable(words)}", steps)

    @property
    def _present(self) -> list[Instance]:
        """The rows of the request, once the keys of the absent ones have been drawn."""
        return [replace(each, absent_key="") for each in self._spec.on]

    def _clean_up(self, row: Instance) -> syntax.Defer | None:
        """Whoever sent the request owns what it made, and so deletes it."""
        delete = self._api.subjects[row.resource].delete
        if delete is None:
            return None
        _, request = self._prepared(RequestSpec(delete, self._spec.user, [*self._present, row], reread=False))
        return b.defer(request, once=True)
