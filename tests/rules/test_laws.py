"""`rules all` passes on a correct forum, and each law fires, under its id, on a forum that breaks it."""

import json
import re

import pytest
from drafting.stores import Store, paths_of
from rules.forum import DOCUMENT, FAULTS, Forum
from support.project import document

MODEL = 'spec "api.json"\nrules all\n'


@pytest.fixture
def run(project):
    def run_on(fault, *arguments, model=MODEL, runs=25):
        project.use(DOCUMENT)
        project.api.answer = Forum(fault)
        return project.run(model, *arguments, runs=runs)

    return run_on


def test_a_correct_forum_passes_serves_every_operation_and_keeps_no_row(run, project):
    assert run(None, runs=4).parseoutcomes().keys() == {"passed"}
    assert {each["state"] for each in project.summary["operations"]} == {"accepted"}
    forum = project.api.answer
    assert (forum.boards, forum.topics, forum.posts) == ({}, {}, {})


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_found_under_its_rule(run, project, fault):
    definition, rule = FAULTS[fault]
    if rule == "rows.stable":
        # A row that moves by itself breaks other rules too, which may be seen first.
        run(fault, f"m.copenapi::{definition}", model=MODEL.replace("all", "all except rows.agree"), runs=15)
    else:
        run(fault, "-x", f"m.copenapi::{definition}")
    assert rule in [each["rule"] for each in project.summary["faults"]]


def test_what_probing_saw_forbidden_stays_so_though_the_document_is_silent(project, cots):
    silent = json.loads(json.dumps(DOCUMENT).replace('"403"', '"423"'))
    project.use(silent)
    project.api.answer = Forum()
    assert cots("draft", "api.json", "-o", "m.copenapi", "--url", project.api.url)[0] == 0
    recorded = re.findall(r"forbidden\((.*)\)", (project.path / "m.copenapi").read_text(encoding="utf-8"))
    assert recorded == ["editBoard, dropBoard", "editPost, dropPost"]
    project.run(None, "-k", "Forbidden", runs=3).assert_outcomes(passed=6)
    project.api.answer = Forum("anyone-renames")
    project.run(None, "-k", "Forbidden or boardsAccess")
    assert [(each["operation"], each["rule"]) for each in project.summary["faults"]] == [
        ("editBoard", "access.forbidden")
    ]


def test_crashes_on_a_huge_id_are_one_fault_in_all_resources(project):
    stores = {"things": Store(), "items": Store()}

    def answer(request):
        _, table, *key = request.path.split("/")
        return 500 if key and key[0].isdigit() and int(key[0]) > 2**63 else stores[table](request)

    project.use(document(paths_of() | paths_of(name="item")))
    project.api.answer = answer
    project.run("rules all", "-k", "Absent")
    [fault] = project.summary["faults"]
    assert "(huge id); the same kind of value crashes" in fault["message"]
