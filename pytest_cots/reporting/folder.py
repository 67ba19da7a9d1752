"""The report folder. Trouble with it is told at the end, and never costs a test its result.

A manifest lists the files that a session wrote, and the next session removes those and no others. It also
shows whose the folder is: a session keeps its own manifest open, and looks at the end whether that one is
still in place. If another session has taken the folder meanwhile, this one takes it back and writes its log
again, so the folder holds the whole report of whichever ended last.
"""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import sys
from collections.abc import Iterator
from io import FileIO
from pathlib import Path

from pytest_cots.patterns import lazy_pattern
from pytest_cots.reporting.formats import log_line, summary_json
from pytest_cots.reporting.records import RunRecord
from pytest_cots.reporting.session.distinct import DistinctFault, RunId
from pytest_cots.reporting.session.tally import Tally

PAGE = "index.html"
DRAFT = "draft.copenapi"
"""`cots run` writes it. It outlasts a session, as it is what the replay commands run."""
_LOG = "runs.jsonl"
_MANIFEST = ".written-by-cots"
_OURS = lazy_pattern(
    r"runs\.jsonl|index\.html|summary\.json|\.gitignore|faults/[\w.-]+\.sh|pins/[\w.-]+\.pin", re.ASCII
)
"""The manifest is only a file, so it is not trusted to name anything else."""
_MAX_STEM = 100
"""Well within what file systems allow for a name."""


class ReportFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.problems: list[str] = []
        self.written: list[str] = []
        self._manifest: FileIO | None = None
        """None if the folder cannot be used."""
        self._log: FileIO | None = None
        self._shared_with_user = False
        with self._noting(""):
            self.path.mkdir(parents=True, exist_ok=True)
            with _locked(self.path):
                self._take_over()

    def log(self, run: RunId, outcome: str, record: RunRecord) -> None:
        """Add a line in one unbuffered write, so that a killed pytest leaves the finished ones whole."""
        if self._log is None:
            return
        log, self._log = self._log, None
        with self._noting(_LOG):
            _append(log, log_line(run, outcome, record).encode())
            self._log = log

    def finish(self, tally: Tally) -> None:
        if self._manifest is None:
            return
        with self._noting(""):
            self.path.mkdir(parents=True, exist_ok=True)
            with _locked(self.path):
                if not _is_at(self._manifest, self.path / _MANIFEST):
                    self._take_back()
                self._write_results(tally)
        self.close()

    def _write_results(self, tally: Tally) -> None:
        from pytest_cots.reporting.page import render_page

        for fault in tally.faults:
            self._write_fault(fault)
        self._write("summary.json", summary_json(tally))
        self._write(PAGE, render_page(tally))

    def _write_fault(self, fault: DistinctFault) -> None:
        record = fault.shortest
        words = "-".join(
            str(each) for each in (record["operation"], record["kind"], record["status"]) if each
        )
        stem = self._free_stem(re.sub(r"[^A-Za-z0-9_]+", "-", words).strip("-")[-_MAX_STEM:])
        script, pin = _files_of(stem)
        if record["script"] and self._write(script, record["script"], 0o777):
            fault.script = script
        if record["pin"] and self._write(pin, record["pin"]):
            fault.pin = pin

    def _free_stem(self, wanted: str) -> str:
        stem, number = wanted, 1
        while any(os.path.lexists(self.path / each) for each in _files_of(stem)):
            number += 1
            stem = f"{wanted}-{number}"
        return stem

    def _take_over(self) -> None:
        self._remove_last_report()
        others = [each.name for each in self.path.iterdir() if each.name != DRAFT]
        self.written = []
        self._shared_with_user = False
        self._manifest = FileIO(self.path / _MANIFEST, "x")
        if ".gitignore" not in others:
            with self._create(".gitignore") as file:
                _append(file, f"/.gitignore\n/{_MANIFEST}\n".encode() if others else b"*\n")
            self._shared_with_user = bool(others)
        with self._noting(_LOG):
            self._log = self._create(_LOG)

    def _take_back(self) -> None:
        if (self.path / _MANIFEST).exists():
            self.problems.append(
                f"another pytest session used {self.path} at the same time, and this report replaces its"
                " report; give each session a --cots-report of its own"
            )
        lines, self._log = self._log, None
        self.close()
        with lines or contextlib.nullcontext():
            self._take_over()
            if lines and self._log:
                lines.seek(0)
                shutil.copyfileobj(lines, self._log)

    def _remove_last_report(self) -> None:
        manifest = self.path / _MANIFEST
        with contextlib.suppress(FileNotFoundError):
            for name in manifest.read_text(encoding="utf-8", errors="replace").splitlines():
                if _OURS.fullmatch(name) and not (self.path / name).parent.is_symlink():
                    (self.path / name).unlink(missing_ok=True)
            manifest.unlink()
        for folder in ("faults", "pins"):
            with contextlib.suppress(OSError):
                (self.path / folder).rmdir()

    def close(self) -> None:
        for file in (self._log, self._manifest):
            if file:
                file.close()
        self._log = self._manifest = None

    def _write(self, name: str, text: str, mode: int = 0o666) -> bool:
        with self._noting(name):
            try:
                with self._create(name, mode) as file:
                    _append(file, text.encode("utf-8", "backslashreplace"))
            except OSError:
                if name in self.written:
                    self.written.remove(name)
                    (self.path / name).unlink()
                raise
            return True
        return False

    def _create(self, name: str, mode: int = 0o666) -> FileIO:
        """Create a file, but never over another. Our earlier ones are gone by now, so that is the user's."""
        (self.path / name).parent.mkdir(exist_ok=True)
        file = FileIO(self.path / name, "x+", opener=lambda path, flags: os.open(path, flags, mode))
        try:
            _add_line(self.path / _MANIFEST, name)
            if self._shared_with_user:
                # Ours are ignored one by one, so that the user's files stay visible to git.
                _add_line(self.path / ".gitignore", f"/{name}")
        except OSError:
            file.close()
            (self.path / name).unlink()
            raise
        self.written.append(name)
        return file

    @contextlib.contextmanager
    def _noting(self, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = error.strerror or str(error)
            if isinstance(error, FileExistsError):
                reason = "a file that pytest-cots did not write is in the way; choose another --cots-report"
            self.problems.append(f"cannot write {self.path / name}: {reason}")


def is_report_folder(path: Path) -> bool:
    return (path / _MANIFEST).is_file()


def _files_of(stem: str) -> tuple[str, str]:
    # Not .copenapi, which pytest would collect from a folder whose name has no dot.
    return f"faults/{stem}.sh", f"pins/{stem}.pin"


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder, so that one session at a time changes it.

    Windows needs no lock: it lets nobody remove an open file.
    """
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # some network file systems have no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _is_at(file: FileIO, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def _add_line(path: Path, line: str) -> None:
    with path.open("a", encoding="utf-8") as lines:
        lines.write(f"{line}\n")


def _append(file: FileIO, data: bytes) -> None:
    """Write all of the data or none, so that a full disk leaves no half line."""
    start, view = file.tell(), memoryview(data)
    try:
        while view:
            view = view[file.write(view) :]
    except OSError:
        with contextlib.suppress(OSError), file:
            file.truncate(start)
        raise
