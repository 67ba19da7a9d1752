"""A rule writes only to what its run created, and deletes what it made."""

import pytest
from drafting.stores import TEXT, Store, array, body_of, paths_of, shows, things
from support.documents import INTEGER, STRING, record
from support.project import document, operation, parameter

from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.requests.ownership import ownership_violation
from pytest_cots.resources.roles import roles_of
from pytest_cots.rules.toolkit import UnsafeRequest, Writer

ROW = record(id=INTEGER, text=STRING)
SMALL = {"type": "integer", "maximum": 999}
USER = parameter("id", "path", True, type="integer")
USERS = {"get": operation("listUsers", responses=shows(array(ROW)))}


def role(api, name="harm"):
    return next(role for operation, role in roles_of(api).items() if operation.label == name)


def calls(api, name):
    found = [*api.standalone, *api.allowed, *(call for each in api.subjects.values() for call in each.calls)]
    return [call for call in found if call.route.operation.label == name]


@pytest.mark.parametrize(
    "more",
    [
        {"/things": {"patch": operation("harm", body=ROW)}},
        {"/things": {"put": operation("harm", body=TEXT, summary="Create or replace", responses=shows(ROW))}},
        {"/things": {"delete": operation("harm", parameter("id", required=True, type="integer"))}},
        {"/theme": {"put": operation("harm", body=TEXT)}},
        {"/news": {"post": operation("harm", body=TEXT), "get": operation("news", responses=shows(TEXT))}},
        {"/things/tidy": {"post": operation("harm", body=record(olderThan=INTEGER))}},
        {"/things/read": {"post": operation("harm", body=record(since=INTEGER))}},
        {"/transfers": {"post": operation("harm", body=record("walletId", walletId=SMALL))}},
        {"/users": USERS, "/users/{id}": {"put": operation("harm", USER, body=TEXT)}},
        {"/old-things/{id}": {"delete": operation("harm", parameter("id", "path", True, **SMALL))}},
        {"/logs/{days}": {"delete": operation("harm", parameter("days", "path", True, **INTEGER))}},
        {"/logs/before/{id}": {"delete": operation("harm", USER)}},
        {"/fill": {"get": operation("harm", summary="Creates the tables")}},
        {"/inbox": {"get": operation("harm", description="Lists the messages and marks them as read.")}},
        {"/things/{id}/trigger": {"get": operation("harm", USER)}},
        {"/auth/token/refresh": {"get": operation("harm")}},
        {"/keys": {"post": operation("harm", body=TEXT, description="This invalidates the old API key.")}},
        {"/tokens/{id}": {"delete": operation("harm", USER)}},
        {"/things/{id}/share": {"post": operation("harm", USER, body=record("email", email=STRING))}},
        {"/things/{id}/invite": {"post": operation("harm", USER, body=TEXT)}},
        {"/connections/test": {"post": operation("harm", body=record("host", host=STRING))}},
        {"/things/{id}/webhook/ping": {"post": operation("harm", USER)}},
        {"/profile/verify-email": {"get": operation("harm")}},
        {"/things/{id}/make-default": {"post": operation("harm", USER)}},
        {"/things/{id}/set_system_dark": {"put": operation("harm", USER)}},
    ],
    ids=lambda more: next(
        f"{method} {path}"
        for path in more
        for method, each in more[path].items()
        if each["operationId"] == "harm"
    ),
)
def test_a_call_that_could_reach_a_bystander_is_left_out(picture, more):
    api = picture(things(more=more))
    assert [each.label for each in api.left_out] == ["harm"]
    assert not role(api).is_called


@pytest.mark.parametrize(
    "described",
    [
        {"summary": "Set of all tags"},
        {
            "summary": "Lists those who can create notes",
            "description": "Use POST to create one. Set the limit.",
        },
        {"operationId": "import_errors"},
        {"operationId": "ping"},
        {"summary": "Lists the connections of a test"},
        {"operationId": "getDeleteMarkers"},
    ],
)
def test_a_read_that_only_mentions_a_change_is_called(picture, described):
    assert picture(things(more={"/tags": {"get": operation("tags", **described)}})).left_out == {}


@pytest.mark.parametrize(("path", "is_called"), [("/user-profile", False), ("/profiles", True)])
def test_the_senders_one_profile_is_no_collection(picture, path, is_called):
    post = operation("harm", body=TEXT, responses=shows(ROW, "201"), security=[{"key": []}])
    schemes = {"key": {"type": "http", "scheme": "bearer"}}
    assert role(picture(document({path: {"post": post}}, securitySchemes=schemes))).is_called == is_called


