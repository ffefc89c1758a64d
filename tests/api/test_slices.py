import json
from datetime import datetime

from tests.support.documents import circuit, function, route, servers


def test_a_submission_is_stored_and_answered_before_it_is_decided(api):
    net, api.paused = api.new_substrate(servers(2)), True
    answer = api.send("POST", "/v1/slices", circuit("n0", "n1") | {"substrate": net})
    assert (answer.status_code, answer.json()["state"], answer.json()["embedding"]) == (202, "pending", None)
    assert api.send("POST", "/v1/slices?wait=0.01", function() | {"substrate": net}).status_code == 202
    api.work()
    slice = api.get(answer.headers["Location"])
    assert (slice["state"], slice["tenant"], route(slice)) == ("admitted", "default", ["l0"])
    assert datetime.fromisoformat(slice["created_at"]) <= datetime.fromisoformat(slice["decided_at"])
    assert api.used(net)["l0", "forward"] == 100


def test_a_rejection_is_a_decision_and_a_dry_run_reserves_nothing(api):
    net = api.new_substrate(servers(1))
    refused = api.send("POST", "/v1/slices?wait=60", function(11) | {"substrate": net})
    assert (refused.status_code, refused.json()["state"]) == (201, "rejected")
    assert refused.json()["decision"]["reason"]["code"] == "node_capacity"
    tried = api.submit(net, function(4), "dry_run=true")
    assert (tried["state"], tried["embedding"]["cost"], api.used(net)) == ("feasible", 4, {})
    assert api.release(tried)["state"] == "feasible"


def test_release_and_cancellation_are_safe_to_repeat(api):
    net = api.new_substrate(servers(1))
    kept, released = api.submit(net, function(2)), api.submit(net, function(3))
    api.paused = True
    cancelled = api.call("POST", "/v1/slices", function(1) | {"substrate": net})
    for slice in (released, cancelled) * 2:
        assert (api.release(slice)["state"], api.slice(slice)["embedding"]) == ("released", None)
    api.work()
    assert (api.used(net), api.slice(kept), api.slice(cancelled)["state"]) == ({("n0", "cpu"): 2}, kept, "released")


def test_an_idempotency_key_gives_the_same_slice_for_the_same_request_only(api):
    net, retry = api.new_substrate(servers(1)), {"Idempotency-Key": "k"}
    body = function(1) | {"substrate": net, "name": "once"}
    first = api.call("POST", "/v1/slices", body, headers=retry)
    respelt = json.dumps(dict(reversed(body.items())), indent=2).replace(": 1\n", ": 1.0\n").encode()
    assert api.call("POST", "/v1/slices", respelt, headers=retry)["id"] == first["id"]
    assert api.send("POST", "/v1/slices", body | function(2), headers=retry).status_code == 422
    assert api.send("POST", "/v1/slices?dry_run=true", body, headers=retry).status_code == 422
    assert api.call("POST", "/v1/slices", body, headers=retry, key=api.new_key())["id"] != first["id"]
    for slice in api.slices(net):
        api.release(slice)
    api.call("DELETE", f"/v1/substrates/{net}")
    assert api.call("POST", "/v1/slices", body, headers=retry)["state"] == "released"


def test_a_name_is_unique_among_a_tenants_live_slices(api):
    net, named = api.new_substrate(servers(1)), function() | {"name": "<b>Zürich'); -- 東京"}
    first = api.submit(net, named)
    again = api.send("POST", "/v1/slices", named | {"substrate": net})
    assert (first["name"], again.status_code, again.json()["code"]) == (named["name"], 409, "name_taken")
    assert api.submit(net, named, "dry_run=true")["state"] == "feasible"
    assert api.submit(net, named, key=api.new_key())["state"] == "admitted"
    api.release(first)
    assert api.submit(net, named)["state"] == "admitted"


def test_pages_give_each_slice_once_in_either_order(api):
    net, other = api.new_substrate(servers(1)), api.new_substrate(servers(1))
    ids = [api.submit(net, function(3))["id"] for _ in range(5)]
    api.submit(other, function())

    def pages(**query):
        cursor = ""
        while cursor is not None:
            page = api.get("/v1/slices", params={"substrate": net, "limit": 2, "cursor": cursor, **query})
            cursor = page["next_cursor"]
            yield [slice["id"] for slice in page["items"]]

    assert list(pages(state="")) == [ids[:2], ids[2:4], ids[4:]]
    assert list(pages(order="newest")) == [ids[:2:-1], ids[2:0:-1], ids[:1]]
    assert list(pages(state="rejected")) == [ids[3:]]


def test_a_body_may_be_yaml_or_json_sent_as_a_form(api):
    net = api.new_substrate({"nodes": [{"id": "1.10", "capacity": {"cpu": 4}}]})
    text = f"substrate: {net}\nfunctions:\n  - {{id: NO, demand: {{cpu: 1}}, hosts: [1.10]}}\n".encode()
    slice = api.call("POST", "/v1/slices?wait=60", text, headers={"Content-Type": "application/yaml"})
    assert slice["embedding"]["functions"] == [{"id": "NO", "node": "1.10", "demand": {"cpu": 1}}]
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert api.call("POST", "/v1/slices?wait=60", json.dumps(slice["request"]).encode(), headers=form)["embedding"]
    assert "application/yaml" in api.send("POST", "/v1/slices", text).json()["detail"]


def test_the_usual_query_and_any_other_get_the_same_answers(api):
    good = function(1) | {"substrate": api.new_substrate(servers(1))}
    viewer = api.call("POST", "/v1/keys", {"role": "viewer"})["key"]
    cases = [(good, api.admin_key), (good, "wrong"), (good, viewer), (good | {"x": 1}, api.admin_key)]
    statuses = []
    for body, key in cases:
        usual, other = (
            api.http.post(f"/v1/slices?{query}", json=body, headers={"Authorization": f"Bearer {key}"})
            for query in ("wait=5&dry_run=true", "dry_run=1&wait=5.0")
        )
        assert (usual.status_code, list(usual.headers)) == (other.status_code, list(other.headers))
        assert all(usual.json().get(name) == other.json().get(name) for name in ("detail", "state", "embedding"))
        statuses.append(usual.status_code)
    assert statuses == [201, 401, 403, 422]
