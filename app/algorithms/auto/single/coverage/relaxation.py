"""A bound from each chain's first function alone, as if nothing else of the slice took any room."""

from collections import defaultdict
from collections.abc import Callable
from math import inf

import numpy as np

from app.algorithms.auto.single.coverage.draft import ANYWHERE, Draft, Flow, Itinerary
from app.algorithms.auto.single.coverage.location import Location, locate_exactly
from app.algorithms.auto.single.coverage.router import without_limit
from app.algorithms.auto.single.coverage.stage import Stage, by_itinerary, ends_of
from app.algorithms.auto.single.weights import Weights
from app.kernels.coverage.facilities import Facilities
from app.model.amounts import MILLION, to_micro
from app.model.features import unhonoured
from app.model.network import Mask
from app.model.plan import Plan
from app.model.request_parts import TARGET

# Each of these only narrows the choice or adds to the cost, so the bound may pass over it.
HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "multipath"}
    | {"unchained_functions", "links", "long_links", "link_hops", "link_latency", "link_jitter", "distinct_hosts"}
    | {
        "anti_affinity",
        "trust",
        "avoid",
        "max_cost",
        "copies",
        "sharing",
        "isolation",
        "return_bandwidth",
        "sources",
        "replicas",
    }
)
ROUNDING = 1e-11  # relative; what sums of weights lose


def applies(weights: Weights) -> bool:
    """Rounding can make the paths of a split hop carry a little less back than their share."""
    request = weights.residual.request
    splits_back = any(chain.max_paths > 1 and chain.return_bandwidth for chain in request.chains)
    return weights.is_exact and not (unhonoured(HONOURS, request) or splits_back or weights.residual.has_like_sharers())


class Relaxation:
    def __init__(self, weights: Weights, deadline: float) -> None:
        self.draft = draft = Draft(weights, frozenset(), Plan(), None, deadline)
        bid, index, everywhere = draft.bid, draft.network.node_index, draft.residual.carriers
        itineraries = {each.id: Itinerary(bid, each, tuple(each.functions), everywhere) for each in bid.request.chains}
        starting: defaultdict[str, list[Flow]] = defaultdict(list)
        for key, chain, source in bid.instances:
            itinerary = itineraries[chain.id]
            flow = Flow(key, itinerary, index[source] if source else ANYWHERE, itinerary.max_latency)
            starting[[*chain.functions, TARGET][0]].append(flow)
        self.rest = sum(self._of_circuits(*group) for group in by_itinerary(starting.pop(TARGET, [])).items())
        self.rest += sum(self._of_one_replica(name) for name in bid.functions if name not in starting)
        self.stages = {name: Stage(draft, name, flows) for name, flows in starting.items()}
        self.problems = {name: stage.relaxed() for name, stage in self.stages.items()}
        self.found: dict[str, Location] = {}

    def bound(self, locate: Callable[[Facilities], Location]) -> float:
        """Infinite if nothing fits."""
        self.found = {name: locate(problem) for name, problem in self.problems.items()}
        return self._total([found.bound for found in self.found.values()])

    def exact_bound(self, deadline: float) -> tuple[float, dict[str, Mask]]:
        """After `bound`. Also gives the best hosts that it finds for each first function."""
        bounds, hosts = [], {}
        for name, problem in self.problems.items():
            found = self.found[name]
            bound, is_open = locate_exactly(problem, deadline, found.cost if found.cost < problem.penalty else inf)
            bounds.append(max(bound, found.bound))
            if is_open is not None:
                hosts[name] = np.isin(np.arange(len(self.draft.network.nodes)), self.stages[name].hosts[is_open])
        return self._total(bounds), hosts

    def _total(self, bounds: list[float]) -> float:
        total = self.rest + sum(bounds)
        if not all(stage.is_whole for stage in self.stages.values()) or (
            total < inf and not self.draft.router.is_exact
        ):
            return 0.0
        return max(total * (1 - ROUNDING) - self._rounding(), 0.0)

    def _of_circuits(self, itinerary: Itinerary, flows: list[Flow]) -> float:
        target = without_limit([self.draft.network.node_index[itinerary.chain.target or ""]])
        return float(
            self.draft.router.table(itinerary.trips[TARGET], ends_of(flows), target._replace(slack=np.zeros(1)))[
                0
            ].sum()
        )

    def _of_one_replica(self, name: str) -> float:
        terms = self.draft.replicas[name].terms()
        return float(terms.fixed[self.draft.allowed(name) & (terms.room >= 0)].min(initial=inf))

    def _rounding(self) -> float:
        """Each replica's demand for its traffic is rounded to a millionth, which may save half of one."""
        draft, total = self.draft, 0.0
        for chain in draft.bid.request.chains:
            for name, rate in Itinerary(
                draft.bid, chain, tuple(chain.functions), draft.residual.carriers
            ).entering.items():
                function = draft.bid.functions[name]
                for resource, amount in function.demand_per_mbps.items():
                    if rate * to_micro(amount) % MILLION:
                        total += function.max_replicas * draft.weights.stock[draft.residual.stocks(resource)].max() / 2
        return total
