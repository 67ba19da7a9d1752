"""The orders in which a list can be asked for."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from pytest_cots.conventions.words import looks_like_id, vocabulary, words_of
from pytest_cots.resources.lists.listings import Listing
from pytest_cots.resources.lists.options import ListOption, options_of, scalar_fields
from pytest_cots.resources.payloads import Part, choices_of, kinds_of
from pytest_cots.structs import Struct
from pytest_cots.text import loose

_SORTS = vocabulary(
    "sort sortby sortedby sorting sortfield sortkey sortcolumn sortorder order orderby ordering o"
)
_DIRECTIONS = vocabulary("order sortorder direction dir sortdir sortdirection orderdir orderdirection sort")
_UP, _DOWN = vocabulary("asc ascending"), vocabulary("desc descending")
# What a description or an example may show, with the ascending and descending spellings that it stands for.
_SPELLINGS = (
    (r"\w,\(?(asc|desc)", ("{},asc", "{},desc")),
    (r"\w:\(?(asc|desc)", ("{}:asc", "{}:desc")),
    (r"\w\.(asc|desc)\b", ("{}.asc", "{}.desc")),
    (r"""(^|[\s`'"(,])-(\w|[`'"])|\bminus\b""", ("{}", "-{}")),
    (r"\w (asc|desc)[`'\",]", ("{}", "{} desc")),
)


class Sort(Struct, frozen=True):
    field: Part
    """In a row."""
    query: dict[ListOption, object]
    descending: bool | None
    """None where the server picks the direction."""
    is_guess: bool = False
    """The document does not say that the server takes this, so it may refuse or ignore it."""


def sorts_of(listing: Listing) -> list[Sort]:
    fields = {loose(name): part for name, part in scalar_fields(listing.row).items() if _has_one_order(part)}
    options = options_of(listing.route)
    found = [sort for option in options for sort in _of_one_field(option, fields)]
    directions = [
        (each, _directions(each)) for each in options if loose(each.name) in _DIRECTIONS | _UP | _DOWN
    ]
    direction = next(((option, values) for option, values in directions if values), None)
    for option in options:
        if loose(option.name) in _SORTS and option.kinds <= {"string"} and not _directions(option):
            sorts = list(_listed(option, fields) if option.choices else _spelled(option, fields))
            return found + (list(_with_direction(sorts, *direction)) if direction else sorts)
    return found


def _has_one_order(field: Part) -> bool:
    """Tell whether all servers sort a field alike.

    An enum may go by its rank, and a database orders UUIDs as it likes.
    """
    kinds = kinds_of(field.schema)
    if kinds == {"string"}:
        formats = set(field.schema.stated("format"))
        is_plain = formats <= {"date", "date-time", "email", "decimal"}
        return is_plain and not (choices_of(field.schema) or looks_like_id(field.path[-1]))
    return kinds <= {"integer", "number"}


def _directions(option: ListOption) -> dict[bool, object]:
    """Give an option's value for each direction, if that is all it sets. True stands for descending."""
    name = loose(option.name)
    if option.kinds == {"boolean"} and name in _UP | _DOWN:
        return {True: name in _DOWN, False: name in _UP}
    values = option.choices
    if not values and loose(str(option.default)) in _UP | _DOWN:
        values = ["ASC", "DESC"] if str(option.default).isupper() else ["asc", "desc"]
    if not values and option.takes("asc") and option.takes("desc") and not option.takes("other"):
        values = ["asc", "desc"]
    if not all(loose(str(each)) in _UP | _DOWN for each in values):
        return {}
    return {loose(str(each)) in _DOWN: each for each in values}


def _of_one_field(option: ListOption, fields: dict[str, Part]) -> Iterator[Sort]:
    """Find the sorts in an option such as API Platform's `order[name]=desc`."""
    found = re.fullmatch(r"(?:order|sort)\[(.+)\]", option.name)
    if found and loose(found[1]) in fields:
        for descending, value in _directions(option).items():
            yield Sort(fields[loose(found[1])], {option: value}, descending)


def _listed(option: ListOption, fields: dict[str, Part]) -> Iterator[Sort]:
    """Find the sorts in an enum such as `name`, `-name` or `NAME_DESC`."""
    parsed = [(str(each), *_parsed(str(each))) for each in option.choices]
    with_descending = {name for _, name, descending in parsed if descending}
    for value, name, descending in parsed:
        if name in fields:
            is_the_other = descending is None and name in with_descending
            yield Sort(fields[name], {option: value}, False if is_the_other else descending)


def _parsed(value: str) -> tuple[str, bool | None]:
    words = words_of(value)
    name = "".join(each for each in words if each not in _UP | _DOWN)
    if value.startswith("-") or not _DOWN.isdisjoint(words):
        return name, True
    if value.startswith("+") or not _UP.isdisjoint(words):
        return name, False
    return name, None


def _spelled(option: ListOption, fields: dict[str, Part]) -> Iterator[Sort]:
    """Find the sorts that a free text takes, by its pattern, description and examples."""
    shown = " ".join([option.description, *(f"`{each}`" for each in option.samples)])
    has_pattern = not option.takes("nosuchfield")
    usual = ("{}", "{} desc") if loose(option.name) == "orderby" else ("{}", "-{}")
    stated = next((each for sign, each in _SPELLINGS if re.search(sign, shown, re.IGNORECASE)), None)
    if loose(option.name) in ("ordering", "o"):  # Django REST Framework
        stated = usual
    for field in fields.values():
        name = field.path[-1]
        is_named = has_pattern or re.search(rf"(?<!\w){re.escape(name)}(?!\w)", _quoted_or_listed(shown))
        up, down = (each.replace("{}", name) for each in stated or usual)
        is_spelled = stated is not None or (has_pattern and option.takes(down))
        if option.takes(up):
            yield Sort(field, {option: up}, False if is_spelled else None, is_guess=not is_named)
        if option.takes(down):
            yield Sort(field, {option: down}, True, is_guess=not (is_named and is_spelled))


def _quoted_or_listed(text: str) -> str:
    """Keep the parts that may name fields. In "the name of the field to sort by", `name` is none."""
    return " ".join(re.findall(r"""[`'"][^`'"]*[`'"]|[:(].*|\w+(?=,| or )|(?<= or )\w+""", text))


def _with_direction(sorts: Sequence[Sort], option: ListOption, values: dict[bool, object]) -> Iterator[Sort]:
    for sort in sorts:
        if not sort.descending:
            for descending, value in values.items():
                yield Sort(sort.field, {**sort.query, option: value}, descending, sort.is_guess)
