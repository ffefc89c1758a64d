"""Why a call is refused. A code never changes its meaning; bad input is `InvalidInput`."""

from collections.abc import Sequence

from app.model.errors import Fault


class Refusal(Exception):
    def __init__(
        self, status: int, code: str, message: str, *, retry_after_s: int | None = None, faults: Sequence[Fault] = ()
    ) -> None:
        super().__init__(message)
        self.faults = faults
        self.status, self.code, self.message, self.retry_after_s = status, code, message, retry_after_s


class CannotStart(Exception):
    """Its text says what to do."""


def not_found(kind: str, id: str) -> Refusal:
    return Refusal(404, "not_found", f"there is no {kind} {id[:80]!r}")


def forbidden(message: str) -> Refusal:
    return Refusal(403, "forbidden", message)


def conflict(code: str, message: str) -> Refusal:
    return Refusal(409, code, message)
