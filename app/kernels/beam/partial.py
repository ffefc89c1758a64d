"""Partial embeddings, and the step that extends one by a task."""

from typing import NamedTuple

import numpy as np

from app.kernels.beam.layout import HOPS, JITTER, LATENCY, Layout, Stops
from app.kernels.beam.router import Remaining, Scratch, Trip, admit_operator, new_scratch, route
from app.kernels.jit import kernel, lean_kernel
from app.model.network import Arcs, Floats, Ints, Mask

UNPLACED = -1
MOST_LOG_ENTRIES = 20_000_000


class Partials(NamedTuple):
    """A row for each partial embedding."""

    free: Floats  # [row, stock]
    host: Ints  # [row, task]
    delay: Floats  # [row, stop]: of the hop that leads to the stop
    trusted: Mask  # [row, trust scope, operator]: who may still join
    weight: Floats
    routes: Ints  # the row's latest entry in the route log


class RouteLog(NamedTuple):
    """Paths of all rows, append-only: previous entry, flow, rate, length, then the arcs. `used` has one number."""

    entries: Ints
    used: Ints


class Workspace(NamedTuple):
    """All that one search writes."""

    rows: Partials
    log: RouteLog
    scratch: Scratch


@kernel
def new_workspace(layout: Layout, width: int) -> Workspace:
    """Room for two generations of width + 1 rows. Only row 0 is filled, with the empty embedding."""
    arcs, residual, tasks, flows, stops = layout
    count, most_paths = 2 * (width + 1), 1
    for paths in flows.max_paths:
        most_paths = max(most_paths, paths)
    rows = Partials(
        np.empty((count, len(residual.free))),
        np.empty((count, len(tasks.weight)), np.int64),
        np.empty((count, len(stops.task))),
        np.empty((count, tasks.scopes.shape[1], len(residual.trusts)), np.bool_),
        np.empty(count),
        np.empty(count, np.int64),
    )
    for stock in range(len(residual.free)):
        rows.free[0, stock] = residual.free[stock]
    rows.host[0], rows.delay[0], rows.trusted[0], rows.weight[0], rows.routes[0] = UNPLACED, 0.0, True, 0.0, -1
    entries = min(2 * count * len(flows.rate) * most_paths * (4 + len(residual.operator)), MOST_LOG_ENTRIES)
    log = RouteLog(np.empty(entries, np.int64), np.zeros(1, np.int64))
    return Workspace(rows, log, new_scratch(arcs, most_paths, len(residual.trusts)))


@kernel
def routes_of(log: RouteLog, latest: int) -> Ints:
    """A row's paths, the latest first: for each its flow, rate and length, then its arcs."""
    routes, size, entry = np.empty(log.used[0], np.int64), 0, latest
    while entry >= 0:
        for at in range(entry + 1, entry + 4 + log.entries[entry + 3]):
            routes[size], size = log.entries[at], size + 1
        entry = log.entries[entry]
    return routes[:size]


@lean_kernel
def copy_row(rows: Partials, source: int, target: int) -> None:
    free_from, free_to = rows.free[source], rows.free[target]
    for stock in range(len(free_from)):
        free_to[stock] = free_from[stock]
    for task in range(rows.host.shape[1]):
        rows.host[target, task] = rows.host[source, task]
    for stop in range(rows.delay.shape[1]):
        rows.delay[target, stop] = rows.delay[source, stop]
    for scope in range(rows.trusted.shape[1]):
        for operator in range(rows.trusted.shape[2]):
            rows.trusted[target, scope, operator] = rows.trusted[source, scope, operator]
    rows.weight[target], rows.routes[target] = rows.weight[source], rows.routes[source]


