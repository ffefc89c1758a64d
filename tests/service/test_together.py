"""Submissions that share a commit, and quick jobs that share a cycle."""

import asyncio
import threading
from contextlib import contextmanager
from random import Random

import pytest

from app.algorithms.auto.single import search
from app.algorithms.explain import reasons
from app.api import waiting
from app.api.grouping import Grouped
from app.model.request import SliceRequest
from app.service.scheduling import quick_lane, requests
from app.service.slices.submission import Submission, submit_together
from app.service.tenants.keys import Caller
from app.service.wiring import make_worker
from app.store import database, jobs, prepared, slices, substrates
from tests.support.documents import function, servers


def queued(api, net, wanted, **options):
    api.paused = True
    return [api.call("POST", "/v1/slices", request | {"substrate": net}, **options) for request in wanted]


def states(api, submitted):
    return [api.slice(each)["state"] for each in submitted]


def revision(api, net):
    with api.service.database.read() as connection:
        return substrates.head(connection, net).revision


def after_each_search(api, then):
    decide = api.worker.scheduler.decide

    def followed(snapshot, bids, *arguments, **options):
        outcome = decide(snapshot, bids, *arguments, **options)
        then(bids[0])
        return outcome

    api.worker.scheduler.decide = followed


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    monkeypatch.setattr(requests, "TOGETHER_S", 60)
    for module in (search, reasons):
        monkeypatch.setattr(module, "QUICK_S", 60)


@pytest.mark.parametrize("seed", range(3))
def test_jobs_decided_together_get_what_they_would_one_by_one_with_one_commit(api, seed):
    rng = Random(seed)
    wanted = [function(rng.randint(2, 7)) for _ in range(8)]
    alone, together = (api.new_substrate(servers(2, pricing="kleinrock")) for _ in range(2))
    expected = [api.submit(alone, request) for request in wanted]
    submitted, before = queued(api, together, wanted), revision(api, together)
    assert api.worker.do_one()

    def outcome(slice):
        return slice["embedding"], slice["decision"]["optimal"], slice["decision"].get("reason", {}).get("message")

    assert [outcome(api.slice(each)) for each in submitted] == list(map(outcome, expected))
    assert (revision(api, together) - before, set(states(api, submitted))) == (1, {"admitted", "rejected"})
    api.assert_audit_is_clean(together)


def test_a_group_does_not_ask_the_database_once_for_each_of_its_jobs(api, monkeypatch):
    net, asked, rows = api.new_substrate(servers(10)), [], prepared.Prepared.rows

    def counted(*arguments):
        asked.append(threading.current_thread())
        return rows(*arguments)

    def questions(count):
        submitted = queued(api, net, [function(1)] * count)
        asked.clear()
        assert api.worker.do_one()
        own = asked.count(threading.current_thread())
        assert states(api, submitted) == ["admitted"] * count
        return own

    monkeypatch.setattr(prepared.Prepared, "rows", counted)
    questions(2)  # the worker reads the substrate
    assert 0 < questions(8) == questions(2)


def test_nothing_is_rejected_for_a_companion_that_is_cancelled_before_the_commit(api):
    net = api.new_substrate(servers(1))
    first, second = queued(api, net, [function(10), function(10)])
    after_each_search(api, lambda bid: bid.id == second["id"] and api.release(first))
    api.work()
    assert states(api, [first, second]) == ["released", "admitted"]


def test_a_job_that_fails_takes_no_companion_with_it(api):
    submitted = queued(api, api.new_substrate(servers(1)), [function(1)] * 3)
    after_each_search(api, lambda bid: 1 / (bid.id != submitted[1]["id"]))
    api.work()
    assert states(api, submitted) == ["admitted", "failed", "admitted"]


def test_the_companions_of_a_dead_worker_are_tried_alone(api):
    submitted = queued(api, api.new_substrate(servers(1)), [function(1)] * 3)
    assert len(quick_lane.QuickLane(api.service, "dead", ["slice"]).take()) == 3
    with api.service.database.write() as tx:
        jobs.give_back(tx, "dead", counts=True)
    api.worker.do_one()
    assert states(api, submitted) == ["admitted", "pending", "pending"]


def test_slow_searches_hold_up_no_other_tenant_for_longer_than_one_does(api, monkeypatch):
    monkeypatch.setattr(requests, "TOGETHER_S", 0)
    net = api.new_substrate(servers(1))
    flood = queued(api, net, [function(1)] * 6, key=api.new_key(tenant="flood"))
    api.worker.do_one()
    other = queued(api, net, [function(1)], key=api.new_key(tenant="other"))
    api.worker.do_one(), api.worker.do_one()
    assert (states(api, other), states(api, flood).count("admitted")) == (["admitted"], 2)
    api.work()
    assert set(states(api, flood)) == {"admitted"}


