"""Bookings, holds and maintenance windows, by the injected clock."""

import random
from collections import Counter
from math import ceil

import pytest

from app.model.clock import format_time, parse_time
from app.service.slices.timetable import do_due
from tests.support.documents import circuit, function, hosts, ring, route, servers

HOUR = 3600


class Day:
    """Hours count from a whole hour that is at least a day away."""

    def __init__(self, api):
        self.api, self.zero = api, (api.now() // HOUR + 25) * HOUR

    def at(self, hour):
        return format_time(self.zero + hour * HOUR)

    def window(self, start, end):
        return {"start_at": self.at(start), "end_at": self.at(end)}

    def skip_to(self, hour, *, tick=True):
        self.api.skipped_s += self.zero + hour * HOUR - self.api.now()
        while tick and do_due(self.api.service) == 0:
            pass

    def used(self, net, start, end):
        report = self.api.get(f"/v1/substrates/{net}/utilization", params={"from": self.at(start), "to": self.at(end)})
        return [row["resources"]["cpu"]["used"] for row in report["nodes"]]

    def maintain(self, net, start, end, **parts):
        return self.api.call("POST", f"/v1/substrates/{net}/maintenance", parts | self.window(start, end))


@pytest.fixture
def day(api):
    return Day(api)


def state(api, slice):
    return api.slice(slice)["state"]


def events(api, slice):
    return [each["type"].removeprefix("slice.") for each in api.get(f"/v1/events?slice={slice['id']}")["items"]]


def reason(slice):
    return slice["decision"]["reason"]


def patch(api, net, **parts):
    return api.call("PATCH", f"/v1/substrates/{net}", parts)


def test_the_peak_counts_and_not_the_sum_and_a_no_tells_the_earliest_start(api, day):
    net = api.new_substrate(servers(1))
    booked = [api.submit(net, function(cpu) | day.window(*hours)) for cpu, *hours in ((6, 0, 2), (6, 2, 4), (4, 1, 3))]
    assert [each["state"] for each in booked] == ["scheduled"] * 3
    assert (day.used(net, 0, 9), day.used(net, 3, 9), api.used(net)) == ([10], [6], {})
    assert reason(api.submit(net, function(5) | day.window(1, 3)))["earliest_start_at"] == day.at(4)
    assert reason(api.submit(net, function(4) | day.window(1, 3)))["earliest_start_at"] == day.at(3)
    assert "earliest_start_at" not in reason(api.submit(net, function(11) | day.window(1, 3)))
    assert [api.submit(net, function() | fields)["state"] for fields in ({}, {"duration_s": 60})] == [
        "rejected",
        "admitted",
    ]
    api.assert_audit_is_clean(net)


def test_a_booking_starts_and_ends_once_and_in_order_even_after_a_stop(api, day):
    net = api.new_substrate(servers(1))
    first, second, third = (api.submit(net, function(10) | day.window(hour, hour + 1)) for hour in range(3))
    day.skip_to(0.5)
    assert (state(api, first), api.used(net)) == ("admitted", {("n0", "cpu"): 10})
    day.skip_to(2.5)
    assert [events(api, each) for each in (first, second, third)] == [
        ["scheduled", "started", "expired"],
        ["scheduled", "expired"],
        ["scheduled", "started"],
    ]
    api.assert_audit_is_clean(net)


def test_capacity_follows_from_the_times_whether_or_not_the_loop_has_run(api, day):
    net = api.new_substrate(servers(1))
    api.submit(net, function(5) | {"duration_s": 60})
    held = api.submit(net, function(5) | {"hold_s": 60})
    assert (held["state"], api.submit(net, function())["state"]) == ("held", "rejected")
    day.skip_to(0, tick=False)
    assert api.submit(net, function(10))["state"] == "admitted"
    api.assert_audit_is_clean(net)
    assert (api.send("POST", f"/v1/slices/{held['id']}/confirm").status_code, state(api, held)) == (409, "expired")


def test_a_hold_is_confirmed_to_the_state_that_its_start_calls_for(api, day):
    net = api.new_substrate(servers(1))
    for fields, confirmed in (({}, "admitted"), (day.window(5, 6), "scheduled")):
        held = api.submit(net, function() | {"hold_s": 60} | fields)
        assert [api.call("POST", f"/v1/slices/{held['id']}/confirm")["state"] for _ in range(2)] == [confirmed] * 2
        assert events(api, held) == ["held", "confirmed"]
    day.skip_to(0)
    assert day.used(net, 5, 6) == [2]


def test_a_booking_is_priced_at_its_peak_and_any_other_slice_as_things_are_now(api, day):
    net = api.new_substrate(servers(1, pricing="kleinrock"))
    api.submit(net, function(5) | day.window(0, 2))
    costs = [
        api.submit(net, function() | fields, "dry_run=true")["embedding"]["cost"] for fields in ({}, day.window(1, 5))
    ]
    assert costs == pytest.approx([0.1, 0.4])
    prices = api.get(f"/v1/substrates/{net}/prices", params={"from": day.at(1), "to": day.at(5)})
    assert prices["nodes"][0]["resources"]["cpu"] == pytest.approx(0.4)


def test_a_window_is_moved_or_extended_only_where_there_is_room(api, day):
    net = api.new_substrate(servers(1))
    slice, _ = api.submit(net, function(6) | day.window(0, 2)), api.submit(net, function(6) | day.window(3, 4))

    def change(fields):
        return api.call("PUT", f"/v1/slices/{slice['id']}?wait=60", function(6) | fields)

    assert [change(day.window(*hours))["change"]["state"] for hours in ((0, 3), (0, 3.5), (4, 9))] == [
        "applied",
        "rejected",
        "applied",
    ]
    assert (day.used(net, 0, 3), day.used(net, 8, 9)) == ([0], [6])
    change({"duration_s": 60})
    do_due(api.service)
    assert events(api, slice)[-2:] == ["modified", "started"]
    api.assert_audit_is_clean(net)


def test_isolation_binds_only_while_windows_overlap(api, day):
    net, other = api.new_substrate(servers(1)), api.new_key()
    api.submit(net, function() | day.window(0, 2) | {"isolation": {"hosts": "tenant"}})
    api.submit(net, function() | day.window(2, 4), key=other)
    assert reason(refused := api.submit(net, function() | day.window(1, 2), key=other))["code"] == "isolation"
    assert reason(refused)["earliest_start_at"] == day.at(2)
    assert api.submit(net, function() | day.window(1, 3))["state"] == "scheduled"
    assert api.submit(net, function() | day.window(3, 5) | {"isolation": {"hosts": "dedicated"}})["state"] == "rejected"


def test_a_pool_has_at_each_moment_the_copies_that_its_load_then_needs(api, day):
    net = api.new_substrate(servers(1))

    def member(load, fields):
        return api.submit(net, function(2, copy_capacity=10, load=load, share="any") | fields)

    standing, _, _ = member(3, {}), member(4, day.window(0, 2)), member(4, day.window(1, 3))
    assert [day.used(net, hour, hour + 1) for hour in range(4)] == [[2], [4], [2], [2]]
    api.release(standing)
    assert [day.used(net, hour, hour + 1) for hour in range(4)] == [[2], [2], [2], [0]]
    api.assert_audit_is_clean(net)


def test_a_quota_counts_the_peak_over_the_window(api, day):
    net, other, red = api.new_substrate(servers(1)), api.new_substrate(servers(1)), api.new_key(tenant="red")
    api.call("PUT", "/v1/quotas/red", {"resources": {"cpu": 4}})
    asked = [
        (net, {"duration_s": 60}),
        (net, day.window(0, 2)),
        (other, day.window(2, 4)),
        (net, day.window(1, 3)),
        (net, {}),
    ]
    answers = [api.submit(substrate, function(4) | fields, key=red) for substrate, fields in asked]
    assert [each["state"] for each in answers] == ["admitted", "scheduled", "scheduled", "rejected", "rejected"]
    assert (reason(answers[3])["code"], reason(answers[3])["earliest_start_at"]) == ("quota", day.at(4))
    moved = api.call("PUT", f"/v1/slices/{answers[1]['id']}?wait=60", function(4) | day.window(-1, 2), key=red)
    assert moved["change"] == {"state": "applied"}
    day.skip_to(1)
    assert api.get("/v1/quotas/red")["used"]["resources"] == {"cpu": 4}


def test_each_slice_of_a_batch_has_its_own_window(api, day):
    net = api.new_substrate(servers(1))
    slices = [
        function(8) | day.window(*hours) | {"value": value} for value, *hours in ((3, 0, 4), (2, 0, 2), (2, 2, 4))
    ]
    body = {"substrate": net, "slices": slices, "options": {"time_limit_s": 5}}
    together = api.call("POST", "/v1/batches?wait=60", body | {"all_or_nothing": True})["slices"]
    assert [each["state"] for each in together] == ["rejected"] * 3
    decided = api.call("POST", "/v1/batches?wait=60", body)["slices"]
    assert [each["state"] for each in decided] == ["rejected", "scheduled", "scheduled"]
    assert (reason(decided[0])["code"], reason(decided[0])["proven"]) == ("outranked", False)
    api.assert_audit_is_clean(net)


def test_a_failure_moves_a_booking_shortly_before_its_start_and_not_at_once(api, day):
    net = api.new_substrate(ring(4))
    movable, stuck = (
        api.submit(net, request | day.window(1, 3)) for request in (circuit("n0", "n1"), function(hosts=["n2"]))
    )
    assert (
        patch(api, net, links=[{"id": "l0", "status": "down"}], nodes=[{"id": "n2", "status": "down"}])["degraded"]
        == []
    )
    patch(api, net, nodes=[{"id": "n2", "status": "up", "capacity": {"cpu": 0.5}}])
    assert (state(api, movable), route(api.slice(movable)), state(api, stuck)) == ("scheduled", ["l0"], "degraded")
    day.skip_to(0.9)
    assert (state(api, movable), route(api.slice(movable))) == ("scheduled", ["l3", "l2", "l1"])
    day.skip_to(2)
    patch(api, net, nodes=[{"id": "n2", "capacity": {"cpu": 1}}])
    assert (events(api, movable), state(api, stuck)) == (["scheduled", "degraded", "healed", "started"], "admitted")
    assert [round(row["hours_degraded"]) for row in api.get("/v1/usage")["items"]] == [0, 1]
    api.assert_audit_is_clean(net)


def test_maintenance_moves_what_overlaps_it_and_degrades_what_must_stay_while_it_lasts(api, day):
    net = api.new_substrate(ring(4))
    running, before, pinned = (
        api.submit(net, request)
        for request in (circuit("n0", "n1"), circuit("n0", "n1") | day.window(0, 2), function(hosts=["n0"]))
    )
    hit = day.maintain(net, 2, 4, links=["l0"])["slices"]
    assert ([(each["id"], each["saved"]) for each in hit], route(api.slice(before))) == (
        [(running["id"], True)],
        ["l0"],
    )
    assert [len(route(api.submit(net, circuit("n0", "n1") | day.window(*hours)))) for hours in ((3, 5), (4, 6))] == [
        3,
        1,
    ]
    window = day.maintain(net, 7, 8, nodes=["n0"])
    assert {each["id"]: each["saved"] for each in window["slices"]} == {running["id"]: False, pinned["id"]: False}
    refused = reason(api.submit(net, function(hosts=["n0"]) | day.window(6, 7.5)))
    assert ("under maintenance" in refused["message"], refused["earliest_start_at"]) == (True, day.at(8))
    for hour, expected in ((6.9, "admitted"), (7.1, "degraded"), (8.1, "admitted")):
        day.skip_to(hour)
        assert (state(api, pinned), hosts(api.slice(pinned))) == (expected, {"f": "n0"})
        api.assert_audit_is_clean(net)
    assert api.get(f"/v1/substrates/{net}/maintenance")["items"] == []


def test_planned_maintenance_stops_no_healing_and_can_be_ended_early(api, day):
    net = api.new_substrate(ring(4))
    slice = api.submit(net, circuit("n0", "n1"))
    window = day.maintain(net, 0, 9, links=["l2"])
    patch(api, net, links=[{"id": "l0", "status": "down"}])
    assert route(api.slice(slice)) == ["l3", "l2", "l1"]
    day.skip_to(1)
    assert state(api, slice) == "degraded"
    api.call("DELETE", f"/v1/substrates/{net}/maintenance/{window['id']}")
    assert state(api, slice) == "admitted"


@pytest.mark.parametrize(
    ("fields", "path", "cause"),
    [
        ({"start_at": "2031-06-02T00:00:00Z", "end_at": "2031-06-01T00:00:00Z"}, "end_at", "later than start_at"),
        ({"end_at": "2020-01-01T00:00:00Z"}, "end_at", "in the past"),
        ({"end_at": "2031-06-01T00:00:00Z", "duration_s": 5}, "end_at", "not both"),
        ({"start_at": "2031-06-01T00:00:00"}, "start_at", "no offset"),
        ({"start_at": "2999-06-01T00:00:00Z"}, "start_at", "ten years"),
        ({"start_at": "Saturday"}, "start_at", "such as"),
    ],
)
def test_a_bad_time_is_refused_with_its_cause(api, fields, path, cause):
    answer = api.send("POST", "/v1/slices", function() | fields | {"substrate": api.new_substrate(servers(1))})
    [error] = answer.json()["errors"]
    assert (answer.status_code, error["path"], cause in error["message"]) == (422, path, True)


def test_every_spelling_of_a_moment_is_that_moment():
    spellings = [
        "2031-06-01T18:00:00Z",
        "2031-06-01t20:00:00+02:00",
        "2031-06-01 13:00:00.0 -5",
        "2031-06-01T23:30:00 05:30",
    ]
    assert {parse_time(text) for text in spellings} == {1938103200}


@pytest.mark.parametrize("seed", range(4))
def test_whatever_happens_no_moment_is_overbooked_and_a_proved_no_is_true(api, day, seed):
    rng, net, now = random.Random(seed), api.new_substrate(servers(1)), 0
    day.skip_to(now)

    def load_at(hour):
        """From the slices' own times alone."""
        plain, pools, moment = 0, Counter(), day.at(hour + 0.5)
        for slice in api.slices(net):
            is_there = slice.get("starts_at", "") <= moment < (slice["expires_at"] or "9")
            if slice["state"] in ("admitted", "scheduled", "held") and is_there:
                [row], [asked] = slice["embedding"]["functions"], slice["request"]["functions"]
                pools[row.get("pool")] += asked.get("load", 0)
                plain += 0 if "pool" in row else row["demand"]["cpu"]
        return plain + sum(2 * ceil(load / 10) for load in pools.values())

    for _ in range(30):
        start = now + rng.randint(0, 5)
        hours, cpu = range(start, start + rng.randint(1, 4)), rng.randint(1, 6)
        shape = function(2, copy_capacity=10, load=2 * cpu, share="any") if rng.random() < 0.3 else function(cpu)
        request, step = shape | day.window(hours.start, hours.stop), rng.random()
        live = [each for each in api.slices(net) if each["state"] in ("admitted", "scheduled", "held", "degraded")]
        if step < 0.6 or not live:
            has_room = all(load_at(hour) + cpu <= 10 for hour in hours)
            is_plain = shape == function(cpu) and all(each["state"] != "degraded" for each in live)
            slice = api.submit(net, request | ({"hold_s": 1800} if rng.random() < 0.2 else {}))
            if is_plain and api.get(f"/v1/substrates/{net}")["nodes"][0] == servers(1)["nodes"][0]:
                assert (slice["state"] != "rejected") == has_room
        elif step < 0.7:
            api.call("PUT", f"/v1/slices/{rng.choice(live)['id']}?wait=60", request)
        elif step < 0.8:
            api.call(
                *rng.choice(
                    [("DELETE", f"/v1/slices/{live[0]['id']}"), ("POST", f"/v1/slices/{live[-1]['id']}/confirm")]
                )
            )
        elif step < 0.88:
            api.call("PUT", f"/v1/substrates/{net}", servers(1, rng.choice([6, 10, 10])))
        else:
            day.skip_to(now := now + 1)
        capacity = api.get(f"/v1/substrates/{net}")["nodes"][0]["capacity"]["cpu"]
        for hour in rng.sample(range(now, now + 9), 2):
            assert load_at(hour) <= day.used(net, hour + 0.4, hour + 0.6)[0] <= capacity
        api.assert_audit_is_clean(net)
