"""What every table is built from. Times are seconds since the epoch, in Double columns."""

import secrets
from typing import Any

import orjson
from sqlalchemy import BigInteger, Connection, Dialect, Double, Integer, MetaData, Row, Table, Text, TypeDecorator, exc
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

metadata = MetaData(
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
        "ix": "%(table_name)s_%(column_0_N_name)s_idx",
        "fk": "%(table_name)s_%(column_0_N_name)s_fkey",
    }
)

# SQLite numbers rows by itself only in a column of type INTEGER, which has 64 bits there.
Serial = BigInteger().with_variant(Integer(), "sqlite")

Record = Row[*tuple[Any, ...]]  # a row as it is stored; its table says what the columns mean
Duplicate = exc.IntegrityError  # raised by a write that would repeat a unique key


def new_stamp() -> int:
    """Marks one state of a row. A counter would not do: a standby that is promoted uses its numbers again."""
    return secrets.randbits(62)


def upsert(connection: Connection, table: Table) -> Any:
    """An INSERT that has `on_conflict_do_update` and `on_conflict_do_nothing`."""
    return upsert_in(connection.dialect.name, table)


def upsert_in(dialect: str, table: Table) -> Any:
    return (sqlite if dialect == "sqlite" else postgresql).insert(table)


def dump_json(value: object) -> bytes:
    return orjson.dumps(value, default=float, option=orjson.OPT_SERIALIZE_NUMPY)


class Json(TypeDecorator[Any]):
    """JSON kept as text, so that both databases keep the order of keys. None is NULL."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: object, dialect: Dialect) -> str | None:
        return None if value is None else dump_json(value).decode()

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else orjson.loads(value)


class DatabaseTime(FunctionElement[float]):
    """Leases use the database's clock, so that hosts need not agree on the time."""

    type = Double()
    inherit_cache = True


@compiles(DatabaseTime, "sqlite")
def _sqlite_time(*_: object, **__: object) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(DatabaseTime, "postgresql")
def _postgres_time(*_: object, **__: object) -> str:
    return "date_part('epoch', clock_timestamp())"


class Unflushed(FunctionElement[int]):
    """Always 1. On Postgres, the transaction that works it out does not wait for the disk."""

    type = Integer()
    inherit_cache = True


@compiles(Unflushed, "sqlite")
def _sqlite_unflushed(*_: object, **__: object) -> str:
    return "1"


@compiles(Unflushed, "postgresql")
def _postgres_unflushed(*_: object, **__: object) -> str:
    return "CAST(set_config('synchronous_commit', 'off', true) = 'off' AS int)"
