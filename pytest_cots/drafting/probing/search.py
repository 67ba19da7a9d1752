"""Search for the repairs that get one request accepted.

The request is tried with several random draws. At a refusal, each field that the refusal names moves on to
its next candidate. A refusal that names none leads to guesses about many fields at once: leave out all that
is optional, make all that is required plain, send everything. Once every draw is accepted, the guesses are
withdrawn, first all of them and then each half in turn, so that only those stay which the server needs. Last,
each field that had to be left out or emptied is tried with other values, as sending less is the last resort.

The search sees statuses and refusals, and never what an accepted request stored. A 5xx is a fault to report,
and is worked round only if nothing else gets through.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from pytest_cots.conventions.rights import RIGHTS
from pytest_cots.conventions.secrets import is_secret_field
from pytest_cots.conventions.words import noun_of, words_of
from pytest_cots.drafting.probing.candidates import ValueSource, candidates, fuller_candidates
from pytest_cots.drafting.probing.constraints import Constraints
from pytest_cots.drafting.probing.error_parser import FieldError, parse_errors
from pytest_cots.drafting.probing.fields import ProbedField
from pytest_cots.drafting.probing.results import (
    ABOUT_THE_DATA,
    OMIT,
    ProbeRefusal,
    ProbeResult,
    Repairs,
    Solution,
)
from pytest_cots.resources.facts import FieldPath
from pytest_cots.resources.payloads import kinds_of
from pytest_cots.structs import Struct, field, replace

_MOST_ATTEMPTS = 24
"""A server that names one field at a time needs an attempt for each; few bodies have this many wrong."""
_MOST_RETRACTIONS = 16
_MOST_RESTORATIONS = 12
_VALUES_TO_RESTORE = 3
_PLAIN_ROUNDS = 3
_ABOUT_A_MISSING_ROW = (403, 404, 500)
_NOT_ABOUT_THE_DATA = (401, 405, 406, 407, 408, 415, 429, 501, 502, 503, 504)


class Problem(Struct, frozen=True):
    places: Mapping[FieldPath, ProbedField]
    attempt: Callable[[Repairs], ProbeResult]
    source: ValueSource
    envelope: FieldPath = ()
    """Where in the body the row's own fields are."""
    wired: Mapping[ProbedField, str] = field(default_factory=dict)
    """The fields that the draft sets already. Only a refusal that names one moves it."""
    fresh: Collection[ProbedField] = ()
    """The fields that hold a `unique` value."""
    may_guess: bool = True
    is_action: bool = False
    """A refusal may then be about the state of the row, which no value changes."""
    other_keys: Sequence[tuple[ProbedField, str]] = ()
    """The other values that the key in the request's path could take."""


