"""Habits of correct servers that a stricter rule would take for faults."""

import copy
import itertools
import re

import pytest
from drafting.stores import Store, paths_of
from support.documents import record
from support.project import document, json_of, operation, parameter

from pytest_cots.cli import main

TEXT, NUMBER = {"type": "string"}, {"type": "integer"}
LINES = {"type": "array", "minItems": 1, "items": {"type": "object", "properties": {"text": TEXT}}}
NEW = {"type": "object", "required": ["name", "lines"], "properties": {"name": TEXT, "lines": LINES}}
ORDER = {"type": "object", "required": ["id"], "properties": {"id": NUMBER, **NEW["properties"]}}
ID = parameter("id", "path", True, **NUMBER)
MISSING = {"404": {"description": ""}}
DOCUMENT = document(
    {
        "/orders": {
            "post": operation("addOrder", body=NEW, responses={"201": json_of(ORDER)}),
            "get": operation(
                "listOrders", parameter("name"), responses={"200": json_of({"type": "array", "items": ORDER})}
            ),
        },
        "/orders/{id}": {
            "get": operation("getOrder", ID, responses={"200": json_of(ORDER), **MISSING}),
            "put": operation("putOrder", ID, body=NEW, responses={"200": json_of(ORDER), **MISSING}),
        },
    }
)


class Orders:
    """Names are stored in upper case and filtered exactly. Each write gives the lines new ids."""

    def __init__(self, keeps_old_lines=False):
        self.rows, self.numbers, self.keeps_old_lines = {}, itertools.count(1), keeps_old_lines

    def __call__(self, request):
        key = int([*re.findall(r"\d+", request.path), 0][0])
        if request.method == "GET" and key:
            return 200, self.rows[key]
        if request.method == "GET":
            names = request.query.get("name")
            return 200, [row for row in self.rows.values() if not names or row["name"] in names]
        sent = request.json
        if not (isinstance(sent.get("name"), str) and isinstance(sent.get("lines"), list)):
            return 400
        lines = [{"id": next(self.numbers)} for _ in sent["lines"]]
        if key and self.keeps_old_lines:
            lines += self.rows[key]["lines"]
        row = {"id": key or next(self.numbers), "name": sent["name"].upper(), "lines": lines}
        self.rows[row["id"]] = row
        return (200 if key else 201), row


@pytest.fixture
def run(project):
    def run_on(server, definition, described=DOCUMENT):
        project.use(described)
        project.api.answer = server
        assert main(["draft", "api.json", "-o", "m.copenapi"]) == 0
        project.run(None, f"m.copenapi::{definition}", runs=6)
        return [(each["kind"], each["operation"]) for each in project.summary["faults"]]

    return run_on


def test_a_repeated_put_may_give_nested_objects_new_ids(run):
    assert run(Orders(), "ordersWrites") == []


def test_it_may_do_so_where_a_read_shows_only_their_ids(run):
    orders, described = Orders(), copy.deepcopy(DOCUMENT)
    shown = record("id", id=NUMBER, name=TEXT, lines={"type": "array", "items": NUMBER})
    described["paths"]["/orders/{id}"]["get"]["responses"]["200"] = json_of(shown)

    def answer(request):
        reply = orders(request)
        if request.method == "GET" and request.path != "/orders":
            return 200, reply[1] | {"lines": [each["id"] for each in reply[1]["lines"]]}
        return reply

    assert run(answer, "ordersWrites", described) == []


def test_it_may_not_add_more_of_them(run):
    assert run(Orders(keeps_old_lines=True), "ordersWrites") == [("assertion", "getOrder")]


def test_a_filter_is_asked_for_text_as_the_server_stored_it(run, project):
    assert run(Orders(), "ordersList") == []
    assert any(re.search(r"name=[A-Z]?U[\dA-F]{10}", line) for line in project.api.lines)


@pytest.mark.parametrize(
    ("option", "is_whole"),
    [
        (parameter("q"), True),
        (parameter("page", type="integer"), False),
        (parameter("state", enum=["open", "closed"], default="open"), False),
    ],
)
def test_a_list_has_to_hold_everything_only_if_nothing_can_cut_it(run, option, is_whole):
    orders, described = Orders(), copy.deepcopy(DOCUMENT)
    described["paths"]["/orders"]["get"]["parameters"] = [option]

    def answer(request):
        return (200, []) if (request.method, request.path) == ("GET", "/orders") else orders(request)

    assert (("assertion", "listOrders") in run(answer, "orders", described)) == is_whole


