"""The ways to ask for one list, with what each answer has to hold: totals, filters and sorts.

Each assertion holds whatever other clients do to the list meanwhile. The variable `made` maps the key of each
of the run's rows to the fields that were sent for it, and `query` holds the options that are asked for.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from pytest_cots.conventions.words import looks_like_id
from pytest_cots.language import build as b
from pytest_cots.language.quoting import literal, quoted
from pytest_cots.resources.fields import fresh_key
from pytest_cots.resources.lists.filters import Filter
from pytest_cots.resources.lists.options import ListOption
from pytest_cots.resources.payloads import kinds_of
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.lists import rules
from pytest_cots.rules.lists.combinations import two_filters
from pytest_cots.rules.lists.pages import walk
from pytest_cots.rules.rule import Rule
from pytest_cots.rules.toolkit.instances import mapping
from pytest_cots.rules.toolkit.list_requests import ListRequests
from pytest_cots.rules.toolkit.loops import turns
from pytest_cots.rules.toolkit.outcomes import Claim, DraftedAnswer, says
from pytest_cots.rules.toolkit.snapshots import calling
from pytest_cots.rules.toolkit.statuses import OK, REJECTED
from pytest_cots.rules.toolkit.writer import Writer

_MOST_FILTERS = 8
_MOST_SORTS = 6
_SECONDS_TO_AGREE = "2"
"""A server may count and select in two queries, with another client's write between them."""
_UNKNOWN_OPTION = DraftedAnswer([400, 422])
"""Documents seldom state the smallest page, and an example of a sort may be another list's."""


