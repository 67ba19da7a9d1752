import json

import pytest
from support.documents import INTEGER, JSON, STRING, content, objection, operation, record, ref

from pytest_cots.openapi import DocumentError, read_body, response_violations

PET = record("id", id=INTEGER)


def labelled(media_type):
    return {"content-type": media_type} if media_type else {}


@pytest.mark.parametrize(
    ("documented", "sent"),
    [
        ("application/json", "Application/JSON; charset=UTF-8"),
        ("application/json; charset=utf-8", "application/json"),
        ("application/problem+json", "application/problem+json"),
        ("application/json", "application/problem+json"),
        ("application/*+json", "application/hal+json"),
        ("application/*", "application/json"),
        ("*/*", "application/json"),
        ("*/*", "text/plain"),
        ("*/*", "*/*"),
    ],
)
def test_every_kind_of_json_is_checked(documented, sent):
    assert objection(content(PET, documented), {"id": 1}, labelled(sent)) is None
    assert objection(content(PET, documented), {}, labelled(sent)).rule == "required: id"


def test_the_most_specific_media_type_applies():
    schemas = {
        "*/*": "any",
        "application/json": "plain",
        "application/json; v=2": "second",
        "text/json": "text",
    }
    response = {"content": {name: {"schema": record(field)} for name, field in schemas.items()}}
    for sent, field in list(schemas.items())[1:]:
        assert objection(response, {}, labelled(sent)).rule == f"required: {field}"


@pytest.mark.parametrize(
    ("sent", "body", "message"),
    [
        (None, b'{"id": 1}', "the response has no Content-Type, the document says application/json"),
        ("text/html", b"<p>", "the body is labelled text/html, the document says application/json"),
        (
            "application/json",
            b"OK",
            "the body is plain text, not JSON, though it is labelled application/json",
        ),
        (
            "application/json",
            b'{"id": 1',
            "the body is broken JSON: Expecting ',' delimiter at line 1, column 9",
        ),
        ("application/json", b'{"id": NaN}', "the body is broken JSON: NaN is not a JSON value"),
        ("application/json", b"[-Infinity]", "the body is broken JSON: -Infinity is not a JSON value"),
        ("application/json", b'{"id": "\xe9"}', "the body is broken JSON: it is not valid UTF-8"),
        ("application/json", b"", "the body is empty, the document says application/json"),
        ("application/json", b"null", "$ is null, the document says object"),
        pytest.param(
            "application/json",
            b"[" * 100_000 + b"]" * 100_000,
            "the body is nested more than 200 levels deep, which is the limit",
            id="deep",
        ),
    ],
)
def test_a_body_that_is_not_the_documented_json_says_which_way(sent, body, message):
    violation = objection(content(PET), body, labelled(sent))
    assert violation.message == message
    assert violation.stated_at.startswith("#/paths/~1things/post/responses/200/content")


@pytest.mark.parametrize(
    ("response", "sent", "body"),
    [
        ({}, "text/html", b"<p>"),
        (content({}), None, b""),
        (content(STRING, "*/*"), "text/plain", b"done"),
        (content(STRING, "*/*"), "application/json", b"done"),
        (content(STRING, "*/*"), None, b""),
        (content(INTEGER, "text/plain"), "text/plain", b"42\n"),
        (content(PET, "application/xml"), "application/xml", b"<pet/>"),
        (content({"items": PET}, "text/csv"), "text/csv", b""),
        (content({**STRING, "format": "binary"}, "image/*"), "image/png", b"\x89PNG"),
        (content({**STRING, "format": "binary"}, "*/*"), "application/json", b"{}"),
        (content(PET), "application/json", b'\xef\xbb\xbf{"id": 1}'),
        (content(PET), "application/json", '{"id": 1}'.encode("utf-16-le")),
        (content(PET), "application/json; charset=ISO-8859-1", b'{"id": 1, "name": "\xe9"}'),
        (content(PET), "application/json", b'{"id": 1, "\\ud800": "\\ud800"}'),
        (content({"type": "number"}), "application/json", b"1e999"),
        pytest.param(
            content(STRING), "application/json", b'"\\\\\\"' + b"[" * 999 + b'"', id="brackets in text"
        ),
    ],
)
def test_no_false_alarm(response, sent, body):
    assert objection(response, body, labelled(sent)) is None


def test_a_content_media_type_does_not_make_json_a_file():
    stated = content({**PET, "contentMediaType": "application/json"})
    assert objection(stated, {}, version="3.1.0").rule == "required: id"


