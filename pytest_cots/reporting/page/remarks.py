"""The short lists of the page: what was never accepted, errors, skips, known faults and races."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from pytest_cots.reporting.page.markup import Html, section, spaced, tag
from pytest_cots.reporting.session.conclusions import notices_of
from pytest_cots.reporting.session.operations import Refused
from pytest_cots.reporting.session.tally import Tally, most_first
from pytest_cots.text import counted


class PageNote(NamedTuple):
    how_often: str
    text: str
    subject: str = ""


class Remarks(NamedTuple):
    anchor: str
    title: str
    lead: str
    entries: list[PageNote]

    @property
    def markup(self) -> Html:
        items = (
            spaced(tag("span.tag.warn", how_often), subject and tag("b", subject), tag("code", text))
            for how_often, text, subject in self.entries
        )
        listed = tag("ul.card.remarks", (tag("li", each) for each in items))
        return section(self.anchor, self.title, self.lead, listed)


def remarks_of(tally: Tally) -> list[Remarks]:
    """Give the lists that have an entry."""
    sections = [
        Remarks("baseline", "The baseline", "None of this fails a test.", _comparison(tally)),
        Remarks(
            "refused",
            "Never accepted",
            "Operations whose 2xx answer never came, each with its commonest refusal.",
            [_refused(each) for each in tally.never_accepted],
        ),
        Remarks(
            "left",
            "Refused clean-up",
            "What these requests were to delete may be left on the server.",
            [_refused(each) for each in tally.refused_clean_up],
        ),
        Remarks(
            "rows",
            "Left behind",
            "Rows that the session created and did not see go, by the operation that created them.",
            [PageNote(counted(count, "row"), "", label) for label, count in most_first(+tally.left_behind)],
        ),
        Remarks(
            "notices",
            "Notices",
            "These are worth a look, but a correct server may do the same, so they fail nothing.",
            [PageNote("notice", each) for each in notices_of(tally)],
        ),
        Remarks(
            "errors",
            "Errors",
            "In a model, a document or the set-up. These are not faults of the API.",
            _counts(tally.errors, "run"),
        ),
        Remarks("skipped", "Skipped", "Why runs ended without a verdict.", _counts(tally.skips, "run")),
        Remarks(
            "known",
            "Known faults",
            "The entries of cots_known_faults that the runs met.",
            _counts(tally.known, "time"),
        ),
        Remarks(
            "inconclusive",
            "Inconclusive races",
            "Why these had no verdict. They are not faults.",
            _counts(tally.inconclusive, "race"),
        ),
    ]
    return [each for each in sections if each.entries]


def _comparison(tally: Tally) -> list[PageNote]:
    comparison = tally.comparison
    masked = [f"{label}: {name}" for label, name in sorted(comparison.masks)]
    sections = [*comparison.sections(), ("masked, as it differs from run to run", masked)]
    entries = [PageNote(title.partition(",")[0], each) for title, listed in sections for each in listed]
    return [PageNote("in all", comparison.headline), *entries] if comparison.runs else []


def _counts(counts: Counter[str], noun: str) -> list[PageNote]:
    return [PageNote(counted(count, noun), text) for text, count in most_first(counts)]


def _refused(entry: Refused) -> PageNote:
    refusal = f"{entry['status'] or 'no response:'} {entry['body']}"
    return PageNote(f"tried {counted(entry['tries'], 'time')}", refusal, entry["operation"])
