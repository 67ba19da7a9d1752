"""Propose expressions for a field that was refused, the likeliest first.

First comes what the refusal asks for, then leaving the field out, then guesses: a code that the resource's
list shows, what the document shows, and plain values. A generator is preferred to a constant, so that runs
keep their variety. Leaving out comes early because it ends a refusal soonest; the search then tries to put
the field back with `fuller_candidates`.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from random import Random
from typing import Any, Protocol

from pytest_cots.conventions.secrets import is_password
from pytest_cots.conventions.verbs import danger_in
from pytest_cots.conventions.words import looks_like_id, vocabulary, words_of
from pytest_cots.drafting.probing.constraints import Bounds, Constraints
from pytest_cots.drafting.probing.fields import ProbedField
from pytest_cots.drafting.probing.results import LESS, OMIT
from pytest_cots.language.quoting import generator, literal
from pytest_cots.openapi import ALTERNATIVES, DocumentError, Schema, file_type
from pytest_cots.resources.accounts.forms import strong_passwords
from pytest_cots.resources.fields import is_name
from pytest_cots.resources.payloads import choices_of, kinds_of
from pytest_cots.values import GenerationError, UniqueCall, fit_unique, valid_value

_FILES = ("image/png", "application/pdf", "text/csv", "application/json", "application/zip")
_ENDINGS = vocabulary("end ends to until till max maximum finish due deadline expires expiry out return high")
_TIMES = {"date", "date-time"}
_MOST_CHOICES = 8
"""So many are enough for variety, and few enough to read."""
_SAMPLES = 3
_DRAWN = 16
"""So many values are drawn from a schema, and the shortest are the samples."""
_CENT = 0.01
_SPAN = 100
"""Numbers range so far beyond the only bound that a refusal gives."""


class ValueSource(Protocol):
    """The values that a server offers."""

    def references(self, place: ProbedField, asked: Constraints) -> Iterable[str]:
        """Give expressions for the rows that the field may refer to."""

    def codes(self, place: ProbedField) -> Iterable[str]:
        """Give expressions for the code that a listed row has in this field."""


def candidates(
    place: ProbedField, asked: Constraints, source: ValueSource, *, is_fresh: bool
) -> Iterator[str]:
    """Give expressions to try. `is_fresh` says that the field has to go on holding a `unique` value."""
    kind = _kind(place, asked)
    if asked.is_unwanted:
        yield OMIT
    if "binary" in (place.schema.items or place.schema).stated("format"):
        yield from (_as(kind, each) for each in _files(asked))
    if is_password(place.name) and kind == "string":
        yield from _passwords(place, asked)
    if choices := _typed(asked.choices, kind):
        yield _as(kind, _pick(choices))
    is_fresh = is_fresh or asked.is_taken
    if is_fresh:
        yield from _fresh(place, asked)
        if kind == "object":
            yield from map(_renewed, _stated(place.schema)[:_SAMPLES])
    else:
        yield from source.references(place, asked)
        yield from _as_asked(place, asked, kind)
    if not (place.required or asked.is_missing):
        yield OMIT
    if not is_fresh:
        yield from _guesses(place, asked, source, kind)


def fuller_candidates(place: ProbedField, asked: Constraints, source: ValueSource) -> Iterator[str]:
    """Give expressions for a field that a request has been accepted without."""
    kind = _kind(place, asked)
    # A plain number could be the id of somebody's row.
    if not asked.is_unwanted and (kind != "integer" or choices_of(place.schema)):
        guesses = _guesses(place, asked, source, kind)
        yield from (each for each in guesses if each not in LESS and not danger_in(words_of(each)))


def _files(asked: Constraints) -> Iterator[str]:
    named = file_type([], asked.text)
    media_types = dict.fromkeys([*([named.media_type] if named else []), *_FILES])
    return (f"file(media_type={literal(each)})" for each in media_types)


def _kind(place: ProbedField, asked: Constraints) -> str:
    """Choose the JSON type to send. The server's word beats the document's."""
    kinds = kinds_of(place.schema)
    if asked.type and (asked.type != "number" or "integer" not in kinds) and "array" not in kinds:
        return asked.type
    if kinds:
        return "string" if "string" in kinds else min(kinds)
    return "integer" if asked.bounds and not asked.counts else "string"


def _as(kind: str, expression: str) -> str:
    return f"[{expression}]" if kind == "array" else expression


def _pick(values: list[Any]) -> str:
    texts = list(dict.fromkeys(map(literal, values)))[:_MOST_CHOICES]
    return texts[0] if len(texts) == 1 else f"pick([{', '.join(texts)}])"


def _typed(texts: list[str], kind: str) -> list[Any]:
    if kind in ("integer", "number"):
        with contextlib.suppress(ValueError):
            return [float(each) if "." in each else int(each) for each in texts]
    return list(texts)


def _narrowed(place: ProbedField, asked: Constraints) -> Schema:
    """Make a schema of texts for the field, with the length, pattern and format that the refusal adds."""
    added: dict[str, Any] = {"type": "string", "minLength": 1}
    if asked.counts and asked.bounds.low is not None:
        added["minLength"] = max(1, int(asked.bounds.low))
    if asked.counts and asked.bounds.high is not None:
        added["maxLength"] = max(1, int(asked.bounds.high))
    if asked.pattern:
        added["pattern"] = asked.pattern
    if asked.format and not is_password(place.name) and not place.schema.stated("format"):
        added["format"] = asked.format
    is_text = "string" in place.schema.types
    return place.schema.part({"allOf": [place.schema.body], **added}) if is_text else Schema(added)


def _passwords(place: ProbedField, asked: Constraints) -> Iterator[str]:
    # "At least 1 digit" is no length, so what the refusal seems to ask only comes first.
    calls = [*strong_passwords(_narrowed(place, asked)), *strong_passwords(place.schema)]
    if calls and asked.says("(not|n't|must|should) match|the same|identical") and not asked.pattern:
        # The field that repeats it gets the same constant.
        yield f"secret({literal(calls[0].make(Random(0))[0])})"
    yield from (f"secret({call.source})" for call in calls)


def _samples(schema: Schema, name: str) -> list[Any]:
    try:
        drawn = [valid_value(schema, Random(seed), name=name) for seed in range(_DRAWN)]
    except (GenerationError, DocumentError):
        return []
    return sorted(filter(_has_content, drawn), key=lambda each: len(str(each)))[:_SAMPLES]


def _has_content(value: Any) -> bool:
    return any(map(_has_content, value)) if isinstance(value, list) else bool(value)


def _small(place: ProbedField) -> Iterator[str]:
    """Give whole objects or lists. The shortest have the fewest parts for a server to object to."""
    for sample in _samples(place.schema, place.name):
        if not _has_id(sample):
            yield literal(sample)


def _new_ids(place: ProbedField) -> Iterator[str]:
    """Give lists of one text that names nothing, for a field in which the client chooses ids."""
    items = place.schema.items
    if items and kinds_of(items) == {"string"} and not place.refers:
        yield from (f"[{each}]" for each in _fresh(replace(place, schema=items), Constraints("")))


def _alternatives(place: ProbedField, count: int = 1) -> Iterator[str]:
    """Give a value for each form that a field may take, as a server may understand only one of them."""
    schema = place.schema
    forms = [each for word in ALTERNATIVES for listed in schema.stated(word) for each in listed]
    forms = [each for each in forms if kinds_of(schema.part(each))]
    for form in forms if len(forms) > 1 and not _may_refer(place) else ():
        samples = _samples(schema.part({"allOf": [form], "minItems": count, "maxItems": count}), place.name)
        yield from [literal(each) for each in samples if not _has_id(each)][:1]


def _has_id(value: Any) -> bool:
    if isinstance(value, dict):
        return any(looks_like_id(name) or _has_id(each) for name, each in value.items())
    return isinstance(value, list) and any(map(_has_id, value))


def _fresh(place: ProbedField, asked: Constraints) -> Iterator[str]:
    kinds = kinds_of(place.schema)
    schema = place.schema if kinds and "string" not in kinds else _narrowed(place, asked)
    plain = [UniqueCall(form=form) for form in ("lower", "upper", "digits")]
    fitting = [
        call for call in plain if "string" in schema.types and schema.is_valid(call.make(Random(0))[0])
    ]
    for call in (fit_unique(schema, place.name), *fitting):
        # With too few values, a name could be that of something which exists.
        if call and (call.is_safe_key or not is_name(place.name, place.schema)):
            yield call.source


def _renewed(example: Any) -> str:
    """Spell an example with a new text in the place of each of its own, as for a translated name."""
    if isinstance(example, dict):
        return "{" + ", ".join(f"{literal(key)}: {_renewed(each)}" for key, each in example.items()) + "}"
    return "unique()" if isinstance(example, str) else literal(example)


def _as_asked(place: ProbedField, asked: Constraints, kind: str) -> Iterator[str]:
    formats = _TIMES.intersection(place.schema.stated("format") or [asked.format])
    if formats and kind == "string":
        yield from _times(place, asked, min(formats))
    elif kind in ("integer", "number") and asked.bounds and not (asked.counts or _may_refer(place)):
        yield _between(asked.bounds_in_steps_of(1 if kind == "integer" else _CENT), place.schema)
    elif kinds_of(place.schema) == {"string"} and asked.bounds and not (asked.counts or _may_refer(place)):
        # Decimals often travel as text.
        yield f"str({_between(asked.bounds, place.schema)})"
    elif kind == "array" and asked.bounds and not place.schema.items:
        yield from _alternatives(place, max(1, int(asked.bounds.low or 1)))
    elif kind == "array" and (asked.bounds or asked.is_missing) and place.schema.items:
        count = max(1, int(asked.bounds.low or 1))
        fitting = place.schema.part({"allOf": [place.schema.body], "minItems": count, "maxItems": count})
        if not _may_refer(place) and (samples := _samples(fitting, place.name)):
            yield _pick(samples)
        elif count == 1:
            yield from _new_ids(place)
    elif kind == "string" and (asked.counts or asked.pattern or asked.format or asked.is_missing):
        schema = _narrowed(place, asked)
        is_free = not (choices_of(schema) or schema.stated("pattern") or schema.stated("format"))
        if (is_free or is_name(place.name, schema)) and (call := fit_unique(schema, place.name)):
            yield call.source
        if not place.refers and (samples := _samples(schema, place.name)):
            yield _pick(samples)


def _times(place: ProbedField, asked: Constraints, format: str) -> Iterator[str]:
    """Give times in the past or the future. An end lies a day after a start, on whichever side of today."""
    is_end = not _ENDINGS.isdisjoint(words_of(place.name))
    stated = "" if format in place.schema.stated("format") else f', format="{format}"'
    future, past = (2, -1) if is_end else (1, -2)
    if "birth" in place.name.lower() or place.name.lower() == "dob":
        past = future = -30 * 365
    if asked.days == -1:
        yield f"now(days={past}{stated})"
    elif asked.days == 1 or place.required or asked.is_missing:
        yield f"now(days={future}{stated})"


def _between(bounds: Bounds, schema: Schema) -> str:
    low = max([*schema.stated("minimum"), -math.inf if bounds.low is None else bounds.low])
    high = min([*schema.stated("maximum"), math.inf if bounds.high is None else bounds.high])
    if bounds.low is None:
        # Most numbers have to be positive, though a refusal names only the bound that was broken.
        usual = [each for each in (1, _CENT) if each <= high]
        low = max(low, usual[0] if usual else high - _SPAN)
    if bounds.high is None:
        high = min(high, low + _SPAN)
    ends = [int(each) if each == int(each) else each for each in (min(low, high), high)]
    return f"between({ends[0]}, {ends[1]})"


def _stated(schema: Schema) -> list[Any]:
    listed = [
        each for examples in schema.stated("examples") if isinstance(examples, list) for each in examples
    ]
    return [
        each for each in (*schema.stated("example"), *listed, *schema.stated("default")) if each is not None
    ]


def _may_refer(place: ProbedField) -> bool:
    """Tell whether a made-up value in this field could be the id of somebody's row."""
    items = place.schema.items
    return place.refers or looks_like_id(place.name) or (items is not None and kinds_of(items) == {"integer"})


