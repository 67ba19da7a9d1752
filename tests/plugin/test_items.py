"""Items behave as any test does."""

import os
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

WALK = "m = rec X.+{ !addNote(n: Note).X, !a(q: Int(pick({1, 'x', 'y', 'z'}))).X, !b(q = gen).X, !c().end }"
GEN = "gen = cots.generator(lambda rng: rng.random())"
FAILS_AT_TWO = "m = !a(q = seed).?C200()"
SEED = "seed = cots.generator(lambda request: request.node.name)"


def requests_by_test(project):
    return {run["test"]: [each["request"] for each in run["exchanges"]] for run in project.log}


@pytest.fixture
def fails_at_two(project):
    project.conftest(SEED)
    project.api.answer = lambda request: 500 if request.query["q"][0].endswith("2]") else 200


def test_25_seeds_from_zero_and_the_mark(project):
    project.write("m.copenapi", 'spec "api.json"\nm = !a()')
    project.write("test_other.py", "def test_other(): pass")
    lines = project.pytest("--co", "-q", "-m", "cots", "--strict-markers").outlines
    assert [line for line in lines if "::" in line] == [f"m.copenapi::m[seed={seed}]" for seed in range(25)]
    assert not (project.path / ".cots").exists()


def test_a_seed_gives_the_same_requests_under_any_hash_seed_worker_count_and_order(project, monkeypatch):
    project.conftest(GEN)
    monkeypatch.setenv("PYTHONHASHSEED", "1")
    project.run(WALK, runs=4, subprocess=True).assert_outcomes(passed=4)
    first = requests_by_test(project)
    project.conftest(GEN + "\ndef pytest_collection_modifyitems(items): items.reverse()")
    monkeypatch.setenv("PYTHONHASHSEED", "2")
    project.run(WALK, "-n2", runs=4, subprocess=True).assert_outcomes(passed=4)
    assert requests_by_test(project) == first
    assert len({str(each) for each in first.values()}) == 4


def test_a_node_id_replays_its_run_alone_whatever_the_options_say(project):
    project.conftest(GEN)
    project.run(WALK, "--cots-seed=700", runs=3)
    wanted = "m.copenapi::m[seed=701]"
    first = requests_by_test(project)[wanted]
    project.run(WALK, wanted, "--cots-seed=random").assert_outcomes(passed=1)
    assert requests_by_test(project) == {wanted: first}


def test_the_printed_replay_command_works_from_another_folder(project, fails_at_two):
    project.write("pytest.ini", "[pytest]")
    project.write("sub dir/m.copenapi", FAILS_AT_TWO)
    os.chdir("sub dir")
    result = project.run(None, "--cots-spec=../api.json", "--cots-seed=42", "--cots-header=X-Tenant: a b")
    [command] = re.findall(r"Replay:  (.*)", result.stdout.str())
    project.api.received.clear()
    replayed = subprocess.run(
        ["bash", "-c", f"{sys.executable} -m {command}"], capture_output=True, text=True
    )
    assert "1 failed in" in replayed.stdout
    assert {(each.query["q"][0], each.headers["x-tenant"]) for each in project.api.received} == {
        ("m[seed=42]", "a b")
    }


def test_a_random_seed_is_drawn_once_for_all_workers_and_printed(project):
    result = project.run("m = !a()", "--cots-seed=random", "-n2", "-q", runs=4, subprocess=True)
    first = int(re.search(r"--cots-seed=(\d+)", result.stdout.str())[1])
    assert sorted(run["seed"] for run in project.log) == list(range(first, first + 4))


def test_selection_and_stopping(project, fails_at_two):
    project.run(FAILS_AT_TWO, "-x", runs=5).assert_outcomes(passed=2, failed=1)
    project.run(FAILS_AT_TWO + "\nother = end", "-k", "other", runs=5).assert_outcomes(passed=5, deselected=5)


def test_last_failed_reaches_a_seed_outside_the_range(project, fails_at_two):
    project.run(FAILS_AT_TWO, "--cots-seed=40", runs=5).assert_outcomes(passed=4, failed=1)
    project.run(FAILS_AT_TWO, "--lf", runs=3).assert_outcomes(failed=1)
    assert [run["seed"] for run in project.log] == [42]


