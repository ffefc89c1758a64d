"""The slice design math-heuristic of da Silva Coelho, Benhamiche, Perrot and Secci."""

import random
import time

from pydantic import Field

from app.algorithms.auto.design.design import Design, unpooled_plans
from app.algorithms.auto.design.layout import Layout
from app.algorithms.auto.design.search import too_large
from app.algorithms.problem import Algorithm, Options, Problem, Solution
from app.algorithms.published.baselines import tiny_problem
from app.algorithms.published.design_heuristic.attempts import Attempts, OutOfTime
from app.algorithms.published.design_heuristic.hosts import central_hosts, host_estimate, open_hosts, random_split
from app.algorithms.published.design_heuristic.packing import Pack, Packer
from app.algorithms.published.design_heuristic.routing import Router
from app.model.claim import CopyKind
from app.model.errors import InvalidInput
from app.model.plan import Plan

HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "chain_latency", "hop_latency", "unchained_functions"}
    | {"links", "long_links", "link_latency", "copies", "sharing", "distributable", "isolation"}
)
WRAP_UP_S_PER_FLOW = 1e-4


class DesignOptions(Options):
    phi: float = Field(
        60,
        ge=0,
        allow_inf_nan=False,
        strict=True,
        description="After an answer at t seconds, go on with probability min(1, phi / t).",
    )
    paths: int = Field(10, ge=1, le=1_000, strict=True, description="Shortest paths kept between two nodes.")
    tries: int = Field(
        1_000, ge=1, le=10_000, strict=True, description="Attempts at packing and placing a split, and at routing it."
    )


def solve(problem: Problem) -> Solution:
    started, layout = time.monotonic(), Layout(problem.snapshot, problem.bids)
    assert isinstance(problem.options, DesignOptions)
    deadline = problem.deadline - WRAP_UP_S_PER_FLOW * len(layout.flows)
    best = _cheapest(layout, problem.options, started, deadline) if layout.has_choices else None
    return Solution([*_plans(layout, *best)] if best else [None] * len(problem.bids))


def _cheapest(
    layout: Layout, options: DesignOptions, started: float, deadline: float
) -> tuple[Design, list[Pack]] | None:
    rng, attempts = random.Random(options.seed), Attempts(options.tries, deadline)
    router, packer = Router(layout, options.paths, attempts, rng), Packer(layout, attempts, rng)
    ranked, opened = central_hosts(layout), open_hosts(layout)
    count = step = 2 * host_estimate(layout, ranked)
    best: tuple[Design, list[Pack]] | None = None
    try:
        while all(opened) and time.monotonic() < deadline:
            hosts = frozenset(ranked[:count])
            placed = packer.place(random_split(layout, [hosts & own for own in opened], rng), hosts)
            design = placed and router.route(placed.places, placed.cost)
            if not placed or not design:
                count = count + step if count < len(ranked) else step
                continue
            if best is None or design.cost < best[0].cost:
                best = design, placed.packs
            if rng.random() * (time.monotonic() - started) >= options.phi:
                break
    except OutOfTime:
        pass
    return best


def _plans(layout: Layout, design: Design, packs: list[Pack]) -> list[Plan]:
    plans = unpooled_plans(layout, design)
    for pack in packs:
        node, pools = layout.network.node_ids[pack.node], dict[CopyKind, str]()
        for item in (layout.items[at] for at in pack.functions):
            if item.kind:
                fresh = layout.snapshot.pools.fresh_id(item.member.slice_id, item.function.id, node)
                plans[item.slice].pools[item.function.id, node] = pools.setdefault(item.kind, fresh)
    return plans


def _check(problem: Problem) -> None:
    if excess := too_large(problem):
        raise InvalidInput.at("algorithm", f"design-heuristic cannot take {excess}; auto can")
    for position, bid in enumerate(problem.bids):
        place = f"slices[{position}]." if len(problem.bids) > 1 else ""
        if not bid.request.functions:
            raise InvalidInput.at(f"{place}functions", "design-heuristic needs a function to place; auto does not")
        if len({tuple(chain.functions) for chain in bid.request.chains}) > 1:
            message = "design-heuristic needs every chain of a slice to pass the same functions; auto and milp do not"
            raise InvalidInput.at(f"{place}chains", message)


def _warm_up() -> None:
    solve(tiny_problem(DesignOptions(phi=0)))


ALGORITHMS = (
    Algorithm(
        name="design-heuristic",
        summary="The slice design math-heuristic: random splits, packing by colouring, random hosts and routes, "
        "repeated. It admits all slices of a batch or none, and joins no live pool.",
        solve=solve,
        honours=HONOURS,
        objectives=("cost",),
        options=DesignOptions,
        check=_check,
        warm_up=_warm_up,
    ),
)
