"""One cause is one fault, and the line that is offered for it accepts no other."""

import pytest
from support.project import document, json_of, operation, parameter

from pytest_cots.runner.verdicts.known_faults import read_known_faults

_OFFSET = parameter("offset", type="integer")
LISTS = document({f"/{name}": {"get": operation(name, _OFFSET, parameter("q"))} for name in "abc"})


def accept_all(project):
    lines = "".join(f"\n    {each['accept']}" for each in project.summary["faults"])
    project.write("pytest.ini", f"[pytest]\ncots_known_faults ={lines}")


def offset_of(request):
    return request.query.get("offset", [""])[0]


def test_one_kind_of_value_is_one_fault_whose_line_hides_no_outage(project):
    project.use(LISTS)
    project.api.answer = lambda request: 500 if len(offset_of(request)) >= 10 else 200
    model = "\n".join(f"{name}s = !{name}(offset = junk)" for name in "abc")
    fault = project.fault(model, runs=7)
    assert (fault["operations"], fault["accept"]) == (["a", "b", "c"], "* status:500@huge-number")
    assert "query.offset is 1000" in fault["message"]
    accept_all(project)
    project.run(model, runs=7).assert_outcomes(passed=21)
    project.api.answers(500)
    assert project.fault("m = !a().?C200()")["accept"] == "a status:500"


@pytest.mark.parametrize(("names", "operation"), [("a", "a"), ("abc", "*")])
def test_the_kinds_that_crash_the_same_parameters_are_one_fault(project, names, operation):
    project.use(LISTS)
    project.api.answer = lambda request: 500 if offset_of(request) in ("junk", "-1") else 200
    model = "\n".join(f"{name}s = !{name}(offset = junk)" for name in names)
    assert project.fault(model, runs=5)["accept"] == f"{operation} status:500@negative,text"


@pytest.mark.parametrize("generator", ["odd", "junk"])
def test_a_crash_that_needs_no_unusual_value_is_not_laid_at_one(project, generator):
    project.use(LISTS)
    project.api.answers(500)
    fault = project.fault(f"m = !a(q = {generator})", runs=3, shrink=True)
    assert (fault["accept"], fault["runs"]) == ("a status:500", 3)
    assert "on purpose" not in fault["output"]


def test_shrinking_never_puts_a_plain_id_in_the_place_of_an_odd_one(project):
    project.use(
        document({"/n/{id}": {"delete": operation("drop", parameter("id", "path", True, type="integer"))}})
    )
    project.api.answers(500)
    project.fault("m = !drop(id = odd)", shrink=True)
    assert len(set(project.api.lines)) == 1


def test_fields_that_are_missing_together_are_one_fault_and_each_test_names_its_own_request(project):
    box = json_of({"$ref": "#/components/schemas/Box"})
    paths = {f"/{name}": {"get": operation(name, responses={"200": box})} for name in "ab"}
    project.use(document(paths, schemas={"Box": {"type": "object", "required": ["width", "height"]}}))
    fault = project.fault("left = !a().?C200()\nright = !b().?C200()", shrink=True)
    assert "width" in fault["message"] and "height" in fault["message"]
    assert "::right[seed=0] - b answered 200" in fault["output"]
    accept_all(project)
    project.run(None).assert_outcomes(passed=2)


def test_one_wrong_media_type_is_one_fault_in_all_operations(project):
    project.use(
        document({f"/{name}": {"get": operation(name, responses={"200": json_of({})})} for name in "ab"})
    )
    project.api.answers((200, b"fine", {"Content-Type": "text/plain"}))
    fault = project.fault("left = !a().?C200()\nright = !b().?C200()")
    assert fault["message"].endswith("the document says application/json; likewise b")
    accept_all(project)
    project.run(None).assert_outcomes(passed=2)


def test_operations_that_are_not_implemented_are_one_fault(project):
    project.use(LISTS)
    project.api.answer = lambda request: 200 if request.path == "/a" else 501
    fault = project.fault("rules all", runs=2)
    assert (fault["operations"], fault["accept"]) == (["b", "c"], "* status:501")


def test_one_wrong_answer_is_one_fault_unless_other_requests_lead_to_it(project):
    project.api.answer = lambda request: 404 if request.path == "/c" else 200
    project.run("one = !a().!c().?C200()\nlonger = !a().!listNotes().!c().?C200()\nother = !b().!c().?C200()")
    assert [(each["requests"], len(each["places"])) for each in project.summary["faults"]] == [(2, 2), (2, 1)]


def test_faults_are_ordered_by_weight(project):
    project.api.answer = lambda request: 500 if request.path in ("/a", "/b") else (200, {})
    model = """
        document = !getNote(noteId = "n").?C200()
        unusual = !a(q = junk)
        crash = !b()
        data = !c().?C200()<body != {}>
        access = !me().?C403()
    """
    project.run(model)
    assert [each["operation"] for each in project.summary["faults"]] == ["me", "c", "b", "a", "getNote"]


@pytest.mark.parametrize("assertion", ["body is not None and body == 1", "not body == {}", "body"])
def test_an_offered_assertion_accepts_no_other_in_any_file(project, assertion):
    project.fault(f"m = !a().?C200()<{assertion}>")
    accept_all(project)
    project.write("other.copenapi", "other = !a().?C200()<status == 201>")
    project.run(None).assert_outcomes(xfailed=1, failed=1)


@pytest.mark.parametrize("reason", ["flaky", "not built yet", "known (see the tracker)", "bug is known"])
def test_a_reason_after_the_colon_is_still_a_reason(reason):
    [entry] = read_known_faults([f"a assertion:{reason}"])
    assert entry.detail == ""


def test_the_page_masks_the_secrets_of_every_definition(project):
    model = """
        first = !a()
        second = !echo(body = {"word": secret(str("hush-one")), "password": "hush-two"})
        unrun = !a(header.Authorization = "Bearer hush-three").!echo(body = {"password": "hush-four"})
    """
    project.run(model, "-k", "not unrun").assert_outcomes(passed=2)
    page = (project.path / ".cots" / "index.html").read_text()
    assert "unrun" in page and "hush-" not in page
