"""Seeded tiny problems that between them use every feature of a request, a substrate and a batch."""

import math
import random
import time
from dataclasses import replace
from itertools import combinations, permutations

import pytest

from app.algorithms.decide import decide_one
from app.algorithms.problem import Problem, score, verify_all
from app.model.allowance import BANDWIDTH, Allowance
from app.model.amounts import MILLION
from app.model.errors import InvalidInput
from app.model.limits import MAX_AMOUNT
from app.model.network import Network
from app.model.plan import Bid, Plan
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.substrate import Substrate
from app.model.verifier import Violation, verify
from tests.brute_force import TooLarge, best_score, splits
from tests.widening import Widening

GAP = 2e-9  # relative: what `optimal` allows an objective, and as much again for rounding
NAMES = ["s0", "s1", "s2", "live0", "live1"]


def solved_case(seed, wanted=lambda problem: True, wide=False, with_quotas=False, protected=False):
    """A problem with a minute to go, and its best Score (None: nothing fits). `wanted` can pass over problems.

    Its numbers are small and round or, if `wide`, from the whole allowed range.
    """
    for attempt in range(100_000):
        rng = random.Random(f"{seed}/{attempt}")
        problem = random_problem(rng, Widening(rng) if wide else unchanged, with_quotas)
        problem = with_protection(rng, problem) if protected else problem
        try:
            if wanted(problem):
                if wide and len(problem.bids) == 1 and rng.random() < 0.25:
                    problem = _with_least_budget(problem)
                best = best_score(problem)
                return replace(problem, deadline=time.monotonic() + 60), best
        except TooLarge:
            continue
    raise LookupError("no such problem was drawn")


def score_of(problem, solution):
    """Verifies the plans. Comparable with what `solved_case` gives."""
    admitted = [each for each in verify_all(problem, solution.plans) if each]
    return score(problem, admitted) if admitted or (len(problem.bids) > 1 and not problem.all_or_nothing) else None


def assert_claims_are_true(problem, solution, best):
    """Whatever the solution says is proved must hold for the brute force's answer."""
    found = score_of(problem, solution)
    if best is None:
        assert found is None or splits(problem)
        return
    if solution.optimal:
        assert found is not None, "it fits"
        assert found[:4] <= best[:4] or found[:4] == pytest.approx(best[:4], rel=GAP, abs=0)
        assert found.lost_value <= best.lost_value
    if solution.value_bound is not None:
        assert solution.value_bound >= -best.lost_value
    if solution.bound is not None and found is not None and best[:2] <= found[:2]:
        assert solution.bound <= best.objective * (1 + GAP)


def _with_least_budget(problem):
    """The slice may cost what its cheapest embedding does, and no more."""
    [bid] = problem.bids
    cheapest = best_score(replace(problem, objective="cost", bids=[replace(bid, present_hosts={})]))
    if cheapest is None or cheapest.objective > MAX_AMOUNT:
        return problem
    request = bid.request.model_copy(update={"max_cost": cheapest.objective})
    return replace(problem, bids=[replace(bid, request=request)])


def unchanged(document):
    return document


def random_problem(rng, resize=unchanged, with_quotas=False):
    size, sharing = rng.choice([1, 1, 1, 2, 2, 3]), rng.random() < 0.4
    snapshot = Snapshot(Network(random_substrate(rng, rng.randint(3, 4 if size < 3 else 3), resize)))
    for name in NAMES[3 : 3 + rng.choice([0, 1, 2, 2] if sharing else [0, 0, 1])]:
        _move_in(rng, snapshot, name, sharing, resize)
    nodes, bids = snapshot.network.node_ids, []
    for name in NAMES[:size]:
        request = random_request(rng, nodes, rng.randint(1, 3 if size == 1 else 2), name, sharing, resize)
        if bids and rng.random() < 0.3:
            request = bids[-1].request.model_copy(update={"name": name})
        single = [function.id for function in request.functions if function.id not in request.replicated()]
        present = {function: rng.choice(nodes) for function in single} if rng.random() < 0.08 else {}
        bids.append(Bid(request, name, rng.choice("tttu"), present))
    if with_quotas:
        most = some(rng, cpu=(0.7, rng.randint(2, 12) * MILLION)) | {BANDWIDTH: rng.randint(1, 12) * MILLION}
        snapshot.allowances = {"t": Allowance(most, {})}
    objective = rng.choice(["cost", "cost", "cost", "hops", "latency", "energy"])
    return Problem(snapshot, bids, math.inf, objective, all_or_nothing=size > 1 and rng.random() < 0.25)


