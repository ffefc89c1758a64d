"""The cheapest walk within a latency limit through a layered network: one copy of the substrate for each hop."""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from app.kernels.clock import is_past
from app.kernels.jit import kernel, lean_kernel
from app.kernels.paths.distances import lower_distances
from app.model.network import Arcs, Floats, Ints, Mask

FOUND, NONE_EXISTS, GAVE_UP = 0, 1, 2
MOST_LABELS = 2_000_000
# Weights are compared without their last 10 bits, about 2e-13 of them, so that the order of adding decides no tie.
ROUNDING, TIED = 2.0**10 + 1, 1 + 2.0**-42
# Columns of the label tables. A step is an arc, or -1 for entering a layer.
WEIGHT, BANDWIDTH, LATENCY, HOP_LATENCY = 0, 1, 2, 3
LAYER, NODE, PARENT, STEP, SETTLED_BEFORE = 0, 1, 2, 3, 4


class Layers(NamedTuple):
    """A layer is left at a node by hosting the hop's function there; a final one, by reaching the chain's end."""

    arc_weight: Floats  # [row, arc]; infinite where the hop cannot go
    exit_weight: Floats  # [layer, node]
    exit_latency: Floats  # [layer, node]
    max_latency: Floats  # of each hop by itself
    rate: Floats
    arc_row: Ints  # by layer; hops at one rate share a row
    is_first: Mask
    is_final: Mask
    next_start: Ints  # successors of layer i, all with higher numbers: next_layer[next_start[i]:next_start[i + 1]]
    next_layer: Ints


@kernel
def least_remaining(remaining: Floats, arcs: Arcs, layers: Layers, by_latency: bool, deadline: float) -> None:
    """Fills [layer, node] with the least weight, or latency, from there to the end; unless time runs out."""
    (count, nodes), latency = remaining.shape, np.empty(len(arcs.tail))
    exits = layers.exit_latency if by_latency else layers.exit_weight
    for layer in range(count - 1, -1, -1):
        if is_past(deadline):
            break
        row, weight, leaving = remaining[layer], layers.arc_weight[layers.arc_row[layer]], layers.exit_weight[layer]
        for node in range(nodes):
            row[node] = np.inf
            if leaving[node] < np.inf:
                onward = 0.0 if layers.is_final[layer] else np.inf
                for slot in range(layers.next_start[layer], layers.next_start[layer + 1]):
                    onward = min(onward, remaining[layers.next_layer[slot], node])
                row[node] = exits[layer, node] + onward
        if by_latency:
            for arc in range(len(latency)):
                latency[arc] = arcs.latency[arc] if weight[arc] < np.inf else np.inf
        lower_distances(arcs, latency if by_latency else weight, row, True, nodes)


@kernel
def least_ahead(weight_ahead: Floats, bandwidth_ahead: Floats, arcs: Arcs, layers: Layers, deadline: float) -> None:
    """Likewise the least weight, and the least bandwidth of a walk of that weight.

    The second is 0 unless some arc is free, as only then are there many walks of one weight.
    """
    least_remaining(weight_ahead, arcs, layers, False, deadline)
    (count, nodes), rate, has_free_arc = weight_ahead.shape, np.empty(len(arcs.tail)), False
    bandwidth_ahead.fill(0.0)
    for layer in range(count):
        weight = layers.arc_weight[layers.arc_row[layer]]
        is_seen = layer > 0 and layers.arc_row[layer] == layers.arc_row[layer - 1]
        for arc in range(len(weight) if layers.rate[layer] and not is_seen else 0):
            has_free_arc |= weight[arc] == 0
    for layer in range(count - 1 if has_free_arc else -1, -1, -1):
        if is_past(deadline):
            break
        row, least, weight = bandwidth_ahead[layer], weight_ahead[layer], layers.arc_weight[layers.arc_row[layer]]
        for node in range(nodes):
            leaving, most = layers.exit_weight[layer, node], least[node] * TIED
            row[node] = 0.0 if layers.is_final[layer] and leaving < np.inf else np.inf
            for onward in layers.next_layer[layers.next_start[layer] : layers.next_start[layer + 1]]:
                if leaving + weight_ahead[onward, node] <= most < np.inf:
                    row[node] = min(row[node], bandwidth_ahead[onward, node])
        for arc in range(len(rate)):
            is_tied = weight[arc] + least[arcs.head[arc]] <= least[arcs.tail[arc]] * TIED < np.inf
            rate[arc] = layers.rate[layer] if is_tied else np.inf
        lower_distances(arcs, rate, row, True, nodes)


