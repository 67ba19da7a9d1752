"""Find the resource that a path variable, a parameter or a field refers to.

A variable is known by its place in the path, and anything else by its name. Both are looked up in indexes, so
the cost of one question does not grow with the number of resources.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from pytest_cots.conventions.ids import ID_NAMES, KEY_WORDS, is_handle
from pytest_cots.conventions.words import ID_WORDS, Words, noun_of, variable_words, vocabulary, words_of
from pytest_cots.openapi import Schema
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.facts import Facts, FieldPath
from pytest_cots.resources.fields import fresh_value, is_name
from pytest_cots.resources.payloads import choices_of, kinds_of, unwrapped
from pytest_cots.resources.routes import VARIABLE, Route, Shape, last_literal
from pytest_cots.resources.spelling import scalar_type
from pytest_cots.structs import Struct

_LINKS = vocabulary("url uri iri href link")
_PEOPLE_AND_PARENTS = (("parent",), ("assignee",))


class Reference(Struct, frozen=True):
    resource: Resource
    field: tuple[str, ...] = ()
    """Which of the row's own fields holds the value, unless that is its key."""
    prefix: str = ""
    """What stands before the key, where the value is a path."""
    as_list: bool = False


class _Wanted(Struct, frozen=True):
    """All that decides which resources a field may refer to."""

    words: Words
    kinds: frozenset[str]
    is_key: bool
    """Its place or its format shows that it is no free text."""


class Relations:
    def __init__(
        self, resources: Sequence[Resource], settled: Collection[Shape], facts: Facts | None = None
    ) -> None:
        """Index the resources. No resource fills the variable at the end of a `settled` path."""
        self.facts = facts or Facts()
        self._settled = settled
        self._index(resources)

    def _index(self, resources: Sequence[Resource]) -> None:
        self.resources = list(resources)
        self.created_at = {each.create.shape for each in resources if not each.is_borrowed}
        self._linked = {pair: each for each in reversed(resources) for pair in each.linked}
        self._at = {shape: each for each in reversed(resources) for shape in each.addresses}
        self._positions = {each: index for index, each in enumerate(resources)}
        self._by_noun: dict[Words, list[Resource]] = {}
        self._by_stem: dict[str, list[Resource]] = {}
        """By each ending of its noun, and by the name of its key, without spaces."""
        self._best: dict[_Wanted, dict[Shape, Reference]] = {}
        for each in resources:
            self._by_noun.setdefault(each.noun, []).append(each)
            key = words_of(each.key.name)
            for stem in {*_endings(each.noun), *([key] if _is_telling(key) else [])}:
                self._by_stem.setdefault("".join(stem), []).append(each)

    def linked(self, route: Route, parameter: str) -> Resource | None:
        """Find the resource whose key a link or a declaration puts in this parameter."""
        return self._linked.get((route, parameter))

    def of_variable(self, route: Route, name: str) -> Reference | None:
        shape, words = route.variables.get(name, ()), variable_words(name)
        if self._is_settled(route, shape):
            return None
        if resource := self.linked(route, name):
            return Reference(resource)
        resource, named = self._at.get(shape), self._by_noun.get(words, ())
        # In /fields/{collection}, a collection of the run is better than one that the list of fields lends.
        if resource and not (
            resource.is_borrowed and resource.noun != words and named and not named[0].is_borrowed
        ):
            return Reference(
                resource, resource.parts[shape] if resource.parts else _other_name(resource, words)
            )
        # As in /flows/name/{name}.
        beside = None if VARIABLE in shape[-2:-1] else self._at.get((*shape[:-2], VARIABLE))
        if beside and (field := _other_name(beside, words)):
            return Reference(beside, field)
        is_bare = len(words) == 1 and words[0] in KEY_WORDS
        whole = (*noun_of(last_literal(shape)), *words) if is_bare else words
        return self.named(route, whole, route.path_slot(name).schema, in_path=True)

    def _is_settled(self, route: Route, shape: Shape) -> bool:
        return shape in self._settled

    def in_path(self, route: Route) -> dict[str, Reference]:
        found = {name: self.of_variable(route, name) for name in route.variables}
        return {name: each for name, each in found.items() if each}

    def own_in_path(self, route: Route) -> dict[str, Reference]:
        return {name: each for name, each in self.in_path(route).items() if not each.resource.is_borrowed}

    def owner(self, route: Route) -> Resource | None:
        """Find the resource that an operation is about, of those whose keys are in its path."""
        keyed = {name: each.resource for name, each in self.own_in_path(route).items() if not each.field}
        nested = [each for name, each in keyed.items() if route.variables[name] in each.addresses]
        return next(reversed(nested or list(keyed.values())), None)

    def named(self, route: Route, words: Words, schema: Schema, *, in_path: bool = False) -> Reference | None:
        """Find what a name like `productId`, `parent_task_id` or `author` stands for.

        Of the resources that fit it best, the one whose path has most in common with the operation's wins.
        """
        if not words or choices_of(schema) or not kinds_of(schema) <= {"string", "integer", "number"}:
            return None
        wanted = _Wanted(words, kinds_of(schema), in_path or "uuid" in schema.stated("format"))
        if wanted not in self._best:
            self._best[wanted] = self._best_by_prefix(wanted)
        best, shape = self._best[wanted], route.shape
        return next((best[shape[:n]] for n in range(len(shape), -1, -1) if shape[:n] in best), None)

    def _best_by_prefix(self, wanted: _Wanted) -> dict[Shape, Reference]:
        stems = (wanted.words, wanted.words[:-1])
        near = {each for stem in stems for each in self._by_stem.get("".join(stem), ())}
        near |= {each for stem in stems for end in _endings(stem) for each in self._by_noun.get(end, ())}
        ordered = sorted(near, key=lambda each: (len(each.create.shape), self._positions[each]))
        fitting = [found for each in ordered if (found := _match(each, wanted))]
        most = max((merit for merit, _ in fitting), default=None)
        best: dict[Shape, Reference] = {}
        for merit, reference in fitting:
            shape = reference.resource.create.shape
            for length in range(len(shape) + 1) if merit == most else ():
                best.setdefault(shape[:length], reference)
        return best

    def by_other_name(self, words: Words) -> Reference | None:
        """Find what `product_sku` stands for, where products go by id but each has its own sku."""
        for length in range(1, len(words) + 1):
            for resource in self._by_noun.get(words[:length], ()):
                if field := _other_name(resource, words):
                    return Reference(resource, field)
        return None

    def is_named_after(self, words: Words, subject: Resource | None) -> bool:
        """Tell whether a field like `category` or `categoryName` may have to match a row that exists."""
        stem = words[:-1] if len(words) > 1 and words[-1] in KEY_WORDS else words
        return stem in _PEOPLE_AND_PARENTS or (
            stem in self._by_noun and not (subject and subject.noun == stem)
        )

    def by_link(self, words: Words) -> Resource | None:
        """Find the resource that a field like `author` or `authorUrl` would hold the URL of."""
        stem = words[:-1] if len(words) > 1 and words[-1] in _LINKS else words
        # Of one noun, those that a run creates come first.
        return next((self._by_noun[end][0] for end in _endings(stem) if end in self._by_noun), None)


