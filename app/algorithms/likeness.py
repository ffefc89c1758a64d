"""Which bids of a batch are alike, so that what is found for one holds for the others."""

from app.algorithms.problem import Problem
from app.model.claim import Party


def kinds_of(problem: Problem) -> list[int]:
    """For each bid, the position of the first that is like it. A name matters once another slice refers to it."""
    snapshot, requests = problem.snapshot, problem.requests
    named = {name for request in requests for name in request.isolation.avoid_slices}
    named.update(name for request in requests for function in request.functions for name in function.share_except)
    named.update(name for pool in snapshot.pools for member in pool.members for name in member.share_except)
    first: dict[object, int] = {}
    kinds = []
    for position, bid in enumerate(problem.bids):
        document = bid.request.model_dump_json(exclude=None if bid.request.name in named else {"name"})
        closed = frozenset(snapshot.residents.closed_to(Party.of(bid)))
        kinds.append(first.setdefault((document, bid.tenant, closed, *bid.present_hosts.items()), position))
    return kinds
