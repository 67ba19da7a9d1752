"""Make syntax trees in code, for the printer.

    definition(
        "notes",
        request("addNote", declare("n", "Note")),
        answer(201, declare("noteId", "Int", "body.id")),
        request("getNote", "noteId", user="bob"),
        answer([403, 404]),
    )

An expression is given as Python text or as an `ast` node; `quoting` turns data into such text. Wherever
steps are taken, they may come in nested lists, and None stands for no step. What would not parse again
raises ValueError here.
"""

from __future__ import annotations

import ast
import functools
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias, TypeVar

from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Invalid
from pytest_cots.language.expressions import Expression, compile_expression
from pytest_cots.language.lexical import NAME, RULE_ID, STATUS_CODE, expression_end, is_name, one_line
from pytest_cots.language.parsing.type_names import read_type
from pytest_cots.language.source import Source, Span
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import replace

Code: TypeAlias = str | ast.expr | Expression
Steps: TypeAlias = "syntax.Step | Iterable[Steps] | None"
Given: TypeAlias = str | syntax.Declaration | syntax.Argument
"""An argument: the name of a variable, `declare(...)` or `slot(...)`."""
Statuses: TypeAlias = int | str | Iterable[int | str]
"""A status is `200`, `"4XX"` or the name of a set, and there may be several."""
_Commented = TypeVar("_Commented", bound=syntax.Commented)

_NOWHERE = Span(Source(Path(), "<built>", ""), 0, 0)
_NEEDS_BRACKETS = lazy_pattern(rf"{NAME}\s*:=")


def expression(code: Code) -> Expression:
    if isinstance(code, Expression):
        return code
    return _compiled(code if isinstance(code, str) else ast.unparse(code))


def declare(name: str, type: str = "Any", value: Code | None = None) -> syntax.Declaration:
    """Make `name: Type(value)`. The type is a name of any spelling, or a text such as `List[Note]`."""
    return syntax.Declaration(_NOWHERE, _name(name), _type(type), _optional(value))


def slot(name: str, value: Code | syntax.Declaration, location: str | None = None) -> syntax.Argument:
    """Make the argument `location.name = value`."""
    if location not in (None, "path", "query", "header", "cookie"):
        raise ValueError(f"{location} is not the location of a parameter")
    given = value if isinstance(value, syntax.Declaration) else expression(value)
    return syntax.Argument(_NOWHERE, syntax.SlotName(_NOWHERE, location, name), given)


def request(
    operation: str,
    *arguments: Given | None,
    user: str | None = None,
    eventually: Code | None = None,
    weight: float | None = None,
    guard: Code | None = None,
    rule: tuple[str, str] | None = None,
) -> syntax.Request:
    """Make a request of an operation id, or of a text such as `GET /pets`. `rule` is an id and a promise."""
    send = syntax.Send(
        _NOWHERE,
        _dotted_or_quoted(operation),
        tuple(_argument(each) for each in arguments if each is not None),
        _name(user) if user else None,
    )
    if rule and not RULE_ID.fullmatch(rule[0]):
        raise ValueError(f"{rule[0]!r} is not the id of a rule")
    tag = syntax.RuleTag(_NOWHERE, *rule) if rule else None
    return syntax.Request(_NOWHERE, send, _optional(eventually), weight, _optional(guard), None, tag)


def answer(
    statuses: Statuses,
    *declarations: syntax.Declaration,
    check: Code | None = None,
    message: Code | None = None,
) -> syntax.Answer:
    return syntax.Answer(_NOWHERE, _statuses(statuses), declarations, _optional(check), _optional(message))


def defer(deferred: syntax.Request, *, once: bool = False) -> syntax.Defer:
    return syntax.Defer(_NOWHERE, deferred.send, once)


def together(*requests: syntax.Request) -> syntax.Together:
    return syntax.Together(_NOWHERE, tuple(each.send for each in requests))


def let(values: Mapping[str, Code] | None = None, /, **more: Code) -> syntax.Let:
    return syntax.Let(_NOWHERE, _assignments({**(values or {}), **more}))


def when(condition: Code) -> syntax.When:
    return syntax.When(_NOWHERE, expression(condition))


def times(count: int) -> syntax.Times:
    if not 1 <= count < 10**6:
        raise ValueError(f"a branch cannot be taken {count} times")
    return syntax.Times(_NOWHERE, count)


