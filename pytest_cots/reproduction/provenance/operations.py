"""The operators, functions and methods that may be carried out again. None of them has a side effect.

Most only move values about, and traced ones come through as they are. A leaf of the result that is not traced
has to be explained. Arithmetic and the cutting of a text have counterparts in a script. Any other operation
is carried out once more, with a mark in place of each traced value: where the marks come out shows how a text
was put together, and what comes out the same does not depend on them. The rest is searched, and else frozen.
"""

from __future__ import annotations

import builtins
import functools
import operator
import string
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

from pytest_cots.helpers import MODEL_HELPERS
from pytest_cots.language.expressions.fields import read_field, read_item, read_method
from pytest_cots.patterns import lazy_pattern
from pytest_cots.reproduction.provenance.calls import RecordedCalls, Site, Uncalled
from pytest_cots.reproduction.provenance.cutting import cut
from pytest_cots.reproduction.provenance.matching import MAX_COMPARISONS, converted, recognised
from pytest_cots.reproduction.provenance.traced import (
    SEQUENCES,
    calculated,
    frozen,
    is_data,
    is_leaf,
    is_traced,
    joined,
    leaves,
    parts_of,
    traced_leaves,
    with_leaves,
)

FILENAME = "<traced>"
_MAX_PARTS = 1000
"""A command with more placeholders in one text would be of no use to a reader."""
_FIRST_MARK = 0x100000
_MARK = lazy_pattern("([\U00100000-\U0010fffd])")
_OPERATORS = {"Mult": "mul", "Div": "truediv", "BitOr": "or", "BitAnd": "and", "BitXor": "xor"}
"""These are named otherwise in the syntax tree than in `operator`."""
_BUILT_INS = {
    *("abs", "all", "any", "bool", "bytes", "chr", "dict", "divmod", "enumerate", "filter", "float"),
    *("format", "frozenset", "hex", "int", "isinstance", "iter", "len", "list", "map", "max", "min", "next"),
    *("ord", "range", "repr", "reversed", "round", "set", "sorted", "str", "sum", "tuple", "zip"),
}
FUNCTIONS: dict[str, Any] = {name: getattr(builtins, name) for name in _BUILT_INS} | MODEL_HELPERS
_READING_METHODS = {
    *("contains", "copy", "count", "difference", "get", "index", "intersection", "isdisjoint", "issubset"),
    *("issuperset", "items", "keys", "symmetric_difference", "union", "values"),
}


class _Unknown:
    """What an operation gives that may not be carried out. Nothing can be decided by it."""

    def _refuse(self, *_: object) -> NoReturn:
        raise LookupError

    __bool__ = __iter__ = __eq__ = __hash__ = _refuse


UNKNOWN = _Unknown()


def harmless(names: Mapping[str, Any], name: str) -> Any:
    """Gives the name's value, unless using it could run code of the user's."""
    value = names.get(name, UNKNOWN)
    return value if is_data(value) or is_lambda(value) or value is FUNCTIONS.get(name) else UNKNOWN


def is_lambda(value: object) -> bool:
    """Tells whether the value is a model's lambda, as the interpreter has made it."""
    return type(value) is type(is_lambda) and value.__code__.co_filename == FILENAME


