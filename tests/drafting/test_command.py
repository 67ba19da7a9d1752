"""`cots draft` as a command, and the text that it writes."""

import itertools
import os
import re
import subprocess
import sys

import pytest
from drafting import tracker
from support.documents import INTEGER, STRING, record
from support.project import document, json_of, operation, parameter
from support.shop import SHOP

from pytest_cots.drafting import draft_model, errors_in
from pytest_cots.openapi import load_document
from pytest_cots.resources.facts import Facts, OperationFacts


def things(sent, read=None, *, listing=None, delete=None, **more):
    """A document with one resource."""
    key = parameter("id", "path", True)
    shown = {"200": json_of(read or {**sent, "properties": {"id": STRING, **sent["properties"]}})}
    paths = {
        "/things": {"post": operation("addThing", body=sent, responses=shown)},
        "/things/{id}": {
            "get": operation("getThing", key, responses=shown),
            "delete": operation("dropThing", key, **delete or {}),
        },
    }
    if listing is not None:
        rows = {"200": json_of({"type": "array", "items": record(id=STRING)})}
        paths["/things"]["get"] = operation("listThings", *listing, responses=rows)
    return document(paths | more)


class Things:
    """A server for `things`. `shown` changes what a read gives."""

    def __init__(self, shown=lambda row: row, keeps_deleted=False):
        self.shown, self.keeps_deleted = shown, keeps_deleted
        self.rows, self.keys = {}, itertools.count(1000)

    def __call__(self, request):
        key = request.path.removeprefix("/things").lstrip("/")
        if request.method == "POST":
            key = str(next(self.keys))
            self.rows[key] = self.shown({**request.json, "id": key})
        if key not in self.rows:
            return 404
        is_removed = request.method == "DELETE" and not self.keeps_deleted
        return 200, self.rows.pop(key) if is_removed else self.rows[key]


def broken_rules(project, server):
    """The rules about rows that a server breaks, but for that on invalid bodies, which `Things` takes."""
    project.api.answer = server
    model = project.path / "m.copenapi"
    model.write_text(model.read_text().replace("rules all\n", "rules rows except rows.invalid\n"))
    result = project.run(None, "m.copenapi::things", "--cots-max-steps=20", "--cots-no-shrink", runs=2)
    assert "skipped" not in result.parseoutcomes()
    return {each["rule"] for each in project.summary["faults"]}


def test_it_says_what_it_covered_and_what_to_run(project, cots):
    project.use(tracker.DOCUMENT | {"servers": [{"url": "https://production.test"}]})
    (project.path / "my tests").mkdir()
    status, printed = cots("draft", "api.json", "-o", "my tests/m.copenapi")
    assert status == 0
    assert "covers 12 of 14 operations" in printed
    assert (
        "  COTS_AUTH_TOKEN=TOKEN COTS_AUTH_TOKEN_BOB=TOKEN pytest 'my tests/m.copenapi' --cots-url=http://127.0.0.1:8000\n"
        in printed
    )
    assert cots("check", "my tests/m.copenapi")[0] == 0


def test_it_never_overwrites(project, cots):
    project.write("m.copenapi", "mine")
    status, printed = cots("draft", "api.json", "-o", "m.copenapi")
    assert (status, (project.path / "m.copenapi").read_text()) == (1, "mine")
    assert "m.copenapi exists" in printed


def test_a_missing_folder_is_named(cots):
    status, printed = cots("draft", "api.json", "-o", "nowhere/m.copenapi")
    assert status == 1
    assert "cannot write nowhere/m.copenapi" in printed


@pytest.mark.parametrize(
    ("paths", "why"),
    [({}, "it has no operations"), ({"/all": {"delete": operation("wipe")}}, "DELETE /all: it would")],
)
def test_with_nothing_to_draft_it_says_so(project, cots, paths, why):
    project.use(document(paths))
    status, printed = cots("draft", "api.json", "-o", "m.copenapi")
    assert (status, (project.path / "m.copenapi").exists()) == (1, False)
    assert "nothing to draft" in printed
    assert why in printed


def test_a_secret_in_the_documents_url_stays_out(project, cots):
    project.api.answers((200, tracker.DOCUMENT))
    status, printed = cots("draft", f"{project.api.url}/api.json?key=s3cr3t-value")
    assert status == 0
    assert "s3cr3t" not in printed
    assert "--cots-spec=" in printed


