"""`cots draft --url` against servers that refuse what their documents allow."""

import datetime
import os
import re
import signal

import pytest
from jsonschema import Draft202012Validator
from support.documents import INTEGER, STRING, record
from support.picky import BYSTANDER, Picky

DATE = {"type": "string", "format": "date"}
THING = record("name", "size", name=STRING, size=INTEGER, shade=STRING, memo=STRING)


def things(refuse, schema=THING, **more):
    return Picky(lambda table, body: refuse(body) if table == "things" else None, things=schema, **more)


def fields_of(text):
    """What the draft declares for the fields of a thing, in one line."""
    found = re.search(r"resource thing = .*?\bfields\((.*?)\),\s+(?:\w+\(|\w+_keys)", text, re.DOTALL)
    return " ".join(found[1].split()) if found else ""


def refusals_in_a_run(project, server):
    """Of ordinary bodies, in runs whose seeds the probing never used."""
    project.write("n.copenapi", (project.path / "m.copenapi").read_text() + RUN)
    refused = []
    refuse = server.refuse
    server.refuse = lambda table, body: (reply := refuse(table, body)) and (refused.append(reply) or reply)
    project.run(None, "n.copenapi::made", "--cots-seed=1000", runs=6).assert_outcomes(passed=6)
    return refused


RUN = "made = _newThing"


def drf(**errors):
    named = {name: [message] for name, (is_wrong, message) in errors.items() if is_wrong}
    return (400, named) if named else None


def several_fields(body):
    return drf(
        size=(not 300 <= body["size"] <= 310, "Must be between 300 and 310."),
        shade=(body.get("shade", "ash") not in ("ash", "teal"), "Must be one of: ash, teal."),
        memo=("memo" in body, "Not for you."),
        aisle=("aisle" not in body, "This field is required."),
    )


def one_bound_at_a_time(body):
    for is_wrong, message in (
        (body["size"] < 1000, "Input should be greater than or equal to 1000"),
        (body["size"] > 1003, "Input should be less than 1004"),
    ):
        if is_wrong:
            return 422, {"detail": [{"loc": ["body", "size"], "msg": message}]}
    return None


REPAIRS = {
    "named fields": (
        several_fields,
        ["size = between(300, 310)", 'pick(["ash", "teal"])', "memo = omit", "unlisted(aisle = unique())"],
    ),
    "one bound at a time": (one_bound_at_a_time, ["size = between(1000, 1003)"]),
    "a pattern in plain text": (
        lambda body: not re.fullmatch("[a-z]{9}", body["name"]) and (400, b'name must match "^[a-z]{9}$"'),
        ['form="lower"'],
    ),
    "no word on an optional field": (
        lambda body: "memo" in body and (400, {}),
        ["fields(memo = omit)"],
    ),
    "no word on a required field": (
        lambda body: not 0 < body["size"] < 12 and (409, {}),
        ["fields(size = between(1, 10))"],
    ),
    "an optional field is wanted": (
        lambda body: drf(shade=(not body.get("shade"), "This field may not be blank.")),
        ["shade = "],
    ),
    "choices in a sentence that mentions another field": (
        lambda body: (
            "memo" in body
            and body.get("shade") not in ("ash", "teal")
            and (400, {"message": "The shade of a memo has to be given as 'ash' or 'teal'"})
        ),
        ['fields(shade = pick(["ash", "teal"]))'],
    ),
    "fields that may not be sent, one at a time": (
        lambda body: next(
            ((422, {"detail": f"'{each}' can not be set"}) for each in ("memo", "shade") if each in body),
            None,
        ),
        ["fields(memo = omit, shade = omit)"],
    ),
    "one of several fields": (
        lambda body: (
            ("memo" in body) == ("shade" in body) and (400, {"detail": "Give either a memo or a shade."})
        ),
        ["fields(memo = valid, shade = omit)"],
    ),
}


@pytest.mark.parametrize(("refuse", "written"), REPAIRS.values(), ids=REPAIRS)
def test_a_repair_is_written_in_one_place_and_holds_for_other_seeds(project, draft, refuse, written):
    server = things(refuse)
    text, printed = draft(server)
    assert [each for each in written if each not in text] == []
    assert "putThing: accepted, with repairs to" in printed
    assert "operation putThing" not in text
    assert server.is_as_it_was
    assert refusals_in_a_run(project, server) == []


def test_an_end_comes_after_its_start(project, draft):
    def refuse(body):
        is_right = datetime.date.today().isoformat() < body["opens"] < body["due"]
        return not is_right and (400, {"message": "opens must be in the future, and before due"})

    server = things(refuse, record("opens", "due", opens=DATE, due=DATE))
    draft(server)
    assert refusals_in_a_run(project, server) == []


