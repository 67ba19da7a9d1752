"""Evaluations, the requests that are filled from them, and the exchanges that they can read.

These types refer to each other: a request holds evaluations, and an evaluation may have read an earlier
response. Followed backwards, the references tell where any value came from.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from pytest_cots.compiler.automaton import Call
from pytest_cots.language.expressions import Expression
from pytest_cots.marks import OMIT
from pytest_cots.openapi import CredentialSlot, Operation, Slot, is_credential, read_body, schemes_of
from pytest_cots.structs import Opaque, Struct, field
from pytest_cots.transport.assembly import RequestParts
from pytest_cots.transport.wire import TransportFailure, WireRequest, WireResponse
from pytest_cots.values import Flaw

_NOT_AN_ID = (None, OMIT, "", ".", "..")


class CallMade(Opaque, Struct):
    """A call of a generator, or of a function of conftest.py."""

    name: str
    result: Any
    variables: list[str] | None = None
    """For a function of conftest.py, those that it took by name."""
    used_fixture: bool = False
    arguments: tuple[Any, ...] = ()
    keywords: Mapping[str, Any] = field(default_factory=dict)
    """Both as the expression gave them."""


class Evaluation(Opaque, Struct, eq=False):
    """A value, and what it was made from. Followed backwards, these tell scripts where an id came from."""

    expression: Expression | None
    inputs: dict[str, Evaluation]
    """The variables that it read. For a user's name: the variables of that user's login."""
    value: Any = None
    exchange: Exchange | None = None
    """The one whose response it could see."""
    body_field: str | None = None
    """With an exchange and no expression: the property of the body that it is, or None for all of it."""
    calls: list[CallMade] = field(default_factory=list)

    def ancestors(self, *, through_requests: bool = False) -> list[Evaluation]:
        """Give this evaluation and all that it was made from, the nearest first.

        With `through_requests`, what is read from a response also derives from the arguments of its request.
        """
        found, seen = [self], {self}
        for each in found:
            sent = each.exchange.arguments.values() if through_requests and each.exchange else ()
            for parent in (*each.inputs.values(), *sent):
                if parent not in seen:
                    seen.add(parent)
                    found.append(parent)
        return found


Binding: TypeAlias = tuple[str, Evaluation]


class Payload(Opaque, Struct, eq=False):
    """A call with its arguments evaluated."""

    call: Call
    user: str | None
    """Who sends it. None in a model without users."""
    arguments: dict[Slot | CredentialSlot, Evaluation]
    bindings: tuple[Binding, ...]
    """The variables that its arguments declare."""
    flaws: list[Flaw]
    """What is invalid, odd or junk in it on purpose."""
    filled_after: Exchange | None
    """The last exchange before it was filled, which for a `defer` is long before it is sent."""

    @property
    def values(self) -> dict[Slot | CredentialSlot, Any]:
        return {slot: evaluation.value for slot, evaluation in self.arguments.items()}

    @property
    def names_no_row(self) -> bool:
        """Tell whether a value in its path is empty, so that it would reach the whole collection."""
        return any(
            isinstance(slot, Slot) and slot.location == "path" and value in _NOT_AN_ID
            for slot, value in self.values.items()
        )

    def is_like(self, other: Payload) -> bool:
        return self.call is other.call and self.values == other.values


class Exchange(Struct, eq=False):
    operation: str
    request: WireRequest
    payload: Payload | None = None
    parts: RequestParts | None = None
    """What the request was assembled from. Both are None only for a login of the `--cots-auth` file."""
    user: str | None = None
    response: WireResponse | None = None
    failure: TransportFailure | None = None
    error: str = ""
    """Why there is no response."""
    start: float = 0.0
    end: float = 0.0
    """In seconds, on a clock with no fixed origin."""
    expected: tuple[str, ...] = ()
    """The statuses of the request's answers."""
    retry_timeout: float = 0.0
    """The seconds of `eventually`."""
    waited: float | None = None
    """For a 429 that was waited out, the seconds."""
    superseded: bool = False
    """It was sent again: by `eventually`, after a 429, or after a new login."""
    abandoned: bool = False
    """A read that met a fault, after which the run went back to its choice."""
    deferred: bool = False
    login: bool = False
    is_json: bool = False
    """The response's content is known to parse as a JSON object or array."""
    lane: int | None = None
    """For a racing request, its position among them."""
    observes: bool = False
    """A read after a race."""

    @property
    def called(self) -> Operation:
        """Give the document's operation, of an exchange that has a payload."""
        assert self.payload is not None
        return self.payload.call.operation

    @property
    def is_write(self) -> bool:
        return self.payload is not None and not self.payload.call.operation.is_read

    @property
    def elapsed(self) -> float:
        return self.end - self.start

    @property
    def arguments(self) -> dict[Slot | CredentialSlot, Evaluation]:
        return self.payload.arguments if self.payload else {}

    @property
    def notes(self) -> list[str]:
        return [str(flaw) for flaw in self.payload.flaws] if self.payload else []

    @property
    def is_fuzzed(self) -> bool:
        return self.payload is not None and any(flaw.generator != "invalid" for flaw in self.payload.flaws)

    @property
    def anonymous(self) -> bool:
        """Tell whether the model left out the credential of a secured operation."""
        return bool(self.parts and self.parts.anonymous and self.parts.operation.security)

    @property
    def has_own_credential(self) -> bool:
        """Tell whether the model gave a credential as an argument, or left it out on purpose."""
        schemes = schemes_of(self.parts.operation) if self.parts else ()
        return any(is_credential(slot, schemes) for slot in self.arguments)

    @property
    def credentials(self) -> object:
        """Give what says who sent the request. It is equal for two requests of one account."""
        if self.parts is None:
            return None
        cookies = [(each.name, each.value) for each in self.parts.cookies]
        return [each.value for each in self.parts.credentials], self.parts.headers, self.parts.query, cookies

    @property
    def status(self) -> int | None:
        return self.response.status if self.response else None

    @property
    def succeeded(self) -> bool:
        return self.response is not None and 200 <= self.response.status < 300

    def parsed_body(self) -> Any:
        """Read the response's content as JSON, text or bytes. Give None if there is none."""
        return read_body(self.response.headers, self.response.content) if self.response else None

    def __repr__(self) -> str:
        return f"<{self.operation}: {self.status}>"


def responses_behind(evaluations: Iterable[Evaluation], *, through_requests: bool = False) -> set[Exchange]:
    """Find the exchanges from whose responses these values derive."""
    ancestors = (each for value in evaluations for each in value.ancestors(through_requests=through_requests))
    return {each.exchange for each in ancestors if each.exchange}
