"""Call a write that no row of the run fits, with keys in its path that name nothing.

The server can then only refuse it, but a crash on the way there is still a fault. This is safe only where a
variable is a key: a large number in `/logs/older-than/{days}` would not name nothing.
"""

from __future__ import annotations

from pytest_cots.conventions.ids import KEY_WORDS, is_handle
from pytest_cots.conventions.people import TENANTS
from pytest_cots.conventions.words import CREATING, looks_like_id, noun_of, variable_words
from pytest_cots.resources.discovery.registry import Registry
from pytest_cots.resources.fields import fresh_key
from pytest_cots.resources.payloads import choices_of
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.requests.ownership import is_sure, ownership_violation
from pytest_cots.resources.requests.wiring import fill
from pytest_cots.resources.routes import Route, last_literal
from pytest_cots.resources.safety import is_query, may_end_credential

_NO_COLLECTIONS = ("before", "after", "since", "until", "than", "from", "to", "except", "above", "below")


def aimed_at_nothing(route: Route, registry: Registry) -> WiredCall | None:
    """Wire the call. None if it might create a row, or if no key can be made that surely names nothing."""
    if is_query(route) or route.method == "TRACE" or _may_create(route) or may_end_credential(route):
        return None
    known = registry.in_path(route)
    own = {name for name, each in known.items() if is_sure(each, route, name) and not each.resource.stand_in}
    foreign = [
        name for name in route.variables if name not in own and not choices_of(route.path_slot(name).schema)
    ]
    keys = [name for name in foreign if _is_key(route, name)]
    if not keys:
        return None
    # With its real tenant the request gets further.
    tenants = {name for name, each in known.items() if each.resource.noun[-1] in TENANTS}
    tenants |= {name for name, shape in route.variables.items() if shape in registry.scopes}
    absent = [name for name in keys if name == keys[-1] or name not in tenants]
    usable = {
        known[name].resource for name in known if name in own or (name in tenants and name not in absent)
    }
    call = fill(WiredCall(route, absent=absent), registry, lambda other, _: other in usable)
    return None if ownership_violation(call) else call


def _may_create(route: Route) -> bool:
    """Tell whether a request for an absent row may create it.

    Any PUT may create its target, and a POST its parent, unless the document says that they miss it.
    """
    if route.title_words & CREATING and route.ends_in_variable:
        return route.method != "DELETE"
    if route.method == "PUT":
        return route.documents(201) or not route.documents(404)
    return (
        route.method == "POST"
        and (route.adds_something or route.ends_in_variable)
        and not route.documents(404)
    )


def _is_key(route: Route, name: str) -> bool:
    words, schema = variable_words(name), route.path_slot(name).schema
    collection = noun_of(last_literal(route.variables[name]))
    if any(word in _NO_COLLECTIONS for word in (*collection, *words)) or not fresh_key(name, schema):
        return False
    if looks_like_id(name) or words[-1:] == collection[-1:]:
        return True
    return "string" in schema.types and (is_handle(name) or not KEY_WORDS.isdisjoint(words[-1:]))
