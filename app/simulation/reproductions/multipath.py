"""Multipath routing with guaranteed latency: the compact model against the natural one (Chen et al.)."""

import time
from collections import Counter
from collections.abc import Sequence
from itertools import product
from statistics import mean, median
from typing import Literal, NamedTuple

from app.algorithms.milp import algorithm as milp
from app.algorithms.problem import Options, Problem, Solution, score, verify_all
from app.algorithms.registry import algorithm_named
from app.model.amounts import MILLION
from app.model.network import Network
from app.model.snapshot import Snapshot
from app.simulation.offline import bids_for, warm_up
from app.simulation.report import Cell, Panel, Report, Table
from app.simulation.reproductions._clouds import Instance, Service, large_instance, small_instance, worked_example
from app.simulation.reproductions.catalogue import Experiment

MODELS = {"natural": "milp-natural", "compact": "milp", "auto": "auto"}
SOLVERS = ("milp", "auto")
LINK_CAPACITIES = {"7-77": (7, 77), "5-55": (5, 55)}
PATH_COUNTS = (1, 2, 3)
PAPER_NODES, PAPER_SERVICES = 112, 10
# The services, the paths allowed, and the active nodes that the paper finds (None: they do not fit)
WORKED_CASES = {
    "rate 4 on one path": ([Service("A", "D", ["f1", "f2"], 4, 5)], 1, None),
    "rate 4 on two paths": ([Service("A", "D", ["f1", "f2"], 4, 5)], 2, 1),
    "two services within 4 and 3 ms": ([Service("A", "D", ["f1"], 1, 4), Service("A", "B", ["f2"], 1, 3)], 2, 2),
    "two services without limits": ([Service("A", "D", ["f1"], 1, None), Service("A", "B", ["f2"], 1, None)], 2, 1),
}


class Scale(NamedTuple):
    small_services: range
    small_instances: int
    small_feasibility_instances: int
    feasibility_instances: int
    energy_nodes: int
    energy_services: int
    energy_instances: int
    milp_seconds: float
    auto_seconds: float


QUICK = Scale(
    small_services=range(1, 5),
    small_instances=5,
    small_feasibility_instances=20,
    feasibility_instances=8,
    energy_nodes=24,
    energy_services=4,
    energy_instances=5,
    milp_seconds=8,
    auto_seconds=1,
)
FULL = Scale(
    small_services=range(1, 6),
    small_instances=100,
    small_feasibility_instances=100,
    feasibility_instances=100,
    energy_nodes=PAPER_NODES,
    energy_services=PAPER_SERVICES,
    energy_instances=100,
    milp_seconds=600,
    auto_seconds=10,
)


class Answer(NamedTuple):
    optimum: tuple[float, int] | None  # active nodes and total latency; None without an answer
    proved: bool
    seconds: float
    variables: int = 0
    constraints: int = 0

    @property
    def verdict(self) -> Literal["feasible", "infeasible", "undecided"]:
        return "feasible" if self.optimum else "infeasible" if self.proved else "undecided"


def run(experiment: Experiment) -> Report:
    scale = FULL if experiment.full else QUICK
    warm_up("auto")
    worked: list[list[Cell]] = []
    for case, (services, paths, active) in WORKED_CASES.items():
        answers = (_solve(Instance(worked_example(), services), paths, name, scale) for name in MODELS.values())
        worked.append([case, active or "no fit", *(each.optimum[0] if each.optimum else "no fit" for each in answers)])
    parts = [part(experiment, scale) for part in (_natural_against_compact, _feasible_instances, _active_nodes)]
    return Report(
        [Table("The worked example: active nodes", ("case", "paper", *MODELS), worked), *(table for table, _ in parts)],
        [panel for _, panels in parts for panel in panels],
        [
            f"Time limits: the models {scale.milp_seconds:g} s, auto {scale.auto_seconds:g} s.",
            "An instance that fits on fewer paths fits on more, and is not solved again.",
            "The paper's 112-node graph is not public; these are random graphs of its density.",
        ],
    )


def _natural_against_compact(experiment: Experiment, scale: Scale) -> tuple[Table, list[Panel]]:
    answers: dict[tuple[int, str], list[Answer]] = {key: [] for key in product(scale.small_services, MODELS)}
    for count, number in experiment.track(product(scale.small_services, range(scale.small_instances)), "two models"):
        instance = small_instance(f"{experiment.seed}/{number}", count)
        for model, algorithm in MODELS.items():
            answers[count, model].append(_solve(instance, 2, algorithm, scale))
    rows: list[list[Cell]] = []
    for (count, model), own in answers.items():
        proved = [(a.optimum, b.optimum) for a, b in zip(own, answers[count, "compact"], strict=True) if b.proved]
        same = f"{sum(mine == best for mine, best in proved)} of {len(proved)}"
        sizes = (round(mean(each.variables for each in own)), round(mean(each.constraints for each in own)))
        feasible, ended = sum(bool(each.optimum) for each in own), sum(each.proved for each in own)
        rows.append([count, model, feasible, ended, same, *(size or None for size in sizes), _median_s(own)])
    counts = list(scale.small_services)
    times = {model: [_median_s(answers[count, model]) for count in counts] for model in MODELS}
    columns = ("services", "model", "feasible", "proved", "as compact", "variables", "constraints", "median s")
    return Table(f"Natural against compact, {scale.small_instances} instances of 6 nodes, P = 2", columns, rows), [
        Panel("Natural against compact", "services", "median s", counts, times, log_scale=True)
    ]


