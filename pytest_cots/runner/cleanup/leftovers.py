"""Count the rows that a run created and did not see go.

The count is worked out from the exchanges when the run ends, and needs no picture of the API, so a written
model pays little for it. A row is gone after a successful DELETE of it or of a parent, and when its owner
misses it at a path where it had been read. A 404 for a row that was never seen proves nothing: its key may
have been wrong. A row that is read again after its DELETE is still there.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import Any
from urllib.parse import unquote

from pytest_cots.conventions.ids import KEY_WORDS
from pytest_cots.conventions.people import ACCOUNTS, PRONOUNS
from pytest_cots.conventions.verbs import LOGGING_IN, SIGNING_UP
from pytest_cots.conventions.words import CREATING, Words, noun_of, vocabulary, words_of
from pytest_cots.helpers.reading import rows_in
from pytest_cots.openapi import Document, Operation
from pytest_cots.runner.addresses import (
    VARIABLE,
    Shape,
    by_shape,
    path_keys,
    path_of,
    shape_of,
    slots_of,
)
from pytest_cots.runner.cleanup.evidence import gave_an_older_row, holds_unique, scalars_in
from pytest_cots.runner.cleanup.proof import Claim
from pytest_cots.runner.exchanges import Evaluation, Exchange, responses_behind
from pytest_cots.runner.trace import Trace
from pytest_cots.structs import Opaque, Struct

_KEY_WORDS = KEY_WORDS - {"title"} | {"username"}
_DELETING = vocabulary("delete remove destroy")
_ONESELF = PRONOUNS | ACCOUNTS


class _Row(Opaque, Struct, eq=False):
    creation: Exchange
    keys: set[str]
    """The values that may be its key."""
    has_path: bool = False
    """The document has a path for it beneath that of its creation, so its key means nothing elsewhere."""
    is_gone: bool = False


def left_behind(trace: Trace, document: Document, claims: Sequence[Claim]) -> Counter[str]:
    """Count the rows that stay on the server, by the operation that created them."""
    account = _Account(trace, document, claims)
    if account.is_plainly_empty():
        return Counter()
    for exchange in trace.exchanges:
        if exchange.payload:
            account.enter(exchange)
    return Counter(row.creation.operation for row in account.rows if account.stays(row))


class _Account:
    def __init__(self, trace: Trace, document: Document, claims: Sequence[Claim]) -> None:
        self._trace, self._document = trace, document
        self._claimed = {each.creation: {str(key.value) for key in each.keys} for each in claims}
        self.rows: list[_Row] = []
        self._at: dict[str, _Row] = {}
        """The latest row at each path that may be its own."""
        self._deleted: dict[str, _Row] = {}
        """The rows that have gone, by the path at which they did."""

    def is_plainly_empty(self) -> bool:
        """Tell, without reading a body, that each creation was undone by the `defer` that follows it."""
        undone: set[Exchange | None] = set()
        for each in reversed(self._trace.exchanges):
            method = each.request.method
            if method == "GET" or each.payload is None or each in undone:
                continue
            if method != "DELETE":
                if each.response is None or (each.succeeded and self._is_creation(each)):
                    return False
            elif each.deferred and each.succeeded and (made := each.payload.filled_after):
                is_beneath = each.request.path.rpartition("/")[0] == made.request.path
                sources = (key.exchange for given in each.arguments.values() for key in given.inputs.values())
                undone.add(made if is_beneath and made in sources else None)
        return True

    def enter(self, exchange: Exchange) -> None:
        """Take one exchange into account."""
        method, response = exchange.request.method, exchange.response
        if response is None:
            # It may have been carried out, though the run was interrupted or gave up waiting.
            was_sent = exchange.error == "interrupted" or (
                exchange.failure and not exchange.failure.unreached
            )
            if was_sent and method == "POST" and _may_create(exchange.called, self._document):
                self.rows.append(_Row(exchange, set()))
        elif response.status in (404, 410):
            if self.rows and method in ("GET", "DELETE"):
                self._note_miss(exchange)
        elif not 200 <= response.status < 300:
            return
        elif method == "GET":
            if self._deleted and (row := self._deleted.pop(path_of(exchange), None)):
                row.is_gone = False
            self._look_up(exchange)
        elif _deletes(exchange.called):
            self._remove(exchange)
        elif method in ("POST", "PUT") and self._is_creation(exchange):
            self._add(exchange)

    def stays(self, row: _Row) -> bool:
        """Tell whether neither a row nor any parent in its path has been seen to go."""
        if row.is_gone or row.creation in self._trace.reused:
            return False
        assert row.creation.payload is not None
        earlier = self.rows[: self.rows.index(row)]
        parents = (_named(earlier, shape, key) for shape, key in path_keys(row.creation.payload).items())
        return all(each.creation in self._trace.reused or self.stays(each) for each in parents if each)

    def _is_creation(self, exchange: Exchange) -> bool:
        if exchange in self._claimed:
            return True
        operation, uniques = exchange.called, self._trace.uniques
        if operation.method == "PUT":
            if exchange.status != 201 and not uniques:
                return False
            last = _last_segment(exchange.request.path)
            is_new = exchange.status == 201 or holds_unique(last, uniques)
            return is_new and not any(last in each.keys and not each.is_gone for each in self.rows)
        if exchange.login and not any(
            each.creation.login and each.creation.user == exchange.user for each in self.rows
        ):
            return holds_unique(exchange.request.body, uniques)  # a sign-up, whatever it is called
        if exchange.login and exchange.status != 201:
            return False  # the login itself, whatever paths lie beneath it
        if exchange.status == 200 and "201" in operation.responses and self._trace.automaton.is_generated:
            return False  # the rules would have claimed its key, had it not been an older row
        is_201 = exchange.status == 201
        return _may_create(operation, self._document, is_201=is_201) and not gave_an_older_row(exchange)

    def _add(self, exchange: Exchange) -> None:
        path = path_of(exchange)
        if exchange.request.method == "PUT":
            keys, paths = {_last_segment(exchange.request.path)}, [path]
        else:
            keys = self._claimed.get(exchange) or _likely_keys(exchange)
            paths = [f"{path}/{key}" for key in keys]
        known = self._at.get(paths[0]) if paths else None
        if known and not known.is_gone and known.keys == keys:
            return  # a repeated request was answered with the same row
        has_path = (*shape_of(exchange.called), VARIABLE) in by_shape(self._document)
        self.rows.append(row := _Row(exchange, keys, has_path))
        for each in paths:
            self._at[each] = row
            self._deleted.pop(each, None)

    def _look_up(self, read: Exchange) -> None:
        """Take from a list the keys that creations did not answer with. A row's `unique` values tell it."""
        for row in self.rows if self._trace.uniques else ():
            creation = row.creation
            if row.is_gone or self._claimed.get(creation) or path_of(creation) != path_of(read):
                continue
            sent = scalars_in(_sent_body(creation))
            marks = {each for each in sent if holds_unique(each, self._trace.uniques)}
            listed = _all_rows_in(read.parsed_body()) if marks else []
            found = [each for each in listed if marks <= set(scalars_in(each))]
            for key in _keys_in(found[0], _noun_of(row)) if len(found) == 1 else ():
                row.keys.add(key)
                self._at[f"{path_of(read)}/{key}"] = row

    def _remove(self, exchange: Exchange) -> None:
        for row in self._rows_of(exchange):
            row.is_gone = True
            if shape_of(exchange.called)[-1:] == (VARIABLE,):
                self._deleted[path_of(exchange)] = row

    def _note_miss(self, miss: Exchange) -> None:
        if miss.anonymous or miss.notes or shape_of(miss.called)[-1:] != (VARIABLE,):
            return
        path, exchanges = path_of(miss), self._trace.exchanges
        for row in self._rows_of(miss):
            since = exchanges[exchanges.index(row.creation) + 1 : exchanges.index(miss)]
            seen = (each for each in (*since, *self._trace.proof_reads) if each.succeeded)
            if miss.user == row.creation.user and any(path_of(each) == path for each in seen):
                row.is_gone, self._deleted[path] = True, row

    def _rows_of(self, exchange: Exchange) -> list[_Row]:
        """Find the rows, of those still there, that a deletion or a read is about."""
        assert exchange.payload is not None
        path, shape = path_of(exchange), shape_of(exchange.called)
        if row := self._at.get(path):
            return [] if row.is_gone else [row]
        rows, keys = [each for each in self.rows if not each.is_gone], path_keys(exchange.payload)
        if not rows:
            return []
        place = shape[:-1] if shape and not _DELETING.isdisjoint(words_of(shape[-1])) else shape
        if place in keys:
            # A row that was created at this very collection under another parent is not the one.
            elsewhere = [
                each for each in rows if shape_of(each.creation.called) != shape[:-1] or len(keys) == 1
            ]
            # A key of several parts ends the path with several variables, and any of them may name the row.
            parts = takewhile(keys.__contains__, (place[:end] for end in range(len(place), 0, -1)))
            return [row for part in parts if (row := _named(elsewhere, part, keys[part]))][:1]
        given = [
            each for slot, each in slots_of(exchange.payload) if slot.location in ("query", "body", "form")
        ]
        if given:
            values, behind = (
                {str(value) for each in given for value in scalars_in(each.value)},
                responses_behind(given),
            )
            related = (each for each in rows if each.creation in behind or _noun_of(each) == _noun(place))
            if named := [each for each in related if not values.isdisjoint(each.keys)]:
                return named
        own = [each for each in rows if each.creation.user == exchange.user]
        if not keys and not _ONESELF.isdisjoint(words_of(place[-1] if place else "")):
            return [each for each in own if each.creation.login or _ONESELF.intersection(_noun_of(each))][:1]
        # `DELETE /notes/7/star` undoes `POST /notes/7/star`.
        return [] if given else [each for each in own if path_of(each.creation) == path]


