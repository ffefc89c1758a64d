"""The options of `path-link`. The solver's process reads them, and must not load numba with the algorithm."""

from pydantic import Field

from app.algorithms.problem import Options


class PathLinkOptions(Options):
    paths: int = Field(50, ge=1, le=1000, strict=True, description="K: candidates for each chain in each trust clique.")
