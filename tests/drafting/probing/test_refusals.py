"""Refusals in the layouts and wordings of common frameworks."""

from random import Random
from types import SimpleNamespace

import pytest

from pytest_cots.drafting.probing.candidates import candidates
from pytest_cots.drafting.probing.constraints import Bounds, Constraints
from pytest_cots.drafting.probing.error_parser import parse_errors
from pytest_cots.drafting.probing.fields import ProbedField
from pytest_cots.language.build import expression
from pytest_cots.openapi import Schema

KNOWN = [
    ("name",),
    ("title",),
    ("type",),
    ("date",),
    ("start_date",),
    ("category_id",),
    ("address",),
    ("address", "zip"),
    ("lines",),
    ("lines", "quantity"),
]
NAMED = {
    "DRF": ({"title": ["Too short."], "type": ["Bad."]}, ["title", "type"]),
    "DRF, nested": ({"lines": [{}, {"quantity": ["Too many."]}]}, ["lines.quantity"]),
    "DRF, undocumented": ({"venue": ["This field is required."]}, ["venue"]),
    "DRF, about no field": ({"non_field_errors": ["That will not do."]}, [""]),
    "marshmallow": (
        {"message": {"_schema": ["One of 'name' or 'title' must be provided."]}},
        ["name", "title"],
    ),
    "FastAPI": (
        {"detail": [{"type": "x", "loc": ["body", "address", "zip"], "msg": "Bad", "input": {"name": "a"}}]},
        ["address.zip"],
    ),
    "FastAPI, a union": ({"detail": [{"loc": ["body", "date", "str"], "msg": "Bad"}]}, ["date"]),
    "FastAPI, a model's validator": ({"detail": [{"loc": ["body"], "msg": "title is bad"}]}, ["title"]),
    "a sentence with the data of an error in it": (
        ["1 error:\n {'type': 'value_error', 'msg': 'title is bad', 'input': {'name': 'a', 'date': 'b'}}"],
        ["title"],
    ),
    "Spring": (
        {
            "status": 400,
            "error": "Bad Request",
            "path": "/api/name",
            "errors": [{"codes": ["Size.name"], "field": "lines[0].quantity", "defaultMessage": "too big"}],
        },
        ["", "lines.quantity"],
    ),
    "ASP.NET": (
        {
            "type": "https://x.test",
            "title": "Errors occurred.",
            "errors": {"StartDate": ["x"], "$.title": ["y"]},
        },
        ["", "start_date", "title"],
    ),
    "problem+json": ({"invalid-params": [{"name": "title", "reason": "too long"}]}, ["title"]),
    "problem+json, a pointer": ({"errors": [{"detail": "x", "pointer": "#/address/zip"}]}, ["address.zip"]),
    "JSON:API": ({"errors": [{"title": "Bad", "source": {"pointer": "/data/attributes/name"}}]}, ["name"]),
    "Rails": ({"category": ["must exist"]}, ["category_id"]),
    "Rails, sentences": ({"errors": ["Start date can't be blank"]}, ["start_date"]),
    "Laravel": ({"message": "No good.", "errors": {"lines.0.quantity": ["x"]}}, ["", "lines.quantity"]),
    "Laravel, a sentence": ({"message": "The room number field is required."}, ["room_number"]),
    "NestJS": ({"message": ["title must be longer", "venue should not be empty"]}, ["title", "venue"]),
    "zod": (
        {"issues": [{"code": "too_small", "path": ["lines", 0, "quantity"], "message": "x"}]},
        ["lines.quantity"],
    ),
    "Ajv": (
        [{"instancePath": "/address", "params": {"missingProperty": "city"}, "message": "is required"}],
        ["address.city"],
    ),
    "colander": (
        {"details": [{"location": "body", "name": "data.title", "description": "Required"}]},
        ["title"],
    ),
    "plain text": ("startDate must be in the future", ["start_date"]),
    "plain text, undocumented": ("missing required field: venue", ["venue"]),
    "a number": (7, []),
}


