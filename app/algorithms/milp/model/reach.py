"""Least latencies, which show the hosts and arcs that no answer can use."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from app.model.network import Arcs, Floats, Mask

NEVER = 1e300  # a finite stand-in for "no limit", which the unreachable still exceeds


class Window(NamedTuple):
    """For one hop of a chain: the least latency before leaving each node, after reaching it, and the chain's limit."""

    before: Floats
    after: Floats
    limit: float


class Reach:
    def __init__(self, arcs: Arcs) -> None:
        self.arcs, self.size = arcs, len(arcs.out_start) - 1
        self._known: dict[tuple[bytes, bytes, bool], Floats] = {}

    def distances(self, usable: Mask, initial: Floats, backward: bool = False) -> Floats:
        """For each node, the least of `initial` plus the latency from there (backward: to there)."""
        key = np.packbits(usable).tobytes(), initial.tobytes(), backward
        if key not in self._known:
            self._known[key] = dijkstra(self._graph(usable, initial, backward), indices=self.size)[:-1]
        return self._known[key]

    def between(self, usable: Mask, starts: list[int], ends: list[int]) -> Floats:
        return dijkstra(self._graph(usable, np.full(self.size, np.inf), False), indices=starts)[:, ends]

    def within(self, usable: Mask, window: Window) -> Mask:
        """The arcs on some route that keeps the window's limit."""
        ahead, behind = self.distances(usable, window.before), self.distances(usable, window.after, backward=True)
        through = ahead[self.arcs.tail] + self.arcs.latency + behind[self.arcs.head]
        return usable & (through <= min(window.limit, NEVER))

    def at(self, nodes: list[int]) -> Floats:
        initial = np.full(self.size, np.inf)
        initial[nodes] = 0
        return initial

    def _graph(self, usable: Mask, initial: Floats, backward: bool) -> csr_array:
        """With one more node, from which an arc of length `initial` leads to each."""
        arcs, roots = self.arcs, np.flatnonzero(initial < np.inf)
        taken = arcs.in_arc[usable[arcs.in_arc]] if backward else np.flatnonzero(usable)
        near, far = (arcs.head, arcs.tail) if backward else (arcs.tail, arcs.head)
        starts = np.append(np.searchsorted(near[taken], np.arange(self.size + 1)), len(taken) + len(roots))
        lengths, ends = np.append(arcs.latency[taken], initial[roots]), np.append(far[taken], roots)
        return csr_array((lengths, ends.astype(np.int32), starts.astype(np.int32)), (self.size + 1, self.size + 1))
