"""The states of a slice, and every way from one to another. The ledger writes no other change of state."""

from enum import Enum
from typing import Literal

State = Literal[
    "pending", "admitted", "rejected", "feasible", "degraded", "released", "expired", "failed", "scheduled", "held"
]

SOUND: tuple[State, ...] = ("admitted", "scheduled", "held")  # its embedding holds
PLACED: tuple[State, ...] = (*SOUND, "degraded")  # it has an embedding and holds reservations
LIVE: tuple[State, ...] = ("pending", *PLACED)


class Transition(Enum):
    """The states that it starts from, those that it can lead to, and its event.

    Among the sound states a slice is `held` until it is confirmed, and then `scheduled` until it starts.
    """

    ADMIT = ("pending",), SOUND, "slice.{state}"
    FIND_FEASIBLE = ("pending",), ("feasible",), "slice.feasible"
    REJECT = ("pending",), ("rejected",), "slice.rejected"
    CONFIRM = ("held",), ("admitted", "scheduled"), "slice.confirmed"
    CONFIRM_DEGRADED = ("degraded",), ("degraded",), "slice.confirmed"
    START = ("scheduled",), ("admitted",), "slice.started"
    MODIFY = PLACED, SOUND, "slice.modified"
    MODIFY_DEGRADED = PLACED, ("degraded",), "slice.modified"
    MOVE = SOUND, SOUND, "slice.moved"
    MOVE_DEGRADED = ("degraded",), ("degraded",), "slice.moved"
    DEGRADE = SOUND, ("degraded",), "slice.degraded"
    HEAL = ("degraded",), SOUND, "slice.healed"
    RELEASE = LIVE, ("released",), "slice.released"
    EXPIRE = PLACED, ("expired",), "slice.expired"
    FAIL = LIVE, ("failed",), "slice.failed"

    def __init__(self, sources: tuple[State, ...], targets: tuple[State, ...], event: str) -> None:
        self.sources, self.targets, self.event = sources, targets, event

    def target(self, is_held: bool, awaits_start: bool) -> State:
        if len(self.targets) == 1:
            return self.targets[0]
        return "held" if is_held else "scheduled" if awaits_start else "admitted"

    @property
    def is_final(self) -> bool:
        return self.targets[0] not in LIVE

    @classmethod
    def ending_as(cls, state: str) -> "Transition":
        return next(transition for transition in cls if transition.is_final and transition.targets == (state,))