@pytest.mark.parametrize(("body", "fields"), NAMED.values(), ids=NAMED)
def test_a_refusal_names_its_fields(body, fields):
    assert [".".join(each.path) for each in parse_errors(body, KNOWN)] == fields


@pytest.mark.parametrize(
    "text",
    [
        "Input should be 'red', 'green' or 'blue'",
        "colour must be one of the following values: red, green, blue",
        "not one of the values accepted for Enum class: [red, green, blue]",
        "Invalid enum value. Expected 'red' | 'green' | 'blue', received 'x'",
        'Invalid option: expected one of "red"|"green"|"blue"',
        '"x" is not one of red, green, blue',
        "Unknown colour 'x'. Allowed values: red, green, blue. See the manual.",
        "Valid choices are: red, green or blue",
    ],
)
def test_choices_are_read(text):
    assert Constraints(text).choices == ["red", "green", "blue"]


def test_choices_beside_the_message_are_read():
    body = [{"path": ["type"], "message": "Invalid", "options": ["a b", "c"]}]
    [complaint] = parse_errors(body, KNOWN)
    assert Constraints(complaint.text).choices == ["a b", "c"]


@pytest.mark.parametrize(
    ("text", "bounds", "counts"),
    [
        ("Ensure this value is less than or equal to 100.", Bounds(None, 100), False),
        ("Ensure this field has no more than 20 characters.", Bounds(None, 20), True),
        ("Input should be greater than 0", Bounds(1, None), False),
        ("size must be between 2 and 30", Bounds(2, 30), True),
        ("is too short (minimum is 8 characters)", Bounds(8, None), True),
        ("quantity must not be greater than 10", Bounds(None, 10), False),
        ("must be at least 5 and at most 9", Bounds(5, 9), False),
        ("Too big: expected number to be <=7", Bounds(None, 7), False),
        ("with a minimum length of '3'.", Bounds(3, None), True),
        ("must be a positive number", Bounds(1, None), False),
        ("is no good", Bounds(), False),
    ],
)
def test_bounds_are_read(text, bounds, counts):
    assert (Constraints(text).bounds, Constraints(text).counts) == (bounds, counts)


@pytest.mark.parametrize(
    ("text", "part", "value"),
    [
        ('must match "^[A-Z]{3}$"', "pattern", "^[A-Z]{3}$"),
        ("sku must match /^\\d+$/ regular expression", "pattern", "^\\d+$"),
        ("Enter a valid email address.", "format", "email"),
        ("Unknown time zone", "format", None),
        ("Expected number, received string", "type", "number"),
        ("A valid integer is required.", "type", "integer"),
        ("must be a future date", "days", 1),
        ("cannot be in the future", "days", -1),
        ("must not be in the past", "days", 1),
        ("Use an offset, e.g. +02:00.", "examples", ["+02:00"]),
    ],
)
def test_forms_are_read(text, part, value):
    assert getattr(Constraints(text), part) == value


def test_whatever_a_server_says_gives_candidates_that_are_only_values():
    pieces = [
        *("must match", "one of", "at least", "less than", "between", "and", "characters", "items", "e.g."),
        *("is required", "already", "future", "valid integer", "must be an array", "email", "-5", "0.5", "0"),
        *('"[("', "/(?<x/", '"^a{3}$"', "9" * 400, "'+evil()+'", '"\\"', "\n", "\ud800"),
    ]
    schemas = [{}, {"type": "string"}, {"type": "integer", "maximum": 3}, {"type": "number"}]
    schemas += [{"type": "array", "items": {"type": "string"}}, {"type": "object"}]
    nothing = SimpleNamespace(references=lambda place, demand: (), codes=lambda place: ())
    rng, used = Random(0), set()
    for _ in range(150):
        demand = Constraints(" ".join(rng.choices(pieces, k=4)))
        place = ProbedField((rng.choice(["name", "password", "size"]),), schema=Schema(rng.choice(schemas)))
        for each in candidates(place, demand, nothing, is_fresh=rng.random() < 0.2):
            used.update(expression(each).names)
    assert {"pick", "between", "unique"} <= used
    assert used <= {"pick", "between", "unique", "secret", "now", "valid", "str"}