@lean_kernel
def extend(
    layout: Layout, workspace: Workspace, row: int, task: int, node: int, bounds: Floats, bounds_of_flow: Ints
) -> bool:
    """Put the task on a node that has room for it, and route its flows to earlier tasks. False spoils the row."""
    arcs, residual, tasks, flows, stops = layout
    rows, log, scratch = workspace
    free, host, delay, first = rows.free[row], rows.host[row], rows.delay[row], flows.start[task]
    host[task] = node
    for resource in range(residual.node_stock.shape[1]):
        need = tasks.fixed_need[task, resource] + tasks.copies[task, node] * tasks.copy_need[task, resource]
        free[residual.node_stock[node, resource]] -= need
    for scope in range(tasks.scopes.shape[1]):
        if tasks.scopes[task, scope]:
            admit_operator(residual.trusts, residual.operator[node], rows.trusted[row, scope])
    for flow in range(first, flows.start[task + 1]):
        if flows.stop[flow] >= 0:
            delay[flows.stop[flow]] = bounds[bounds_of_flow[flow - first], 1 + LATENCY, node]
    for flow in range(first, flows.start[task + 1]):
        goal, stop, max_latency = host[flows.earlier[flow]], flows.stop[flow], flows.limits[flow, LATENCY]
        if goal == UNPLACED:
            continue
        if stop >= 0:
            slack = _slack(stops, stops.chain[stop], host, delay)
            if slack < 0:
                return False
            max_latency = min(max_latency, delay[stop] + slack)
        trip = Trip(
            node,
            goal,
            flows.is_outward[flow],
            flows.rate[flow],
            flows.back[flow],
            flows.max_paths[flow],
            max_latency,
            flows.limits[flow, JITTER],
            flows.limits[flow, HOPS],
            bounds[bounds_of_flow[flow - first]],
        )
        paths, weight, latency = route(
            arcs, residual, trip, Remaining(free, rows.trusted[row, flows.scope[flow]]), scratch
        )
        if not paths:
            return False
        rows.weight[row] += weight
        if stop >= 0:
            delay[stop] = latency
        for path in range(paths):
            at, length, entries = log.used[0], scratch.lengths[path], log.entries
            if at + 4 + length > len(entries):
                return False
            entries[at], entries[at + 1], entries[at + 3] = rows.routes[row], flow, length
            entries[at + 2] = int(scratch.shares[path])
            for step in range(length):
                entries[at + 4 + step] = scratch.paths[path, step]
            rows.routes[row], log.used[0] = at, at + 4 + length
    return True


@lean_kernel
def _slack(stops: Stops, chain: int, host: Ints, delay: Floats) -> float:
    """The chain's limit less the least latency that it can still have. It has a placed stop."""
    least, previous, previous_node = 0.0, -1, -1
    for stop in range(stops.start[chain], stops.start[chain + 1]):
        node = host[stops.task[stop]]
        if node == UNPLACED:
            continue
        if previous < 0:
            least = stops.behind[stop, node]
        elif previous == stop - 1:
            least += delay[stop] + stops.processing[stop, node]
        else:
            by_ahead = stops.ahead[previous, previous_node] - stops.ahead[stop, node]
            by_behind = stops.behind[stop, node] - stops.behind[previous, previous_node]
            least += max(by_ahead, by_behind, stops.processing[stop, node])
        previous, previous_node = stop, node
    return stops.limit[chain] - least - stops.ahead[previous, previous_node]


@lean_kernel
def crowding(arcs: Arcs, arc_free: Floats, free: Floats, host: Ints, unrouted: Floats) -> float:
    """How hard the traffic still to be routed presses on its hosts' links; infinite if it cannot get out."""
    total = 0.0
    for task in range(len(host)):
        node = host[task]
        if node == UNPLACED or unrouted[task] <= 0:
            continue
        around = 0.0
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            if arc_free[arc] > 0:
                around += free[arcs.stock[arc]]
        for position in range(arcs.in_start[node], arcs.in_start[node + 1]):
            arc = arcs.in_arc[position]
            if arc_free[arc] > 0 and not arcs.is_shared[arc]:
                around += free[arcs.stock[arc]]
        if around < unrouted[task]:
            return np.inf
        total += unrouted[task] * (unrouted[task] / around) ** 2
    return total
