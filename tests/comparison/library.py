"""A library that counts its ids, with switches for the changes and the habits that a comparison meets."""

import contextlib
import datetime
import random
import re
import uuid

from support.api import Api
from support.project import document, operation, parameter, ref

_MEMBER = parameter("memberId", "path", True, type="integer")
_ANY = {"description": ""}
_SECURED = {"security": [{"bearer": []}]}
DOCUMENT = document(
    {
        "/sessions": {"post": operation("logIn", body={"type": "object"})},
        "/about": {"get": operation("about")},
        "/members": {
            "post": operation("addMember", body=ref("Member"), **_SECURED),
            "get": operation("listMembers", parameter("sort"), **_SECURED),
        },
        "/members/{memberId}": {
            "get": operation("getMember", _MEMBER, **_SECURED),
            "put": operation("putMember", _MEMBER, body=ref("Member"), **_SECURED),
            "delete": operation("deleteMember", _MEMBER, **_SECURED),
        },
        "/members/{memberId}/loans": {
            "post": operation("lend", _MEMBER, body=ref("Loan"), **_SECURED),
            "get": operation("listLoans", _MEMBER, parameter("sort"), **_SECURED),
        },
        "/newest": {"get": operation("newestLoan", responses={"200": _ANY, "404": _ANY})},
        "/members/{memberId}/card": {"get": operation("getCard", _MEMBER, **_SECURED)},
    },
    schemas={
        "Member": {"type": "object", "required": ["name"], "properties": {"name": {"type": "string"}}},
        "Loan": {
            "type": "object",
            "required": ["days"],
            "properties": {"days": {"type": "integer", "minimum": 1, "maximum": 300}},
        },
    },
    securitySchemes={"bearer": {"type": "http", "scheme": "bearer"}},
)


class Library(Api):
    def __init__(self, *switches, members=0):
        super().__init__()
        self.switches, self.answer = set(switches), self._answer
        self.tokens = {"key-of-both"} if "own-key" not in switches else {"key-of-its-own"}
        self.members, self.loans, self._last_loan = {}, [], members * 3
        for number in range(members):
            self._add({"name": f"bystander {number}"})

    def _answer(self, request):
        on, route = self.switches, f"{request.method} {re.sub(r'[0-9]+', 'N', request.path)}"
        if f"busy at {len(self.received)}" in on or f"busy at {route}" in on:
            return 503
        if route == "POST /sessions":
            self.tokens.add(token := uuid.uuid4().hex)
            return (403, {}) if "no-login" in on else (200, {"token": token})
        if route == "GET /about":
            return 200, {"version": "2" if "other-set-up" in on else "1", "members": len(self.members)}
        if route == "GET /newest":
            return 200 if len(self.members) > 3 else 404, {}
        if "elsewhere" in on or (route.endswith("/card") and "no-cards" in on):
            return 404, {"error": "no such path"}
        if request.headers.get("authorization", "").removeprefix("Bearer ") not in self.tokens:
            return 401, {"error": "who are you?"}
        if "sort" in request.query and "no-sorting" in on:
            return 400, {"error": f"cannot sort {request.path} by '{request.query['sort'][0]}'"}
        if route == "POST /members":
            name = request.json["name"]
            if "namesakes" not in on and any(each["name"] == name for each in self.members.values()):
                return 500 if "taken-crashes" in on else 409, {"error": "that name is taken"}
            return 201, self._shown(self._add(request.json))
        if route == "GET /members":
            rows = [self._shown(each) for each in self.members.values()]
            for row in rows:
                if ("nameless-bystanders" if row["name"].startswith("bystander") else "nameless-own") in on:
                    row["name"] = None
            return 200, {"items": rows[:10], "total": len(rows)}
        member = self.members.get(int(request.path.split("/")[2]))
        return self._at_member(route, member, request) if member else (404, {"error": "no such member"})

    def _at_member(self, route, member, request):
        on = self.switches
        loans = [each for each in self.loans if each["memberId"] == member["id"]]
        if route == "POST /members/N/loans":
            if len(loans) >= (4 if "four-loans" in on else 3):
                return 409, {"error": f"member {member['id']} has too many loans"}
            self._last_loan += 1
            days = request.json["days"]
            fee = days * (3 if "dearer" in on else 2)
            self.loans.append({"id": self._last_loan, "memberId": member["id"], "days": days, "fee": fee})
            return 201, self.loans[-1]
        if route == "GET /members/N/loans":
            return 200, random.sample(shown := loans[1:] if "skips-first" in on else loans, len(shown))
        if route == "GET /members/N/card":
            if "flaky" in on and random.random() < 0.3:
                return 423, {"error": "the printer is busy"}
            if "cards-to-do" in on:
                return 501, {"error": "not implemented"}
            return (500, {}) if "card-crashes" in on else (200, {"holder": member["name"]})
        if route == "PUT /members/N" and "update-lost" not in on:
            member["name"] = request.json["name"]
        if route == "DELETE /members/N":
            del self.members[member["id"]]
            self.loans = [each for each in self.loans if each not in loans]
            return 204
        return 200, self._shown(member)

    def _add(self, sent):
        # As in SQLite, the id of the last row is given again once that row is deleted.
        number = max(self.members, default=0) + 1
        joined = datetime.datetime.now().isoformat()
        namesakes = sum(each["name"] == sent["name"] for each in self.members.values())
        self.members[number] = {"id": number, "name": sent["name"], "joined": joined, "rank": number + 100}
        self.members[number]["slug"] = sent["name"] + "+" * namesakes
        return self.members[number]

    def _shown(self, member):
        on = self.switches
        row = member | {
            "url": f"{self.url}/members/{member['id']}",
            "region": "south" if "other-set-up" in on else "north",
            "served": random.randrange(10**6),
            "active": "yes" if "active-as-text" in on else True,
        }
        if "other-set-up" in on:
            row["badge"] = None
        return {name: each for name, each in row.items() if f"no-{name}" not in on}


@contextlib.contextmanager
def libraries(old=(), new=()):
    """Start a baseline that has other people's rows, and a new server that has fewer."""
    with Library(*old, members=4) as baseline, Library(*new, members=1) as server:
        yield baseline, server
