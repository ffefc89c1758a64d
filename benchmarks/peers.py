"""`auto` against two general solvers, `cspy` and OR-Tools CP-SAT, on single chains of the 12-operator network.

Both get a chain's layered graph: a copy of the network for each hop, joined where a function can run. Only their
search is timed, not the building of that graph or model, while `auto` is timed from the request to its verified plan.
They come with the extra `peers`, and run in a process of their own, as OR-Tools brings a HiGHS that clashes with ours.
"""

import multiprocessing
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from random import Random
from statistics import median
from typing import NamedTuple

import networkx as nx

from app.model.amounts import MILLION, from_micro, scaled, to_micro
from app.model.claim import Claim
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import Method
from app.model.snapshot import Snapshot

LIVE_SLICES, CHAINS = 40, 40
TIME_S, PEER_LIMIT_S = 55, 10  # no chain is begun after the first; the second is for one search
SAME_COST = 1e-6  # relative
COST_STEPS = 1e9  # CP-SAT takes whole numbers only
# With its defaults, one worker does not finish in 15 s. These have it solve the whole linear relaxation first.
CP_SAT_SETTINGS = {
    "num_workers": 1,
    "max_time_in_seconds": PEER_LIMIT_S,
    "linearization_level": 2,
    "add_lp_constraints_lazily": False,
    "root_lp_iterations": 100_000,
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
}

Place = tuple[int, int]  # a layer and a node


class Step(NamedTuple):
    """Over a link within a layer, or through a function to the next."""

    tail: Place
    head: Place
    cost: float
    latency: int
    takes: dict[int, int]  # by stock


class LayeredGraph(NamedTuple):
    steps: list[Step]
    source: Place
    target: Place
    max_latency: int
    free: list[int]  # by stock


class Answer(NamedTuple):
    steps: list[Step] | None  # None if the time limit ended the search
    processor_ms: float


def main() -> None:
    if missing := [name for name in ("cspy", "ortools") if not find_spec(name)]:
        print(f"skipped: {' and '.join(missing)} not installed; run: pip install -e '.[peers]'")
        return
    peers: dict[str, Callable[[LayeredGraph], Answer]] = {"cspy": _by_cspy, "CP-SAT": _by_cp_sat}
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in peers}
    overfilled, unfinished = dict.fromkeys(peers, 0), dict.fromkeys(peers, 0)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as apart:
        for graph, cost, own_ms in _chains():
            for name, solve in peers.items():
                steps, peer_ms = apart.submit(solve, graph).result()
                if steps is None:
                    unfinished[name] += 1
                elif _overfills(graph, steps):
                    overfilled[name] += 1
                else:
                    found = sum(step.cost for step in steps)
                    assert abs(found - cost) <= SAME_COST * cost, (name, found, cost)
                    times[name].append((own_ms, peer_ms))
    for name, pairs in times.items():
        assert pairs, f"{name} gave no answer to compare"
        own_ms, peer_ms = map(median, zip(*pairs, strict=True))
        medians = f"median {peer_ms:.0f} ms of processor time against {own_ms:.2f}, on {len(pairs)} chains"
        print(f"{name}: {medians} at the same costs; auto is {peer_ms / own_ms:.0f} times below")
        print(f"  left out: {overfilled[name]} that it overfilled, {unfinished[name]} unfinished in {PEER_LIMIT_S} s")


def _chains() -> Iterator[tuple[LayeredGraph, float, float]]:
    """Admitted chains without a trust policy, which a layered graph cannot express, with `auto`'s cost and time."""
    # Imported here, so that the peers' process never loads our HiGHS.
    from app.algorithms.decide import decide
    from app.simulation.networks import operator_network
    from app.simulation.offline import warm_up
    from app.simulation.workloads import operator_slice_types

    warm_up("auto")
    substrate, rng, live, given = operator_network(), Random(0), deque[Claim](), 0
    snapshot, types, ends_at = Snapshot(Network(substrate)), operator_slice_types(substrate), time.monotonic() + TIME_S
    while given < CHAINS and time.monotonic() < ends_at:
        bid, started = Bid(rng.choice(types).draw(rng)), time.process_time()
        verified = decide(snapshot, [bid], Method()).verdicts[0].verified
        own_ms = 1000 * (time.process_time() - started)
        if not verified:
            continue
        if len(live) == LIVE_SLICES and not bid.request.trust.policy:
            given += 1
            yield _layered(snapshot, bid), verified.cost, own_ms
        snapshot.book(verified.claim)
        live.append(verified.claim)
        if len(live) > LIVE_SLICES:
            snapshot.release(live.popleft())


