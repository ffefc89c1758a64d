"""Every objective as weights on stocks, arcs and hosts, so that one search serves them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.algorithms.feasibility.residual import Need, Residual
from app.kernels.beam.scarcity import weigh_scarcity, weigh_stranding
from app.kernels.weighing import per_millionth, weigh_crossings, weigh_need
from app.model.amounts import MILLION, to_micro
from app.model.network import Floats, Mask
from app.model.orders import chain_traffic
from app.model.plan import Bid
from app.model.request import Objective
from app.model.request_parts import Function

# The beam has one weight for all goals. Every flow crossing one link weighs this share of an answer's likely cost.
TIE_BREAK = 1e-11
LEAST_STEP = {"hops": 1.0, "latency": 1 / MILLION, "energy": 1 / MILLION}
ROUNDING = 1e-13  # relative; what sums of weights lose
LONGEST_LIKELY_ROUTE = 64


@dataclass(slots=True)
class Aim:
    """What a search minimises. Treat it as frozen."""

    objective: Objective = "cost"
    prices: Floats | None = None  # by stock and unit, for `cost`; the snapshot's by default
    scarcity: float = 0.0  # how much more the scarcest stocks weigh
    closing: Floats | None = None  # by node, in place of what closing it costs
    heeds_quota: bool = False  # its prices stand for a quota, in part
    known: float | None = None  # the objective of a known answer, to which the tie-break and the ranks are then fitted

    @property
    def is_exact(self) -> bool:
        return self.prices is None and not self.scarcity


class Ranks(NamedTuple):
    """Weights that each outweigh everything after them."""

    skipping: float
    moving: float
    opening: float


class Weights:
    def __init__(self, residual: Residual, aim: Aim) -> None:
        self.residual, self.aim = residual, aim
        arcs = residual.network.arcs
        self.counts_latency = aim.objective in ("latency", "energy")
        if aim.objective == "cost":
            self.stock, self.arc = np.empty(len(residual.free)), residual.network.zero_by_arc
            per_millionth(self.stock, residual.snapshot.prices if aim.prices is None else aim.prices)
        else:
            self.stock = np.zeros(len(residual.free))
            self.arc = arcs.latency / MILLION if self.counts_latency else np.ones(len(arcs.tail))
        # Each function on a node is charged for closing it, which is too much where they are together.
        self.closing = residual.closing_cost if aim.closing is None else aim.closing
        self.closing = self.closing if aim.objective == "cost" else None
        self.is_exact = aim.is_exact and (self.closing is None or len(residual.request.functions) == 1)
        self.blur = 0.0  # the tie-break or the ranks may hide differences in the objective up to this
        if aim.scarcity:  # as the beam has; the chain engine breaks its ties itself
            self._break_ties()
            self._spare_what_is_scarce()

    @cached_property
    def rate(self) -> Floats:
        """By arc, of a millionth of Mbit/s."""
        return self.stock[self.residual.network.arcs.stock]

    @cached_property
    def back(self) -> Floats:
        """Likewise, of what flows back."""
        return self.stock[self.residual.network.arcs.back_stock]

    def weigh_arcs(self, weight: Floats, rate: float, back: float) -> None:
        arcs, room = self.residual.network.arcs, self.residual.arc_room(back)
        weigh_crossings(weight, arcs.stock, arcs.back_stock, self.arc, self.stock, room, float(rate), float(back))

    def weigh_hosts(self, weight: Floats, function: Function, need: Need, allowed: Mask, chains: int) -> None:
        """Adds infinity where the function does not fit; `chains` is how many of them pass through it."""
        residual, (fixed, per_copy, copies) = self.residual, need
        if self.closing is not None and not function.distributable:
            weight += self.closing
        for resource in fixed | per_copy or [""]:
            amounts = float(fixed.get(resource, 0)), float(per_copy.get(resource, 0))
            weigh_need(weight, allowed, residual.stocks(resource), residual.free, self.stock, *amounts, copies)
        if self.counts_latency and chains:
            weight += residual.network.processing(function) * (chains / MILLION)

    def bar_all_but(self, weight: Floats, allowed: Mask) -> None:
        residual = self.residual
        weigh_need(weight, allowed, residual.stocks(""), residual.free, self.stock, 0.0, 0.0, residual.network.one_each)

    def ranks(self, host_weights: Floats, rates: Sequence[float]) -> Ranks:
        """For a slice whose functions have these weights (a row each) and whose flows have these rates."""
        hosting = np.max(host_weights, axis=1, where=np.isfinite(host_weights), initial=0.0).sum()
        usable = self.residual.arc_free >= min(filter(None, rates), default=np.inf)
        crossing = sum(rates) * np.max(self.rate, where=usable, initial=0.0) + len(rates) * self.arc.max(initial=0.0)
        likely = hosting + crossing * min(len(self.residual.carriers), LONGEST_LIKELY_ROUTE)
        ceiling = 2 * (self.aim.known or float(likely)) or 1.0
        steps = len(host_weights) + 1
        opening = ceiling if self.aim.objective == "energy" else 0.0
        moving = ceiling + steps * opening
        self.blur = max(self.blur, ROUNDING * moving)
        return Ranks(
            skipping=moving * (steps if self.residual.bid.present_hosts else 1), moving=moving, opening=opening
        )

    def favour_present_host(self, function: str, weight: Floats, ranks: Ranks) -> None:
        if (present := self.residual.bid.present_hosts.get(function)) is not None:
            weight[np.arange(len(weight)) != self.residual.network.node_index.get(present, -1)] += ranks.moving

    def _spare_what_is_scarce(self) -> None:
        residual, network, most = self.residual, self.residual.network, self.aim.scarcity
        around = weigh_scarcity(network.arcs, network.node_stock, residual.free, residual.arc_free, most, self.stock)
        if residual.request.apart_groups():
            weigh_stranding(network.arcs, network.node_stock, network.capacity, residual.free, around, most, self.stock)

    def _break_ties(self) -> None:
        """Add a little to every stock's weight. Nodes get it too, so that scarcity chooses among free hosts."""
        hosts, (demand, rate) = self.residual.network.node_stock_count, _sizes(self.residual.bid)
        if self.aim.objective == "cost":
            likely = demand * _middle(self.stock[:hosts]) + rate * _middle(self.stock[hosts:])
            self.blur = whole = TIE_BREAK * (self.aim.known or likely)
        else:
            whole = LEAST_STEP[self.aim.objective] / max(len(self.residual.carriers), LONGEST_LIKELY_ROUTE)
        self.stock[:hosts] += (whole or 1.0) / max(demand, rate, 1)
        self.stock[hosts:-1] += (whole or 1.0) / max(rate, 1)


def _sizes(bid: Bid) -> tuple[float, float]:
    """Roughly what the slice takes of all resources, and the rate of all its chains and links, in millionths."""
    rate = 0
    for chain in bid.request.chains:
        forward = max((hop.rate for hop in chain_traffic(chain, chain.functions, bid.functions).hops), default=0)
        rate += (forward + to_micro(chain.return_bandwidth)) * max(len(chain.source_nodes), 1)
    demand = 0.0
    for function in bid.request.functions:
        copies = 1 + (rate / MILLION + function.load) // function.copy_capacity if function.copy_capacity else 1
        demand += MILLION * copies * sum(function.demand.values()) + rate * sum(function.demand_per_mbps.values())
    return demand, rate + MILLION * sum(link.bandwidth + link.return_bandwidth for link in bid.request.links)


def _middle(prices: Floats) -> float:
    """The median of those that are not 0."""
    charged = prices[prices > 0]
    charged.sort()
    return float(charged[len(charged) // 2]) if len(charged) else 0.0
