"""Reads an ECMA-262 pattern into a tree that knows how long each part's text can be."""

from __future__ import annotations

import re

from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct

UNBOUNDED = 10**9

_ESCAPE = (
    r"\\(?:[pPux]\{[^}]*\}|[pP][A-Z]|u[dD][89abAB]\w\w\\u\w{4}|u[0-9a-fA-F]{4}|x[0-9a-fA-F]{2}|c[A-Za-z]|.)"
)
_TOKEN = lazy_pattern(
    rf"""(?P<flags>\(\?[a-z]+\))
      | (?P<open>\((?:\?(?:<?[=!]|P?<(?P<name>[^>]+)>|[a-z-]*:|>))?)
      | (?P<anchor>[$^]|\\[bBAzZ])
      | \\(?:(?P<number>[1-9][0-9]?)|k<(?P<named>[^>]+)>)
      | (?P<set>\[(?:\\.|[^\]\\])*\]|{_ESCAPE}|\.)
      | (?P<literal>.)""",
    re.VERBOSE | re.DOTALL,
)
_QUANTIFIER = lazy_pattern(r"(?:([*+?])|\{(\d+)(,?)(\d*)\})[?+]?")
_SHORTHANDS = {"*": (0, UNBOUNDED), "+": (1, UNBOUNDED), "?": (0, 1)}


class Term(Struct, frozen=True):
    shortest: int
    longest: int


class Character(Term, frozen=True):
    source: str  # a pattern that matches the characters allowed here
    literal: bool


class Series(Term, frozen=True):
    terms: tuple[Term, ...]


class Group(Term, frozen=True):
    options: tuple[Term, ...]
    names: tuple[str, ...]


class Repeat(Term, frozen=True):
    term: Term
    least: int
    most: int


class Echo(Term, frozen=True):
    name: str


class LookAhead(Term, frozen=True):
    term: Term


_NOTHING = Series(0, 0, ())


def parse(pattern: str) -> Term:
    return _Reader(pattern).group(())


class _Reader:
    def __init__(self, pattern: str) -> None:
        self._pattern = pattern
        self._at = 0
        self._opened = 0
        self._groups: dict[str, Group] = {}

    def group(self, names: tuple[str, ...]) -> Group:
        options: list[list[Term]] = [[]]
        while token := _TOKEN.match(self._pattern, self._at):
            self._at = token.end()
            if token["literal"] == ")":
                break
            if token["literal"] == "|":
                options.append([])
            else:
                options[-1].append(self._repeated(self._term(token)))
        series = tuple(
            Series(sum(p.shortest for p in terms), sum(p.longest for p in terms), tuple(terms))
            for terms in options
        )
        group = Group(min(s.shortest for s in series), max(s.longest for s in series), series, names)
        self._groups.update(dict.fromkeys(names, group))
        return group

    def _term(self, token: re.Match[str]) -> Term:
        if token["open"]:
            return self._bracketed(token["open"], token["name"])
        if name := token["number"] or token["named"]:
            echoed = self._groups.get(name, _NOTHING)
            return Echo(echoed.shortest, echoed.longest, name)
        if token["set"] or token["literal"]:
            return Character(1, 1, token[0], literal=not token["set"])
        return _NOTHING

    def _bracketed(self, opening: str, name: str | None) -> Term:
        if opening == "(" or name:
            self._opened += 1
            return self.group((str(self._opened), name) if name else (str(self._opened),))
        inner = self.group(())
        if opening == "(?=":
            return LookAhead(0, 0, inner)
        # The other look-arounds add no text; strings that break them are drawn again.
        return _NOTHING if opening[-1] in "=!" else inner

    def _repeated(self, term: Term) -> Term:
        found = _QUANTIFIER.match(self._pattern, self._at)
        if not found:
            return term
        self._at = found.end()
        shorthand, low, comma, high = found.groups()
        if shorthand:
            least, most = _SHORTHANDS[shorthand]
        else:
            least, most = int(low), int(high or (UNBOUNDED if comma else low))
        return Repeat(term.shortest * least, min(term.longest * most, UNBOUNDED), term, least, most)
