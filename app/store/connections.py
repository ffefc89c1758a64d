"""Lending connections. A decision needs several in turn, and SQLAlchemy's pool is slow to lend each."""

from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from typing import Any

from sqlalchemy import Connection, Engine

from app.store.prepared import drop_queued

MOST_SPARE = 2


class Connections:
    """Keeps a few that were used without a fault, unless the pool runs short. `is_closed` is given a driver's own."""

    def __init__(self, engine: Engine, is_closed: Callable[[Any], bool] | None) -> None:
        self._engine, self._is_closed = engine, is_closed
        self._spare: list[Connection] = []

    def lend(self) -> "Loan":
        spare = self._spare
        while spare:
            try:
                connection = spare.pop()
            except IndexError:  # another thread was quicker
                break
            if not (self._is_closed and self._is_closed(connection.connection.dbapi_connection)):
                return Loan(self, connection, spare)
            connection.close()  # the pool replaces it
        connection = self._engine.connect()
        connection.begin()  # or else SQLAlchemy would end a transaction by itself at a failed statement
        return Loan(self, connection, spare)

    def take_back(self, connection: Connection, spare: list[Connection], has_failed: bool) -> None:
        drop_queued(connection)
        if connection.invalidated:  # the pool now distrusts all that are as old
            self.drop_spare()
        pool: Any = self._engine.pool
        if has_failed or spare is not self._spare or len(spare) >= MOST_SPARE or pool.overflow() > 0:
            connection.close()  # which rolls back what is not committed
        else:
            spare.append(connection)

    def drop_spare(self) -> None:
        """Those that are lent just now are not kept either."""
        spare, self._spare = self._spare, []
        with suppress(IndexError):
            while True:
                spare.pop().close()


class Loan:
    __slots__ = ("_connection", "_lender", "_spare")

    def __init__(self, lender: Connections, connection: Connection, spare: list[Connection]) -> None:
        self._lender, self._connection, self._spare = lender, connection, spare

    def __enter__(self) -> Connection:
        return self._connection

    def __exit__(self, failure: type[BaseException] | None, _: object, __: TracebackType | None) -> None:
        self._lender.take_back(self._connection, self._spare, failure is not None)
