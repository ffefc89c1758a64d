"""How large the natural model would be, without building it."""

from app.algorithms.milp.model.size import estimated_size
from app.algorithms.milp.natural.virtual_network import virtual_node_counts
from app.algorithms.problem import Problem


def natural_size(problem: Problem) -> int:
    """Its flows, and the variables that it shares with the compact model."""
    nodes = int(virtual_node_counts(problem).sum())
    per_path, pairs, paths = 2 * (len(problem.snapshot.network.arc_link) + 2 * nodes) + 2, nodes * (nodes - 1), 0
    for request in problem.requests:
        paths += sum(pairs * link.max_paths for link in request.links)
        for chain in request.chains:
            ends = bool(chain.source) + bool(chain.target)
            paths += chain.max_paths * (pairs * (len(chain.functions) - 1) + nodes * ends if chain.functions else 1)
    return paths * per_path + estimated_size(problem)
