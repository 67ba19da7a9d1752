"""A session with a baseline, from outside: what is a change, what is not, and what it says of itself."""

import contextlib
import copy
import json
import os
import shutil
import subprocess
import time
import uuid

import pytest
from comparison.library import DOCUMENT, Library, libraries
from support.api import Api
from support.shop import SHOP

from pytest_cots.cli import main

_MEMBER = """!addMember(body = {"name": unique()}).?C201(memberId: Any(body.id)).
  defer !deleteMember(memberId)"""
EVERYTHING = f"""
visit = {_MEMBER}.rec X.+{{
  !getMember(memberId).X,
  let(name = unique()).!putMember(memberId, body = {{"name": name}}).X,
  !lend(memberId, loan: Loan).&{{
    ?C201(loanId: Any(body.id)).!getMember(memberId).!listLoans(memberId).X,
    ?C409().X
  }},
  !addMember(body = {{"name": unique()}}).?C201(other: Any(body.id)).defer !deleteMember(other).X,
  !listMembers().X,
  !listMembers(sort = "name").X,
  !listLoans(memberId, sort = "days").X,
  !getCard(memberId).X,
  !about().X,
  end
}}
"""
CARD = f"visit = {_MEMBER}.!getCard(memberId).!getMember(memberId)"


@pytest.fixture
def compare(project, monkeypatch):
    """Run a model against two libraries, which stay up as `project.old` and `project.api`."""
    project.use(DOCUMENT)
    monkeypatch.setenv("COTS_AUTH_BEARER", "key-of-both")
    with contextlib.ExitStack() as stack:

        def run(model, *arguments, old=(), new=(), runs=3, **keywords):
            project.old, project.api = stack.enter_context(libraries(old, new))
            given = f"--cots-baseline={project.old.url}", "--cots-max-steps=30"
            return project.run(model, *given, *arguments, runs=runs, **keywords)

        yield run


def test_other_rows_ids_times_and_settings_are_no_change(compare, project):
    result = compare(EVERYTHING, old=["flaky"], new=["other-set-up", "flaky"], runs=8)
    result.assert_outcomes(passed=8)
    said = project.summary["comparison"]
    assert said["compared"] == said["total"] > 150
    notes = "\n".join(said["notes"])
    for note in ('about.version was "1", and is "2"', 'member.region was "north"', "member.badge is new"):
        assert note in notes
    assert {"member.served", "member.rank"} == {each["field"] for each in said["masked"]}
    result.stdout.fnmatch_lines(["compared with the baseline: * answers (100%), in * more requests"])
    assert [len(each.members) for each in (project.old, project.api)] == [4, 1]


@pytest.mark.parametrize(
    ("switch", "message", "requests"),
    [
        ("four-loans", "lend was 409 on the baseline, and is now 201", 5),
        ("dearer", "lend has changed: $.fee was 2 on the baseline, and is now 3", 2),
        ("update-lost", 'putMember has changed: $.name was "u', 2),
        ("skips-first", "listLoans has changed: the baseline lists the loan made in write 2", 3),
        ("no-url", "addMember has changed: $.url is gone", 1),
        ("active-as-text", "$.active was a boolean on the baseline, and is now a string", 1),
        ("no-sorting", "was 200 on the baseline, and is now 400", 2),
    ],
)
def test_a_change_is_one_short_fault_to_script_pin_and_accept(compare, project, switch, message, requests):
    compare(EVERYTHING, new=[switch], shrink=True)
    fault = min(project.summary["faults"], key=lambda each: each["requests"])
    assert (fault["kind"], fault["requests"], fault["repeats"]) == ("change", requests, True)
    assert message in fault["message"]
    # A lost update shows in a card too, which is no view of the member's row.
    assert len(project.summary["faults"]) == 1 + (switch == "update-lost")
    accepted = "cots_known_faults=" + "\n".join(each["accept"] for each in project.summary["faults"])

    assert main(["pin", fault["ids"][0], "-o", "pins.copenapi"]) == 0
    script = (project.path / ".cots" / fault["script"]).read_text()
    for server, fails in ((project.api, True), (project.old, False)):
        environment = os.environ | {"BASE_URL": server.url}
        ran = subprocess.run(["bash", "-c", script], env=environment, capture_output=True, text=True)
        assert ran.returncode == int(fails), ran.stderr
        pinned = project.pytest("pins.copenapi", "--cots-spec=api.json", f"--cots-url={server.url}")
        pinned.assert_outcomes(failed=int(fails), passed=int(not fails))

    again = project.run(None, "m.copenapi", f"--cots-baseline={project.old.url}", "-o", accepted, runs=3)
    again.assert_outcomes(passed=3)
    assert [len(each.members) for each in (project.old, project.api)] == [4, 1]


