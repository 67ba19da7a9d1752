"""Read a model as a flat run of pieces, so that no model is too deep for the stack.

A piece is a step, the start of an entry, or punctuation. Its first word and the token after that choose
the grammar's rule for it. That is how `user`, `status`, `rules`, `as`, `skip` and their like reserve nothing:
each is a keyword only where, and before what, a name could not stand.
"""

from __future__ import annotations

import functools
import re
import threading
from collections.abc import Iterator
from typing import TypeAlias

import pyparsing as pp

from pytest_cots.language import syntax
from pytest_cots.language.diagnostics import Code, Invalid
from pytest_cots.language.lexical import (
    DECLARING,
    NAME,
    NAME_PART,
    name_after,
    skip_gap,
    starts_assignments,
    starts_entry,
)
from pytest_cots.language.parsing import slips
from pytest_cots.language.parsing.comments import Comment, comments_in
from pytest_cots.language.parsing.entry_grammar import Header
from pytest_cots.language.parsing.grammar import rules
from pytest_cots.language.parsing.terminals import Mark, Terminals, name_at
from pytest_cots.language.source import Source, Span
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import replace

Element: TypeAlias = syntax.Step | syntax.Clause | syntax.RuleTag | Header | Mark

_KEYWORDS = frozenset({"spec", "include", "end", "rec", "let", "when", "defer"})
_ENTRY_WORDS = frozenset({"user", "status", "once"})
_BEFORE_A_STEP = frozenset({".", ",", "(", "+{", "&{"})
_SENDING = lazy_pattern(rf"_|(?:defer|eventually)(?!{NAME_PART})|rule\s*\(")
"""What can follow `as user` and starts with a word."""
_WORD_OR_SIGN = lazy_pattern(r"\w{1,40}|.|\Z", re.DOTALL)
_NEXT_ENTRY = lazy_pattern(rf"{NAME}\s*=|(?:resource|operation|user)[ \t]+\w|(?:api|accounts)\s*\{{")
_MAX_DESCRIBED = 40


