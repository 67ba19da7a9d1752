"""Evaluating a model's expressions, and calling the functions of conftest.py from them."""

from __future__ import annotations

import builtins
import inspect
import random
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pytest_cots.helpers import MODEL_HELPERS
from pytest_cots.language.expressions import HELPERS, NOTE, WITHIN, Expression
from pytest_cots.language.expressions.fields import MissingField
from pytest_cots.marks import ALWAYS, OMIT
from pytest_cots.runner.decisions import Director, Draw
from pytest_cots.runner.errors import Misuse, UsageError, usage_error_at, usage_error_from
from pytest_cots.runner.evaluation.functions import Conftest, NoSuchFixture, UserFunction
from pytest_cots.runner.evaluation.generators import Generators
from pytest_cots.runner.evaluation.scope import Scope
from pytest_cots.runner.evaluation.target_schema import GenerationTarget
from pytest_cots.runner.exchanges import CallMade, Evaluation, Exchange
from pytest_cots.structs import Opaque, Struct, field, replace
from pytest_cots.transport.secrets import Secrets

BASE_NAMES = {
    **vars(builtins),
    **HELPERS,
    **MODEL_HELPERS,
    "omit": OMIT,
    "always": ALWAYS,
    "true": True,
    "false": False,
    "null": None,
}
NO_SCHEMA = GenerationTarget()
_SIMPLEST = -1
"""In place of a seed: conftest's `rng` gives the lowest of every range."""
_LOWEST_DRAWS = 200
_MAX_FIELDS_SHOWN = 20


class ResponseView(Struct, frozen=True):
    """A response as an answer's expressions see it."""

    exchange: Exchange
    names: Mapping[str, Any]
    """`body`, `headers`, `status`, `elapsed` and `events`."""

    def __repr__(self) -> str:
        return repr(self.exchange)


class UserCall(Opaque, Struct):
    function: UserFunction
    arguments: list[Any]
    keywords: dict[str, Any]


class Attempt(Opaque, Struct):
    """An evaluation that may have raised. It holds all that a verdict needs, so nothing is run twice."""

    evaluation: Evaluation
    scope: Scope
    response: ResponseView | None = None
    parts: dict[int, Any] = field(default_factory=dict)
    """The values of an assertion's parts, as far as it got."""
    error: Exception | None = None
    failed_call: UserCall | None = None
    """The function of conftest.py that raised."""


class Generator:
    """A function that is called if an expression ends up as it."""

    def __init__(self, name: str, call: Callable[..., Any]) -> None:
        self._name = name
        self._call = call

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        # pick(valid, invalid) should call only the one that it picks.
        if self._name in ("secret", "const", "constant"):
            arguments = tuple(map(resolved, arguments))
        return resolved(self._call(*arguments, **keywords))

    def __repr__(self) -> str:
        return self._name


def resolved(value: Any) -> Any:
    return value() if type(value) is Generator else value


