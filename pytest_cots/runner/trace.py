"""What happened in a run. Every report, script and pin is a function of traces.

These objects refer to the whole history of a run and hold its secrets, so each has a short `repr`: pytest
prints the arguments of every frame at Ctrl-C.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from pytest_cots.compiler.automaton import Answer, Automaton, Node
from pytest_cots.resources.facts import Facts
from pytest_cots.runner.decisions import Turn
from pytest_cots.runner.errors import UsageError
from pytest_cots.runner.evaluation.functions import UserFunction
from pytest_cots.runner.evaluation.scope import Scope
from pytest_cots.runner.exchanges import Binding, Evaluation, Exchange, Payload
from pytest_cots.runner.verdicts.faults import Fault
from pytest_cots.runner.verdicts.race_evidence import RaceEvidence
from pytest_cots.structs import Opaque, Struct, field, replace
from pytest_cots.transport.secrets import Secrets
from pytest_cots.transport.settings import ClientSettings
from pytest_cots.values import Fresh, Moment


class Visit(Opaque, Struct, eq=False):
    """A node that a run went through. Following `previous` gives the straight line that led to it."""

    previous: Visit | None
    node: Node
    scope: Scope
    """The variables before it."""
    bindings: tuple[Binding, ...] = ()
    """Those of a `let`, a jump, a request's arguments and its answer, in order."""
    payload: Payload | None = None
    exchange: Exchange | None = None
    answer: Answer | None = None
    """The one taken or, where none was, the first whose status matched."""
    check: Evaluation | None = None
    """Of that answer's assertion."""
    racing: tuple[Payload, ...] = ()
    reads: tuple[Payload, ...] = ()
    """Both for a `together`."""
    steps: int = 0
    turns: int = 0
    """How many of each the run had taken when its response was judged."""

    def line(self) -> list[Visit]:
        visits = [self]
        while visits[-1].previous:
            visits.append(visits[-1].previous)
        return visits[::-1]


class Finding(Opaque, Struct, frozen=True, eq=False):
    """A fault, as one run met it."""

    fault: Fault
    exchange: Exchange
    visit: Visit | None
    """None for a request that is no step of the model's own, such as a `defer`."""
    steps: int
    turns: int
    """How many of each the run had taken by then."""
    blocking: bool = True
    """The run could not go straight on. It ended, or went back to a choice."""
    known: str = ""
    """The entry of `cots_known_faults` that accepts it."""
    baseline: Exchange | None = None
    """For a change, what the baseline answered."""


class Trace(Struct, eq=False):
    automaton: Automaton
    client: ClientSettings
    functions: Mapping[str, UserFunction]
    turns: list[Turn]
    """The decisions, from which a replay is made."""
    seed: int = 0
    facts: Facts = field(default_factory=Facts)
    """What the model and the options declare, which a reproduction has to keep to."""
    exchanges: list[Exchange] = field(default_factory=list)
    kept_logins: list[Exchange] = field(default_factory=list)
    """Those of earlier runs that this one relies on. A reproduction has to begin with them."""
    bound_credentials: list[Evaluation] = field(default_factory=list)
    """The `auth` of each login that the run relies on."""
    dropped: list[Exchange] = field(default_factory=list)
    """Each `defer once` that was not sent, as its row was gone."""
    reused: list[Exchange] = field(default_factory=list)
    """Those among `exchanges` that an earlier run sent, to create a row that runs share."""
    proof_reads: list[Exchange] = field(default_factory=list)
    """The reads that the runner sent to prove a key. They are no steps, and are not among `exchanges`."""
    unproven: list[str] = field(default_factory=list)
    """The reason for each write or clean-up that was not sent, as its key was not shown to be the run's."""
    left_behind: Counter[str] = field(default_factory=Counter)
    """For each creating operation, how many rows the run made and did not see go."""
    visits: list[Visit] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    error: UsageError | None = None
    skipped: str = ""
    """Why, if the run ended at `skip(...)` or could not begin."""
    covered: dict[str, None] = field(default_factory=dict)
    """The places of the requests sent and the answers taken."""
    judged: Counter[str] = field(default_factory=Counter)
    """For each rule, how many of its requests got a response."""
    creations: Counter[tuple[str, bool]] = field(default_factory=Counter)
    """Writes whose refusal leads to `skip(...)`, by operation and whether they succeeded."""
    cut_short: bool = False
    lacks_credential: bool = False
    """It was skipped for want of a `COTS_AUTH_` variable that a rule reads."""
    server_gone: bool = False
    """The run ended because a server that had answered before took no more connections."""
    steps: int = 0
    """Requests, not counting logins, `defer` and repeats."""
    together_at: int | None = None
    """The node, if the run ended by coming to a `together`. Nothing of that has been sent."""
    race: RaceEvidence | None = None
    fresh: list[Fresh | Moment] = field(default_factory=list)
    """What `unique` and `now` gave."""
    uniques: list[str] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)
    """For each value that `env` gave, the variable's name."""
    secrets: Secrets = field(default_factory=Secrets)

    @property
    def new_findings(self) -> list[Finding]:
        """Give the first meeting with each fault that no entry of `cots_known_faults` accepts."""
        first: dict[object, Finding] = {}
        for finding in self.findings:
            if not finding.known:
                first.setdefault(finding.fault.key, finding)
        return list(first.values())

    @property
    def fault(self) -> Fault | None:
        return next((each.fault for each in self.findings if not each.known), None)

    def until(self, finding: Finding) -> Trace:
        """Give the run as if it had ended at a finding, with the clean-up of what it had made by then."""
        if finding.fault.kind == "race":
            return replace(self, findings=[finding])
        before = self.exchanges[: self.exchanges.index(finding.exchange) + 1]
        earlier = {None, *before}
        clean_up = [
            each
            for each in self.exchanges[len(before) :]
            if each.deferred and each.payload and each.payload.filled_after in earlier
        ]
        visits = self.visits[: self.visits.index(finding.visit) + 1] if finding.visit else self.visits
        return replace(
            self,
            turns=self.turns[: finding.turns],
            exchanges=before + clean_up,
            visits=visits,
            findings=[finding],
            steps=finding.steps,
            error=None,
        )

    def __repr__(self) -> str:
        return f"<trace of {self.automaton.name}: {len(self.exchanges)} exchanges>"
