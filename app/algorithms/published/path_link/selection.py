"""The MILP that picks one candidate for each chain. Only the solver's process imports it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

from app.algorithms.milp.model.families.capacity import define_budgets, define_capacity
from app.algorithms.milp.model.families.demand import define_demand
from app.algorithms.milp.model.families.goals import define_goals
from app.algorithms.milp.model.families.placement import add_slice
from app.algorithms.milp.model.parts import Build, ChainPart, SlicePart
from app.algorithms.milp.model.plans import is_on
from app.algorithms.milp.model.program import Program, Variable, times, total
from app.algorithms.problem import Problem
from app.algorithms.published.path_link.candidate import Candidate, Candidates
from app.model.amounts import MILLION
from app.model.orders import chain_traffic
from app.model.plan import Plan

Choices = dict[Candidate, Variable]


class Selection:
    def __init__(self, problem: Problem, program: Program, candidates: Candidates) -> None:
        build = self.build = Build(problem, program)
        self.choices: list[dict[str, Choices]] = []
        for position, (bid, offered) in enumerate(zip(problem.bids, candidates, strict=True)):
            program.owner = position
            part = add_slice(build, bid)
            choices = {c.id: _define_choice(build, part, part.chains[c.id], offered[c.id]) for c in bid.request.chains}
            _define_hosts(build, part, choices)
            _define_trust_between_chains(build, part, choices)
            define_demand(build, part)
            self.choices.append(choices)
        define_capacity(build)
        define_budgets(build)
        define_goals(build, crossings=0)

    def read(self, value: Callable[[Variable], float]) -> list[Plan | None]:
        return [self._plan(part, value) if is_on(part.admitted, value) else None for part in self.build.parts]

    def unused_by(self, plans: Sequence[Plan | None], *, routes: bool) -> Iterator[Variable]:
        names = self.build.network.node_ids
        for part, plan in zip(self.build.parts, plans, strict=True):
            for name, hosts in part.hosts.items():
                yield from (host for node, host in hosts.items() if not plan or plan.hosts[name] != names[node])

    def _plan(self, part: SlicePart, value: Callable[[Variable], float]) -> Plan:
        network, plan = self.build.network, Plan()
        for chain in part.bid.request.chains:
            choices = self.choices[part.position][chain.id]
            stops, routes = max(choices, key=lambda candidate: value(choices[candidate]))
            hops = chain_traffic(chain, chain.functions, part.bid.functions).hops
            plan.hosts.update(zip(chain.functions, (network.node_ids[host] for host in stops[1:-1]), strict=True))
            plan.orders[chain.id] = list(chain.functions)
            plan.hops[chain.id] = [
                [network.path(start, route, hop.rate)] for start, route, hop in zip(stops, routes, hops, strict=False)
            ]
        return plan


def _define_choice(build: Build, part: SlicePart, chain: ChainPart, candidates: list[Candidate]) -> Choices:
    """Exactly one path, which takes a link's bandwidth as often as it crosses it."""
    choices = build.program.variables("path", candidates, integer=True)
    build.program.require("one_path", total(choices.values()) == part.admitted)
    hops, entering = chain_traffic(chain.chain, chain.chain.functions, part.bid.functions)
    chain.entering.update(entering)
    for candidate, chosen in choices.items():
        taken = Counter[int]()
        for hop, route in zip(hops, candidate.routes, strict=True):
            for arc in route:
                taken[int(build.network.arcs.stock[arc])] += hop.rate
        for stock, amount in taken.items():
            build.take(part, stock, amount / MILLION, chosen)
        build.bandwidth.append(times(taken.total() / MILLION, chosen))
        build.program.clock.check()
    return choices


def _define_hosts(build: Build, part: SlicePart, choices: dict[str, Choices]) -> None:
    """host[f, n] = the chosen path puts f on n, in every chain that visits f."""
    for number, name in enumerate(part.bid.functions):
        visits = []
        for chain in (chain for chain in part.bid.request.chains if name in chain.functions):
            visits.append(defaultdict[int, list[Variable]](list))
            for candidate, chosen in choices[chain.id].items():
                visits[-1][candidate.stops[chain.functions.index(name) + 1]].append(chosen)
        nodes = sorted(set().union(*visits))
        part.hosts[name] = build.program.variables("host", nodes, integer=True, name=(part.position, number))
        part.placed[name] = part.admitted
        for through in visits:
            for node, host in part.hosts[name].items():
                build.program.require("chains_agree", total(through[node]) == host)


def _define_trust_between_chains(build: Build, part: SlicePart, choices: dict[str, Choices]) -> None:
    """Each path lies in a clique; with `scope: slice`, the paths of all chains lie in one together."""
    trust, network, program = part.bid.request.trust, build.network, build.program
    if trust.policy is None or trust.scope == "chain" or len(choices) < 2:
        return
    trusted = network.trust_matrix(trust.policy)
    involved = program.variables("involved", network.operators.values(), integer=True)
    for first, second in combinations(involved, 2):
        if not trusted[first, second]:
            program.require("distrust", involved[first] + involved[second] <= 1)
    for own in choices.values():
        touching = defaultdict(list)
        for (stops, routes), chosen in own.items():
            nodes = [stops[0], *network.arcs.head[[arc for route in routes for arc in route]]]
            for operator in set(network.node_operator[nodes].tolist()) - {-1}:
                touching[operator].append(chosen)
        for operator, paths in touching.items():
            program.require("paths_involve", total(paths) <= involved[operator])
