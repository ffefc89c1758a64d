"""Slices with many sources on the generated mobile network: how good, how fast, how large, and after a failure."""

import resource
import tempfile
import time
from pathlib import Path
from random import Random
from statistics import mean, median

from app.algorithms.decide import Verdict, decide_one
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.substrate import Substrate
from app.simulation import mobile
from app.simulation.offline import warm_up
from tests.support.in_process import InProcess

PROOF_S = 30


def main() -> None:
    warm_up("auto")
    _largest()
    _growth()
    _failures()
    _quality()
    _full_rings()


def _requests(substrate: Substrate, sites: int, rng: Random) -> list[SliceRequest]:
    """Broadband without its control plane, and two latency limits."""
    every = [cell for cells in mobile.cells_by_region(substrate).values() for cell in cells]
    broadband = mobile.embb(rng.sample(every, sites))
    broadband = broadband.model_copy(update={"functions": broadband.functions[:1], "links": []})
    return [broadband, *(mobile.urllc(rng.sample(every, sites), limit) for limit in (0.6, 1))]


def _decided(snapshot: Snapshot, request: SliceRequest, algorithm: str = "auto", **options: object) -> Verdict:
    return decide_one(snapshot, Bid(request.model_copy(update={"algorithm": algorithm, "options": options})))


def _median_ms(cells: int, sites: int) -> float:
    substrate, rng = mobile.mobile_network(cells), Random(0)
    snapshot = Snapshot(Network(substrate))
    verdicts = [_decided(snapshot, request) for _ in range(3) for request in _requests(substrate, sites, rng)]
    assert all(verdict.verified for verdict in verdicts)
    return median(verdict.decision["solve_ms"] for verdict in verdicts)


def _growth() -> None:
    few, many, wide = _median_ms(576, 50), _median_ms(576, 500), _median_ms(5760, 500)
    print(f"50 cells take {few:.0f} ms and 500 take {many:.0f} ms (target: 250): {many / few:.1f} times (target: 15)")
    print(f"500 cells on ten times the network take {wide:.0f} ms: {wide / many:.1f} times (target: 15)", flush=True)


def _largest() -> None:
    substrate = mobile.mobile_network(5760)
    snapshot = Snapshot(Network(substrate))
    for request in _requests(substrate, 5000, Random(0)):
        verdict = _decided(snapshot, request)
        assert verdict.verified
        above = verdict.verified.cost / verdict.decision["bound"] - 1
        limit, took = request.chains[0].max_latency_ms, verdict.decision["solve_ms"]
        print(f"5,000 cells within {limit:g} ms take {took:.0f} ms (target: 2,000), {above:.2%} above the bound")
    print(
        f"the process has used at most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB (target: 500)"
    )


def _quality() -> None:
    """Slices stay, so later ones meet fuller sites. The reference is the bound that `prove` reaches."""
    gaps, proved = [], 0
    for seed in range(3):
        substrate, rng = mobile.mobile_network(seed=seed), Random(seed)
        snapshot = Snapshot(Network(substrate))
        for request in (request for sites in (50, 200, 500) for request in _requests(substrate, sites, rng)):
            if (first := _decided(snapshot, request)).verified:
                best = _decided(snapshot, request, prove=True, time_limit_s=PROOF_S)
                assert best.verified and first.decision["bound"] <= best.verified.embedding["cost"] * (1 + 1e-10)
                gaps.append(first.verified.cost / best.decision["bound"] - 1)
                proved += best.decision["optimal"]
                snapshot.book(first.verified.claim)
    figures = f"{mean(gaps):.3%} on average (target: 0.5%) and {max(gaps):.3%} at worst (target: 2%)"
    print(f"{len(gaps)} slices, {proved} with a proved optimum: the first answer is above it by {figures}", flush=True)


def _full_rings() -> None:
    """Six cells bring 120 Mbit/s down to a ring that has two ends."""
    for bandwidth in (100, 80, 60):
        substrate = mobile.mobile_network(72, ring_bandwidth=bandwidth)
        snapshot, request = Snapshot(Network(substrate)), mobile.urllc(mobile.cells_by_region(substrate)["r1"], 1)
        answers = [_decided(snapshot, request), _decided(snapshot, request, "milp", time_limit_s=PROOF_S)]
        told = [
            f"{each.decision['algorithm']} {f'{each.verified.cost:.2f}' if each.verified else 'nothing'}"
            f"{' (optimal)' * each.decision['optimal']} in {each.decision['solve_ms']:.0f} ms"
            for each in answers
        ]
        print(f"72 cells on rings that are {60 / bandwidth:.0%} full: {'; '.join(told)}", flush=True)


def _failures() -> None:
    """Whole calls in one process, with the work that they cause; beside them, a change that touches no slice."""
    substrate = mobile.mobile_network()
    request = _requests(substrate, 500, Random(0))[1]
    cells = request.chains[0].source_nodes
    spare = next(cell for own in mobile.cells_by_region(substrate).values() for cell in own if cell not in cells)
    with tempfile.TemporaryDirectory() as folder:
        api = InProcess(Path(folder))
        net, rounds = api.new_substrate(substrate.to_json()), []
        for cell in cells[:5]:
            started = time.perf_counter()
            slice = api.submit(net, request.to_json())
            admitted = time.perf_counter()
            api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": spare, "unit_cost": {"cpu": len(rounds)}}]})
            changed = time.perf_counter()
            api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": cell, "status": "down"}]})
            rounds.append((admitted - started, changed - admitted, time.perf_counter() - changed))
            assert api.slice(slice)["embedding"]["unserved"] == [cell]
            api.release(slice)
            api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": cell, "status": "up"}]})
        api.close()
    admission, change, failure = (1000 * median(each) for each in zip(*rounds, strict=True))
    handling = f"{failure - change:.0f} ms more than any change ({change:.0f} ms)"
    share = f"{(failure - change) / admission:.2f} of it (target: 0.1)"
    print(f"admitting 500 cells takes {admission:.0f} ms; one dead cell takes {handling}, which is {share}", flush=True)
