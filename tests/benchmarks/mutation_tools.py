"""The tools that try to kill mutants, and the watch that gives each the same CPU time.

A tool is a function from a `Trial` to its command, and to a function that returns the faults that it has
reported so far and is told whether the tool has ended. A fault is a name that stays the same from one session
to the next, with a message.
"""

import contextlib
import json
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import psutil
import requests
from comparison_targets import Target
from comparison_tools import SEED, read_lines, schemathesis_command, write_users

POLL = 0.2  # seconds between two looks at a session
PEER_START = 2  # CPU seconds that Schemathesis uses before its clock starts
PATIENCE = 20  # times the expected duration, after which a session that uses no CPU is ended
GRACE = 60  # seconds for an interrupted tool to write its report


class Trial(NamedTuple):
    target: Target
    folder: Path  # the tool runs here, beside api.json
    url: str
    draft: Callable  # returns the path of the unedited draft of the original
    original: Callable  # starts an unchanged server, whose CPU time then counts, and returns its URL
    accepted: frozenset | None  # the original's faults; None while they are being collected
    budget: float  # CPU seconds
    slowdown: float  # seconds on the clock for each of them, as busy as the machine is now

    @property
    def seconds(self):
        return self.budget * self.slowdown

    @property
    def timeout(self):
        """Return the limit for one request, by which a mutant that loops is noticed within the budget."""
        return max(5, round(self.seconds / 2))


def log_in(target, folder, url):
    """Write a draft's files of users, and return their names. It needs none if it can sign up."""
    if target.signs_up:
        return []
    write_users(folder, target.users(url))
    return ["users.json"]


def our_faults(report, ended):
    """Return the faults of a session that has ended, each by its line for `cots_known_faults`."""
    if not (report / "summary.json").exists():
        assert not ended, f"the session was stopped before it wrote {report}; measure again to repeat it"
        return {}
    summary = json.loads((report / "summary.json").read_text(encoding="utf-8"))
    faults = {each["accept"]: f"{each['test']}: {each['message']}" for each in summary["faults"]}
    for test in read_lines(report / "runs.jsonl"):
        if test["outcome"] in ("failed", "error") and "fault" not in test:
            faults[f"error in {test['test'].partition('[')[0]}"] = str(test.get("error"))
    return faults


def draft(trial, *options):
    """Run the unedited draft, with the original's faults accepted as a user would accept them."""
    shutil.copy(trial.draft(), trial.folder)
    known = sorted(each for each in trial.accepted or () if not each.startswith("error in "))
    settings = "\n    ".join(["[pytest]\ncots_known_faults =", *known])
    (trial.folder / "pytest.ini").write_text(settings, encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "-q", "--tb=no", "--cots-no-shrink", f"--cots-url={trial.url}"]
    # The time is never reached. It makes the definitions take turns.
    command += [f"--cots-seed={SEED}", f"--cots-timeout={trial.timeout}", "--cots-time=86400", *options]
    command += [f"--cots-auth={file}" for file in log_in(trial.target, trial.folder, trial.url)]
    if trial.accepted is not None and len(known) == len(trial.accepted):
        command.append("--exitfirst")
    return command, lambda ended: our_faults(trial.folder / ".cots", ended)


def baseline(trial):
    """Run the same draft, and compare each run with the original's."""
    return draft(trial, f"--cots-baseline={trial.original()}")


def faults_in_event(event):
    if error := event.get("NonFatalError"):
        yield f"{error.get('label')} error", json.dumps(error.get("value"))
    recorder = event.get("ScenarioFinished", {}).get("recorder", {})
    for case, checks in recorder.get("checks", {}).items():
        for failure in (each["failure_info"]["failure"] for each in checks if "failure_info" in each):
            status = (recorder["interactions"][case]["response"] or {}).get("status_code")
            place = re.findall(r"^Schema at (.*):$", failure["message"], re.MULTILINE)
            # It meets the original's odd refusals at other operations in each session.
            operation = [] if status in range(400, 500) else [failure["operation"]]
            yield " ".join([*operation, str(status), failure["type"], *place]), failure["message"]


def schemathesis(trial):
    """Run Schemathesis, which shares the time between its phases as it sees fit."""
    command = schemathesis_command(trial.target, trial.folder, trial.url, trial.target.users(trial.url))
    events, faults, position = trial.folder / "events.ndjson", {}, 0
    events.touch()

    def reported(ended):
        nonlocal position
        with events.open("rb") as stream:
            stream.seek(position)
            for line in stream:
                if line.endswith(b"\n"):
                    position += len(line)
                    if b"failure_info" in line or b"NonFatalError" in line:
                        faults.update(faults_in_event(json.loads(line)))
        return faults

    seconds = round((trial.budget - PEER_START) * trial.slowdown)
    return [*command, f"--max-time={seconds}", f"--request-timeout={trial.timeout}"], reported


TOOLS = (draft, schemathesis, baseline)


def slowdown():
    """Return how many seconds pass, just now, for each second of CPU that a process gets."""
    started, cpu = time.monotonic(), time.process_time()
    while time.process_time() - cpu < 0.1:
        pass
    return (time.monotonic() - started) / 0.1


class Meter:
    """The CPU time that some processes have used since each was added."""

    def __init__(self):
        self.first, self.last = {}, {}

    def add(self, pid):
        process = psutil.Process(pid)
        self.first[process] = self.last[process] = sum(process.cpu_times()[:2])

    def used(self):
        for process in self.first:
            with contextlib.suppress(psutil.NoSuchProcess):
                self.last[process] = sum(process.cpu_times()[:2])
        return sum(self.last.values()) - sum(self.first.values())


def heed_interrupts():
    """Undo what a shell does to a command in the background, whose children would ignore SIGINT."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def watch(tool, trial, meter):
    """Run a tool until the budget is spent or ours reports a new fault, and return the new faults."""
    try:
        command, reported = tool(trial)
    except requests.RequestException as error:
        if trial.accepted is None:
            raise
        return {"its users cannot sign up": str(error)}

    def new_faults(ended=False):
        return {name: text for name, text in reported(ended).items() if name not in (trial.accepted or ())}

    log, deadline = trial.folder / "tool.log", time.monotonic() + PATIENCE * trial.seconds
    with (
        log.open("wb") as output,
        subprocess.Popen(command, cwd=trial.folder, stdout=output, stderr=subprocess.STDOUT) as process,
    ):
        try:
            meter.add(process.pid)
            while meter.used() < trial.budget and process.poll() is None and time.monotonic() < deadline:
                # What Schemathesis reports first is often the original's, so it always gets its whole budget.
                if trial.accepted is not None and tool is not schemathesis and new_faults():
                    break
                time.sleep(POLL)
            # A tool that could not run must not pass for one that found nothing.
            assert process.poll() in (None, 0, 1), f"see {log}"
            process.send_signal(signal.SIGINT)
            # Schemathesis may hang after an interruption, and has by then written what it found.
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(GRACE)
        finally:
            process.kill()
    return new_faults(ended=True)
