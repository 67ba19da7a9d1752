"""Keys as servers have them: in parts, under another name, chosen by a user, or given by a task."""

import pytest
from drafting.stores import TEXT, Store, array, body_of, paths_of, shows, things
from support.documents import INTEGER, STRING, record
from support.project import document, json_of, operation, parameter

from pytest_cots.resources.api import Api
from pytest_cots.resources.discovery.relations import Reference
from pytest_cots.resources.facts import Facts

NAMED = record("name", name=STRING)
ACCOUNT = record("username", "password", username=STRING, password=STRING)
SIGN_UP = {
    "/signup": {"post": operation("signUp", body=ACCOUNT, responses=shows(record(id=INTEGER, token=STRING)))}
}


def only_subject(api, name="thing"):
    [subject] = [each for resource, each in api.subjects.items() if resource.one == name]
    return subject


def test_a_key_of_two_parts_addresses_the_row(project, run_rules):
    sent = record("edition", "code", edition={"type": "integer", "minimum": 1, "maximum": 9}, code=STRING)
    paths, rows = paths_of(sent, sent), {}
    paths["/things"]["post"]["responses"]["409"] = {"description": ""}
    variables = [parameter("edition", "path", True, **INTEGER), parameter("code", "path", True)]
    item = paths.pop("/things/{id}")
    paths["/things/{edition}/{code}"] = {
        verb: each | {"parameters": variables} for verb, each in item.items()
    }

    def answer(request):
        key, body = tuple(request.path.split("/")[2:]), body_of(request)
        if request.method in ("POST", "PUT") and not Store(sent).is_valid(body):
            return 400
        if request.method == "POST":
            return 201, rows.setdefault((str(body["edition"]), body["code"]), body)
        if key not in rows:
            return 404 if key else (200, list(rows.values()))
        if request.method == "DELETE":
            return 204 if rows.pop(key) else 500
        return (200, rows[key]) if body in (None, rows[key]) else 500

    assert run_rules(document(paths), Store(), answer=answer, runs=4).ret == 0
    assert {each["state"] for each in project.summary["operations"]} == {"accepted"}
    assert rows == {}


@pytest.mark.parametrize(
    ("field", "schema", "declared", "wanted"),
    [
        ("owl", INTEGER, "", ("id",)),
        ("owl_id", INTEGER, "", ("id",)),
        ("owl_slug", STRING, "", ()),
        ("owl", INTEGER, "resource owl = addOwl { referred_to_by(ring) }", ("ring",)),
    ],
)
def test_a_reference_may_take_another_field_than_the_path(picture, field, schema, declared, wanted):
    owls = paths_of(shown=record(id=INTEGER, slug=STRING, ring=INTEGER), name="owl")
    owls["/owls/{slug}"] = {"get": operation("getOwl")}
    del owls["/owls/{id}"]
    api = picture(document(owls | paths_of(record(field, **{field: schema}))), declared)
    assert only_subject(api).create.fields[field] == Reference(api.with_variable("owl"), wanted)


def test_a_variable_named_after_its_resource_names_no_other(picture):
    name, owner = parameter("thing_name", "path", True), parameter("owner", "path", True)
    paths = {
        "/things/{thing_name}": {
            "put": operation("createThing", name, responses=shows(NAMED, "201")),
            "get": operation("getThing", name, responses=shows(NAMED)),
        },
        "/shares/{owner}/{thing_name}": {"get": operation("getShares", owner, name)},
    }
    assert only_subject(picture(document(paths))).resource.key.origin == "path"


def test_a_creation_may_answer_with_the_bare_key(picture):
    described = things(key=STRING)
    described["paths"]["/things"]["post"]["responses"] = shows(STRING, "201")
    key = only_subject(picture(described)).resource.key
    assert (key.expression, key.is_guess) == ("body", True)


@pytest.mark.parametrize(("more", "key"), [({}, "None"), ({"thingId": INTEGER}, 'dig(body, "thingId")')])
def test_the_id_of_a_task_is_not_the_rows_key(picture, more, key):
    task = record(id=INTEGER, status=STRING, **more)
    read = operation("getTask", parameter("id", "path", True, **INTEGER), responses=shows(task))
    described = things(NAMED, more={"/tasks/{id}": {"get": read}})
    described["paths"]["/things"]["post"]["responses"] = {"202": json_of(task)}
    described["paths"]["/things/{id}"]["delete"]["responses"] = {"202": {"headers": {"Location": {}}}}
    subject = only_subject(picture(described))
    assert (subject.resource.key.expression, subject.resource.key.is_guess) == (key, True)
    made, deleted = subject.create.progress, subject.delete.progress
    assert (made.task_key, made.result_key or "None") == ('dig(body, "id")', key)
    assert "location" in deleted.task_key
    assert list(made.poll.values.values()) == list(deleted.poll.values.values()) == ["taskKey"]


def test_a_user_of_the_run_fills_paths_and_references(picture):
    sent = record("to_user_id", "owner_id", "author", to_user_id=INTEGER, owner_id=INTEGER, author=STRING)
    more = {
        "/members/{username}/star": {"post": operation("star")},
        "/members/{id}/ban": {"post": operation("ban", parameter("id", "path", True, **INTEGER))},
    }
    api = picture(things(sent, more=SIGN_UP | more))
    assert only_subject(api).create.fields == {"to_user_id": "bob.id", "owner_id": "alice.id"}
    with_real_bob = Api(api.document, Facts(users=("alice", "bob"), own_logins=("bob",)))
    assert only_subject(with_real_bob).create.fields["to_user_id"] == "alice.id"
    # A member's number need not be that of the user.
    assert [list(call.values.values()) for call in api.standalone] == [
        ["bob.username"],
        ['unique(form="int")'],
    ]


@pytest.mark.parametrize(
    "declared",
    ["accounts { sign_up(none) }", "resource user = addUser", 'operation addUser { refused("403") }'],
)
def test_users_that_an_administrator_creates_are_a_resource(picture, declared):
    login = {"/login": {"post": operation("logIn", body=ACCOUNT)}}
    described = things(ACCOUNT, name="user", more=login)
    assert picture(described).accounts.sign_up
    api = picture(described, declared)
    assert api.accounts.sign_up is None
    assert only_subject(api, "user").delete


def test_a_list_in_a_made_up_scope_need_not_show_the_row(picture):
    public = paths_of(root="/sites/{site}")
    more = {
        path: {"get": each["get"] | {"operationId": f"public{len(path)}"}} for path, each in public.items()
    }
    api = picture(things(TEXT, more=more | {"/a": {"get": operation("a", responses=shows(array(STRING)))}}))
    assert [listing.route.operation.label for listing, _ in only_subject(api).lists] == ["listThings"]
    assert list(api.made_up.values()) == [["site"], ["site"]]


def test_the_key_is_named_by_the_rows_own_path_and_not_by_a_longer_one(picture):
    variables = [parameter(name, "path", True, **INTEGER) for name in ("object_type", "object_id")]
    longer = {"/things/{object_type}/{object_id}": {"get": operation("tagged", *variables)}}
    paths = longer | paths_of(NAMED, record(id=INTEGER, name=STRING, type=INTEGER))
    assert only_subject(picture(document(paths))).resource.key.name == "id"