def _layered(snapshot: Snapshot, bid: Bid) -> LayeredGraph:
    network, [chain] = snapshot.network, bid.request.chains
    free, prices, rate = [int(left) for left in snapshot.free()], snapshot.prices.tolist(), to_micro(chain.bandwidth)
    arcs, steps = network.arcs, []

    def add(tail: Place, head: Place, latency: float, takes: dict[int, int]) -> None:
        if all(amount <= free[stock] for stock, amount in takes.items()):
            cost = sum(from_micro(amount) * prices[stock] for stock, amount in takes.items())
            steps.append(Step(tail, head, cost, int(latency), takes))

    for layer in range(len(chain.functions) + 1):
        for tail, head, stock, latency in zip(*(column.tolist() for column in arcs[:4]), strict=True):
            add((layer, tail), (layer, head), latency, {stock: rate})
    for layer, name in enumerate(chain.functions):
        function = bid.functions[name]
        for node in snapshot.candidates(bid, function).nonzero()[0].tolist():
            takes = {
                network.stock_index["node", network.node_ids[node], resource]: scaled(rate, amount)
                for resource, amount in function.demand_per_mbps.items()
            }
            add((layer, node), (layer + 1, node), network.processing(function)[node], takes)
    assert chain.source and chain.target and chain.max_latency_ms
    source, target = (0, network.node_index[chain.source]), (len(chain.functions), network.node_index[chain.target])
    return LayeredGraph(steps, source, target, to_micro(chain.max_latency_ms), free)


def _overfills(graph: LayeredGraph, steps: list[Step]) -> bool:
    taken = defaultdict[int, int](int)
    for step in steps:
        for stock, amount in step.takes.items():
            taken[stock] += amount
    return any(amount > graph.free[stock] for stock, amount in taken.items())


def _by_cspy(graph: LayeredGraph) -> Answer:
    """A shortest path within the latency limit. It cannot see that two layers draw on one link.

    Searching forward only is more than twice as fast here as its default, from both ends.
    """
    from cspy import BiDirectional

    layered, names = nx.DiGraph(n_res=1), {graph.source: "Source", graph.target: "Sink"}
    for step in graph.steps:
        if step.head != graph.source and step.tail != graph.target:
            tail, head = names.get(step.tail, step.tail), names.get(step.head, step.head)
            layered.add_edge(tail, head, weight=step.cost, res_cost=[step.latency / MILLION], step=step)
    search = BiDirectional(layered, [graph.max_latency / MILLION], [0], direction="forward", time_limit=PEER_LIMIT_S)
    started = time.process_time()
    search.run()
    seconds, path = time.process_time() - started, search.path
    if seconds >= PEER_LIMIT_S or not path:
        return Answer(None, 1000 * seconds)
    return Answer([layered.edges[ends]["step"] for ends in nx.utils.pairwise(path)], 1000 * seconds)


def _by_cp_sat(graph: LayeredGraph) -> Answer:
    """One unit of flow through the layers, within the latency limit and every capacity."""
    from ortools.sat.python import cp_model

    model, weighted = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum
    chosen = [model.new_bool_var("") for _ in graph.steps]
    leaving, taking = defaultdict(list), defaultdict(list)
    for step, is_taken in zip(graph.steps, chosen, strict=True):
        leaving[step.tail].append((is_taken, 1))
        leaving[step.head].append((is_taken, -1))
        for stock, amount in step.takes.items():
            taking[stock].append((is_taken, amount))
    for place, terms in leaving.items():
        model.add(weighted(*zip(*terms, strict=True)) == (place == graph.source) - (place == graph.target))
    for stock, terms in taking.items():
        if sum(amount for _, amount in terms) > graph.free[stock]:
            model.add(weighted(*zip(*terms, strict=True)) <= graph.free[stock])
    model.add(weighted(chosen, [step.latency for step in graph.steps]) <= graph.max_latency)
    model.minimize(weighted(chosen, [round(COST_STEPS * step.cost) for step in graph.steps]))
    solver = cp_model.CpSolver()
    for name, value in CP_SAT_SETTINGS.items():
        setattr(solver.parameters, name, value)
    started = time.process_time()
    status = solver.solve(model)
    processor_ms = 1000 * (time.process_time() - started)
    assert status != cp_model.INFEASIBLE, "auto admitted a chain that does not fit"
    if status != cp_model.OPTIMAL:
        return Answer(None, processor_ms)
    return Answer([step for step, each in zip(graph.steps, chosen, strict=True) if solver.value(each)], processor_ms)
