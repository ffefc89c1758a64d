"""Beam search for any function graph: place one task at a time, keeping the most promising partial embeddings."""

import numpy as np

from app.kernels.beam.layout import HOPS, JITTER, LATENCY, Flows, ResidualArrays, Stops, Tasks
from app.kernels.beam.lookahead import measure_arcs, weigh_arcs
from app.kernels.beam.partial import UNPLACED, Partials, RouteLog, copy_row, crowding, extend
from app.kernels.beam.router import Scratch
from app.kernels.clock import is_past
from app.kernels.heap import drop_least, push
from app.kernels.jit import kernel
from app.kernels.paths.shortest import dijkstra_nearby
from app.model.network import Arcs, Floats, Ints

# Extensions are tried in order of a lower bound until none can enter the beam, or this many per place in it.
TRIES_PER_PLACE = 3
TRIES_PER_PLACE_WHILE_SHORT = 12
WITHIN_LIMITS = 2 + HOPS  # the last row of a bound


@kernel
def search(
    arcs: Arcs,
    residual: ResidualArrays,
    tasks: Tasks,
    flows: Flows,
    stops: Stops,
    futures: Floats,
    rows: Partials,
    scratch: Scratch,
    log: RouteLog,
    deadline: float,
) -> int:
    """Returns the row of the best whole embedding, or -1. `rows` has room for two generations of width + 1."""
    count, nodes = tasks.weight.shape
    width = len(rows.weight) // 2 - 1
    beam, size = np.zeros(width, np.int64), 1
    rank = np.zeros(len(rows.weight))
    # For each row, the futures of the flows from its placed tasks to the unplaced ones.
    promised = np.zeros(len(rows.weight))
    unrouted = _traffic_between_hosts(tasks, flows)
    keys, items = np.empty(width * (nodes + 1)), np.empty(width * (nodes + 1), np.int64)
    for task in range(count):
        bounds, bounds_of = _bound_flows(arcs, residual, flows, rows, beam[:size], task, deadline)
        if is_past(deadline):
            return -1
        hanging = np.zeros(nodes)
        for flow in range(flows.start[task + 1], len(flows.rate)):
            if flows.earlier[flow] == task:
                for node in range(nodes):
                    hanging[node] += futures[flow, node]
        for flow in range(flows.start[task], flows.start[task + 1]):
            if tasks.apart[task, flows.earlier[flow]]:
                unrouted[task] -= flows.rate[flow]
                unrouted[flows.earlier[flow]] -= flows.rate[flow]
        waiting, hosting = 0, np.empty((size, nodes))
        for place in range(size):
            row = beam[place]
            _weigh_hosts(residual, tasks, rows, row, task, hosting[place])
            for flow in range(flows.start[task], flows.start[task + 1]):
                if rows.host[row, flows.earlier[flow]] != UNPLACED:
                    promised[row] -= futures[flow, rows.host[row, flows.earlier[flow]]]
            so_far = rows.weight[row] + promised[row]
            for node in range(nodes):
                least = so_far + hosting[place, node] + hanging[node]
                if least < np.inf:
                    for position in range(bounds_of.shape[1]):
                        least += bounds[bounds_of[place, position], WITHIN_LIMITS, node]
                    if least < np.inf:
                        waiting = push(keys, items, waiting, least, place * (nodes + 1) + node)
            if tasks.skip_weight[task] < np.inf:
                waiting = push(keys, items, waiting, so_far + tasks.skip_weight[task], place * (nodes + 1) + nodes)

        parents = beam.copy()
        first_row = (width + 1) * ((task + 1) % 2)
        child, size, worst, tries = first_row, 0, 0, 0
        while waiting:
            least, place, node = keys[0], items[0] // (nodes + 1), items[0] % (nodes + 1)
            waiting = drop_least(keys, items, waiting)
            tries += 1
            if size == width and (least >= rank[beam[worst]] or tries > TRIES_PER_PLACE * width):
                break
            if size and tries > TRIES_PER_PLACE_WHILE_SHORT * width:
                break
            if tries % 32 == 0 and is_past(deadline):
                return -1
            copy_row(rows, parents[place], child)
            promised[child], logged = promised[parents[place]], log.used[0]
            if node == nodes:
                rows.weight[child] += tasks.skip_weight[task]
            elif extend(
                arcs, residual, tasks, flows, stops, rows, child, task, node, bounds, bounds_of[place], scratch, log
            ):
                rows.weight[child] += hosting[place, node]
                promised[child] += hanging[node]
            else:
                log.used[0] = logged
                continue
            pressure = crowding(arcs, residual.arc_free, rows.free[child], rows.host[child], unrouted)
            rank[child] = rows.weight[child] + promised[child] + residual.crowding_weight * pressure
            if pressure == np.inf or (size == width and rank[child] >= rank[beam[worst]]):
                log.used[0] = logged
                continue
            if size < width:
                beam[size], size, child = child, size + 1, first_row + size + 1
            else:
                beam[worst], child = child, beam[worst]
            for place in range(size):
                if place == 0 or rank[beam[place]] > rank[beam[worst]]:
                    worst = place
        if not size:
            return -1
    best = beam[0]
    for place in range(size):
        if rows.weight[beam[place]] < rows.weight[best]:
            best = beam[place]
    return best


