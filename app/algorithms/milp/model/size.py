"""How large a model would be, without building it."""

from collections.abc import Callable

from app.algorithms.milp.model.steps import MOST_EXTRA_RATES
from app.algorithms.problem import Problem
from app.model.errors import InvalidInput
from app.model.plan import Bid, replicated_ends
from app.model.request_parts import Chain

MOST_VARIABLES = 400_000


def estimated_size(problem: Problem) -> int:
    """About how many variables the model has before latency limits prune it. A split path's arc counts thrice."""
    network = problem.snapshot.network
    hosts = int(network.can_host.sum())
    size = sharing = 0
    for bid in problem.bids:
        request = bid.request
        choices = {f.id: hosts if f.hosts is None else min(hosts, len(f.hosts)) for f in request.functions}
        # A shared backup has a variable for each arc and failure.
        mode = request.protection and request.protection.mode
        arcs = len(network.arc_link) * (2 + len(network.links) if mode == "shared" else 2 if mode else 1)
        most = max(choices.values(), default=1)
        size += sum(choices.values())
        sharing += sum(function.share != "none" for function in request.functions)
        distributable = {function.id for function in request.functions if function.distributable}
        for link in request.links:
            rows = most if replicated_ends(request, link, distributable) else 1
            size += rows * (_flows(link.max_paths) * (0 if link.max_hops == 0 else arcs) + most * request.allow_partial)
        for chain in request.chains:
            flexible, ends = len(chain.flexible), chain.has_source + bool(chain.target)
            inner = max(len(chain.functions) - 1, 0) + _extra_hops(chain, bid)
            each = (inner + ends) * _flows(chain.max_paths) * arcs
            each += flexible**2 * (flexible + 2 * most) if flexible > 1 else 0
            each += sum(choices[name] for name in bid.replicated.intersection(chain.functions))
            size += each * max(len(chain.source_nodes), 1)
    return size + 4 * sharing * hosts


def refuse_if_too_large(problem: Problem, size_of: Callable[[Problem], int] = estimated_size) -> None:
    if (size := size_of(problem)) > MOST_VARIABLES:
        message = f"the model would have about {size:,} variables, and at most {MOST_VARIABLES:,} fit in 2 GB; use auto"
        raise InvalidInput.at("algorithm", message)


def _flows(max_paths: int) -> int:
    return 1 if max_paths == 1 else 3 * max_paths


def _extra_hops(chain: Chain, bid: Bid) -> int:
    """Orders that differ in a hop's rate or limit each need a flow for it."""
    if len(chain.flexible) < 2:
        return 0
    scaling = sum(bid.functions[name].rate_factor != 1 for name in chain.flexible)
    return min(2**scaling - 1 + len(chain.hops) * (len(chain.flexible) - 1) // 2, MOST_EXTRA_RATES)
