"""A card for each distinct fault."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from urllib.parse import quote

from pytest_cots.reporting.page.diagram import answers_of, steps_of
from pytest_cots.reporting.page.lanes import race_markup
from pytest_cots.reporting.page.locating import Location
from pytest_cots.reporting.page.markup import Html, section, spaced, tag
from pytest_cots.reporting.records import FaultRecord
from pytest_cots.reporting.session.distinct import DistinctFault
from pytest_cots.reporting.session.tally import Tally
from pytest_cots.text import counted

# All the faults share these, so that the page stays small however many there are.
_PAGE_STEPS = 3000
_PAGE_PAYLOADS = 1_000_000
_MIN_STEPS = 10
_OPEN_CARDS = 5
_CONTEXT = 160
"""The characters of the model that are shown on either side of a place."""
_DIFF_SIDES = {"    - ": "left", "    + ": "right"}


def faults_section(
    faults: Sequence[DistinctFault], locations: dict[int, list[Location]], tally: Tally
) -> Html:
    """Write the cards. `locations` has the places of each fault, by its number."""
    cards = [
        _card(number, each, len(faults), _excerpt(locations[number][0], tally) if locations[number] else None)
        for number, each in enumerate(faults, 1)
    ]
    buttons = spaced(
        tag("button", "Open all", data_open="all", hidden=True),
        tag("button", "Close all", data_open="none", hidden=True),
    )
    lead = "Each once, in its shortest run. Open an arrow for its headers and body."
    return section("faults", "Faults", lead, cards, beside=len(faults) > 1 and tag("span", buttons))


def _card(number: int, distinct: DistinctFault, total: int, excerpt: Html | None) -> Html:
    fault = distinct.shortest
    facts = spaced(
        tag("span.tag.bad", fault["rule"] or fault["kind"]),
        fault["repeats"] is False and tag("span.tag.warn", "does not repeat"),
        tag("span", f"in {counted(len(distinct.runs), 'run')}"),
        tag("span", counted(fault["requests"], "request")),
    )
    summary = tag(
        "summary", tag("span.number", number), tag("h3", fault["message"]), tag("span.facts", facts)
    )
    steps = steps_of(fault["exchanges"], max(_MIN_STEPS, _PAGE_STEPS // total), _PAGE_PAYLOADS // total)
    diagram = (
        tag("div.actors", tag("b", "Test"), tag("b", "API"), aria_hidden="true"),
        tag("ol.diagram", steps, aria_label="Requests and responses"),
        tag("p.note", fault["note"]),
    )
    last = [each for each in fault["exchanges"] if not each.get("deferred")][-1:]
    evidence = tag(
        "div.evidence",
        race_markup(fault["race"]) if fault["race"] else None,
        tag("div", diagram),
        tag("div", _rule(fault), _place(number, distinct, excerpt), _explanation(fault)),
        tag("div.answers", answers_of(fault["baseline"], *last)) if fault["baseline"] else None,
        tag("div.again", _commands(number, distinct)),
    )
    is_open = number == 1 or total <= _OPEN_CARDS
    return tag("details.card.fault", summary, evidence, id=f"fault-{number}", open=is_open)


def _rule(fault: FaultRecord) -> Iterator[Html]:
    if rule := fault["rule"]:
        yield tag("h4", "The rule ", tag("span", rule))
        if fault["promise"]:
            yield tag("p", f"It says that {fault['promise']}.")
        if fault["is_generated"]:
            yield tag("p.places", tag("code", f"cots rules {rule}"), " explains it.")


def _place(number: int, distinct: DistinctFault, excerpt: Html | None) -> Iterator[Html]:
    fault = distinct.shortest
    at = tag("a", fault["at"], href=f"#place-{number}") if excerpt else tag("span", fault["at"])
    yield tag("h4", "Declared at " if fault["is_generated"] else "In the model ", at)
    if fault["comment"]:
        yield tag("p.note", f"# {fault['comment']}")
    yield excerpt or tag("pre.commands", fault["excerpt"], tabindex=0)
    if others := [each for each in distinct.places_in_order if each != fault["at"]]:
        yield tag("p.places", f"Also met at {', '.join(others)}")
    if len(distinct.operations) > 1:
        yield tag("p.places", f"Shown by {', '.join(sorted(distinct.operations))}")


def _explanation(fault: FaultRecord) -> Iterator[Html]:
    lines = [] if fault["baseline"] else list(filter(None, fault["explanation"].split("\n")))
    if lines:
        spans = (tag(f"span.{_DIFF_SIDES.get(each[:6], '')}", each.removeprefix("  ")) for each in lines)
        yield tag("h4", "What is wrong")
        yield tag("pre.explanation", spans, tabindex=0)


def _commands(number: int, distinct: DistinctFault) -> Iterator[Html]:
    def copying(name: str, what: str) -> Html:
        label = f"Copy {what} of fault {number}"
        return tag("button", "Copy", data_copy=f"{name}-{number}", aria_label=label, hidden=True)

    fault, script = distinct.shortest, distinct.script
    link = script and tag("a", script, href=quote(script))
    yield tag("h4", spaced("Reproduce", link, copying("reproduce", "the reproduction")))
    yield tag("pre.commands", fault["reproduce"], id=f"reproduce-{number}", tabindex=0)
    for name, what, command in (
        ("replay", "the replay command", fault["replay"]),
        ("keep", "the pin command", fault["keep"]),
        ("accept", "the line of cots_known_faults", fault["accept"]),
    ):
        if command:
            code = tag("code", command, id=f"{name}-{number}")
            yield tag("div.replay", tag("h4", name.capitalize()), code, copying(name, what))


def _excerpt(location: Location, tally: Tally) -> Html:
    """Cut the place's line out. An answer that starts its line gets the line with its request too."""
    place = tally.places[location.place]
    text, start, end = tally.sources[place["file"]], place["start"], place["end"]
    *above, lead = text[max(0, start - _CONTEXT) : start].split("\n")
    before = f"{above[-1]}\n{lead}" if above and not lead.strip() else lead
    if text[start : location.offset].endswith("<") and text[end - 1] == ">":
        end -= 1
    before += text[start : location.offset]
    marked, after = text[location.offset : end], text[end : end + _CONTEXT].partition("\n")[0]
    return tag("pre.excerpt", before.lstrip(), tag("mark.faulty", marked), after, tabindex=0)
