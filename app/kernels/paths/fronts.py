"""The cheapest paths between one root and many nodes, each within a delay of its own."""

from typing import NamedTuple

import numpy as np

from app.kernels.heap import drop_least, push
from app.kernels.jit import kernel
from app.model.network import Arcs, Floats, Ints

NONE = -1
LABELS_PER_ARC = 12  # beyond this, what is not yet settled gets its fastest path


class Measure(NamedTuple):
    weight: Floats  # by arc; infinite where it is unusable
    delay: Floats
    most_delay: float
    backward: bool  # the paths lead to the root


class Ends(NamedTuple):
    """A path may take the slack of its two ends together."""

    nodes: Ints
    slack: Floats


class Paths(NamedTuple):
    """Path i is arcs[bounds[i]:bounds[i + 1]], in the direction of travel. Its weight is infinite if there is none."""

    weight: Floats
    delay: Floats
    bounds: Ints
    arcs: Ints
    is_exact: bool  # each is surely the cheapest


class _Labels(NamedTuple):
    """A label is a path from the root. Those of a node are linked, the cheapest first."""

    weight: Floats
    delay: Floats
    node: Ints
    arc: Ints
    parent: Ints
    following: Ints
    first: Ints  # by node
    last: Ints
    keys: Floats
    items: Ints


@kernel
def cheapest_between(arcs: Arcs, measure: Measure, roots: Ends, others: Ends) -> tuple[Floats, Floats, bool]:
    """Weight and delay by [root, other], and whether each is surely the least. Like roots should be neighbours."""
    shape = len(roots.nodes), len(others.nodes)
    weight, delay, labels = np.full(shape, np.inf), np.full(shape, np.inf), _new_labels(arcs)
    start, is_exact = 0, True
    while start < len(roots.nodes):
        end = start + 1
        while end < len(roots.nodes) and roots.nodes[end] == roots.nodes[start]:
            end += 1
        is_exact &= _grow(arcs, measure, roots.nodes[start], roots.slack[start:end], others, labels)
        for root in range(start, end):
            for other, node in enumerate(others.nodes):
                label = _first_within(labels, node, min(roots.slack[root] + others.slack[other], measure.most_delay))
                if label != NONE:
                    weight[root, other], delay[root, other] = labels.weight[label], labels.delay[label]
        start = end
    return weight, delay, is_exact


@kernel
def cheapest_paths(arcs: Arcs, measure: Measure, root: int, others: Ends) -> Paths:
    count, labels = len(others.nodes), _new_labels(arcs)
    is_exact = _grow(arcs, measure, root, np.zeros(1), others, labels)
    weight, delay = np.full(count, np.inf), np.full(count, np.inf)
    chosen, bounds = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    for other, node in enumerate(others.nodes):
        label = _first_within(labels, node, min(others.slack[other], measure.most_delay))
        chosen[other], bounds[other + 1] = label, bounds[other]
        if label != NONE:
            weight[other], delay[other] = labels.weight[label], labels.delay[label]
            while labels.parent[label] != NONE:
                label = labels.parent[label]
                bounds[other + 1] += 1
    found = np.empty(bounds[-1], np.int64)
    for other in range(count):
        label = chosen[other]
        for step in range(bounds[other + 1] - bounds[other]):
            found[bounds[other] + step if measure.backward else bounds[other + 1] - 1 - step] = labels.arc[label]
            label = labels.parent[label]
    return Paths(weight, delay, bounds, found, is_exact)


@kernel
def summed_along(arcs: Arcs, via: Ints, measure: Floats, at_roots: Floats) -> Floats:
    """By node, a second measure along its path in a backward tree."""
    total, is_known, stack = at_roots.copy(), via < 0, np.empty(len(via), np.int64)
    for start in range(len(via)):
        node, depth = start, 0
        while not is_known[node]:
            stack[depth], node, depth = node, arcs.head[via[node]], depth + 1
        for below in stack[:depth][::-1]:
            total[below], is_known[below] = measure[via[below]] + total[arcs.head[via[below]]], True
    return total


@kernel
def _new_labels(arcs: Arcs) -> _Labels:
    size = (LABELS_PER_ARC + 2) * (len(arcs.tail) + 1)
    floats, ints, by_node = (
        np.empty((3, size)),
        np.empty((5, size), np.int64),
        np.empty((2, len(arcs.out_start)), np.int64),
    )
    return _Labels(floats[0], floats[1], ints[0], ints[1], ints[2], ints[3], by_node[0], by_node[1], floats[2], ints[4])


@kernel
def _first_within(labels: _Labels, node: int, allowed: float) -> int:
    label = labels.first[node]
    while label != NONE and labels.delay[label] > allowed:
        label = labels.following[label]
    return label


@kernel
def _grow(arcs: Arcs, measure: Measure, root: int, slack: Floats, others: Ends, labels: _Labels) -> bool:
    """Settle labels by rising weight, keeping each that is faster than those before it. False if they overflowed."""
    nodes, least, most = len(labels.first), slack.min(), slack.max()
    wanted, reach = np.full(nodes, -1.0), -1.0  # by node, the least delay that is asked for
    for other, node in enumerate(others.nodes):
        allowed = min(most + others.slack[other], measure.most_delay)
        if allowed >= 0:
            tightest = max(min(least + others.slack[other], measure.most_delay), 0.0)
            wanted[node], reach = tightest if wanted[node] < 0 else min(wanted[node], tightest), max(reach, allowed)
    labels.first.fill(NONE)
    starts, far_end = (arcs.in_start, arcs.tail) if measure.backward else (arcs.out_start, arcs.head)
    count, room = 0, LABELS_PER_ARC * (len(arcs.tail) + 1)
    for by_delay in (False, True):
        fastest, waiting = np.full(nodes, np.inf), np.count_nonzero(wanted >= 0)
        labels.weight[count], labels.delay[count], labels.node[count], labels.parent[count] = 0.0, 0.0, root, NONE
        size, count = push(labels.keys, labels.items, 0, 0.0, count), count + 1
        while size and waiting and (by_delay or count < room):
            label = labels.items[0]
            size, node, delay = drop_least(labels.keys, labels.items, size), labels.node[label], labels.delay[label]
            if delay >= fastest[node]:
                continue
            fastest[node] = delay if reach < np.inf else -1.0
            if delay <= wanted[node]:
                wanted[node], waiting = -1.0, waiting - 1
            if labels.first[node] == NONE:
                labels.first[node] = label
            else:
                labels.following[labels.last[node]] = label
            labels.last[node], labels.following[label] = label, NONE
            for slot in range(starts[node], starts[node + 1]):
                arc = arcs.in_arc[slot] if measure.backward else slot
                dearer, later = labels.weight[label] + measure.weight[arc], delay + measure.delay[arc]
                if dearer < np.inf and later <= reach and later < fastest[far_end[arc]]:
                    labels.weight[count], labels.delay[count], labels.node[count] = dearer, later, far_end[arc]
                    labels.arc[count], labels.parent[count] = arc, label
                    size, count = push(labels.keys, labels.items, size, later if by_delay else dearer, count), count + 1
        if not (size and waiting):
            return not by_delay
    return False
