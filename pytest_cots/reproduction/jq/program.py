"""A line's variables and expressions as jq, and their trial on the recorded responses."""

from __future__ import annotations

import ast
import contextlib
import json
import os
import re
import subprocess
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from pytest_cots.compiler.automaton import Answer, Capture
from pytest_cots.language import build
from pytest_cots.language.expressions import Expression
from pytest_cots.openapi import read_body
from pytest_cots.patterns import lazy_pattern
from pytest_cots.reproduction.jq.expressions import Translator
from pytest_cots.reproduction.jq.helpers import Definitions
from pytest_cots.reproduction.jq.library import Untranslatable, constant, definitions_for, plain_leaf
from pytest_cots.reproduction.line import Line
from pytest_cots.reproduction.provenance.interpreter import syntax_tree
from pytest_cots.reproduction.provenance.origins import Placeholder
from pytest_cots.reproduction.provenance.traced import frozen_in, placeholders_in
from pytest_cots.reproduction.scene import has_fixed_size
from pytest_cots.reproduction.substitution import Substitution
from pytest_cots.runner.exchanges import Evaluation, Exchange
from pytest_cots.runner.trace import Visit
from pytest_cots.structs import Opaque, Struct, field

_TRIAL_SECONDS = 10
_LONGEST_INLINE = 50
"""A variable whose term is no longer is written out where it is read."""
_RESPONSE_PARTS = ("status", "headers", "body", "events")
_ORDERING = lazy_pattern(r"\b(sorted|min|max|misplaced)\b|[<>]")


