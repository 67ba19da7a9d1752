"""The built-in generators, as a run calls them.

The data comes from `values`. Here each draw is recorded with the director, so that a replay gets it again
and the shrinker can try simpler ones. `unique` and `now` are not recorded: a replay gets new values.
"""

from __future__ import annotations

import datetime
import math
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from functools import partial
from random import Random
from typing import Any

from pytest_cots import values
from pytest_cots.language.expressions import Expression
from pytest_cots.language.loading import beside
from pytest_cots.marks import OMIT
from pytest_cots.openapi import DocumentError, Schema, Upload, file_type
from pytest_cots.runner.decisions import Director, Draw
from pytest_cots.runner.errors import CredentialNotSet, Misuse, NothingToPick
from pytest_cots.runner.evaluation.target_schema import GenerationTarget
from pytest_cots.structs import replace
from pytest_cots.transport.secrets import Secrets
from pytest_cots.values import Flaw, Fresh, GenerationError, Moment

LOWEST, HIGHEST = "lowest", "highest"
"""A `between` at an edge is recorded as that edge, which a replay may find elsewhere."""
_ANYTHING = Schema({})
_PLAIN = None
"""In the place of a case, it asks for the base as it is, with nothing unusual in it."""


class Generators:
    """One run's. `site` and `target` are set by the evaluator before each expression."""

    site: Expression
    target: GenerationTarget

    def __init__(self, director: Director, secrets: Secrets) -> None:
        self._director = director
        self._secrets = secrets
        self._draws_at: Counter[tuple[int, tuple[str, ...]]] = Counter()
        self.flaws: list[Flaw] = []
        """Of the request being filled."""
        self.fresh: list[Fresh | Moment] = []
        """All that `unique` and `now` gave, which a script must make anew."""
        self.uniques: list[str] = []
        """The random parts that `unique` gave."""
        self.environment: dict[str, str] = {}

    def table(self) -> dict[str, Callable[..., Any]]:
        return {name: getattr(self, f"_{name}") for name in values.GENERATORS}

    def _valid(self, /, **fields: Any) -> Any:
        target = self.target
        schema, location, name = target.schema(), target.location, target.name
        omitted = [field for field, value in fields.items() if value is OMIT] if fields else ()
        make = partial(
            values.valid_value,
            schema,
            location=location,
            given=tuple(fields),
            omitted=omitted,
            name=name,
            guide=target.guide,
        )
        simpler = partial(values.simpler_values, schema, location=location, name=name)
        return self._typed(_overridden(self._draw("valid", make, simpler), fields))

    def _invalid(self, /, **fields: Any) -> Any:
        target = self.target
        context: dict[str, Any] = {"location": target.location, "given": tuple(fields), "name": target.name}
        context["is_patch"] = target.operation is not None and target.operation.method == "PATCH"
        value, flaw = self._draw("invalid", partial(values.invalid_value, target.schema(), **context), None)
        self._note(flaw)
        return _overridden(value, fields) if isinstance(value, dict) else copy_json(value)

    def _odd(self, /, **fields: Any) -> Any:
        return self._typed(_overridden(self._unusual("odd", tuple(fields)), fields))

    def _junk(self, /, **fields: Any) -> Any:
        value = self._unusual("junk", tuple(fields))
        return _overridden(value, fields) if isinstance(value, dict) else copy_json(value)

    def _unusual(self, mode: values.Mode, given: tuple[str, ...]) -> Any:
        """Draw an unusual value.

        The case and its base are two draws, so that the base alone is shrunk or drawn anew.
        """
        target, director = self.target, self._director
        is_untyped = target.slot is not None and target.type is None and not target.fields
        schema = (target.stated_schema() or _ANYTHING) if is_untyped else target.schema()
        destination = target.destination(given)
        recalled = director.recall(self.site, mode)
        base = director.recall(self.site, "valid") if recalled else None
        if recalled and base and recalled.value is _PLAIN:
            director.record(recalled)
            director.record(
                replace(
                    base,
                    simpler=partial(
                        values.simpler_values, schema, location=target.location, name=target.name
                    ),
                )
            )
            return base.value
        try:
            cases = values.cases_for(mode, schema, destination)
            found = self._planted(cases, recalled, base) if cases else None
            if found is None:
                return self._draw("valid", partial(values.ordinary_instead, schema, destination), None)
        except (GenerationError, DocumentError) as error:
            raise Misuse(str(error)) from None
        simpler = _plain if _has_harmless_base(found.flaw, destination) else None
        director.record(Draw(self.site, mode, found.position, simpler, lambda each: int(each is not _PLAIN)))
        director.record(Draw(self.site, "valid", found.base, partial(cases.simpler, found.position)))
        self._note(found.flaw)
        return found.value

    def _planted(
        self, cases: values.Cases, recalled: Draw | None, base: Draw | None
    ) -> values.Planted | None:
        director, key = self._director, (id(self.site), self.target.fields)
        position = cases.position(director.seed, self._draws_at[key])
        self._draws_at[key] += 1
        if recalled and recalled.value is not _PLAIN:
            position = recalled.value
            if base and (planted := cases.plant(position, base.value)):
                return planted
        return cases.draw(position, director.rng)

    def _note(self, flaw: Flaw) -> None:
        slot = self.target.slot
        if slot and slot.location != "body":
            flaw = replace(flaw, slot=f"{slot.location}.{slot.name}")
        flaw = replace(flaw, path=(*self.target.fields, *flaw.path))
        self.flaws.append(flaw)

    def _typed(self, value: Any) -> Any:
        """Make a number text for `x: String`, also in a slot that takes numbers."""
        return str(value) if type(value) in (int, float) and self.target.as_text else value

    def _draw(
        self, kind: str, make: Callable[[Random], Any], simpler: Callable[[Any], Iterator[Any]] | None
    ) -> Any:
        recalled = self._director.recall(self.site, kind)
        try:
            value = recalled.value if recalled else make(self._director.rng)
        except (GenerationError, DocumentError) as error:
            raise Misuse(str(error)) from None
        self._director.record(Draw(self.site, kind, value, simpler))
        return value

    def _now(self, days: float = 0, *, format: str | None = None, **units: float) -> str | int:
        try:
            offset = datetime.timedelta(days=days, **units)
        except (TypeError, ValueError, OverflowError):
            raise Misuse(
                "now takes numbers of weeks, days, hours, minutes and seconds, and a format"
            ) from None
        try:
            if format is None:
                format, is_number = values.time_format(self.target.stated_schema(), self.target.name)
            else:
                is_number = str(format).startswith("unixtime")
            moment = values.time_value(offset, format)
        except (GenerationError, DocumentError) as error:
            raise Misuse(str(error)) from None
        self.fresh.append(moment)
        return int(moment.text) if is_number and not self.target.as_text else moment.text

    def _pick(self, *given: Any) -> Any:
        options = options_of(given)
        if not options:
            raise NothingToPick(
                "pick has nothing to pick from; withhold the branch with when(...) while that is so"
            )
        return options[self._director.pick(self.site, options, len(given) == 1)]

    def _between(self, low: Any, high: Any) -> Any:
        # The original tool passes its arguments as text: between "1" "5".
        low, high = (_number(each) for each in (low, high))
        if low > high:
            raise NothingToPick(f"there is nothing between {low} and {high}")
        recalled, rng = self._director.recall(self.site, "between"), self._director.rng
        if recalled:
            value = {LOWEST: low, HIGHEST: high}.get(recalled.value, recalled.value)
            value = min(max(value, low), high)
        elif isinstance(low, int) and isinstance(high, int):
            value = rng.randint(low, high)
        else:
            value = rng.uniform(low, high)
        recorded = value
        # Where the edges meet, a replay keeps to the one that it was asked for.
        if value == low and not (recalled and recalled.value == HIGHEST):
            recorded = LOWEST
        elif value == high:
            recorded = HIGHEST
        self._director.record(
            Draw(self.site, "between", recorded, lambda _: _other_numbers(low, value, high))
        )
        return value

    def _constant(self, value: Any) -> Any:
        return value

    _const = _constant

    def _unique(self, template: str = "{}", *, form: str = "name", length: int | None = None) -> str | int:
        try:
            value, fresh = values.UniqueCall(template, form, length).make()
        except GenerationError as error:
            raise Misuse(str(error)) from None
        self.fresh.append(fresh)
        self.uniques.append(fresh.text)
        return value

    def _env(self, name: str, default: Any = OMIT) -> Any:
        if name in os.environ:
            self.environment[os.environ[name]] = name
            return os.environ[name]
        if default is OMIT:
            error = CredentialNotSet if name.startswith("COTS_AUTH_") else Misuse
            raise error(f"the environment variable {name} is not set")
        return default

    def _secret(self, value: Any) -> Any:
        self._secrets.add(value)
        return value

    def _file(
        self, path: str | None = None, media_type: str | None = None, *, content: bytes | None = None
    ) -> Upload:
        import mimetypes

        if path is None:
            if not isinstance(media_type, str) or content is not None:
                raise Misuse('file takes a path, or only a type, as in file(media_type="image/png")')
            made: Upload = self._draw("file", partial(values.sample_upload, media_type), None)
            return made
        location = beside(self.site.span.source, os.fspath(path))
        name = location.name if content is None else os.fspath(path)
        if content is None:
            try:
                content = location.read_bytes()
            except OSError as error:
                hint = (
                    f'; to have one made, write file(media_type="{path}")' if file_type([str(path)]) else ""
                )
                raise Misuse(
                    f"cannot read {path}, which is relative to the model: {error.strerror}{hint}"
                ) from None
        elif not isinstance(content, bytes):
            raise Misuse('the content of a file is bytes, as in file("a.txt", content=b"text")')
        guessed = mimetypes.guess_type(name)[0] or "application/octet-stream"
        return Upload(name, content, media_type or guessed)


