"""What people write out of habit from other languages, each with a message that gives the right form."""

from __future__ import annotations

import re

from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Code, Diagnostic, Invalid
from pytest_cots.language.lexical import NAME, expression_end, starts_assignments
from pytest_cots.language.source import Source, Span
from pytest_cots.patterns import lazy_pattern

PARAMETERS = r"\([^()\n]{0,200}\)[ \t]*=(?!=)"
_PARAMETERS = lazy_pattern(PARAMETERS)
_TYPE_BEFORE = lazy_pattern(rf"({NAME})\s*\(\s*\Z")
_ASSIGNED_FACT = lazy_pattern(rf"({NAME})[ \t]*[=:][ \t]*[^\s!_+]")
_MAX_QUOTED = 60
"""Longer text of the user's is left out of a hint."""

_CHECK = "an assertion follows an answer, as in ?C200()<{}>"
_SHOW = "pytest --cots-trace shows each exchange and its variables; let(_ = print({})) prints one value"
_GUARD = "a branch starts with its condition, as in +{{ when({}).!operation(), end }}"
_WAIT = "to wait for a change, write eventually({}) !operation(...) with the answer that you wait for"
_LOOP = "a loop is rec X.+{{ when({}).!operation().X, end }}"
_FORMS = {
    **dict.fromkeys(("assert", "check", "expect", "require", "ensure"), _CHECK),
    **dict.fromkeys(("print", "log", "debug"), _SHOW),
    **dict.fromkeys(("if", "unless"), _GUARD),
    **dict.fromkeys(("sleep", "wait"), _WAIT),
    **dict.fromkeys(("while", "for"), _LOOP),
}
_KEYWORD_FORMS = {
    "as": "as names a user, as in as bob !operation(...)",
    "together": "write together { !one(...), !other(...) }",
    "skip": 'write skip("reason")',
    "eventually": "write eventually(seconds) !operation(...)",
    "user": "users are declared outside definitions, as in user alice, bob",
}


def right_form(word: str, given: str = "...") -> str:
    """Say how to write what a word that is no step was probably meant to say, or say nothing."""
    return _FORMS[word].format(given) if word in _FORMS else _KEYWORD_FORMS.get(word, "")


def unknown_step(name: Span, bracket: int) -> Invalid:
    """Make the error for `name(...)` with something other than assignments in its brackets."""
    word, given = name.text, _bracketed(name.source, bracket)
    if word in _FORMS:
        return Invalid(Code.UNKNOWN_STEP, name, f"there is no step {word}(...)", right_form(word, given))
    if word.startswith("_"):
        hint = f"it sees the caller's variables: write let(name = {given}).{word}"
        return Invalid(Code.FRAGMENT_ARGUMENTS, name, "a fragment takes no arguments", hint)
    hint = (
        f"a request is !{word}({given}), a jump is {word}(variable = value),"
        f" and a function is called in an expression, as in let(result = {word}({given}))"
    )
    return Invalid(Code.UNKNOWN_STEP, name, f"{word}(...) is not a step", hint)


def refuse_parameters(name: Span, bracket: int) -> None:
    """Refuse a definition with parameters, such as `_login(u) = ...`."""
    if not _PARAMETERS.match(name.source.text, bracket):
        return
    names = re.findall(rf"(?:^|,)\s*({NAME})", _bracketed(name.source, bracket)) or ["name"]
    values = ", ".join(f"{each} = ..." for each in names)
    fragment = "_" + name.text.removeprefix("_")
    hint = (
        f"a fragment sees its caller's variables: define {fragment} = ..., and use let({values}).{fragment}"
    )
    raise Invalid(Code.PARAMETERS, name, "a definition takes no parameters", hint)


def refuse_bare_fields(source: Source, start: int) -> None:
    """Refuse fields in a type's brackets, as in `p: Project(name="x")`. `start` is inside them."""
    if not starts_assignments(source.text, start - 1):
        return
    before = _TYPE_BEFORE.search(source.text, max(0, start - _MAX_QUOTED), start)
    span = Span(source, start, expression_end(source, start, ")"))
    hint = f"write {before[1] if before else 'Type'}(valid({quotable(span)}))"
    raise Invalid(Code.BARE_FIELDS, span, "a type's brackets hold a generator, not fields", hint)


def refuse_assigned_fact(source: Source, start: int) -> None:
    """Refuse `settles = 30` in a block. At the margin, or before a step, it starts a definition instead."""
    found = _ASSIGNED_FACT.match(source.text, start)
    if found and source.text[start - 1] != "\n":
        span = Span(source, *found.span(1))
        raise Invalid(Code.SYNTAX, span, "a fact has its value in brackets", f"write {found[1]}(...)")


def unnamed_value(argument: syntax.Argument, hint: str = "") -> Diagnostic:
    """Make the error for `!op(path, "text")`. The compiler knows the slot, and gives a better hint."""
    hint = hint or f"write slot = {quotable(argument.span)}; cots operations lists the slots"
    return Diagnostic(argument.span, "a value needs the name of its slot", hint, code=Code.UNNAMED_VALUE)


def quotable(span: Span) -> str:
    return span.shown if len(span.shown) <= _MAX_QUOTED else "..."


def _bracketed(source: Source, bracket: int) -> str:
    try:
        return quotable(Span(source, bracket + 1, expression_end(source, bracket + 1, ")")))
    except Invalid:
        return "..."
