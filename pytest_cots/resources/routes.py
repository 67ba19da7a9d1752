"""Operations as the rules see them: the shape of the path, what goes in and what comes back."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
from random import Random
from urllib.parse import unquote

from pytest_cots.conventions.verbs import UPDATING
from pytest_cots.conventions.words import CREATING, Words, noun_of, words_of
from pytest_cots.openapi import Document, DocumentError, LookupFailure, Operation, ResponseSpec, Schema, Slot
from pytest_cots.patterns import lazy_pattern
from pytest_cots.resources.payloads import either_page, one_of_many, rows_of
from pytest_cots.resources.spelling import operation_name
from pytest_cots.structs import Struct, replace
from pytest_cots.values import GenerationError, valid_value

VARIABLE = "{}"
_HARMLESS_REPEAT = lazy_pattern(r"(?i)(?<!not )(?<!non-)\bidempotent|\bno-?op\b")
_LONGEST_DESCRIPTION = 2000
_LOGIN = r"(auth(entication|orization|orisation)?|log-?in|credentials?)"
_OPTIONAL_LOGIN = lazy_pattern(
    rf"(?i)\b({_LOGIN}:? (is |are )?optional|optional {_LOGIN})\b(?! ?(code|field))"
)
Shape = tuple[str, ...]
"""A path's segments, with VARIABLE for each variable."""


class Route(Struct, eq=False, dict=True):
    operation: Operation
    flaw: str | None = None
    """Why no model can use it."""
    mirrors_a_get: bool = False
    """Some frameworks offer each query under POST as well."""
    is_singleton: bool = False
    """A GET of its path gives one row, and no list."""
    has_stored_neighbours: bool = False
    """Its API has rows that can be read by key or in a list."""
    has_secured_neighbours: bool = False
    """The document asks for a credential somewhere, so its silence about one means something."""
    collections: frozenset[str] = frozenset()
    """The segments of its path at which a POST makes rows that are read by key. They are nouns."""

    def __repr__(self) -> str:
        return f"<Route {self.operation.route}>"

    @property
    def method(self) -> str:
        return self.operation.method

    @cached_property
    def _paths(self) -> list[str]:
        """Give the path up to each variable and then all of it, with resource names spelt out."""
        template = self.operation.template
        paths, path = [], ""
        for literal, name in zip(template.literals, template.variables, strict=False):
            path += literal + self._spelt_out(name)
            paths.append(path)
        return [*paths, path + template.literals[-1]]

    def _spelt_out(self, variable: str) -> str:
        """Give `shelves/{}` for Google's `{name=shelves/*}`, or for a variable with such a pattern."""
        written = re.search(rf"\{{{re.escape(variable)}=([^{{}}]*)\}}", self.operation.path)
        pattern = written[1] if written else self.path_slot(variable).resource_pattern or ""
        spelt = re.sub(r"\[\^\\?/\][+*]|\*", VARIABLE, pattern.strip("^$"))
        return spelt if re.fullmatch(r"(\w+/\{\}/)+", f"{spelt}/") else VARIABLE

    @cached_property
    def shape(self) -> Shape:
        return shape_of(self._paths[-1])

    @cached_property
    def variables(self) -> dict[str, Shape]:
        """Give each path variable, with the shape up to its segment."""
        named = zip(self.operation.template.variables, self._paths, strict=False)
        return {name: self.shape[: len(shape_of(path))] for name, path in named}

    @property
    def ends_in_variable(self) -> bool:
        return self.shape[-1:] == (VARIABLE,)

    @cached_property
    def last_words(self) -> Words:
        return words_of(last_literal(self.shape))

    @cached_property
    def path_words(self) -> frozenset[str]:
        return frozenset(word for segment in self.shape for word in words_of(segment))

    @cached_property
    def title_words(self) -> frozenset[str]:
        """Give the words of its id and its summary."""
        return frozenset(words_of(f"{self.operation.operation_id or ''} {self.operation.summary}"))

    @cached_property
    def body(self) -> Slot | None:
        """Give its body. None also for an optional one that cannot be made, such as a `Principal`."""
        slot = next((slot for slot in self.operation.slots if slot.location == "body"), None)
        try:
            if slot:
                valid_value(slot.schema, Random(0), location="form" if self.operation.is_form else "body")
        except (DocumentError, GenerationError):
            if any(each.required for each in self.operation.slots if each.location in ("body", "form")):
                raise
            return None
        if slot and (one := one_of_many(slot.schema)):
            return replace(slot, schema=one)
        return slot

    @cached_property
    def takes_json_patch(self) -> bool:
        if self.method != "PATCH" or self.body is None:
            return False
        items = self.body.schema.items
        is_labelled = "json-patch" in self.operation.bodies[0].media_type and not self.body.schema.properties
        return is_labelled or (items is not None and {"op", "path"} <= items.properties.keys())

    @cached_property
    def adds_something(self) -> bool:
        """Tell whether its answers, its words or a plural in its path show that a POST makes a row."""
        if self.is_singleton:
            return False
        verbs = [*words_of(self.operation.operation_id or "")[:1], *words_of(self.operation.summary)[:1]]
        if self.documents(201) or not (CREATING - {"upsert"}).isdisjoint([*verbs, *self.last_words[:1]]):
            return True
        is_plural = len(self.last_words) == 1 and noun_of(self.shape[-1]) not in ((), self.last_words)
        return is_plural and self.title_words.isdisjoint(UPDATING)

    @property
    def streams(self) -> bool:
        return any("event-stream" in media for each in self.successes for media in each.content)

    def names_before(self, variable: str, noun: Words) -> bool:
        """Tell whether the path has this noun just before the variable, as `/admin/users/{id}` has `user`."""
        return noun_of(last_literal(self.variables.get(variable, ()))) == noun

    @cached_property
    def parameters(self) -> list[Slot]:
        return [slot for slot in self.operation.slots if slot.location not in ("body", "form")]

    def path_slot(self, name: str) -> Slot:
        return next(slot for slot in self.parameters if (slot.location, slot.name) == ("path", name))

    @cached_property
    def successes(self) -> list[ResponseSpec]:
        responses = self.operation.responses
        listed = [responses[status] for status in sorted(responses) if status.startswith("2")]
        return listed or [each for status, each in responses.items() if status == "default"]

    @cached_property
    def result(self) -> Schema | None:
        schema = next((each.schema for each in self.successes if each.schema), None)
        if schema and self.method == "POST":
            return one_of_many(schema) or schema
        if schema and self.method == "GET":
            return either_page(schema, noun_of(last_literal(self.shape))) or schema
        return schema

    @property
    def description(self) -> str:
        return self.operation.description[:_LONGEST_DESCRIPTION]

    @cached_property
    def described_words(self) -> frozenset[str]:
        return frozenset(words_of(self.description))

    def documents(self, *statuses: int) -> bool:
        return any(str(status) in self.operation.responses for status in statuses)

    @property
    def refuses_what_is_absent(self) -> bool:
        """Tell whether the document has a 404 or 410 for it, and does not call a repetition harmless."""
        return self.documents(404, 410) and not _HARMLESS_REPEAT.search(self.description)

    @property
    def is_secured(self) -> bool:
        return bool(self.operation.security) and all(self.operation.security)

    @cached_property
    def has_optional_login(self) -> bool:
        """Tell whether the document says that it takes a credential, and does without one too."""
        security = self.operation.security
        if any(security) and not all(security):
            return True
        return bool(_OPTIONAL_LOGIN.search(f"{self.operation.summary}. {self.description}"))

    @property
    def is_open(self) -> bool:
        """Tell whether the document opens it to everyone, while it closes other operations."""
        is_silent = self.has_secured_neighbours and not (self.operation.security or self.documents(401, 403))
        return is_silent or self.has_optional_login


