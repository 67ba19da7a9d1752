"""The rules about the life of a row."""

from __future__ import annotations

from pytest_cots.rules.rule import Harm, Rule

_NOT_COMPARED = (
    "Fields that are `writeOnly`, deprecated, or described as ignored, computed or normalised.",
    "Secrets, checksums, states of jobs, gauges, ranks, privileges, time zones, locales and paths.",
    "Text may be tidied, and a fraction rounded to cents.",
)
CREATED = Rule(
    "rows.created",
    "what was created has to be there, with the fields that were sent",
    "A note is created with three tags, and its read shows none.",
    (
        *_NOT_COMPARED,
        "Inner fields, times, URLs and references, until the run has seen one read back.",
    ),
    replaces=("lost(",),
)
UPDATED = Rule(
    "rows.updated",
    "an update has to show in its answer and in the next read, and a PATCH must keep what it omits",
    "A PATCH with `starred: false` gets a 200, and the note stays starred.",
    (
        "The same fields as for `rows.created`.",
        "Keys, handles and references, where the update has no schema of its own.",
        "A null where a read cannot show one, or where there is a default.",
    ),
    replaces=("altered(change, got",),
)
DISTINCT = Rule(
    "rows.distinct",
    "a new row has to get a key of its own",
    "The second of two notes with different titles gets the id of the first.",
    ("A resource with no unique name, as a server may merge equal rows.",),
    replaces=("Id not in ",),
)
STABLE = Rule(
    "rows.stable",
    "a row has to stay as it is while other rows are written",
    "An update of one task changes the title of another.",
    (
        "Fields that the run has not seen read back.",
        "A change to a parent whose body has a field for its children, or to which they refer by name.",
    ),
)
AGREE = Rule(
    "rows.agree",
    "every view of a row has to agree with its read",
    "After an update, the list or the parent still shows the old title.",
    (
        "A view may leave a field out, or cut a text or a list short. It may lag by two seconds.",
        "A copy of another schema, such as the prices in an order.",
    ),
)
LISTED = Rule(
    "rows.listed",
    "the list has to hold what was created",
    "A new note can be read by its id, but is not in the list.",
    (
        "A page that is full or of unknown size, and a list that may filter unasked.",
        "Rows that were acted on, or not sent as `active`.",
    ),
    replaces=("<= set(column(listed",),
)
DELETED = Rule(
    "rows.deleted",
    "what was deleted has to be gone, or to show a mark of it",
    "A DELETE gets a 204, and the row can be read as before.",
    (
        "A delete that is described as archiving or cancelling.",
        "A row whose key may be given out again, and which has no unique value.",
    ),
    replaces=("not lingers(before", "not lingering(deleted"),
)
STAYS_GONE = Rule(
    "rows.gone",
    "a deleted row has to stay gone, whatever is sent to it",
    "A deleted order can still be paid.",
    (
        "Keys that may be given out again. For numbers, it takes `--url` or `fresh_keys` to rule that out.",
        "A PUT that may create, and restoring.",
        "A second DELETE that is described as idempotent, or has no 404 or 410 documented.",
    ),
)
INVALID = Rule(
    "rows.invalid",
    "a body that the document forbids has to be refused",
    "A note without its required title is created.",
    ("A body in which a lenient server could coerce every flaw.",),
    Harm.DOCUMENT,
)
REFERENCES = Rule(
    "rows.references",
    "a new row has to keep its optional references, or be refused",
    "A task that is created with an assignee has none.",
)
COUNTED = Rule(
    "rows.counted",
    "a row that counts or lists others has to follow their creation and deletion",
    "A project's `taskCount` stays the same when a task is deleted.",
    ("A counter that is not named just after the resource, and rows that have a switch such as `active`.",),
)
PARENT = Rule(
    "rows.parent",
    "a child must not be read, listed or changed through another parent",
    "A task of one project can be read under the path of another.",
    ("A PUT that may create.",),
    Harm.ACCESS,
    replaces=("status >= 400 or not linger",),
)
ORPHANED = Rule(
    "rows.orphaned",
    "after its parent is deleted, a child has to be gone from under it, and no new one may be taken",
    "The tasks of a deleted project can still be read.",
    ("A parent that can still be read.",),
)
IN_USE = Rule(
    "rows.in_use",
    "deleting what a row refers to must break neither the server nor that row",
    "After its category is deleted, a note's read gets a 500.",
    ("Rows whose keys may be given out again.",),
    Harm.CRASH,
)
RULES = (
    CREATED,
    UPDATED,
    DISTINCT,
    STABLE,
    AGREE,
    LISTED,
    DELETED,
    STAYS_GONE,
    INVALID,
    REFERENCES,
    COUNTED,
    PARENT,
    ORPHANED,
    IN_USE,
)
