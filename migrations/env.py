"""Run by `slicebroker migrate`, inside the transaction that it has opened."""

from alembic import context

from app.store.tables.registry import all_tables

context.configure(connection=context.config.attributes["connection"], target_metadata=all_tables())
context.run_migrations()
