"""Model-labelled: what each failure was found to be, on reading it beside the server's source.

A rule is a regular expression for the start of a failure's text: the operation, the status, the check that
objected, and in brackets the cause of a crash. Our failures name an operation by its id and go on with the
definition; Schemathesis's name it by method and path. The first rule that matches counts. A failure that
meets none is printed as unread, and is not counted.
"""

import re
from enum import Enum
from typing import NamedTuple

from comparison_planner_labels import PLANNER


class Kind(Enum):
    CRASH = "crashes"
    BODY = "responses that break their schema"
    LOGIC = "logic faults"
    RACE = "races"
    GAP = "kinds of gap in the document"
    FALSE_ALARM = "false alarms"


class Reading(NamedTuple):
    kind: Kind
    what: str
    rule: str


def crash(what, cause):
    return Reading(Kind.CRASH, what, rf"[^\[]* 500 \w+ \[({cause})\]")


KINTO = (
    crash("`/__version__` lacks its file", "FileNotFoundError in version.py:version_view"),
    crash("a batch whose body is `[]`", "AttributeError in batch.py:deserialize"),
    crash("a batch with a path outside ASCII", "UnicodeEncodeError in utils.py:build_request"),
    crash("`/permissions` with `If-None-Match: *`", "AttributeError in __init__.py:_raise_412_if_modified"),
    crash("`If-Match` with text after `*`", "ValueError in schema.py:deserialize"),
    crash("a multipart `Content-Type` with no boundary", "ValueError in __init__.py:extract_cstruct"),
    crash("an unknown `charset`", "LookupError in __init__.py:extract_cstruct"),
    crash("a group's PATCH with `Response-Behavior: light`", "KeyError in groups.py:on_groups_changed"),
    Reading(
        Kind.BODY, "a permission lacks `bucket_id`", r"(get_permissionss|GET /permissions) 200 .*bucket_id"
    ),
    Reading(Kind.BODY, "`_fields` drops `password`", r"(get_accounts?|GET /accounts\S*) 200 [^\n]*password"),
    Reading(Kind.BODY, "a HEAD in a batch has a text for a body", r'POST /batch 200 JsonSchemaError \[\] ""'),
    Reading(Kind.RACE, "an account that is deleted twice still logs in", r"delete_account \w+ race"),
    Reading(Kind.GAP, "a request that it allows gets 400", r"\S+ \S+ 400 RejectedPositiveData"),
    Reading(Kind.GAP, "a request that it forbids is served", r"\S+ \S+ 20[01] AcceptedNegativeData"),
    Reading(Kind.FALSE_ALARM, "412 for an ETag that does not match", r"\S+ \S+ 412 RejectedPositiveData"),
)

PRETALX = (
    crash("an action on a proposal that is absent or not allowed", "no exception"),
    crash(
        "a number too large for the database",
        r"OverflowError in \S+|IntegrityError in (base.py:execute|mixins.py:log)",
    ),
    crash("a lone surrogate in a choice", "UnicodeEncodeError in renderers.py:render"),
    crash("a room with another's `guid`", "IntegrityError in mixins.py:save"),
    crash("a schedule released as `wip`", "Exception in services.py:freeze_schedule"),
    crash("deleting a session type that is in use", "ProtectedError in mixins.py:delete"),
    crash("an invitation's id that is no number", "ValueError in team.py:delete_invite"),
    crash("a number in place of a file", "TypeError in fields.py:to_internal_value"),
    Reading(Kind.BODY, "an absent file is null", r"[^\n]*null is not of type [^\n]*/(logo|resource):"),
    Reading(Kind.BODY, "a new answer lacks its `id`", r'(answers_create|POST \S+/answers/) 201 [^\n]*"id"'),
    Reading(
        Kind.BODY,
        "a question's options are objects, not ids",
        r"[^\n]*(\.options\[\d+\] is an object|/options/items)",
    ),
    Reading(Kind.BODY, "an event's time zone is not in its empty enum", r"[^\n]*TimezoneEnum"),
    Reading(
        Kind.BODY,
        "`expand` gives objects for ids",
        r"[^\n]*(\.(question|submission_type) is an object|\n\S+ \S+expand=)",
    ),
    Reading(Kind.BODY, "an upload's refusal is a list", r"POST /api/upload/ 400 JsonSchemaError"),
    Reading(Kind.RACE, "of two updates, one is lost", r"\w+_update \w+ race"),
    Reading(Kind.RACE, "an update brings a deleted thing back", r"\w+_destroy \w+ race"),
    Reading(Kind.RACE, "a name that must be unique is taken twice", r"(tags|tracks)_create \w+ race"),
    Reading(Kind.RACE, "a proposal is accepted twice", r"submissions_accept_create \w+ race"),
    Reading(Kind.LOGIC, "a filter refuses a question whose options are listed", r"question_options_list 400"),
    Reading(Kind.GAP, "a request that it allows gets 400", r"\S+ \S+ 400 RejectedPositiveData"),
    Reading(
        Kind.GAP,
        "a request that it forbids is served",
        r"\S+ \S+ 20[01] AcceptedNegativeData|\w+ 20[01] status [^\n]*\n[^\n]*invalid on purpose",
    ),
    Reading(Kind.GAP, "a status is not documented", r"\S+ \S+ [24]\d\d UndefinedStatusCode"),
    Reading(Kind.GAP, "a method that it lacks gets 403, not 405", r"\S+ \S+ 403 UnsupportedMethodResponse"),
)

