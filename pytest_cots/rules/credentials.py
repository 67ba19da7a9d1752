"""Requests with no credential, with a made-up one, and with one where the document makes it optional."""

from __future__ import annotations

from collections.abc import Iterable

from pytest_cots.conventions.words import vocabulary
from pytest_cots.language import build as b
from pytest_cots.patterns import lazy_pattern
from pytest_cots.resources.requests.calls import WiredCall
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.answers import CRASH
from pytest_cots.rules.rule import Harm, Rule
from pytest_cots.rules.toolkit.outcomes import DraftedAnswer
from pytest_cots.rules.toolkit.statuses import OK, REJECTED
from pytest_cots.rules.toolkit.writer import Writer

ANONYMOUS = Rule(
    "access.anonymous",
    "a secured request with no credential has to be refused",
    "A note can be deleted with no token.",
    (
        "An operation for which anonymous access is an alternative, a login, and a health check.",
        "One whose description says that it needs no authentication. A redirect to a login is a refusal.",
    ),
    Harm.ACCESS,
)
FORGED = Rule(
    "access.forged",
    "a made-up or malformed credential has to be refused",
    "Any text passes for a token.",
    ("Basic authentication, and a document with several ways in.", "A read that needs no credential at all."),
    Harm.ACCESS,
)
RULES = (ANONYMOUS, FORGED)
_OPEN_TO_ALL = vocabulary("login signin token register signup health healthz ping version status ready docs")
_SAID_TO_BE_OPEN = lazy_pattern(
    r"(?i)\b(this|the) (endpoint|operation|route) (is (not |un)authenticated|"
    r"(does not|doesn't) (require|need) authentication|requires no authentication)"
)
_LEADS_TO_A_LOGIN = " or ".join(
    f'"{each}" in headers.get("location", "").lower()' for each in ("login", "signin", "sign_in", "auth")
)
# The last is a JSON Web Token with no signature, for the user 1.
_MADE_UP = 'pick(unique(), "a.b.c", "eyJhbGciOiJub25lIiwidHlwIjoiSldUIn0.eyJzdWIiOiIxIn0.")'


def anonymous_requests(
    w: Writer, calls: Iterable[WiredCall | None], first: b.Steps, then: b.Steps, about: Subject | None = None
) -> b.Steps:
    """Give one branch for all of these that are secured. It starts with the steps `first`."""
    secured = {call.route: call for call in calls if call and _is_guarded(call)}
    refusals = DraftedAnswer(REJECTED), DraftedAnswer("3XX", _LEADS_TO_A_LOGIN)
    requests = w.judging(
        w.request(call, *refusals, rule=ANONYMOUS, about=about, then=then, auth="omit")
        for call in secured.values()
    )
    chosen = b.choice(*requests)
    return [first, chosen] if chosen else None


def other_credentials(
    w: Writer, subject: Subject, calls: Iterable[WiredCall | None], first: b.Steps, then: b.Steps
) -> b.Steps:
    """Give one branch for a forged credential, and for the reads whose login is optional."""
    reads = [call for call in calls if call and not call.is_write]
    requests = [_forged(w, subject, call, then) for call in reads[:1] if _takes_a_token(call)]
    requests += [signed_in(w, call, then) for call in reads]
    chosen = b.choice(*w.judging(requests))
    return [first, chosen] if chosen else None


def signed_in(w: Writer, read: WiredCall, then: b.Steps) -> b.Steps:
    """Send a read whose login is optional the other way than it usually goes."""
    route = read.route
    if not w.api.users or route.is_secured or not (route.has_optional_login or route.documents(401)):
        return None
    return w.request(read, rule=CRASH, then=then, auth="omit" if route.operation.security else "always")


def _forged(w: Writer, subject: Subject, read: WiredCall, then: b.Steps) -> b.Steps:
    """Where no credential is needed at all, that is the fault, and not this."""
    forged = w.request(
        read,
        DraftedAnswer(REJECTED),
        rule=FORGED,
        about=subject,
        then=then,
        auth=_MADE_UP,
        headers={"Cookie": "omit"},
    )
    return w.request(
        read, DraftedAnswer(REJECTED, then=forged), DraftedAnswer([OK, "3XX"], then=then), auth="omit"
    )


def _takes_a_token(read: WiredCall) -> bool:
    schemes = {scheme for each in read.route.operation.security for scheme in each}
    is_plain = len(schemes) == 1 and all(
        each.kind != "basic" and each.location == "header" for each in schemes
    )
    return _is_guarded(read) and is_plain


def _is_guarded(call: WiredCall) -> bool:
    """A document that secures everything at its top often forgets to exempt its login or health check."""
    if _SAID_TO_BE_OPEN.search(call.route.description):
        return False
    is_about_a_row = bool(call.subject or call.needs)
    return call.route.is_secured and (is_about_a_row or _OPEN_TO_ALL.isdisjoint(call.route.path_words))
