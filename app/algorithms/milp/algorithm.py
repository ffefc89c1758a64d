"""The exact model. It is built and solved in a child process, the only one that imports Pyomo."""

import math
import time
from dataclasses import replace

from app.algorithms.milp.job import EXACT_MODEL, NATURAL_MODEL, Job
from app.algorithms.milp.model.size import MOST_VARIABLES, estimated_size, refuse_if_too_large
from app.algorithms.milp.natural.size import natural_size
from app.algorithms.milp.process.children import CHILDREN
from app.algorithms.milp.process.solving import Solving
from app.algorithms.problem import Algorithm, Problem, Solution
from app.model.features import unhonoured
from app.model.network import Network
from app.model.plan import Bid, Plan
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.substrate import Substrate

__all__ = ["ALGORITHMS", "estimated_size", "solve_exactly", "start_solving", "warm_up", "worth_trying"]

HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "flexible_order"}
    | {"multipath", "unchained_functions", "links", "long_links", "link_hops", "link_latency", "link_jitter"}
    | {"distinct_hosts", "anti_affinity", "trust", "allow_partial", "max_cost", "copies", "sharing", "distributable"}
    | {"isolation", "return_bandwidth", "sources", "replicas", "protection", "avoid"}
)
NATURAL_HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "multipath"}
    | {"unchained_functions", "links", "long_links", "link_hops", "link_latency", "link_jitter", "distinct_hosts"}
    | {"anti_affinity", "trust", "max_cost", "copies", "sharing", "distributable", "isolation", "return_bandwidth"}
)
# Rough times, which only decide whether an attempt is worth making.
CHILD_START_S = 1.0
ROUND_TRIP_S = 0.01
PER_VARIABLE_S = 30e-6
PER_NEW_ARC_S = 20e-6
WARM_UP_S = 60


def start_solving(problem: Problem, start: list[Plan | None] | None = None, *, natural: bool = False) -> Solving:
    """Solve in the background, from verified plans if there are any. End it with `finish` or `cancel`."""
    model, honours, size_of = (
        (NATURAL_MODEL, NATURAL_HONOURS, natural_size) if natural else (EXACT_MODEL, HONOURS, estimated_size)
    )
    if unhonoured(honours, *problem.requests) or size_of(problem) > MOST_VARIABLES:
        problem = replace(problem, deadline=-math.inf)
    return Solving(Job(problem, model, start=start))


def solve_exactly(problem: Problem, start: list[Plan | None] | None = None) -> Solution:
    """The best answer by the deadline, and never a worse one than `start`."""
    return start_solving(problem, start).finish()


def worth_trying(problem: Problem) -> bool:
    """Whether the model knows every rule, and could be built and loaded in the time left."""
    size, network = estimated_size(problem), problem.snapshot.network
    needed = ROUND_TRIP_S + size * PER_VARIABLE_S
    if unhonoured(HONOURS, *problem.requests) or size > MOST_VARIABLES or needed > problem.time_left():
        return False
    child = CHILDREN.next_ready()
    if child is None:
        CHILDREN.start_one()
        needed += CHILD_START_S
    if child is None or not child.knows(network):
        needed += len(network.arc_link) * PER_NEW_ARC_S
    return needed <= problem.time_left()


def warm_up() -> None:
    """Start a child, and have it load all that its first model needs."""
    solve_exactly(tiny_problem())


def tiny_problem() -> Problem:
    nodes = [{"id": name, "capacity": {"cpu": 1}} for name in "ab"]
    substrate = Substrate.parse({"nodes": nodes, "links": [{"source": "a", "target": "b", "bandwidth": 1}]})
    chain = {"id": "c", "source": "a", "target": "b", "functions": ["f"], "bandwidth": 1}
    request = SliceRequest.parse({"functions": [{"id": "f", "demand": {"cpu": 1}}], "chains": [chain]})
    return Problem(Snapshot(Network(substrate)), [Bid(request)], time.monotonic() + WARM_UP_S)


def solve_naturally(problem: Problem) -> Solution:
    return start_solving(problem, natural=True).finish()


ALGORITHMS = (
    Algorithm(
        name="milp",
        summary="The exact node-link model; it is NS-II, SE-FO, the RAN model or the slice design model as needed.",
        solve=solve_exactly,
        honours=HONOURS,
        heeds_quotas=True,
        can_prove=True,
        check=refuse_if_too_large,
        warm_up=warm_up,
    ),
    Algorithm(
        name="milp-natural",
        summary="The multipath model NS-I as printed, with paths for all pairs of hosts: the same optimum, far larger.",
        solve=solve_naturally,
        honours=NATURAL_HONOURS,
        can_prove=True,
        check=refuse_if_too_large,
        instead=lambda problem: "milp" if natural_size(problem) > MOST_VARIABLES else None,
        warm_up=warm_up,
    ),
)
