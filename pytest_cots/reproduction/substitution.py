"""Which stretches of a text a script has to get anew.

Provenance has marked most of them. A value that cannot turn up by chance is also found wherever else it
stands, whichever way it got there.
"""

from __future__ import annotations

from typing import Any

from pytest_cots.patterns import lazy_pattern
from pytest_cots.reproduction.line import Line
from pytest_cots.reproduction.provenance.matching import as_word, is_id_like
from pytest_cots.reproduction.provenance.origins import Frozen, Parts, Placeholder
from pytest_cots.reproduction.provenance.traced import (
    frozen_in,
    is_traced,
    leaves,
    only_placeholder,
    parts_of,
    replace_in,
    text_of,
    traced_leaves,
)
from pytest_cots.reproduction.secret_variables import SecretVariables
from pytest_cots.runner.exchanges import Exchange
from pytest_cots.transport.secrets import occurrences
from pytest_cots.values import Fresh

_WORD = lazy_pattern(r"[^\W_]+")
_SHORTEST_FRESH_TEXT = 8
"""A shorter value of `unique` could stand in another text by chance."""
_SHORTEST_SECRET_NUMBER = 4
"""A credential such as "1" does not make a secret of every 1."""


class Substitution:
    def __init__(self, line: Line) -> None:
        trace, exchanges = line.trace, [each.exchange for each in (*line.steps, *line.clean_up)]
        self.provenance = line.provenance
        self.secrets = SecretVariables(trace, exchanges)
        self.bound_credentials = [self.provenance.value(each) for each in trace.bound_credentials]
        self._secret_values = trace.secrets.values
        self._fresh = [
            Placeholder(each, each.text)
            for each in trace.fresh
            if isinstance(each, Fresh) and len(each.text) >= _SHORTEST_FRESH_TEXT
        ]
        self._server_made: dict[str, dict[Any, None]] = {}
        """By their longest word, so that a text is searched only for those that it may hold."""
        self._found: dict[str, list[Any]] = {}
        self._logins: list[Exchange] = []

    def learn(self, exchange: Exchange) -> None:
        """Takes note of a response, which may supply the requests that come after it."""
        for _, leaf in traced_leaves(self.provenance.response(exchange).body):
            if is_id_like(leaf) and not _is_frozen(leaf):
                word = max(_WORD.findall(str(leaf)), key=len)
                self._server_made.setdefault(word, {}).setdefault(leaf)
        if exchange.login:
            self._logins.append(exchange)

    def parts(self, leaf: Any, *, is_sent: bool = True) -> Parts:
        """Splits a leaf into parts, with its secrets left in. Only what is sent is searched anew."""
        parts = tuple(text_of((each,)) if _is_frozen(each) else each for each in parts_of(leaf))
        if not is_traced(leaf) or _is_frozen(leaf):
            for made in self._found_in(str(leaf), is_sent=is_sent):
                parts = replace_in(parts, str(made), parts_of(made), as_word)
        for fresh in self._fresh:
            parts = replace_in(parts, str(fresh.example), (fresh,), occurrences)
        return parts

    def number(self, number: float, *, is_sent: bool = True) -> Placeholder | None:
        """Gives a number's placeholder, or None if it is the same in every execution."""
        if not is_traced(number):
            number = next(
                (each for each in self._found_in(str(number), is_sent=is_sent) if each == number), number
            )
        placeholder = only_placeholder(number)
        if placeholder and not _is_frozen(placeholder):
            return placeholder
        if len(str(number)) < _SHORTEST_SECRET_NUMBER:
            return None
        first, *rest = self.secrets.hidden((str(number),))
        return first if isinstance(first, Placeholder) and not rest else None

    def _found_in(self, text: str, *, is_sent: bool) -> list[Any]:
        """Gives the server's values that the text may hold, longest first.

        That is settled when the text is first sent. A later response may show a part of it, as from a server
        that cuts it short, and the text is not made from that.
        """
        if is_sent and text not in self._found:
            words = dict.fromkeys(_WORD.findall(text))
            found = [each for word in words for each in self._server_made.get(word, {})]
            self._found[text] = sorted(found, key=lambda each: -len(str(each)))
        return self._found.get(text, [])

    def from_bound_auth(self, name: str, value: str) -> Parts | None:
        """Traces a header that goes with each of a user's requests, if a login in the model bound it."""
        bound = [each for each in self.bound_credentials if isinstance(each, dict)]
        for key, leaf in leaves(bound):
            if key is not None and (str(key).lower(), str(leaf)) == (name.lower(), value):
                return self.parts(leaf)
        return None

    def from_file_login(self, value: str, user: str | None) -> Parts | None:
        """Traces a credential that holds a token or cookies from a login of the `--cots-auth` file."""
        parts: Parts = (value,)
        for login in reversed([each for each in self._logins if each.user == user and not each.payload]):
            response = self.provenance.response(login)
            for cookie, text in response.cookies.items():
                parts = replace_in(parts, f"{cookie}={text}", (f"{cookie}=", *parts_of(text)), as_word)
            given = [leaf for _, leaf in traced_leaves([response.body, list(response.headers.values())])]
            for leaf in sorted(given, key=lambda each: -len(str(each))):
                if str(leaf) in self._secret_values or str(leaf) == value:
                    parts = replace_in(parts, str(leaf), parts_of(leaf), as_word)
        return None if parts == (value,) else parts


def _is_frozen(value: object) -> bool:
    if isinstance(value, Placeholder):
        return isinstance(value.origin, Frozen)
    return bool(frozen_in(value))
