"""List the names that can stand at a cursor.

Completion offers that list. Hover and go-to-definition pick from it the name that is written there, so all
three work in unfinished text, and none can know a name that the others do not.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable, Iterator
from functools import cached_property, partial

from pytest_cots.compiler.positions import Position
from pytest_cots.compiler.scope import CONSTANTS, RESPONSE_NAMES, Scope, Variable
from pytest_cots.compiler.slots import describe_slot
from pytest_cots.editor import symbols
from pytest_cots.editor.cursor import Cursor
from pytest_cots.editor.names import ModelNames, keywords
from pytest_cots.editor.symbols import Symbol, bare_or_quoted, body_of, response_of
from pytest_cots.editor.variables import CHAIN, Variables, below, position_at
from pytest_cots.editor.workspace import Analysis, Workspace
from pytest_cots.language import syntax
from pytest_cots.language.expressions import SCHEMA_GENERATORS
from pytest_cots.language.lexical import NAME, STRING, is_name
from pytest_cots.language.quoting import quoted
from pytest_cots.language.source import Span
from pytest_cots.openapi import DocumentError, Operation, Schema, schemes_of
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import replace
from pytest_cots.text import loose

_ENTRIES = "spec include user status once rules exclude allow resource operation api accounts"
_STEPS = "rec let when defer eventually together skip times rule as end"
_DOTTED = lazy_pattern(rf"(?:{NAME}\.)*\Z")
_REQUESTED = lazy_pattern(rf"!\s*({STRING}|[\w.]+)\s*\Z")
_BEFORE_TYPE = lazy_pattern(rf"(?:[^=]*=\s*)?{NAME}\s*:\s*")
_FIELD_CLAUSES = ("fields", "ignore", "crashes", "keep", "referred_to_by")
_OPERATION_CLAUSES = ("accepted", "read", "update", "delete", "list", "actions", "sign_up", "log_in")


class Lookup:
    def __init__(self, workspace: Workspace, analysis: Analysis, offset: int) -> None:
        self._workspace, self._analysis = workspace, analysis
        self._cursor = Cursor(analysis.model.source, offset)
        self.word = self._cursor.word
        """What a completion replaces. It takes in the dots of an operation's name or a rule's id."""
        self._is_quoted = self.word.text.startswith(("'", '"'))
        self._names = ModelNames(analysis)
        self.symbols: list[Symbol] = []
        with contextlib.suppress(DocumentError):  # the compiler reports a flaw, with its place
            for each in () if self._cursor.is_in_comment else self._candidates():
                self.symbols.append(each)

    def written(self) -> Symbol | None:
        """Find the symbol that the word at the cursor names, as loosely as the compiler would."""
        name = self.word.text.strip("'\"")
        found = [each for each in self.symbols if each.name.strip('"') == name]
        found += [each for each in self.symbols if each.kind == "Class" and loose(each.name) == loose(name)]
        if any(each.kind == "Method" for each in self.symbols) and (
            it := self._names.operation(self.word.text)
        ):
            found.append(symbols.operation_symbol(it))
        return next(iter(found), None)

    def _candidates(self) -> Iterable[Symbol]:
        entry, parts = self._cursor.entry, self._cursor.parts
        if entry is None:
            return self._in_header(parts[0])
        if isinstance(entry, syntax.Block):
            return self._in_clause(entry, parts) if parts[1:] else symbols.clause_symbols(entry.keyword)
        if self._cursor.is_in_condition:
            return self._in_expression()
        return self._in_brackets(parts) if parts[1:] else self._at_step(parts[0])

    def _in_header(self, text: str) -> Iterable[Symbol]:
        keyword, *rest = text.split() or [""]
        if rest[-1:] == ["tag"]:
            return self._names.tags()
        if keyword == "rules" and "for" not in rest:
            return [*self._rules(), *keywords("all except for")]
        if keyword in ("rules", "exclude", "allow"):
            return [*self._operations(), *keywords("tag")]
        if keyword == "operation" or (keyword == "resource" and "=" in text):
            return self._operations()
        if keyword in ("spec", "include"):
            return self._names.file(self.word)
        if keyword == "status" and "=" in text:
            return self._names.statuses(None)
        return () if keyword else keywords(_ENTRIES)

    def _in_clause(self, block: syntax.Block, parts: list[str]) -> Iterator[Symbol]:
        clause, setting = parts[0].strip(), parts[1]
        operation = self._names.operation(block.operation.span.text) if block.operation else None
        if parts[2:] or not _DOTTED.fullmatch(setting):
            yield from self._in_expression()
        elif clause == "except":
            yield from self._rules()
        elif clause in ("parameters", "values"):
            document = self._analysis.document
            for each in [operation] if operation else document.operations if document else ():
                slots = [slot for slot in each.slots if slot.location not in ("body", "form")]
                yield from (symbols.slot_symbol(slot, bare_or_quoted(slot.name)) for slot in slots)
        elif clause in _FIELD_CLAUSES:
            for schema in (body_of(operation), response_of(operation, "2") if clause != "fields" else None):
                inner = below(schema, setting.split(".")[:-1])
                fields = symbols.field_symbols(inner, " = " if clause == "fields" else "")
                yield from (replace(each, name=bare_or_quoted(each.name)) for each in fields)
        elif clause in _OPERATION_CLAUSES:
            yield from self._operations()
        else:
            yield from self._in_expression()

    def _at_step(self, text: str) -> Iterable[Symbol]:
        if "!" in text:
            return self._operations()
        if text.startswith("?"):
            return self._names.statuses(self._answered)
        if text.split()[-1:] == ["as"]:
            return self._names.users()
        loops = self._position.visible_loops if self._position else {}
        recs = re.finditer(rf"\brec\s+({NAME})", self.word.source.text[: self.word.start])
        places = {found[1]: Span(self.word.source, *found.span(1)) for found in recs}
        jumps = [Symbol(name, "Constant", f"rec {name}", places.get(name)) for name in loops]
        return [*jumps, *self._names.fragments(), *keywords(_STEPS)]

    def _in_brackets(self, parts: list[str]) -> Iterator[Symbol]:
        is_in_type = set(self._cursor.brackets[1:]) <= {"["}
        if is_in_type and _BEFORE_TYPE.fullmatch(re.sub(rf"{NAME}\Z", "", parts[1])):
            yield from self._names.types()
            return
        if parts[0].split()[-1:] == ["rule"]:
            yield from (replace(each, name=quoted(each.name)) for each in symbols.rule_symbols())
            return
        starts_argument = not parts[2:] and re.fullmatch(r"(path\.|query\.|header\.|cookie\.)?", parts[1])
        if starts_argument and (operation := self._requested):
            slots = [each for each in operation.slots if parts[1] in ("", f"{each.location}.")]
            names = [
                bare_or_quoted(each.name) if parts[1] or is_name(each.name) else describe_slot(each)
                for each in slots
            ]
            offered = [*map(symbols.slot_symbol, slots, names)]
            if schemes_of(operation) and not parts[1]:
                offered.append(Symbol("auth", "Property", "the credential", suffix=" = "))
            is_named = self.word.source.text[self.word.end :].lstrip().startswith("=")
            yield from offered if is_named else [*self._in_expression(), *offered]
            return
        yield from self._in_expression()
        if starts_argument and parts[0].startswith("?"):
            yield from symbols.field_symbols(self._variables.schema_of("body"), ": ")

    def _in_expression(self) -> Iterator[Symbol]:
        parts, variables = self._cursor.parts, self._variables
        if self._is_quoted:
            return
        if parts[-1].endswith(".") and not parts[-1].endswith("util."):
            chain = re.search(rf"({CHAIN})\.\Z", parts[-1])
            fields = symbols.field_symbols(variables.schema_of(chain[1]) if chain else None)
            yield from (each for each in fields if is_name(each.name))
            yield from _variable_symbols(variables.of_login(chain[1]) if chain else {})
        elif not parts[-1] and parts[1:] and re.split(r"\W", parts[-2])[-1] in SCHEMA_GENERATORS:
            yield from (each for each in symbols.field_symbols(self._generated(), "=") if is_name(each.name))
        else:
            yield from _variable_symbols(variables.scope)
            yield from filter(None, self._analysis.conftests.functions.values())
            yield from (*self._names.users(), *symbols.function_symbols(), *keywords(" ".join(CONSTANTS)))

    def _generated(self) -> Schema | None:
        """Find the schema whose fields the innermost `valid(`, or its like, takes."""
        argument, *inner = self._cursor.parts[1:-1] or [""]
        path = [found[1] for each in inner if (found := re.match(rf"({NAME})\s*=", each))]
        declared = re.match(rf"(?:[^=]*=\s*)?({NAME})\s*:", argument)
        schema = self._variables.schema_of(declared[1]) if declared else None
        return below(schema if schema and schema.properties else body_of(self._requested), path)

    def _operations(self) -> Iterable[Symbol]:
        self._take_in_dots()
        document = self._analysis.document
        operations = document.operations if document else ()
        return [symbols.operation_symbol(each, by_route=self._is_quoted) for each in operations]

    def _rules(self) -> Iterable[Symbol]:
        self._take_in_dots()
        return symbols.rule_symbols()

    def _take_in_dots(self) -> None:
        word, before = self.word, _DOTTED.search(self._cursor.parts[-1])
        after = re.compile(rf"(?:\.{NAME})*").match(word.source.text, word.end)
        if before and after:
            self.word = Span(word.source, word.start - len(before[0]), after.end())

    @cached_property
    def _position(self) -> Position | None:
        text, offset = self._cursor.mended()
        mended = self._workspace.analyse(self.word.source.path, text, quickly=True)
        return position_at(mended.context, offset)

    @cached_property
    def _variables(self) -> Variables:
        cursor, entry = self._cursor, self._cursor.entry
        nowhere = Span(self.word.source, 0, 0)
        if isinstance(entry, syntax.Block):
            scope = self._names.resources()
            operation = self._names.operation(entry.operation.span.text) if entry.operation else None
            if cursor.parts[0].strip() in ("key", "total", "rows"):
                scope["body"] = Variable(nowhere, response_of(operation, "2"))
        else:
            scope = dict(self._position.scope if self._position else {})
        if status := re.match(r"\?\s*(?:[Cc](\d+))?", cursor.parts[0]):
            body = Variable(nowhere, response_of(self._answered, status[1] or ""))
            scope = dict.fromkeys(RESPONSE_NAMES, Variable(nowhere)) | {"body": body} | scope
        variables = Variables(self._analysis.context, cursor, scope)
        variables.add_iterated(cursor)
        return variables

    @property
    def _requested(self) -> Operation | None:
        found = _REQUESTED.search(self._cursor.parts[0])
        return self._names.operation(found[1]) if found else None

    @property
    def _answered(self) -> Operation | None:
        request = self._cursor.request
        return self._names.operation(request.send.operation.span.text) if request else None


def _variable_symbols(scope: Scope) -> Iterator[Symbol]:
    for name, each in scope.items():
        detail = f"{name}: {symbols.type_of(each.schema)}" if each.schema else name
        place = each.span if each.span.text else None
        yield Symbol(name, "Variable", detail, place, partial(symbols.schema_text, each.schema))
