"""RAN slicing: functions placed and capacity left, with room and in shortage (Nguyen, Ambarani and Thai)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import ge
from random import Random
from statistics import mean, stdev
from typing import NamedTuple

from app.model.amounts import from_micro
from app.model.request import SliceRequest
from app.model.substrate import Substrate
from app.simulation.networks import ran_network
from app.simulation.report import Cell, Panel, Report, Table
from app.simulation.reproductions._admission import Admission, admit, proved_ceiling
from app.simulation.reproductions.catalogue import Experiment
from app.simulation.workloads import ran_slices_of

HEURISTICS = ("rba", "cba", "gcba", "gba")
HEURISTIC_LIMIT_S = 60
CAPACITIES = {"normal": (4, 8), "shortage": (2, 4)}
LARGEST_SLICE_IN_SHORTAGE = 10


class Setting(NamedTuple):
    nodes: int
    functions: int
    substrate_degree: int
    slice_degree: int
    most_demand: int = 3
    most_rate: int = 2


class Scale(NamedTuple):
    title: str
    usual: Setting
    sweeps: dict[str, Sequence[int]]  # one field of the setting varies at a time
    slices: int  # in the normal case
    instances: int  # for each point
    limits: dict[str, float]  # the searches that run beside the heuristics, and their seconds


class Point(NamedTuple):
    case: str
    sweep: str
    x: int


class Result(NamedTuple):
    placed: float
    bound: int  # on the functions placed, from all methods together
    blocks_left: float  # in % of all
    bandwidth_left: float


PAPER = Scale(
    title="the paper's size",
    usual=Setting(nodes=100, functions=200, substrate_degree=6, slice_degree=6),
    sweeps={
        "nodes": (60, 80, 100, 120, 140),
        "functions": (160, 180, 200, 220, 240),
        "substrate_degree": (2, 4, 6, 8, 10),
        "slice_degree": (2, 4, 6, 8, 10),
        # The paper states neither of these.
        "most_demand": (1, 2, 3, 4),
        "most_rate": (1, 2, 4, 8),
    },
    slices=6,
    instances=3,
    limits={"auto": 0.7},
)
# At the paper's size the exact model needs minutes for an answer, so by default it runs only here.
SMALL = Scale("small instances", Setting(6, 14, 3, 3), {"nodes": (4, 6, 8)}, 2, 2, {"milp": 4, "auto": 2})
IN_FULL = (
    PAPER._replace(instances=10, limits={"milp": 120, "auto": 10}),
    SMALL._replace(instances=10, limits={"milp": 60, "auto": 10}),
)

Results = dict[Point, dict[str, list[Result]]]  # by method, for each instance


def run(experiment: Experiment) -> Report:
    tables, panels, notes = list[Table](), list[Panel](), list[str]()
    for scale in IN_FULL if experiment.full else (PAPER, SMALL):
        results, methods = _measure(experiment, scale), [*HEURISTICS, *scale.limits]
        tables += [_by_point(scale, methods, results, measure) for measure in ("placed", "blocks_left")]
        tables.append(_overall(scale, methods, results))
        panels += _panels(scale, methods, results) if len(scale.sweeps) > 1 else ()
        limits = ", ".join(f"{name} {seconds:g} s" for name, seconds in scale.limits.items())
        notes.append(f"{scale.title.capitalize()}; instances per point: {scale.instances}; time limits: {limits}.")
    return Report(tables, panels, notes)


def instance_at(scale: Scale, point: Point, seed: int) -> tuple[Substrate, list[SliceRequest]]:
    """Shortage halves the nodes' capacity, and cuts the functions into many small slices."""
    setting = scale.usual._replace(**{point.sweep: point.x})
    sizes = [len(range(number, setting.functions, scale.slices)) for number in range(scale.slices)]
    if point.case == "shortage":
        rng, sizes = Random(f"sizes {seed}"), []
        while left := setting.functions - sum(sizes):
            sizes.append(min(left, rng.randint(1, LARGEST_SLICE_IN_SHORTAGE)))
    return (
        ran_network(setting.nodes, setting.substrate_degree, CAPACITIES[point.case], seed),
        ran_slices_of(sizes, setting.slice_degree, seed, setting.most_demand, setting.most_rate),
    )


