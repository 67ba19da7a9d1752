"""Placeholders as words that pass through the request's encoders.

A request is assembled by the transport's own code, around a marker for each placeholder. The marker is
letters and digits, which no encoding changes, and a probe. What the encoders make of the probe tells how the
real value has to be escaped in that place.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pytest_cots.patterns import lazy_pattern
from pytest_cots.reproduction.provenance.origins import Parts, Placeholder

_MARKER = lazy_pattern(r"Zq7cots(\d+)([^Z]{1,40})Z")
_QUOTED_NUMBER = lazy_pattern(r'(?:(?<!=)"|%22)(Zq7cots\d+nZ)(?:"|%22)')
"""In JSON a number's marker has been given quotes. Those of an XML attribute stay."""
_PROBE = '"<'
_NUMBER, _WITH_SLASHES = "n", "s"
_SIGNS = {"json": ("\\", "%5C"), "xml": ("&lt;", "%26lt"), "uri": ("%3C", "%26lt")}
SLASH = "Zq7slashZ"
"""Stands for a slash that the encoder has to leave alone."""


class Occurrence(NamedTuple):
    placeholder: Placeholder
    escapes: tuple[str, ...]
    """The names of shell functions, in the order in which they apply."""


class Markers:
    def __init__(self) -> None:
        self.placeholders: list[Placeholder] = []

    def text(self, parts: Parts, *, keeps_slashes: bool = False) -> str:
        if keeps_slashes:
            return "".join(
                each.replace("/", SLASH) if isinstance(each, str) else self._marker(each, _WITH_SLASHES)
                for each in parts
            )
        return "".join(each if isinstance(each, str) else self._marker(each, _PROBE) for each in parts)

    def number(self, placeholder: Placeholder) -> str:
        return self._marker(placeholder, _NUMBER)

    def read(self, text: str) -> Iterator[str | Occurrence]:
        """Splits an encoded text, with its placeholders back in it."""
        first, *rest = _MARKER.split(_QUOTED_NUMBER.sub(r"\1", text).replace(SLASH, "/"))
        yield first
        for index, probe, literal in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
            escapes = tuple(name for name, signs in _SIGNS.items() if any(each in probe for each in signs))
            yield Occurrence(
                self.placeholders[int(index)], ("uri_path",) if probe == _WITH_SLASHES else escapes
            )
            yield literal

    def _marker(self, placeholder: Placeholder, probe: str) -> str:
        self.placeholders.append(placeholder)
        return f"Zq7cots{len(self.placeholders) - 1}{probe}Z"


def has_marker(text: str) -> bool:
    return bool(_MARKER.search(text))
