"""One way through the layered network."""

from typing import NamedTuple


class Candidate(NamedTuple):
    stops: tuple[int, ...]  # the source, the host of each function, and the target
    routes: tuple[tuple[int, ...], ...]  # the arcs of each hop


Candidates = list[dict[str, list[Candidate]]]  # by slice and chain
