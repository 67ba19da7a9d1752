"""Swagger 2.0 and OpenAPI 3.0 to 3.2 in one shape: operations, schemas, requests and responses."""

from pytest_cots.openapi.checking import json_schema_for, response_violations
from pytest_cots.openapi.data import Upload, plain
from pytest_cots.openapi.document import Document, document_from_dict, load_document
from pytest_cots.openapi.encoding import encode_request
from pytest_cots.openapi.errors import DocumentError, EncodingError, LookupFailure, Violation
from pytest_cots.openapi.files import FILE_TYPES, file_type
from pytest_cots.openapi.loading.sources import Node
from pytest_cots.openapi.media import is_sequential
from pytest_cots.openapi.operation import Operation
from pytest_cots.openapi.requests.slots import Slot
from pytest_cots.openapi.responses.events import read_events
from pytest_cots.openapi.responses.parsing import read_body
from pytest_cots.openapi.responses.spec import ResponseSpec
from pytest_cots.openapi.schemas.discriminators import discriminator_values
from pytest_cots.openapi.schemas.keywords import ALTERNATIVES, DEFS, PARENT_SUFFIX, format_rules
from pytest_cots.openapi.schemas.passwords import passwords_in
from pytest_cots.openapi.schemas.patterns import compile_pattern, matches
from pytest_cots.openapi.schemas.schema import Schema
from pytest_cots.openapi.security import (
    CredentialSlot,
    carries,
    is_credential,
    request_passwords,
    response_passwords,
    schemes_of,
)
from pytest_cots.openapi.security_schemes import OAuthFlow, SecurityScheme
from pytest_cots.openapi.selection import has_wildcard, matching
from pytest_cots.text import is_url

__all__ = [
    "ALTERNATIVES",
    "DEFS",
    "FILE_TYPES",
    "PARENT_SUFFIX",
    "CredentialSlot",
    "Document",
    "DocumentError",
    "EncodingError",
    "LookupFailure",
    "Node",
    "OAuthFlow",
    "Operation",
    "ResponseSpec",
    "Schema",
    "SecurityScheme",
    "Slot",
    "Upload",
    "Violation",
    "carries",
    "compile_pattern",
    "discriminator_values",
    "document_from_dict",
    "encode_request",
    "file_type",
    "format_rules",
    "has_wildcard",
    "is_credential",
    "is_sequential",
    "is_url",
    "json_schema_for",
    "load_document",
    "matches",
    "matching",
    "passwords_in",
    "plain",
    "read_body",
    "read_events",
    "request_passwords",
    "response_passwords",
    "response_violations",
    "schemes_of",
]
