"""One stream of arrivals under several algorithms and pricings, and the report on it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count, islice, product
from statistics import fmean, median
from typing import Any, NamedTuple, get_args

import numpy as np

from app.algorithms.decide import check
from app.algorithms.registry import algorithm_named
from app.model.errors import InvalidInput, unknown
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import Method
from app.model.snapshot import Snapshot
from app.model.substrate import Pricing, Substrate
from app.simulation.report import Cell, Panel, Table
from app.simulation.simulator import Record, Result, revenue_rate, revenue_to_cost, simulate
from app.simulation.workloads import Arrival

CHECKED_AHEAD = 100
POINTS_IN_A_CURVE = 200


@dataclass(frozen=True)
class Workload:
    substrate: Substrate
    arrivals: Callable[[], Iterable[Arrival]]  # the same stream at each call
    count: int
    uncounted: int = 0


class Trial(NamedTuple):
    algorithm: str
    pricing: str
    result: Result

    @property
    def name(self) -> str:
        return f"{self.algorithm}, {self.pricing}"


def methods_for(algorithms: Sequence[str], objective: str, options: Mapping[str, Any]) -> list[Method]:
    """Each algorithm gets the options that it knows. One that none knows goes to all, which refuse it."""
    known = {name: algorithm_named(name).options.model_fields.keys() for name in algorithms}
    unknown_to_all = set(options).difference(*known.values())
    return [
        Method.parse({"algorithm": name, "objective": objective, "options": _only(options, own | unknown_to_all)})
        for name, own in known.items()
    ]


def compare(
    workload: Workload,
    methods: Sequence[Method],
    pricings: Sequence[str] = (),
    explain: bool = True,
    on_progress: Callable[[str, int, int], None] = lambda stage, done, total: None,
) -> list[Trial]:
    """Run each method under each pricing, the substrate's own by default. Raises InvalidInput."""
    for pricing in pricings:
        if pricing not in get_args(Pricing):
            raise InvalidInput.at("--pricing", unknown("pricing", pricing, get_args(Pricing)))
    # Refuse now what the last algorithm would refuse only after the others have run.
    empty = Snapshot(Network(workload.substrate))
    for arrival, method in product(islice(workload.arrivals(), CHECKED_AHEAD), methods):
        check(empty, [Bid(arrival.request)], method)
    trials = []
    for method, pricing in product(methods, pricings or [workload.substrate.pricing]):
        step = partial(_step, on_progress, f"{method.algorithm}, {pricing}", count(1).__next__, workload.count)
        substrate = workload.substrate.model_copy(update={"pricing": pricing})
        arrivals = islice(workload.arrivals(), workload.count)
        result = simulate(substrate, arrivals, method, uncounted=workload.uncounted, explain=explain, on_decision=step)
        trials.append(Trial(method.algorithm, pricing, result))
    return trials


def to_json(trials: Sequence[Trial]) -> dict[str, Any]:
    return {
        "runs": [
            {
                "algorithm": algorithm,
                "pricing": pricing,
                **_figures(result.records, result.duration),
                "node_utilization": round(result.node_utilization, 6),
                "link_utilization": round(result.link_utilization, 6),
                "types": {kind: _figures(records, result.duration) for kind, records in _by_type(result).items()},
            }
            for algorithm, pricing, result in trials
        ]
    }


def flat_table(trials: Sequence[Trial]) -> Table:
    """The JSON as rows: one for each run, with an empty type, and one for each of its slice types."""
    shares = ("arrivals", "admitted", "acceptance", "blocking", "mean_cost", "node_utilization", "link_utilization")
    times, codes = ("median", "mean", "p95", "max"), _reason_codes(trials)
    earnings = ("revenue", "revenue_to_cost")
    rows = [
        [
            *(run["algorithm"], run["pricing"], kind, *map(part.get, shares)),
            *(part["solve_ms"][name] for name in times),
            *(part["reasons"].get(code, 0) for code in codes),
            *map(part.get, earnings),
        ]
        for run in to_json(trials)["runs"]
        for kind, part in {"": run, **run["types"]}.items()
    ]
    columns = [*shares, *(f"{name}_solve_ms" for name in times), *(f"blocked_{code}" for code in codes)]
    return Table("", ["algorithm", "pricing", "type", *columns, *earnings], rows)


def record_table(trials: Sequence[Trial]) -> Table:
    rows = [(algorithm, pricing, *record) for algorithm, pricing, result in trials for record in result.records]
    return Table("", ("algorithm", "pricing", *Record._fields), rows)


