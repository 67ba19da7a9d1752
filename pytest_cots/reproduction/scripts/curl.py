"""curl commands that put the same bytes on the wire as the run did."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from importlib import resources

from pytest_cots.openapi import is_sequential
from pytest_cots.patterns import lazy_pattern
from pytest_cots.reproduction.line import Step
from pytest_cots.reproduction.provenance.origins import FromBody, FromHeader
from pytest_cots.reproduction.scripts.markers import has_marker
from pytest_cots.reproduction.scripts.templates import Templates
from pytest_cots.reproduction.scripts.variables import Variables
from pytest_cots.reproduction.shell import Expansion, comment, quoted, word
from pytest_cots.transport.secrets import decode_basic
from pytest_cots.transport.wire import WireRequest

_MAX_ARGUMENT = 100_000
"""Linux passes no longer argument to a program, so anything larger goes through a pipe."""
_SPLIT_RESPONSE = r"""head=${response%$'\r\n\r\n'*}; body=${response:${#head}+4}"""
"""At the last empty line, as the headers of an interim response, a proxy or a challenge may come first."""
_CALL = lazy_pattern(r"(?:^ *|\$\(|[;&|{)] |\b(?:if|until|while) )(?=(\w+)[ ;])", re.MULTILINE)
_STREAM_SHARE = 0.5
"""Of the time-out: the longest that the run's client listens to a stream."""
_TOGETHER = "curl -sS --no-progress-meter --parallel --parallel-immediate"


class Curl:
    """It writes the arguments for a line's requests."""

    def __init__(self, templates: Templates, variables: Variables) -> None:
        self._templates, self._variables = templates, variables
        self._client, self._markers = templates.line.trace.client, templates.markers

    def base_url_line(self) -> str:
        return f"BASE_URL=${{BASE_URL:-{quoted(self._client.url)}}}"

    def arguments(self, step: Step) -> str:
        template = self._templates[step]
        request, response = template.request, step.exchange.response
        words = [*_method(request), *self._url(request)]
        if template.digest_login:
            words += ["--digest -u", self._word(template.digest_login)]
        for name, value in request.headers:
            words += self._header(name, value, has_jar=template.has_jar)
        if template.has_jar:
            user = re.sub(r"\W", "_", step.exchange.user or "cookies", flags=re.ASCII)
            words.append(f'-b "$work/{user}.jar"')
            if step.exchange.lane is None:
                words.append(f'-c "$work/{user}.jar"')
        # What curl would add of its own accord.
        unwanted = ["Accept"] if request.body is None else ["Accept", "Content-Type"]
        if response is None or "content-encoding" in response.headers:
            words.append("--compressed")
            unwanted.append("Accept-Encoding")
        names = {name.lower() for name, _ in request.headers}
        words += [f"-H {name}:" for name in unwanted if name.lower() not in names]
        return " ".join([*words, *map(quoted, self._client.curl_options), *self._body(request)])

    def together(self, lanes: Sequence[Step], options: str) -> list[str]:
        """Writes the command that sends requests at once.

        One curl opens a connection for each request, and sends them from one loop, microseconds apart.
        The one that was ahead in the run is ahead here, as the race may need that.
        """
        transfers = [
            f'  -D "$work/{each.number}.head" -o "$work/{each.number}.body" {options} {self.arguments(each)}'
            for each in sorted(lanes, key=lambda lane: lane.exchange.start)
        ]
        return [f"{_TOGETHER} \\", *(f"{each} --next \\" for each in transfers[:-1]), transfers[-1]]

    def listening_time(self, step: Step) -> int | None:
        """Gives the seconds to listen for, if the response may be a stream that never ends."""
        exchange, longest = step.exchange, math.ceil(self._client.limits.timeout * _STREAM_SHARE)
        if exchange.response and exchange.response.stream_end in ("quiet", "count", "deadline"):
            return min(longest, math.ceil(exchange.elapsed) + 1)
        accepted = exchange.parts.operation.accept.split(",") if exchange.parts else []
        return longest if any(is_sequential(each.strip()) for each in accepted) else None

    def _url(self, request: WireRequest) -> list[str]:
        base_path = self._client.base_path
        base: list[str | Expansion] = [Expansion("$BASE_URL")]
        if request.origin != self._client.origin:
            base = [request.origin + request.base_path]
        elif request.base_path != base_path:
            if base_path:
                base = [Expansion(f"${{BASE_URL%{quoted(base_path)}}}")]
            base.append(request.base_path)
        path, _, query = request.path.partition("?")
        if len(query) >= _MAX_ARGUMENT and request.body is None:
            # curl writes the percent-escapes of such a query in lower case.
            words = [
                word([*base, *self._filled(path)]),
                f"--get --data-binary @<(printf %s {self._word(query)})",
            ]
        else:
            words = [word([*base, *self._filled(request.path)])]
        if re.search(r"/(\.|%2E){1,2}(/|\?|$)", request.path):
            words.append("--path-as-is")
        if re.search(r"[\[\]{}]", request.path):
            words.append("--globoff")
        return words

    def _header(self, name: str, value: str, *, has_jar: bool) -> list[str]:
        login = decode_basic(value) if name.lower() == "authorization" else None
        if login and has_marker(login):
            return ["-u", self._word(login)]
        if name == "User-Agent" and value:
            return ["-A", self._word(value)]
        if name.lower() == "cookie" and has_jar:
            return ["-b", self._word(value)]  # as a header, it would be a second one beside the jar's
        if (name.lower(), value) == ("accept", "*/*"):
            return []
        line = self._word(f"{name}: {value}" if value else f"{name};")
        return [
            "-H",
            line if len(value.encode(errors="replace")) < _MAX_ARGUMENT else f"@<(printf %s {line})",
        ]

    def _body(self, request: WireRequest) -> list[str]:
        if request.body is None:
            return [] if request.framed_headers() == request.headers else ["-H 'Content-Length: 0'"]
        text = request.body.decode(errors="surrogateescape")
        if "\0" not in text and len(request.body) < _MAX_ARGUMENT:
            return ["--data-raw", self._word(text)]
        # No argument can hold a NUL, so printf puts them between the stretches.
        *terminated, last = map(self._word, text.split("\0"))
        printing = f"printf %s {last}"
        if terminated:
            printing = f"printf '%s\\0' {' '.join(terminated)}; {printing}"
        return ["-H Expect:", f"--data-binary @<({printing})"]

    def _word(self, text: str) -> str:
        return word(self._filled(text))

    def _filled(self, text: str) -> list[str | Expansion]:
        pieces = self._markers.read(text)
        return [each if isinstance(each, str) else self._variables.expansion(each) for each in pieces]


def _method(request: WireRequest) -> list[str]:
    if request.method == ("GET" if request.body is None else "POST"):
        return []
    return ["-I"] if request.method == "HEAD" and request.body is None else ["-X", quoted(request.method)]


def functions_for(lines: Iterable[str]) -> list[str]:
    """Gives the functions of functions.sh that these lines call, and those that they call in turn."""
    _, *blocks = (
        resources.files(__package__).joinpath("functions.sh").read_text("utf-8").strip().split("\n\n")
    )
    library = {re.findall(r"(?m)^(\w+)\(\)", each)[0]: each for each in blocks}
    waiting = ["\n".join(lines)]
    needed: set[str] = set()
    while waiting:
        called = library.keys() & set(_CALL.findall(waiting.pop())) - needed
        waiting += (library[name] for name in called)
        needed |= called
    return [text for name, text in library.items() if name in needed]


def waiting(step: Step, line: str) -> list[str]:
    """Makes as many attempts as `eventually` made in the run, at a slower pace."""
    if not step.retried:
        return []
    attempts = len(step.retried)
    pause = min(step.exchange.retry_timeout, 0.1 * 2 ** min(attempts, 10)) / attempts
    return [f"for _ in {{1..{attempts}}}; do {line}; sleep {pause:.2f}; done"]


def commands(templates: Templates, shown: Callable[[str], str]) -> list[str]:
    """Gives commands to paste into bash. The last one shows the faulty response, or what a race left."""
    steps, lanes = templates.line.steps, templates.line.lanes
    variables = Variables(templates, steps, careful=False)
    curl, lines = Curl(templates, variables), []
    for step in steps:
        lines += comment(shown(templates[step].note))
        if step not in lanes:
            timeout = templates.line.trace.client.limits.timeout
            lines += _pasted(
                step, timeout, curl, variables, is_shown=step.exchange.observes or step is steps[-1]
            )
        elif step is lanes[-1]:
            lines += _pasted_race(lanes, curl, variables)
    lines = [*variables.secret_lines(shown), *variables.renewals(), *lines]
    folder = ["work=$(mktemp -d)"] if lanes or any(templates[each].has_jar for each in steps) else []
    opening = [curl.base_url_line(), *folder, *functions_for(lines)]
    return [templates.substitution.secrets.scrubbed(each) for each in (*opening, *lines)]


def _pasted(step: Step, timeout: float, curl: Curl, variables: Variables, *, is_shown: bool) -> list[str]:
    arguments = curl.arguments(step)
    if seconds := curl.listening_time(step):
        arguments = f"-N --max-time {seconds} {arguments}"
    unread = f"curl -sS -o /dev/null {arguments}"
    lines = waiting(step, unread)
    if is_shown:
        options = "-i" if step.exchange.response else f"-o /dev/null --max-time {timeout:g}"
        return [*lines, f"curl -sS {options} {arguments}"]
    placeholders = variables.taken_from(step)
    if len(placeholders) == 1 and (only := variables.body_filter(placeholders[0])):
        return [*lines, f"{variables.name(placeholders[0])}=$(curl -sS {arguments} | {only})"]
    in_head = any(isinstance(each.origin, FromHeader) for each in placeholders)
    in_body = any(isinstance(each.origin, FromBody) for each in placeholders)
    if in_head and in_body:
        lines += [f"response=$(curl -sS -i {arguments})", _SPLIT_RESPONSE]
    elif in_head:
        lines.append(f"head=$(curl -sS -D - -o /dev/null {arguments})")
    else:
        lines.append(f"body=$(curl -sS {arguments})" if in_body else unread)
    return [*lines, *map(variables.assignment, placeholders)]


def _pasted_race(lanes: Sequence[Step], curl: Curl, variables: Variables) -> list[str]:
    lines = [
        "# At the same time. One try may not show the race; the script tries often.",
        *curl.together(lanes, r"-w '%{http_code}\n'"),
    ]
    for lane in lanes:
        if placeholders := variables.taken_from(lane):
            lines.append(f'head=$(<"$work/{lane.number}.head") body=$(<"$work/{lane.number}.body")')
            lines += map(variables.assignment, placeholders)
    return lines
