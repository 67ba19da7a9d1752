"""Find the resources that a run can create: by declarations, then by links, paths, names and schemas."""

from __future__ import annotations

from collections.abc import Sequence

from pytest_cots.conventions.ids import is_handle
from pytest_cots.conventions.verbs import danger_in
from pytest_cots.conventions.words import CREATING, Words, looks_like_id, noun_of, variable_words, words_of
from pytest_cots.resources.discovery.answers import answers_with_another, key_beside
from pytest_cots.resources.discovery.declared import apply_declarations, declared_resource
from pytest_cots.resources.discovery.key_parts import resource_in_parts
from pytest_cots.resources.discovery.keys import Key, chosen_key, given_key, listed_key
from pytest_cots.resources.discovery.links import leads_to_new_row, links_of, refers_to
from pytest_cots.resources.discovery.paths import Paths, item_noun, shared_length, signature_of
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.facts import Facts
from pytest_cots.resources.fields import fresh_key
from pytest_cots.resources.payloads import record, rows_of, unwrapped
from pytest_cots.resources.routes import VARIABLE, Route, Shape, last_literal
from pytest_cots.resources.safety import is_query


def find_resources(paths: Paths, facts: Facts) -> list[Resource]:
    """Find them, in the document's order.

    The path of a row belongs to the first operation that claims it. Declared creations go first. Among
    the others, the one with the best evidence does.
    """
    finder = _Finder(paths, facts)
    writes = [route for route in paths.routes if route.method in ("POST", "PUT", "PATCH")]
    declared = [route for route in writes if facts.of_resource(route.operation).name]
    finder.infer(declared)
    for route in declared:
        if route not in finder.found:
            finder.add(declared_resource(route, facts.resources[route.operation], paths))
    finder.infer(writes)
    return [finder.found[route] for route in writes if route in finder.found]


def find_listed(routes: Sequence[Route]) -> list[Resource]:
    """Find all that a run could borrow from a list, whether or not it can also create it."""
    paths = Paths(routes)
    return [resource for route in routes if (resource := _borrowed(route, paths))]


