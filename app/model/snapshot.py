"""A network with everything that is promised on it."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from app.model.allowance import Allowance, footprint
from app.model.claim import Claim, Party, host_place
from app.model.copying import QuickCopy
from app.model.network import Floats, Ints, Mask, Network, Parts, StockKey
from app.model.plan import Bid
from app.model.pools import Pools
from app.model.prices import unit_prices
from app.model.request_parts import Function
from app.model.residents import Residents
from app.model.spare import Spare


class Snapshot(QuickCopy):
    """Algorithms never change the snapshot that they are given; they book on its `trial()` or in a `what_if()`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.used = np.zeros(len(network.capacity), np.int64)
        self.limit = network.capacity  # how far `used` may go; it differs from the capacity only in a `what_if()`
        self.pools = Pools()
        self.residents = Residents()
        self.spare = Spare()
        self.allowances: dict[str, Allowance] = {}  # by tenant; one that is absent has no quota
        self._used_on_removed: dict[StockKey, int] = {}
        self._prices: Floats | None = None
        self._prices_frozen = False
        self._undo: list[tuple[Claim, int]] | None = None

    def free(self) -> Floats:
        """A new array of what is left of each stock, in whole millionths; 0 where overfull after a cut."""
        return np.maximum(self.limit - self.used, 0).astype(np.float64)

    @property
    def prices(self) -> Floats:
        """Per unit, not per millionth. Do not change the result."""
        if self._prices is None:
            self._prices = unit_prices(self.network, self.used)
        return self._prices

    def prepare(self) -> None:
        """Work out the prices now, once for all the views that are taken before the next change."""
        self._prices = self.prices

    def book(self, claim: Claim) -> None:
        self._count(claim, 1)

    def release(self, claim: Claim) -> None:
        self._count(claim, -1)

    def copy(self) -> "Snapshot":
        other = self._view()
        other.pools, other.residents, other._undo = self.pools.copy(), self.residents.copy(), None
        return other

    def trial(self) -> "Snapshot":
        """A copy whose prices stay as they are now, as they do for all slices of one batch."""
        other = self.copy()
        other.freeze_prices()
        return other

    def freeze_prices(self) -> None:
        self.set_prices(self.prices)

    def set_prices(self, prices: Floats) -> None:
        self._prices, self._prices_frozen = prices, True

    def price_at(self, used: Ints | None) -> None:
        """After `used` has been changed by hand. With other amounts, the prices are those at them, and stay so."""
        if used is not None:
            self.set_prices(unit_prices(self.network, used))
        elif not self._prices_frozen:
            self._prices = None

    @contextmanager
    def what_if(self) -> Iterator["Snapshot"]:
        """Like a copy, at a cost that does not grow with the live slices. This one is unusable until it ends."""
        view = self._view()
        undo: list[tuple[Claim, int]] = []
        view._undo = undo
        try:
            yield view
        finally:
            for claim, sign in reversed(undo):
                self.residents.add(claim, -sign)
                for share in claim.shares:
                    (view.pools.leave if sign > 0 else view.pools.join)(share)

    def without_quotas(self) -> "Snapshot":
        """Only to be read."""
        if not self.allowances:
            return self
        other = copy.copy(self)
        other.allowances = {}
        return other

    def move_to(self, network: Network) -> None:
        """Keep the same promises on another version of the substrate, which they may overfill."""
        if network.stock_keys != self.network.stock_keys:
            usage, self.network = self.usage(), network
            self.used, self._used_on_removed = np.zeros(len(network.capacity), np.int64), {}
            self._add(usage, 1)
        self.network, self.limit, self._prices, self._prices_frozen = network, network.capacity, None, False

    def withhold(self, amounts: Mapping[StockKey, int]) -> None:
        """Keep amounts from whoever books next, without changing any price. A host's place stands for all of it."""
        self.limit = self.limit.copy()
        for key, amount in amounts.items():
            if (stock := self.network.stock_index.get(key)) is not None:
                self.limit[stock] = max(self.limit.item(stock) - amount, 0)
            elif key == host_place(key[1]) and key[1] in self.network.nodes:
                self.limit[self.network.stocks_of(Parts(hosts=frozenset([key[1]])))] = 0

    def usage(self) -> dict[StockKey, int]:
        """Every amount in use, also on stocks that the substrate no longer has."""
        keys = self.network.stock_keys
        return {keys[stock]: int(self.used[stock]) for stock in np.flatnonzero(self.used)} | self._used_on_removed

    def carriers(self, bid: Bid) -> Mask:
        """The nodes that the slice may touch at all: open, not avoided, and not of an operator that it avoids.

        Do not change the result.
        """
        network = self.network.avoiding(bid.request.avoid)
        allowed = network.can_carry
        for name in bid.request.trust.avoid:
            allowed = allowed & (network.node_operator != network.operators.get(name, -2))
        return allowed

    def candidates(self, bid: Bid, function: Function) -> Mask:
        """The nodes where the function may run, undistributed, by every rule but capacity and the trust policy."""
        return self.network.able(function) & self.open_hosts(Party.of(bid)) & self.carriers(bid)

    def open_hosts(self, party: Party) -> Mask:
        """The nodes that take new functions, and that no isolation closes to this slice. Do not change the result."""
        network, allowed = self.network, self.network.can_host
        if closed := self.residents.closed_to(party):
            allowed = allowed.copy()
            allowed[[network.node_index[name] for name in closed if name in network.node_index]] = False
        return allowed

    def _view(self) -> "Snapshot":
        other = copy.copy(self)
        other.used, other._used_on_removed = self.used.copy(), dict(self._used_on_removed)
        other.allowances = dict(self.allowances)
        return other

    def _count(self, claim: Claim, sign: int) -> None:
        if allowance := self.allowances.get(claim.party.tenant):
            self.allowances[claim.party.tenant] = allowance.after(footprint(claim, self.network), sign)
        claim = claim.held()
        self._add(claim.amounts, sign)
        for share in claim.shares:
            self._add(share.copy_amounts, self.pools.join(share) if sign > 0 else -self.pools.leave(share))
        if claim.reserves:
            self.spare, changes = self.spare.after(claim.reserves, sign)
            self._add(changes, 1)
        self.residents.add(claim, sign)
        if self._undo is not None:
            self._undo.append((claim, sign))

    def _add(self, amounts: Mapping[StockKey, int], times: int) -> None:
        index = self.network.stock_index
        for key, amount in amounts.items():
            if key in index:
                self.used[index[key]] += times * amount
            elif total := self._used_on_removed.pop(key, 0) + times * amount:
                self._used_on_removed[key] = total
        if not self._prices_frozen:
            self._prices = None
