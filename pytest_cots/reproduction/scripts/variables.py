"""A line's placeholders as shell variables: their names, and the commands that fill them."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable

from pytest_cots.patterns import lazy_pattern
from pytest_cots.reproduction.jq.library import definitions_for
from pytest_cots.reproduction.line import Step
from pytest_cots.reproduction.provenance.origins import (
    Arithmetic,
    Filtered,
    FromBody,
    FromHeader,
    Member,
    Parts,
    Placeholder,
    Supplied,
    made_of,
)
from pytest_cots.reproduction.provenance.traced import text_of
from pytest_cots.reproduction.scripts.markers import Occurrence
from pytest_cots.reproduction.scripts.templates import Templates
from pytest_cots.reproduction.shell import Expansion, comment, quoted, word
from pytest_cots.values import Fresh, Moment

_OF_SCRIPTS = {
    *("body", "code", "doubt", "each", "failure", "file", "head", "known", "library", "part", "passed"),
    *("response", "saved", "size", "status", "step", "try", "verdict", "waits", "work"),
}
_OF_SHELLS = frozenset({"path", "argv", "fpath", "cdpath", "histchars", "prompt", "auto_resume"})
_LONGEST_NAME = 30
_HARMLESS = lazy_pattern(r"[\w-]+", re.ASCII)
_LONG_NUMBER = 10**13
# jq before 1.7 rounds what a double cannot hold, so the numbers are put in quotes before it parses them.
_QUOTE_NUMBERS = (
    r'[scan("\"(?:[^\"\\\\]+|\\\\.)*\"|[-\\d][-+.\\deE]*|[^-\"\\d]+")'
    r' | if test("^[-\\d]") then tojson else . end] | add | fromjson | '
)
_USUAL_NAME = """$(printf 'u%04x%04x%02x' "$RANDOM" "$RANDOM" $((RANDOM % 256)))"""
_USUAL_NAME_LENGTH = 11
_UUID = "$(random 8 {0})-$(random 4 {0})-4$(random 3 {0})-$(random 1 89ab)$(random 3 {0})-$(random 12 {0})"


class Variables:
    def __init__(self, templates: Templates, steps: Iterable[Step], *, careful: bool) -> None:
        """Names the variables of a script.

        `careful` escapes every server-made text, and not just one that needed it in the run.
        """
        self._careful, self._secrets = careful, templates.substitution.secrets
        self._numbers = {each.exchange: each.number for each in templates.line.steps}
        self._names: dict[Placeholder, str] = {}
        self._ready_after: dict[Placeholder, int] = {}
        """Each placeholder in use has its value once the step of this number has been answered."""
        for placeholder in (each for step in steps for each in templates[step].placeholders):
            self.use(placeholder)

    def use(self, placeholder: Placeholder) -> None:
        """Has the script fill the placeholder's variable."""
        for each in self.with_sources([placeholder]):
            self.name(each)
            if isinstance(each.origin, (FromBody, FromHeader)):
                self._ready_after[each] = self._numbers[each.origin.exchange]
            else:
                self._ready_after[each] = max(
                    (self._ready_after[one] for one in self._sources(each)), default=0
                )

    def with_sources(self, placeholders: Iterable[Placeholder]) -> list[Placeholder]:
        """Gives these placeholders, each after those that it is made of."""
        return [one for each in placeholders for one in (*self.with_sources(self._sources(each)), each)]

    def name(self, placeholder: Placeholder) -> str:
        if placeholder in self._names:
            return self._names[placeholder]
        if isinstance(placeholder.origin, Supplied):
            name = re.sub(r"\W|^(?=\d)", "_", placeholder.origin.variable, flags=re.ASCII)
            return self._names.setdefault(placeholder, name)
        wanted = re.sub(r"\W", "_", placeholder.name or _natural_name(placeholder), flags=re.ASCII)
        wanted = wanted.lstrip("_0123456789")[:_LONGEST_NAME] or "value"
        # A server's field must not set a variable that bash or curl obeys, such as PATH or http_proxy.
        wanted = re.sub("(?i)proxy", "prxy", wanted[0].lower() + wanted[1:]).replace("gone_", "gone")
        taken = _OF_SCRIPTS | _OF_SHELLS | set(self._names.values())
        names = (wanted, *(f"{wanted}{number}" for number in range(2, len(taken) + 3)))
        return self._names.setdefault(placeholder, next(each for each in names if each not in taken))

    def expansion(self, occurrence: Occurrence) -> Expansion:
        placeholder = occurrence.placeholder
        code, example = f"${self._names[placeholder]}", placeholder.example
        is_harmless = isinstance(placeholder.origin, Fresh) or not isinstance(example, str)
        if not (self._careful or isinstance(placeholder.origin, Supplied)):
            is_harmless = is_harmless or bool(_HARMLESS.fullmatch(str(example)))
        for escape in () if is_harmless else occurrence.escapes:
            code = f'$({escape} "{code}")'
        return Expansion(code)

    def secret_lines(self, shown: Callable[[str], str]) -> list[str]:
        """Says what each numbered secret is, and gives its stand-in to each that has one."""
        lines = []
        for origin in (each.origin for each in self._ready_after):
            if isinstance(origin, Supplied) and origin.about:
                advice = " Set it if the server has to know it already." if origin.stand_in else ""
                lines += comment(f"{origin.variable} is {shown(origin.about)}.{advice}")
                if origin.stand_in is not None:
                    lines.append(f"{origin.variable}=${{{origin.variable}:-{quoted(origin.stand_in)}}}")
        return lines

    def renewals(self) -> list[str]:
        """Gives the assignments of what `unique` and `now` gave, and of what is made from that alone."""
        ready = [each for each, number in self._ready_after.items() if not number]
        return [self.assignment(each) for each in ready if not isinstance(each.origin, Supplied)]

    def taken_from(self, step: Step) -> list[Placeholder]:
        """Gives those that this step's response completes, each after what it is made of."""
        return [each for each, number in self._ready_after.items() if number == step.number]

    def is_captured(self, placeholder: Placeholder) -> bool:
        return self._ready_after[placeholder] > 0

    def body_filter(self, placeholder: Placeholder) -> str | None:
        """Gives the jq command that takes a placeholder's value from a JSON body."""
        origin = placeholder.origin
        if not isinstance(origin, FromBody) or origin.path is None:
            return None
        path = "".join(map(_jq_step, origin.path)).removeprefix(" | ")
        path = path if path.startswith((".", "to_")) else f".{path}"
        if _is_long(placeholder):
            return f"jq -Rers {quoted(f'{_QUOTE_NUMBERS}{path} // empty')}"
        # jq -e objects to null, but prints it, and takes no input at all for success.
        return f"jq -ner {quoted(f'input | {path} // empty')}" if self._careful else f"jq -r {quoted(path)}"

    def assignment(self, placeholder: Placeholder) -> str:
        """Reads the response from `$head` and `$body`."""
        return f"{self._names[placeholder]}={self._value(placeholder)}"

    def _value(self, placeholder: Placeholder) -> str:
        origin = placeholder.origin
        if isinstance(origin, Fresh):
            return self._fresh(origin)
        if isinstance(origin, Moment):
            return _moment(origin)
        if isinstance(origin, FromHeader):
            return f"$({origin.kind} {quoted(origin.name)})"
        if isinstance(origin, Filtered):
            options = "-Rers" if "\n" in text_of(origin.source) else "-Rer"
            program = re.sub(r"\n\s*", " ", "\n".join([*definitions_for(origin.filter), origin.filter]))
            pieces = (e if isinstance(e, str) else Expansion(f"${self.name(e)}") for e in self._parts(origin))
            return f"$(jq {options} {quoted(f'{program} // empty')} <<<{word(pieces)})"
        if isinstance(origin, Arithmetic):
            return self._arithmetic(origin, is_long=_is_long(placeholder))
        command = self.body_filter(placeholder)
        return f'$({command} <<<"$body")' if command else "$body"

    def _fresh(self, fresh: Fresh) -> str:
        if fresh.form == "name" and len(fresh.text) == _USUAL_NAME_LENGTH:
            return _USUAL_NAME
        if fresh.form == "uuid":
            return _UUID.format(fresh.alphabet)
        return f"$(random 1 {fresh.initials})$(random {len(fresh.text) - 1} {fresh.alphabet})"

    def _arithmetic(self, origin: Arithmetic, *, is_long: bool) -> str:
        left, right = (
            f"${self._names[each]}" if isinstance(each, Placeholder) else repr(each)
            for each in (origin.left, origin.right)
        )
        # $((...)) would run what a server put in place of a number, so it is only for what jq rounds.
        if is_long:
            are_numbers = f'[[ "{left},{right}" =~ ^-?[0-9]+,-?[0-9]+$ ]]'
            sum_text = f"{left} {origin.operator} {right}".replace("$", "")
            return f"$({are_numbers} && echo $(({sum_text})))"
        return f"""$(jq -e '.[0] {origin.operator} .[1]' <<<"[{left}, {right}]")"""

    def _parts(self, origin: Filtered) -> Parts:
        return self._secrets.hidden(origin.source)

    def _sources(self, placeholder: Placeholder) -> list[Placeholder]:
        if isinstance(placeholder.origin, Filtered):
            return [each for each in self._parts(placeholder.origin) if isinstance(each, Placeholder)]
        return made_of(placeholder)


def _natural_name(placeholder: Placeholder) -> str:
    origin = placeholder.origin
    if isinstance(origin, FromBody):
        return next((each for each in reversed(origin.path or ()) if isinstance(each, str)), "")
    if isinstance(origin, FromHeader):
        return origin.name
    return {Fresh: "unique", Moment: "now"}.get(type(origin), "")


def _moment(moment: Moment) -> str:
    """Has jq give the time, as GNU's `date` and BSD's share no way to add to it."""
    seconds = f"now + {moment.offset} | floor".replace("+ -", "- ")
    if moment.pattern.startswith("%s"):
        return f"$(jq -n {quoted(seconds)}){moment.pattern.removeprefix('%s')}"
    return f"$(LC_ALL=C jq -nr {quoted(f'{seconds} | strftime({json.dumps(moment.pattern)})')})"


def _jq_step(key: str | int | Member) -> str:
    if isinstance(key, Member):
        return f" | to_entries[{key.position}].{key.side}"
    is_name = isinstance(key, str) and re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII)
    return f".{key}" if is_name else f"[{json.dumps(key)}]"


def _is_long(placeholder: Placeholder) -> bool:
    return isinstance(placeholder.example, int) and abs(placeholder.example) >= _LONG_NUMBER
