"""Find the faults of a session that have one cause, where no single run could tell.

A run gives each fault a key, and equal keys are one fault. What shows only in the session as a whole is
merged here: fields that are always lacking together, crashes on one kind of value, one wrong answer at
several places, one wrong media type in many operations, operations that are not implemented, a server's
death, and authentication that is off.

Crashes on unusual values form a table of operations against kinds of value. One careless operation fills a
row, and one careless library fills a column. So the row or column that explains the most crashes is taken out
as one fault, again and again, which is the greedy way to cover a set. Kinds that crash the very same
parameters or fields count as one column.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import TypeAlias
from urllib.parse import urlsplit

from pytest_cots.reporting.payloads import ExchangeRecord
from pytest_cots.reporting.records import FaultRecord
from pytest_cots.runner.verdicts.faults import ANONYMOUS, DIED, UNDOCUMENTED
from pytest_cots.runner.verdicts.known_faults import ANY_OPERATION
from pytest_cots.runner.verdicts.wording import INVALID

_NAMED = 3
_NOT_IMPLEMENTED = 501
Group: TypeAlias = list[FaultRecord]


def groups_of(
    faults: Sequence[FaultRecord], runs: dict[str, frozenset[Hashable]], *, checks_credentials: bool
) -> list[Group]:
    """Group faults that come best first, and keep that order. `runs` has those that met each key."""
    plain_crashes = {_crash(each) for each in faults if not each["triggers"]}
    groups: dict[Hashable, Group] = defaultdict(list)
    unusual = []
    for fault in faults:
        if _is_unimplemented(fault):
            groups[_NOT_IMPLEMENTED].append(fault)
        elif fault["triggers"] and _crash(fault) not in plain_crashes:
            unusual.append(fault)
        elif fault["lacking"]:
            groups[fault["lacking"][0], runs[fault["key"]]].append(fault)
        elif _is_about_media_type(fault):
            groups[fault["status"], fault["message"].partition(", but ")[2]].append(fault)
        elif fault["cause"] == ANONYMOUS and not checks_credentials:
            groups[ANONYMOUS].append(fault)
        elif fault["cause"] == DIED:
            groups[server_of(fault)].append(fault)
        elif fault["kind"] == "change":
            # Fields of one row that always change together have one cause.
            groups["change", fault["cause"].partition(".")[0], runs[fault["key"]]].append(fault)
        elif fault["wrong_answer"]:
            groups[next(each for each in faults if _explains(each, fault))["key"]].append(fault)
        else:
            groups[_crash(fault) or fault["key"]].append(fault)
    return [*groups.values(), *_covering(unusual)]


def merged(group: Group, operations: Sequence[str]) -> FaultRecord:
    """Describe a group as its best fault, with a message and a known-fault line that take in the others."""
    first, *others = group
    fault, elsewhere = first.copy(), [each for each in operations if each != first["operation"]]
    if first["cause"] == UNDOCUMENTED and elsewhere:
        fault["message"] += f"; the document is wrong about {some_of(elsewhere)} too"
    elif not others:
        return first
    elif _is_unimplemented(first) and elsewhere:
        fault["message"] += f"; so did {some_of(elsewhere)}"
        fault["accept"] = f"{ANY_OPERATION} status:{_NOT_IMPLEMENTED}"
    elif first["lacking"]:
        fault["message"] += (
            f"; likewise {', '.join(each['lacking'][1] for each in others if each['lacking'])}"
        )
        fault["explanation"] = "\n".join(each["explanation"] for each in group)
        fault["accept"] = _accepting_bodies(group)
    elif _is_about_media_type(first):
        fault["message"] += f"; likewise {some_of(elsewhere)}" if elsewhere else ""
        fault["accept"] = _accepting_bodies(group)
    elif first["kind"] == "change":
        fault["message"] += f"; likewise {some_of([each['cause'].partition('@')[0] for each in others])}"
        fault["accept"] = f"{ANY_OPERATION} change:{','.join(sorted(each['cause'] for each in group))}"
    elif first["cause"] == ANONYMOUS:
        fault["message"] = (
            "authentication seems to be off: no secured operation refused a request without a credential "
            f"({some_of(operations)})"
        )
        fault["accept"] = f"{ANY_OPERATION} status:{ANONYMOUS}"
    elif first["cause"] == DIED:
        if rivals := {each["operation"] for each in others if not was_answered(each)}:
            fault["message"] += f"; other workers were sending {some_of(sorted(rivals))} at the time"
    elif first["triggers"]:
        triggers, line = _shared_triggers(group), first["accept"].rpartition("@")[0]
        if elsewhere:
            fault["message"] += f"; the same kind of value crashes {some_of(elsewhere)}"
            line = f"{ANY_OPERATION} {first['kind']}:{first['cause'] or first['status']}"
        if more := [each for each in triggers if each not in first["triggers"]]:
            fault["message"] += f"; so do other kinds of value: {some_of(more)}"
        fault["accept"] = f"{line}@{','.join(triggers)}"
    return fault


def server_of(fault: FaultRecord) -> str:
    return urlsplit(_steps(fault)[-1]["request"]["url"]).netloc


def was_answered(fault: FaultRecord) -> bool:
    """Tell whether its request got a response, which makes it a less likely cause of a server's death."""
    return _steps(fault)[-1]["response"] is not None


