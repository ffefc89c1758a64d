"""Connections and transactions, alike on SQLite and Postgres.

Writers take their locks in one order: the substrate, its slices and jobs, a quota, and last the event log.
"""

import fcntl
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, CursorResult, Executable, create_engine, event, exc, false

from app.model.clock import Clock, system_clock
from app.store import postgres
from app.store.channels import (
    BACKGROUND,
    CHANGES,
    Listener,
    PipeListener,
    Pipes,
    PostgresListener,
    messages,
    postgres_channel,
)
from app.store.connections import Connections
from app.store.database_url import parse_database_url
from app.store.prepared import Prepared, Values, queue, send, send_queued
from app.store.tables.core import events
from app.store.watchdog import Watchdog

# What is raised while the database cannot be used, as opposed to a fault in a statement.
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
StatementFailed = exc.DBAPIError
EVENTS_TOPIC = "events"
EVENT_LOG_LOCK = 0x51_1CE
OLDEST_SQLITE = (3, 35)  # the first with RETURNING

Parameters = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None
_INSERT_EVENT = Prepared(events.insert().inline())


class Transaction:
    """Its events and wake-ups take effect only if it commits."""

    def __init__(self, connection: Connection, clock: Clock) -> None:
        self.connection, self.now = connection, clock
        self.events: list[dict[str, Any]] = []
        self.topics: dict[str, None] = {}
        self.lanes: set[str] = set()
        self.deferred: dict[Prepared, list[Values]] = {}

    def execute(self, statement: Executable, parameters: Parameters = None) -> CursorResult[*tuple[Any, ...]]:
        return self.connection.execute(statement, parameters)

    def defer(self, statement: Prepared, values: Values) -> None:
        """Run it just before the commit, in one call with the others of its kind."""
        self.deferred.setdefault(statement, []).append(values)

    def emit(
        self,
        type: str,
        *,
        tenant: str | None = None,
        substrate: str | None = None,
        slice: str | None = None,
        data: Mapping[str, Any] | None = None,
    ) -> None:
        """Add an event. Tenants see only those with their own name in `tenant`."""
        about = {"tenant": tenant, "substrate": substrate, "slice": slice}
        self.events.append({"at": self.now(), "type": type, **about, "data": data or {}})
        self.wake(EVENTS_TOPIC)

    def wake(self, topic: str) -> None:
        """Wake whoever, in any process, waits on this word: a resource's id, or the name of a loop."""
        self.topics[topic] = None

    def nudge(self, lane: str) -> None:
        self.lanes.add(lane)


