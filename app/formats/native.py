"""JSON and YAML, from files and request bodies. Whatever is wrong raises InvalidInput with its line and cause."""

import re
from pathlib import Path

from app.formats.json_reader import load_json
from app.formats.text import check_size, decode, faults_in, read_bytes, tidied
from app.formats.yaml_reader import load_yaml

LOOKS_LIKE_JSON = re.compile(r'\s*(\[|//|/\*|\{\s*("|\}|$))')


def parse_json(data: bytes) -> object:
    check_size(data)
    return load_json(decode(data))


def parse_yaml(data: bytes) -> object:
    check_size(data)
    return load_yaml(decode(data))


def load_document(text: str, repeats: list[str] | None = None) -> object:
    """JSON or YAML, by how it starts. Broken JSON is not tried as YAML, which would misread it."""
    return load_json(text, repeats) if LOOKS_LIKE_JSON.match(text) else load_yaml(text, repeats)


def read_document(path: Path | str) -> object:
    """A JSON or YAML file, or standard input for `-`."""
    data = read_bytes(path)
    with faults_in(path):
        text = tidied(decode(data))
        return load_yaml(text) if Path(path).suffix.lower() in (".yaml", ".yml") else load_document(text)
