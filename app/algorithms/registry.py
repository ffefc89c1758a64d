"""The algorithms by name. Each module here has a tuple ALGORITHMS."""

from functools import cache
from importlib import import_module
from typing import Any

from app.algorithms.problem import Algorithm
from app.model.errors import InvalidInput, unknown

MODULES = (
    "auto.algorithm",
    "milp.algorithm",
    "published.path_link.algorithm",
    "published.bnb_star",
    "published.bfn",
    "published.ran",
    "published.design_heuristic.algorithm",
)


@cache
def algorithms() -> dict[str, Algorithm]:
    modules = (import_module(f"app.algorithms.{name}") for name in MODULES)
    return {algorithm.name: algorithm for module in modules for algorithm in module.ALGORITHMS}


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