def skip(reason: Code) -> syntax.Skip:
    """Make `skip(reason)`. The reason is an expression, so plain text goes through `quoting.quoted`."""
    return syntax.Skip(_NOWHERE, expression(reason))


def rec(name: str = "X") -> syntax.Rec:
    return syntax.Rec(_NOWHERE, _name(name))


def jump(name: str = "X", updates: Mapping[str, Code] | None = None, /, **more: Code) -> syntax.Reference:
    return syntax.Reference(_NOWHERE, _name(name), _assignments({**(updates or {}), **more}))


def use(fragment: str, *, user: str | None = None) -> syntax.Reference:
    return syntax.Reference(_NOWHERE, _name(fragment), (), _name(user) if user else None)


def end(weight: float | None = None) -> syntax.End:
    return syntax.End(_NOWHERE, weight)


def choice(*branches: Steps) -> syntax.Session:
    """Make `+{...}`. Empty branches are left out, and a lone branch needs no brackets."""
    return _choice(branches, external=False)


def answers(*branches: Steps) -> syntax.Session:
    """Make `&{...}`, each of whose branches starts with an answer. A lone branch needs no brackets."""
    return _choice(branches, external=True)


def session(*steps: Steps) -> syntax.Session:
    """Join steps. Those after a choice go into its one branch that has not ended."""
    flat = tuple(_flattened(steps))
    for index, step in enumerate(flat[:-1]):
        if not syntax.is_final(step):
            continue
        branches = step.branches if isinstance(step, syntax.Choice) else ()
        going_on = [each for each in branches if _goes_on(each)]
        if not isinstance(step, syntax.Choice) or len(going_on) != 1:
            following = type(flat[index + 1]).__name__
            raise ValueError(f"no step can follow {type(step).__name__}, but {following} does")
        joined = (session(each, flat[index + 1 :]) if each is going_on[0] else each for each in branches)
        return (*flat[:index], replace(step, branches=tuple(joined)))
    return flat


def _goes_on(steps: syntax.Session) -> bool:
    last = steps[-1]
    return any(map(_goes_on, last.branches)) if isinstance(last, syntax.Choice) else not syntax.is_final(last)


def note(comment: str, *steps: Steps) -> syntax.Session:
    """Put a comment above the first of these steps. The printer wraps it, and a newline forces a break."""
    flat = session(*steps)
    return (commented(flat[0], comment), *flat[1:]) if flat else ()


def commented(node: _Commented, comment: str) -> _Commented:
    """Give a step or an entry this comment, above those that it has."""
    return replace(node, comments=(*comment.splitlines(), *node.comments))


def definition(name: str, *steps: Steps, once: bool = False, comment: str = "") -> syntax.Definition:
    return commented(syntax.Definition(_name(name), session(*steps) or (end(),), once), comment)


def users(names: Iterable[str], *login: Steps, comment: str = "") -> syntax.Users:
    return commented(syntax.Users(tuple(map(_name, names)), session(*login) or None), comment)


def status_set(name: str, statuses: Statuses, *, comment: str = "") -> syntax.StatusSet:
    return commented(syntax.StatusSet(_NOWHERE, _name(name), _statuses(statuses)), comment)


def spec(location: str, *, comment: str = "") -> syntax.Directive:
    return commented(syntax.Directive(_NOWHERE, "spec", syntax.Name(_NOWHERE, location, True)), comment)


def include(path: str, *, comment: str = "") -> syntax.Directive:
    return commented(syntax.Directive(_NOWHERE, "include", syntax.Name(_NOWHERE, path, True)), comment)


def rules(chosen: Iterable[str], excepted: Iterable[str] = (), patterns: Iterable[str] = ()) -> syntax.Rules:
    """Make a `rules` entry. The patterns are spelt as in options."""
    names = (tuple(map(_dotted_or_quoted, each)) for each in (chosen, excepted))
    return syntax.Rules(_NOWHERE, next(names), next(names), tuple(map(_pattern, patterns)))


def selection(keyword: str, patterns: Iterable[str], *, comment: str = "") -> syntax.Selection:
    """Make an `exclude` or `allow` entry. The patterns are spelt as in options."""
    return commented(syntax.Selection(_NOWHERE, keyword, tuple(map(_pattern, patterns))), comment)


