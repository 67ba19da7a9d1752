"""A model with `rules`: what it can switch off, add and write out, and how it follows its document."""

import copy
import re
from pathlib import Path

import pytest
from rules.forum import DOCUMENT, Forum
from support.shop import SHOP

from pytest_cots.rules.catalog import RULES
from pytest_cots.rules.manual import reference

HEAD = 'spec "api.json"\n'
JSON = "application/json"
MANUAL = Path(__file__).parents[2] / "docs" / "reference" / "rules.md"


@pytest.fixture
def forum(project):
    project.use(DOCUMENT)
    project.api.answer = Forum()
    return project


def broken_rules(forum, fault, declarations, definition, *options):
    forum.api.answer = Forum(fault)
    result = forum.run(HEAD + declarations, "-x", f"m.copenapi::{definition}", *options, runs=4)
    assert result.ret in (0, 1), result.stdout.str()
    return {each["rule"] for each in forum.summary["faults"]}


def collected(forum, text, *options):
    result = forum.run(HEAD + text, "--collect-only", "-q", *options)
    return set(re.findall(r"m\.copenapi::(\w+)", result.stdout.str())), result.stdout.str()


def test_a_fault_is_a_sentence_with_the_values(forum):
    assert broken_rules(forum, "total-ignores-filter", "rules all", "postsList") == {"lists.total"}
    [fault] = forum.summary["faults"]
    assert re.fullmatch(
        r"listPosts answered 200: the list's total is \d+, but it has \d+ rows?", fault["message"]
    )


@pytest.mark.parametrize(
    ("declarations", "found"),
    [
        ("rules rows", {"rows.updated"}),
        ("rules all\nresource post = addPost { except(rows.updated) }", {"rows.updated"}),
        ("rules all except rows.updated", set()),
        ("rules all\nresource board = addBoard { except(rows.updated) }", set()),
        ("rules all\nresource board = addBoard { ignore(name, seats) }", set()),
    ],
)
def test_a_rule_or_a_field_is_switched_off_just_where_it_is_said(forum, declarations, found):
    assert broken_rules(forum, "answer-is-stale", declarations, "boards") == found


def test_a_family_that_is_off_has_no_tests(forum):
    everything, _ = collected(forum, "rules all")
    rest, _ = collected(forum, "rules all except lists, actions")
    assert everything - rest == {"postsList", "postsActions"}
    assert collected(forum, 'rules "0.3"')[0] == everything


def test_an_unknown_rule_is_an_error_with_a_suggestion(forum):
    assert "did you mean lists.total?" in collected(forum, "rules all except lists.totl")[1]


def test_only_included_operations_get_rules_but_their_needs_are_called(forum):
    forum.run(HEAD + "rules all", "--cots-include=editPost")
    written = {line for line in forum.api.lines if not line.startswith(("GET", "DELETE"))}
    routes = {re.sub(r"(?<=s/).+", "*", line) for line in written}
    assert routes == {"POST /users", "POST /login", "POST /boards", "POST /posts", "PATCH /posts/*"}


def test_a_written_definition_gets_a_row_with_all_that_it_needs(forum):
    own = 'starred = _newPost.!star(postId).?C204().!getPost(postId).?C200()<body.starred else "no star">'
    assert broken_rules(forum, None, f"rules all\n{own}", "starred") == set()
    assert (forum.api.answer.boards, forum.api.answer.posts) == ({}, {})
    assert len(broken_rules(forum, "star-unseen", f"rules all\n{own}", "starred")) == 1
    assert forum.summary["faults"][0]["message"].endswith("no star")


def test_a_new_operation_is_tested_with_no_edit(forum):
    grown = copy.deepcopy(DOCUMENT)
    grown["paths"]["/about"] = {"get": {"operationId": "about", "responses": {"200": {"description": ""}}}}
    forum.use(grown)
    forum.run(HEAD + "rules all", "m.copenapi::otherRequests")
    assert "GET /about" in forum.api.lines


def test_a_renamed_operation_is_one_error_at_its_declaration(forum):
    _, printed = collected(forum, "rules all\nresource post = addPosts { ignore(tags) }")
    assert re.findall(r"^m\.copenapi:\d+:\d+: error", printed, re.MULTILINE) == ["m.copenapi:3:17: error"]
    assert "did you mean addPost?" in printed
    _, printed = collected(
        forum, "rules all\nresource post = addPost { read(fetchPost), delete(removePost) }"
    )
    assert re.findall(r"did you mean (\w+)", printed) == ["getPost", "dropPost"]


