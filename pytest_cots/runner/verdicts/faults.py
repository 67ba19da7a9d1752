"""What the API did wrong, as data."""

from __future__ import annotations

from typing import Literal, TypeAlias, get_args

from pytest_cots.language.source import Span
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Opaque, Struct
from pytest_cots.transport.wire import Limit

Kind: TypeAlias = Literal["status", "body", "assertion", "transport", "race", "change"]
KINDS: tuple[str, ...] = get_args(Kind)
FaultKey: TypeAlias = tuple[str, ...]

ANONYMOUS = "anonymous"
"""The cause of a status fault where a request without a credential was not turned away."""
UNDOCUMENTED = "undocumented"
"""The cause of a status fault where a success has a status that the document does not list."""
DIED = "died"
"""The cause of a transport fault after which the server took no more connections."""

_RULE_OF_KIND = {
    "status": "answers.status",
    "assertion": "answers.status",
    "body": "answers.body",
    "race": "answers.race",
}
_GENERATED_SOURCE = lazy_pattern(r"\.copenapi#\w+$")


class Place(Opaque, Struct, frozen=True):
    at: str
    """It has the form `file:line:column`."""
    line_parts: tuple[str, str, str]
    is_generated: bool = False


def is_generated(span: Span) -> bool:
    """Tell whether a span lies in text that was made from `rules`, which the user has never seen."""
    return bool(_GENERATED_SOURCE.search(span.source.name))


def place_of(span: Span) -> Place:
    return Place(span.place, span.line_parts(), is_generated(span))


class Fault(Struct, frozen=True):
    kind: Kind
    operation: str
    status: int | None
    place: Place
    message: str
    expected: tuple[str, ...] = ()
    """The statuses that the model takes, as three digits or a range such as `4XX`."""
    json_path: str = ""
    """The place in the body."""
    rule: str = ""
    """What was broken: a keyword of a schema, a declaration, or the text of an assertion or a check."""
    stated_at: str = ""
    """The place of that keyword in the document."""
    cause: str = ""
    """A short word: why no response came, ANONYMOUS, UNDOCUMENTED, what it raced with, or what changed."""
    facts: tuple[tuple[str, str], ...] = ()
    """Labelled lines of explanation."""
    values: tuple[tuple[str, object], ...] = ()
    """Labelled values: the parts of an assertion, or what broke a rule."""
    unequal: tuple[tuple[object, object], ...] = ()
    """The two sides of each `==` that was false."""
    limit: Limit | None = None
    """The limit that a `transport` fault ran into."""
    rule_id: str = ""
    """The id in the `rule(...)` of the request, for a status below 500 or an assertion."""
    promise: str = ""
    """The promise in that `rule(...)`."""
    write: str = ""
    """The write that is to blame, where `operation` only showed what became of it."""
    triggers: tuple[str, ...] = ()
    """For a crash, the kinds of unusual value in its request, such as `huge-number`."""

    @property
    def is_crash(self) -> bool:
        return self.kind == "transport" or (self.kind == "status" and (self.status or 0) >= 500)

    @property
    def broken_rule(self) -> str:
        """Give the id of the rule that it breaks: one about all answers, if its request names none."""
        return "answers.crash" if self.is_crash else self.rule_id or _RULE_OF_KIND.get(self.kind, "")

    @property
    def key(self) -> FaultKey:
        """Give a value that is equal for faults with one cause, wherever a model meets them."""
        return *self.plain_key, *self.triggers

    @property
    def plain_key(self) -> FaultKey:
        """Give the key that it would have if its request had held only ordinary values."""
        if self.kind == "change":
            return self.kind, self.cause
        if self.kind in ("transport", "race") or self.cause == ANONYMOUS:
            return self.kind, self.operation, self.cause
        if self.is_crash:
            return self.kind, self.operation, str(self.status)
        if self.cause == UNDOCUMENTED:
            return self.kind, self.cause
        if self.rule_id:
            return "rule", self.write or self.operation, self.rule_id
        if self.stated_at:
            return self.kind, self.stated_at
        where = self.operation if self.place.is_generated else self.place.at
        return self.kind, where, str(self.status), self.rule

    def __repr__(self) -> str:
        return f"<{self.kind} fault of {self.operation} at {self.place.at}>"
