"""Agreed costs, periods for the usage report, and closed nodes counted whole against quotas."""

import json
from collections import Counter
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

CLOSED, MILLION = "!" * 257, 10**6


def upgrade() -> None:
    _add_periods()
    _count_closed_nodes()
    op.execute("UPDATE jobs SET lane = 'operator' WHERE tenant = '' AND lane IN ('slow', 'long')")


def _add_periods() -> None:
    """A live slice counts from its admission, in its present state and at its present cost."""
    op.add_column("slices", sa.Column("agreed_cost", sa.Double()))
    op.create_table(
        "periods",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("slice_seq", sa.BigInteger(), nullable=False),
        sa.Column("slice", sa.Text(), nullable=False),
        sa.Column("name", sa.Text()),
        sa.Column("tenant", sa.Text(), nullable=False),
        sa.Column("substrate", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("agreed_cost", sa.Double(), nullable=False),
        sa.Column("started_at", sa.Double(), nullable=False),
        sa.Column("ended_at", sa.Double()),
        sqlite_autoincrement=True,
    )
    for columns in (["slice_seq", "id"], ["tenant", "slice_seq", "id"], ["ended_at"]):
        op.create_index(f"periods_{'_'.join(columns)}_idx", "periods", columns)
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    cost = "json_extract(embedding, '$.cost')" if is_sqlite else "CAST(CAST(embedding AS json) ->> 'cost' AS float8)"
    op.execute(f"UPDATE slices SET agreed_cost = {cost} WHERE state IN ('admitted', 'degraded')")
    op.execute(
        "INSERT INTO periods (slice_seq, slice, name, tenant, substrate, state, agreed_cost, started_at)"
        " SELECT seq, id, name, tenant, substrate, state, agreed_cost, COALESCE(decided_at, created_at)"
        " FROM slices WHERE agreed_cost IS NOT NULL"
    )


def _count_closed_nodes() -> None:
    bind, changes, capacities = op.get_bind(), Counter[tuple[str, str, str]](), dict[str, dict[str, dict[str, float]]]()
    isolated = sa.text(
        "SELECT id, tenant, substrate, claim, footprint FROM slices WHERE state IN ('admitted', 'degraded')"
        " AND claim IS NOT NULL AND request LIKE '%\"isolation\"%'"
    )
    for id, tenant, substrate, claim, before in bind.execute(isolated).all():
        if (claim := json.loads(claim))["party"]["isolation"] == "shared":
            continue
        if substrate not in capacities:
            stored = sa.text("SELECT document FROM substrate_documents WHERE substrate = :id").bindparams(id=substrate)
            nodes = json.loads(bind.execute(stored).scalar_one())["nodes"]
            capacities[substrate] = {node["id"]: node.get("capacity", {}) for node in nodes}
        after = _footprint(claim, capacities[substrate])
        bind.execute(sa.text("UPDATE slices SET footprint = :new WHERE id = :id"), {"new": json.dumps(after), "id": id})
        changes.update({(tenant, substrate, name): amount for name, amount in after.items()})
        changes.subtract({(tenant, substrate, name): amount for name, amount in json.loads(before or "{}").items()})
    adding = sa.text(
        "INSERT INTO tenant_usage VALUES (:tenant, :substrate, :name, :units, :millionths)"
        " ON CONFLICT (tenant, substrate, name) DO UPDATE SET units = tenant_usage.units + excluded.units,"
        " millionths = tenant_usage.millionths + excluded.millionths"
    )
    for key, change in changes.items():
        names = ("tenant", "substrate", "name", "units", "millionths")
        bind.execute(adding, dict(zip(names, (*key, *divmod(change, MILLION)), strict=True)))


def _footprint(claim: dict[str, Any], capacities: dict[str, dict[str, float]]) -> dict[str, int]:
    closed, totals = set(claim["central_hosts"]), Counter[str]()
    for kind, name, part, amount in claim["amounts"]:
        if kind != "node" or name not in closed:
            totals[part if kind == "node" else ""] += amount
    for share in claim["shares"]:
        for resource, amount in share["kind"]["demand"] if share["node"] not in closed else ():
            totals[resource] += -(-share["load"] // share["kind"]["copy_capacity"]) * amount
    for node in sorted(closed & capacities.keys()):
        for resource, amount in capacities[node].items():
            totals[CLOSED + json.dumps([node, resource, round(amount * MILLION)])] = 1
    return dict(totals)
