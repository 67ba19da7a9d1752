"""Read a refusal: which fields it names, and what it says about each.

Frameworks use three layouts, at any depth and under any wrapper. A *record* has the field's name beside the
message (FastAPI, Spring, JSON:API, problem+json, zod, colander). A *map* has it as the key (Django REST
Framework, ASP.NET, Rails, Laravel). *Prose* mentions it in a sentence (NestJS, plain text). One walk takes
all three, so no framework has to be recognised.
"""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterator
from typing import Any

from pytest_cots.conventions.words import noun_of, vocabulary, words_of
from pytest_cots.patterns import lazy_pattern
from pytest_cots.resources.facts import FieldPath
from pytest_cots.structs import Struct
from pytest_cots.text import loose

_LOCATORS = vocabulary(
    "loc field fieldname pointer propertypath propertyname property instancepath datapath attr attribute "
    "param parameter path name key source"
)
_MESSAGES = vocabulary("msg message defaultmessage errormessage detail description reason error constraints")
_WRAPPERS = _MESSAGES | vocabulary(
    "errors details messages issues violations fielderrors formerrors validationerrors invalidparams "
    "nonfielderrors all base schema root modelstate exceptiondetail exceptionmessage errordescription "
    "title fields extensions"
)
# These repeat the request or describe the response, so a field's name in them proves nothing.
_NOISE = vocabulary(
    "input requestbody rejectedvalue value received instance type code codes status statuscode errno path "
    "timestamp trace traceid requestid stack url info arguments objectname success"
)
_LOCATIONS = vocabulary("body query header headers path form json payload request")
_CHOICES = vocabulary("options values allowedvalues allowed")
_NAME = r"""[`'"\[]*([A-Za-z_][\w.-]*\w|[A-Za-z])[`'"\]]*"""
_MISSING = [
    re.compile(each, re.IGNORECASE)
    for each in (
        r"(?:missing|required) (?:required )?(?:request )?(?:field|property|parameter|param|key)s?:? "
        + _NAME,
        rf"validation for {_NAME} failed on the 'required'",
        r"\bthe ([a-z]+(?: [a-z]+){0,3}) field is required",
        rf"{_NAME} (?:(?:field|parameter) )?(?:is (?:a )?(?:required|missing|mandatory)|can't be blank"
        r"|(?:should|must|may) not be (?:empty|null|blank))",
    )
]
_PATH_IN_FRONT = lazy_pattern(r"(?:^|: )([A-Za-z_]\w*(?:\.\w+|\[\d+\])+): ")
_REPEATED_REQUEST = lazy_pattern(r"""[{,] ?['"](?:input|body|request|received)['"]: ?[{\[].*""")
_KEY_OF_DATA = lazy_pattern(r"""[{,] ?['"]\w+['"]:""")
_NOT_NAMES = vocabulary("is field value this it a an the parameter property body input authentication login")
# Enough for any validator's nesting and for a long list of choices; the rest of a huge page is not read.
_MAX_DEPTH = 8
_MAX_TEXT = 2000
_MOST_MESSAGES = 20


class FieldError(Struct, frozen=True):
    path: FieldPath
    """One of the known fields, a field that the document lacks, or empty where none is named."""
    text: str
    is_prose: bool = False
    """The field is only mentioned in it."""
    is_inside: bool = False
    """It is about something within the field, or about one of the field's alternatives."""


def parse_errors(body: Any, known: Collection[FieldPath]) -> list[FieldError]:
    """Read a refusal's JSON data or text. All that it says about one field comes as one error."""
    texts: dict[FieldPath, list[str]] = {}
    located: set[FieldPath] = set()
    exact: set[FieldPath] = set()
    for steps, whole in _statements(body, (), {loose(path[-1]) for path in known}):
        text, path = _without_data(whole[:_MAX_TEXT]), _locate(steps, known)
        located.add(path)
        if path and loose(path[-1]).startswith(loose(steps[-1])):
            exact.add(path)
        for each in [path] if path else _mentioned(text, known) or [()]:
            texts.setdefault(each, []).append(text)
    return [
        FieldError(path, " ".join(dict.fromkeys(said)), path not in located, path in located - exact)
        for path, said in texts.items()
    ]


