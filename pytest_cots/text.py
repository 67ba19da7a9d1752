"""Text as users save and spell it: decoding files, reading locations, and comparing names."""

from __future__ import annotations

import codecs
import difflib
import os
import re
from collections.abc import Iterable
from pathlib import Path

from pytest_cots.patterns import lazy_pattern

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that Windows-1252 lacks, or whole words of letters beyond ASCII.
_NOT_WESTERN = lazy_pattern(rb"[\x81\x8d\x8f\x90\x9d]|[\xa1-\xff]{4}|[\x80-\xff]{6}")
_CONTROLS = lazy_pattern(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def decode_text(data: bytes) -> str:
    """Decode a user's file, with line ends as `\\n`. Raises ValueError if it is not text."""
    try:
        text = data.decode(_encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not valid {error.encoding} text; save the file as UTF-8") from None
    if "\0" in text:
        raise ValueError("it is a binary file, not text")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def encode_like(text: str, original: bytes) -> bytes:
    """Encode a text with the encoding, byte-order mark and commonest line end of the file it replaces."""
    encoding = _encoding_of(original)
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if original.startswith(codecs.BOM_UTF16_LE) else "-be"
    before = original.decode(encoding)
    ends = re.findall("\r\n|\r|\n", before)
    line_end = max(("\n", "\r\n", "\r"), key=ends.count)
    mark = "\ufeff" if before.startswith("\ufeff") else ""
    return (mark + text.replace("\n", line_end)).encode(encoding)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if start[1::2].count(0) > len(start) // 4:
        return "utf-16-le"
    if start[::2].count(0) > len(start) // 4:
        return "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252" if _is_western(data) else "utf-8"
    return "utf-8"


def _is_western(data: bytes) -> bool:
    """Tell whether bytes read as Windows-1252. Other code pages and damaged UTF-8 are refused."""
    text = data.decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    whole = len(text) - len(text.encode("ascii", "ignore")) - damaged
    return whole < damaged and not _NOT_WESTERN.search(data)


def is_url(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def located(location: str | None, folder: Path) -> str | None:
    """Give a URL as it is, and a path as seen from this folder."""
    if not location or is_url(location):
        return location or None
    return os.path.normpath(folder / os.path.expanduser(location))


def printable(text: str) -> str:
    """Spell out what a terminal, an XML file or a worker's channel would choke on or obey."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def loose(name: str) -> str:
    """Reduce a name to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, name.casefold()))


def did_you_mean(name: str, candidates: Iterable[str]) -> str:
    """Give `did you mean ...?` with the closest candidate, or an empty text if none is close."""
    by_folded = {candidate.casefold(): candidate for candidate in sorted(candidates)}
    close = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1, cutoff=0.6)
    return f"did you mean {by_folded[close[0]]}?" if close else ""


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
