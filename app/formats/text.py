"""From a file to its bytes, and from bytes to text, however they were saved."""

import codecs
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from app.model.errors import Fault, InvalidInput
from app.model.limits import MAX_BODY_BYTES

STDIN = "-"
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save a topology's sheet as .xlsx or CSV",
    b"\xd0\xcf\x11\xe0": "an older or encrypted Office file; save a topology's sheet as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF file, not data",
}
FALLBACK = "Windows-1252"
NOT_WESTERN = re.compile(rb"([\xa1-\xfe])(?!\1)[\xa1-\xfe]{4}|\xa8[\xa1-\xbf]|[\x81\x8d\x8f\x90\x9d]")
# Short runs, as normalising one endless run of accents takes quadratic time.
ACCENTED = re.compile("[A-Za-z]?[^\0-\x7f]{1,64}")
CODE_FENCE = re.compile(r"\s*+```[\w-]*+(?=\n)")
BEYOND_ASCII = re.compile("[^\0-\x7f\ufffd]")


def read_bytes(path: Path | str, limit: int = MAX_BODY_BYTES) -> bytes:
    """A file's content, or standard input for `-`. Nothing past the limit is read."""
    with faults_in(path):
        try:
            if str(path) == STDIN:
                data = sys.stdin.buffer.read(limit + 1)
            else:
                with open(path, "rb") as file:
                    data = file.read(limit + 1)
        except (OSError, ValueError) as error:
            raise InvalidInput.at("", f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
        check_size(data, limit)
    return data


def read_text(path: Path | str, limit: int = MAX_BODY_BYTES) -> str:
    data = read_bytes(path, limit)
    with faults_in(path):
        return decode(data)


def check_size(data: bytes | str, limit: int = MAX_BODY_BYTES, kind: str = "input") -> None:
    if len(data) > limit:
        raise InvalidInput.at("", f"the {kind} is larger than the limit of {limit / 2**20:g} MiB")


@contextmanager
def faults_in(file: Path | str) -> Iterator[None]:
    """Put a file's name before the place of each fault raised within."""
    try:
        yield
    except InvalidInput as error:
        faults = (Fault(place_in(file, place), cause) for place, cause in error.faults)
        raise InvalidInput(*faults) from None


def place_in(file: Path | str, place: str) -> str:
    return ", ".join(filter(None, ("standard input" if str(file) == STDIN else str(file), place)))


def fault_at(line: int, cause: str) -> InvalidInput:
    return InvalidInput.at(f"line {line}", cause)


def line_of(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def decode(data: bytes) -> str:
    """Text with no byte-order mark and plain line feeds, from UTF-8, -16, -32, Latin-1 or Windows-1252."""
    return decode_or_guess(data)[0]


def decode_or_guess(data: bytes, declared: str | None = None) -> tuple[str, bool]:
    """The text, and whether its code page was a guess. What the bytes show outranks what is declared."""
    for magic, kind in NOT_TEXT.items():
        if data.startswith(magic):
            raise InvalidInput.at("", f"this is {kind}")
    guessed = False
    if encoding := _evident_encoding(data) or _code_page(declared):
        text = _strictly(data, encoding)
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError as error:
            guessed = not _mostly_utf8(data[max(0, error.start - 2**19) : error.start + 2**19])
            text = _western(data) if guessed else _strictly(data, "utf-8")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise fault_at(line_of(text, text.index("\0")), "a NUL byte: this is not a text file")
    return text, guessed


def tidied(text: str) -> str:
    """A file's text with its accents composed, and without the code fence that it was copied with."""
    if (fence := CODE_FENCE.match(text)) and text.rstrip().endswith("\n```"):
        text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    return text if text.isascii() else ACCENTED.sub(lambda run: unicodedata.normalize("NFC", run[0]), text)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if b"\0" not in head:
        return None
    # Without a mark, the zero bytes of ASCII characters give away the width and the byte order.
    zeros = [head[start::4].count(0) / max(1, len(head[start::4])) for start in range(4)]
    if zeros[3] == 1 and zeros[2] > 0.5 > zeros[0]:
        return "utf-32-le"
    if zeros[0] == 1 and zeros[1] > 0.5 > zeros[3]:
        return "utf-32-be"
    lean = (zeros[1] + zeros[3] - zeros[0] - zeros[2]) / 2
    if abs(lean) > 0.2:
        return "utf-16-le" if lean > 0 else "utf-16-be"
    return None


def _code_page(declared: str | None) -> str | None:
    """The declared codec, unless it is one that the bytes would have shown by themselves."""
    if declared is None:
        return None
    try:
        b"a".decode(declared, "replace")
        name = codecs.lookup(declared).name
    except (LookupError, ValueError):
        raise InvalidInput.at("", f"unknown encoding {declared[:40]!r}") from None
    if name in ("idna", "punycode", "unicode-escape", "raw-unicode-escape"):
        raise InvalidInput.at("", f"{declared!r} is not an encoding of files")
    return None if name == "ascii" or name.startswith("utf-") else name


def _mostly_utf8(data: bytes) -> bool:
    """Damaged UTF-8 must not pass for a code page, which would garble its sound characters."""
    text = data.decode(errors="replace")
    return len(BEYOND_ASCII.findall(text)) >= text.count("\ufffd")


def _western(data: bytes) -> str:
    if foreign := NOT_WESTERN.search(data):
        line = data.count(b"\n", 0, foreign.start()) + 1
        raise fault_at(line, "the text is neither UTF-8 nor in a Western code page; save the file as UTF-8")
    return data.decode("cp1252")


def _strictly(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        bad = data[error.start : error.end].hex(" ")
        raise fault_at(line, f"the bytes {bad} are not valid {encoding.upper()}; save the file as UTF-8") from None