def summary_of(body: Any) -> str:
    """Give the messages of a refusal's JSON data in one line, each after the field that it is about."""
    statements = list(_statements(body, (), set()))
    # Beside a sentence, a single word is the name of an exception or a status.
    sentences = [each for each in statements if " " in each[1]] or statements
    lines = (": ".join(filter(None, [".".join(_without_location(steps)), text])) for steps, text in sentences)
    distinct = list(dict.fromkeys(lines))[:_MOST_MESSAGES]
    return "; ".join(each for each in distinct if not any(each in other != each for other in distinct))


def _without_data(text: str) -> str:
    """Drop the keys of data that a sentence quotes, and a copy of the request. They blame no field."""
    return _KEY_OF_DATA.sub(" ", _REPEATED_REQUEST.sub("", text)) if "{" in text else text


def _without_location(steps: FieldPath) -> FieldPath:
    return steps[1:] if steps[1:] and steps[0] in _LOCATIONS else steps


def _statements(
    node: Any, steps: FieldPath, names: set[str], depth: int = 0
) -> Iterator[tuple[FieldPath, str]]:
    """Give each message, with the names on the way to it."""
    if depth > _MAX_DEPTH:
        return
    if isinstance(node, str) and node.strip():
        yield steps, node.strip()
    elif isinstance(node, list):
        for each in node:
            yield from _statements(each, steps, names, depth + 1)
    elif isinstance(node, dict):
        if record := _record(node, is_top=depth == 0):
            yield (*steps, *record[0]), record[1]
            return
        for key, value in node.items():
            if _is_field(key, value, names, depth):
                yield from _statements(value, (*steps, *_steps(key)), names, depth + 1)
            elif loose(key) not in _NOISE:
                yield from _statements(value, steps, names, depth + 1)


def _is_field(key: str, value: Any, names: set[str], depth: int) -> bool:
    """Tell whether a key names a field of the request. A refusal too may have a `title` or `type`."""
    name = loose(key)
    if name in names and name not in _WRAPPERS | _NOISE:
        return True
    is_list_of_messages = isinstance(value, list) and all(isinstance(each, str) for each in value)
    if name in names:
        return is_list_of_messages or (depth > 0 and name not in _MESSAGES and name != "code")
    if name in _WRAPPERS | _NOISE:
        return False
    return is_list_of_messages or depth > 0


def _record(node: dict[str, Any], *, is_top: bool) -> tuple[FieldPath, str] | None:
    entries = {loose(key): value for key, value in node.items()}
    messages = [_text(value) for key, value in entries.items() if key in _MESSAGES and _text(value)]
    if "source" in entries and _text(entries.get("title")):
        messages.append(entries["title"])
    if not messages:
        return None
    # GraphQL's errors keep all but the message under `extensions`.
    if isinstance(extensions := entries.get("extensions"), dict):
        entries = {loose(key): value for key, value in extensions.items()} | entries
    details = entries.get("params")
    details = {loose(key): value for key, value in details.items()} if isinstance(details, dict) else {}
    # At the top, `path` is the request's URL and `name` the exception's.
    ignored = ("path", "name", "source") if is_top else ()
    locators = [key for key in entries if key in _LOCATORS and key not in ignored]
    # Where both are there, `name` and `key` are the rule's.
    locators.sort(key=lambda key: key in ("name", "key"))
    steps = next(filter(None, (_located_by(entries[key]) for key in locators)), ())
    steps += _steps(str(details.get("missingproperty", "")))
    if not steps:
        return None
    for key, value in (entries | details).items():
        if key in _CHOICES and isinstance(value, list):
            messages.insert(0, f"must be one of {json.dumps(value, ensure_ascii=False)}.")
    return steps, " ".join(messages)


