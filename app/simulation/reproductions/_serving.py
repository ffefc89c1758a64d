"""Serving all services of a multipath instance, on the fewest active nodes and then at the least latency."""

import time
from itertools import accumulate
from typing import NamedTuple

from app.algorithms.milp import algorithm as milp
from app.algorithms.milp.job import Job, Report
from app.algorithms.milp.process.solving import Solving
from app.algorithms.problem import Options, Problem, score, verify_all
from app.algorithms.registry import algorithm_named
from app.model.amounts import from_micro
from app.model.network import Network
from app.model.plan import Plan
from app.model.snapshot import Snapshot
from app.simulation.offline import bids_for
from app.simulation.reproductions._clouds import Instance

NODES_ONLY = "app.simulation.reproductions._nodes_only:NodesOnly"


class Answer(NamedTuple):
    optimum: tuple[float, int] | None  # active nodes and total latency; None without an answer
    latencies_ms: list[float]  # by service
    paths: list[int]
    report: Report  # from `auto`, only its solution

    @property
    def proved(self) -> bool:
        return self.report.solution.optimal


def serve(instance: Instance, paths: int, method: str, seconds: float, first_answer: bool = False) -> Answer:
    """`method` is natural, compact, nodes only or auto."""
    snapshot, requests = Snapshot(Network(instance.substrate)), [each.request(paths) for each in instance.services]
    problem = Problem(
        snapshot, bids_for(requests), time.monotonic() + seconds, "energy", Options(), all_or_nothing=True
    )
    if method == "auto":
        report = Report(algorithm_named("auto").solve(problem))
    else:
        if method == "nodes only":
            solving = Solving(Job(problem, NODES_ONLY))
        else:
            solving = milp.start_solving(problem, natural=method == "natural")
        while first_answer and not solving.done():
            time.sleep(0.01)
            if any(solving.best().plans):
                solving.cancel()
        solving.finish()
        report = solving.report
    if not all(report.solution.plans):
        return Answer(None, [], [], report)
    served = [each for each in verify_all(problem, report.solution.plans) if each]
    reached, latencies = score(problem, served), [from_micro(each.latency) for each in served]
    return Answer((reached.objective, reached.energy_latency), latencies, [paths_of(e.plan) for e in served], report)


def paths_of(plan: Plan) -> int:
    """The paths from end to end that arise when each hop's paths, the widest first, are joined to the next hop's."""
    hops = (sorted((path.bandwidth for path in hop), reverse=True) for chain in plan.hops.values() for hop in chain)
    return len({boundary for rates in hops for boundary in accumulate(rates)})