def test_a_field_that_has_to_be_unique_is_found_though_random_draws_never_meet(draft):
    def refuse(body):
        plates = [row.get("plate") for row in server.rows["things"].values()]
        return drf(plate=(body["plate"] in plates, "A thing with this plate already exists."))

    server = things(refuse, record("plate", "memo", plate=STRING, memo=STRING))
    text, _ = draft(server)
    assert fields_of(text) == "plate = unique()"
    assert server.is_as_it_was


def test_a_code_is_taken_from_the_list_by_each_run_and_is_no_constant(project, draft):
    rows = {"things": {"name": "theirs", "plan": "gold-7"}}
    schema = record("name", "plan", name=STRING, plan=STRING)
    server = things(lambda body: drf(plan=(body["plan"] != "gold-7", "No.")), schema, rows=rows)
    text, printed = draft(server)
    assert "gold-7" not in text + printed
    assert refusals_in_a_run(project, server) == []
    assert server.is_as_it_was


@pytest.mark.parametrize(
    ("name", "value"),
    [("owner", "carla"), ("config", {"token": "t0ps3cret"}), ("engine", "db://svc:t0ps3cret@db.invalid")],
)
def test_nothing_else_of_another_row_is_sent_or_written(project, draft, name, value):
    schema = record(name, **{name: {"type": "object"} if isinstance(value, dict) else STRING})
    server = things(
        lambda body: drf(**{name: (body[name] != value, "No.")}), schema, rows={"things": {name: value}}
    )
    text, printed = draft(server)
    assert "Still refused:\n  addThing: 400" in printed
    assert not re.search(
        "carla|t0ps3cret", text + printed + str([each.content for each in project.api.received])
    )


def test_sending_less_is_the_last_resort_and_is_reported(draft):
    def refuse(body):
        return drf(shade=(body.get("shade", "#0a0") != "#0a0", "No."), memo=("memo" in body, "Not for you."))

    text, printed = draft(things(refuse, record(shade=STRING | {"default": "#0a0"}, memo=STRING)))
    assert sorted(fields_of(text).split(", ")) == ["memo = omit", 'shade = "#0a0"']
    assert "go untested:\n  addThing: memo: the server said: Not for you." in printed


@pytest.mark.parametrize(
    ("listed", "source"), [((), "addCrate"), (("crates",), "listCrates")], ids=["created", "listed"]
)
def test_a_reference_that_only_the_refusal_explains_is_wired(draft, listed, source):
    def refuse(body):
        return body["holder"] not in server.rows["crates"] and (404, {"holder": ["No such crate."]})

    server = things(refuse, record("holder", holder=INTEGER), crates=record(label=STRING), listed=listed)
    text, printed = draft(server)
    assert fields_of(text) in ("holder = crateId", "holder = crate.id")
    assert f"resource crate = {source}" in text
    assert "Still refused" not in printed
    assert server.is_as_it_was


@pytest.mark.parametrize(
    ("status", "repair"), [(500, "crate = winecrateId"), (400, "crate = between(1, 10)")]
)
def test_a_number_is_tried_as_a_reference_only_if_the_status_may_mean_a_missing_row(draft, status, repair):
    def refuse(body):
        return body["crate"] not in (*server.rows["winecrates"], *range(1, 11)) and (status, {})

    sent = record("crate", crate={"type": "integer", "format": "int64"})
    server = things(refuse, sent, winecrates=record(label=STRING))
    assert fields_of(draft(server)[0]) == repair


def test_bounds_hold_for_a_decimal_that_travels_as_text(project, draft):
    def refuse(body):
        is_heavy = not 0 <= float(body["weight"].strip("-.") or 0) <= 30
        return drf(weight=(is_heavy, "Ensure this value is less than or equal to 30."))

    weight = {"type": "string", "format": "decimal", "pattern": r"^\d{1,4}(\.\d\d)?$"}
    server = things(refuse, record("weight", weight=weight))
    assert fields_of(draft(server)[0]) == "weight = str(between(1, 30))"
    assert refusals_in_a_run(project, server) == []


def test_what_cannot_be_deleted_is_never_pointed_at_somebodys_row(project, draft):
    def refuse(body):
        return body["holder"] != BYSTANDER and (404, {"holder": ["No such crate."]})

    rows = {"things": {"holder": BYSTANDER}}
    holder = INTEGER | {"minimum": 1}
    server = things(refuse, record("holder", holder=holder), crates=record(), listed=["crates"], rows=rows)
    del server.document["paths"]["/things/{id}"]["delete"]
    _, printed = draft(server)
    assert "Still refused:\n  addThing: 404" in printed
    assert server.is_as_it_was