def _named(rows: Sequence[_Row], shape: Shape, key: Evaluation) -> _Row | None:
    """Find the latest row that a path variable names: one of its collection, or the one that gave the key."""
    holders = [each for each in reversed(rows) if str(key.value) in each.keys]
    if alike := [each for each in holders if _noun_of(each) == _noun(shape)]:
        return alike[0]
    behind = responses_behind([key]) if holders else set()
    return next((each for each in holders if each.creation in behind and not each.has_path), None)


def _likely_keys(creation: Exchange) -> set[str]:
    """Give the values of a creation and of its answer that look like the new row's key."""
    assert creation.response is not None
    noun, body = _noun(shape_of(creation.called)), creation.parsed_body()
    keys = {str(body)} if type(body) in (str, int) else set()
    if location := creation.response.headers.get("location"):
        keys.add(_last_segment(location))
    return keys | (_keys_in(body, noun) or _keys_in(_sent_body(creation), noun))


def _all_rows_in(body: Any) -> list[Any]:
    """Give the rows of every list in a body, as the first may hold only their ids."""
    return [row for each in (body.values() if isinstance(body, dict) else [body]) for row in rows_in(each)]


def _last_segment(url: str) -> str:
    return unquote(url.partition("?")[0].rstrip("/").rpartition("/")[2])


