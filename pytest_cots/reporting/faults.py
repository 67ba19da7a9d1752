"""A fault as a record, and a run's records as the text of its failure."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

from pytest_cots.patterns import lazy_pattern
from pytest_cots.reporting import failure
from pytest_cots.reporting.comments import comment_for
from pytest_cots.reporting.masking import Masker
from pytest_cots.reporting.payloads import exchange_record
from pytest_cots.reporting.races import race_lines, race_record, telling_exchanges
from pytest_cots.reporting.records import FaultRecord, key_of
from pytest_cots.reporting.reproducing import Reproduction
from pytest_cots.reporting.table import exchange_lines
from pytest_cots.reproduction.line import Expected
from pytest_cots.rules.catalog import RULES
from pytest_cots.rules.rule import Harm
from pytest_cots.runner.trace import Trace
from pytest_cots.runner.verdicts.faults import ANONYMOUS, UNDOCUMENTED, Fault, Place
from pytest_cots.runner.verdicts.known_faults import accept_line
from pytest_cots.search.shrinker import Shrunk
from pytest_cots.text import counted, printable

_ID_DIGITS = 6
"""Hexadecimal ones. Among 100 faults of one kind, two share them in one session of 3,000."""
_PROPERTY_TYPE = lazy_pattern(r"(.*/properties)/[^/]+/type")
_REQUIRED = lazy_pattern(r"(.*/required)/[^/]+")
_WEIGHTS = {Harm.ACCESS: 0, Harm.DATA: 1, Harm.CRASH: 2, Harm.DOCUMENT: 4}


def fault_record(
    found: Trace, shrunk: Shrunk | None, test: str, replay: str, declaration: Place | None = None
) -> FaultRecord:
    """Describe the only finding of a run. `declaration` is shown instead of a place in generated text."""
    trace = shrunk.trace if shrunk else found
    trace.secrets.update(found.secrets)
    fault, masker = trace.findings[0].fault, Masker(trace.secrets)
    message, is_generated = failure.headline(fault.message, masker), fault.place.is_generated
    place, excerpt = failure.place_lines(declaration if is_generated and declaration else fault.place, masker)
    rule = (fault.broken_rule if is_generated or trace.automaton.is_generated else fault.rule_id) or None
    explanation = "\n".join(failure.explanation(fault, masker))
    about = f"{message}\n{fault.kind} fault at {place}, found by {printable(test)}"
    exchanges, race, note = trace.exchanges, None, _note(found.steps, shrunk)
    repeats = bool(shrunk.repeated) if shrunk else None
    if trace.race and fault.kind == "race":
        exchanges, race = telling_exchanges(exchanges, trace.race), race_record(trace.race, masker)
        note, repeats = f"seen in {trace.race.seen} of {trace.race.tries} tries", True
    table = exchange_lines(exchanges, masker) + (race_lines(race) if race else [])
    # Only these two break a rule that the model states at that place.
    has_comment = fault.kind in ("status", "assertion") and not is_generated
    comment = comment_for(fault.place.at, trace.automaton) if has_comment else ""
    payload = trace.findings[0].exchange.payload
    expected, baseline = None, trace.findings[0].baseline
    if baseline:
        expected = Expected(fault.expected, fault.rule or None, "the answer is not what the baseline's was")
        explanation = "\n".join(failure.both_answers(baseline, trace.findings[0].exchange, masker))
    again = Reproduction(trace, masker, expected)
    # A change in a body that no check can name would pass its pin and its script.
    can_check = not (baseline and fault.json_path and not fault.rule)
    return FaultRecord(
        key=key_of(fault),
        id=_id_of(fault),
        kind=fault.kind,
        operation=fault.operation,
        status=fault.status,
        cause=fault.cause,
        rule=rule,
        promise=failure.headline(_promise(fault, rule), masker),
        weight=_weight(fault),
        triggers=list(fault.triggers),
        odd_place=masker.shown(" ".join(each.place for each in payload.flaws)) if payload else "",
        has_odd_values=any(each.is_fuzzed for each in exchanges),
        lacking=_lacking(fault, masker),
        wrong_answer=_wrong_answer(fault, masker),
        is_generated=is_generated,
        at=place,
        message=message,
        comment=failure.headline(comment, masker),
        accept=_accept_line(fault, masker),
        requests=trace.steps,
        test=test,
        repeats=repeats,
        excerpt=excerpt,
        explanation=explanation,
        table="\n".join(table),
        note=note,
        exchanges=[exchange_record(each, masker) for each in exchanges if not each.superseded],
        race=race,
        baseline=exchange_record(baseline, masker) if baseline else None,
        reproduce=again.commands(),
        replay=replay,
        keep="",
        script=again.script(about, f"{message}\n{explanation}") if can_check else "",
        pin=again.pin() if can_check else "",
    )


def failure_text(records: Sequence[FaultRecord], shown_elsewhere: Sequence[str] = ()) -> str:
    """Write a failure out. `shown_elsewhere` are the messages of the run's other faults."""
    texts = [_fault_text(each) for each in records]
    if len(texts) > 1:
        first = f"{records[0]['message']} (and {counted(len(texts) - 1, 'more fault')})"
        texts = [first, *(f"Fault {n} of {len(texts)}: {text}" for n, text in enumerate(texts, 1))]
    if shown_elsewhere:
        texts.append("\n  ".join(["This run also met, as another test shows:", *shown_elsewhere]))
    return "\n\n".join(texts)