class _Finder:
    def __init__(self, paths: Paths, facts: Facts) -> None:
        self._paths, self._facts = paths, facts
        self._claimed: set[Shape] = set()
        self.found: dict[Route, Resource] = {}

    def infer(self, routes: Sequence[Route]) -> None:
        for evidence in (self._by_link, self._by_path, self._by_own_name, self._by_noun, self._by_list):
            for route in routes:
                resource = None if route in self.found or route.method == "PATCH" else evidence(route)
                if resource and resource.item not in self._claimed:
                    self.add(resource)

    def add(self, resource: Resource | None) -> None:
        if resource is None:
            return
        resource.take_operations(self._paths)
        if known := self._facts.resources.get(resource.create.operation):
            apply_declarations(resource, known, self._paths)
        for route in resource.updates:
            is_second = route.method == "PUT" and route.documents(201) and route is not resource.create
            if is_second and resource.key.type != "Int" and (named := self._by_own_name(route)):
                resource.put = None if resource.parts else (route, named.key)
        self.found[resource.create] = resource
        self._claimed.update(resource.addresses)

    def _by_link(self, route: Route) -> Resource | None:
        links = list(links_of(route, self._paths)) if _may_create(route) else []
        for link in links:
            if leads_to_new_row(route, link, self._paths):
                resource = self._resource(route, link.target.shape, link.source)
                if resource:
                    is_key = not resource.key.is_elsewhere
                    alike = [each for each in links if each.source == link.source and is_key]
                    resource.linked = {(each.target, each.parameter) for each in alike}
                    return resource
        return None

    def _by_path(self, route: Route) -> Resource | None:
        """Recognise POST /pets, or POST /pets/create, beside /pets/{id}."""
        has_verb = len(route.last_words) == 1 and route.last_words[0] in CREATING | {"upload"}
        item, items = (*(route.shape[:-1] if has_verb else route.shape), VARIABLE), self._paths.items
        if item not in items or (route.ends_in_variable and not looks_like_id(items[item][1])):
            return None
        return self._resource(route, item) if _may_create(route, under_variable=True) else None

    def _by_own_name(self, route: Route) -> Resource | None:
        """Recognise PUT /buckets/{name}."""
        paths = self._paths
        if not route.ends_in_variable or VARIABLE in route.shape[-2:-1] or len(paths.at(route.shape)) < 2:
            return None
        if route.method == "POST" and paths.on(route.shape, "PUT") and route.documents(404):
            return None  # It adds to what the PUT has made.
        name = list(route.variables)[-1]
        key = None if self._names_another(route.shape, name) else chosen_key(route.path_slot(name))
        only_updates = self._facts.of(route.operation).refusal.startswith("404")
        if key and not only_updates and self._creates_by_name(route, name, key):
            return Resource(item_noun(route.shape, name), route, key, route.shape)
        return None

    def _creates_by_name(self, route: Route, variable: str, key: Key) -> bool:
        paths, collection = self._paths, route.shape[:-1]
        if route.title_words & CREATING or (route.documents(201) and not route.documents(404)):
            return True
        if route.method != "PUT" or route.documents(201):
            return route.method == "PUT"
        # A listed row that others are created in is more likely a tenant that is already there.
        if route.shape in paths.holders and paths.on(collection, "GET"):
            return False
        is_update = route.documents(404) or "update" in route.title_words or paths.on(collection, "POST")
        return not (is_update or key.type == "Int" or variable_words(variable)[-1:] == ("id",))

    def _by_noun(self, route: Route) -> Resource | None:
        """Recognise POST /customers/{id}/cards beside /cards/{id}, or an answer that is read there."""
        if not _may_create(route):
            return None
        paths = self._paths
        noun = tuple(word for word in noun_of(route.shape[-1]) if word not in CREATING)
        says_so = route.documents(201) or route.title_words & CREATING
        items = [each for each in paths.items_by_noun.get(noun, ()) if noun_of(last_literal(each)) == noun]
        if says_so and route.result and (made := unwrapped(route.result, noun).schema).name:
            shown_at = paths.items_by_signature.get(signature_of(made), ())
            # POST /votes may well answer with the poll that it names.
            items += [each for each in shown_at if not refers_to(route, noun_of(last_literal(each)))]
        for item in sorted(items, key=lambda item: (-shared_length(item, route.shape), len(item))):
            variable = paths.items[item][1]
            is_parents = variable in route.variables and len(words_of(variable)) > 1
            is_within_reach = item.count(VARIABLE) <= len(route.variables) + 1 and not is_parents
            if is_within_reach and item not in route.variables.values():
                resource = self._resource(route, item)
                # POST /jobs/{id}/schedule is an action, though it stands beside /jobs/{id}/schedules/{id}.
                is_action = noun == words_of(route.shape[-1]) and not says_so
                return None if resource and resource.key.is_guess and is_action else resource
        return None

    def _by_list(self, route: Route) -> Resource | None:
        """Recognise what can be created and listed, though not addressed."""
        noun = noun_of(last_literal(route.shape))
        if not (_may_create(route) and route.body and noun and self._paths.listed_at(route.shape)):
            return None
        key = given_key(route, noun, None, None)
        if key is None or key.is_guess or _may_overwrite(route, noun, key):
            return None
        is_anothers = answers_with_another(route, noun, (*route.shape, VARIABLE), self._paths)
        return None if is_anothers else Resource(noun, route, key, None)

    def _resource(self, route: Route, item: Shape, link: str | None = None) -> Resource | None:
        addressed, name = self._paths.items.get(item, (None, ""))
        if addressed is None:
            return None
        made = noun_of(last_literal(route.shape))
        noun = made if made and made == words_of(name)[: len(made)] else item_noun(item, name)
        in_parts = resource_in_parts(route, noun, item, self._paths)
        key = in_parts.key if in_parts else given_key(route, noun, addressed.path_slot(name), link)
        if key and _may_overwrite(route, noun, key):
            return None
        # The Location of a 201 is the new row's, whatever the body shows. That of a 202 is the task's.
        is_sure = key and (key.origin != "answer" or not ("body" in key.expression or route.documents(202)))
        if not is_sure and answers_with_another(route, noun, item, self._paths):
            in_parts, key = None, key_beside(route, noun, item, self._paths)
        return in_parts or (Resource(noun, route, key, item) if key else None)

    def _names_another(self, item: Shape, variable: str) -> bool:
        """Tell whether the variable names a row with another home, as in /teams/{id}/members/{userId}."""
        words, noun, depth = words_of(variable), item_noun(item, variable), item.count(VARIABLE)
        least_depth = self._paths.least_depth
        if len(words) > 1 and looks_like_id(variable) and words[-2] != noun[-1]:
            return True
        is_own = words[-1:] == noun[-1:] or words[:-1] == noun
        if not is_own and words in least_depth and not is_handle(variable):
            return True
        is_telling = len(words) > 1 or words[-1:] in (("username",), ("login",), ("sku",))
        return (is_telling and least_depth.get(variable, depth) < depth) or least_depth.get(
            noun, depth
        ) < depth


def _borrowed(route: Route, paths: Paths) -> Resource | None:
    """Recognise GET /countries, best beside /countries/{code}."""
    asks_more = any(slot.required and slot.location == "query" for slot in route.parameters)
    if route.method != "GET" or route.ends_in_variable or asks_more or route.result is None:
        return None
    item = (*route.shape, VARIABLE)
    addressed, name = paths.items.get(item, (None, "id"))
    noun = item_noun(item, name)
    rows = rows_of(route.result, noun)
    if rows is None or rows.schema.items is None or danger_in(route.path_words):
        return None
    key = listed_key(rows.schema.items, noun, name)
    return Resource(noun, route, key, item if addressed else None) if key else None


def _may_create(route: Route, *, under_variable: bool = False) -> bool:
    says_so = route.title_words & CREATING
    if route.ends_in_variable and not under_variable:
        return False
    if not route.shape or route.mirrors_a_get or route.method != "POST":
        return False
    takes_one = route.body is None or "array" not in route.body.schema.types
    return takes_one and bool(says_so or not is_query(route)) and not danger_in(route.last_words)


def _may_overwrite(create: Route, noun: Words, key: Key) -> bool:
    """Tell whether the client has to choose among so few keys that a server may save over a bystander."""
    sent = record(create.body.schema, noun).schema if create.body else None
    if sent is None or key.name not in sent.required or create.documents(409):
        return False
    schema = sent.properties.get(key.name)
    return schema is not None and not schema.read_only and fresh_key(key.name, schema) is None