def _sent_body(creation: Exchange) -> Any:
    assert creation.payload is not None
    return next((each.value for slot, each in slots_of(creation.payload) if slot.location == "body"), None)


def _keys_in(body: Any, noun: Words, depth: int = 2) -> set[str]:
    body = body[0] if isinstance(body, list) and len(body) == 1 else body
    if not isinstance(body, dict):
        return set()
    keys = {str(value) for name, value in body.items() if type(value) in (str, int) and _is_key(name, noun)}
    if keys or depth == 1:
        return keys
    return {key for each in body.values() for key in _keys_in(each, noun, depth - 1)}


@functools.lru_cache(maxsize=4096)
def _is_key(name: object, noun: Words) -> bool:
    """Tell whether a field may be its own row's key: `id` and `noteId` of a note may, but not `userId`."""
    words = words_of(str(name))
    return bool(words) and words[-1] in _KEY_WORDS and (len(words) == 1 or words[-2] in noun)


@functools.lru_cache(maxsize=4096)
def _may_create(operation: Operation, document: Document, *, is_201: bool = False) -> bool:
    """Tell whether a POST makes a row: by a path for single rows beneath it, its status or its name."""
    shape = shape_of(operation)
    if (*shape, VARIABLE) in by_shape(document):
        return True
    words = " ".join(_noun(shape))
    if LOGGING_IN.search(words):
        return False
    verbs = {*words_of(operation.operation_id or "")[:1], *_noun(shape)[:1]}
    return is_201 or bool(SIGNING_UP.search(words)) or not verbs.isdisjoint(CREATING - {"add", "adds"})


@functools.lru_cache(maxsize=4096)
def _deletes(operation: Operation) -> bool:
    if operation.method != "POST":
        return operation.method == "DELETE"
    return not _DELETING.isdisjoint(words_of(" ".join(shape_of(operation)[-1:])))


@functools.lru_cache(maxsize=4096)
def _noun(shape: Shape) -> Words:
    return noun_of(next((each for each in reversed(shape) if VARIABLE not in each), ""))


def _noun_of(row: _Row) -> Words:
    return _noun(shape_of(row.creation.called))
