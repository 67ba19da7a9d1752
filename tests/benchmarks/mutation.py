"""Faults that nobody chose: mutants of servers that we did not write.

docs/measurements/mutation.md has the method.

    python tests/benchmarks mutation [SAMPLE] [SERVER...] [TOOL...]   measure what build/mutation/ lacks
    python tests/benchmarks mutation [SAMPLE] tables                  only count what is there
    python tests/benchmarks mutation lines [SERVER...]                record anew which lines serve requests

The samples `first` and `second` have been studied, and `third` has not. KINTO_PYTHON and QUETZ_PYTHON name
interpreters that have that server, and SCHEMATHESIS names that tool's command.
"""

import contextlib
import json
import os
import shutil
import sys
import tempfile
from fnmatch import fnmatch
from pathlib import Path

import mutation_mutants
from comparison_servers import EXAMPLES
from comparison_tools import read_lines, run
from mutation_equivalents import EQUIVALENT
from mutation_targets import MODULES, TARGETS, Copy, DidNotStartError, installed
from mutation_tools import TOOLS, Meter, Trial, draft, heed_interrupts, log_in, schemathesis, slowdown, watch

RESULTS = EXAMPLES.parent / "build" / "mutation"
ROWS = RESULTS / "results.jsonl"
SAMPLES = ("first", "second", "third")
SEED = 1
SIZE = 20  # mutants of each server in a sample
BUDGET = float(os.environ.get("MUTATION_BUDGET", 15))  # CPU seconds of the tool and its servers together
LINES_BUDGET = 60  # the same, for finding the lines that serve requests


def lines_file(target):
    return Path(__file__).with_name(f"mutation_lines_{target.name}.json")


def new_folder(folder):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


class Subject:
    """An application with a copy to change, and what is made once from the original and kept on disk."""

    def __init__(self, target, temporary):
        self.target, self.folder = target, RESULTS / target.name
        self.original, self.copy = Copy(target, temporary / "original"), Copy(target, temporary / "changed")
        self.folder.mkdir(parents=True, exist_ok=True)

    def document(self):
        path = self.folder / "api.json"
        if not path.exists():
            with self.original.served(self.folder / "server.log") as server:
                path.write_text(json.dumps(self.target.document(server.url)), encoding="utf-8")
        return path

    def draft(self):
        path = self.folder / "draft.copenapi"
        if not path.exists():
            command = [Path(sys.executable).with_name("cots"), "draft", self.document().name, "-o", path.name]
            with self.original.served(self.folder / "server.log") as server:
                users = [f"--auth={file}" for file in log_in(self.target, self.folder, server.url)]
                run(self.folder, "drafting.log", *command, f"--url={server.url}", *users)
        return path

    def session(self, tool, name, accepted, budget, covered=False):
        """Run a tool on a new server of the copy. Return the new faults, the CPU time and the server."""
        folder, meter = new_folder(self.folder / tool.__name__ / name), Meter()
        shutil.copy(self.document(), folder)
        with contextlib.ExitStack() as servers:

            def start(copy, log, covered=False):
                server = servers.enter_context(copy.served(folder / log, covered))
                meter.add(server.pid)
                return server

            server = start(self.copy, "server.log", covered)
            trial = Trial(
                self.target,
                folder,
                server.url,
                self.draft,
                lambda: start(self.original, "original.log").url,
                accepted,
                budget,
                slowdown(),
            )
            faults = watch(tool, trial, meter)
            return faults, meter.used(), server

    def accepted(self, tool):
        """Return the faults of the original: those of a long session, and of one like a mutant's."""
        path = self.folder / f"{tool.__name__}.accepted.json"
        if not path.exists():
            faults = self.session(tool, "original-long", None, 3 * BUDGET)[0]
            more = self.session(tool, "original-short", None, BUDGET)[0]
            late = len(more.keys() - faults.keys())
            print(
                f"{self.target.name}, {tool.__name__}: the original has {len(faults)} + {late} faults",
                flush=True,
            )
            path.write_text(json.dumps(more | faults, indent=1), encoding="utf-8")
        return frozenset(json.loads(path.read_text(encoding="utf-8")))

    def try_mutant(self, tool, mutant, source):
        """Return the row of results for one tool and one mutant."""
        accepted, changed = self.accepted(tool), mutant.apply(source)
        row = {"mutant": mutant.name, "diff": mutation_mutants.one_line_diff(source, changed)}
        with self.copy.changed(mutant.file, changed):
            try:
                name = mutant.name.replace("/", ".").replace(":", "-")
                faults, cpu, _ = self.session(tool, name, accepted, BUDGET)
            except DidNotStartError:
                return row | {"outcome": "did not start"}
        faults = {name: " ".join(text.split())[:300] for name, text in faults.items()}
        return row | {"outcome": "killed" if faults else "survived", "cpu": round(cpu, 1), "faults": faults}


