"""Fill one request: rows of the run where it refers to them, and generated values elsewhere."""

from __future__ import annotations

from pytest_cots.conventions.secrets import looks_sensitive
from pytest_cots.conventions.words import looks_like_id, words_of
from pytest_cots.language.quoting import quoted
from pytest_cots.openapi import Slot
from pytest_cots.resources.discovery.registry import Registry, fixed_value, is_stated
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.fields import fresh_key, fresh_value
from pytest_cots.resources.payloads import choices_of
from pytest_cots.resources.requests.bodies import BodyWiring
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.requests.references import MayUse, References
from pytest_cots.resources.routes import Route
from pytest_cots.transport.credentials import variable_name


def wire(route: Route, registry: Registry, may_use: MayUse, subject: Resource | None = None) -> WiredCall:
    """Fill a request. `subject` is the resource whose row it creates, reads, updates or deletes."""
    call = WiredCall(route, subject, only_reads=subject is not None and route is subject.read)
    if subject and route is subject.create:
        call.makes, call.key = subject, subject.key
    return fill(call, registry, may_use)


def fill(call: WiredCall, registry: Registry, may_use: MayUse) -> WiredCall:
    """Give values to the parameters and the body of a call that has none yet."""
    references = References(call, registry, may_use)
    parameters = _ParameterWiring(call, registry, references)
    for slot in call.route.parameters:
        value = parameters.value_of(slot)
        if value not in (None, "omit"):
            call.values[slot] = value
    if call.route.body:
        BodyWiring(call, registry, references).fill(call.route.body.schema)
    call.needs = list(dict.fromkeys(call.needs))
    return call


class _ParameterWiring:
    def __init__(self, call: WiredCall, registry: Registry, references: References) -> None:
        self._call, self._route = call, call.route
        self._registry, self._references = registry, references

    def value_of(self, slot: Slot) -> str | Reference | None:
        facts, subject = self._registry.facts, self._call.subject
        if value := self._declared(slot, facts.of(self._route.operation).parameters.get(slot.name)):
            return value
        if slot.location == "path":
            return self._in_path(slot)
        if subject and not self._call.makes and slot == subject.key_slot(self._route):
            return Reference(subject)
        if value := self._declared(slot, facts.values.get(slot.name)):
            return value
        if words_of(slot.name) == ("update", "mask") and self._route.body and subject:
            self._call.mask = slot
            return None
        if slot.location == "query" and (value := self._in_query(slot)):
            return value
        is_configured = slot.location == "header" and slot.name.lower() in facts.configured_headers
        return self._required(slot) if slot.required and not is_configured else None

    def _declared(self, slot: Slot, value: str | None) -> str | Reference | None:
        """Give a parameter's declared value, if it may be used.

        No declaration but `allow` can aim a write's path at a row that the run did not create.
        """
        call, references = self._call, self._references
        if value is None or not references.is_available(value, required=slot.required):
            return None
        if slot.location == "path" and call.is_write and not call.is_allowed:
            reference = references.as_reference(value)
            if reference is None or reference.resource.is_borrowed or call.absent:
                return None
        return references.declared(value)

    def _in_path(self, slot: Slot) -> str | Reference:
        call, route, registry, name = self._call, self._route, self._registry, slot.name
        shape = route.variables.get(name, ())
        if name in call.absent:
            return self._made_up(slot)
        if own := self._of_subject(slot):
            return own
        reference, scope = registry.of_variable(route, name), registry.scopes.get(shape)
        is_own = reference is not None and not reference.resource.is_borrowed
        # The sender's rows go in her own account. An action, such as to follow, goes to another's.
        acts = call.is_write and not (call.subject or registry.owner(route))
        if not is_own and (scope is None or (acts and shape in registry.own_paths)):
            declared = registry.facts.values.get(name)
            if (
                declared
                and self._references.is_available(declared)
                and (value := self._references.declared(declared))
            ):
                return value
            if key := registry.people.in_path(route, name):
                return self._references.person(name, key, is_sender=False)
        if reference and (used := self._references.use(reference, required=True)):
            return used
        if scope:
            call.scopes.append(scope)
            call.made_up += [name] if scope in registry.made_up_scopes else []
            return scope
        if choices_of(slot.schema):
            is_free = not call.is_write and not registry.owner(route)
            return "valid" if is_free else fixed_value(slot)
        return self._made_up(slot)

    def _of_subject(self, slot: Slot) -> str | Reference | None:
        """Fill a path variable from the call's own subject.

        That is asked first, as two declared resources may share one path.
        """
        subject, route = self._call.subject, self._route
        if subject is None:
            return None
        if slot != subject.key_slot(route):
            part = subject.parts.get(route.variables.get(slot.name, ()))
            return Reference(subject, part) if part else None
        if route is subject.create and subject.key.origin != "path":
            return fresh_key(slot.name, slot.schema)
        known = self._registry.of_variable(route, slot.name)
        return known if known and known.resource is subject else Reference(subject)

    def _in_query(self, slot: Slot) -> str | Reference | None:
        if resource := self._registry.linked(self._route, slot.name):
            return self._references.use(Reference(resource), required=slot.required)
        found = self._references.named(slot.name, slot.schema, required=slot.required)
        return found if isinstance(found, (str, Reference)) else None

    def _required(self, slot: Slot) -> str:
        words = words_of(slot.name)
        if "idempotency" in words or words[-2:] == ("request", "id"):
            return fresh_value(slot.name, slot.schema) or "valid"
        if {"page", "size"} <= slot.schema.properties.keys():
            return "{}"  # Spring's Pageable, of which no part is required
        if words == ("if", "match"):
            self._call.if_match = slot
            return '"*"'
        if slot.location != "query" and looks_sensitive(slot.name):
            variable = variable_name("COTS_AUTH_", slot.name)
            self._call.environment.append(variable)
            return f"secret(env({quoted(variable)}))"
        if slot.location != "query" or self._is_asked_by_read(slot):
            self._call.made_up += [] if is_stated(slot) else [slot.name]
            return fixed_value(slot)
        return self._made_up(slot) if looks_like_id(slot.name) else "valid"

    def _is_asked_by_read(self, slot: Slot) -> bool:
        """Tell whether the row's read has this parameter too.

        Such a one, as a tenant or an API version, has to keep one value.
        """
        about = self._call.subject or self._registry.owner(self._route)
        return bool(about and about.read and any(each.name == slot.name for each in about.read.parameters))

    def _made_up(self, slot: Slot) -> str:
        """Make up a value for a parameter that nothing fills.

        A write gets a name that nothing has, as `valid` may give the document's example of a real one.
        """
        self._call.guesses[slot.name] = slot.schema
        self._call.made_up.append(slot.name)
        is_key = "string" in slot.schema.types or looks_like_id(slot.name) or slot.name in self._call.absent
        fresh = fresh_key(slot.name, slot.schema) if self._call.is_write and is_key else None
        return fresh or "valid"
