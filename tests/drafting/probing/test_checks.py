"""Probing declares only what it saw work, and stops calling what destroys something."""

import base64
import json
import re
import time

import pytest
from drafting.stores import body_of
from jsonschema import Draft202012Validator
from support.documents import INTEGER, STRING, record
from support.picky import BYSTANDER, Picky
from support.project import operation, parameter

NOTE = record("name", name=STRING, memo=STRING)
ID = parameter("id", "path", True, type="integer")
QUICK = ("--cots-max-steps=12", "--cots-no-shrink")


class Notes(Picky):
    """`quirk(request)` gives a reply, or None for the usual one."""

    def __init__(self, quirk=lambda request: None, more=None, schema=NOTE):
        is_valid = Draft202012Validator(schema).is_valid
        rows = {"notes": {"name": "theirs"}}
        super().__init__(lambda table, body: not is_valid(body) and (400, {}), rows=rows, notes=schema)
        self.quirk, self.notes = quirk, self.rows["notes"]
        self.document["paths"] |= more or {}

    def __call__(self, request):
        return self.quirk(request) or self.usual(request)

    def usual(self, request):
        return super().__call__(request)


class ByName(Notes):
    """Its document says `id`, and its paths take the name."""

    def __init__(self, **options):
        super().__init__(**options)
        for each in self.document["paths"]["/notes/{id}"].values():
            each["parameters"][0]["schema"] = STRING

    def __call__(self, request):
        if request.path.count("/") == 2:
            name = request.path.rpartition("/")[2]
            number = next((key for key, row in self.notes.items() if row.get("name") == name), 0)
            request = request._replace(target=f"/notes/{number}")
        return self.usual(request)


def accepted_in(text):
    return {
        name
        for each in re.findall(r"accepted\((.*?)\)", text, re.DOTALL)
        for name in re.findall(r"\w+", each)
    }


def test_every_operation_is_tried_and_only_those_that_work_are_accepted(draft):
    more = {
        "/notes/{id}/pin": {"post": operation("pinNote", ID)},
        "/notes/{id}/sell": {"post": operation("sellNote", ID)},
        "/stats": {"get": operation("stats")},
    }
    replies = {"pin": 204, "sell": (403, {"detail": "Only shops may."}), "stats": (200, {})}
    server = Notes(lambda request: replies.get(request.path.rpartition("/")[2]), more)
    text, printed = draft(server)
    assert accepted_in(text) == {
        "addNote",
        "getNote",
        "putNote",
        "listNotes",
        "deleteNote",
        "pinNote",
        "stats",
    }
    assert 'operation sellNote { refused("403 Only shops may.") }' in text
    assert "Resources created: 1 of 1. Read back: 1 of 1. Deleted: 1 of 1. Rows left behind: 0." in printed
    assert server.is_as_it_was


def test_the_key_that_works_is_found_and_no_row_is_lost_on_the_way(project, draft):
    server = ByName()
    text, printed = draft(server)
    assert "key(body.name)" in text
    assert "Read back: 1 of 1. Deleted: 1 of 1. Rows left behind: 0." in printed
    project.run(None, "m.copenapi::notes", *QUICK).assert_outcomes(passed=1)
    assert server.is_as_it_was


def test_the_id_of_a_task_is_not_taken_for_the_key(project, draft):
    def answer_with_a_task(request):
        return request.method == "POST" and server.usual(request) and (201, {"id": BYSTANDER})

    server = Notes(answer_with_a_task)
    text, _ = draft(server)
    assert "key(none)" in text
    assert server.is_as_it_was


def test_a_row_with_no_name_is_found_though_the_answer_lacks_its_key(project, draft):
    def answer_without_the_key(request):
        status, row = server.usual(request) if request.method == "POST" else (None, {})
        return status and (status, {name: each for name, each in row.items() if name != "id"})

    server = Notes(answer_without_the_key, schema=record("memo", memo=STRING))
    text, printed = draft(server)
    assert "key(none)" in text
    # The first row had nothing to be told by, so it is not deleted on a guess.
    assert "Read back: 1 of 1. Deleted: 1 of 1. Rows left behind: 1." in printed
    assert project.run(None, "m.copenapi::notes", *QUICK, "-o", "cots_known_faults=addNote body").ret == 0
    assert len(server.notes) == 2
    assert BYSTANDER in server.notes


