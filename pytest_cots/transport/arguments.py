"""Decide what goes into a request: the model's arguments first, then what its user has for the rest."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

from pytest_cots.marks import ALWAYS, OMIT
from pytest_cots.openapi import CredentialSlot, Operation, SecurityScheme, Slot, carries, schemes_of
from pytest_cots.transport.assembly import RequestParts
from pytest_cots.transport.credentials import Alternative, from_model, place_of
from pytest_cots.transport.identity import Configuration, Identity
from pytest_cots.transport.target import Target

Arguments: TypeAlias = Mapping[Slot | CredentialSlot, Any]


def gather(
    configuration: Configuration, target: Target, identity: Identity, operation: Operation, given: Arguments
) -> RequestParts:
    """Gather everything but the user's cookies, which depend on the encoded path."""
    origin, base_path = target.locate(operation)
    parts = RequestParts(operation, origin, base_path, {}, [], identity.headers, identity.query)
    parts.user = identity.name
    settled = _take_arguments(parts, given, configuration.schemes)
    # Credentials go to the target alone, and not to an operation's own server.
    is_anonymous = parts.anonymous or origin != target.origin
    if parts.decided or is_anonymous:
        _drop_overruled(parts, identity, is_anonymous=is_anonymous)
    if configuration.session.signs:
        decided_headers = {name for location, name in parts.decided if location == "header"}
        parts.pinned = configuration.pinned | decided_headers
        may_sign = identity.uses_session_auth and not is_anonymous
        parts.session_auth = may_sign and "authorization" not in parts.pinned
    alternatives = identity.alternatives_for(operation)
    if not alternatives and len(given) > len(parts.values):
        alternatives = _insisted_on(given, configuration)
    if alternatives and not is_anonymous:
        is_chosen = bool(settled)
        if parts.headers or parts.query:
            present = {("header", name.lower()) for name, _ in parts.headers}
            present.update(("query", name.lower()) for name, _ in parts.query)
            settled += [scheme for each in alternatives for scheme in each if place_of(scheme) in present]
        parts.credentials += identity.credentials.complete(alternatives, settled, is_chosen=is_chosen)
    return parts


def _take_arguments(
    parts: RequestParts, given: Arguments, schemes: tuple[SecurityScheme, ...]
) -> list[SecurityScheme]:
    """Put the model's arguments into the parts, and return the schemes whose credential it gives or omits."""
    offered: list[SecurityScheme] = []
    omitted: list[SecurityScheme] = []
    for slot, value in given.items():
        is_omitted = value is OMIT or value is None
        if isinstance(slot, Slot):
            parts.values[slot] = value
            if slot.location not in ("path", "body"):
                parts.decided.add((slot.location, slot.name.lower()))
                carried = [scheme for scheme in schemes if carries(scheme, slot)]
                if is_omitted:
                    omitted += carried
                else:
                    offered += carried
        elif is_omitted:
            omitted += slot.schemes
            if slot.whole:
                parts.anonymous = True
        elif value is not ALWAYS:
            credential = from_model(slot, value)
            parts.credentials.append(credential)
            offered.append(credential.scheme)
    if offered or omitted:
        parts.decided.update(map(place_of, offered + omitted + _rivals(parts.operation, offered)))
    return offered + omitted


def _insisted_on(given: Arguments, configuration: Configuration) -> list[Alternative]:
    """List the ways in that `auth = always` asks for: those of the other operations, else any scheme."""
    for slot, value in given.items():
        if value is ALWAYS and isinstance(slot, CredentialSlot):
            schemes = slot.schemes or configuration.schemes
            used = [each for each in configuration.alternatives if not set(each).isdisjoint(schemes)]
            return used or [(scheme,) for scheme in schemes]
    return []


def _rivals(operation: Operation, offered: list[SecurityScheme]) -> list[SecurityScheme]:
    """List the schemes of the other ways in.

    Beside the model's credential, one would hide that this is wrong.
    """
    allies = {scheme for way in operation.security if not set(way).isdisjoint(offered) for scheme in way}
    if not allies:
        return []
    return [scheme for scheme in schemes_of(operation) if scheme not in allies]


def _drop_overruled(parts: RequestParts, identity: Identity, *, is_anonymous: bool) -> None:
    def applies(location: str, name: str) -> bool:
        if (location, name.lower()) in parts.decided:
            return False
        return not (is_anonymous and identity.is_credential(name))

    parts.headers = [each for each in parts.headers if applies("header", each[0])]
    parts.query = [each for each in parts.query if applies("query", each[0])]
