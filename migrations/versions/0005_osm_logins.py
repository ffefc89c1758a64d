"""Whether OSM has refused a registration's login, and whose turn it is to try."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("orchestrators", sa.Column("login_refusal", sa.Text()))
    op.add_column("orchestrators", sa.Column("login_held_until", sa.Double()))