@kernel
def _traffic_between_hosts(tasks: Tasks, flows: Flows) -> Floats:
    """By task, the traffic that must leave or enter its host. None where a neighbour may stay unplaced."""
    traffic = np.zeros(len(tasks.weight))
    for flow in range(len(flows.rate)):
        earlier, later = flows.earlier[flow], flows.later[flow]
        if tasks.apart[earlier, later] and min(tasks.skip_weight[earlier], tasks.skip_weight[later]) == np.inf:
            traffic[earlier] += flows.rate[flow]
            traffic[later] += flows.rate[flow]
    return traffic


@kernel
def _weigh_hosts(residual: ResidualArrays, tasks: Tasks, rows: Partials, row: int, task: int, weight: Floats) -> None:
    """The weight of the task on each node, given one partial embedding; infinite where that rules it out."""
    free, host = rows.free[row], rows.host[row]
    for node in range(len(weight)):
        weight[node] = tasks.weight[task, node]
        if weight[node] < np.inf and residual.operator[node] >= 0:
            for scope in range(tasks.scopes.shape[1]):
                if tasks.scopes[task, scope] and not rows.trusted[row, scope, residual.operator[node]]:
                    weight[node] = np.inf
    if not tasks.is_function[task]:
        return
    is_open = np.zeros(len(weight), np.bool_)
    for other in range(task):
        node = host[other]
        if node == UNPLACED or not tasks.is_function[other]:
            continue
        is_open[node] = True
        if tasks.apart[task, other]:
            weight[node] = np.inf
        for resource in range(residual.node_stock.shape[1]):
            need = tasks.fixed_need[task, resource] + tasks.copies[task, node] * tasks.copy_need[task, resource]
            if need > free[residual.node_stock[node, resource]]:
                weight[node] = np.inf
    for node in range(len(weight)):
        if not is_open[node]:
            weight[node] += residual.opening_weight[node]


@kernel
def _bound_flows(
    arcs: Arcs, residual: ResidualArrays, flows: Flows, rows: Partials, beam: Ints, task: int, deadline: float
) -> tuple[Floats, Ints]:
    """For each flow of the task and each host that its earlier end has in the beam, bounds from every node.

    The rows of a bound are weight, latency, jitter, hops, and the weight again but infinite where a limit is broken.
    They ignore what the slice itself has taken, so partial embeddings that agree on that host share them. Bound 0 is
    all zeros, for an unplaced end. Also returns [place in the beam, flow of the task] -> bound.
    """
    nodes, first, last = len(residual.operator), flows.start[task], flows.start[task + 1]
    bounds_of, roots, count = np.zeros((len(beam), last - first), np.int64), np.zeros(nodes, np.int64), 1
    for flow in range(first, last):
        flow_start = count
        for place in range(len(beam)):
            root = rows.host[beam[place], flows.earlier[flow]]
            if root != UNPLACED:
                if roots[root] < flow_start:
                    roots[root], count = count, count + 1
                bounds_of[place, flow - first] = roots[root]
    bounds, weight, ones = np.zeros((count, 5, nodes)), np.empty(len(arcs.tail)), np.ones(len(arcs.tail))
    for flow in range(first, last):
        rate = flows.rate[flow]
        least_room = rate if flows.max_paths[flow] == 1 else min(rate, 1.0)
        for kind in range(4):
            limit = flows.limits[flow, kind - 1] if kind else np.inf
            if kind == 0:
                weigh_arcs(residual, rate, least_room, weight)
            elif limit < np.inf or (kind == 1 + LATENCY and flows.stop[flow] >= 0):
                measure = arcs.latency if kind == 1 + LATENCY else arcs.jitter if kind == 1 + JITTER else ones
                measure_arcs(residual, measure, least_room, weight)
            else:
                continue
            done = 0
            for place in range(len(beam)):
                index = bounds_of[place, flow - first]
                if index <= done:
                    continue
                if (index % 16 == 0 or nodes > 1000) and is_past(deadline):
                    return bounds, bounds_of
                done, row = index, bounds[index, kind]
                for node in range(nodes):
                    row[node] = np.inf
                row[rows.host[beam[place], flows.earlier[flow]]] = 0.0
                dijkstra_nearby(arcs, weight, row, not flows.is_outward[flow], residual.horizon)
                for node in range(nodes):
                    if kind == 0:
                        bounds[index, WITHIN_LIMITS, node] = row[node]
                    elif row[node] > limit:
                        bounds[index, WITHIN_LIMITS, node] = np.inf
    return bounds, bounds_of
