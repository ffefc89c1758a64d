"""Beam search for any function graph: place one task at a time, keeping the most promising partial embeddings."""

from typing import NamedTuple

import numpy as np

from app.kernels.beam.layout import HOPS, JITTER, LATENCY, Flows, Layout, ResidualArrays, Tasks
from app.kernels.beam.lookahead import measure_arcs, weigh_arcs
from app.kernels.beam.partial import UNPLACED, Partials, Workspace, copy_row, crowding, extend, new_workspace, routes_of
from app.kernels.clock import is_past
from app.kernels.heap import drop_least, push
from app.kernels.jit import kernel, lean_kernel
from app.kernels.paths.distances import lower_distances
from app.model.network import Arcs, Floats, Ints

# Extensions are tried in order of a lower bound until none can enter the beam, or this many per place in it.
TRIES_PER_PLACE = 3
TRIES_PER_PLACE_WHILE_SHORT = 12
WITHIN_LIMITS = 2 + HOPS  # the last row of a bound


class Beam(NamedTuple):
    kept: Ints  # by place in the beam, its row
    rank: Floats  # by row
    promised: Floats  # by row: the futures of the flows from its placed tasks to the unplaced ones
    unrouted: Floats  # by task: the traffic that has still to leave or enter its host
    keys: Floats  # with `items`, the heap of extensions: a bound, and place * (nodes + 1) + node, the last for skipping
    items: Ints
    least: Floats  # likewise by node, the bounds of one parent's extensions


class Step(NamedTuple):
    """What is worked out once for placing one task."""

    task: int
    parents: Ints  # by place in the beam, the row that is extended
    hosting: Floats  # [place, node]: the task's own weight
    hanging: Floats  # by node: the futures of the task's flows to later tasks
    bounds: Floats
    bounds_of: Ints


@kernel
def search(layout: Layout, futures: Floats, width: int, deadline: float) -> tuple[Ints, Ints, float]:
    """The best whole embedding: each task's host, its `routes_of` and its weight. No hosts if it finds none."""
    arcs, residual, tasks, flows, _ = layout
    workspace, nothing = new_workspace(layout, width), np.empty(0, np.int64)
    rows, size, (count, nodes) = workspace.rows, 1, tasks.weight.shape
    beam = Beam(
        np.zeros(width, np.int64),
        np.zeros(len(rows.weight)),
        np.zeros(len(rows.weight)),
        _traffic_between_hosts(tasks, flows),
        np.empty(width * (nodes + 1)),
        np.empty(width * (nodes + 1), np.int64),
        np.empty(nodes + 1),
    )
    for task in range(count):
        parents = beam.kept[:size].copy()
        bounds, bounds_of = _bound_flows(arcs, residual, flows, rows, parents, task, deadline)
        if is_past(deadline):
            return nothing, nothing, np.inf
        hosting = _weigh_hosts(residual, tasks, rows, parents, task)
        step = Step(task, parents, hosting, _hanging_on(flows, futures, task), bounds, bounds_of)
        _redeem_flows(tasks, flows, futures, rows, beam, step)
        waiting = _queue_extensions(rows.weight, tasks.skip_weight[task], beam, step)
        size = _keep_best_extensions(layout, workspace, beam, step, waiting, deadline)
        if not size:
            return nothing, nothing, np.inf
    best = beam.kept[0]
    for row in beam.kept[:size]:
        if rows.weight[row] < rows.weight[best]:
            best = row
    return rows.host[best], routes_of(workspace.log, rows.routes[best]), rows.weight[best]


@kernel
def _hanging_on(flows: Flows, futures: Floats, task: int) -> Floats:
    hanging = np.zeros(futures.shape[1])
    for flow in range(flows.start[task + 1], len(flows.rate)):
        if flows.earlier[flow] == task:
            for node in range(len(hanging)):
                hanging[node] += futures[flow, node]
    return hanging


@lean_kernel
def _redeem_flows(tasks: Tasks, flows: Flows, futures: Floats, rows: Partials, beam: Beam, step: Step) -> None:
    """The task's flows to earlier tasks are about to be routed, so they no longer count as still to come."""
    for flow in range(flows.start[step.task], flows.start[step.task + 1]):
        earlier = flows.earlier[flow]
        if tasks.apart[step.task, earlier]:
            beam.unrouted[step.task] -= flows.rate[flow]
            beam.unrouted[earlier] -= flows.rate[flow]
        for row in step.parents:
            if rows.host[row, earlier] != UNPLACED:
                beam.promised[row] -= futures[flow, rows.host[row, earlier]]


