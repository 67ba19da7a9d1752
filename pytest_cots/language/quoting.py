"""Names and values as the text of an expression. Nothing that passes through here can become code."""

from __future__ import annotations

import keyword
import math
from collections.abc import Collection, Mapping

from pytest_cots.patterns import lazy_pattern

_PLAIN = lazy_pattern(r"(?!__)[A-Za-z_][A-Za-z0-9_]*")


def is_plain(name: str) -> bool:
    """Tell whether a name can be written bare anywhere: as a variable, a field, a slot or a type."""
    return bool(_PLAIN.fullmatch(name)) and not keyword.iskeyword(name)


def quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(each if each.isprintable() else ascii(each)[1:-1] for each in escaped) + '"'


def literal(value: object) -> str:
    """Write an expression that gives this value. Raises ValueError if it is not plain data."""
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(key)}: {literal(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, tuple):
        return f"({literal(value[0])},)" if len(value) == 1 else f"({', '.join(map(literal, value))})"
    if isinstance(value, float):
        return float.__repr__(value) if math.isfinite(value) else f'float("{value}")'
    if value is None or isinstance(value, bool):
        return repr(value)
    if isinstance(value, int):
        return int.__repr__(value)
    if isinstance(value, bytes):
        return bytes.__repr__(value)
    raise ValueError(f"a {type(value).__name__} cannot be written in a model")


def access(owner: str, *path: str | int) -> str:
    """Write the read of a field or item of `owner`, as in `got.items[0]["x-y"]`."""
    for key in path:
        # A bare `.get` gives its owner where there is no such field.
        is_bare = isinstance(key, str) and is_plain(key) and key != "get"
        owner += f".{key}" if is_bare else f"[{literal(key)}]"
    return owner


def generator(name: str, fields: Mapping[str, str], unlisted: Collection[str] = ()) -> str:
    """Write `valid`, or `valid(a=e, **{"x-y": e})`, from an expression for each field.

    Fields that the schema does not list are quoted too, which tells the compiler that they are no slips.
    """
    bare = [field for field in fields if is_plain(field) and field not in unlisted]
    given = [f"{field}={fields[field]}" for field in bare]
    if others := [f"{quoted(field)}: {value}" for field, value in fields.items() if field not in bare]:
        given.append("**{" + ", ".join(others) + "}")
    return f"{name}({', '.join(given)})" if given else name


def prose(text: str) -> str:
    """Make a text fit for a comment: one line, with nothing that a terminal or an editor would obey."""
    return "".join(each if each.isprintable() else " " for each in text).rstrip()
