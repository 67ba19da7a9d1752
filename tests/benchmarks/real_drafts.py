"""Unedited drafts of real servers: REAL_SERVERS=FOLDER python tests/benchmarks real_drafts [NAME...]

FOLDER has an installation of each server under its name, such as kinto/venv. What is absent is skipped. The
draft, the reports and all that was printed are left in FOLDER/NAME/last, as each fault has to be read to tell
whether it is a false alarm.

Bystanders come first. The server is probed once through a proxy that swallows each DELETE, which leaves rows
in every resource, made with the very credential that the draft will have. The proxy notes how each was read,
and those reads have to give the same after the draft has been made and run.
"""

import contextlib
import http.server
import json
import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from urllib.parse import urlsplit

import requests
from drafts import COTS
from real_servers import SERVERS, NotInstalled

from pytest_cots.openapi import LookupFailure, load_document, matching

INI = "[pytest]\ncots_runs = 2\n"
"""PYTEST_ADDOPTS can ask for another number of runs."""
RUNS = ["--cots-max-steps=25", "--cots-no-shrink", "--tb=short", "-q"]
HOP_BY_HOP = ("host", "connection", "content-length", "transfer-encoding", "content-encoding")


@contextlib.contextmanager
def hoarding_proxy(url):
    """Yield a URL like this one, and a dict that gains each URL that was read, with its headers."""
    origin, reads = "http://" + urlsplit(url).netloc, {}

    class Handler(http.server.BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            sent = {name: value for name, value in self.headers.items() if name.lower() not in HOP_BY_HOP}
            if self.command == "DELETE":
                self.send_response(204)
                return self.end_headers()
            got = requests.request(
                self.command, origin + self.path, data=body, headers=sent, allow_redirects=False
            )
            if self.command == "GET" and got.status_code == 200:
                reads[origin + self.path] = sent
            self.send_response(got.status_code)
            for name, value in got.headers.items():
                if name.lower() not in HOP_BY_HOP:
                    self.send_header(name, value)
            self.end_headers()
            return self.wfile.write(got.content)

        do_GET = do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = forward

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield url.replace(origin, f"http://127.0.0.1:{proxy.server_port}"), reads
        proxy.shutdown()


class Measurement:
    def __init__(self, server, folder):
        self.server, self.folder = server, folder
        (folder / "api.yaml").write_text(server.document, encoding="utf-8")
        (folder / "pytest.ini").write_text(INI, encoding="utf-8")
        self.document = load_document(str(folder / "api.yaml"))
        self.options = [f"--exclude={each}" for each in server.excluded if self.matches(each)]
        if server.credentials:
            users = [
                {"name": name, "fixedHeaders": [{"name": "Authorization", "value": value}]}
                for name, value in server.credentials.items()
            ]
            (folder / "users.json").write_text(json.dumps({"auth": users}), encoding="utf-8")
            (folder / "pytest.ini").write_text(f"{INI}cots_auth = users.json\n", encoding="utf-8")

    def matches(self, pattern):
        try:
            return matching(self.document, pattern)
        except LookupFailure:
            return []

    def call(self, log, *command):
        done = subprocess.run(
            command, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        (self.folder / log).write_text(done.stdout, encoding="utf-8")
        return done

    def draft(self, name, url, *options):
        done = self.call(
            f"{name}.log", *COTS, "draft", "api.yaml", "-o", name, "--url", url, *self.options, *options
        )
        assert done.returncode == 0, done.stdout[-2000:]
        return done.stdout

    def run(self, name):
        url = f"--cots-url={self.server.url}"
        done = self.call(
            f"{name}.log",
            sys.executable,
            "-m",
            "pytest",
            "draft.copenapi",
            url,
            f"--cots-report={name}",
            *RUNS,
        )
        return done.returncode, json.loads((self.folder / name / "summary.json").read_text(encoding="utf-8"))

    def add_bystanders(self):
        """Give the reads of rows that must not change, each with its headers."""
        with hoarding_proxy(self.server.url) as (url, reads):
            self.draft("bystanders", url, "--include=GET /*{id}")
        items = [re.sub(r"\\\{.*?\\\}", "[^/]+", re.escape(each.path)) for each in self.matches("GET /*{id}")]
        own = {url: sent for url, sent in reads.items() if re.search(f"(?:{'|'.join(items)})$", url)}
        first = {"Authorization": self.server.credentials.get("alice")}
        return own | {self.server.url + path: first for path in self.server.watched}

    def accept(self, name):
        """Paste the lines that this session has printed, as a user would."""
        printed = (self.folder / f"{name}.log").read_text(encoding="utf-8")
        with (self.folder / "pytest.ini").open("a", encoding="utf-8") as file:
            file.write(re.search(r"(?m)^cots_known_faults =\n(?:    .*\n)+", printed)[0])


def snapshot(reads):
    # Each answer is dropped at once, as it keeps its connection open and a server may take only a hundred.
    answers = ((url, requests.get(url, headers=sent, timeout=60)) for url, sent in reads.items())
    return {url: content_of(each) for url, each in answers if each.status_code == 200}


def content_of(response):
    try:
        # The order of an object's fields may differ from one answer to the next.
        return json.dumps(response.json(), sort_keys=True)
    except ValueError:
        return response.text


def measure(server, folder):
    measurement = Measurement(server, folder)
    reads = measurement.add_bystanders()
    before = dict(snapshot(reads).items() & snapshot(reads).items())
    printed = measurement.draft("draft.copenapi", server.url)
    print(*re.findall(r"(?m)^(?:Requests sent|Resources created):.*", printed), sep="\n")
    lines = len((folder / "draft.copenapi").read_text(encoding="utf-8").splitlines())
    print(f"Lines: {lines}, of at most {30 + 3 * len(measurement.document.operations)}.", flush=True)
    status, summary = measurement.run("first")
    print(f"The first session exits {status}, with {summary['failed']} of {summary['runs']} runs failed:")
    for fault in summary["faults"]:
        print(f"  {fault['accept']}: {fault.get('message', '')[:160]}")
    if summary["faults"]:
        measurement.accept("first")
        print(f"After one paste it exits {measurement.run('second')[0]}.")
    after = snapshot(reads)
    changed = [
        f"{url}\n    was {was}\n    is  {after.get(url)}"
        for url, was in before.items()
        if after.get(url) != was
    ]
    print(f"Bystanders changed: {len(changed)} of {len(before)}.", *changed, sep="\n  ", flush=True)


def main(only=()):
    if not os.environ.get("REAL_SERVERS"):
        print("set REAL_SERVERS to the folder in which the servers are installed")
        return
    for name in only or SERVERS:
        home = Path(os.environ["REAL_SERVERS"], name).resolve()
        print(f"-- {name}", flush=True)
        try:
            with SERVERS[name](home) as server:
                shutil.rmtree(home / "last", ignore_errors=True)
                (home / "last").mkdir()
                measure(server, home / "last")
        except NotInstalled as reason:
            print(f"skipped: {reason}")
