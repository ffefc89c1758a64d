"""Ids and times as clients see them."""

import secrets
from datetime import UTC, datetime
from typing import overload


def new_id(kind: str) -> str:
    return f"{kind}-{secrets.token_hex(10)}"


@overload
def rfc3339(seconds: float) -> str: ...
@overload
def rfc3339(seconds: float | None) -> str | None: ...
def rfc3339(seconds: float | None) -> str | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
