"""Checks that compare rows leaf by leaf, narrowed to the leaves that were wrong in the failing run.

Such a check says that some helpers find nothing: `not (lost(sent, got, known) or moved(before, got, known))`.
Each of them takes `fields`, and returns those that are wrong. The helpers are called again here on the
recorded values, and only the first that finds something goes into the script, with only what it found. What
the run had learned in order to choose the fields is left behind, and so is the jq for it.
"""

from __future__ import annotations

import ast
import contextlib
import copy
import inspect
import re
from collections.abc import Mapping, Sequence
from typing import Any

from pytest_cots.helpers import MODEL_HELPERS
from pytest_cots.helpers.reading import dig
from pytest_cots.language import build
from pytest_cots.patterns import lazy_pattern
from pytest_cots.reproduction.jq.library import Untranslatable
from pytest_cots.reproduction.jq.program import Program
from pytest_cots.reproduction.provenance.interpreter import syntax_tree
from pytest_cots.runner.trace import Visit

_IS_STRICT = {"lost": "false", "altered": "true"}
"""These helpers compare what was sent with what is read back."""
_BEYOND_JQ = lazy_pattern(r"[^\t-~]|&|\d\.\d|\d{15}")
"""jq may be unable to tell whether a server has only tidied a value that is printed with this in it."""


class Narrowing:
    """It writes the assertion of the answer that a visit took, or failed."""

    def __init__(self, program: Program, visit: Visit) -> None:
        assert visit.answer is not None and visit.answer.assertion is not None
        self._program, self._scope = program, program.scope_in(visit, visit.answer)
        inputs = visit.check.inputs if visit.check else {}
        variables = {**visit.scope.origins, **dict(visit.bindings), **inputs}
        self._names = program.line.provenance.plain_response(visit.exchange)
        self._names |= {name: each.value for name, each in variables.items()}
        # An answer may keep what the helpers find in a variable, for its sentence.
        found = {
            each.variable: syntax_tree(each.value)
            for each in visit.answer.captures
            if each.value and each.variable not in each.value.names
            if any(self._fields_at(node) is not None for node in ast.walk(syntax_tree(each.value)))
        }
        self._tree: ast.expr = _WrittenOut(found).visit(syntax_tree(visit.answer.assertion))

    def failure(self) -> str:
        """Gives the term for an assertion that failed."""
        with contextlib.suppress(ValueError, StopIteration):
            found = next(each for each in _objections(self._tree) if self._recorded(each))
            if isinstance(found, ast.Call) and self._fields_at(found) is not None:
                self._program.wrong_leaves = self._recorded(found)
                return self._finds_none(found, self._program.wrong_leaves, has_failed=True)
        return self._scope.translated(self._with_fixed_fields(self._tree))

    def premise(self) -> str:
        """Gives the term for an assertion that held. Only the leaves of the fault set its scene."""
        terms, is_narrowed = [], False
        for each in _objections(self._tree):
            if isinstance(each, ast.Call) and (at := self._fields_at(each)) is not None:
                with contextlib.suppress(ValueError, IndexError):
                    compared, is_narrowed = self._recorded(each.args[at]), True
                    if ast.unparse(each.func) in _IS_STRICT:
                        names = [name for name in self._program.wrong_leaves if name in compared]
                        terms += [self._finds_none(each, names, has_failed=False)] if names else []
        if is_narrowed:
            return " and ".join(terms) or "true"
        return self._scope.translated(self._with_fixed_fields(self._tree))

    def _recorded(self, node: ast.expr) -> Any:
        return self._program.line.provenance.evaluate(build.expression(node), self._names)

    def _fields_at(self, call: ast.AST) -> int | None:
        """Gives the position of `fields`, if the call is of a helper that takes them."""
        if not isinstance(call, ast.Call) or (name := ast.unparse(call.func)) not in MODEL_HELPERS:
            return None
        if self._scope.has(name) or call.keywords:
            return None
        taken = list(inspect.signature(MODEL_HELPERS[name]).parameters)
        return taken.index("fields") if "fields" in taken[: len(call.args) + 1] else None

    def _with_fixed_fields(self, tree: ast.expr) -> ast.expr:
        for call in ast.walk(tree := copy.deepcopy(tree)):
            if isinstance(call, ast.Call) and (at := self._fields_at(call)) is not None:
                with contextlib.suppress(ValueError, IndexError, TypeError):
                    call.args[at] = _listed(self._recorded(call.args[at]))
        return tree

    def _finds_none(self, call: ast.Call, names: Sequence[str], *, has_failed: bool) -> str:
        def general(names: Sequence[str]) -> str:
            at = self._fields_at(call) or 0
            narrow = ast.Call(call.func, [*call.args[:at], _listed(names), *call.args[at + 1 :]], [])
            return f"{self._scope.translated(narrow)} == []"

        if (is_strict := _IS_STRICT.get(ast.unparse(call.func))) is None:
            return general(names)
        terms, (sent, got) = [], call.args[:2]
        for name in names:
            path = name.split(".")
            wanted, seen = (dig(self._recorded(each), *path) for each in (sent, got))
            if not has_failed and wanted in (None, ""):
                continue
            found = f"dig({self._scope.translated(got)}; {self._program.literal(path)})"
            form = _comparison(wanted, seen)
            term = form.format(self._leaf(sent, path), found, is_strict) if form else general([name])
            if has_failed and seen is not None and _BEYOND_JQ.search(f"{wanted} {seen}"):
                with contextlib.suppress(Untranslatable):  # what the run got is wrong for certain
                    term = f"({found} != {self._program.literal(seen)} and {term})"
            terms.append(term)
        return " and ".join(terms) or "true"

    def _leaf(self, row: ast.expr, path: Sequence[str]) -> str:
        return self._scope.translated(ast.Call(ast.Name("dig"), [row, *map(ast.Constant, path)], []))


class _WrittenOut(ast.NodeTransformer):
    def __init__(self, variables: Mapping[str, ast.expr]) -> None:
        self._variables = variables

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._variables.get(node.id, node)


def _objections(tree: ast.expr, *, is_negated: bool = False) -> list[ast.expr]:
    """Splits an assertion into the expressions that are all false where it holds."""
    match tree, is_negated:
        case (ast.BoolOp(ast.And(), parts), False) | (ast.BoolOp(ast.Or(), parts), True):
            return [one for each in parts for one in _objections(each, is_negated=is_negated)]
        case ast.UnaryOp(ast.Not(), operand), _:
            return _objections(operand, is_negated=not is_negated)
        case ast.BinOp(ast.Call() as left, ast.Add(), ast.ListComp() as right), True:
            return [left, right]
    return [tree if is_negated else ast.UnaryOp(ast.Not(), tree)]


def _listed(names: Sequence[str]) -> ast.expr:
    return ast.List([ast.Constant(each) for each in names])


def _comparison(wanted: object, seen: object) -> str | None:
    """Gives a short form for a plain value that the view shows in the shape in which it was sent."""
    if type(seen) is not type(wanted):
        return None
    if isinstance(wanted, bool):
        return "eq({0}; {1} // false)"
    if isinstance(wanted, (int, float)):
        return "alike_numbers({}; {}; {})"
    is_word = isinstance(wanted, str) and not re.fullmatch(r"\s*[-+\d][-+\d.:eETtZz ]*", wanted)
    return "alike_texts({}; {}; {})" if is_word else None
