"""What a field's name and schema say: whether to keep it unique, to leave it out, or to expect it back."""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise

from pytest_cots.conventions.ids import is_handle, is_own_id
from pytest_cots.conventions.secrets import is_secret_field
from pytest_cots.conventions.verbs import SENDING
from pytest_cots.conventions.words import Words, singular, vocabulary, words_of
from pytest_cots.openapi import Schema
from pytest_cots.patterns import lazy_pattern
from pytest_cots.resources.payloads import choices_of, is_scalar, kinds_of
from pytest_cots.values import UniqueCall, fit_unique

_NAMES = vocabulary("name title email label nickname")
_NOT_NAMES = vocabulary(
    "first last given family middle country currency language postal zip post color colour"
)
_STAMPS = vocabulary("created updated modified creation modification etag revision rev href links self")
_VERSIONS = vocabulary(
    "v rev revision etag lockversion rowversion resourceversion versionnumber concurrencystamp "
    "concurrencytoken synctoken"
)
_LOCKING = vocabulary("optimistic concurrency concurrent lock locking stale conflict")
_HIDING = vocabulary("deleted archived hidden trashed removed anonymous ttl acl owner")
_HIDDEN_STATES = vocabulary("deleted archived hidden trashed trash removed expired")
_SUPPLIES = vocabulary("stock inventory copies")
_AMPLE = (30, 40)
_RANKS = vocabulary("position rank index sequence order")
SOLE_FLAGS = vocabulary("default primary current main preferred")
_SAID_TO_BE_SOLE = lazy_pattern(
    r"(?i)\b(only|at most) one \w+( \w+)? (can|may)\b|\bone at a time\b"
    r"|\b(all|any) other \w+ (will|are|is) (then )?(be )?(marked|set|unset|cleared|deactivated|disabled)"
)
_SHIFTING = (_RANKS - {"order"}) | SOLE_FLAGS | vocabulary("version expires expiry")
_MODES = vocabulary("merge overwrite replace upsert dry dryrun preview simulate validate")
_GAUGES = vocabulary("active used remaining current pending consumed elapsed")
_SERVERS_OWN = vocabulary("status state owner creator author user total count by message role type kind")
_DIGESTS = vocabulary("md5 sha1 sha256 sha512 crc32 checksum hash digest fingerprint")
_UNDER_WAY = vocabulary("running queued progress processing")
_ENDED_BADLY = vocabulary("failed failure error errored")
_GRANTED = vocabulary("admin superuser staff verified permission scope")
"""A server may not let a client give these to itself."""
_RESPELT = vocabulary("timezone locale html path filename mime")
"""These have several spellings, of which a server may keep its own."""
_DISCLAIMERS = vocabulary(
    "deprecated ignored computed calculated derived generated normalized normalised sanitized sanitised "
    "immutable masked redacted overwritten"
)
_ONE_WAY = {("read", "only"), ("output", "only"), ("input", "only"), ("write", "only"), ("be", "changed")}
_STABLE_FORMATS = vocabulary("email uuid date hostname ipv4 int32 int64 float double decimal")


@lru_cache(maxsize=4096)
def _fitting_unique(name: str, schema: Schema) -> UniqueCall | None:
    return None if choices_of(schema) else fit_unique(schema, name)


def fresh_value(name: str, schema: Schema) -> str | None:
    """Write an expression for a value that nothing else on the server is likely to have."""
    call = _fitting_unique(name, schema)
    return call.source if call else None


def fresh_key(name: str, schema: Schema, *, is_number: bool = False) -> str | None:
    """Write a fresh value that is sure enough for a write. `is_number` overrules a schema of text."""
    call = _fitting_unique(name, schema)
    if call is None or not call.is_safe_key:
        return None
    return UniqueCall(form="int").source if is_number and call.form != "int" else call.source


def is_name(name: str, schema: Schema) -> bool:
    """Tell whether servers often keep this field unique."""
    words = words_of(name)
    described = _described(schema)
    if "unique" in described and not {"identifier", "id"} & set(described):
        return True
    return (
        bool(words)
        and "string" in (schema.types or {"string"})
        and (words[-1] in _NAMES or is_handle(name))
        and _NOT_NAMES.isdisjoint(words)
    )


def visible_choices(schema: Schema) -> list[object] | None:
    """List a field's choices but those that may hide a row. None if it has none of those."""
    choices = choices_of(schema)
    visible = [each for each in choices if str(each).lower() not in _HIDDEN_STATES]
    return visible if 0 < len(visible) < len(choices) else None


