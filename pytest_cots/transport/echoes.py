"""Recognise a secret in the encodings in which it travels, and in which servers echo it.

Encodings of the whole value, such as Base64 and hex, give a few fixed texts. Escaping works on single
characters, and no two libraries agree on which: Go writes `&` as `\\u0026`, .NET writes `+` as `\\u002B`, and
PHP writes `'` as `&#039;`. So there is also a pattern, in which each character that is not safe everywhere
may stand as itself or in any escape, whatever its neighbours do.
"""

from __future__ import annotations

import base64
import functools
import html
import html.entities
import itertools
import json
import re
from urllib.parse import quote, quote_plus

from pytest_cots.patterns import lazy_pattern

_SAFE_RUN = lazy_pattern(r"[\w.-]+", re.ASCII)
_MIN_EMBEDDED_LENGTH = 6
"""A shorter secret is too likely to be a part of ordinary words."""
_MIN_SHIFTED_LENGTH = 12
"""Of a shorter one, too little is left in Base64 once the edges are cut off."""
_MIN_CASELESS_LENGTH = 16
"""A shorter one may be an ordinary word in another case."""
_MAX_ESCAPED = 256
"""A value with more characters to escape is junk from a generator, and its pattern would be slow to make."""
_URL_SAFE = str.maketrans("+/", "-_")
_IN_FORMS = {" ": r"\+|%2[Bb]", "+": " |%20"}
_ESCAPE_LETTERS = {"\n": "n", "\r": "r", "\t": "t", "\b": "b", "\f": "f"}
_MAX_BACKSLASHES = 8
"""Each level of quoting doubles a backslash, and three levels are allowed for."""
_ENTITIES = html.entities.codepoint2name | {ord("'"): "apos"}


def is_short(secret: str) -> bool:
    """Tell whether a secret counts only as a word of its own: `k` is not in `key`."""
    return len(secret) < _MIN_EMBEDDED_LENGTH


def pattern_of(secret: str) -> str:
    """Give the regular expression that finds exactly this spelling of a secret."""
    if not is_short(secret):
        return re.escape(secret)
    # An escape before it, as in `Bearer%20k`, ends a word too.
    return rf"(?:(?<![^\W_])|(?<=%[0-9A-Fa-f]{{2}})|(?<=\\[nrt])){re.escape(secret)}(?![^\W_])"


@functools.lru_cache(maxsize=256)
def spellings_of(secret: str) -> frozenset[str]:
    """Give the fixed texts of a secret: its encodings as a whole, and its commonest escaped forms."""
    forms = set(_encodings(secret))
    if _SAFE_RUN.fullmatch(secret):
        return frozenset(forms)
    raw = as_bytes(secret)
    in_urls = {encode(raw, safe=safe) for encode in (quote, quote_plus) for safe in ("", "/", "!*'()")}
    in_json = {json.dumps(secret, ensure_ascii=only)[1:-1] for only in (True, False)}
    in_json |= {json.dumps(each)[1:-1] for each in in_json}
    in_html = {html.escape(secret, quote=False), html.escape(secret)}
    return frozenset(forms | in_urls | in_json | in_html | {repr(secret)[1:-1], repr(raw)[2:-1]})


@functools.lru_cache(maxsize=256)
def escaped_forms(secret: str) -> tuple[EscapedForm, ...]:
    """Give a pattern for each of a secret's encodings that has something to escape."""
    return tuple(
        EscapedForm(each) for each in _encodings(secret) if 0 < len(_SAFE_RUN.sub("", each)) <= _MAX_ESCAPED
    )


class EscapedForm:
    """Finds one text, however its characters are escaped."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._anchor: str = max(_SAFE_RUN.findall(text), key=len, default="")
        """No escaping changes it, so a text without it is spared the pattern."""

    def is_in(self, text: str) -> bool:
        return self._anchor in text and bool(self.pattern.search(text))

    @functools.cached_property
    def pattern(self) -> re.Pattern[str]:
        parts, previous = [], ""
        for character, run in itertools.groupby(self.text):
            count = len(list(run))
            if _SAFE_RUN.match(character):
                parts.append(re.escape(character * count))
            else:
                # A run of backslashes also takes those of the next escape, so that there is one way to match.
                most = _MAX_BACKSLASHES * (count + 1) if character == "\\" else count
                is_in_run = character == "\\" or (previous == "\\" and count == 1)
                escapes = _escapes(character, 1 if is_in_run else _MAX_BACKSLASHES)
                parts.append(f"(?:{escapes}){{{count},{most}}}")
            previous = character
        whole = "".join(parts)
        return re.compile(rf"(?<![^\W_]){whole}(?![^\W_])" if is_short(self.text) else whole)


def as_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")


def _encodings(secret: str) -> list[str]:
    raw = as_bytes(secret)
    forms, in_base64 = [secret, raw.decode("latin-1")], []
    if not is_short(secret):
        forms += [raw.hex(), raw.hex().upper()]
        in_base64.append(base64.b64encode(raw).decode().rstrip("="))
    if len(raw) >= _MIN_SHIFTED_LENGTH:
        # Inside a longer text, as in Basic form, it has three spellings, whose edges depend on that text.
        for shift in range(3):
            encoded = base64.b64encode(bytes(shift) + raw).decode()
            in_base64.append(encoded[(0, 2, 3)[shift] : (shift + len(raw)) * 4 // 3])
    if len(secret) >= _MIN_CASELESS_LENGTH:
        forms += [secret.lower(), secret.upper()]
    return list(dict.fromkeys([*forms, *in_base64, *(each.translate(_URL_SAFE) for each in in_base64)]))


def _escapes(character: str, backslashes: int) -> str:
    """List a character's spellings in URLs, JSON, source code and markup, nested ones included."""
    code, raw, slash = ord(character), as_bytes(character), rf"\\{{1,{backslashes}}}"
    units = re.findall("....", character.encode("utf-16-be", "surrogatepass").hex())
    names = [f"#0*{code}", f"#x0*{code:x}", *filter(None, [_ENTITIES.get(code)])]
    more = rf"\\{{1,{_MAX_BACKSLASHES}}}"
    caseless = [
        "".join(f"%(?:25){{0,2}}{byte:02x}" for byte in raw),
        slash + more.join(f"u{unit}" for unit in units),
        slash + more.join(f"x{byte:02x}" for byte in raw),
        f"(?:&|{slash}u0026)(?:amp;)?(?:{'|'.join(names)});",
    ]
    found = [f"(?i:{'|'.join(caseless)})", re.escape(character)]
    if character != "\\" and backslashes > 1:
        found.append(slash + re.escape(character))
    if character in _ESCAPE_LETTERS:
        found.append(slash + _ESCAPE_LETTERS[character])
    return "|".join([*found, *filter(None, [_IN_FORMS.get(character)])])
