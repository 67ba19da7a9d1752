"""How a list is cut into pages, and what its answer says about the rest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import Enum, auto

from pytest_cots.conventions import paging as usual
from pytest_cots.conventions.words import Words, vocabulary, words_of
from pytest_cots.openapi import Schema
from pytest_cots.resources.facts import PagingFacts
from pytest_cots.resources.lists.options import ListOption, options_of, scalar_fields
from pytest_cots.resources.lists.signs import Sign, named, signs_of
from pytest_cots.resources.routes import Route
from pytest_cots.structs import Struct, field
from pytest_cots.text import loose

_MONEY = vocabulary("price amount cost total subtotal quantity")
_USUAL_SIZE = 20
"""A large page where the document names no size: few servers cap or refuse this many."""
_LARGEST_SIZE = 200
_SMALLEST_PAGE = 10
"""The least of the sizes that frameworks have by default."""


class PagingStyle(Enum):
    """How the next page is asked for."""

    BY_NUMBER = auto()
    BY_OFFSET = auto()
    BY_LAST_ID = auto()
    AS_TOLD = auto()
    """With a URL or a cursor from the answer."""


class Pages(Struct, frozen=True):
    style: PagingStyle
    position: ListOption
    others: tuple[ListOption, ...] = ()
    """Further positions, which a link may use."""
    first: int | None = None
    """The number of the first page or row. None if it may be 0 or 1."""
    following: str | None = None
    """An expression for the answer's URL or cursor."""
    is_guess: bool = False
    """The document does not say where the cursor comes from."""
    has_cursor: bool = False
    """Then a page may be empty though more follow."""


class Paging(Struct, frozen=True):
    """All that is known of a list's pages. The texts are expressions over its answer."""

    size: ListOption | None
    large: int
    """The size of a large page."""
    pages: Pages | None
    more: str | None
    """True unless the answer says that it is the last page."""
    total: str | None
    """The number of rows on all pages, or None where the answer leaves it out."""
    counts_all: bool
    """False if the total may be that of the page alone."""
    page_count: str | None
    ask_total: dict[ListOption, object] = field(default_factory=dict)
    """The values that a request has to have for its answer to give the total."""
    partial_if: list[str] | None = None
    """The conditions under which a large page, in `listed`, may not be all. None if it always may not."""

    @property
    def options(self) -> list[ListOption]:
        positions = [self.pages.position, *self.pages.others] if self.pages else []
        return [self.size, *positions] if self.size else positions


def find_paging(
    route: Route, row: Schema, noun: Words, declared: PagingFacts | None, total: str | None
) -> Paging:
    """Work out a list's paging from its parameters and its answer, but for what is declared."""
    fields = {loose(name) for name in scalar_fields(row)}
    options, signs = options_of(route), signs_of(route)
    if declared is None:
        # `size` and `start` are as likely to be filters, where rows have such fields.
        pages = _pages([each for each in options if loose(each.name) not in fields], signs, route)
        sizes = [each for each in _numbers(options, usual.SIZES) if pages or loose(each.name) not in fields]
        size = min(
            sizes, key=lambda each: (loose(each.name) in fields, not _suits(each, pages)), default=None
        )
    else:
        by_name = {each.name: each for each in options}
        pages, size = _declared_pages(declared, by_name), by_name.get(declared.size)
    if total is None:
        counted, counts_all = _total(signs, noun, is_paged=bool(size or pages), fields=fields)
    else:
        counted, counts_all = Sign("total", frozenset(), f"({total})") if total else None, True
    large, more = (declared and declared.largest) or _large(size), _more(signs)
    following = (pages and not pages.is_guess and pages.following) or _following(signs)
    names = [each.member or each.name for each in options]
    may_be_cut = size is None and any(map(usual.is_about_pages, names))
    partial_if = [
        *([f"len(listed) >= {large}"] if size else []),
        *filter(None, dict.fromkeys([following, more])),
        *(_exceeded_by(counted, may_be_cut=may_be_cut) if counted and counts_all else []),
    ]
    names += route.result.properties if route.result else ()
    is_paged = bool(pages) or (declared is None and any(map(usual.is_about_pages, names)))
    return Paging(
        size=size,
        large=large,
        pages=pages,
        more=more,
        total=counted.expression if counted else None,
        counts_all=counts_all,
        page_count=named(signs, usual.PAGE_COUNTS, "integer"),
        ask_total=_asking_for(counted, [each for each in options if each != size]) if counted else {},
        partial_if=None if is_paged and not partial_if else partial_if,
    )


def _declared_pages(declared: PagingFacts, options: dict[str, ListOption]) -> Pages | None:
    position = options.get(declared.page or declared.offset or declared.cursor or declared.after)
    if position is None:
        return None
    if declared.next:
        return Pages(PagingStyle.AS_TOLD, position, following=declared.next, has_cursor=bool(declared.cursor))
    if declared.page:
        first = _first_page(position) if declared.first is None else declared.first
        return Pages(PagingStyle.BY_NUMBER, position, first=first)
    if declared.offset:
        return Pages(PagingStyle.BY_OFFSET, position, first=declared.first or 0)
    return Pages(PagingStyle.BY_LAST_ID, position)


def _exceeded_by(total: Sign, *, may_be_cut: bool) -> Iterator[str]:
    """Write the conditions under which a total tells of more rows than the page has."""
    if total.is_always_there:
        yield f"{total.expression} > len(listed)"
        return
    yield f"int({total.expression} or 0) > len(listed)"
    if may_be_cut:
        yield f"({total.expression} is None and len(listed) >= {_SMALLEST_PAGE})"


