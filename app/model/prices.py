"""The price of one unit of each stock: the derivative of its congestion cost with respect to load."""

import numpy as np

from app.model.network import Floats, Ints, Network


def unit_prices(network: Network, used: Ints) -> Floats:
    """Finite even for a stock that is sold out, where nothing can be bought anyway."""
    pricing = network.substrate.pricing
    if pricing == "static":
        return network.unit_cost
    capacity, per_unit = network.price_basis
    if pricing == "kleinrock":
        prices = np.maximum(capacity - used, 1.0)
        np.divide(capacity, prices, prices)
        prices *= prices
        prices *= per_unit
        return prices
    utilization = used / capacity
    return per_unit * (2 * utilization if pricing == "linear" else 3 * utilization**2)