def test_standard_output_is_the_model_alone_and_the_same_each_time(project):
    command = [sys.executable, "-c", "from pytest_cots.cli import main; main()", "draft", SHOP / "api.yaml"]
    first, second = (
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"
    )
    assert first == second
    assert first.startswith(b"# What is known of Shop")
    assert first.endswith(b"resource order = placeOrder\n")


def test_a_failed_write_leaves_no_file_and_gives_the_true_reason(project):
    resource = pytest.importorskip("resource")
    project.use(tracker.DOCUMENT)
    code = "import sys; from pytest_cots.cli import main; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-B", "-c", code, "draft", "api.json", "-o", "m.copenapi"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8, 8)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, (project.path / "m.copenapi").exists()) == (1, False)
    assert "cannot write m.copenapi: File too large" in done.stderr


def test_a_draft_that_would_be_too_long_loses_its_comments(project):
    project.use(things(record(city=STRING)))
    described = load_document("api.json")

    def drafted_with(reasons):
        known = OperationFacts(fields={("city",): '"Oslo"'}, reasons=["The server said so."] * reasons)
        return draft_model(described, None, Facts(operations={described.operations[0]: known})).text

    assert "The server said so." in drafted_with(1)
    assert 'resource thing = addThing { fields(city = "Oslo") }' in drafted_with(40)


def test_what_is_left_out_is_listed_with_its_reason(drafted, cots):
    broken = {"post": operation("broken", body={"$ref": "#/nowhere"})}
    drafted(tracker.DOCUMENT | {"paths": tracker.DOCUMENT["paths"] | {"/b": broken}})
    listed = cots("operations", "m.copenapi")[1]
    assert re.search("deleteAllProjects .* left out: it would delete what the model did not create", listed)
    assert re.search("startOver .* left out: ", listed)
    assert re.search("broken .* left out: .*nowhere", listed)


@pytest.mark.parametrize(
    "text",
    [
        'a"+str(1/0)+"',
        "a\nb = !x(",
        "a\\",
        "{1/0}",
        "x)>.end #",
        "*/ \u2028\r",
        "class",
        "valid",
        "get",
        "9",
        "名前",
        "\x1b[2J",
    ],
)
def test_text_from_the_document_stays_text(project, drafted, text):
    sent = record(text, **{text: {**STRING, "description": "unique"}, f"{text} 2": STRING})
    described = things(
        sent, **{"/odd": {"get": operation(text, parameter(text, required=True), summary=text)}}
    )
    described["info"]["title"] = text
    described["paths"][f"/reset/{text.strip('{}')}"] = {"post": operation(f"{text}!")}
    stored = {}

    def answer(request):
        if request.method == "POST":
            is_valid = isinstance(request.json, dict) and text in request.json
            if not is_valid or not all(isinstance(each, str) for each in request.json.values()):
                return 400
            key = str(len(project.api.received))
            stored[f"/things/{key}"] = request.json | {"id": key}
            return 200, stored[f"/things/{key}"]
        found = stored.pop(request.path, None) if request.method == "DELETE" else stored.get(request.path)
        return (200, found) if found else 404

    project.api.answer = answer
    drafted(described)
    project.run(
        None, "m.copenapi::things", "m.copenapi::otherRequests", "--cots-max-steps=8"
    ).assert_outcomes(passed=2)
    assert any(each.method == "POST" and text in each.json for each in project.api.received)


@pytest.mark.parametrize(("changed", "broken"), [({}, set()), ({"city": "Oslo"}, {"rows.created"})])
def test_a_field_that_a_correct_server_may_change_is_not_compared(project, drafted, changed, broken):
    own = {
        "password": (STRING, "***"),
        "createdBy": (STRING, "someone"),
        "isDefault": ({"type": "boolean"}, False),
        "slots_used": (INTEGER, 0),
        "old": ({**STRING, "deprecated": True}, "ignored"),
    }
    drafted(
        things(
            record(
                "name",
                "city",
                *own,
                name=STRING,
                city=STRING,
                **{name: each[0] for name, each in own.items()},
            )
        )
    )
    server = Things(shown=lambda row: row | {name: each[1] for name, each in own.items()} | changed)
    assert broken_rules(project, server) == broken


