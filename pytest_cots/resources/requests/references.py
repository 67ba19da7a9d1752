"""Turn a name that refers to another row into a reference to one that the run has."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

from pytest_cots.conventions.ids import is_handle
from pytest_cots.conventions.people import ACCOUNTS, PEOPLE, names_the_holder
from pytest_cots.conventions.words import Words, looks_like_id, noun_of, words_of
from pytest_cots.language.build import expression
from pytest_cots.openapi import Schema
from pytest_cots.resources.discovery.registry import Registry
from pytest_cots.resources.discovery.relations import Reference, is_plainly
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.facts import FieldPath
from pytest_cots.resources.fields import is_name
from pytest_cots.resources.payloads import choices_of, is_scalar, kinds_of, rows_of, schema_at, unwrapped
from pytest_cots.resources.requests.calls import Value, WiredCall
from pytest_cots.resources.requests.ownership import may_refer_to_listed
from pytest_cots.resources.routes import VARIABLE
from pytest_cots.structs import replace

MayUse: TypeAlias = Callable[[Resource, bool], bool]
"""Whether a request can count on a resource, given whether it has to refer to one."""
_PATH_FORMATS = {"iri-reference", "uri-reference"}
_URL_FORMATS = {"iri", "uri", "url"}
_SELF_LINKS = (("@id",), ("url",), ("href",), ("self",), ("_links", "self", "href"), ("links", "self"))


class References:
    """Makes the references of one call, and notes in it what they need."""

    def __init__(self, call: WiredCall, registry: Registry, may_use: MayUse) -> None:
        self._call, self._registry, self._may_use = call, registry, may_use

    def use(self, reference: Reference, *, required: bool) -> Reference | None:
        resource = reference.resource
        if resource is self._call.subject:
            return reference
        resource = resource.stand_in or resource
        if (not required and self._is_refused(resource)) or not self._may_use(resource, required):
            return None
        self._call.needs.append(resource)
        return replace(reference, resource=resource)

    def person(self, name: str, key: str, *, is_sender: bool) -> str:
        """Write the expression by which a parameter or field names a user of the run."""
        people = self._registry.people
        self._call.people[name] = people.first if is_sender else people.other
        return f"{self._call.people[name]}.{key}"

    def is_available(self, value: str, *, required: bool = True) -> bool:
        """Tell whether a run has the rows that a declared expression names. If not, the guess stands."""
        if any(map(self._registry.is_absent, expression(value).names)):
            return False
        reference = self.as_reference(value)
        for resource in self._named_in(value):
            # Only a plain reference can be turned to the listed row that stands in for a refused one.
            chosen = resource.stand_in if reference and resource.stand_in else resource
            if (self._is_refused(chosen) and not required) or not self._may_use(chosen, True):
                return False
        return True

    def declared(self, value: str) -> str | Reference | None:
        """Wire a declared expression that is available."""
        if reference := self.as_reference(value):
            return self.use(reference, required=True)
        self._call.needs += self._named_in(value)
        return value

    def as_reference(self, value: str) -> Reference | None:
        """Read `noteId`, `note.url`, or a list of just one of these, as a reference."""
        as_list = value.startswith("[") and value.endswith("]")
        inner, parsed = value[1:-1].strip() if as_list else value, expression(value)
        resource = next(filter(None, map(self._registry.with_variable, parsed.names)), None)
        path = next((each.fields for each in parsed.paths if each.span.text == inner), None)
        if resource is None or resource is self._call.makes or not (path or inner == resource.id):
            return None
        is_key = inner == resource.id or path == (resource.key.path or (resource.key.name,))
        return Reference(resource, () if is_key else path or (), as_list=as_list)

    def _named_in(self, value: str) -> Iterator[Resource]:
        found = map(self._registry.with_variable, expression(value).names)
        return (each for each in found if each and each is not self._call.subject)

    def _is_refused(self, resource: Resource) -> bool:
        return bool(self._registry.facts.of(resource.create.operation).refusal)

    def is_own_name(self, name: str, schema: Schema) -> bool:
        """Tell whether a field names the call's own row, though other rows go by such a name too.

        A server that saves by name would otherwise overwrite the row that a list has lent.
        """
        subject, words = self._call.subject, words_of(name)
        if subject is None or not is_name(name, schema):
            return False
        found = self._registry.named(self._call.route, words, schema)
        if found and found.resource.is_borrowed:
            noun = found.resource.noun[-1]
            return noun == subject.noun[-1] or noun not in words
        is_account = subject.noun[-1] in ACCOUNTS | PEOPLE and not subject.create.variables
        return found is None and is_account and words[0] in ("username", subject.noun[-1])

    def named(self, name: str, schema: Schema, *, required: bool) -> Value | None:
        """Wire a key, a URL, a list of either, `{"id": ...}`, or JSON:API's `{"data": {"id": ...}}`."""
        if kinds_of(schema) == {"array"} and schema.items:
            one = self._scalar(name, noun_of(name), schema.items, required)
            return replace(one, as_list=True) if isinstance(one, Reference) else one and f"[{one}]"
        if (
            schema.properties.keys() & {"data", "id"} == {"data"}
            and "id" in schema.properties["data"].properties
        ):
            inner = self.named(name, schema.properties["data"], required=required)
            return {"data": inner} if inner else None
        key = schema.properties.get("id")
        if key and not key.read_only:
            reference = self._scalar(name, (*noun_of(name), "id"), key, required)
            return {"id": reference} if reference else None
        return self._scalar(name, words_of(name), schema, required)

    def by_other_name(self, name: str) -> Reference | None:
        other = self._registry.by_other_name(words_of(name))
        if other is None or other.resource is self._call.subject or other.resource.stand_in:
            return None
        used = self.use(other, required=True)
        if used:
            self._call.has_loose_reference = True
        return used

    def is_foreign(self, name: str, schema: Schema) -> bool:
        """Tell whether the field seems to refer to something, so that a random value would be refused."""
        inner, registry = schema.items or schema, self._registry
        formats = set(inner.stated("format"))
        if choices_of(inner):
            return False
        if registry.named(self._call.route, noun_of(name) if schema.items else words_of(name), inner):
            return True
        if formats & {"uuid", "iri-reference"} or (schema.items and kinds_of(inner) == {"integer"}):
            return True
        noun = noun_of(name)
        if noun[-1:] and noun[-1] in PEOPLE and (schema.items or kinds_of(inner) == {"integer"}):
            return is_scalar(inner) and (bool(schema.items) or noun == words_of(name))
        if schema.items and is_scalar(inner) and len(noun) > 1 and registry.by_link(noun):
            return True
        if formats & _URL_FORMATS and registry.by_link(noun_of(name)) not in (None, self._call.subject):
            return True
        may_be_key = is_scalar(inner) or not kinds_of(inner).isdisjoint({"string", "integer"})
        return may_be_key and (
            looks_like_id(name) or registry.is_named_after(words_of(name), self._call.subject)
        )

    def _scalar(self, name: str, words: Words, schema: Schema, required: bool) -> str | Reference | None:
        call = self._call
        reference = self._by_url(words, schema)
        if reference is None and not (_PATH_FORMATS | _URL_FORMATS) & set(schema.stated("format")):
            reference = self._registry.named(call.route, words, schema)
            if reference and reference.resource.referred_to_by:
                reference = Reference(reference.resource, reference.resource.referred_to_by)
            is_free = reference is None or reference.resource.is_borrowed
            if required and is_free and (key := self._registry.people.in_field(" ".join(words), schema)):
                return self.person(name, key, is_sender=self._is_about_sender(name))
        if reference is None or reference.resource is call.subject:
            return None
        resource = reference.resource.stand_in or reference.resource
        call.has_loose_reference |= required and any(map(is_handle, reference.field))
        if not required and (reference.resource.stand_in or not is_plainly(resource, words)):
            return None
        if resource.is_borrowed and not may_refer_to_listed(call, resource, required=required):
            return None
        return self.use(reference, required=required)

    def _is_about_sender(self, name: str) -> bool:
        """Tell whether a field refers to the user who sends the request.

        The `user_id` of a new row is its owner, and that of an action or a membership is someone else.
        """
        subject = self._call.subject
        is_membership = subject is not None and subject.noun[-1] in PEOPLE | {"membership"}
        is_holder = subject is not None and not is_membership and names_the_holder(name)
        return is_holder or not self._call.is_write or bool({"from", "sender"} & set(words_of(name)))

    def _by_url(self, words: Words, schema: Schema) -> Reference | None:
        resource = self._registry.by_link(words) if kinds_of(schema) == {"string"} else None
        if resource is None or choices_of(schema):
            return None
        formats, link = set(schema.stated("format")), self_link(resource)
        # Spring Data REST gives such a field no format, but it cannot hold the number that is the key.
        is_implied = words == resource.noun and resource.key.type == "Int" and link is not None
        if not (formats & (_PATH_FORMATS | _URL_FORMATS) or is_implied):
            return None
        if link:
            return Reference(resource, link)
        if formats & _PATH_FORMATS and resource.item and resource.item.count(VARIABLE) == 1:
            return Reference(resource, prefix="/" + "".join(f"{each}/" for each in resource.item[:-1]))
        return None


def self_link(resource: Resource) -> FieldPath | None:
    """Find where a row shows its own URL: in its creation's answer or, if it is borrowed, in its list."""
    result = resource.create.result
    if result is None:
        return None
    rows = rows_of(result, resource.noun) if resource.is_borrowed else None
    start = unwrapped(rows.schema.items if rows and rows.schema.items else result, resource.noun)
    sent = resource.create.body
    for path in _SELF_LINKS:
        schema = schema_at(start.schema, path)
        is_clients = sent is not None and schema is not None and path[0] in sent.schema.properties
        if schema and kinds_of(schema) == {"string"} and (schema.read_only or not is_clients):
            return path
    return None
