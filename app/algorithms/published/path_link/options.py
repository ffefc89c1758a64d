"""The options of `path-link`. The solver's process reads them, and must not load numba with the algorithm."""

from pydantic import Field

from app.algorithms.problem import Options
from app.model.fields import Flag


class PathLinkOptions(Options):
    paths: int = Field(50, ge=1, le=1000, strict=True, description="K: candidates for each chain in each trust clique.")
    load_aware: Flag = Field(False, description="List candidates only over the links and hosts that still have room.")
