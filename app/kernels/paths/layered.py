"""The cheapest walk within a latency limit through a layered network: one copy of the substrate for each hop."""

from typing import NamedTuple

import numpy as np

from app.kernels.clock import is_past
from app.kernels.heap import drop_least, push
from app.kernels.jit import kernel
from app.kernels.paths.shortest import dijkstra
from app.model.network import Arcs, Floats, Ints, Mask

FOUND, NONE_EXISTS, GAVE_UP = 0, 1, 2
MOST_LABELS = 2_000_000
# Columns of the label tables. A step is an arc, or -1 for entering a layer.
WEIGHT, LATENCY, HOP_LATENCY = 0, 1, 2
LAYER, NODE, PARENT, STEP, SETTLED_BEFORE = 0, 1, 2, 3, 4


class Layers(NamedTuple):
    """A layer is left at a node by hosting the hop's function there; a final one, by reaching the chain's end."""

    arc_weight: Floats  # [layer, arc]; infinite where the hop cannot go
    exit_weight: Floats  # [layer, node]
    exit_latency: Floats  # [layer, node]
    max_latency: Floats  # of each hop by itself
    is_first: Mask
    is_final: Mask
    next_start: Ints  # successors of layer i, all with higher numbers: next_layer[next_start[i]:next_start[i + 1]]
    next_layer: Ints


@kernel
def least_remaining(arcs: Arcs, layers: Layers, by_latency: bool, deadline: float) -> Floats:
    """[layer, node]: the least weight, or latency, from there to the end. Zeros where time ran out."""
    count, nodes = layers.exit_weight.shape
    remaining, latency = np.zeros((count, nodes)), np.empty(len(arcs.tail))
    exits = layers.exit_latency if by_latency else layers.exit_weight
    for layer in range(count - 1, -1, -1):
        if is_past(deadline):
            break
        row, weight = remaining[layer], layers.arc_weight[layer]
        for node in range(nodes):
            row[node] = np.inf
            if layers.exit_weight[layer, node] < np.inf:
                onward = 0.0 if layers.is_final[layer] else np.inf
                for slot in range(layers.next_start[layer], layers.next_start[layer + 1]):
                    onward = min(onward, remaining[layers.next_layer[slot], node])
                row[node] = exits[layer, node] + onward
        if by_latency:
            for arc in range(len(latency)):
                latency[arc] = arcs.latency[arc] if weight[arc] < np.inf else np.inf
        dijkstra(arcs, latency if by_latency else weight, row, True)
    return remaining


@kernel
def cheapest_walk(
    arcs: Arcs, layers: Layers, starts: Ints, limit: float, weight_ahead: Floats, latency_ahead: Floats, deadline: float
) -> tuple[int, float, Ints]:
    """Label-setting A*, given `least_remaining`. Returns a status, the weight, and rows of (layer, node, step).

    It is exact but for what the walk's own parts take from each other. On giving up, the weight is a bound.
    """
    count, nodes = layers.exit_weight.shape
    room = 1024 + len(starts) * count
    sums, refs = np.empty((room, 3)), np.empty((room, 5), np.int64)
    keys, items = np.empty(room), np.empty(room, np.int64)
    last_settled = np.full((count, nodes), -1, np.int64)
    labels = size = 0
    for layer in range(count):
        for node in starts:
            if layers.is_first[layer] and weight_ahead[layer, node] < np.inf and latency_ahead[layer, node] <= limit:
                _write(sums, refs, labels, 0.0, 0.0, 0.0, layer, node, -1, -1)
                size = push(keys, items, size, weight_ahead[layer, node], labels)
                labels += 1
    pops = 0
    while size:
        key, label = keys[0], items[0]
        size = drop_least(keys, items, size)
        layer, node = refs[label, LAYER], refs[label, NODE]
        weight, latency, hop_latency = sums[label, WEIGHT], sums[label, LATENCY], sums[label, HOP_LATENCY]
        if _is_dominated(sums, refs, last_settled[layer, node], latency, hop_latency):
            continue
        refs[label, SETTLED_BEFORE], last_settled[layer, node] = last_settled[layer, node], label
        pops += 1
        if labels > MOST_LABELS or (pops % 1024 == 0 and is_past(deadline)):
            return GAVE_UP, key, refs[:0]
        most_new = arcs.out_start[node + 1] - arcs.out_start[node] + count
        while labels + most_new > len(keys):
            sums, refs = np.concatenate((sums, sums)), np.concatenate((refs, refs))
            keys, items = np.concatenate((keys, keys)), np.concatenate((items, items))

        left = weight + layers.exit_weight[layer, node]
        if left < np.inf:
            if layers.is_final[layer]:
                return FOUND, left, _unwind(refs, label)
            after = latency + layers.exit_latency[layer, node] if limit < np.inf else 0.0
            for slot in range(layers.next_start[layer], layers.next_start[layer + 1]):
                onward = layers.next_layer[slot]
                if weight_ahead[onward, node] < np.inf and after + latency_ahead[onward, node] <= limit:
                    _write(sums, refs, labels, left, after, 0.0, onward, node, label, -1)
                    size = push(keys, items, size, left + weight_ahead[onward, node], labels)
                    labels += 1
        hop_limit = layers.max_latency[layer]
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            head, further = arcs.head[arc], weight + layers.arc_weight[layer, arc]
            # A latency that has no limit stays 0, so that the first label to settle dominates all others.
            later = latency + arcs.latency[arc] if limit < np.inf else 0.0
            hop_later = hop_latency + arcs.latency[arc] if hop_limit < np.inf else 0.0
            estimate = further + weight_ahead[layer, head]
            if estimate == np.inf or later + latency_ahead[layer, head] > limit or hop_later > hop_limit:
                continue
            if not _is_dominated(sums, refs, last_settled[layer, head], later, hop_later):
                _write(sums, refs, labels, further, later, hop_later, layer, head, label, arc)
                size = push(keys, items, size, estimate, labels)
                labels += 1
    return NONE_EXISTS, np.inf, refs[:0]


@kernel
def _write(
    sums: Floats,
    refs: Ints,
    label: int,
    weight: float,
    latency: float,
    hop_latency: float,
    layer: int,
    node: int,
    parent: int,
    step: int,
) -> None:
    sums[label, WEIGHT], sums[label, LATENCY], sums[label, HOP_LATENCY] = weight, latency, hop_latency
    refs[label, LAYER], refs[label, NODE], refs[label, PARENT], refs[label, STEP] = layer, node, parent, step


@kernel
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
