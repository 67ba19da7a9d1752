"""`cots run`, as a process of its own against the example servers."""

import contextlib
import json
import os
import pty
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.planner import running_planner
from support.project import document, operation
from support.shop import API_KEY, SHOP, running_shop

BIN = Path(sys.executable).parent
KEY = ("--header", f"X-API-Key: {API_KEY}")
FEW = ("--cots-runs=2", "--cots-races=0", "--time=600")
"""With these, no result depends on the machine's speed."""


@pytest.fixture
def folder(project, monkeypatch):
    monkeypatch.setenv("PATH", f"{BIN}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("UV", raising=False)
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    return project.path


def run(spec, url, *arguments, **keywords):
    command = [BIN / "cots", "run", spec, "--url", url, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False, **keywords)


def shell(command, **variables):
    return subprocess.run(
        ["bash", "-c", command], env=os.environ | variables, capture_output=True, text=True, check=False
    )


def step(output, name):
    return re.search(rf"^  {name}.*?:  (.*)", output, re.MULTILINE)[1]


def operations_sent(project):
    return {each["operation"] for line in project.log for each in line["exchanges"]}


def test_a_project_gets_a_screenful_a_report_folder_and_commands_that_work(project, folder):
    project.write(
        "pytest.ini",
        """
        [pytest]
        addopts = --cov=app test_own.py --cots-exclude deleteProduct
        required_plugins = pytest-absent
        cots_exclude = updateProduct
        """,
    )
    project.write("conftest.py", "import absent")
    project.write("test_own.py", "def test_own(): open('ran', 'w')")
    before = set(folder.iterdir())
    with running_shop("customer-update-lost") as url:
        result = run(SHOP / "api.yaml", url, *KEY, *FEW, "--cots-exclude=tag:*rders", "-k", "customers")
        assert result.returncode == 1, result.stderr
        assert set(folder.iterdir()) - before == {folder / ".cots"}
        assert (folder / ".cots/.gitignore").read_text() == "*\n"
        assert f"  1. {project.summary['faults'][0]['message'][:100]}" in result.stdout
        assert re.search(r"^Operations: \d+ accepted.* \d+ left out", result.stdout, re.MULTILINE)
        assert len((result.stderr + result.stdout).splitlines()) < 35
        assert API_KEY not in result.stderr + result.stdout
        left_out = {
            each["operation"] for each in project.summary["operations"] if each["state"] == "left-out"
        }
        assert {"deleteProduct", "updateProduct", "placeOrder"} <= left_out

        assert "with COTS_AUTH_APIKEY set" in result.stdout
        assert shell(step(result.stdout, "See fault 1"), COTS_AUTH_APIKEY=API_KEY).returncode == 1
        assert "1 failed" in shell(step(result.stdout, "Replay it"), COTS_AUTH_APIKEY=API_KEY).stdout


def test_the_draft_is_replaced_and_is_collected_only_by_name(project, folder):
    with running_shop() as url:
        options = *KEY, *FEW, "--include=*Product", "--cots-report", "out"
        first = run(SHOP / "api.yaml", url, *options, "--exclude=deleteProduct")
        assert "exclude deleteProduct" in (folder / "out/draft.copenapi").read_text()
        second = run(SHOP / "api.yaml", url, *options, "-n2", "--junitxml=junit.xml")
        assert (first.returncode, second.returncode) == (0, 0), second.stderr + second.stdout
        assert "exclude deleteProduct" not in (folder / "out/draft.copenapi").read_text()
        assert "No fault was found" in second.stdout
        runs = json.loads((folder / "out/summary.json").read_text())["runs"]
        assert len(ElementTree.parse(folder / "junit.xml").findall(".//testcase")) == runs > 2

        assert project.pytest("--co").ret == pytest.ExitCode.NO_TESTS_COLLECTED
        assert project.pytest("--co", "out").ret == pytest.ExitCode.OK
        assert shell(step(second.stdout, "Keep a draft").replace("VALUE", API_KEY)).returncode == 0
        assert project.pytest("--co").ret == pytest.ExitCode.OK


def test_races_follow_the_usual_seeds_and_further_seeds_follow_them(project, folder):
    with running_planner() as url:
        included = "--include=*Label*", "--include=*Task"
        result = run(f"{url}/openapi.json", url, *included, "-o", "cots_runs=3", "--time=2", "--co")
    tests = re.findall(r"<Function \w+\[(seed|race)=(\d+)", result.stdout)
    stages = "".join("r" if kind == "race" else "s" if int(number) < 3 else "f" for kind, number in tests)
    assert re.fullmatch("s+r+f+", stages), result.stdout + result.stderr
    assert [number for kind, number in tests if kind == "race"][:4] == ["0", "1", "1", "2"]


def test_seeds_that_the_time_had_no_room_for_are_not_missed(project, folder):
    project.use(document({"/a": {"get": operation("a", {"name": "q", "in": "query", "schema": {}})}}))
    project.api.answer = lambda _: time.sleep(0.05) or (200, {})
    result = run("api.json", project.api.url, "--time=1", "-k", "not Odd and not Crash")
    assert result.returncode == 0, result.stderr + result.stdout
    assert 0 < project.summary["runs"] < 25
    assert (project.summary["not_run"], {each["outcome"] for each in project.log}) == (0, {"passed"})


def test_a_terminal_sees_progress_and_ctrl_c_keeps_the_report(project, folder, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    ours, theirs = pty.openpty()
    with running_shop() as url:
        command = [BIN / "cots", "run", SHOP / "api.yaml", "--url", url, *KEY, "--include=*Product"]
        with subprocess.Popen(command, stdout=theirs, stderr=theirs) as process:
            os.close(theirs)
            seen = b""
            while not re.search(rb"\r\x1b\[K +\d+ s  rules: \d+ tests", seen):
                seen += os.read(ours, 4096)
            process.send_signal(signal.SIGINT)
            with contextlib.suppress(OSError):
                while more := os.read(ours, 4096):
                    seen += more
    os.close(ours)
    assert process.returncode == pytest.ExitCode.INTERRUPTED
    assert b"and then interrupted" in seen
    assert project.summary["runs"] > 1
    assert project.summary["left_behind"] == []


def test_what_cannot_be_run_gets_one_error_and_no_folder(project, cots):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        status, printed = cots("run", "api.json", "--url", url)
        assert (status, f"error: no server answers at {url}" in printed) == (1, True), printed
    for arguments, expected, words in (
        (["--bogus"], 4, "unrecognized arguments: --bogus"),
        (["api.json"], 4, "runs only its own draft"),
        (["--exclude=*"], 1, "nothing to draft"),
        (["--cots-report=api.json/out"], 1, "api.json is not a folder"),
    ):
        status, printed = cots("run", "api.json", "--url", project.api.url, *arguments)
        assert (status, words in printed) == (expected, True), printed
    assert not (project.path / ".cots").exists()
    assert not project.api.received


def test_a_draft_of_the_users_is_never_replaced(project, cots):
    project.write(".cots/draft.copenapi", "mine")
    status, printed = cots("run", "api.json", "--url", project.api.url)
    assert (status, (project.path / ".cots/draft.copenapi").read_text()) == (1, "mine")
    assert "did not write is in the way" in printed


def test_a_rule_with_many_faults_leaves_room_on_the_screen_for_another(project, folder):
    paths = {f"/r{n}": {"get": operation(f"read{n}", security=[{"key": []}])} for n in range(12)}
    paths["/locked"] = {"get": operation("locked", security=[{"key": []}])}
    paths["/broken"] = {"get": operation("broken")}
    project.use(document(paths, securitySchemes={"key": {"type": "apiKey", "in": "header", "name": "X-Key"}}))

    def answer(request):
        is_refused = request.path == "/locked" and request.headers.get("x-key") != "the-right-key"
        return 500 if request.path == "/broken" else 401 if is_refused else (200, {})

    project.api.answer = answer
    output = run(
        "api.json", project.api.url, "--header=X-Key: the-right-key", "--cots-runs=9", *FEW[1:]
    ).stdout
    assert re.findall(r"^ *(\d+)\. ", output, re.MULTILINE) == [*"123456789", "13"]
    assert " 13. broken answered 500" in output
