"""Fail the model file itself for what no single test could show.

A report under the file's own id reaches the terminal and JUnit like any other. `--last-failed` takes it as it
takes a file that could not be collected, and runs all of that file again.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import pytest

from pytest_cots.reporting.faults import failure_text
from pytest_cots.reporting.records import FaultRecord


def report_faults(session: pytest.Session, faults: Sequence[FaultRecord]) -> None:
    """Fail each file for the faults that its tests show together."""
    for file, own in groupby(sorted(faults, key=lambda each: each["test"]), lambda each: each["test"]):
        fail_file(session, file, failure_text(list(own)))


def fail_file(session: pytest.Session, file: str, text: str) -> None:
    """Report a failure with this text under a file's id."""
    hook, location = session.config.hook, (file, None, file)
    session.testscollected += 1  # or the progress would pass 100%
    hook.pytest_runtest_logstart(nodeid=file, location=location)
    for report in (
        pytest.TestReport(file, location, {}, "passed", None, "setup"),
        pytest.TestReport(file, location, {}, "failed", text, "call"),
        pytest.TestReport(file, location, {}, "passed", None, "teardown"),
    ):
        hook.pytest_runtest_logreport(report=report)
    hook.pytest_runtest_logfinish(nodeid=file, location=location)