def _plain(case: int | None) -> list[None]:
    return [] if case is _PLAIN else [_PLAIN]


def _has_harmless_base(flaw: Flaw, destination: values.Destination) -> bool:
    """Tell whether the plain value may be sent instead. A plain id may name a bystander's row."""
    name = next((each for each in reversed(flaw.path) if isinstance(each, str)), destination.name)
    if replace(destination, in_write=True).selects_by(name):
        return False
    return flaw.generator == "odd" or not destination.in_write


def options_of(given: tuple[Any, ...]) -> Sequence[Any]:
    if len(given) != 1 or isinstance(given[0], (str, bytes)) or not hasattr(given[0], "__iter__"):
        return given
    (options,) = given
    if isinstance(options, Sequence):
        return options
    # The order of a set depends on the hash seed; that of a dict's keys does not.
    is_unordered = isinstance(options, Set) and not isinstance(options, (type({}.keys()), type({}.items())))
    return sorted(options, key=repr) if is_unordered else list(options)


def copy_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: copy_json(each) for key, each in value.items()}
    return [copy_json(each) for each in value] if isinstance(value, list) else value


def _overridden(value: Any, fields: Mapping[str, Any]) -> Any:
    """Put the given fields into a copy of a value.

    The recorded value has to survive whatever conftest.py does to its own.
    """
    value = copy_json(value)
    if not fields:
        return value
    if not isinstance(value, dict) and value is not None:
        raise Misuse(f"{', '.join(fields)} can be given only where the schema is that of an object")
    drawn = value or {}
    merged = {**drawn, **values.confirmations(drawn, fields), **fields}
    return {name: each for name, each in merged.items() if each is not OMIT}


def _number(value: Any) -> int | float:
    with suppress(TypeError, ValueError):
        if isinstance(value, (int, float)):
            number = value
        elif str(value).lstrip("-").isdigit():
            number = int(value)
        else:
            number = float(value)
        if math.isfinite(number):
            return number
    raise Misuse(f"between takes two numbers, and {value!r} is not one")


def _other_numbers(low: float, value: float, high: float) -> Iterator[str | float]:
    if value != low:
        yield LOWEST
    if isinstance(value, int) and value - low > 1:
        yield from dict.fromkeys([low + (value - low) // 2, value - 1])
    if value != high:
        yield HIGHEST  # not simpler, but one large step may stand in for several small ones
