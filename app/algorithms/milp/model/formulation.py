"""The exact model: every family of constraints in turn."""

from collections.abc import Callable, Iterator, Sequence

from app.algorithms.milp.model.families.capacity import define_budgets, define_capacity
from app.algorithms.milp.model.families.cuts import define_cuts
from app.algorithms.milp.model.families.demand import define_demand
from app.algorithms.milp.model.families.goals import define_active_nodes, define_goals
from app.algorithms.milp.model.families.isolation import define_closing_costs, define_isolation
from app.algorithms.milp.model.families.latency import define_latency
from app.algorithms.milp.model.families.links import define_links
from app.algorithms.milp.model.families.order import define_order
from app.algorithms.milp.model.families.placement import add_slice, define_apart, define_placement
from app.algorithms.milp.model.families.pools import define_pools
from app.algorithms.milp.model.families.protection import define_backup, define_spare
from app.algorithms.milp.model.families.quotas import define_quotas
from app.algorithms.milp.model.families.routing import define_routes, narrow_arcs
from app.algorithms.milp.model.families.symmetry import define_symmetry, twins
from app.algorithms.milp.model.families.trust import define_trust
from app.algorithms.milp.model.parts import Build, SlicePart
from app.algorithms.milp.model.plans import read_plans, unused_variables
from app.algorithms.milp.model.program import SHARED, Program, Variable, total
from app.algorithms.problem import Problem
from app.model.plan import Plan


class ExactModel:
    tightens = True  # it leaves out what no answer can use, and adds rows that change no optimum

    def __init__(self, problem: Problem, program: Program) -> None:
        build = self.build = Build(problem, program, prunes=self.tightens)
        pooling = []
        for position, bid in enumerate(problem.bids):
            program.owner = position
            part = add_slice(build, bid)
            define_placement(build, part)
            define_apart(build, part)
            for chain in part.chains.values():
                define_order(build, part, chain)
            define_links(build, part)
            self.define_routing(part)
            define_latency(build, part)
            define_trust(build, part)
            pooling += define_demand(build, part)
            if self.tightens:
                define_cuts(build, part)
        program.owner = SHARED
        define_spare(build)
        define_quotas(build, pooling)
        define_pools(build, pooling)
        define_isolation(build)
        define_closing_costs(build)
        define_active_nodes(build)
        define_capacity(build)
        define_budgets(build)
        self.twins = twins(build) if self.tightens else []
        define_symmetry(build, self.twins)
        flows = (flow for part in build.parts for hop in part.hops() for flow in hop.flows_with_backup)
        define_goals(build, total(arc for flow in flows for arc in flow.arcs.values()))

    def define_routing(self, part: SlicePart) -> None:
        request = part.bid.request
        for hop in part.hops():
            hop.usable = hop.usable & self.build.network.avoiding(request.avoid).arc_open
            narrow_arcs(self.build, hop)
            define_routes(self.build, part, hop)
        scopes = [(chain.hops, chain.carriers) for chain in part.chains.values()] + [(part.link_hops(), part.carriers)]
        for hops, carriers in scopes if request.protection else ():
            for hop in hops:
                define_backup(self.build, part, hop, carriers)

    def read(self, value: Callable[[Variable], float]) -> list[Plan | None]:
        return read_plans(self.build, value)

    def unused_by(self, plans: Sequence[Plan | None], *, routes: bool) -> Iterator[Variable]:
        plan_of = dict(zip(self.build.parts, plans, strict=True))
        for group in self.twins:
            plan_of |= zip(group, sorted((plan_of[part] for part in group), key=lambda plan: not plan), strict=True)
        for part, plan in plan_of.items():
            yield from unused_variables(self.build, part, plan, routes)
