"""What happens between a search and its commit. A second worker plays the other worker."""

import pytest

from app.service.scheduling import cycle, quick_lane
from app.service.wiring import make_worker
from app.store import jobs
from tests.support.documents import function, hosts, servers


@pytest.fixture
def race(api, monkeypatch):
    """Decide a request, doing `meanwhile(slice, outcome)` after its first searches."""
    monkeypatch.setattr(quick_lane, "BACKLOG_S", -1)  # or else the second worker would leave the substrate to the first

    def run(net, request, meanwhile, times=1):
        api.paused, search, left = True, api.worker.scheduler.decide, [times]
        slice = api.call("POST", "/v1/slices", request | {"substrate": net})

        def outrun(*arguments, **options):
            outcome = search(*arguments, **options)
            if left[0]:
                left[0] -= 1
                meanwhile(slice, outcome)
            return outcome

        api.worker.scheduler.decide = outrun
        api.work()
        return api.slice(slice)

    return run


def rival(api, net, request):
    slice = api.call("POST", "/v1/slices", request | {"substrate": net})
    make_worker(api.service, *jobs.LANES).drain()
    assert api.slice(slice)["state"] == "admitted"


def chosen(outcome):
    return outcome.verdicts[0].verified.plan.hosts["f"]


def test_a_request_that_loses_its_place_again_and_again_gets_the_one_that_is_left(api, race):
    net = api.new_substrate(servers(4, 1))
    slice = race(net, function(1), lambda _, outcome: rival(api, net, function(1, hosts=[chosen(outcome)])), times=3)
    assert (slice["state"], len(api.used(net))) == ("admitted", 4)
    api.assert_audit_is_clean(net)


def test_isolation_binds_a_slice_that_was_placed_before_its_neighbour_committed(api, race):
    net, dedicated = api.new_substrate(servers(1)), function() | {"isolation": {"hosts": "dedicated"}}
    slice = race(net, function(), lambda *_: rival(api, net, dedicated))
    assert slice["decision"]["reason"]["code"] == "isolation"


def test_a_node_that_fails_during_the_search_is_not_used(api, race):
    net, failed = api.new_substrate(servers(2)), []

    def fail(_, outcome):
        failed.append(chosen(outcome))
        api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": failed[0], "status": "down"}]})

    assert {hosts(race(net, function(), fail))["f"], failed[0]} == {"n0", "n1"}


def test_a_price_that_rose_meanwhile_is_charged_and_the_proof_is_dropped(api, race):
    net = api.new_substrate(servers(1, pricing="kleinrock"))
    slice = race(net, function(1), lambda *_: rival(api, net, function(5)))
    assert (slice["embedding"]["cost"], slice["decision"]["optimal"]) == (pytest.approx(0.4), False)
    assert "bound" not in slice["decision"]


def test_a_slice_cancelled_during_its_search_reserves_nothing(api, race):
    net = api.new_substrate(servers(1))
    assert (race(net, function(), lambda slice, _: api.release(slice))["state"], api.used(net)) == ("released", {})


def test_a_job_that_two_workers_do_is_committed_once(api, race):
    net = api.new_substrate(servers(1))

    def taken_over(*_):
        with api.service.database.write() as tx:
            jobs.give_back(tx, api.worker.id, counts=True)
        make_worker(api.service, *jobs.LANES).drain()

    slice = race(net, function(3), taken_over)
    assert (api.used(net), len(api.get(f"/v1/events?slice={slice['id']}")["items"])) == ({("n0", "cpu"): 3}, 1)


def test_a_dry_run_whose_substrate_is_deleted_meanwhile_is_rejected(api):
    net, api.paused = api.new_substrate(servers(1)), True
    slice = api.call("POST", "/v1/slices?dry_run=true", function() | {"substrate": net})
    api.call("DELETE", f"/v1/substrates/{net}")
    api.work()
    assert api.slice(slice)["decision"]["reason"]["message"] == "the substrate is gone"


def test_a_request_that_loses_every_race_fails_and_says_so(api, race, monkeypatch):
    monkeypatch.setattr(cycle, "LOSSES_BEFORE_LOCKING", cycle.MOST_LOSSES)
    net = api.new_substrate(servers(cycle.MOST_LOSSES + 1, 1))
    slice = race(net, function(1), lambda _, outcome: rival(api, net, function(1, hosts=[chosen(outcome)])), times=99)
    assert (slice["state"], len(api.used(net))) == ("failed", cycle.MOST_LOSSES)
    assert "submit it again" in slice["decision"]["reason"]["message"]


def test_a_quota_that_another_substrate_uses_up_during_the_search_binds(api, race):
    one, other = api.new_substrate(servers(1)), api.new_substrate(servers(1))
    api.call("PUT", "/v1/quotas/default", {"resources": {"cpu": 4}})
    assert race(one, function(3), lambda *_: rival(api, other, function(3)))["decision"]["reason"]["code"] == "quota"