@lru_cache(maxsize=1)
def routes_of(document: Document) -> list[Route]:
    """Give a route for each operation. They are kept, as probing makes the picture anew after each repair."""
    routes = [Route(operation) for operation in document.operations]
    for route in routes:
        route.flaw = _flaw_of(route, document)
    _compare_with_reads([route for route in routes if not route.flaw])
    return routes


def _compare_with_reads(routes: Sequence[Route]) -> None:
    """Tell each operation what the others say about it."""
    reads = {route.shape: route for route in routes if route.method == "GET"}
    shows_stored = any(each.ends_in_variable or _gives_rows(each) for each in reads.values())
    is_any_secured = any(route.is_secured for route in routes)
    posted = {each.shape for each in routes if each.method == "POST" and (*each.shape, VARIABLE) in reads}
    for route in routes:
        route.has_stored_neighbours, route.has_secured_neighbours = shows_stored, is_any_secured
        route.collections = frozenset(
            segment for end, segment in enumerate(route.shape, 1) if route.shape[:end] in posted
        )
        if route.method == "POST" and route.shape in reads:
            read, operation, shown = reads[route.shape].operation, route.operation, reads[route.shape].result
            route.is_singleton = bool(shown and shown.properties) and not _gives_rows(reads[route.shape])
            takes_same = [slot.name for slot in read.slots] == [slot.name for slot in operation.slots]
            route.mirrors_a_get = takes_same and bool(read.summary) and read.summary == operation.summary


def shape_of(path: str) -> Shape:
    # `/jobs/{id}:cancel` is an action as `/jobs/{id}/cancel` is, and a suffix `.json` says nothing.
    path = re.sub(r"\.json$", "", unquote(path).replace(VARIABLE + ":", VARIABLE + "/"))
    return tuple(filter(None, path.split("/")))


def _gives_rows(read: Route) -> bool:
    return read.result is not None and rows_of(read.result, noun_of(last_literal(read.shape))) is not None


def last_literal(shape: Shape) -> str:
    return next((each for each in reversed(shape) if VARIABLE not in each), "")


def _flaw_of(route: Route, document: Document) -> str | None:
    operation = route.operation
    try:
        name = operation_name(operation)
        if document.find_operation(name, name == operation.route) != operation:
            return "its name also finds another operation"
        for slot in route.parameters:
            if slot.required:
                valid_value(slot.schema, Random(0), location=slot.location, name=slot.name)
            _ = slot.schema.body
        for response in operation.responses.values():
            _ = [schema.body for schema in response.content.values() if schema], response.headers
        _ = route.body, operation.security, [response.links for response in route.successes]
    except LookupFailure as failure:
        return failure.message
    except (DocumentError, GenerationError) as error:
        return str(error).replace(document.name, "")
    return None
