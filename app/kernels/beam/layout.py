"""A slice with its orders and split fixed, as the arrays that the beam search reads.

A *task* is a function, one distributed copy of one, or an end of a chain; tasks are numbered in the order of placing.
A *flow* is a hop or a virtual link. A *stop* is one visit of a latency-limited chain to a task.
"""

from typing import NamedTuple

from app.model.network import Arcs, Floats, Ints, Mask

# The columns of Flows.limits. Row 0 of a flow's bounds is its weight, and these follow it.
LATENCY, JITTER, HOPS = 0, 1, 2


class Tasks(NamedTuple):
    weight: Floats  # [task, node]; infinite where it cannot run
    skip_weight: Floats  # of leaving it unplaced
    fixed_need: Floats  # [task, resource]
    copy_need: Floats  # [task, resource]
    copies: Floats  # [task, node]
    is_function: Mask
    apart: Mask  # [task, task]
    scopes: Mask  # [task, trust scope]
    pinned: int  # this many leading tasks have one possible host


class Flows(NamedTuple):
    """Sorted by their later task: those of task t are start[t]:start[t + 1]."""

    start: Ints
    earlier: Ints
    later: Ints
    is_outward: Mask  # traffic goes from the earlier task to the later one
    rate: Floats
    back: Floats  # the rate that flows back
    limits: Floats  # [flow, LATENCY | JITTER | HOPS]
    max_paths: Ints
    scope: Ints
    stop: Ints  # the stop that it leads to, or -1


class Stops(NamedTuple):
    """Those of chain c are start[c]:start[c + 1], in order."""

    start: Ints
    limit: Floats  # by chain
    chain: Ints
    task: Ints
    processing: Floats  # [stop, node]
    behind: Floats  # [stop, node]: the least latency from the chain's start until the stop is done there
    ahead: Floats  # [stop, node]: the least latency from then on


class ResidualArrays(NamedTuple):
    """The substrate as one slice sees it."""

    free: Floats  # by stock, with a last, empty one for resources that a node lacks
    node_stock: Ints  # [node, resource]
    arc_free: Floats  # -1 where the slice may not go
    arc_weight: Floats  # of one crossing, whatever its rate
    rate_weight: Floats  # of one crossing, per millionth of Mbit/s
    back_weight: Floats  # likewise, of what flows back
    opening_weight: Floats  # of the slice's first function on a node
    operator: Ints  # by node; -1 is neutral
    trusts: Mask  # [operator, operator]
    horizon: int  # bounds are exact for this many nodes around a host, which keeps huge searches quick
    crowding_weight: float  # steers the search away from hosts whose links are nearly too small for what is to come


class Layout(NamedTuple):
    """All that one search is given."""

    arcs: Arcs
    residual: ResidualArrays
    tasks: Tasks
    flows: Flows
    stops: Stops