def test_jobs_go_singly_for_a_while_after_another_tenant_has_met_a_flood(api, monkeypatch):
    monkeypatch.setattr(quick_lane, "FLOOD_S", 1000)
    net, lane = api.new_substrate(servers(1)), quick_lane.QuickLane(api.service, "worker", ["slice"])
    queued(api, net, [function()] * 30, key=api.new_key(tenant="flood"))
    queued(api, net, [function()], key=api.new_key(tenant="other"))
    sizes = []
    for skipped_s in (1, 0, 10_000):
        api.skipped_s += skipped_s
        sizes.append(len(taken := lane.take()))
        with api.service.database.write() as tx:
            for job in taken:
                jobs.finish(tx, job)
    assert sizes == [1, 1, 14]


def test_a_new_slice_does_not_overtake_the_modification_that_makes_room_for_it(api):
    net = api.new_substrate(servers(1))
    large = api.submit(net, function(9))
    [small] = queued(api, net, [function(1)])
    api.call("PUT", f"/v1/slices/{large['id']}", function(2))
    [later] = queued(api, net, [function(7)])
    api.work()
    assert states(api, [small, later]) == ["admitted"] * 2


def test_a_second_worker_joins_a_substrate_only_when_it_has_a_backlog(api, monkeypatch):
    monkeypatch.setattr(quick_lane, "BACKLOG_S", 100)
    busy, free = api.new_substrate(servers(1)), api.new_substrate(servers(1))
    waiting = [queued(api, net, [function()])[0] for net in (busy, busy, free)]
    with api.service.database.write() as tx:
        jobs.take(tx, jobs.QUICK, "first")
    second = make_worker(api.service, jobs.QUICK)
    assert (second.do_one(), second.do_one()) == (True, False)
    assert states(api, waiting) == ["pending", "pending", "admitted"]
    threading.Timer(0.1, setattr, (api, "skipped_s", 101)).start()
    second.drain()
    assert states(api, waiting) == ["pending", "admitted", "admitted"]


@pytest.fixture
def second(api, monkeypatch):
    """A worker for which time passes only when it is skipped."""
    monkeypatch.setattr(quick_lane, "BACKLOG_S", 100)
    monkeypatch.setattr(quick_lane, "COME_BACK_S", 10)
    return make_worker(api.service, jobs.QUICK)


@contextmanager
def first_worker_at(api, net):
    queued(api, net, [function()])
    with api.service.database.write() as tx:
        job = jobs.take(tx, jobs.QUICK, "first")
    yield
    with api.service.database.write() as tx:
        jobs.finish(tx, job)


def test_a_substrate_waits_a_moment_for_the_worker_that_was_just_at_it(api, second):
    net = api.new_substrate(servers(1))
    with first_worker_at(api, net):
        assert not second.do_one()
    waiting = queued(api, net, [function()])
    assert not second.do_one()
    api.skipped_s = 11
    assert second.do_one()
    assert states(api, waiting) == ["admitted"]


def test_a_worker_that_stands_by_only_reads(api, second, monkeypatch):
    net = api.new_substrate(servers(1))
    with first_worker_at(api, net), monkeypatch.context() as patched:
        queued(api, net, [function()])
        assert not second.do_one()
        writers, write = [], api.service.database.write
        patched.setattr(
            api.service.database, "write", lambda **how: writers.append(threading.current_thread()) or write(**how)
        )
        assert not second.do_one()
    assert threading.current_thread() not in writers


def test_the_moment_begins_when_that_worker_leaves_however_long_its_cycle_was(api, second):
    net = api.new_substrate(servers(1))
    with first_worker_at(api, net):
        queued(api, net, [function()])
        api.skipped_s = 11
        assert not second.do_one()
    assert not second.do_one()
    api.skipped_s = 22
    assert second.do_one()


def test_a_substrate_does_not_wait_for_a_worker_that_has_gone_on_to_another(api, second):
    net, other = api.new_substrate(servers(1)), api.new_substrate(servers(1))
    with first_worker_at(api, net):
        assert not second.do_one()
    with first_worker_at(api, other):
        queued(api, net, [function()])
        assert second.do_one()


