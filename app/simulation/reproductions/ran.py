"""RAN slicing: functions placed against substrate size, shortage and both degrees (Nguyen, Ambarani and Thai)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import ge
from statistics import mean, stdev
from typing import NamedTuple

from app.simulation.networks import ran_network
from app.simulation.report import Cell, Panel, Report, Table
from app.simulation.reproductions._admission import admit, proved_ceiling
from app.simulation.reproductions.catalogue import Experiment
from app.simulation.workloads import ran_slices

HEURISTICS = ("rba", "cba", "gcba", "gba")
HEURISTIC_LIMIT_S = 60
BOUND = "proved bound"
NORMAL, SHORTAGE = (4, 8), (2, 4)


class Scale(NamedTuple):
    """One setting varies at a time; the others stay in the middle of their ranges."""

    title: str
    sizes: Sequence[int]
    degrees: Sequence[int]
    slices: int
    functions: int
    instances: int  # for each point
    limits: dict[str, float]  # the searches that run beside the heuristics, and their seconds


class Point(NamedTuple):
    sweep: str
    x: int
    size: int
    capacity: tuple[int, int]
    substrate_degree: int
    slice_degree: int


PAPER = Scale("the paper's size", (60, 80, 100, 120, 140), (2, 4, 6, 8, 10), 6, 200, 3, {"auto": 1})
# At the paper's size the exact model needs minutes for an answer, so by default it runs only here.
SMALL = Scale("small instances", (4, 6, 8), (2, 3, 4), 2, 14, 1, {"milp": 4, "auto": 2})
IN_FULL = (
    PAPER._replace(instances=10, limits={"milp": 120, "auto": 10}),
    SMALL._replace(instances=10, limits={"milp": 60, "auto": 10}),
)

Placed = dict[str, list[float]]  # by method, for each instance


def run(experiment: Experiment) -> Report:
    tables, panels, notes = [], [], []
    for scale in IN_FULL if experiment.full else (PAPER, SMALL):
        results = _measure(experiment, scale)
        methods = [*HEURISTICS, *scale.limits]
        rows: list[list[Cell]] = [
            [point.sweep, point.x, *(_mean(placed[name]) for name in (*methods, BOUND))]
            for point, placed in results.items()
        ]
        title = f"Functions placed, of {scale.functions}: {scale.title}"
        tables += [Table(title, ("varied", "value", *methods, BOUND), rows), _overall(scale, methods, results)]
        for sweep in dict.fromkeys(point.sweep for point in results):
            points = [point for point in results if point.sweep == sweep]
            series = {name: [_mean(results[point][name]) for point in points] for name in methods}
            placed = f"functions placed, of {scale.functions}"
            panels.append(Panel(scale.title.capitalize(), sweep, placed, [point.x for point in points], series))
        limits = ", ".join(f"{name} {seconds:g} s" for name, seconds in scale.limits.items())
        notes.append(f"{scale.title.capitalize()}; instances per point: {scale.instances}; time limits: {limits}.")
    return Report(tables, panels, notes)


def _points(scale: Scale) -> Iterator[Point]:
    size, degree = scale.sizes[len(scale.sizes) // 2], scale.degrees[len(scale.degrees) // 2]
    yield from (Point("nodes", x, x, NORMAL, degree, degree) for x in scale.sizes)
    yield from (Point("nodes, in shortage", x, x, SHORTAGE, degree, degree) for x in scale.sizes)
    yield from (Point("substrate degree", x, size, NORMAL, x, degree) for x in scale.degrees)
    yield from (Point("slice degree", x, size, NORMAL, degree, x) for x in scale.degrees)


def _measure(experiment: Experiment, scale: Scale) -> dict[Point, Placed]:
    results: dict[Point, Placed] = defaultdict(lambda: defaultdict(list))
    cases = [point for point in _points(scale) for _ in range(scale.instances)]
    limits = dict.fromkeys(HEURISTICS, HEURISTIC_LIMIT_S) | scale.limits
    for seed, point in experiment.track(enumerate(cases, experiment.seed * len(cases)), scale.title):
        substrate = ran_network(point.size, point.substrate_degree, point.capacity, seed)
        slices = ran_slices(scale.slices, scale.functions, point.slice_degree, seed)
        answers = {name: admit(substrate, slices, name, time_limit_s=limits[name], seed=seed) for name in limits}
        for name, answer in answers.items():
            results[point][name].append(answer.value)
        results[point][BOUND].append(proved_ceiling(answers.values(), scale.functions))
    return results


def _overall(scale: Scale, methods: list[str], results: dict[Point, Placed]) -> Table:
    """Every instance has its own seed, so the paired differences are independent."""
    placed = {name: [value for each in results.values() for value in each[name]] for name in (*methods, BOUND)}
    best_heuristic = list(map(max, *(placed[name] for name in HEURISTICS)))
    rows: list[list[Cell]] = []
    for name in methods:
        leads = [own - other for own, other in zip(placed[name], placed["rba"], strict=True)]
        error = round(stdev(leads) / len(leads) ** 0.5, 1)
        counts = (sum(map(ge, placed[name], bar)) for bar in (best_heuristic, placed[BOUND]))
        rows.append([name, _mean(placed[name]), _mean(leads), error, *counts])
    columns = ("method", "mean", "lead over rba", "standard error", "matches the best heuristic", "meets the bound")
    return Table(f"Over all {len(best_heuristic)} instances: {scale.title}", columns, rows)


def _mean(values: Sequence[float]) -> float:
    return round(float(mean(values)), 1)
