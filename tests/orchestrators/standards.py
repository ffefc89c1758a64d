"""The official OpenAPI documents, from ../shared/data or $PUBLIC_DATA. Without them, nothing is validated."""

import json
import os
import re
from functools import cache
from pathlib import Path

from jsonschema import Draft4Validator, FormatChecker
from ruamel.yaml import YAML

ROOT = Path(__file__).resolve().parents[2]
PUBLIC_DATA = Path(os.environ.get("PUBLIC_DATA") or ROOT.parent / "shared" / "data")
NFV_DATA = PUBLIC_DATA / "nfv"
EXAMPLES = ROOT / "examples" / "nfv"
JSON = "application/json"


class Standard:
    def __init__(self, document):
        self.document = document

    def request_faults(self, method, path, body):
        if not (operation := self._operation(method, path)):
            return [f"{method} {path} is not in the standard"]
        if "requestBody" not in operation:
            return [] if body is None else [f"{method} {path} takes no body"]
        return self._faults(operation["requestBody"], body)

    def answer_faults(self, method, path, status, body):
        responses = self._operation(method, path)["responses"]
        if str(status) not in responses:
            return [f"{method} {path} does not answer {status}"]
        return self._faults(responses[str(status)], body)

    def _operation(self, method, path):
        for template, operations in self.document["paths"].items():
            if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", template), path):
                return operations.get(method.lower())
        return None

    def _faults(self, message, body):
        if "$ref" in message:
            _, _, section, name = message["$ref"].split("/")
            message = self.document["components"][section][name]
        if "content" not in message:
            return [] if body is None else ["there should be no body"]
        schema = message["content"][JSON]["schema"] | {"components": self.document["components"]}
        validator = Draft4Validator(schema, format_checker=FormatChecker(["uuid"]))
        return [f"{list(error.path)}: {error.message[:200]}" for error in validator.iter_errors(body)]


@cache
def osm_standard():
    file = NFV_DATA / "osm-nbi" / "osm-openapi.yaml"
    return Standard(YAML(typ="safe").load(file)) if file.exists() else None


@cache
def grant_standard():
    file = NFV_DATA / "sol003" / "grant-openapi.json"
    return Standard(json.loads(file.read_text(encoding="utf-8"))) if file.exists() else None
