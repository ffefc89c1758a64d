"""The time of day. Whoever needs it is given a clock, so that a test can set it."""

import re
import time
from collections.abc import Callable
from datetime import UTC, datetime

Clock = Callable[[], float]  # seconds since the epoch
DAY_S = 86_400

system_clock: Clock = time.time


def parse_time(text: str) -> float:
    """Seconds since the epoch, from RFC 3339. Raises ValueError with the cause."""
    # In a query, the plus of an offset arrives as a space.
    spelled = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:\d\d)$", r"\1+\2", text.strip().upper())
    # YAML may set the offset apart, and give it as hours alone.
    spelled = re.sub(r" +(Z|[-+]\d\d(?::\d\d)?)$", r"\1", re.sub(r"(?<=[\d ])([-+])(\d)$", r"\g<1>0\2", spelled))
    try:
        moment = datetime.fromisoformat(spelled)
    except ValueError:
        raise ValueError("should be a time such as 2031-06-01T18:00:00Z") from None
    if moment.tzinfo is None:
        raise ValueError("has no offset; end it with Z for UTC, or with an offset such as +02:00")
    if not 1000 < moment.year < 9999:
        raise ValueError("should be in a year from 1001 to 9998")
    return round(moment.timestamp(), 6)


def format_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="microseconds")[:-6] + "Z"