@pytest.fixture
def choosy():
    """Give a server on which only one kind of crate takes things."""

    def refuse(body):
        return server.rows["crates"][body["crateId"]]["kind"] != "d" and (400, {"detail": "It is sealed."})

    crate = record("kind", kind={"type": "string", "enum": list("abcdefgh")})
    server = things(refuse, record("crateId", crateId=INTEGER), crates=crate)
    return server


def test_the_kind_of_a_parent_is_chosen_for_its_child_alone(draft, choosy):
    text, printed = draft(choosy)
    assert "Resources created: 2 of 2" in printed
    assert "Still refused" not in printed
    assert "Refused at times" not in printed
    assert 'needs(crate.kind = "d")' in text
    assert choosy.is_as_it_was


def test_the_search_for_a_parent_leaves_time_for_the_other_operations(draft, choosy, monkeypatch):
    monkeypatch.setattr("pytest_cots.drafting.probing.solver.Solver.has_time_to_spare", False)
    text, printed = draft(choosy)
    assert "needs(" not in text
    assert "getCrate: accepted" in printed


def test_what_stays_refused_is_listed_in_the_servers_words_without_a_secret(project, draft):
    server = things(lambda body: (403, {"detail": "The key k3y-0f-al1ce may not add\x1b[2J things."}))
    text, printed = draft(server, "--header", "X-Api-Key: k3y-0f-al1ce")
    assert "Still refused:\n  addThing: 403 The key *** may not add" in printed
    assert "The key *** may not add" in text
    assert "k3y-0f-al1ce" not in text + printed
    assert "\x1b" not in text + printed
    assert {each.headers.get("x-api-key") for each in project.api.received if each.content} == {
        "k3y-0f-al1ce"
    }
    assert len(project.api.received) < 20


def test_what_could_not_be_deleted_is_counted(draft):
    class Hoarding(Picky):
        def __call__(self, request):
            return (409, b"Mine.") if request.method == "DELETE" else super().__call__(request)

    server = Hoarding(lambda table, body: None, things=THING)
    _, printed = draft(server)
    left = len(server.rows["things"]) - 1
    assert (
        f"Left on the server:\n  {left} rows from addThing, which deleteThing did not delete: 409 Mine."
        in printed
    )
    assert f"Deleted: 0 of 1. Rows left behind: {left}." in printed


def test_a_server_that_never_stops_asking_is_left_in_the_end(project, draft):
    _, printed = draft(things(lambda body: (400, {f"f{len(body)}": ["This field is required."]})))
    assert "Still refused" in printed
    assert len(project.api.received) < 60


def test_a_server_that_loses_a_field_does_not_teach_the_draft_so(project, draft):
    class Forgetful(Picky):
        def __call__(self, request):
            reply = super().__call__(request)
            for row in self.rows["things"].values():
                row.pop("shade", None)
            return reply

    correct, _ = draft(things(lambda body: None))
    (project.path / "m.copenapi").unlink()
    faulty, _ = draft(Forgetful(lambda table, body: None, things=THING))
    assert faulty == correct


def test_a_body_that_breaks_the_document_does_not_stop_the_probing(draft):
    server = things(lambda body: None)
    created = server.document["paths"]["/things"]["post"]["responses"]["201"]
    created["content"]["application/json"]["schema"]["properties"]["id"] = STRING
    _, printed = draft(server)
    assert "putThing: accepted" in printed
    assert server.is_as_it_was


def test_a_crash_at_times_is_reported_and_not_avoided(draft):
    text, printed = draft(things(lambda body: "memo" in body and (500, b"oops")))
    assert "memo" not in fields_of(text)
    assert "Crashed, which is a fault for the draft to report:\n  addThing: 500 oops" in printed


def test_a_hang_up_is_a_crash_too(draft):
    def hang_up_on_a_memo(body):
        if "memo" in body:
            raise ConnectionAbortedError

    text, printed = draft(things(hang_up_on_a_memo))
    assert "memo" not in fields_of(text)
    assert "Crashed, which is a fault for the draft to report:\n  addThing: the connection closed" in printed


def test_a_crash_at_every_try_is_worked_round_and_still_fails_the_draft(project, draft):
    schema = record("plan", plan=STRING)
    text, _ = draft(things(lambda body: not body["plan"].isalpha() and (500, b"oops"), schema))
    assert fields_of(text) == 'plan = unique(form="lower")'
    project.run(None, "m.copenapi::thingsCrash", runs=3)
    assert ("addThing", 500) in [(each["operation"], each["status"]) for each in project.summary["faults"]]


