"""Substrates, slices, their jobs and events, and who may use them."""

from sqlalchemy import BigInteger, Boolean, Column, Double, ForeignKey, Index, Integer, Table, Text, false, text

from app.store.schema import Json, Serial, metadata

_NAMED_AND_LIVE = text("name IS NOT NULL AND ended_at IS NULL AND NOT dry_run")
_PENDING = text("state = 'pending'")
_KEYED = text("idempotency_key IS NOT NULL")
_DUE = text("due_at IS NOT NULL")
_BOOKED = text("starts_at IS NOT NULL AND ended_at IS NULL")
_EXPIRING = text("expires_at IS NOT NULL AND ended_at IS NULL")

# The row that a writer of reservations locks. It is small, because every decision rewrites it.
substrates = Table(
    "substrates",
    metadata,
    Column("id", Text, primary_key=True),
    Column("uid", Text, nullable=False),  # drawn anew for each version of its document
    Column("version", BigInteger, nullable=False),  # of its document
    Column("revision", BigInteger, nullable=False),  # counts changes to the document or the reservations
    Column("stamp", BigInteger, nullable=False, server_default="0"),  # drawn anew for each revision
    Column("healing", Integer, nullable=False, server_default="0"),  # see `substrates.Healing`
    Column("freed", Json),  # capacity that has yet to be offered to its degraded slices
    Column("node_count", Integer, nullable=False),
    Column("link_count", Integer, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("updated_at", Double, nullable=False),
)

substrate_documents = Table(
    "substrate_documents",
    metadata,
    Column("substrate", Text, ForeignKey("substrates.id", ondelete="CASCADE"), primary_key=True),
    Column("document", Json, nullable=False),
    Column("maintenance", Json),  # the windows that are not over; a change to them is a new version too
    Column("due_at", Double),  # when the next of them begins or ends
)

# The claims that each recent revision released and booked; processes catch up from it.
journal = Table(
    "journal",
    metadata,
    Column("substrate", Text, primary_key=True),
    Column("revision", BigInteger, primary_key=True),
    Column("entry", Json, nullable=False),
    Column("follows", BigInteger, nullable=False, server_default="0"),  # the stamp of the revision before
)

slices = Table(
    "slices",
    metadata,
    Column("seq", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("tenant", Text, nullable=False),
    Column("substrate", Text, nullable=False),
    Column("name", Text),
    Column("state", Text, nullable=False),
    Column("dry_run", Boolean, nullable=False),
    Column("value", Double, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("decided_at", Double),
    Column("expires_at", Double),
    Column("ended_at", Double),  # set once the state is final
    Column("ending", Text),  # the state that it takes once an orchestrator has torn it down
    Column("batch", Text),
    Column("managed_by", Text),
    Column("idempotency_key", Text),
    Column("fingerprint", Text),
    Column("footprint", Json),  # what it counts against a quota
    Column("change", Json),
    Column("deployment", Json),
    Column("decision", Json),
    Column("claim", Json),  # its reservations
    Column("embedding", Json),
    Column("request", Json, nullable=False),
    Column("change_request", Json),
    Column("stamp", BigInteger, nullable=False, server_default="0"),  # drawn anew at each change
    Column("beyond_repair", Boolean, nullable=False, server_default=false()),  # no freed capacity would heal it
    Column("agreed_cost", Double),
    Column("starts_at", Double),  # only of a slice that was booked ahead
    Column("held_until", Double),  # until it is confirmed
    Column("due_at", Double),  # when it next has to be looked at
    Index("slices_pending_idx", "tenant", sqlite_where=_PENDING, postgresql_where=_PENDING),
    Index(None, "substrate", "state", "seq"),
    Index(None, "substrate", "seq"),
    Index(None, "tenant", "seq"),
    Index(None, "ended_at", "tenant"),
    Index(None, "batch", sqlite_where=text("batch IS NOT NULL"), postgresql_where=text("batch IS NOT NULL")),
    Index(None, "due_at", sqlite_where=_DUE, postgresql_where=_DUE),
    Index(None, "tenant", "starts_at", sqlite_where=_BOOKED, postgresql_where=_BOOKED),
    Index(None, "tenant", "expires_at", sqlite_where=_EXPIRING, postgresql_where=_EXPIRING),
    Index(None, "tenant", "name", unique=True, sqlite_where=_NAMED_AND_LIVE, postgresql_where=_NAMED_AND_LIVE),
    Index(None, "tenant", "idempotency_key", unique=True, sqlite_where=_KEYED, postgresql_where=_KEYED),
    sqlite_autoincrement=True,
)

batches = Table(
    "batches",
    metadata,
    Column("id", Text, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("substrate", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("dry_run", Boolean, nullable=False),
    Column("method", Json, nullable=False),  # the request without its slices
    Column("decision", Json),
    Column("cost", Double),
    Column("created_at", Double, nullable=False),
    Column("decided_at", Double),
    Column("idempotency_key", Text),
    Column("fingerprint", Text),
    Index(None, "tenant", "idempotency_key", unique=True, sqlite_where=_KEYED, postgresql_where=_KEYED),
)

# Work on a whole substrate: a trial of a change, an evacuation, a plan to reoptimize.
operations = Table(
    "operations",
    metadata,
    Column("id", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("substrate", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("ended_at", Double),
    Column("result", Json),
    Column("work", Json),  # what its job, or applying its plan, still needs
)

# All leased work. A row exists for as long as the work is unfinished.
jobs = Table(
    "jobs",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("substrate", Text, nullable=False),
    Column("tenant", Text, nullable=False),
    Column("lane", Text, nullable=False),
    Column("turn", BigInteger, nullable=False),
    Column("holder", Text),  # the worker that has the lease
    Column("attempts", Integer, nullable=False),
    Column("progress", Json),
    Column("request_id", Text),  # of the call that asked for it, for the log
    Column("not_before", Double, nullable=False),
    Column("destination", Text),  # whom a background job calls
    Column("created_at", Double, nullable=False),
    Index(None, "lane", "turn", "id"),
    Index(None, "tenant", "lane", "turn"),
    Index(None, "subject", "kind", unique=True),
    sqlite_autoincrement=True,
)

# A worker's heartbeat renews all its leases.
workers = Table(
    "workers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("lane", Text, nullable=False),
    Column("seen_at", Double, nullable=False),
)

events = Table(
    "events",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("at", Double, nullable=False),
    Column("type", Text, nullable=False),
    Column("tenant", Text),
    Column("substrate", Text),
    Column("slice", Text),
    Column("data", Json, nullable=False),
    Index(None, "tenant", "id"),
    Index(None, "slice", "id"),
    sqlite_autoincrement=True,
)

keys = Table(
    "keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("tenant", Text),
    Column("name", Text),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)

quotas = Table(
    "quotas",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("limits", Json, nullable=False),
)

# The footprints of a tenant's placed slices on one substrate, summed. One column could overflow, so there are two.
tenant_usage = Table(
    "tenant_usage",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("substrate", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("units", BigInteger, nullable=False),
    Column("millionths", BigInteger, nullable=False),
)

# Each stretch of time in which a slice had one state and one agreed cost. They outlive the slice's row.
periods = Table(
    "periods",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("slice_seq", BigInteger, nullable=False),
    Column("slice", Text, nullable=False),
    Column("name", Text),
    Column("tenant", Text, nullable=False),
    Column("substrate", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("agreed_cost", Double, nullable=False),
    Column("started_at", Double, nullable=False),
    Column("ended_at", Double),
    Index(None, "slice_seq", "id"),
    Index(None, "tenant", "slice_seq", "id"),
    Index(None, "ended_at"),
    sqlite_autoincrement=True,
)
