"""YAML read as OpenAPI asks: JSON's types only, and every key a text."""

from __future__ import annotations

import re
from typing import Any

import yaml

from pytest_cots.openapi.errors import DocumentError
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct

MAX_ALIASED_VALUES = 1_000_000
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NO_KEY = object()
_MERGE = object()
_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_NUMBER = lazy_pattern(
    r"[-+]?(?:(0|[1-9][0-9]{0,400})|((?:0|[1-9][0-9]*)(?:\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?)"
)
# Left in descriptions by a wrong code page. YAML forbids them, or takes them for line ends.
_STRAY_CONTROLS = lazy_pattern("[\x01-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
# Indentation and the gap after a key, where text copied from a web page has no-break spaces.
_LAYOUT = lazy_pattern(r"^[- \xa0]*(?:[^\s:]+:[ \xa0]+)?", re.MULTILINE)
_TABBED_INDENT = lazy_pattern(r"^ *\t[ \t]*", re.MULTILINE)


def read_yaml(text: str, name: str, max_depth: int) -> Any:
    text = _STRAY_CONTROLS.sub(" ", text)
    if "\xa0" in text:
        text = _LAYOUT.sub(lambda found: found[0].replace("\xa0", " "), text)
    try:
        return _Builder(name, max_depth).build(text)
    except yaml.MarkedYAMLError as error:
        failure = error
    # YAML forbids tabs as indentation. A tab is wider than any run of spaces that follows one.
    spaces = [len(indent.rpartition("\t")[2]) for indent in _TABBED_INDENT.findall(text)]
    for width in (2, 4, 8):
        if spaces and width > max(spaces):
            try:
                return _Builder(name, max_depth).build(_without_tabs(text, width))
            except yaml.MarkedYAMLError:
                continue
    mark = failure.problem_mark
    place = f"{name}:{mark.line + 1}:{mark.column + 1}" if mark else name
    context = f" {failure.context}" if failure.context and failure.context.startswith("while") else ""
    raise DocumentError(f"{place}: this is not valid YAML: {failure.problem}{context}")


def _without_tabs(text: str, width: int) -> str:
    return _TABBED_INDENT.sub(lambda indent: indent[0].expandtabs(width), text)


class _Open(Struct):
    """A mapping or a sequence that is being read."""

    value: Any
    anchor: str | None = None
    key: Any = _NO_KEY
    size: int = 1
    height: int = 0


class _Builder:
    """Builds data from the parser's events without recursion, so that limits hold before any harm is done."""

    def __init__(self, name: str, max_depth: int) -> None:
        self._name = name
        self._max_depth = max_depth
        self._stack = [_Open([])]
        self._anchors: dict[str, _Open] = {}
        self._aliased = 0
        self._spellings: dict[int, tuple[float, str]] = {}

    def build(self, text: str) -> Any:
        loader: Any = _Loader(text)
        for event in iter(loader.get_event, None):
            kind = type(event)
            if kind is yaml.ScalarEvent:
                self._scalar(event)
            elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
                self._check_depth(1, event)
                self._stack.append(
                    _Open({} if kind is yaml.MappingStartEvent else [], event.anchor, height=1)
                )
            elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
                self._close(event)
            elif kind is yaml.AliasEvent:
                self._alias(event)
        documents = [each for each in self._stack[0].value if each is not None]
        if len(documents) > 1:
            raise DocumentError(
                f"{self._name}: it holds {len(documents)} YAML documents, and one is expected"
            )
        return documents[0] if documents else None

    def _refusal(self, event: Any, reason: str) -> DocumentError:
        return DocumentError(f"{self._name}:{event.start_mark.line + 1}: {reason}")

    def _check_depth(self, more: int, event: Any) -> None:
        if len(self._stack) - 1 + more > self._max_depth:
            raise self._refusal(event, f"the document is nested more than {self._max_depth} levels deep")

    def _scalar(self, event: Any) -> None:
        parent, value = self._stack[-1], event.value
        is_plain = event.implicit[0] or (event.tag or "").endswith((":int", ":float", ":bool", ":null"))
        if parent.key is _NO_KEY and type(parent.value) is dict:
            parent.key = _MERGE if is_plain and value == "<<" else value
        else:
            value = self._typed(value) if is_plain else value
            self._add(value, event)
        if event.anchor:
            self._anchors[event.anchor] = _Open(value)

    def _typed(self, text: str) -> Any:
        if text in _WORDS:
            return _WORDS[text]
        found = _NUMBER.fullmatch(text)
        if not found:
            return text
        if found[1]:
            return int(text)
        number = float(text)
        self._spellings[id(number)] = number, text
        return number

    def _close(self, event: Any) -> None:
        done = self._stack.pop()
        value = done.value
        if type(value) is dict and value.get("type") == "string" and type(value.get("enum")) is list:
            # The text 1.10 is not the text 1.1.
            value["enum"] = [self._spellings.get(id(each), (each, each))[1] for each in value["enum"]]
        if done.anchor:
            self._anchors[done.anchor] = done
        self._add_whole(done, event)

    def _alias(self, event: Any) -> None:
        target = self._anchors.get(event.anchor)
        if target is None:
            inside = any(each.anchor == event.anchor for each in self._stack)
            reason = (
                "is inside its own anchor; use $ref for recursion" if inside else "has no anchor before it"
            )
            raise self._refusal(event, f"the alias *{event.anchor} {reason}")
        self._aliased += target.size
        if self._aliased > MAX_ALIASED_VALUES:
            raise self._refusal(event, f"its aliases expand to more than {MAX_ALIASED_VALUES:,} values")
        self._check_depth(target.height, event)
        self._add_whole(target, event)

    def _add_whole(self, done: _Open, event: Any) -> None:
        parent = self._stack[-1]
        parent.size += done.size - 1
        parent.height = max(parent.height, done.height + 1)
        self._add(done.value, event)

    def _add(self, value: Any, event: Any) -> None:
        parent = self._stack[-1]
        parent.size += 1
        if type(parent.value) is list:
            parent.value.append(value)
            return
        key, parent.key = parent.key, _NO_KEY
        if key is _NO_KEY:  # an alias or a collection as a key, such as an unquoted {{template}}
            parent.key = str(value)
        elif key is _MERGE:
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise self._refusal(event, "<< merges mappings only")
                parent.value.update({name: each for name, each in merged.items() if name not in parent.value})
        else:
            parent.value[key] = value
