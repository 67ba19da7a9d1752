"""Model-labelled: what each failure was found to be, on reading it beside the server's source.

A rule is a regular expression for the start of a failure's text: the operation, the status, the check that
objected, and in brackets the cause of a crash. Our failures name an operation by its id and go on with the
definition; Schemathesis's name it by method and path. The first rule that matches counts. A failure that
meets none is printed as unread, and is not counted.
"""

import re
from enum import Enum
from typing import NamedTuple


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
    crash("a batch with an object for its default path", "AttributeError in utils.py:merge_dicts"),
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
    Reading(
        Kind.BODY,
        "a HEAD in a batch has a text for a body",
        r'POST /batch 200 JsonSchemaError \[\] ""|batch 200 body [^\n]*body is a string',
    ),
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
    crash("a room's availability with no start", "KeyError in availability.py:_handle_availabilities"),
    crash("a number in place of a file", "TypeError in fields.py:to_internal_value"),
    Reading(Kind.BODY, "an absent file is null", r"[^\n]*null is not of type [^\n]*/(logo|resource):"),
    Reading(Kind.BODY, "an answer's absent review is null", r"answers_\w+ 200 body [^\n]*\.review is null"),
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
    Reading(
        Kind.RACE,
        "a name that must be unique is taken twice",
        r"\w+_create None race[^\n]* two (tags|tracks|submission_types)_create ",
    ),
    Reading(Kind.RACE, "a proposal is accepted twice", r"submissions_accept_create \w+ race"),
    Reading(Kind.LOGIC, "a filter refuses a question whose options are listed", r"question_options_list 400"),
    Reading(Kind.GAP, "a request that it allows gets 400", r"\S+ \S+ 400 RejectedPositiveData"),
    Reading(
        Kind.GAP,
        "a request that it forbids is served",
        r"\S+ \S+ 20[01] AcceptedNegativeData|\w+ 20[01] status [^\n]*\n[^\n]*invalid on purpose",
    ),
    Reading(
        Kind.GAP,
        "a status is not documented",
        r"\S+ \S+ [24]\d\d UndefinedStatusCode|[^\n]*: answers\.documented ",
    ),
    Reading(Kind.GAP, "a method that it lacks gets 403, not 405", r"\S+ \S+ 403 UnsupportedMethodResponse"),
)

READINGS = {"kinto": KINTO, "pretalx": PRETALX}


def label(failure, readings):
    return next((each for each in readings if re.match(each.rule, failure, re.DOTALL)), None)
