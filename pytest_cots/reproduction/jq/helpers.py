"""The model helpers as jq, translated from their Python source unless helpers.jq has them.

A function's body becomes a stream of what it returns, yields or appends to its result. A plain function gives
the first of those, and the others give all of them. So a helper needs no work here if it keeps to `if`,
`for`, assignments and what a model's expression may use. Any other gets a definition in helpers.jq.
"""

from __future__ import annotations

import ast
import inspect
import re
from collections.abc import Callable, Sequence
from importlib import resources
from typing import Any

from pytest_cots.helpers import MODEL_HELPERS
from pytest_cots.patterns import LazyPattern
from pytest_cots.reproduction.jq.expressions import Names, Translator
from pytest_cots.reproduction.jq.library import Untranslatable, constant
from pytest_cots.structs import Opaque, Struct


class Definitions:
    """The part of a program that needs no run: its names, and the helpers that it has translated."""

    def __init__(self) -> None:
        self.translated: dict[str, str] = {}
        self._count = 0
        self._by_hand = resources.files(__package__).joinpath("helpers.jq").read_text("utf-8")
        self._begun: list[str] = []

    def literal(self, value: object) -> str:
        return constant(value)

    def new_name(self, wanted: str) -> str:
        """Makes a new variable's name. Its number also keeps it apart from jq's keywords."""
        self._count += 1
        return f"${re.sub('[^A-Za-z]', '', wanted) or 'value'}{self._count}"

    def helper(self, name: str, names: Names) -> tuple[str, Callable[..., object]] | None:
        function = (names.variables if isinstance(names, _Module) else MODEL_HELPERS).get(name)
        if not inspect.isfunction(function) or not function.__module__.startswith("pytest_cots."):
            return None
        if f"\ndef {function.__name__}(" in self._by_hand:
            return function.__name__, function
        own = f"{function.__module__.rpartition('.')[2]}_{function.__name__}"
        if own not in self.translated and own not in self._begun[-1:]:  # it may call itself
            try:
                if own in self._begun:
                    raise Untranslatable("jq cannot define two functions that call each other")
                self._begun.append(own)
                self.translated[own] = f"def {own}{self._definition(function)};"
            except (Untranslatable, OSError):
                raise Untranslatable(f"jq has nothing like {name}()") from None
            finally:
                self._begun = self._begun[: self._begun.index(own)]
        return own, function

    def _definition(self, function: Callable[..., object]) -> str:
        [tree] = ast.parse(inspect.getsource(function)).body
        assert isinstance(tree, ast.FunctionDef)
        local = {name: self.new_name(name) for name in inspect.signature(function).parameters}
        calls = [each.func for each in ast.walk(tree) if isinstance(each, ast.Call)]
        filled = {ast.unparse(each.value) for each in calls if getattr(each, "attr", "") == "append"}  # type: ignore[attr-defined]
        result = next(iter(filled & {ast.unparse(tree.body[-1]).removeprefix("return ")}), "")
        terms = Translator(_Module(function.__globals__), self, local)
        stream = _stream(tree.body[:-1] if result else tree.body, terms, result)
        form = "[{}]" if result or inspect.isgeneratorfunction(function) else "first({}, null)"
        return f"({'; '.join(local.values())}): {form.format(stream)}"


def _stream(statements: Sequence[ast.stmt], terms: Translator, result: str) -> str:
    """Translates statements into a stream of values.

    `result` names the list that the function fills and returns, if there is one.
    """
    if not statements:
        return "empty"
    first, *rest = statements

    def then(given: str) -> str:
        return f"({given}, {_stream(rest, terms, result)})" if rest else given

    match first:
        case ast.Expr(ast.Constant()):
            return _stream(rest, terms, result)
        case ast.Assign([ast.Name(name)], ast.List([])) | ast.AnnAssign(ast.Name(name), _, ast.List([])) if (
            name == result
        ):
            return _stream(rest, terms, result)
        case ast.Return(ast.expr() as value) if not result:
            return terms.term(value)
        case ast.Continue():
            return "empty"
        case ast.Expr(ast.Yield(ast.expr() as value)):
            return then(terms.term(value))
        case ast.Expr(ast.YieldFrom(value)):
            return then(terms.stream(value))
        case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), "append"), [value])) if name == result:
            return then(terms.term(value))
        case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
            binding, inner = terms.bound(f"({terms.term(value)})", target)
            return f"({binding} | {_stream(rest, inner, result)})"
        case ast.If(test, body, otherwise):
            branches = (_stream([*each, *rest], terms, result) for each in (body, otherwise))
            return "(if {} | truthy then {} else {} end)".format(terms.term(test), *branches)
        case ast.For(target, items, body, []) if _assigned(body).isdisjoint(terms.local):
            binding, inner = terms.bound(terms.stream(items), target)
            return then(f"({binding} | {_stream(body, inner, result)})")
    raise Untranslatable("jq has no such statement")


def _assigned(statements: Sequence[ast.stmt]) -> set[str]:
    """Names the variables that statements assign, which a loop in jq cannot hand on."""
    nodes = [node for each in statements for node in ast.walk(each) if isinstance(node, ast.Assign)]
    return {each.id for node in nodes for each in ast.walk(node.targets[0]) if isinstance(each, ast.Name)}


class _Module(Opaque, Struct, frozen=True):
    """The names that a helper's source can read."""

    variables: dict[str, Any]

    def has(self, name: str) -> bool:
        return name in self.variables and not callable(self.variables[name])

    def term(self, node: ast.expr) -> str | None:
        if not (isinstance(node, ast.Name) and self.has(node.id)):
            return None
        value = self.variables[node.id]
        if isinstance(value, (re.Pattern, LazyPattern)):
            return constant(("(?i)" if value.flags & re.IGNORECASE else "") + str(value.pattern))
        return constant(value)

    def function(self, name: str) -> None:
        return None
