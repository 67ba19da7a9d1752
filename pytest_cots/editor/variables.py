"""The variables at a cursor, and the schemas of the values that an unfinished expression names."""

from __future__ import annotations

import contextlib

from pytest_cots.compiler.builder import Builder
from pytest_cots.compiler.context import Context
from pytest_cots.compiler.positions import Position
from pytest_cots.compiler.scope import Scope, Variable
from pytest_cots.compiler.sessions import compile_session
from pytest_cots.editor.cursor import Cursor
from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Diagnostics, Invalid
from pytest_cots.language.lexical import NAME, skip_gap
from pytest_cots.language.parsing.type_names import read_type
from pytest_cots.language.source import Span
from pytest_cots.openapi import Schema
from pytest_cots.patterns import lazy_pattern

CHAIN = rf"(?<![\w.]){NAME}(?:\.{NAME}|\[[^][]*\])*"
"""A variable and what is read from it, as in `got.rows[0].owner`."""
_LINK = lazy_pattern(rf"""\[\s*["']([^][]*)["']\s*\]|\[[^][]*\]|({NAME})""")
_DECLARED = lazy_pattern(rf"[(,=]\s*({NAME})\s*:")
_ASSIGNED = lazy_pattern(rf"[(,]\s*({NAME})\s*=(?!=)\s*(?:({CHAIN})\s*,)?")
_ITERATED = lazy_pattern(rf"\bfor\s+({NAME})\s+in\s+({CHAIN})")


def position_at(context: Context, offset: int) -> Position | None:
    """Find what the compiler knows at the `end` with this offset. A fragment is entered from a caller."""
    own = context.model.files[0].source
    for session in context.model.sessions():
        builder = Builder(context)
        with contextlib.suppress(Invalid):
            builder.build(syntax.Name(Span(own, 0, 0), ""), session)
        for end in builder.ends:
            if (step := end.step()) and step.span.start == offset and step.span.source is own:
                return end
    return None


class Variables:
    def __init__(self, context: Context, cursor: Cursor, outer: Scope) -> None:
        """Add to `outer` those that the cursor's own step declares, up to the cursor and at it."""
        self.scope = dict(outer)
        self._context = context
        source, start = cursor.word.source, cursor.start
        for found in _DECLARED.finditer(source.text, start, cursor.word.end + 1):
            with contextlib.suppress(Invalid):
                if written := read_type(source, skip_gap(source.text, found.end())):
                    type = context.types.declared(written[1], Diagnostics(), generated=False)
                    self.scope[found[1]] = Variable.typed(Span(source, *found.span(1)), type)
        if cursor.parts[0].strip() == "let":
            for found in _ASSIGNED.finditer(source.text, start, cursor.word.start):
                self.scope[found[1]] = Variable(Span(source, *found.span(1)), self.schema_of(found[2] or ""))

    def add_iterated(self, cursor: Cursor) -> None:
        """Add the variables of comprehensions, whose `for` may come after the cursor on its line."""
        source = cursor.word.source
        line_end = f"{source.text}\n".index("\n", cursor.word.end)
        for found in _ITERATED.finditer(source.text, cursor.start, line_end):
            rows = self.schema_of(found[2])
            self.scope[found[1]] = Variable(Span(source, *found.span(1)), rows and rows.items)

    def of_login(self, user: str) -> Scope:
        """Give the variables that `user.` reads."""
        entry = self._context.model.users.get(user)
        if user in self.scope or entry is None or not entry.login:
            return {}
        login = compile_session(self._context, entry.names[0], entry.login, is_login=True)
        return (login and login.variables) or {}

    def schema_of(self, chain: str) -> Schema | None:
        """Follow a chain of fields and items from a variable, or from a user's login."""
        names = [quoted or bare for quoted, bare in _LINK.findall(chain)] or [""]
        scope = self.of_login(names[0])
        root, *path = names[1:] if scope and names[1:] else names
        variable = (scope or self.scope).get(root)
        return below(variable.schema if variable else None, path)


def below(schema: Schema | None, path: list[str]) -> Schema | None:
    """Follow a path of fields, in which an empty name stands for an item."""
    for name in path:
        schema = schema and (schema.properties.get(name) if name else schema.items)
    return schema
