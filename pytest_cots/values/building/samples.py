"""The document's examples and defaults, as a source of valid values.

An example often knows what its schema does not say: which keys a map takes, which words a field. But sent as
it stands it would repeat a unique name, point at a bystander's id, or have the server call a real host. So
an example is a template, in which those parts are drawn anew.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import deepcopy
from typing import Any

from pytest_cots.conventions import contents
from pytest_cots.openapi import DocumentError
from pytest_cots.patterns import lazy_pattern
from pytest_cots.values.building import formats, hints, words
from pytest_cots.values.building.draw import DrawState, Maker
from pytest_cots.values.building.shapes import Shape
from pytest_cots.values.building.wire import PARAMETERS, travels
from pytest_cots.values.errors import DeadEnd

# Where the schema says enough, samples only add variety. Where it does not, little else is accepted.
_USUAL_CHANCE = 0.25
_OBJECT_CHANCE = 0.5
_OPAQUE_CHANCE = 0.8
_REDRAW_CHANCE = 0.5
_HOST = lazy_pattern(r"(?://|@)[\w-]|\w\.[a-zA-Z]{2,}|\d+\.\d+\.\d+\.\d+")
_SERIAL_NUMBER = lazy_pattern(r"(?<![\d.:])\d{4,}(?![\d.:-])")
_PLACEHOLDERS = ("", "string")
# An example's date is stale, and the others are commonly unique or must meet rules of their own.
_ALWAYS_DRAWN = ("date", "date-time", "date-time-local", "password", "phone", "uuid", "email", "binary")


def may_name_a_host(value: Any) -> bool:
    """Tell whether a sample may name a real host, which a server under test might then call."""
    return bool(_HOST.search(repr(value)))


class Samples:
    def __init__(self, maker_of: Callable[[Shape, str], Maker], location: str, *, looks_up: bool) -> None:
        self._maker_of = maker_of
        self._location = location
        self._looks_up = looks_up

    def mixed_into(self, make: Maker, shape: Shape, name: str, samples: Sequence[Any]) -> Maker:
        """Return a maker that sometimes starts from a sample."""
        usable = [each for each in samples if self._is_usable(shape, name, each)]
        if not usable:
            return make
        chance = _chance(shape, name, usable, in_parameter=self._location in PARAMETERS)

        def make_from_sample(draw: DrawState) -> Any:
            # Given fields choose the variant, and a sample may be of another.
            if draw.random() < chance and not (draw.given and not draw.depth and shape.variants):
                with suppress(DeadEnd, DocumentError):
                    sample = draw.pick(usable)
                    value = self._adapted(draw, shape, name, sample)
                    if value is sample or (shape.accepts(value) and travels(value, self._location)):
                        return value
            return make(draw)

        return make_from_sample

    def _is_usable(self, shape: Shape, name: str, sample: Any) -> bool:
        if sample is None or sample in ({}, []) or not travels(sample, self._location):
            return False
        if self._location == "path" and sample != shape.first("default"):
            return False  # it names something that exists
        if isinstance(sample, dict | list):
            return True
        return not self._must_be_drawn(shape, name, sample) and shape.accepts(sample)

    def _adapted(self, draw: DrawState, declared: Shape, name: str, sample: Any) -> Any:
        if not isinstance(sample, dict | list):
            if self._looks_up or self._location == "query":
                return sample
            return _with_other_serial_number(draw, declared, name, sample)
        shape = next(declared.holders(sample), declared)
        if isinstance(sample, list):
            return [
                self._part(draw, index, shape.item(index), name, each) for index, each in enumerate(sample)
            ]
        value = {}
        for key, inner in sample.items():
            field = shape.field(key)
            if field.read_only or field.forbidden or (key == "id" and key not in shape.required):
                continue
            if _is_typed_map(shape) and (hints.may_be_unique(name) or draw.random() < _REDRAW_CHANCE):
                value[key] = draw.part(key, self._maker_of(field, name))
            else:
                value[key] = self._part(draw, key, field, key, inner)
        for key in shape.required:
            if key not in value:
                value[key] = draw.part(key, self._maker_of(shape.field(key), key))
        return value

    def _part(self, draw: DrawState, step: str | int, shape: Shape, name: str, sample: Any) -> Any:
        if shape.members is not None and sample in shape.members:
            return deepcopy(sample)
        if not isinstance(sample, dict | list):
            is_prose = hints.text_for(name, None) is words.sentence and isinstance(sample, str)
            can_be_drawn = isinstance(sample, str) or shape.has("type")
            if not shape.accepts(sample) or (
                can_be_drawn and (is_prose or self._must_be_drawn(shape, name, sample))
            ):
                return draw.part(step, self._maker_of(shape, name))
        return draw.part(step, lambda draw: self._adapted(draw, shape, name, sample))

    def _must_be_drawn(self, shape: Shape, name: str, sample: Any) -> bool:
        if isinstance(sample, bool) or sample is None:
            return False
        if not isinstance(sample, str):
            return contents.is_id(name) if self._looks_up else contents.is_key(name)
        in_parameter = self._location in PARAMETERS
        suggested = contents.format_for(name) or ""
        if in_parameter and suggested.startswith("date"):
            suggested = ""  # only its example tells how such a parameter spells a date
        syntax = formats.canonical_format(formats.format_of(shape) or suggested)
        is_unique = hints.may_be_unique(name) or "unique" in " ".join(shape.all("description")).lower()
        if is_unique and (contents.is_id(name) or not self._looks_up):
            return True
        # In `sort=author.name` the dot leads to a field, and not to a host.
        text = sample.replace(".", "") if in_parameter and contents.names_fields(name) else sample
        return syntax in _ALWAYS_DRAWN or sample in _PLACEHOLDERS or may_name_a_host(text)


def _is_typed_map(shape: Shape) -> bool:
    """Tell whether the schema tells what the values are, so that a sample is needed only for the keys."""
    return not shape.field_names and any(
        isinstance(each, dict) and each for each in shape.all("additionalProperties")
    )


def _with_other_serial_number(draw: DrawState, shape: Shape, name: str, sample: Any) -> Any:
    """Redraw a sample's serial number, so that `SN-20417` keeps its form and does not repeat."""
    if not isinstance(sample, str) or sample == shape.first("default") or not _is_opaque(shape, name):
        return sample
    return _SERIAL_NUMBER.sub(lambda found: words.characters(draw, "123456789", len(found[0])), sample)


def _is_opaque(shape: Shape, name: str) -> bool:
    """Tell whether nothing but a sample tells what this text looks like."""
    return hints.text_for(name, formats.format_of(shape)) is None and not shape.has("pattern")


def _chance(shape: Shape, name: str, samples: Sequence[Any], *, in_parameter: bool) -> float:
    if samples == [shape.first("default")]:
        return _USUAL_CHANCE
    if in_parameter and isinstance(samples[0], str | list) and not shape.has("format", "pattern"):
        return _OPAQUE_CHANCE  # what a name suggests is a guess, and the example is not
    if isinstance(samples[0], dict):
        if _is_typed_map(shape):
            return 1.0
        return _OBJECT_CHANCE if shape.field_names or shape.variants else _OPAQUE_CHANCE
    if isinstance(samples[0], list):
        return _OBJECT_CHANCE
    return _OPAQUE_CHANCE if isinstance(samples[0], str) and _is_opaque(shape, name) else _USUAL_CHANCE
