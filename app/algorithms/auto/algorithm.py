"""`auto`: decides any slice in milliseconds, and asks the MILP only for a proof or before saying no."""

from app.algorithms.auto.batch.search import solve_batch
from app.algorithms.auto.single.search import solve_single
from app.algorithms.auto.warm_up import run_every_kernel
from app.algorithms.problem import Algorithm, Problem, Solution
from app.model.features import FEATURES


def solve(problem: Problem) -> Solution:
    return solve_batch(problem) if problem.is_batch or len(problem.bids) > 1 else solve_single(problem)


ALGORITHMS = (
    Algorithm(
        name="auto",
        summary="An exact search for one chain, a beam search for any graph, and neighbourhood search for batches.",
        solve=solve,
        honours=frozenset(FEATURES),
        can_prove=True,
        warm_up=run_every_kernel,
    ),
)
