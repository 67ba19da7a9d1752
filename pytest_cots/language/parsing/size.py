"""Tell quickly that a model is over the limit of steps, before the slow work of reading or compiling it."""

from __future__ import annotations

from collections.abc import Mapping

from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Invalid
from pytest_cots.language.lexical import NAME, STRING, expression_end, skip_gap
from pytest_cots.language.source import Source, Span
from pytest_cots.patterns import lazy_pattern

MAX_STEPS = 50_000
_STEP = rf"!\s*(?:{STRING}|{NAME}(?:\.{NAME})*)|\??{NAME}"
_PLAIN_BRACKETS = r"""\((?:[^()"'#/]|"[^"\\\n]*"|'[^'\\\n]*')*\)"""
_TOKEN = lazy_pattern(rf"(?P<step>{_STEP})(?:{_PLAIN_BRACKETS})?\.?|{STRING}|[\s\S]")
_BEFORE_A_STEP = ".,({="


def step_over_limit(source: Source) -> Span | None:
    """Skim the text for the first step over the limit. The count may be too low, but never too high."""
    text = source.text
    if sum(map(text.count, _BEFORE_A_STEP)) <= MAX_STEPS:
        return None
    steps, offset, previous = 0, 0, "."
    try:
        while token := _TOKEN.match(text, skip_gap(text, offset)):
            offset = token.end()
            # The start of a definition counts as a step.
            if token[0] == "=" or (token["step"] and previous in _BEFORE_A_STEP):
                steps += 1
                if steps > MAX_STEPS:
                    return Span(source, token.start(), token.start() + len(token["step"] or "="))
            elif token[0] == "(" and previous not in _BEFORE_A_STEP:
                offset = expression_end(source, offset, ")") + 1
            elif token[0] == "<":
                offset = expression_end(source, offset, ">") + 1
            previous = text[offset - 1]
    except Invalid:
        pass  # the parser says what is wrong there
    return None


class WrittenOut:
    """Counts the steps of sessions with their fragments written out, without writing them out."""

    def __init__(self, fragments: Mapping[str, syntax.Definition]) -> None:
        self._fragments = fragments
        self._sizes: dict[str, int] = {}

    def size(self, session: syntax.Session) -> int:
        """Count a session's steps, which are at most as many as the nodes that it compiles to."""
        own, used = self._parts(session)
        pending = [(name, False) for name in used]
        while pending:
            name, is_ready = pending.pop()
            if is_ready:
                steps, inner = self._parts(self._fragments[name].session)
                self._sizes[name] = min(steps + sum(self._sizes[each] for each in inner), MAX_STEPS + 1)
            elif name not in self._sizes:
                self._sizes[name] = 0  # what a fragment that uses itself counts for
                _, inner = self._parts(self._fragments[name].session)
                pending += [(name, True), *((each, False) for each in inner)]
        return own + sum(self._sizes[name] for name in used)

    def _parts(self, session: syntax.Session) -> tuple[int, list[str]]:
        """Count a session's own steps, and list each use of a fragment."""
        steps = list(syntax.walk(session))
        loops = {step.name.text for step in steps if isinstance(step, syntax.Rec)}
        names = [step.name.text for step in steps if isinstance(step, syntax.Reference)]
        used = [name for name in names if name in self._fragments and name not in loops]
        # Answers are part of their request's node.
        answers = [
            step
            for step in steps
            if isinstance(step, syntax.Answer) or (isinstance(step, syntax.Choice) and step.external)
        ]
        return len(steps) - len(answers), used
