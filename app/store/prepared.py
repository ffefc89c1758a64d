"""Statements that every decision runs. SQLAlchemy writes them once, and they then go straight to the driver.

Its own execution takes several times as long as SQLite does for such a statement.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from operator import itemgetter
from typing import Any

import orjson
from sqlalchemy import BindParameter, Boolean, Connection, Dialect, bindparam

from app.store.schema import Json, dump_json

Values = Mapping[str, Any]

_queued: dict[Connection, list[tuple[str, Sequence[Any]]]] = {}


class Prepared:
    """An INSERT or UPDATE sets the columns that it is given values for. Rows come back as plain sequences."""

    def __init__(self, statement: Any) -> None:
        self._statement = statement
        self._forms: dict[tuple[str, ...], _Form] = {}
        readers = {Json: orjson.loads, Boolean: bool}
        self._readers: list[tuple[int, Callable[[Any], Any]]] = [
            (at, readers[type(column.type)])
            for at, column in enumerate(statement.exported_columns)
            if type(column.type) in readers
        ]

    def rows(self, connection: Connection, values: Values) -> list[Sequence[Any]]:
        form = self._form(connection.dialect, values)
        rows = send(connection, form.sql, [form.bound(values)])
        return list(map(self._read, rows)) if self._readers else rows

    def first(self, connection: Connection, values: Values) -> Sequence[Any] | None:
        rows = self.rows(connection, values)
        return rows[0] if rows else None

    def run(self, connection: Connection, *each: Values) -> None:
        """Once for each set of values, which all have the same names. A failure may show only later, as in `queue`."""
        if each:
            form = self._form(connection.dialect, each[0])
            queue(connection, form.sql, list(map(form.bound, each)))

    def _form(self, dialect: Dialect, values: Values) -> "_Form":
        if (form := self._forms.get(key := (dialect.name, *values))) is None:
            form = self._forms[key] = _Form(self._statement.compile(dialect=dialect, column_keys=list(values)), values)
        return form

    def _read(self, row: Sequence[Any]) -> list[Any]:
        read = list(row)
        for at, reader in self._readers:
            if read[at] is not None:
                read[at] = reader(read[at])
        return read


class PreparedForList:
    """A statement about a list of keys. The list is padded to a power of two, so that few forms are needed."""

    def __init__(self, make: Callable[[list[BindParameter[Any]]], Any]) -> None:
        self._make, self._by_size = make, dict[int, tuple[Prepared, list[str]]]()

    def rows(self, connection: Connection, keys: Sequence[Any], **others: Any) -> list[Sequence[Any]]:
        if (size := 1 << (len(keys) - 1).bit_length()) not in self._by_size:
            names = [f"key{at}" for at in range(size)]
            self._by_size[size] = Prepared(self._make([bindparam(name) for name in names])), names
        statement, names = self._by_size[size]
        return statement.rows(connection, dict(zip_longest(names, keys, fillvalue=keys[0]), **others))


class _Form:
    """A statement in one dialect, for one set of names."""

    def __init__(self, compiled: Any, given: Values) -> None:
        self.sql, parameters = compiled.string, compiled.bind_names.items()
        self._fixed = {name: each.value for each, name in parameters if name not in given and not each.required}
        self._as_json = list({name for each, name in parameters if isinstance(each.type, Json)})
        self._order = compiled.positiontup

    def bound(self, given: Values) -> Any:
        values = {**self._fixed, **given}
        for name in self._as_json:
            if values[name] is not None:
                values[name] = dump_json(values[name]).decode()
        if self._order is None:
            return values
        return itemgetter(*self._order)(values) if len(self._order) > 1 else [values[name] for name in self._order]


def queue(connection: Connection, sql: str, parameters: Sequence[Any] = ()) -> None:
    """Within a transaction. Postgres gets it together with the next statement that is sent, which saves a wait."""
    if connection.dialect.name == "sqlite":
        send(connection, sql, parameters)
    else:
        _queued.setdefault(connection, []).append((sql, parameters))


def send_queued(connection: Connection, *_: object) -> None:
    if waiting := _queued.get(connection):
        send(connection, *waiting.pop())


def drop_queued(connection: Connection) -> None:
    """What a failed transaction has left unsent."""
    _queued.pop(connection, None)


def send(connection: Connection, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
    """Returns the rows, if any. It fails as a statement of SQLAlchemy's does."""
    waiting = _queued.pop(connection, None)
    try:
        driver: Any = connection.connection.dbapi_connection
        if waiting:
            with driver.pipeline():
                for text, values in waiting:
                    _execute(driver, text, values)
                cursor = _execute(driver, sql, parameters)
        else:
            cursor = _execute(driver, sql, parameters)
        return cursor.fetchall() if cursor.description else []
    except BaseException as error:
        connection._handle_dbapi_exception(error, sql, None, None, None)


def _execute(driver: Any, sql: str, parameters: Sequence[Any]) -> Any:
    if len(parameters) <= 1:
        return driver.execute(sql, *parameters)
    cursor = driver.cursor()
    cursor.executemany(sql, parameters)
    return cursor
