"""Of identical requests in a batch, the earlier are admitted first."""

from itertools import pairwise

from app.algorithms.milp.model.families.order import grouped
from app.algorithms.milp.model.parts import Build, SlicePart


def twins(build: Build) -> list[list[SlicePart]]:
    """Groups of slices that can swap their plans."""
    requests = [part.bid.request for part in build.parts]
    functions = [function for request in requests for function in request.functions]
    pooling = any(function.share != "none" for function in functions)
    if len(requests) == 1 or (pooling and any(request.max_cost is not None for request in requests)):
        return []  # who pays for a pool's copies depends on the order
    named = {name for request in requests for name in request.isolation.avoid_slices}
    named.update(name for function in functions for name in function.share_except)
    named.update(name for pool in build.snapshot.pools for member in pool.members for name in member.share_except)

    def likeness(part: SlicePart) -> object:
        request = part.bid.request
        hosts = [list(nodes) for nodes in part.hosts.values()]  # a live slice may avoid one of them by name
        own = request.name if request.name in named else None
        return repr((request.model_dump_json(exclude={"name"}), own, part.bid.tenant, part.bid.present_hosts, hosts))

    return [group for group in grouped(build.parts, likeness).values() if len(group) > 1]


def define_symmetry(build: Build, groups: list[list[SlicePart]]) -> None:
    for group in groups:
        for earlier, later in pairwise(group):
            build.program.require("earlier_twin_first", later.admitted <= earlier.admitted)