def tables(trials: Sequence[Trial]) -> list[Table]:
    overview: list[list[Cell]] = []
    blocking: list[list[Cell]] = []
    earnings: list[list[Cell]] = []
    for run in to_json(trials)["runs"]:
        names, times = (run["algorithm"], run["pricing"]), (run["solve_ms"][name] for name in ("median", "p95"))
        shares = (_percent(run[key]) for key in ("acceptance", "node_utilization", "link_utilization"))
        overview.append([*names, run["arrivals"], *shares, *times])
        ratio = _rounded(run["revenue_to_cost"], 3)
        earnings.append([*names, _percent(run["acceptance"]), run["revenue"], ratio])
        for kind, part in run["types"].items():
            reasons = ", ".join(f"{code} {times}" for code, times in part["reasons"].items())
            blocking.append([*names, kind, part["arrivals"], _percent(part["blocking"]), reasons])
    figures = ("arrivals", "admitted %", "node use %", "link use %", "median ms", "p95 ms")
    return [
        Table("Acceptance, utilization and decision time", ("algorithm", "pricing", *figures), overview),
        Table("Revenue", ("algorithm", "pricing", "admitted %", "revenue", "revenue to cost"), earnings),
        Table("Blocking", ("algorithm", "pricing", "slice type", "arrivals", "blocked %", "reasons"), blocking),
    ]


def panels(trials: Sequence[Trial]) -> list[Panel]:
    records, codes, kinds = trials[0].result.records, _reason_codes(trials), list(_by_type(trials[0].result))
    shown = np.unique(np.linspace(0, len(records) - 1, POINTS_IN_A_CURVE).astype(int))
    times, percentiles = [records[at].time for at in shown], {"median": 50, "p95": 95, "p99": 99, "max": 100}

    def each(figures: Callable[[Result], Iterable[float]]) -> dict[str, list[float]]:
        return {trial.name: list(figures(trial.result)) for trial in trials}

    so_far = each(lambda r: 100 * np.cumsum([record.reason is None for record in r.records])[shown] / (shown + 1))
    by_type = each(lambda r: (100 * (r.blocking(kind) or 0) for kind in kinds))
    by_reason = each(lambda r: (100 * r.reasons()[code] / len(records) for code in codes))
    nodes = each(lambda r: (100 * r.records[at].node_utilization for at in shown))
    links = each(lambda r: (100 * r.records[at].link_utilization for at in shown))
    speed = each(lambda r: map(r.solve_ms, percentiles.values()))
    return [
        Panel("Acceptance so far", "time", "%", times, so_far),
        Panel("Blocking by slice type", "", "% of the type's arrivals", kinds, by_type, "bars"),
        Panel("Blocking by reason", "" if codes else "nothing was blocked", "% of arrivals", codes, by_reason, "bars"),
        Panel("Node utilization", "time", "%", times, nodes),
        Panel("Link utilization", "time", "%", times, links),
        Panel("Decision time", "", "ms", list(percentiles), speed, log_scale=True),
    ]


def _figures(records: Sequence[Record], duration: float) -> dict[str, Any]:
    costs, times = [each.cost for each in records if each.reason is None], [each.solve_ms for each in records]
    spread = {"median": median(times), "mean": fmean(times), "p95": float(np.percentile(times, 95)), "max": max(times)}
    return {
        "arrivals": len(records),
        "admitted": len(costs),
        "acceptance": round(len(costs) / len(records), 6),
        "blocking": round(1 - len(costs) / len(records), 6),
        "mean_cost": _rounded(fmean(costs) if costs else None),
        "revenue": _rounded(revenue_rate(records, duration)),
        "revenue_to_cost": _rounded(revenue_to_cost(records)),
        "solve_ms": {name: round(value, 2) for name, value in spread.items()},
        "reasons": dict(Counter(each.reason for each in records if each.reason).most_common()),
    }


def _by_type(result: Result) -> dict[str, list[Record]]:
    """In natural order: size 9 comes before size 10."""
    kinds = sorted({each.type for each in result.records}, key=partial(re.sub, r"\d+", lambda n: n[0].zfill(12)))
    return {kind: [each for each in result.records if each.type == kind] for kind in kinds}


def _reason_codes(trials: Sequence[Trial]) -> list[str]:
    return sorted({code for trial in trials for code in trial.result.reasons()})


def _rounded(figure: float | None, digits: int = 6) -> float | None:
    return None if figure is None else float(f"{figure:.{digits}g}")


def _percent(share: float) -> float:
    return round(100 * share, 1)


def _only(options: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}


def _step(show: Callable[[str, int, int], None], stage: str, done: Callable[[], int], total: int) -> None:
    show(stage, done(), total)
