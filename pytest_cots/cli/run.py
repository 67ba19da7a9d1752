"""`cots run`: probe a server, and run the rules and races of a draft on it."""

from __future__ import annotations

import argparse
import contextlib
import io
import shlex
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pytest_cots.cli.common import (
    SPEC_HELP,
    Commands,
    Failure,
    base_url,
    complain,
    declare_access,
    declare_selection,
    given_patterns,
    pytest_arguments,
)
from pytest_cots.cli.draft import make_draft
from pytest_cots.patterns import lazy_pattern
from pytest_cots.transport.target import without_login

if TYPE_CHECKING:
    from pytest_cots.plugin.command.project import Project

_SECONDS = 60.0
_USAGE_ERROR = 4
"""This is pytest's status for it."""
_INTERRUPTED = 130
_SHARED_WITH_PYTEST = lazy_pattern(
    r"^--cots-(url|baseline|exclude|include|allow|base-path|time|header|auth|verify)(?==|$)"
)


def declare(commands: Commands) -> None:
    run = commands.add_parser(
        "run",
        help="test a server from its document, in about a minute",
        usage="%(prog)s SPEC --url URL [options] [pytest options]",
        description="Probe a test server, and run the rules and then the races on it. It creates and deletes"
        f" data there. It takes {_SECONDS:g} s unless --time is given, and writes only the report folder.",
        epilog="Other options go to pytest, such as -n, -k, -x, --junitxml and --cots-report."
        " -v shows pytest's own output.",
        allow_abbrev=False,
    )
    run.add_argument("spec", metavar="SPEC", help=SPEC_HELP)
    run.add_argument("--url", type=base_url, required=True, help="the test server")
    run.add_argument("--baseline", type=base_url, metavar="URL", help="an earlier version to compare with")
    declare_selection(run)
    declare_access(run)
    run.set_defaults(command=_run, for_pytest=[])


def as_own_options(arguments: Sequence[str]) -> list[str]:
    """Read `--cots-exclude` and its like as this command's own options, which probing obeys too."""
    return [_SHARED_WITH_PYTEST.sub(r"--\1", each) for each in arguments]


def _run(parsed: argparse.Namespace) -> int:
    from pytest_cots.plugin.command.project import read_project
    from pytest_cots.plugin.project import UnreadableProject

    try:
        project = read_project([*_for_pytest(parsed), *parsed.for_pytest])
    except UnreadableProject as error:
        complain(str(error))
        return _USAGE_ERROR
    try:
        return _draft_and_run(parsed, project)
    except KeyboardInterrupt:
        complain("\nInterrupted before any test had run.")
        return _INTERRUPTED


def _draft_and_run(parsed: argparse.Namespace, project: Project) -> int:
    from pytest_cots.drafting import spec_for
    from pytest_cots.plugin.command.scratch import obstacle_to, write_draft
    from pytest_cots.plugin.command.screen import ProbingStream, Screen
    from pytest_cots.plugin.command.session import run_draft
    from pytest_cots.reporting.folder import DRAFT

    path = project.options.report.resolve() / DRAFT
    # Probing takes a while, so a file that cannot be written is refused first.
    if obstacle := obstacle_to(path):
        raise Failure(f"error: cannot write {path}: {obstacle}; choose another --cots-report")
    screen = Screen(sys.stderr)
    with screen.showing("probing"), contextlib.redirect_stderr(ProbingStream(screen)):
        _, draft = make_draft(parsed, path, io.StringIO(), project.options)
    try:
        write_draft(path, draft.text)
    except OSError as error:
        raise Failure(f"error: cannot write {path}: {error.strerror}") from None
    if project.options.spec or not spec_for(parsed.spec, path):
        project.arguments.append(f"--cots-spec={parsed.spec}")
    seconds = parsed.time or project.options.time or _SECONDS
    return run_draft(path, project, seconds, _command_to_keep(parsed), screen)


def _for_pytest(parsed: argparse.Namespace) -> list[str]:
    """Spell the options that the draft does not record, or that the project's settings would override."""
    values = {"url": parsed.url, "baseline": parsed.baseline}
    if parsed.base_path is not None:
        values["base-path"] = parsed.base_path or "/"
    return [*(f"--cots-{name}={each}" for name, each in values.items() if each), *pytest_arguments(parsed)]


def _command_to_keep(parsed: argparse.Namespace) -> str:
    """Give the arguments of `cots` that write the same draft as a file of the user's."""
    from pytest_cots.drafting import spec_for

    spec = parsed.spec if spec_for(parsed.spec, None) else "URL_OF_THE_DOCUMENT"
    words = ["draft", spec, "--url", without_login(parsed.url), "-o", "api.copenapi"]
    words += [f"--{name}={each}" for name, patterns in given_patterns(parsed).items() for each in patterns]
    if parsed.base_path is not None:
        words.append(f"--base-path={parsed.base_path or '/'}")
    # A header's value may be a secret.
    shown = argparse.Namespace(**{**vars(parsed), "header": [(name, "VALUE") for name, _ in parsed.header]})
    return shlex.join([*words, *(each.replace("cots-", "", 1) for each in pytest_arguments(shown))])
