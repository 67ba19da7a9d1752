"""Share the time of `cots run` between the rules, the races and further seeds. It is loaded in every worker.

The tests come in three stages, in each of which the definitions take turns. The first is pytest's default
session, and has to leave a share of the time to the second, the races. The third is further seeds, for
whatever time is left. It takes the definitions from the end, as those are the ones that a cut first stage
has served least.

pytest has to know all tests before it runs one. So there are as many as a fast server could take in the
time, however large the API is, and most of them are never started. Only a definition that had no run at all
counts as not run.
"""

from __future__ import annotations

import math
import time
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

import pytest

from pytest_cots.plugin import options
from pytest_cots.plugin.collecting.collection import ModelFile
from pytest_cots.plugin.collecting.items import RunCase
from pytest_cots.plugin.output.progress import fall_silent
from pytest_cots.plugin.output.replay_command import COMMANDS
from pytest_cots.plugin.running.definitions import DefinitionRunner
from pytest_cots.plugin.timing import Timekeeper, Turn, definition_of

COMMANDS_FOR_WORKERS = "cots_commands"
_TESTS_A_SECOND = 120
"""This is more than one process runs, on average, against a server that does next to nothing."""
_MOST_TESTS = 100_000
_SHARE_FOR_RACES = 0.25
_RACES = 25
_RACING_DEFINITIONS_A_SECOND = 0.5
"""Each has to be compiled at collection, and needs about half a second of the races' share."""
_LEAST_RACING_DEFINITIONS = 5
_OPENING_PAIRS = 5
"""A server tends to have the same race in all its resources, so each starts with another kind of pair."""
_LEAST_SKIPS = 50


@pytest.hookimpl(trylast=True)
def pytest_configure(config: pytest.Config) -> None:
    config.stash[COMMANDS] = getattr(config, "workerinput", {}).get(COMMANDS_FOR_WORKERS, {})
    fall_silent(config)
    config.pluginmanager.unregister(name="cots-timekeeper")
    config.pluginmanager.register(_Stages(config), "cots-timekeeper")


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> Generator[None, Any, Any]:
    return [_Draft.from_parent(parent, path=file_path) for each in (yield) if isinstance(each, ModelFile)]


class _Draft(ModelFile):
    """The draft, with as many tests as the time could hold."""

    _racing = 0

    def _cases(self, runner: DefinitionRunner) -> list[RunCase]:
        test, settings = runner.test, self.config.stash[options.KEY]
        seconds = (settings.time or 0) * getattr(self.config, "workerinput", {}).get("workercount", 1)
        runs = settings.runs
        if not self.config.getoption("cots_runs"):
            varied = sum(each.most_runs is None for each in runner.tests_of_file)
            room = math.ceil(min(seconds * _TESTS_A_SECOND, _MOST_TESTS) / max(varied, 1))
            runs = min(room, runs) if test.is_last else room
        cases = [RunCase("seed", settings.seed + n) for n in range(min(runs, test.most_runs or runs))]
        races = settings.races if settings.races_are_chosen else _RACES
        has_room = self._racing < max(seconds * _RACING_DEFINITIONS_A_SECOND, _LEAST_RACING_DEFINITIONS)
        if races and has_room and (schedule := self._schedule_of(test)):
            runner.race_pairs = schedule.pairs
            count, first = math.ceil(races * schedule.share), self._racing % _OPENING_PAIRS
            cases += [RunCase("race", settings.seed + (first + n) % count) for n in range(count)]
            self._racing += 1
        return cases


class _Stages(Timekeeper):
    def __init__(self, config: pytest.Config) -> None:
        super().__init__(config)
        self._before_races: set[pytest.Item] = set()
        self._definitions = 0
        self._skips_in_a_row = 0

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.when == "call" and "[race=" not in report.nodeid:
            is_skip = report.skipped and not hasattr(report, "wasxfail")
            self._skips_in_a_row = self._skips_in_a_row + 1 if is_skip else 0
        scheduler = getattr(self._config.pluginmanager.get_plugin("dsession"), "sched", None)
        limit = self._config.stash[options.KEY].time or math.inf
        is_over = self._started is not None and time.monotonic() - self._started > limit
        if (is_over or self._is_hopeless) and getattr(scheduler, "pending", None):
            # To hand a test to a worker that drops it costs half as much as to run it.
            assert scheduler is not None
            first = f"[seed={self._config.stash[options.KEY].seed}]"
            scheduler.pending[:] = [n for n in scheduler.pending if scheduler.collection[n].endswith(first)]

    @pytest.hookimpl(optionalhook=True, specname="pytest_xdist_node_collection_finished")
    def pytest_xdist_count_definitions(self, ids: Sequence[str]) -> None:
        self._definitions = len(set(map(definition_of, ids)))

    @property
    def _is_hopeless(self) -> bool:
        """Tell whether every definition is being skipped, as when the server has died."""
        return self._skips_in_a_row > max(2 * self._definitions, _LEAST_SKIPS)

    def _in_order(self, turns: dict[pytest.Item, Turn]) -> list[pytest.Item]:
        usual = self._config.stash[options.KEY].runs
        self._definitions = len(self._first_turns)
        ordered = super()._in_order(turns)
        races = [each for each in ordered if turns[each].is_race]
        seeds = [each for each in ordered if not turns[each].is_race]
        rules = [each for each in seeds if turns[each].number < usual]
        further = seeds[len(rules) :][::-1]
        further.sort(key=turns.__getitem__)
        self._before_races = set(rules) - self._last if races else set()
        return [*rules, *races, *further]

    def _is_late(self, item: pytest.Item, elapsed: float) -> bool:
        share = 1 - _SHARE_FOR_RACES if item in self._before_races else 1
        return self._is_hopeless or super()._is_late(item, elapsed / share)

    def _drop(self, item: pytest.Item, nextitem: pytest.Item | None, elapsed: float) -> bool | None:
        # No conftest is loaded, so no fixture waits for a teardown.
        return super()._drop(item, nextitem, elapsed) if item in self._first_turns else True