class Program(Definitions):
    """It writes the terms of one script. Each variable that they read is added to `variables`, once."""

    def __init__(self, line: Line, substitution: Substitution, name_of: Callable[[Placeholder], str]) -> None:
        """Begins a program. `name_of` gives the shell variable that holds a placeholder."""
        super().__init__()
        self.line, self._substitution, self._name_of = line, substitution, name_of
        self.placeholders: dict[str, Placeholder] = {}
        self.variables: dict[str, tuple[str, Evaluation]] = {}
        self.copied: list[Evaluation] = []
        """These drew something and so stand as literals, but may have counted or copied a server's list."""
        self.wrong_leaves: list[str] = []
        """The final check has been narrowed to these."""
        self._numbers = {each.exchange: each.number for each in line.steps}
        self._sent = {one for each in line.steps for one in each.exchange.arguments.values()}
        self._terms: dict[Evaluation, str] = {}
        visits = line.trace.visits
        read = [*(each.check for each in visits if each.check), *(e for v in visits for _, e in v.bindings)]
        self._logins = {name: one for each in read for name, one in each.inputs.items() if _is_a_login(one)}
        self._captures = line.scene.captures

    def response(self, exchange: Exchange, part: str) -> str:
        """Gives the term for a part of a response.

        `part` names one of the definitions in responses.jq that take a step's number.
        """
        if exchange not in self._numbers:
            raise Untranslatable("it reads a response that the script does not get")
        if part == "body" and exchange.request.method == "HEAD":
            return "null"
        if part == "body" and (response := exchange.response):
            part = "body_by_type" if isinstance(read_body(response.headers, response.content), str) else part
        return f"{part}({self._numbers[exchange]})"

    def literal(self, value: Any) -> str:
        """Writes a traced value, with the script's variables in it."""

        def leaf(given: Any, is_name: bool) -> str:
            if not isinstance(given, str):
                placeholder = self._substitution.number(given, is_sent=False)
                return f"({self.argument(placeholder)} | parsed)" if placeholder else plain_leaf(given)
            parts = self._substitution.parts(given, is_sent=False)
            parts = self._substitution.secrets.hidden(parts, is_name=is_name)
            texts = [plain_leaf(each) if isinstance(each, str) else self.argument(each) for each in parts]
            return f"({' + '.join(texts)})" if len(texts) > 1 else "".join(texts) or '""'

        return constant(value, leaf)

    def argument(self, placeholder: Placeholder) -> str:
        self.placeholders[name := self._name_of(placeholder)] = placeholder
        return f"$ENV.{name}" if re.search(r"[A-Z\d_]", name) else f'$ENV["{name}"]'  # it may be a keyword

    def scope(self, variables: Mapping[str, Evaluation], exchange: Exchange | None = None) -> Scope:
        return Scope(self, {**self._logins, **variables}, exchange)

    def scope_in(self, visit: Visit, answer: Answer, before: Capture | None = None) -> Scope:
        """Gives the variables that an answer sees.

        An answer's own variables are written out at each use, so that a missing one fails there.
        """
        own = dict(visit.payload.bindings if visit.payload else ())
        scope = self.scope({**visit.scope.origins, **own}, visit.exchange)
        for each in answer.captures[: answer.captures.index(before) if before else None]:
            scope.inline[each.variable] = partial(self.capture, visit, answer, each)
        return scope

    def capture(self, visit: Visit, answer: Answer, capture: Capture) -> str:
        assert visit.exchange is not None and visit.exchange.response is not None
        if capture.value is None:
            term = self._part_of_body(visit, answer, capture)
            may_be_text = "json" not in visit.exchange.response.headers.get("content-type", "")
        else:
            term = self.scope_in(visit, answer, capture).translated(capture.value)
            may_be_text = "headers" in capture.value.names
        if may_be_text and capture.type.is_scalar and "string" not in capture.type.kinds:
            term = f"({term} | as_declared)"
        return f"optional({term})" if capture.type.optional else term

    def variable(self, name: str, evaluation: Evaluation) -> str:
        if evaluation not in self._terms:
            term = self._term_of(evaluation)
            if len(term) > _LONGEST_INLINE:
                self.variables[own := self.new_name(name)] = term, evaluation
                term = own
            self._terms[evaluation] = term
        return self._terms[evaluation]

    def variables_of(self, term: str) -> list[str]:
        """Gives the variables that a term reads, each after those that it reads itself."""
        needed = set(re.findall(r"\$\w+", term))
        for name, (own, _) in reversed(self.variables.items()):
            needed.update(re.findall(r"\$\w+", own) if name in needed else ())
        return [name for name in self.variables if name in needed]

    def assignments(self, names: Sequence[str]) -> list[str]:
        return [f"{self.variables[name][0]} as {name} |" for name in names]

    def library_for(self, code: str) -> list[str]:
        return definitions_for(code, self.translated)

    def trial(self, terms: Sequence[str]) -> Sequence[bool | None] | None:
        """Tells whether each term is true of the recorded responses. Gives None where jq is not installed.

        A term gets None if it raises, or if a variable that it reads does not get its recorded value.
        """
        tries = []
        for term in terms:
            names, tests = self.variables_of(term), ["true"]
            for name in names:
                with contextlib.suppress(Untranslatable):
                    tests.append(f"eq({name}; {constant(self.variables[name][1].value)})")
            assigned = " ".join(self.assignments(names))
            tries.append(f"attempt({assigned} select({' and '.join(tests)}) | {term} | truthy; null)")
        code, saved = f"[{', '.join(tries)}]", {}
        for exchange, number in self._numbers.items():
            if (response := exchange.response) and f"({number})" in code:
                fields = "".join(f"{name}: {value}\r\n" for name, value in response.headers.items())
                saved[f"{number}.head"] = f"HTTP/1.1 {response.status} \r\n{fields}\r\n"
                saved[f"{number}.body"] = response.content.decode(errors="replace")
        given = {name: str(each.example) for name, each in self.placeholders.items()}
        opening = f"{json.dumps({'named': saved})} as $ARGS | {json.dumps(given)} as $ENV |"
        return _run_jq("\n".join([opening, *self.library_for(code), code]), len(terms))

    def _part_of_body(self, visit: Visit, answer: Answer, capture: Capture) -> str:
        assert visit.exchange is not None
        body = self.response(visit.exchange, "body")
        if capture.type.is_bytes:
            raise Untranslatable("jq cannot hold bytes")
        recorded = next((each for each, at in self._captures.items() if at == (visit, capture)), None)
        is_whole = recorded is not None and recorded.body_field is None
        if not capture.type.is_scalar and (is_whole or len(answer.captures) == 1):
            return f"({body} | present)" if capture.type.kinds else body
        if recorded and recorded.body_field and not capture.type.optional:
            return f"field({body}; {json.dumps(recorded.body_field)})"
        if not (capture.type.is_scalar or recorded):
            raise Untranslatable(f"it is not certain which part of the body {capture.variable} is")
        return f"property_for({body}; {json.dumps(capture.variable)}; {constant(capture.type.optional)})"

    def _term_of(self, evaluation: Evaluation) -> str:
        calls = [each for each in evaluation.calls if each.name not in ("const", "constant")]
        value, is_live = self.line.provenance.value(evaluation), self.line.scene.reads_a_response(evaluation)
        if evaluation in self.line.provenance.changed_in_place:
            raise Untranslatable("it reads a list or dict that was changed in place")
        if evaluation in self._sent:
            return self.literal(value)
        if is_live and (own := next((each for each in calls if each.variables is not None), None)):
            raise Untranslatable(f"jq cannot call {own.name}() of conftest.py")
        if not calls:
            try:
                return self._translated(evaluation)
            except Untranslatable:
                if is_live and self.line.scene.varies(evaluation):
                    raise
        if frozen_in(value):
            raise Untranslatable("it reads a value that the script cannot follow")
        text = evaluation.expression.span.text if evaluation.expression else ""
        if calls and not text.startswith(f"{calls[-1].name}("):
            self.copied.append(evaluation)
        return self.literal(value)

    def _translated(self, evaluation: Evaluation) -> str:
        if evaluation in self._captures:
            visit, capture = self._captures[evaluation]
            assert visit.answer is not None
            return self.capture(visit, visit.answer, capture)
        match evaluation.expression and syntax_tree(evaluation.expression):
            case ast.Subscript(ast.Name(name), ast.Name()) if name in evaluation.inputs:
                # A row that the model has put away and takes out again is still the row of that response.
                kept = [each for each in self._captures if each.value is evaluation.value]
                if kept and isinstance(evaluation.value, dict) and has_fixed_size(evaluation.inputs[name]):
                    return self.variable("row", kept[0])
        if evaluation.expression:
            return self.scope(evaluation.inputs, evaluation.exchange).translated(evaluation.expression)
        if evaluation.exchange is None:
            raise Untranslatable("it reads all the variables of a login")
        body, key = self.response(evaluation.exchange, "body"), evaluation.body_field
        return body if key is None else f"field({body}; {json.dumps(key)})"


