"""A bash script that fires a race's requests together, and looks for its bad outcome.

Each try is the whole run, with fresh names: the prefix, the racing requests, the reads that tell, and the
clean-up. When a try shows the bad outcome, the same requests are sent once more in each order. If that shows
it too, it is no sign of a race on this server, and the script gives no verdict.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

from pytest_cots.reproduction.jq.library import Untranslatable
from pytest_cots.reproduction.jq.races import race_term
from pytest_cots.reproduction.line import Step
from pytest_cots.reproduction.scripts.scaffold import Scaffold, function, indented
from pytest_cots.reproduction.shell import printing, program
from pytest_cots.runner.verdicts.race_evidence import RaceEvidence

_FEWEST_TRIES, _MOST_TRIES = 30, 150
_EXPECTED_SIGHTINGS = 24
"""At the run's own rate. curl hits the window less often, and half the sightings may be the mirror image."""


def race_script(scaffold: Scaffold, about: str, failed: str) -> str:
    race = scaffold.line.trace.race
    assert race is not None
    show_race = printing(["The race that was found:", *failed.splitlines()])
    try:
        term, start = race_term(scaffold.program, race), _verdict(scaffold.line.lanes, race, show_race)
        exits = (
            "Exits 1 if it sees the bad outcome in TRIES tries, 0 if it does not, and 2 if it cannot set the"
            " scene.\nIt exits 3 if the requests end in that way one after the other too."
        )
    except Untranslatable as reason:
        term, start = "", ["try_once; (($? == 2)) && exit 2", show_race, "exit 3"]
        exits = "Tries once, prints the responses, and exits 3.\n"
        exits += f"It gives no verdict, as {scaffold.shown(str(reason))}."
    scaffold.prepare([term])
    functions = [
        "# Without arguments the requests race. With the numbers of steps, they go in that order.",
        *function("reproduce", _one_try(scaffold, race, term)),
        "",
        *scaffold.clean_up('rm -f "$work"/*'),
        'try_once() (trap clean_up EXIT; reproduce "$@")',
    ]
    heading = f"{about}\nNeeds curl 7.68 and jq 1.6. {exits}"
    return scaffold.whole(heading, functions, ["""trap 'rm -rf "$work"' EXIT""", *start])


def _one_try(scaffold: Scaffold, race: RaceEvidence, term: str) -> list[str]:
    steps, lanes = scaffold.line.steps, scaffold.line.lanes
    reads, lines = steps[lanes[-1].number :], [*scaffold.opening(), ""]
    for step in steps[: lanes[0].number - 1]:
        lines += scaffold.earlier(step)
    lines += _racing(scaffold, lanes)
    winners = [each.number for each in lanes if each.exchange.succeeded]
    if race.is_symmetric:
        # Either of two equal requests may win, and the clean-up knows only the run's winner.
        pairs = itertools.product(winners, (each.number for each in lanes if not each.exchange.succeeded))
        lines += (f"recall {winner}; is 2XX || swap {winner} {loser}" for winner, loser in pairs)
    for lane in lanes:
        lines += [f"recall {lane.number}", *scaffold.effects(lane), *scaffold.lenient_captures(lane)]
    lines.append(f"passed={lanes[-1].number}")
    if winners:
        accepted = " || ".join(f"{{ recall {each.number}; is '2XX|409|412|423|5XX'; }}" for each in lanes)
        lines.append(f"{accepted} || differs 'every racing request was refused'")
    for read in reads:
        lines += ["", *scaffold.heading(read), *scaffold.sending(read), *scaffold.effects(read)]
    numbers = " ".join(str(each.number) for each in (*lanes, *reads))
    show = f"""for each in {numbers}; do recall "$each"; echo "Step $step: $status $body"; done"""
    if not term:
        return [*lines, show]
    return [*lines, "", f"holds {program(term)} && exit 0", show, "[[ -z $doubt ]] && exit 1", "exit 3"]


def _racing(scaffold: Scaffold, lanes: Sequence[Step]) -> list[str]:
    timeout = scaffold.line.trace.client.limits.timeout
    *together, last = scaffold.curl.together(lanes, f"--max-time {timeout:g}")
    files = " ".join(f'"$work/{each.number}.body"' for each in lanes)
    return [
        *(line for each in lanes for line in scaffold.heading(each)),
        "if (($# == 0)); then",
        f"  step={lanes[0].number}; tee {files} </dev/null",
        *indented([*together, f"{last} || differs 'no response'"]),
        "fi",
        'for each in "$@"; do',
        "  case $each in",
        *(f"    {each.number}) {scaffold.sending(each)[0]} ;;" for each in lanes),
        "  esac",
        "done",
    ]


def _verdict(lanes: Sequence[Step], race: RaceEvidence, show_race: str) -> list[str]:
    tries = math.ceil(_EXPECTED_SIGHTINGS * race.tries / max(race.seen, 1))
    numbers = [str(each.number) for each in lanes]
    orders = [numbers] if race.is_symmetric else itertools.permutations(numbers)
    in_order = " && ".join(f"try_once {' '.join(each)}" for each in orders)
    return [
        f"TRIES=${{TRIES:-{min(max(tries, _FEWEST_TRIES), _MOST_TRIES)}}}",
        "for ((try = 1; try <= TRIES; try++)); do",
        "  try_once",
        "  case $? in",
        "    0) continue ;;",
        "    1) ;;",
        "    2) exit 2 ;;",
        "    *) echo 'No verdict: jq cannot judge these responses.'; exit 3 ;;",
        "  esac",
        f"  {show_race}",
        f"  if {in_order}; then",
        '    echo "The race stands: try $try ended as no order of the requests does."',
        "    exit 1",
        "  fi",
        "  echo 'No verdict: the requests do not end otherwise when they go one after the other.'",
        "  exit 3",
        "done",
        'echo "Fixed: none of $TRIES tries ended as the race did."',
    ]
