"""Those who read the event log on the service's behalf: webhooks, and the counters of /metrics."""

from sqlalchemy import BigInteger, Boolean, Column, Double, ForeignKey, Index, Integer, Table, Text

from app.store.schema import Json, metadata

webhooks = Table(
    "webhooks",
    metadata,
    Column("id", Text, primary_key=True),
    Column("settings", Json, nullable=False),
    Column("secret", Text, nullable=False),
    Column("encrypted", Boolean, nullable=False),
    Column("enabled", Boolean, nullable=False),
    Column("last_event", BigInteger, nullable=False),  # what it wants of the log up to here is among its deliveries
    Column("due_at", Double, nullable=False),  # nothing is sent to it before
    Column("failures", Integer, nullable=False),  # since the last delivery
    Column("failing_since", Double),
    Column("last_error", Text),
    Column("delivered_at", Double),
    Column("created_at", Double, nullable=False),
)

# A row exists until the receiver has taken the event.
deliveries = Table(
    "deliveries",
    metadata,
    Column("webhook", Text, ForeignKey("webhooks.id", ondelete="CASCADE"), primary_key=True),
    Column("event", BigInteger, ForeignKey("events.id", ondelete="CASCADE"), primary_key=True),
    Column("subject", Text, nullable=False),  # events with one subject are sent in order
    Column("attempts", Integer, nullable=False),
    Column("due_at", Double, nullable=False),
    Index(None, "event"),
)

# Counts of the event log up to `last_event`, which outlive the events.
tallies = Table(
    "tallies",
    metadata,
    Column("name", Text, primary_key=True),
    Column("last_event", BigInteger, nullable=False),
    Column("counts", Json, nullable=False),
)
