"""Make the tests that a model's `rules` stand for, from its declarations and the document as it is today.

Each test is built as a tree, printed, and read back as a small model of its own, beside the model's users,
fragments and status sets. So it has places and text like a written one, and the same compiler, runner,
shrinker and reproductions work on it. That happens when the test first runs: collection needs only names.

Whatever the model defines itself, be it `_newNote`, `refused`, `alice` or `notesList`, takes the place of
what the rules would have written under that name.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import get_args

from pytest_cots.compiler.context import Context
from pytest_cots.compiler.program import Program, compile_model
from pytest_cots.compiler.scope import Variable
from pytest_cots.language import build as b
from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Code, Diagnostic, in_order
from pytest_cots.language.loading import Model, model_from
from pytest_cots.language.printing.printer import print_model
from pytest_cots.language.quoting import quoted
from pytest_cots.language.source import Span
from pytest_cots.openapi import Document, DocumentError
from pytest_cots.resources.accounts.forms import Role
from pytest_cots.resources.api import Api
from pytest_cots.resources.declarations.checking import check_declarations
from pytest_cots.resources.declarations.mentions import Declared
from pytest_cots.rules.accounts.users import SIGN_UP, user_entries
from pytest_cots.rules.catalog import chosen_rules, unknown_rules
from pytest_cots.rules.families import all_tests
from pytest_cots.rules.toolkit.model import completed
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.rules.written import SetUpCompleter
from pytest_cots.structs import replace


class Expansion:
    def __init__(
        self,
        model: Model,
        document: Document,
        declared: Declared,
        functions: Collection[str] = (),
        configured_headers: Collection[str] = (),
        *,
        with_tests: bool = True,
    ) -> None:
        """`functions` and `configured_headers` are as for the compiler.

        Naming the tests is most of the work, which the check of a model without definitions can do without.
        """
        self._document, self._functions, self._headers = document, functions, configured_headers
        _note_users(model, declared)
        declared.facts.configured_headers = frozenset(configured_headers)
        self.api = Api(document, declared.facts)
        self.writer = Writer(
            self.api, chosen_rules(each for each in model.facts if isinstance(each, syntax.Rules))
        )
        self._users = list(_undeclared(user_entries(self.writer), model))
        self._generated = all_tests(self.writer) if with_tests else []
        self._take(model, declared)

    def for_model(self, model: Model, declared: Declared) -> Expansion:
        """Give the same for a later text of the model, in which the declarations and users are unchanged."""
        twin = copy.copy(self)
        twin._take(model, declared)
        return twin

    def _take(self, model: Model, declared: Declared) -> None:
        self._model, self._declared = model, declared
        self._entries = [each for each in model.facts if isinstance(each, syntax.Rules)]
        written = {each.name.text for each in model.tests}
        self.tests = {each.name: each for each in self._generated if each.name not in written}
        completer = SetUpCompleter(self.writer, model.fragments)
        self._written = [replace(each, session=completer.completed(each.session)) for each in model.tests]

    def place_of(self, name: str) -> Span:
        """Give the declaration that a test comes from, for editors and reports to point at."""
        subject = self.tests[name].subject
        declaration = self._declared.places.get(subject.create.route.operation) if subject else None
        return declaration or self._entries[0].span

    def written_model(self) -> Model:
        """Give the model's own definitions, beside the generated users, fragments and status sets."""
        model = self._beside_the_model("rules", self._support(self._written))
        model.tests = self._written
        # The loader could not know the status sets that the rules bring.
        model.errors += [each for each in self._model.errors if not self._is_settled(each, model)]
        return model

    def compile_written(self) -> Program:
        """Compile the model's own definitions, and gather all that is wrong with it and its declarations."""
        model = self.written_model()
        program = compile_model(model, self._document, self._functions, self._headers)
        found = [
            each
            for each in program.diagnostics
            if each.span.source is not model.source or each.severity == "error"
        ]
        found += [*self._declared.diagnostics, *self._slips(model)]
        return Program(program.automata, tuple(in_order(found)))

    def compile_test(self, name: str) -> Program:
        try:
            definition = self.tests[name].definition()
            model = self._beside_the_model(name, [*self._support([definition]), definition])
        except Exception as error:  # one odd corner of a document must not end the session
            cause = error if isinstance(error, DocumentError) else repr(error)
            hint = "`exclude` leaves its operations out"
            message = f"the rules of {name} cannot be written: {cause}"
            return Program((), (Diagnostic(self.place_of(name), message, hint, code=Code.DOCUMENT),))
        program = compile_model(model, self._document, self._functions, self._headers)
        automata = tuple(replace(each, is_generated=True) for each in program.automata)
        return Program(automata, tuple(program.errors))

    def entries(self) -> list[syntax.Entry]:
        """Write the whole out as a model that needs no declarations but those of what not to call."""
        model, facts = self._model, self.api.facts
        tests = [*(each.definition() for each in self.tests.values()), *self._written]
        entries: list[syntax.Entry] = [b.spec(model.spec.text)] if model.spec else []
        entries += [
            each for each in model.facts if isinstance(each, syntax.Selection) and each.keyword == "exclude"
        ]
        if facts.base_path is not None:
            entries.append(b.block("api", [b.clause("base_path", quoted(facts.base_path or "/"))]))
        return [*entries, *model.status_sets.values(), *self._own_parts(), *self._support(tests), *tests]

    def _support(self, tests: Sequence[syntax.Definition]) -> list[syntax.Entry]:
        """Write the users, and the fragments and status sets that these tests and the model use."""
        model = self._model
        own = self._own_parts()
        defined = {*model.fragments, *model.status_sets}
        return [*self._users, *completed(self.writer, [*self._users, *own, *tests], but=defined)]

    def _own_parts(self) -> list[syntax.Entry]:
        return [*dict.fromkeys(self._model.users.values()), *self._model.fragments.values()]

    def _beside_the_model(self, topic: str, entries: Sequence[syntax.Entry]) -> Model:
        own = self._model
        source = replace(own.source, name=f"{own.source.name}#{topic}", text=print_model(entries))
        made = model_from(source, own.source.path.parent)
        return Model(
            source,
            made.tests,
            made.fragments | own.fragments,
            own.spec,
            [each for each in made.errors if each.code not in (Code.UNKNOWN_STATUS, Code.EMPTY)],
            own.users | made.users,
            made.status_sets | own.status_sets,
            own.facts,
        )

    @staticmethod
    def _is_settled(error: Diagnostic, model: Model) -> bool:
        return error.code is Code.UNKNOWN_STATUS and error.span.text in model.status_sets

    def _slips(self, model: Model) -> Iterator[Diagnostic]:
        declared = self._declared
        yield from unknown_rules((name for each in self._entries for name in each.chosen), may_be_all=True)
        yield from unknown_rules(
            [*(name for each in self._entries for name in each.excepted), *declared.rules]
        )
        yield from check_declarations(declared, self.api)
        context = Context(model, self._document, self._functions, self._headers)
        resources = (*self.api.subjects, *self.api.borrowed)
        names = [
            *(name for each in resources for name in (each.one, each.id)),
            *declared.names,
            *get_args(Role),
        ]
        scope = dict.fromkeys(names, Variable(self._entries[0].span))
        for expression in declared.expressions:
            context.names.resolve(expression, scope, None)
        for expression in declared.answer_expressions:
            context.names.resolve(expression, {"sent": Variable(expression.span)}, None, answer=True)
        yield from context.diagnostics


def _undeclared(entries: Iterable[syntax.Users], model: Model) -> Iterator[syntax.Users]:
    for entry in entries:
        if names := tuple(each for each in entry.names if each.text not in model.users):
            yield replace(entry, names=names)


def _note_users(model: Model, declared: Declared) -> None:
    facts = declared.facts
    facts.users = tuple(model.users)
    facts.own_logins = tuple(name for name, entry in model.users.items() if not _signs_up(entry))
    facts.has_own_login = bool(facts.users) and facts.users[0] in facts.own_logins


def _signs_up(users: syntax.Users) -> bool:
    return any(isinstance(step, syntax.Reference) and step.name.text == SIGN_UP for step in users.login or ())
