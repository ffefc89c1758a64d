"""The depth-first search of BnB*: a host for each stop of a chain, in one given order."""

from typing import NamedTuple

import numpy as np

from app.kernels.clock import is_past
from app.kernels.jit import kernel
from app.kernels.paths.shortest import shortest_tree
from app.model.network import Arcs, Floats, Ints, Mask

WORK_BETWEEN_CLOCKS = 100_000
TIE = 1e-9  # relative; scores this close are equal but for rounding


class Stops(NamedTuple):
    """A chain's functions in order. An end of the chain is a stop that has one host and no demand."""

    allowed: Mask  # by stop and node
    processing: Floats  # by stop and node
    demand: Floats  # by stop and resource
    apart: Mask  # by two stops: they may not share a node
    rate: Floats  # of the hop that leads to each stop
    hop_limit: Floats
    latency_limit: float


class Scoring(NamedTuple):
    """Stocks are scored in groups: one for each node resource, and a last one for the links."""

    group: Ints  # by stock; -1 for a stock that is out of service
    weight: Floats
    size: Floats
    capacity: Floats
    remaining: Floats  # the sum of what is free, and then the sum of its squares, each by group


class Limits(NamedTuple):
    branches: float  # beta: the most hosts that one call of the search descends into
    improve_until: float  # once there is an answer
    seek_until: float


@kernel
def search_hosts(
    arcs: Arcs, length: Floats, node_stock: Ints, stops: Stops, scoring: Scoring, free: Floats, limits: Limits
) -> tuple[float, Ints, Ints]:
    """The best score g + h (inf if none), its hosts, and for each stop the tree of arcs that leads to it.

    `free` is left in any state.
    """
    count, nodes = stops.allowed.shape
    groups, resources = len(scoring.weight), node_stock.shape[1]
    # Row d + 1 of `state` holds, once stop d is placed: `remaining`, then g, then the latency.
    g_at, latency_at = 2 * groups, 2 * groups + 1
    state = np.zeros((count + 1, 2 * groups + 2))
    for at in range(2 * groups):
        state[0, at] = scoring.remaining[at]
    hosts, trees = np.full(count, -1, np.int64), np.full((count, nodes), -1, np.int64)
    best, best_hosts, best_trees = np.inf, hosts.copy(), trees.copy()
    taken, amounts = np.empty((count, nodes + resources), np.int64), np.empty((count, nodes + resources))
    held, usable = np.zeros(count, np.int64), np.empty(len(length))
    descents = np.zeros(count, np.int64)
    depth = work = 0
    is_past(0.0)  # its first call is slow, and a warm-up is too short to reach the one below
    while depth >= 0:
        for at in range(held[depth]):
            free[taken[depth, at]] += amounts[depth, at]
        held[depth] = 0
        node = hosts[depth] = hosts[depth] + 1
        if node == nodes or descents[depth] >= limits.branches:
            depth -= 1
            continue
        work += 1 + depth + groups
        if work > WORK_BETWEEN_CLOCKS:
            work = 0
            if is_past(limits.improve_until if best < np.inf else limits.seek_until):
                break
        fits = stops.allowed[depth, node] and (depth == 0 or node == hosts[depth - 1] or trees[depth, node] >= 0)
        for earlier in range(depth):
            if hosts[earlier] == node and stops.apart[depth, earlier]:
                fits = False
        size = 0
        for resource in range(resources):
            if fits and stops.demand[depth, resource] > 0:
                stock = node_stock[node, resource]
                fits = stock >= 0 and free[stock] >= stops.demand[depth, resource]
                taken[depth, size], amounts[depth, size] = stock, stops.demand[depth, resource]
                size += 1
        if not fits:
            continue
        delay, arc = 0.0, trees[depth, node]
        while arc >= 0:
            if stops.rate[depth] > 0:
                taken[depth, size], amounts[depth, size] = arcs.stock[arc], stops.rate[depth]
                size += 1
            delay += arcs.latency[arc]
            arc = trees[depth, arcs.tail[arc]]
            work += 1
        now = state[depth + 1]
        for at in range(len(now)):
            now[at] = state[depth, at]
        now[latency_at] += delay + stops.processing[depth, node]
        if delay > stops.hop_limit[depth] or now[latency_at] > stops.latency_limit:
            continue
        held[depth] = size
        for at in range(size):
            stock, amount = taken[depth, at], amounts[depth, at]
            group = scoring.group[stock]
            now[g_at] += scoring.weight[group] * amount / free[stock]
            now[group] -= amount
            now[groups + group] -= amount * (2 * free[stock] - amount)
            free[stock] -= amount
        score = now[g_at]
        for group in range(groups):
            variance = now[groups + group] / scoring.size[group] - (now[group] / scoring.size[group]) ** 2
            if variance > 0:
                score += scoring.weight[group] * np.sqrt(variance) / scoring.capacity[group]
        if score >= best * (1 - TIE):
            continue
        descents[depth] += 1
        if depth == count - 1:
            best, best_hosts, best_trees = score, hosts.copy(), trees.copy()
            work += count * nodes
            continue
        depth += 1
        hosts[depth], descents[depth] = -1, 0
        for arc in range(len(length)):
            usable[arc] = length[arc] if free[arcs.stock[arc]] >= stops.rate[depth] else np.inf
        tree = shortest_tree(arcs, usable, node, False)[1]
        for other in range(nodes):
            trees[depth, other] = tree[other]
        work += 4 * (len(length) + nodes)
    return best, best_hosts, best_trees