def test_a_row_that_shows_only_later_and_only_in_the_list_is_waited_for(project, draft):
    def quirk(request):
        if request.method == "POST":
            status, row = server.usual(request)
            looks[row.get("id")] = 0
            return status, {}
        if request.path == "/notes":
            looks.update({key: count + 1 for key, count in looks.items()})
            return 200, [row for key, row in server.notes.items() if looks.get(key, 9) > 2]
        return None

    server, looks = Notes(quirk), {}
    text, _ = draft(server)
    assert "key(none)" in text and "settles(" in text
    assert project.run(None, "m.copenapi::notes", *QUICK, "-o", "cots_known_faults=addNote body").ret == 0
    assert project.summary["left_behind"] == []


def test_a_row_beyond_the_first_page_is_found_by_a_search(project):
    def quirk(request):
        if request.method == "POST":
            return server.usual(request) and (201, {"id": BYSTANDER})
        wanted = request.query.get("q", [""])[0]
        found = [each for each in server.notes.values() if wanted in each["name"]]
        return request.path == "/notes" and (200, found[:1])

    server = Notes(quirk)
    server.document["paths"]["/notes"]["get"]["parameters"] = [parameter("q")]
    project.use(server.document)
    project.api.answer = server
    project.run(
        "rules all\nresource note = addNote { key(none) }\nm = _newNote", "m.copenapi::m"
    ).assert_outcomes(passed=1)
    assert server.is_as_it_was


def test_a_row_that_cannot_be_read_is_reported_so(draft):
    server = Notes(
        lambda request: request.method == "GET" and request.path != "/notes" and (403, {"detail": "No."})
    )
    text, printed = draft(server)
    assert "Read back: 0 of 1." in printed
    assert "getNote" not in accepted_in(text)


def test_a_field_that_changes_the_key_is_kept(project, draft):
    def slugged(request):
        if request.method in ("POST", "PUT") and request.json.get("heading") is not None:
            reply = ByName.__call__(server, request)
            if reply[0] < 300:
                reply[1]["name"] = (
                    "n" + re.sub(r"\W", "", reply[1]["heading"], flags=re.ASCII) + str(reply[1]["id"])
                )
            return reply
        return ByName.__call__(server, request)

    server = ByName(
        schema=record("heading", heading=STRING | {"minLength": 12, "pattern": "^[a-z]+$"}, memo=STRING)
    )
    slugged.document = server.document
    text, _ = draft(slugged)
    assert "keep(heading)" in text
    assert server.is_as_it_was


def test_reads_that_lag_are_waited_for(draft):
    born = {}

    def lagging(request):
        if request.method == "GET" and request.path == f"/notes/{BYSTANDER + 1}":
            return time.monotonic() - born.setdefault("first", time.monotonic()) < 0.5 and (404, {})
        return None

    server = Notes(lagging)
    assert "settles(5)" in draft(server)[0]
    assert server.is_as_it_was


def test_a_list_whose_rows_are_elsewhere_is_declared(draft):
    server = Notes(
        lambda request: (
            (request.method, request.path) == ("GET", "/notes")
            and (200, {"hits": list(server.notes.values())})
        )
    )
    assert "rows(body.hits)" in draft(server)[0]


@pytest.mark.parametrize(
    ("path", "method", "summary", "is_excluded"),
    [
        ("/status", "get", "", True),
        ("/notes/{id}/stamp", "post", "", True),
        ("/notes/{id}/stamp", "post", "Stamps the note and then deletes it", False),
    ],
)
def test_a_call_that_makes_a_row_vanish_is_made_once_and_excluded(
    project, draft, path, method, summary, is_excluded
):
    def destroying(request):
        if request.path.endswith(("status", "stamp")):
            del server.notes[max(server.notes)]
            return 200, {}
        return None

    server = Notes(destroying, {path: {method: operation("odd", *[ID] * ("{id}" in path), summary=summary)}})
    text, printed = draft(server)
    assert (
        bool(re.search(r"# Probing called it, and after it, .* was gone.\nexclude odd\n", text))
        == is_excluded
    )
    assert ("Excluded, as it destroyed something" in printed) == is_excluded
    assert sum(each.path.endswith(("status", "stamp")) for each in project.api.received) == 1


def test_a_call_that_ends_the_credential_is_excluded_and_ends_the_probing(project, draft):
    def ending(request):
        if (
            any(each.path == "/farewell" for each in project.api.received[:-1])
            or "authorization" not in request.headers
        ):
            return 401, {}
        return request.path in ("/farewell", "/stats") and (200, {})

    more = {
        "/farewell": {"get": operation("farewell", parameter("x", required=True))},
        "/stats": {"get": operation("stats")},
    }
    text, printed = draft(Notes(ending, more), "--header", "Authorization: Bearer t0ken-0f-alice")
    assert "the credential was no longer accepted.\nexclude farewell\n" in text
    assert "Probing stopped there" in printed


