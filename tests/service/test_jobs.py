from sqlalchemy import exc

from app.algorithms.problem import NeedsTime
from app.service.runtime.sweep import Sweep
from app.service.scheduling.worker import LANES_SERVED
from app.service.wiring import make_worker
from app.store import heartbeats, jobs
from tests.support.documents import function, servers

PATIENT = {"options": {"prove": True}}


def pending(api, request, **options):
    api.paused = True
    return api.call("POST", "/v1/slices", request | {"substrate": api.new_substrate(servers(1))}, **options)


def take(api, lane, worker="other"):
    with api.service.database.write() as tx:
        return jobs.take(tx, lane, worker)


def test_one_tenants_flood_does_not_starve_another(api):
    red, blue = api.new_key(tenant="red"), api.new_key(tenant="blue")
    for key in [red] * 5 + [blue] * 2:
        pending(api, function() | PATIENT, key=key)
    assert [take(api, jobs.SLOW).tenant for _ in range(7)] == ["red", "blue", "red", "blue", "red", "red", "red"]


def test_a_backlog_gets_its_turns_while_newcomers_keep_arriving(api):
    keys, served = {name: api.new_key(tenant=name) for name in ("patient", "a", "b", "c")}, []
    for name in ["a", "b", "c"] + ["patient"] * 3:
        pending(api, function() | PATIENT, key=keys[name])
    for _ in range(14):
        served.append((job := take(api, jobs.SLOW)).tenant)
        with api.service.database.write() as tx:
            jobs.finish(tx, job)
        if job.tenant != "patient":
            pending(api, function() | PATIENT, key=keys[job.tenant])
    assert served.count("patient") == 3


def test_an_admins_operation_goes_before_every_tenants_search(api):
    slice = pending(api, function() | PATIENT)
    operation = api.call("POST", f"/v1/substrates/{slice['substrate']}/reoptimize?wait=0", {})
    assert make_worker(api.service, *LANES_SERVED[jobs.LONG]).do_one()
    assert (api.get(f"/v1/operations/{operation['id']}")["state"], api.slice(slice)["state"]) == ("done", "pending")


def test_a_job_goes_to_the_lane_that_its_time_limit_calls_for(api):
    requests = [{}, PATIENT, {"options": {"prove": True, "time_limit_s": 30}}]
    ids = [pending(api, function() | fields)["id"] for fields in requests]
    assert [take(api, lane).subject for lane in (jobs.QUICK, jobs.SLOW, jobs.LONG)] == ids


def test_a_quick_attempt_that_needs_time_goes_on_in_the_slow_lane_with_the_time_left(api):
    slice, search, limits = pending(api, function() | {"options": {"time_limit_s": 4}}), api.worker.scheduler.decide, []

    def hard(snapshot, bids, method, quick, **options):
        limits.append((api.worker.job.lane, method.options["time_limit_s"]))
        if quick:
            raise NeedsTime
        return search(snapshot, bids, method)

    api.worker.scheduler.decide = hard
    api.work()
    assert limits[0] == ("quick", 4) and limits[1][0] == "slow" and 0 < limits[1][1] < 4
    assert (api.slice(slice)["state"], api.slice(slice)["request"]) == ("admitted", slice["request"])


def test_the_sweep_takes_back_the_job_of_a_silent_worker_only(api):
    alive, dead = pending(api, function()), pending(api, function())
    take(api, jobs.QUICK, "alive")
    take(api, jobs.QUICK, "dead")
    sweep = Sweep(api.service)
    for _ in range(2):
        with api.service.database.write() as tx:
            heartbeats.beat(tx, "alive", jobs.QUICK)
        sweep.step()
    api.work()
    assert [api.slice(slice)["state"] for slice in (alive, dead)] == ["pending", "admitted"]


def test_a_job_whose_worker_always_dies_ends_as_failed(api):
    slice, sweep = pending(api, function()), Sweep(api.service)
    for _ in range(api.service.settings.max_attempts):
        assert take(api, jobs.QUICK)
        sweep.step()
        sweep.step()
    api.work()
    assert (api.slice(slice)["state"], api.slice(slice)["decision"]["reason"]["code"]) == ("failed", "internal_error")


def test_a_fault_in_a_search_fails_a_slice_a_batch_or_a_change_and_loses_nothing_else(api):
    net = api.new_substrate(servers(1))
    live, api.worker.scheduler.decide = api.submit(net, function(2)), lambda *_, **__: 1 / 0
    assert "ZeroDivisionError" in api.submit(net, function())["decision"]["reason"]["message"]
    batch = api.call("POST", "/v1/batches?wait=60", {"substrate": net, "slices": [function()]})
    assert (batch["state"], batch["slices"][0]["state"]) == ("failed", "failed")
    changed = api.call("PUT", f"/v1/slices/{live['id']}?wait=60", function(3))
    assert (changed["state"], changed["change"]["state"], api.used(net)) == ("admitted", "rejected", {("n0", "cpu"): 2})


def test_a_worker_outlasts_an_absence_of_the_database_and_does_not_count_it_against_the_job(api, monkeypatch):
    slice, finish, failures = pending(api, function()), jobs.cancel, [None] * api.service.settings.max_attempts

    def cut_off(tx, *job):
        if failures:
            raise exc.OperationalError("COMMIT", failures.pop(), ConnectionError())
        finish(tx, *job)

    monkeypatch.setattr(jobs, "cancel", cut_off)
    monkeypatch.setattr(api.service.stopping, "wait", lambda _: None)
    make_worker(api.service, jobs.QUICK).drain()
    assert api.slice(slice)["state"] == "admitted"
