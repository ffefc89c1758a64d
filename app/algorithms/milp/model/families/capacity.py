"""Nothing is overbooked, and no slice costs more than its budget."""

from app.algorithms.milp.model.parts import Build
from app.algorithms.milp.model.program import total
from app.model.amounts import MILLION
from app.model.verifier import COST_TOLERANCE


def define_capacity(build: Build) -> None:
    """usage <= what is free; under `energy`, times the binary that switches the node on."""
    network, free = build.network, (build.free / MILLION).tolist()
    for stock, terms in build.usage.items():
        kind, name, _ = network.stock_keys[stock]
        if kind == "node" and network.node_index[name] in build.active:
            most = min(free[stock], build.most_usage[stock] * (1 + 1e-9))
            build.program.limit("node_capacity", total(terms), most * build.active[network.node_index[name]])
        elif build.most_usage[stock] > free[stock] * (1 - 1e-12):
            build.program.limit(f"{kind}_capacity", total(terms), free[stock])
    for terms in build.lacking.values():
        build.program.limit("node_capacity", total(terms), 0)


def define_budgets(build: Build) -> None:
    for part in build.parts:
        if (budget := part.bid.request.max_cost) is not None:
            build.program.limit("budget", total(part.cost), budget * (1 + COST_TOLERANCE) * part.admitted)
