"""Strict JSON: no repeated keys, no NaN, and limits that are checked before anything is built."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate

from app.formats.text import fault_at, line_of
from app.model.errors import InvalidInput
from app.model.fields import WrittenFloat
from app.model.limits import MAX_NESTING

MAX_CONTAINERS = 1_000_000
MAX_VALUES = 4_000_000
TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
CHUNK = 2**20

NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
DEPTH_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
TOKEN = re.compile(r'(?P<key>"(?:[^"\\]++|\\.)*+")(?=\s*+:)|"(?:[^"\\]++|\\.)*+"?|[][{},]|(?P<bare>[^][{},:"\s]++)')


class Refused(Exception):
    """Raised by the fast parser's hooks, which do not know where they are."""


def spelled_float(text: str) -> float:
    value = float(text)
    if repr(value) == text:
        return value
    written = WrittenFloat(value)
    written.text = text
    return written


def _finite(text: str) -> float:
    value = spelled_float(text)
    if not math.isfinite(value):
        raise Refused
    return value


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    mapping = dict(pairs)
    if len(mapping) != len(pairs):
        raise Refused
    return mapping


STRICT = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_float=_finite, parse_constant=_finite)
LAST_WINS = json.JSONDecoder(parse_float=_finite, parse_constant=_finite)


def load_json(text: str, repeats: list[str] | None = None) -> object:
    """Given a list for `repeats`, a key that is given twice takes its last value, and the first is noted there."""
    if not text or text.isspace():
        raise InvalidInput.at("", "the input is empty")
    is_small = len(text) < CHUNK and text.count("[") + text.count("{") <= MAX_NESTING
    if not is_small and _depth(text) > MAX_NESTING:
        raise next(_faults(text[:CHUNK]), InvalidInput.at("", TOO_DEEP))
    try:
        return STRICT.decode(text)
    except json.JSONDecodeError as error:
        raise InvalidInput.at(f"line {error.lineno}, column {error.colno}", _cause(error)) from None
    except (Refused, ValueError):
        fault = next(_faults(text), InvalidInput.at("", "not valid JSON"))
    if repeats is not None:
        with suppress(Refused, ValueError):
            document = LAST_WINS.decode(text)
            repeats.append(str(fault))
            return document
    raise fault


def _depth(text: str) -> int:
    """The deepest nesting, found by whole-string operations; refuses what would be too many objects."""
    brackets, values, quoted, escaping = bytearray(), 0, False, b""
    for start in range(0, len(text), CHUNK):
        chunk = (escaping + text[start : start + CHUNK].encode(errors="replace")).replace(b"\\\\", b"")
        escaping = b"\\" if chunk.endswith(b"\\") else b""
        # Dropping two adjacent quotes leaves everything else on its side of a string's edge.
        pieces = chunk.replace(b'\\"', b"").translate(None, NOT_STRUCTURE).replace(b'""', b"").split(b'"')
        outside = b"".join(pieces[quoted::2])
        quoted ^= len(pieces) % 2 == 0
        values += outside.count(b",")
        brackets += outside.translate(DEPTH_STEPS, b",")
        if len(brackets) > 2 * MAX_CONTAINERS or values > MAX_VALUES:
            raise InvalidInput.at("", f"more than {MAX_CONTAINERS:,} objects and lists, or {MAX_VALUES:,} values")
    return max(accumulate(memoryview(brackets).cast("b")), default=0)


def _cause(error: json.JSONDecodeError) -> str:
    rest = error.doc[error.pos : error.pos + 200].lstrip()
    if not rest:
        return "not valid JSON: it ends too early"
    if rest[0] in "]}" and error.doc[max(0, error.pos - 200) : error.pos].rstrip().endswith(","):
        return f"not valid JSON: remove the comma before {rest[0]}"
    if rest.startswith(("//", "/*", "#")):
        return "not valid JSON: comments are not allowed"
    cause = error.msg.removesuffix(" at").removesuffix(" starting")
    return f"not valid JSON: {cause[0].lower()}{cause[1:]}, at {rest.splitlines()[0][:20]!r}"


def _faults(text: str) -> Iterator[InvalidInput]:
    """The slow pass that finds the line and the field of what the fast one refused."""
    steps: list[str | int] = []
    keys: list[set[str]] = []
    for match in TOKEN.finditer(text):
        token, cause = match[0], None
        if token in ("[", "{"):
            steps.append(0 if token == "[" else "")
            keys.append(set())
            if len(steps) > MAX_NESTING:
                yield fault_at(line_of(text, match.start()), TOO_DEEP)
        elif match["bare"] and _is_no_amount(token):
            cause = f"is {token[:20]}, which is not a finite number"
        elif not steps:
            continue
        elif token in ("]", "}"):
            del steps[-1], keys[-1]
        elif token == "," and isinstance(steps[-1], int):
            steps[-1] += 1
        elif match["key"]:
            key = steps[-1] = _unquoted(token)
            cause = "is given twice" if key in keys[-1] else None
            keys[-1].add(key)
        if cause:
            yield fault_at(line_of(text, match.start()), f"{field_path(steps)} {cause}")


def field_path(steps: list[str | int]) -> str:
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in steps)
    return path.removeprefix(".") or "the value"


def _unquoted(token: str) -> str:
    try:
        return json.loads(token)
    except ValueError:
        return token


def _is_no_amount(token: str) -> bool:
    try:
        return not math.isfinite(float(token))
    except ValueError:
        return False
