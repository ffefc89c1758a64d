"""`auto` against the optimum, the best bound and `design-heuristic` on the published slice design instances.

They are read from ../shared/data/slice-design. Each size in SIZES (comma-separated, in the environment) is run; all
by default, which takes about seven minutes. The heuristic runs only where `auto` has not proved its optimum.
"""

import csv
import math
import os
import threading
from collections import defaultdict
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import psutil

from app.formats.slice_design.conversion import convert
from app.model.batch import Scenario
from app.model.errors import InvalidInput
from app.simulation.offline import solve_slices

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "slice-design"
SMALL_S, LARGE_S = 5, 30


class Run(NamedTuple):
    cost: float
    bound: float
    seconds: float

    @property
    def is_proved(self) -> bool:
        return self.bound >= self.cost - 1e-6


class PeakMemory(threading.Thread):
    """Of this process and the solver's together, in MB."""

    peak = 0.0

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.over = threading.Event()

    def run(self) -> None:
        own = psutil.Process()
        while not self.over.wait(0.2):
            try:
                self.peak = max(self.peak, sum(p.memory_info().rss for p in (own, *own.children())) / 2**20)
            except psutil.NoSuchProcess:
                continue


def decide(scenario: Scenario, algorithm: str, seconds: float) -> Run:
    outcome = solve_slices(scenario.substrate, scenario.slices, algorithm, all_or_nothing=True, time_limit_s=seconds)
    cost = outcome.cost if outcome.verdicts[0].verified else math.inf
    return Run(cost, outcome.decision.get("bound", 0), outcome.decision["solve_ms"] / 1000)


def gap(cost: float, least: float) -> float:
    return max(0, 100 * (cost / least - 1)) if least else math.inf


def against_optimum(size: str, cases: list[tuple[str, Scenario, float]]) -> None:
    runs = [(decide(scenario, "auto", SMALL_S), optimum) for _, scenario, optimum in cases]
    seconds = [run.seconds for run, _ in runs]
    print(
        f"{size}: worst gap to the optimum {max(gap(run.cost, optimum) for run, optimum in runs):.2f}% on {len(runs)} "
        f"instances (target 1%); {sum(run.is_proved for run, _ in runs)} proved; "
        f"median {median(seconds):.2f} s, longest {max(seconds):.2f} s (target {SMALL_S} s)"
    )
    if size == "tiny":
        right = sum(abs(decide(scenario, "milp", 60).cost - optimum) <= 0.005 for _, scenario, optimum in cases)
        print(f"{size}: milp gives the reference optimum on {right} of {len(cases)} (target all)")


def against_heuristic(size: str, cases: list[tuple[str, Scenario, float]]) -> None:
    runs = []
    for name, scenario, _ in cases:
        auto = decide(scenario, "auto", LARGE_S)
        rival = None if auto.is_proved else decide(scenario, "design-heuristic", LARGE_S).cost
        runs.append((auto, rival))
        print(
            f"  {name}: auto {auto.cost:.2f} in {auto.seconds:.1f} s, {gap(auto.cost, auto.bound):.2f}% above the "
            f"bound {auto.bound:.2f}; " + ("optimal" if rival is None else f"design-heuristic {rival:.2f}"),
            flush=True,
        )
    gaps = [gap(auto.cost, auto.bound) for auto, _ in runs]
    won = sum(rival is None or (auto.cost < math.inf and auto.cost <= rival) for auto, rival in runs)
    print(
        f"{size}: auto has a design no dearer than the heuristic's on {won} of {len(runs)} (target all, in {LARGE_S} s)"
        f"; gap to the bound {fmean(gaps):.2f}% on average, {max(gaps):.2f}% at worst"
    )


def main() -> None:
    if not FOLDER.is_dir():
        print("skipped: the published instances are not here")
        return
    by_size, wanted = defaultdict(list), os.environ.get("SIZES")
    with (FOLDER / "reference_costs.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if not wanted or row["size"] in wanted.split(",")]
    for row in rows:
        try:
            scenario = Scenario.parse(convert([FOLDER / row["instance"]])[0])
        except InvalidInput:
            print(f"{row['instance']} is incomplete, and refused")
        else:
            by_size[row["size"]].append((row["instance"], scenario, float(row["strict_cost"] or 0)))
    memory = PeakMemory()
    memory.start()
    for size, cases in by_size.items():
        (against_optimum if all(optimum for _, _, optimum in cases) else against_heuristic)(size, cases)
    memory.over.set()
    print(f"peak memory, with the solver's process: {memory.peak:.0f} MB (target 2,000)")
