"""Of identical requests in a batch, the earlier are admitted first."""

from itertools import pairwise

from app.algorithms.likeness import kinds_of
from app.algorithms.milp.model.families.order import grouped
from app.algorithms.milp.model.parts import Build, SlicePart


def twins(build: Build) -> list[list[SlicePart]]:
    """Groups of slices that can swap their plans."""
    requests = [part.bid.request for part in build.parts]
    pooling = any(function.share != "none" for request in requests for function in request.functions)
    if len(requests) == 1 or (pooling and any(request.max_cost is not None for request in requests)):
        return []  # who pays for a pool's copies depends on the order
    kinds = kinds_of(build.problem)
    return [group for group in grouped(build.parts, lambda part: kinds[part.position]).values() if len(group) > 1]


def define_symmetry(build: Build, groups: list[list[SlicePart]]) -> None:
    for group in groups:
        for earlier, later in pairwise(group):
            build.program.require("earlier_twin_first", later.admitted <= earlier.admitted)