@lean_kernel
def _queue_extensions(weight: Floats, skip_weight: float, beam: Beam, step: Step) -> int:
    """Put each parent with each possible host on the heap, by a lower bound. Returns their number."""
    _, parents, hosting, hanging, bounds, bounds_of = step
    keys, items, least, nodes, waiting = beam.keys, beam.items, beam.least, len(hanging), 0
    for place in range(len(parents)):
        so_far, own = weight[parents[place]] + beam.promised[parents[place]], hosting[place]
        for node in range(nodes):
            least[node] = so_far + own[node] + hanging[node]
        for bound in bounds_of[place]:
            routing = bounds[bound, WITHIN_LIMITS]
            for node in range(nodes):
                least[node] += routing[node]
        least[nodes] = so_far + skip_weight
        for node in range(nodes + 1):
            if least[node] < np.inf:
                waiting = push(keys, items, waiting, least[node], place * (nodes + 1) + node)
    return waiting


@lean_kernel
def _keep_best_extensions(
    layout: Layout, workspace: Workspace, beam: Beam, step: Step, waiting: int, deadline: float
) -> int:
    """Route the queued extensions, and fill the beam with the best. Returns its size; 0 if time ran out."""
    residual, rows, log = layout.residual, workspace.rows, workspace.log
    kept, rank, promised, unrouted, keys, items, _ = beam
    width, nodes = len(kept), len(step.hanging)
    first_row = (width + 1) * ((step.task + 1) % 2)
    child, size, worst, tries = first_row, 0, 0, 0
    while waiting:
        least, place, node = keys[0], items[0] // (nodes + 1), items[0] % (nodes + 1)
        waiting = drop_least(keys, items, waiting)
        tries += 1
        if size == width and (least >= rank[kept[worst]] or tries > TRIES_PER_PLACE * width):
            break
        if size and tries > TRIES_PER_PLACE_WHILE_SHORT * width:
            break
        if tries % 32 == 0 and is_past(deadline):
            return 0
        copy_row(rows, step.parents[place], child)
        promised[child], logged = promised[step.parents[place]], log.used[0]
        if node == nodes:
            rows.weight[child] += layout.tasks.skip_weight[step.task]
        elif extend(layout, workspace, child, step.task, node, step.bounds, step.bounds_of[place]):
            rows.weight[child] += step.hosting[place, node]
            promised[child] += step.hanging[node]
        else:
            log.used[0] = logged
            continue
        pressure = crowding(layout.arcs, residual.arc_free, rows.free[child], rows.host[child], unrouted)
        rank[child] = rows.weight[child] + promised[child] + residual.crowding_weight * pressure
        if pressure == np.inf or (size == width and rank[child] >= rank[kept[worst]]):
            log.used[0] = logged
            continue
        if size < width:
            kept[size], size, child = child, size + 1, first_row + size + 1
        else:
            kept[worst], child = child, kept[worst]
        for place in range(size):
            if place == 0 or rank[kept[place]] > rank[kept[worst]]:
                worst = place
    return size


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
def _weigh_hosts(residual: ResidualArrays, tasks: Tasks, rows: Partials, parents: Ints, task: int) -> Floats:
    """[place in the beam, node]: the weight of the task; infinite where that partial embedding rules it out."""
    nodes = len(residual.operator)
    hosting, opening = np.empty((len(parents), nodes)), np.empty(nodes)
    for place, row in enumerate(parents):
        weight = hosting[place]
        for node in range(nodes):
            weight[node] = tasks.weight[task, node]
        for node in range(nodes if len(residual.trusts) else 0):
            if weight[node] < np.inf and residual.operator[node] >= 0:
                for scope in range(tasks.scopes.shape[1]):
                    if tasks.scopes[task, scope] and not rows.trusted[row, scope, residual.operator[node]]:
                        weight[node] = np.inf
        if not tasks.is_function[task]:
            continue
        for node in range(nodes):
            opening[node] = residual.opening_weight[node]
        for other in range(task):
            node = rows.host[row, other]
            if node == UNPLACED or not tasks.is_function[other]:
                continue
            opening[node] = 0.0
            if tasks.apart[task, other]:
                weight[node] = np.inf
            for resource in range(residual.node_stock.shape[1]):
                need = tasks.fixed_need[task, resource] + tasks.copies[task, node] * tasks.copy_need[task, resource]
                if need > rows.free[row, residual.node_stock[node, resource]]:
                    weight[node] = np.inf
        for node in range(nodes):
            weight[node] += opening[node]
    return hosting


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
                weigh_arcs(arcs, residual, flows, flow, least_room / rate if rate else 1.0, weight)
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
                done, row, within = index, bounds[index, kind], bounds[index, WITHIN_LIMITS]
                for node in range(nodes):
                    row[node] = np.inf
                row[rows.host[beam[place], flows.earlier[flow]]] = 0.0
                lower_distances(arcs, weight, row, not flows.is_outward[flow], residual.horizon)
                for node in range(nodes):
                    within[node] = row[node] if kind == 0 else within[node] if row[node] <= limit else np.inf
    return bounds, bounds_of