def with_protection(rng, problem):
    """On the same nodes, with a ring and risk groups added, and some shared spare booked already."""
    document = problem.snapshot.network.substrate.to_json()
    names = [node["id"] for node in document["nodes"]]
    document["links"] = document["links"][: rng.randint(0, 2)] + [
        {"id": f"r{at}", "source": name, "target": names[at - 1], "bandwidth": rng.randint(3, 9)}
        | some(rng, latency_ms=(0.7, rng.randint(0, 2)), unit_cost=(0.4, 3), mode=(0.15, "shared"))
        for at, name in enumerate(names)
    ]
    for part in document["nodes"] + document["links"]:
        part |= some(rng, risk_groups=(0.15, [rng.choice(["duct", "power"])]))
    snapshot, bids = problem.snapshot, []
    snapshot.move_to(network := Network(Substrate.parse(document)))
    for name in ("spare0", "spare1")[: rng.randint(0, 2)]:
        ends = dict(zip(("source", "target"), rng.sample(names, 2), strict=True))
        request = {"chains": [{"id": "c", "functions": [], "bandwidth": 2} | ends], "protection": {"mode": "shared"}}
        if found := decide_one(snapshot, Bid(SliceRequest.parse(request), name, "v"), explain=False).verified:
            snapshot.book(found.claim)
    for bid in problem.bids:
        request = bid.request.to_json()
        for flow in request.get("chains", []) + request.get("links", []):
            flow["max_paths"] = 1
        avoid = some(rng, nodes=(0.3, [rng.choice(names)]), links=(0.6, [rng.choice(list(network.links))]))
        avoid |= some(rng, risk_groups=(0.4, list(network.risk_groups)[:1]))
        protection = {"mode": rng.choice(["dedicated", "shared"]), "nodes": rng.random() < 0.4}
        request |= some(rng, protection=(0.85, protection), avoid=(0.2, avoid))
        bids.append(replace(bid, request=SliceRequest.parse(request)))
    return replace(problem, bids=bids)


def some(rng, **fields):
    """Each field is given as (chance, value)."""
    return {name: value for name, (chance, value) in fields.items() if rng.random() < chance}


def random_substrate(rng, size, resize=unchanged):
    names = [f"n{number}" for number in range(size)]
    nodes = [
        {"id": name}
        | some(
            rng,
            capacity=(0.9, {"cpu": rng.randint(2, 9)} | some(rng, ram=(0.8, rng.randint(2, 9)))),
            unit_cost=(0.7, {"cpu": rng.choice([0, 1, 2, 5])}),
            functions=(0.1, ["like", *rng.sample(["f0", "f1", "f2"], 2)]),
            processing_ms=(0.2, {"f0": rng.randint(0, 3)}),
            operator=(0.85, rng.choice("abc")),
            closing_cost=(0.2, rng.choice([1, 7])),
            labels=(0.7, {"tier": "edge"}),
            status=(0.04, rng.choice(["draining", "down"])),
        )
        for name in names
    ]
    pairs = [(name, rng.choice(names[:at])) for at, name in enumerate(names) if at]
    pairs += [rng.sample(names, 2) for _ in range(rng.randint(0, 2))]
    links = [
        {"source": source, "target": target, "bandwidth": rng.randint(1, 8), "latency_ms": rng.randint(0, 3)}
        | some(
            rng,
            jitter_ms=(0.5, rng.choice([0.1, 0.2])),
            unit_cost=(0.4, rng.choice([0, 0.5, 3])),
            mode=(0.35, rng.choice(["shared", "shared", "simplex"])),
            status=(0.03, "down"),
        )
        for source, target in pairs
    ]
    trust = {"strict": [list(pair) for pair in combinations("abc", 2) if rng.random() < 0.55], "all": [["a", "b"]]}
    pricing = rng.choice(["static", "static", "kleinrock", "kleinrock", "linear", "quadratic"])
    return Substrate.parse(resize({"pricing": pricing, "nodes": nodes, "links": links, "trust": trust}))


def random_request(rng, nodes, size, name, sharing=False, resize=unchanged):
    while True:
        try:
            return SliceRequest.parse(resize(_request(rng, nodes, size, name, sharing)))
        except InvalidInput:  # such as order rules that contradict each other
            continue


