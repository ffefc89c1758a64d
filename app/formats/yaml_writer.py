"""JSON's values as YAML in which text stays text, for readers of YAML 1.1 and 1.2 alike."""

import io
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from ruamel.yaml import events
from ruamel.yaml.cyaml import CEmitter

PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9_./-]*")
WORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}
NEVER_FOLDED = 2**30
MAPPING = events.MappingStartEvent(None, None, True, flow_style=False), events.MappingEndEvent()
SEQUENCE = events.SequenceStartEvent(None, None, True, flow_style=False), events.SequenceEndEvent()


def dump_yaml(document: object) -> str:
    """Feeds the C emitter directly, which is many times quicker than the library's own representer."""
    emitter = CEmitter(output := io.StringIO(), allow_unicode=True, width=NEVER_FOLDED)
    emitter.emit(events.StreamStartEvent())
    emitter.emit(events.DocumentStartEvent(explicit=False))
    _emit(document, emitter.emit)
    emitter.emit(events.DocumentEndEvent(explicit=False))
    emitter.emit(events.StreamEndEvent())
    return output.getvalue()


def _emit(value: Any, emit: Callable[[events.Event], None]) -> None:
    if isinstance(value, dict):
        emit(MAPPING[0])
        for key, item in value.items():
            emit(_scalar(key))
            _emit(item, emit)
        emit(MAPPING[1])
    elif isinstance(value, list):
        emit(SEQUENCE[0])
        for item in value:
            _emit(item, emit)
        emit(SEQUENCE[1])
    else:
        emit(_scalar(value))


@lru_cache(maxsize=1024, typed=True)
def _scalar(value: str | float | None) -> events.Event:
    if isinstance(value, str):
        text, is_plain = value, PLAIN.fullmatch(value) is not None and value.lower() not in WORDS
    else:
        text, is_plain = "null" if value is None else repr(value).lower(), True
        if isinstance(value, float) and "." not in text:
            text = text.replace("e", ".0e")
    return events.ScalarEvent(None, None, (True, True), text, style=None if is_plain else '"')
