"""The workload that the flags of `simulate` describe."""

import math
from collections.abc import Iterator, Sequence
from random import Random

from app.model.errors import InvalidInput
from app.model.limits import MAX_AMOUNT
from app.model.substrate import Substrate
from app.simulation.comparison import Workload
from app.simulation.recorded import Run
from app.simulation.slice_types import slice_types
from app.simulation.workloads import Arrival, poisson_arrivals

DEFAULT_ARRIVALS, DEFAULT_RATE, DEFAULT_LIFETIME, DEFAULT_LEAD = 1000, 1, 50, 100


def choose_workload(
    network: Substrate | Run,
    *,
    slices: Sequence[str] = (),
    count: int | None = None,
    rate: float | None = None,
    lifetime: float | None = None,
    lifetime_scale: float = 1,
    book_ahead: float = 0,
    lead: float | None = None,
    uncounted: int = 0,
    seed: int = 0,
) -> Workload:
    """A recorded run is replayed; on a substrate, Poisson arrivals are generated. Raises InvalidInput."""
    for flag, value in (
        ("--rate", rate),
        ("--lifetime", lifetime),
        ("--lifetime-scale", lifetime_scale),
        ("--lead", lead),
    ):
        if value is not None and not (math.isfinite(value) and 1 / MAX_AMOUNT <= value <= MAX_AMOUNT):
            raise InvalidInput.at(flag, f"should be between {1 / MAX_AMOUNT:g} and {MAX_AMOUNT:g} (got {value:g})")
    if not 0 <= book_ahead <= 1 or (lead and not book_ahead):
        raise InvalidInput.at("--book-ahead", "should be a share of the arrivals, above 0 and at most 1")
    if isinstance(network, Run):
        for flag, given in (("--slices", slices), ("--rate", rate), ("--lifetime", lifetime)):
            if given:
                raise InvalidInput.at(flag, "a recorded run brings its own arrivals; --lifetime-scale changes its load")
        substrate, count = network.substrate, min(count or len(network.arrivals), len(network.arrivals))
    else:
        substrate, count, types = network, count or DEFAULT_ARRIVALS, slice_types(slices, network)
    if uncounted >= count:
        raise InvalidInput.at("--warm-up", f"leaves none of the {count} arrivals to count")

    def arrivals() -> Iterator[Arrival]:
        if isinstance(network, Run):
            stream = iter(network.arrivals)
        else:
            stream = poisson_arrivals(types, rate or DEFAULT_RATE, lifetime or DEFAULT_LIFETIME, seed)
        rng = Random(f"lead {seed}")
        for arrival in stream:
            ahead = rng.expovariate(1 / (lead or DEFAULT_LEAD)) * (rng.random() < book_ahead) if book_ahead else None
            yield arrival._replace(lifetime=arrival.lifetime * lifetime_scale, lead=ahead)

    return Workload(substrate, arrivals, count, uncounted)
