"""Turn an expression's text into Python's syntax tree, reading the original tool's spellings too."""

from __future__ import annotations

import ast
import keyword
import re
import warnings

from pytest_cots.language.diagnostics import Code, Invalid
from pytest_cots.language.lexical import NAME, PYTHON_STRING, STRING
from pytest_cots.language.source import Span
from pytest_cots.patterns import lazy_pattern

_TOKEN = lazy_pattern(rf"{PYTHON_STRING}|#[^\n]*|&&|\|\||!=|{NAME}|[\s\S]")
_JUXTAPOSED = lazy_pattern(rf"(?:util\s*\.\s*)?({NAME})(?:\s+(?:{STRING}))(?:\s*(?:{STRING}))*\s*")
_OPERATORS = {"&&": " and ", "||": " or ", "!": "~"}
_EXPRESSION_KEYWORDS = frozenset({"and", "or", "not", "in", "is", "if", "else", "for", "lambda"})
_CONSTANTS = frozenset({"True", "False", "None"})
_AS_ARGUMENT = lazy_pattern(r"\s*=(?!=)")
# APIs have fields named `from` and `class`. They pass through Python's parser under this suffix.
_DISGUISE = "__cots_keyword"


class Translation:
    """An expression as Python reads it, and the way back to the model's text."""

    def __init__(self, span: Span, *, juxtaposed: bool) -> None:
        self._span = span
        self._origins = [0]
        self._pieces = ["("]
        self._rewrite(span.text, juxtaposed and is_juxtaposed(span.text))
        self._add(")", len(span.text))
        self._origins.append(len(span.text))
        self._lines = "".join(self._pieces).split("\n")
        self.tree = self._parse()

    def span_of(self, node: ast.expr) -> Span:
        start = self._offset(node.lineno, node.col_offset)
        end = self._offset(node.end_lineno or node.lineno, node.end_col_offset or 0)
        return Span(self._span.source, start, max(start, end))

    def _rewrite(self, text: str, juxtaposed: bool) -> None:
        previous, opened = "", False
        for token in _TOKEN.finditer(text):
            word = token[0]
            if word[0] == "#" or word.isspace():
                self._add(" ", token.start())
                continue
            if juxtaposed and word[0] in "\"'":
                self._add("," if opened else "(", token.start())
                opened = True
            if word in _OPERATORS:
                self._add(_OPERATORS[word], token.start())
            else:
                self._pieces.append(word)
                self._origins.extend(range(token.start(), token.end()))
                if _is_keyword_as_name(word, previous, text, token.end()):
                    self._add(_DISGUISE, token.end())
            previous = word
        if opened:
            self._add(")", len(text))

    def _add(self, piece: str, origin: int) -> None:
        self._pieces.append(piece)
        self._origins.extend([origin] * len(piece))

    def _parse(self) -> ast.expr:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse("\n".join(self._lines), mode="eval").body
        except SyntaxError as error:
            start = self._origin(error.lineno or 1, (error.offset or 1) - 1)
            span = Span(self._span.source, start, start + 1)
            raise Invalid(Code.EXPRESSION, span, f"cannot read this expression: {error.msg}") from None
        if "!" in self._span.text or _DISGUISE in self._pieces:
            for node in ast.walk(tree):
                self._restore(node)
        return tree

    def _restore(self, node: ast.AST) -> None:
        if isinstance(node, ast.Name):
            node.id = node.id.removesuffix(_DISGUISE)
        elif isinstance(node, ast.Attribute):
            node.attr = node.attr.removesuffix(_DISGUISE)
        elif isinstance(node, ast.keyword) and node.arg:
            node.arg = node.arg.removesuffix(_DISGUISE)
        elif isinstance(node, ast.UnaryOp) and self.span_of(node).text.startswith("!"):
            # `!` went in as `~` to bind as tightly as it does in the languages that it comes from.
            node.op = ast.Not()

    def _offset(self, line: int, byte_column: int) -> int:
        text = self._lines[min(line, len(self._lines)) - 1]
        if text.isascii():
            return self._origin(line, byte_column)
        return self._origin(line, len(text.encode()[:byte_column].decode(errors="ignore")))

    def _origin(self, line: int, column: int) -> int:
        index = sum(len(text) + 1 for text in self._lines[: line - 1]) + max(column, 0)
        return self._span.start + self._origins[min(index, len(self._origins) - 1)]


def is_juxtaposed(text: str) -> bool:
    """Tell whether a text is a call in the form `gen "a" "b"`."""
    return bool(_JUXTAPOSED.fullmatch(text))


def _is_keyword_as_name(word: str, previous: str, text: str, end: int) -> bool:
    if not keyword.iskeyword(word):
        return False
    if word not in _EXPRESSION_KEYWORDS and word not in _CONSTANTS:
        return True
    after_dot = previous == "." and not re.search(
        r"(?<!\w)\d+\.\s*\Z", text[max(0, end - 40) : end - len(word)]
    )
    return after_dot or (word not in _CONSTANTS and bool(_AS_ARGUMENT.match(text, end)))
