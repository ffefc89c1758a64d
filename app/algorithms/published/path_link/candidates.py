"""The K shortest paths through the layered network of each trust clique. They take no notice of prices."""

import heapq
import time
from collections.abc import Iterator, Sequence
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from app.algorithms.feasibility.residual import Residual
from app.algorithms.milp.model.size import MOST_VARIABLES
from app.algorithms.problem import Problem
from app.algorithms.published.path_link.candidate import Candidate, Candidates
from app.algorithms.published.path_link.options import PathLinkOptions
from app.kernels.paths.shortest import dijkstra, shortest_paths, shortest_tree
from app.model.amounts import limit_to_micro
from app.model.network import Arcs, Floats, Mask, Network
from app.model.orders import chain_traffic
from app.model.plan import Bid
from app.model.request_parts import Chain

ROUTES_PER_HOP = 2
LINK, SLOWEST = 1e9, 1e3  # the weights of any link and of the greatest latency, which so only breaks ties
SHARE_OF_TIME = 0.6
MOST_CANDIDATES = MOST_VARIABLES // 10  # each is a long column


def list_candidates(problem: Problem, options: PathLinkOptions) -> Candidates:
    """Each chain may use its part of the time and of the room; the lists are shorter if either runs out."""
    until = time.monotonic() + SHARE_OF_TIME * problem.time_left()
    chains = [(at, bid, chain) for at, bid in enumerate(problem.bids) for chain in bid.request.chains]
    candidates: Candidates = [{} for _ in problem.bids]
    for done, (at, bid, chain) in enumerate(chains):
        deadline = time.monotonic() + (until - time.monotonic()) / (len(chains) - done)
        found = islice(_for_chain(problem, bid, chain, options, deadline), max(MOST_CANDIDATES // len(chains), 1))
        candidates[at][chain.id] = list(dict.fromkeys(found)) if time.monotonic() < until else []
    return candidates


def _for_chain(
    problem: Problem, bid: Bid, chain: Chain, options: PathLinkOptions, deadline: float
) -> Iterator[Candidate]:
    snapshot, network = problem.snapshot, problem.snapshot.network
    ends = [network.node_index[name or ""] for name in (chain.source, chain.target)]
    functions = [bid.functions[name] for name in chain.functions]
    source, target = (np.arange(len(network.nodes)) == end for end in ends)
    hosts = [snapshot.candidates(bid, function) for function in functions]
    usable = [network.arc_open] * (len(functions) + 1)
    if options.load_aware:
        residual, (hops, entering) = Residual(snapshot, bid), chain_traffic(chain, chain.functions, bid.functions)
        needs = (residual.need(function, entering[function.id]) for function in functions)
        hosts = [residual.fitting(need, allowed) for need, allowed in zip(needs, hosts, strict=True)]
        usable = [residual.arc_free >= hop.rate for hop in hops]
    # What a stop on each node adds to the latency; infinite where it cannot be.
    delays = [np.where(source, 0, np.inf), np.where(target, 0, np.inf)]
    delays[1:1] = (np.where(at, network.processing(f), np.inf) for f, at in zip(functions, hosts, strict=True))
    for members in trust_cliques(network, bid.request.trust.policy, snapshot.carriers(bid), ends):
        inside = members[network.arcs.tail] & members[network.arcs.head]
        layered = _LayeredNetwork(
            network.arcs, [arcs & inside for arcs in usable], [np.where(members, delay, np.inf) for delay in delays]
        )
        yield from islice(layered.shortest_first(limit_to_micro(chain.max_latency_ms), deadline), options.paths)
        if time.monotonic() > deadline:
            return


def trust_cliques(network: Network, policy: str | None, carriers: Mask, ends: Sequence[int]) -> Iterator[Mask]:
    """The nodes of each maximal set of operators that trust one another and include those at the ends."""
    import networkx as nx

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


class _Route(NamedTuple):
    arcs: tuple[int, ...]
    length: float
    latency: float


class _Begun(NamedTuple):
    """The beginning of a candidate, up to one of its stops."""

    candidate: Candidate
    length: float
    latency: float


class _LayeredNetwork:
    """A copy of the clique's substrate for each hop, joined at the nodes that can run the next function."""

    def __init__(self, arcs: Arcs, usable: list[Mask], delays: list[Floats]) -> None:
        """`usable` has the arcs of each hop, and `delays` the latency of each stop on each node."""
        self.arcs, self.delays = arcs, delays
        tie_break = np.round(SLOWEST * arcs.latency / max(arcs.latency.max(initial=0), 1))
        self.weights = [np.where(mask, LINK + tie_break, np.inf) for mask in usable]
        # Hops over the same arcs share their routes.
        first_with: dict[bytes, int] = {}
        self._like = [first_with.setdefault(mask.tobytes(), hop) for hop, mask in enumerate(usable)]
        self.to_go = self._onward(self.weights, [np.where(delay < np.inf, 0, np.inf) for delay in delays])
        self.latency_to_go = self._onward([np.where(mask, arcs.latency, np.inf) for mask in usable], delays)
        self._distances: dict[tuple[int, int], Floats] = {}
        self._routes: dict[tuple[int, int, int], list[_Route]] = {}

    def shortest_first(self, limit: float, deadline: float) -> Iterator[Candidate]:
        """Every joining of the two shortest routes between successive hosts that keeps the latency limit."""
        # (the least length of a whole path, latest first, the beginning, its next stop and route)
        waiting: list[tuple[float, int, _Begun, int, int]] = []
        order = count(0, -1)

        def branch(begun: _Begun) -> None:
            hop = len(begun.candidate.routes)
            least = begun.length + self._distances_from(hop, begun.candidate.stops[-1]) + self.to_go[hop + 1]
            in_time = begun.latency + self.latency_to_go[hop + 1] <= limit
            for stop in np.flatnonzero((least < np.inf) & in_time).tolist():
                heapq.heappush(waiting, (float(least[stop]), next(order), begun, stop, 0))

        for source in np.flatnonzero((self.to_go[0] < np.inf) & (self.latency_to_go[0] <= limit)).tolist():
            branch(_Begun(Candidate((source,), ()), 0, 0))
        while waiting and time.monotonic() < deadline:
            _, _, begun, stop, rank = heapq.heappop(waiting)
            (stops, taken), hop = begun.candidate, len(begun.candidate.routes)
            routes = self._routes_between(hop, stops[-1], stop)
            if rank + 1 < len(routes):
                least = begun.length + routes[rank + 1].length + float(self.to_go[hop + 1][stop])
                heapq.heappush(waiting, (least, next(order), begun, stop, rank + 1))
            arcs, length, latency = routes[rank]
            if begun.latency + latency + self.latency_to_go[hop + 1][stop] > limit:
                continue
            longer = Candidate((*stops, stop), (*taken, arcs))
            if hop + 1 == len(self.weights):
                yield longer
            else:
                branch(_Begun(longer, begun.length + length, begun.latency + latency + self.delays[hop + 1][stop]))

    def _onward(self, weights: list[Floats], at_stops: list[Floats]) -> list[Floats]:
        """For each stop and node, the least sum from there to the target, that stop's own part included."""
        onward = [at_stops[-1]]
        for weight, at_stop in zip(weights[::-1], at_stops[-2::-1], strict=True):
            distance = onward[0].copy()
            dijkstra(self.arcs, weight, distance, True)
            onward.insert(0, distance + at_stop)
        return onward

    def _distances_from(self, hop: int, start: int) -> Floats:
        key = self._like[hop], start
        if key not in self._distances:
            self._distances[key] = shortest_tree(self.arcs, self.weights[hop], start, False)[0]
        return self._distances[key]

    def _routes_between(self, hop: int, start: int, end: int) -> list[_Route]:
        key, weight = (self._like[hop], start, end), self.weights[hop]
        if key not in self._routes:
            self._routes[key] = [
                _Route(tuple(arcs), float(weight[arcs].sum()), float(self.arcs.latency[arcs].sum()))
                for arcs in islice(shortest_paths(self.arcs, weight, start, end), ROUTES_PER_HOP)
            ]
        return self._routes[key]
