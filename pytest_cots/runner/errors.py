"""What the model, conftest.py, the document or the set-up did wrong. Never a fault of the API."""

from __future__ import annotations

import traceback
from pathlib import Path
from typing import Literal, TypeAlias

from pytest_cots.language.expressions import FILENAME
from pytest_cots.language.source import Span
from pytest_cots.openapi import DocumentError
from pytest_cots.runner.verdicts.faults import Place, place_of

Culprit: TypeAlias = Literal["model", "document", "set-up", "login"]
_PACKAGE = str(Path(__file__).parent.parent)
_MAX_FRAMES = 30


class UsageError(Exception):
    """A mistake of the user's has ended the run."""

    def __init__(
        self, message: str, place: Place | None = None, traceback: str = "", culprit: Culprit = "model"
    ) -> None:
        super().__init__()  # without the message, which is not masked yet
        self.message = message
        self.place = place
        self.traceback = traceback
        self.culprit = culprit

    @property
    def is_setup(self) -> bool:
        """Tell whether every seed would meet this error, so that it is told only once."""
        return self.culprit in ("set-up", "login")


class Skipped(Exception):
    """The run cannot go on in this set-up. The message says why."""


class Misuse(Exception):
    """A generator or function was called wrongly. The message says all; there is no traceback to show."""


class NothingToPick(Misuse):
    """`pick` was given no values."""


class CredentialNotSet(Misuse):
    """`env` was asked for a `COTS_AUTH_` variable that is not set."""


def usage_error_at(span: Span, message: str) -> UsageError:
    return UsageError(message, place_of(span))


def setup_error(message: str, details: str = "") -> UsageError:
    return UsageError(message, traceback=details, culprit="set-up")


def usage_error_from(error: BaseException, span: Span | None, context: str = "") -> UsageError:
    """Make the error for an exception in the user's code, with only the user's frames."""
    place = place_of(span) if span else None
    if isinstance(error, (Misuse, DocumentError)):
        return UsageError(context + str(error), place)
    summary = "".join(traceback.format_exception_only(error)).strip()
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename != FILENAME and not frame.filename.startswith(_PACKAGE)
    ]
    lines = ["Traceback (most recent call last):\n"]
    if span:
        line, _ = span.source.position(span.start)
        lines.append(f'  File "{span.source.name}", line {line}, in the model\n')
    lines += traceback.format_list(frames[-_MAX_FRAMES:])
    return UsageError(context + summary.split("\n")[0], place, "".join(lines) + summary)
