"""Whether a write stays within what its own run has created.

This goes by how a request is wired, and not by what its operation is called. A write is safe if it adds a new
row, if it is addressed to a row or a user of the run, or if its path names nothing. So no PUT, PATCH or
DELETE reaches a collection, a singleton or a row that was taken from a list, unless the user has allowed it.
The picture leaves out every call that fails this test, and the rules refuse to write one.
"""

from __future__ import annotations

from pytest_cots.conventions.people import ACCOUNTS, PEOPLE, TENANTS, stem_of
from pytest_cots.conventions.rights import RIGHTS
from pytest_cots.conventions.words import looks_like_id, vocabulary, words_of
from pytest_cots.resources.discovery.relations import Reference, is_plainly
from pytest_cots.resources.discovery.resource import Resource
from pytest_cots.resources.fields import SOLE_FLAGS, fresh_key
from pytest_cots.resources.payloads import choices_of, is_object, kinds_of
from pytest_cots.resources.requests.calls import WiredCall, leaves
from pytest_cots.resources.routes import Route
from pytest_cots.resources.safety import is_drastic, says_it_changes

_SOMEBODYS = ACCOUNTS | PEOPLE | vocabulary("wallet card")
_FELT = vocabulary(
    "message notification invitation mention transfer payment charge refund debit withdrawal transaction ban"
)
"""Whoever such a row refers to is affected at once, and its deletion does not undo that."""
_SOLE_PLACES = {(each,) for each in SOLE_FLAGS}
_SERVER_WIDE = {("set", "system"), ("set", "global")}


def ownership_violation(call: WiredCall) -> str | None:
    """Say how a call might change what its run did not create. None if it cannot."""
    route = call.route
    if not call.is_write or call.is_allowed or (call.makes and call.makes is call.subject):
        return None
    if call.absent:
        name = _made_up_reference(call)
        return f"it needs {name}, and no value for that surely names nothing" if name else None
    owned = _owned_in_path(call)
    is_on_own = _is_on_own(call)
    name = _foreign_variable(call, owned) or (None if is_on_own else _made_up_reference(call))
    if name and (is_on_own or name in call.guesses or name not in route.variables):
        return f"it needs {name}, which nothing that a run creates gives"
    if is_on_own:
        return "it may take a place that only one row can have" if _displaces_others(call, owned) else None
    if route.method == "DELETE":
        return "it would delete what the model did not create"
    if route.method != "POST" or name:
        return "it would change what the model did not create"
    if not (route.body or route.parameters):
        return "it takes no input, so it may act on the whole server"
    if call.makes or route.adds_something or _requires_own(call) or _only_computes(route):
        return None
    return "it may change what the model did not create"


def may_take_any_body(call: WiredCall) -> bool:
    """Tell whether any body is safe. Where only a body narrows a write, an empty one may mean all."""
    adds = call.makes or (call.route.adds_something and not call.absent)
    return not call.is_write or call.is_allowed or bool(adds or _owned_in_path(call))


def cannot_act_on_junk(call: WiredCall) -> bool:
    """Tell whether it is a POST that does nothing without a certain field, so that a body of junk is safe."""
    route = call.route
    if route.method != "POST" or route.variables or route.body is None:
        return False
    is_json = "json" in route.operation.bodies[0].media_type
    return (
        is_json
        and is_object(route.body.schema)
        and bool(route.body.schema.required)
        and not is_drastic(route)
    )


def may_refer_to_listed(call: WiredCall, listed: Resource, *, required: bool) -> bool:
    """Tell whether a call's reference to a row from a list leaves that row and its owner as they are."""
    subject = call.subject
    if subject is None or call.is_allowed:
        # A row of the run may point at a listed one, but no action may be given one to work on.
        return required and (call.is_allowed or not call.is_write)
    # A permission for a listed role would be a right for its real users.
    if subject.noun[-1] in RIGHTS and listed.noun[-1] not in TENANTS:
        return False
    # A listed file that has a `folder` would be moved into the run's folder, and deleted with it.
    if any(stem_of(name) == subject.noun for name in listed.shown_fields()):
        return False
    if listed.noun[-1] in _SOMEBODYS:
        return required and subject.delete is not None and subject.noun[-1] not in _FELT
    return True


