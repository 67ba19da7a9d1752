"""What a trace comes to as a test: a pass, an xfail, a skip or a failure, and the record for the reports."""

from __future__ import annotations

import pytest

from pytest_cots.plugin import options
from pytest_cots.plugin.running.state import Result
from pytest_cots.plugin.running.workers import wait_for_other_workers
from pytest_cots.reporting.evidence import rules_record
from pytest_cots.reporting.masking import Masker
from pytest_cots.reporting.records import RunRecord, run_record
from pytest_cots.reporting.session.causes import some_of
from pytest_cots.reporting.table import exchange_line
from pytest_cots.reporting.tracing import trace_text
from pytest_cots.runner.config import RunConfig
from pytest_cots.runner.judging.postmortem import fatal_run, has_lost_server
from pytest_cots.runner.outline import has_creation
from pytest_cots.runner.trace import Trace
from pytest_cots.runner.verdicts.known_faults import SWITCHED_OFF

SERVER_DIED = "the server has died"


def result_of(config: RunConfig, trace: Trace, item: pytest.Item, *, may_replay: bool = True) -> Result:
    found = _runs_to_faults(config, trace)
    # Imported late: passing runs need no shrinker and no scripts.
    if found:
        from pytest_cots.plugin.running.failures import faulty_result

        result = faulty_result(config, trace, found, item, may_replay=may_replay and not trace.server_gone)
    elif trace.error:
        from pytest_cots.plugin.running.failures import error_result

        if trace.error.culprit == "set-up":
            wait_for_other_workers(item.config)
        result = error_result(trace.error, trace, Masker(trace.secrets), item)
    else:
        result = _result_without_failure(trace)
    result.record["left_behind"] = config.memory.take_left_behind()
    if trace.automaton.is_generated and not trace.race:
        result.record["rules"] = rules_record(trace, result.masker)
        if config.facts.accepted:
            from pytest_cots.plugin.running.suspicions import suspicions_of

            result.record["suspicions"] = suspicions_of(config, trace, item, result.masker)
    if item.config.stash[options.KEY].trace:
        result.record["trace"] = trace_text(trace, result.masker)
    return result


def interrupted_result(
    config: RunConfig, trace: Trace, item: pytest.Item, interruption: BaseException
) -> Result:
    """Give the result of an interrupted run, in which the faults that it has met still count."""
    result = result_of(config, trace, item, may_replay=False)
    if isinstance(interruption, KeyboardInterrupt):
        # In place of the exception, which would leave this test without a report.
        item.session.shouldstop = "KeyboardInterrupt"
        if not result.failure:
            result.known_fault = ""
            result.skipped = result.record["skipped"] = "interrupted"
    elif not result.failure:
        result.interruption = interruption
    return result


def skipped_result(reason: str, masker: Masker) -> Result:
    """Give the result of a run that could not begin."""
    return Result(RunRecord(skipped=reason), masker, skipped=reason)


def _runs_to_faults(config: RunConfig, trace: Trace) -> list[Trace]:
    """Give a trace for each fault that is not known, which ends at that fault."""
    fatal = None
    if has_lost_server(config, trace):
        trace.server_gone = True
        fatal = fatal_run(config, trace)
        # The broken connection was the server dying, which is one fault.
        trace.findings = [each for each in trace.findings if each.fault.kind != "transport"]
    found = [trace.until(finding) for finding in trace.new_findings]
    if fatal and fatal.findings[0].known:
        trace.findings += fatal.findings
    elif fatal:
        found.append(fatal)
    return found


def _result_without_failure(trace: Trace) -> Result:
    masker = Masker(trace.secrets)
    result = Result(run_record(trace, masker), masker)
    if stopped_by := [each.known for each in trace.findings if each.blocking and each.known != SWITCHED_OFF]:
        result.known_fault = masker.shown(stopped_by[-1])
    elif trace.server_gone:
        result.skipped = result.record["skipped"] = SERVER_DIED
    elif trace.race and trace.skipped == f"inconclusive: {trace.race.reason}":
        # The reports count it among the races, and not among the skipped runs too.
        result.skipped = masker.shown(trace.skipped)
    elif reason := trace.skipped or _nothing_judged(trace):
        result.skipped = result.record["skipped"] = masker.shown(reason)
        if trace.lacks_credential:
            result.record["locked_out"] = has_creation(trace.automaton)
        elif judged := [each for each in trace.exchanges if not each.deferred]:
            result.skipped += f" (after {exchange_line(judged[-1], masker)})"
    return result


def _nothing_judged(trace: Trace) -> str:
    """Give the reason to skip a generated test that never came to a request of its rules."""
    if not trace.automaton.is_generated or trace.judged or trace.race:
        return ""
    rules = sorted({each.rule.id for each in trace.automaton.requests() if each.rule})
    return f"no request came to be judged by {some_of(rules)}" if rules else ""
