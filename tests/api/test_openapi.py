import json
import re

import jsonschema
import pytest

from app.api.application import openapi_document
from app.api.openapi_file import FILE, as_text


@pytest.fixture(scope="module")
def document():
    return openapi_document()


def test_the_published_document_is_current(document):
    assert FILE.read_text(encoding="utf-8") == as_text(document), "run: make openapi"


def test_every_reference_resolves(document):
    referred = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document)))
    assert referred <= document["components"]["schemas"].keys()


def test_every_v1_route_refuses_a_stranger_as_documented(api, document):
    for path, operations in document["paths"].items():
        for method, operation in operations.items() if path.startswith("/v1/") else ():
            answer = api.send(method, re.sub(r"\{\w+\}", "x", path), key="")
            assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer"), path
            assert "application/problem+json" in operation["responses"]["401"]["content"]


def test_the_examples_work_and_their_answers_are_as_documented(api, document):
    def send(method, template, id="europe", query=""):
        operation = document["paths"][template][method]
        example = operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("example")
        answer = api.send(method, re.sub(r"\{\w+\}", id, template) + query, example)
        assert answer.is_success, answer.text
        schema = operation["responses"][str(answer.status_code)]["content"]["application/json"]["schema"]
        jsonschema.validate(answer.json(), schema | {"components": document["components"]})
        return answer.json()

    send("put", "/v1/substrates/{id}")
    slice = send("post", "/v1/slices", query="?wait=60")
    assert slice["state"] == "admitted"
    assert send("put", "/v1/slices/{id}", slice["id"], "?wait=60")["change"] == {"state": "applied"}
    assert [each["state"] for each in send("post", "/v1/batches", query="?wait=60")["slices"]] == ["admitted"] * 2
    send("post", "/v1/operations/{id}/apply", send("post", "/v1/substrates/{id}/reoptimize")["id"])
    send("patch", "/v1/substrates/{id}", query="?dry_run=true")
    send("patch", "/v1/substrates/{id}")
    send("post", "/v1/substrates/{id}/evacuate")
    send("post", "/v1/keys")
    send("put", "/v1/quotas/{tenant}")
    for report in ("", "/utilization", "/prices", "/pools", "/audit"):
        send("get", f"/v1/substrates/{{id}}{report}")
    for listing in ("substrates", "slices", "events", "keys", "quotas", "algorithms", "me"):
        send("get", f"/v1/{listing}")
    send("delete", "/v1/slices/{id}", slice["id"])
