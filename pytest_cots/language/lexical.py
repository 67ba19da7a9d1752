"""What names, strings and comments look like, and where an embedded expression ends."""

from __future__ import annotations

import ast
import keyword
import re
import string
import unicodedata
import warnings

from pytest_cots.language.diagnostics import Code, Invalid
from pytest_cots.language.source import Source, Span
from pytest_cots.patterns import lazy_pattern

# Combining marks belong to a name, though \w leaves them out.
NAME_PART = r"[\w\u0300-\u036f\u0900-\u0dff\u0e31-\u0e4e\u3099\u309a]"
NAME = rf"[^\W\d]{NAME_PART}*"
STRING = r""""(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'"""
PYTHON_STRING = r'"""(?:[^\\]|\\[\s\S])*?"""|' + r"'''(?:[^\\]|\\[\s\S])*?'''|" + STRING
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
WEIGHT = lazy_pattern(rf"\s*({NUMBER})\s*(@|\Z)")
STATUS_CODE = lazy_pattern(r"C([1-5]\d\d|[2-5]XX)", re.IGNORECASE)
RULE_ID = lazy_pattern(r"[\w.-]+")
MAX_EXPRESSION_LENGTH = 20_000
DECLARING = ("rules", "exclude", "allow", "resource", "operation")
"""These words start a declaration if a name or a quoted text follows."""

_GAP = lazy_pattern(r"(?:\s+|#[^\n]*|//[^\n]*|/\*[\s\S]*?\*/)*")
_NO_GAP = frozenset(string.ascii_letters + "_.,()!?:=<>{}|")
"""Most tokens start with one of these, which spares the pattern."""
_LANDMARK = lazy_pattern(rf"{PYTHON_STRING}|#[^\n]*|[][(){{}},>\"']")
_STRING_OR_GAP = lazy_pattern(rf"({PYTHON_STRING})|(?:\s|#[^\n]*)+")
_NAME = lazy_pattern(NAME)
_DEFINES = lazy_pattern(r"=(?!=)")
_AFTER_ANGLE = lazy_pattern(r"\.(?!\d)|[,})]|\Z")
_NEXT_STEP = lazy_pattern(r"![^=]|\?|[+&]\s*\{|end\b")
# The dot of `1.` or `...` reads no field, so the word after it may be a keyword.
_WORD_OR_BRACKET = lazy_pattern(
    rf"{PYTHON_STRING}|#[^\n]*|[][(){{}}]|\d[\d_]*\.?|\.\.\.|\.(?:\s|#[^\n]*\n)*{NAME}|{NAME}"
)
_OPERATOR_WORDS = frozenset({"and", "or", "not", "in", "is", "if", "else", "for"})
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def is_name(text: str) -> bool:
    """Tell whether a text can be written bare and be read back the same."""
    return bool(_NAME.fullmatch(text)) and unicodedata.is_normalized("NFKC", text)


def one_line(expression: str) -> str:
    """Drop an expression's comments, and leave single spaces outside its strings."""
    return _STRING_OR_GAP.sub(lambda found: found[1] or " ", expression).strip()


def skip_gap(text: str, offset: int) -> int:
    """Give the offset after any white space and comments."""
    if text[offset : offset + 1] in _NO_GAP:
        return offset
    found = _GAP.match(text, offset)
    return found.end() if found else offset


def name_after(text: str, offset: int) -> re.Match[str] | None:
    """Match the name that comes next, if a name is what comes next."""
    return _NAME.match(text, skip_gap(text, offset))