def _asking_for(total: Sign, options: Sequence[ListOption]) -> dict[ListOption, object]:
    """Find the switch, such as `withCount=true` or `meta=total_count`, without which there is no total."""
    for option in [] if total.is_always_there else options:
        if option.kinds == {"boolean"} and usual.asks_for_total(option.name):
            return {} if option.default is True else {option: True}
        values = [each for each in option.choices if usual.asks_for_total(str(each))]
        if not option.choices and total.path[:-1] == (option.name,) and option.takes(total.path[-1]):
            values = [total.path[-1]]
        if values and "sort" not in option.name and "order" not in option.name:
            return {option: values[:1] if option.schema.items else values[0]}
    return {}


def _suits(size: ListOption, pages: Pages | None) -> bool:
    """Tell whether a size parameter goes with a style of paging.

    A list may take `offset` with `limit` and `page` with `perPage`, and honour no mix of them.
    """
    is_by_offset = pages is not None and pages.style is PagingStyle.BY_OFFSET
    return is_by_offset != ("page" in loose(size.name))


def _numbers(options: Sequence[ListOption], names: frozenset[str]) -> list[ListOption]:
    """Find the options of these names that take a number.

    Loose documents give one as text, or with no type.
    """
    named = [each for each in options if loose(each.name) in names]
    return [each for each in named if each.kinds & {"integer", "number"} or _spells_a_number(each)]


def _spells_a_number(option: ListOption) -> bool:
    is_plain = loose(option.name) in ("limit", "offset", "perpage", "pagesize")
    return option.kinds <= {"string"} and (is_plain or str(option.default).isdecimal())


def _large(size: ListOption | None) -> int:
    """Choose the largest size that the document vouches for, as a server may cap a larger one in silence."""
    if size is None:
        return _USUAL_SIZE
    stated = [each for each in (*size.value.stated("maximum"), *size.choices) if type(each) is int]
    default = size.default if type(size.default) is int else 0
    wishes = [min(each, _LARGEST_SIZE) for each in (max(stated, default=0), default)]
    return next((each for each in wishes if each > 0 and size.takes(each)), _USUAL_SIZE)


def _pages(options: Sequence[ListOption], signs: Sequence[Sign], route: Route) -> Pages | None:
    numbers, offsets = _numbers(options, usual.PAGES), _numbers(options, usual.OFFSETS)
    cursors = [each for each in options if _is_cursor(each) and each not in numbers]
    positions = [*cursors, *numbers, *offsets]
    following = _following(signs)
    if cursors and not following:
        following = named(signs, frozenset({loose(cursors[0].name)}), "string")
    if positions and following:
        return Pages(
            PagingStyle.AS_TOLD,
            positions[0],
            tuple(positions[1:]),
            following=following,
            has_cursor=bool(cursors),
        )
    if numbers and (_first_page(numbers[0]) is not None or not offsets):
        return Pages(PagingStyle.BY_NUMBER, numbers[0], first=_first_page(numbers[0]))
    if offsets:
        is_from_one = offsets[0].default == 1 or offsets[0].value.stated("minimum") == [1]
        return Pages(PagingStyle.BY_OFFSET, offsets[0], first=1 if is_from_one else 0)
    for option in options:
        # A bare `after` may as well be a time, unless the answer is shaped for ids.
        if loose(option.name) in usual.LAST_IDS or (option.name == "after" and _more(signs)):
            return Pages(PagingStyle.BY_LAST_ID, option)
    if cursors and route.method == "GET":
        return Pages(
            PagingStyle.AS_TOLD, cursors[0], following="next_link(headers)", is_guess=True, has_cursor=True
        )
    return None


def _is_cursor(option: ListOption) -> bool:
    if option.value.stated("format") or option.choices:
        return False
    return usual.is_cursor(option.name) or (option.name == "page" and option.kinds == {"string"})


def _first_page(option: ListOption) -> int | None:
    """Give the number of the first page, if the document shows it.

    A minimum of 0 proves nothing: many servers take page 0 for page 1.
    """
    if str(option.default) in ("0", "1"):
        return int(str(option.default))
    return 1 if option.value.stated("minimum") == [1] else None


def _following(signs: Sequence[Sign]) -> str | None:
    return named(signs, usual.NEXT, "string", "integer") or named(signs, usual.CURSORS, "string")


def _more(signs: Sequence[Sign]) -> str | None:
    flags = [each for each in signs if each.kinds == {"boolean"}]
    if more := named(flags, usual.MORE, "boolean"):
        return more
    last = named(flags, usual.LAST, "boolean")
    return f"not {last}" if last else None


def _total(
    signs: Sequence[Sign], noun: Words, *, is_paged: bool, fields: set[str]
) -> tuple[Sign | None, bool]:
    """Find the total, and tell whether it surely counts the rows of all pages."""
    numbers = [each for each in signs if each.kinds <= {"integer"}]
    # The `total` beside the lines of a basket is their price.
    is_price = bool(fields & _MONEY) and not is_paged
    totals = [
        each
        for each in numbers
        if usual.is_total(each.name, noun) and not (is_price and each.name == "total")
    ]
    if totals:
        # Beside a count of the rows that a filter keeps, the other total ignores the filter.
        return max(totals, key=lambda each: "filter" in words_of(each.name)), True
    is_django = {"next", "previous"} <= {each.name for each in signs}
    return next((each for each in numbers if loose(each.name) == "count"), None), is_django
