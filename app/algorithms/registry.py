"""The algorithms by name. Each module here has a tuple ALGORITHMS."""

from typing import Any

from app.algorithms.auto import algorithm as auto
from app.algorithms.milp import algorithm as milp
from app.algorithms.problem import Algorithm
from app.algorithms.published import bfn, bnb_star, ran
from app.algorithms.published.design_heuristic import algorithm as design_heuristic
from app.algorithms.published.path_link import algorithm as path_link
from app.model.errors import InvalidInput, unknown

MODULES = (auto, milp, path_link, bnb_star, bfn, ran, design_heuristic)
_BY_NAME = {algorithm.name: algorithm for module in MODULES for algorithm in module.ALGORITHMS}


def algorithms() -> dict[str, Algorithm]:
    return _BY_NAME


def algorithm_named(name: str) -> Algorithm:
    if name not in algorithms():
        raise InvalidInput.at("algorithm", unknown("algorithm", name, algorithms()))
    return algorithms()[name]


def catalogue() -> list[dict[str, Any]]:
    """What `GET /v1/algorithms` lists."""
    return [
        {
            "name": algorithm.name,
            "summary": algorithm.summary,
            "options": algorithm.options.model_json_schema()["properties"],
            "objectives": list(algorithm.objectives),
            "honours": sorted(algorithm.honours),
            "can_prove": algorithm.can_prove,
        }
        for algorithm in algorithms().values()
    ]


def warm_up(*names: str) -> None:
    """Make the named algorithms, or all, ready to decide at full speed in this process."""
    for algorithm in map(algorithm_named, names or algorithms()):
        if algorithm.warm_up:
            algorithm.warm_up()
