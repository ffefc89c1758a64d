"""What FastAPI leaves out of the OpenAPI document: bodies, keys and refusals."""

from collections.abc import Sequence
from typing import Any

from fastapi.routing import APIRoute
from pydantic import TypeAdapter
from pydantic.json_schema import models_json_schema

from app.api.bodies import BodyReader
from app.api.dependencies import Permit, dependants
from app.api.responses import PROBLEM_JSON, Problem, refusals
from app.model.limits import MAX_BODY_BYTES

REFERENCE = "#/components/schemas/{model}"

WITH_KEY = {
    "unauthorized": (401, "send a key, as Authorization: Bearer KEY"),
    "forbidden": (403, "this needs the role admin; the key has the role tenant"),
    "invalid_input": (422, "chains[0].max_latency: unknown field 'max_latency'; did you mean 'max_latency_ms'?"),
    "rate_limited": (429, "more than 100 calls a second"),
    "unavailable": (503, "the database is away; try again"),
}
WITH_BODY = {
    "malformed_body": (400, "line 1: the document ends too early"),
    "too_large": (413, f"the body is larger than {MAX_BODY_BYTES} bytes"),
    "unsupported_encoding": (415, "send the body uncompressed"),
}
WITH_ID = {"not_found": (404, "there is no slice 'slice-0'")}


def completed(document: dict[str, Any], routes: Sequence[APIRoute]) -> dict[str, Any]:
    models = dict.fromkeys(reader.model for route in routes for reader in _declared(route, BodyReader))
    references, bodies = models_json_schema([(model, "validation") for model in models], ref_template=REFERENCE)
    problem = TypeAdapter(Problem).json_schema(ref_template=REFERENCE)
    schemas = document["components"]["schemas"]
    for stock in ("HTTPValidationError", "ValidationError"):
        schemas.pop(stock, None)
    added = bodies["$defs"] | problem.pop("$defs") | {"Problem": problem}
    for name in added.keys() & schemas.keys():
        if added[name].get("properties", {}).keys() != schemas[name].get("properties", {}).keys():
            raise ValueError(f"two different schemas are named {name}; rename one")
    document["components"]["schemas"] = dict(sorted((schemas | added).items()))
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for route in routes:
        for method in route.methods or ():
            operation = document["paths"][route.path_format][method.lower()]
            _add_refusals(operation, route)
            for reader in _declared(route, BodyReader):
                content = {"schema": references[reader.model, "validation"]}
                content |= {} if reader.example is None else {"example": reader.example}
                kinds = {"application/json": content, "application/yaml": content}
                operation["requestBody"] = {"required": not reader.optional, "content": kinds}
    return document


def _add_refusals(operation: dict[str, Any], route: APIRoute) -> None:
    responses, codes = operation["responses"], {}
    if "HTTPValidationError" in str(responses.get("422")):
        del responses["422"]
        codes["invalid_input"] = WITH_KEY["invalid_input"]
    for permit in _declared(route, Permit):
        operation["security"] = [{"key": []}]
        operation["description"] = f"{operation.get('description', '')}\n\nRoles: {', '.join(permit.roles)}.".strip()
        codes |= WITH_KEY
    codes |= (WITH_BODY if _declared(route, BodyReader) else {}) | (WITH_ID if route.param_convertors else {})
    for status, usual in refusals(**codes).items():
        own = responses.setdefault(str(status), usual).get("content", {}).get(PROBLEM_JSON, {})
        if "examples" in own:
            own["examples"] = usual["content"][PROBLEM_JSON]["examples"] | own["examples"]
    operation["responses"] = dict(sorted(responses.items()))


def _declared(route: APIRoute, kind: type) -> list[Any]:
    return [part.call for part in dependants(route.dependant) if isinstance(part.call, kind)]
