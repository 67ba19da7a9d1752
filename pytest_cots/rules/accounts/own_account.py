"""What users can do with their own accounts, and not with each other's.

These rules log out, change passwords and delete accounts, so they use spare users who sign up in each run.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from pytest_cots.language import build as b
from pytest_cots.language import syntax
from pytest_cots.language.quoting import literal, quoted
from pytest_cots.resources.accounts.detection import token_path
from pytest_cots.resources.accounts.forms import Form
from pytest_cots.resources.fields import comes_back
from pytest_cots.resources.payloads import record
from pytest_cots.resources.spelling import dug, operation_name
from pytest_cots.rules.accounts.requests import NEW_PASSWORD, AccountRequests
from pytest_cots.rules.accounts.users import SPARE_USERS, own_deletion
from pytest_cots.rules.answers import CRASH
from pytest_cots.rules.odd.rules import VALUES
from pytest_cots.rules.rule import Harm, Rule
from pytest_cots.rules.toolkit.outcomes import Claim, DraftedAnswer, answers, says
from pytest_cots.rules.toolkit.statuses import OK, REJECTED
from pytest_cots.rules.toolkit.tests import RuleTest
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.structs import replace

READ = Rule(
    "accounts.read",
    "a user who has logged in has to be able to read their own account",
    "`GET /me` gets a 404.",
    ("A read that is not called `me`.",),
)
UPDATED = Rule(
    "accounts.updated",
    "an update of one's own account has to show in its read",
    "A new `bio` gets a 200, and is not stored.",
    ("The same fields as for `rows.created`, and the name, address and password.",),
)
PASSWORD = Rule(
    "accounts.password",
    "a new password has to log in, and a wrong one must not",
    "Any password logs in.",
    ("A login whose answer has no documented token.", "An account that the run has not just made."),
    Harm.ACCESS,
)
TAKEN = Rule(
    "accounts.taken",
    "a second sign-up under the same name must not take the account over",
    "Signing up again with another password replaces the first one.",
    harm=Harm.ACCESS,
)
OTHERS = Rule(
    "accounts.others",
    "one user must not change another's account",
    "`PUT /users/{id}` takes any user's id.",
    ("An operation that the document does not secure.", "Users who are declared to be administrators."),
    Harm.ACCESS,
)
RULES = (READ, UPDATED, PASSWORD, TAKEN, OTHERS)
_USER, _INTRUDER = SPARE_USERS
_NOUN = ("user",)
_MOST_PARAMETERS = 4
"""So many of one read are varied. Each costs a request in every run."""
_RUNS_OF_EACH_BRANCH = 3


def tests(w: Writer) -> Iterator[RuleTest]:
    accounts = w.api.accounts
    if accounts.sign_up and (branches := list(_OwnAccount(w, accounts.sign_up).branches())):
        known = [*AccountRequests(w.api, accounts.sign_up).roles, *(["id"] if accounts.key else [])]
        comment = (
            f"The run is skipped if configuration gives {_USER} an account, as these come from her sign-up."
        )

        def steps() -> b.Steps:
            return [b.let({name: f"{_USER}.{name}" for name in known}), b.choice(*branches)]

        runs = None if accounts.own.updates else _RUNS_OF_EACH_BRANCH * len(branches)
        yield replace(w.test(None, "own account", steps, comment), most_runs=runs)


class _OwnAccount:
    def __init__(self, w: Writer, sign_up: Form) -> None:
        self._w, self._accounts, self._own = w, w.api.accounts, w.api.accounts.own
        self._sign_up, self._requests = sign_up, AccountRequests(w.api, sign_up)

    def branches(self) -> Iterator[b.Steps]:
        own = self._own
        ways: list[tuple[Rule, Iterable[Form | None], Callable[[Form], b.Steps]]] = [
            (CRASH, own.reads, self._read),
            (UPDATED, own.updates, self._update),
            (VALUES, own.updates, self._odd_updates),
            (PASSWORD, own.password_changes, self._password_change),
            (PASSWORD, [self._accounts.login], self._wrong_password),
            (TAKEN, [self._sign_up], self._second_sign_up),
            (OTHERS, [*own.updates, *own.deletions], self._by_another),
            (CRASH, own.logouts, lambda form: [self._send(form, CRASH), self._leave("password")]),
            (CRASH, own.deletions, lambda form: self._send(form, CRASH)),
        ]
        included = self._w.api.facts.included
        for rule, forms, write in ways:
            wanted = [
                form for form in forms if form and (included is None or form.route.operation in included)
            ]
            yield from filter(None, (b.session(write(form)) for form in wanted if self._w.has(rule, None)))

    def _send(
        self, form: Form, rule: Rule, *more: syntax.Argument | None, user: str = _USER, **how: str
    ) -> syntax.Request:
        return self._requests.request(form, *more, user=user, rule=rule, **how)

    def _read(self, form: Form) -> b.Steps:
        is_sure = form.route.shape[-1] == "me" and self._w.has(READ, None)
        plain: b.Steps = [self._send(form, READ), b.answer(OK)] if is_sure else [self._send(form, CRASH)]
        optional = [slot for slot in form.route.parameters if not slot.required and slot.location == "query"]
        varied = [b.slot(slot.name, "valid", "query") for slot in optional[:_MOST_PARAMETERS]]
        return [plain, *(self._send(form, CRASH, each) for each in varied)]

    def _odd_updates(self, form: Form) -> b.Steps:
        turn: b.Steps = [b.times(_RUNS_OF_EACH_BRANCH * 2), self._send(form, VALUES, made_by="odd"), b.jump()]
        return [b.rec(), b.choice(turn, b.end())]

    def _look(self, rule: Rule | None, name: str, claim: Claim | None, then: b.Steps) -> b.Steps:
        read = self._own.reads[0]
        shown = dug("body", record(read.route.result, _NOUN).path if read.route.result else ())
        outcomes = [DraftedAnswer(OK, claim, [b.declare(name, "Any", shown)], then)]
        outcomes += [] if rule is OTHERS else [DraftedAnswer(REJECTED)]
        request = self._requests.request(read, user=_USER, rule=rule)
        return [request, answers(read.route, outcomes, self._w.status_sets)]

    def _compared(self, form: Form) -> list[str]:
        """List the fields of the update that a read has to show."""
        result = self._own.reads[0].route.result if self._own.reads else None
        shown = record(result, _NOUN).schema.properties if result else {}
        free = [each for each in form.inputs if each.path not in form.roles and not each.slot]
        names = {each.path[-1]: each.schema for each in free if each.path[-1] in shown}
        return [
            name for name, schema in names.items() if comes_back(name, schema, shown[name], is_input=True)
        ]

    def _update(self, form: Form) -> b.Steps:
        if not (names := self._compared(form)) or form.route.body is None:
            return None
        sent = dug("sent", record(form.route.body.schema, _NOUN).path)
        operation = quoted(operation_name(form.route.operation))
        sentence = says(
            "{} was sent {}, but the account then has {}",
            operation,
            f"showing({sent}, wrong)",
            "showing(got, wrong)",
        )
        read = self._look(UPDATED, "got", Claim(f"lost({sent}, got, {literal(names)})", sentence), None)
        request = self._send(form, CRASH, made_by="valid", body="sent")
        return [request, b.answers([b.answer(OK), read], [b.answer(REJECTED)])]

    def _by_another(self, form: Form) -> b.Steps:
        """The request names the first user's account, by its path or by an id in its body."""
        is_named = bool(form.route.variables) or any(each.words == ("id",) for each in form.inputs)
        is_known = bool(form.route.variables) or self._accounts.key is not None
        if (
            not (is_named and is_known and self._own.reads and form.route.is_secured)
            or self._w.api.facts.has_administrators
        ):
            return None
        names = literal(self._compared(form))
        template = f"the account had {{}}, but has {{}} after {_INTRUDER} has sent {{}}"
        operation = quoted(operation_name(form.route.operation))
        claim = Claim(
            f"moved(before, got, {names})",
            says(template, "showing(before, wrong)", "showing(got, wrong)", operation),
        )
        attempt = self._send(form, OTHERS, user=_INTRUDER, made_by="valid", account="id")
        return self._look(None, "before", None, [attempt, self._look(OTHERS, "got", claim, None)])

    def _password_change(self, form: Form) -> b.Steps:
        request: b.Steps = [
            b.let({NEW_PASSWORD: self._requests.new_value("password")}),
            self._send(form, CRASH),
        ]
        again = self._requests.log_in_again(_USER, NEW_PASSWORD, PASSWORD)
        if again is None:
            return request
        then = self._leave(NEW_PASSWORD, PASSWORD) or again[0]
        return [request, b.answers([b.answer(OK), then], [b.answer(REJECTED)])]

    def _wrong_password(self, login: Form) -> b.Steps:
        token = token_path(login.route)
        if token is None or self._accounts.csrf:
            return None
        request = self._send(login, PASSWORD, b.slot("auth", "omit"), password=NEW_PASSWORD)
        let_in = Claim(dug("body", token), says("the password was wrong, but the answer has a token"))
        outcomes = [DraftedAnswer(["3XX", REJECTED]), DraftedAnswer(OK, let_in)]
        wrong = b.let({NEW_PASSWORD: self._requests.new_value("password")})
        return [wrong, request, answers(login.route, outcomes, self._w.status_sets)]

    def _second_sign_up(self, form: Form) -> b.Steps:
        again = self._requests.log_in_again(_USER, "password", TAKEN)
        if again is None or self._accounts.csrf:
            return None
        request = self._send(form, TAKEN, b.slot("auth", "omit"), password=NEW_PASSWORD)
        other = b.let({NEW_PASSWORD: self._requests.new_value("password")})
        return [other, request, b.answers([b.answer(["3XX", REJECTED])], [b.answer(OK), again[0]])]

    def _leave(self, password: str, rule: Rule | None = None) -> b.Steps:
        """Her first credential may no longer be good for the clean-up."""
        deletion, again = own_deletion(self._accounts), self._requests.log_in_again(_USER, password, rule)
        if deletion is None or again is None:
            return None
        steps, credential = again
        auth = b.slot("auth", credential) if credential else None
        return [steps, self._requests.request(deletion, auth, user=_USER, password=password)]
