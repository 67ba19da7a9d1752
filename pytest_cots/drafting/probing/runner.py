"""Run small models against the server, through the compiler and the runner that pytest uses.

So what probing gets accepted is what the draft will send. Logins, cookies, waiting out a 429, the proof that
a row is the run's own, and the clean-up after each try need no second implementation.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from random import Random
from typing import Any

from pytest_cots.compiler.automaton import Automaton
from pytest_cots.compiler.program import compile_model
from pytest_cots.drafting.probing.error_parser import summary_of
from pytest_cots.drafting.probing.results import ProbeRefusal
from pytest_cots.drafting.probing.rows import body_of, field_quoted_in, row_lists
from pytest_cots.drafting.probing.state import ProbeState
from pytest_cots.language import build as b
from pytest_cots.language import syntax
from pytest_cots.language.loading import model_from
from pytest_cots.language.printing.printer import print_model
from pytest_cots.language.quoting import literal
from pytest_cots.language.source import Source
from pytest_cots.openapi import Operation
from pytest_cots.reporting.masking import Masker
from pytest_cots.rules.toolkit.model import completed
from pytest_cots.runner.cleanup.evidence import scalars_in
from pytest_cots.runner.config import Memory, RunConfig
from pytest_cots.runner.decisions import RandomDirector
from pytest_cots.runner.exchanges import Exchange, responses_behind
from pytest_cots.runner.executor import Execution
from pytest_cots.runner.trace import Trace
from pytest_cots.runner.verdicts.known_faults import ANY_OPERATION, KnownFault, KnownFaults
from pytest_cots.structs import Opaque, Struct, field
from pytest_cots.text import printable
from pytest_cots.transport.client import Client
from pytest_cots.transport.secrets import Secrets

_ANY_BODY = KnownFaults([KnownFault(ANY_OPERATION, "body", "probing")])
"""A body that breaks the document is for a run to report. Probing goes on with what it holds."""
_MAX_STEPS = 200
"""No set-up takes this many requests, with its retries."""
_SHORT = 3
"""A text of no more characters tells nothing, and occurs in other words."""
_MOST_WORDS = 200
"""So many characters of a refusal are shown."""
_MOST_READ = 100_000
"""So many bytes of a refusal are read."""


class ProbingError(Exception):
    """Probing cannot go on."""


class Unwritable(Exception):
    """The steps of a try do not compile."""


class ProbeRun(Opaque, Struct):
    """One run of a small model."""

    trace: Trace
    variables: dict[str, Any] = field(default_factory=dict)
    """The values that it had bound when it ended."""
    rescued: Counter[str] = field(default_factory=Counter)
    """By creation, the rows that probing has deleted in the place of the run's own clean-up."""

    def last(self, operation: Operation) -> Exchange | None:
        """Give the model's last request to an operation."""
        own = (each for each in reversed(self.trace.exchanges) if not (each.deferred or each.login))
        return next((each for each in own if each.operation == operation.label), None)