class Operations:
    """The rewritten expressions of one trace call these methods."""

    slice = slice

    def begin(self, calls: RecordedCalls, python: str) -> None:
        """Starts on an evaluation. `python` is its text, by which frozen values name their cause."""
        self._calls, self._python, self._comparisons_left = calls, python, MAX_COMPARISONS

    def generator(self, name: str, site: Site) -> Uncalled:
        return Uncalled(name, site)

    def resolved(self, value: Any) -> Any:
        """Calls a generator that is given by its bare name."""
        while isinstance(value, Uncalled):
            value = self.call(value)
        return value

    def field(self, owner: Any, name: str) -> Any:
        if owner is str:  # as in `filter(str.isalnum, text)`
            return lambda text, *arguments: self.method(text, name)(*arguments)
        return read_field(owner, name) if isinstance(owner, (dict, list)) else UNKNOWN

    def method(self, owner: Any, name: str) -> Any:
        is_of_text = isinstance(owner, (str, bytes)) and not name.startswith("_") and name != "format_map"
        if not (is_of_text or (isinstance(owner, (dict, *SEQUENCES)) and name in _READING_METHODS)):
            return self.field(owner, name) if owner is str else UNKNOWN

        def carry_out(owner: Any, /, *arguments: Any, **keywords: Any) -> Any:
            return read_method(owner, name)(*arguments, **keywords)

        def bound(*arguments: Any, **keywords: Any) -> Any:
            listed = [list(each) if name == "join" else each for each in arguments]
            return self._explained(carry_out, [owner, *listed], keywords, name)

        return bound

    def call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(function, Uncalled):
            if function.name != "pick":  # pick(valid, invalid) calls only the one that it picks
                arguments = tuple(map(self.resolved, arguments))
            fields = {name: self.resolved(each) for name, each in keywords.items()}
            result = self._calls.result(function, arguments, fields)
            return self.resolved(result) if isinstance(result, Uncalled) or is_data(result) else UNKNOWN
        if any(each is UNKNOWN for each in (function, *arguments)):
            return UNKNOWN
        if function is sum:
            start = keywords.get("start", (*arguments, 0)[1])
            return functools.reduce(lambda total, each: self.binary(total, "Add", each), arguments[0], start)
        if function in (map, filter) and arguments[0] is not None:
            return function(functools.partial(self.call, arguments[0]), *arguments[1:])
        if function not in FUNCTIONS.values():
            return function(*arguments, **keywords)
        return self._explained(function, arguments, keywords, function.__name__)

    def item(self, owner: Any, key: Any) -> Any:
        if isinstance(owner, str) or owner is UNKNOWN:
            stretch = slice(key, key + 1 or None) if isinstance(key, int) else key
            return self._explained(lambda text: text[stretch], [owner], {}, stretch)
        return read_item(owner, key)

    def binary(self, left: Any, symbol: str, right: Any) -> Any:
        function = getattr(operator, f"__{_OPERATORS.get(symbol, symbol.lower())}__")
        if all(is_leaf(each) and not isinstance(each, str) for each in (left, right)):
            result = calculated(left, symbol, right, function(left, right))
            if is_traced(result):
                return result
        return self._explained(function, [left, right], {})

    def concatenated(self, *pieces: Any) -> Any:
        return self._explained(lambda *texts: "".join(texts), pieces, {})

    def formatted(self, value: Any, conversion: int, specification: Any) -> Any:
        def carry_out(value: Any, specification: str) -> str:
            letter = chr(conversion) if conversion > 0 else None
            return format(string.Formatter().convert_field(value, letter), specification)

        return self._explained(carry_out, [value, specification], {})

    def elements(self, items: Any) -> Any:
        return self._explained(list, [items], {}) if isinstance(items, str) else items

    def _explained(
        self, function: Callable[..., Any], given: Sequence[Any], named: Mapping[str, Any], name: object = ""
    ) -> Any:
        """Carries an operation out, and traces each leaf of its result as far as it can."""
        operands = [*given, *named.values()]
        if any(each is UNKNOWN for each in operands):
            return UNKNOWN
        result = cut(name, operands, function(*given, **named))
        new = {leaf for _, leaf in leaves(result) if not is_traced(leaf)}
        if not (new or isinstance(result, bytes)) or not (inputs := traced_leaves(operands)):
            return result
        self._comparisons_left -= len(inputs) + len(new)
        if isinstance(result, bytes) or self._comparisons_left < 0:
            return UNKNOWN
        if isinstance(result, str) or not is_leaf(result):
            new -= {"", *(leaf for _, leaf in leaves(operands) if not is_traced(leaf))}
        if not new:
            return result
        if function in (int, float) and str(result) == str(given[0]):
            return converted(given[0], result)
        marked = _with_marks(function, given, named)

        def explain(key: Any, leaf: Any) -> Any:
            again = next(marked, None)
            if is_traced(leaf) or leaf not in new:
                return leaf
            if again == leaf and len(parts_of(again)) <= _MAX_PARTS:
                return again
            self._comparisons_left -= len(inputs)
            # A number that is equal to an input, as a length may be, is so by chance.
            if isinstance(leaf, str) and self._comparisons_left > 0:
                leaf = recognised(key, leaf, inputs, certain=True)
            return leaf if is_traced(leaf) else frozen(leaf, self._python, operands)

        return with_leaves(result, explain)


def _with_marks(
    function: Callable[..., Any], given: Sequence[Any], named: Mapping[str, Any]
) -> Iterator[Any]:
    """Gives the leaves of the result for marks in place of the traced values, with those put back."""
    marks: dict[Any, str] = {}

    def marked(_key: Any, leaf: Any) -> Any:
        parts = parts_of(leaf) if is_traced(leaf) else ()
        texts = (
            each if isinstance(each, str) else marks.setdefault(each, chr(_FIRST_MARK + len(marks)))
            for each in parts
        )
        return "".join(texts) if parts else leaf

    try:
        result = function(*with_leaves(list(given), marked), **with_leaves(dict(named), marked))
    except Exception:
        return
    placeholders: dict[str, Any] = {mark: each for each, mark in marks.items()}
    for _, leaf in leaves(result):
        is_text = isinstance(leaf, str)
        yield joined(tuple(placeholders.get(each) or each for each in _MARK.split(leaf))) if is_text else leaf