def starts_entry(text: str, offset: int) -> bool:
    """Tell whether an entry comes next, in a form that no expression or step could go on with."""
    first = name_after(text, offset)
    if not first:
        return False
    after = skip_gap(text, first.end())
    if first[0] in ("spec", "include") and text.startswith(('"', "'"), after):
        return True
    second = _NAME.match(text, after)
    if second and first[0] == "user":
        return can_name_user(second[0])
    if first[0] in ("api", "accounts") and text.startswith("{", after):
        return True
    if first[0] in DECLARING and second:
        return second[0] not in _OPERATOR_WORDS
    if first[0] in DECLARING and text.startswith(('"', "'"), after):
        return True
    if second and first[0] in ("status", "once"):
        after = skip_gap(text, second.end())
    return bool(_DEFINES.match(text, after))


def can_name_user(name: str) -> bool:
    """Tell whether a word can name a user. Any other goes on with an expression, or starts a step."""
    return not (keyword.iskeyword(name) or name.startswith("_") or name in ("defer", "eventually"))


def starts_assignments(text: str, bracket: int) -> bool:
    """Tell whether the bracket at this offset is empty or starts with `name =`."""
    name = name_after(text, bracket + 1)
    if name is None:
        return text.startswith(")", skip_gap(text, bracket + 1))
    return bool(_DEFINES.match(text, skip_gap(text, name.end())))


def expression_end(source: Source, start: int, stops: str) -> int:
    """Find the first of `stops` that is outside strings and brackets and ends the expression."""
    text = source.text
    opened: list[int] = []
    likely_end, at = None, start
    for found in _LANDMARK.finditer(text, start):
        mark, at = found[0], found.start()
        if at - start > MAX_EXPRESSION_LENGTH:
            break
        if mark in _CLOSERS:
            opened.append(at)
        elif not opened and mark in stops:
            after = skip_gap(text, at + 1)
            if mark != ">" or _AFTER_ANGLE.match(text, after) or starts_entry(text, after):
                return at
            if likely_end is None and _NEXT_STEP.match(text, after):
                likely_end = at
        elif mark in (")", "]", "}"):
            if not opened:
                break
            opener = opened.pop()
            if _CLOSERS[text[opener]] != mark:
                raise Invalid(
                    Code.SYNTAX, Span(source, opener, opener + 1), f"this '{text[opener]}' is never closed"
                )
        elif mark in ('"', "'"):
            raise Invalid(Code.SYNTAX, Span(source, at, at + 1), "this string is never closed")
    if likely_end is not None:
        return likely_end
    if at - start > MAX_EXPRESSION_LENGTH:
        message = f"this expression does not end within the limit of {MAX_EXPRESSION_LENGTH:,} characters"
        raise Invalid(Code.LIMIT, Span(source, start, start + 1), message)
    if opened:
        raise Invalid(
            Code.SYNTAX,
            Span(source, opened[-1], opened[-1] + 1),
            f"this '{text[opened[-1]]}' is never closed",
        )
    raise Invalid(
        Code.SYNTAX, Span(source, start, start + 1), f"expected '{stops[-1]}' at the end of this expression"
    )


def lone_else(text: str, start: int, end: int) -> int | None:
    """Find the `else` that has no `if`, and so parts an assertion from its sentence."""
    depth = conditions = 0
    for found in _WORD_OR_BRACKET.finditer(text, start, end):
        if found[0] in _CLOSERS:
            depth += 1
        elif found[0] in _CLOSERS.values():
            depth -= 1
        elif depth == 0 and found[0] == "if":
            conditions += 1
        elif depth == 0 and found[0] == "else":
            if not conditions:
                return found.start()
            conditions -= 1
    return None


def missing_dot(source: Source, start: int, end: int) -> int | None:
    """Find, in an assertion that does not parse, a `>` that was meant to close it and lacks its `.`."""
    for found in _LANDMARK.finditer(source.text, start, end):
        if found[0] == ">" and _NEXT_STEP.match(source.text, skip_gap(source.text, found.end())):
            return found.start()
    return None


def unquote(span: Span) -> str:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return str(ast.literal_eval(span.text))
    except (SyntaxError, ValueError):
        raise Invalid(
            Code.SYNTAX, span, "this string has a broken escape", "write a backslash as \\\\"
        ) from None
