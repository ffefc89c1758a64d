"""Stamps that survive a failover, the state of healing, running totals for quotas, and all leased work as jobs."""

import json
import time
from collections import Counter

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

AWAITING_ROOM, URGENT = 1, 2
SLICE_COUNT = "#" * 257


def upgrade() -> None:
    _add_stamps_and_healing()
    _add_tenant_usage()
    _turn_leases_into_jobs()


def _add_stamps_and_healing() -> None:
    op.drop_column("substrates", "freed_revision")
    op.add_column("substrates", sa.Column("stamp", sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("substrates", sa.Column("healing", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("substrates", sa.Column("freed", sa.Text()))
    op.execute("DELETE FROM journal")
    op.add_column("journal", sa.Column("follows", sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("slices", sa.Column("stamp", sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("slices", sa.Column("beyond_repair", sa.Boolean(), nullable=False, server_default=sa.false()))
    pending = sa.text("state = 'pending'")
    op.create_index("slices_pending_idx", "slices", ["tenant"], sqlite_where=pending, postgresql_where=pending)
    degraded = "SELECT substrate FROM slices WHERE state = 'degraded'"
    op.execute(f"UPDATE substrates SET healing = {AWAITING_ROOM} WHERE id IN ({degraded})")
    op.execute(f"UPDATE substrates SET healing = {URGENT} WHERE id IN (SELECT subject FROM jobs WHERE kind = 'heal')")
    op.execute("UPDATE jobs SET progress = NULL, not_before = 0 WHERE kind = 'heal'")


def _add_tenant_usage() -> None:
    table = op.create_table(
        "tenant_usage",
        sa.Column("tenant", sa.Text(), primary_key=True),
        sa.Column("substrate", sa.Text(), primary_key=True),
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("units", sa.BigInteger(), nullable=False),
        sa.Column("millionths", sa.BigInteger(), nullable=False),
    )
    totals = Counter[tuple[str, str, str]]()
    placed = sa.text("SELECT tenant, substrate, footprint FROM slices WHERE state IN ('admitted', 'degraded')")
    for tenant, substrate, footprint in op.get_bind().execute(placed):
        for name, amount in (json.loads(footprint or "{}") | {SLICE_COUNT: 1}).items():
            totals[tenant, substrate, name] += amount
    rows = [dict(zip(table.c.keys(), (*key, *divmod(total, 10**6)), strict=True)) for key, total in totals.items()]
    op.bulk_insert(table, rows)


def _turn_leases_into_jobs() -> None:
    op.drop_table("loop_leases")
    op.add_column("jobs", sa.Column("destination", sa.Text()))
    op.drop_index("jobs_subject_idx", "jobs")
    op.create_index("jobs_subject_kind_idx", "jobs", ["subject", "kind"], unique=True)
    steps = sa.text(
        "INSERT INTO jobs (kind, subject, substrate, tenant, lane, turn, attempts, not_before, created_at, destination)"
        " SELECT 'deployment', slice, '', '', 'background', 0, 0, due_at, :now, orchestrator"
        " FROM deployments WHERE due_at IS NOT NULL"
    )
    op.execute(steps.bindparams(now=time.time()))
    op.drop_index("deployments_due_at_idx", "deployments")
    op.drop_column("deployments", "due_at")
    for table in ("deployments", "webhooks"):
        op.drop_column(table, "holder")
        op.drop_column(table, "held_until")
    op.create_table(
        "deliveries",
        sa.Column("webhook", sa.Text(), sa.ForeignKey("webhooks.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("event", sa.BigInteger(), sa.ForeignKey("events.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("due_at", sa.Double(), nullable=False),
    )
    op.create_index("deliveries_event_idx", "deliveries", ["event"])
    op.execute("INSERT INTO deliveries SELECT webhook, event, subject, attempts, due_at FROM webhook_outbox")
    op.drop_table("webhook_outbox")
