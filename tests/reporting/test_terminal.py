"""What the terminal says, and that it says each thing once."""

import re
import shlex
from xml.etree import ElementTree

import pytest
from support.project import NOTES, document, json_of

from pytest_cots.cli import main

TWO_READS = "m = rec X.+{ !a().?C200().X, !b().?C200().X, !addNote(n: Note).?C200().X }"


def pasted_lines(result):
    [block] = re.findall(r"(?m)^cots_known_faults =\n(?:    .*\n?)+", result.stdout.str())
    return block


def junit_failures(project):
    return list(ElementTree.parse(project.path / "junit.xml").iter("failure"))


@pytest.mark.parametrize("workers", ["0", "2"])
def test_a_fault_of_23_seeds_is_given_once_and_junit_has_each_whole(project, monkeypatch, workers):
    monkeypatch.setenv("CI", "true")
    project.conftest("@cots.before_run\ndef chatter():\n    print('a line of a log\\n' * 5)")
    model = "m = !a().!b().!addNote(n: Note).?C201()"
    result = project.run(model, "--junitxml=junit.xml", f"-n{workers}", runs=23, subprocess=workers != "0")
    result.assert_outcomes(failed=23)
    output = result.stdout.str()
    assert len(result.outlines) < 100
    assert (output.count("Reproduce:"), output.count("3  POST  /notes")) == (1, 1)
    assert len(set(re.findall(r"(?m)^FAILED \S+ - addNote answered 200", output))) == 23
    assert ["Reproduce:" in each.text for each in junit_failures(project)] == [True] * 23


def test_with_no_tracebacks_the_summary_has_the_requests(project):
    project.run("m = !a().?C404()", "--tb=no").stdout.fnmatch_lines(
        ["1 distinct fault:", "  1  GET  /a  200*"]
    )


def test_with_no_short_summary_each_failed_test_is_still_named(project):
    result = project.run("m = !a().?C404()", "-rN", runs=2)
    result.stdout.fnmatch_lines(["_* m[[]seed=0[]] _*", "_* m[[]seed=1[]] _*"])


def test_a_model_error_is_given_once(project):
    result = project.run("m = !a(q = 1 / 0)", runs=5)
    result.assert_outcomes(failed=5)
    assert result.stdout.str().count("Traceback") == 1


def test_several_faults_of_one_run(project):
    project.api.answer = lambda request: 200 if request.method == "POST" else 500
    result = project.run(TWO_READS, "--junitxml=junit.xml", "--cots-max-steps=20", runs=3)
    assert [each["operation"] for each in project.summary["faults"]] == ["a", "b"]
    assert (project.summary["failed"], [each["runs"] for each in project.summary["faults"]]) == (3, [3, 3])
    for run in project.log:
        assert sorted(each["operation"] for each in run["faults"]) == ["a", "b"]
        assert run["fault"] == run["faults"][0]
    for failure in junit_failures(project):
        assert re.fullmatch(r"[ab] answered 500, .* \(and 1 more fault\)", failure.get("message"))
        assert re.findall(r"Fault (\d) of 2", failure.text) == ["1", "2"]
    assert result.stdout.str().count("Reproduce:") == 2


def test_one_cause_is_one_fault_with_all_its_places(project):
    project.api.answers(500)
    result = project.run("one = !a().?C200()\ntwo = !a().?C200()")
    [fault] = project.summary["faults"]
    assert (fault["places"], fault["accept"]) == (["m.copenapi:1:12", "m.copenapi:2:12"], "a status:500")
    result.stdout.fnmatch_lines(["  status fault at m.copenapi:1:12 and 1 other place, in 2 runs"])


