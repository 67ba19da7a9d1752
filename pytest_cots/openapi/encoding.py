"""From the values of an operation's slots to the exact request."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pytest_cots.marks import OMIT
from pytest_cots.openapi import media, styles
from pytest_cots.openapi.data import as_text, one_line, plain
from pytest_cots.openapi.errors import EncodingError
from pytest_cots.openapi.operation import Operation
from pytest_cots.openapi.requests.bodies import BodyKind, encode_body
from pytest_cots.openapi.requests.contents import Body
from pytest_cots.openapi.requests.slots import Slot
from pytest_cots.openapi.requests.xml_writer import as_xml
from pytest_cots.openapi.schemas.patterns import matches
from pytest_cots.openapi.schemas.schema import Schema
from pytest_cots.patterns import lazy_pattern
from pytest_cots.structs import Struct

_UNFIT_FOR_HEADERS = lazy_pattern("[\r\n\0\ud800-\udfff]")
_UNDOCUMENTED_BODY = Body(media.JSON, Schema({}))
_UNDOCUMENTED_FORM = Body(media.FORM, Schema({}))


class EncodedRequest(Struct):
    method: str
    path: str
    """Without the base path."""
    query: str
    headers: list[tuple[str, str]]
    cookies: list[tuple[str, str]]
    body: bytes | None
    body_kind: BodyKind | None


def encode_request(operation: Operation, values: Mapping[Slot, Any]) -> EncodedRequest:
    """Encode a request.

    Values go out as given, valid or not. Raises EncodingError for one that HTTP cannot carry.
    """
    request = EncodedRequest(operation.method, "", "", [], [], None, None)
    query = [operation.template.query] if operation.template.query else []
    in_path: dict[str, str] = {}
    fields: dict[str, Any] = {}
    own_headers: dict[str, str | None] = {}
    whole: Any = OMIT
    for slot, value in values.items():
        location = slot.location
        try:
            if location == "body":
                whole = value
            elif location == "form":
                fields[slot.name] = value if value is OMIT else plain(value)
            elif location == "header":
                text = None if value is None or value is OMIT else _header(slot, _data(slot, value))
                own_headers[slot.name.lower()] = text
                if text is not None:
                    _add_header(request, slot.name, text)
            elif value is None or value is OMIT:
                continue
            elif location == "path":
                in_path[slot.name] = _in_path(slot, _data(slot, value))
            elif slot.whole_query:
                query += filter(None, [_whole_query(slot.whole_query, value)])
            elif location == "query":
                query += styles.as_query(slot.name, _data(slot, value), slot.style)
            else:
                request.cookies += _cookies(slot, _data(slot, value))
        except ValueError as error:
            kind = "form field" if location == "form" else f"{location} parameter"
            raise EncodingError(f"the {kind} {one_line(slot.name)} cannot be sent: {error}") from None
    request.path = _path(operation, in_path)
    request.query = "&".join(query)

    content_type = own_headers.get("content-type")
    if whole is not OMIT or fields:
        try:
            content_type = _add_body(request, operation, whole, fields, content_type)
        except ValueError as error:
            raise EncodingError(f"the body cannot be sent: {error}") from None
    if content_type is not None and own_headers.get("content-type", "") is not None:
        request.headers.append(("Content-Type", content_type))
    if "accept" not in own_headers:
        request.headers.append(("Accept", operation.accept))
    return request


def _data(parameter: Slot, value: Any) -> Any:
    """Return a parameter's value as plain data, or as XML where its `content` asks for that."""
    if type(value) in (str, int):
        return value
    value, media_type = plain(value), parameter.style.media_type
    is_xml = media_type and media.is_xml(media_type) and isinstance(value, (dict, list))
    return as_xml(value, parameter.schema) if is_xml else value


def _in_path(slot: Slot, value: Any) -> str:
    escape = styles.percent
    if slot.style.allow_reserved:
        escape = styles.percent_but_reserved_in_path
    elif slot.spans_segments:
        escape = styles.percent_but_slashes
    elif isinstance(value, str) and "/" in value and slot.resource_pattern:
        # A name that does not fit its pattern could otherwise lead to another operation.
        escape = styles.percent_but_slashes if matches(slot.resource_pattern, value) else styles.percent
    return styles.in_one_text(slot.name, value, slot.style, escape)


def _whole_query(query: Body, value: Any) -> str:
    content, _, kind = encode_body(value, query, query.media_type)
    if kind == "form":
        return content.decode()
    if query.is_form:  # a text that the model has put together itself
        return styles.quote_path(as_text(content))
    return styles.percent(content)


def _path(operation: Operation, texts: dict[str, str]) -> str:
    template = operation.template
    path = template.literals[0]
    for position, name in enumerate(template.variables, 1):
        if name not in texts:
            raise EncodingError(f"the path parameter {one_line(name)} cannot be omitted or None")
        path += texts[name] + template.literals[position]
    if "/." in path:  # clients and servers alike would take these segments for steps in a folder tree
        path = "/".join("%2E" * len(each) if each in (".", "..") else each for each in path.split("/"))
    return path


def _header(slot: Slot, value: Any) -> str:
    if not styles.TOKEN.fullmatch(slot.name):
        raise ValueError("that is not a valid name for a header")
    return _fit_for_header(styles.as_header(value, slot.style), "its value")


def _add_header(request: EncodedRequest, name: str, text: str) -> None:
    if name.lower() == "content-length":
        raise ValueError("it always follows from the body")
    if name.lower() == "cookie":
        pairs = (pair.strip().partition("=") for pair in text.split(";") if pair.strip())
        request.cookies += [(key, value) for key, _, value in pairs]
    elif name.lower() != "content-type":  # that one waits for the body
        request.headers.append((name, text))


def _fit_for_header(text: str, what: str) -> str:
    unfit = _UNFIT_FOR_HEADERS.search(text)
    if unfit:
        cause = "a line break" if unfit[0] in "\r\n" else "a NUL" if unfit[0] == "\0" else "a lone surrogate"
        raise ValueError(f"{what} holds {cause}")
    return text.strip(" \t")  # HTTP does not count this padding as a part of the value


def _cookies(slot: Slot, value: Any) -> list[tuple[str, str]]:
    if slot.style.name == "cookie":  # OpenAPI 3.2's, in which nothing is escaped
        pairs = styles.in_pairs(slot.name, value, slot.style, as_text)
        return [(_fit_for_header(name, "a name"), _fit_for_header(text, "its value")) for name, text in pairs]
    pairs = styles.in_pairs(slot.name, value, slot.style, styles.cookie_text)
    return [(name.replace("=", "%3D"), text) for name, text in pairs]


def _add_body(
    request: EncodedRequest, operation: Operation, whole: Any, fields: dict[str, Any], asked_type: str | None
) -> str | None:
    """Put the body into the request, and return its Content-Type."""
    if fields:
        form = {} if whole is OMIT or whole is None else plain(whole)
        if not isinstance(form, dict):
            raise ValueError("single fields can be added only to a form that is an object")
        whole = form | fields
    elif whole is None and operation.is_form:
        return asked_type
    bodies = operation.bodies
    undocumented = _UNDOCUMENTED_FORM if fields else _UNDOCUMENTED_BODY
    body = bodies[0] if bodies else undocumented
    if asked_type:
        by_type = {each.media_type: each for each in bodies}
        body = by_type.get(media.best_match(by_type, asked_type) or "", body)
    request.body, content_type, request.body_kind = encode_body(whole, body, asked_type or body.media_type)
    if asked_type is not None and request.body_kind != "multipart":
        return asked_type
    return _fit_for_header(content_type, "its media type")