def test_junit_has_the_first_line_as_its_message_and_the_whole_failure(project, fails_at_two):
    result = project.run(FAILS_AT_TWO, "--junitxml=report.xml", runs=3)
    result.stdout.fnmatch_lines(["FAILED m.copenapi::m[[]seed=2[]] - a answered 500, the model expects 200"])
    [failure] = ElementTree.parse(project.path / "report.xml").iter("failure")
    assert failure.get("message") == "a answered 500, the model expects 200"
    for part in (
        "m.copenapi:1:18",
        "^^^^^^^",
        "1  GET  /a?q=",
        "curl -sS",
        "Replay:  pytest 'm.copenapi::m[seed=2]'",
    ):
        assert part in failure.text


def test_a_rerun_that_passes_leaves_no_fault(project):
    project.api.answers(500, 200)
    assert project.run("m = !a()", "--reruns=1").parseoutcomes() == {"passed": 1, "rerun": 1}
    assert [run["outcome"] for run in project.log] == ["rerun", "passed"]
    assert (project.summary["runs"], project.summary["faults"]) == (1, [])


def test_fixtures_surround_an_item_and_hooks_every_execution(project):
    project.conftest("""
        events = []

        @pytest.fixture(autouse=True)
        def around():
            events.append("(")
            yield
            print("EVENTS", "".join(events) + ")")

        @pytest.fixture
        def letter():
            return "b"

        @cots.before_run
        def before(letter):
            events.append(letter)

        @cots.after_run
        def after():
            events.append("a")
    """)
    project.run("m = !a().?C404()", "-s", shrink=True).stdout.re_match_lines([r".*EVENTS \((ba){2,}\)$"])


def test_a_hook_that_raises_is_not_the_apis_fault(project):
    project.conftest("@cots.before_run\ndef reset():\n    raise OSError('no database')")
    assert "in reset: OSError: no database" in project.mistake("m = !a()")


def test_a_mark_added_by_conftest_applies(project):
    project.conftest("def pytest_collection_modifyitems(items): items[0].add_marker('xfail')")
    project.run("m = !a().?C404()").assert_outcomes(xfailed=1)
    assert (project.summary["failed"], project.log[0]["outcome"]) == (0, "xfailed")


def test_a_project_with_no_model_notices_nothing(project):
    project.write(
        "test_plain.py",
        """
        import sys

        def test_nothing_heavy_is_loaded():
            heavy = {"requests", "pyparsing", "jsonschema", "prance", "yaml", "pytest_cots.openapi"}
            assert not heavy & sys.modules.keys()
        """,
    )
    result = project.pytest("-q", subprocess=True)
    result.assert_outcomes(passed=1)
    assert "cots" not in result.stdout.str()
    assert not (project.path / ".cots").exists()


def test_a_parametrised_fixture_multiplies_the_items(project):
    project.conftest(f"""
        @pytest.fixture(params=["v1", "v2"])
        def cots_base_url(request):
            return "{project.api.url}/" + request.param
    """)
    project.write("m.copenapi", 'spec "api.json"\nsetup = !a()')
    project.pytest("--cots-runs=2").assert_outcomes(passed=4)
    project.pytest("m.copenapi::setup[v2-seed=-90]").assert_outcomes(passed=1)
    assert project.api.lines == ["GET /v1/a"] * 2 + ["GET /v2/a"] * 3
    assert project.log[0]["seed"] == -90


def test_each_item_is_placed_at_its_definition(project):
    project.conftest("def pytest_runtest_setup(item): print('AT', item.location)")
    output = project.run("# first\n\nm = !a()\nn = !a()", "-s", "--cots-runs=2").stdout.str()
    for line, name in ((2, "m"), (3, "n")):
        for seed in (0, 1):
            assert f"AT ('m.copenapi', {line}, '{name}[seed={seed}]')" in output


def test_a_plugin_that_drops_a_report_loses_no_coverage(project):
    project.conftest("""
        def pytest_runtest_call(item):
            if item.name == "m[seed=0]":
                call = pytest.CallInfo.from_call(item.runtest, "call")
                item.ihook.pytest_runtest_makereport(item=item, call=call)
    """)
    project.passes("m = !a()", runs=2)
    assert project.summary["coverage"]["model"] == {"covered": 1, "total": 1}


def test_a_file_that_conftest_leaves_open_is_still_written_at_exit(project):
    project.conftest("log = open('log.txt', 'w')\n@cots.before_run\ndef note():\n    log.write('ran')")
    project.run("m = !a()", subprocess=True).assert_outcomes(passed=1)
    assert (project.path / "log.txt").read_text() == "ran"