@pytest.mark.parametrize(
    "wrapped", [lambda row: [row], lambda row: {"data": row}, lambda row: {"_id": row["id"]}]
)
def test_a_key_that_is_not_where_the_document_says_hides_nothing(project, draft, wrapped):
    class Wrapping(Picky):
        def __call__(self, request):
            reply = super().__call__(request)
            return (201, wrapped(reply[1])) if request.method == "POST" and reply[0] == 201 else reply

    is_valid = Draft202012Validator(THING).is_valid
    server = Wrapping(lambda table, body: None if is_valid(body) else (400, {}), things=THING)
    _, printed = draft(server)
    assert "addThing: a new row has its key as body" in printed
    project.api.received.clear()
    project.run(None, "m.copenapi::things", runs=3)
    assert [(each["operation"], each["kind"]) for each in project.summary["faults"]] == [("addThing", "body")]
    assert any(each.method == "PUT" for each in project.api.received)
    assert server.is_as_it_was


@pytest.mark.parametrize("reuses_ids", [True, False])
def test_the_draft_knows_whether_ids_are_reused(draft, reuses_ids):
    text, _ = draft(things(lambda body: None, reuses_ids=reuses_ids))
    assert ("reused_keys" in text, "fresh_keys" in text) == (reuses_ids, not reuses_ids)


def test_a_slow_operation_gives_a_sign_of_life(draft, monkeypatch):
    monkeypatch.setattr("pytest_cots.drafting.probing.prober._SECONDS_OF_SILENCE", 0)
    _, printed = draft(things(lambda body: None))
    assert re.search(r"(?m)^  still trying, after \d+ requests$", printed)


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_cleans_up_and_writes_nothing(draft, interruption):
    class Interrupting(Picky):
        def __call__(self, request):
            if request.method == "PUT":
                os.kill(os.getpid(), interruption)
            return super().__call__(request) if request.method != "PUT" else 204

    server = Interrupting(lambda table, body: None, things=THING)
    text, printed = draft(server, status=130)
    assert (text, "Interrupted" in printed) == (None, True)
    assert server.is_as_it_was


def test_with_no_server_it_says_so(project, draft):
    project.api.__exit__()
    text, printed = draft(things(lambda body: None), status=1)
    assert text is None
    assert re.search(f"error: .*{project.api.url}", printed)


def test_an_existing_file_is_refused_before_any_request(project, draft):
    project.write("m.copenapi", "mine")
    text, printed = draft(things(lambda body: None), status=1)
    assert (text, project.api.received) == ("mine", [])
    assert "never overwrites" in printed


def test_lists_that_must_be_equally_long_get_an_item_each_in_the_form_that_the_server_takes(draft):
    def refuse(body):
        if any(isinstance(each, str) for each in body["vectors"]):
            return 400, {"message": "Invalid base64 string"}
        return len(body["ids"]) != len(body["vectors"]) and (
            400,
            {"message": "Inconsistent number of ids and vectors"},
        )

    texts = {"type": "array", "items": STRING}
    vectors = {"oneOf": [{"type": "array", "items": {"type": "array", "items": INTEGER}}, texts]}
    text, printed = draft(things(refuse, record("ids", "vectors", ids=texts, vectors=vectors)))
    assert re.search(r"vectors = \[\[-?\d", fields_of(text))
    assert "Still refused" not in printed


def test_a_refusal_may_name_one_item_of_a_list(draft):
    def refuse(body):
        if "roles" in body and "scopes" in body:
            return 400, {"message": "Can only assign one of scopes or roles."}
        wrong = [name for name in ("scope", "role") if body.get(f"{name}s")]
        return wrong and (400, {"message": f"{wrong[0].title()} 'x' does not exist"})

    texts = {"type": "array", "minItems": 1, "items": STRING}
    _, printed = draft(things(refuse, record(memo=STRING, roles=texts, scopes=texts)))
    assert "Resources created: 1 of 1" in printed
    assert "Refused at times" not in printed


def test_a_refusal_that_repeats_a_value_blames_its_field(draft):
    def refuse(body):
        return (
            (
                404,
                {"detail": f"No name or size goes with the ID {body['shade']}."},
            )
            if "shade" in body
            else None
        )

    text, _ = draft(things(refuse))
    assert fields_of(text) == "shade = omit"
    assert "# shade: the server said: No name or size goes with" in text


def test_a_405_that_names_a_read_only_field_is_repaired(draft):
    text, _ = draft(things(lambda body: "memo" in body and (405, {"detail": "Read-only field: memo"})))
    assert fields_of(text) == "memo = omit"