class ListQueries:
    def __init__(
        self,
        w: Writer,
        requests: ListRequests,
        subject: Subject | None,
        stem: str,
        sent: Collection[str] = (),
    ) -> None:
        """`stem` starts the fragments' names. The run's rows are made with the fields `sent`."""
        self._w, self._requests, self._subject, self._stem, self._sent = w, requests, subject, stem, sent
        self._listing, self._paging = requests.listing, requests.paging
        self.known = [name for name in w.leaves(subject).promised if name in sent] if subject else []
        """The fields that are sent and have to read back."""
        # One fragment reads them all, so they have to lie side by side in a row.
        holder = ("attributes",) if "attributes" in self._listing.row.properties else ()
        self._field = ", ".join([*map(quoted, holder), "field"])
        ignored = w.leaves(subject).declared if subject else frozenset()
        filters = [
            each for each in requests.filters if each.field.path[:-1] == holder and self._has(rules.FILTER)
        ]
        filters = [
            each
            for each in filters
            if each.field.path[-1] not in ignored and each.option.slot not in requests.call.values
        ]
        self._filters = sorted(filters, key=lambda each: each.field.path[-1] not in self.known)[
            :_MOST_FILTERS
        ]
        sorts = [each for each in requests.sorts if each.field.path[:-1] == holder and self._has(rules.SORT)]
        sorts.sort(key=lambda each: kinds_of(each.field.schema) == {"string"})
        sorts.sort(key=lambda each: (each.is_guess, each.field.path[-1] not in self.known))
        # Only the order of the run's own rows can show that a guess was ignored.
        self._sorts = [each for each in sorts if sent or not each.is_guess][:_MOST_SORTS]
        options = [each.option for each in self._filters]
        self._options = list(
            dict.fromkeys([*options, *(option for each in self._sorts for option in each.query)])
        )

    def __bool__(self) -> bool:
        """It is true if there is anything to check."""
        has_pages = self._paging.pages is not None and self._has(rules.PAGES)
        return bool(has_pages or self._has_size or self._has_total or self._filters or self._sorts)

    @property
    def fields(self) -> list[str]:
        """The fields by which it filters or sorts."""
        return [each.field.path[-1] for each in self._filters] + [each.field.path[-1] for each in self._sorts]

    def loop(self, more: Iterable[b.Steps] = ()) -> b.Steps:
        """Ask for the list in a few ways. `more` are further branches."""
        pairs = two_filters(self._requests, self._filters) if self._sent else ()
        ways = [self._plain(), *self._filtered(), *pairs, *self._sorted(), *more]
        branches = [*filter(None, map(b.session, ways))]
        return turns(self._w, f"{self._stem}Query", branches)

    def _has(self, rule: Rule) -> bool:
        return self._w.has(rule, self._subject)

    @property
    def _has_size(self) -> bool:
        return self._paging.size is not None and self._paging.size.takes(2) and self._has(rules.SIZE)

    @property
    def _has_total(self) -> bool:
        return self._paging.total is not None and self._has(rules.TOTAL)

    def _ask(self, size: int, rule: Rule | None, *outcomes: DraftedAnswer, **more: Any) -> b.Steps:
        requests = self._requests
        asked = requests.asking_for_total if rule is rules.TOTAL else {}
        options = {**requests.sized(size), **requests.taken_from("query", self._options), **asked}
        return requests.request(options, *outcomes, rule=rule, **more)

    def _walk(self) -> b.Steps:
        pages = self._paging.pages
        if pages is None or not self._has(rules.PAGES):
            return None
        comment = "Small pages give each row of one large page exactly once."
        return self._w.fragment(
            f"{self._stem}Pages", lambda: walk(self._requests, pages, self._options), comment
        )

    def _total(self) -> b.Steps:
        """Where the list fits one page, its total is the number of its rows."""
        paging, requests = self._paging, self._requests
        if not self._has_total:
            return None
        signs = [f"len(listed) >= {requests.full_size}"] if paging.size else []
        if paging.pages and not paging.pages.is_guess:
            signs += filter(None, [paging.pages.following, paging.more])
        if paging.pages and not signs:
            wrong = "total is not None and total < len(listed)"
        else:
            wrong = f"not ({' or '.join([*signs, 'total in (len(listed), None)'])})"
        claim = Claim(wrong, says("the list's total is {}, but it has {} rows", "total", "len(listed)"))
        outcome, wait = (
            DraftedAnswer(OK, claim, requests.declarations),
            None if requests.is_own else _SECONDS_TO_AGREE,
        )
        return self._w.fragment(
            f"{self._stem}Total", lambda: self._ask(requests.full_size, rules.TOTAL, outcome, eventually=wait)
        )

    def _plain(self) -> b.Steps:
        steps = b.session(self._total(), self._small_page(), self._walk())
        return [b.let(query="{}"), steps] if steps else None

    def _small_page(self) -> b.Steps:
        paging, requests = self._paging, self._requests
        if not (paging.size and paging.size.takes(2)):
            return None
        steps: list[b.Steps] = []
        if self._has_size:
            claim = Claim(
                "len(listed) > 2", says("a page of 2 rows was asked for, but it has {}", "len(listed)")
            )
            outcome = DraftedAnswer(OK, claim, [requests.rows])
            steps.append(self._joined("Size", requests.first_page(2), rules.SIZE, outcome))
        counts = {"total": "total"} if paging.total and paging.counts_all else {}
        counts |= (
            {"number of pages": f"({paging.page_count}) and ({paging.page_count}) * 2"}
            if paging.page_count
            else {}
        )
        if counts and self._has(rules.TOTAL) and self._sent:
            own = b.declare("count", "Int", f"len(set(made) & set({requests.shown_keys}))")
            steps.append(requests.request(requests.large, DraftedAnswer(OK, bind=[own])))
            wrong = f"[n for n in [{', '.join(counts.values())}] if n is not None and n < count]"
            what = " or ".join(counts)
            template = f"the list has at least {{}} rows, but on a page of 2 its {what} allows for {{}}"
            outcome = DraftedAnswer(
                OK, Claim(wrong, says(template, "count", "wrong[0]")), requests.declarations
            )
            steps.append(
                self._joined(
                    "Count", requests.first_page(2) | requests.asking_for_total, rules.TOTAL, outcome
                )
            )
        return steps

    def _joined(
        self, topic: str, options: Mapping[ListOption, str], rule: Rule, outcome: DraftedAnswer
    ) -> b.Steps:
        return self._w.fragment(
            self._stem + topic, lambda: self._requests.request(options, outcome, _UNKNOWN_OPTION, rule=rule)
        )

    def _filter_fragment(self) -> b.Steps:
        requests = self._requests
        others = f"mismatched([dig(row, {self._field}) for row in listed], wanted, partly)"
        sentence = says(
            "with the filter {} = {!r}, the list has a row with {!r}", "field", "wanted", "wrong[0]"
        )
        wrong = others
        if self._listing.partial_if is not None:
            signs = list(self._listing.partial_if)
            names = [each.field.path[-1] for each in self._filters]
            if doubtful := [name for name in names if name in self._sent and name not in self.known]:
                signs.append(f"field in {literal(doubtful)}")
            missing = f"miscounted([k for k in made if dig(made[k], field) == wanted], {requests.keys})"
            wrong += f" or not ({' or '.join(signs)}) and {missing}" if signs else f" or {missing}"
            lacks = says(
                "with the filter {} = {!r}, the list lacks the row {}, which matches",
                "field",
                "wanted",
                "wrong[0]",
            )
            sentence = f"{sentence} if {others} else {lacks}"
        # A server may check a value, such as an id, against those that exist.
        unknown = DraftedAnswer([400, 404, 422], "wanted not in column(made.values(), field)")
        matching = DraftedAnswer(OK, Claim(wrong, sentence), [requests.rows], [self._total(), self._walk()])
        return self._ask(requests.full_size, rules.FILTER, unknown, matching)

    def _filtered(self) -> Iterator[b.Steps]:
        def asking(found: Filter, wanted: str) -> b.Steps:
            bound = {
                "field": quoted(found.field.path[-1]),
                "wanted": wanted,
                "partly": str(found.kind == "text"),
            }
            use = self._w.fragment(
                f"{self._stem}Filtered", self._filter_fragment, "A filter gives just the rows that match."
            )
            return [b.let(bound, query=_query({found.option: "wanted"})), use]

        for each in self._filters:
            yield from (asking(each, wanted) for wanted in _fixed_values(each))
            is_own = each.field.path[-1] in self._sent or each.field.path == self._listing.key
            if self._sent and is_own and not each.values:
                yield self._with_own_values(each, asking(each, "pick(usual)"))
        for each in [each for each in self._filters if not each.values][:1]:
            if absent := fresh_key(each.option.name, each.option.value):
                yield asking(each, absent)

    def _with_own_values(self, found: Filter, then: b.Steps) -> b.Steps:
        """Bind `usual` to what the run's rows show in the field, as a server may tidy what was sent."""
        requests = self._requests
        own = f"[row for row in listed if {calling('dig', 'row', path=self._listing.key)} in made]"
        usual = b.declare(
            "usual", "List", f"list(filter(None, {calling('column', own, path=found.field.path)}))"
        )
        choice = b.choice([b.when("usual"), then], [b.when("not usual"), b.end()])
        return requests.request(requests.large, DraftedAnswer(OK, bind=[requests.rows, usual], then=choice))

    def _sorted(self) -> Iterator[b.Steps]:
        for sort in self._sorts:
            if sort.is_guess:
                comment = "The document does not promise this order, so it may be refused or ignored."
                use = self._w.fragment(f"{self._stem}PerhapsSorted", self._in_order_or_as_usual, comment)
            else:
                comment = (
                    "Rows are in order, within a page and across pages. None stands for either direction."
                )
                use = self._w.fragment(f"{self._stem}Sorted", self._in_order, comment)
            query = _query({option: literal(value) for option, value in sort.query.items()})
            yield [
                b.let(field=quoted(sort.field.path[-1]), descending=str(sort.descending), query=query),
                use,
            ]

    def _out_of_order(self, rows: str, unless: str = "") -> Claim:
        wrong = f"misplaced(column({rows}, {self._field}), descending)"
        sentence = says(
            "asked for {}, the list has {!r} before {!r}",
            "showing(query, query)",
            "wrong[0][0]",
            "wrong[0][1]",
        )
        return Claim(f"not ({unless}) and {wrong}" if unless else wrong, sentence)

    def _in_order(self) -> b.Steps:
        requests, size, then = self._requests, self._paging.size, self._walk()
        if size and size.takes(2):
            key = calling("dig", "row", path=self._listing.key)
            later = f"[row for row in whole if {key} in set(made) - set({requests.keys})]"
            first = DraftedAnswer(OK, self._out_of_order(f"listed + {later}"), [requests.rows], then)
            then = [b.let(whole="listed"), self._ask(2, rules.SORT, first, _UNKNOWN_OPTION)]
        large = DraftedAnswer(OK, self._out_of_order("listed"), [requests.rows], then)
        return self._ask(requests.full_size, rules.SORT, large, _UNKNOWN_OPTION)

    def _in_order_or_as_usual(self) -> b.Steps:
        requests = self._requests
        usual = b.declare("usual", "List", f"[k for k in {requests.keys} if k in made]")
        ids = b.declare("ids", "List", requests.keys)
        is_ignored = "[k for k in ids if k in usual] == [k for k in usual if k in ids]"
        outcome = DraftedAnswer(OK, self._out_of_order("listed", is_ignored), [requests.rows, ids])
        return [
            requests.request(requests.large, DraftedAnswer(OK, bind=[requests.rows, usual])),
            self._ask(requests.full_size, rules.SORT, DraftedAnswer(REJECTED), outcome),
        ]


def _query(values: Mapping[ListOption, str]) -> str:
    return mapping({option.name: value for option, value in values.items()})


def _fixed_values(found: Filter) -> list[str]:
    """`false` and `0` are often dropped, so each has a branch of its own."""
    if found.kind == "boolean":
        return [literal(each) for each in found.values]
    if found.values:
        return [f"pick({literal(found.values)})"]
    has_zero = found.kind == "number" and found.option.takes(0) and found.field.schema.is_valid(0)
    return ["0"] if has_zero and not looks_like_id(found.field.path[-1]) else []