class RepairSearch:
    def __init__(self, problem: Problem, start: Repairs) -> None:
        self._problem = problem
        self._places = dict(problem.places)
        self._solution = Solution(dict(start))
        self._repairs = self._solution.repairs
        self._said: dict[ProbedField, str] = {}
        self._tried: dict[ProbedField, set[str]] = {
            place: {repair} for place, repair in {**problem.wired, **start}.items()
        }
        self._guessed: set[ProbedField] = set()
        self._guesses = self._rounds_of_guesses()
        self._tried_alone: set[ProbedField] = set()
        self._settled: set[ProbedField] = set()
        self._in_prose: set[ProbedField] = set()
        self._is_blind = False

    def run(self) -> Solution:
        solution, kept, most = self._solution, dict(self._repairs), 0
        previous: ProbeRefusal | None = None
        for _ in range(_MOST_ATTEMPTS):
            verdict = self._with_best_key(self._problem.attempt(self._repairs))
            refusal = verdict.refusal
            if refusal is None:
                added = [place for place in self._repairs if place.path not in self._problem.places]
                self._retract([place for place in self._repairs if place in self._guessed])
                self._retract(
                    [place for place in added if place in self._repairs and place in self._in_prose]
                )
                self._restore()
                return replace(solution, refusal=None, was_accepted=True)
            if refusal.status is None and previous:
                # The last repair needs something that cannot be had, so its place moves on.
                if self._follow(self._named(previous)):
                    continue
                break
            named, previous = self._named(refusal), refusal
            # An error about a field that was added on trial tells a user nothing.
            is_self_made = any(
                each in self._repairs and each.path not in self._problem.places for each in named
            )
            if verdict.accepted > most and not (most and self._guessed):
                kept, most, solution.refusal = dict(self._repairs), verdict.accepted, refusal
            elif not (most or self._guessed or is_self_made) or solution.refusal is None:
                # If nothing gets through, a user can go on from the repairs that ended an error.
                kept = {place: each for place, each in self._repairs.items() if place not in named}
                solution.refusal = refusal
            is_about_a_field = refusal.status == 405 and Constraints(refusal.words).is_unwanted
            if refusal.status is None or (refusal.status in _NOT_ABOUT_THE_DATA and not is_about_a_field):
                break
            # Where the refusal is sure of its field, a guess at the others is no use.
            is_vague = all(error.is_prose for error in named.values())
            if not (self._choose_one(named) or self._follow(named) or (is_vague and self._guess(refusal))):
                break
        return replace(solution, repairs=kept, was_accepted=most > 0)

    def _with_best_key(self, verdict: ProbeResult) -> ProbeResult:
        """If a refusal is about the key in the path, move on to one that the server does not mind."""
        for place, key in self._problem.other_keys if not verdict.accepted else ():
            tried = self._tried.setdefault(place, set())
            if verdict.refusal and key not in tried and _is_about_key(verdict.refusal, place):
                tried.add(key)
                other = self._problem.attempt({**self._repairs, place: key})
                if not other.refusal or (other.refusal.status and not _is_about_key(other.refusal, place)):
                    self._repairs[place] = key
                    self._solution.reasons[place] = (
                        f"under the row's key, the server answered {verdict.refusal}"
                    )
                    return other
        return verdict

    def _choose_one(self, named: Mapping[ProbedField, FieldError]) -> bool:
        """Where a sentence asks for one of several optional fields, send the next of them alone."""
        rivals = [place for place, error in named.items() if error.is_prose and not place.required]
        asked = Constraints(named[rivals[0]].text) if rivals[1:] else None
        if not asked or not asked.wants_one_field or set(asked.choices) - {each.name for each in rivals}:
            return False
        filled = [
            *self._problem.fresh,
            *(each for each, value in self._problem.wired.items() if value != OMIT),
        ]
        for chosen in sorted(rivals, key=lambda each: each not in filled):
            if chosen not in self._tried_alone and self._problem.wired.get(chosen) != OMIT:
                self._tried_alone.add(chosen)
                for place in rivals:
                    self._set(place, "valid" if place is chosen else OMIT)
                    self._solution.reasons[place] = f"the server said: {asked.text}"
                if chosen in filled:
                    del self._repairs[chosen]
                self._settled.update(rivals)
                return True
        return False

    def _sure_repairs(self) -> Repairs:
        return {place: repair for place, repair in self._repairs.items() if place not in self._guessed}

    def _named(self, refusal: ProbeRefusal) -> dict[ProbedField, FieldError]:
        """Find the fields that a refusal names. A crash's page may mention any field, so it names none."""
        if refusal.is_crash:
            return {}
        errors = parse_errors(refusal.body, self._places.keys())
        named = {place: each for each in errors if each.path and (place := self._place_of(each))}
        # A repeated value says more than a mention of a name, which may be any word of the sentence.
        if refusal.quoted in self._places and all(each.is_prose for each in named.values()):
            return {self._places[refusal.quoted]: FieldError(refusal.quoted, refusal.words, is_prose=True)}
        return named

    def _place_of(self, error: FieldError) -> ProbedField | None:
        path, envelope = error.path, self._problem.envelope
        if path in self._places:
            return self._places[path]
        if not Constraints(error.text).is_missing or not self._places:
            return None
        # The server requires a field that the document lacks.
        if path[:-1] not in self._places:
            path = (*envelope, path[-1])
        has_body = any(not each.is_parameter for each in self._places.values())
        parent = self._places.get(path[:-1])
        return (
            self._places.setdefault(path, ProbedField(path, parent=parent, is_listed=False))
            if has_body
            else None
        )

    def _follow(self, named: Mapping[ProbedField, FieldError]) -> bool:
        texts = [error.text for error in named.values()]
        has_moved = False
        for place, error in named.items():
            # The newest comes first, and earlier ones still hold: one may give a minimum, the next a maximum.
            if not (error.is_inside and kinds_of(place.schema) <= {"array", "object"}):
                self._said[place] = f"{error.text.rstrip('.')}. {self._said.get(place, '')}"
            if moved := self._advance(place) or self._drop_holder(place):
                has_moved = True
                self._in_prose.update([moved] if error.is_prose else [])
                self._solution.reasons[moved] = f"the server said: {error.text}"
                self._solution.after_crash.discard(moved)
                # A sentence that mentions several fields may be about just one.
                if error.is_prose and texts.count(error.text) > 1:
                    self._guessed.add(moved)
                else:
                    self._guessed.discard(moved)
        return has_moved

    def _advance(self, place: ProbedField, *, but: str | None = None) -> ProbedField | None:
        asked = Constraints(self._said.get(place, ""), self._is_blind and place not in self._said)
        tried = self._tried.setdefault(place, set())
        for each in candidates(place, asked, self._problem.source, is_fresh=place in self._problem.fresh):
            if each not in tried and each != but:
                self._set(place, each)
                return place
        return None

    def _drop_holder(self, place: ProbedField) -> ProbedField | None:
        holder = place.parent.optional_part if place.parent else None
        if holder is None or holder.path == self._problem.envelope[: len(holder.path)]:
            return None
        if OMIT in self._tried.get(holder, ()):
            return None
        self._set(holder, OMIT)
        return holder

    def _set(self, place: ProbedField, repair: str) -> None:
        for inner in [each for each in self._repairs if each.path[: len(place.path)] == place.path]:
            del self._repairs[inner]
        holder = place.parent
        while holder:
            self._repairs.pop(holder, None)
            holder = holder.parent
        self._repairs[place] = repair
        self._tried.setdefault(place, set()).add(repair)

    def _guess(self, refusal: ProbeRefusal) -> bool:
        if not self._problem.may_guess or (self._problem.is_action and refusal.status not in (400, 422)):
            return False
        self._is_blind = refusal.status in _ABOUT_A_MISSING_ROW
        for moved in self._guesses:
            for place in moved:
                self._guessed.add(place)
                self._solution.reasons[place] = f"the server answered {refusal}"
                if refusal.is_crash:
                    self._solution.after_crash.add(place)
            if moved:
                return True
        return False

    def _rounds_of_guesses(self) -> Iterator[list[ProbedField]]:
        """Change the repairs in rounds, and give after each the fields that it changed."""
        problem = self._problem

        def free() -> list[ProbedField]:
            own = [
                each
                for each in problem.places.values()
                if each.is_parameter or each.path[:-1] == problem.envelope
            ]
            return [each for each in own if each not in self._sure_repairs()]

        optional = [each for each in free() if not (each.required or each.is_parameter)]
        for place in optional:
            self._set(place, OMIT)
        yield optional
        # Some servers cannot do without a list, though it may be empty.
        lists = [each for each in optional if kinds_of(each.schema) == {"array"}]
        for place in lists:
            self._set(place, "[]")
        yield lists
        for _ in range(_PLAIN_ROUNDS):
            yield [
                each for each in free() if each.required and each not in problem.wired and self._advance(each)
            ]
        for place in optional:
            if place in self._guessed:
                self._repairs.pop(place, None)
        wanted = [each for each in free() if not (each.required or each.is_parameter or _gives_rights(each))]
        yield [each for each in wanted if each not in problem.wired and self._advance(each, but=OMIT)]

    def _retract(self, guesses: Sequence[ProbedField]) -> None:
        groups = [guesses]
        for _ in range(_MOST_RETRACTIONS):
            group = groups.pop(0) if groups else ()
            if not group:
                return
            without = {place: repair for place, repair in self._repairs.items() if place not in group}
            if self._problem.attempt(without).refusal is None:
                for place in group:
                    del self._repairs[place]
            elif len(group) > 1:
                groups += [group[: len(group) // 2], group[len(group) // 2 :]]

    def _restore(self) -> None:
        """Try other values in each field that was left out or emptied, and keep the first that works."""
        solution, attempts = self._solution, iter(range(_MOST_RESTORATIONS))
        for place in solution.reduced:
            # A field without a reason has its repair from the creation, where this was tried already.
            if place in self._settled or place not in solution.reasons:
                continue
            offered = fuller_candidates(place, Constraints(self._said.get(place, "")), self._problem.source)
            untried = (each for each in offered if each not in self._tried.get(place, ()))
            for each, _ in zip(itertools.islice(untried, _VALUES_TO_RESTORE), attempts, strict=False):
                if self._problem.attempt({**self._repairs, place: each}).refusal is None:
                    self._repairs[place] = each
                    break


def _gives_rights(place: ProbedField) -> bool:
    """Tell whether a value in this field could give a new row more than the usual rights."""
    return is_secret_field(place.name) or not RIGHTS.isdisjoint(noun_of(place.name))


def _is_about_key(refusal: ProbeRefusal, place: ProbedField) -> bool:
    """Tell whether a refusal says that the row in the path is not there, or that its key is malformed."""
    words = f" {' '.join(words_of(refusal.words))} "
    is_named = f" {' '.join(words_of(place.name))} " in words or "uuid" in words
    return refusal.status == 404 or (refusal.status in ABOUT_THE_DATA and is_named)
