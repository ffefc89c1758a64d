"""Prices under which the cheapest embedding takes little of what its tenant's quota has left."""

from collections.abc import Iterator

import numpy as np

from app.algorithms.auto.single.weights import Aim
from app.algorithms.feasibility.residual import Residual
from app.model.allowance import BANDWIDTH, closure
from app.model.amounts import MILLION

WEIGHTS = (1e6, 16, 2, 0.25)  # of the quota against the real prices


def heeding_quota(residual: Residual) -> Iterator[Aim]:
    """The first cares for little but the quota, and each after it more for the real prices."""
    network, allowance, real = (
        residual.network,
        residual.snapshot.allowances[residual.bid.tenant],
        residual.snapshot.prices,
    )
    share = {name: MILLION / max(left, 1) for name, left in allowance.left().items()}
    of_quota, closing = np.zeros(len(real) + 1), np.zeros(len(network.nodes))
    of_quota[network.node_stock_count :] = share.get(BANDWIDTH, 0)
    if residual.party.isolation == "shared":
        for name in share.keys() & network.resources.keys():
            of_quota[residual.stocks(name)] = share[name]
    else:
        for node in np.flatnonzero(network.can_host).tolist():
            needed = allowance.added_by(closure(network, network.node_ids[node]))
            closing[node] = sum(needed[name] * each / MILLION for name, each in share.items())
    usual = max(float(of_quota[:-1].max(initial=0)), float(closing.max())) or 1.0
    scale = (float(np.median(real)) or 1.0) / usual
    charged = 0.0 if residual.closing_cost is None else residual.closing_cost
    for weight in WEIGHTS:
        yield Aim(
            prices=real + weight * scale * of_quota[:-1], closing=charged + weight * scale * closing, heeds_quota=True
        )
