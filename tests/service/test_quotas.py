from tests.support.documents import circuit, function, servers


def test_quotas_on_slices_and_jobs_refuse_a_submission_of_that_tenant_only(api):
    net, key = api.new_substrate(servers(1)), api.new_key(tenant="red")
    api.call("PUT", "/v1/quotas/red", {"live_slices": 2, "pending_jobs": 1})
    body, api.paused = function() | {"substrate": net}, True
    first = api.call("POST", "/v1/slices", body, key=key, headers={"Idempotency-Key": "k"})
    flooding = api.send("POST", "/v1/slices", body, key=key)
    assert (flooding.status_code, flooding.json()["code"], flooding.headers["Retry-After"]) == (
        429,
        "quota_exceeded",
        "1",
    )
    assert api.call("POST", "/v1/slices", body, key=key, headers={"Idempotency-Key": "k"})["id"] == first["id"]
    api.work()
    api.paused = False
    assert api.send("POST", "/v1/batches", {"substrate": net, "slices": [function()] * 2}, key=key).status_code == 403
    api.submit(net, body, key=key)
    assert [api.send("POST", "/v1/slices", body, key=who).status_code for who in (key, None)] == [403, 202]
    api.release(first)
    api.submit(net, body, key=key)
    api.call("DELETE", "/v1/quotas/red")
    assert api.submit(net, body, key=key)["state"] == "admitted"


def test_a_quota_on_resources_spans_substrates_and_always_lets_a_slice_shrink(api):
    one, other = api.new_substrate(servers(3)), api.new_substrate(servers(1))
    slice = api.submit(one, function(6))
    api.call("PUT", "/v1/quotas/default", {"resources": {"cpu": 4}, "bandwidth": 150})
    assert api.submit(other, function(1), "dry_run=true")["decision"]["reason"]["code"] == "quota"
    changes = [api.call("PUT", f"/v1/slices/{slice['id']}?wait=60", function(cpu))["change"] for cpu in (5, 6, 3)]
    assert [change["state"] for change in changes] == ["applied", "rejected", "applied"]
    assert [api.submit(other, function(1))["state"] for _ in range(2)] == ["admitted", "rejected"]
    assert [api.submit(one, circuit("n0", end))["state"] for end in ("n2", "n1")] == ["rejected", "admitted"]
    used = {"live_slices": 3, "pending_jobs": 0, "resources": {"cpu": 4}, "bandwidth": 100}
    assert api.get("/v1/quotas/default")["used"] == used


def test_a_batch_past_the_quota_keeps_its_most_valuable_slices_or_none(api):
    net = api.new_substrate(servers(1))
    api.call("PUT", "/v1/quotas/default", {"resources": {"cpu": 5}})
    body = {"substrate": net, "slices": [function(3) | {"value": value} for value in (1, 2)]}
    for fields, wanted in (({"all_or_nothing": True}, ["rejected"] * 2), ({}, ["rejected", "admitted"])):
        batch = api.call("POST", "/v1/batches?wait=60", body | fields)
        assert ([slice["state"] for slice in batch["slices"]], batch["decision"]["optimal"]) == (wanted, not fields)
    assert api.used(net) == {("n0", "cpu"): 3}