# The correct shop also deletes a customer's closed orders, so the scenario must show this one open.
OPEN_ORDER_VANISHES = (
    r"POST /orders 404 EnsureResourceAvailability.*"
    r'/orders [^\n]* -> 201 [^\n]*"customerId": "(?P<customer>\w+)"[^\n]*"id": "(?P<order>\w+)"'
    r"((?!(?P=order)/(cancel|ship) [^\n]* -> 200).)*DELETE \S+/(?P=customer) [^\n]* -> 204"
    r".*(?P=order)[^\n]* -> 404 [^\n]*$"
)

# Each applies only on a server where its fault is planted.
SHOP = {
    "missing-phone-crashes": r"createCustomer 500|POST /customers 500 .*KeyError\('phone'\)",
    "price-as-string": r"createProduct 201 body.*price is a string|POST /products 201 JsonSchema.*/price",
    "address-not-validated": r"addAddress 201 (status|body)"
    r"|(GET|POST) \S*/addresses\S* 20[01] JsonSchemaError|POST \S+/addresses 201 AcceptedNegativeData",
    "cards-need-no-key": r"listCards 200 status"
    r"|GET \S+/cards 200 (IgnoredAuth|MissingHeaderNotRejected|AcceptedNegativeData.*Missing `X-API-Key`)",
    "deleted-customer-readable": r"getCustomer 200 (status|assertion [^\n]*lingers)"
    r"|DELETE /customers/\S+ 200 UseAfterFree",
    "customer-update-lost": r"getCustomer 200 assertion",
    "customer-update-drops-cards": r"(getCard|deleteCard) 404|listCards 200 assertion|addCard 201 status",
    "customer-with-orders-deleted": rf"deleteCustomer 204 status|{OPEN_ORDER_VANISHES}",
    "deleted-card-listed": r"listCards 200 assertion",
    "card-limit-off-by-one": r"addCard 201 status",
    "deleted-cards-count": r"addCard 409 status",
    "address-list-wrong-ids": r"listAddresses 200 assertion",
    "address-lost-after-update": r"(get|update|delete)Address 404|listAddresses 200 assertion",
    "deleted-address-updatable": r"updateAddress 200 status",
    "stale-product-cache": r"getProduct 200 assertion",
    "order-list-skips-first": r"listOrders 200 assertion",
    "order-repriced": r"getOrder 200 assertion",
    "reserved-stock-sold": r"placeOrder 201 status|\w+Product 200 body.*stock is less than 0",
    "shipped-order-cancelled": r"cancelOrder 200 status",
    "second-cancel-restocks": r"getProduct 200 assertion|placeOrder 201 status"
    # Nothing else lifts a stock above the one that the product was created with.
    r"|\w+ /products/\S+ 200 JsonSchemaError \[\] \d+ is greater than the maximum of 1000\b",
    "paid-cancel-keeps-stock": r"getProduct 200 assertion|placeOrder 409 status",
}

CORRECT_PLANNER = (
    Reading(Kind.GAP, "a request that it allows gets 400", r"\S+ \S+ 400 RejectedPositiveData"),
    Reading(Kind.FALSE_ALARM, "412 for an ETag that does not match", r"\S+ \S+ 412 RejectedPositiveData"),
    Reading(Kind.FALSE_ALARM, "422 for a reused idempotency key", r"POST /projects 422 RejectedPositiveData"),
)

READINGS = {"kinto": KINTO, "pretalx": PRETALX, "planner": CORRECT_PLANNER, "shop": ()}
PLANTED = SHOP | PLANNER


def label(failure, rules):
    return next((meaning for meaning, rule in rules.items() if re.match(rule, failure, re.DOTALL)), None)
