"""A jq program's inputs and literals, and its trial on the recorded responses."""

from __future__ import annotations

import json
import math
import os
import re
import subprocess
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from pytest_cots.marks import OMIT
from pytest_cots.reproduction.checks.library import definitions_for
from pytest_cots.reproduction.provenance.origins import Placeholder
from pytest_cots.reproduction.provenance.traced import SEQUENCES, is_leaf, is_plain_dict, untraced
from pytest_cots.reproduction.recipe import Recipe
from pytest_cots.runner.trace import Exchange
from pytest_cots.structs import Opaque, Struct
from pytest_cots.transport.wire import Headers

HOLDS, FAILS, MISSING, DIFFERS = "holds", "fails", "missing", "differs"
"""What a program prints. After DIFFERS comes a colon and how. Anything else is why it cannot judge."""
_LONG_NUMBER = 10**15
_TRIAL_SECONDS = 10
_MAX_FOLDINGS = 300
_SURROGATE = re.compile("[\ud800-\udfff]")
_READERS = {
    "status": "status_of($head_{0})",
    "headers": "headers_of($head_{0})",
    "body": "body_of($head_{0}; $text_{0})",
    "events": "events_of($head_{0}; $text_{0})",
}
RESPONSE_NAMES = frozenset(_READERS)


class Untranslatable(Exception):
    """The message says why, and goes on from "It gives no verdict, as"."""


class Check(Opaque, Struct, frozen=True):
    program: str
    placeholders: Mapping[Placeholder, str]
    """Each with its name in the program, which gets it as text."""
    responses: tuple[int, ...]
    """The numbers of the commands whose responses it gets, as `$head_N` and `$text_N`."""


class JqProgram:
    """One that is being written."""

    def __init__(self, recipe: Recipe) -> None:
        self._substitution = recipe.substitution
        self._numbers = {each.exchange: each.number for each in recipe.commands}
        self._placeholders: dict[Placeholder, str] = {}
        self._readings: dict[str, str] = {}
        self._count = 0

    def new_name(self, wanted: str) -> str:
        """The number also keeps it apart from jq's keywords."""
        self._count += 1
        return f"${re.sub('[^A-Za-z]', '', wanted) or 'value'}{self._count}"

    def response(self, exchange: Exchange, part: str) -> str:
        """`part` is one of RESPONSE_NAMES, or `head` or `text` for what curl saved."""
        if exchange not in self._numbers:
            raise Untranslatable("it reads a response that the script does not get")
        number = self._numbers[exchange]
        if part == "body" and exchange.request.method == "HEAD":
            return "null"
        if part in _READERS:
            self._readings[f"${part}_{number}"] = _READERS[part].format(number)
        return f"${part}_{number}"

    def literal(self, value: Any) -> str:
        """A traced value, with the script's variables in it."""

        def leaf(given: Any, is_name: bool) -> str:
            if not isinstance(given, str):
                placeholder = self._substitution.number(given, is_sent=False)
                return f"({self.argument(placeholder)} | parsed)" if placeholder else _plain_leaf(given)
            parts = self._substitution.parts(given, is_sent=False)
            parts = self._substitution.supplies.hidden(parts, is_name=is_name)
            texts = [_plain_leaf(each) if isinstance(each, str) else self.argument(each) for each in parts]
            return f"({' + '.join(texts)})" if len(texts) > 1 else "".join(texts) or '""'

        return _written(value, leaf)

    def argument(self, placeholder: Placeholder) -> str:
        if placeholder not in self._placeholders:
            self._placeholders[placeholder] = self.new_name(placeholder.name or "given").removeprefix("$")
        return f"${self._placeholders[placeholder]}"

    def check(self, lines: Sequence[str]) -> Check:
        """With these as its body."""
        body = "\n".join(lines)
        readings = [f"{code} as {name} |" for name, code in self._readings.items() if _mentions(body, name)]
        body = "\n".join([*readings, body])
        used = {each: name for each, name in self._placeholders.items() if _mentions(body, f"${name}")}
        numbers = [
            each for each in self._numbers.values() if _mentions(body, f"$head_{each}", f"$text_{each}")
        ]
        definitions = definitions_for(body)
        if any("$foldings" in each for each in definitions):
            exchanges = [each for each, number in self._numbers.items() if each.response]
            definitions.insert(0, f"{json.dumps(foldings(_texts_of(exchanges)))} as $foldings |")
        return Check("\n".join([*definitions, "", body]), used, tuple(numbers))

    def trial(self, lines: Sequence[str]) -> str | None:
        """What that body prints for the recorded responses. None where jq is not installed."""
        check = self.check(lines)
        given = {name: str(placeholder.example) for placeholder, name in check.placeholders.items()}
        for exchange, number in self._numbers.items():
            if number in check.responses and (response := exchange.response):
                fields = "".join(f"{name}: {value}\r\n" for name, value in response.headers.items())
                given[f"head_{number}"] = f"HTTP/1.1 {response.status} \r\n{fields}\r\n"
                given[f"text_{number}"] = response.content.decode(errors="replace")
        opening = "".join(f"{json.dumps(text)} as ${name} |\n" for name, text in given.items())
        return run_jq(opening + check.program)


