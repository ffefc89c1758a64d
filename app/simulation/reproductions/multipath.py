"""Multipath routing with guaranteed latency: the compact model against the natural one (Chen et al.)."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product
from statistics import mean
from typing import NamedTuple

from app.simulation.offline import warm_up
from app.simulation.report import Cell, Panel, Report, Table
from app.simulation.reproductions._clouds import Instance, Service, large_instance, small_instance, worked_example
from app.simulation.reproductions._serving import Answer, serve
from app.simulation.reproductions.catalogue import Experiment

MODELS = ("natural", "compact", "auto")
LINK_CAPACITIES = {"7-77": (7, 77), "5-55": (5, 55)}
PATH_COUNTS = (1, 2, 3)
# The services, the paths allowed, and the active nodes that the paper finds (None: they do not fit)
WORKED_CASES = {
    "rate 4 on one path": ([Service("A", "D", ["f1", "f2"], 4, 5)], 1, None),
    "rate 4 on two paths": ([Service("A", "D", ["f1", "f2"], 4, 5)], 2, 1),
    "two services within 4 and 3 ms": ([Service("A", "D", ["f1"], 1, 4), Service("A", "B", ["f2"], 1, 3)], 2, 2),
    "two services without limits": ([Service("A", "D", ["f1"], 1, None), Service("A", "B", ["f2"], 1, None)], 2, 1),
}


class Sweep(NamedTuple):
    services: Sequence[int]
    instances: int  # for each number of services
    seconds: float
    is_exact: bool = True  # else `auto` stands in for the compact model, and the baselines are left out


class Scale(NamedTuple):
    two_models: Sweep
    small: Sweep
    large: Sweep
    large_nodes: int = 112
    auto_seconds: float = 1


QUICK = Scale(Sweep((1, 2), 4, 90), Sweep(range(1, 6), 12, 10), Sweep((1, 4, 7, 10), 5, 1, is_exact=False))
FULL = Scale(Sweep(range(1, 6), 100, 600), Sweep(range(1, 6), 100, 600), Sweep(range(1, 11), 100, 600), auto_seconds=10)


class Trial(NamedTuple):
    """One instance, solved in each way. All but `by_paths` allow two paths."""

    by_paths: dict[int, Answer]
    auto: Answer
    unweighted: Answer | None  # within the latency limits, but with no weight on latency
    blind_fits: bool | None  # whether an answer found without the limits keeps them

    @property
    def answer(self) -> Answer:
        return self.by_paths[2]


Trials = dict[str, dict[int, list[Trial]]]  # by network and number of services


def run(experiment: Experiment) -> Report:
    scale = FULL if experiment.full else QUICK
    warm_up("auto")
    worked: list[list[Cell]] = []
    for case, (services, paths, active) in WORKED_CASES.items():
        answers = (serve(Instance(worked_example(), services), paths, name, scale.small.seconds) for name in MODELS)
        worked.append([case, active or "no fit", *(each.optimum[0] if each.optimum else "no fit" for each in answers)])
    ratios, ratio_panel = _natural_against_compact(experiment, scale.two_models)
    trials = {"6 nodes": _sweep(experiment, scale, scale.small, small_instance)}
    for links, capacity in LINK_CAPACITIES.items():
        draw = partial(large_instance, size=scale.large_nodes, link_capacity=capacity)
        trials[f"{scale.large_nodes} nodes, links {links}"] = _sweep(experiment, scale, scale.large, draw)
    feasible, served = _feasible(trials), _served(trials)
    small, *large = trials
    return Report(
        [Table("The worked example: active nodes", ("case", "paper", *MODELS), worked), ratios, feasible, served],
        [
            ratio_panel,
            *(
                _curves(feasible, [name], "feasible instances", "P = 1", "P = 2", "P = 3", "latency-blind")
                for name in trials
            ),
            _curves(served, [small], "latency", "latency ms", "unweighted latency ms"),
            _curves(served, [small], "paths of a service", "mean paths", "most paths"),
            _curves(served, large, "active nodes", "active nodes"),
            _curves(served, large, "paths of a service", "mean paths"),
        ],
        [
            f"Time limits: the two models {scale.two_models.seconds:g} s, 6 nodes {scale.small.seconds:g} s, "
            f"{scale.large_nodes} nodes {scale.large.seconds:g} s, auto {scale.auto_seconds:g} s.",
            "Where the compact model proves its answer, auto has the same limit as it, and is compared with it.",
            "Where the natural model proved nothing in its time, its ratio is a lower bound.",
            *["On the large networks auto stands in for the compact model."] * (not scale.large.is_exact),
            "An instance that fits on two paths fits on three, and is not solved again.",
            "The paper's 112-node graph is not public; these are random graphs of its density.",
        ],
    )


def _natural_against_compact(experiment: Experiment, sweep: Sweep) -> tuple[Table, Panel]:
    rows: list[list[Cell]] = []
    ratios: dict[int, list[float | None]] = {count: [] for count in sweep.services}
    for count, number in experiment.track(product(sweep.services, range(sweep.instances)), "two models"):
        instance = small_instance(f"{experiment.seed}/{number}", count)
        # The compact one first: the solver's process is replaced after a large model, and a fresh one is slower.
        warm_up("milp")
        compact, natural = (serve(instance, 2, model, sweep.seconds) for model in ("compact", "natural"))
        times = natural.report.cpu_s, compact.report.cpu_s
        ratios[count].append(round(times[0] / times[1], 1) if all(times) else None)
        agree = "unproved" if not (natural.proved and compact.proved) else "same"
        agree = "different" if agree == "same" and natural.optimum != compact.optimum else agree
        sizes, fits = (natural.report.variables, compact.report.variables), "yes" if compact.optimum else "no"
        rows.append([count, number, fits, agree, *sizes, *(round(each, 3) for each in times), ratios[count][-1]])
    columns = ("services", "instance", "fits", "optima", "natural variables", "compact variables")
    series = {f"services: {count}": sorted(own, key=lambda each: each or 0) for count, own in ratios.items()}
    return (
        Table("Natural against compact, 6 nodes, P = 2", (*columns, "natural CPU s", "compact CPU s", "ratio"), rows),
        Panel(
            "Natural against compact",
            "instances, sorted",
            "ratio of CPU time",
            range(1, sweep.instances + 1),
            series,
            log_scale=True,
        ),
    )


def _sweep(experiment: Experiment, scale: Scale, sweep: Sweep, draw: Callable[..., Instance]) -> dict[int, list[Trial]]:
    trials: dict[int, list[Trial]] = {count: [] for count in sweep.services}
    for count, number in experiment.track(product(sweep.services, range(sweep.instances)), "services"):
        trials[count].append(_trial(draw(f"{experiment.seed}/{number}", services=count), sweep, scale.auto_seconds))
    return trials


def _trial(instance: Instance, sweep: Sweep, auto_seconds: float) -> Trial:
    method = "compact" if sweep.is_exact else "auto"
    by_paths = {paths: serve(instance, paths, method, sweep.seconds, first_answer=paths == 1) for paths in (1, 2)}
    answer = by_paths[2]
    by_paths[3] = answer if answer.optimum else serve(instance, 3, method, sweep.seconds, first_answer=True)
    if not sweep.is_exact:
        return Trial(by_paths, answer, None, None)
    unlimited = instance._replace(services=[each._replace(max_latency_ms=None) for each in instance.services])
    blind = serve(unlimited, 2, "nodes only", sweep.seconds)
    kept = (ms <= (each.max_latency_ms or ms) for ms, each in zip(blind.latencies_ms, instance.services, strict=True))
    unweighted = serve(instance, 2, "nodes only", sweep.seconds) if answer.optimum else None
    auto = serve(instance, 2, "auto", sweep.seconds if answer.proved else auto_seconds)
    return Trial(by_paths, auto, unweighted, bool(blind.optimum) and all(kept))


def _feasible(trials: Trials) -> Table:
    rows: list[list[Cell]] = []
    for network, by_count in trials.items():
        for count, own in by_count.items():
            found = (sum(bool(each.by_paths[paths].optimum) for each in own) for paths in PATH_COUNTS)
            blind = [each.blind_fits for each in own if each.blind_fits is not None]
            undecided = sum(not (answer.optimum or answer.proved) for each in own for answer in each.by_paths.values())
            by_auto = sum(bool(each.auto.optimum) for each in own)
            rows.append([network, count, len(own), *found, sum(blind) if blind else None, by_auto, undecided])
    by_paths = (f"P = {paths}" for paths in PATH_COUNTS)
    columns = ("network", "services", "instances", *by_paths, "latency-blind", "auto", "undecided")
    return Table("Feasible instances", columns, rows)


def _served(trials: Trials) -> Table:
    rows: list[list[Cell]] = []
    for network, by_count in trials.items():
        for count, own in by_count.items():
            answers = [each.answer for each in own if each.answer.optimum]
            paths = [number for answer in answers for number in answer.paths]
            proved = [each for each in own if each.answer.optimum and each.answer.proved]
            figures = (
                _mean(answer.optimum[0] for answer in answers if answer.optimum),
                _mean(ms for answer in answers for ms in answer.latencies_ms),
                _mean(ms for each in own if each.unweighted for ms in each.unweighted.latencies_ms),
                _mean(paths),
                max(paths, default=None),
            )
            near = sum(_is_near(each.auto, each.answer) for each in proved)
            rows.append([network, count, len(answers), *figures, len(proved), near])
    measures = ("active nodes", "latency ms", "unweighted latency ms", "mean paths", "most paths")
    columns = ("network", "services", "served", *measures, "proved", "auto within 1%")
    return Table("Means over the instances served, P = 2", columns, rows)


def _is_near(own: Answer, best: Answer) -> bool:
    if own.optimum is None or best.optimum is None:
        return False
    return own.optimum[0] == best.optimum[0] and own.optimum[1] <= 1.01 * best.optimum[1]


def _curves(table: Table, networks: list[str], unit: str, *columns: str) -> Panel:
    """Over the number of services: the columns of one network, or one column of several."""
    rows = {name: [row for row in table.to_json()["rows"] if row["network"] == name] for name in networks}
    series = {
        column if len(networks) == 1 else name: [row[column] for row in rows[name]]
        for name, column in product(networks, columns)
        if any(row[column] is not None for row in rows[name])
    }
    title = f"{unit.capitalize()}, {networks[0]}" if len(networks) == 1 else unit.capitalize()
    return Panel(title, "services", unit, [row["services"] for row in rows[networks[0]]], series)


def _mean(values: Iterable[float]) -> float | None:
    listed = list(values)
    return round(mean(listed), 2) if listed else None
