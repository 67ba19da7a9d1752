"""The verbs by which an operation's path, id and summary say what it does."""

from __future__ import annotations

from collections.abc import Iterable

from pytest_cots.conventions.words import CREATING, singular, vocabulary, words_of
from pytest_cots.patterns import lazy_pattern

COPYING = vocabulary("copy clone duplicate fork")
LISTING = vocabulary("list filter paginate all")
ASKING = vocabulary(
    "search filter query find count list get fetch lookup check validate verify preview paginate history "
    "calculate estimate read convert evaluate"
)
UPDATING = vocabulary("update set replace change save")
CHANGING = UPDATING | vocabulary("mark edit modify apply delete remove clear reset checkin checkout")
DESTROYING = vocabulary(
    "delete remove destroy drop purge wipe erase truncate clear flush prune cleanup reset shutdown shut "
    "restart reboot kill halt terminate quit logout signout revoke init seed reindex migrate"
)
SWEEPING = vocabulary(
    "all bulk batch import restore install uninstall upgrade rotate stop pause disable maintenance "
    "exec execute config configuration settings password"
)
"""A write with one of these words may act on many rows, or on the server itself."""
SENDING = vocabulary("invite invitation send resend notify remind forgot recover")
MESSAGES = vocabulary("email mail sms")
CALLING_OUT = vocabulary("webhook hook callback proxy ping crawl scrape download sync mirror notification")
"""A write with one of these words may make the server call another host."""
ENDING = vocabulary("revoke invalidate expire rotate regenerate refresh renew reset end terminate")
"""Said of a credential, these make the present one useless."""
SAME_SENSE = (
    vocabulary("get read fetch retrieve show find list"),
    vocabulary("create add post new"),
    vocabulary("update edit change modify patch put replace"),
    vocabulary("delete remove destroy drop"),
)
"""An operation that is renamed often gets another verb of the same group."""
LOGGING_OUT = lazy_pattern(r"log ?(out|off)|sign ?out")
SIGNING_UP = lazy_pattern(r"regist(er|ration)|sign ?up|\bjoin\b")
LOGGING_IN = lazy_pattern(r"log ?[io]n|sign ?in|token|session|authenticat|authoriz|\bauth\b|\bjwt\b")

_WITH_EFFECT = (CREATING | CHANGING | DESTROYING | ENDING) - {"new", "end"} | vocabulary(
    "populate fill rebuild recreate initialize initialise reload trigger start stop cancel enable disable "
    "activate deactivate toggle increment subscribe unsubscribe send resend import restore install "
    "uninstall upgrade execute approve reject archive"
)
_PROVING = vocabulary("verify confirm test")
"""Said of an e-mail address, these send a message or use one up."""
_LEADING_IN = vocabulary("this it endpoint operation method call route api will also to used use is please")
_CLAUSE = lazy_pattern(r"[.!;:\n]+|\b(?:and|then)\b")
_AFTER_A_NOUN = vocabulary("of for date time status history log logs list error errors")
_DETERMINERS = vocabulary("a an the all any every it its them their this these")


def danger_in(words: Iterable[str]) -> str | None:
    """Find a word that tells of destruction.

    >>> danger_in(["cache", "flush"]), danger_in(["deleted", "notes"])
    ('flush', None)
    """
    return min(DESTROYING.intersection(words), default=None)


def effect_in_name(name: str) -> str | None:
    """Find the verb with which an operation's id or a path's segment says that it changes something.

    >>> effect_in_name("populateTables"), effect_in_name("getDeleteMarkers"), effect_in_name("updates")
    ('populate', None, None)
    >>> effect_in_name("verify-email"), effect_in_name("verifySignature")
    ('verify', None)
    """
    first, *rest = words_of(name) or ("",)
    if first in _PROVING and not MESSAGES.isdisjoint(rest[:1]):
        return first
    is_noun = first.endswith("s") or not (ASKING | _AFTER_A_NOUN).isdisjoint(rest[-1:])
    return first if first in _WITH_EFFECT and not is_noun else None


def effect_in_prose(text: str) -> str | None:
    """Find the verb with which a summary or description says that its operation changes something.

    The verb has to open a clause. After the first clause it also needs an object, as in "and marks it".

    >>> effect_in_prose("Creates the tables"), effect_in_prose("Gets a message and marks it as read.")
    ('create', 'mark')
    >>> effect_in_prose("Lists those who can create notes"), effect_in_prose("Set of all tags")
    (None, None)
    """
    for index, clause in enumerate(_CLAUSE.split(text)):
        words = words_of(clause)
        start = next((at for at, word in enumerate(words) if word not in _LEADING_IN), len(words))
        verb, after = (*words[start : start + 2], "", "")[:2]
        # "Use POST to create one" and "Set the limit to see more" are advice to the reader.
        is_statement = verb.endswith("s") or "will" in words[:start]
        is_said = (is_statement and after in _DETERMINERS) if index else after not in _AFTER_A_NOUN
        found = next((each for each in (singular(verb), verb) if each in _WITH_EFFECT), None)
        if found and is_said and (after or not is_statement):
            return found
    return None
