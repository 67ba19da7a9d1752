"""Words for bash that it takes as text, whatever they hold."""

from __future__ import annotations

import re
from collections.abc import Iterable

from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct

_BARE = lazy_pattern(r"[\w@%+=:,./-]+", re.ASCII)
_SAFE_IN_DOUBLE_QUOTES = lazy_pattern(r"[\w @%+=:,./?&;*~()#|<>\[\]{}^-]*", re.ASCII)
_ESCAPES = {"\n": "\\n", "\r": "\\r", "\t": "\\t", "'": "\\'", "\\": "\\\\"}


class Expansion(Struct, frozen=True):
    """Something for bash to expand inside double quotes: `$name` or `$(command)`."""

    code: str


def word(pieces: Iterable[str | Expansion]) -> str:
    """Makes one word of texts and expansions. Undecodable bytes come as surrogate escapes."""
    kept = [piece for piece in pieces if piece != ""]
    if not any(isinstance(piece, Expansion) for piece in kept):
        return quoted("".join(map(str, kept)))
    words, inside = [], ""
    for piece, following in zip(kept, [*kept[1:], ""], strict=True):
        if isinstance(piece, Expansion):
            runs_on = (
                isinstance(following, str) and re.match(r"[\w\[]", following) and piece.code[1] not in "({"
            )
            inside += f"${{{piece.code[1:]}}}" if runs_on else piece.code
        elif _SAFE_IN_DOUBLE_QUOTES.fullmatch(piece):
            inside += piece
        else:
            words += [_double_quoted(inside), _strongly_quoted(piece)]
            inside = ""
    return "".join([*words, _double_quoted(inside)])


def _double_quoted(code: str) -> str:
    return f'"{code}"' if code else ""


def quoted(text: str) -> str:
    return text if _BARE.fullmatch(text) else _strongly_quoted(text)


def program(code: str) -> str:
    """Quotes code for jq, which is printable but for its line ends, so that it stays readable."""
    return "'" + code.replace("'", "'\\''") + "'"


def _strongly_quoted(text: str) -> str:
    # shellcheck takes `$` in single quotes and typographic quotes for slips, so they are spelt out too.
    if text.isprintable() and not re.search("['$`\u2018-\u201f\u2032\u2033\u2036]|\\\\$", text):
        return f"'{text}'"
    return "$'" + "".join(map(_escaped, text)) + "'"


def _escaped(char: str) -> str:
    if char in _ESCAPES:
        return _ESCAPES[char]
    if char.isprintable() and not "\u2018" <= char <= "\u2036":
        return char
    errors = "surrogateescape" if "\udc80" <= char <= "\udcff" else "surrogatepass"
    return "".join(f"\\x{byte:02x}" for byte in char.encode("utf-8", errors))


def comment(text: str) -> list[str]:
    """Writes a comment of which no line can be taken for a command, or for a directive to shellcheck."""
    lines = re.sub(r"(?im)^(\s*)(shellcheck)", r"\1'\2'", text).splitlines()
    return [f"# {line}".rstrip() for line in lines]


def printing(lines: Iterable[str]) -> str:
    """Gives the command that prints these lines."""
    return rf"printf '%s\n' {' '.join(map(quoted, lines))}"