@pytest.mark.parametrize(("summary", "is_fault"), [("Archive a thing", False), ("Delete a thing", True)])
def test_a_delete_that_says_that_it_archives_may_keep_the_row(project, drafted, summary, is_fault):
    drafted(things(record("name", name=STRING), delete={"summary": summary}))
    assert bool(broken_rules(project, Things(keeps_deleted=True))) == is_fault


def test_an_account_may_be_closed_to_its_creator(project, drafted):
    described = things(record("password", password=STRING), listing=[])
    described["paths"]["/things"]["get"]["responses"]["403"] = {}
    drafted(described)
    answers = {"POST /things": (200, {"id": "a", "password": ""}), "GET /things": (200, [])}
    is_invalid = re.compile(rb'(?!.*"password": ?")').match
    project.api.answer = lambda request: (
        400
        if request.content and is_invalid(request.content)
        else answers.get(f"{request.method} {request.path}", 403)
    )
    project.run(None, "m.copenapi::things", "--cots-max-steps=20", runs=3)
    assert project.summary["faults"] == []
    assert "GET /things/a" in project.api.lines


def test_a_reference_by_name_is_wired_and_an_optional_stranger_left_out(drafted, cots):
    sent = record("thingSku", thingSku=STRING, thing=STRING, couponId=STRING)
    drafted(things(record(sku=STRING), **{"/quotes": {"post": operation("quote", body=sent)}}))
    text = " ".join(cots("expand", "m.copenapi")[1].split())
    assert re.search(r"valid\(thingSku=.*?thing\b.*?sku.*?, thing=omit, couponId=omit\)", text)


def test_a_tenant_is_the_same_in_every_request(project, drafted):
    described = things(record(city=STRING))
    described["paths"] = {"/t/{tenant}" + path: item for path, item in described["paths"].items()}
    drafted(described)
    project.api.answers(404)
    result = project.run(None, "m.copenapi::things", runs=2)
    result.assert_outcomes(skipped=2)
    assert result.ret == 1
    assert len(set(project.api.lines)) == 1


def test_a_key_that_is_only_a_header_comes_from_the_environment(project, cots, monkeypatch):
    project.use(document({"/me": {"get": operation("me", parameter("X-Api-Key", "header", True))}}))
    assert "COTS_AUTH_X_API_KEY=VALUE pytest" in cots("draft", "api.json", "-o", "m.copenapi")[1]
    monkeypatch.setenv("COTS_AUTH_X_API_KEY", "k-123456789")
    assert project.passes(None, "--cots-max-steps=5")[0].headers["x-api-key"] == "k-123456789"


def test_without_that_variable_only_what_needs_it_is_skipped(project):
    paths = {"/me": {"get": operation("me", parameter("X-Api-Key", "header", True))}}
    project.use(document(paths | {"/about": {"get": operation("about")}}))
    result = project.run("rules all", "-rs")
    assert (result.ret, set(project.api.lines)) == (0, {"GET /about"})
    result.stdout.fnmatch_lines(["*the environment variable COTS_AUTH_X_API_KEY is not set*"])


def test_a_configured_header_fills_a_required_one(project, cots):
    headers = parameter("X-Api-Key", "header", True), parameter("X-Tenant", "header", True)
    project.use(document({"/me": {"get": operation("me", *headers)}}))
    given = ["--header=X-Api-Key: k-123456789", "--header=X-Tenant: acme"]
    assert cots("draft", "api.json", "-o", "m.copenapi", "--url", project.api.url, *given)[0] == 0
    options = [each.replace("--", "--cots-") for each in given]
    assert project.run(None, "m.copenapi::otherRequests", *options).ret == 0
    sent = {(each.headers["x-api-key"], each.headers["x-tenant"]) for each in project.api.received[-2:]}
    assert sent == {("k-123456789", "acme")}


def test_third_party_documents_give_sound_and_short_models(shared_specs):
    # The largest are left to tests/benchmarks/drafts.py.
    paths = [each for each in sorted(shared_specs.glob("*/*")) if each.suffix in (".json", ".yaml")]
    for path in sorted(paths, key=lambda each: each.stat().st_size)[:-8]:
        described = load_document(str(path))
        draft = draft_model(described, None)
        assert sorted([*draft.covered, *draft.left_out], key=id) == sorted(described.operations, key=id), path
        assert max(map(len, draft.text.split("\n"))) <= 120, path
        assert draft.text.count("\n") <= 30 + 3 * len(described.operations), path
        if draft.text:
            assert [str(each) for each in errors_in(draft.text, described)] == [], path
