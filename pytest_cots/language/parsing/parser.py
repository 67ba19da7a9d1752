"""Nest the reader's flat pieces into entries, and resume after a syntax error."""

from __future__ import annotations

import re
from itertools import takewhile

from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Code, Diagnostic, Invalid
from pytest_cots.language.lexical import DECLARING, NAME
from pytest_cots.language.parsing import slips
from pytest_cots.language.parsing.comments import Comment, lines_of, paragraphs
from pytest_cots.language.parsing.entry_grammar import Header
from pytest_cots.language.parsing.reader import Element, Reader, describe
from pytest_cots.language.parsing.size import MAX_STEPS, step_over_limit
from pytest_cots.language.parsing.terminals import Mark
from pytest_cots.language.source import Source, Span
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct, field, replace

MAX_NESTING = 1000
_MAX_ERRORS = 20
ENTRY_START = lazy_pattern(
    rf"^(?:(?:(?:once|status)[ \t]+)?{NAME}[ \t]*(?:=(?!=)|{slips.PARAMETERS})"
    rf"|user[ \t]+{NAME}|(?:spec|include)[ \t]*[\"']"
    rf"|(?:{'|'.join(DECLARING)})[ \t]+[\w\"']|(?:api|accounts)[ \t]*\{{)",
    re.MULTILINE,
)
_CLOSERS = {"+{": "}", "&{": "}", "(": ")"}


def parse(source: Source) -> syntax.ModelFile:
    if last := step_over_limit(source):
        return _too_long(last)
    reader, nester = Reader(source), _Nester()
    errors: list[Diagnostic] = []
    start: int | None = 0
    steps = 0
    while start is not None and len(errors) < _MAX_ERRORS:
        try:
            for piece, comments in reader.pieces(start):
                if not isinstance(piece, Mark):
                    steps += 1
                if steps > MAX_STEPS:
                    return _too_long(piece.span)
                nester.take(piece, comments)
            break
        except Invalid as error:
            errors.append(error.diagnostic)
            start = nester.recover(error.diagnostic, start)
    return syntax.ModelFile(source, tuple(nester.entries), tuple(errors))


def _too_long(span: Span) -> syntax.ModelFile:
    error = Diagnostic(span, f"the file is over the limit of {MAX_STEPS:,} steps", code=Code.LIMIT)
    return syntax.ModelFile(span.source, (), (error,))


class _Level(Struct):
    """An entry's session, or what an open bracket holds so far."""

    opener: Mark | None
    comments: tuple[str, ...] = ()
    steps: list[syntax.Step] = field(default_factory=list)
    branches: list[syntax.Session] = field(default_factory=list)


