"""The K shortest paths through the layered network of each trust clique. They take no notice of load or prices."""

import heapq
import time
from collections.abc import Iterator, Sequence
from itertools import count, islice

import networkx as nx
import numpy as np

from app.algorithms.milp.model.size import MOST_VARIABLES
from app.algorithms.problem import Problem
from app.algorithms.published.path_link.candidate import Candidate, Candidates
from app.kernels.paths.shortest import dijkstra, shortest_paths, shortest_tree
from app.model.amounts import limit_to_micro
from app.model.network import Floats, Mask, Network
from app.model.plan import Bid
from app.model.request_parts import Chain

ROUTES_PER_HOP = 2
LINK, SLOWEST = 1e9, 1e3  # the weights of any link and of the greatest latency, which so only breaks ties
SHARE_OF_TIME = 0.6
MOST_CANDIDATES = MOST_VARIABLES // 10  # each is a long column


def list_candidates(problem: Problem, paths: int) -> Candidates:
    """Each chain may use its part of the time and of the room; the lists are shorter if either runs out."""
    until = time.monotonic() + SHARE_OF_TIME * problem.time_left()
    chains = [(at, bid, chain) for at, bid in enumerate(problem.bids) for chain in bid.request.chains]
    candidates: Candidates = [{} for _ in problem.bids]
    for done, (at, bid, chain) in enumerate(chains):
        deadline = time.monotonic() + (until - time.monotonic()) / (len(chains) - done)
        found = islice(_for_chain(problem, bid, chain, paths, deadline), max(MOST_CANDIDATES // len(chains), 1))
        candidates[at][chain.id] = list(dict.fromkeys(found)) if time.monotonic() < until else []
    return candidates


def _for_chain(problem: Problem, bid: Bid, chain: Chain, paths: int, deadline: float) -> Iterator[Candidate]:
    snapshot, network = problem.snapshot, problem.snapshot.network
    ends = [network.node_index[name or ""] for name in (chain.source, chain.target)]
    functions = [bid.functions[name] for name in chain.functions]
    source, target = (np.arange(len(network.nodes)) == end for end in ends)
    layers = [source, *(snapshot.candidates(bid, function) for function in functions), target]
    processing = [network.processing(function) for function in functions]
    for members in trust_cliques(network, bid.request.trust.policy, snapshot.carriers(bid), ends):
        layered = _LayeredNetwork(network, members, [layer & members for layer in layers])
        for candidate in islice(layered.shortest_first(deadline), paths):
            latency = sum(network.arcs.latency[list(route)].sum() for route in candidate.routes)
            latency += sum(delay[host] for delay, host in zip(processing, candidate.stops[1:-1], strict=True))
            if latency <= limit_to_micro(chain.max_latency_ms):
                yield candidate
        if time.monotonic() > deadline:
            return


def trust_cliques(network: Network, policy: str | None, carriers: Mask, ends: Sequence[int]) -> Iterator[Mask]:
    """The nodes of each maximal set of operators that trust one another and include those at the ends."""
    if not carriers[list(ends)].all():
        return
    operators = set(network.node_operator[carriers].tolist()) - {-1}
    if policy is None or not operators:
        yield carriers
        return
    trusted, required = network.trust_matrix(policy), sorted(set(network.node_operator[list(ends)].tolist()) - {-1})
    if trusted[np.ix_(required, required)].all():
        graph = nx.Graph(nx.from_numpy_array(trusted).subgraph(operators))
        for clique in nx.find_cliques(graph, required):
            yield carriers & np.isin(network.node_operator, [*clique, -1])


class _LayeredNetwork:
    """A copy of the clique's substrate for each hop, joined at the nodes that can run the next function."""

    def __init__(self, network: Network, members: Mask, layers: list[Mask]) -> None:
        arcs = self.arcs = network.arcs
        usable = network.arc_open & members[arcs.tail] & members[arcs.head]
        tie_break = np.round(SLOWEST * arcs.latency / max(arcs.latency.max(initial=0), 1))
        self.weight = np.where(usable, LINK + tie_break, np.inf)
        # For each layer and each of its nodes, the length of the shortest way on to the target.
        self.to_go = [np.where(layers[-1], 0, np.inf)]
        for layer in layers[-2::-1]:
            distance = self.to_go[0].copy()
            dijkstra(arcs, self.weight, distance, True)
            self.to_go.insert(0, np.where(layer, distance, np.inf))
        self._distances: dict[int, Floats] = {}
        self._routes: dict[tuple[int, int], list[tuple[int, ...]]] = {}

    def shortest_first(self, deadline: float) -> Iterator[Candidate]:
        """Every joining of the two shortest routes between successive hosts; routes are found as they are needed."""
        # (the least length of a whole path, latest first, the length so far, the beginning, its next stop and route)
        waiting: list[tuple[float, int, float, Candidate, int, int]] = []
        order = count(0, -1)

        def branch(length: float, begun: Candidate) -> None:
            at = begun.stops[-1]
            if at not in self._distances:
                self._distances[at] = shortest_tree(self.arcs, self.weight, at, False)[0]
            least = length + self._distances[at] + self.to_go[len(begun.stops)]
            for stop in np.flatnonzero(least < np.inf).tolist():
                heapq.heappush(waiting, (float(least[stop]), next(order), length, begun, stop, 0))

        for source in np.flatnonzero(self.to_go[0] < np.inf).tolist():
            branch(0, Candidate((source,), ()))
        while waiting and time.monotonic() < deadline:
            _, _, length, begun, stop, rank = heapq.heappop(waiting)
            routes = self._routes_between(begun.stops[-1], stop)
            lengths = [length + float(self.weight[list(route)].sum()) for route in routes]
            if rank + 1 < len(routes):
                least = lengths[rank + 1] + float(self.to_go[len(begun.stops)][stop])
                heapq.heappush(waiting, (least, next(order), length, begun, stop, rank + 1))
            longer = Candidate((*begun.stops, stop), (*begun.routes, routes[rank]))
            if len(longer.stops) == len(self.to_go):
                yield longer
            else:
                branch(lengths[rank], longer)

    def _routes_between(self, start: int, end: int) -> list[tuple[int, ...]]:
        if (start, end) not in self._routes:
            routes = islice(shortest_paths(self.arcs, self.weight, start, end), ROUTES_PER_HOP)
            self._routes[start, end] = list(map(tuple, routes))
        return self._routes[start, end]
