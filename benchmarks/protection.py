"""Protected slices: a decision's time, what sharing gains on COST266, many circuits, and switching against healing."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from random import Random
from statistics import median
from typing import Any

import psutil
import topohub

from app.algorithms.decide import decide_one
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.substrate import Substrate
from app.simulation.networks import operator_network
from app.simulation.offline import warm_up
from benchmarks._service import MB, Caller, installed, operator_requests, timed
from tests.support.documents import circuit, route

MODES = "dedicated", "shared"
ROUNDS, LIVE, HIT = 300, 1_000, 100


def main() -> None:
    warm_up("auto")
    _chains()
    _sharing()
    _many()
    _cut()


def _protected(request: dict[str, Any], mode: str | None) -> SliceRequest:
    return SliceRequest.parse(request | ({"protection": {"mode": mode}} if mode else {}))


def _chains() -> None:
    substrate = operator_network()
    snapshot, times = Snapshot(Network(substrate)), []
    for request in operator_requests(substrate, ROUNDS):
        bids = [
            Bid(_protected(request.to_json() | {"options": {"time_limit_s": 0.2}}, mode)) for mode in (None, *MODES)
        ]
        verdicts, took = zip(*(timed(decide_one, snapshot, bid, explain=False) for bid in bids), strict=True)
        times += [took] * all(verdict.verified for verdict in verdicts)
    plain, *protected = map(median, zip(*times, strict=True))
    for mode, took in zip(MODES, protected, strict=True):
        print(f"a {mode} chain takes {took:.2f} ms, {took / plain:.2f} times an unprotected one (target: 4)")
    print(f"({len(times)} of {ROUNDS} chains can be protected)", flush=True)


def _circuits(names: list[str], count: int, seed: int, least: int, most: int) -> Iterator[dict[str, Any]]:
    rng = Random(seed)
    return (circuit(*rng.sample(names, 2), rng.randint(least, most)) for _ in range(count))


def _fill(snapshot: Snapshot, requests: Iterator[dict[str, Any]], mode: str) -> int:
    admitted = 0
    for request in requests:
        bid = Bid(_protected(request | {"options": {"time_limit_s": 0.05}}, mode))
        if verified := decide_one(snapshot, bid, quick=True, explain=False).verified:
            snapshot.book(verified.claim)
            admitted += 1
    return admitted


def _sharing() -> None:
    graph = topohub.get("sndlib/cost266")
    links = [{"source": str(e["source"]), "target": str(e["target"]), "bandwidth": 1000} for e in graph["edges"]]
    network = Network(Substrate.parse({"nodes": [{"id": str(node["id"])} for node in graph["nodes"]], "links": links}))
    for seed in range(3):
        counts = [_fill(Snapshot(network), _circuits(network.node_ids, 700, seed, 10, 50), mode) for mode in MODES]
        gain = f"{counts[1] / counts[0]:.2f} times (target: 1.4, and towards 1.55)"
        print(
            f"of 700 circuits on COST266, {counts[0]} fit with dedicated and {counts[1]} with shared: {gain}",
            flush=True,
        )


def _many() -> None:
    network = Network(operator_network(bandwidth=10**6))
    few, many, before = Snapshot(network), Snapshot(network), psutil.Process().memory_info().rss
    _fill(few, _circuits(network.node_ids, 100, 0, 1, 10), "shared")
    count = 0
    while count < 10_000:
        count += _fill(many, _circuits(network.node_ids, 10_000 - count, count, 1, 10), "shared")
    print(f"{count:,} shared circuits add {(psutil.Process().memory_info().rss - before) / MB:.0f} MB (target: 300)")
    bids = [Bid(_protected(request, "shared")) for request in _circuits(network.node_ids, ROUNDS, -1, 1, 10)]
    times = ([timed(decide_one, each, bid, explain=False)[1] for each in (few, many)] for bid in bids)
    beside_few, beside_many = map(median, zip(*times, strict=True))
    ratio = f"{beside_many / beside_few:.2f} times that beside 100 (target: 1.5)"
    print(f"a decision beside them takes {beside_many:.2f} ms, {ratio}", flush=True)


def _cut() -> None:
    """From the start of the PATCH until every slice that it hits is served again. Beside it, a PATCH that hits none."""
    substrate, figures = operator_network(bandwidth=10**5).model_copy(update={"pricing": "static"}), {}
    requests = list(_circuits([node.id for node in substrate.nodes], LIVE - HIT, 0, 10, 50))
    with installed("embedded") as product:
        caller = Caller(product.start())
        for mode in (None, *MODES):
            net, crossing = product.new_substrate(substrate.to_json()), Counter[str]()
            bodies = [_protected(request, mode).to_json() | {"substrate": net} for request in requests]
            with ThreadPoolExecutor(4) as clients:
                live = [slice for slice in clients.map(caller.submit, bodies) if slice["state"] == "admitted"]
            crossing.update(link for slice in live for link in route(slice))
            while crossing.most_common(1)[0][1] < HIT:
                crossing.update(route(caller.submit(bodies[0])))
            [(link, _)], path = crossing.most_common(1), f"/v1/substrates/{net}"
            idle = [{"links": [{"id": link, "unit_cost": cost}]} for cost in (2, 3, 1)]
            caller.call("GET", f"{path}/utilization")
            any_change = median(timed(caller.call, "PATCH", path, patch)[1] for patch in idle)
            took = timed(_cut_and_wait, caller, path, link)[1]
            beyond = took - any_change
            figures[mode] = took, beyond
            sooner = f": {figures[None][0] / took:.1f} and {figures[None][1] / beyond:.1f} times sooner (target: 5)"
            times = f"{took:.0f} ms, {beyond:.0f} ms more than any change takes"
            print(f"{mode or 'unprotected'}: {HIT} are served again after {times}{sooner * bool(mode)}", flush=True)
            product.assert_audit_is_clean(net)


def _cut_and_wait(caller: Caller, path: str, link: str) -> None:
    cursor = caller.call("GET", "/v1/events?cursor=latest")["next_cursor"]
    left = len(caller.call("PATCH", path, {"links": [{"id": link, "status": "down"}]})["degraded"])
    while left:
        page = caller.call("GET", f"/v1/events?type=slice.healed&limit=1000&wait=10&cursor={cursor}")
        assert page["items"], "some slices were not healed"
        cursor, left = page["next_cursor"], left - len(page["items"])
