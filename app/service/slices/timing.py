"""From the times that a request states to the window that its slice holds."""

from collections.abc import Iterator

from app.model.clock import parse_time
from app.model.errors import Fault
from app.model.limits import HORIZON_S
from app.model.request import SliceRequest
from app.model.window import Window
from app.store.slices import SliceRow


def time_faults(request: SliceRequest, now: float) -> Iterator[Fault]:
    for field in ("start_at", "end_at"):
        if (stated := getattr(request, field)) and parse_time(stated) > now + HORIZON_S:
            yield Fault(field, "is more than ten years ahead")
    if request.end_at and parse_time(request.end_at) <= now:
        yield Fault("end_at", "is in the past")


def modified_window(slice: SliceRow, request: SliceRequest, now: float, renew: bool) -> Window:
    """A slice that has begun keeps its start, and its end too unless its duration changes or it is renewed."""
    asked, present = request.window(now), slice.window
    if asked.start > now:
        return asked
    if present.start > now:
        return asked._replace(start=now)
    is_same_length = request.duration_s and request.duration_s == slice.request.get("duration_s") and not renew
    return Window(present.start, present.end if is_same_length else asked.end)
