"""`python -m app.api.openapi_file` writes openapi/openapi.json."""

import json
from pathlib import Path
from typing import Any

from app.api.application import openapi_document

FILE = Path(__file__).resolve().parents[2] / "openapi" / "openapi.json"


def as_text(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    FILE.parent.mkdir(exist_ok=True)
    FILE.write_text(as_text(openapi_document()), encoding="utf-8")
