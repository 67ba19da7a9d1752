"""The claims that a write shows in its answer and in the next read, leaf by leaf."""

from __future__ import annotations

from pytest_cots.conventions.words import with_article
from pytest_cots.language import build as b
from pytest_cots.language import syntax
from pytest_cots.language.quoting import literal
from pytest_cots.resources.payloads import record
from pytest_cots.resources.promises.checked_fields import shown_fields
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.spelling import dug
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.toolkit.outcomes import Claim, name_of, says
from pytest_cots.rules.toolkit.writer import Writer


def created(subject: Subject, call: WiredCall, sent: str, leaves: str) -> Claim:
    """Claim that `got` shows these leaves as the expression `sent` has them."""
    template = f"{{}} made {with_article(subject.resource.label)} with {{}}, but it has {{}}"
    sentence = says(template, name_of(call), f"showing({sent}, wrong)", "showing(got, wrong)")
    return Claim(f"lost({sent}, got, {leaves})", sentence)


def updated(subject: Subject, call: WiredCall, sent: str, leaves: str, *, compare: str = "lost") -> Claim:
    """Claim that `got` shows what was sent and, after a PATCH, the other leaves as `before` had them."""
    wrong = f"{compare}({sent}, got, {leaves}) or stale({sent}, got, before, {leaves})"
    label, now = subject.resource.label, "showing(got, wrong)"
    template = f"{{}} was sent {{}}, but the {label} then has {{}}"
    sentence = says(template, name_of(call), f"showing({sent}, wrong)", now)
    if call.route.method != "PATCH":
        return Claim(wrong, sentence)
    template = f"{{}} left out {{}}, but the {label} then has {{}}"
    omitted = says(template, name_of(call), "showing(before, wrong)", now)
    moved = f"moved(before, got, {leaves}, {sent})"
    return Claim(f"{wrong} or {moved}", f"({omitted} if wrong == {moved} else {sentence})")


def with_answer(claim: Claim, call: WiredCall, leaves: str) -> Claim:
    """Add to the claim that the write's own answer, in `answered`, agrees with the read."""
    sentence = says(
        "{} answered with {}, but the next read has {}",
        name_of(call),
        "showing(answered, wrong)",
        "showing(got, wrong)",
    )
    wrong = f"{claim.wrong} or disagreeing(got, answered, {leaves})"
    return Claim(wrong, f"{claim.sentence} if {claim.wrong} else {sentence}")


def answer_of(subject: Subject, call: WiredCall) -> list[syntax.Declaration]:
    """Bind the row in a write's answer to `answered`, if the document says that the answer is the row."""
    result, shown = call.route.result, shown_fields(subject)
    if result is None or subject.read is None or call.route.documents(202):
        return []
    if call.key and call.key.is_elsewhere:
        return []
    part = record(result, subject.resource.noun)
    is_the_row = 2 * len(part.schema.properties.keys() & shown.keys()) > len(shown) > 0
    return [b.declare("answered", "Any", dug("body", part.path))] if is_the_row else []


def learning(w: Writer, subject: Subject, sent: str, before: str) -> dict[str, str]:
    """Give the update for a jump that adds to `known` the leaves which have just read back."""
    ignored = literal(w.leaves(subject).ignored)
    return {"known": f"sorted({{*known, *kept({sent}, got, {before}, {ignored})}})"}
