"""The paper's virtual network, which lets several functions of a service run on one cloud."""

from collections.abc import Iterator, Sequence

import numpy as np

from app.algorithms.problem import Problem
from app.model.network import Ints
from app.model.request_parts import Function


def virtual_nodes(problem: Problem) -> dict[int, int]:
    """The cloud of each virtual node. They are numbered after the real nodes."""
    counts = virtual_node_counts(problem)
    return dict(enumerate(np.repeat(np.arange(len(counts)), counts).tolist(), len(counts)))


def virtual_node_counts(problem: Problem) -> Ints:
    """A cloud has as many as it runs types, or as the longest service has functions if that is less.

    A service that repeats a type, which the paper's never do, may need more.
    """
    network, services = problem.snapshot.network, list(_services(problem))
    longest = max(map(len, services), default=0)
    counts = np.array([longest if node.functions is None else len(node.functions) for node in network.nodes.values()])
    for kinds in {tuple(function.kind for function in service) for service in services}:
        counts = np.maximum(counts, np.sum([network.runs(kind) for kind in kinds], axis=0, dtype=np.int64))
    return np.minimum(counts, longest) * network.can_host


def _services(problem: Problem) -> Iterator[Sequence[Function]]:
    """A virtual link counts as a service of two functions."""
    for bid in problem.bids:
        yield from ([bid.functions[name] for name in chain.functions] for chain in bid.request.chains)
        yield from ([bid.functions[link.source], bid.functions[link.target]] for link in bid.request.links)