def test_a_status_that_another_row_causes_is_no_change(compare, project):
    model = """
    taken = !addMember(body = {"name": "bystander 3"}).&{
      ?C201(memberId: Any(body.id)).defer !deleteMember(memberId), ?C409()
    }
    guessed = !getMember(memberId = between(3, 4))
    empty = !newestLoan()
    """
    compare(model, runs=1).assert_outcomes(passed=3)


@pytest.mark.parametrize("habit", ["namesakes", "taken-crashes"])
def test_a_row_that_an_earlier_session_left_is_no_change(compare, project, habit):
    model = "visit = !addMember(sent: Member).?C201(memberId: Any(body.id))"
    compare(model, old=[habit], new=[habit]).assert_outcomes(passed=3)
    project.old.members.clear()
    again = project.run(
        model + ".defer !deleteMember(memberId)", f"--cots-baseline={project.old.url}", runs=3
    )
    again.assert_outcomes(passed=3)
    said = project.summary["comparison"]
    assert "member.slug" in str(said["masked"]) if habit == "namesakes" else "500" in str(said["old_faults"])


def test_workers_junit_and_the_page_show_a_change(compare, project):
    arguments = "-n2", "--junitxml=junit.xml", "--cots-time=60"
    compare(CARD, *arguments, new=["no-url"], runs=4, subprocess=True).assert_outcomes(failed=4)
    assert len(project.summary["faults"]) == 1
    assert project.summary["comparison"]["compared"] == 12
    assert "baseline: 201" in (project.path / "junit.xml").read_text()
    page = (project.path / ".cots" / "index.html").read_text()
    old, new = page.partition('class="answers"')[2].partition('class="again"')[0].split("<h4>Now")
    assert project.old.url in old
    assert "/members/" not in new


@pytest.mark.parametrize(
    ("old", "new", "listed", "failed"),
    [
        (["card-crashes"], ["card-crashes"], "old_faults", 0),
        (["cards-to-do"], ["cards-to-do"], "old_faults", 0),
        (["cards-to-do"], [], "new_operations", 0),
        (["card-crashes"], [], "fixed", 0),
        (["no-cards"], [], "new_operations", 0),
        (["no-cards"], ["card-crashes"], "new_operations", 3),
        ([], ["card-crashes"], None, 3),
    ],
)
def test_only_a_new_fault_of_a_rule_fails(compare, project, old, new, listed, failed):
    compare(CARD, old=old, new=new).assert_outcomes(failed=failed, passed=3 - failed)
    said = project.summary["comparison"]
    assert [each["kind"] for each in project.summary["faults"]] == ["status"] * bool(failed)
    for name in ("old_faults", "fixed", "new_operations"):
        assert ["getCard" in str(each) for each in said[name]] == [True] * (name == listed)


@pytest.mark.parametrize(("switch", "fixed"), [("nameless-bystanders", 0), ("nameless-own", 1)])
def test_a_fault_is_fixed_only_if_it_was_in_a_row_that_both_servers_have(compare, project, switch, fixed):
    described = copy.deepcopy(DOCUMENT)
    rows = {"properties": {"items": {"items": {"properties": {"name": {"type": "string"}}}}}}
    content = {"application/json": {"schema": rows}}
    described["paths"]["/members"]["get"]["responses"] = {"200": {"description": "", "content": content}}
    project.use(described)
    compare(f"visit = {_MEMBER}.!listMembers()", old=[switch], runs=1).assert_outcomes(passed=1)
    assert len(project.summary["comparison"]["fixed"]) == fixed


