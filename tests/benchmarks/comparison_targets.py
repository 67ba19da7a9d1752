"""What the tools are given on each server: its document, its users, its planted faults and a budget."""

import base64
import json
import os
import runpy
import sys
from collections.abc import Callable
from typing import NamedTuple

import requests
import yaml
from comparison_servers import EXAMPLES
from support.planner import FAMILIES, RACES, Visitor, planner_document
from support.shop import API_KEY, SHOP

USERS = ("alice", "bob")


class Target(NamedTuple):
    name: str
    document: Callable  # from the server's URL
    users: Callable  # from the URL: for each user, the header that logs in
    own_read: str = ""  # a path that answers 200 unless the first user is locked out
    signs_up: bool = False  # if so, a draft gets no credential
    batches: tuple = ((),)  # the faults to plant in each server
    runs: int = 25  # for each definition of a draft
    races: int = 25
    examples: int = 100  # Schemathesis's, for each operation
    parameters: tuple = ()  # names and values that Schemathesis is told
    lockouts: tuple = ()  # the operations by which Schemathesis could lose its credential

    def for_batch(self, planted):
        """Races are run only on a correct server, and on one that has some planted."""
        if planted and not RACES.keys() & set(planted):
            return self._replace(races=0)
        return self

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


def planner_batches(count):
    """Each takes every `count`th fault, as neighbours show alike. The races have a server of their own."""
    faults = [name for family in FAMILIES.values() for name in family]
    return ((), *(tuple(faults[start::count]) for start in range(count)), tuple(RACES))


# Those of one server show in different ways, so a failure belongs to one of them.
SHOP_BATCHES = (
    (),
    ("price-as-string", "customer-update-lost", "deleted-card-listed"),
    ("stale-product-cache", "shipped-order-cancelled", "address-not-validated"),
    ("order-list-skips-first", "cards-need-no-key", "deleted-address-updatable"),
    ("order-repriced", "customer-with-orders-deleted", "address-list-wrong-ids"),
    ("reserved-stock-sold", "deleted-customer-readable", "deleted-cards-count"),
    ("second-cancel-restocks", "customer-update-drops-cards", "address-lost-after-update"),
    ("paid-cancel-keeps-stock", "missing-phone-crashes", "card-limit-off-by-one"),
)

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
    # pretalx has 120 operations and is slow, so both tools get a fraction of their default budget.
    Target(
        "pretalx",
        pretalx_document,
        pretalx_users,
        own_read="/api/events/conf/tags/",
        runs=4,
        races=3,
        examples=10,
        parameters=(("event", "conf"), ("organiser", "conf-club")),
        lockouts=(f"PUT {TEAM}", f"PATCH {TEAM}", f"DELETE {TEAM}", f"POST {TEAM}remove_member/"),
    ),
    Target(
        "planner",
        lambda url: json.loads(planner_document(url)),
        lambda url: {name: ("Authorization", f"Bearer {Visitor(url).token}") for name in USERS},
        own_read="/me",
        signs_up=True,
        batches=planner_batches(3),
    ),
    Target(
        "shop",
        lambda url: yaml.safe_load((SHOP / "api.yaml").read_text(encoding="utf-8")),
        lambda url: {"alice": ("X-API-Key", API_KEY)},
        batches=SHOP_BATCHES,
    ),
)
