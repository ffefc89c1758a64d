"""Limits on latency, jitter and links crossed."""

from collections.abc import Mapping

import numpy as np

from app.algorithms.milp.model.families.order import chain_sites
from app.algorithms.milp.model.families.routing import is_direct
from app.algorithms.milp.model.parts import Build, Hop, SlicePart
from app.algorithms.milp.model.program import Linear, Variable, times, total
from app.model.amounts import MILLION
from app.model.network import Floats


def define_latency(build: Build, part: SlicePart) -> None:
    """A chain's hops and functions together keep its limit."""
    counted = build.problem.objective in ("latency", "energy")
    for hop in part.link_hops():
        _define_hop_limits(build, hop, counted)
        if hop.backup:
            _define_hop_limits(build, hop.backup, False)
        part.latency.append(hop.latency)
    for chain in part.chains.values():
        limit = chain.chain.max_latency_ms
        for hop in chain.hops:
            _define_hop_limits(build, hop, counted or limit is not None)
            if hop.backup:
                _define_hop_limits(build, hop.backup, limit is not None)
        terms = [hop.latency for hop in chain.hops]
        for name in chain.chain.functions:
            processing = build.network.processing(part.bid.functions[name])
            terms.append(_along(processing, chain_sites(build, part, chain, name)))
        part.latency += terms
        if limit is not None:
            slower = [_slower_by(build, hop, hop.backup, limit) for hop in chain.hops if hop.backup]
            build.program.limit("chain_latency", total(terms + slower), limit * part.admitted)


def _slower_by(build: Build, hop: Hop, backup: Hop, limit: float) -> Linear:
    excess = times(limit, build.program.variable("backup_slower_by"))
    build.program.limit("slower_of_pair", backup.latency, hop.latency + excess)
    return excess


def _define_hop_limits(build: Build, hop: Hop, counted: bool) -> None:
    """A hop is as slow as its slowest path. `counted` says that something else needs its latency."""
    program, arcs = build.program, build.network.arcs
    limited = hop.max_latency < np.inf and not is_direct(hop)  # a direct hop has only arcs within its limits
    latencies = [_along(arcs.latency, flow.arcs) for flow in hop.flows] if counted or limited else []
    if counted and len(latencies) > 1:
        # As a share of the most, since a solver takes a variable's smallest values for 0 and stumbles on its largest.
        hop.latency = times(float(arcs.latency[hop.usable].sum()) / MILLION, program.variable("hop_latency"))
        for latency in latencies:
            program.limit("slowest_path", latency, hop.latency)
        if hop.rate is None and hop.flows[0].carried:
            mean = total(_along(arcs.latency, flow.carried or {}) for flow in hop.flows)
            program.require("slowest_over_mean", mean <= hop.latency)
    elif counted:
        hop.latency = total(latencies)
    for latency in latencies if limited else ():
        allowed = hop.max_latency / MILLION * hop.on if hop.allowed_latency is None else hop.allowed_latency
        program.limit("path_latency", latency, allowed)
    for flow in () if is_direct(hop) else hop.flows:
        if hop.max_jitter < np.inf:
            program.limit("path_jitter", _along(arcs.jitter, flow.arcs), hop.max_jitter / MILLION * hop.on)
        if hop.max_hops < len(flow.arcs):
            program.require("path_links", total(flow.arcs.values()) <= hop.max_hops * hop.on)


def _along(millionths: Floats, variables: Mapping[int, Variable]) -> Linear:
    amounts = (millionths[list(variables)] / MILLION).tolist()
    return total(times(amount, term) for amount, term in zip(amounts, variables.values(), strict=True) if amount)
