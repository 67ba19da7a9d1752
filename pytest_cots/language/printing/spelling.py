"""Spell one step, clause or start of an entry on a single line.

A string, name or number that was read from a text keeps the spelling that it had there.
"""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections.abc import Iterable

from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Invalid
from pytest_cots.language.expressions import Expression
from pytest_cots.language.lexical import NUMBER, PYTHON_STRING, WEIGHT, is_name, one_line, unquote
from pytest_cots.language.quoting import quoted
from pytest_cots.language.source import Span
from pytest_cots.patterns import lazy_pattern

_STRING = lazy_pattern(PYTHON_STRING)
_STRING_OR_PADDING = lazy_pattern(rf"({PYTHON_STRING})|(?<=[(\[{{]) | (?=[)\]}}])")


def print_step(step: syntax.Step) -> str:
    """Spell a step on one line, without its comments."""
    match step:
        case syntax.Request():
            retry = f"eventually({_code(step.retry_timeout)}) " if step.retry_timeout else ""
            return _rule_tag(step.rule) + retry + print_send(step.send) + _option(step)
        case syntax.Answer():
            message = f" else {_code(step.message)}" if step.message else ""
            assertion = f"<{_code(step.assertion)}{message}>" if step.assertion else ""
            declarations = ", ".join(map(_declaration, step.declarations))
            return f"?{_names(step.statuses, '|')}({declarations}){assertion}"
        case syntax.Let():
            return f"let({_assignments(step.assignments)})"
        case syntax.When():
            return f"when({_code(step.condition)})"
        case syntax.Times():
            return f"times({step.count})"
        case syntax.Defer():
            return ("defer once " if step.once else "defer ") + print_send(step.send)
        case syntax.Skip():
            return f"skip({_code(step.reason)})"
        case syntax.Together():
            return f"together {{ {', '.join(map(print_send, step.sends))} }}"
        case syntax.Rec():
            return f"rec {_name(step.name)}"
        case syntax.Reference():
            updates = f"({_assignments(step.updates)})" if step.updates else ""
            return _as(step.user) + _name(step.name) + updates
        case syntax.Choice():
            branches = (".".join(map(print_step, each)) for each in step.branches)
            return f"{opener_of(step)} {', '.join(branches)} }}"
        case syntax.End():
            return "end" if step.weight is None else f"end<{_number(step.weight, step.span)}>"


def print_header(entry: syntax.Entry) -> str:
    """Spell an entry up to its session or its clauses."""
    match entry:
        case syntax.Definition():
            return f"{'once ' if entry.once else ''}{_name(entry.name)} ="
        case syntax.Users():
            return f"user {_names(entry.names)}{' =' if entry.login else ''}"
        case syntax.StatusSet():
            return f"status {_name(entry.name)} = {_names(entry.statuses, ' | ')}"
        case syntax.Directive():
            return f"{entry.keyword} {_string(entry.target.text, entry.target.span)}"
        case syntax.Rules():
            lists = _names(entry.chosen), _names(entry.excepted), _patterns(entry.patterns)
            parts = zip(("rules", "except", "for"), lists, strict=True)
            return " ".join(f"{word} {each}" for word, each in parts if each)
        case syntax.Selection():
            return f"{entry.keyword} {_patterns(entry.patterns)}"
        case syntax.Block():
            return f"{entry.keyword} {_names(filter(None, (entry.name, entry.operation)), ' = ')}".rstrip()
        case syntax.Remark():
            return ""


def print_clause(clause: syntax.Clause) -> str:
    settings = [
        f"{_names(each.path, '.')} = {_code(each.value)}" if each.path else _code(each.value)
        for each in clause.settings
    ]
    return _name(clause.name) + (f"({', '.join(settings)})" if settings else "")


def print_send(send: syntax.Send) -> str:
    return f"{_as(send.user)}!{_name(send.operation)}({', '.join(map(_argument, send.arguments))})"


def opener_of(choice: syntax.Choice) -> str:
    return "&{" if choice.external else "+{"


def _patterns(patterns: Iterable[syntax.Pattern]) -> str:
    return ", ".join(("tag " if each.is_tag else "") + _name(each.name) for each in patterns)


def _rule_tag(tag: syntax.RuleTag | None) -> str:
    if tag is None:
        return ""
    return f"rule({', '.join(_string(each, tag.span) for each in (tag.id, tag.promise) if each)}) "


def _as(user: syntax.Name | None) -> str:
    return f"as {_name(user)} " if user else ""


def _argument(argument: syntax.Argument) -> str:
    value, slot = argument.value, argument.slot
    text = _code(value) if isinstance(value, Expression) else _declaration(value)
    if slot is None:
        return text
    location = f"{slot.location}." if slot.location else ""
    is_bare = is_name(slot.name) and not slot.span.text.endswith(("'", '"'))
    return f"{location}{_bare(slot.name, slot.span) if is_bare else _string(slot.name, slot.span)} = {text}"


def _declaration(declaration: syntax.Declaration) -> str:
    value = f"({_code(declaration.value)})" if declaration.value else ""
    return f"{_name(declaration.name)}: {_type(declaration.type)}{value}"


def _type(type: syntax.TypeName) -> str:
    written = type.span.text
    if written.startswith(("'", '"')) or written == type.name != "":
        return written
    if type.arguments:
        return f"{type.name}[{', '.join(map(_type, type.arguments))}]"
    return type.name if is_name(type.name) else quoted(type.name)


def _option(request: syntax.Request) -> str:
    guard = _code(request.guard) if request.guard else ""
    if request.weight is not None:
        weight = _number(request.weight, request.option_span)
        return f"<{weight} @ {guard}>" if guard else f"<{weight}>"
    if WEIGHT.match(guard):
        return f"<({guard})>"
    return f"<{guard}>" if guard else ""


def _assignments(assignments: Iterable[syntax.Assignment]) -> str:
    return ", ".join(f"{_name(each.name)} = {_code(each.value)}" for each in assignments)


def _code(expression: Expression) -> str:
    """Put an expression on one line, with no space inside its brackets, where a fold may have left one."""
    return _STRING_OR_PADDING.sub(lambda found: found[1] or "", one_line(expression.span.text))


def _names(names: Iterable[syntax.Name], separator: str = ", ") -> str:
    return separator.join(map(_name, names))


def _name(name: syntax.Name) -> str:
    return _string(name.text, name.span) if name.quoted else _bare(name.text, name.span)


def _bare(name: str, span: Span) -> str:
    """Spell a name as it was written, since its normal form may not exist in the file's encoding."""
    written = span.text
    if written.isascii():
        return name
    written = "".join(written.split())
    forms = (written, written.rpartition(".")[2])
    return next((each for each in forms if unicodedata.normalize("NFKC", each) == name), name)


def _string(text: str, span: Span) -> str:
    """Spell a text as the string in this span that stands for it, if there is one."""
    for found in _STRING.finditer(span.source.text, span.start, span.end):
        with contextlib.suppress(Invalid):
            if unquote(Span(span.source, *found.span())) == text:
                return found[0]
    return quoted(text)


def _number(weight: float, span: Span | None) -> str:
    written = re.search(NUMBER, span.text) if span else None
    return written[0] if written and float(written[0]) == weight else repr(weight).removesuffix(".0")