class Evaluator:
    def __init__(
        self, director: Director, secrets: Secrets, conftest: Conftest, fixture: Callable[[str], Any]
    ) -> None:
        self.generators = Generators(director, secrets)
        self._director = director
        self._fixture = fixture
        self._functions = conftest.functions
        self._users: dict[str, Evaluation] = {}
        table = {
            name: Generator(name, partial(self._built_in, name, call))
            for name, call in self.generators.table().items()
        }
        self._names: dict[str, Any] = {
            **BASE_NAMES,
            **table,
            **{name: Generator(name, partial(self._user, each)) for name, each in conftest.functions.items()},
            "__valid__": table["valid"],
            NOTE: self._note,
            WITHIN: self._within,
        }
        self.empty_scope = Scope({"__builtins__": self._names}, {})
        self._current = Attempt(Evaluation(None, {}), self.empty_scope)

    def release(self) -> None:
        """Let go of the names, which refer back to this, so that a run is freed as soon as it is over."""
        self._names, self.empty_scope = {}, Scope({}, {})
        self._current = Attempt(Evaluation(None, {}), self.empty_scope)

    def adopted(self, scope: Scope) -> Scope:
        """Give another evaluator's variables in a scope whose generators and functions are this one's."""
        return Scope({**scope.values, **self.empty_scope.values}, scope.origins)

    def introduce(self, user: str, variables: Mapping[str, Evaluation]) -> None:
        """Let expressions read the variables of a user's login, as in `bob.id`."""
        if user not in self._functions:
            self._names[user] = {name: each.value for name, each in variables.items()}
            self._users[user] = Evaluation(None, dict(variables), self._names[user])

    def attempt(
        self,
        expression: Expression,
        scope: Scope,
        target: GenerationTarget = NO_SCHEMA,
        response: ResponseView | None = None,
    ) -> Attempt:
        origins = {**self._users, **scope.origins} if self._users else scope.origins
        evaluation = Evaluation(expression, {})
        for name in expression.names:
            if name in origins:
                evaluation.inputs[name] = origins[name]
        attempt = self._current = Attempt(evaluation, scope, response)
        self.generators.site, self.generators.target = expression, target
        variables = scope.values
        if response:
            evaluation.exchange = response.exchange
            variables = {**response.names, **variables}
        try:
            value = eval(expression.code, variables)
            evaluation.value = value() if type(value) is Generator else value
        except Exception as error:
            attempt.error = error
        return attempt

    def evaluate(
        self, expression: Expression, scope: Scope, target: GenerationTarget = NO_SCHEMA
    ) -> Evaluation:
        """Evaluate an expression, and raise UsageError if it fails."""
        name = expression.bare_name
        if name and name in scope.origins:  # as most arguments are
            return Evaluation(expression, {name: scope.origins[name]}, scope.values[name])
        attempt = self.attempt(expression, scope, target)
        if attempt.error:
            raise usage_error_in(expression, attempt.error) from attempt.error
        return attempt.evaluation

    def holds(self, condition: Expression, scope: Scope) -> bool:
        value = self.evaluate(condition, scope).value
        try:
            return bool(value)
        except Exception as error:
            raise usage_error_in(condition, error) from error

    def calls_conftest(self, expression: Expression) -> bool:
        return not self._functions.keys().isdisjoint(expression.names)

    def hides(self, name: str) -> bool:
        return name in self._functions

    def run_hook(self, hook: UserFunction) -> None:
        self._current = Attempt(Evaluation(None, {}), self.empty_scope)
        try:
            arguments, keywords = hook.arrange(
                (), {}, partial(self._look_up, hook, CallMade(hook.name, None, []))
            )
            _require_plain(hook, hook.function(*arguments, **keywords))
        except Exception as error:
            raise usage_error_from(error, None, f"in {hook.name}: ") from None

    def _note(self, index: int, value: Any) -> Any:
        self._current.parts[index] = value
        return value

    def _within(self, name: str, thunk: Callable[[], Any]) -> Any:
        outer = self.generators.target
        self.generators.target = replace(outer, fields=(*outer.fields, name))
        try:
            return resolved(thunk())
        finally:
            self.generators.target = outer

    def _built_in(self, name: str, call: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        result = call(*arguments, **keywords)
        self._current.evaluation.calls.append(CallMade(name, result, arguments=arguments, keywords=keywords))
        return result

    def _user(self, user: UserFunction, /, *given: Any, **named: Any) -> Any:
        made = CallMade(user.name, None, [], arguments=tuple(map(resolved, given)), keywords=named)
        arguments, keywords = user.arrange(made.arguments, named, partial(self._look_up, user, made))
        self._current.failed_call = UserCall(user, arguments, keywords)
        result = user.function(*arguments, **keywords)
        self._current.failed_call = None
        if user.is_assertion or not inspect.isgenerator(result):
            _require_plain(user, result)
        made.result = True if result is None and user.is_assertion else result
        self._current.evaluation.calls.append(made)
        return made.result

    def _look_up(self, user: UserFunction, made: CallMade, parameter: inspect.Parameter) -> Any:
        name, current = parameter.name, self._current
        if name == "rng":
            return self._rng()
        if name in current.scope.origins:
            assert made.variables is not None
            made.variables.append(name)
            current.evaluation.inputs[name] = current.scope.origins[name]
            return current.scope.values[name]
        response = current.response.names if current.response else {}
        # `events` came later than the others, so a default or a fixture of that name goes first.
        if name in response and name != "events":
            return response[name]
        if parameter.default is not inspect.Parameter.empty:
            return parameter.default
        try:
            made.used_fixture = True
            return self._fixture(name)
        except NoSuchFixture:
            if name in response:
                return response[name]
            raise Misuse(
                f"{user.name} takes {name}, which is no argument, variable in scope or fixture"
            ) from None

    def _rng(self) -> random.Random:
        site = self._current.evaluation.expression
        if site is None:
            return random.Random(self._director.rng.getrandbits(64))
        recalled = self._director.recall(site, "rng")
        seed = recalled.value if recalled else self._director.rng.getrandbits(64)
        self._director.record(Draw(site, "rng", seed, _simpler_seeds))
        return _Lowest() if seed == _SIMPLEST else random.Random(seed)


def _simpler_seeds(seed: int) -> list[int]:
    return [] if seed == _SIMPLEST else [_SIMPLEST]


class _Lowest(random.Random):
    """This generator draws the lowest values, and later random ones, so that a loop of draws still ends."""

    def __init__(self) -> None:
        super().__init__(0)
        self._left = _LOWEST_DRAWS

    def random(self) -> float:
        self._left -= 1
        return 0.0 if self._left > 0 else super().random()

    def getrandbits(self, k: int) -> int:
        self._left -= 1
        return 0 if self._left > 0 else super().getrandbits(k)


def _require_plain(user: UserFunction, result: object) -> None:
    """Refuse an async or yielding function. Its body has not run, which must not pass for success."""
    if inspect.iscoroutine(result):
        result.close()
    elif not (inspect.isgenerator(result) or inspect.isasyncgen(result)):
        return
    raise Misuse(f"{user.name} must be a plain function, with no async and no yield")


def usage_error_in(expression: Expression, error: Exception) -> UsageError:
    if isinstance(error, MissingField):
        return usage_error_at(expression.span, describe_missing(error))
    return usage_error_from(error, expression.span)


def describe_missing(error: MissingField) -> str:
    owner, key = error.owner, error.key
    if isinstance(owner, dict):
        fields = ", ".join(map(str, list(owner)[:_MAX_FIELDS_SHOWN])) or "none"
        return f"there is no field {key!r} (the fields are: {fields})"
    if isinstance(owner, list) and isinstance(key, int):
        return f"there is no element {key} in a list of {len(owner)}"
    what = "null" if owner is None else f"a value of type {type(owner).__name__}"
    return f"there is no field {key!r} in {what}"
