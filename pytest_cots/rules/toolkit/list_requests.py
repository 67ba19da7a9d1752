"""Requests for a list with chosen options."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pytest_cots.language import build as b
from pytest_cots.language import syntax
from pytest_cots.language.quoting import literal, quoted
from pytest_cots.openapi import Slot
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.lists.filters import filters_of
from pytest_cots.resources.lists.listings import Listing
from pytest_cots.resources.lists.options import ListOption
from pytest_cots.resources.lists.sorting import sorts_of
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.rules.toolkit.instances import expression_of, mapping
from pytest_cots.rules.toolkit.outcomes import DraftedAnswer
from pytest_cots.rules.toolkit.snapshots import keys_in
from pytest_cots.rules.toolkit.writer import Writer


class ListRequests:
    def __init__(self, w: Writer, listing: Listing, call: WiredCall) -> None:
        self._w, self.listing, self.call = w, listing, call
        self.paging = listing.paging
        self.sorts = sorts_of(listing)
        taken = [*self.paging.options, *(option for sort in self.sorts for option in sort.query)]
        self.filters = filters_of(listing, taken)
        self.rows = b.declare("listed", "List", listing.rows)
        self.keys = keys_in("listed", listing)
        """This expression gives the keys of those rows."""
        self.shown_keys = keys_in(listing.rows, listing)
        """This one gives them in an answer that does not declare its rows."""

    @property
    def declarations(self) -> list[syntax.Declaration]:
        """Bind the list's rows and, if it has one, its total."""
        total = self.paging.total
        return [self.rows, b.declare("total", "Option[Int]", total)] if total else [self.rows]

    @property
    def is_own(self) -> bool:
        """Tell whether the list lies beneath a row of the run, where no other client writes."""
        path = [value for slot, value in self.call.values.items() if slot.location == "path"]
        return any(isinstance(each, Reference) and not each.resource.is_borrowed for each in path)

    @property
    def full_size(self) -> int:
        """A page with fewer rows, when this many were asked for, is the only one."""
        return self.listing.size[1] if self.listing.size else self.paging.large

    @property
    def large(self) -> dict[ListOption, str]:
        return self.sized(self.full_size)

    @property
    def asking_for_total(self) -> dict[ListOption, str]:
        """These options make the server give a total that it otherwise leaves out."""
        return {option: literal(value) for option, value in self.paging.ask_total.items()}

    def sized(self, size: object) -> dict[ListOption, str]:
        return {self.paging.size: str(size)} if self.paging.size else {}

    def first_page(self, size: int) -> dict[ListOption, str]:
        """Give the options for a first page of this size. Some servers heed a size only beside a position."""
        pages = self.paging.pages
        position = {pages.position: str(pages.first)} if pages and pages.first is not None else {}
        return self.sized(size) | position

    def taken_from(self, variable: str, options: Sequence[ListOption]) -> dict[ListOption, str]:
        """Take each option from the mapping in this variable or, failing that, give its usual value."""
        values = {}
        for option in options:
            usual = self.call.values.get(option.slot)
            if option.member:
                otherwise = ", omit"  # None leaves out a parameter, but not a member of one
            else:
                otherwise = f", {expression_of(usual, {})}" if usual and usual != "valid" else ""
            values[option] = f"{variable}.get({quoted(option.name)}{otherwise})"
        return values

    def request(
        self,
        options: Mapping[ListOption, str],
        *outcomes: DraftedAnswer,
        **more: Any,
    ) -> syntax.Session:
        """Ask for the list with these options. `more` is for `Writer.request`."""
        members: dict[Slot, dict[str, str]] = {}
        values: dict[Slot, str] = {}
        for option, value in options.items():
            if option.member:
                members.setdefault(option.slot, {})[option.member] = value
            else:
                values[option.slot] = value
        body = self.listing.route.body
        whole_body = mapping(members.pop(body, {})) if body else ""
        values |= {slot: mapping(each) for slot, each in members.items()}
        return self._w.request(self.call, *outcomes, values=values, whole_body=whole_body, **more)
