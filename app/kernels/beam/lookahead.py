"""Lower bounds that tell the beam search what the tasks still to be placed will need."""

import numpy as np

from app.kernels.beam.layout import Flows, ResidualArrays, Stops, Tasks
from app.kernels.clock import is_past
from app.kernels.jit import kernel, lean_kernel
from app.kernels.paths.distances import lower_distances
from app.kernels.paths.shortest import dijkstra
from app.kernels.paths.two_way import has_room
from app.model.network import Arcs, Floats


@lean_kernel
def weigh_arcs(arcs: Arcs, residual: ResidualArrays, flows: Flows, flow: int, share: float, weight: Floats) -> None:
    """Infinite where less than this share of the flow fits."""
    room, fixed, per_rate = residual.arc_free, residual.arc_weight, residual.rate_weight
    rate, back = flows.rate[flow], flows.back[flow]
    for arc in range(len(weight)):
        weight[arc] = fixed[arc] + rate * per_rate[arc] if room[arc] >= share * rate else np.inf
    for arc in range(len(weight) if back else 0):
        fits = has_room(arcs, residual.free, arc, share * rate, share * back)
        weight[arc] += back * residual.back_weight[arc] if fits else np.inf


@lean_kernel
def measure_arcs(residual: ResidualArrays, measure: Floats, least_room: float, weight: Floats) -> None:
    room = residual.arc_free
    for arc in range(len(weight)):
        weight[arc] = measure[arc] if room[arc] >= least_room else np.inf


@kernel
def bound_latency(
    arcs: Arcs, residual: ResidualArrays, tasks: Tasks, flows: Flows, stops: Stops, deadline: float
) -> None:
    """Fill `behind` and `ahead`, and rule out the hosts through which a chain would be too slow.

    With a short horizon, a stop is bounded by its distance from the chain's ends alone, at two searches a chain.
    """
    nodes, latency = tasks.weight.shape[1], np.empty(len(arcs.tail))
    is_exact = residual.horizon >= nodes
    # However a hop is split, one path carries this much, and the hop is at least as slow as that path.
    least_room = np.zeros(len(stops.task))
    for flow in range(len(flows.rate)):
        if flows.stop[flow] >= 0:
            least_room[flows.stop[flow]] = flows.rate[flow] / flows.max_paths[flow]
    for chain in range(len(stops.limit)):
        first, last = stops.start[chain], stops.start[chain + 1] - 1
        for backward in (False, True):
            bounds = stops.ahead if backward else stops.behind
            for step in range(last - first + 1):
                if is_past(deadline):
                    return
                stop = last - step if backward else first + step
                row, previous = bounds[stop], stop + 1 if backward else stop - 1
                if step:
                    passed = stops.processing[previous]
                    for node in range(nodes):
                        row[node] = bounds[previous, node] + (passed[node] if backward and is_exact else 0.0)
                if step == 1 or (step and is_exact):
                    measure_arcs(residual, arcs.latency, least_room[max(stop, previous)] if is_exact else 0.0, latency)
                    dijkstra(arcs, latency, row, backward)
                for node in range(nodes if is_exact or not step else 0):
                    if tasks.weight[stops.task[stop], node] == np.inf:
                        row[node] = np.inf
                    elif not backward:
                        row[node] += stops.processing[stop, node]
        for stop in range(first, last + 1):
            for node in range(nodes):
                if stops.behind[stop, node] + stops.ahead[stop, node] > stops.limit[chain]:
                    tasks.weight[stops.task[stop], node] = np.inf


@kernel
def weigh_futures(arcs: Arcs, residual: ResidualArrays, tasks: Tasks, flows: Flows, deadline: float) -> Floats:
    """[flow, node]: with the flow's earlier task on that node, its share of the least weight of all that follows.

    Each task splits its own weight, and the futures that hang on it, evenly among its flows to earlier tasks, and
    each flow then picks its best host independently. On a tree that is exact but for capacity.
    """
    count, nodes = tasks.weight.shape
    futures, weight = np.zeros((len(flows.rate), nodes)), np.empty(len(arcs.tail))
    totals, row = np.zeros((count, nodes)), np.empty(nodes)
    for task in range(count - 1, tasks.pinned - 1, -1):
        total, open_flows = totals[task], 0
        for node in range(nodes):
            total[node] += tasks.weight[task, node]
        for to_pinned in (True, False):
            for flow in range(flows.start[task], flows.start[task + 1]):
                earlier, outward = flows.earlier[flow], flows.is_outward[flow]
                if (earlier < tasks.pinned) != to_pinned:
                    open_flows += to_pinned
                    continue
                if is_past(deadline):
                    return futures
                weigh_arcs(arcs, residual, flows, flow, 1 / flows.max_paths[flow], weight)
                for node in range(nodes):
                    at_pin = 0.0 if tasks.weight[earlier, node] < np.inf else np.inf
                    row[node] = at_pin if to_pinned else total[node] / open_flows
                lower_distances(arcs, weight, row, outward != to_pinned, nodes)
                if to_pinned:
                    for node in range(nodes):
                        total[node] += row[node]
                    continue
                future = futures[flow]
                for node in range(nodes):
                    future[node] = np.inf if tasks.apart[earlier, task] else row[node]
                if tasks.apart[earlier, task]:
                    near, far = (arcs.tail, arcs.head) if outward else (arcs.head, arcs.tail)
                    for arc in range(len(weight)):
                        future[near[arc]] = min(future[near[arc]], weight[arc] + row[far[arc]])
                for node in range(nodes):
                    future[node] = min(future[node], tasks.skip_weight[task] / open_flows)
                    totals[earlier, node] += future[node]
    return futures
