"""What a rule writes with: requests on the run's own rows, and the set-up that they need."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator

from pytest_cots.conventions.words import words_of
from pytest_cots.language import build as b
from pytest_cots.language import syntax
from pytest_cots.resources.api import Api
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.fields import fresh_key
from pytest_cots.resources.naming import NameAllocator
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.rule import Rule
from pytest_cots.rules.toolkit.exchanges import Requester
from pytest_cots.rules.toolkit.fragments import offer_set_up, set_up_for, supplier_of
from pytest_cots.rules.toolkit.instances import Instance, key_slot
from pytest_cots.rules.toolkit.tests import RuleTest


class Writer(Requester):
    """Writes the trees of one model. Its bases know the picture, and write single requests."""

    def __init__(self, api: Api, rules: Collection[Rule] = ()) -> None:
        super().__init__(api, rules)
        self._tests = NameAllocator(reserved=("end", "spec", "include", "rec", "user", "status", "once"))
        offer_set_up(self)

    def judging(self, branches: Iterable[b.Steps]) -> Iterator[syntax.Session]:
        """Keep the branches that check a rule which is switched on, for an operation that is included."""
        for branch in map(b.session, branches):
            requests = [step for step in syntax.walk(branch) if isinstance(step, syntax.Request)]
            calls = [(self.written[each.send], each.rule) for each in requests if each.send in self.written]
            is_wanted = not calls or any(self.includes(call) for call, _ in calls)
            is_allowed = all(
                self.includes(call) or (not rule and self._is_needed(call)) or call.route.operation.is_read
                for call, rule in calls
            )
            if is_wanted and is_allowed and self._judges(branch):
                yield branch

    def _judges(self, session: syntax.Session) -> bool:
        """Tell whether a request names a rule, here or in a fragment that is no set-up."""
        for step in syntax.walk(session):
            if isinstance(step, syntax.Request) and step.rule:
                return True
            name = step.name.text if isinstance(step, syntax.Reference) else ""
            is_own = name in self.fragments and not name.startswith(("_new", "_some"))
            if is_own and self._judges(self.fragments[name]().session):
                return True
        return False

    def _is_needed(self, call: WiredCall) -> bool:
        subject = self.api.subjects.get(call.subject) if call.subject else None
        return not call.is_write or (subject is not None and call in (subject.create, subject.delete))

    def test(
        self, subject: Subject | None, topic: str, steps: Callable[[], b.Steps], comment: str = ""
    ) -> RuleTest:
        words = (*words_of(subject.resource.many if subject else ""), *words_of(topic))
        return RuleTest(self._tests.new(words, ("all", *words)), subject, steps, comment)

    def set_up(self, subject: Subject | None, *calls: WiredCall) -> list[syntax.Reference]:
        """Use the fragments for all that the subject's creation and these calls need, but for the subject."""
        return [b.use(name) for name, _ in set_up_for(self, subject, calls)]

    def prerequisites(self, call: WiredCall) -> frozenset[Resource | str]:
        """Give the resources and the environment variables without which a call cannot be sent."""
        return frozenset([*self.api.set_up(call.needs), *call.environment])

    def new(self, subject: Subject, user: str | None = None) -> syntax.Reference:
        """Create a row in the resource's own variables, or else end the run as skipped."""
        return b.use(supplier_of(subject.resource), user=user)

    def keep(self, subject: Subject, prefix: str) -> tuple[syntax.Let, Instance]:
        """Put the row in the resource's own variables under other names, so that it outlasts the next one."""
        held = [subject.resource.id, subject.resource.one]
        kept = [self.variable(f"{prefix} {each}") for each in held]
        return b.let(dict(zip(kept, held, strict=True))), Instance(subject.resource, *kept)

    def absent(self, subject: Subject) -> Instance | None:
        """Give a row that does not exist. None if no key can be made that surely names nothing."""
        resource = subject.resource
        call = next(filter(None, [subject.read, subject.delete, *subject.updates]), None)
        slot = key_slot(call, resource) if call else None
        key = fresh_key(slot.name, slot.schema, is_number=resource.key.type == "Int") if slot else None
        return Instance(resource, self.variable(f"absent {resource.id}"), absent_key=key) if key else None
