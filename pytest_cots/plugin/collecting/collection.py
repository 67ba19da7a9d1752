"""A model file as a pytest collector: one item for each definition and seed."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import pytest

from pytest_cots.compiler.automaton import Automaton
from pytest_cots.language.diagnostics import Code
from pytest_cots.patterns import lazy_pattern
from pytest_cots.plugin import options
from pytest_cots.plugin.collecting.items import RUNNERS, RunCase, function_for, register_report_writer
from pytest_cots.plugin.loading.models import CannotLoad, compile_file
from pytest_cots.plugin.loading.tests import ModelTest
from pytest_cots.plugin.running.definitions import DefinitionRunner
from pytest_cots.plugin.timing import limit_time
from pytest_cots.text import printable

if TYPE_CHECKING:
    from pytest_cots.search.races.pairs import Schedule

_NODE_ID = lazy_pattern(
    r"(?P<file>.*\.copenapi)::(?P<name>[^\[]+)\[(?:.*-)?(?P<kind>seed|race)=(?P<number>-?\d{1,30})(?:-.*)?\]"
)


class ModelFile(pytest.Module):
    def collect(self) -> Iterator[pytest.Item]:
        try:
            compiled = compile_file(self.config, self.path, self.config.rootpath)
        except CannotLoad as error:
            if error.told_before:
                pytest.skip("its OpenAPI document cannot be loaded: see the error of an earlier model")
            raise self.CollectError(printable(str(error))) from None
        program = compiled.program
        if program.errors:
            raise self.CollectError("\n".join(map(str, program.diagnostics)))
        for warning in program.diagnostics:
            # A wrong call on a branch that is never taken must not stop a model that has always run.
            self._warn(str(warning), warning.span.source.name, may_stop=warning.code is not Code.ARGUMENTS)
        operations = [call.operation for automaton in program.automata for call in automaton.calls()]
        if compiled.expansion:
            operations += [route.operation for route in compiled.api.routes]
        for text in compiled.document.new_warnings(operations) if compiled.document else ():
            self._warn(text, self.path.name)
        if compiled.expansion and not compiled.tests:
            hint = f"`cots operations {self.path.name}` says why each is left out"
            raise self.CollectError(f"{self.path.name}: error: its rules can call no operation\n  {hint}")
        if compiled.facts.time is not None:
            limit_time(self, compiled.facts.time)

        self._written = program.automata
        register_report_writer(self.config)
        runners = self.stash[RUNNERS] = {}
        module = ModuleType(self.path.stem)
        module.__file__ = str(self.path)
        settings = self.config.stash[options.KEY]
        for test in compiled.tests:
            runner = runners[test.name] = DefinitionRunner(self.config, test, compiled)
            setattr(module, test.name, function_for(runner, self._cases(runner), settings))
        self.obj = module
        for name in runners:
            first, *others = self.ihook.pytest_pycollect_makeitem(
                collector=self, name=name, obj=getattr(module, name)
            )
            # They stand at one place, which pytest would look up on the disk for each.
            for item in others:
                item.location = (*first.location[:2], item.name)
            yield from (first, *others)

    def istestfunction(self, obj: object, name: str) -> bool:
        return True

    @functools.cached_property
    def _schedules(self) -> dict[Automaton, Schedule]:
        from pytest_cots.search.races.pairs import schedules

        return schedules(self._written)

    def _schedule_of(self, test: ModelTest) -> Schedule | None:
        from pytest_cots.search.races.pairs import schedule_of_rules

        automata = test.program().automata if test.races else ()
        if not automata:
            return None
        return schedule_of_rules(automata[0]) if test.is_generated else self._schedules.get(automata[0])

    def _warn(self, text: str, file: str, *, may_stop: bool = True) -> None:
        try:
            # With a line number, Python would add that line again, and unmasked.
            warnings.warn_explicit(text, pytest.PytestCollectionWarning, file, 0)
        except pytest.PytestCollectionWarning:
            if may_stop:
                raise self.CollectError(f"{text}\n  (warnings are errors in this project)") from None
            with warnings.catch_warnings():
                warnings.simplefilter("always")
                self._warn(text, file)

    def _cases(self, runner: DefinitionRunner) -> list[RunCase]:
        if runner.test.once:
            return []
        name, settings = runner.test.name, self.config.stash[options.KEY]
        runs = min(settings.runs, runner.test.most_runs or settings.runs)
        cases = [RunCase("seed", number) for number in self._numbers(name, "seed", runs)]
        races = self._numbers(name, "race", settings.races)
        if races and (schedule := self._schedule_of(runner.test)):
            runner.race_pairs = schedule.pairs
            count = math.ceil(settings.races * schedule.share)
            cases += [RunCase("race", number) for number in self._numbers(name, "race", count)]
        return cases

    def _numbers(self, name: str, kind: str, count: int) -> list[int]:
        """A node id names its run whatever the options say, so the numbers that are asked for are added."""
        config, first = self.config, self.config.stash[options.KEY].seed
        asked = list(config.args)
        cache = getattr(config, "cache", None)
        if cache and (config.getoption("lf", False) or config.getoption("failedfirst", False)):
            asked += cache.get("cache/lastfailed", {})
        named = {
            int(found["number"])
            for each in asked
            if (found := _NODE_ID.fullmatch(each))
            and (found["name"], found["kind"]) == (name, kind)
            and (found["file"] == self.nodeid or self._is_this_file(found["file"]))
        }
        return sorted(named.union(range(first, first + count)))

    def _is_this_file(self, argument: str) -> bool:
        path = Path(argument)
        return (
            path.name == self.path.name
            and (self.config.invocation_params.dir / path).resolve() == self.path.resolve()
        )
