"""Fields and parameters that would take a write beyond the run's own row."""

import pytest
from drafting.stores import Store, body_of, things
from support.documents import INTEGER, STRING, record
from support.project import parameter

FLAG = {"type": "boolean"}
SENT = record("text", text=STRING)


def with_field(name, schema):
    return record("text", text=STRING, **{name: schema})


def fields_sent(project):
    return {name for each in project.api.received if isinstance(body := body_of(each), dict) for name in body}


@pytest.mark.parametrize(
    ("name", "schema", "is_sent"),
    [
        ("position", INTEGER, False),
        ("sort_order", INTEGER, False),
        ("priority", INTEGER, False),
        ("priority", {"type": "integer", "minimum": 1, "maximum": 3}, True),
        ("position", STRING, True),
    ],
)
def test_a_field_that_moves_other_rows_is_not_sent(run_rules, project, name, schema, is_sent):
    sent = with_field(name, schema)
    assert run_rules(things(sent), Store(sent), runs=3).ret == 0
    assert (name in fields_sent(project)) == is_sent


@pytest.mark.parametrize(
    ("name", "description", "values"),
    [
        ("isDefault", "", {False}),
        ("active", "All other things will then be marked as inactive.", {False}),
        ("public", "All other users can then see it.", {False, True}),
    ],
)
def test_a_flag_that_only_one_row_can_have_is_sent_as_false(run_rules, project, name, description, values):
    sent = record("text", name, text=STRING, **{name: {**FLAG, "description": description}})
    store = Store(sent, {"id": 1, "text": "Somebody else's", name: True})
    assert run_rules(things(sent), store, runs=3).ret == 0
    bodies = [body_of(each) for each in project.api.received if each.method in ("POST", "PUT")]
    assert {each[name] for each in bodies if store.is_valid(each)} == values


@pytest.mark.parametrize(("is_shown", "is_sent"), [(False, False), (True, True)])
def test_a_flag_that_says_how_to_write_is_not_sent(run_rules, project, is_shown, is_sent):
    sent = with_field("merge_existing", FLAG)
    shown = record("id", id=INTEGER, **(sent if is_shown else SENT)["properties"])
    assert run_rules(things(sent, shown), Store(sent), runs=3).ret == 0
    assert ("merge_existing" in fields_sent(project)) == is_sent


def test_a_creation_is_not_asked_for_other_fields_or_a_dry_run(run_rules, project):
    described = things()
    parameters = [parameter("fields"), parameter("dryRun", **FLAG), parameter("lang")]
    described["paths"]["/things"]["post"]["parameters"] = parameters
    assert run_rules(described, Store(), "thingsOddRequests", runs=4).ret == 0
    assert {name for each in project.api.received for name in each.query} == {"lang"}


def test_a_flag_that_sends_mail_is_switched_off(run_rules, project):
    sent = with_field("send_welcome_email", {"type": "boolean", "default": True})
    assert run_rules(things(sent), Store(sent), runs=3).ret == 0
    bodies = [body for each in project.api.received if isinstance(body := body_of(each), dict)]
    assert bodies and not any(body.get("send_welcome_email", True) is True for body in bodies)
