"""Keys of several parts, as in `/forms/{code}/{edition}`.

One part is taken for the key: that which can be unique, as it alone makes a row the run's own. The other
parts are read from the row's fields.
"""

from __future__ import annotations

from collections.abc import Mapping

from pytest_cots.conventions.words import Words, looks_like_id, variable_words
from pytest_cots.resources.discovery.keys import Key, field_named, given_key
from pytest_cots.resources.discovery.paths import Paths
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.fields import fresh_key
from pytest_cots.resources.payloads import record, unwrapped
from pytest_cots.resources.routes import VARIABLE, Route, Shape

_MOST_PARTS = 3


def resource_in_parts(create: Route, noun: Words, item: Shape, paths: Paths) -> Resource | None:
    """Make a resource whose rows are addressed by more variables than the one at the end of `item`."""
    longer = (item + (VARIABLE,) * more for more in range(1, _MOST_PARTS))
    route = next((each for shape in longer for each in paths.at(shape)), None)
    is_addressed = any(each.method != "GET" for each in paths.at(item))
    if route is None or is_addressed or (paths.on(item, "GET") and not paths.listed_at(item)):
        return None
    variables = [name for name, shape in route.variables.items() if len(shape) >= len(item)]
    fields = {name: found for name in variables if (found := _field_for(name, create, noun))}
    if len(fields) < len(variables):
        return None
    primary = primary_part(create, noun, fields)
    key = given_key(create, noun, route.path_slot(primary), None)
    return with_parts(Resource(noun, create, key, None), route, fields, primary) if key else None


def primary_part(create: Route, noun: Words, fields: Mapping[str, str]) -> str:
    """Choose the variable whose field tells rows apart best: a unique text, an id, or a unique number."""
    sent = record(create.body.schema, noun).schema.properties if create.body else {}

    def merit(variable: str) -> tuple[bool, ...]:
        name, schema = fields[variable], sent.get(fields[variable])
        if schema is None or schema.read_only:
            return False, looks_like_id(name), False
        is_fresh = fresh_key(name, schema) is not None and not looks_like_id(name)
        return is_fresh and "string" in schema.types, False, is_fresh

    return max(fields, key=merit)


def with_parts(
    resource: Resource, route: Route, fields: Mapping[str, str], primary: str, key: Key | None = None
) -> Resource:
    """Have these fields of a row fill the variables in an operation's path."""
    resource.parts = {
        route.variables[name]: () if name == primary else (field,) for name, field in fields.items()
    }
    resource.item, resource.key = max(resource.parts, key=len), key or resource.key
    return resource


def _field_for(variable: str, create: Route, noun: Words) -> str | None:
    """Find the field of that name which every new row has: one that is shown, or has to be sent."""
    words = variable_words(variable)
    names = [words, words[len(noun) :] if words[: len(noun)] == noun else (*noun, *words)]
    if create.result and (shown := field_named(unwrapped(create.result, noun), names)):
        return shown.path[-1]
    sent = record(create.body.schema, noun) if create.body else None
    found = field_named(sent, names) if sent else None
    return found.path[-1] if sent and found and found.path[-1] in sent.schema.required else None