class Scope(Opaque, Struct, frozen=True):
    """What the names of a model's expression stand for at one place of the line."""

    program: Program
    variables: Mapping[str, Evaluation]
    exchange: Exchange | None = None
    inline: dict[str, Callable[[], str]] = field(default_factory=dict)

    def translated(self, expression: Expression | ast.expr) -> str:
        tree = syntax_tree(expression) if isinstance(expression, Expression) else expression
        return Translator(self, self.program).term(tree)

    def has(self, name: str) -> bool:
        is_variable = name in self.variables or name in self.inline
        if name in self.program.line.trace.functions and not is_variable:
            raise Untranslatable(f"jq cannot call {name}() of conftest.py")
        return is_variable

    def term(self, node: ast.expr) -> str | None:
        match node:
            case ast.Name(name) if name in self.inline:
                return self.inline[name]()
            case ast.Name(name) if self.has(name):
                return self.program.variable(name, self.variables[name])
            case ast.Name(name) if self.exchange and name in _RESPONSE_PARTS:
                return self.program.response(self.exchange, name)
            case ast.Attribute(ast.Name(user), name) if user in self.variables and user not in self.inline:
                if _is_a_login(login := self.variables[user]) and name in login.inputs:
                    return self.program.variable(name, login.inputs[name])
            case (
                ast.Call() | ast.Subscript() | ast.Attribute() | ast.Dict() | ast.ListComp() | ast.DictComp()
            ):
                with contextlib.suppress(ValueError, Untranslatable):
                    return self._folded(build.expression(node))
        return None

    def function(self, name: str) -> tuple[ast.Lambda, Scope] | None:
        evaluation = None if name in self.inline else self.variables.get(name)
        tree = syntax_tree(evaluation.expression) if evaluation and evaluation.expression else None
        if evaluation and isinstance(tree, ast.Lambda):
            return tree, self.program.scope(evaluation.inputs, evaluation.exchange)
        return None

    def _folded(self, expression: Expression) -> str | None:
        """Works out now what depends on no response, so that the script needs no jq for it."""
        provenance = self.program.line.provenance
        read = {name: self.variables[name] for name in expression.names if name in self.variables}
        if expression.names.keys() & {*self.inline, *_RESPONSE_PARTS} - (read.keys() - self.inline.keys()):
            return None
        if any(map(self.program.line.scene.reads_a_response, read.values())):
            return None
        names = {name: provenance.value(each) for name, each in read.items()}
        value = provenance.evaluate(expression, names)
        # New unique names may stand in another order.
        is_unsure = _ORDERING.search(expression.span.text) and placeholders_in(list(names.values()))
        if is_unsure or frozen_in(value) or not provenance.changed_in_place.isdisjoint(read.values()):
            return None
        return self.program.literal(value)


def _is_a_login(evaluation: Evaluation) -> bool:
    """Tells whether it is what a user's name stands for, whose inputs are the variables of their login."""
    return evaluation.expression is None and bool(evaluation.inputs)


def _run_jq(program: str, count: int) -> Sequence[bool | None] | None:
    """Runs jq on a program. It goes in by the standard input, as it may hold secrets."""
    command, given = ["jq", "-nc", "-f", "/dev/stdin"], program.encode(errors="replace")
    try:
        environment = {**os.environ, "TZ": "UTC"}
        done = subprocess.run(
            command, input=given, capture_output=True, timeout=_TRIAL_SECONDS, env=environment
        )
        return list(json.loads(done.stdout))
    except OSError:
        return None
    except (subprocess.TimeoutExpired, ValueError):
        return [None] * count