def some_of(names: Sequence[str]) -> str:
    named, rest = ", ".join(names[:_NAMED]), len(names) - _NAMED
    return f"{named} and {rest} more" if rest > 0 else named


def _is_unimplemented(fault: FaultRecord) -> bool:
    return fault["kind"] == "status" and fault["status"] == _NOT_IMPLEMENTED and fault["is_generated"]


def _is_about_media_type(fault: FaultRecord) -> bool:
    return fault["kind"] == "body" and fault["accept"].endswith("/content")


def _accepting_bodies(group: Group) -> str:
    places = sorted(each["accept"].partition(":")[2] for each in group)
    return f"{ANY_OPERATION} body:{','.join(places)}"


def _crash(fault: FaultRecord) -> tuple[str, str] | None:
    if fault["kind"] == "transport" or (fault["kind"] == "status" and (fault["status"] or 0) >= 500):
        return fault["operation"], fault["cause"] or str(fault["status"])
    return None


def _covering(crashes: Group) -> Iterator[Group]:
    while crashes:
        rows: dict[Hashable, Group] = defaultdict(list)
        columns: dict[Hashable, Group] = defaultdict(list)
        for fault in crashes:
            rows[_crash(fault)].append(fault)
            for trigger in fault["triggers"]:
                if trigger != INVALID:  # each operation has its own invalid values
                    columns[trigger, fault["cause"], fault["status"]].append(fault)
        blocks: dict[Hashable, set[str]] = defaultdict(set)
        for column in columns.values():
            places = frozenset((_crash(each), each["odd_place"]) for each in column)
            blocks[places].update(each["key"] for each in column)
        best = max([*blocks.values(), *({each["key"] for each in row} for row in rows.values())], key=len)
        yield [each for each in crashes if each["key"] in best]
        crashes = [each for each in crashes if each["key"] not in best]


def _shared_triggers(group: Group) -> list[str]:
    """List the kinds of value that crash every operation of a group."""
    by_operation: dict[str, set[str]] = defaultdict(set)
    for fault in group:
        by_operation[fault["operation"]].update(fault["triggers"])
    return sorted(set.intersection(*by_operation.values()))


def _explains(shorter: FaultRecord, longer: FaultRecord) -> bool:
    """Tell whether one fault is the other's wrong answer, after requests that the other's run made too."""
    if shorter["wrong_answer"] != longer["wrong_answer"]:
        return False
    later = iter(map(_outcome, _steps(longer)))
    return all(_outcome(each) in later for each in _steps(shorter))


def _outcome(exchange: ExchangeRecord) -> tuple[object, ...]:
    response = exchange["response"]
    who = exchange.get("user"), exchange.get("anonymous")
    return exchange["operation"], who, bool(exchange.get("notes")), response and response["status"]


def _steps(fault: FaultRecord) -> list[ExchangeRecord]:
    return [each for each in fault["exchanges"] if not each.get("deferred")]
