"""Run one tool in an empty folder, and give its failures in one shape.

A tool is given its seconds, and returns its failures. A failure is a text: a heading with the operation, the
status and the check that objected, then a line for the request that failed, and lines for those before it
that explain it.
"""

import base64
import json
import os
import subprocess
import sys
from pathlib import Path

import requests
from comparison_servers import CAUSE

SEED = 1
TIMEOUT = 60  # seconds for one request, so that a busy machine causes no failure
SHOWN = 600  # characters of a body that are kept
OUR_OPTIONS = ("--cots-no-shrink", f"--cots-seed={SEED}", f"--cots-timeout={TIMEOUT}")


def run(folder, log, *command):
    with (folder / log).open("w", encoding="utf-8") as output:
        done = subprocess.run(command, cwd=folder, stdout=output, stderr=subprocess.STDOUT)
    assert done.returncode in (0, 1), f"see {folder / log}"


def read_lines(path):
    with path.open(encoding="utf-8") as lines:
        yield from map(json.loads, lines)


def write_users(folder, users):
    """In the auth format of Web Fuzzing Commons, which both tools read."""
    entries = [
        {"name": user, "fixedHeaders": [{"name": name, "value": value}]}
        for user, (name, value) in users.items()
    ]
    (folder / "users.json").write_text(json.dumps({"auth": entries}), encoding="utf-8")


def check_not_locked_out(target, url, users):
    if target.own_read:
        response = requests.get(url + target.own_read, headers=dict([users["alice"]]), timeout=TIMEOUT)
        assert response.ok, "the tool locked itself out"


def exchange_line(method, url, sent, status, cause, received):
    return f"{method} {url} {sent[:SHOWN]} -> {status} {cause} {received[:SHOWN]}".replace("\n", " ")


def our_status(exchange):
    return (exchange["response"] or {}).get("status")


def our_cause(exchange):
    return (exchange["response"] or {}).get("headers", {}).get(CAUSE, "")


def our_exchange(exchange):
    request, response = exchange["request"], exchange["response"] or {}
    sent, received = json.dumps(request.get("body")), json.dumps(response.get("body"))
    status, cause = our_status(exchange), our_cause(exchange)
    line = exchange_line(request["method"], request["url"], sent, status, cause, received)
    return f"{exchange['operation']} as {exchange.get('user')}: {line} {exchange.get('notes', '')}"


def heading_of(test, fault, cause):
    definition = test["test"].partition("::")[2].partition("[")[0]
    start = f"{fault['operation']} {fault['status']} {fault['kind']} [{cause}] {definition}"
    return f"{start}: {fault.get('rule', '')} {' '.join(fault['message'].split())}"


def failures_in_run(test, fault):
    """One for each cause, as the summary takes two crashes of one operation for one fault."""
    same = [each for each in test["exchanges"] if each["operation"] == fault["operation"]]
    by_cause = {our_cause(each): each for each in same if our_status(each) == fault["status"]}
    for cause, exchange in by_cause.items():
        heading = heading_of(test, fault, cause)
        earlier = test["exchanges"][: test["exchanges"].index(exchange)]
        writes = [each for each in earlier if each["request"]["method"] != "GET"]
        yield "\n".join([heading, *map(our_exchange, [exchange, *writes[-1:]])])


def our_failures(report):
    summary = json.loads((report / "summary.json").read_text(encoding="utf-8"))
    for test in read_lines(report / "runs.jsonl"):
        if test["outcome"] in ("failed", "error") and "fault" not in test:
            yield f"{test['test']}: {test.get('error')}"
        for met in test.get("faults") or filter(None, [test.get("fault")]):
            for fault in summary["faults"]:
                is_alike = met["kind"] == fault["kind"] and met["operation"] in fault["operations"]
                if is_alike and met["at"] in fault["places"]:
                    shown = fault | {"operation": met["operation"]}
                    yield from list(failures_in_run(test, shown)) or [heading_of(test, shown, "")]