def _text(value: Any) -> str:
    if isinstance(value, dict) and all(isinstance(each, str) for each in value.values()):
        return ". ".join(value.values()) if _MESSAGES.isdisjoint(map(loose, value)) else ""
    return value if isinstance(value, str) else ""


def _located_by(locator: Any) -> FieldPath:
    if isinstance(locator, dict):
        locator = locator.get("pointer") or locator.get("parameter")
    if isinstance(locator, list):
        return tuple(each for each in locator if isinstance(each, str))
    # A map's message for a field called `name` is a sentence.
    return _steps(locator) if isinstance(locator, str) and " " not in locator else ()


def _steps(name: str) -> FieldPath:
    """Split `a.b[0].c`, `$.a`, `#/a/0/c` and their like into the names of fields."""
    return tuple(each for each in re.split(r"[./\[\]#$]", name) if each and not each.isdigit())


def _locate(steps: FieldPath, known: Collection[FieldPath]) -> FieldPath:
    """Find the deepest known field on the way. A refusal may add wrappers in front, or leave some out."""
    spelled = {tuple(map(loose, path)): path for path in sorted(known, key=len, reverse=True)}
    if steps and steps[0] in _LOCATIONS and (len(steps) > 1 or (steps[0],) not in spelled):
        steps = steps[1:]
    wanted = tuple(map(loose, steps))
    for start in range(len(wanted)):
        for end in range(len(wanted), start, -1):
            part = wanted[start:end]
            matches = [path for each, path in spelled.items() if each[-len(part) :] == part]
            if matches:
                return _with_unknown_child(min(matches, key=len), steps[end:], known)
    # Rails names the association, where the request has its id.
    with_id = [path for each, path in spelled.items() if wanted and each[-1] == wanted[-1] + "id"]
    return with_id[0] if with_id else steps


def _with_unknown_child(path: FieldPath, rest: FieldPath, known: Collection[FieldPath]) -> FieldPath:
    is_object = any(len(each) > len(path) and each[: len(path)] == path for each in known)
    return (*path, rest[0]) if rest and is_object else path


def _mentioned(text: str, known: Collection[FieldPath]) -> list[FieldPath]:
    """List the fields that a sentence is about, the first mentioned first."""
    # Serde and its like put the field's path before the sentence.
    if (front := _PATH_IN_FRONT.search(text)) and (path := _locate(_steps(front[1]), known)) in known:
        inner = _MISSING[0].search(text, front.end())
        return [(*path, inner[1]) if inner and (*path, inner[1]) in known else path]
    for pattern in _MISSING:
        names = pattern.findall(text)
        missing = [name for name in names if name.lower() not in _NOT_NAMES or f'"{name}"' in text]
        if missing and not _is_end_of_known(missing[0], text, known):
            return [_locate(_steps(name.replace(" ", "_")), known) for name in missing]
    sentence = f" {' '.join(words_of(text))} "
    found: dict[FieldPath, int] = {}
    # Longer names go first and are struck out, so that `start date` does not also count as `date`.
    for path in sorted(known, key=lambda each: (-len(words_of(each[-1])), len(each))):
        words = words_of(path[-1])
        spellings = [" ".join(words), "".join(words)]
        if words[1:] and words[-1] == "id":
            spellings.append(" ".join(words[:-1]))
        # One item of a list is named in the singular.
        if (one := noun_of(path[-1])) and not any(words_of(each[-1]) == one for each in known):
            spellings.append(" ".join(one))
        for spelling in spellings:
            if spelling and (place := sentence.find(f" {spelling} ")) >= 0:
                found.setdefault(path, place)
                sentence = sentence.replace(f" {spelling} ", f" {'-' * len(spelling)} ")
    return sorted(found, key=lambda path: found[path])


def _is_end_of_known(name: str, text: str, known: Collection[FieldPath]) -> bool:
    """Tell whether a word only ends a field's name, as "date" does in "Start date is required"."""
    sentence = " ".join(words_of(text))
    longer = (words_of(path[-1]) for path in known)
    return any(len(each) > 1 and each[-1] == name.lower() and " ".join(each) in sentence for each in longer)
