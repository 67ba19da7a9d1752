"""A model's source, line by line, with what the runs reached."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pytest_cots.reporting.page.locating import Location, places_by_file
from pytest_cots.reporting.page.markup import Html, fault_link, legend, section, spaced, tag
from pytest_cots.reporting.session.tally import Tally
from pytest_cots.structs import Struct, field
from pytest_cots.text import counted

_OPEN_LINES = 600
"""Files are open until they fill this many lines, which keeps a large page quick to lay out."""


class Marker(NamedTuple):
    number: int
    """The number of a fault that was met here."""
    is_anchor: bool
    """Its card links here, where its shortest run met it."""


class Segment(NamedTuple):
    text: str
    state: str = ""
    """For a place: `reached`, `missed` or `faulty`."""
    hint: str = ""
    faults: Sequence[Marker] = ()

    @property
    def markup(self) -> list[str]:
        text = tag(f"span.{self.state}", self.text, title=self.hint) if self.state else self.text
        links = (
            fault_link(number, f"place-{number}" if is_anchor else None) for number, is_anchor in self.faults
        )
        return [text, *links]


class Line(Struct):
    segments: list[Segment] = field(default_factory=list)
    hits: list[int] = field(default_factory=list)
    """The runs that reached each place on this line."""

    @property
    def state(self) -> str:
        if not self.hits:
            is_comment = bool(self.segments) and self.segments[0].text.lstrip().startswith(("#", "//"))
            return "comment" if is_comment else "plain"
        if all(self.hits):
            return "full"
        return "part" if any(self.hits) else "none"

    @property
    def gutter(self) -> str:
        """Give a sign for the state, so that colour is never the only one."""
        return {"full": f"{min(self.hits, default=0):,} ✓", "part": "part ◐", "none": "0 ✗"}.get(
            self.state, ""
        )

    @property
    def markup(self) -> Html:
        code = tag("code", (each.markup for each in self.segments))
        return tag(f"li.{self.state}", tag("small", self.gutter), code)


def model_section(tally: Tally, locations: dict[int, list[Location]]) -> Html | None:
    """Write a listing of each model file. `locations` has the places of each fault, by its number."""
    markers: dict[str, list[Marker]] = defaultdict(list)
    for number, found in locations.items():
        for place in dict.fromkeys(each.place for each in found):
            markers[place].append(Marker(number, is_anchor=place == found[0].place))
    by_file = places_by_file(tally)
    listings, room = [], _OPEN_LINES
    for name, text in sorted(tally.sources.items()):
        places = by_file[name]
        lines = _lines(_segments(text.rstrip("\n"), places, tally, markers))
        reached = len(tally.hits.keys() & places)
        faults = len({marker.number for at in places for marker in markers[at]})
        is_open = len(lines) <= room and (len(tally.sources) == 1 or faults > 0 or reached < len(places))
        if is_open:
            room -= len(lines)
        facts = spaced(
            faults > 0 and tag("span.tag.bad", counted(faults, "fault")),
            tag("span", f"{reached} of {len(places)} reached"),
        )
        summary = tag("summary", tag("h3", name), tag("span.facts", facts))
        listed = tag("ol", (each.markup for each in lines))
        listings.append(tag("details.card.listing", summary, listed, open=is_open))
    lead = "The margin counts the runs that got through each line."
    colours = legend("", reached="reached", missed="never reached", faulty="fault")
    return section("model", "Model", lead, listings, beside=colours) if listings else None


def _segments(
    text: str, places: Sequence[str], tally: Tally, markers: dict[str, list[Marker]]
) -> Iterator[tuple[Segment, int]]:
    """Give the whole text in order, each segment with the runs that reached it."""
    done = 0
    for at in places:
        start, end, hits = tally.places[at]["start"], tally.places[at]["end"], tally.hits[at]
        state = "reached" if hits else "missed"
        hint = f"reached in {counted(hits, 'run')}" if hits else "never reached"
        yield Segment(text[done:start]), 0
        yield Segment(text[start:end], "faulty" if markers[at] else state, hint, markers[at]), hits
        done = end
    yield Segment(text[done:]), 0


def _lines(segments: Iterator[tuple[Segment, int]]) -> list[Line]:
    lines = [Line()]
    for segment, hits in segments:
        parts = segment.text.split("\n")
        for index, part in enumerate(parts):
            if index:
                lines.append(Line())
            line, words = lines[-1], part.lstrip()
            if segment.state and words:
                if words != part:
                    line.segments.append(Segment(part.removesuffix(words)))
                faults = segment.faults if index == len(parts) - 1 else ()
                line.segments.append(Segment(words, segment.state, segment.hint, faults))
                line.hits.append(hits)
            elif part:
                line.segments.append(Segment(part))
    return lines
