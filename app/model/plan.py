"""What an algorithm is given for one slice, and what it proposes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from app.model.request import SliceRequest
from app.model.request_parts import Function


@dataclass(frozen=True)
class Bid:
    """A request, and who makes it."""

    request: SliceRequest
    id: str = "slice"
    tenant: str = "default"
    # When re-embedding: function -> node. As few functions as possible move, and then the objective counts.
    present_hosts: Mapping[str, str] = field(default_factory=dict)
    # Its present plan, with virtual links numbered as in this request. `auto` keeps as much of it as still holds.
    present: "Plan | None" = None

    @cached_property
    def functions(self) -> dict[str, Function]:
        return {function.id: function for function in self.request.functions}


class Path(NamedTuple):
    nodes: list[str]
    links: list[str]
    bandwidth: int  # millionths of Mbit/s


@dataclass
class Plan:
    """Choices only; the verifier derives every amount, latency and cost from them."""

    # A function that is in neither `hosts` nor `distributed` is unplaced.
    hosts: dict[str, str] = field(default_factory=dict)
    distributed: set[str] = field(default_factory=set)
    # (function, node) -> pool id. An id that is not live starts that pool; no entry starts one with a fresh id.
    pools: dict[tuple[str, str], str] = field(default_factory=dict)
    # By chain id: the order, and the paths of each hop that `chain_traffic` lists for it.
    orders: dict[str, list[str]] = field(default_factory=dict)
    hops: dict[str, list[list[Path]]] = field(default_factory=dict)
    # By the virtual link's position in the request; none for a link with an unplaced end.
    links: dict[int, list[Path]] = field(default_factory=dict)
