"""The definitions in this package's .jq files, and values as those definitions hold them."""

from __future__ import annotations

import functools
import json
import math
import re
from collections.abc import Callable, Mapping
from importlib import resources
from typing import Any

from pytest_cots.marks import OMIT
from pytest_cots.patterns import lazy_pattern
from pytest_cots.reproduction.provenance.traced import SEQUENCES, is_leaf, is_plain_dict, untraced
from pytest_cots.transport.wire import Headers

_FILES = ("python.jq", "responses.jq", "helpers.jq", "schemas.jq")
"""jq wants a definition before its use, so each file uses only itself and those before it."""
_STRING = lazy_pattern(r'"(?:[^"\\]|\\.)*"')
_CALL = lazy_pattern(r"(?<![\w$.])[a-z_]\w*")
_SURROGATE = lazy_pattern("[\ud800-\udfff]")
_LONG_NUMBER = 10**15


class Untranslatable(Exception):
    """The message says why, and goes on from "It gives no verdict, as"."""


def definitions_for(program: str, more: Mapping[str, str] | None = None) -> list[str]:
    """Gives the definitions that a program uses, and no others. `more` come after the library's own."""
    library, waiting = {**_library(), **(more or {})}, [program]
    needed: set[str] = set()
    while waiting:
        called = set(_CALL.findall(_STRING.sub("", waiting.pop()))) & library.keys()
        waiting += (library[name] for name in called - needed)
        needed |= called
    return [text for name, text in library.items() if name in needed]


def parameters(name: str, count: int) -> list[str] | None:
    """Gives the parameters of the definition that has this many, if there is one."""
    found = (
        each.split("; ") for each in re.findall(rf"(?m)^def {name}\(([^)]*)\)", _library().get(name, ""))
    )
    return next((each for each in found if len(each) == count), None)


@functools.cache
def _library() -> dict[str, str]:
    texts = (resources.files(__package__).joinpath(name).read_text("utf-8") for name in _FILES)
    library: dict[str, str] = {}
    for found in re.finditer(
        r"(?ms)^def (\w+).*?(?=^def |\Z)", re.sub(r"(?m)^\s*#.*\n", "", "\n".join(texts))
    ):
        library[found[1]] = f"{library.get(found[1], '')}\n{found[0]}".strip()
    return library


def plain_leaf(leaf: str | float, _is_name: bool = False) -> str:
    if isinstance(leaf, str) and _SURROGATE.search(leaf):
        raise Untranslatable("jq cannot hold a lone surrogate")
    if isinstance(leaf, float) and not math.isfinite(leaf):
        raise Untranslatable(f"jq cannot hold {leaf}")
    is_long = isinstance(leaf, int) and abs(leaf) >= _LONG_NUMBER
    return json.dumps(f"\x01{int(leaf)}" if is_long else untraced(leaf))


def constant(value: Any, leaf: Callable[[Any, bool], str] = plain_leaf) -> str:
    """Writes a value. `leaf` writes each text or number, and is told whether that is a field's name."""
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if is_leaf(value):
        return leaf(value, False)
    if is_plain_dict(value):
        members = [
            f"{_key(key, leaf)}: {constant(each, leaf)}" for key, each in value.items() if each is not OMIT
        ]
        mark = ['"\\u0003": true'] if isinstance(value, Headers) else []
        return f"{{{', '.join([*mark, *members])}}}"
    if type(value) in SEQUENCES:
        text = f"[{', '.join(constant(each, leaf) for each in value if each is not OMIT)}]"
        return f"set_of({text}[])" if isinstance(value, (set, frozenset)) else text
    raise Untranslatable(f"jq has no value of type {type(value).__name__}")


def _key(key: Any, leaf: Callable[[Any, bool], str]) -> str:
    text = leaf(key, True) if isinstance(key, str) else f"({constant(key, leaf)} | as_key)"
    return text if text.startswith(('"', "(")) else f"({text})"