def clause(
    name: str, *values: Code, named: Mapping[tuple[str, ...], Code] | None = None, comment: str = ""
) -> syntax.Clause:
    """Make `name(value, outer.inner = value)`. `named` has each value under the path of its field."""
    settings = [syntax.Setting(_NOWHERE, (), expression(each)) for each in values]
    for path, value in (named or {}).items():
        steps = tuple(syntax.Name(_NOWHERE, each, quoted=not is_name(each)) for each in path)
        settings.append(syntax.Setting(_NOWHERE, steps, expression(value)))
    return commented(syntax.Clause(_NOWHERE, _name(name), tuple(settings)), comment)


def block(
    keyword: str, clauses: Iterable[syntax.Clause], *, name: str = "", operation: str = "", comment: str = ""
) -> syntax.Block:
    target = _dotted_or_quoted(operation) if operation else None
    made = syntax.Block(_NOWHERE, keyword, _name(name) if name else None, target, tuple(clauses))
    return commented(made, comment)


def remark(comment: str) -> syntax.Remark:
    """Make a comment that stands on its own."""
    return commented(syntax.Remark(), comment)


@functools.lru_cache(maxsize=4096)
def _compiled(text: str) -> Expression:
    text = one_line(text)
    try:
        # A comma outside brackets, as in a lambda's parameters, would end an argument.
        ends_early = expression_end(_source(f"{text})"), 0, ",)") < len(text)
        if ends_early or _NEEDS_BRACKETS.match(text):
            text = f"({text})"
        return compile_expression(Span(_source(text), 0, len(text)))
    except Invalid as error:
        raise ValueError(f"{error}: {text[:200]}") from None


def _optional(code: Code | None) -> Expression | None:
    return None if code is None else expression(code)


def _source(text: str) -> Source:
    return replace(_NOWHERE.source, text=text)


def _name(text: str) -> syntax.Name:
    if not is_name(text):
        raise ValueError(f"{text!r} is not a name")
    return syntax.Name(_NOWHERE, text)


def _dotted_or_quoted(text: str) -> syntax.Name:
    return syntax.Name(_NOWHERE, text, quoted=not all(map(is_name, text.split("."))))


def _pattern(text: str) -> syntax.Pattern:
    if text.startswith("tag:"):
        return syntax.Pattern(_NOWHERE, syntax.Name(_NOWHERE, text.removeprefix("tag:"), True), is_tag=True)
    return syntax.Pattern(_NOWHERE, _dotted_or_quoted(text))


def _type(text: str) -> syntax.TypeName:
    try:
        found = read_type(_source(text), 0)
    except Invalid:
        found = None
    if found and found[0] == len(text) and not text.startswith(("'", '"')):
        return found[1]
    return syntax.TypeName(_NOWHERE, text)


def _argument(given: Given) -> syntax.Argument:
    if isinstance(given, syntax.Argument):
        return given
    value = expression(_name(given).text) if isinstance(given, str) else given
    return syntax.Argument(_NOWHERE, None, value)


def _statuses(statuses: Statuses) -> tuple[syntax.Name, ...]:
    listed = [statuses] if isinstance(statuses, (int, str)) else list(statuses)
    if not listed:
        raise ValueError("there must be at least one status")
    return tuple(_name(f"C{each}" if STATUS_CODE.fullmatch(f"C{each}") else str(each)) for each in listed)


def _assignments(values: Mapping[str, Code]) -> tuple[syntax.Assignment, ...]:
    return tuple(syntax.Assignment(_name(name), expression(value)) for name, value in values.items())


def _choice(branches: Iterable[Steps], *, external: bool) -> syntax.Session:
    sessions = tuple(filter(None, map(session, branches)))
    if any(isinstance(each[0], syntax.Answer) != external for each in sessions):
        raise ValueError("the branches of answers(), and no others, start with an answer")
    if len(sessions) > 1:
        return (syntax.Choice(_NOWHERE, external, sessions),)
    return sessions[0] if sessions else ()


def _flattened(steps: Steps) -> Iterator[syntax.Step]:
    if isinstance(steps, str):
        raise ValueError(f"expected a step, not the text {steps!r}")
    if isinstance(steps, Iterable):
        for each in steps:
            yield from _flattened(each)
    elif steps is not None:
        yield steps
