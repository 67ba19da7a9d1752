"""The rows that a run made and did not see go are counted."""

import itertools

import pytest
from support.harness import Harness
from support.project import document, operation, parameter

from pytest_cots.openapi import document_from_dict

ID, TAG = parameter("id", "path", True), parameter("tag", "path", True)
DOCUMENT = document(
    {
        "/notes": {"post": operation("add")},
        "/notes/{id}": {
            "get": operation("get", ID),
            "put": operation("put", ID),
            "delete": operation("drop", ID),
        },
        "/notes/{id}/send": {"post": operation("useUp", ID)},
        "/notes/{id}/tags": {"post": operation("tag", ID)},
        "/tags/{tag}": {"delete": operation("untag", TAG)},
        "/join": {"post": operation("join", body={"type": "object"})},
        "/login": {"post": operation("login", body={"type": "object"})},
        "/me": {"delete": operation("leave")},
    }
)
NEW = "!add().?C201(id: Int)"
JOIN = "user ann = !join(body = {'name': unique()}).!login(body = {'name': unique()})"


@pytest.mark.parametrize(
    ("model", "statuses", "left"),
    [
        (f"m = {NEW}.{NEW}.defer !drop(id)", {}, {"add": 1}),
        (f"m = {NEW}.defer !drop(id)", {"DELETE": [404]}, {"add": 1}),
        (f"m = {NEW}.defer !drop(id)", {"DELETE": [500]}, {"add": 1}),
        (f"m = {NEW}.!drop(id).!get(id)", {"DELETE": [202]}, {"add": 1}),
        (f"m = {NEW}.!drop(id).!get(id).!get(id)", {"DELETE": [202], "GET": [200, 404]}, {}),
        (f"m = {NEW}.!get(id).!useUp(id).!get(id)", {"GET": [200, 404]}, {}),
        (f"m = {NEW}.!useUp(id).!get(id)", {"GET": [404]}, {"add": 1}),
        (f"m = {NEW}.!tag(id).!drop(id)", {}, {}),
        (f"m = {NEW}.!tag(id).?C201(t: Int(body.id)).!untag(t)", {}, {"add": 1}),
        (f"m = {NEW}.!tag(id).!untag(id)", {}, {"add": 1, "tag": 1}),
        ("m = let(id = unique()).!put(id).!put(id)", {}, {"put": 1}),
        (f"{JOIN}\nm = !get(id = 1)", {}, {"join": 1}),
        (f"{JOIN}.defer !leave()\nm = !get(id = 1)", {}, {}),
    ],
)
def test_what_stays_is_counted(api, tmp_path, model, statuses, left):
    ids, waiting = itertools.count(1), {method: list(each) for method, each in statuses.items()}

    def reply(request):
        if request.method == "POST" and not request.path.endswith("send"):
            return 201, {"id": next(ids)}
        return (waiting.get(request.method) or [200]).pop(0), {}

    api.answer = reply
    (tmp_path / "m.copenapi").write_text(model)
    with Harness(
        tmp_path / "m.copenapi", document_from_dict(DOCUMENT, name="api", folder=tmp_path), api.url
    ) as harness:
        assert harness.run(0).left_behind == left
        assert harness.config.memory.take_left_behind() == left
        assert harness.config.memory.take_left_behind() == {}


def test_a_key_with_an_encoded_sign_may_be_given_out_again(project):
    project.api.answer = lambda request: (
        (201, {"id": "YQ=="}) if request.method == "POST" else (200, {"text": "a"})
    )
    once = "!addNote(n: Note).?C201(id: String).!getNote(id).?C200().!deleteNote(id).?C200()"
    project.passes(f"m = {once}.{once}")
    assert project.summary["left_behind"] == []


def test_a_key_is_found_in_a_list_whose_answer_begins_with_bare_ids(project):
    def answer(request):
        if request.method == "POST":
            rows.append({"id": "n7", **request.json})
            return 201, {}
        return (200, {"ids": ["n7"], "rows": rows}) if request.method == "GET" else 204

    rows, project.api.answer = [], answer
    project.passes("m = !addNote(body = {'text': unique()}).!listNotes().!deleteNote(noteId = 'n7')")
    assert project.summary["left_behind"] == []
