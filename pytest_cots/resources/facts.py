"""What is known of an API beyond its document: a model's declarations, or what probing has seen.

Probing fills these types, a draft prints them, and collection reads them again. Each fact takes the place of
a guess. An expression is model text, which may name a resource's row, as in `category.id`.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, TypeAlias

from pytest_cots.openapi import Operation, has_wildcard
from pytest_cots.structs import Struct, field

FieldPath: TypeAlias = tuple[str, ...]
Access: TypeAlias = Literal["private", "readable", "shared"]
"""Only a row's creator may use it; others may read it but not write it; or everyone may do both."""
Duty: TypeAlias = Literal["read", "update", "delete", "list", "actions"]
"""What an operation does for a resource. Each is also the name of the clause that declares it."""
WayIn: TypeAlias = Literal["sign_up", "log_in"]
NO_KEY = "None"
"""The key of a resource whose creation does not give it, so that a new row is looked up in the list."""


class PagingFacts(Struct, frozen=True):
    """How a list is cut into pages. With nothing set, it says that the list has no pages."""

    size: str = ""
    """The name of the parameter for the size of a page."""
    page: str = ""
    """The name of the parameter for a page's number. A list has this, `offset`, `cursor` or `after`."""
    offset: str = ""
    cursor: str = ""
    after: str = ""
    """The name of the parameter that takes the key of the last row seen."""
    next: str = ""
    """An expression over the answer, for the cursor or URL of the next page."""
    first: int | None = None
    """The number of the first page or row."""
    largest: int | None = None
    """The largest size that the server honours."""

    @property
    def parameters(self) -> list[str]:
        return list(filter(None, (self.size, self.page, self.offset, self.cursor, self.after)))


class OperationFacts(Struct):
    """What is known of one operation."""

    fields: dict[FieldPath, str] = field(default_factory=dict)
    """An expression for each field of the body, by its path from the top or from inside the envelope."""
    parameters: dict[str, str] = field(default_factory=dict)
    """An expression for each parameter, by its name."""
    crashes: list[str] = field(default_factory=list)
    """The fields and parameters that are set to get round a 5xx. A rule still sends them as they were."""
    refusal: str = ""
    """The status and the server's words, if probing never got it accepted."""
    reasons: list[str] = field(default_factory=list)
    """Lines of comment that say why its values are set."""
    paging: PagingFacts | None = None
    """How it is paged, if it is a list. This wins over what its resource says."""
    total: str | None = None
    """An expression over a list's answer for the number of rows on all pages. Empty if it gives none."""
    rows: str = ""
    """An expression for the rows in a list's answer."""


class ResourceFacts(Struct):
    """What is known of one resource."""

    name: str = ""
    """The variable for one of its rows. The names of its key, fragments and tests are made from it."""
    key: str = ""
    """An expression for a new row's key, over the creation's answer or over `sent`, its request's body."""
    key_parts: dict[str, str] = field(default_factory=dict)
    """For a key of several parts, such an expression for each path variable."""
    referred_to_by: FieldPath = ()
    """The field of a row that other rows' references hold, where that is not its key."""
    kept: list[str] = field(default_factory=list)
    """The fields that the key derives from, which an update has to send back unchanged."""
    operations: dict[Duty, list[Operation]] = field(default_factory=dict)
    """The operations that take the place of the inferred ones. An empty list says that it has none."""
    paging: PagingFacts | None = None
    """How its lists are paged: each that has the parameters named here."""
    total: str | None = None
    """An expression for the total in the answer of its first list. Empty if that gives none."""
    fields: dict[FieldPath, str] = field(default_factory=dict)
    """An expression for each of a row's own fields, in its creation and in each update that has the field."""
    needs: dict[Operation, dict[str, str]] = field(default_factory=dict)
    """By the creation of a row that it needs, the fields that this row has to have."""
    ignored: list[FieldPath] = field(default_factory=list)
    """The fields that no rule compares."""
    access: Access | None = None
    settles: float | None = None
    """The seconds that a write may take to show in reads."""
    reuses_keys: bool | None = None
    """Whether the key of a deleted row may go to a new one."""
    excepted: set[str] = field(default_factory=set)
    """The rules and families that are switched off for it."""
    reasons: dict[str, str] = field(default_factory=dict)
    """A comment for some of its clauses, by the clause's name."""


class Facts(Struct):
    """All that is known of one API."""

    resources: dict[Operation, ResourceFacts] = field(default_factory=dict)
    """By the operation that creates its rows or, where none does, that lists them."""
    operations: dict[Operation, OperationFacts] = field(default_factory=dict)
    accepted: set[Operation] = field(default_factory=set)
    """The operations to which probing got a 2xx."""
    forbidden: set[Operation] = field(default_factory=set)
    """The operations that probing's second user was refused on a row of the first."""
    values: dict[str, str] = field(default_factory=dict)
    """An expression for each path variable, query parameter or header that has one value everywhere."""
    excluded: dict[Operation, str] = field(default_factory=dict)
    """The operations that nothing may call, each with the reason."""
    included: set[Operation] | None = None
    """The only operations for which rules are made. None stands for all."""
    allowed: dict[Operation, bool] = field(default_factory=dict)
    """The operations that may change others' data, each with whether it was named without a wildcard."""
    configured_headers: frozenset[str] = frozenset()
    """The headers that the settings give to every request, in lower case. No rule has to fill them."""
    base_path: str | None = None
    time: float | None = None
    users: tuple[str, ...] = ()
    """The users that the model declares."""
    ways_in: dict[WayIn, Operation | None] = field(default_factory=dict)
    """The sign-up and the login, in place of the inferred ones. None says that the API has none."""
    has_own_login: bool = False
    """The first of them gets in otherwise than by the API's sign-up."""
    own_logins: tuple[str, ...] = ()
    """All of them who do so. Their accounts may be real people's, so no request is aimed at them."""
    token_prefix: str | None = None
    """The word that the server wants before a login's token."""
    needs_credential: bool = False
    """The server wants a credential, whatever the document says."""
    is_open: bool = False
    """The server took secured requests with no credential, and never asked for one."""
    has_administrators: bool = False
    """The users may do anything to each other's rows, so what they get away with proves nothing."""

    def select(self, keyword: str, pattern: str, operations: Iterable[Operation], reason: str = "") -> None:
        """Add the operations that a pattern has matched to those to `exclude`, `include` or `allow`."""
        if keyword == "include":
            self.included = {*(self.included or ()), *operations}
        elif keyword == "exclude":
            self.excluded |= {each: reason for each in operations if each not in self.excluded}
        else:
            self.allowed |= {each: self.allowed.get(each) or not has_wildcard(pattern) for each in operations}

    def declared_operations(self) -> set[Operation]:
        """Give the operations that a declaration makes part of a resource, whatever their words say."""
        named = {creation for creation, known in self.resources.items() if known.name}
        return named.union(*(each for known in self.resources.values() for each in known.operations.values()))

    def of(self, operation: Operation) -> OperationFacts:
        """Give the facts of an operation, to read. They are empty if none is known."""
        return self.operations.get(operation) or OperationFacts()

    def of_resource(self, creation: Operation) -> ResourceFacts:
        """Give the facts of the resource that an operation creates, to read."""
        return self.resources.get(creation) or ResourceFacts()
