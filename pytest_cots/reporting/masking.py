"""The one gate for report text: secrets are masked by value, in every form that they travel in."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from pytest_cots.patterns import lazy_pattern
from pytest_cots.text import printable
from pytest_cots.transport.echoes import is_short, pattern_of
from pytest_cots.transport.secrets import Secrets

MASK = "***"
_ELLIPSIS = lazy_pattern(r"\.\.\.")
_MIN_FRAGMENT = 5
"""Beside an ellipsis, this much of a secret's start or end is masked. Less would match by chance."""
_MAX_FRAGMENT = 400
"""pytest keeps less than this of a long value."""
_MIN_UNMARKED_FRAGMENT = 32
"""Python's messages and servers also cut texts without a sign, so a start this long is masked anywhere."""


class Masker:
    def __init__(self, secrets: Secrets) -> None:
        self.secrets = secrets
        self._forms = secrets.spellings()
        self._escaped = secrets.escaped_forms()
        self._in_json = [json.dumps(form)[1:-1] for form in self._forms]
        self._is_idle = not (self._forms or self._escaped)
        self._headers: dict[str, str] = {}

    def finds(self, dumped: str) -> bool:
        """Tell whether a secret may be in what `json.dumps` wrote."""
        if self._is_idle:
            return False
        return any(map(dumped.__contains__, self._in_json)) or any(
            each.is_in(dumped) for each in self._escaped
        )

    def text(self, text: str, *, keep_length: bool = False) -> str:
        """Mask every secret in a text. Where two overlap, as a password and its Basic form may, both go."""
        if self._is_idle:
            return text
        spans = [span for form in self._forms if form in text for span in _spans(form, text)]
        for escaped in self._escaped:
            if escaped.is_in(text):
                spans += (found.span() for found in escaped.pattern.finditer(text))
        pieces, position = [], 0
        for start, end in sorted(spans):
            if start >= position:
                pieces += [text[position:start], "*" * (end - start) if keep_length else MASK]
            elif keep_length:
                pieces.append("*" * (end - position))
            position = max(position, end)
        return "".join([*pieces, text[position:]]) if spans else text

    def header(self, value: str) -> str:
        """Mask a header's value, and remember the result, as the same values come in every request."""
        if value not in self._headers:
            self._headers[value] = self.text(value)
        return self._headers[value]

    def shown(self, text: str) -> str:
        """Mask a text, also where a secret was cut short, and make it safe for a terminal, XML and xdist."""
        text = self.text(text)
        for form in self._forms:
            # A secret URL starts like the API's own.
            if len(form) > _MIN_UNMARKED_FRAGMENT and "://" not in form:
                text = _without_starts(text, form)
        if "..." in text and self._forms:
            pieces = _ELLIPSIS.split(text)
            for index in range(len(pieces) - 1):
                pieces[index], pieces[index + 1] = self._around_ellipsis(pieces[index], pieces[index + 1])
            text = "...".join(pieces)
        return printable(text)

    def data(self, value: Any) -> Any:
        if isinstance(value, str):
            return self.text(value)
        if isinstance(value, dict):
            return {self.data(key): self.data(each) for key, each in value.items()}
        if isinstance(value, list):
            return [self.data(each) for each in value]
        return MASK if type(value) in (int, float) and str(value) in self._forms else value

    def _around_ellipsis(self, before: str, after: str) -> tuple[str, str]:
        for form in self._forms:
            if before[-_MIN_FRAGMENT:] not in form and after[:_MIN_FRAGMENT] not in form:
                continue
            sizes = range(min(len(form), _MAX_FRAGMENT), _MIN_FRAGMENT - 1, -1)
            if size := next((size for size in sizes if before.endswith(form[:size])), 0):
                before = before[:-size] + MASK
            if size := next((size for size in sizes if after.startswith(form[-size:])), 0):
                after = MASK + after[size:]
        return before, after


def _spans(form: str, text: str) -> Iterator[tuple[int, int]]:
    if is_short(form):
        yield from (found.span() for found in re.finditer(pattern_of(form), text))
        return
    end = 0
    while (start := text.find(form, end)) >= 0:
        end = start + len(form)
        yield start, end


def _without_starts(text: str, secret: str) -> str:
    position = 0
    while (position := text.find(secret[:_MIN_UNMARKED_FRAGMENT], position)) >= 0:
        length = _MIN_UNMARKED_FRAGMENT
        while length < len(secret) and text.startswith(secret[length], position + length):
            length += 1
        text = text[:position] + MASK + text[position + length :]
        position += len(MASK)
    return text
