"""The part of `auto` for slice design: whole copies, pools, the functional split and isolation.

It moves all slices at once, since pools and isolation tie them together. Every chain keeps one order and every hop
takes one path, so finding nothing proves nothing.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from app.algorithms.auto.design import bounding
from app.algorithms.auto.design.annealer import Annealer
from app.algorithms.auto.design.arrays import Arrays
from app.algorithms.auto.design.design import plans_of
from app.algorithms.auto.design.layout import Layout
from app.algorithms.problem import Problem, verify_all
from app.kernels.annealing.design.state import DISTRIBUTED
from app.model.amounts import MILLION
from app.model.batch import Scenario
from app.model.features import features_of, unhonoured
from app.model.network import Ints, Network
from app.model.plan import Bid, Plan
from app.model.snapshot import Snapshot
from app.model.verifier import Violation

DESIGN_FEATURES = {"copies", "sharing", "distributable"}
HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "flexible_order"}
    | {"multipath", "unchained_functions", "links", "long_links", "link_latency", "max_cost", "copies", "sharing"}
    | {"distributable", "isolation"}
)
# The tables grow with the square of the nodes and of the functions, and one step with the flows times the arcs.
MOST_NODES, MOST_FUNCTIONS, MOST_NODE_ARCS, MOST_FLOW_ARCS = 1_000, 600, 2_500_000, 30_000_000
AGREEING_RUNS, AGREEING_RUNS_FOR_ONE = 12, 3
FAILING_RUNS, FAILING_RUNS_OF_OPTIONAL = 30, 12
WRAP_UP_S_PER_FLOW = 1e-4  # for making the plans and verifying them


def suits(problem: Problem) -> bool:
    """Whether the problem is one of slice design, with no rule that this search does not know."""
    features = set[str]().union(*map(features_of, problem.requests))
    return (
        problem.objective == "cost"
        and bool(features & DESIGN_FEATURES)
        and features <= HONOURS
        and ("max_cost" not in features or len(problem.bids) == 1)
        and not any(bid.present_hosts for bid in problem.bids)
        and not too_large(problem)
    )


def too_large(problem: Problem) -> str | None:
    """The limit that the problem exceeds, if any."""
    nodes, arcs = len(problem.snapshot.network.node_ids), len(problem.snapshot.network.arc_link)
    sizes = (
        ("nodes", nodes, MOST_NODES),
        ("functions", sum(len(bid.request.functions) for bid in problem.bids), MOST_FUNCTIONS),
        ("nodes times arcs", nodes * arcs, MOST_NODE_ARCS),
        ("hops and virtual links times arcs", _flow_count(problem) * arcs, MOST_FLOW_ARCS),
    )
    return next((f"{size:,} {what}, where the limit is {most:,}" for what, size, most in sizes if size > most), None)


def search(
    problem: Problem, start: Sequence[Plan | None] | None, should_stop: Callable[[], bool], enough: float = 0
) -> list[Plan | None] | None:
    """The cheapest verified design found for all slices or, failing that, for those that `start` admits.

    It may be dearer than `start`. The search ends before the deadline if independent runs keep giving one answer,
    or all slices are placed for no more than `enough`, such as a proved bound.
    """
    admitted = [at for at, plan in enumerate(start or ()) if plan is not None]
    if problem.all_or_nothing or len(admitted) in (0, len(problem.bids)):
        return _design(problem, start if len(admitted) == len(problem.bids) else None, should_stop, enough)
    halfway = problem.deadline - problem.time_left() / 2
    if plans := _design(replace(problem, deadline=halfway), None, should_stop, enough):
        return plans
    assert start is not None
    fewer = replace(problem, bids=[problem.bids[at] for at in admitted])
    if not suits(fewer) or not (plans := _design(fewer, [start[at] for at in admitted], should_stop)):
        return None
    by_position = dict(zip(admitted, plans, strict=True))
    return [by_position.get(at) for at in range(len(problem.bids))]


def bound(problem: Problem, enough: float = math.inf, should_stop: Callable[[], bool] = lambda: False) -> float | None:
    """A proved lower bound on the cost of admitting every slice: infinite if that is impossible, None if unknown.

    The problem must suit. It returns once the bound reaches `enough`, such as the cost of a known design.
    """
    if unhonoured(bounding.HONOURS, *problem.requests) or problem.time_left() <= 0:
        return None
    return bounding.least_cost(Layout(problem.snapshot, problem.bids), problem.deadline, should_stop, enough)


def warm_up() -> None:
    nodes = [{"id": name, "capacity": {"cpu": 1}} for name in "abc"]
    links = [{"source": source, "target": target, "bandwidth": 1} for source, target in ("ab", "bc")]
    function = {"id": "f", "demand": {"cpu": 1}, "copy_capacity": 2, "share": "any", "hosts": ["c"]}
    request = {"functions": [function], "chains": [{"id": "c", "source": "a", "functions": ["f"], "bandwidth": 1}]}
    scenario = Scenario.parse({"substrate": {"nodes": nodes, "links": links}, "slices": [request]})
    search(Problem(Snapshot(Network(scenario.substrate)), [Bid(scenario.slices[0])], math.inf), None, lambda: False)


def _design(
    problem: Problem, start: Sequence[Plan | None] | None, should_stop: Callable[[], bool], enough: float = 0
) -> list[Plan | None] | None:
    deadline = problem.deadline - WRAP_UP_S_PER_FLOW * _flow_count(problem)

    def is_over() -> bool:
        return time.monotonic() >= deadline or should_stop()

    if is_over() or not (layout := Layout(problem.snapshot, problem.bids)).has_choices or is_over():
        return None
    arrays, alone = Arrays(layout), len(problem.bids) == 1
    design = Annealer(arrays, problem.options.seed).search(
        start=_places(layout, start) if start else None,
        agreeing=AGREEING_RUNS_FOR_ONE if alone else AGREEING_RUNS,
        failing=FAILING_RUNS if problem.all_or_nothing else FAILING_RUNS_OF_OPTIONAL,
        enough=enough * MILLION / arrays.scales.cost,
        should_stop=is_over,
    )
    if design is None:
        return None
    plans: list[Plan | None] = [*plans_of(arrays, design)]
    try:
        verify_all(problem, plans)
    except Violation:  # over its budget, or sums so large that floats lost a millionth
        return None
    return plans


def _places(layout: Layout, plans: Sequence[Plan | None]) -> Ints | None:
    """Where the plans put each function, unless their chains take other orders than the layout's."""
    hosts = [plan.hosts for plan, orders in zip(plans, layout.orders, strict=True) if plan and plan.orders == orders]
    if len(hosts) < len(plans):
        return None
    index = layout.network.node_index
    return np.array([index.get(hosts[i.slice].get(i.function.id, ""), DISTRIBUTED) for i in layout.items], np.int64)


def _flow_count(problem: Problem) -> int:
    requests = (bid.request for bid in problem.bids)
    return sum(len(each.links) + sum(len(chain.functions) + 1 for chain in each.chains) for each in requests)
