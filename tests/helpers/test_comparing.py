"""The functions with which rules compare what was sent and what is shown."""

import pytest

from pytest_cots.helpers import MODEL_HELPERS

lost, altered, changed, lingers, lingering = (
    MODEL_HELPERS[name] for name in ("lost", "altered", "changed", "lingers", "lingering")
)
OWN = "u3fa91c07be"


@pytest.mark.parametrize(
    ("sent", "got", "is_lost", "is_altered"),
    [
        (-92, 92, True, True),
        (1.25, 125, True, True),
        ("1.25", "125", True, True),
        ("-92", "92", True, True),
        (2**53 + 1, 2**53, True, True),
        (12.5, "12.50", False, False),
        (3, 3.0, False, False),
        (1.004, 1.0, False, False),
        (19.99, 19.98, False, True),
        (0, 1, True, True),
        (False, True, True, True),
        (True, None, True, True),
        (False, None, False, False),
        (" Café ", "cafe\u0301", False, False),
        ("a-b", "A b", False, True),
        ("a & b", "a &amp; b", False, True),
        ("a b", "a", True, True),
        ("x", None, True, True),
        ("", "filled", False, True),
        (None, "filled", False, True),
        (["b", "a"], ["a", "b", "new"], False, False),
        (["a", "b"], ["a"], True, True),
        ("2030-01-01T02:00:00+02:00", "2030-01-01T00:00:00.000Z", False, False),
        ("2030-01-01T02:00:00+02:00", "2030-01-01T02:00:00Z", True, True),
        ("2030-01-01T02:00:00+02:00", "2030-01-01T02:00:00-02:00", True, True),
        ("P16D", 1382400.0, False, False),
        (90, "PT1M30S", False, False),
        ("P16D", None, True, True),
    ],
)
def test_what_counts_as_lost_and_as_altered(sent, got, is_lost, is_altered):
    assert lost({"f": sent}, {"f": got}, ["f"]) == (["f"] if is_lost else [])
    assert altered({"f": sent}, {"f": got}, ["f"]) == (["f"] if is_altered else [])


def test_only_listed_fields_that_were_sent_count():
    assert lost({"a": 1, "b": 1}, {"a": 2, "b": 2, "c": 2}, ["b", "c"]) == ["b"]
    assert lost({"a": 1}, "not an object", ["a"]) == ["a"]


def test_a_change_ignores_the_stamps_of_updates():
    before = {"text": "a", "updatedAt": 1, "meta": {"version": 1, "state": "on"}}
    assert changed(before, before | {"updatedAt": 2, "meta": {"version": 2, "state": "on"}}) == []
    assert changed(before, before | {"meta": {"state": "off"}, "deleted": True}) == ["meta", "deleted"]
    assert changed(before, before | {"text": "b", "updatedAt": 2}, ["updatedAt"]) == ["updatedAt"]


def test_under_a_reused_key_only_a_distinctive_row_lingers():
    assert lingers({"n": 1}, {"n": 1})
    assert not lingers({"n": 1, "owner": OWN}, {"n": 1, "owner": OWN}, reused=True)
    assert lingers({"name": OWN}, {"name": OWN}, reused=True)


def test_a_row_lingers_if_it_shows_nothing_new():
    deleted = {key: {"id": key, "name": OWN, "about": "long"} for key in (1, 2, 3)} | {4: None}
    rows = [
        {"id": 1, "name": OWN, "rank": 7},
        {"id": 2, "name": OWN, "deleted": True},
        {"id": 3, "name": "another's"},
        {"id": 4},
        {"id": [5]},
    ]
    assert lingering(deleted, rows, "id") == [1]


def test_only_keys_that_look_random_are_retired():
    random = [OWN, "cus_9f3b2a71c0", "00000000-0000-4000-8000-000000000001", f"racks/1/items/{OWN}"]
    counted = [7, "7", "INV-2030-0007", "customer12", "20300101T120000", f"racks/{OWN}/items/1"]
    assert MODEL_HELPERS["retired"]([*counted, *random]) == random
