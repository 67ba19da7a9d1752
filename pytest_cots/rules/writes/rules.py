"""The rules about single writes."""

from __future__ import annotations

from pytest_cots.rules.rule import Harm, Rule

REFUSED_WRITE = Rule(
    "writes.refused",
    "a write that is refused must change nothing",
    "An invalid PATCH gets a 422, and yet its valid fields are stored.",
    (
        "A refused creation, if others write to the list and the row has no text that can be unique.",
        "An action that gets a 402, as a failed payment may be recorded.",
    ),
    replaces=("not changed(before, got", "== len(ids)"),
)
DUPLICATE = Rule(
    "writes.duplicate",
    "the same creation sent twice has to be accepted, or refused with the first row left as it is",
    "A second label with the same name gets a 500.",
    harm=Harm.CRASH,
)
RECREATED = Rule(
    "writes.recreated",
    "a row that is created again after its deletion must not crash the server, or have its old children",
    "A project is deleted, and a new one of the same name has its tasks.",
    ("The children, where a deletion is described as archiving, or nothing tells them apart.",),
)
REPEATED = Rule(
    "writes.repeated",
    "a repeated PUT must change nothing more",
    "Each PUT adds its tags to those that are there.",
    ("Inner objects, which may get new ids. A list of them has to keep its length.",),
)
IDEMPOTENT = Rule(
    "writes.idempotent",
    "a repeated idempotency key must create or change nothing more",
    "Two requests with one `Idempotency-Key` create two projects.",
    replaces=("== made",),
)
LOCATION = Rule(
    "writes.location",
    "a Location has to name the path at which the new row is read",
    "A new task's `Location` has its project's id twice.",
    ("An answer with no `Location`, or with another status than 201.",),
    replaces=("leads_to(",),
)
ETAG = Rule(
    "writes.etag",
    "a current ETag has to be taken, a stale one refused, and the ETag has to change with the row",
    "A PATCH with a stale `If-Match` is stored.",
    ("A weak ETag may be refused.", "An operation whose document does not mention the header."),
    replaces=("newer != etag", "etag.startswith"),
)
VERSION = Rule(
    "writes.version",
    "a current version has to be taken, and a stale one refused",
    "A PUT is taken with any earlier version.",
    (
        "A version that does not move, or lies apart from the row's fields.",
        "An update that takes the whole row, and documents no 409 or 412.",
    ),
    replaces=("not in str(body).lower()",),
)
READ_ONLY = Rule(
    "writes.read_only",
    "a readOnly field that is sent has to be refused or ignored",
    "A new project takes its `points` from the request.",
    ("Objects and lists, and flags such as `isDefault` in a new row.",),
    Harm.ACCESS,
    replaces=("altered(forged",),
)
RULES = (REFUSED_WRITE, DUPLICATE, RECREATED, REPEATED, IDEMPOTENT, LOCATION, ETAG, VERSION, READ_ONLY)
