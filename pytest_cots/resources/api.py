"""The one picture of an API: what each operation is to the rules, from the document and the declarations.

An operation is part of a resource's life, stands alone, is allowed by the user, or is left out. Probing
makes the picture anew after each repair, so its cost has to stay in proportion to the number of operations.
"""

from __future__ import annotations

from collections.abc import Iterable

from pytest_cots.garbage import not_collecting
from pytest_cots.openapi import Document, Operation
from pytest_cots.resources.accounts.accounts import find_accounts
from pytest_cots.resources.discovery.dependencies import Dependencies
from pytest_cots.resources.discovery.products import Products
from pytest_cots.resources.discovery.registry import Registry
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.facts import Facts
from pytest_cots.resources.naming import NameAllocator
from pytest_cots.resources.payloads import record
from pytest_cots.resources.requests.absent import aimed_at_nothing
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.requests.ownership import cannot_act_on_junk, ownership_violation
from pytest_cots.resources.requests.progress import progress_of
from pytest_cots.resources.requests.wiring import fill, wire
from pytest_cots.resources.routes import VARIABLE, Route, routes_of
from pytest_cots.resources.safety import (
    ENDS_CREDENTIAL,
    hazard_of,
    may_end_credential,
    needs_naming,
    sends_a_message,
    side_effect_of,
)
from pytest_cots.resources.subjects import Subject, SubjectBuilder


