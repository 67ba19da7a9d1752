"""The rules about odd values, junk, and ids that name nothing."""

from __future__ import annotations

from pytest_cots.rules.rule import Harm, Rule

VALUES = Rule(
    "odd.values",
    "odd values and junk in bodies, parameters, headers and ids must not crash the server",
    "A page size of -1 gets a 500, which is reported as `answers.crash`.",
    (
        "Credentials, cookies and idempotency keys, and the query of a write that no id confines.",
        "A write's key and its references to the run's rows. Junk gives it only ids that name nothing.",
    ),
    Harm.CRASH,
)
EXACT = Rule(
    "odd.exact",
    "an odd value that is accepted has to read back as it was sent",
    "A description with accents is stored with question marks.",
    (
        "Text may be trimmed, recased or normalised, a fraction rounded to cents, a time in another zone.",
        "A null, and a field that does not read back with a plain value either.",
        "Fields that servers rewrite, such as phone numbers, slugs, tags, paths and markup, and accounts.",
    ),
    replaces=("not altered(sent", "not altered(dig(sent"),
)
ABSENT = Rule(
    "odd.absent",
    "an id that names nothing has to be refused",
    "A label that never existed is served as an empty 200.",
    (
        "A DELETE that is described as idempotent or has no 404 or 410 documented.",
        "A PUT that may create.",
        "A read that is documented to give 204 or null, and a parent that is named in the body.",
    ),
)
RULES = (VALUES, EXACT, ABSENT)