def _measure(experiment: Experiment, scale: Scale) -> Results:
    results: Results = defaultdict(lambda: defaultdict(list))
    points = [Point(case, sweep, x) for case in CAPACITIES for sweep, values in scale.sweeps.items() for x in values]
    cases = [point for point in points for _ in range(scale.instances)]
    limits = dict.fromkeys(HEURISTICS, HEURISTIC_LIMIT_S) | scale.limits
    for seed, point in experiment.track(enumerate(cases, experiment.seed * len(cases)), scale.title):
        substrate, slices = instance_at(scale, point, seed)
        answers = {name: admit(substrate, slices, name, time_limit_s=limits[name], seed=seed) for name in limits}
        bound = proved_ceiling(answers.values(), sum(len(each.functions) for each in slices))
        for name, answer in answers.items():
            results[point][name].append(Result(answer.value, bound, *_left(substrate, answer)))
    return results


def _left(substrate: Substrate, answer: Admission) -> tuple[float, float]:
    blocks = sum(row["demand"]["rb"] for each in answer.admitted for row in each.embedding["functions"])
    bandwidth = from_micro(sum(each.bandwidth for each in answer.admitted))
    return (
        100 - 100 * blocks / sum(node.capacity["rb"] for node in substrate.nodes),
        100 - 100 * bandwidth / sum(link.bandwidth for link in substrate.links),
    )


def _by_point(scale: Scale, methods: list[str], results: Results, measure: str) -> Table:
    rows: list[list[Cell]] = [
        [point.case, _spoken(point.sweep), point.x, *(_mean_of(own[name], measure) for name in methods)]
        for point, own in results.items()
    ]
    if measure != "placed":
        return Table(f"Resource blocks left, %: {scale.title}", ("case", "varied", "value", *methods), rows)
    for row, own in zip(rows, results.values(), strict=True):
        row.append(_mean_of(own[methods[0]], "bound"))
    return Table(f"Functions placed: {scale.title}", ("case", "varied", "value", *methods, "proved bound"), rows)


def _overall(scale: Scale, methods: list[str], results: Results) -> Table:
    """Every instance has its own seed, so the paired differences are independent."""
    rows: list[list[Cell]] = []
    for case in CAPACITIES:
        runs = {name: [r for at, own in results.items() if at.case == case for r in own[name]] for name in methods}
        placed = {name: [each.placed for each in own] for name, own in runs.items()}
        best_heuristic = list(map(max, *(placed[name] for name in HEURISTICS)))
        for name, own in runs.items():
            leads = [mine - other for mine, other in zip(placed[name], placed["rba"], strict=True)]
            lead = _mean(leads), round(stdev(leads) / len(leads) ** 0.5, 1)
            left = _mean_of(own, "blocks_left"), _mean_of(own, "bandwidth_left")
            counts = sum(map(ge, placed[name], best_heuristic)), sum(each.placed >= each.bound for each in own)
            rows.append([case, name, len(own), _mean(placed[name]), *lead, *left, *counts])
    columns = ("case", "method", "instances", "placed", "lead over rba", "standard error", "blocks left %")
    more = ("bandwidth left %", "matches the best heuristic", "meets the bound")
    return Table(f"Over all instances: {scale.title}", (*columns, *more), rows)


def _panels(scale: Scale, methods: list[str], results: Results) -> Iterator[Panel]:
    for case in CAPACITIES:
        for sweep, values in scale.sweeps.items():
            series = {
                name: [_mean_of(results[Point(case, sweep, x)][name], "placed") for x in values] for name in methods
            }
            yield Panel(f"{case.capitalize()}, by {_spoken(sweep)}", _spoken(sweep), "functions placed", values, series)


def _spoken(field: str) -> str:
    return field.replace("_", " ")


def _mean_of(results: Sequence[Result], measure: str) -> float:
    return _mean(getattr(each, measure) for each in results)


def _mean(values: Iterable[float]) -> float:
    return round(float(mean(values)), 1)
