"""YAML as JSON's values, built from the C parser's events so that limits hold from the first byte.

Scalars follow YAML 1.2: `NO`, `1:30` and dates are text, and `010` is ten. Keys are always text.
"""

import math
import re
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import events
from ruamel.yaml.cyaml import CParser
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from app.formats.json_reader import TOO_DEEP, field_path, spelled_float
from app.formats.text import check_size, fault_at, line_of
from app.model.errors import InvalidInput
from app.model.fields import WrittenInt
from app.model.limits import MAX_NESTING

MAX_YAML_BYTES = 8 * 2**20
MAX_YAML_VALUES = 1_500_000
MAX_ALIASED_VALUES = 500_000
CHARACTERS_PER_VALUE = 32

WORDS = {"": None, "~": None} | {
    spelling: value
    for word, value in (("null", None), ("true", True), ("false", False))
    for spelling in (word, word.title(), word.upper())
}
NUMBER = re.compile(
    r"(?P<whole>[-+]?[0-9](?:_?[0-9]){0,100})|(?P<based>0x[0-9a-fA-F]{1,100}|0o[0-7]{1,100})"
    r"|(?P<real>[-+]?(?:[0-9](?:_?[0-9]){0,100}(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)"
    r"|(?P<infinite>[-+]?\.(?:inf|Inf|INF|nan|NaN|NAN))"
)
STANDARD = "tag:yaml.org,2002:"
TEXT_TAGS = {"!", STANDARD + "str", STANDARD + "timestamp"}
TAGS = TEXT_TAGS | {STANDARD + name for name in ("int", "float", "bool", "null", "map", "seq", "merge")}
# The C parser knows only the directive of YAML 1.1.
VERSION_DIRECTIVE = re.compile(r"^%YAML 1\.2\b", re.MULTILINE)


@dataclass(slots=True)
class Open:
    """A list or mapping that has not ended yet."""

    value: Any
    anchor: str | None = None
    values_before: int = 0
    height: int = 0
    key: str | None = None
    merged: dict[str, object] = field(default_factory=dict)


def load_yaml(text: str, repeats: list[str] | None = None) -> object:
    """Given a list for `repeats`, a key that is given twice takes its last value and is noted there."""
    check_size(text, MAX_YAML_BYTES, "YAML input")
    if sum(map(text.count, ("\n", ",", ": "))) > MAX_YAML_VALUES:  # far quicker than counting the values themselves
        raise InvalidInput.at("", f"more than {MAX_YAML_VALUES:,} values, lines or commas")
    if "%YAML" in text:
        text = VERSION_DIRECTIVE.sub("%YAML 1.1", text, count=1)
    try:
        return Builder(repeats).build(CParser(text))
    except MarkedYAMLError as error:
        raise _syntax_fault(text, error) from None
    except ReaderError as error:
        before = text.encode()[: error.position].decode(errors="ignore")
        raise fault_at(line_of(before, len(before)), f"not valid YAML: {error.reason}") from None
    except UnicodeError:
        raise InvalidInput.at("", "not valid YAML: an escape stands for no character") from None