def ample_value(name: str, schema: Schema) -> str | None:
    """Write a value for a stock that other rows draw on: enough for a few, and soon used up."""
    is_supply = kinds_of(schema) == {"integer"} and not _SUPPLIES.isdisjoint(words_of(name)[-1:])
    if is_supply and all(map(schema.is_valid, range(_AMPLE[0], _AMPLE[1] + 1))):
        return f"between{_AMPLE}"
    return None


def is_best_left_out(name: str) -> bool:
    """Tell whether the server sets a field, or the field may hide its row from reads and lists."""
    return is_own_id(name) or not (_STAMPS | _HIDING).isdisjoint(words_of(name))


def moves_siblings(name: str, schema: Schema) -> bool:
    """Tell whether a value in this field may change other rows, as `position` and `isDefault` do."""
    words = words_of(name)
    if kinds_of(schema) == {"boolean"}:
        is_said = any(_SAID_TO_BE_SOLE.search(str(each)) for each in schema.stated("description"))
        return is_said or not SOLE_FLAGS.isdisjoint(words)
    is_rank = not _RANKS.isdisjoint(words[-1:]) or _is_open_priority(set(words), schema)
    return is_rank and kinds_of(schema) == {"integer"}


def is_write_mode(name: str, schema: Schema) -> bool:
    """Tell whether a flag says how to write, as `dryRun` and `merge_existing` do, and is no part of a row."""
    return kinds_of(schema) == {"boolean"} and not _MODES.isdisjoint(words_of(name)[:1])


def asks_for_a_message(name: str, schema: Schema) -> bool:
    """Tell whether a flag has the server write to a person, as `send_welcome_email` and `notify` do."""
    return kinds_of(schema) == {"boolean"} and not SENDING.isdisjoint(words_of(name)[:1])


def comes_back(name: str, sent: Schema, read: Schema, *, is_input: bool) -> bool:
    """Tell whether a read has to show the field as it was sent.

    `is_input` says that the document tells what a client writes from what the server does.
    """
    words = {singular(word) for word in words_of(name)} | set(words_of(name))
    if sent.write_only or read.write_only or sent.read_only or read.read_only or is_best_left_out(name):
        return False
    if words & (_SHIFTING | _GRANTED | _RESPELT) or words_of(name)[-1:] == ("order",):
        return False
    if _is_disclaimed(sent) or _is_disclaimed(read) or _moves_by_itself(words, sent):
        return False
    if is_secret_field(name) or name.lower().rpartition("_")[2] in _DIGESTS:
        return False
    if not is_input and words_of(name)[-1:] and words_of(name)[-1] in _SERVERS_OWN:
        return False
    if kinds_of(sent) == kinds_of(read) == {"array"} and sent.items and read.items:
        return kinds_of(sent.items) == {"string"} and _is_stable(name, sent.items, read.items)
    return _is_stable(name, sent, read)


def _is_disclaimed(schema: Schema) -> bool:
    """Tell whether the document itself says that the server does not simply keep it."""
    described = _described(schema)
    is_one_way = any(pair in _ONE_WAY for pair in pairwise(described))
    return any(schema.stated("deprecated")) or is_one_way or not _DISCLAIMERS.isdisjoint(described)


def _moves_by_itself(words: set[str], schema: Schema) -> bool:
    """Tell whether it is the state of a job, a gauge, or an open-ended priority that ranks a row."""
    states = {word for each in choices_of(schema) for word in words_of(str(each))}
    if states & _UNDER_WAY and states & _ENDED_BADLY:
        return True
    is_gauge = not _GAUGES.isdisjoint(words)
    return kinds_of(schema) <= {"integer", "number"} and (is_gauge or _is_open_priority(words, schema))


def _is_open_priority(words: set[str], schema: Schema) -> bool:
    return "priority" in words and not (schema.stated("maximum") or choices_of(schema))


def _described(schema: Schema) -> Words:
    return words_of(" ".join(map(str, schema.stated("description"))))


def _is_stable(name: str, sent: Schema, read: Schema) -> bool:
    formats = {*sent.stated("format"), *read.stated("format")}
    is_moment = not {"at", "time", "timestamp", "datetime", "url", "uri"}.isdisjoint(words_of(name)[-1:])
    # .NET writes a number as [integer, string].
    is_one_kind = len(kinds_of(sent) - {"string"}) <= 1
    is_alike = is_scalar(sent) and is_one_kind and kinds_of(sent) == kinds_of(read)
    return is_alike and formats <= _STABLE_FORMATS and not is_moment


def is_version(name: str, schema: Schema) -> bool:
    """Tell whether a server may want it back in an update, to see that the client knew the latest state."""
    words = words_of(name)
    if words == ("version",):
        # A text may as well be the version of a product.
        return kinds_of(schema) == {"integer"} or not _LOCKING.isdisjoint(_described(schema))
    return "".join(words) in _VERSIONS and is_scalar(schema)
