"""The three oracles, what answers bind, and expressions."""

import pytest

GET = "m = !getNote(noteId = 'n')."


def test_a_status_that_no_answer_has(project):
    project.api.answers((200, {"text": 5}))
    fault = project.fault(GET + "&{ ?C404(), ?C5XX() }")
    assert (fault["kind"], fault["status"], fault["at"]) == ("status", 200, "m.copenapi:1:31")
    assert fault["message"] == "getNote answered 200, the model expects 404 or 5XX"


def test_the_model_decides_on_a_status_that_the_document_omits(project):
    project.api.answers(418)
    result = project.run(GET + "?C418()")
    result.assert_outcomes(passed=1, warnings=1)
    result.stdout.fnmatch_lines(["*m.copenapi:1:28: warning: the document lists no status 418 for getNote"])


@pytest.mark.parametrize(("answer", "kinds"), [("?C200()<false>", ["assertion", "body"]), ("end", ["body"])])
def test_the_body_is_checked_unbound_and_before_the_assertion(project, answer, kinds):
    project.api.answers((200, {"id": "n", "text": "x" * 21}))
    output = project.run(GET + answer).stdout.str()
    # The summary has the graver fault first, and the test fails with the one that was met first.
    assert [fault["kind"] for fault in project.summary["faults"]] == kinds
    assert "FAILED m.copenapi::m[seed=0] - getNote answered 200, but the response breaks" in output
    for part in (
        "at: $.text",
        "rule: maxLength: 20",
        "stated at: #/components/schemas/Note",
        'value = "xxx',
    ):
        assert part in output


def test_a_request_with_no_answer_accepts_anything_below_500(project):
    project.api.answers(404, 302, 500)
    assert project.fault("m = !a().!b().!c()")["message"] == "c answered 500, the model expects less than 500"


def test_the_first_answer_whose_assertion_holds_is_taken(project):
    project.api.answers((200, {"n": 2}))
    project.passes("m = !a().&{ ?C200(n: Int)<n == 1>.!a(), ?C2XX(n: Int)<n == 2>.!b(), ?C200().!c() }")
    assert project.api.lines == ["GET /a", "GET /b"]


def test_no_answer_whose_assertion_holds(project):
    fault = project.fault("m = !a().&{ ?C200()<1 == 2>, ?C200()<3 == 4> }")
    assert fault["kind"] == "assertion"
    assert "nor m.copenapi:1:38" in fault["output"]


@pytest.mark.parametrize(
    ("body", "declarations", "bound"),
    [
        ({"text": "t"}, "x: Note", {"text": "t"}),
        ([1], "x: List[Int]", [1]),
        ("word", "x: String", "word"),
        ({"a": 1, "b": 2}, "x: Any", {"a": 1, "b": 2}),
        ({"X": 1, "id": 2}, "x: Int", 1),
        ({"id": 2, "other": 3}, "noteId: Int, x: Int(noteId)", 2),
        ({"note_id": 1, "id": 2}, "noteId: Int, x: Int(noteId)", 1),
        ({"only": 3}, "x: Float", 3),
        ({"x": [1], "y": 2}, "x: List[Int], y: Int", [1]),
        ({"text": "t"}, "x: Note, s: Int(status)", {"text": "t"}),
        ({"a": 1, "b": 2}, "x: Option[Int]", None),
        ({}, "x: Option[Int](body.gone)", None),
        ([None, 1], "x: List[Option[Int]]", [None, 1]),
        ({"a": {"b": 4}}, "x: Int(body.a.b)", 4),
        ({}, "x: String(headers['CONTENT-type'])", "application/json"),
        ({}, "x: Int(headers['content-length'])", 2),
        ({}, "x: Bool(0 < elapsed < 60)", True),
        ({"status": "new"}, "status: String, x: String(status)", "new"),
    ],
)
def test_what_a_declaration_binds(project, body, declarations, bound):
    project.api.answers((200, body))
    assert project.passes(f"m = !a().?C200({declarations}).!echo(body = x)")[1].json == bound


def test_text_and_bytes_bind_too(project):
    project.api.answers((200, b"42", {"Content-Type": "text/plain"}))
    project.passes(
        "m = !a().?C200(s: String)<s == '42'>.!a().?C200(n: Int)<n == 42>.!a().?C200(b: Bytes)<b == b'42'>"
    )


@pytest.mark.parametrize(
    ("body", "declarations"),
    [
        ({"a": 1, "b": 2}, "x: Int"),
        ({"x": "1"}, "x: Int"),
        ({"x": True}, "x: Int"),
        ({"x": 1}, "x: String"),
        ({"x": None}, "x: String"),
        ([{"text": 1}], "x: List[Note]"),
        ({}, "x: Any(body.gone)"),
        ({}, "x: String(headers.location)"),
        (b"", "x: Note"),
    ],
)
def test_a_value_that_is_missing_or_of_another_type(project, body, declarations):
    project.api.answers((200, body))
    assert project.fault(f"m = !a().?C200({declarations})")["kind"] == "body"


