"""What passes between a caller and the solver's process."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from app.algorithms.problem import Problem, Solution
from app.model.plan import Plan

EXACT_MODEL = "app.algorithms.milp.model.formulation:ExactModel"
NATURAL_MODEL = "app.algorithms.milp.natural.formulation:NaturalModel"
OUT_OF_MEMORY = 75  # the exit status of a child that would have passed 2 GB


@dataclass(frozen=True)
class Job:
    problem: Problem
    model: str = EXACT_MODEL  # a Formulation, by name, as the caller must not import Pyomo
    arguments: dict[str, Any] = field(default_factory=dict)
    start: list[Plan | None] | None = None
    export_to: Path | None = None  # write the model instead of solving it


class Report(NamedTuple):
    """The best answer so far, or the last word on a job."""

    solution: Solution
    final: bool = False
    variables: int = 0
    constraints: int = 0
    cpu_s: float = 0  # spent on the job so far, building included
    error: str | None = None
    bloated: bool = False  # the process holds so much memory that it should be replaced


class SolverFailed(RuntimeError):
    """The solver's process raised an error, or keeps dying."""
