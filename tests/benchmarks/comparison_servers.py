"""The example servers, changed only so that they count their work and name the cause of a crash.

Run as a script, this is the server's process: `comparison_servers.py NAME`. It prints its URL,
answers each line of its input with its totals so far, and ends when its input does.
"""

import contextlib
import json
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from importlib.util import find_spec
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[2] / "conftest_examples"
CAUSE = "x-crash-cause"  # a response header, by which the same crash is known in any tool's report


class MeasuredServer:
    def __init__(self, process):
        self.process = process
        self.url = process.stdout.readline().strip()
        assert self.url.startswith("http://127.0.0.1:"), "the server did not start: see its server.log"

    def totals(self):
        """Its `requests`, `cpu` seconds and `lines` run, since it started."""
        print(file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


@contextlib.contextmanager
def measured_server(name, python, log):
    """Start a new server."""
    # Any other variable might name a real database, a mail server or a service that collects errors.
    environment = {"PATH": os.environ["PATH"]}
    command = [python, __file__, name]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
    with subprocess.Popen(command, env=environment, text=True, **pipes) as process:
        yield MeasuredServer(process)


class Meter:
    """What the server's process knows about itself."""

    def __init__(self, package):
        import coverage

        self.folder = Path(find_spec(package).origin).parent
        self.answered = []  # appending is safe across threads
        self.own_cpu = 0
        self.coverage = coverage.Coverage(data_file=None, config_file=False, include=[f"{self.folder}/*"])
        self.coverage.start()

    def totals(self):
        started = time.process_time()
        totals = {"requests": len(self.answered), "cpu": started - self.own_cpu, "lines": self.lines_run()}
        self.own_cpu += time.process_time() - started
        return totals

    def lines_run(self):
        files = [self.coverage.analysis2(each) for each in self.coverage.get_data().measured_files()]
        return sum(len(statements) - len(missing) for _, statements, _, missing, _ in files)

    def cause(self, error):
        """The exception's class, and the last function of the server's own that it passed."""
        frames = traceback.extract_tb(error.__traceback__)
        own = [each for each in frames if Path(each.filename).is_relative_to(self.folder)] or frames
        place = f"{Path(own[-1].filename).name}:{own[-1].name}" if own else "nowhere"
        return f"{type(error).__name__} in {place}"


def watch_waitress(meter):
    """Kinto and pretalx log the exception behind a 500, in the thread that answers."""
    import waitress

    create_server, create_record = waitress.create_server, logging.getLogRecordFactory()
    request = threading.local()

    def create_noted_record(*arguments, **options):
        record = create_record(*arguments, **options)
        if record.exc_info and record.exc_info[1]:
            request.cause = meter.cause(record.exc_info[1])
        return record

    def create_watched_server(application, **options):
        def watched(environ, start):
            def start_with_cause(status, headers, *rest):
                if status.startswith("5"):
                    headers = [*headers, (CAUSE, request.cause)]
                return start(status, headers, *rest)

            meter.answered.append(None)
            request.cause = "no exception"
            return application(environ, start_with_cause)

        return create_server(watched, **options)

    logging.setLogRecordFactory(create_noted_record)
    waitress.create_server = create_watched_server


def serve_kinto(meter, home):
    import kinto_server

    watch_waitress(meter)
    kinto_server.serve()


def serve_pretalx(meter, home):
    import pretalx_server

    shutil.copytree(pretalx_server.document_path().parent, home, dirs_exist_ok=True)
    os.chdir(home)
    sys.path.insert(0, home)
    # The example's settings, which switch mail off.
    os.environ.update(
        DJANGO_SETTINGS_MODULE="quiet_settings",
        PRETALX_DATA_DIR=f"{home}/data",
        PRETALX_CONFIG_FILE=os.devnull,
        PRETALX_DEBUG="False",
    )
    watch_waitress(meter)
    pretalx_server.serve()


def answer_questions(meter, home):
    for _ in sys.stdin:
        print(json.dumps(meter.totals()), file=sys.__stdout__, flush=True)
    shutil.rmtree(home, ignore_errors=True)
    os._exit(0)


def main(name):
    sys.path[0] = str(EXAMPLES / name)  # in place of this folder, whose rules.py hides a package of pretalx's
    meter, home = Meter(name), tempfile.mkdtemp()
    threading.Thread(target=answer_questions, args=(meter, home), daemon=True).start()
    {"kinto": serve_kinto, "pretalx": serve_pretalx}[name](meter, home)


if __name__ == "__main__":
    main(*sys.argv[1:])
