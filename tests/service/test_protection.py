"""Protected slices through failures, draining and the calendar."""

import random
import time
from collections import Counter

import pytest

from tests.service.test_calendar import Day, events
from tests.support.documents import circuit, function, hosts, ring, route

DEDICATED, SHARED = ({"protection": {"mode": mode}} for mode in ("dedicated", "shared"))


def backup(slice):
    return [link for hop in slice["embedding"]["chains"][0]["hops"] for link in hop.get("backup", {}).get("links", ())]


def set_status(api, net, status, **parts):
    patch = {kind: [{"id": name, "status": status} for name in names] for kind, names in parts.items()}
    return api.call("PATCH", f"/v1/substrates/{net}", patch)


def spare(api, net, **params):
    rows = api.get(f"/v1/substrates/{net}/utilization", params=params)["links"]
    return {(row["id"], row["direction"]): row["spare"] for row in rows if row["spare"]}


def with_chord(document):
    chord = {"id": "x", "source": "n0", "target": "n1", "bandwidth": 1000, "unit_cost": 50}
    return document | {"links": [*document["links"], chord]}


@pytest.mark.parametrize("protection", [DEDICATED, SHARED])
def test_a_backup_takes_over_with_no_worker_and_is_replaced_when_there_is_room(api, protection):
    net = api.new_substrate(ring(4))
    slice = api.submit(net, circuit("n0", "n1", 1000) | protection)
    assert (slice["protected"], route(slice), backup(slice)) == (True, ["l0"], ["l3", "l2", "l1"])
    api.paused = True
    assert set_status(api, net, "down", links=["l0"])["degraded"] == []
    after = api.slice(slice)
    assert (after["state"], after["protected"], route(after), spare(api, net)) == ("admitted", False, backup(slice), {})
    api.paused = False
    api.work()
    set_status(api, net, "up", links=["l0"])
    wait_for_backups(api, slice)
    assert events(api, slice)[-2:] == ["switched", "protected"]
    assert (route(api.slice(slice)), backup(api.slice(slice))) == (backup(slice), ["l0"])
    api.assert_audit_is_clean(net)


def wait_for_backups(api, slice):
    """The job rests between its rounds, by the database's clock."""
    deadline = time.monotonic() + 30
    while not api.slice(slice)["protected"]:
        assert time.monotonic() < deadline
        time.sleep(0.05)
        api.work()


def test_a_slice_whose_backup_fails_gets_another(api):
    net = api.new_substrate(with_chord(ring(4)))
    slice = api.submit(net, circuit("n0", "n1") | DEDICATED)
    set_status(api, net, "down", links=["l2"])
    wait_for_backups(api, slice)
    assert (route(api.slice(slice)), backup(api.slice(slice))) == (["l0"], ["x"])
    assert events(api, slice)[-2:] == ["unprotected", "protected"]


def test_those_whose_spare_is_in_use_are_told_and_a_second_failure_is_healed(api):
    document = ring(4)
    document["links"].append({"id": "x", "source": "n1", "target": "n3", "bandwidth": 1000, "unit_cost": 50})
    net = api.new_substrate(document)
    first, second = (api.submit(net, circuit(*ends, 1000) | SHARED) for ends in (("n0", "n1"), ("n1", "n2")))
    assert spare(api, net)["l3", "reverse"] == 1000
    api.paused = True
    set_status(api, net, "down", links=["l0"])
    assert [(each["state"], each["protected"]) for each in map(api.slice, (first, second))] == [("admitted", False)] * 2
    api.assert_audit_is_clean(net)
    assert set_status(api, net, "down", links=["l2"])["degraded"] == [first["id"]]
    api.paused = False
    api.work()
    assert (api.slice(first)["state"], route(api.slice(first))) == ("admitted", ["l3", "x"])
    api.assert_audit_is_clean(net)


def test_a_failed_host_is_healed_with_its_backups(api):
    net = api.new_substrate(
        ring(4) | {"links": [*ring(4)["links"], {"source": "n0", "target": "n2", "bandwidth": 999}]}
    )
    slice = api.submit(net, function(1, hosts=["n1", "n3"]) | circuit("n0", "n2", functions=["f"]) | DEDICATED)
    assert set_status(api, net, "down", nodes=[hosts(slice)["f"]])["degraded"] == [slice["id"]]
    api.work()
    assert (api.slice(slice)["state"], api.slice(slice)["protected"]) == ("admitted", True)


def test_cells_on_a_ring_outlast_a_cut_and_a_dead_neighbour(api):
    net = api.new_substrate(ring(5))
    chain = {"id": "c", "sources": ["n1", "n2", "n3"], "functions": ["f"], "bandwidth": 100}
    slice = api.submit(
        net, function(1, hosts=["n0"]) | {"chains": [chain], "protection": {"mode": "shared", "nodes": True}}
    )
    api.paused = True
    set_status(api, net, "down", nodes=["n1"])
    assert api.slice(slice)["embedding"]["unserved"] == ["n1"]
    api.paused = False
    set_status(api, net, "up", nodes=["n1"])
    wait_for_backups(api, slice)
    assert set_status(api, net, "down", links=["l4"])["degraded"] == []
    api.assert_audit_is_clean(net)


