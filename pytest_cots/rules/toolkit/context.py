"""What the rules of one model know of its API, and the names and fragments that they share."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cache, cached_property

from pytest_cots.conventions.words import words_of
from pytest_cots.language import build as b
from pytest_cots.language import syntax
from pytest_cots.language.quoting import access
from pytest_cots.resources.api import Api
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.facts import ResourceFacts
from pytest_cots.resources.promises import expectations
from pytest_cots.resources.promises.leaves import Leaves, leaves_of
from pytest_cots.resources.requests.calls import WiredCall, leaves
from pytest_cots.resources.routes import Shape, routes_of
from pytest_cots.resources.spelling import dug
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.rule import Rule
from pytest_cots.rules.toolkit.statuses import StatusSets

_SECONDS_TO_SETTLE = 5


class Context:
    def __init__(self, api: Api, rules: Collection[Rule]) -> None:
        """`rules` are those that the model asks for."""
        self.api, self.rules = api, rules
        self.subjects = list(api.subjects.values())
        self.status_sets = StatusSets(api.routes)
        self.fragments: dict[str, Callable[[], syntax.Definition]] = {}
        """What writes each, by its name. Only those that a test uses are ever written."""
        self.written: dict[syntax.Send, WiredCall] = {}
        """All that has passed the checks here."""
        self._variables: dict[tuple[str, ...], str] = {}
        self._leaves: dict[Subject, Leaves] = {}

    def has(self, rule: Rule, subject: Subject | None) -> bool:
        """Tell whether the model asks for this rule, for this resource."""
        excepted = self.facts_of(subject).excepted if subject else ()
        return rule in self.rules and not rule.is_among(excepted)

    def includes(self, call: WiredCall) -> bool:
        included = self.api.facts.included
        return included is None or call.route.operation in included

    def fragment(self, name: str, steps: Callable[[], b.Steps], comment: str = "") -> syntax.Reference:
        """Offer a fragment, and give the step that uses it. It joins the ways that its steps fork into."""
        if name not in self.fragments:
            self.fragments[name] = cache(lambda: b.definition(name, steps(), comment=comment))
        return b.use(name)

    def variable(self, name: str) -> str:
        """Give a name like this one that no resource uses, and the same each time."""
        words = words_of(name)
        if words not in self._variables:
            self._variables[words] = self.api.names.new(words, ("the", *words))
        return self._variables[words]

    def facts_of(self, subject: Subject) -> ResourceFacts:
        return self.api.facts.of_resource(subject.create.route.operation)

    def leaves(self, subject: Subject) -> Leaves:
        if subject not in self._leaves:
            self._leaves[subject] = leaves_of(subject, self.api.facts)
        return self._leaves[subject]

    def is_retired(self, subject: Subject) -> str:
        """Write whether no other row will get the key of the one in hand, once that is deleted."""
        is_reused = expectations.reuses_keys(subject, self.api.facts)
        return f"looks_random({subject.resource.id})" if is_reused is None else str(not is_reused)

    def retry_timeout(self, subject: Subject) -> str | None:
        """Give the seconds for `eventually`, where a write may show only later."""
        seconds = self.facts_of(subject).settles
        if seconds is None and expectations.settles_later(subject):
            seconds = _SECONDS_TO_SETTLE
        return f"{seconds:g}" if seconds else None

    def sent(self, call: WiredCall, variable: str) -> str:
        """Write the row's own fields in the body that this variable holds."""
        part = expectations.sent_part(self.api.subjects[call.subject], call) if call.subject else None
        return "{}" if part is None or (call.is_json_patch and not call.fields) else dug(variable, part.path)

    def shown(self, subject: Subject) -> str:
        """Write the row's own fields in the answer to its read."""
        part = expectations.read_part(subject)
        if part is None:
            return "body"
        return access("body", *part.path) if part.schema.types else dug("body", part.path)

    def dependants(self, subject: Subject) -> list[Subject]:
        """List the subjects whose creation names a row of this one."""
        return self._dependants.get(subject.resource, [])

    @cached_property
    def _dependants(self) -> dict[Resource, list[Subject]]:
        found: dict[Resource, list[Subject]] = {}
        for subject in self.subjects:
            for resource in subject.create.needs:
                found.setdefault(resource, []).append(subject)
        return found

    @cached_property
    def referred_fields(self) -> set[tuple[Resource, str]]:
        """The fields, other than keys, that some request needs of another resource's row."""
        calls = [*self.api.standalone, *(call for subject in self.subjects for call in subject.calls)]
        values = (
            leaf for call in calls for each in (call.fields, *call.values.values()) for leaf in leaves(each)
        )
        references = (each for each in values if isinstance(each, Reference))
        return {(each.resource, each.field[0]) for each in references if each.field}

    @cached_property
    def readable_paths(self) -> set[Shape]:
        return {route.shape for route in routes_of(self.api.document) if route.method == "GET"}

    def subject_of(self, call: WiredCall) -> Subject | None:
        return self._listed.get(call) or self.api.owner(call)

    @cached_property
    def _listed(self) -> dict[WiredCall, Subject]:
        return {call: subject for subject in self.subjects for _, call in subject.lists}
