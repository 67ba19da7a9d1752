"""The parameters of a list that keep just the rows with one value in a field, or with one reference."""

from __future__ import annotations

from collections.abc import Collection

from pytest_cots.conventions.words import ID_WORDS, noun_of, vocabulary, words_of
from pytest_cots.patterns import lazy_pattern
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.lists.listings import Listing
from pytest_cots.resources.lists.options import ListOption, options_of, scalar_fields
from pytest_cots.resources.payloads import Part, choices_of, kinds_of
from pytest_cots.structs import Struct
from pytest_cots.text import loose

# JSON:API's `filter[x]`, Django's `x__exact`, JHipster's `x.equals`, Ransack's `q[x_eq]`, and `x[]`.
_DECORATED = lazy_pattern(
    r"(?:(?:filters?|q|where)[\[._])?(.+?)\]?(?:__exact|[._\[]\$?eq(?:uals)?\]?)?(?:\[\])?"
)
# These choose how rows are shown, or where to look around.
_NOT_FILTERS = vocabulary(
    "lang language locale currency format timezone tz unit units version order sort fields lat latitude lon "
    "lng longitude radius location"
)
_INEXACT = vocabulary(
    "min minimum max maximum least most greater less higher lower before after above below since until also "
    "fuzzy similar near regex range exclude excludes excluding descendants deprecated ignored"
)
_INCLUDING = vocabulary("include includes including show")
# `archived=true` often means "these too".
_USUALLY_HIDDEN = vocabulary("archived deleted hidden trashed removed draft inactive disabled expired closed")
_EVERYTHING = vocabulary("all any both none")


class Filter(Struct, frozen=True):
    option: ListOption
    field: Part
    """The field of a row that it goes by."""
    values: list[object]
    """The values to ask for. Empty if they have to be taken from the rows."""
    refers_to: Reference | None = None
    """The other row whose key it takes, if it filters by a reference."""

    @property
    def kind(self) -> str:
        """Name its kind. A `text` may be matched in part and in any case, and the others only exactly."""
        kinds = kinds_of(self.field.schema)
        if kinds == {"string"}:
            return "choice" if self.values else "text"
        return "boolean" if kinds == {"boolean"} else "number"


def filters_of(listing: Listing, taken: Collection[ListOption]) -> list[Filter]:
    """Find the filters among a list's options, but for those `taken` to page or sort."""
    fields = {_stem(name): part for name, part in scalar_fields(listing.row).items()}
    found = []
    for option in options_of(listing.route):
        undecorated = _DECORATED.fullmatch(option.name)
        field = fields.get(_stem(undecorated[1])) if undecorated else None
        reference = listing.references.get(option)
        field = _holding(listing, option, reference) or field if reference else field
        if field and option not in taken and _is_exact(option, field):
            values = _values(option, field)
            if values is not None:
                found.append(Filter(option, field, values, reference))
    return found


def _holding(listing: Listing, option: ListOption, reference: Reference) -> Part | None:
    """Find where a row has what a filter such as `room_id` takes: in `room_id`, `room` or `room.id`."""
    key = (reference.field or (reference.resource.key.name,))[-1]

    def stem(name: str) -> tuple[str, ...]:
        words = noun_of(name)
        return words[:-1] if words[1:] and words[-1] in ID_WORDS | {*words_of(key)} else words

    row = Part((), listing.row)
    for name in listing.row.properties:
        if stem(name) == stem(option.member or option.name):
            part = row.child(name)
            part = part.child(key) if key in part.schema.properties else part
            if kinds_of(part.schema) == option.kinds and not {"uri", "url"} & {*part.schema.stated("format")}:
                return part
    return None


def _stem(name: str) -> str:
    words = words_of(name)
    return "".join(words[1:] if words[:1] == ("is",) else words)


def _is_exact(option: ListOption, field: Part) -> bool:
    described = set(words_of(option.description))
    if loose(field.path[-1]) in _NOT_FILTERS or described & _INEXACT:
        return False
    if described & _INCLUDING and described.isdisjoint(("only", "filter", "filters")):
        return False
    # A time or a date is mostly a bound, and a decimal has many spellings.
    formats = {*field.schema.stated("format"), *option.value.stated("format")}
    is_moment = not {"at", "time", "timestamp", "date", "modified"}.isdisjoint(words_of(field.path[-1])[-1:])
    return not is_moment and formats.isdisjoint(("date", "date-time", "time", "decimal", "float"))


def _values(option: ListOption, field: Part) -> list[object] | None:
    """List the values to ask for. None if the option and the field are not of one type."""
    kinds = kinds_of(field.schema)
    if kinds == {"boolean"}:
        return _truth_values(option, field) or None
    if choices := choices_of(field.schema):
        shared = [each for each in choices if each is not None and option.takes(each)]
        return [each for each in shared if loose(str(each)) not in _EVERYTHING] or None
    if option.choices or len(kinds) > 1:
        return None
    is_alike = kinds == option.kinds or kinds | option.kinds <= {"integer", "number"}
    return [] if is_alike else None


def _truth_values(option: ListOption, field: Part) -> list[object]:
    values: list[object] = []
    if option.kinds != {"boolean"} and not {"true", "false"} <= set(map(str, option.choices)):
        return values
    # A switch that is off by default cannot tell `false` from no value.
    if option.default is not False:
        values.append(False)
    if _USUALLY_HIDDEN.isdisjoint(words_of(field.path[-1])) or "only" in words_of(option.description):
        values.append(True)
    return values