def test_text_is_held_against_a_scalar_schema():
    assert objection(content(INTEGER, "text/plain"), b"many", labelled("text/plain")).rule == "type: integer"
    assert objection(content(PET, "*/*"), b"<p>", labelled("text/html")).rule == "a JSON body"


@pytest.mark.parametrize(("method", "status"), [("get", 204), ("get", 304), ("head", 200)])
def test_responses_that_have_no_body(method, status):
    assert objection(content(PET), b"", status=status, method=method) is None


def test_ranges_default_and_undocumented_statuses():
    target = operation({"responses": {"2XX": content(record("ok")), "default": content(record("error"))}})
    rules = [response_violations(target, status, JSON, b"{}")[1][0].rule for status in (201, 404)]
    assert rules == ["required: ok", "required: error"]
    assert response_violations(operation({"responses": {"200": content(PET)}}), 404, JSON, b"{}") == ({}, [])


def test_swagger_takes_media_types_from_produces():
    swagger = {"version": "2.0", "produces": ["application/json"]}
    assert objection({"schema": PET}, {}, **swagger).rule == "required: id"
    assert objection({"schema": PET}, b"a", labelled("text/plain"), **swagger).path == "Content-Type"
    assert objection({"schema": PET}, {}, version="2.0").rule == "required: id"
    assert objection({}, b"a", labelled("text/plain"), **swagger) is None


@pytest.mark.parametrize(
    ("stated", "good", "bad"),
    [
        ({**INTEGER, "minimum": 1}, "07", "0"),
        ({"type": "boolean"}, "true", "yes"),
        ({**STRING, "maxLength": 2}, "12", "123"),
        ({"type": "array", "items": INTEGER}, "1, 2", "1,a"),
        (record("r", r=INTEGER), "r=1,g=2", "r,a"),
    ],
)
def test_required_headers(stated, good, bad):
    response = {"headers": {"X-N": {"required": True, "schema": stated}, "X-Optional": {"schema": INTEGER}}}
    assert objection(response, b"", {"x-n": good}) is None
    assert objection(response, b"", {}).message == "the required header X-N is missing"
    violation = objection(response, b"", {"x-n": bad})
    assert (violation.path, violation.value) == ("X-N", bad)
    assert violation.message.startswith("the header X-N")


def test_a_response_at_the_depth_limit_is_still_judged():
    nest = {"schemas": {"Nest": {"oneOf": [INTEGER, {"type": "array", "items": ref("Nest")}]}}}
    good, bad, too_deep = (
        b"[" * n + leaf + b"]" * n for n, leaf in [(200, b"1"), (200, b"true"), (201, b"1")]
    )
    assert objection(content(ref("Nest")), good, **nest) is None
    assert objection(content(ref("Nest")), bad, **nest) is not None
    assert objection(content(ref("Nest")), too_deep, **nest).rule == "at most 200 levels"


def test_a_flawed_response_schema_is_never_the_servers_fault():
    with pytest.raises(DocumentError, match="leads nowhere"):
        objection(content(ref("Missing")), {})


@pytest.mark.parametrize(
    ("sent", "body", "expected"),
    [
        ("application/json", b"", None),
        ("application/json", b"[1]", [1]),
        (None, b"[1]", [1]),
        ("text/plain", b"[1]", "[1]"),
        ("application/json", b"[1", "[1"),
        ("text/plain; charset=latin-1", b"\xe9", "é"),
        ("text/plain; charset=unknown", "é".encode(), "é"),
        ("text/plain; charset=hex", b"61", "61"),
        ("text/plain", b"\xff", b"\xff"),
        ("application/octet-stream", b"abc", b"abc"),
    ],
)
def test_reading_a_body(sent, body, expected):
    assert read_body(labelled(sent), body) == expected


@pytest.mark.parametrize(
    "text",
    [
        "9" * 40,
        "-9223372036854775809",
        "18446744073709551616",
        "-0",
        "-0.0",
        "1.0",
        "1E2",
        "1e999",
        "5e-324",
        "0.30000000000000004441",
        "9007199254740993.0",
        '{"a": 1, "b": 2, "a": 3}',
        r'"\ud800"',
        r'"\ud83d\ude00 \u0000 \/"',
        '"\x7f é"',
        " \r\n[ ]\t",
    ],
)
def test_json_is_read_as_python_reads_it(text):
    assert repr(read_body(labelled("application/json"), text.encode())) == repr(json.loads(text))


@pytest.mark.parametrize("text", ["[1,]", "[01]", "[1.]", "[NaN]", "{'a': 1}", '["\t"]', "[1] x", "[\f]"])
def test_what_is_not_json_is_refused(text):
    assert "broken JSON" in objection(content({}), text.encode()).message
