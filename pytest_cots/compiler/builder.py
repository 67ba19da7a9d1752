"""Lay one session out as nodes, with its fragments written in.

A work list stands in for recursion, so that no model is too deep. Compiling a step reserves a node for
each step that can follow, and queues that step. A node is therefore always after the one that leads to it,
and only a jump points backwards. The list is a stack: all of a fragment is compiled before the entry that
joins its ends and goes on in the caller.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from pytest_cots.compiler import automaton as nodes
from pytest_cots.compiler.context import Context
from pytest_cots.compiler.positions import FragmentUse, Position
from pytest_cots.compiler.scope import OpenLoop, Scope, Variable, shared_by, variable_for
from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Code, Invalid
from pytest_cots.language.expressions import Expression
from pytest_cots.language.parsing import slips
from pytest_cots.language.parsing.size import MAX_STEPS
from pytest_cots.language.source import Span
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import replace
from pytest_cots.text import did_you_mean

_ARITHMETIC = lazy_pattern(r"[\d\s.()*/+-]+")


class Builder:
    def __init__(self, context: Context) -> None:
        self.nodes: list[nodes.Node] = []
        self.used_fragments: set[str] = set()
        self.ends: list[Position] = []
        """Each `end`, those in fragments too. An editor learns from one what is in scope there."""
        self._context = context
        self._names = context.names
        self._fragments = context.model.fragments
        self._diagnostics = context.diagnostics
        self._work: list[Callable[[], None]] = []
        self._weighted_ends: set[syntax.End] = set()
        self._rebound: list[tuple[OpenLoop, str, Variable]] = []
        """Variables of a loop that are declared again inside it, and that a jump does not pass on."""

    def build(self, name: syntax.Name, session: syntax.Session) -> None:
        """Lay a session out as nodes. Raises Invalid if it is too long."""
        size = self._context.written_out.size(session)
        self._schedule(Position(session, 0, self._reserve(), {}, {}))
        while self._work:
            if max(size, len(self.nodes)) > MAX_STEPS:
                message = f"with its fragments written out, this is over the limit of {MAX_STEPS:,} steps"
                raise Invalid(Code.LIMIT, name.span, message)
            self._work.pop()()
        for loop, variable, rebound in self._rebound:
            if loop.scope[variable] in loop.reads:
                message = f"the next turn of {loop.name} sees the old {variable}, not this one"
                update = f"{loop.name}({variable} = {variable})"
                hint = f"to keep it, jump with {update}; otherwise give it another name"
                self._diagnostics.warn(Code.LOST_VARIABLE, rebound.span, message, hint)

    def _reserve(self) -> int:
        self.nodes.append(nodes.End())
        return len(self.nodes) - 1

    def _schedule(self, at: Position) -> int:
        self._work.append(partial(self._compile, at))
        return at.node

    def _then(self, at: Position, scope: Scope) -> int:
        return self._schedule(at._replace(offset=at.offset + 1, node=self._reserve(), scope=scope))

    def _resolve(self, expression: Expression, at: Position) -> Expression:
        return self._names.resolve(expression, at.scope, at.loop)

    def _call(self, send: syntax.Send, at: Position) -> tuple[nodes.Call | None, Scope]:
        return self._context.calls.compile(send, at.scope, at.loop, at.user)

    def _compile(self, at: Position) -> None:
        match step := at.step():
            case syntax.Request():
                self._request(step, at)
            case syntax.Reference():
                self._reference(step, at)
            case syntax.Let():
                self._let(step, at)
            case syntax.When():
                self.nodes[at.node] = nodes.When(self._resolve(step.condition, at), self._then(at, at.scope))
            case syntax.Defer():
                call, scope = self._call(step.send, at)
                following = self._then(at, scope)
                if call:
                    self.nodes[at.node] = nodes.Defer(call, following, step.once)
            case syntax.Skip():
                self.nodes[at.node] = nodes.Skip(step.span, self._resolve(step.reason, at))
            case syntax.Together():
                self._together(step, at)
            case syntax.Rec():
                loop = OpenLoop(at.node, step.name.text, at.scope, at.loop)
                inside = at._replace(loop=loop, visible_loops={**at.visible_loops, loop.name: loop})
                self.nodes[at.node] = nodes.Loop(step.span, loop.name, self._then(inside, at.scope))
            case syntax.Choice():
                starts = [at._replace(session=each, offset=0, node=self._reserve()) for each in step.branches]
                branches = tuple(map(self._branch, starts))
                self.nodes[at.node] = nodes.Choice(step.span, at.loop.index if at.loop else None, branches)
            case syntax.Times():
                message = "times(...) starts a branch of a loop's choice"
                self._diagnostics.error(
                    Code.SYNTAX, step.span, message, "as in rec X.+{ times(3).!a().X, end }"
                )
            case syntax.End() if step.weight is not None and step not in self._weighted_ends:
                message = "end takes a weight only as a branch of a choice that sends nothing"
                self._diagnostics.error(
                    Code.WEIGHT, step.span, message, "put it on the branch's first request"
                )
            case _:
                self.ends.append(at)
                if at.use:
                    at.use.ends.append(at)

    def _branch(self, at: Position) -> nodes.Branch:
        first, last = at.session[0], at.session[-1]
        times = first.count if isinstance(first, syntax.Times) and at.loop else None
        weight = None
        is_silent = all(isinstance(each, (syntax.Times, syntax.When, syntax.Let)) for each in at.session[:-1])
        if isinstance(last, syntax.End) and last.weight is not None and is_silent:
            weight = last.weight
            self._weighted_ends.add(last)
            self._check_weight(weight, last.span)
        return nodes.Branch(self._schedule(at.advanced() if times else at), weight=weight, times=times)

    def _let(self, step: syntax.Let, at: Position) -> None:
        self._names.forbid_repeats([each.name for each in step.assignments])
        scope = dict(at.scope)
        assignments = []
        for each in step.assignments:
            assignments.append((each.name.text, self._names.resolve(each.value, scope, at.loop)))
            scope[each.name.text] = variable_for(each.name.span, each.value, scope)
        self.nodes[at.node] = nodes.Let(tuple(assignments), self._then(at, scope))

    def _request(self, step: syntax.Request, at: Position) -> None:
        call, scope = self._call(step.send, at)
        self._check_option(step)
        retry_timeout = step.retry_timeout and self._resolve(step.retry_timeout, at)
        node, guard = at.node, step.guard and self._names.resolve(step.guard, scope, at.loop)
        if guard and all(scope.get(name) is at.scope.get(name) for name in guard.names):
            node = self._reserve()
            self.nodes[at.node], guard = nodes.When(guard, node), None
        answers = []
        for written, after in _answers_to(at):
            answered = self._context.answers.compile(written, scope, at.loop, self._reserve())
            self._schedule(after._replace(node=answered.answer.next, scope=answered.scope))
            is_forbidden = _is_forbidden(written, after.step())
            answers.append(replace(answered.answer, is_forbidden=True) if is_forbidden else answered.answer)
        self._context.answers.check(call, answers)
        unanswered = None if answers else self._then(at, scope)
        if call:
            self.nodes[node] = nodes.Request(
                call, step.weight, guard, retry_timeout, tuple(answers), unanswered, step.rule
            )

    def _check_weight(self, weight: float, span: Span) -> None:
        if not 0 <= weight < math.inf:
            what = "negative" if weight < 0 else "infinite"
            self._diagnostics.error(Code.WEIGHT, span, f"a weight cannot be {what}")

    def _check_option(self, step: syntax.Request) -> None:
        if step.weight is not None and step.option_span:
            self._check_weight(step.weight, step.option_span)
        if step.guard and _ARITHMETIC.fullmatch(step.guard.span.text):
            hint = "a weight is one plain number, such as 0.9"
            self._diagnostics.warn(Code.WEIGHT, step.guard.span, "this is a guard, not a weight", hint)

    def _together(self, step: syntax.Together, at: Position) -> None:
        calls = []
        for send in step.sends:
            call, scope = self._call(send, at)
            calls.append(call)
            at = at._replace(scope=scope)
        reads = self._reads(at.advanced())
        self.nodes[at.node] = nodes.Together(step.span, tuple(filter(None, calls)), reads)

    def _reads(self, at: Position) -> tuple[nodes.Call, ...]:
        """Compile the rest of the run after `together`, which may lead into and out of fragments."""
        reads: list[nodes.Call] = []
        while True:
            step = at.step()
            if step is None or isinstance(step, syntax.End):
                if at.use is None:
                    return tuple(reads)
                at.use.has_race = True
                at = at.use.caller.advanced()._replace(scope=at.scope)
            elif isinstance(step, syntax.Reference) and self._is_fragment(step, at):
                at = self._inside_fragment(step, at) or at.advanced()
            elif isinstance(step, syntax.Request) and not (step.retry_timeout or step.option_span):
                call, scope = self._call(step.send, at)
                if call and not call.operation.is_read:
                    self._refuse_after_together(step, f"{call.operation.label} is a {call.operation.method}")
                elif call:
                    reads.append(call)
                at = at.advanced()._replace(scope=scope)
            else:
                self._refuse_after_together(
                    step, "the run ends after them; what they show is compared with each order"
                )
                at = at._replace(offset=len(at.session))

    def _refuse_after_together(self, step: syntax.Step, hint: str) -> None:
        message = "only plain reads with no answers can follow together"
        self._diagnostics.error(Code.TOGETHER, step.span, message, hint)

    def _is_fragment(self, step: syntax.Reference, at: Position) -> bool:
        return step.name.text in self._fragments and step.name.text not in at.visible_loops

    def _reference(self, step: syntax.Reference, at: Position) -> None:
        name = step.name
        if name.text in at.visible_loops:
            self._jump(step, at.visible_loops[name.text], at)
        elif name.text in self._fragments:
            if (inside := self._inside_fragment(step, at)) and inside.use:
                self._work.append(partial(self._leave_fragment, inside.use))
                self._schedule(inside)
        elif name.text.startswith("_"):
            hint = did_you_mean(name.text, self._fragments)
            self._diagnostics.error(Code.UNKNOWN_FRAGMENT, name.span, f"unknown fragment {name.text}", hint)
        else:
            message = f"unknown recursion variable {name.text}"
            self._diagnostics.error(Code.UNKNOWN_LOOP, name.span, message, self._loop_hint(name.text, at))

    def _loop_hint(self, name: str, at: Position) -> str:
        hint = slips.right_form(name) or did_you_mean(name, [*at.visible_loops, *self._fragments, "end"])
        if not hint and len(at.visible_loops) == 1:
            hint = f"did you mean {next(iter(at.visible_loops))}?"
        return hint or f"a loop starts with rec {name}, a request with !, and a fragment's name with _"

    def _jump(self, step: syntax.Reference, loop: OpenLoop, at: Position) -> None:
        if following := at.step(1):
            self._diagnostics.error(
                Code.AFTER_JUMP, following.span, f"nothing can follow the jump to {loop.name}"
            )
        if step.user:
            hint = "put it before each request, or before a fragment"
            self._diagnostics.error(Code.MISPLACED_AS, step.span, "as cannot go before a jump", hint)
        self._names.forbid_repeats([each.name for each in step.updates])
        updates = tuple((each.name.text, self._resolve(each.value, at)) for each in step.updates)
        for name in (each.name for each in step.updates if each.name.text not in loop.scope):
            hint = (
                did_you_mean(name.text, loop.scope) or "give it a first value with let(...) before the loop"
            )
            message = f"unknown variable {name.text} at rec {loop.name}"
            self._diagnostics.error(Code.UNKNOWN_VARIABLE, name.span, message, hint)
        passed_on = {each for name, value in updates for each in (name, *value.names)}
        self._rebound += [
            (loop, name, at.scope[name])
            for name, variable in loop.scope.items()
            if at.scope[name] is not variable and name not in passed_on
        ]
        self.nodes[at.node] = nodes.Jump(loop.index, updates)

    def _inside_fragment(self, step: syntax.Reference, at: Position) -> Position | None:
        """Give the position at a fragment's first step, or None if the fragment uses itself."""
        name = step.name.text
        self.used_fragments.add(name)
        if step.updates:
            hint = "it sees the caller's variables: use let(...) before it"
            self._diagnostics.error(Code.FRAGMENT_ARGUMENTS, step.span, "a fragment takes no arguments", hint)
        if at.is_inside(name):
            hint = "to repeat steps, use rec"
            self._diagnostics.error(Code.CIRCLE, step.name.span, f"the fragment {name} uses itself", hint)
            return None
        user, session = self._names.user(step.user, at.user), self._fragments[name].session
        return at._replace(session=session, offset=0, visible_loops={}, use=FragmentUse(name, at), user=user)

    def _leave_fragment(self, use: FragmentUse) -> None:
        if use.has_race and not use.ends:
            return
        kept = shared_by([end.scope for end in use.ends] or [use.caller.scope])
        following = self._then(use.caller, kept)
        for end in use.ends:
            dropped = frozenset(end.scope.keys() - kept.keys())
            self.nodes[end.node] = nodes.Return(dropped, following, use.caller.node)


def _is_forbidden(answer: syntax.Answer, following: syntax.Step | None) -> bool:
    is_false = answer.assertion is not None and answer.assertion.is_false
    return is_false and isinstance(following, syntax.Defer) and following.once


def _answers_to(request: Position) -> list[tuple[syntax.Answer, Position]]:
    """List the answers to a request, each with the position after it."""
    following = request.step(1)
    if isinstance(following, syntax.Answer):
        return [(following, request._replace(offset=request.offset + 2))]
    if isinstance(following, syntax.Choice) and following.external:
        return [
            (branch[0], request._replace(session=branch, offset=1))
            for branch in following.branches
            if isinstance(branch[0], syntax.Answer)
        ]
    return []
