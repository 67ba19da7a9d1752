"""Find the flags that only one row can have, such as that of the active schedule.

Setting such a flag takes it from another row, which a rule would report, and that row may be somebody's. So a
row is created with all its flags set, a second with none, and a third with all again. A flag that the first
row keeps through the second creation, and loses at the third, is never set again. One that it loses at any
creation is left for the rules to report.
"""

from __future__ import annotations

from pytest_cots.drafting.probing.rows import body_of
from pytest_cots.drafting.probing.runner import ProbeRunner, Unwritable
from pytest_cots.drafting.probing.state import ProbeState
from pytest_cots.drafting.probing.trials import drawn_fields
from pytest_cots.helpers.reading import dig
from pytest_cots.language import build as b
from pytest_cots.resources.payloads import kinds_of
from pytest_cots.resources.promises.expectations import read_part
from pytest_cots.resources.subjects import Subject
from pytest_cots.rules.toolkit import UnsafeRequest, Writer
from pytest_cots.rules.toolkit.outcomes import DraftedAnswer
from pytest_cots.rules.toolkit.statuses import OK, REJECTED


def find_sole_flags(runner: ProbeRunner, state: ProbeState) -> None:
    """Declare each such flag false, for the resources whose rows can be created and deleted again."""
    w = state.writer
    for subject in w.subjects:
        creation = subject.create.route.operation
        if creation in state.facts.accepted and subject.is_deletable:
            for name in _sole_flags(runner, w, subject):
                state.about_resource(creation).fields[name,] = "False"
                state.about(creation).reasons.append(f"{name}: a row that gets it takes it from the others.")
                state.changed()


def _sole_flags(runner: ProbeRunner, w: Writer, subject: Subject) -> list[str]:
    flags = [each.name for each in drawn_fields(subject.create) if kinds_of(each.schema) == {"boolean"}]
    shown = read_part(subject)
    if not (flags and subject.read and shown):
        return []
    try:
        [automaton] = runner.compile(_scene(w, subject, flags))
    except (Unwritable, UnsafeRequest):
        return []
    read = subject.read.route.operation.label
    rows = [body_of(each) for each in runner.run(automaton).trace.exchanges if each.operation == read]
    return [name for name in flags if [dig(row, *shown.path, name) for row in rows] == [True, False]]


def _scene(w: Writer, subject: Subject, flags: list[str]) -> b.Steps:
    assert subject.read is not None
    keeping, first = w.keep(subject, "first")

    def create(value: bool, then: b.Steps) -> b.Steps:
        outcomes = DraftedAnswer(OK, then=then), DraftedAnswer(REJECTED)
        return w.request(subject.create, *outcomes, fields=dict.fromkeys(flags, str(value)), binds_row=True)

    last = create(True, w.request(subject.read, on=[first]))
    second = create(False, w.request(subject.read, on=[first], then=last))
    return [w.set_up(subject), create(True, [keeping, second])]
