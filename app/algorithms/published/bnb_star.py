"""BnB* (Luu et al., arXiv 2412.05993): for each order, branch and bound over hosts on the score g + h."""

import math
from functools import partial

import numpy as np
from pydantic import Field

from app.algorithms.problem import Algorithm, Options, Problem, Solution
from app.algorithms.published.baselines import free_on_nodes, tiny_problem
from app.algorithms.published.single_chain import HONOURS, SingleChain, Walk, check_size, decide_in_turn
from app.kernels.host_search import TIE, Limits, Scoring, Stops, search_hosts
from app.kernels.paths.shortest import trace
from app.model.fields import Factor
from app.model.limits import MAX_AMOUNT
from app.model.network import Floats, Mask, Network


class BnbOptions(Options):
    beta: int | None = Field(
        None, ge=1, le=MAX_AMOUNT, strict=True, description="Hosts to try at each level; no limit by default."
    )
    node_weight: Factor = Field(0.5, description="The weight of node resources in the score.")
    link_weight: Factor = Field(0.5, description="The weight of bandwidth in the score.")


def solve(problem: Problem) -> Solution:
    assert isinstance(problem.options, BnbOptions)
    return decide_in_turn(problem, partial(_embed, problem.options))


def _embed(options: BnbOptions, chain: SingleChain) -> None:
    network, free, beta = chain.network, chain.snapshot.free(), float(options.beta or math.inf)
    scoring, room = _scoring(network, free, options), free_on_nodes(network, free)
    least = math.inf
    for order, stops in chain.orders():
        if not _roomy(stops, room).any(axis=1).all():
            continue  # the search would try every host for the earlier functions to learn the same
        limits = Limits(beta, chain.improve_until, chain.deadline)
        score, hosts, trees = search_hosts(
            network.arcs, chain.length, network.node_stock, stops, scoring, free.copy(), limits
        )
        if score < least * (1 - TIE):
            routes = [trace(network.arcs, trees[at], int(hosts[at]), False) for at in range(1, len(hosts))]
            chain.keep(order, stops, Walk(hosts.tolist(), routes))
            least = score


def _roomy(stops: Stops, room: Floats) -> Mask:
    """By stop and node: the stop may run there, and by itself would fit."""
    roomy = stops.allowed.copy()
    for resource in np.flatnonzero(stops.demand.any(axis=0)):
        roomy &= room[:, resource] >= stops.demand[:, resource, None]
    return roomy


def _scoring(network: Network, free: Floats, options: BnbOptions) -> Scoring:
    link_group = len(network.resources)
    group = np.full(len(free), -1, np.int64)
    nodes, resources = np.nonzero((network.node_stock >= 0) & network.can_host[:, None])
    group[network.node_stock[nodes, resources]] = resources
    group[network.arcs.stock[network.arc_open]] = link_group

    def totals(amounts: Floats) -> Floats:
        return np.bincount(group + 1, amounts, link_group + 2)[1:].astype(np.float64)

    return Scoring(
        group=group,
        weight=np.array([options.node_weight] * link_group + [options.link_weight], np.float64),
        size=np.maximum(totals(np.ones(len(free))), 1),
        capacity=np.maximum(totals(network.capacity.astype(np.float64)), 1),
        remaining=np.concatenate([totals(free), totals(free**2)]),
    )


def _warm_up() -> None:
    solve(tiny_problem(BnbOptions()))


ALGORITHMS = (
    Algorithm(
        name="bnb-star",
        summary="Branch and bound over hosts for each order of one chain. Whatever the objective, it seeks the least "
        "share of what is free, evenly spread.",
        solve=solve,
        honours=HONOURS,
        objectives=("cost", "hops"),
        options=BnbOptions,
        check=check_size,
        warm_up=_warm_up,
    ),
)
