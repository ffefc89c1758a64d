"""Schemathesis calls every operation of the OpenAPI document, with valid and invalid input.

FUZZ_EXAMPLES and FUZZ_SEED make the run longer and different. The service runs in this process without its loops, so
it calls nobody; besides, each URL that it could store is replaced by that of a receiver on loopback.
"""

import os
import random
from contextlib import closing

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.core.failures import FailureGroup
from schemathesis.specs.openapi import checks

from app.api import examples
from app.api.application import openapi_document
from tests.service.webhooks.receiver import Receiver

EXAMPLES, SEED = int(os.environ.get("FUZZ_EXAMPLES", 3)), int(os.environ.get("FUZZ_SEED", 0))
CHECKS = (
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
)
STORES_A_URL = ("/v1/webhooks", "/v1/orchestrators")
NOT_READY_WITHOUT_WORKERS = "/readyz"


@pytest.mark.timeout(300 * EXAMPLES)
@pytest.mark.parametrize("api", ["postgres"], indirect=True)  # which refuses more than SQLite does
def test_no_call_gets_a_500_or_an_answer_that_the_document_lacks(api):
    api.configure(webhook_allow="127.0.0.1")
    schema, rng = schemathesis.openapi.from_dict(openapi_document()), random.Random(SEED)
    schema.app, failures, statuses = api.http.app, {}, set()
    operations = sorted((result.ok() for result in schema.get_all_operations()), key=lambda o: o.method == "delete")

    with closing(Receiver()) as receiver:
        existing = _existing(api, receiver)

        def call(case):
            _keep_harmless(case, receiver)
            if rng.random() < 0.7:
                _aim_at(existing, case)
            answer = case.call(headers={"Authorization": f"Bearer {api.admin_key}"})
            statuses.add(answer.status_code)
            try:
                case.validate_response(answer, checks=CHECKS[case.path == NOT_READY_WITHOUT_WORKERS :])
            except FailureGroup as failed:
                failures[case.operation.label] = f"{failed.exceptions[0]!s:.800}\n{failed.message:.2000}"

        quickly = settings(max_examples=EXAMPLES, deadline=None, database=None, phases=[Phase.generate])
        quickly = settings(quickly, suppress_health_check=list(HealthCheck))
        for operation in operations:
            cases = operation.as_strategy() | operation.as_strategy(generation_mode=GenerationMode.NEGATIVE)
            seed(SEED)(quickly(given(cases)(call)))()
        assert not failures, "\n\n".join(f"{label}: {cause}" for label, cause in failures.items())
        assert receiver.calls == []
    assert statuses >= {200, 201, 404, 422}


def _existing(api, receiver):
    """Ids by the start of their path, as a generated id names nothing."""
    api.call("PUT", "/v1/substrates/europe", examples.SUBSTRATE)
    made = {
        "slices": api.submit("europe", examples.SLICE),
        "batches": api.call("POST", "/v1/batches", examples.BATCH),
        "operations": api.call("POST", "/v1/substrates/europe/reoptimize"),
        "keys": api.call("POST", "/v1/keys", examples.KEY),
        "webhooks": api.call("POST", "/v1/webhooks", {"url": receiver.url}),
    }
    return {"/v1/substrates/": "europe"} | {f"/v1/{kind}/": resource["id"] for kind, resource in made.items()}


def _aim_at(existing, case):
    for start, id in existing.items():
        if case.path.startswith(start):
            case.path_parameters["id"] = id
    for part in (case.body, case.query):
        if isinstance(part, dict) and (part.get("substrate") or case.path in ("/v1/slices", "/v1/batches")):
            part["substrate"] = "europe"


def _keep_harmless(case, receiver):
    if case.path.startswith(STORES_A_URL) and case.method.upper() in ("POST", "PUT"):
        case.body = (case.body if isinstance(case.body, dict) else {}) | {"url": receiver.url}
    if any(parameter.name == "wait" for parameter in case.operation.query):
        case.query = (case.query or {}) | {"wait": 0.01}
