"""The multipath paper's baseline, which gives latency no weight. Only the solver's process imports it."""

from app.algorithms.milp.model.formulation import ExactModel
from app.algorithms.milp.model.program import Program
from app.algorithms.problem import Problem


class NodesOnly(ExactModel):
    def __init__(self, problem: Problem, program: Program) -> None:
        super().__init__(problem, program)
        for name in ("energy_latency", "bandwidth"):
            program.model.goal[name].expr = 0