@kernel
def cheapest_walk(
    arcs: Arcs,
    layers: Layers,
    starts: Mask,
    is_open: Mask,
    limit: float,
    ahead: tuple[Floats, Floats, Floats],
    deadline: float,
) -> tuple[int, tuple[float, float], Ints, float]:
    """Label-setting A* among the open nodes, given the least weight, bandwidth and latency ahead.

    The walk has the least weight and, among equals, takes the least bandwidth. It is exact but for what its own parts
    take from each other. Returns a status, its weight and bandwidth, rows of (layer, node, step), and its latency.
    """
    (count, nodes), (weight_ahead, bandwidth_ahead, latency_ahead) = layers.exit_weight.shape, ahead
    room = 256 + starts.sum() * count
    sums, refs = np.empty((room, 4)), np.empty((room, 5), np.int64)
    waiting = [(0.0, 0.0, 0) for _ in range(0)]  # a whole walk's least weight and bandwidth, and the label
    last_settled = np.full((count, nodes), -1, np.int64)
    labels = pops = 0
    for layer in range(count):
        for node in range(nodes if layers.is_first[layer] else 0):
            is_start = starts[node] and is_open[node]
            if is_start and weight_ahead[layer, node] < np.inf and latency_ahead[layer, node] <= limit:
                heappush(waiting, (_rounded(weight_ahead[layer, node]), bandwidth_ahead[layer, node], labels))
                labels = _write(sums, refs, labels, (0.0, 0.0, 0.0, 0.0), (layer, node, -1, -1))
    while waiting:
        least_weight, least_bandwidth, label = heappop(waiting)
        layer, node = refs[label, LAYER], refs[label, NODE]
        weight, bandwidth = sums[label, WEIGHT], sums[label, BANDWIDTH]
        latency, hop_latency = sums[label, LATENCY], sums[label, HOP_LATENCY]
        if _is_dominated(sums, refs, last_settled[layer, node], latency, hop_latency):
            continue
        refs[label, SETTLED_BEFORE], last_settled[layer, node] = last_settled[layer, node], label
        pops += 1
        if labels > MOST_LABELS or (pops % 1024 == 0 and is_past(deadline)):
            return GAVE_UP, (least_weight, least_bandwidth), refs[:0], 0.0
        while labels + arcs.out_start[node + 1] - arcs.out_start[node] + count > len(sums):
            sums, refs = np.concatenate((sums, sums)), np.concatenate((refs, refs))

        left = weight + layers.exit_weight[layer, node]
        if left < np.inf:
            if layers.is_final[layer]:
                walk = _unwind(refs, label)
                return FOUND, (least_weight, bandwidth), walk, _latency_of(arcs, layers, walk)
            after = latency + layers.exit_latency[layer, node] if limit < np.inf else 0.0
            for slot in range(layers.next_start[layer], layers.next_start[layer + 1]):
                onward = layers.next_layer[slot]
                if weight_ahead[onward, node] < np.inf and after + latency_ahead[onward, node] <= limit:
                    estimate = left + weight_ahead[onward, node]
                    heappush(waiting, (_rounded(estimate), bandwidth + bandwidth_ahead[onward, node], labels))
                    labels = _write(sums, refs, labels, (left, bandwidth, after, 0.0), (onward, node, label, -1))
        hop_limit, wider, row = layers.max_latency[layer], bandwidth + layers.rate[layer], layers.arc_row[layer]
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            head, further = arcs.head[arc], weight + layers.arc_weight[row, arc]
            # A latency that has no limit stays 0, so that the first label to settle dominates all others.
            later = latency + arcs.latency[arc] if limit < np.inf else 0.0
            hop_later = hop_latency + arcs.latency[arc] if hop_limit < np.inf else 0.0
            estimate = further + weight_ahead[layer, head]
            if estimate == np.inf or later + latency_ahead[layer, head] > limit or hop_later > hop_limit:
                continue
            if is_open[head] and not _is_dominated(sums, refs, last_settled[layer, head], later, hop_later):
                heappush(waiting, (_rounded(estimate), wider + bandwidth_ahead[layer, head], labels))
                labels = _write(sums, refs, labels, (further, wider, later, hop_later), (layer, head, label, arc))
    return NONE_EXISTS, (np.inf, np.inf), refs[:0], 0.0


@kernel
def _latency_of(arcs: Arcs, layers: Layers, walk: Ints) -> float:
    latency = 0.0
    for row in range(1, len(walk)):
        step = walk[row, 2]
        latency += arcs.latency[step] if step >= 0 else layers.exit_latency[walk[row - 1, LAYER], walk[row, NODE]]
    return latency


@kernel
def _rounded(weight: float) -> float:
    """Veltkamp's splitting."""
    raised = ROUNDING * weight
    return raised - (raised - weight)


@lean_kernel
def _write(sums: Floats, refs: Ints, label: int, measures: tuple[float, ...], place: tuple[int, ...]) -> int:
    """Returns the number of the next label."""
    sums[label, WEIGHT], sums[label, BANDWIDTH], sums[label, LATENCY], sums[label, HOP_LATENCY] = measures
    refs[label, LAYER], refs[label, NODE], refs[label, PARENT], refs[label, STEP] = place
    return label + 1


@lean_kernel
def _is_dominated(sums: Floats, refs: Ints, settled: int, latency: float, hop_latency: float) -> bool:
    """Labels settle at a place in order of weight, so only the latencies need comparing."""
    while settled >= 0:
        if sums[settled, LATENCY] <= latency and sums[settled, HOP_LATENCY] <= hop_latency:
            return True
        settled = refs[settled, SETTLED_BEFORE]
    return False


@kernel
def _unwind(refs: Ints, last: int) -> Ints:
    length, label = 0, last
    while label >= 0:
        length, label = length + 1, refs[label, PARENT]
    walk = np.empty((length, 3), np.int64)
    for row in range(length - 1, -1, -1):
        walk[row, 0], walk[row, 1], walk[row, 2] = refs[last, LAYER], refs[last, NODE], refs[last, STEP]
        last = refs[last, PARENT]
    return walk
