"""Deleting what ended long ago, a little at a time so that no decision waits for it."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, Table, exists, func, or_, select, tuple_

from app.store.database import Database
from app.store.events import is_counted, last_id
from app.store.tables.core import batches, events, operations, periods, slices
from app.store.tables.orchestration import deployments, grants
from app.store.webhooks import delivered_everywhere

ROWS_PER_STEP = 200
BATCHES_PER_STEP = 5

Deletion = tuple[Table, ColumnElement[bool]]


def delete_some(database: Database, ended_before: float, logged_before: float, used_before: float) -> bool:
    """Returns whether there was anything to delete."""
    with database.read() as connection:
        deletions = [*_ended(connection, ended_before), *_logged(connection, logged_before)]
        if found := _some(connection, select(periods.c.id).where(periods.c.ended_at < used_before)):
            deletions.append((periods, periods.c.id.in_(found)))
    if deletions:
        with database.write(durable=False) as tx:
            for table, condition in deletions:
                tx.execute(table.delete().where(condition))
    return bool(deletions)


def _ended(connection: Connection, before: float) -> Iterator[Deletion]:
    is_deployed = exists().where(deployments.c.slice == slices.c.id)
    lone = select(slices.c.seq).where(slices.c.ended_at < before, slices.c.batch.is_(None), ~is_deployed)
    if found := _some(connection, lone):
        yield slices, slices.c.seq.in_(found)

    # A batch lists its slices, so they go together.
    is_kept = or_(slices.c.ended_at.is_(None), slices.c.ended_at >= before, is_deployed)
    has_kept = exists().where(slices.c.batch == batches.c.id, is_kept)
    if found := _some(
        connection, select(batches.c.id).where(batches.c.decided_at < before, ~has_kept), BATCHES_PER_STEP
    ):
        yield slices, slices.c.batch.in_(found)
        yield batches, batches.c.id.in_(found)

    if found := _some(connection, select(operations.c.id).where(operations.c.ended_at < before)):
        yield operations, operations.c.id.in_(found)

    # A VNF's next grant builds on its earlier ones, so they go together, once it is terminated or if none was granted.
    instance = grants.c.tenant, grants.c.instance
    last_granted = func.max(grants.c.number).filter(grants.c.hosts.is_not(None))
    last_emptied = func.max(grants.c.number).filter(grants.c.hosts == {})
    history = select(*instance).outerjoin(slices, slices.c.id == grants.c.slice).group_by(*instance)
    is_over = last_granted.is_not_distinct_from(last_emptied), func.count(slices.c.id) == 0
    old = history.having(func.max(grants.c.created_at) < before, *is_over)
    if instances := [tuple(row) for row in connection.execute(old.limit(ROWS_PER_STEP))]:
        yield grants, tuple_(*instance).in_(instances) & (grants.c.created_at < before)


def _logged(connection: Connection, before: float) -> Iterator[Deletion]:
    """The newest event stays, as cursors are taken from it."""
    first_kept = connection.execute(select(events.c.id).where(events.c.at >= before).order_by("id").limit(1)).scalar()
    old = events.c.id < (first_kept or last_id(connection))
    if found := _some(connection, select(events.c.id).where(old, is_counted(), *delivered_everywhere()).order_by("id")):
        yield events, events.c.id.in_(found)


def _some(connection: Connection, wanted: Select[Any], most: int = ROWS_PER_STEP) -> list[Any]:
    return list(connection.execute(wanted.limit(most)).scalars())
