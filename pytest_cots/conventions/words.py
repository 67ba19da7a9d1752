"""The words in a document's names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from pytest_cots.patterns import lazy_pattern

Words = tuple[str, ...]


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


ID_WORDS = vocabulary("id uuid guid uid pk identifier")
CREATING = vocabulary("create creates add adds new register upsert insert")
_WORD = lazy_pattern(r"[A-Z]{2,}s(?![a-z])|[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+")
_UNCHANGED = vocabulary("news series species data media analytics")
_IRREGULAR = {"people": "person", "children": "child", "indices": "index", "shelves": "shelf"}
_REGULAR_E = vocabulary("movies cookies caches niches")


@lru_cache(maxsize=8192)
def words_of(name: str) -> Words:
    """Split a name into words. Only ASCII letters and digits remain.

    >>> words_of("flowRunID") == words_of("flow-run_id") == ("flow", "run", "id")
    True
    """
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return tuple(word.lower() for word in _WORD.findall(plain))


def variable_words(name: str) -> Words:
    """Split a path variable's name, without Django's lookups: `user__code__iexact` takes a code."""
    return words_of(re.sub(r"__i?exact$", "", name).rpartition("__")[2]) or words_of(name)


def singular(word: str) -> str:
    if word in _UNCHANGED or word in _IRREGULAR:
        return _IRREGULAR.get(word, word)
    if word in _REGULAR_E:
        return word[:-1]
    if word.endswith("ies") and len(word) > 4:
        return word[:-3] + "y"
    if word.endswith(("sses", "xes", "ches", "shes", "statuses", "aliases", "buses")):
        return word[:-2]
    return word if word.endswith(("ss", "us", "sis", "alias")) else word.removesuffix("s") or word


def plural(word: str) -> str:
    if word in _UNCHANGED:
        return word
    if re.search(r"[^aeiou]y$", word):
        return word[:-1] + "ies"
    irregular = {one: many for many, one in _IRREGULAR.items()}
    return irregular.get(word) or word + ("es" if word.endswith(("s", "x", "ch", "sh")) else "s")


@lru_cache(maxsize=8192)
def noun_of(name: str) -> Words:
    """Give the words of a name, the last in the singular."""
    words = words_of(name)
    return (*words[:-1], singular(words[-1])) if words else ()


@lru_cache(maxsize=8192)
def looks_like_id(name: str) -> bool:
    """Tell whether a name ends in a word for an id, be it a row's own or a reference.

    >>> looks_like_id("id"), looks_like_id("roomIds"), looks_like_id("user_uuid"), looks_like_id("paid")
    (True, True, True, False)
    """
    return not ID_WORDS.isdisjoint(noun_of(name)[-1:])


def with_article(label: str) -> str:
    """Put the right article before a noun: `an order`, but `a user`."""
    return f"an {label}" if re.match(r"[aeio]|u(?!s|ni|ti)", label) else f"a {label}"


def camel(words: Iterable[str]) -> str:
    first, *rest = words
    return first + "".join(word.capitalize() for word in rest)
