"""What `bnb-star` and `bfn` share: slices of one chain, decided in turn, one order at a time."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.algorithms.problem import Problem, Solution
from app.algorithms.published.baselines import demand_row, share_of_time
from app.kernels.host_search import Stops
from app.model.amounts import limit_to_micro, scaled, to_micro
from app.model.errors import InvalidInput
from app.model.network import Floats, Ints
from app.model.orders import allowed_orders, chain_traffic
from app.model.plan import Bid, Plan
from app.model.request_parts import SOURCE, TARGET
from app.model.snapshot import Snapshot
from app.model.verifier import verify

HONOURS = frozenset(
    {"chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "flexible_order"}
    | {"distinct_hosts", "anti_affinity", "isolation"}
)
MAX_FUNCTIONS_TIMES_NODES = 1_000_000
MOST_SHARING_A_FIRST_ANSWER = 7  # so a slice with no answer yet may take a quarter of the time left


class Walk(NamedTuple):
    """The host of each stop, and the arcs from each stop to the next."""

    hosts: Sequence[int]
    routes: Sequence[Ints]


class SingleChain:
    """One slice on one snapshot as arrays, and its best answer so far."""

    def __init__(self, snapshot: Snapshot, bid: Bid, deadline: float, waiting: int) -> None:
        """`waiting` slices, this one among them, share the time until the deadline."""
        self.improve_until = share_of_time(deadline, waiting)
        self.seek_until = share_of_time(deadline, min(waiting, MOST_SHARING_A_FIRST_ANSWER))
        self.best: Plan | None = None
        self.snapshot, self.network, self.bid = snapshot, snapshot.network, bid
        self.chain = chain = bid.request.chains[0]
        network, nodes = self.network, np.arange(len(self.network.nodes))
        self.ends = {stop: node for stop, node in ((SOURCE, chain.source), (TARGET, chain.target)) if node}
        allowed = {name: snapshot.candidates(bid, function) for name, function in bid.functions.items()}
        allowed |= {stop: network.can_carry & (nodes == network.node_index[node]) for stop, node in self.ends.items()}
        self.row = {stop: row for row, stop in enumerate(allowed)}
        self.allowed = np.array(list(allowed.values()))
        self.processing = np.zeros(self.allowed.shape)
        for name, function in bid.functions.items():
            self.processing[self.row[name]] = network.processing(function)
        self.apart = np.zeros((len(allowed), len(allowed)), np.bool_)
        for group in bid.request.apart_groups():
            rows = [self.row[name] for name in group]
            self.apart[np.ix_(rows, rows)] = True
        # The whole part of a path's length is its hops; the fraction prefers the faster of two such paths.
        latency = network.arcs.latency
        self.length: Floats = np.where(network.arc_open, 1 + latency / (2 * latency.sum() + 1), np.inf)

    @property
    def deadline(self) -> float:
        """A slice may search longer for a first answer than for a better one."""
        return self.improve_until if self.best else self.seek_until

    def orders(self) -> Iterator[tuple[list[str], Stops]]:
        """Each allowed order, until the deadline."""
        if not self.allowed.any(axis=1).all():
            return
        for order in allowed_orders(self.chain):
            if stops := self._stops(order):
                yield order, stops
            if time.monotonic() > self.deadline:
                return

    def keep(self, order: list[str], stops: Stops, walk: Walk) -> None:
        network, name = self.network, self.chain.id
        hosts = dict(zip(self._named(order), walk.hosts, strict=True))
        hops = zip(walk.hosts[:-1], walk.routes, stops.rate[1:], strict=True)
        self.best = Plan(
            hosts={function: network.node_ids[hosts[function]] for function in order},
            orders={name: order},
            hops={name: [[network.path(start, route, rate)] for start, route, rate in hops]},
        )

    def _named(self, order: list[str]) -> list[str]:
        return [*[SOURCE] * (SOURCE in self.ends), *order, *[TARGET] * (TARGET in self.ends)]

    def _stops(self, order: list[str]) -> Stops | None:
        hops, entering = chain_traffic(self.chain, order, self.bid.functions)
        rows = [self.row[stop] for stop in self._named(order)]
        demand = np.zeros((len(self.row), len(self.network.resources)))
        for name, function in self.bid.functions.items():
            amounts = {resource: to_micro(amount) for resource, amount in function.demand.items()}
            for resource, per_mbps in function.demand_per_mbps.items():
                amounts[resource] = amounts.get(resource, 0) + scaled(entering[name], per_mbps)
            if (row := demand_row(self.network, amounts)) is None:
                return None
            demand[self.row[name]] = row
        return Stops(
            allowed=self.allowed[rows],
            processing=self.processing[rows],
            demand=demand[rows],
            apart=np.ascontiguousarray(self.apart[np.ix_(rows, rows)]),
            rate=np.array([0, *(hop.rate for hop in hops)], np.float64),
            hop_limit=np.array([0, *(hop.max_latency for hop in hops)], np.float64),
            latency_limit=float(limit_to_micro(self.chain.max_latency_ms)),
        )


def decide_in_turn(problem: Problem, embed: Callable[[SingleChain], None]) -> Solution:
    """Embed each slice beside those before it; `embed` has the slice `keep` the best answer that it finds."""
    snapshot, deadline = problem.snapshot.trial(), problem.deadline
    plans: list[Plan | None] = [None] * len(problem.bids)
    for position, bid in enumerate(problem.bids):
        if time.monotonic() > deadline:
            break
        embed(chain := SingleChain(snapshot, bid, deadline, len(plans) - position))
        plan = plans[position] = chain.best
        if plan:
            started = time.monotonic()
            snapshot.book(verify(snapshot, bid, plan).claim)
            deadline -= time.monotonic() - started  # the caller verifies it once more
        elif problem.all_or_nothing:
            break
    return Solution([None] * len(plans) if problem.all_or_nothing and None in plans else plans)


def check_size(problem: Problem) -> None:
    functions, nodes = max(len(bid.request.functions) for bid in problem.bids), len(problem.snapshot.network.nodes)
    if functions * nodes > MAX_FUNCTIONS_TIMES_NODES:
        size = f"{functions:,} functions times {nodes:,} nodes"
        raise InvalidInput.at("algorithm", f"{size} is above this heuristic's limit of {MAX_FUNCTIONS_TIMES_NODES:,}")