class _Nester:
    def __init__(self) -> None:
        self.entries: list[syntax.Entry] = []
        self._levels: list[_Level] = []
        """While there are any, the last entry waits for its session."""
        self._comments: list[Comment] = []
        """These comments wait for the next step or entry."""
        self._wants_step = False
        self._finished = False
        """The session cannot go on: it has had its `end`, its jump or its closing bracket."""
        self._last: Element | None = None
        self._block: Header | None = None
        """The start of the last entry, while that waits for more clauses."""

    def take(self, piece: Element, comments: list[Comment]) -> None:
        self._comments += comments
        if isinstance(piece, Header):
            self._start_entry(piece)
        elif isinstance(piece, Mark) and not piece.text:
            self._close_entry(piece.span)
            self.entries += [syntax.Remark(comments=each) for each in self._paragraphs() if each]
        elif isinstance(piece, Mark) and piece.text == "/*":
            raise Invalid(Code.SYNTAX, piece.span, "this comment is never closed")
        elif self._block:
            self._take_clause(piece)
        elif not self._levels or isinstance(piece, (syntax.Clause, syntax.RuleTag)):
            expected = "a definition (name = ...), user, status, spec, include or a declaration"
            raise _unexpected(piece.span, expected)
        elif self._wants_step:
            self._take_step(piece)
        else:
            self._take_separator(piece)
        self._last = piece

    def recover(self, error: Diagnostic, started: int) -> int | None:
        """Leave the entry in hand without its session, and give the offset of the next, if there is one."""
        span = error.span
        done = self._last.span.end if self._last else 0
        if error.code is Code.PARAMETERS:
            # It is defined all the same, so that its uses are not reported as well.
            self.entries.append(syntax.Definition(syntax.Name(span, span.text), ()))
            done = span.end
        self._levels, self._comments, self._block = [], [], None
        found = ENTRY_START.search(span.source.text, max(done, started + 1))
        return found.start() if found else None

    def _start_entry(self, header: Header) -> None:
        self._close_entry(header.span)
        *apart, above = self._paragraphs()
        self.entries += [syntax.Remark(comments=each) for each in apart]
        self.entries.append(replace(header.entry, comments=above))
        self._block = header if header.has_clauses else None
        if header.has_session:
            self._levels = [_Level(None)]
            self._wants_step, self._finished = True, False

    def _paragraphs(self) -> list[tuple[str, ...]]:
        """Take the waiting comments between entries. Those that belong to the last do not go to the next."""
        comments, self._comments = self._comments, []
        done = self._last.span.end if self._last else 0
        own = list(takewhile(lambda each: each.start < done or each.follows_code, comments)) if done else []
        rest = paragraphs(comments[len(own) :])
        if own and isinstance(entry := self.entries[-1], syntax.Selection):
            # An exclusion's comment is reported as its reason.
            self.entries[-1] = replace(entry, comments=(*entry.comments, *lines_of(own)))
            return rest
        return [lines_of(own), *rest] if own else rest

    def _take_clause(self, piece: Element) -> None:
        block, sign = self.entries[-1], piece.text if isinstance(piece, Mark) else ""
        assert isinstance(block, syntax.Block)
        if isinstance(piece, syntax.Clause):
            clause = replace(piece, comments=self._waiting_comments())
            self.entries[-1] = replace(block, clauses=(*block.clauses, clause))
        elif sign == "}":
            self._block = None
        elif sign != "," or not isinstance(self._last, syntax.Clause):
            raise _unexpected(piece.span, "a fact, such as private or fields(name = value), or '}'")

    def _close_entry(self, found: Span) -> None:
        if self._block:
            brace = Span(found.source, self._block.span.end - 1, self._block.span.end)
            raise Invalid(Code.SYNTAX, brace, "this '{' is never closed")
        if not self._levels:
            return
        opener = self._levels[-1].opener
        if opener:
            raise Invalid(Code.SYNTAX, opener.span, f"this '{opener.text}' is never closed")
        if self._wants_step and self._last:
            hint = "a session goes on with a request, a choice, rec, let, when, defer, a name or end"
            message = f"expected a step after this, found {describe(found)}"
            raise Invalid(Code.SYNTAX, self._last.span, message, hint)
        if isinstance(self._last, syntax.Rec):
            raise Invalid(Code.SYNTAX, self._last.span, "expected '.' and the body of the loop after this")
        entry, session = self.entries[-1], tuple(self._levels.pop().steps)
        if isinstance(entry, syntax.Users):
            self.entries[-1] = replace(entry, login=session)
        elif isinstance(entry, syntax.Definition):
            self.entries[-1] = replace(entry, session=session)

    def _waiting_comments(self) -> tuple[str, ...]:
        lines, self._comments = lines_of(self._comments), []
        return lines

    def _take_step(self, piece: syntax.Step | Mark) -> None:
        level = self._levels[-1]
        text = piece.text if isinstance(piece, Mark) else ""
        if text == "}" and level.branches and not level.steps:
            self._close_bracket(piece.span)
            return
        self._check_answer_position(piece, level)
        if not isinstance(piece, Mark):
            level.steps.append(replace(piece, comments=self._waiting_comments()) if self._comments else piece)
            self._wants_step = False
            self._finished = syntax.is_final(piece)
        elif text not in _CLOSERS:
            raise _unexpected(
                piece.span, "a step (a request, a choice, rec, let, when, defer, a name or end)"
            )
        elif len(self._levels) > MAX_NESTING:
            raise Invalid(Code.LIMIT, piece.span, f"brackets nest at most {MAX_NESTING:,} deep")
        else:
            self._levels.append(_Level(piece, () if text == "(" else self._waiting_comments()))

    @staticmethod
    def _check_answer_position(piece: syntax.Step | Mark, level: _Level) -> None:
        starts_external = not level.steps and level.opener is not None and level.opener.text == "&{"
        if starts_external:
            if not isinstance(piece, syntax.Answer):
                raise _unexpected(
                    piece.span, "an answer such as ?C200()", "each branch of &{...} is an answer"
                )
        elif isinstance(piece, syntax.Answer) or (isinstance(piece, Mark) and piece.text == "&{"):
            previous = level.steps[-1] if level.steps else None
            if isinstance(previous, syntax.Defer):
                raise Invalid(
                    Code.SYNTAX, piece.span, "a deferred request has no answer: its status is not judged"
                )
            if isinstance(previous, syntax.Together):
                message = "together has no answer: its outcome is compared with that of each order"
                raise Invalid(Code.TOGETHER, piece.span, message)
            if not isinstance(previous, syntax.Request):
                hint = "where the server picks among several answers, write &{ ?C200()..., ?C404()... }"
                raise Invalid(Code.SYNTAX, piece.span, "an answer must directly follow its request", hint)

    def _take_separator(self, piece: syntax.Step | Mark) -> None:
        level = self._levels[-1]
        closer = _CLOSERS[level.opener.text] if level.opener else None
        text = piece.text if isinstance(piece, Mark) else ""
        needs_body = isinstance(level.steps[-1], syntax.Rec)
        if text == "." and not self._finished:
            self._wants_step = True
        elif text == ".":
            raise self._cannot_go_on(piece.span)
        elif needs_body:
            raise _unexpected(piece.span, "'.' and the body of the loop")
        elif text == closer:
            self._close_bracket(piece.span)
        elif text == "," and closer == "}":
            level.branches.append(tuple(level.steps))
            level.steps = []
            self._wants_step = True
        else:
            allowed = [] if self._finished else ["'.'"]
            allowed += {"}": ["','", "'}'"], ")": ["')'"], None: ["the next definition"]}[closer]
            raise _unexpected(piece.span, " or ".join(allowed), self._slip(piece))

    def _cannot_go_on(self, dot: Span) -> Invalid:
        if isinstance(self._last, Mark):
            hint = "put what follows inside each branch, or make the choice a fragment"
            return Invalid(Code.SYNTAX, dot, "a session cannot go on after a closing bracket", hint)
        what = "skip" if isinstance(self._last, syntax.Skip) else "end or a jump"
        return Invalid(Code.SYNTAX, dot, f"a session cannot go on after {what}")

    def _slip(self, piece: syntax.Step | Mark) -> str:
        """Give a hint for a name such as `assert`, which is read as a jump until more follows it."""
        names = [each.name.text for each in (self._last, piece) if isinstance(each, syntax.Reference)]
        return next(filter(None, map(slips.right_form, names)), "")

    def _close_bracket(self, closer: Span) -> None:
        level = self._levels.pop()
        assert level.opener is not None
        if level.opener.text == "(":
            self._levels[-1].steps.extend(level.steps)
        else:
            branches = (*level.branches, tuple(level.steps)) if level.steps else tuple(level.branches)
            span = Span(closer.source, level.opener.span.start, closer.end)
            external = level.opener.text == "&{"
            self._levels[-1].steps.append(syntax.Choice(span, external, branches, comments=level.comments))
        self._wants_step, self._finished = False, True


def _unexpected(found: Span, expected: str, hint: str = "") -> Invalid:
    return Invalid(Code.SYNTAX, found, f"expected {expected}, found {describe(found)}", hint)
