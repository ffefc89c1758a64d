import json

from app.model.limits import MAX_BODY_BYTES
from app.service.slices import lifecycle
from tests.support.documents import circuit, function, servers


def assert_problem(answer, status, word=""):
    assert (answer.status_code, answer.headers["Content-Type"]) == (status, "application/problem+json"), answer.text
    assert answer.json()["status"] == status and answer.json()["code"] and word in answer.text, answer.text


def test_a_bad_request_is_refused_with_its_place_and_nothing_is_stored(api):
    net = api.new_substrate(servers(2))
    good = function() | {"substrate": net}
    for text in (b"", b'{"a": ', b"\xff\xfe\xfd", b"[" * 100_000, b'{"a": 1, "a": 2}'):
        assert_problem(api.send("POST", "/v1/slices", text), 400)
    for fields, word in [
        (function(-1), "functions[0].demand.cpu"),
        ({"substrate": "nowhere"}, "nowhere"),
        ({"substrate": None}, "required"),
        ({"name": "a\0b"}, "name"),
        (function(hosts=["mars"]), "mars"),
        (circuit("n0", "n1", max_latency=5), "max_latency_ms"),
        ({"algorithm": "magic"}, "auto"),
        ({"options": {"time_limit": 1}}, "time_limit_s"),
        ({"options": {"seed": 10**30}}, "options"),
        ({"options": {"seed": ["\ud800"]}}, "options"),
        ({"deploy": {"orchestrator": "none", "nsd": "x"}}, "deploy"),
    ]:
        for headers in ({}, {"Idempotency-Key": "k"}):
            assert_problem(
                api.send("POST", "/v1/slices", json.dumps(good | fields).encode(), headers=headers), 422, word
            )
    batch = {"substrate": net, "slices": [function(), function(hosts=["mars"])]}
    assert_problem(api.send("POST", "/v1/batches", batch), 422, "slices[1].functions[0].hosts[0]")
    assert api.slices(net) == []


def test_a_bad_url_or_header_is_refused_too(api):
    body = function() | {"substrate": api.new_substrate(servers(1))}
    assert_problem(api.send("POST", "/v1/slices?dryrun=true", body), 422, "did you mean 'dry_run'")
    assert_problem(api.send("POST", "/v1/slices", body, headers={"Idempotency-Key": "k" * 300}), 422, "Idempotency-Key")
    assert_problem(api.send("POST", "/v1/slices", body, headers={"Content-Encoding": "gzip"}), 415)
    assert_problem(api.send("PUT", f"/v1/substrates/{'x' * 300}", servers(1)), 422, "256")
    for query in ("wait=61", "wait=nan", "dry_run=perhaps"):
        assert_problem(api.send("POST", f"/v1/slices?{query}", body), 422, query.split("=")[0])
    for query in ("limit=0", "limit=1001", "state=happy", "cursor=%C2%B2", f"cursor={'9' * 30}", "substrate=%00"):
        assert_problem(api.send("GET", f"/v1/slices?{query}"), 422)
    for path, status in (("slices/%00", 422), ("slices/%ED%A0%80", 404), ("substrates/%FF/prices", 404), ("no", 404)):
        assert_problem(api.send("GET", f"/v1/{path}"), status)
    assert_problem(api.send("GET", "/v1/me", key="", headers={"Authorization": b"Bearer \xff"}), 401)
    assert_problem(api.send("PATCH", "/v1/slices"), 405)
    assert api.get("/v1/slices")["items"] == []


def test_a_body_past_the_limit_is_refused_whether_or_not_it_states_its_length(api):
    assert_problem(api.send("POST", "/v1/slices", b" " * (MAX_BODY_BYTES + 1)), 413)
    chunks = (b" " * 2**20 for _ in range(MAX_BODY_BYTES // 2**20 + 1))
    assert_problem(
        api.http.post("/v1/slices", content=chunks, headers={"Authorization": f"Bearer {api.admin_key}"}), 413
    )


def test_a_fault_of_ours_is_a_problem_document_with_the_id_that_the_log_has(api, monkeypatch, caplog):
    monkeypatch.setattr(lifecycle, "list_slices", lambda *_: 1 / 0)
    answer = api.send("GET", "/v1/slices", headers={"X-Request-ID": "trace-7"})
    assert_problem(answer, 500)
    assert answer.json()["request_id"] == answer.headers["X-Request-ID"] == "trace-7"
    assert "ZeroDivisionError" in caplog.text and "ZeroDivisionError" not in answer.text
