"""A run as a sequence diagram: an arrow for each request and for each response."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pytest_cots.patterns import lazy_pattern
from pytest_cots.reporting.page.markup import Html, spaced, tag
from pytest_cots.reporting.payloads import ExchangeRecord, MessageRecord
from pytest_cots.reporting.table import lane_name
from pytest_cots.text import counted

_PREVIEW_WIDTH = 160
_MIN_WIDTH, _MAX_WIDTH = 600, 50_000
_ANSWER_WIDTH = 5000
_FIRST_STEPS = 3
"""A run that is too long keeps these, which make its rows, and its last ones."""
_ORIGIN = lazy_pattern(r"^\w+://[^/?]*")
_LAYOUT = lazy_pattern(r"\n\s*")
_ENCODER = json.JSONEncoder(indent=2, ensure_ascii=False, check_circular=False)


class Arrow(NamedTuple):
    direction: str
    """`out`, `back`, or `lost` for a response that never came."""
    word: str
    label: str
    preview: str
    aside: str
    head: str
    body: str
    remark: str

    @property
    def payload(self) -> Html:
        parts = tag("span", self.head), tag("code", self.body), tag("i", self.remark)
        return tag("pre.payload", parts, tabindex=0)

    def markup(self, lane: str, user: str = "") -> Html:
        line = spaced(
            lane and tag("b.lane", lane),
            user and tag("span.tag.user", user),
            tag("b", self.word),
            tag("code", self.label),
            tag("samp", self.preview),
            tag("small", self.aside),
        )
        return tag(f"details.{self.direction}", tag("summary", line), self.payload)


def steps_of(exchanges: Sequence[ExchangeRecord], most: int, room: int) -> Iterator[Html]:
    """Draw up to `most` steps without clean-up. They share `room` characters; the failing one has it all."""
    judged = [each for each in exchanges if not each.get("deferred")]
    left_out = max(0, len(judged) - most)
    width, evidence_width = (
        min(_MAX_WIDTH, max(_MIN_WIDTH, room // share)) for share in (len(judged) - left_out, 1)
    )
    resumed = _FIRST_STEPS + left_out + 1
    number = 0
    for position, exchange in enumerate(judged, 1):
        # The requests of a race share a number.
        if not exchange.get("lane"):
            number += 1
        if _FIRST_STEPS < position < resumed:
            continue
        failing = position == len(judged)
        lane = lane_name(exchange["lane"]) if "lane" in exchange else ""
        out, back = _arrows(exchange, evidence_width if failing else width)
        if left_out and position == resumed:
            yield tag("li.gap", f"{counted(left_out, 'request')} not drawn; the reproduction has them all")
        yield tag(
            "li" + ".failing" * failing + ".racing" * bool(lane),
            out.markup(lane, _sender(exchange)),
            back.markup(lane),
            (tag("p.note", each) for each in exchange.get("notes", [])),
            value=number,
        )


def answers_of(old: ExchangeRecord, new: ExchangeRecord) -> Iterator[Html]:
    """Write the two answers of a change, each under its title."""
    for title, exchange in (("Baseline", old), ("Now", new)):
        answer = _arrows(exchange, _ANSWER_WIDTH)[1]
        yield tag("div", tag("h4", f"{title} ", tag("span", answer.word)), answer.payload)


def duration_text(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:.1f} s"
    return f"{seconds * 1000:.0f} ms" if seconds >= 0.01 else f"{seconds * 1000:.1f} ms"


def _sender(exchange: ExchangeRecord) -> str:
    return "anonymous" if exchange.get("anonymous") else exchange.get("user", "")


def _arrows(exchange: ExchangeRecord, width: int) -> tuple[Arrow, Arrow]:
    request, response = exchange["request"], exchange["response"]
    method, url = request["method"], request["url"]
    sent = _arrow(
        "out", method, _ORIGIN.sub("", url), exchange["operation"], f"{method} {url}", request, width
    )
    took = duration_text(exchange["elapsed"])
    if response is None:
        error = exchange.get("error", "")
        return sent, Arrow(
            "lost", "no response", "", _cut(error, _PREVIEW_WIDTH), took, _cut(error, width), "", ""
        )
    status = str(response["status"])
    return sent, _arrow("back", status, "", took, f"Status {status}", response, width)


def _arrow(
    direction: str, word: str, label: str, aside: str, first_line: str, message: MessageRecord, width: int
) -> Arrow:
    head = "\n".join([first_line, *(f"{name}: {value}" for name, value in message["headers"].items())])
    body = _body_start(message, width + 1)
    remarks = [f"The body has {message['body_bytes']:,} bytes."] if "body_bytes" in message else []
    if len(body) > width or "body_start" in message:
        remarks.append("Only its start is shown." if remarks else "Only the start of the body is shown.")
    preview = _cut(_LAYOUT.sub(" ", body[: 4 * _PREVIEW_WIDTH]), _PREVIEW_WIDTH)
    return Arrow(
        direction,
        word,
        _cut(label, _PREVIEW_WIDTH),
        preview,
        aside,
        _cut(head, width),
        _cut(body, width),
        " ".join(remarks),
    )


def _body_start(message: MessageRecord, width: int) -> str:
    body = message.get("body", message.get("body_start", ""))
    if isinstance(body, str):
        return body[:width]
    # Stopping early bounds the depth too: the indentation fills the width long before the stack is full.
    text = ""
    for piece in _ENCODER.iterencode(body):
        text += piece
        if len(text) >= width:
            break
    return text[:width]


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else text[:width] + "…"
