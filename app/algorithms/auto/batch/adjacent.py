"""Partial slices whose linked functions sit on one node or on neighbours, as in a RAN: move single functions."""

import random
import time
from collections.abc import Callable

import numpy as np

from app.algorithms.feasibility.residual import Residual
from app.algorithms.problem import Problem
from app.kernels.annealing.adjacent import NOWHERE, Functions, Placement, Schedule, anneal
from app.model.amounts import limit_to_micro, to_micro
from app.model.features import unhonoured
from app.model.plan import Plan

HONOURS = frozenset(
    {"allow_partial", "unchained_functions", "links", "link_hops", "link_latency", "link_jitter", "multipath", "copies"}
)
MOST_CELLS = 20_000_000
# In units of a typical function's value.
FIRST_HEAT, LAST_HEAT = 0.17, 0.04
WORK_PER_CALL = 2_000_000  # moves times the size of a placement; a few milliseconds


def suits(problem: Problem) -> bool:
    requests, network = problem.requests, problem.snapshot.network
    cells = sum(len(r.functions) * len(network.nodes) + len(r.links) * len(network.arc_link) for r in requests)
    return cells <= MOST_CELLS and all(r.allow_partial for r in requests) and not unhonoured(HONOURS, *requests)


def search(problem: Problem, until: float, enough: float, should_stop: Callable[[], bool]) -> list[Plan | None]:
    """Plans of as much value as is found in time; it stops at `enough`."""
    residuals = [Residual(problem.snapshot, bid) for bid in problem.bids]
    values = np.array([bid.request.value for bid in problem.bids for _ in bid.functions], np.float64)
    functions, rng = _functions(residuals, values), random.Random(problem.options.seed)
    now, spare, best = (
        Placement(np.full(len(values), NOWHERE), np.full(len(functions.rate), NOWHERE), residuals[0].free.copy())
        for _ in range(3)
    )
    moves, started = WORK_PER_CALL // (200 + sum(map(len, now))) + 1, time.monotonic()
    while True:
        progress = min((time.monotonic() - started) / max(until - started, 1e-9), 1)
        heat = FIRST_HEAT * (LAST_HEAT / FIRST_HEAT) ** progress
        anneal(problem.snapshot.network.arcs, functions, now, spare, best, Schedule(moves, heat, rng.getrandbits(31)))
        if progress == 1 or should_stop() or values[best.host != NOWHERE].sum() >= enough - 1e-9:
            return _plans(problem, best)


def _functions(residuals: list[Residual], values: np.ndarray) -> Functions:
    network, arcs = residuals[0].network, residuals[0].network.arcs
    needs: list[list[float]] = []
    allowed, ends, rates, usable = [], [], [], []
    for residual in residuals:
        number = {name: len(needs) + at for at, name in enumerate(residual.bid.functions)}
        for function in residual.request.functions:
            need = residual.need(function, 0)
            amounts = need.amounts()
            allowed.append(residual.fitting(need, residual.candidates(function)))
            needs.append([amounts[name][0] if name in amounts else 0 for name in network.resources])
        for link in residual.request.links:
            ends.append((number[link.source], number[link.target]))
            rates.append(to_micro(link.bandwidth))
            within = (arcs.latency <= limit_to_micro(link.max_latency_ms)) & (
                arcs.jitter <= limit_to_micro(link.max_jitter_ms)
            )
            usable.append(within & (residual.arc_free >= 0) & (link.max_hops == 1))
    need_table, end_table = np.array(needs, np.float64), np.array(ends, np.int64).reshape(-1, 2)
    stock_weight = np.zeros(len(residuals[0].free))
    for stocks, mean in zip(network.node_stock.T, need_table.mean(axis=0), strict=True):
        stock_weight[stocks[stocks >= 0]] = mean and 1 / (mean * np.count_nonzero(need_table.any(axis=0)))
    stock_weight[network.node_stock_count : -1] = 0.3 * len(rates) / (sum(rates) or 1)
    by_function = np.argsort(end_table.ravel(), kind="stable")
    return Functions(
        value=values / (values.mean() or 1.0),
        allowed=np.array(allowed),
        need=need_table,
        node_stock=network.node_stock,
        link_start=np.searchsorted(end_table.ravel()[by_function], np.arange(len(values) + 1)),
        link_at=by_function // 2,
        ends=end_table,
        rate=np.array(rates, np.float64),
        usable=np.array(usable, np.bool_).reshape(len(rates), len(arcs.tail)),
        stock_weight=stock_weight,
    )


def _plans(problem: Problem, placement: Placement) -> list[Plan | None]:
    network, plans = problem.snapshot.network, list[Plan | None]()
    nodes, arcs = iter(placement.host.tolist()), iter(placement.arc.tolist())
    for bid in problem.bids:
        host = {name: node for name, node in zip(bid.functions, nodes, strict=False) if node != NOWHERE}
        links = {
            position: [network.path(host[link.source], [] if arc == NOWHERE else [arc], to_micro(link.bandwidth))]
            for position, (link, arc) in enumerate(zip(bid.request.links, arcs, strict=False))
            if link.source in host and link.target in host
        }
        plans.append(Plan({name: network.node_ids[node] for name, node in host.items()}, links=links) if host else None)
    return plans