def test_an_update_that_loses_its_row_is_left_for_the_draft_to_report(project, draft):
    def losing(request):
        return request.method == "PUT" and (200, server.notes.pop(int(request.path.rpartition("/")[2])))

    server = Notes(losing)
    text, printed = draft(server)
    assert "exclude" not in text
    assert "Lost by an update, which is a fault for the draft to report:\n  putNote" in printed


def test_an_optional_reference_that_is_always_refused_is_shown_in_the_servers_words(draft):
    def refuse(table, body):
        return "shelfId" in body and (400, {"shelfId": ["An object is wanted."]})

    server = Picky(refuse, shelfs=NOTE, notes=record("name", name=STRING, shelfId=INTEGER))
    assert "addNote: with shelf: 400 shelfId: An object is wanted." in draft(server)[1]


@pytest.mark.parametrize(("role", "is_declared"), [("ADMIN", True), ("viewer", False)])
def test_only_the_servers_word_makes_the_second_user_an_administrator(draft, monkeypatch, role, is_declared):
    claims = base64.urlsafe_b64encode(json.dumps({"role": role}).encode()).decode().rstrip("=")
    monkeypatch.setenv("COTS_AUTH_BEARER", "t0ken-0f-alice")
    monkeypatch.setenv("COTS_AUTH_BEARER_BOB", f"eyJhbGci.{claims}.c2ln")
    text, _ = draft(Notes(lambda request: "authorization" not in request.headers and (401, {})))
    assert ("administrators" in text) == is_declared


def test_the_options_are_honoured_and_recorded(project, draft):
    project.write("pytest.ini", "[pytest]\ncots_exclude = listNotes\ncots_header = X-Tenant: acme\n")
    server = Notes()

    def below_v2(request):
        return server(request._replace(target=request.target[3:]))

    below_v2.document = server.document
    text, _ = draft(below_v2, "--exclude", "PUT /notes/*", "--base-path", "v2", "--time", "30")
    assert {(each.method, each.path[:9], each.headers["x-tenant"]) for each in project.api.received} == {
        (method, "/v2/notes", "acme") for method in ("POST", "GET", "DELETE")
    }
    assert "GET /v2/notes" not in project.api.lines
    assert 'exclude "PUT /notes/*"\n' in text
    assert 'base_path("/v2"), time(30)' in text
    assert "listNotes" not in text


def test_a_pattern_that_matches_nothing_is_an_error_before_any_request(project, draft):
    text, printed = draft(Notes(), "--exclude", "putNoet", status=1)
    assert (text, project.api.received) == (None, [])
    assert "--exclude=putNoet" in printed
    assert "putNote" in printed


def test_a_server_that_dies_ends_the_command_with_no_draft(project, draft):
    def dying(request):
        if request.method == "PUT":
            project.api.__exit__()
            raise ConnectionAbortedError

    text, printed = draft(Notes(dying), status=1)
    assert text is None
    assert f"error: the server at {project.api.url} stopped answering" in printed


@pytest.mark.parametrize("is_sole", [True, False], ids=["by design", "by a fault"])
def test_a_flag_that_only_one_row_can_have_is_not_set_but_one_that_gets_lost_is(project, draft, is_sole):
    def quirk(request):
        is_write = request.method in ("POST", "PUT") and isinstance(body := body_of(request), dict)
        if is_write and (body.get("pinned") is True or not is_sole):
            for key, row in server.notes.items():
                if key != BYSTANDER and request.path != f"/notes/{key}":
                    row["pinned"] = False

    server = Notes(quirk, schema=record("name", "pinned", name=STRING, pinned={"type": "boolean"}))
    text, _ = draft(server)
    assert ("fields(pinned = False)" in text) == is_sole
    project.run(None, "m.copenapi::notes", "--cots-no-shrink", runs=8)
    assert bool(project.summary["faults"]) != is_sole


def test_an_action_that_stays_refused_tries_the_repairs_of_a_like_one(draft):
    def quirk(request):
        action, body = request.path.rpartition("/")[2], body_of(request)
        if action in ("paint", "repaint"):
            hint = {"tint": ["Must be one of: ochre, umber."]} if action == "paint" else {}
            return (200, {}) if body["tint"] in ("ochre", "umber") else (400, hint)
        return None

    more = {
        f"/notes/{{id}}/{name}": {"post": operation(name, ID, body=record("tint", tint=STRING))}
        for name in ("paint", "repaint")
    }
    _, printed = draft(Notes(quirk, more))
    assert "repaint: accepted, with repairs to tint" in printed