@pytest.mark.parametrize("is_displaced", [False, True])
def test_a_worker_with_a_substrate_of_its_own_waits_for_nobody(api, second, is_displaced):
    own, other = api.new_substrate(servers(1)), api.new_substrate(servers(1))
    queued(api, own, [function()])
    assert second.do_one()
    with first_worker_at(api, net := own if is_displaced else other):
        assert not second.do_one()
    queued(api, net, [function()])
    assert second.do_one() != is_displaced


def stored_together(api, net, wanted):
    api.paused, caller = True, Caller("key", "admin")
    parsed = [SliceRequest.parse(each | {"substrate": net}) for each in wanted]
    rows = submit_together(api.service, [Submission(caller, each, f"slice-{at}") for at, each in enumerate(parsed)])
    assert [row.id for row in rows if row] == [item["id"] for item in api.get("/v1/slices")["items"]]
    return [bool(row) for row in rows]


def test_an_invalid_submission_leaves_its_companions_stored(api):
    wanted = [function(), function(hosts=["nowhere"]), function()]
    assert stored_together(api, api.new_substrate(servers(1)), wanted) == [True, False, True]


@pytest.mark.parametrize("limit", ["live_slices", "pending_jobs"])
def test_submissions_that_share_a_commit_cannot_pass_a_quota_together(api, limit):
    net = api.new_substrate(servers(1))
    api.call("PUT", "/v1/quotas/default", {limit: 2})
    assert stored_together(api, net, [function()] * 3) == [False] * 3
    assert stored_together(api, net, [function()] * 2) == [True] * 2


def test_two_of_one_name_are_not_stored_together(api):
    assert stored_together(api, api.new_substrate(servers(1)), [function() | {"name": "twin"}] * 2) == [False] * 2


@pytest.mark.parametrize("query", ["", "?wait=0.01", "?wait=0.05"])
@pytest.mark.parametrize("is_retry", [False, True])
def test_a_pending_slice_is_on_disk_when_it_is_acknowledged(api, monkeypatch, query, is_retry):
    net, api.paused, commits = api.new_substrate(servers(1)), True, []
    body, headers = function() | {"substrate": net}, {"Idempotency-Key": "once"}
    monkeypatch.setattr(waiting, "UNSAVED_S", 0.02)
    if is_retry:
        api.call("POST", "/v1/slices", body, headers=headers)
    write = database.Database.write

    def watched(self, *, durable=True):
        commits.append(durable)
        return write(self, durable=durable)

    def the_job():
        with api.service.database.read() as connection:
            return jobs.queue_of(connection, jobs.QUICK)

    before = the_job()
    monkeypatch.setattr(database.Database, "write", watched)
    assert api.call("POST", f"/v1/slices{query}", body, headers=headers)["state"] == "pending"
    assert commits[-1] and the_job() != before  # a commit that changes nothing would not wait for the disk


def test_a_slice_that_a_restart_loses_before_it_is_on_disk_is_not_acknowledged(api, monkeypatch):
    net, api.paused = api.new_substrate(servers(1)), True
    monkeypatch.setattr(slices, "insert", lambda *_: None)
    assert api.send("POST", "/v1/slices?wait=0.01", function() | {"substrate": net}).status_code == 503


def test_calls_that_come_meanwhile_go_together_and_other_keys_do_not_wait():
    groups, go_on = [], threading.Event()

    def work(_, items):
        groups.append(items)
        assert items != [0] or go_on.wait(30)
        return [10 // (item - 9) for item in items]

    async def calls():
        grouped = Grouped(work)
        own = [asyncio.ensure_future(grouped(None, "own", item)) for item in (0, 10, 11, 14)]
        with pytest.raises(ZeroDivisionError):
            await asyncio.ensure_future(grouped(None, "other", 9))
        own.pop(2).cancel()
        go_on.set()
        return await asyncio.gather(*own)

    assert (asyncio.run(calls()), sorted(groups)) == ([-2, 10, 2], [[0], [9], [10, 11, 14]])


@pytest.mark.parametrize(
    ("query", "answer"),
    [
        ("wait=60&dry_run=true", "feasible"),
        ("dry_run=true&wait=5", "feasible"),
        ("wait=5&dry_run=false", "admitted"),
        ("wait=5&", "admitted"),
        ("wait=61", 422),
        ("wait=5dry_run=true", 422),
        ("wait=5&dry_run=true1", 422),
        ("wait=5&dryrun=true", 422),
    ],
)
def test_a_query_means_the_same_whether_or_not_it_is_a_usual_one(api, query, answer):
    reply = api.send("POST", f"/v1/slices?{query}", function() | {"substrate": api.new_substrate(servers(1))})
    assert reply.json().get("state", reply.status_code) == answer