class ProbeRunner:
    """Runs the tries of one probing, and keeps count of what they did to the server."""

    def __init__(self, client: Client, state: ProbeState, on_try: Callable[[int], None]) -> None:
        """`on_try` is told after each try how many requests have been sent."""
        self.client = client
        self._state, self._on_try = state, on_try
        self.users: Sequence[syntax.Entry] = ()
        """The entries that each model starts with."""
        self.requests = 0
        self.crashes: dict[str, ProbeRefusal] = {}
        """The first 500 or hang-up of each operation."""
        self.successes: Counter[str] = Counter()
        self.left_behind: Counter[str] = Counter()
        """By creation, the rows that were made and not seen to go."""
        self.wanted_credential = False
        """Some request got 401 or 403."""
        self._secrets = Secrets()
        self._memory = Memory()
        self._seeds = itertools.count()

    def compile(self, *sessions: b.Steps) -> Sequence[Automaton]:
        """Compile a model for each session, with the fragments that it uses. Raises Unwritable."""
        if not sessions:
            return ()
        w = self._state.writer
        definitions = [b.definition(f"trial{number}", each) for number, each in enumerate(sessions)]
        # The runner keeps a login by its place in the text, so the users always stand first.
        text = (print_model(self.users) + "\n" if self.users else "") + print_model(
            [*completed(w, definitions), *definitions]
        )
        source = Source(Path("probing.copenapi"), "probing", text)
        headers = w.api.facts.configured_headers
        program = compile_model(model_from(source, Path()), w.api.document, (), headers)
        if program.errors:
            raise Unwritable(program.errors[0].message)
        return program.automata

    def run(self, automaton: Automaton, inspect: Callable[[ProbeRun], None] | None = None) -> ProbeRun:
        """Run a model. `inspect` is called before the clean-up, while the run's rows still exist."""
        execution = self._execution(automaton)
        run = ProbeRun(execution.trace)
        try:
            with execution.running():
                execution.begin()
                scope = execution.walk.run().scope
                run.variables = {name: each.value for name, each in scope.origins.items()}
                self._secrets.update(run.trace.secrets)
                if inspect:
                    inspect(run)
        finally:
            self._count(run)
        self._check(run.trace)
        return run

    def send(self, held: ProbeRun, request: b.Steps, values: Mapping[str, Any]) -> Exchange | None:
        """Send one request about the rows of a run that is being inspected, with some variables changed."""
        try:
            [automaton] = self.compile([_bound({**held.variables, **values}), request])
        except Unwritable:
            return None
        sent = [each for each in self.run(automaton).trace.exchanges if not (each.deferred or each.login)]
        # The held run then knows what is gone, and its clean-up does not delete that again.
        held.trace.exchanges += [each for each in sent[-1:] if each.request.method == "DELETE"]
        self.requests -= sum(each.request.method == "DELETE" for each in sent[-1:])
        return sent[-1] if sent else None

    @contextlib.contextmanager
    def holding(self, automaton: Automaton) -> Iterator[Execution]:
        """Begin an execution whose clean-up waits until the block ends."""
        execution = self._execution(automaton)
        try:
            with execution.running():
                execution.begin()
                yield execution
        finally:
            self._count(ProbeRun(execution.trace))
        self._check(execution.trace)

    def refusal(self, exchange: Exchange) -> ProbeRefusal:
        """Read a response as a refusal. Secrets and the values of others' rows are hidden from the draft."""
        if exchange.response is None:
            return ProbeRefusal(None, self.shown(exchange.error), is_hang_up=_is_hang_up(exchange))
        text, masker = exchange.response.content[:_MOST_READ].decode(errors="replace"), Masker(self._secrets)
        for value in _borrowed_texts(exchange):
            text = text.replace(value, "...")
        try:
            body = masker.data(json.loads(text))
        except (ValueError, RecursionError):
            body = masker.text(text)
        if isinstance(body, str):
            title = re.search(r"<title>(.*?)</title>", body, re.DOTALL | re.IGNORECASE)
            words = title[1] if title else body
        else:
            words = summary_of(body) or json.dumps(body, ensure_ascii=False)
        return ProbeRefusal(exchange.status, self.shown(words), body, field_quoted_in(words, exchange))

    def shown(self, text: str) -> str:
        """Make a short line of a text, without secrets."""
        line = printable(" ".join(Masker(self._secrets).text(text).split()))
        return line if len(line) <= _MOST_WORDS else f"{line[:_MOST_WORDS]}..."

    def _execution(self, automaton: Automaton) -> Execution:
        seed, api = next(self._seeds), self._state.api
        config = RunConfig(
            automaton,
            self.client,
            _MAX_STEPS,
            known_faults=_ANY_BODY,
            memory=self._memory,
            facts=api.facts,
            api=lambda: api,
        )
        return Execution(config, RandomDirector(Random(seed), seed))

    def _count(self, run: ProbeRun) -> None:
        trace = run.trace
        self._secrets.update(trace.secrets)
        self.requests += len(trace.exchanges) + len(trace.proof_reads) - len(trace.reused)
        self.left_behind += Counter(trace.left_behind) - run.rescued
        for exchange in trace.exchanges:
            self.successes[exchange.operation] += exchange.succeeded
            if exchange.status in (401, 403):
                self.wanted_credential = True
            if exchange.status == 500 or _is_hang_up(exchange):
                self.crashes.setdefault(exchange.operation, self.refusal(exchange))

    def _check(self, trace: Trace) -> None:
        self._on_try(self.requests)
        if trace.server_gone:
            raise ProbingError(f"the server at {self.client.target.url} stopped answering")
        # Where a credential has died within this very run, the caller finds out which request ended it.
        has_just_died = (
            any(each.status == 401 for each in trace.exchanges) and trace.exchanges[0].status != 401
        )
        if trace.error and trace.error.culprit == "set-up" and not has_just_died:
            raise ProbingError(self.shown(trace.error.message))


def _bound(variables: Mapping[str, Any]) -> syntax.Let | None:
    """Make a step that gives the variables these values, as far as they are plain data."""
    written = {}
    for name, value in variables.items():
        with contextlib.suppress(ValueError):
            written[name] = literal(value)
    return b.let(written) if written else None


def _borrowed_texts(exchange: Exchange) -> list[str]:
    """List the texts that a request has taken from the rows of lists, as the server may repeat them."""
    sent = {each for value in exchange.arguments.values() for each in scalars_in(value.value)}
    reads = [each for each in responses_behind(exchange.arguments.values()) if each.request.method == "GET"]
    rows = [rows for read in reads for _, rows in row_lists(body_of(read))]
    return [each for each in sent.intersection(scalars_in(rows)) if isinstance(each, str) and each[_SHORT:]]


def _is_hang_up(exchange: Exchange) -> bool:
    return exchange.failure is not None and exchange.failure.cause == "closed"
