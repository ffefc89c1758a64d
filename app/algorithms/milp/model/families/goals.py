"""What is minimised, in the order of `Score`."""

from app.algorithms.milp.model.parts import Build
from app.algorithms.milp.model.program import Linear, times, total


def define_active_nodes(build: Build) -> None:
    """Under `energy`, switched_on[n] >= each function on n, for the nodes that host nothing yet."""
    if build.problem.objective != "energy":
        return
    sites = [part.sites(name) for part in build.parts for name in part.hosts]
    awake = build.snapshot.residents.active
    asleep = [node for node in sorted(set().union(*sites)) if build.network.node_ids[node] not in awake]
    build.active = build.program.variables("switched_on", asleep, integer=True)
    for site in sites:
        for node, there in site.items():
            if node in build.active:
                build.program.require("on_if_hosting", there <= build.active[node])


def define_goals(build: Build, crossings: Linear) -> None:
    objective, parts = build.problem.objective, build.parts
    latency = total(term for part in parts for term in part.latency)
    objectives = {
        "cost": total([*(term for part in parts for term in part.cost), *build.spare_cost]),
        "hops": crossings,
        "latency": latency,
        "energy": total(build.active.values()),
    }
    earning = (
        (part.bid.request.value, earns)
        for part in parts
        for earns in (part.placed.values() if part.bid.request.allow_partial else [part.admitted])
    )
    index = build.network.node_index
    moves = [
        part.placed[name] - part.sites(name).get(index.get(node, -1), 0)
        for part in parts
        for name, node in part.bid.present_hosts.items()
        if name in part.placed
    ]
    moves += [
        part.admitted - part.chains[key].visits[name].get(index.get(node, -1), 0)
        for part in parts
        for key, name, node in part.bid.present_visits
    ]
    build.program.minimise(
        {
            "lost_value": total(times(-value, earns) for value, earns in earning),
            "moves": total(moves),
            "objective": objectives[objective],
            "energy_latency": latency if objective == "energy" else 0,
            "bandwidth": total(build.bandwidth),
        }
    )
