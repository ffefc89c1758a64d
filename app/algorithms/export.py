"""Writes a model for another solver."""

import math
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from app.algorithms.milp.job import NATURAL_MODEL, Job
from app.algorithms.milp.model.size import refuse_if_too_large
from app.algorithms.milp.natural.size import natural_size
from app.algorithms.milp.process.solving import Solving
from app.algorithms.problem import Problem
from app.algorithms.published.path_link.algorithm import selection_job
from app.model.errors import InvalidInput


def export_model(problem: Problem, path: Path, algorithm: str = "milp") -> None:
    """Write the model of `milp`, `milp-natural` or `path-link` as .lp or .mps. Raises InvalidInput."""
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InvalidInput.at(str(path), "a model is written as .lp or .mps")
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder, "model" + path.suffix.lower())
        job = replace(_job(replace(problem, deadline=math.inf), algorithm), export_to=written)
        solution = Solving(job).finish()
        if not written.exists():
            cause = "building it shows that nothing fits" if solution.optimal else "it does not fit in 2 GB"
            raise InvalidInput.at(str(path), f"there is no model to write: {cause}")
        try:
            shutil.copyfile(written, path)
        except OSError as error:
            raise InvalidInput.at(str(path), f"cannot be written: {error.strerror}") from None


def _job(problem: Problem, algorithm: str) -> Job:
    if algorithm == "path-link":
        return selection_job(problem)
    if algorithm not in ("auto", "milp", "milp-natural"):
        raise InvalidInput.at("algorithm", f"{algorithm} has no MILP to write; milp, milp-natural and path-link do")
    if algorithm == "milp-natural":
        refuse_if_too_large(problem, natural_size)
        return Job(problem, NATURAL_MODEL)
    refuse_if_too_large(problem)
    return Job(problem)
