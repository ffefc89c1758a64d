"""The natural model: the exact model's rules, with the paper's routing, and with nothing pruned or tightened."""

from collections.abc import Callable

from app.algorithms.milp.model.formulation import ExactModel
from app.algorithms.milp.model.parts import SlicePart
from app.algorithms.milp.model.plans import evaluated
from app.algorithms.milp.model.program import Program, Variable
from app.algorithms.milp.natural.routing import define_service
from app.algorithms.milp.natural.virtual_network import virtual_nodes
from app.algorithms.problem import Problem
from app.model.plan import Plan


class NaturalModel(ExactModel):
    tightens = False

    def __init__(self, problem: Problem, program: Program) -> None:
        self.clouds = virtual_nodes(problem)
        super().__init__(problem, program)

    def define_routing(self, part: SlicePart) -> None:
        for hops in (*(chain.hops for chain in part.chains.values()), *([hop] for hop in part.link_hops())):
            define_service(self.build, part, hops, self.clouds)

    def read(self, value: Callable[[Variable], float]) -> list[Plan | None]:
        """A hop's flows are sums here."""
        return super().read(lambda term: evaluated(term, value))
