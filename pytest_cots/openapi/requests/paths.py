"""A path template: OpenAPI's plain `{name}`, and the richer forms that frameworks leave in documents."""

from __future__ import annotations

import re
from collections.abc import Collection

from pytest_cots.openapi.requests.slots import Slot
from pytest_cots.openapi.schemas.patterns import spells_a_slash
from pytest_cots.openapi.schemas.schema import Schema
from pytest_cots.openapi.styles import quote_path
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct, replace

# A variable may carry its framework's pattern, as in {id:[0-9]{3}}.
_VARIABLE = lazy_pattern(r"\{((?:[^{}]|\{[^{}]*\})+)\}")
# RFC 6570's {?page,size}, {&page} and {#part}.
_AFTER_THE_PATH = lazy_pattern(r"\{([?&#])([^{}]*)\}")
# {+name}, {*name}, {name+}, {name:path}, and Google's {name=racks/*} and {name=**}.
_SEVERAL_SEGMENTS = lazy_pattern(r"[+*].*|[^:=]*(\+|\*|:path|=.*(/|\*\*).*)")
_TEXT = Schema({"type": "string"})


class Template(Struct, frozen=True):
    """A path, ready to fill: literal texts, with a variable's name between each two."""

    literals: list[str]
    variables: list[str]
    query: str
    """The fixed part of the query."""
    query_variables: list[str]
    spanning: frozenset[str]
    """The variables that stand for several segments."""


def read_template(path: str, declared: Collection[str]) -> Template:
    """Read a path template. `declared` are the names of the operation's parameters."""
    in_query = [
        name.partition(":")[0].strip("* ")
        for operator, names in _AFTER_THE_PATH.findall(path)
        for name in names.split(",")
        if operator != "#"
    ]
    # RFC 6570's {/id} and {.format} bring their own separator.
    path = re.sub(r"\{([/.])(\w+\*?)\}", r"\1{\2}", _AFTER_THE_PATH.sub("", path))
    pieces = _VARIABLE.split("/" + path.removeprefix("/"))
    # Some documents tell operations on one path apart by a fragment or a fixed query.
    path, _, query = "\0".join(pieces[::2]).partition("#")[0].partition("?")
    literals = [quote_path(literal) for literal in path.split("\0")]
    expressions = pieces[1::2][: len(literals) - 1]
    names = [each if each in declared else re.split("[:=]", each)[0].strip("+*? ") for each in expressions]
    spanning = frozenset(
        name for name, expression in zip(names, expressions, strict=True) if _spans_segments(expression)
    )
    fixed = "&".join(pair for pair in query.split("&") if "\0" not in pair)
    return Template(literals, names, quote_path(fixed), list(filter(None, in_query)), spanning)


def _spans_segments(expression: str) -> bool:
    return bool(_SEVERAL_SEGMENTS.fullmatch(expression)) or spells_a_slash(expression.partition(":")[2])


def path_slots(template: Template, declared: list[Slot]) -> list[Slot]:
    """Make a slot for each variable of the path, declared or not."""
    by_name = {slot.name: slot for slot in declared if slot.location == "path"}
    slots = [
        by_name.get(name) or Slot("path", name, True, _TEXT) for name in dict.fromkeys(template.variables)
    ]
    return [replace(slot, spans_segments=True) if slot.name in template.spanning else slot for slot in slots]


def query_slots(template: Template, declared: list[Slot]) -> list[Slot]:
    """Make slots for the variables of the template's query that no query parameter declares."""
    known = {slot.name for slot in declared if slot.location == "query"}
    misplaced = {slot.name: slot.schema for slot in declared if slot.location == "path"}
    names = [name for name in dict.fromkeys(template.query_variables) if name not in known]
    return [Slot("query", name, False, misplaced.get(name, _TEXT)) for name in names]