def test_the_closing_lines_make_the_same_seeds_green(project):
    odd_path = {"get": {"responses": {"200": json_of({"type": "object", "required": ["a #b"]})}}}
    project.use(document(NOTES["paths"] | {"/x;y": odd_path}, **NOTES["components"]))
    replies = {"/a": 500, "/c": (200, b"{", {"Content-Length": 9, "Connection": "close"})}
    project.api.answer = lambda request: replies.get(request.path, (200, {"text": ""}))
    model = """
        crash = !a().?C200()
        lost = !c().?C200()
        flaw = !getNote(noteId = "n").?C200().!"GET /x;y"().?C200()
        wrong = !b().?C200()<body.text == "é ; # %(x)s = 1" and
                              status == 200>
        older = !listNotes().?C404()
    """
    project.write("pytest.ini", "[pytest]\ncots_known_faults = listNotes status: since the migration")
    first = project.run(model)
    first.assert_outcomes(failed=4, xfailed=1)
    assert len(project.summary["faults"]) == 5
    project.write("pytest.ini", f"[pytest]\n{pasted_lines(first)}")
    second = project.run(model)
    second.assert_outcomes(passed=1, xfailed=4)
    assert "never fired" not in second.stdout.str()
    assert "cots_known_faults =" not in second.stdout.str()


def test_a_line_to_paste_holds_no_secret(project, monkeypatch):
    monkeypatch.setenv("COTS_AUTH_BEARER", "hush-token")
    fault = project.fault("m = !me().?C200()<body == 'hush-token'>")
    assert fault["accept"] == "me assertion"
    assert "hush-token" not in fault["output"]


ANONYMOUS = "one = !me(auth = omit).?C401()\ntwo = !openVault(shelf = 's', auth = omit).?C401()"


def test_authentication_that_is_off_everywhere_is_one_fault(project):
    result = project.run(ANONYMOUS, runs=2)
    [fault] = project.summary["faults"]
    assert "without a credential (me, openVault)" in fault["message"]
    assert (fault["runs"], len(fault["places"]), fault["accept"]) == (4, 2, "* status:anonymous")
    assert result.stdout.str().count("Reproduce:") == 1
    project.write("pytest.ini", f"[pytest]\n{pasted_lines(result)}")
    project.run(ANONYMOUS).assert_outcomes(xfailed=2)


def test_where_one_operation_asks_for_a_credential_each_that_does_not_is_a_fault(project):
    project.api.answer = lambda request: 401 if request.path == "/vault/locked" else 200
    project.run(ANONYMOUS + "\nthree = !openVault(shelf = 'locked', auth = omit).?C401()")
    accepts = [each["accept"] for each in project.summary["faults"]]
    assert accepts == ["me status:anonymous", "openVault status:anonymous"]


def test_what_never_succeeded_is_named_with_its_commonest_refusal(project):
    def answer(request):
        turn = len(project.api.received)
        if request.method == "GET":
            return 404 if request.path == "/c" or turn < 4 else 200
        return (409, {"error": "busy"}) if turn == 1 else (422, {"error": f"no owner {turn}"})

    project.api.answer = answer
    model = """m = !addNote(n: Note).&{ ?C201(), ?C4XX().!a().&{ ?C200(), ?C404() } }
               absent = !c().?C404()"""
    result = project.run(model, runs=3)
    assert result.ret == 0
    refusal = '{"error": "no owner 3"}'
    assert project.summary["never_accepted"] == [
        {"operation": "addNote", "tries": 3, "status": 422, "body": refusal}
    ]
    result.stdout.fnmatch_lines(["never accepted*", f"  addNote, tried 3 times: 422 {refusal}"])


def test_the_commonest_refusal_is_not_one_that_the_model_asked_for(project):
    project.api.answer = lambda request: 404 if request.query else 409
    model = """m = !a().&{ ?C200(), ?C409() }
               absent = !a(q = 1).&{ ?C404(), ?C200() }"""
    project.run(model)
    assert [each["status"] for each in project.summary["never_accepted"]] == [409]


CREATING = "m = !addNote(n: Note).&{ ?C201(), ?C4XX().skip('cannot create a note') }"


