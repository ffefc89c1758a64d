"""The papers' experiments. Each is the module beside this one that has its name, with underscores for dashes.

A module has a docstring, whose first line is the title, and `run(experiment: Experiment) -> Report`. One that reads
instances from a folder sets `TAKES_FOLDER = True`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from app.model.errors import InvalidInput, unknown

NAMES = ("flexible-order", "multipath", "ran", "slice-design", "trust")
T = TypeVar("T")


@dataclass(frozen=True)
class Experiment:
    """What the user asked for."""

    full: bool = False  # at the paper's size, however long that takes
    seed: int = 0
    folder: Path | None = None
    on_progress: Callable[[str, int, int], None] = lambda stage, done, total: None

    def track(self, steps: Iterable[T], stage: str) -> Iterator[T]:
        """Yield the steps, and move a progress bar named `stage` along."""
        listed: Sequence[T] = list(steps)
        for done, step in enumerate(listed):
            self.on_progress(stage, done, len(listed))
            yield step
        self.on_progress(stage, len(listed), len(listed))


def names() -> list[str]:
    return list(NAMES)


def reproduction_named(name: str) -> ModuleType:
    if name not in names():
        raise InvalidInput.at("NAME", unknown("experiment", name, names()))
    return import_module(f"{__package__}.{name.replace('-', '_')}")


def title_of(reproduction: ModuleType) -> str:
    return (reproduction.__doc__ or "").strip().partition("\n")[0].removesuffix(".")
