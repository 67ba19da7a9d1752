"""Our drafts beside Schemathesis: docs/measurements/schemathesis.md has the method.

    python tests/benchmarks comparison [SERVER...] [TOOL...]   measure, into build/comparison/
    python tests/benchmarks comparison tables                  only judge what is there

SCHEMATHESIS names that tool's command. KINTO_PYTHON and PRETALX_PYTHON name interpreters that have that
server and coverage.py. Schemathesis gets its time from the draft's result, so measure the draft first.
"""

import json
import os
import shutil
import sys

from comparison_servers import EXAMPLES, measured_server
from comparison_tables import print_tables
from comparison_targets import TARGETS
from comparison_tools import TOOLS, draft, schemathesis

RESULTS = EXAMPLES.parent / "build" / "comparison"
NEEDS = {"schemathesis": "SCHEMATHESIS", "kinto": "KINTO_PYTHON", "pretalx": "PRETALX_PYTHON"}


def tool_cpu():
    """Of the child processes that have ended, which the running server has not."""
    times = os.times()
    return times.children_user + times.children_system


def result_file(target, tool):
    return RESULTS / f"{target.name}-{tool.__name__}" / "result.json"


def seconds_for(target, tool):
    """Give Schemathesis the CPU seconds that the draft and its server have used, probing included."""
    if tool is not schemathesis:
        return target.seconds
    ours = json.loads(result_file(target, draft).read_text(encoding="utf-8"))
    return round(ours["tool_cpu"] + ours["server_cpu"])


def measure(target, tool):
    """Run one tool on a new server."""
    folder = result_file(target, tool).parent
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    with (
        (folder / "server.log").open("wb") as log,
        measured_server(target.name, target.python, log) as server,
    ):
        (folder / "api.json").write_text(json.dumps(target.document(server.url)), encoding="utf-8")
        idle, cpu_before = server.totals(), tool_cpu()
        failures = tool(target, folder, server.url, seconds_for(target, tool))
        totals, used = server.totals(), tool_cpu() - cpu_before
    result = {
        "requests": totals["requests"] - idle["requests"],
        "server_cpu": totals["cpu"] - idle["cpu"],
        "tool_cpu": used,
        "idle_lines": idle["lines"],
        "lines": totals["lines"],
        "failures": list(dict.fromkeys(failures)),
    }
    result_file(target, tool).write_text(json.dumps(result), encoding="utf-8")
    cpu = result["tool_cpu"] + result["server_cpu"]
    print(f"{folder.name}: {result['requests']:,} requests, {cpu:.0f} s", flush=True)


def main(only=()):
    targets = [each for each in TARGETS if each.name in only] or TARGETS
    tools = [each for each in TOOLS if each.__name__ in only] or TOOLS
    known = ["tables", *(each.name for each in TARGETS), *(each.__name__ for each in TOOLS)]
    if not set(only) <= set(known):
        sys.exit(f"choose from: {', '.join(known)}")
    if "tables" not in only:
        for target in targets:
            for tool in tools:
                needed = [NEEDS[name] for name in (target.name, tool.__name__) if name in NEEDS]
                if missing := [name for name in needed if name not in os.environ]:
                    print(f"{target.name}, {tool.__name__}: not measured; set {' and '.join(missing)}")
                    continue
                measure(target, tool)
    print_tables(RESULTS)
