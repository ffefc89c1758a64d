from contextlib import closing

import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.service.events import retention
from app.service.events.metrics import tally
from app.service.events.metrics.exposition import exposition
from app.service.wiring import make_service
from tests.support.documents import circuit, function, servers


def samples(text):
    """By name and then the labels' values, in the order of the labels' names."""
    found = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {(each.name.removeprefix("slicebroker_"), *each.labels.values()): each.value for each in found}


def scraped(api):
    return samples(api.send("GET", "/metrics").text)


def test_decisions_and_their_times_are_counted(api):
    net = api.new_substrate(servers(1))
    decided = [api.submit(net, function(cpu), query) for cpu, query in ((1, ""), (99, ""), (1, "dry_run=true"))]
    batch = api.call("POST", "/v1/batches?wait=60", {"substrate": net, "slices": [function(), function()]})
    found = scraped(api)
    assert found["decisions_total", "auto", "false", "admitted"] == 3
    assert found["decisions_total", "auto", "true", "feasible"] == 1
    assert found["rejections_total", "false", decided[1]["decision"]["reason"]["code"]] == 1
    for kind, searches in (("slice", decided), ("batch", [batch])):
        seconds = [each["decision"]["solve_ms"] / 1000 for each in searches]
        assert found["decision_seconds_count", "auto", kind] == len(seconds)
        assert found["decision_seconds_sum", "auto", kind] == pytest.approx(sum(seconds))
        assert found["decision_seconds_bucket", "auto", kind, "0.005"] == sum(each <= 0.005 for each in seconds)


def test_the_queue_shows_its_depth_and_age(api):
    net, api.paused = api.new_substrate(servers(1)), True
    for _ in range(2):
        api.call("POST", "/v1/slices", function() | {"substrate": net})
    found = scraped(api)
    assert (found["queue_depth", "quick"], found["queue_depth", "slow"], found["slices", "pending", net]) == (2, 0, 2)
    assert 0 < found["queue_age_seconds", "quick"] < 300
    api.work()
    found = scraped(api)
    assert (found["queue_depth", "quick"], found["queue_age_seconds", "quick"]) == (0, 0)
    assert (found["slices", "pending", net], found["slices", "admitted", net]) == (0, 2)


def test_utilization_is_given_in_sum_and_at_its_peak_whatever_a_resource_is_called(api):
    odd, document = 'a"b\\c\nd', servers(2)
    document["nodes"][1]["capacity"][odd] = 0
    net = api.new_substrate(document)
    api.submit(net, function(4) | circuit("n0", "n1", 500))
    found = scraped(api)
    assert [found[f"node_{name}", "cpu", net] for name in ("capacity", "utilization")] == [20, 0.2]
    assert [found[f"link_{name}", net] for name in ("capacity", "utilization")] == [2000, 0.25]
    assert (found["node_peak_utilization", "cpu", net], found["link_peak_utilization", net]) == (0.4, 0.5)
    assert found["node_utilization", odd, net] == found["node_peak_utilization", odd, net] == 0


def test_counters_are_the_same_in_every_process_and_outlive_their_events(api, monkeypatch):
    monkeypatch.setattr(tally, "EVENTS_PER_STEP", 2)
    api.configure(keep_events_days="1e-12")
    net = api.new_substrate(servers(1))
    for _ in range(3):
        api.release(api.submit(net, function()))
    before = scraped(api)
    assert before["events_total", "slice.released"] == 3
    with closing(make_service(api.service.settings)) as other:
        for service in (api.service, other) * 3:
            retention.prune(service)
            assert scraped(api) == samples(exposition(other).decode()) == before
            tally.store(service)
    assert len(api.get("/v1/events")["items"]) == 1


@pytest.mark.parametrize("api", ["sqlite"], indirect=True)
def test_it_takes_an_admin_or_viewer_key_unless_it_is_made_public(api):
    keys = [api.admin_key, api.new_key("viewer"), api.new_key(), ""]
    assert [api.send("GET", "/metrics", key=key).status_code for key in keys] == [200, 200, 403, 401]
    api.configure(public_metrics="true")
    assert api.send("GET", "/metrics", key="").status_code == 200
