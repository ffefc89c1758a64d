"""Routes flows, keeping their cost and the breaches of latency and bandwidth up to date.

A move works on the *touched* flows, each of which remembers its old route, so that the move can be taken back.
"""

import numpy as np

from app.kernels.annealing.design.hosting import breach, take
from app.kernels.annealing.design.state import AMOUNT, BANDWIDTH, BROKEN, LATENCY, Records, Roads, Traffic
from app.kernels.heap import drop_least, push
from app.kernels.jit import lean_kernel
from app.model.network import Floats, Ints

MOST_LATENESS = 5.0  # in latency scales; an unreachable end counts no more than this
HOP_WEIGHT = 1e-7  # in typical costs of a copy: fewer links only break ties
MOST_EVICTED = 6


@lean_kernel
def follow_functions(
    traffic: Traffic, remaining: Records, functions: Records, moved: Ints, count: int, totals: Floats
) -> int:
    """Touch the flows whose ends have moved, giving each its least possible latency. Returns how many are touched."""
    touched = 0
    for at in range(count):
        for slot in range(traffic.incident_start[moved[at]], traffic.incident_start[moved[at] + 1]):
            flow = traffic.flows[traffic.incident[slot]]
            start = _node_of(functions, flow.start_function, flow.start_node)
            end = _node_of(functions, flow.end_function, flow.end_node)
            if start != flow.start or end != flow.end:
                traffic.touched[touched] = traffic.incident[slot]
                touched += 1
                _remember(flow)
                flow.start, flow.end = start, end
                enters = flow.chain >= 0 and flow.end_function >= 0
                processing = traffic.processing[flow.end_function, end] if enters else 0.0
                _set_latency(
                    flow, traffic.chains, remaining[end, start].latency, processing, traffic.latency_scale, totals
                )
    return touched


@lean_kernel
def touch(traffic: Traffic, roads: Roads, index: int, touched: int, totals: Floats) -> int:
    """Take up a flow whose ends stay. Returns the new number of touched flows."""
    flow = traffic.flows[index]
    if flow.mark:
        return touched
    _remember(flow)
    traffic.touched[touched] = index
    least = roads.remaining[flow.end, flow.start].latency
    _set_latency(flow, traffic.chains, least, flow.processing, traffic.latency_scale, totals)
    return touched + 1


@lean_kernel
def touch_crowded(traffic: Traffic, roads: Roads, touched: int, totals: Floats) -> int:
    """Touch a few flows that cross an overfull link."""
    flows, most = traffic.flows, touched + 1 + np.random.randint(MOST_EVICTED)
    index = np.random.randint(len(flows))
    for _ in range(len(flows)):
        index = index + 1 if index + 1 < len(flows) else 0
        for step in range(flows[index].length):
            stock = roads.stocks[roads.arcs[traffic.routes[index, step]].stock]
            # Small flows are many, and rarely the cure.
            if stock.used > stock.free and flows[index].rate > np.random.random() * min(
                stock.used - stock.free, roads.rate_scale
            ):
                touched = touch(traffic, roads, index, touched, totals)
                break
        if touched >= most:
            break
    return touched


@lean_kernel
def lift(traffic: Traffic, roads: Roads, first: int, end: int, totals: Floats) -> None:
    """Free the bandwidth of a range of the touched flows."""
    for at in range(first, end):
        index = traffic.touched[at]
        flow = traffic.flows[index]
        for step in range(flow.length):
            arc = traffic.old_routes[index, step] = traffic.routes[index, step]
            take(roads.stocks[roads.arcs[arc].stock], -flow.rate, roads.rate_scale, totals, BANDWIDTH)
        flow.length = 0


@lean_kernel
def lay(traffic: Traffic, roads: Roads, first: int, end: int, weights: Floats, ceiling: float, totals: Floats) -> None:
    """Route a range of the touched flows in random order, large ones first. Gives up once above the ceiling."""
    touched, flows = traffic.touched, traffic.flows
    for at in range(first, end - 1):
        other = at + np.random.randint(end - at)
        touched[at], touched[other] = touched[other], touched[at]
    for large in (True, False):
        for at in range(first, end):
            index = touched[at]
            flow = flows[index]
            if flow.start == flow.end or (flow.rate > 0.3 * roads.rate_scale) != large:
                continue
            allowance = flow.limit
            if flow.chain >= 0:
                chain = traffic.chains[flow.chain]
                allowance = min(allowance, chain.limit - chain.latency + flow.latency)
            node, label = flow.end, roads.labels[flow.end]
            if _find_route(roads, flow, max(allowance, flow.latency), weights, traffic.routes.shape[1]):
                flow.length = label.length
                for step in range(flow.length - 1, -1, -1):
                    arc = traffic.routes[index, step] = roads.labels[node].arc
                    take(roads.stocks[roads.arcs[arc].stock], flow.rate, roads.rate_scale, totals, BANDWIDTH)
                    node = roads.arcs[arc].tail
                latency = label.latency
            else:
                latency = flow.limit + MOST_LATENESS * traffic.latency_scale
            _set_latency(flow, traffic.chains, latency, flow.processing, traffic.latency_scale, totals)
            if energy(totals, weights) > ceiling:
                return


