"""A lower bound on the cost of a design: the exact model of splits, hosts and pools, without the routes.

Flows only have to be able to keep their latency limits, and to fit through the links at their two ends.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from app.algorithms.auto.design.layout import End, Item, Layout, Unit
from app.algorithms.auto.design.nearness import Nearness
from app.algorithms.milp.numerics import Rows
from app.model.amounts import MILLION, whole_copies
from app.model.claim import CopyKind
from app.model.network import Floats, Ints, Mask

MOST_GROUPS = 600  # of consenting units in one cell; beyond that, consent is relaxed too
MOST_CLIQUES = 200
WIDEST_COST_RANGE = 1e6
MOST_ENTRIES = 1_000_000
Terms = Iterable[tuple[int, float]]
Seat = tuple[int, int]  # a function and one of its units


class GaveUp(Exception):
    """The model is too large, or time is up."""


class Relaxation:
    """Minimise `costs` @ x, with `lower` <= rows @ x <= `upper` and 0 <= x <= `most`."""

    def __init__(self, layout: Layout, should_stop: Callable[[], bool]) -> None:
        self.layout, self.should_stop = layout, should_stop
        self.prices, self.least_cost = _narrowed_prices(layout)
        self.costs: list[float] = []
        self.most: list[float] = []
        self.is_integer: list[bool] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self._columns, self._values, self._row_starts = list[int](), list[float](), [0]
        self._taken: defaultdict[tuple[int, int], list[tuple[int, float]]] = defaultdict(list)
        # Each function's options are its hosts, and last -1 if it may be distributed; each has a column.
        self.places = [_places(item) for item in layout.items]
        self.chosen = [np.array([self._column() for _ in places], np.int64) for places in self.places]
        self._choose_places()
        self._count_copies()
        self._isolate()
        self._keep_latency()
        self._fit_through_ends()
        for (node, resource), terms in self._taken.items():
            self._row(terms, layout.node_free[node, resource] / MILLION)

    def rows(self) -> Rows:
        from scipy.sparse import csr_array

        rows = csr_array((self._values, self._columns, self._row_starts), shape=(len(self.lower), len(self.costs)))
        rows.sum_duplicates()
        return Rows(rows, np.array(self.lower, np.float64), np.array(self.upper, np.float64))

    def _choose_places(self) -> None:
        for item, chosen in zip(self.layout.items, self.chosen, strict=True):
            self._row(((column, 1) for column in chosen), 1, least=1)
            for earlier in item.earlier if item.may_distribute else ():
                self._row([(chosen[-1], 1), (self.chosen[earlier][-1], -1)], 0)

    def _count_copies(self) -> None:
        cells: defaultdict[tuple[CopyKind, int], dict[Seat, int]] = defaultdict(dict)
        for at, item in enumerate(self.layout.items):
            for place, column in zip(self.places[at], self.chosen[at], strict=True):
                for number in [0] if place >= 0 else range(1, len(item.units)):
                    unit = item.units[number]
                    node = place if place >= 0 else unit.source
                    self._take(column, node, unit.own)
                    if item.kind and unit.remainder:
                        cells[item.kind, node][at, number] = column
        spare: defaultdict[tuple[CopyKind, int], int] = defaultdict(int)
        for pool in self.layout.snapshot.pools:
            spare[pool.kind, self.layout.network.node_index.get(pool.node, -1)] += pool.spare
        known: dict[tuple[Seat, ...], list[tuple[tuple[Seat, ...], int]] | None] = {}
        for (kind, node), columns in cells.items():
            per_copy, seats = self.layout.by_resource(kind.demand), tuple(columns)
            if seats not in known:
                known[seats] = self._saving_groups(seats, kind.copy_capacity)
            groups = known[seats]
            if groups is None or spare[kind, node]:
                copies = self._column(most=len(seats))
                self._take(copies, node, per_copy)
                loads = [(column, self._unit(seat).remainder / kind.copy_capacity) for seat, column in columns.items()]
                self._row([*loads, (copies, -1)], spare[kind, node] / kind.copy_capacity)
                continue
            joined: dict[Seat, list[tuple[int, float]]] = {seat: [] for seat in seats}
            for group, saved in groups:
                self._take(pooled := self._column(), node, -saved * per_copy)
                for seat in group:
                    joined[seat].append((pooled, 1))
            for seat, column in columns.items():
                self._take(column, node, per_copy)
                if joined[seat]:
                    self._row([*joined[seat], (column, -1)], 0)

    def _saving_groups(self, seats: tuple[Seat, ...], capacity: int) -> list[tuple[tuple[Seat, ...], int]] | None:
        """The groups that may pool and save copies thanks to each member, with the copies saved; None if too many."""
        import networkx as nx

        consent, items = nx.Graph(), self.layout.items
        consent.add_edges_from(
            (a, b) for a in seats for b in seats if a < b and items[a[0]].member.agrees_with(items[b[0]].member)
        )
        cliques = list(islice(nx.enumerate_all_cliques(consent), MOST_GROUPS + 1))
        groups = []
        for clique in cliques:
            loads = [self._unit(seat).remainder for seat in clique]
            copies = whole_copies(sum(loads), capacity)
            if whole_copies(sum(loads) - max(loads), capacity) == copies:
                groups.append((tuple(clique), len(clique) - copies))
        return groups if len(cliques) <= MOST_GROUPS else None

    def _isolate(self) -> None:
        import networkx as nx

        present: defaultdict[int, dict[int, int]] = defaultdict(dict)
        for item, places, chosen in zip(self.layout.items, self.places, self.chosen, strict=True):
            for node, column in zip(places, chosen, strict=True):
                if node >= 0 and self.layout.avoids[item.slice].any():
                    if item.slice not in present[node]:
                        present[node][item.slice] = self._column()
                    self._row([(column, 1), (present[node][item.slice], -1)], 0)
        for clique in islice(nx.find_cliques(nx.from_numpy_array(self.layout.avoids)), MOST_CLIQUES):
            for slices in present.values():
                self._row([(slices[each], 1) for each in clique if each in slices], 1)

    def _keep_latency(self) -> None:
        """For each pair of joined functions, an option of one needs an option of the other that is near enough."""
        layout, near = self.layout, dict[tuple[int, int], Mask]()
        nearness = Nearness(layout)
        for flow in layout.flows:
            fine = nearness.allows(flow, self._nodes(flow.start), self._nodes(flow.end))
            pair = flow.start.function, flow.end.function
            if pair[0] < 0 or pair[1] < 0:
                if max(pair) >= 0:
                    self._row([(column, 1) for column in self.chosen[max(pair)][~fine.ravel()]], 0)
            elif pair[0] != pair[1]:
                near[pair] = near.get(pair, True) & fine
                near[pair[::-1]] = near.get(pair[::-1], True) & fine.T
        for (first, second), fine in near.items():
            for column, options in zip(self.chosen[first], fine, strict=True):
                if not options.all():
                    self._row([(column, 1), *((other, -1) for other in self.chosen[second][options])], 0)

    def _fit_through_ends(self) -> None:
        """What leaves or enters a node fits its links, taken together."""
        layout, arcs = self.layout, self.layout.network.arcs
        free = np.where(layout.network.arc_open, layout.free[arcs.stock], 0)
        rates: defaultdict[tuple[End, End], int] = defaultdict(int)
        for flow in layout.flows:
            rates[flow.start, flow.end] += flow.rate
        for side, at_node in enumerate((arcs.tail, arcs.head)):
            room = np.bincount(at_node, free, len(layout.latency))
            # Flows between the same options of the same functions share a column.
            crossing: defaultdict[tuple[int, tuple[int, ...], tuple[int, ...]], int] = defaultdict(int)
            for ends, rate in rates.items():
                there = self._presence(ends[1 - side])
                for node, here in self._presence(ends[side]).items():
                    crossing[node, here, there.get(node, ())] += rate
            most = np.bincount([node for node, _, _ in crossing], list(crossing.values()), len(room))
            loads: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
            for (node, here, other), rate in crossing.items():
                if most[node] > room[node] and rate and other != (-1,):
                    loads[node].append((crosses := self._column(integer=False), rate / MILLION))
                    terms = [*((each, 1) for each in here if each >= 0), *((each, -1) for each in other), (crosses, -1)]
                    self._row(terms, -1 if here == (-1,) else 0)
            for node, load in loads.items():
                self._row(load, room[node] / MILLION)

    def _presence(self, end: End) -> dict[int, tuple[int, ...]]:
        """By node, the columns that put an end there; -1 stands for always."""
        if end.function < 0:
            return {end.node: (-1,)}
        columns: dict[int, tuple[int, ...]] = {}
        for node, column in zip(self._nodes(end).tolist(), self.chosen[end.function].tolist(), strict=True):
            columns[node] = (*columns.get(node, ()), column)
        return columns

    def _nodes(self, end: End) -> Ints:
        """Where an end is under each option of its function."""
        places = self.places[end.function] if end.function >= 0 else np.array([-1])
        return np.where(places >= 0, places, end.node)

    def _unit(self, seat: Seat) -> Unit:
        return self.layout.items[seat[0]].units[seat[1]]

    def _take(self, column: int, node: int, amounts: Floats) -> None:
        self.costs[column] += float(self.prices[node] @ amounts) / MILLION
        for resource in np.flatnonzero(amounts).tolist():
            self._taken[node, resource].append((column, amounts[resource] / MILLION))

    def _column(self, most: float = 1, *, integer: bool = True) -> int:
        self.costs.append(0.0)
        self.most.append(most)
        self.is_integer.append(integer)
        return len(self.costs) - 1

    def _row(self, terms: Terms, most: float, least: float = -np.inf) -> None:
        for column, value in terms:
            self._columns.append(column)
            self._values.append(value)
        self._row_starts.append(len(self._columns))
        self.lower.append(least)
        self.upper.append(most)
        if len(self._columns) > MOST_ENTRIES or (not len(self.lower) % 256 and self.should_stop()):
            raise GaveUp


def _narrowed_prices(layout: Layout) -> tuple[Floats, float]:
    """The nodes' prices, and the least that one function's share of one resource can cost.

    A nearly full node can be 10^12 times dearer than another, beside which the solver takes the other costs for zero
    and proves a false bound. Lowering prices keeps a bound true.
    """
    amounts = [unit.own for item in layout.items for unit in item.units]
    amounts += [layout.by_resource(item.kind.demand) for item in layout.items if item.kind]
    smallest = np.where(np.array(amounts) > 0, amounts, np.inf).min(axis=0) / MILLION
    smallest[np.isinf(smallest)] = 0
    costs = layout.node_price * smallest
    least = float(costs[costs > 0].min()) if costs.any() else 1.0
    return np.minimum(layout.node_price, WIDEST_COST_RANGE * least / np.maximum(smallest, 1 / MILLION)), least


def _places(item: Item) -> Ints:
    hosts = np.flatnonzero(item.hosts & item.may_centralize)
    return np.append(hosts, -1) if item.may_distribute else hosts
