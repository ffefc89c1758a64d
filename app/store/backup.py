"""A copy of everything, in one file that SQLite and Postgres both restore.

It is gzipped JSON lines: a header; for each table an object with its columns, then an array for each row; a trailer.
Tables are read from the database and not from this release's models, so a backup of an older schema works too.
"""

import base64
import gzip
import secrets
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

import orjson
from alembic import command
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, LargeBinary, MetaData, Table, exc, func, select

from app.model.errors import InvalidInput
from app.store import jobs
from app.store.database import Database, Transaction
from app.store.migrate import MIGRATION_LOCK, WrongSchema, alembic_config, is_current
from app.store.schema import new_stamp
from app.store.tables import core
from app.store.tables.registry import FORMER_TABLES, all_tables

FORMAT = "slicebroker-backup-1"
VERSION_TABLE = "alembic_version"
NOT_COPIED = {VERSION_TABLE, "workers", "loop_leases"}  # the last two are about running processes
MOST_HEADER_BYTES = 1_000
ROWS_AT_ONCE = 200


class HoldsData(Exception):
    pass


def write_backup(database: Database, output: IO[bytes]) -> Counter[str]:
    """The database as it was at one moment; nobody waits meanwhile. Returns the number of rows, by table."""
    is_current(database)  # refuses the schema of a later release, whose tables would be left out
    counts = Counter[str]()
    with database.read_at_one_moment() as connection:
        if not (revision := MigrationContext.configure(connection).get_current_revision()):
            raise WrongSchema("this database has never been used by Slicebroker, so there is nothing to back up")
        with gzip.GzipFile("", "wb", compresslevel=3, fileobj=output) as file:
            file.write(_line({"format": FORMAT, "schema": revision, "created_at": database.clock()}))
            for table in _copied(connection):
                file.write(_line({"table": table.name, "columns": table.c.keys()}))
                for rows in connection.execute(select(table).execution_options(yield_per=ROWS_AT_ONCE)).partitions():
                    file.write(b"".join(_line(tuple(row)) for row in rows))
                    counts[str(table.name)] += len(rows)
            file.write(_line({"rows": counts}))
    return counts


def restore_backup(database: Database, source: IO[bytes], *, replace: bool) -> Counter[str]:
    """All or nothing. Raises HoldsData unless asked to `replace`, and InvalidInput for a file that is not whole."""
    is_current(database)
    config, lines = alembic_config(), _lines(source)
    revision = next(lines)["schema"]
    if revision not in [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]:
        raise InvalidInput.at("", "the backup is from a later release of Slicebroker; upgrade this one")
    with database.write() as tx:
        if not database.is_sqlite:
            tx.execute(select(func.pg_advisory_xact_lock(MIGRATION_LOCK)))
        held_data = any(tx.execute(select(1).select_from(table).limit(1)).first() for table in _copied(tx.connection))
        if held_data and not replace:
            raise HoldsData
        _reflected(tx.connection).drop_all(tx.connection)
        config.attributes["connection"] = tx.connection
        command.upgrade(config, revision)
        try:
            counts = _load(tx, lines)
        except (KeyError, TypeError, ValueError, exc.IntegrityError, exc.DataError):
            raise InvalidInput.at("", "the backup is damaged: its rows do not fit its schema") from None
        command.upgrade(config, "head")
        jobs.give_back(tx, None, counts=False)
        if held_data:  # a process that was left running must not take its copy of an account for current
            tx.execute(core.substrates.update().values(uid=secrets.token_hex(8), stamp=new_stamp()))
    return counts


def _load(tx: Transaction, lines: Iterator[Any]) -> Counter[str]:
    tables, counts = {table.name: table for table in _copied(tx.connection)}, Counter[str]()
    line = next(lines, None)
    while line is not None and "table" in line:
        table, columns, rows = tables[line["table"]], line["columns"], []
        binary = [name for name in columns if isinstance(table.c[name].type, LargeBinary)]
        while True:
            line = next(lines, None)
            if is_row := isinstance(line, list):
                row = dict(zip(columns, line, strict=True))
                rows.append(row | {name: base64.b64decode(row[name]) for name in binary if row[name] is not None})
            if rows and (not is_row or len(rows) == ROWS_AT_ONCE):
                tx.execute(table.insert(), rows)
                counts[str(table.name)] += len(rows)
                rows = []
            if not is_row:
                break
        _number_on(tx, table)
    if line != {"rows": counts} or next(lines, None) is not None:  # reading to the end checks gzip's checksum
        raise InvalidInput.at("", "the backup is damaged: rows are missing")
    return counts


def _number_on(tx: Transaction, table: Table) -> None:
    """Have new rows numbered after the restored ones, as SQLite does by itself."""
    if tx.connection.dialect.name == "postgresql" and (serial := table.autoincrement_column) is not None:
        tx.execute(select(func.setval(func.pg_get_serial_sequence(table.name, serial.name), func.max(serial))))


def _lines(source: IO[bytes]) -> Iterator[Any]:
    header = None
    try:
        with gzip.GzipFile(fileobj=source, mode="rb") as file:
            first = orjson.loads(file.readline(MOST_HEADER_BYTES))
            if isinstance(first, dict) and first.get("format") == FORMAT and "schema" in first:
                yield (header := first)
                yield from map(orjson.loads, file)
                return
    except (gzip.BadGzipFile, EOFError, zlib.error, orjson.JSONDecodeError):
        pass
    cause = "the backup is damaged or cut short" if header else "this is no file that `slicebroker backup` wrote"
    raise InvalidInput.at("", cause)


def _line(value: object) -> bytes:
    return orjson.dumps(value, default=lambda data: base64.b64encode(data).decode(), option=orjson.OPT_APPEND_NEWLINE)


def _reflected(connection: Connection) -> MetaData:
    """Tables that others keep in the same database are left alone."""
    found, ours = MetaData(), {*all_tables().tables, *FORMER_TABLES, VERSION_TABLE}
    found.reflect(connection, only=lambda name, _: name in ours)
    return found


def _copied(connection: Connection) -> list[Table]:
    return [table for table in _reflected(connection).sorted_tables if table.name not in NOT_COPIED]
