"""Python's syntax as jq.

Every node becomes a jq term that ignores its input and gives one value, so terms nest as Python's do. The
functions that they call are in the .jq files.
"""

from __future__ import annotations

import ast
import json
from collections.abc import Callable, Sequence
from typing import Protocol

from pytest_cots.reproduction.checks.functions import call_term
from pytest_cots.reproduction.checks.program import Untranslatable
from pytest_cots.structs import Opaque, Struct, field, replace

_MAX_NODES = 5000
"""In one expression, with its lambdas written out where they are called. One that calls itself ends here."""
_CONSTANTS = {"true": "true", "false": "false", "null": "null"}
_OPERATORS: dict[type[ast.operator], str] = {
    ast.Add: "plus",
    ast.Sub: "minus",
    ast.Mult: "times",
    ast.Div: "divided",
    ast.FloorDiv: "floor_divided",
    ast.Mod: "modulo",
    ast.Pow: "power",
    ast.BitOr: "bit_or",
    ast.BitAnd: "bit_and",
    ast.BitXor: "bit_xor",
}
_COMPARISONS: dict[type[ast.cmpop], str] = {
    ast.Eq: "eq({0}; {1})",
    ast.NotEq: "(eq({0}; {1}) | not)",
    ast.Lt: "lt({0}; {1})",
    ast.LtE: "le({0}; {1})",
    ast.Gt: "lt({1}; {0})",
    ast.GtE: "le({1}; {0})",
    ast.In: "holds({1}; {0})",
    ast.NotIn: "(holds({1}; {0}) | not)",
    ast.Is: "({0} == {1})",
    ast.IsNot: "({0} != {1})",
}


class FreeNames(Protocol):
    """What the free names of an expression stand for."""

    def has(self, name: str) -> bool:
        """Whether it hides a built-in function."""

    def term(self, name: str, attribute: str | None = None) -> str | None:
        """With `attribute`: for `bob.id`, and None if the name is no user's."""

    def function(self, name: str) -> tuple[ast.Lambda, FreeNames] | None:
        """The lambda that the variable holds."""


