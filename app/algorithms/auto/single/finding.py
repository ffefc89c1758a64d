"""What a search for one slice's embedding comes back with."""

from dataclasses import dataclass

from app.model.verifier import Verified


@dataclass(slots=True)
class Finding:
    best: Verified | None = None
    proved: bool = False  # `best` is optimal or, if there is none, no embedding exists
    bound: float | None = None  # on the objective
