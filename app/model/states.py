"""The states of a slice, and every way from one to another. The ledger writes no other change of state."""

from enum import Enum
from typing import Literal

State = Literal["pending", "admitted", "rejected", "feasible", "degraded", "released", "expired", "failed"]

PLACED: tuple[State, ...] = ("admitted", "degraded")  # it has an embedding and holds reservations
LIVE: tuple[State, ...] = ("pending", *PLACED)


class Transition(Enum):
    """The states that it starts from, the one that it leads to, and its event."""

    ADMIT = ("pending",), "admitted", "slice.admitted"
    FIND_FEASIBLE = ("pending",), "feasible", "slice.feasible"
    REJECT = ("pending",), "rejected", "slice.rejected"
    MODIFY = PLACED, "admitted", "slice.modified"
    MODIFY_DEGRADED = PLACED, "degraded", "slice.modified"
    MOVE = ("admitted",), "admitted", "slice.moved"
    MOVE_DEGRADED = ("degraded",), "degraded", "slice.moved"
    DEGRADE = ("admitted",), "degraded", "slice.degraded"
    HEAL = ("degraded",), "admitted", "slice.healed"
    RELEASE = LIVE, "released", "slice.released"
    EXPIRE = PLACED, "expired", "slice.expired"
    FAIL = LIVE, "failed", "slice.failed"

    def __init__(self, sources: tuple[State, ...], target: State, event: str) -> None:
        self.sources, self.target, self.event = sources, target, event

    @property
    def is_final(self) -> bool:
        return self.target not in LIVE

    @classmethod
    def ending_as(cls, state: str) -> "Transition":
        return next(transition for transition in cls if transition.is_final and transition.target == state)
