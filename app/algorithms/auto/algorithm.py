"""`auto`: decides any slice in milliseconds, and asks the MILP only for a proof or before saying no."""

from app.algorithms.auto.batch.search import solve_batch
from app.algorithms.auto.single.search import solve_single
from app.algorithms.auto.warm_up import run_every_kernel
from app.algorithms.problem import Algorithm, Problem, Solution

HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "flexible_order"}
    | {"multipath", "unchained_functions", "links", "long_links", "link_hops", "link_latency", "link_jitter"}
    | {"distinct_hosts", "anti_affinity", "trust", "allow_partial", "max_cost", "copies", "sharing", "distributable"}
    | {"isolation", "return_bandwidth", "sources", "replicas", "protection", "avoid"}
)


def solve(problem: Problem) -> Solution:
    return solve_batch(problem) if problem.is_batch or len(problem.bids) > 1 else solve_single(problem)


ALGORITHMS = (
    Algorithm(
        name="auto",
        summary="An exact search for one chain, a beam search for any graph, and neighbourhood search for batches.",
        solve=solve,
        honours=HONOURS,
        can_prove=True,
        heeds_quotas=True,
        warm_up=run_every_kernel,
    ),
)
