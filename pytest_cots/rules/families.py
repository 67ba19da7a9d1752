"""The families of rules, in the order in which their tests run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from typing import NoReturn

from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.access import forbidden, owners
from pytest_cots.rules.accounts import own_account
from pytest_cots.rules.lists import definitions as lists
from pytest_cots.rules.odd import absent_ids, bodies, crashes, standalone
from pytest_cots.rules.odd.parameters import Parameters
from pytest_cots.rules.rows import actions, in_use, later_states, lifecycle, nesting, references, views
from pytest_cots.rules.toolkit.tests import RuleTest
from pytest_cots.rules.toolkit.writer import Writer
from pytest_cots.rules.writes import definitions as writes
from pytest_cots.rules.writes import races
from pytest_cots.structs import replace


def all_tests(w: Writer) -> list[RuleTest]:
    """Name every test that the model's rules ask for. No steps are written yet.

    Where time is short, the first tests may be the only ones. So those come first that reach the most
    operations and laws with the fewest requests, and those of resources that were refused come late.
    """
    refused = {each for each in w.api.subjects if w.api.facts.of(each.create.operation).refusal}
    return sorted(
        _by_family(w),
        key=lambda test: (test.is_last, bool(test.subject and test.subject.resource in refused)),
    )


def _by_family(w: Writer) -> Iterator[RuleTest]:
    parameters = Parameters(w)
    subjects = [each for each in w.subjects if any(map(w.includes, each.calls))]

    def of_each(*families: Callable[[Writer, Subject], Iterable[RuleTest]]) -> Iterator[RuleTest]:
        for family, subject in product(families, subjects):
            yield from _apart(w, subject, partial(family, w, subject))

    def of_all(*families: Callable[[Writer], Iterable[RuleTest]]) -> Iterator[RuleTest]:
        for family in families:
            yield from _apart(w, None, partial(family, w))

    yield from of_each(lifecycle.tests, forbidden.tests)
    yield from of_all(standalone.tests, own_account.tests, crashes.tests)
    yield from of_each(absent_ids.tests, owners.tests, references.tests, views.tests, actions.tests)
    yield from of_each(lists.tests, writes.tests, later_states.tests, nesting.tests, in_use.tests)
    yield from of_all(lists.tests_of_existing_rows)
    yield from of_all(lambda _: parameters.standalone_tests(standalone.standalone_calls(w)))
    yield from of_each(lambda _, subject: parameters.tests(subject), bodies.tests, races.tests)
    yield from of_all(standalone.allowed_tests)


def _apart(w: Writer, subject: Subject | None, tests: Callable[[], Iterable[RuleTest]]) -> Iterator[RuleTest]:
    """Turn an error in one family into one failing test, so that it costs none of the others."""

    def fail(error: Exception) -> NoReturn:
        raise error

    try:
        yield from tests()
    except Exception as error:
        yield replace(w.test(subject, "unwritten", partial(fail, error)), most_runs=1)
