"""Hold a run against the baseline: which of its faults are old, which have gone, and what has changed.

The baseline follows the decisions of the new server's run as a replay does, with its own ids, users and
clean-up. No request is mirrored, since one id translated wrongly would write to a stranger's row. runs.py
lists what differs between the two runs, and confirmation.py decides which of that is a change.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import reduce
from operator import getitem

from pytest_cots.comparison.changes import finding_of
from pytest_cots.comparison.confirmation import confirmed
from pytest_cots.comparison.differences import Difference
from pytest_cots.comparison.pairing import NEW, OLD, Pairing, key_name
from pytest_cots.comparison.pruning import pruned
from pytest_cots.comparison.runs import BUSY, NO_SUCH_PATH, RunComparison
from pytest_cots.comparison.servers import Servers, has_usual_credential
from pytest_cots.compiler.automaton import Automaton
from pytest_cots.runner.decisions import Turn
from pytest_cots.runner.errors import UsageError, setup_error
from pytest_cots.runner.exchanges import Exchange
from pytest_cots.runner.trace import Finding, Trace
from pytest_cots.runner.verdicts.faults import FaultKey
from pytest_cots.structs import Opaque, Struct, field, replace

_TRIES_AT_AN_OLD_FAULT = 3


class Verdict(Opaque, Struct):
    old: list[Finding]
    """The new run's findings that the baseline has too."""
    fixed: list[Finding] = field(default_factory=list)
    comparison: RunComparison | None = None
    """A race has none, as the order of its requests is chance."""


class Baseline:
    def __init__(self, servers: Servers) -> None:
        self._servers, self._known = servers, servers.knowledge

    def judge(self, new: Trace) -> Verdict:
        """Add the changes to a run's findings, and take the old faults out. Raises UsageError."""
        servers = self._servers
        theirs = servers.follow(OLD, new.turns)
        if any(each.exchange.status in BUSY for each in theirs.findings):
            self._remember_faults(theirs)
            theirs = servers.follow(OLD, new.turns)  # a busy moment would cost the rest of the run
        comparison = servers.compare(theirs, new)
        self._check_credentials(comparison)
        self._remember_faults(comparison.old)
        fixed = _fixed(comparison)
        old = self._take_old_findings(new, lambda key: self._try_for(key, new))
        suspects = [
            each
            for each in comparison.differences
            if not (_is_explained(each, [*new.findings, *fixed]) or self._is_turned_away(each.old))
        ]
        # What the team has accepted fails nothing, so it is spared the experiments.
        accepted = [each for each in suspects if self._is_accepted(each, comparison)]
        changes = confirmed([each for each in suspects if each not in accepted], comparison, servers)
        new.findings += self._findings([*accepted, *changes], comparison)
        new.findings.sort(key=lambda each: each.steps)
        own = [each for each in fixed if not _is_in_anothers_row(each, comparison.pairing)]
        return Verdict(old, [each for each in own if self._is_steady(each, new)], comparison)

    def judge_race(self, new: Trace, race: Callable[[], Trace]) -> Verdict:
        """Take the old faults out of a race's findings. `race` makes the same search on the baseline."""
        return Verdict(self._take_old_findings(new, lambda _: self._servers.note(OLD, race())))

    def look_for(self, new: Trace, change: FaultKey) -> None:
        """Add a confirmed change to a replay's findings, if the replay shows it."""
        try:
            comparison = self._servers.compare(self._servers.follow(OLD, new.turns), new)
        except UsageError:
            return  # the next test reports a baseline that has gone
        new.secrets.update(comparison.old.secrets)
        shown = [each for each in comparison.differences if change == ("change", each.cause)]
        new.findings += self._findings(list(filter(self._known.counts, shown)), comparison)

    def prune(self, new: Trace) -> Trace:
        """Give a shrunk run without the reads that its fault does not need."""
        key, (old_config, new_config) = new.findings[0].fault.key, self._servers.configs

        def replay(automaton: Automaton, plan: list[Turn]) -> Trace | None:
            self._servers.configs = (
                replace(old_config, automaton=automaton),
                replace(new_config, automaton=automaton),
            )
            return self._showing(key, plan) and self._showing(key, plan)

        try:
            return pruned(new, replay)
        except UsageError:
            return new
        finally:
            self._servers.configs = old_config, new_config

    def _showing(self, key: FaultKey, plan: list[Turn]) -> Trace | None:
        """Give a run of a plan up to a fault, if the new server has that and the baseline has not."""
        new = self._servers.follow(NEW, plan)
        if key[0] == "change":
            self.look_for(new, key)
        elif any(each.blocking or each.fault.key == key for each in self._servers.follow(OLD, plan).findings):
            return None
        return next((new.until(each) for each in new.findings if each.fault.key == key), None)

    def _findings(self, changes: Sequence[Difference], comparison: RunComparison) -> list[Finding]:
        first: dict[tuple[str, str], Difference] = {}
        for change in changes:
            first.setdefault((change.operation, change.cause), change)
        entry_for = self._servers.configs[NEW].known_faults.entry_for
        found = [finding_of(each, comparison) for each in first.values()]
        return [replace(each, known=entry_for(each.fault)) for each in found]

    def _is_accepted(self, difference: Difference, comparison: RunComparison) -> bool:
        return self._known.counts(difference) and bool(self._findings([difference], comparison)[0].known)

    def _take_old_findings(self, new: Trace, run_baseline: Callable[[FaultKey], Trace]) -> list[Finding]:
        """Take out of a run's findings those that the baseline has too, in this run or in another."""
        known = self._known
        for key in {each.fault.plain_key for each in new.new_findings}:
            # The baseline may show it only now and then.
            while key not in known.old_faults and known.doubts[key] < _TRIES_AT_AN_OLD_FAULT:
                known.doubts[key] += 1
                self._remember_faults(run_baseline(key))
        old = [
            each
            for each in new.findings
            if not each.known and (each.fault.plain_key in known.old_faults or self._was_busy(each, new))
        ]
        new.findings = [each for each in new.findings if each not in old]
        return old

    def _was_busy(self, finding: Finding, new: Trace) -> bool:
        """Tell whether the new server was busy for a moment, as the baseline has been at any operation."""
        key = finding.fault.plain_key
        replays = (self._servers.follow(NEW, new.turns) for _ in range(_TRIES_AT_AN_OLD_FAULT))
        return finding.exchange.status in self._known.busy and not all(_has(each, key) for each in replays)

    def _try_for(self, key: FaultKey, new: Trace) -> Trace:
        """Run the baseline again. If other values avoid the fault, a left-over row may be its cause."""
        servers = self._servers
        if _has(servers.follow(NEW, new.turns, redraw=True), key):
            return servers.follow(OLD, new.turns)
        steps = min(each.steps for each in new.findings if each.fault.plain_key == key)
        return servers.follow_among_others(OLD, new.turns, steps, redraw=False)

    def _is_steady(self, finding: Finding, new: Trace) -> bool:
        """Tell whether the baseline has a fault again, since one that it has by chance is not fixed."""
        key, steady = finding.fault.plain_key, self._known.steady_faults
        if key not in steady:
            steady[key] = _has(self._servers.follow(OLD, new.turns), key)
        return steady[key]

    def _remember_faults(self, old: Trace) -> None:
        """Note the baseline's faults. A path that it lacks is no excuse for the new server to lack it too."""
        for finding in old.findings:
            exchange = finding.exchange
            if exchange.operation in self._known.served or exchange.status not in NO_SUCH_PATH:
                self._known.old_faults.add(finding.fault.plain_key)

    def _check_credentials(self, comparison: RunComparison) -> None:
        for new, old in comparison.partners.items():
            if new.succeeded and self._is_turned_away(old):
                whose = f" of {old.user}" if old.user else ""
                raise setup_error(
                    f"the baseline refuses the credential{whose} with {old.status}: give it its own with"
                    " --cots-baseline-header, --cots-baseline-auth, the fixture cots_baseline_auth or a"
                    " COTS_BASELINE_AUTH_ variable"
                )

    def _is_turned_away(self, old: Exchange) -> bool:
        """Tell whether the baseline's refusal may only mean that it does not know a user."""
        is_refused = old.status == 401 or (old.status == 403 and not self._known.served)
        return is_refused and has_usual_credential(old) and old.user not in self._known.admitted