class Api:
    @not_collecting()
    def __init__(self, document: Document, facts: Facts | None = None) -> None:
        self.document = document
        self.facts = facts or Facts()
        self.names = NameAllocator()
        self.standalone: list[WiredCall] = []
        """The safe calls that belong to no subject."""
        self.allowed: list[WiredCall] = []
        """The calls that may change what the run did not create, as the user has allowed."""
        self.left_out: dict[Operation, str] = {}
        self.unreadable: list[WiredCall] = []
        """POSTs that are left out, but may get a body that no server can act on."""
        self.made_up: dict[Operation, list[str]] = {}
        """The required parameters for which no value is known, and which `values` could give."""
        self._list_calls: dict[Resource, WiredCall] = {}
        self._declared = self.facts.declared_operations()

        usable = [route for route in routes_of(document) if self._is_usable(route)]
        self.accounts = find_accounts(document, usable, self.facts)
        self.users = self.accounts.users
        self.reserved = {route.operation for route in self.accounts.routes}
        """The operations that only the rules about users may call."""
        self.routes = [
            route for route in usable if route not in self.accounts.routes and self._is_harmless(route)
        ]
        self._registry = Registry(self.routes, self.facts, self.names, self.accounts)
        own = [each for each in self._registry.resources if not each.is_borrowed]
        self._dependencies = _dependencies_of(own, self._registry)
        self.subjects: dict[Resource, Subject] = SubjectBuilder(self._registry, self._dependencies).build(own)
        self._products = Products(each.resource for each in self.subjects.values() if each.delete)
        self._place_the_rest()

    @property
    def scopes(self) -> dict[str, str]:
        """Give an expression for each variable that stands for a tenant or the like."""
        return self._registry.scope_values

    @property
    def borrowed(self) -> list[Resource]:
        return self._registry.borrowed

    @property
    def unreachable(self) -> set[Operation]:
        """Give the creations and lists that lie beneath a path variable which nothing can fill."""
        return self._registry.unreachable

    def with_variable(self, variable: str) -> Resource | None:
        """Find the resource whose row or key this variable holds."""
        return self._registry.with_variable(variable)

    def is_near(self, call: WiredCall, subject: Subject) -> bool:
        """Tell whether the call needs nothing to be created but the subject and what that needs."""
        around = self._dependencies.around(subject.resource)
        far = [each for each in call.needs if each not in around]
        return all(each.is_borrowed or each in around for each in self.set_up(far))

    def set_up(self, resources: Iterable[Resource]) -> list[Resource]:
        """List these resources and all that they need, each after what it needs."""
        return self._dependencies.in_order(resources)

    def list_call(self, borrowed: Resource) -> WiredCall:
        """Wire the request that lists a borrowed resource."""
        if borrowed not in self._list_calls:
            above = self._dependencies.around(borrowed)
            self._list_calls[borrowed] = wire(
                borrowed.create,
                self._registry,
                lambda other, required: required and other is not borrowed and other in above,
            )
        return self._list_calls[borrowed]

    def owner(self, call: WiredCall) -> Subject | None:
        """Find the subject that the call is about, of those whose keys are in its path."""
        resource = call.subject or self._registry.owner(call.route)
        return self.subjects[resource] if resource and resource in (call.subject, *call.needs) else None

    def _is_usable(self, route: Route) -> bool:
        reason = self.facts.excluded.get(route.operation) or route.flaw
        if not reason and sends_a_message(route):
            reason = "it may send a message to a person"
        if reason:
            self.left_out[route.operation] = reason
        return not reason

    def _is_harmless(self, route: Route) -> bool:
        """Keep out what must not even pass for a creation or a list. One row's read may be harmless."""
        reason = None if route.ends_in_variable else side_effect_of(route)
        if not route.variables and may_end_credential(route):
            reason = ENDS_CREDENTIAL
        if reason and route.operation not in self._declared and route is not self.accounts.csrf:
            self.left_out[route.operation] = reason
        return route.operation not in self.left_out

    def _place_the_rest(self) -> None:
        placed = {call.route for subject in self.subjects.values() for call in subject.calls}
        for route in self.routes:
            if route not in placed:
                self._place(route)
        ways_in = list(filter(None, (self.accounts.sign_up, self.accounts.login)))
        for form in ways_in:
            self._add_unreadable(form.route)
        called = {form.route for form in (*ways_in, *self.accounts.own.forms) if self.accounts.sign_up}
        for route in self.accounts.routes - called:
            if self.facts.allowed.get(route.operation):
                self.left_out[route.operation] = ENDS_CREDENTIAL  # Its own name opens it below.
        aimless = {call.route for call in self.standalone if call.absent}
        for route in routes_of(self.document) if self.facts.allowed else ():
            is_closed = route.operation in self.facts.excluded or route.flaw
            is_held_back = route.operation in self.left_out or route in aimless
            if is_held_back and not is_closed and route.operation in self.facts.allowed:
                self._allow(route)
        calls = [
            call for subject in self.subjects.values() for call in (*subject.calls, subject.linked) if call
        ]
        for call in (*calls, *self.standalone, *self.allowed):
            call.progress = progress_of(call, self._registry)
            self._note_made_up(call)

    def _place(self, route: Route) -> None:
        owner = self._registry.owner(route)
        around = self._dependencies.around(*[owner.stand_in or owner] if owner else [])
        call = wire(route, self._registry, lambda other, required: required or other in around)
        self._find_product(call)
        in_path = self._registry.own_in_path(route)
        on_own = bool(in_path or (call.people_in_path and not may_end_credential(route)))
        if reason := ownership_violation(call) or hazard_of(route, on_own=on_own) or self._litter(call):
            self._leave_out(call, reason)
        elif (subject := self.owner(call)) is None or not self._belongs(call, subject.resource):
            self.standalone.append(call)
        elif call.is_write:
            subject.actions.append(call)
        else:
            subject.views.append(call)

    def _belongs(self, call: WiredCall, owner: Resource) -> bool:
        """Tell whether a call with a row's key in its path is a view of that row, or an action on it."""
        route = call.route
        if route.streams or route in owner.disowned or (call.is_write and owner.actions is not None):
            return False
        in_path = self._registry.own_in_path(route).values()
        is_by_key = all(not each.field or each.field in each.resource.parts.values() for each in in_path)
        return is_by_key and all(
            self._dependencies.is_apart(each, owner) for each in call.needs if each is not owner
        )

    def _leave_out(self, call: WiredCall, reason: str) -> None:
        self._note_made_up(call)
        if aimless := aimed_at_nothing(call.route, self._registry):
            self.standalone.append(aimless)
        else:
            self.left_out[call.route.operation] = reason
            self._add_unreadable(call.route)

    def _allow(self, route: Route) -> None:
        operation = route.operation
        if not self.facts.allowed[operation] and (reason := needs_naming(route)):
            if operation in self.left_out:
                self.left_out[operation] = f"{reason}, so only its own name allows it"
            return
        self.left_out.pop(operation, None)
        self.allowed.append(
            fill(WiredCall(route, is_allowed=True), self._registry, lambda _, required: required)
        )

    def _note_made_up(self, call: WiredCall) -> None:
        if call.made_up:
            self.made_up.setdefault(call.route.operation, call.made_up)

    def _litter(self, call: WiredCall) -> str | None:
        """Say why a POST on a collection would leave rows behind, though the API can delete them."""
        route = call.route
        if not call.is_write or call.makes or self._registry.own_in_path(route):
            return None
        if route.method == "POST" and self._registry.paths.on((*route.shape, VARIABLE), "DELETE"):
            return "a run cannot be sure of the key of what it makes, and so could not delete it"
        return None

    def _add_unreadable(self, route: Route) -> None:
        call = wire(route, self._registry, lambda *_: False)
        if cannot_act_on_junk(call):
            self.unreadable.append(call)

    def _find_product(self, call: WiredCall) -> None:
        """Note the row that a call makes of a known resource, as a copy does, so that it is deleted too."""
        found = self._products.of(call.route)
        delete = self.subjects[found[0]].delete if found else None
        around = self._dependencies.around(*call.needs)
        if found and delete and all(each in around for each in delete.needs):
            call.makes, call.key = found
            call.scopes += delete.scopes


def _dependencies_of(own: list[Resource], registry: Registry) -> Dependencies:
    """Add the needs of paths first and then those of references, each unless it closes a circle."""
    found = Dependencies()

    def add_references(resource: Resource, route: Route, *, optional_too: bool = False) -> None:
        def may_use(other: Resource, required: bool) -> bool:
            return (required or optional_too) and found.is_apart(other, resource)

        found.add(resource, wire(route, registry, may_use, resource).needs)

    for resource in (*registry.borrowed, *own):
        found.add(resource, registry.parents(resource))
    for resource in own:
        add_references(resource, resource.create)
    for resource in filter(_requires_nothing, own):
        add_references(resource, resource.create, optional_too=True)
    for resource in own:
        for route in resource.updates:
            add_references(resource, route)
    found.complete()
    return found


def _requires_nothing(resource: Resource) -> bool:
    """Tell whether a creation requires no field. It then gets every reference, as any may be needed."""
    body = resource.create.body
    return body is None or not record(body.schema, resource.noun).schema.required - {"type"}
