"""Starts, holds and maintenance windows. A slice that expires has that end in its claim."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for name in ("starts_at", "held_until", "due_at"):
        op.add_column("slices", sa.Column(name, sa.Double()))
    op.add_column("substrate_documents", sa.Column("maintenance", sa.Text()))
    op.add_column("substrate_documents", sa.Column("due_at", sa.Double()))
    op.execute("UPDATE slices SET due_at = expires_at WHERE ended_at IS NULL AND ending IS NULL")
    op.drop_index("slices_expires_at_idx", "slices")
    for columns, condition in (
        (["due_at"], "due_at IS NOT NULL"),
        (["tenant", "starts_at"], "starts_at IS NOT NULL AND ended_at IS NULL"),
        (["tenant", "expires_at"], "expires_at IS NOT NULL AND ended_at IS NULL"),
    ):
        where = sa.text(condition)
        op.create_index(
            f"slices_{'_'.join(columns)}_idx", "slices", columns, sqlite_where=where, postgresql_where=where
        )
    bind, rewrite = op.get_bind(), sa.text("UPDATE slices SET claim = :claim WHERE id = :id")
    expiring = "SELECT id, claim, expires_at, request FROM slices WHERE expires_at IS NOT NULL AND claim IS NOT NULL"
    for id, claim, end, request in bind.execute(sa.text(expiring)).all():
        timed = json.loads(claim) | {"window": [None, end], "lingers": bool(json.loads(request).get("deploy"))}
        bind.execute(rewrite, {"id": id, "claim": json.dumps(timed, ensure_ascii=False)})
    op.execute("DELETE FROM journal")
