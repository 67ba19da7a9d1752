"""What an editor reads off the diagnostics and the tree: quick fixes, and the outline."""

from __future__ import annotations

import difflib
from collections.abc import Iterator

from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Code, Diagnostic
from pytest_cots.language.lexical import NAME, STRING, is_name
from pytest_cots.language.quoting import quoted
from pytest_cots.language.source import Span
from pytest_cots.patterns import lazy_pattern

_SUGGESTION = lazy_pattern(r"did you mean (?:tag:)?(.+?)\?(?: |\Z)")
_WORD = lazy_pattern(rf"{STRING}|{NAME}")
_KEYWORD_BEFORE = lazy_pattern(rf"({NAME})\s*=\s*\Z")


def fix_for(diagnostic: Diagnostic) -> tuple[Span, str] | None:
    """Turn "did you mean" into the text to replace and its replacement.

    A diagnostic may mark more than the misspelt name, as in `got.titel`, or the value after it, as in
    `valid(titel="x")`. The name is then the one of those that is most like the suggestion.
    """
    suggested = _SUGGESTION.match(diagnostic.hint)
    span, source = diagnostic.span, diagnostic.span.source
    if suggested is None or diagnostic.code is Code.DOCUMENT:
        return None
    meant = suggested[1]
    words = [Span(source, *each.span()) for each in _WORD.finditer(source.text, span.start, span.end)]
    if diagnostic.code is Code.UNKNOWN_FIELD and (
        before := _KEYWORD_BEFORE.search(source.text, max(0, span.start - 200), span.start)
    ):
        words.insert(0, Span(source, *before.span(1)))
    is_whole = diagnostic.code is Code.UNKNOWN_OPERATION or (
        diagnostic.code is Code.BAD_NAME and "=" not in span.text
    )
    named = [each for each in words if each.text.strip("'\"") in diagnostic.message and each.text != meant]
    if not is_whole:
        if not named:
            return None
        span = max(
            named, key=lambda each: difflib.SequenceMatcher(None, each.text.lower(), meant.lower()).ratio()
        )
    is_bare = all(map(is_name, meant.split(".") if is_whole else [meant])) and not span.text.startswith(
        ("'", '"')
    )
    if not is_bare and diagnostic.code is Code.UNKNOWN_FIELD and span.text[0] not in "'\"":
        return None  # neither a keyword nor a name after a dot can be put in quotes
    return span, meant if is_bare or meant.startswith('"') else quoted(meant)


def outline_of(file: syntax.ModelFile) -> Iterator[tuple[str, Span, Span]]:
    """Yield the protocol's kind, the name and the whole of each entry that has a name."""
    for entry in file.entries:
        inner: tuple[syntax.Step | syntax.Clause | syntax.Name, ...]
        match entry:
            case syntax.Definition():
                kind, names, inner = (
                    "Function" if entry.is_fragment else "Method",
                    [entry.name.span],
                    entry.session,
                )
            case syntax.Users():
                kind, names, inner = "Variable", [each.span for each in entry.names], entry.login or ()
            case syntax.StatusSet():
                kind, names, inner = "Enum", [entry.name.span], entry.statuses
            case syntax.Block():
                name = entry.name or entry.operation
                keyword = Span(file.source, entry.span.start, entry.span.start + len(entry.keyword))
                kind, names, inner = "Struct", [name.span if name else keyword], entry.clauses
            case _:
                continue
        yield from (
            (kind, each, Span(file.source, each.start, inner[-1].span.end if inner else each.end))
            for each in names
        )