@pytest.mark.parametrize(
    ("old", "new", "failed"),
    [("busy at 1", "busy at 2", 0), ("", "busy at 2", 1), ("busy at 1", "busy at GET /members/N/card", 1)],
)
def test_a_busy_moment_is_old_if_the_baseline_has_one_anywhere(compare, old, new, failed):
    compare(CARD, old=[old], new=[new], runs=1).assert_outcomes(failed=failed, passed=1 - failed)


def test_an_interrupted_comparison_does_not_take_an_old_fault_for_a_new_one(compare, project):
    project.conftest("""
    @cots.before_run
    def interrupt(cots_base_url):
        if cots_base_url:  # only the baseline's run is given one
            raise KeyboardInterrupt
    """)
    compare(CARD, old=["card-crashes"], new=["card-crashes"]).assert_outcomes(skipped=1)
    assert project.summary["faults"] == []


def test_a_session_that_compared_nothing_fails(compare):
    result = compare(CARD, old=["elsewhere"])
    assert result.ret == 1
    result.stdout.fnmatch_lines(["little could be compared*", "no answer could be compared*check its URL*"])


def test_each_server_gets_only_its_own_tokens(compare, project, monkeypatch):
    monkeypatch.delenv("COTS_AUTH_BEARER")
    login = "user ann = !logIn(body = {}).?C200(auth: String(body.token))\n"
    compare(login + CARD).assert_outcomes(passed=3)
    for server in (project.old, project.api):
        sent = {each.headers.get("authorization", "").removeprefix("Bearer ") for each in server.received}
        assert sent - {""} == server.tokens - {"key-of-both"}
    result = compare(login + CARD, old=["no-login"])
    result.assert_outcomes(failed=1, skipped=2)
    result.stdout.fnmatch_lines(["login error: on the baseline, ann cannot log in*"])


@pytest.mark.parametrize("shared", ["variable", "header"])
@pytest.mark.parametrize("own", ["variable", "header", "fixture", None])
def test_the_baseline_can_have_its_own_credential(compare, project, monkeypatch, shared, own):
    arguments = []
    if shared == "header":
        monkeypatch.delenv("COTS_AUTH_BEARER")
        arguments.append("--cots-header=Authorization: Bearer key-of-both")
    if own == "variable":
        monkeypatch.setenv("COTS_BASELINE_AUTH_BEARER", "key-of-its-own")
    if own == "header":
        arguments.append("--cots-baseline-header=Authorization: Bearer key-of-its-own")
    if own == "fixture":
        project.conftest("@pytest.fixture\ndef cots_baseline_auth(): return {'bearer': 'key-of-its-own'}")
    output = compare(CARD, *arguments, old=["own-key"], new=["no-url"], runs=1).stdout.str()
    if own is None:
        assert "set-up error: the baseline refuses the credential with 401" in output
        assert project.summary["faults"] == []
        return
    assert "$.url is gone" in output
    assert {each.headers["authorization"] for each in project.old.received} == {"Bearer key-of-its-own"}
    files = [each.read_text() for each in (project.path / ".cots").rglob("*") if each.is_file()]
    assert not any("key-of-" in text for text in [output, *files])


def test_a_baseline_that_is_down_is_a_set_up_error(compare, project):
    with Library() as gone:
        project.conftest(f"@pytest.fixture\ndef cots_baseline_url(): return {gone.url!r}")
    with Library() as project.api:
        result = project.run(CARD, runs=3)
    result.assert_outcomes(failed=1, skipped=2)
    result.stdout.fnmatch_lines([f"set-up error: on the baseline, no server answers at {gone.url} *baseline"])


def test_the_example_compares_the_working_tree_with_a_commit(pytester, monkeypatch):
    monkeypatch.delenv("SHOP_FAULTS", raising=False)
    for name in ("shop", "baseline"):
        shutil.copytree(SHOP.parent / name, pytester.path / name, ignore=shutil.ignore_patterns(".*"))
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for command in (["init"], ["add", "."], ["commit", "-m", "Sell"]):
        subprocess.run([*git, *command], check=True, capture_output=True)
    source = pytester.path / "shop" / "webshop" / "shop.py"
    source.write_text(source.read_text().replace("MAX_CARDS = 4", "MAX_CARDS = 5"))
    result = pytester.runpytest_subprocess("baseline", "-k", "cards[", "--cots-no-shrink")
    result.stdout.fnmatch_lines(["1 distinct fault:", "1. addCard was 409 on the baseline, and is now 201"])
    assert len(subprocess.check_output([*git, "worktree", "list"]).splitlines()) == 1