def test_a_creation_may_answer_200_with_an_equal_row_that_is_anothers(project):
    line = record("orderId", orderId=NUMBER)
    paths = paths_of(record("name", name=TEXT), name="order") | paths_of(line, name="line")
    orders = Store(record("name", name=TEXT), {"id": 1, "name": "x"})
    lines = Store(line, {"id": 1, "orderId": 1})
    turns = itertools.cycle([False, True])

    def answer(request):
        is_found = request.method == "POST" and request.path == "/lines" and next(turns)
        if is_found and lines.is_valid(request.json):
            return 200, lines.rows[1]
        return (lines if "lines" in request.path else orders)(request)

    project.use(document(paths))
    project.api.answer = answer
    project.run("rules all except answers.documented", "m.copenapi::lines", runs=4).assert_outcomes(passed=4)
    assert (lines.is_as_found, project.summary["left_behind"]) == (True, [])


@pytest.mark.parametrize(("location", "status"), [("/login?next=x", 0), ("/reports/latest", 1)])
def test_a_redirect_to_a_login_is_a_refusal_and_a_token_endpoint_is_left_alone(project, location, status):
    grant = record("grant_type", "code", grant_type=TEXT, code=TEXT)
    paths = {
        "/": {"get": operation("about", description="This endpoint is not authenticated.")},
        "/report": {"get": operation("report")},
        "/oauth2/tokens": {"post": operation("requestToken", body=grant)},
        "/oauth2/tokens/{code}": {"get": operation("getToken", parameter("code", "path", True))},
    }
    described = document(paths, securitySchemes={"bearer": {"type": "http", "scheme": "bearer"}})
    project.use(described | {"security": [{"bearer": []}]})

    def answer(request):
        if request.method == "POST":
            return 401
        is_in = "authorization" in request.headers or request.path == "/"
        return (200, {}) if is_in else (302, b"", {"Location": location})

    project.api.answer = answer
    assert project.run("rules all", "--cots-header=Authorization: Bearer t", runs=4).ret == status


def test_an_older_row_is_not_deleted_though_it_has_the_values_of_this_seed(project, cots):
    line = record("orderId", "text", orderId=NUMBER, text=TEXT)
    paths = paths_of(record("name", name=TEXT), name="order") | paths_of(line, name="line")
    orders = Store(record("name", name=TEXT), {"id": 1, "name": "x"})
    lines = Store(line, {"id": 1, "orderId": 1})
    turns = itertools.chain([True], itertools.repeat(False))

    def answer(request):
        if request.method == "POST" and request.path == "/lines" and next(turns):
            lines.rows[1]["text"] = lines.bystanders[1]["text"] = request.json["text"]
            return 200, lines.rows[1]
        return (lines if "lines" in request.path else orders)(request)

    project.use(document(paths))
    project.api.answer = answer
    status, printed = cots("draft", "api.json", "-o", "m.copenapi", "--url", project.api.url)
    assert (status, lines.is_as_found) == (0, True)
    assert "Rows left behind: 0." in printed


def test_a_refusal_that_probing_has_recorded_is_no_fault_whatever_its_status(project):
    paths = paths_of() | {"/things/{id}/activate": {"put": operation("activate", ID)}}
    store = Store()
    project.use(document(paths))
    project.api.answer = lambda request: 401 if request.path.endswith("activate") else store(request)
    project.run("rules all", "m.copenapi::things", runs=4)
    assert [each["operation"] for each in project.summary["faults"]] == ["activate"]
    model = 'rules all\noperation activate { refused("401 Wrong activation token.") }'
    assert project.run(model, "m.copenapi::things", runs=4).ret == 0


def test_a_word_is_not_taken_for_an_invalid_object(project):
    title = record("title", title={"type": "object", "additionalProperties": TEXT})
    store = Store(record("title", title={"type": ["object", "string"], "additionalProperties": TEXT}))
    store.rows[1]["title"] = {}
    project.use(document(paths_of(title)))
    project.api.answer = store
    assert project.run("rules all", "m.copenapi::things", runs=12).ret == 0
    assert any(each.content == b'{"title":true}' for each in project.api.received)


def test_a_list_that_refuses_a_filter_is_one_fault_and_none_of_its_total(project):
    described, orders = copy.deepcopy(DOCUMENT), Orders()
    page = record("items", "total", items={"type": "array", "items": ORDER}, total=NUMBER)
    described["paths"]["/orders"]["get"]["responses"]["200"] = json_of(page)
    project.use(described)
    project.api.answer = lambda request: (
        400 if (request.method, request.path) == ("GET", "/orders") else orders(request)
    )
    project.run("rules all", "-k", "ordersList", runs=3)
    assert [each["rule"] for each in project.summary["faults"]] == ["answers.status"]


