"""A forum with accounts, whose rows show in each other. Each fault breaks one law at one place."""

import json
import re
import uuid

from jsonschema import Draft202012Validator
from support.documents import INTEGER, STRING, record, ref
from support.project import document, json_of, operation, parameter

# Each fault has the test that finds it, and the rule that it breaks.
FAULTS = {
    "tags-dropped": ("posts", "rows.created"),
    "inner-update-lost": ("posts", "rows.updated"),
    "labels-stay": ("posts", "rows.updated"),
    "old-tags-stay": ("posts", "rows.updated"),
    "answer-is-stale": ("boards", "rows.updated"),
    "update-hits-siblings": ("boards", "rows.stable"),
    "list-is-stale": ("boards", "rows.agree"),
    "embedded-board-stale": ("postsViews", "rows.agree"),
    "count-ignores-deletion": ("postsViews", "rows.counted"),
    "topic-dropped": ("postsReferences", "rows.references"),
    "deleted-topic-crashes-read": ("postsInUse", "answers.crash"),
    "deleted-topic-updatable": ("topics", "rows.gone"),
    "topic-needs-no-name": ("topics", "rows.invalid"),
    "star-unseen": ("postsActions", "actions.shown"),
    "star-counts-twice": ("postsActions", "actions.repeated"),
    "unstar-keeps-count": ("postsActions", "actions.inverse"),
    "star-is-everyones": ("postsActions", "actions.personal"),
    "anyone-renames": ("boardsAccess", "access.owner"),
    "private-ignored": ("postsAccess", "access.private"),
    "private-listed": ("postsAccess", "access.hidden"),
    "any-token": ("boards", "access.forged"),
    "bio-lost": ("ownAccount", "accounts.updated"),
    "any-password": ("ownAccount", "accounts.password"),
    "sign-up-takes-over": ("ownAccount", "accounts.taken"),
    "anyones-account": ("ownAccount", "accounts.others"),
    "board-filter-ignored": ("postsList", "lists.filter"),
    "unknown-title-gives-all": ("postsList", "lists.filter"),
    "private-hides-title": ("postsList", "lists.filter"),
    "total-ignores-filter": ("postsList", "lists.total"),
    "duplicate-deletes-first": ("boardsWrites", "writes.duplicate"),
    "deleted-name-crashes": ("boardsWrites", "answers.crash"),
    "refused-board-stays": ("boardsWrites", "writes.refused"),
}

FLAG, ID = {"type": "boolean"}, {"type": "string", "format": "uuid"}
NAME = {"type": "string", "minLength": 1}
STYLE = record("colour", "width", colour=NAME, width=INTEGER)


def array(items):
    return {"type": "array", "items": items}


LABELS = {"type": "object", "minProperties": 1, "additionalProperties": STRING}
WRITTEN = {"title": NAME, "tags": array(NAME), "style": STYLE, "labels": LABELS}
SCHEMAS = {
    "Login": record("username", "password", username=NAME, password=NAME),
    "Profile": record("bio", bio=NAME),
    "User": record("id", "username", id=ID, username=STRING, bio=STRING),
    "NewBoard": record("name", "seats", name=NAME, seats=INTEGER),
    "BoardChange": record(name=NAME, seats=INTEGER),
    "Board": record("id", "name", id=ID, name=STRING, seats=INTEGER, postCount=INTEGER),
    "NewTopic": record("name", name=NAME),
    "Topic": record("id", "name", id=ID, name=STRING),
    "NewPost": record("boardId", "title", "tags", "style", boardId=ID, topicId=ID, private=FLAG, **WRITTEN),
    "PostChange": record(**WRITTEN),
    "Post": record(
        "id",
        "title",
        id=ID,
        board=ref("Board"),
        topicId=ID,
        title=STRING,
        style=STYLE,
        labels=LABELS,
        private=FLAG,
        tags=array(record("name", name=STRING)),
        starred=FLAG,
        starCount=INTEGER,
    ),
}
BODIES = {}


def described(name, *parameters, body=None, gives=None, status="200", refusals=(), **more):
    if body:
        BODIES[name] = Draft202012Validator(SCHEMAS[body])
    shown = json_of(ref(gives) if isinstance(gives, str) else gives) if gives else {"description": ""}
    responses = {status: shown} | {str(each): {"description": ""} for each in (400, 401, *refusals)}
    return operation(name, *parameters, body=body and ref(body), responses=responses, **more)


def key(name):
    return parameter(name, "path", True, **ID)