@lean_kernel
def take_back(traffic: Traffic, roads: Roads, touched: int, lifted: int) -> None:
    """Restore the touched flows, of which the first `lifted` have lost their routes."""
    for at in range(touched):
        index = traffic.touched[at]
        flow = traffic.flows[index]
        if at < lifted:
            for step in range(flow.length):
                roads.stocks[roads.arcs[traffic.routes[index, step]].stock].used -= flow.rate
            flow.length = flow.old_length
            for step in range(flow.length):
                arc = traffic.routes[index, step] = traffic.old_routes[index, step]
                roads.stocks[roads.arcs[arc].stock].used += flow.rate
        if flow.chain >= 0:
            traffic.chains[flow.chain].latency += (
                flow.old_latency + flow.old_processing - flow.latency - flow.processing
            )
        flow.start, flow.end, flow.mark = flow.old_start, flow.old_end, 0
        flow.latency, flow.processing = flow.old_latency, flow.old_processing


@lean_kernel
def energy(totals: Floats, weights: Floats) -> float:
    total = 0.0
    for term in range(len(weights)):
        total += weights[term] * totals[AMOUNT, term]
    return total


@lean_kernel
def _find_route(roads: Roads, flow: Records, allowance: float, weights: Floats, most_arcs: int) -> bool:
    """A* on price and overfilling, over the arcs from which the end is within the allowance. The labels hold it."""
    labels, keys, items, remaining = roads.labels, roads.heap_keys, roads.heap_items, roads.remaining
    rate, end, salt = flow.rate, flow.end, np.random.randint(1 << 30) | 1
    # The label past the last node counts the searches, so that the others need no clearing.
    mark = labels[len(labels) - 1].mark = labels[len(labels) - 1].mark + 1
    label = labels[flow.start]
    label.mark, label.weight, label.latency, label.length = mark, 0.0, 0.0, 0
    size = push(keys, items, 0, 0.0, flow.start)
    while size:
        node = items[0]
        size = drop_least(keys, items, size)
        label = labels[node]
        if node == end:
            return True
        if label.settled == mark or label.length == most_arcs:
            continue
        label.settled = mark
        for index in range(roads.out_start[node], roads.out_start[node + 1]):
            arc = roads.arcs[index]
            ahead, reached, latency = remaining[end, arc.head], labels[arc.head], label.latency + arc.latency
            if latency + ahead.latency > allowance or reached.settled == mark:
                continue
            stock = roads.stocks[arc.stock]
            noise = (((index + 1) * salt >> 12) & 255) / 512
            weight = label.weight + rate * stock.price + HOP_WEIGHT * (1 + noise)
            excess = stock.used - stock.free
            if excess + rate > 0:
                weight += weights[BANDWIDTH] * (
                    breach(excess + rate, roads.rate_scale) - breach(excess, roads.rate_scale)
                )
            if reached.mark != mark or weight < reached.weight:
                reached.mark, reached.weight, reached.latency = mark, weight, latency
                reached.arc, reached.length = index, label.length + 1
                size = push(keys, items, size, weight + rate * ahead.price + 1.5 * HOP_WEIGHT * ahead.hops, arc.head)
    return False


@lean_kernel
def _node_of(functions: Records, function: int, fixed: int) -> int:
    return functions[function].place if function >= 0 and functions[function].place >= 0 else fixed


@lean_kernel
def _remember(flow: Records) -> None:
    flow.old_start, flow.old_end, flow.old_length, flow.mark = flow.start, flow.end, flow.length, 1
    flow.old_latency, flow.old_processing = flow.latency, flow.processing


@lean_kernel
def _set_latency(
    flow: Records, chains: Records, latency: float, processing: float, scale: float, totals: Floats
) -> None:
    _count_lateness(flow.latency - flow.limit, latency - flow.limit, scale, totals)
    if flow.chain >= 0:
        chain = chains[flow.chain]
        before = chain.latency - chain.limit
        chain.latency += latency + processing - flow.latency - flow.processing
        _count_lateness(before, chain.latency - chain.limit, scale, totals)
    flow.latency, flow.processing = latency, processing


@lean_kernel
def _count_lateness(before: float, after: float, scale: float, totals: Floats) -> None:
    if before > 0 or after > 0:
        most = MOST_LATENESS * scale
        totals[AMOUNT, LATENCY] += breach(min(after, most), scale) - breach(min(before, most), scale)
        totals[BROKEN, LATENCY] += int(after > 0) - int(before > 0)