def test_a_collection_that_is_named_like_a_verb_is_read(picture):
    paths = {path.replace("sets", "set"): each for path, each in paths_of(name="set").items()}
    assert picture(document(paths)).left_out == {}
    paths["/set/all"] = {"get": operation("harm", summary="Sets every flag")}
    assert [each.label for each in picture(document(paths)).left_out] == ["harm"]


def test_a_write_to_others_rows_gets_only_keys_that_name_nothing(project, run_rules):
    more = {
        "/users": USERS,
        "/users/{id}": {"patch": operation("edit", USER, body=TEXT), "delete": operation("drop", USER)},
        "/users/{id}/ban": {"post": operation("ban", USER, body=TEXT)},
    }

    def answer(request):
        return (200, [{"id": 1, "text": "Somebody"}]) if request.path == "/users" else 404

    run_rules(things(more=more), Store(), None, answer=answer, runs=2)
    writes = [each for each in project.api.received if each.method != "GET" and "/users/" in each.path]
    assert {each.method for each in writes} == {"PATCH", "DELETE", "POST"}
    assert not any(each.path.split("/")[2] == "1" for each in writes)


@pytest.mark.parametrize(
    ("pattern", "opened"), [('"*"', {"tidy"}), ("invite, hook, logout", {"invite", "hook", "logout"})]
)
def test_a_wildcard_allows_nothing_that_reaches_out(picture, pattern, opened):
    more = {
        "/things": {"delete": operation("tidy")},
        "/invite": {"post": operation("invite", body=TEXT)},
        "/settings": {"put": operation("hook", body=record(callback_url=STRING))},
        "/logout": {"post": operation("logout")},
        "/theme": {"put": operation("theme", body=TEXT)},
    }
    api = picture(things(more=more), f"allow {pattern}\nexclude theme")
    assert {call.route.operation.label for call in api.allowed} == opened
    assert {each.label for each in api.left_out} == {"tidy", "invite", "hook", "logout", "theme"} - opened
    assert not any(map(ownership_violation, api.allowed))


@pytest.mark.parametrize(("pattern", "opened"), [('"*"', []), ("editMe", ["editMe"])])
def test_only_its_own_name_allows_a_write_to_a_configured_account(picture, pattern, opened):
    described = things(more={"/me": {"patch": operation("editMe", body=TEXT)}})
    api = picture(described, f"allow {pattern}\naccounts {{ required }}")
    assert [call.route.operation.label for call in api.allowed] == opened


def test_a_new_rows_name_is_not_taken_from_a_list(picture):
    members = {"get": operation("members", responses=shows(array(record(username=STRING))))}
    more = {"/members": members, "/members/{username}": {"get": operation("member")}}
    [create] = calls(picture(things(record("username", username=STRING), more=more)), "addThing")
    assert create.fields == {"username": "unique()"}


def test_an_update_leaves_a_row_with_its_owner_and_tenant(picture):
    sent = record("tenant", tenant=STRING, user_id=INTEGER, author=STRING)
    [update] = calls(picture(things(sent, more={"/users": USERS})), "putThing")
    assert update.fields == {"tenant": Reference(update.subject, ("tenant",)), "user_id": "omit"}


@pytest.mark.parametrize(
    ("name", "field", "row", "is_harmless"),
    [
        ("thing", "country_id", ROW, True),
        ("thing", "country_id", record(id=INTEGER, thing_id=INTEGER), False),
        ("thing", "user_id", ROW, True),
        ("payment", "user_id", ROW, False),
        ("permission", "country_id", ROW, False),
    ],
)
def test_a_listed_row_is_referred_to_only_where_that_leaves_it_alone(picture, name, field, row, is_harmless):
    listed = {
        "/users" if "user" in field else "/countries": {"get": operation("a", responses=shows(array(row)))}
    }
    api = picture(things(record(field, **{field: INTEGER}), name=name, more=listed))
    [create] = calls(api, f"add{name.title()}")
    assert isinstance(create.fields[field], Reference) == is_harmless


def test_a_rule_cannot_aim_a_write_at_another_key(picture):
    api = picture(things())
    [update] = calls(api, "putThing")
    with pytest.raises(UnsafeRequest, match="its id has to name a"):
        Writer(api).request(update, values={update.route.path_slot("id"): "1"})


def test_all_rules_leave_the_server_as_they_found_it(run_rules):
    store = Store()
    assert run_rules(things(), store, None, runs=3).ret == 0
    assert store.is_as_found


