"""The loops that follow the event log. Each is safe to run in many processes."""

from app.service.events import retention
from app.service.events.metrics import tally
from app.service.events.webhooks import dispatch, outbox
from app.service.runtime.loops import Loop

LOOPS = (
    Loop(outbox.LOOP, dispatch.dispatch, every_s=5),
    Loop("tally", tally.store, every_s=5),
    Loop("retention", retention.prune, every_s=60, exclusive=True, lease_s=150),
)