@pytest.mark.parametrize(
    "expression",
    [
        "o.items == [1, 2] and o.keys == 'k' and o['items'][0] == 1",
        "sorted(o.keys())[0] == 'from' and o.get('gone', 3) == 3 and len(o.items()) == 4",
        "o.from == 'x' and o.none == null",
        "true && !false || false",
        "!o.none && o.keys != '!' && '&&' == '&' * 2",
        "false == !true and ~1 == -2",
        "!1 == false",
        "o.items.contains(2) and !o.items.contains(3) and 'abc'.contains('b')",
        "o.keys.get == 'k' and o.get.items.get == [1, 2]",
        "util.len(o.items) == 2",
        "[n + limit for n in o.items] == [4, 5] and (lambda k: k + limit)(1) == 4",
        "f'{o.keys}-{limit}' == 'k-3'",
        "(n := 2) == len(o.items) and n == 2",
        "max({'a': 1, 'b': 2}, key={'a': 1, 'b': 2}.get) == 'b'",
        "o.items[1:] == [2]",
    ],
)
def test_an_expression_that_holds(project, expression):
    project.api.answers((200, {"items": [1, 2], "keys": "k", "from": "x", "none": None}))
    project.passes(f"m = let(limit = 3).!a().?C200(o: Any)<{expression}>")


def test_text_from_a_server_is_never_evaluated(project):
    hostile = "__import__('os').system('touch pwned') {status}"
    project.api.answers((200, {"x": hostile}))
    assert project.passes("m = !a().?C200(x: String).!echo(body = f'{x}')")[1].json == hostile
    assert not (project.path / "pwned").exists()


CHECKS = """
    @cots.assertion
    def asserts(got):
        assert got["n"] == 2, "not two"

    @cots.assertion
    def fails():
        pytest.fail("on purpose")

    reads = cots.assertion(lambda source, key: source[key] == 1)
    quiet = cots.assertion(lambda got: None if type(got) is dict else False)
"""


@pytest.mark.parametrize(
    ("assertion", "shown"),
    [
        ("got.n == 2", "got.n = 1"),
        ("asserts(got)", "not two"),
        ("asserts", 'got = {"n": 1'),
        ("fails()", "on purpose"),
        ("got.items", "there is no field 'items'"),
        ("got.none.deeper", "there is no field 'deeper' in null"),
        ("got.list[2]", "there is no element 2 in a list of 2"),
        ("reads(got, 'gone')", "there is no field 'gone'"),
        ("all(each < 6 for each in got.list)", "each = 6"),
        ("got.list == [5, 7]", "-  6\n    +  7"),
    ],
)
def test_an_assertion_fault_shows_why(project, assertion, shown):
    project.conftest(CHECKS)
    project.api.answers((200, {"n": 1, "none": None, "list": [5, 6]}))
    fault = project.fault(f"m = !a().?C200(got: Any)<{assertion}>")
    assert fault["kind"] == "assertion"
    assert shown in fault["output"]


def test_an_assertion_that_returns_none_holds_and_gets_plain_data(project):
    project.conftest(CHECKS)
    project.passes("m = !a().?C200(got: Any)<quiet(got) and quiet>")


@pytest.mark.parametrize(
    "assertion", ["mine.gone", "reads(mine, 'gone')", "1 / 0", "len(status)", "asserts(1, 2)"]
)
def test_a_slip_in_an_assertion_is_not_the_apis_fault(project, assertion):
    project.conftest(CHECKS)
    assert "model error" in project.mistake(f"m = let(mine = {{'a': 1}}).!a().?C200()<{assertion}>")


def test_the_failure_shows_the_headers_that_set_a_request_apart(project):
    fault = project.fault("""m = !a().!b(header."If-Match" = "v1").?C412()""", "--cots-header=X-Tenant: acme")
    table = fault["output"].partition("Reproduce:")[0]
    assert ("     If-Match: v1" in table, "acme" in table) == (True, False)


@pytest.mark.parametrize(
    ("assertion", "is_the_apis"),
    [
        ("empty[0] == len(rows)", False),
        ("nothing.id == 1", False),
        ("nested['a'].gone == len(rows)", False),
        ("next(each for each in empty)", False),
        ("{x.id: x for x in rows}['b'].id == 'b'", True),
        ("sorted(rows, key=lambda x: x.id)[1]", True),
        ("next(x for x in body if x.id == 'b')", True),
        ("kept[0].owner.name", True),
        ("ownerOf(rows[0])", True),
        ("ownerOf({'owner': None})", False),
    ],
)
def test_what_is_missing_is_blamed_on_whoever_made_the_value(project, assertion, is_the_apis):
    project.conftest("ownerOf = cots.assertion(lambda row: row['owner']['name'])")
    project.api.answers((200, [{"id": "a", "owner": None}]))
    result = project.run(f"""
        m = !a().?C200(first: Any).let(kept = [first[0]], empty = [], nothing = None, nested = {{'a': {{}}}}).
          !a().?C200(rows: Any)<{assertion}>
    """)
    result.assert_outcomes(failed=1)
    assert [fault["kind"] for fault in project.summary["faults"]] == ["assertion"] * is_the_apis


def test_xml_is_bound_as_text_and_not_judged_by_a_json_schema(project):
    project.api.answers((200, b"<Note><text>t</text></Note>", {"Content-Type": "application/xml"}))
    project.passes("m = !a().?C200(n: Note)<'<text>' in n>")
    assert "the body is not JSON" in project.mistake("m = !a().?C200()<body.text == 't'>")


def test_a_mistyped_property_is_placed_and_laid_at_the_models_word(project):
    project.api.answers((200, {"n": True}))
    fault = project.fault("m = !a().?C200(n: Int)")
    assert "the model says integer" in fault["message"]
    assert "at: $.n" in fault["output"]


def test_a_body_that_keeps_the_document_is_still_held_to_another_declared_type(project):
    project.api.answers((200, {"text": "t"}))
    project.passes(GET + "?C200(note: Note)")
    fault = project.fault(GET + "?C200(counts: Map[String, Int])")
    assert "$.text is a string, the model says integer" in fault["message"]
