"""Orchestrators and what is deployed through them, VNF managers and their grants, and slice templates."""

from sqlalchemy import Boolean, Column, Double, ForeignKey, Index, Integer, LargeBinary, Table, Text

from app.store.schema import Json, metadata

orchestrators = Table(
    "orchestrators",
    metadata,
    Column("id", Text, primary_key=True),
    Column("settings", Json, nullable=False),
    Column("credentials", Text, nullable=False),
    Column("encrypted", Boolean, nullable=False),
    Column("updated_at", Double, nullable=False),
    Column("login_refusal", Text),  # why these credentials are no longer tried
    Column("login_held_until", Double),  # while a worker is trying them
)

# A row exists for as long as something of the slice may exist in its orchestrator.
deployments = Table(
    "deployments",
    metadata,
    Column("slice", Text, primary_key=True),
    Column("orchestrator", Text, nullable=False),
    Column("record", Json, nullable=False),
    Index(None, "orchestrator"),
)

vnf_managers = Table(
    "vnf_managers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("tenant", Text, nullable=False, unique=True),
    Column("document", Text, nullable=False),
)

vnf_packages = Table(
    "vnf_packages",
    metadata,
    Column("manager", Text, ForeignKey("vnf_managers.id", ondelete="CASCADE"), primary_key=True),
    Column("vnfd_id", Text, primary_key=True),
    Column("vnfd", Text, nullable=False),
    Column("content", LargeBinary, nullable=False),
)

# A row for each attempt. Its number is unique, so two calls cannot both build on one state of an instance.
grants = Table(
    "grants",
    metadata,
    Column("id", Text, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("instance", Text, nullable=False),
    Column("number", Integer, nullable=False),
    Column("fingerprint", Text, nullable=False),
    Column("flavour", Text),
    Column("slice", Text),
    Column("awaits", Text),  # the digest of the slice request whose admission grants it
    Column("hosts", Json),  # by VM; null unless it is granted
    Column("targets", Json, nullable=False),
    Column("request", Json, nullable=False),
    Column("created_at", Double, nullable=False),
    Index(None, "tenant", "instance", "number", unique=True),
    Index(None, "slice"),
)

slice_templates = Table(
    "slice_templates",
    metadata,
    Column("sst", Integer, primary_key=True, autoincrement=False),
    Column("document", Json, nullable=False),
)