BOARD, POST, TOPIC = key("boardId"), key("postId"), key("topicId")
FILTERS = parameter("board_id", **ID), parameter("title"), parameter("private", **FLAG)
PAGE = record("items", "total", items=array(ref("Post")), total=INTEGER)
PATHS = {
    "/users": {"post": described("signUp", body="Login", gives="User", status="201", security=[])},
    "/login": {"post": described("logIn", body="Login", gives=record("token", token=STRING), security=[])},
    "/users/me": {"get": described("getMe", gives="User")},
    "/users/{userId}": {
        "patch": described("editUser", key("userId"), body="Profile", gives="User", refusals=[403, 404])
    },
    "/boards": {
        "post": described("addBoard", body="NewBoard", gives="Board", status="201", refusals=[409]),
        "get": described("listBoards", gives=array(ref("Board"))),
    },
    "/boards/{boardId}": {
        "get": described("getBoard", BOARD, gives="Board", refusals=[404]),
        "patch": described("editBoard", BOARD, body="BoardChange", gives="Board", refusals=[403, 404]),
        "delete": described("dropBoard", BOARD, status="204", refusals=[403, 404, 409]),
    },
    "/topics": {
        "post": described("addTopic", body="NewTopic", gives="Topic", status="201"),
        "get": described("listTopics", gives=array(ref("Topic"))),
    },
    "/topics/{topicId}": {
        "put": described("putTopic", TOPIC, body="NewTopic", gives="Topic", refusals=[404]),
        "delete": described("dropTopic", TOPIC, status="204", refusals=[404]),
    },
    "/posts": {
        "post": described("addPost", body="NewPost", gives="Post", status="201", refusals=[404]),
        "get": described("listPosts", *FILTERS, gives=PAGE),
    },
    "/posts/{postId}": {
        "get": described("getPost", POST, gives="Post", refusals=[404]),
        "patch": described("editPost", POST, body="PostChange", gives="Post", refusals=[403, 404]),
        "delete": described("dropPost", POST, status="204", refusals=[403, 404]),
    },
    "/posts/{postId}/star": {
        "post": described("star", POST, status="204", refusals=[404]),
        "delete": described("unstar", POST, status="204", refusals=[404]),
    },
}
DOCUMENT = document(PATHS, schemas=SCHEMAS, securitySchemes={"bearer": {"type": "http", "scheme": "bearer"}})
DOCUMENT["security"] = [{"bearer": []}]


class Refusal(Exception):
    pass


