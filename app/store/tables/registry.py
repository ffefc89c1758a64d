"""Every table that a database of ours may have."""

from sqlalchemy import MetaData

from app.store.schema import metadata
from app.store.tables import core, observers, orchestration

MODULES = core, observers, orchestration  # each has added its tables to the metadata
FORMER_TABLES = ("loop_leases", "webhook_outbox")  # in a database or a backup that is not migrated yet


def all_tables() -> MetaData:
    return metadata