def _feasible_instances(experiment: Experiment, scale: Scale) -> tuple[Table, list[Panel]]:
    seeds = (f"{experiment.seed}/{number}" for number in range(scale.small_feasibility_instances))
    kinds = {"6 nodes": [small_instance(seed, scale.small_services[-1]) for seed in seeds]}
    for links, capacity in LINK_CAPACITIES.items():
        kinds[f"{PAPER_NODES} nodes, links {links}"] = [
            large_instance(f"{experiment.seed}/{number}", PAPER_NODES, PAPER_SERVICES, capacity)
            for number in range(scale.feasibility_instances)
        ]
    verdicts = Counter[tuple[str, int, str, str]]()
    cases = ((kind, *case) for kind, instances in kinds.items() for case in product(instances, SOLVERS))
    for kind, instance, algorithm in experiment.track(cases, "feasible instances"):
        verdict = "undecided"
        for paths in PATH_COUNTS:
            if verdict != "feasible":
                verdict = _solve(instance, paths, algorithm, scale, first_answer=True).verdict
            verdicts[kind, paths, algorithm, verdict] += 1
    counted = [("milp", "feasible"), ("milp", "infeasible"), ("milp", "undecided"), ("auto", "feasible")]
    rows: list[list[Cell]] = [
        [kind, len(kinds[kind][0].services), len(kinds[kind]), paths, *(verdicts[kind, paths, *key] for key in counted)]
        for kind, paths in product(kinds, PATH_COUNTS)
    ]
    panels = []
    for kind, instances in kinds.items():
        series = {each: [verdicts[kind, paths, each, "feasible"] for paths in PATH_COUNTS] for each in SOLVERS}
        panels.append(Panel(kind, "P", f"feasible of {len(instances)}", list(map(str, PATH_COUNTS)), series, "bars"))
    columns = ("network", "services", "instances", "P", "feasible", "infeasible", "undecided", "auto finds")
    return Table("Feasible instances by the paths allowed", columns, rows), panels


def _active_nodes(experiment: Experiment, scale: Scale) -> tuple[Table, list[Panel]]:
    solved: list[dict[tuple[str, str], Answer]] = []
    for number in experiment.track(range(scale.energy_instances), "active nodes"):
        solved.append({})
        for (links, capacity), algorithm in product(LINK_CAPACITIES.items(), SOLVERS):
            instance = large_instance(
                f"{experiment.seed}/{number}", scale.energy_nodes, scale.energy_services, capacity
            )
            solved[-1][links, algorithm] = _solve(instance, 2, algorithm, scale)
    served = [answers for answers in solved if all(each.optimum for each in answers.values())]

    def average(links: str, algorithm: str, part: int, unit: float = 1) -> float | None:
        figures = [optimum[part] / unit for answers in served if (optimum := answers[links, algorithm].optimum)]
        return round(mean(figures), 2) if figures else None

    rows = [
        (*key, average(*key, 0), average(*key, 1, MILLION), sum(answers[key].proved for answers in served))
        for key in product(LINK_CAPACITIES, SOLVERS)
    ]
    series = {algorithm: [average(links, algorithm, 0) for links in LINK_CAPACITIES] for algorithm in SOLVERS}
    title = f"Means over the {len(served)} instances served throughout, {scale.energy_nodes} nodes, P = 2"
    return Table(title, ("link capacity", "method", "active nodes", "total latency ms", "proved"), rows), [
        Panel("Active nodes", "link capacity", "mean active nodes", list(LINK_CAPACITIES), series, "bars")
    ]


def _solve(instance: Instance, paths: int, algorithm: str, scale: Scale, first_answer: bool = False) -> Answer:
    """All services or none, on the fewest active nodes and then at the least latency."""
    snapshot, bids = (
        Snapshot(Network(instance.substrate)),
        bids_for([each.request(paths) for each in instance.services]),
    )
    started, seconds = time.monotonic(), scale.auto_seconds if algorithm == "auto" else scale.milp_seconds
    problem = Problem(snapshot, bids, started + seconds, "energy", Options(), all_or_nothing=True)
    if algorithm == "auto":
        return _answer(problem, algorithm_named("auto").solve(problem), started)
    solving = milp.start_solving(problem, natural=algorithm == "milp-natural")
    while first_answer and not solving.done():
        time.sleep(0.02)
        if any(solving.best().plans):
            solving.cancel()
    answer = _answer(problem, solving.finish(), started)
    return answer._replace(variables=solving.report.variables, constraints=solving.report.constraints)


def _answer(problem: Problem, solution: Solution, started: float) -> Answer:
    seconds = time.monotonic() - started
    reached = score(problem, [each for each in verify_all(problem, solution.plans) if each])
    return Answer(
        (reached.objective, reached.energy_latency) if all(solution.plans) else None, solution.optimal, seconds
    )


def _median_s(answers: Sequence[Answer]) -> float:
    return round(median(each.seconds for each in answers), 3)
