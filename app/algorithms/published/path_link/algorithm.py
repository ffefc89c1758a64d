"""Path-link (El Amine, Nouar and Brun): list a few candidate paths for each chain, and let a small MILP choose."""

from dataclasses import replace

from app.algorithms.milp import algorithm as milp
from app.algorithms.milp.job import Job
from app.algorithms.milp.process.solving import Solving
from app.algorithms.problem import Algorithm, Problem, Solution
from app.algorithms.published.path_link.candidates import list_candidates
from app.algorithms.published.path_link.options import PathLinkOptions


def selection_job(problem: Problem) -> Job:
    assert isinstance(problem.options, PathLinkOptions)
    candidates = list_candidates(problem, problem.options)
    return Job(problem, "app.algorithms.published.path_link.selection:Selection", {"candidates": candidates})


def solve(problem: Problem) -> Solution:
    """What the MILP proves holds only among the candidates, so none of it is passed on."""
    return Solution(Solving(selection_job(problem)).finish().plans)


def warm_up() -> None:
    solve(replace(milp.tiny_problem(), options=PathLinkOptions()))


ALGORITHMS = (
    Algorithm(
        name="path-link",
        summary="The K fewest-hop paths through the layered network of each trust clique, chosen by a small MILP.",
        solve=solve,
        honours=frozenset({"chains", "several_chains", "chain_ends", "chain_latency", "trust", "max_cost"}),
        objectives=("cost",),
        options=PathLinkOptions,
        warm_up=warm_up,
    ),
)
