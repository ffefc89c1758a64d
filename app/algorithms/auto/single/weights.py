"""Every objective as weights on stocks, arcs and hosts, so that one search serves them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.algorithms.feasibility.residual import Need, Residual
from app.model.amounts import MILLION
from app.model.network import Floats, Mask
from app.model.request import Objective
from app.model.request_parts import Function

# Bandwidth breaks ties: it weighs this much, relative to the smallest thing that the objective can tell apart.
TIE_BREAK = 1e-8
LONGEST_LIKELY_ROUTE = 64
NODE_SCARCITY = 0.1  # against 1 for links


@dataclass(frozen=True)
class Aim:
    """What a search minimises."""

    objective: Objective = "cost"
    prices: Floats | None = None  # by stock and unit, for `cost`; the snapshot's by default
    scarcity: float = 0.0  # how much more the scarcest stocks weigh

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
        network, arcs = residual.network, residual.network.arcs
        self.counts_latency = aim.objective in ("latency", "energy")
        if aim.objective == "cost":
            self.stock = np.append(residual.snapshot.prices if aim.prices is None else aim.prices, 0.0) / MILLION
            tie = TIE_BREAK * float(self.stock[self.stock > 0].min(initial=1.0))
            self.arc = np.zeros(len(arcs.tail))
        else:
            self.stock = np.zeros(len(residual.free))
            rates = [part.bandwidth for parts in (residual.request.chains, residual.request.links) for part in parts]
            tie = TIE_BREAK / (MILLION * max([*rates, 1.0]))
            self.arc = arcs.latency / MILLION if self.counts_latency else np.ones(len(arcs.tail))
        self.stock[network.node_stock_count : -1] += tie
        if aim.scarcity:
            self.stock[: network.node_stock_count] += tie
            self.stock[:-1] *= 1 + aim.scarcity * self._scarcity()
        self.rate = self.stock[arcs.stock]

    def of_arcs(self, rate: float) -> Floats:
        return np.where(self.residual.arc_free >= rate, self.arc + rate * self.rate, np.inf)

    def of_hosts(self, function: Function, need: Need, allowed: Mask, chains: int) -> Floats:
        """Infinite where the function does not fit; `chains` is how many of them pass through it."""
        residual = self.residual
        weight = np.where(allowed, 0.0, np.inf)
        for resource, amount in need.amounts().items():
            stocks = residual.stocks(resource)
            weight += np.where(amount <= residual.free[stocks], amount * self.stock[stocks], np.inf)
        if self.counts_latency and chains:
            weight += residual.network.processing(function) * (chains / MILLION)
        return weight

    def ranks(self, host_weights: Floats, rates: Sequence[float]) -> Ranks:
        """For a slice whose functions have these weights (a row each) and whose flows have these rates."""
        hosting = np.max(host_weights, axis=1, where=np.isfinite(host_weights), initial=0.0).sum()
        usable = self.residual.arc_free >= min(filter(None, rates), default=np.inf)
        crossing = sum(rates) * np.max(self.rate, where=usable, initial=0.0) + len(rates) * self.arc.max(initial=0.0)
        ceiling = float(2 * (hosting + crossing * min(len(self.residual.carriers), LONGEST_LIKELY_ROUTE))) or 1.0
        steps = len(host_weights) + 1
        opening = ceiling if self.aim.objective == "energy" else 0.0
        moving = ceiling + steps * opening
        return Ranks(
            skipping=moving * (steps if self.residual.bid.present_hosts else 1), moving=moving, opening=opening
        )

    def favour_present_host(self, function: str, weight: Floats, ranks: Ranks) -> None:
        if (present := self.residual.bid.present_hosts.get(function)) is not None:
            weight[np.arange(len(weight)) != self.residual.network.node_index.get(present, -1)] += ranks.moving

    def _scarcity(self) -> Floats:
        """By stock, at most 1: a node's, the less is left of it; a link's, the better connected its ends are.

        Large, dense slices fit only where much bandwidth meets, so small ones do best to stay away from there.
        """
        network, arcs, free = self.residual.network, self.residual.network.arcs, self.residual.free[:-1]
        scarcity = np.zeros(len(free))
        for stocks in network.node_stock.T:
            held = stocks[stocks >= 0]
            scarcity[held] = NODE_SCARCITY * (1 - free[held] / max(free[held].max(), 1.0)) ** 2
        around = np.bincount(arcs.tail, np.maximum(self.residual.arc_free, 0), len(network.nodes))
        scarcity[arcs.stock] = (around[arcs.tail] + around[arcs.head]) / max(2 * around.max(), 1.0)
        return scarcity