def _has(trace: Trace, key: FaultKey) -> bool:
    return any(each.fault.plain_key == key for each in trace.findings)


def _fixed(comparison: RunComparison) -> list[Finding]:
    """Give the baseline's findings at requests that the new server answered without that fault."""
    still = {each.fault.plain_key for each in comparison.new.findings}
    faulty = {each.exchange for each in comparison.new.findings if each.blocking}
    passed = {theirs for ours, theirs in comparison.partners.items() if ours not in faulty}
    findings = comparison.old.findings
    return [each for each in findings if each.exchange in passed and each.fault.plain_key not in still]


def _is_in_anothers_row(finding: Finding, pairing: Pairing) -> bool:
    """Tell whether a fault lies in a listed row that the run did not create, which one server has."""
    place = re.match(r"\$((?:\.\w+)*)\[(\d+)\]", finding.fault.json_path)
    if place is None:
        return False
    try:
        row = reduce(getitem, (*place[1].split(".")[1:], int(place[2])), finding.exchange.parsed_body())
    except (LookupError, TypeError):
        return False  # the place is in a value that the model has taken from the answer
    name = key_name(row)
    return name is not None and not (pairing.is_own(OLD, row[name]) or pairing.own_labels(OLD, row))


def _is_explained(difference: Difference, findings: Sequence[Finding]) -> bool:
    """Tell whether a fault that came or went has said all that a difference would."""
    name = next((each for each in reversed(difference.path) if isinstance(each, str)), "")
    return any(
        each.blocking or name in f"{each.fault.json_path} {each.fault.rule}"
        for each in findings
        if each.exchange in (difference.old, difference.step.exchange)
    )
