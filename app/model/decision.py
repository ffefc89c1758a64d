"""A decision as clients see it."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

ReasonCode = Literal[
    "no_host",
    "node_capacity",
    "bandwidth",
    "latency",
    "trust",
    "isolation",
    "budget",
    "combination",
    "outranked",
    "not_found",
    "replicas",
    "protection",
    "quota",
    "too_large",
    "network_change",
    "internal_error",
]


class Reason(TypedDict):
    """`proven` is true only when no embedding exists. A `suggestion` is a whole request that fits now.
    Where only some sources cannot be served, `sources` names them. A slice with an end would fit, for as long,
    from `earliest_start_at`."""

    code: ReasonCode
    message: str
    proven: bool
    suggestion: NotRequired[dict[str, Any]]
    sources: NotRequired[list[str]]
    earliest_start_at: NotRequired[str]


class Decision(TypedDict):
    """`optimal` is true only when proved. `bound` is a proved lower bound on the objective (for `energy`, on the
    nodes switched on), and `value_bound` a proved upper bound on the value that a batch can admit."""

    algorithm: str
    solve_ms: float
    optimal: bool
    bound: NotRequired[float]
    value_bound: NotRequired[float]
    reason: NotRequired[Reason]