def run_jq(program: str) -> str | None:
    """The program goes in by the standard input, as it may hold secrets."""
    try:
        done = subprocess.run(
            ["jq", "-nr", "-f", "/dev/stdin"],
            input=program.encode(errors="replace"),
            capture_output=True,
            timeout=_TRIAL_SECONDS,
            env={**os.environ, "TZ": "UTC"},
        )
    except OSError:
        return None
    except subprocess.TimeoutExpired:
        return "jq takes too long"
    return done.stdout.decode(errors="replace").strip() or "jq failed"


def constant(value: Any) -> str:
    """A value as it is, for one that holds no secret or goes into no script."""
    return _written(value, lambda leaf, _: _plain_leaf(leaf))


def foldings(texts: Iterable[str]) -> dict[str, list[str]]:
    """For the characters outside ASCII: as `altered` compares each, and as `lost` does."""
    characters = sorted({each for text in texts if not text.isascii() for each in text if not each.isascii()})
    return {
        each: [
            unicodedata.normalize("NFKD", unicodedata.normalize("NFKC", each.upper()).casefold()),
            "".join(filter(str.isalnum, unicodedata.normalize("NFKD", each).casefold())),
        ]
        for each in characters[:_MAX_FOLDINGS]
        if not _SURROGATE.match(each)
    }


def _texts_of(exchanges: Iterable[Exchange]) -> Iterable[str]:
    for exchange in exchanges:
        for content in (exchange.request.body, exchange.response and exchange.response.content):
            text = (content or b"").decode(errors="replace")
            escapes = re.findall(r"(?:\\u[0-9a-fA-F]{4})+", text)
            yield from (text, *(json.loads(f'"{each}"') for each in set(escapes)))


def _mentions(code: str, *names: str) -> bool:
    return any(re.search(re.escape(name) + r"\b", code) for name in names)


def _written(value: Any, leaf: Callable[[Any, bool], str]) -> str:
    """As values.jq has it. `leaf` writes a text or number, and is told whether that is a field's name."""
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if is_leaf(value):
        return leaf(value, False)
    if is_plain_dict(value):
        members = [
            f"{_key(key, leaf)}: {_written(each, leaf)}" for key, each in value.items() if each is not OMIT
        ]
        text = f"{{{', '.join(members)}}}"
        return f'tagged("headers"; {text})' if isinstance(value, Headers) else text
    if type(value) in SEQUENCES:
        text = f"[{', '.join(_written(each, leaf) for each in value if each is not OMIT)}]"
        return f"set_of({text}[])" if isinstance(value, (set, frozenset)) else text
    raise Untranslatable(f"jq has no value of type {type(value).__name__}")


def _key(key: Any, leaf: Callable[[Any, bool], str]) -> str:
    if not isinstance(key, str):
        return f"({_written(key, leaf)} | as_key)"
    text = leaf(key, True)
    return text if text.startswith(('"', "(")) else f"({text})"


def _plain_leaf(leaf: str | float) -> str:
    if isinstance(leaf, str) and _SURROGATE.search(leaf):
        raise Untranslatable("jq cannot hold a lone surrogate")
    if isinstance(leaf, float) and not math.isfinite(leaf):
        raise Untranslatable(f"jq cannot hold {leaf}")
    if isinstance(leaf, int) and abs(leaf) >= _LONG_NUMBER:
        return f'tagged("long"; "{int(leaf)}")'
    return json.dumps(untraced(leaf))
