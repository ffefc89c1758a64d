"""Ids and times as clients see them."""

import secrets
from typing import overload

from app.model.clock import format_time


def new_id(kind: str) -> str:
    return f"{kind}-{secrets.token_hex(10)}"


@overload
def rfc3339(seconds: float) -> str: ...
@overload
def rfc3339(seconds: float | None) -> str | None: ...
def rfc3339(seconds: float | None) -> str | None:
    return None if seconds is None else format_time(seconds)