class JqTranslator(Opaque, Struct, frozen=True):
    """Raises Untranslatable."""

    names: FreeNames
    constant: Callable[[object], str]
    new_name: Callable[[str], str]
    local: dict[str, str] = field(default_factory=dict)
    """The jq variables of the comprehensions and lambdas around the node."""
    visited: list[ast.expr] = field(default_factory=list)

    def term(self, node: ast.expr) -> str:
        self.visited.append(node)
        write: Callable[[ast.expr], str] | None = getattr(self, f"_{type(node).__name__.lower()}", None)
        if write is None or len(self.visited) > _MAX_NODES:
            raise Untranslatable(f"jq has nothing like {ast.unparse(node)}")
        return write(node)

    def stream(self, node: ast.expr) -> str:
        """Its elements one by one. Those of a generator expression are made only as they are asked for."""
        if isinstance(node, ast.GeneratorExp):
            return self._loop(node.generators, lambda inner: inner.term(node.elt))
        return f"({self.term(node)} | elements)"

    def is_built_in(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Name) and node.id not in self.local and not self.names.has(node.id)

    def applied(self, function: ast.expr) -> str:
        """A filter that calls the function with its input, as for `key=`."""
        name = self.new_name("each")
        inner = replace(self, local={**self.local, name: name})
        return f"(. as {name} | {inner.term(ast.Call(function, [ast.Name(name, ast.Load())], []))})"

    def _constant(self, node: ast.Constant) -> str:
        return self.constant(node.value)

    def _name(self, node: ast.Name) -> str:
        found = self.local.get(node.id) or self.names.term(node.id) or _CONSTANTS.get(node.id)
        if found is None:
            raise Untranslatable(f"jq has nothing like {node.id}")
        return found

    def _attribute(self, node: ast.Attribute) -> str:
        is_free = isinstance(node.value, ast.Name) and node.value.id not in self.local
        of_user = self.names.term(ast.unparse(node.value), node.attr) if is_free else None
        return of_user or f"field({self.term(node.value)}; {json.dumps(node.attr)})"

    def _subscript(self, node: ast.Subscript) -> str:
        if not isinstance(node.slice, ast.Slice):
            return f"item({self.term(node.value)}; {self.term(node.slice)})"
        bounds = (node.slice.lower, node.slice.upper, node.slice.step)
        terms = [self.term(each) if each else "null" for each in (node.value, *bounds)]
        return f"sliced({'; '.join(terms)})"

    def _list(self, node: ast.List | ast.Tuple | ast.Set) -> str:
        terms = [
            self.stream(each.value) if isinstance(each, ast.Starred) else self.term(each)
            for each in node.elts
        ]
        return f"[{', '.join(terms)}]"

    _tuple = _list

    def _set(self, node: ast.Set) -> str:
        return f"set_of({self._list(node)}[])"

    def _dict(self, node: ast.Dict) -> str:
        pairs = [
            f"[{self.term(key)}, {self.term(value)}]" if key else f"({self.term(value)} | pairs)"
            for key, value in zip(node.keys, node.values, strict=True)
        ]
        return f"dict_of({', '.join(pairs)})" if pairs else "{}"

    def _joinedstr(self, node: ast.JoinedStr) -> str:
        return "(" + " + ".join(['""', *map(self.term, node.values)]) + ")"

    def _formattedvalue(self, node: ast.FormattedValue) -> str:
        if node.format_spec or node.conversion not in (-1, ord("s")):
            raise Untranslatable("jq cannot format a value as Python does")
        return f"str({self.term(node.value)})"

    def _binop(self, node: ast.BinOp) -> str:
        if type(node.op) not in _OPERATORS:
            raise Untranslatable(f"jq has nothing like {ast.unparse(node)}")
        return f"{_OPERATORS[type(node.op)]}({self.term(node.left)}; {self.term(node.right)})"

    def _unaryop(self, node: ast.UnaryOp) -> str:
        if isinstance(node.op, ast.Not):
            return f"({self.term(node.operand)} | truthy | not)"
        if not isinstance(node.op, ast.USub):
            raise Untranslatable(f"jq has nothing like {ast.unparse(node)}")
        if isinstance(node.operand, ast.Constant) and isinstance(node.operand.value, (int, float)):
            return f"({self.constant(-node.operand.value)})"
        return f"minus(0; {self.term(node.operand)})"

    def _boolop(self, node: ast.BoolOp) -> str:
        function = "and_then" if isinstance(node.op, ast.And) else "or_else"
        *first, result = map(self.term, node.values)
        for each in reversed(first):
            result = f"{function}({each}; {result})"
        return result

    def _compare(self, node: ast.Compare) -> str:
        terms, tests = [self.term(each) for each in (node.left, *node.comparators)], []
        for symbol, left, right in zip(node.ops, terms, terms[1:], strict=False):
            if isinstance(symbol, (ast.Is, ast.IsNot)) and right not in _CONSTANTS:
                raise Untranslatable("jq cannot tell whether two values are one object")
            tests.append(_COMPARISONS[type(symbol)].format(left, right))
        return tests[0] if len(tests) == 1 else f"({' and '.join(tests)})"

    def _ifexp(self, node: ast.IfExp) -> str:
        test, body, otherwise = map(self.term, (node.test, node.body, node.orelse))
        return f"(if {test} | truthy then {body} else {otherwise} end)"

    def _listcomp(self, node: ast.ListComp | ast.GeneratorExp | ast.SetComp) -> str:
        return f"[{self._loop(node.generators, lambda inner: inner.term(node.elt))}]"

    _generatorexp = _listcomp

    def _setcomp(self, node: ast.SetComp) -> str:
        return f"set_of({self._listcomp(node)}[])"

    def _dictcomp(self, node: ast.DictComp) -> str:
        pairs = self._loop(
            node.generators, lambda inner: f"[{inner.term(node.key)}, {inner.term(node.value)}]"
        )
        return f"dict_of({pairs})"

    def _loop(self, clauses: Sequence[ast.comprehension], element: Callable[[JqTranslator], str]) -> str:
        if not clauses:
            return element(self)
        local = dict(self.local)
        binding = self._binding(self.stream(clauses[0].iter), clauses[0].target, local)
        inner = replace(self, local=local)
        tests = [f"select({inner.term(each)} | truthy)" for each in clauses[0].ifs]
        return f"({' | '.join([binding, *tests, inner._loop(clauses[1:], element)])})"

    def _binding(self, source: str, target: ast.expr, local: dict[str, str]) -> str:
        if isinstance(target, ast.Name):
            local[target.id] = self.new_name(target.id)
            return f"{source} as {local[target.id]}"
        if not isinstance(target, (ast.Tuple, ast.List)):
            raise Untranslatable(f"jq cannot assign to {ast.unparse(target)}")
        whole = self.new_name("all")
        each = (self._binding(f"{whole}[{index}]", inner, local) for index, inner in enumerate(target.elts))
        return " | ".join([f"({source} | unpacked({len(target.elts)})) as {whole}", *each])

    def _call(self, node: ast.Call) -> str:
        function, outer = node.func, self
        name = function.id if isinstance(function, ast.Name) else ""
        if name not in self.local and (held := self.names.function(name)):
            function, outer = held[0], replace(self, names=held[1], local={})
        if not isinstance(function, ast.Lambda):
            return call_term(node, self)
        parameters = [each.arg for each in function.args.args]
        given = dict(zip(parameters, node.args, strict=False)) | {
            each.arg or "": each.value for each in node.keywords
        }
        if given.keys() != set(parameters) or len(node.args) > len(parameters):
            raise Untranslatable(f"jq cannot pass the arguments of {ast.unparse(node)}")
        names = {name: self.new_name(name) for name in given}
        bindings = [f"({self.term(each)}) as {names[name]}" for name, each in given.items()]
        body = replace(outer, local={**outer.local, **names}).term(function.body)
        return f"({' | '.join([*bindings, body])})"