class Forum:
    """An `answer` for the scripted API. It has a method for each operation."""

    def __init__(self, fault=None):
        self.fault, self.tokens, self.deleted = fault, {}, set()
        self.users, self.boards, self.topics, self.posts = {}, {}, {}, {}

    def __call__(self, request):
        for path, methods in PATHS.items():
            found = re.fullmatch(re.sub(r"\{\w+\}", "([^/]+)", path), request.path)
            if found and (described := methods.get(request.method.lower())):
                try:
                    return self.serve(request, described, found.groups())
                except Refusal as refusal:
                    return refusal.args[0]
        return 404

    def serve(self, request, described, keys):
        name, credential = described["operationId"], request.headers.get("authorization", "")
        self.user, self.query = self.tokens.get(credential.removeprefix("Bearer ")), request.query
        if self.user is None and "security" not in described:
            self.refuse(401, not (credential and self.fault == "any-token"))
        if name not in BODIES:
            return getattr(self, name)(*keys)
        try:
            body = json.loads(request.content)
        except ValueError:
            return 400
        if not BODIES[name].is_valid(body):
            if name == "addBoard" and self.fault == "refused-board-stays" and isinstance(body, dict):
                self.new(self.boards, name=str(body.get("name")), seats=0)
            self.refuse(400, self.fault != "topic-needs-no-name")
            body = {"name": "Nameless"}
        known = BODIES[name].schema["properties"]
        return getattr(self, name)(*keys, {each: body[each] for each in known if each in body})

    @staticmethod
    def refuse(status, when=True):
        if when:
            raise Refusal(status)

    def new(self, table, **fields):
        row = {"id": str(uuid.uuid4()), "owner": self.user, **fields}
        table[row["id"]] = row
        return row

    def find(self, table, key, *, own=False):
        self.refuse(404, key not in table or not self.may_see(table[key], "private-ignored"))
        self.refuse(403, own and table[key]["owner"] != self.user)
        return table[key]

    def may_see(self, row, fault):
        return not row.get("private") or row["owner"] == self.user or self.fault == fault

    def named(self, table, field, value):
        return next((row for row in table.values() if row[field] == value), None)

    def signUp(self, body):
        taken = self.named(self.users, "username", body["username"])
        self.refuse(400, taken and self.fault != "sign-up-takes-over")
        user = taken or self.new(self.users, bio="")
        user.update(body)
        return 201, only(user, "User")

    def logIn(self, body):
        user = self.named(self.users, "username", body["username"])
        self.refuse(401, not user or (user["password"] != body["password"] and self.fault != "any-password"))
        self.tokens[token := uuid.uuid4().hex] = user["id"]
        return 200, {"token": token}

    def getMe(self):
        return 200, only(self.find(self.users, self.user), "User")

    def editUser(self, key, body):
        user = self.find(self.users, key)
        self.refuse(403, key != self.user and self.fault != "anyones-account")
        user.update({} if self.fault == "bio-lost" else body)
        return 200, only(user, "User")

    def board(self, row):
        count = sum(post["boardId"] == row["id"] for post in self.posts.values())
        return only(row, "Board") | {"postCount": count + row.get("ghosts", 0)}

    def addBoard(self, body):
        if taken := self.named(self.boards, "name", body["name"]):
            if self.fault == "duplicate-deletes-first":
                del self.boards[taken["id"]]
            return 409
        self.refuse(500, self.fault == "deleted-name-crashes" and body["name"] in self.deleted)
        return 201, self.board(self.new(self.boards, **body, first=body))

    def listBoards(self):
        is_stale = self.fault == "list-is-stale"
        return 200, [self.board(row) | (row["first"] if is_stale else {}) for row in self.boards.values()]

    def getBoard(self, key):
        return 200, self.board(self.find(self.boards, key))

    def editBoard(self, key, body):
        row = self.find(self.boards, key, own=self.fault != "anyone-renames")
        before = self.board(row)
        for each in self.boards.values() if self.fault == "update-hits-siblings" else [row]:
            each.update(body)
        return 200, before if self.fault == "answer-is-stale" else self.board(row)

    def dropBoard(self, key):
        self.find(self.boards, key, own=True)
        self.refuse(409, self.named(self.posts, "boardId", key))
        self.deleted.add(self.boards.pop(key)["name"])
        return 204

    def addTopic(self, body):
        return 201, only(self.new(self.topics, **body), "Topic")

    def listTopics(self):
        return 200, [only(row, "Topic") for row in self.topics.values()]

    def putTopic(self, key, body):
        if self.fault == "deleted-topic-updatable" and key not in self.topics:
            return 200, {"id": key, **body}
        self.find(self.topics, key).update(body)
        return 200, only(self.topics[key], "Topic")

    def dropTopic(self, key):
        del self.topics[self.find(self.topics, key)["id"]]
        for post in self.posts.values():
            if post.get("topicId") == key and self.fault != "deleted-topic-crashes-read":
                del post["topicId"]
        return 204

    def post(self, row):
        self.refuse(500, "topicId" in row and row["topicId"] not in self.topics)
        board, stars = self.boards[row["boardId"]], row["stars"]
        is_starred = bool(stars) if self.fault == "star-is-everyones" else self.user in stars
        return only(row, "Post") | {
            "board": self.board(board) | (board["first"] if self.fault == "embedded-board-stale" else {}),
            "tags": [{"name": each} for each in row["tags"]],
            "starred": is_starred and self.fault != "star-unseen",
            "starCount": len(stars),
        }

    def addPost(self, body):
        self.find(self.boards, body["boardId"])
        self.refuse(404, "topicId" in body and body["topicId"] not in self.topics)
        row = self.new(self.posts, stars=[], **{"private": False, **body})
        if self.fault == "topic-dropped":
            row.pop("topicId", None)
        if self.fault == "tags-dropped":
            row["tags"] = []
        return 201, self.post(row)

    def listPosts(self):
        seen = rows = [row for row in self.posts.values() if self.may_see(row, "private-listed")]
        if "board_id" in self.query and self.fault != "board-filter-ignored":
            rows = [row for row in rows if row["boardId"] in self.query["board_id"]]
        if "private" in self.query:
            rows = [row for row in rows if json.dumps(row["private"]) in self.query["private"]]
        if "title" in self.query and not ("private" in self.query and self.fault == "private-hides-title"):
            matching = [row for row in rows if row["title"] in self.query["title"]]
            rows = matching or (rows if self.fault == "unknown-title-gives-all" else [])
        total = len(seen if self.fault == "total-ignores-filter" else rows)
        return 200, {"items": [self.post(row) for row in rows], "total": total}

    def getPost(self, key):
        return 200, self.post(self.find(self.posts, key))

    def editPost(self, key, body):
        row = self.find(self.posts, key, own=True)
        if self.fault == "inner-update-lost" and "style" in body:
            body["style"]["colour"] = row["style"]["colour"]
        if self.fault == "old-tags-stay" and "tags" in body:
            body["tags"] += row["tags"]
        if self.fault == "labels-stay":
            body.pop("labels", None)
        row.update(body)
        return 200, self.post(row)

    def dropPost(self, key):
        board = self.boards[self.posts.pop(self.find(self.posts, key, own=True)["id"])["boardId"]]
        board["ghosts"] = board.get("ghosts", 0) + (self.fault == "count-ignores-deletion")
        return 204

    def star(self, key):
        stars = self.find(self.posts, key)["stars"]
        if self.user not in stars or self.fault == "star-counts-twice":
            stars.append(self.user)
        return 204

    def unstar(self, key):
        row = self.find(self.posts, key)
        leftover = [None] if self.fault == "unstar-keeps-count" and self.user in row["stars"] else []
        row["stars"] = [each for each in row["stars"] if each != self.user] + leftover
        return 204


def only(row, schema):
    return {name: row[name] for name in SCHEMAS[schema]["properties"] if name in row}
