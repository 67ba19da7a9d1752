"""Read the values inside a clause, and say what is wrong with one that has another form."""

from __future__ import annotations

import ast
import math

from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Code, Invalid
from pytest_cots.language.expressions import Expression
from pytest_cots.language.lexical import NAME, STRING, one_line
from pytest_cots.patterns import lazy_pattern
from pytest_cots.resources.facts import FieldPath

_STEP = lazy_pattern(rf"{NAME}|{STRING}")
_PATH = lazy_pattern(rf"(?:{_STEP.pattern})(?:\.(?:{_STEP.pattern}))*")


def source_of(value: Expression) -> str:
    return one_line(value.span.text)


def nothing(clause: syntax.Clause) -> None:
    if clause.settings:
        raise Invalid(Code.SYNTAX, clause.span, f"{clause.name.text} takes no values")


def unnamed(clause: syntax.Clause, example: str) -> list[Expression]:
    """Give the values of a clause such as `ignore(a, b)`, which has at least one."""
    if not clause.settings or any(each.path for each in clause.settings):
        raise _malformed(clause, example)
    return [each.value for each in clause.settings]


def named(clause: syntax.Clause, example: str) -> list[syntax.Setting]:
    """Give the settings of a clause such as `fields(a = 1)`, which has at least one and none twice."""
    if not clause.settings or not all(each.path for each in clause.settings):
        raise _malformed(clause, example)
    seen = set()
    for each in clause.settings:
        if path_of(each) in seen:
            raise Invalid(Code.DUPLICATE, each.span, f"{'.'.join(path_of(each))} is set twice here")
        seen.add(path_of(each))
    return list(clause.settings)


def single(clause: syntax.Clause, example: str) -> Expression:
    values = unnamed(clause, example)
    if len(values) > 1:
        raise _malformed(clause, example)
    return values[0]


def text(clause: syntax.Clause, example: str) -> str:
    value = _constant(single(clause, example))
    if not isinstance(value, str):
        raise _malformed(clause, example)
    return value


def seconds(clause: syntax.Clause) -> float:
    value = _constant(single(clause, "30"))
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not 0 <= value < math.inf:
        raise _malformed(clause, "30")
    return value


def whole_number(setting: syntax.Setting, least: int) -> int:
    value = _constant(setting.value)
    if type(value) is not int or value < least:
        raise Invalid(Code.SYNTAX, setting.value.span, f"expected a whole number, {least} or more")
    return value


def says_none(clause: syntax.Clause) -> bool:
    """Tell whether a clause is written as `read(none)`."""
    return [(each.path, source_of(each.value)) for each in clause.settings] in (
        [((), "none")],
        [((), "None")],
    )


def path_of(setting: syntax.Setting) -> FieldPath:
    return tuple(each.text for each in setting.path)


def field_path(value: Expression) -> FieldPath:
    """Read `a.b`, or a quoted name, as the path of a field."""
    written = source_of(value)
    if not _PATH.fullmatch(written):
        raise Invalid(Code.SYNTAX, value.span, "expected the name of a field", 'as in title, a.b or "x-y"')
    return tuple(ast.literal_eval(each) if each[0] in "\"'" else each for each in _STEP.findall(written))


def name_in(value: Expression) -> syntax.Name:
    """Read the name of an operation or a rule, which may be dotted or quoted."""
    if isinstance(quoted := _constant(value), str):
        return syntax.Name(value.span, quoted, quoted=True)
    if not _PATH.fullmatch(source_of(value)):
        raise Invalid(Code.SYNTAX, value.span, "expected a name", 'put one with odd characters in "quotes"')
    return syntax.Name(value.span, source_of(value))


def _constant(value: Expression) -> object:
    try:
        return ast.literal_eval(source_of(value))
    except (SyntaxError, ValueError, TypeError):
        return None


def _malformed(clause: syntax.Clause, example: str) -> Invalid:
    name = clause.name.text
    return Invalid(Code.SYNTAX, clause.span, f"{name} is written {name}({example})")
