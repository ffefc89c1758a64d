"""What the experiments that count admitted value share."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from app.model.request import Objective, SliceRequest
from app.model.substrate import Substrate
from app.model.verifier import Verified
from app.simulation.offline import solve_slices


class Admission(NamedTuple):
    value: float  # slices admitted or, where they may be partial, functions placed
    ceiling: float  # proved: no answer admits more
    admitted: list[Verified]
    seconds: float


def admit(
    substrate: Substrate, slices: Sequence[SliceRequest], algorithm: str, objective: Objective = "cost", **options: Any
) -> Admission:
    outcome = solve_slices(substrate, slices, algorithm, objective, explain=False, **options)
    decision, admitted = outcome.decision, [each.verified for each in outcome.verdicts if each.verified]
    value = sum(each.value for each in admitted)
    ceiling = value if decision["optimal"] else decision.get("value_bound", math.inf)
    return Admission(value, ceiling, admitted, decision["solve_ms"] / 1000)


def proved_ceiling(admissions: Iterable[Admission], offered: int) -> int:
    """The least bound that any of the answers to one instance proves; values are whole here."""
    return math.floor(min(offered, *(each.ceiling for each in admissions)) + 1e-6)
