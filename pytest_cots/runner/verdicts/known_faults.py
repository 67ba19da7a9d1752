"""Faults that a team has accepted for now, as lines of `operation kind[:detail] [reason]`.

A colon may also just lead to the reason, as in `getNote status:flaky`. So what follows it counts as a detail
only if it has the form that details of its kind have. `rule:ID` stands in the place of a kind and its detail.
"""

from __future__ import annotations

import ast
import contextlib
import re
import warnings
from collections.abc import Callable, Collection, Iterable

from pytest_cots.openapi import Document, DocumentError, LookupFailure
from pytest_cots.patterns import lazy_pattern
from pytest_cots.runner.verdicts.faults import ANONYMOUS, DIED, KINDS, UNDOCUMENTED, Fault
from pytest_cots.structs import Struct, replace
from pytest_cots.text import did_you_mean

ANY_OPERATION = "*"
SWITCHED_OFF = "its rule is switched off"
"""It stands in the place of an entry, for a fault that passes without being listed."""
_RULE = "rule"
_ENTRY = lazy_pattern(rf"""("[^"]+"|'[^']+'|.+?)\s+({"|".join(KINDS)}|{_RULE}(?=:\w))(?:([\s:]+)(.*))?""")
_CAUSES = "refused|unreachable|proxy|timeout|closed|tls|certificate|too-large|malformed|encoding"
_TRIGGERS = r"(?:@[\w,-]+)?"
_DETAILS = {
    "status": lazy_pattern(rf"([1-5](?:\d\d|XX){_TRIGGERS}|{ANONYMOUS}|{UNDOCUMENTED})(?!\S)"),
    "body": lazy_pattern(r"(\S*#/\S*)"),
    # Where an assertion's text ends and the reason begins is told by the assertion that failed.
    "assertion": lazy_pattern(
        r"((?:(?:not )?(?:\w+(?:\.\w|[(\[]| ?[=!]=| [<>]| (?:not )?in \S+$)|[(\[{!])|<.+>).*)"
    ),
    "transport": lazy_pattern(rf"((?:{_CAUSES}|{DIED}){_TRIGGERS})(?!\S)"),
    "race": lazy_pattern(r'"([^"]+)"|(\S+)'),
    "change": lazy_pattern(r"(\d{3}->\d{3}\S*|[\w$]+[.\[@]\S+|[\w$]+$)"),
    _RULE: lazy_pattern(r"([\w-]+(?:\.[\w-]+)*)"),
}
_ONLY_IN_CODE = (ast.Attribute, ast.Subscript, ast.Call, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)


class KnownFault(Struct, frozen=True):
    operation: str
    kind: str
    line: str
    after_colon: str = ""
    detail: str = ""

    def __str__(self) -> str:
        return self.line

    def covers(self, fault: Fault) -> bool:
        """Tell whether the entry accepts a fault, leaving the operation aside."""
        if self.kind == _RULE:
            return f"{fault.broken_rule}.".startswith(f"{self.detail}.")
        if fault.kind != self.kind or not self.detail:
            return fault.kind == self.kind
        if self.kind == "assertion":
            return _begins_with(self.detail, fault.rule) or _begins_with(self.detail, f"<{fault.rule}>")
        if self.kind == "body":
            places = re.split(r",(?=[^,#]*#/)", self.detail)
            return any(f"{fault.stated_at}/".startswith(each.rstrip("/") + "/") for each in places)
        if self.kind == "change":
            return any(f"{fault.cause}@".startswith(f"{each}@") for each in self.detail.split(","))
        if self.kind not in ("status", "transport"):
            return self.detail == fault.cause
        detail, _, triggers = self.detail.partition("@")
        if triggers and set(triggers.split(",")).isdisjoint(fault.triggers):
            return False
        return (
            str(fault.status).startswith(detail.rstrip("X")) if detail[0].isdigit() else detail == fault.cause
        )

    def replacements(self) -> list[str]:
        """Give the lines that take its place, if it quotes an assertion of an earlier release's draft."""
        if self.kind != "assertion":
            return []
        from pytest_cots.rules.catalog import RULES

        rules = {part: rule.id for rule in RULES.values() for part in rule.replaces}
        # One pass over the text, since one rule's part may stand inside another's.
        parts = re.findall("|".join(map(re.escape, sorted(rules, key=len, reverse=True))), self.after_colon)
        return list(dict.fromkeys(f"{self.operation} {_RULE}:{rules[part]}" for part in parts))


