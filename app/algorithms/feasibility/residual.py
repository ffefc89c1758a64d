"""The residual network: what a snapshot has left for one slice."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from app.kernels.weighing import room_left
from app.model.allowance import closure
from app.model.amounts import scaled, to_micro, whole_copies
from app.model.claim import CopyKind, Member, Party
from app.model.network import Floats, Ints, Mask
from app.model.plan import Bid, Plan
from app.model.pools import Pool
from app.model.request_parts import Function
from app.model.snapshot import Snapshot


class Need(NamedTuple):
    """A function takes fixed + copies[node] * per_copy of each resource."""

    fixed: dict[str, int]
    per_copy: dict[str, int]
    copies: Floats

    def amounts(self) -> dict[str, Floats]:
        return {
            resource: self.fixed.get(resource, 0) + self.copies * self.per_copy.get(resource, 0)
            for resource in self.fixed | self.per_copy
        }


class Residual:
    def __init__(self, snapshot: Snapshot, bid: Bid) -> None:
        self.snapshot, self.bid, self.request = snapshot, bid, bid.request
        self.network = network = snapshot.network.avoiding(bid.request.avoid)
        self.party = Party.of(bid)
        self.carriers = snapshot.carriers(bid)
        policy = bid.request.trust.policy
        self.trusts = network.trust_matrix(policy) if policy else None
        if policy and (bid.request.trust.scope == "slice" or self._is_one_scope()):
            index, operator = network.node_index, network.node_operator.item
            ends = {operator(index[end]) for chain in bid.request.chains for end in chain.end_nodes if end in index}
            self.carriers = network.trusted_by(policy, ends, self.carriers)
        # The last stock is empty; a node that lacks a resource has -1 for its stock, and so finds it.
        arcs = network.arcs
        self.free, self.arc_free = np.empty(len(snapshot.used) + 1), np.empty(len(arcs.tail))
        by_arc = arcs.tail, arcs.head, arcs.stock, network.arc_open
        room_left(self.free, self.arc_free, *by_arc, self.carriers, snapshot.limit, snapshot.used)
        self._candidates: dict[str, Mask] = {}
        self._hosts: Mask | None = None

    def stocks(self, resource: str) -> Ints:
        """Each node's stock of a resource. Do not change the result."""
        return self.network.stocks_by_resource[self.network.resources.get(resource, -1)]

    def arc_room(self, back: float) -> Floats:
        """What each arc has free beside this much traffic flowing back over its link; negative where that cannot."""
        if not back:
            return self.arc_free
        arcs = self.network.arcs
        return np.where(self.free[arcs.back_stock] >= back, self.arc_free - back * arcs.is_shared, -1.0)

    def candidates(self, function: Function) -> Mask:
        if function.id not in self._candidates:
            if self._hosts is None:
                self._hosts = self.snapshot.open_hosts(self.party) & self._within_quota()
            self._candidates[function.id] = self.network.able(function) & self._hosts
        return self._candidates[function.id]

    @property
    def closing_cost(self) -> Floats | None:
        """By node; None if the slice pays for closing none."""
        is_charged = self.party.isolation != "shared" and self.network.closing_cost.any()
        return self.network.closing_cost if is_charged else None

    def _within_quota(self) -> Mask:
        """The carriers, less those that are too large for the tenant to close."""
        allowance, allowed = self.snapshot.allowances.get(self.bid.tenant), self.carriers
        if allowance and self.party.isolation != "shared":
            allowed, left = allowed.copy(), allowance.left()
            for node in np.flatnonzero(allowed & self.network.can_host).tolist():
                needed = allowance.added_by(closure(self.network, self.network.node_ids[node]))
                allowed[node] = all(needed[name] <= most for name, most in left.items())
        return allowed

    def candidates_when_distributed(self, function: Function) -> Mask:
        return self.network.can_host & self.network.runs(function.kind) & self.carriers

    def only(self, *nodes: str) -> Mask:
        mask = np.zeros(len(self.carriers), np.bool_)
        for name in nodes:
            if (node := self.network.node_index.get(name)) is not None:  # a source that is left unserved may be gone
                mask[node] = self.carriers.item(node)
        return mask

    def need(self, function: Function, traffic: int, use_spare: bool = True) -> Need:
        """With `use_spare`, a function that may join a live pool needs only the copies that it would add."""
        fixed = {resource: scaled(traffic, amount) for resource, amount in function.demand_per_mbps.items() if amount}
        per_copy = {resource: to_micro(amount) for resource, amount in function.demand.items() if amount}
        if function.copy_capacity is None:
            return Need(fixed, per_copy, self.network.one_each)
        load, capacity = traffic + to_micro(function.load), to_micro(function.copy_capacity)
        copies = self.network.one_each * whole_copies(load, capacity)
        if function.share != "none" and use_spare:
            spare = self.spare(function, {})
            for node in np.flatnonzero(spare).tolist():
                copies[node] = whole_copies(max(load - int(spare[node]), 0), capacity)
        return Need(fixed, per_copy, copies)

    def spare(self, function: Function, chosen: Mapping[str, str]) -> Floats:
        """By node, the most load that a pool takes without another copy. `chosen` fixes the pool on some nodes."""
        spare = np.zeros(len(self.carriers))
        for pool in self._open_pools(function) if function.share != "none" else ():
            node = self.network.node_index.get(pool.node)
            if node is not None and chosen.get(pool.node, pool.id) == pool.id:
                spare[node] = max(spare[node], pool.spare)
        return spare

    def fitting(self, need: Need, allowed: Mask) -> Mask:
        for resource, amount in need.amounts().items():
            allowed = allowed & (amount <= self.free[self.stocks(resource)])
        return allowed

    def join_pools(self, plan: Plan, traffic: dict[tuple[str, str], int]) -> None:
        """Put each sharing function, given as (function, node) -> traffic, in the pool where it adds least."""
        changed: dict[str, Pool] = {}
        for (name, node), entering in traffic.items():
            function = self.bid.functions[name]
            if function.share == "none":
                continue
            kind = CopyKind.of(function)
            pools = {pool.id: pool for pool in self._open_pools(function)}
            pools |= {id: pool for id, pool in changed.items() if id in pools or id not in self.snapshot.pools.by_id}
            choices = [pool for pool in pools.values() if (pool.node, pool.kind) == (node, kind)]
            fresh = Pool(self.snapshot.pools.fresh_id(self.bid.id, name, node), node, kind)
            pool = max([*choices, fresh], key=lambda pool: pool.spare).without_members()
            pool.load += entering + to_micro(function.load)
            changed[pool.id], plan.pools[name, node] = pool, pool.id

    def has_like_sharers(self) -> bool:
        """Whether two of the slice's own functions could be in one pool."""
        kinds = [CopyKind.of(function) for function in self.request.functions if function.share != "none"]
        return len(set(kinds)) < len(kinds)

    def _open_pools(self, function: Function) -> list[Pool]:
        return self.snapshot.pools.open_to(Member.of(self.bid, function), CopyKind.of(function))

    def _is_one_scope(self) -> bool:
        request = self.request
        return (
            len(request.chains) == 1
            and request.chains[0].sources is None
            and not request.links
            and len(request.chains[0].functions) == len(request.functions)
        )