class Database:
    """`send_nudge` is called with a lane after a commit; without it, nudges go through the database's channels.

    One that `only_reads` may use a standby.
    """

    def __init__(
        self,
        url: str,
        send_nudge: Callable[[str], None] | None = None,
        clock: Clock = system_clock,
        *,
        only_reads: bool = False,
    ) -> None:
        self.clock = clock
        self.url, self._send_nudge = parse_database_url(url), send_nudge
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._options = {"timeout": 30} if self.is_sqlite else postgres.connect_options(self.url, only_reads)
        self._watchdog = Watchdog(self._connect_to_postgres)
        # BEGIN and COMMIT are sent by hand, so that a lone read costs one round trip.
        self.engine = create_engine(
            self.url,
            isolation_level="AUTOCOMMIT",
            connect_args=self._options,
            pool_size=8,
            max_overflow=8,
            pool_timeout=30,
            pool_use_lifo=True,
            hide_parameters=True,
        )
        self._connections = Connections(self.engine, None if self.is_sqlite else postgres.is_closed)
        self._writer: AbstractContextManager[None] = nullcontext()
        if self.is_sqlite:
            _require_recent_sqlite()
            self.file = Path(self.url.database or "")
            self.file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not self.file.exists():  # closing a descriptor of an open database would drop SQLite's locks
                self.file.touch(mode=0o600)
            self._writer, self._pipes = _WriterLock(Path(f"{self.file}-lock")), Pipes(self.file)
            event.listen(self.engine, "connect", _prepare_sqlite)
        else:
            event.listen(self.engine, "connect", postgres.prepare)
            event.listen(self.engine, "before_cursor_execute", send_queued)
            event.listen(self.engine, "checkout", postgres.refuse_if_closed)
            event.listen(self.engine, "handle_error", postgres.as_unavailable)
            if not only_reads:
                event.listen(self.engine, "connect", lambda driver, _: self._watchdog.adopt(driver))

    def read(self) -> AbstractContextManager[Connection]:
        """Each statement sees what is committed by then."""
        return self._connections.lend()

    @contextmanager
    def read_at_one_moment(self) -> Iterator[Connection]:
        with self._connections.lend() as connection:
            queue(connection, "BEGIN" if self.is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield connection
            send(connection, "COMMIT")

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[Transaction]:
        """Do not nest. Without `durable` the commit does not wait for the disk: a power cut may undo it."""
        with self._writer, self._connections.lend() as connection:
            if self.is_sqlite:
                _set_durability(connection, durable)
                send(connection, "BEGIN IMMEDIATE")
            else:
                for sql in ["BEGIN"] + ["SET LOCAL synchronous_commit = off"] * (not durable):
                    queue(connection, sql)
            tx = Transaction(connection, self.clock)
            yield tx
            notices = [(CHANGES, message) for message in messages(list(tx.topics))]
            notices += [(BACKGROUND, f"{BACKGROUND} ")] * (BACKGROUND in tx.topics)
            nudges = [] if self._send_nudge else [(lane, "work ") for lane in tx.lanes]
            # A worker takes the writers' lock before it looks, so it can wake while this commits.
            for lane, message in nudges if self.is_sqlite else ():
                self._pipes.send(lane, message)
            for statement, each in tx.deferred.items():
                statement.run(connection, *each)
            if not self.is_sqlite:
                _notify_and_lock_log(tx, notices + nudges)
            _INSERT_EVENT.run(connection, *tx.events)
            send(connection, "COMMIT")
        if self.is_sqlite:
            for channel, message in notices:
                self._pipes.send(channel, message)
        if self._send_nudge:
            for lane in tx.lanes:
                self._send_nudge(lane)

    def write_alone(self, statement: Prepared, values: Values) -> list[Sequence[Any]]:
        """One statement as a transaction of its own, which is not durable. Its condition must include `Unflushed`."""
        with self._connections.lend() as connection:
            if self.is_sqlite:
                _set_durability(connection, False)
            with self._writer:
                return statement.rows(connection, values)

    def listen(self, *channels: str) -> Listener:
        """Raises ConnectionError while the database is away."""
        if self.is_sqlite:
            return PipeListener(self._pipes, channels)
        return PostgresListener(self._connect_to_postgres(), channels)

    def check(self) -> None:
        """Raises one of UNAVAILABLE unless the database answers and would take a write."""
        with self.read() as connection:
            connection.execute(events.select().where(false()) if self.is_sqlite else events.delete().where(false()))

    def close(self) -> None:
        self._watchdog.close()
        self._connections.drop_spare()
        if self.is_sqlite:
            self._pipes.close()
        self.engine.dispose()

    def _connect_to_postgres(self) -> Any:
        """A psycopg connection outside the pool."""
        import psycopg

        arguments, options = self.engine.dialect.create_connect_args(self.url)
        try:
            return psycopg.connect(*arguments, **{**options, **self._options, "autocommit": True})
        except psycopg.Error as error:
            raise ConnectionError(str(error)) from error


def why_unavailable(error: BaseException) -> str:
    """For anyone to read, so without the server's address."""
    return "the database is read-only, as a standby is" if postgres.is_read_only(error) else "the database is away"


def _set_durability(connection: Connection, durable: bool) -> None:
    if connection.info.get("durable") != durable:
        send(connection, f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        connection.info["durable"] = durable


def _notify_and_lock_log(tx: Transaction, notices: list[tuple[str, str]]) -> None:
    # Events are numbered under a lock held until the commit, so a cursor never passes one that commits late.
    calls = [f"pg_advisory_xact_lock({EVENT_LOG_LOCK})"] * bool(tx.events) + ["pg_notify(%s, %s)"] * len(notices)
    if calls:
        values = tuple(part for channel, message in notices for part in (postgres_channel(channel), message))
        queue(tx.connection, f"SELECT {', '.join(calls)}", [values])


class _WriterLock:
    """Queues SQLite's writers in the kernel; SQLite's own waiting sleeps for many times a transaction's length."""

    def __init__(self, path: Path) -> None:
        self._file = open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "rb")  # noqa: SIM115
        self._threads = threading.Lock()

    def __enter__(self) -> None:
        if not self._threads.acquire(timeout=60):
            raise exc.TimeoutError("another writer holds the database")
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX)
        except BaseException:
            self._threads.release()
            raise

    def __exit__(self, *_: object) -> None:
        fcntl.flock(self._file, fcntl.LOCK_UN)
        self._threads.release()


def _require_recent_sqlite() -> None:
    import sqlite3  # a Python without it can still use Postgres

    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        oldest = ".".join(map(str, OLDEST_SQLITE))
        advice = "use a Python that brings its own, such as conda-forge's, or set SLICEBROKER_DATABASE_URL to Postgres"
        raise OSError(f"this Python has SQLite {sqlite3.sqlite_version}, and {oldest} or later is needed; {advice}")


def _prepare_sqlite(driver: Any, _: object) -> None:
    driver.execute("PRAGMA journal_mode = WAL")
    driver.execute("PRAGMA foreign_keys = ON")
