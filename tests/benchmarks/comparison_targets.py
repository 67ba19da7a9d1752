"""What the tools are given on each server: its document, its users and a budget."""

import base64
import os
import runpy
import sys
from collections.abc import Callable
from typing import NamedTuple

import requests
import yaml
from comparison_servers import EXAMPLES

USERS = ("alice", "bob")


class Target(NamedTuple):
    name: str
    document: Callable  # from the server's URL
    users: Callable  # from the URL: for each user, the header that logs in
    own_read: str = ""  # a path that answers 200 unless the first user is locked out
    signs_up: bool = False  # if so, a draft gets no credential
    seconds: int = 60  # for `cots run`, whose default this is
    parameters: tuple = ()  # names and values that Schemathesis is told
    lockouts: tuple = ()  # the operations by which Schemathesis could lose its credential

    @property
    def python(self):
        return os.environ.get(f"{self.name.upper()}_PYTHON", sys.executable)


def kinto_document(url):
    """With the Basic authentication that Kinto leaves out, as in the example's conftest.py."""
    document = requests.get(f"{url}/__api__", timeout=60).json()
    document["securityDefinitions"] = {"account": {"type": "basic"}}
    for path in document["paths"].values():
        for method in path.keys() - {"parameters"}:
            path[method]["security"] = [{"account": []}, {}]
    return document


def kinto_users(url):
    users = {}
    for name in USERS:
        password = f"password-of-{name}"
        account = {"data": {"password": password}}
        requests.put(f"{url}/accounts/{name}", json=account, timeout=60).raise_for_status()
        users[name] = "Authorization", "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()
    return users


def pretalx_example():
    return runpy.run_path(str(EXAMPLES / "pretalx" / "pretalx_server.py"))


def pretalx_document(url):
    document = yaml.safe_load(pretalx_example()["document_path"]().read_text(encoding="utf-8"))
    # It names a public server, which no request may ever reach.
    return document | {"servers": [{"url": url}]}


def pretalx_users(url):
    return {name: ("Authorization", f"Token {token}") for name, token in pretalx_example()["TOKENS"].items()}


ACCOUNT, TEAM = "/accounts/{id}", "/api/organisers/{organiser}/teams/{id}/"
TARGETS = (
    Target(
        "kinto",
        kinto_document,
        kinto_users,
        own_read="/accounts/alice",
        signs_up=True,
        lockouts=(f"PUT {ACCOUNT}", f"PATCH {ACCOUNT}", f"DELETE {ACCOUNT}", "DELETE /accounts"),
    ),
    Target(
        "pretalx",
        pretalx_document,
        pretalx_users,
        own_read="/api/events/conf/tags/",
        seconds=180,  # it has 120 operations, and is slow
        parameters=(("event", "conf"), ("organiser", "conf-club")),
        lockouts=(f"PUT {TEAM}", f"PATCH {TEAM}", f"DELETE {TEAM}", f"POST {TEAM}remove_member/"),
    ),
)
