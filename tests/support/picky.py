"""An API that wants more than its document says, with a row in each table that is not the test's."""

import copy
import itertools

from support.documents import INTEGER, record
from support.project import document, json_of, operation, parameter

BYSTANDER = 500


class Picky:
    """`tables` gives each collection's schema. `refuse(table, body)` gives a reply, or None to accept."""

    def __init__(self, refuse, *, rows=None, listed=(), reuses_ids=False, **tables):
        self.refuse, self.reuses_ids = refuse, reuses_ids
        self.rows = {name: {BYSTANDER: {"id": BYSTANDER, **(rows or {}).get(name, {})}} for name in tables}
        self._first_rows = copy.deepcopy(self.rows)
        self._ids = {name: itertools.count(BYSTANDER + 1) for name in tables}
        paths = {}
        for name, schema in tables.items():
            paths |= _paths(name, schema, is_read_only=name in listed)
        self.document = document(paths)

    @property
    def is_as_it_was(self):
        return self.rows == self._first_rows

    def __call__(self, request):
        table, *key = request.path.strip("/").split("/")
        rows = self.rows[table]
        if not key and request.method == "GET":
            return 200, list(rows.values())
        if key and not (key[0].isdecimal() and int(key[0]) in rows):
            return 404, {}
        if request.method == "GET":
            return 200, rows[int(key[0])]
        if request.method == "DELETE":
            del rows[int(key[0])]
            return 204
        if reply := self.refuse(table, request.json):
            return reply
        new = max(rows) + 1 if self.reuses_ids else next(self._ids[table])
        number = int(key[0]) if key else new
        rows[number] = {**request.json, "id": number}
        return 200 if key else 201, rows[number]


def _paths(name, schema, *, is_read_only):
    one, key = name.removesuffix("s").capitalize(), parameter("id", "path", True, type="integer")
    shown = record("id", id=INTEGER, **schema["properties"])
    rows = {"200": json_of({"type": "array", "items": shown})}
    collection = {"get": operation(f"list{one}s", responses=rows)}
    item = {"get": operation(f"get{one}", key, responses={"200": json_of(shown)})}
    if not is_read_only:
        collection["post"] = operation(f"add{one}", body=schema, responses={"201": json_of(shown)})
        item["put"] = operation(f"put{one}", key, body=schema, responses={"200": json_of(shown)})
        item["delete"] = operation(f"delete{one}", key, responses={"204": {"description": ""}})
    return {f"/{name}": collection, f"/{name}/{{id}}": item}