def _request(rng, nodes, size, name, sharing):
    names = [f"f{number}" for number in range(size)]
    chains = [_chain(rng, nodes, names, f"c{number}") for number in range(rng.choice([0, 0, 1, 1, 1, 2]))]
    functions = [_function(rng, nodes, each, sharing) for each in names]
    for function in functions:
        own = [chain for chain in chains if function["id"] in chain["functions"]]
        has_sources = own and all(chain.keys() & {"source", "sources"} for chain in own)
        if has_sources and rng.random() < (0.5 if sharing else 0.15):
            function["distributable"] = True
        elif rng.random() < (0.7 if any("sources" in chain for chain in own) else 0.1):
            function["max_replicas"] = rng.choice([2, 2, 3])
    links = [
        {"source": source, "target": target, "bandwidth": rng.randint(0, 4)}
        | some(
            rng,
            max_latency_ms=(0.3, rng.randint(0, 4)),
            max_jitter_ms=(0.25, rng.choice([0.1, 0.3])),
            max_hops=(0.35, rng.choice([0, 1, 1, 1, 2])),
            max_paths=(0.15, 2),
            return_bandwidth=(0.15, rng.randint(1, 3)),
            chain=(0.7 * bool(chains), "c0"),
        )
        for source, target in permutations(names, 2)
        if rng.random() < (0.12 if chains else 0.45)
    ]
    trust = some(rng, policy=(0.8, "strict"), avoid=(0.2, ["a"]), scope=(0.5, "chain"))
    isolation = some(rng, hosts=(0.5, rng.choice(["tenant", "dedicated"])), avoid_slices=(0.6, rng.sample(NAMES, 2)))
    return {"name": name, "functions": functions, "chains": chains, "links": links} | some(
        rng,
        distinct_hosts=(0.25, True),
        anti_affinity=(0.15, [names[:2]]),
        trust=(0.3, trust),
        isolation=(0.25, isolation),
        allow_partial=(0.5 * (not chains), True),
        value=(0.5, rng.choice([0.5, 2, 3])),
        max_cost=(0.2, rng.choice([0, 1, 2, 4, 8, 16])),
    )


def _function(rng, nodes, name, sharing):
    function = {"id": name, "demand": {"cpu": rng.randint(0, 4)}} | some(
        rng,
        demand_per_mbps=(0.25, {rng.choice(["cpu", "ram"]): rng.choice([0.5, 1])}),
        processing_ms=(0.3, 1),
        rate_factor=(0.35, rng.choice([0.5, 2])),
        hosts=(0.15, rng.sample(nodes, 2)),
        selector=(0.1, {"tier": "edge"}),
    )
    if rng.random() < (0.85 if sharing else 0.15):
        function |= {"type": "like", "demand": {"cpu": 2}, "copy_capacity": 5, "load": rng.choice([0, 1, 2, 3, 6])}
        function |= some(rng, share=(0.9 * sharing, rng.choice(["tenant", "any", "any"])))
        function |= some(rng, share_except=(0.4, [rng.choice(NAMES)]))
    return function


def _chain(rng, nodes, names, name):
    visited = rng.sample(names, rng.choice([len(names), len(names), rng.randint(0, len(names))]))
    hops = [
        {"from": start, "to": end}
        | some(rng, bandwidth=(0.6, rng.randint(0, 4)), max_latency_ms=(0.5, rng.randint(0, 3)))
        for start, end in permutations(["@source", *visited, "@target"], 2)
        if start != "@target" and end != "@source" and rng.random() < 0.35
    ]
    chain = {"id": name, "functions": visited, "bandwidth": rng.choice([0, 1, 1, 2, 2, 3, 4])} | some(
        rng,
        source=(0.8, rng.choice(nodes)),
        target=(0.75, rng.choice(nodes)),
        max_latency_ms=(0.5, rng.randint(2, 10)),
        max_paths=(0.15, 2),
        hops=(0.35, hops),
        return_bandwidth=(0.2, rng.randint(1, 3)),
    )
    if "source" in chain and rng.random() < 0.25:
        del chain["source"]
        chain["sources"] = rng.sample(nodes, rng.choice([1, 2, 2, 3, 3]))
    if len(visited) > 1 and rng.random() < 0.6:
        chain["flexible"] = rng.sample(visited, rng.randint(2, len(visited)))
        chain |= some(rng, before=(0.25, [rng.sample(visited, 2)]), adjacent=(0.2, [rng.sample(visited, 2)]))
    return chain


def _move_in(rng, snapshot, name, sharing, resize):
    """Book a live slice of one function, if it fits where it is thrown."""
    nodes = snapshot.network.node_ids
    isolation = some(rng, hosts=(0.15, rng.choice(["tenant", "dedicated"])), avoid_slices=(0.15, ["s0"]))
    request = {"name": name, "functions": [_function(rng, nodes, "f0", sharing)], "isolation": isolation}
    bid = Bid(SliceRequest.parse(resize(request)), name, rng.choice("ttu"))
    try:
        snapshot.book(verify(snapshot, bid, Plan(hosts={"f0": rng.choice(nodes)})).claim)
    except Violation:
        return
