"""The verifier's rules for what a slice takes: that it fits, and what it costs."""

from collections.abc import Mapping, Set

from app.model.amounts import MILLION, shown
from app.model.embedding import Charge
from app.model.network import StockKey
from app.model.routes import Violation
from app.model.snapshot import Snapshot


def charges_for(snapshot: Snapshot, taken: Mapping[StockKey, int], closed: Set[str]) -> list[Charge]:
    """Raises Violation if an amount does not fit."""
    network = snapshot.network
    charges: list[Charge] = []
    limit, used, prices = snapshot.limit.item, snapshot.used.item, snapshot.prices.item
    for key, amount in taken.items():
        if not amount:
            continue
        (kind, id, part), stock = key, network.stock_index.get(key)
        if stock is None or amount > limit(stock) - used(stock):
            raise lack_of_room(key, amount)
        units, price = amount / MILLION, prices(stock)
        cost = price * amount / MILLION
        if kind == "node":
            charges.append({"kind": "node", "id": id, "resource": part, "amount": units, "price": price, "cost": cost})
        else:
            charges.append({"kind": "link", "id": id, "direction": part, "amount": units, "price": price, "cost": cost})
    for id in sorted(closed):
        if price := network.nodes[id].closing_cost:
            charges.append({"kind": "node", "id": id, "closing": True, "amount": 1, "price": price, "cost": price})
    return charges


def lack_of_room(key: StockKey, amount: int) -> Violation:
    kind, id, part = key
    code = "node_capacity" if kind == "node" else "bandwidth"
    return Violation(code, f"{kind} {id} ({part}) lacks room for {shown(amount)}", key)