class KnownFaults:
    """The entries that apply to one document. One that names no operation of it shows as never fired."""

    def __init__(
        self,
        entries: Iterable[KnownFault] = (),
        document: Document | None = None,
        assertions: Collection[str] = (),
        is_switched_off: Callable[[Fault], bool] | None = None,
    ) -> None:
        """Sort the entries by operation.

        The model's `assertions` tell an entry that quotes one of plain words from one with a reason.
        """
        self._entries: dict[str, list[KnownFault]] = {}
        self._is_switched_off = is_switched_off
        for entry in entries:
            if entry.kind == "assertion" and any(
                _begins_with(entry.after_colon, each) for each in assertions
            ):
                entry = replace(entry, detail=entry.after_colon)
            if label := _label(entry.operation, document):
                self._entries.setdefault(label, []).append(entry)

    def entry_for(self, fault: Fault) -> str:
        """Give the narrowest line that accepts a fault, SWITCHED_OFF, or nothing."""
        if self._is_switched_off and self._is_switched_off(fault):
            return SWITCHED_OFF
        entries = [*self._entries.get(fault.operation, ()), *self._entries.get(ANY_OPERATION, ())]
        entries += [each for each in self._entries.get(fault.write, ()) if each.kind == _RULE]
        if fault.kind == "race":
            # Either of the racing operations may be the one that an entry names.
            mirrored = replace(fault, operation=fault.cause, cause=fault.operation)
            entries += [
                replace(each, kind="race", detail="")
                for each in self._entries.get(fault.cause, ())
                if each.covers(mirrored)
            ]
        covering = [each for each in entries if each.covers(fault)]
        return max(covering, key=lambda each: len(each.detail)).line if covering else ""

    def accepts(self, fault: Fault) -> bool:
        return bool(self.entry_for(fault))

    def is_broken(self, operation: str) -> bool:
        """Tell whether an entry without a detail names it. Pasting narrow ones changes no seed's requests."""
        entries = self._entries.get(operation, ())
        return any(each.kind not in ("body", "race", "change") and not each.detail for each in entries)


def read_known_faults(lines: Iterable[str]) -> list[KnownFault]:
    """Read the entries. It raises ValueError for a line that is not one."""
    return [_entry(line) for line in map(str.strip, lines) if line and not line.startswith("#")]


def accept_line(fault: Fault) -> str:
    """Give the narrowest entry that accepts a fault wherever it is met."""
    operation = _quoted(fault.operation)
    if fault.cause == UNDOCUMENTED:
        return f"{ANY_OPERATION} status:{UNDOCUMENTED}"
    if fault.rule_id or (fault.kind == "assertion" and fault.place.is_generated):
        return f"{_quoted(fault.write or fault.operation)} {_RULE}:{fault.broken_rule}"
    if fault.kind == "change":
        # A field is the same in every view of its row, and a refusal's digest stands for its words.
        return f"{ANY_OPERATION} change:{fault.cause}"
    if fault.kind == "body":
        return f"{ANY_OPERATION} body:{fault.stated_at}" if fault.stated_at else f"{operation} body"
    if fault.kind == "assertion":
        text = _one_line(fault.rule)
        # Other models would take plain words for a reason, and then accept every assertion.
        is_code = _DETAILS["assertion"].match(f"{text} reason") or _begins_as_code(text)
        return f"{operation} assertion:{text if is_code else f'<{text}>'}"
    line = f"{operation} {fault.kind}:{_quoted(fault.cause) if fault.cause else fault.status}"
    return f"{line}@{','.join(fault.triggers)}" if fault.triggers else line


def _entry(line: str) -> KnownFault:
    found = _ENTRY.fullmatch(line)
    if not found:
        form = f"`operation kind[:detail] [reason]`, where kind is one of {', '.join(KINDS)}"
        form += f", or `operation {_RULE}:ID [reason]`"
        hint = did_you_mean([*line.split(), ""][1].partition(":")[0], [*KINDS, f"{_RULE}:ID"])
        raise ValueError(f"{line!r} is not {form}; {hint}" if hint else f"{line!r} is not {form}")
    operation, kind, separator, rest = found.groups("")
    after_colon = rest if separator == ":" else ""
    detailed = KnownFault(operation, kind, f"{operation} {kind}:{rest}", after_colon, after_colon)
    if detail := _DETAILS[kind].match(after_colon):
        return replace(detailed, detail=detail[detail.lastindex or 0])
    if kind == "assertion" and after_colon and (_begins_as_code(after_colon) or detailed.replacements()):
        return detailed
    return KnownFault(operation, kind, f"{operation} {kind} {rest}".strip(), after_colon)


def _begins_as_code(text: str) -> bool:
    """Tell whether a text begins with an expression that no sentence could be taken for."""
    words = text.split()
    for count in range(len(words), 0, -1):
        with contextlib.suppress(SyntaxError, ValueError, RecursionError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # With a space before it, a bracket is more likely an aside than a call.
            start = re.sub(r"(\w) (?=[(\[])", r"\1, ", " ".join(words[:count]))
            start = re.sub(r"\b(and|or|not|in|if|else),", r"\1", start)
            return any(
                isinstance(node, _ONLY_IN_CODE)
                or (isinstance(node, ast.Constant) and (node.value is None or isinstance(node.value, bool)))
                for node in ast.walk(ast.parse(start, mode="eval"))
            )
    return False


def _quoted(label: str) -> str:
    return label if re.fullmatch(r"[^\s#;\"']\S*", label) else f'"{label}"'


def _label(name: str, document: Document | None) -> str | None:
    if name == ANY_OPERATION or document is None:
        return name
    bare = name.strip("\"'")
    if any(operation.label == bare for operation in document.operations):
        return bare
    try:
        return document.find_operation(bare, bare != name or " " in bare).label
    except (LookupFailure, DocumentError):
        return None


def _begins_with(text: str, assertion: str) -> bool:
    return f"{_one_line(text)} ".startswith(_one_line(assertion) + " ")


def _one_line(text: str) -> str:
    return " ".join(text.split())