def rule_lines(record: FaultRecord) -> list[str]:
    """Name a fault's rule with its promise, and the command that explains the rule."""
    if not (rule := record["rule"]):
        return []
    lines = [f"rule {rule}: {record['promise']}" if record["promise"] else f"rule {rule}"]
    return [*lines, f"`cots rules {rule}` explains it."] if rule in RULES else lines


def _fault_text(record: FaultRecord) -> str:
    commands = ["Reproduce:", *(f"  {line}" for line in record["reproduce"].split("\n"))]
    commands.append(f"Replay:  {record['replay']}")
    if record["keep"]:
        commands.append(f"Keep:    {record['keep']}")
    comment = f"    # {record['comment']}\n" if record["comment"] else ""
    place = f"{record['kind']} fault at {record['at']}"
    sections = [
        record["message"],
        "\n".join(rule_lines(record)),
        place if record["is_generated"] else f"{place}\n{comment}{record['excerpt']}",
        record["explanation"],
        f"{record['table']}\n  {record['note']}" if record["note"] else record["table"],
        "\n".join(commands),
    ]
    return "\n\n".join(filter(None, sections))


def _id_of(fault: Fault) -> str:
    """Name a fault by its key alone, so that every test which meets it names it alike."""
    digits = hashlib.sha256(key_of(fault).encode()).hexdigest()[:_ID_DIGITS]
    return f"{fault.kind}-{digits}"


def _promise(fault: Fault, rule: str | None) -> str:
    """Give the rule's whole promise. A generated request names only the part that its status could break."""
    is_the_models_own = fault.promise and not fault.place.is_generated
    return RULES[rule].promise if rule in RULES and not is_the_models_own else fault.promise


def _weight(fault: Fault) -> int:
    """Rank a fault: broken access, wrong data, crashes, crashes on unusual values, flaws of the document."""
    if fault.is_crash:
        return 3 if fault.triggers else 2
    if fault.kind == "body" or fault.cause == UNDOCUMENTED:
        return 4
    if fault.rule_id in RULES:
        return _WEIGHTS[RULES[fault.rule_id].harm]
    was_let_in = (fault.status or 0) < 400 and {"401", "403"} >= set(fault.expected) > set()
    return 0 if fault.cause == ANONYMOUS or was_let_in else 1


def _lacking(fault: Fault, masker: Masker) -> tuple[str, str] | None:
    if ("value", None) in fault.values and (stated := _PROPERTY_TYPE.fullmatch(fault.stated_at)):
        return stated[1], masker.shown(fault.json_path)
    if stated := _REQUIRED.fullmatch(fault.stated_at):
        return stated[1], masker.shown(f'"{fault.rule.removeprefix("required: ")}"')
    return None


def _wrong_answer(fault: Fault, masker: Masker) -> str:
    if fault.is_crash or fault.kind not in ("status", "assertion") or fault.rule_id or fault.cause:
        return ""
    return masker.shown(f"{fault.operation} {fault.status} {sorted(fault.expected)} {fault.rule}")


def _accept_line(fault: Fault, masker: Masker) -> str:
    """Give the line that accepts a fault, without its assertion if that is secret or cannot be printed."""
    line = accept_line(fault)
    if " assertion:" in line and masker.shown(fault.rule) != fault.rule:
        return line.partition(" assertion:")[0] + " assertion"
    return line


def _note(found_after: int, shrunk: Shrunk | None) -> str:
    if shrunk is None:
        return ""
    again = f"failed again in {shrunk.repeated} of {counted(shrunk.replays, 'replay')}"
    if not shrunk.repeated:
        return f"does not repeat: {again}, so this is the run as it was found"
    remarks = [f"shrunk from {found_after} requests", again] if shrunk.trace.steps < found_after else [again]
    if not shrunk.finished:
        remarks.append("shrinking stopped at its limit")
    return "; ".join(remarks)