def _guesses(place: ProbedField, asked: Constraints, source: ValueSource, kind: str) -> Iterator[str]:
    schema = place.schema
    if not _may_refer(place) and (examples := _typed(asked.examples, kind)):
        yield _as(kind, literal(examples[0]))
    yield from source.codes(place)
    yield from _alternatives(place)
    if kind == "array":
        yield from itertools.islice(_new_ids(place) if _may_refer(place) else _small(place), 1)
        yield "[]"
    if _may_refer(place) or asked.is_dangling:
        return
    yield from map(literal, [*_stated(schema)[:1], *choices_of(schema)[:_MOST_CHOICES]])
    if not choices_of(schema):
        yield from _plain(place, asked, kind)


def _plain(place: ProbedField, asked: Constraints, kind: str) -> Iterator[str]:
    schema = place.schema
    if kind == "boolean":
        yield from ("True", "False")
    elif kind in ("integer", "number"):
        low = 11 if not _ENDINGS.isdisjoint(words_of(place.name)) else 1
        ranges = [(low, low + 9), (1, 1), (0, 0), (100, 100)]
        fitting = [
            ends for ends in ranges if not kinds_of(schema) & {kind} or all(map(schema.is_valid, ends))
        ]
        yield from (str(one) if one == other else f"between({one}, {other})" for one, other in fitting)
    elif kind == "object":
        optional = {name: OMIT for name in schema.properties if name not in schema.required}
        if schema.properties:
            yield generator("valid", optional) if schema.required else "{}"
        yield from _small(place)
        yield "{}"
    elif formats := _TIMES.intersection(schema.stated("format")):
        for text in ("future", "past"):
            yield from _times(place, Constraints(text), min(formats))
    elif kind == "string":
        yield from _fresh(place, asked)
        yield from map(literal, _samples(_narrowed(place, asked), place.name)[:1])
