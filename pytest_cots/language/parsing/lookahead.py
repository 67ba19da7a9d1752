"""Elements for pyparsing that choose by looking at what comes next.

Its own `Opt`, `ZeroOrMore` and `|` try an element and catch its exception. Most tries fail, and their
exceptions took a third of the time of reading a model.
"""

from __future__ import annotations

import pyparsing as pp

from pytest_cots.language.lexical import skip_gap
from pytest_cots.patterns import lazy_pattern


class Choose(pp.Token):
    """Reads the first element whose pattern matches next, or nothing if none does."""

    def __init__(self, *options: tuple[str, pp.ParserElement]) -> None:
        super().__init__()
        self._options = [(lazy_pattern(start), pp.And([each]).streamline()) for start, each in options]
        self.leave_whitespace().set_name("a choice of elements")
        self.mayIndexError = self.callPreparse = False

    def parseImpl(self, instring: str, loc: int, do_actions: bool = True) -> tuple[int, list[object]]:
        start = skip_gap(instring, loc)
        for comes_next, element in self._options:
            if comes_next.match(instring, start):
                end, results = element.parseImpl(instring, start, do_actions)
                return end, list(results)
        return loc, []


class RepeatWhileChosen(Choose):
    """Reads one chosen element after another, until no pattern matches."""

    def parseImpl(self, instring: str, loc: int, do_actions: bool = True) -> tuple[int, list[object]]:
        results: list[object] = []
        while True:
            loc, more = super().parseImpl(instring, loc, do_actions)
            if not more:
                return loc, results
            results += more