def test_an_update_may_give_a_row_another_key_while_the_old_one_still_works(project):
    class Renumbering(Store):
        def update(self, key, body):
            reply = super().update(key, body)
            if reply != 400:
                self.rows[key]["id"] = key + 1000
            return reply

    project.use(document(paths_of()))
    project.api.answer = Renumbering()
    assert project.run("rules all", "m.copenapi::things", runs=10).ret == 0


@pytest.mark.parametrize(
    ("description", "status"), [("This is idempotent.", 0), ("It is not idempotent.", 1)]
)
def test_a_deletion_of_nothing_may_succeed_where_the_document_says_so(project, description, status):
    paths, store = paths_of(), Store()
    paths["/things/{id}"]["delete"]["description"] = description
    project.use(document(paths))
    project.api.answer = lambda request: (
        store(request) and 204 if request.method == "DELETE" else store(request)
    )
    assert project.run("rules all", "m.copenapi::thingsAbsent", runs=4).ret == status


def test_a_creation_whose_key_has_to_be_looked_up_is_not_raced(project):
    named = record("name", name=TEXT)
    store = Store(named, {"id": 1, "name": "x"})
    project.use(document(paths_of(named)))
    project.api.answer = store
    model = "rules all\nresource thing = addThing { key(none) }"
    project.run(model, "--cots-races=12", "-k", "race")
    assert project.summary["races"]["tried"] and store.is_as_found


def test_a_server_may_work_out_a_checksum_and_the_state_of_a_job(project):
    states = {"type": "string", "enum": ["created", "in_progress", "failed", "completed"]}
    sent = record("title", "md5", "status", title=TEXT, md5=TEXT, status=states)

    class Exports(Store):
        def store(self, key, body):
            return super().store(key, body | {"md5": "d41d8cd9", "status": "completed"})

    project.use(document(paths_of(sent)))
    project.api.answer = Exports(sent, {"id": 1, "title": "x", "md5": "x", "status": "failed"})
    assert project.run("rules all", "m.copenapi::things", runs=8).ret == 0


@pytest.mark.parametrize("cascades", [True, False])
def test_a_row_that_is_created_again_has_none_of_its_children(project, cascades):
    named, shelf = record("name", name=TEXT), parameter("shelfId", "path", True, **NUMBER)
    beneath = paths_of(named, name="book", root="/racks/{shelfId}")
    for described in (each for path in beneath.values() for each in path.values()):
        described["parameters"].append(shelf)
    first = {"id": 1, "name": "x"}
    racks, books = Store(named, first), {}
    racks.new_key = lambda: max(racks.rows) + 1

    def answer(request):
        _, _, *rest = request.path.split("/")
        key = int(rest[0]) if rest and rest[0].isdecimal() else None
        if rest[1:]:
            return books.setdefault(key, Store(named, first))(request) if key in racks.rows else 404
        if request.method == "DELETE" and cascades:
            books.pop(key, None)
        return racks(request)

    project.use(document(paths_of(named, name="rack") | beneath))
    project.api.answer = answer
    project.run("rules all", "m.copenapi::racksWrites", runs=6)
    assert {each["rule"] for each in project.summary["faults"]} == (
        set() if cascades else {"writes.recreated"}
    )
    assert racks.is_as_found


@pytest.mark.parametrize("slug", ["tea", None])
def test_a_path_takes_a_field_that_only_a_read_shows_or_else_is_passed_over(project, slug):
    shown = record(id=NUMBER, slug={"type": "string", "nullable": True})
    created = json_of(record(id=NUMBER))
    by_slug = operation("getMenu", parameter("shop_slug", "path", True))
    paths = {
        "/shops": {"post": operation("addShop", body=record(motto=TEXT), responses={"201": created})},
        "/shops/{id}": {"get": operation("getShop", ID, responses={"200": json_of(shown)})},
        "/menus/{shop_slug}/today": {"get": by_slug},
    }
    project.use(document(paths))
    answers = {"/shops": (201, {"id": 7}), "/shops/7": (200, {"id": 7, "slug": slug})}
    project.api.answer = lambda request: answers.get(request.path, 404)
    result = project.run("rules answers")
    assert "model error" not in result.stdout.str()
    assert ("GET /menus/tea/today" in project.api.lines) == bool(slug)
    assert ("needs a value that the server has not given" in result.stdout.str()) == (not slug)