def test_a_session_that_could_create_nothing_fails_and_says_why(project):
    project.api.answers((404, {"error": "no such tenant"}))
    result = project.run(CREATING, runs=4)
    result.assert_outcomes(skipped=4)
    assert result.ret == pytest.ExitCode.TESTS_FAILED
    result.stdout.fnmatch_lines(
        ["4 runs skipped: cannot create a note", "*no such tenant*", "no creation succeeded in 4 attempts*"]
    )
    assert project.summary["skipped"] == {"cannot create a note": 4}
    assert {run["skipped"] for run in project.log} == {"cannot create a note"}


@pytest.mark.parametrize("answers", ["?C409().THEN", "&{ ?C201().skip('too easy'), ?C409().THEN }"])
def test_a_write_that_is_meant_to_be_refused_is_no_failed_creation(project, answers):
    project.api.answers((409, {}))
    then = "+{ when(False).skip('the scene is not set'), when(True).end }"
    result = project.run(f"m = !addNote(n: Note).{answers.replace('THEN', then)}", runs=1)
    result.assert_outcomes(passed=1)
    assert result.ret == pytest.ExitCode.OK


def test_a_session_whose_first_user_cannot_create_for_want_of_a_credential_fails(project):
    project.use({**NOTES, "security": [{"bearer": []}]})
    result = project.run(f"user alice, bob\n{CREATING}", runs=2)
    result.assert_outcomes(skipped=2)
    assert result.ret == pytest.ExitCode.TESTS_FAILED
    result.stdout.fnmatch_lines(["2 runs skipped: the user alice has no*", "nothing could be created*"])
    result.stdout.no_fnmatch_line("never reached*")


def test_one_creation_is_enough_for_the_session(project):
    project.api.answers(404, 201)
    assert project.run(CREATING, runs=2).ret == pytest.ExitCode.OK


def test_a_missing_user_is_said_once(project):
    result = project.run("user ann, bob\none = as bob !me()\ntwo = as bob !me()", runs=5)
    result.assert_outcomes(skipped=10)
    assert result.stdout.str().count("COTS_AUTH_BEARER_BOB") == 1


def test_waits_after_a_429_are_counted(project):
    project.api.answers((429, b"", {"Retry-After": "0"}), 200)
    result = project.run("m = !a().?C200().!b().?C404()")
    assert project.summary["rate_limited"]["waits"] == 1
    assert project.summary["never_accepted"] == []
    assert ["waited" in each for each in project.log[0]["exchanges"]] == [True, False, False]
    result.stdout.fnmatch_lines(
        ["*tried 2 times, and waited * s as 429 asked", "1 run, 3 requests, 1 wait after*"]
    )


def test_who_sent_each_request(project, monkeypatch):
    monkeypatch.setenv("COTS_AUTH_BEARER", "token-of-ann")
    monkeypatch.setenv("COTS_AUTH_BEARER_BOB", "token-of-bob")
    result = project.run("user ann, bob\nm = !me().!me(auth = omit).as bob !me().?C403()")
    result.stdout.re_match_lines([r"  1  ann +GET", r"  2  anonymous +GET", r"  3  bob +GET"])
    assert [each["user"] for each in project.log[0]["exchanges"]] == ["ann", "ann", "bob"]


def test_a_redirect_shows_where_it_leads_and_an_odd_request_its_odd_value(project):
    project.api.answers((307, b"", {"Location": "/moved/"}))
    result = project.run("m = !addNote(n: Note(odd)).?C201()")
    [note] = project.log[0]["exchanges"][0]["notes"]
    assert "odd" in note
    assert note[:100] in result.stdout.str()
    result.stdout.fnmatch_lines(["  Location: /moved/"])