def test_draining_moves_a_backup_and_a_modification_keeps_both_paths(api):
    net = api.new_substrate(with_chord(ring(4)))
    slice = api.submit(net, circuit("n0", "n1") | SHARED)
    done = api.call("POST", f"/v1/substrates/{net}/evacuate", {"links": ["l2"]})
    assert [each["saved"] for each in done["slices"]] == [True]
    set_status(api, net, "up", links=["l2"])
    api.call("PUT", f"/v1/slices/{slice['id']}", circuit("n0", "n1", 300) | SHARED)
    api.work()
    assert (route(api.slice(slice)), spare(api, net)) == (["l0"], {("x", "forward"): 300})
    api.call("PUT", f"/v1/slices/{slice['id']}", circuit("n0", "n1", 300))
    api.work()
    assert ("protected" in api.slice(slice), api.used(net)) == (False, {("l0", "forward"): 300})


def test_maintenance_moves_a_backup_or_else_switches_when_it_begins(api):
    day, (net, bare) = Day(api), (api.new_substrate(each) for each in (with_chord(ring(4)), ring(4)))
    moved, left = (api.submit(each, circuit("n0", "n1") | DEDICATED) for each in (net, bare))
    day.maintain(net, 1, 2, links=["l2"])
    day.maintain(bare, 1, 2, links=["l0"])
    assert (backup(api.slice(moved)), api.slice(left)["protected"]) == (["x"], True)
    day.skip_to(1.5)
    assert events(api, left)[-1] == "switched"


@pytest.mark.parametrize("seed", range(3))
def test_at_each_moment_the_spare_is_what_the_worst_failure_needs(api, seed):
    rng, day, net, live = random.Random(seed), Day(api), api.new_substrate(ring(5)), []
    for _ in range(16):
        start = rng.randint(0, 3)
        span = (start, start + rng.randint(1, 2)) if rng.random() < 0.7 else None
        request = circuit(*rng.sample([f"n{at}" for at in range(5)], 2), rng.choice([100, 300])) | SHARED
        slice = api.submit(net, request | (day.window(*span) if span else {}))
        live += [(slice, span or (0, 9))] * bool(slice["embedding"])
        if rng.random() < 0.25 and live:
            api.release(live.pop(rng.randrange(len(live)))[0])
    for hour in range(5):
        needs, expected = Counter(), Counter()
        for [hop] in (slice["embedding"]["chains"][0]["hops"] for slice, (a, b) in live if a <= hour < b):
            for link, tail in zip(hop["backup"]["links"], hop["backup"]["nodes"], strict=False):
                for failure in hop["paths"][0]["links"]:
                    needs[(link, "forward" if link[1:] == tail[1:] else "reverse"), failure] += hop["backup"][
                        "bandwidth"
                    ]
        for (stock, _), amount in needs.items():
            expected[stock] = max(expected[stock], amount)
        assert spare(api, net, **{"from": day.at(hour), "to": day.at(hour + 1)}) == expected
    api.assert_audit_is_clean(net)
    day.skip_to(1.5)
    assert set_status(api, net, "down", links=["l0"])["degraded"] == []
    api.assert_audit_is_clean(net)


def test_risks_say_who_would_switch_be_healed_or_be_lost(api):
    document = ring(4)
    for link in document["links"][0], document["links"][2]:
        link["risk_groups"] = ["duct"]
    net = api.new_substrate(document)
    plain = api.submit(net, circuit("n0", "n1"))["id"]
    safe = api.submit(net, circuit("n1", "n2") | DEDICATED)["id"]
    before = api.used(net)
    found = api.get(f"/v1/substrates/{net}/risks", key=api.new_key("viewer"))
    rows = {(row["kind"], row["id"]): (row["switched"], row["healed"], row["lost"]) for row in found["risks"]}
    assert len(rows) == 9
    assert (rows["link", "l0"], rows["link", "l1"], rows["link", "l3"]) == (
        ([], [plain], []),
        ([safe], [], []),
        ([], [], []),
    )
    assert (rows["risk_group", "duct"], rows["node", "n1"]) == (([], [], [plain]), ([], [], [plain, safe]))
    assert api.used(net) == before
    assert api.send("GET", f"/v1/substrates/{net}/risks", key=api.new_key("tenant", "red")).status_code == 403


@pytest.mark.parametrize("field", ["nodes", "links", "risk_groups"])
def test_an_unknown_name_to_avoid_is_refused(api, field):
    body = circuit("n0", "n1") | {"substrate": api.new_substrate(ring(3)), "avoid": {field: ["nowhere"]}}
    answer = api.send("POST", "/v1/slices", body)
    assert (answer.status_code, f"avoid.{field}[0]" in answer.text, "nowhere" in answer.text) == (422, True, True)


def test_nothing_is_proved_where_shared_spare_changes_within_the_window(api):
    day, net = Day(api), api.new_substrate(ring(4))
    api.submit(net, circuit("n0", "n1", 1000) | SHARED | day.window(1, 2))
    reason = api.submit(net, circuit("n1", "n2", 1000) | SHARED | day.window(0, 3))["decision"]["reason"]
    assert not reason["proven"]
    assert api.submit(net, circuit("n1", "n2", 1000) | SHARED | day.window(1, 2))["state"] == "scheduled"