def _is_on_own(call: WiredCall) -> bool:
    """Tell whether the call is addressed to a row or a user of the run."""
    if _owned_in_path(call) or call.people_in_path:
        return True
    # A declared read, update or delete may take the key in its query or its body.
    own = Reference(call.subject) if call.subject else None
    return own is not None and own in (*call.values.values(), *leaves(call.fields))


def _displaces_others(call: WiredCall, owned: dict[str, Resource]) -> bool:
    """Tell whether an action such as `make-default` is on a row whose siblings need not be the run's."""
    route = call.route
    is_action = call.subject is None and route.method != "DELETE" and not route.ends_in_variable
    is_promotion = route.last_words[-1:] in _SOLE_PLACES or route.last_words[:2] in _SERVER_WIDE
    return is_action and is_promotion and len(owned) + len(call.people_in_path) < 2


def _owned_in_path(call: WiredCall) -> dict[str, Resource]:
    """Find the path variables that surely name a row of the run."""
    return {
        slot.name: value.resource
        for slot, value in call.values.items()
        if slot.location == "path" and isinstance(value, Reference) and is_sure(value, call.route, slot.name)
    }


def is_sure(reference: Reference, route: Route, variable: str) -> bool:
    """Tell whether this reference, as the value of a path variable, can only name a row of the run."""
    resource = reference.resource
    if resource.is_borrowed:
        return False
    if route.variables.get(variable) in resource.addresses or (route, variable) in resource.linked:
        return True
    # A name is weaker evidence, and the number of the run's row is also that of a row in another table.
    is_number = looks_like_id(reference.field[-1]) if reference.field else resource.key.type != "String"
    words = words_of(variable)
    return not is_number or is_plainly(resource, words) or route.names_before(variable, resource.noun)


def _foreign_variable(call: WiredCall, owned: dict[str, Resource]) -> str | None:
    """Find a path variable by which the write could reach somebody else's row."""
    route = call.route
    homes = [each.create for each in (*owned.values(), call.makes, call.subject) if each]
    tenants = {shape for home in homes for shape in home.variables.values()}
    is_beneath_own = False
    for name, shape in route.variables.items():
        slot, is_own = route.path_slot(name), name in owned or name in call.people_in_path
        is_beneath_own = is_beneath_own or is_own
        is_part = is_beneath_own and call.values.get(slot) != "valid" and name in call.guesses
        if not (is_own or shape in tenants or is_part or (is_beneath_own and choices_of(slot.schema))):
            return name
    return None


def _made_up_reference(call: WiredCall) -> str | None:
    """Find a made-up reference that may name something real, as a small number is likely to."""
    sent = {slot.name: value for slot, value in call.values.items()}
    for name, schema in call.guesses.items():
        is_fresh = sent.get(name) != "valid" and fresh_key(name, schema) is not None
        if not is_fresh and (kinds_of(schema) != {"string"} or name in call.absent):
            return name
    items = call.route.body.schema.items if call.route.body else None
    return "a list of ids" if items and kinds_of(items) <= {"integer", "string"} else None


def _only_computes(route: Route) -> bool:
    """Tell whether a write only computes its answer.

    An API that shows nothing stored has nothing of others' to change.
    """
    return not (route.has_stored_neighbours or route.is_singleton or says_it_changes(route))


def _requires_own(call: WiredCall) -> bool:
    """Tell whether it names a row or a user of the run to act on, as a payment names its order."""
    body = call.route.body
    values = [each for slot, each in call.values.items() if slot.required]
    if body:
        values += [leaf for name in body.schema.required for leaf in leaves(call.fields.get(name, {}))]
    is_own = any(isinstance(each, Reference) and not each.resource.is_borrowed for each in values)
    return is_own or (bool(call.people) and not says_it_changes(call.route))
