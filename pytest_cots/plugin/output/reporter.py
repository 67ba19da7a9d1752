"""In the controlling process: sum up what the items' reports carry, and write the report folder."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Generator
from typing import TYPE_CHECKING, Any, NamedTuple

import pytest

from pytest_cots.plugin import options
from pytest_cots.plugin.timing import not_run

if TYPE_CHECKING:
    from pytest_cots.plugin.output.outages import Outages
    from pytest_cots.plugin.output.repeats import Repeats
    from pytest_cots.reporting.folder import ReportFolder
    from pytest_cots.reporting.records import RunRecord
    from pytest_cots.reporting.session.tally import Tally

RECORD = "cots_record"
"""The attribute of a test report that holds its RunRecord."""


class _Outputs(NamedTuple):
    tally: Tally
    folder: ReportFolder
    repeats: Repeats
    outages: Outages


class Reporter:
    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._options = config.stash[options.KEY]
        self._outputs: _Outputs | None = None
        """They are made at the first run, so that a project with no model imports and writes nothing."""
        self._objections: list[str] = []
        """Why the session fails, whatever its tests did."""
        self._file = ""
        """The id of the first model file that has run."""

    @property
    def tally(self) -> Tally | None:
        return self._outputs.tally if self._outputs else None

    @property
    def problems(self) -> list[str]:
        """List what went wrong with the report, and why the session fails whatever its tests did."""
        return self._outputs.folder.problems + self._objections if self._outputs else []

    def pytest_report_header(self) -> list[str]:
        return self._seed_lines()

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> Generator[None, None, None]:
        # Taken off the report, which pytest keeps until the end.
        record: RunRecord | None = vars(report).pop(RECORD, None)
        worker_died = report.when not in ("setup", "call", "teardown") and ".copenapi::" in report.nodeid
        if record is not None or worker_died:
            self._take(report, record or {}, worker_died)
        yield
        if record and "trace" in record:
            self._show_trace(report, record["trace"])

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, object]:
        try:
            return (yield)
        finally:
            # What has been proven stands, also if the session is cut short.
            if self._outputs:
                self._conclude(session, self._outputs.tally)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if self._outputs is None:
            return
        self._outputs.tally.not_run = not_run(self._config)
        self._outputs.folder.finish(self._outputs.tally)
        if self._objections and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._outputs is None:
            return
        from pytest_cots.reporting.folder import PAGE
        from pytest_cots.reporting.terminal import accept_lines, summary_lines

        tally, folder, _, outages = self._outputs
        known_faults = self._options.known_faults
        shown_folder = self._as_typed(str(folder.path))
        lines = self._seed_lines()
        # Where no server was found, its one error says all.
        if tally.covered or tally.faults or not outages.set_up_failed:
            failures_are_shown = self._config.option.tbstyle != "no" and not self._config.option.no_summary
            lines += summary_lines(tally, shown_folder, known_faults, tables=not failures_are_shown)
            if PAGE in folder.written:
                lines.append(f"report: {shown_folder}/{PAGE}")
        problems = self.problems
        if lines or problems:
            terminalreporter.write_sep("=", "cots")
        for line in lines:
            terminalreporter.write_line(line)
        for line in problems:
            terminalreporter.write_line(line, red=True, bold=True)
        for line in accept_lines(tally, known_faults, self._settings_file()):
            terminalreporter.write_line(line)

    def _conclude(self, session: pytest.Session, tally: Tally) -> None:
        from pytest_cots.reporting.session.conclusions import objections_to

        faults = tally.conclude()
        self._objections = objections_to(tally, self._options.fail_under)
        # A CI that reads only the JUnit file would show such a session as green.
        is_unseen = self._config.getoption("xmlpath", None) and not (faults or session.testsfailed)
        if faults or (self._objections and is_unseen):
            from pytest_cots.plugin.output.session_faults import fail_file, report_faults

            report_faults(session, faults)
            if is_unseen:
                fail_file(session, self._file, "\n".join(self._objections))

    def _seed_lines(self) -> list[str]:
        return [f"cots: drew --cots-seed={self._options.seed}"] if self._options.seed_was_drawn else []

    def _settings_file(self) -> str:
        """Name the file in which settings belong.

        A new pytest.ini would hide the settings in any other file.
        """
        return self._config.inipath.name if self._config.inipath else "pytest.ini"

    def _as_typed(self, path: str) -> str:
        with contextlib.suppress(ValueError):  # it is on another drive
            return min(path, os.path.relpath(path, self._config.invocation_params.dir), key=len)
        return path

    def _start(self) -> _Outputs:
        from pytest_cots.plugin.output.outages import Outages
        from pytest_cots.plugin.output.repeats import Repeats
        from pytest_cots.reporting.folder import ReportFolder
        from pytest_cots.reporting.session.tally import Tally

        tally = Tally()
        repeats = Repeats(tally)
        self._config.pluginmanager.register(repeats, "cots-repeats")
        return _Outputs(tally, ReportFolder(self._options.report), repeats, Outages())

    def _take(self, report: pytest.TestReport, record: RunRecord, worker_died: bool) -> None:
        from pytest_cots.reporting.session.distinct import RunId

        self._file = self._file or report.nodeid.partition("::")[0]
        tally, folder, repeats, outages = self._outputs = self._outputs or self._start()
        if report.failed and (first := outages.told_by(report.nodeid, record)):
            self._skip(report, f"not run, for the reason that {first} gives")
        run, outcome = RunId.of(report.nodeid), _outcome(report, worker_died)
        if "outline" in record:
            tally.learn(run.test, record["outline"])
        folder.log(run, outcome, record)
        if outcome != "rerun":
            tally.add(run, outcome, record)
        if outcome == "failed":
            repeats.note(run.test, record)

    def _skip(self, report: pytest.TestReport, reason: str) -> None:
        report.outcome = "skipped"
        report.longrepr = str(self._config.rootpath / report.location[0]), 1, f"Skipped: {reason}"

    def _show_trace(self, report: pytest.TestReport, text: str) -> None:
        terminal: Any = self._config.pluginmanager.get_plugin("terminalreporter")
        if terminal:
            terminal.write_line("")
            terminal.write_sep("-", f"trace of {report.nodeid}")
            terminal.write_line(text)


def _outcome(report: pytest.TestReport, worker_died: bool) -> str:
    if hasattr(report, "wasxfail") and report.skipped:
        return "xfailed"
    if report.failed and (worker_died or report.when == "setup"):
        return "error"
    return report.outcome
