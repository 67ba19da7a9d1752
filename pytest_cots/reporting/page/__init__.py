"""The report page: one file that works offline, and that runs nothing but its own script."""

from __future__ import annotations

import base64
import hashlib
from pathlib import Path

from pytest_cots.reporting.page.charts import progress_section
from pytest_cots.reporting.page.headline import header_of, verdict_of
from pytest_cots.reporting.page.listing import model_section
from pytest_cots.reporting.page.locating import locations_of
from pytest_cots.reporting.page.markup import Html, spaced, tag
from pytest_cots.reporting.page.operations import operations_section
from pytest_cots.reporting.page.remarks import remarks_of
from pytest_cots.reporting.page.rules import rules_section
from pytest_cots.reporting.session.tally import Tally
from pytest_cots.text import printable

_ASSETS = Path(__file__).with_name("assets")


def render_page(tally: Tally) -> str:
    """Write the page of a session."""
    style, script = (Html((_ASSETS / name).read_text(encoding="utf-8")) for name in ("page.css", "page.js"))
    verdict, sections = verdict_of(tally), _sections(tally)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_policy(style, script)),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", name="color-scheme", content="light dark"),
        tag("link", rel="icon", href="data:,"),
        tag("title", f"{verdict.title} · pytest-cots"),
        tag("style", style),
    )
    links = (tag("a", title, href=f"#{anchor}") for anchor, title, _ in sections)
    body = tag(
        "body",
        tag("nav", spaced(tag("b", "pytest-cots"), *links), aria_label="Sections"),
        tag("main", header_of(verdict, tally), (markup for _, _, markup in sections)),
        tag("p.unseen", id="announcement", role="status"),
        tag("script", script),
    )
    # Once over the whole page, so that no text can be forgotten. It adds no character that HTML obeys.
    return printable(f"<!doctype html>\n{tag('html', head, body, lang='en')}\n")


def _sections(tally: Tally) -> list[tuple[str, str, Html]]:
    """Give the anchor, the title and the markup of each section that has something to show."""
    faults, cards = tally.faults, None
    locations = locations_of(faults, tally)
    if faults:
        # Imported late, as most sessions have no fault.
        from pytest_cots.reporting.page.faults import faults_section

        cards = faults_section(faults, locations, tally)
    sections = [
        ("faults", "Faults", cards),
        *((each.anchor, each.title, each.markup) for each in remarks_of(tally)),
        ("model", "Model", model_section(tally, locations)),
        ("rules", "Rules", rules_section(tally, faults)),
        ("operations", "Operations", operations_section(tally, faults)),
        ("progress", "Progress", progress_section(tally)),
    ]
    return [(anchor, title, markup) for anchor, title, markup in sections if markup]


def _policy(style: str, script: str) -> str:
    style_hash, script_hash = (
        base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in (style, script)
    )
    return (
        f"default-src 'none'; style-src 'sha256-{style_hash}'; script-src 'sha256-{script_hash}'; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