class Reader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._text = source.text
        self._terminals, self._rules = _grammar(threading.get_ident())

    def pieces(self, offset: int) -> Iterator[tuple[Element, list[Comment]]]:
        """Yield each piece with the comments before and inside it. The last is an empty Mark.

        Raises Invalid at the first that is malformed.
        """
        wants_step = in_block = False
        while True:
            self._terminals.expressions.clear()
            start = skip_gap(self._text, offset)
            piece = self._in_block(start) if in_block else self._piece(start, wants_step)
            yield piece, comments_in(self._text, offset, piece.span.end, self._terminals.expressions)
            if piece.span.start == len(self._text):
                return
            offset = piece.span.end
            if isinstance(piece, Header):
                wants_step, in_block = piece.has_session, piece.has_clauses
            elif in_block:
                in_block = not (isinstance(piece, Mark) and piece.text == "}")
            else:
                wants_step = isinstance(piece, Mark) and piece.text in _BEFORE_A_STEP

    def _in_block(self, start: int) -> Element:
        """Read a clause or a sign, or else the next entry, which shows that the block was never closed."""
        slips.refuse_assigned_fact(self._source, start)
        is_clause = name_after(self._text, start) and not _NEXT_ENTRY.match(self._text, start)
        return self._read("clause", start) if is_clause else self._piece(start, wants_step=False)

    def _piece(self, start: int, wants_step: bool) -> Element:
        text = self._text
        sign = "/*" if text.startswith("/*", start) else text[start : start + 1]
        if sign in self._rules:
            return self._read(sign, start)
        word = name_after(text, start)
        if word is None:
            return Mark(Span(self._source, start, start + len(sign)), sign)
        if word[0] == "as" and self._names_sender(word.end()):
            return self._as_user(word)
        if word[0] == "rule" and self._opens_with_string(word.end()):
            return self._tagged(start)
        if rule := self._rule_for(word, wants_step):
            return self._read(rule, start)
        span = Span(self._source, *word.span())
        return syntax.Reference(span, name_at(span, word[0]), ())

    def _names_sender(self, offset: int) -> bool:
        """Tell whether a user follows `as`, and not the entry after a jump to a loop of that name."""
        user = name_after(self._text, offset)
        if user is None or not starts_entry(self._text, offset):
            return user is not None
        step = name_after(self._text, user.end())
        return user[0] in DECLARING and step is not None and bool(_SENDING.match(self._text, step.start()))

    def _opens_with_string(self, offset: int) -> bool:
        text, bracket = self._text, skip_gap(self._text, offset)
        return text.startswith("(", bracket) and text.startswith(('"', "'"), skip_gap(text, bracket + 1))

    def _rule_for(self, word: re.Match[str], wants_step: bool) -> str | None:
        """Name the rule for a piece that starts with this word, or None for a lone jump or fragment."""
        text = self._text
        after = skip_gap(text, word.end())
        following = text[after : after + 1]
        if following == "=" and not text.startswith("==", after):
            return "definition"
        if word[0] in _KEYWORDS or (word[0], following) in (("eventually", "("), ("together", "{")):
            return word[0]
        if word[0] in _ENTRY_WORDS and not wants_step and name_after(text, after):
            return word[0]
        is_declaration = word[0] in DECLARING and (name_after(text, after) or following in ("'", '"'))
        if not wants_step and (is_declaration or (word[0] in ("api", "accounts") and following == "{")):
            return word[0]
        if following == "(":
            name = Span(self._source, *word.span())
            slips.refuse_parameters(name, after)
            if not starts_assignments(text, after):
                if word[0] in ("skip", "times"):
                    return word[0]
                raise slips.unknown_step(name, after)
            return "jump"
        return None

    def _tagged(self, start: int) -> syntax.Request:
        tag = self._read("rule", start)
        step = self._piece(skip_gap(self._text, tag.span.end), wants_step=True)
        if not isinstance(tag, syntax.RuleTag) or not isinstance(step, syntax.Request) or step.rule:
            hint = 'write rule("id", "promise") !operation(...), with any as or eventually in between'
            raise Invalid(Code.SYNTAX, tag.span, "rule(...) goes directly before one request", hint)
        return replace(step, span=Span(self._source, start, step.span.end), rule=tag)

    def _as_user(self, keyword: re.Match[str]) -> syntax.Step:
        found = name_after(self._text, keyword.end())
        assert found is not None
        user = name_at(Span(self._source, *found.span()), found[0])
        start = skip_gap(self._text, found.end())
        following = name_after(self._text, start)
        step = None if following and following[0] == "as" else self._piece(start, wants_step=True)
        if isinstance(step, (syntax.Request, syntax.Defer)) and not step.send.user:
            span = Span(self._source, keyword.start(), step.span.end)
            return replace(step, span=span, send=replace(step.send, user=user))
        if isinstance(step, syntax.Reference):
            return replace(step, span=Span(self._source, keyword.start(), step.span.end), user=user)
        raise Invalid(
            Code.MISPLACED_AS,
            Span(self._source, keyword.start(), found.end()),
            "as goes directly before one request or fragment, and only once",
            f"write as {user.text} !operation(...) or as {user.text} _fragment",
        )

    def _read(self, rule: str, start: int) -> Element:
        self._terminals.source = self._source
        try:
            piece: Element = self._rules[rule].parseImpl(self._text, start)[1][0]
        except pp.ParseBaseException as error:
            at = skip_gap(self._text, error.loc)
            found = _WORD_OR_SIGN.match(self._text, at)
            span = Span(self._source, at, found.end() if found else at)
            expected = error.msg[:1].lower() + error.msg[1:]
            raise Invalid(Code.SYNTAX, span, f"{expected}, found {describe(span)}") from None
        return piece


@functools.lru_cache(maxsize=8)
def _grammar(_thread: int) -> tuple[Terminals, dict[str, pp.ParserElement]]:
    """Build the grammar once for each thread, as that takes longer than reading a short model."""
    terminals = Terminals()
    return terminals, rules(terminals)


def describe(span: Span) -> str:
    """Quote what was found, for a syntax error."""
    if not span.text:
        return "the end of the file"
    text = span.source.shown_text[span.start : span.end].split("\n")[0]
    return f"'{text[:_MAX_DESCRIBED]}...'" if len(text) > _MAX_DESCRIBED else f"'{text}'"
