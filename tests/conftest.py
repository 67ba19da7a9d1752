import importlib
import importlib.metadata
import os
import pkgutil
import signal
from pathlib import Path

import pytest
from support.api import Api
from support.project import Project

import pytest_cots
from pytest_cots.cli import main
from pytest_cots.transport.http import keep_alive

# pytester forgets what an inner run imports. Imported here, it is loaded once and stays the same.
for name in (
    "jsonschema",
    "jsonschema_rs",
    "regex",
    "yaml",
    "prance.util.url",
    "uvicorn",
    "waitress",
):
    importlib.import_module(name)
for module in pkgutil.walk_packages(pytest_cots.__path__, "pytest_cots."):
    if module.name != "pytest_cots.editor.server":  # it needs the extra `lsp`
        importlib.import_module(module.name)

# A shell's background job ignores Ctrl-C, and would hand that on to the runs that the tests interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


class _Remembered:
    """An installed distribution whose metadata is read once."""

    def __init__(self, distribution):
        self._distribution = distribution

    def __getattr__(self, name):
        setattr(self, name, value := getattr(self._distribution, name))
        return value


_INSTALLED = [_Remembered(each) for each in importlib.metadata.distributions()]


@pytest.fixture
def api():
    with Api() as running:
        yield running


@pytest.fixture
def project(pytester, api, monkeypatch):
    # In CI, pytest repeats each failure in full in its short summary.
    for name in [each for each in os.environ if each.startswith("COTS_") or each in ("CI", "BUILD_NUMBER")]:
        monkeypatch.delenv(name)
    # Plugins that the tests' own tools bring would slow every inner run.
    monkeypatch.setenv(
        "PYTEST_ADDOPTS",
        "-p no:hypothesispytest -p no:anyio -p no:django -p no:allure_pytest -p no:asyncio -p no:lsp",
    )
    # Each inner run would read the metadata of every package again, to find its plugins.
    monkeypatch.setattr(importlib.metadata, "distributions", lambda: _INSTALLED)
    # Each test has a server of its own, and the scripted one never hangs up unannounced.
    monkeypatch.setattr(keep_alive, "WATCH_SECONDS", 0)
    return Project(pytester, api)


@pytest.fixture
def cots(project, capsys):
    """Runs the command in the project's folder, and gives its status with all that it printed."""

    def run(*arguments):
        capsys.readouterr()
        status = main(list(arguments))
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def drafted(project, cots):
    """Drafts m.copenapi from a document, checks it, and gives its text."""

    def draft(described):
        project.use(described)
        assert cots("draft", "api.json", "-o", "m.copenapi")[0] == 0
        status, printed = cots("check", "m.copenapi")
        assert (status, "0 warnings" in printed) == (0, True), printed
        return (project.path / "m.copenapi").read_text(encoding="utf-8")

    return draft


@pytest.fixture
def run_draft(project, drafted):
    """Drafts a model and runs it, or one definition, against a Store, whose bystander must not suffer."""

    def run(described, store, definition="things", *, answer=None, runs=2, steps=25):
        drafted(described)
        project.api.answer = answer or store
        selected = [f"m.copenapi::{definition}"] if definition else []
        result = project.run(None, *selected, f"--cots-max-steps={steps}", runs=runs)
        assert store.is_unharmed
        return result

    return run


@pytest.fixture(scope="session")
def shared_specs():
    folder = Path(__file__).resolve().parents[2] / "shared" / "specs"
    if not folder.is_dir():
        pytest.skip("the collection of third-party documents is not beside this checkout")
    return folder