def _endings(words: Words) -> Iterator[Words]:
    """Give the words, and then ever fewer of the last ones."""
    return (words[start:] for start in range(len(words)))


def _is_telling(key: Words) -> bool:
    """Tell whether a key's name is enough to say whose it is, as `isbn` is and `id` is not."""
    return len(key) > 1 or not KEY_WORDS.issuperset(key)


def _match(resource: Resource, wanted: _Wanted) -> tuple[tuple[int, bool], Reference] | None:
    """Give the reference that a name would be to this resource, after how well it fits."""
    key, is_own = resource.key, not resource.is_borrowed
    if (fit := _fit(resource.noun, key.name, wanted.words)) and _suits(resource, key.name, key.type, wanted):
        return (2 * fit + 1, is_own), Reference(resource)
    # A path may take a row's name, while references take its id, or the other way round.
    fields = resource.shown_fields() | dict.fromkeys(resource.referred_to_by[-1:], Schema({}))
    for name, schema in fields.items():
        is_declared = (name,) == resource.referred_to_by[-1:]
        is_key = is_declared or name in ID_NAMES or (is_handle(name) and wanted.words[-1:] == words_of(name))
        fit = _fit(resource.noun, name, wanted.words) if is_key and name != key.name else 0
        if fit > 2 and (is_declared or _suits(resource, name, scalar_type(schema), wanted)):
            return (2 * fit, is_own), Reference(resource, resource.referred_to_by if is_declared else (name,))
    return None


def _fit(noun: Words, key_name: str, words: Words) -> int:
    """Rate how well a name fits a resource with this key. With 0 it is not about it."""
    key = words_of(key_name)
    has_suffix = words[-1:] == key[-1:] or (words[-1] in ID_WORDS and not ID_WORDS.isdisjoint(key))
    stem = words[:-1] if has_suffix else words
    if "".join(stem) == "".join(noun) or (has_suffix and stem[-len(noun) :] == noun):
        return len(noun) + 2
    if has_suffix and stem and noun[-len(stem) :] == stem:
        return 2
    # The name is that of the key, or it ends in the noun, as `default_room` does.
    return int((words == key and _is_telling(key)) or stem[-len(noun) :] == noun)


def _suits(resource: Resource, key_name: str, key_type: str, wanted: _Wanted) -> bool:
    if (key_type, *wanted.kinds) in (("Int", "string"), ("String", "integer")):
        return False
    # A text called `author` may well be free text.
    is_key_like = wanted.kinds <= {"integer"} or wanted.is_key or key_name == "name"
    return is_key_like or not "".join(wanted.words).endswith("".join(resource.noun))


def is_plainly(resource: Resource, words: Words) -> bool:
    """Tell whether a name can only mean this resource: `productId` can, and `parentProductId` may not."""
    stem = words[:-1] if words and words[-1] in ID_WORDS else words
    return "".join(stem) in ("".join(resource.noun), resource.noun[-1])


def _other_name(resource: Resource, words: Words) -> FieldPath:
    """Give the path of a unique field, other than the key, that these words name."""
    body = resource.create.body
    keys = [words_of(each)[-1:] for each in (resource.key.name, resource.inferred_key)]
    if body is None or resource.is_borrowed or words[-1:] in keys:
        return ()
    sent = unwrapped(body.schema, resource.noun)
    for name, schema in sent.schema.properties.items():
        is_meant = words in (words_of(name), (*resource.noun, *words_of(name)))
        if is_meant and not schema.read_only and is_name(name, schema) and fresh_value(name, schema):
            return (name,)
    return ()