class Builder:
    def __init__(self, repeats: list[str] | None) -> None:
        self.repeats = repeats
        self.stack = [Open([])]
        self.anchors: dict[str, tuple[object, int, int]] = {}  # value, values within, height
        self.values = 0
        self.aliased = 0

    def build(self, parser: Any) -> object:
        documents = self.stack[0].value
        while (event := parser.get_event()) is not None:
            kind = type(event)
            if kind is events.ScalarEvent:
                self._scalar(event)
            elif kind is events.MappingStartEvent or kind is events.SequenceStartEvent:
                self._open(event, {} if kind is events.MappingStartEvent else [])
            elif kind is events.MappingEndEvent or kind is events.SequenceEndEvent:
                self._close(event)
            elif kind is events.AliasEvent:
                self._alias(event)
            if self.values > MAX_YAML_VALUES:
                raise _fault(event, f"more than {MAX_YAML_VALUES:,} values")
        if not documents:
            raise InvalidInput.at("", "the input is empty")
        return _unshared(documents[0]) if self.aliased else documents[0]

    def _scalar(self, event: Any) -> None:
        top, text, tag = self.stack[-1], event.value, self._tag(event)
        size = 1 + len(text) // CHARACTERS_PER_VALUE
        self.values += size
        is_key = top.key is None and type(top.value) is dict
        value = text if is_key or (tag in TEXT_TAGS if tag else event.style) else self._resolve(event)
        if event.anchor:
            self.anchors[event.anchor] = (value, size, 0)
        self._add(event, value)

    def _resolve(self, event: Any) -> object:
        text = event.value
        if text in WORDS:
            return WORDS[text]
        if not (number := NUMBER.fullmatch(text)):
            return text
        if number.lastgroup == "infinite":
            raise _fault(event, f"{self._path()} is {text}, which is not a finite number")
        if number.lastgroup == "real":
            real = spelled_float(text)
            return real if math.isfinite(real) else text
        whole = int(text, 10 if number.lastgroup == "whole" else 0)
        if str(whole) == text:
            return whole
        written = WrittenInt(whole)
        written.text = text
        return written

    def _open(self, event: Any, value: object) -> None:
        self._tag(event)
        self._refuse_second_document(event)
        if len(self.stack) > MAX_NESTING:
            raise _fault(event, TOO_DEEP)
        self.anchors.pop(event.anchor, None)
        self.stack.append(Open(value, event.anchor, self.values))
        self.values += 1

    def _close(self, event: Any) -> None:
        done = self.stack.pop()
        value = done.merged | done.value if done.merged else done.value
        if done.anchor:
            self.anchors[done.anchor] = (value, self.values - done.values_before, done.height + 1)
        self.stack[-1].height = max(self.stack[-1].height, done.height + 1)
        self._add(event, value)

    def _alias(self, event: Any) -> None:
        if event.anchor not in self.anchors:
            raise _fault(event, f"the alias *{event.anchor[:80]} names no finished anchor")
        value, size, height = self.anchors[event.anchor]
        self.values += size
        self.aliased += size
        if self.aliased > MAX_ALIASED_VALUES:
            raise _fault(event, f"aliases expand to more than the limit of {MAX_ALIASED_VALUES:,} values")
        if len(self.stack) - 1 + height > MAX_NESTING:
            raise _fault(event, TOO_DEEP)
        self.stack[-1].height = max(self.stack[-1].height, height)
        self._add(event, value)

    def _add(self, event: Any, value: Any) -> None:
        top = self.stack[-1]
        if type(top.value) is list:
            if len(self.stack) == 1:
                if value is None:
                    return
                self._refuse_second_document(event)
            top.value.append(value)
        elif top.key is None:
            if value is None or isinstance(value, dict | list):
                raise _fault(event, "a key must be text, not a list or a mapping")
            top.key = getattr(value, "text", None) or str(value)
            if top.key in top.value:
                fault = _fault(event, f"{self._path()} is given twice")
                if self.repeats is None:
                    raise fault
                self.repeats.append(str(fault))
        else:
            if top.key == "<<":
                self._merge(event, top, value if isinstance(value, list) else [value])
            else:
                top.value[top.key] = value
            top.key = None

    def _merge(self, event: Any, into: Open, sources: list[object]) -> None:
        for source in sources:
            if not isinstance(source, dict):
                raise _fault(event, "`<<` takes a mapping or a list of mappings")
            for key, value in source.items():
                into.merged.setdefault(key, value)

    def _refuse_second_document(self, event: Any) -> None:
        if len(self.stack) == 1 and self.stack[0].value:
            raise _fault(event, "a second YAML document starts here; give one at a time")

    def _tag(self, event: Any) -> str | None:
        if event.ctag is None:
            return None
        if (tag := str(event.ctag)) not in TAGS:
            raise _fault(event, f"the tag {tag.replace(STANDARD, '!!')[:80]} is not supported")
        return tag

    def _path(self) -> str:
        return field_path([len(part.value) if type(part.value) is list else part.key or "" for part in self.stack[1:]])


def _unshared(value: object) -> object:
    """Give each alias its own copy, so that a change to one place stays there."""
    if isinstance(value, dict):
        return {key: _unshared(item) for key, item in value.items()}
    return [_unshared(item) for item in value] if isinstance(value, list) else value


def _fault(event: Any, cause: str) -> InvalidInput:
    return fault_at(event.start_mark.line + 1, cause)


def _syntax_fault(text: str, error: MarkedYAMLError) -> InvalidInput:
    mark, context = error.problem_mark, error.context_mark
    cause = f"not valid YAML: {error.problem}"
    if mark is None:
        return InvalidInput.at("", cause)
    if text[mark.index : mark.index + 1] == "\t":
        cause = "not valid YAML: indent with spaces, not tabs"
    elif (pasted := text.find(":\u00a0", 0, mark.index + 2)) >= 0:
        return fault_at(line_of(text, pasted), "not valid YAML: a no-break space follows the colon; type a plain one")
    elif context is not None and context.line != mark.line:
        cause += f" {error.context} that starts on line {context.line + 1}"
    return InvalidInput.at(f"line {mark.line + 1}, column {mark.column + 1}", cause)