def record_lines(subject):
    """Write down the lines of the request-handling modules that either tool's traffic runs."""
    lines = {}
    for tool in (draft, schemathesis):
        server = subject.session(tool, "lines", None, LINES_BUDGET, covered=True)[2]
        ran = {
            file: set(numbers)
            for file, numbers in server.lines.items()
            if numbers and any(fnmatch(file, pattern) for pattern in MODULES[subject.target.name])
        }
        print(f"{subject.target.name}, {tool.__name__}: {sum(map(len, ran.values()))} lines", flush=True)
        lines = {file: lines.get(file, set()) | ran.get(file, set()) for file in lines | ran}
    print(f"{subject.target.name}, either: {sum(map(len, lines.values()))} lines")
    entries = (f" {json.dumps(file)}: {sorted(lines[file])}" for file in sorted(lines))
    lines_file(subject.target).write_text("{\n" + ",\n".join(entries) + "\n}\n", encoding="utf-8")


def rows_of(sample):
    return [row for row in read_lines(ROWS) if row["sample"] == sample] if ROWS.exists() else []


def measure(subject, tools, sample):
    target = subject.target
    lines = json.loads(lines_file(target).read_text(encoding="utf-8"))
    sources = {file: (installed(target) / file).read_text(encoding="utf-8") for file in lines}
    done = {(row["mutant"], row["tool"]) for row in rows_of(sample)}
    for mutant in mutation_mutants.sample(sources, lines, SEED, SAMPLES.index(sample), SIZE):
        for tool in tools:
            if (mutant.name, tool.__name__) not in done:
                row = {"sample": sample, "server": target.name, "tool": tool.__name__, "budget": BUDGET}
                row |= subject.try_mutant(tool, mutant, sources[mutant.file])
                with ROWS.open("a", encoding="utf-8") as rows:
                    rows.write(json.dumps(row) + "\n")
                print(f"{mutant.name}, {tool.__name__}: {row['outcome']}", flush=True)


def print_tables(sample):
    rows = rows_of(sample)
    print(f"\n| {sample} sample | tool | did not start | equivalent | killed | CPU for a survivor |")
    print("| --- " * 6 + "|")
    for server in (*(each.name for each in TARGETS), "both"):
        for tool in (each.__name__ for each in TOOLS):
            own = [row for row in rows if row["tool"] == tool and server in (row["server"], "both")]
            started = [row for row in own if row["outcome"] != "did not start"]
            if counted := [row for row in started if row["mutant"] not in EQUIVALENT]:
                spent = [row["cpu"] for row in counted if row["outcome"] == "survived"]
                killed = len(counted) - len(spent)
                print(
                    f"| {server} | {tool} | {len(own) - len(started)} | {len(started) - len(counted)} "
                    f"| {killed} of {len(counted)} ({killed / len(counted):.0%}) "
                    f"| {sum(spent) / (len(spent) or 1):.1f} s |"
                )
    for row in rows:
        if row["outcome"] == "killed" and row["mutant"] in EQUIVALENT:
            print(
                f"{row['tool']} killed {row['mutant']}, which is listed as equivalent: {list(row['faults'])}"
            )


def main(only=()):
    known = [
        "tables",
        "lines",
        *SAMPLES,
        *(each.name for each in TARGETS),
        *(each.__name__ for each in TOOLS),
    ]
    if not set(only) <= set(known):
        sys.exit(f"choose from: {', '.join(known)}")
    sample = next((each for each in SAMPLES if each in only), "first")
    targets = [each for each in TARGETS if each.name in only] or TARGETS
    tools = [each for each in TOOLS if each.__name__ in only] or TOOLS
    heed_interrupts()
    for target in () if "tables" in only else targets:
        needed = [f"{target.name.upper()}_PYTHON", *["SCHEMATHESIS"] * (schemathesis in tools)]
        if missing := [name for name in needed if name not in os.environ]:
            print(f"{target.name}: not measured; set {' and '.join(missing)}")
            continue
        with tempfile.TemporaryDirectory() as temporary:
            subject = Subject(target, Path(temporary))
            if "lines" in only:
                record_lines(subject)
            else:
                measure(subject, tools, sample)
    if "lines" not in only:
        print_tables(sample)
