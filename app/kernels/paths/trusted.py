"""The cheapest walk through a layered network among operators that trust one another: a best-first branching."""

from heapq import heappop, heappush

import numpy as np

from app.kernels.clock import is_past
from app.kernels.jit import kernel
from app.kernels.paths.layered import (
    FOUND,
    GAVE_UP,
    NODE,
    NONE_EXISTS,
    Layers,
    cheapest_walk,
    least_ahead,
    least_remaining,
)
from app.model.network import Arcs, Floats, Ints, Mask

# How much is known of the bounds, which are [weight or bandwidth or latency, layer, node].
NO_BOUNDS, WEIGHT_BOUNDS, ALL_BOUNDS = 0, 1, 2


@kernel
def trusted_walk(  # noqa: PLR0913
    arcs: Arcs,
    layers: Layers,
    starts: Mask,
    node_operator: Ints,
    trusts: Mask,
    limit: float,
    bounds: Floats,
    known: int,
    most_walks: int,
    deadline: float,
) -> tuple[int, tuple[float, float], Ints, int, int]:
    """What `cheapest_walk` finds, with the walks that it took and what is now known. Empty `trusts` ask for no trust.

    Known bounds may be those of layers that allow more. If it gives up, the rank is one that no walk is below.
    """
    is_narrowed, walks, no_walk = known != NO_BOUNDS, 0, np.empty((0, 3), np.int64)
    if known == NO_BOUNDS:
        least_ahead(bounds[0], bounds[1], arcs, layers, deadline)
        known = WEIGHT_BOUNDS
    branches = [(np.ones(len(starts), np.bool_), no_walk)]  # the open nodes, and the walk once it is found
    waiting = [(0.0, 0.0, 0)]  # with minus the branch: among equals the newest first, which dives towards an answer
    while waiting:
        weight, bandwidth, newest = heappop(waiting)
        is_open, walk = branches[-newest]
        if len(walk):
            worst = _least_trusted(walk, node_operator, trusts)
            if worst < 0:
                return FOUND, (weight, bandwidth), walk, walks, known
            for narrower in _without_or_with(worst, is_open, node_operator, trusts):
                heappush(waiting, (weight, bandwidth, -len(branches)))
                branches.append((narrower, no_walk))
            continue
        if walks == most_walks:
            return GAVE_UP, (weight, bandwidth), no_walk, walks, known
        status, rank, found, known = _walk_among(
            is_open, is_narrowed or walks > 0, arcs, layers, starts, limit, bounds, known, deadline
        )
        walks += 1
        if status == GAVE_UP:
            return GAVE_UP, (weight, bandwidth), no_walk, walks, known
        if status == FOUND:
            least = rank if rank > (weight, bandwidth) else (weight, bandwidth)
            heappush(waiting, (least[0], least[1], -len(branches)))
            branches.append((is_open, found))
    return NONE_EXISTS, (np.inf, np.inf), no_walk, walks, known


@kernel
def _walk_among(  # noqa: PLR0913
    is_open: Mask,
    is_narrowed: bool,
    arcs: Arcs,
    layers: Layers,
    starts: Mask,
    limit: float,
    bounds: Floats,
    known: int,
    deadline: float,
) -> tuple[int, tuple[float, float], Ints, int]:
    """The latency limit is left out until a walk breaks it."""
    own = bounds
    while True:
        if known == ALL_BOUNDS and is_narrowed:  # with a limit, loose bounds cost many labels
            own = np.empty_like(bounds)
            least_ahead(own[0], own[1], arcs, _closed(arcs, layers, is_open), deadline)
        if is_past(deadline):
            return GAVE_UP, (0.0, 0.0), np.empty((0, 3), np.int64), known
        # Without a limit any bounds on latency will do, as all are below infinity.
        most, latency_ahead = (limit, bounds[2]) if known == ALL_BOUNDS else (np.inf, own[0])
        ahead = own[0], own[1], latency_ahead
        status, rank, walk, latency = cheapest_walk(arcs, layers, starts, is_open, most, ahead, deadline)
        if status != FOUND or latency <= limit:
            return status, rank, walk, known
        least_remaining(bounds[2], arcs, layers, True, deadline)
        known = ALL_BOUNDS


@kernel
def _closed(arcs: Arcs, layers: Layers, is_open: Mask) -> Layers:
    """Layers in which no walk may enter, or end at, any other node."""
    arc_weight, exit_weight = layers.arc_weight.copy(), layers.exit_weight.copy()
    for node in range(len(is_open)):
        if is_open[node]:
            continue
        for layer in range(len(exit_weight)):
            exit_weight[layer, node] = np.inf
        for row in range(len(arc_weight)):
            for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
                arc_weight[row, arc] = np.inf
            for slot in range(arcs.in_start[node], arcs.in_start[node + 1]):
                arc_weight[row, arcs.in_arc[slot]] = np.inf
    fields = (arc_weight, exit_weight) + layers[2:]  # noqa: RUF005
    return Layers(*fields)


@kernel
def _least_trusted(walk: Ints, node_operator: Ints, trusts: Mask) -> int:
    """Of the operators on the walk, the one that most others there distrust; -1 if all trust one another."""
    is_present = np.zeros(len(trusts) + 1, np.bool_)  # the last is for neutral nodes
    for row in range(len(walk) if len(trusts) else 0):
        is_present[node_operator[walk[row, NODE]]] = True
    worst, most_foes = -1, 0
    for operator in range(len(trusts)):
        foes = 0
        for other in range(len(trusts) if is_present[operator] else 0):
            foes += is_present[other] and not trusts[operator, other]
        if foes > most_foes:
            worst, most_foes = operator, foes
    return worst


@kernel
def _without_or_with(operator: int, is_open: Mask, node_operator: Ints, trusts: Mask) -> tuple[Mask, Mask]:
    """The open nodes less the operator's own, and less those of all who distrust it."""
    without, beside = is_open.copy(), is_open.copy()
    for node, other in enumerate(node_operator):
        without[node] &= other != operator
        beside[node] &= other < 0 or trusts[operator, other]
    return without, beside
