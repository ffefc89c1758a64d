"""A proof that a slice cannot be protected: one failure that no embedding survives."""

import time
from collections.abc import Iterable
from dataclasses import replace

from app.algorithms.feasibility.obstacles import Obstacles
from app.algorithms.feasibility.residual import Residual
from app.model.plan import Bid
from app.model.protection import LINK, Failure, parts_lost
from app.model.snapshot import Snapshot


def needed_by_every_route(snapshot: Snapshot, bid: Bid, suspects: Iterable[Failure], deadline: float) -> Failure | None:
    """After a failure that takes no host and no end, a protected slice runs on its backups and the spare. So it must
    fit the rest of the network with all the spare free."""
    request, network = bid.request, snapshot.network
    bare = replace(bid, request=request.model_copy(update={"protection": None, "max_cost": None}))
    ends = {end for chain in request.chains for end in chain.end_nodes}
    with snapshot.without_quotas().what_if() as view:
        for key, amount in view.spare.level.items():
            if key in network.stock_index:
                view.used[network.stock_index[key]] -= amount
        for failure in sorted(suspects, key=lambda each: each.startswith(LINK)):
            lost = parts_lost(network, failure)
            nodes = [network.node_index[name] for name in lost.nodes]
            if lost.nodes & ends or any(snapshot.candidates(bid, each)[nodes].any() for each in request.functions):
                continue
            view.network = network.without(lost.nodes, lost.links, "down")
            if time.monotonic() < deadline and Obstacles(Residual(view, bare), deadline).first():
                return failure
    return None
