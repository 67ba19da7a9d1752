"""What an operation's words say: that it only reads, or that a run had better not call it."""

from __future__ import annotations

from pytest_cots.conventions import verbs
from pytest_cots.conventions.secrets import names_a_credential
from pytest_cots.conventions.words import CREATING, singular, vocabulary, words_of
from pytest_cots.patterns import lazy_pattern
from pytest_cots.resources.routes import VARIABLE, Route

ENDS_CREDENTIAL = "it may end the credential that other requests depend on"
_CALLS_OUT = "it may make the server call another host"
_ENDING = "(revoke|invalidate|regenerate|rotate|terminate)"
_ENDS_IN_PROSE = lazy_pattern(
    rf"(?i)\b(will {_ENDING}|{_ENDING}s)\b[^.]{{0,40}}\b(token|session|credential|api.key)"
    r"|\b(logs|signs) (the \w+ |you )?out\b"
)
_ADDRESSES = vocabulary("url uri host hostname endpoint")
_TRYING = vocabulary("test ping")
_STOPPING = vocabulary("shutdown shut restart reboot halt quit")


def is_query(route: Route) -> bool:
    """Tell whether an operation only reads, whatever its method."""
    if route.method in ("GET", "HEAD", "OPTIONS", "QUERY") or route.mirrors_a_get:
        return True
    if route.method != "POST":
        return False
    last, opening = route.last_words, _verbs(route)
    if says_it_changes(route) or "create" in route.title_words or "add" in opening:
        return False
    # POST /notifications/read marks them as read.
    in_path = {*last[:1], *last[-1:]} - {"read"}
    return not verbs.ASKING.isdisjoint([*in_path, *opening[:1]]) and not route.documents(201)


def says_it_changes(route: Route) -> bool:
    return not verbs.CHANGING.isdisjoint([*_verbs(route), *route.last_words[:1], "".join(route.last_words)])


def sends_a_message(route: Route) -> bool:
    """Tell whether it may reach a person, by mail or otherwise."""
    if is_query(route) or route.method == "DELETE":
        return False
    last = () if route.ends_in_variable else route.last_words
    said = [*_verbs(route), *last[:1], *map(singular, last[-1:])]
    is_about_mail = route.method == "POST" and not verbs.MESSAGES.isdisjoint(last[-1:])
    return is_about_mail or _only_takes_an_address(route) or not verbs.SENDING.isdisjoint(said)


def _only_takes_an_address(route: Route) -> bool:
    """Tell whether it is a POST like `subscribe` or `share`. One to a collection stores the address."""
    required = route.body.schema.required if route.body else ()
    last = route.last_words[-1:]
    is_action = route.method == "POST" and not route.documents(201) and tuple(map(singular, last)) == last
    is_address = [words_of(name)[-1:] for name in required] == [("email",)]
    return is_action and is_address and CREATING.isdisjoint(route.last_words[-1:])


def is_drastic(route: Route) -> bool:
    """Tell whether its words tell of more harm than that it acts on many rows."""
    words = route.path_words | route.title_words
    return not words.isdisjoint(verbs.DESTROYING | verbs.SWEEPING - {"bulk", "batch", "import"})


def hazard_of(route: Route, *, on_own: bool) -> str | None:
    """Say why an operation's words forbid a call. `on_own` says that its path names a row of the run."""
    if route.method == "TRACE":
        return "TRACE tests the web server, not the API"
    if reason := side_effect_of(route):
        return reason
    if _tries_another_host(route):
        return _CALLS_OUT
    if on_own:
        return None
    if may_end_credential(route):
        return ENDS_CREDENTIAL
    # A GET may say "delete" only in passing, as in an id like getDeleteMarkers.
    named = words_of(route.operation.operation_id or "")
    if is_query(route):
        word = verbs.danger_in([*route.path_words, *named[:1]])
    else:
        words = {*route.path_words, *named, *words_of(route.operation.summary)[:2]}
        word = verbs.danger_in(words) or min(verbs.SWEEPING & words, default=None)
    return f'"{word}" looks dangerous' if word else None


def _tries_another_host(route: Route) -> bool:
    """Tell whether its very purpose is to call another host, as a test of a connection or a webhook does."""
    last = () if route.ends_in_variable else route.last_words
    nouns = {singular(each) for each in route.path_words | route.title_words} - _TRYING
    is_try = not _TRYING.isdisjoint([*_verbs(route), *last])
    return is_try and not nouns.isdisjoint({"connection", *verbs.CALLING_OUT})


def side_effect_of(route: Route) -> str | None:
    """Say how a GET gives away that it changes something, by its id, summary, description or path."""
    if route.method not in ("GET", "HEAD"):
        return None
    operation = route.operation
    # GET /repos/{id}/archive is no action if it is called getArchive.
    last = (
        ""
        if route.ends_in_variable or verbs.ASKING.intersection(_verbs(route))
        else " ".join(route.last_words)
    )
    said = {
        "name": verbs.effect_in_name(operation.operation_id or ""),
        "summary": verbs.effect_in_prose(operation.summary),
        "description": verbs.effect_in_prose(route.description),
        "path": verbs.effect_in_name(last),
    }
    # The name and the path of GET /import/{id} only speak of an import.
    nouns = [each for each in ("name", "path") if said[each] in route.collections]
    place = next((each for each, verb in said.items() if verb and each not in nouns), None)
    return f'its {place} says "{said[place]}", so this {route.method} may change data' if place else None


def may_end_credential(route: Route) -> bool:
    """Tell whether it logs out, or revokes or replaces a token, a session or a key."""
    operation = route.operation
    titles = [" ".join(words_of(each)) for each in (operation.operation_id or "", operation.summary)]
    if verbs.LOGGING_OUT.search(" ".join(route.last_words)) or any(map(verbs.LOGGING_OUT.match, titles)):
        return True
    if _ENDS_IN_PROSE.search(f"{operation.summary}. {route.description}"):
        return True
    ends = route.method in ("DELETE", "PUT") or verbs.ENDING.intersection([*route.last_words, *_verbs(route)])
    is_asked = is_query(route) and verbs.ASKING.intersection(_verbs(route))
    last = [each for each in route.shape[-2:] if VARIABLE not in each]
    return bool(ends) and not is_asked and any(map(names_a_credential, last))


def needs_naming(route: Route) -> str | None:
    """Say why no wildcard may allow an operation, even on a server that can be thrown away."""
    words = {singular(each) for each in route.path_words | route.title_words}
    body = route.body.schema.items or route.body.schema if route.body else None
    takes_address = any(
        _ADDRESSES.intersection(words_of(name)[-1:]) for name in (body.properties if body else ())
    )
    if sends_a_message(route):
        return "it may send a message to a person"
    if route.method != "DELETE" and (
        takes_address or words & verbs.CALLING_OUT or _tries_another_host(route)
    ):
        return _CALLS_OUT
    if may_end_credential(route):
        return ENDS_CREDENTIAL
    return "it may stop the server" if words & _STOPPING else None


def _verbs(route: Route) -> list[str]:
    """Give the first word of its id and of its summary."""
    operation = route.operation
    return [*words_of(operation.operation_id or "")[:1], *words_of(operation.summary)[:1]]