def draft(target, folder, url, seconds, *options):
    """Probe, and run the rules and the races, as a new user does. The seconds do not include the probing."""
    (folder / "pytest.ini").write_text("[pytest]\n", encoding="utf-8")
    command = [Path(sys.executable).with_name("cots"), "run", "api.json", f"--url={url}", f"--time={seconds}"]
    users = {} if target.signs_up else target.users(url)
    write_users(folder, users)
    run(folder, "cots.log", *command, *OUR_OPTIONS, *(["--auth=users.json"] if users else []), *options)
    if users:
        check_not_locked_out(target, url, users)
    return our_failures(folder / ".cots")


def allowed(target, folder, url, seconds):
    """Do the same, and also call what may change rows that the run did not create."""
    return draft(target, folder, url, seconds, "--allow=*")


def decoded(content):
    if isinstance(content, dict):
        return base64.b64decode(content["$base64"]).decode(errors="replace")
    return content or ""


def peer_cause(response):
    return response["headers"].get(CAUSE, [""])[0]


def peer_exchange(interaction):
    request, response = interaction["request"], interaction["response"]
    if not response:
        return f"{request['method']} {request['uri']} -> no response"
    conditions = {name: value for name, value in request["headers"].items() if name.lower().startswith("if-")}
    sent = f"{json.dumps(conditions)} {decoded(request.get('body'))}"
    status, received = response["status_code"], decoded(response["content"])
    return exchange_line(request["method"], request["uri"], sent, status, peer_cause(response), received)


def peer_failures(events):
    for event in read_lines(events):
        scenario = event.get("ScenarioFinished", {})
        recorder = scenario.get("recorder", {})
        for case, checks in recorder.get("checks", {}).items():
            for failure in (each["failure_info"]["failure"] for each in checks if "failure_info" in each):
                interactions = recorder["interactions"]
                response = interactions[case]["response"]
                heading = f"{failure['operation']} {response['status_code']} {failure['type']}"
                message = " ".join(failure["message"].split())[:SHOWN]
                lines = [f"{heading} [{peer_cause(response)}] {message}", peer_exchange(interactions[case])]
                # Only these checks look back at earlier requests.
                if failure["type"] in ("EnsureResourceAvailability", "UseAfterFree"):
                    earlier = list(interactions)[: list(interactions).index(case) + 1]
                    lines += [peer_exchange(interactions[each]) for each in earlier]
                yield "\n".join(lines)


def schemathesis_command(target, folder, url, users):
    """Write its settings, and return the options that its guide to benchmarking gives, but for a budget."""
    write_users(folder, users)
    settings = ["[parameters]", *(f'{name} = "{value}"' for name, value in target.parameters)]
    settings += ["[auth.wfc]", 'path = "users.json"', 'user = "alice"']
    if len(users) > 1:
        settings.append(f"peers = {json.dumps(list(users))}")
    (folder / "schemathesis.toml").write_text("\n".join(settings), encoding="utf-8")
    command = [os.environ["SCHEMATHESIS"], "run", "api.json", f"--url={url}", f"--seed={SEED}"]
    command += ["--continue-on-failure", "--no-shrink", "--suppress-health-check=all"]
    command += [f"--exclude-name={operation}" for operation in target.lockouts]
    return [*command, "--report-ndjson-path=events.ndjson"]


def schemathesis(target, folder, url, seconds):
    """Run Schemathesis, which shares the time between its phases as it sees fit."""
    # pretalx's document has this type, for which Schemathesis gives up operations and its stateful phase.
    document = folder / "api.json"
    mended = document.read_text(encoding="utf-8").replace('"type": "str"', '"type": "string"')
    document.write_text(mended, encoding="utf-8")
    users = target.users(url)
    options = f"--max-time={seconds}", f"--request-timeout={TIMEOUT}"
    run(folder, "schemathesis.log", *schemathesis_command(target, folder, url, users), *options)
    check_not_locked_out(target, url, users)
    return peer_failures(folder / "events.ndjson")


TOOLS = (draft, schemathesis, allowed)
