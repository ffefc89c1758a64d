"""Slice design: cost by instance size, functional split and sharing (da Silva Coelho et al.)."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

from app.model.batch import Scenario
from app.model.errors import InvalidInput
from app.simulation.offline import solve_slices
from app.simulation.report import Cell, Panel, Report, Table
from app.simulation.reproductions._design_cases import (
    Cases,
    generated,
    least_cost,
    read_folder,
    with_sharing,
    with_split,
)
from app.simulation.reproductions._design_usage import MEASURES, Usage, usage_of
from app.simulation.reproductions.catalogue import Experiment

TAKES_FOLDER = True

ALGORITHMS = ("milp", "design-heuristic", "auto")
SMALL_NODES, COMPARED_NODES = 15, 25
SMALL_PHI, LARGE_PHI = 60, 600
Variants = Mapping[str, Callable[[Scenario], Scenario]]
# The first of each is what the others are compared with.
SPLITS: Variants = {
    "flexible": lambda scenario: scenario,
    "all central": partial(with_split, share=0),
    "half distributed": partial(with_split, share=0.5),
    "all distributed": partial(with_split, share=1),
}
SHARING: Variants = {"full": partial(with_sharing, share="tenant"), "none": partial(with_sharing, share="none")}


class Effort(NamedTuple):
    small_instances: int  # of each size up to SMALL_NODES: generated, or taken from a folder
    large_instances: int
    small_s: float
    large_s: float
    variant_s: float

    def instances(self, nodes: int) -> int:
        return self.small_instances if nodes <= SMALL_NODES else self.large_instances


QUICK, FULL = Effort(10, 2, 2, 5, 1), Effort(10, 10, 5, 30, 5)


class Result(NamedTuple):
    cost: float | None
    bound: float
    seconds: float | None
    usage: Usage | None = None


Results = dict[tuple[str, str], list[tuple[Result, float]]]  # by size and algorithm, each with the best bound


def run(experiment: Experiment) -> Report:
    effort, notes = FULL if experiment.full else QUICK, list[str]()
    if experiment.folder:
        cases = read_folder(experiment.folder, None if experiment.full else effort.instances, notes)
    else:
        cases = generated(effort.instances, experiment.seed)
    return measure(cases, effort, experiment, notes)


def measure(cases: Cases, effort: Effort, experiment: Experiment, notes: Sequence[str] = ()) -> Report:
    results = _solve_all(cases, effort, experiment)
    by_size, usage = _by_size(results), _usage_against_milp(cases, results)
    every = [scenario for scenarios in cases.values() for scenario in scenarios[: effort.large_instances]]
    compared = [scenario for scenario in every if len(scenario.substrate.nodes) <= COMPARED_NODES] or every[:1]
    splits = _compare("split", SPLITS, compared, effort, experiment)
    sharing = _compare("sharing", SHARING, compared, effort, experiment)
    panels = [
        Panel(title, "size", column, list(cases), _series(by_size, column), kind="bars")
        for title, column in (("Instances solved", "solved"), ("Gap to the best bound", "gap %"), ("Time", "seconds"))
    ]
    changes = {str(row[0]): [None if cell is None else float(cell) for cell in row[2:]] for row in usage.rows}
    panels.append(Panel(usage.title, "", "%", list(MEASURES.values()), changes, kind="bars"))
    for table in (splits, sharing):
        names = [str(row[0]) for row in table.rows]
        series = {name.removesuffix(" %"): _column(table, name) for name in ("cost %", "link load %")}
        panels.append(Panel(table.title, table.columns[0], f"% of {names[0]}", names, series, kind="bars"))
    explanations = [
        f"Time limits: {effort.small_s:g} s up to {SMALL_NODES} nodes, else {effort.large_s:g} s.",
        "Means are over the instances that an algorithm or variant solved, so compare costs through gaps and shares.",
        f"Split and sharing are not the paper's experiment: auto, for {effort.variant_s:g} s.",
        "Sharing is compared without host isolation.",
    ]
    return Report([by_size, usage, splits, sharing], panels, [*explanations, *notes])


def _solve_all(cases: Cases, effort: Effort, experiment: Experiment) -> Results:
    results: Results = {}
    instances = [(size, scenario) for size, scenarios in cases.items() for scenario in scenarios]
    for size, scenario in experiment.track(instances, "algorithms"):
        seconds = effort.small_s if len(scenario.substrate.nodes) <= SMALL_NODES else effort.large_s
        found = {name: _solve(scenario, name, seconds, experiment.seed) for name in ALGORITHMS}
        bound = max(result.bound for result in found.values())
        cheapest = min((result.cost for result in found.values() if result.cost is not None), default=0)
        if bound < cheapest - 1e-6:
            bound = max(bound, least_cost(scenario, 2 * seconds, cheapest) or 0)
        for name, result in found.items():
            results.setdefault((size, name), []).append((result, bound))
    return results


def _by_size(results: Results) -> Table:
    rows: list[list[Cell]] = []
    for (size, name), runs in results.items():
        gaps = [max(0, 100 * (run.cost / bound - 1)) for run, bound in runs if run.cost is not None and bound]
        costs = [run.cost for run, _ in runs if run.cost is not None]
        worst = round(max(gaps), 2) if gaps else None
        seconds_taken = _mean(run.seconds for run, _ in runs)
        within = (sum(gap < most for gap in gaps) for most in (2, 4))
        rows.append([size, name, len(runs), len(costs), _mean(costs), _mean(gaps), worst, *within, seconds_taken])
    columns = [
        "size",
        "algorithm",
        "instances",
        "solved",
        "cost",
        "gap %",
        "worst gap %",
        "under 2%",
        "under 4%",
        "seconds",
    ]
    return Table("Algorithms by instance size", columns, rows)


def _usage_against_milp(cases: Cases, results: Results) -> Table:
    """The change of each measure's mean, over the instances that both solved."""
    rows: list[list[Cell]] = []
    for size in cases:
        pairs = zip(results[size, "design-heuristic"], results[size, "milp"], strict=True)
        if both := [(own.usage, exact.usage) for (own, _), (exact, _) in pairs if own.usage and exact.usage]:
            totals = (
                [sum(getattr(usage, name) for usage in side) for side in zip(*both, strict=True)] for name in MEASURES
            )
            rows.append(
                [size, len(both), *(round(100 * (own / exact - 1), 1) if exact else None for own, exact in totals)]
            )
    return Table("design-heuristic against milp, change in %", ("size", "instances", *MEASURES.values()), rows)


