"""The arrays that the annealing reads and changes. Amounts and latencies are whole millionths.

A *unit* is one function on one node: each function has a central unit, then one for each source where it could be
distributed. A *cell* is the units of one kind of copy on one node; they are divided into pools. A *flow* is a hop of
a chain or a virtual link.

Records keep the arrays few, because a kernel copies the header of each array in a tuple at every call.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.model.network import Floats, Ints, Mask

Records = Any  # a structured array, whose fields kernels read as attributes

DISTRIBUTED, NOWHERE = -1, -2  # places other than a node

# The columns of `totals`, whose first row holds amounts and whose second counts broken constraints exactly.
COST, CAPACITY, ISOLATION, LATENCY, BANDWIDTH = range(5)
TERMS = 5
AMOUNT, BROKEN = 0, 1


def _record(ints: str, floats: str = "") -> np.dtype[Any]:
    return np.dtype([*((name, np.int64) for name in ints.split()), *((name, np.float64) for name in floats.split())])


# Pairs of fields named first_x and end_x delimit a range of x. `rank` orders the function types along the chains.
FUNCTION = _record(
    "slice rank first_unit end_unit first_sibling end_sibling first_host end_host first_earlier first_later end_later "
    "may_centralize may_distribute place wanted previous best listed"
)
# `remainder` is the load beyond whole copies; `kind` is -1 where there is nothing to pool.
UNIT = _record("function kind source remainder key node")
KIND = _record("capacity first_member end_member")
CELL = _record("key copies first_live end_live")
# An end is at its function's host; without a function, or with a distributed one, it is at the fixed node.
FLOW = _record(
    "start_function start_node end_function end_node chain start end length old_start old_end old_length mark",
    "rate limit latency processing old_latency old_processing",
)
CHAIN = _record("first_flow end_flow", "limit latency")
ARC = _record("tail head stock", "latency")
STOCK = _record("", "free used price")
REMAINING = _record("", "latency price hops")
LABEL = _record("mark settled arc length", "weight latency")
SEAT = _record("unit pool best_pool", "")


class Pooling(NamedTuple):
    units: Records
    kinds: Records
    cells: Records  # [kind, node]
    members: Ints  # the units of each kind, by falling remainder
    consent: Mask  # [function, function]
    live_spare: Ints
    live_welcomes: Mask  # [live pool, function]
    seats: Records  # the members of the cell being divided
    pool_load: Ints
    known: Ints  # [slot] -> the key of a cell's contents, and its copies


class Hosting(NamedTuple):
    functions: Records
    own: Floats  # [unit, resource]: what it takes, apart from pooled remainders
    per_copy: Floats  # [kind, resource]
    stocks: Records  # [node, resource]
    resource_scale: Floats
    hosted: Ints  # [node, slice]: central functions
    avoids: Mask  # [slice, slice]


class Choices(NamedTuple):
    hosts: Ints  # each function's candidates
    allowed: Mask  # [function, node]
    related: Ints  # the functions before, then those after, each function in its chains
    moved: Ints


class Roads(NamedTuple):
    arcs: Records
    out_start: Ints
    stocks: Records
    remaining: Records  # [to, from]: the least of each measure
    labels: Records
    heap_keys: Floats
    heap_items: Ints
    rate_scale: float
    has_prices: bool


class Traffic(NamedTuple):
    flows: Records
    chains: Records
    incident_start: Ints
    incident: Ints  # the flows at each function
    processing: Floats  # [function, node]
    routes: NDArray[np.int32]  # [flow, step]
    old_routes: NDArray[np.int32]
    touched: Ints
    latency_scale: float


class State(NamedTuple):
    hosting: Hosting
    pooling: Pooling
    choices: Choices
    traffic: Traffic
    roads: Roads
