"""HTML as nested calls. Every text is escaped, unless it is the result of such a call."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TypeAlias

_VOID = ("meta", "link", "input")


class Html(str):
    """Markup, which stands in the page as it is."""

    __slots__ = ()


Content: TypeAlias = "str | int | Iterable[Content] | None"
"""None and False stand for nothing, so a part can be written as `condition and tag(...)`."""


def tag(selector: str, /, *content: Content, **attributes: object) -> Html:
    """Write an element. `selector` is its name, and its classes after dots.

    `aria_label` stands for `aria-label`. An attribute that is None or False is left out, and one that is True
    has no value.

    >>> tag("a.number", "1 < 2", href="#fault-1", hidden=False)
    '<a class="number" href="#fault-1">1 &lt; 2</a>'
    """
    name, *classes = selector.split(".")
    start = name
    for key, value in {"class": " ".join(filter(None, classes)) or None, **attributes}.items():
        if value is not None and value is not False:
            start += f" {key.replace('_', '-')}" + ("" if value is True else f'="{escape(str(value))}"')
    return Html(f"<{start}>" if name in _VOID else f"<{start}>{joined(content)}</{name}>")


def joined(content: Content) -> Html:
    """Put parts one after the other."""
    if isinstance(content, Html):
        return content
    if content is None or content is False:
        return Html()
    if isinstance(content, (str, int)):
        return Html(escape(str(content)))
    return Html("".join(map(joined, content)))


def spaced(*parts: Content) -> Html:
    """Put a space between the parts that are not empty."""
    return Html(" ".join(filter(None, map(joined, parts))))


def section(anchor: str, title: str, lead: Content, *content: Content, beside: Content = None) -> Html:
    """Write a part of the page. Its heading has the lead, and after that what stands `beside` it."""
    heading = tag("div.heading", tag("h2", title), tag("p.lead", lead), beside)
    return tag("section", heading, content, id=anchor)


def legend(kind: str, **meanings: str) -> Html:
    """Explain the colours of a section. Each keyword is the class of one."""
    return tag("p.legend", spaced(*(tag(f"span.{kind}.{state}", text) for state, text in meanings.items())))


def table(selector: str, titles: Iterable[str], rows: Content, caption: Content = None) -> Html:
    """Write a table with a row of titles."""
    head = tag("thead", tag("tr", (tag("th", each) for each in titles)))
    return tag(selector, caption and tag("caption", caption), head, tag("tbody", rows))


def fault_link(number: int, anchor: str | None = None) -> Html:
    """Write a fault's number as a link to its card."""
    return tag("a.number", number, id=anchor, href=f"#fault-{number}", aria_label=f"Fault {number}")
