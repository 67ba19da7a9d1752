"""`cots check`: the errors and warnings of models, and where documents break the OpenAPI standard."""

from __future__ import annotations

import argparse
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pytest_cots.cli.common import SPEC_HELP, Commands, declare_access, open_document, pytest_arguments
from pytest_cots.compiler.automaton import Automaton
from pytest_cots.compiler.slots import describe_slot
from pytest_cots.language.diagnostics import in_order
from pytest_cots.openapi import DocumentError, is_url
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct, field
from pytest_cots.text import counted, printable

_DOCUMENT_SUFFIXES = (".json", ".yaml", ".yml")
_VERSION_KEY = lazy_pattern(rb"""(?m)(^|[{,])\s*["']?(openapi|swagger)["']?\s*:""")


def declare(commands: Commands) -> None:
    check = commands.add_parser(
        "check", help="show the errors and warnings of models and of OpenAPI documents"
    )
    check.add_argument(
        "sources",
        metavar="MODEL|DOCUMENT",
        nargs="+",
        help="a .copenapi file, a folder of them, or the path or URL of an OpenAPI document",
    )
    check.add_argument("--spec", help=f"{SPEC_HELP} of the models")
    check.add_argument(
        "--syntax-only", action="store_true", help="read no model's document, and no conftest.py"
    )
    check.add_argument("--explain", action="store_true", help="also show the slot that each argument takes")
    declare_access(check)
    check.set_defaults(command=_run)


class _Findings(Struct):
    lines: list[str] = field(default_factory=list)
    severities: Counter[str] = field(default_factory=Counter)

    def add(self, severity: str, text: str) -> None:
        self.lines.append(text)
        self.severities[severity] += 1


def _run(parsed: argparse.Namespace) -> int:
    documents = [each for each in parsed.sources if _is_document(each)]
    models = [path for each in parsed.sources if each not in documents for path in model_paths(each)]
    findings = _Findings()
    for source in documents:
        _check_document(source, parsed, findings)
    if models:
        _check_models(models, parsed, findings)
    totals = [counted(len(each), noun) for each, noun in ((documents, "document"), (models, "model")) if each]
    totals += [counted(findings.severities[severity], severity) for severity in ("error", "warning")]
    print(printable("\n".join([*findings.lines, ", ".join(totals)])))
    return 1 if findings.severities["error"] else 0


def _is_document(source: str) -> bool:
    if is_url(source):
        return True
    if source.endswith(".copenapi") or os.path.isdir(source):
        return False
    if source.lower().endswith(_DOCUMENT_SUFFIXES):
        return True
    try:
        return os.path.isfile(source) and _VERSION_KEY.search(Path(source).read_bytes()) is not None
    except OSError:
        return False


def _check_document(source: str, parsed: argparse.Namespace, findings: _Findings) -> None:
    try:
        departures = open_document(source, parsed).departures()
    except DocumentError as error:
        findings.add("error", f"error: {error}")
        return
    for each in departures:
        findings.add(each.severity, f"{each.place}: {each.severity}: {each.message}")


def _check_models(paths: Sequence[Path], parsed: argparse.Namespace, findings: _Findings) -> None:
    from pytest_cots.plugin.loading.models import CannotLoad, read_model
    from pytest_cots.plugin.loading.standalone import compile_files

    to_compile = []
    for path in paths:
        if path.is_file() and not parsed.syntax_only:
            to_compile.append(path)
            continue
        try:
            for diagnostic in in_order(read_model(path, Path.cwd()).errors):
                findings.add("error", str(diagnostic))
        except CannotLoad as error:
            findings.add("error", str(error))
    for result in compile_files(to_compile, parsed.spec, pytest_arguments(parsed)) if to_compile else ():
        if isinstance(result, CannotLoad):
            if not result.told_before:
                findings.add("error", str(result))
            continue
        program = result.whole_program()
        for diagnostic in program.diagnostics:
            findings.add(diagnostic.severity, str(diagnostic))
        operations = [call.operation for automaton in program.automata for call in automaton.calls()]
        for warning in result.document.new_warnings(operations) if result.document else ():
            findings.add("warning", f"warning: {warning}")
        if parsed.explain:
            findings.lines += _explanation(program.automata)


def model_paths(argument: str) -> list[Path]:
    """List the models in a folder, or else the one path that the argument is."""
    path = Path(os.path.abspath(argument))
    return (sorted(path.rglob("*.copenapi")) if path.is_dir() else []) or [path]


def _explanation(automata: Sequence[Automaton]) -> list[str]:
    calls = [call for automaton in automata for call in automaton.calls()]
    blocks = [
        "\n".join(
            [
                f"{call.span.place}: {call.operation.label} is {call.operation.method} {call.operation.path}",
                *(
                    f"    {each.variable or each.span.shown} -> {describe_slot(each.slot)}"
                    for each in call.arguments
                ),
            ]
        )
        for call in sorted(calls, key=lambda call: (call.span.source.name, call.span.start))
    ]
    return list(dict.fromkeys(blocks))
