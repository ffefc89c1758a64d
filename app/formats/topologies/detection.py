"""Telling a file's format from its content."""

import re
from typing import Literal

from app.formats.native import load_document
from app.formats.text import FALLBACK, check_size, decode_or_guess, tidied
from app.formats.topologies.csv_table import layouts_of
from app.formats.topologies.draft import STRICT_REFUSES
from app.formats.topologies.headers import Header, find_header, first_full_row
from app.formats.topologies.vocabulary import Vocabulary
from app.model.errors import Fault, InvalidInput

Syntax = Literal["xml", "document", "sndlib", "repetita", "gml", "csv"]
HEAD = 2**16
XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([^"']+)""")
DOCUMENT_KEYS = "nodes|links|edges|functions|chains|slices|substrate|topology|ietf-network:networks"
STARTS_AS_JSON = re.compile(r'\{\s*+("|\}|$)')
SIGNS: list[tuple[Syntax, re.Pattern[str]]] = [
    ("document", re.compile(rf"""^ {{0,8}}["']?({DOCUMENT_KEYS})["']? *:\s*+[-\[{{#&\w]""", re.MULTILINE)),
    ("sndlib", re.compile(r"^[ \t]*+(\?SNDlib|NODES\s*+\()", re.MULTILINE | re.IGNORECASE)),
    ("repetita", re.compile(r"^[ \t]*+NODES[ \t]++\d++\s*?\n\s*+label\b", re.MULTILINE | re.IGNORECASE)),
    ("gml", re.compile(r"^(?![ \t]*#)(?:.{0,200}\s)?graph\s*+\[", re.MULTILINE | re.IGNORECASE)),
]
STARTS_AS_DOCUMENT = re.compile(r"(?:\s|#.*+|---|%YAML.*+)*+(?:[{\[]|//|/\*|[\w\"'-]++:\s)")
NOT_A_COLUMN = re.compile(r": |^[#\[{]|^- ", re.MULTILINE)
FORMATS = (
    "the formats known are GML, GraphML, SNDlib, REPETITA, containerlab, node-link JSON, RFC 8345, "
    "a substrate in JSON or YAML, and .xlsx or CSV with a header that names a source and a target"
)


def decode_file(data: bytes, encoding: str | None, strict: bool = False) -> tuple[str, list[str]]:
    check_size(data)
    if encoding is None and (declared := XML_ENCODING.match(data[:HEAD])):
        encoding = declared[1].decode("latin-1")
    text, guessed = decode_or_guess(data, encoding)
    notes = [f"the text is not UTF-8, so it is taken as {FALLBACK} (option: encoding)"] if guessed else []
    if strict and guessed:
        raise InvalidInput.at("", f"{STRICT_REFUSES}: {notes[0]}")
    return tidied(text), notes


def syntax_of(text: str) -> Syntax:
    """Text that shows no other format is tried as a table."""
    head = text.lstrip()[:HEAD]
    if not head:
        raise InvalidInput.at("", "the input is empty")
    if head.startswith("<"):
        return "xml"
    if STARTS_AS_JSON.match(head):
        return "document"
    layouts = layouts_of(text)
    header = find_header(layouts, Vocabulary())
    # A plain header outranks the signs, which a title such as "Nodes (2025)" can show.
    if header and header.understood > 1 and _is_plain(header):
        return "csv"
    for syntax, sign in SIGNS:
        if sign.search(head):
            return syntax
    if STARTS_AS_DOCUMENT.match(text) and not ((row := first_full_row(layouts)) and _is_plain(row)):
        if not head.startswith(("{", "[")):
            _refuse_unless_yaml(text)
        return "document"
    return "csv"


def _refuse_unless_yaml(text: str) -> None:
    """Files in many other formats also start with a word and a colon."""
    try:
        load_document(text)
    except InvalidInput as error:
        raise InvalidInput(*error.faults, Fault("", FORMATS)) from None


def _is_plain(header: Header) -> bool:
    return header.delimiter != " " and not NOT_A_COLUMN.search("\n".join(header.cells))
