"""The instances of the slice design experiment, and their variants."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count, islice
from pathlib import Path

from app.algorithms.auto.design import search as design
from app.algorithms.problem import Problem
from app.formats.slice_design import conversion as slice_design
from app.formats.slice_design.folder import main_files
from app.model.batch import Scenario
from app.model.errors import InvalidInput
from app.model.network import Network
from app.model.snapshot import Snapshot
from app.simulation.design_instances import SIZES, design_scenario
from app.simulation.offline import bids_for

Cases = dict[str, list[Scenario]]  # by size, the smallest first
Quota = Callable[[int], int]  # how many instances to take, given their nodes
SCREENING_S = 1
SEEDS_APART = 1_000_003


def least_cost(scenario: Scenario, seconds: float, enough: float) -> float | None:
    """A proved bound; infinite if there is no design."""
    snapshot = Snapshot(Network(scenario.substrate))
    problem = Problem(snapshot, bids_for(scenario.slices), time.monotonic() + seconds, all_or_nothing=True)
    return design.bound(problem, enough) if design.suits(problem) else None


def generated(quota: Quota, seed: int) -> Cases:
    """Instances are dropped only when proved impossible, so that the choice favours no algorithm."""

    def possible(size: str, first_seed: int) -> Iterator[Scenario]:
        drawn = (design_scenario(size, each) for each in count(first_seed, 3))
        return (scenario for scenario in drawn if least_cost(scenario, SCREENING_S, 0) != float("inf"))

    return {
        size: list(islice(possible(size, seed * SEEDS_APART + at), quota(SIZES[size].nodes)))
        for at, size in enumerate(SIZES)
    }


def read_folder(folder: Path, quota: Quota | None, notes: list[str]) -> Cases:
    """Each subfolder is a size. The instances taken are spread over its numbers, which go by class."""
    by_folder: defaultdict[Path, list[Path]] = defaultdict(list)
    for path in main_files(folder):
        by_folder[path.parent].append(path)
    cases: Cases = {}
    for parent, paths in by_folder.items():
        sample = next(_readable(paths, []), None)
        per_size = quota(len(sample.substrate.nodes)) if quota and sample else None
        stride = max(1, len(paths) // per_size) if per_size else 1
        spread = [path for first in range(stride) for path in paths[first::stride]]
        if scenarios := list(islice(_readable(spread, notes), per_size)):
            cases[parent.resolve().name if parent == folder else str(parent.relative_to(folder))] = scenarios
    if not cases:
        raise InvalidInput.at(str(folder), "; ".join(["it holds no readable slice design instance", *notes[:3]]))
    return dict(sorted(cases.items(), key=lambda case: len(case[1][0].substrate.nodes)))


def _readable(paths: list[Path], notes: list[str]) -> Iterator[Scenario]:
    for path in paths:
        try:
            yield Scenario.parse(slice_design.convert([path])[0])
        except InvalidInput as error:
            notes.append(f"Skipped {error}")


def with_split(scenario: Scenario, share: float) -> Scenario:
    """Every slice distributes exactly this share of its data plane."""
    data = scenario.to_json()
    for request in data["slices"]:
        data_plane = [function for function in request["functions"] if function.get("distributable")]
        for position, function in enumerate(data_plane):
            if position < int(share * len(data_plane)):
                function["hosts"] = []  # so it can only be distributed
            else:
                function["distributable"] = False
    return Scenario.parse(data)


def with_sharing(scenario: Scenario, share: str) -> Scenario:
    """Every function takes this `share`, without exceptions, and no slice avoids another."""
    data = scenario.to_json()
    for request in data["slices"]:
        request["isolation"] = {}
        for function in request["functions"]:
            function.update(share=share, share_except=[])
    return Scenario.parse(data)