@pytest.mark.parametrize(
    ("old", "new", "accept"),
    [
        ({"tags": ["a", "b"]}, {"tags": ["b", "a"]}, None),
        ({"tags": ["a", "b"]}, {"tags": ["a"]}, "note.tags"),
        ({"lines": [{"n": 1}, {"n": 2}]}, {"lines": [{"n": 2}, {"n": 1}]}, None),
        ({"lines": [{"n": 1}, {"n": 2}]}, {"lines": [{"n": 1}, {"n": 3}]}, "note.lines[].n"),
        ({"lines": [{"n": 1}, {"n": 2}]}, {"lines": [{"n": 1}]}, "note.lines@count"),
        ({"inner": {"n": 1}}, {"inner": None}, "note.inner"),
        ({"parentId": "ID"}, {"parentId": "another-row"}, "note.parentId"),
        ({"say": 'it\'s "ID" </b> $(x)'}, {"say": "nothing"}, "note.say"),
        ({"by": {"id": 1, "n": 1}}, {"by": {"id": 2, "n": 2}}, None),
        ({"odd: name": 1}, {}, "note.odd_name@removed"),
    ],
)
def test_each_shape_of_a_row_is_compared_and_pinned(project, old, new, accept):
    def serve(fields):
        def answer(request):
            key = uuid.uuid4().hex
            return 201, {"id": key} | json.loads(json.dumps(fields).replace("ID", key))

        return answer

    with Api() as baseline:
        baseline.answer, project.api.answer = serve(old), serve(new)
        sent = '{"tags": ["a", "b"], "n": 2, "inner": {"n": 1}}'
        model = f"m = !addNote(body = {sent}).?C201(noteId: Any(body.id))"
        project.run(model, f"--cots-baseline={baseline.url}")
        assert project.summary["comparison"]["compared"] == 1
        faults = project.summary["faults"]
        assert [each["accept"] for each in faults] == [f"* change:{accept}"] * bool(accept)
        for fault in faults:
            project.write("m.copenapi", (project.path / ".cots" / fault["pin"]).read_text())
            project.run(None).assert_outcomes(failed=1)
            project.run(None, f"--cots-url={baseline.url}").assert_outcomes(passed=1)


def test_a_race_that_the_baseline_loses_too_is_old(project):
    def counter():
        notes = {}

        def answer(request):
            if request.method == "POST":
                notes[key := uuid.uuid4().hex] = 0
                return 201, {"id": key}
            stars = notes[key := request.path.rpartition("/")[2]]
            if request.method == "PUT":
                time.sleep(0.02)
                notes[key] = stars + 1
            return 200, {"text": "x", "stars": notes[key]}

        return answer

    star = '!putNote(noteId, body = {"text": "x"})'
    model = f'm = !addNote(body = {{"text": "x"}}).?C201(noteId: Any(body.id)).together{{{star}, {star}}}'
    with Api() as baseline:
        baseline.answer, project.api.answer = counter(), counter()
        project.run(model, f"--cots-baseline={baseline.url}").assert_outcomes(passed=1)
    assert [each["kind"] for each in project.summary["comparison"]["old_faults"]] == ["race"]


def test_a_cookie_of_the_new_server_needs_a_session_for_the_baseline(compare, project):
    session = """
    import requests

    @pytest.fixture
    def cots_session():
        session = requests.Session()
        session.cookies.set("sid", "given-by-the-new-server", domain="127.0.0.1")
        return session
    """
    project.conftest(session)
    compare(CARD, runs=1).stdout.fnmatch_lines(["set-up error: cots_session holds a cookie*"])
    assert project.old.received == []
    project.conftest(
        f"{session}\n    @pytest.fixture\n    def cots_baseline_session(): return requests.Session()"
    )
    compare(CARD, runs=1).assert_outcomes(passed=1)
    assert ["cookie" in each.received[0].headers for each in (project.old, project.api)] == [False, True]