def test_crashes_on_a_wrong_content_type_are_one_fault_whose_line_accepts_no_other(forum):
    answer = forum.api.answer

    def crashing(request):
        return answer(request) if request.headers.get("content-type", JSON) == JSON else 500

    forum.api.answer = crashing
    forum.run(HEAD + "rules all", "-k", "boardsParameters or postsParameters")
    assert [each["accept"] for each in forum.summary["faults"]] == ["* status:500@wrong-content-type"]


def test_the_expanded_model_runs_by_itself_and_finds_the_same(forum, cots):
    forum.write("m.copenapi", HEAD + "rules all")
    status, printed = cots("expand", "m.copenapi")
    assert status == 0
    assert not re.search(r"^(rules|resource) ", printed, re.MULTILINE)
    forum.run(printed, "m.copenapi::boards", "m.copenapi::postsActions", runs=2).assert_outcomes(passed=4)
    forum.api.answer = Forum("answer-is-stale")
    forum.run(None, "-x", "m.copenapi::boards", runs=8)
    assert [each["rule"] for each in forum.summary["faults"]] == ["rows.updated"]


def test_operations_says_what_is_done_to_each_and_sends_nothing(forum, cots):
    forum.write("m.copenapi", HEAD + "rules all\nexclude dropBoard")
    status, printed = cots("operations", "m.copenapi")
    lines = {line.split()[0]: line for line in printed.splitlines()}
    assert (status, len(lines), forum.api.lines) == (0, 20, [])
    assert [name for name, line in lines.items() if "left out" in line] == ["dropBoard"]
    assert "creates" in lines["addPost"]


def test_rules_are_listed_and_explained(cots):
    assert [line.split()[0] for line in cots("rules")[1].splitlines()[: len(RULES)]] == list(RULES)
    assert RULES["lists.total"].example in " ".join(cots("rules", "lists.total")[1].split())
    assert cots("rules", "lists.totl") == (
        1,
        "error: there is no rule lists.totl\n  did you mean lists.total?\n",
    )


def test_the_manual_has_the_same_texts():
    assert reference() in MANUAL.read_text(encoding="utf-8")


def test_the_rules_of_others_documents_compile(shared_specs, project, cots):
    """The whole collection takes minutes, so these stand for it. They have the most kinds of resource."""
    for name in ("scout-api.json", "features-service.json", "market.json"):
        project.write("m.copenapi", f'spec "{shared_specs / "emb" / name}"\nrules all\nallow "*"')
        status, printed = cots("check", "m.copenapi")
        assert status == 0, printed


def test_an_error_in_one_family_costs_only_its_own_tests(forum, monkeypatch):
    monkeypatch.setattr("pytest_cots.rules.rows.actions.actions_of", lambda *_: 1 / 0)
    result = forum.run(HEAD + "rules all", "-k", "Unwritten or topicsAbsent")
    result.assert_outcomes(passed=1, failed=1)
    assert "the rules of postsUnwritten cannot be written: ZeroDivisionError" in result.stdout.str()


def test_a_session_that_can_create_nothing_fails(forum):
    answer = forum.api.answer
    forum.api.answer = lambda request: (
        409 if request.path == "/boards" and request.content else answer(request)
    )
    result = forum.run(HEAD + "rules all", "m.copenapi::boards")
    result.assert_outcomes(skipped=1)
    assert result.ret == 1
    result.stdout.fnmatch_lines(["*addBoard, tried 5 times: 409", "*has tested too little to pass*"])


@pytest.mark.parametrize(
    "choice", ["lists.pages, rows.listed, access.write", "all except lists.total, rows.parent"]
)
def test_any_choice_of_rules_compiles(project, cots, choice):
    project.write("m.copenapi", f'spec "{SHOP / "api.yaml"}"\nrules {choice}')
    status, printed = cots("check", "m.copenapi")
    assert status == 0, printed


def test_a_session_that_tested_too_little_has_a_failure_in_its_junit_file(project):
    project.api.answers(403)
    result = project.run("rules all", "--junitxml=junit.xml", "m.copenapi::notes")
    junit = (project.path / "junit.xml").read_text(encoding="utf-8")
    assert (result.ret, junit.count("<failure")) == (1, 1)
    assert "tested too little to pass" in junit