def test_what_a_faulty_server_makes_of_bad_requests_is_deleted(project, run_rules, monkeypatch):
    class Careless(Store):
        def create(self, body):
            return 201, self.store(self.new_key(), body if self.is_valid(body) else {"text": "?"})

    monkeypatch.setenv("COTS_AUTH_KEY", "k-123456789")
    described, store = things(), Careless()
    described["components"] = {"securitySchemes": {"key": {"type": "apiKey", "in": "header", "name": "K"}}}
    described["paths"]["/things"]["post"]["security"] = [{"key": []}]
    run_rules(described, store, runs=8)
    assert {each["accept"] for each in project.summary["faults"]} == {
        "addThing rule:rows.invalid",
        "addThing rule:access.anonymous",
    }
    assert store.is_as_found


def test_what_a_failed_run_made_is_deleted(project, run_rules):
    class Forgetful(Store):
        def update(self, key, body):
            return (200, self.rows[key]) if self.is_valid(body) else 400

    store = Forgetful()
    run_rules(things(), store)
    assert {each["kind"] for each in project.summary["faults"]} == {"assertion"}
    assert store.is_as_found


@pytest.mark.parametrize(
    ("path", "definition"), [("/things/{id}/copy", "things"), ("/quick-things", "otherRequests")]
)
def test_what_another_post_makes_is_deleted(project, run_rules, path, definition):
    store = Store()
    post = operation("another", *([USER] if "{" in path else []), body=TEXT, responses=shows(ROW, "201"))

    def answer(request):
        return store.create(body_of(request)) if request.method == "POST" else store(request)

    assert run_rules(things(more={path: {"post": post}}), store, definition, answer=answer).ret == 0
    assert any(line.endswith(path.rpartition("/")[2]) for line in project.api.lines)
    assert store.is_as_found


@pytest.mark.parametrize("way", ["delete", "verify"])
def test_a_key_that_goes_to_another_client_raises_no_alarm_and_is_left_alone(project, run_rules, way):
    class Shared(Store):
        """As soon as it can, another client's row takes the key of one that has gone."""

        def delete(self, key):
            self.rows[key] = self.bystanders[key] = {"id": key, "text": "A rival's"}
            return 204

    store, used_up = Shared(), []

    def answer(request):
        if request.path.endswith("/verify"):
            used_up.append(int(request.path.split("/")[2]))
            return Store.delete(store, used_up[-1])
        reply = store(request)
        while used_up:
            store.delete(used_up.pop())
        return reply

    action = {"/things/{id}/verify": {"post": operation("use", USER)}} if way == "verify" else {}
    assert run_rules(things(more=action), store, answer=answer, runs=3).ret == 0
    assert len(store.bystanders) > 3
    assert any(line.endswith("/verify") for line in project.api.lines) == (way == "verify")


def test_a_listed_tenant_gets_new_things_and_no_change(project, run_rules):
    org = record("slug", slug=STRING)
    paths = paths_of(root="/orgs/{org}") | {
        "/orgs": {"get": operation("listOrgs", responses=shows(array(org)))},
        "/orgs/{org}": {"put": operation("putOrg", body=TEXT), "delete": operation("dropOrg")},
    }
    store = Store()

    def answer(request):
        if request.path == "/orgs":
            return 200, [{"slug": "acme"}]
        return store(request) if request.path.startswith("/orgs/acme/things") else 404

    run_rules(document(paths), store, answer=answer).assert_outcomes(passed=2)
    assert "POST /orgs/acme/things" in project.api.lines
    assert not any(each.path == "/orgs/acme" for each in project.api.received)


def test_the_id_of_a_parent_in_an_answer_is_not_taken_for_the_childs(picture):
    parent, remark = record(id=INTEGER, text=STRING), record(id=INTEGER, remark=STRING)
    more = {
        "/things/{id}/remarks": {
            "post": operation("remark", USER, body=TEXT, responses=shows(parent, "201"))
        },
        "/remarks/{id}": {
            "get": operation("getRemark", USER, responses=shows(remark)),
            "delete": operation("harm", USER),
        },
    }
    [delete] = calls(picture(things(more=more)), "harm")
    assert delete.absent == ["id"]


@pytest.mark.parametrize("refuses_twins", [True, False])
def test_a_creation_with_few_keys_to_choose_from_needs_a_documented_conflict(picture, refuses_twins):
    described = things(record("id", id={"type": "integer", "minimum": 1, "maximum": 999}))
    if refuses_twins:
        described["paths"]["/things"]["post"]["responses"]["409"] = {"description": ""}
    assert role(picture(described), "addThing").is_called == refuses_twins