def _compare(what: str, variants: Variants, scenarios: list[Scenario], effort: Effort, experiment: Experiment) -> Table:
    results = [
        [_solve(change(scenario), "auto", effort.variant_s, experiment.seed) for change in variants.values()]
        for scenario in experiment.track(scenarios, what)
    ]
    rows: list[list[Cell]] = []
    for at, name in enumerate(variants):
        pairs = [(each[at], each[0]) for each in results if each[at].cost is not None and each[0].cost is not None]
        costs = _mean(_percent(own.cost, first.cost) for own, first in pairs)
        taken = [(own.usage.bandwidth, first.usage.bandwidth) for own, first in pairs if own.usage and first.usage]
        loads, used = _mean(_percent(*each) for each in taken), _mean(100 * own for own, _ in taken)
        rows.append([name, len(results), len(pairs), _mean(own.cost for own, _ in pairs), costs, used, loads])
    columns = [what, "instances", "solved", "cost", "cost %", "bandwidth in use %", "link load %"]
    return Table(f"Cost and link load by {what}", columns, rows)


def _solve(scenario: Scenario, algorithm: str, seconds: float, seed: int) -> Result:
    options: dict[str, Any] = {"time_limit_s": seconds, "seed": seed}
    if algorithm == "design-heuristic":
        options["phi"] = SMALL_PHI if len(scenario.substrate.nodes) <= SMALL_NODES else LARGE_PHI
    try:
        outcome = solve_slices(scenario.substrate, scenario.slices, algorithm, all_or_nothing=True, **options)
    except InvalidInput:  # too large for this algorithm
        return Result(None, 0, None)
    admitted, decision = [each.verified for each in outcome.verdicts if each.verified], outcome.decision
    if not admitted:
        return Result(None, 0, decision["solve_ms"] / 1000)
    bound = outcome.cost if decision["optimal"] else decision.get("bound", 0)
    return Result(outcome.cost, bound, decision["solve_ms"] / 1000, usage_of(scenario.substrate, admitted))


def _percent(part: float | None, whole: float | None) -> float | None:
    return 100 * part / whole if part is not None and whole else None


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(fmean(known), 2) if known else None


def _column(table: Table, name: str) -> list[float | None]:
    cells = (row[list(table.columns).index(name)] for row in table.rows)
    return [None if cell is None else float(cell) for cell in cells]


def _series(by_size: Table, column: str) -> dict[str, list[float | None]]:
    return {name: _column(by_size, column)[at :: len(ALGORITHMS)] for at, name in enumerate(ALGORITHMS)}