@pytest.mark.parametrize("workers", ["0", "2"])
def test_the_trace_shows_each_exchange_and_change_of_a_passing_run(project, workers):
    project.api.answers((200, {"id": "n1", "key": "hush-token"}))
    model = """m = let(turn = 0, same = 1).!echo(body = [turn]).?C200(id: String, key: String).
        defer !deleteNote(id).
        rec X.+{ when(turn < 1).!me(auth = key).X(turn = turn + 1, same = 1), when(turn == 1).end }"""
    result = project.run(model, "--cots-trace", f"-n{workers}", subprocess=workers != "0")
    result.assert_outcomes(passed=1)
    response = '     < 200 {"id": "n1", "key": "***"}'
    start = next(
        index for index, line in enumerate(result.outlines) if "trace of m.copenapi::m[seed=0]" in line
    )
    assert result.outlines[start + 1 : start + 13] == [
        "     turn = 0",
        "     same = 1",
        "  1  echo: POST /echo  (m.copenapi:1:29)",
        "     > [0]",
        response,
        '     id = "n1"',
        '     key = "***"',
        "  2  me: GET /me  (m.copenapi:3:33)",
        response,
        "     turn = 1",
        "  3  deleteNote: DELETE /notes/n1  (clean-up, m.copenapi:2:15)",
        response,
    ]
    assert "trace of" not in project.run(model).stdout.str()


@pytest.mark.parametrize("folder", [".cots", "my report"])
def test_each_failure_names_the_command_that_pins_it(project, folder):
    project.api.answers(500)
    model = "m = !a().?C200()"
    result = project.run(model, f"--cots-report={folder}")
    [command] = re.findall(r"(?m)^Keep:    cots (.*)", result.stdout.str())
    assert main(shlex.split(command)) == 0
    (project.path / "m.copenapi").unlink()
    project.run(None, f"--cots-report={folder}", runs=5).assert_outcomes(failed=1)
    project.api.answers(200)
    project.run(None, f"--cots-report={folder}", runs=5).assert_outcomes(passed=1)
    assert not (project.path / folder / "pins").exists()


def test_properties_of_one_schema_that_are_null_together_are_one_fault(project):
    project.api.answers((200, {"text": None, "stars": None, "id": 7}))
    result = project.run("m = !getNote(noteId = 'n').?C200()", runs=2)
    nulls, wrong_type = sorted(project.summary["faults"], key=lambda each: "$.id" in each["message"])
    assert "$.text" in nulls["message"] and "$.stars" in nulls["message"]
    assert wrong_type["accept"] == "* body:#/components/schemas/Note/properties/id/type"
    assert nulls["accept"].count("/type") == 2
    project.write("pytest.ini", f"[pytest]\n{pasted_lines(result)}")
    project.run(None).assert_outcomes(passed=1)


def test_an_answer_that_is_never_taken_does_not_count_against_coverage(project):
    project.api.answers(400)
    project.passes(
        "m = !addNote(n: Note(invalid)).&{ ?C400(), ?C2XX()<False>.defer once !deleteNote(noteId = 1) }"
    )
    assert project.summary["coverage"]["model"] == {"covered": 2, "total": 2}
    assert project.summary["never_accepted"] == []


def test_the_closing_lines_are_toml_where_the_settings_are(project):
    project.write("pyproject.toml", "[tool.pytest.ini_options]\n")
    result = project.run(r"""m = !a().?C200()<body == "\\d">""")
    [lines] = re.findall(r"(?ms)pyproject.toml:\n(.*?^]$)", result.stdout.str())
    project.write("pyproject.toml", f"[tool.pytest.ini_options]\n{lines}")
    project.run(None).assert_outcomes(xfailed=1)


def test_clean_up_that_is_refused_is_named_but_not_what_was_gone_already(project):
    replies = {"/notes/kept": (409, {"error": "in use"}), "/notes/gone": 404, "/notes/deleted": 204}
    project.api.answer = lambda request: replies.get(request.path, 200)
    defers = ".".join(f"defer !deleteNote(noteId = '{name}')" for name in ("kept", "gone", "deleted"))
    result = project.run(f"m = {defers}.!a()", runs=2)
    result.assert_outcomes(passed=2)
    result.stdout.fnmatch_lines(
        ["clean-up was refused*", '  deleteNote, tried 2 times: 409 {"error": "in use"}']
    )
    assert [each["tries"] for each in project.summary["refused_clean_up"]] == [2]
    assert "Refused clean-up" in (project.path / ".cots/index.html").read_text()
