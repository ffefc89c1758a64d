"""Keeps connections to Postgres on a server that answers and takes writes."""

import select
from typing import Any

from sqlalchemy import URL, exc
from sqlalchemy.engine import ExceptionContext

READ_ONLY_TRANSACTION = "25006"
# Postgres compresses each embedding while the substrate is locked, and its usual method is slow. This does nothing on a
# server that lacks lz4, or whose operator has chosen a method.
PREFER_LZ4 = """
SELECT set_config(name, 'lz4', false) FROM pg_settings
WHERE name = 'default_toast_compression' AND source = 'default' AND 'lz4' = ANY(enumvals)
"""


def connect_options(url: URL, only_reads: bool) -> dict[str, Any]:
    """A server that has gone silent is noticed within seconds, and a standby is passed over; the URL overrides both."""
    options = {"connect_timeout": 3, "keepalives_idle": 5, "keepalives_interval": 2, "tcp_user_timeout": 10_000}
    wanted = {} if only_reads else {"target_session_attrs": "read-write"}
    return {name: value for name, value in (options | wanted).items() if name not in url.query}


def prepare(driver: Any, _: object) -> None:
    # For a frozen process that no watchdog sees: a backup, or one that signs in with another role.
    driver.execute("SET idle_in_transaction_session_timeout = '120s'")
    driver.execute("SET default_transaction_isolation = 'read committed'")
    # A plan is kept. One made while a table was nearly empty, as the jobs' mostly is, would read all of it in a burst.
    driver.execute("SET enable_seqscan = off")
    driver.execute("SET jit = off")  # a scan that cannot be avoided now looks dear enough to be compiled
    driver.execute(PREFER_LZ4)


def is_closed(driver: Any) -> bool:
    """An idle connection has something to read only if the server has closed it; a ping would cost a round trip."""
    poll = select.poll()
    poll.register(driver.fileno(), select.POLLIN)
    return bool(poll.poll(0))


def refuse_if_closed(driver: Any, *_: object) -> None:
    if is_closed(driver):
        raise exc.DisconnectionError


def require_writable(driver: Any) -> None:
    """For a connection that never writes, and so would stay with a server that is no longer the primary."""
    if driver.execute("SHOW transaction_read_only").fetchone() != ("off",):
        raise ConnectionError("the session is read-only")


def as_unavailable(context: ExceptionContext) -> BaseException | None:
    """A server that refuses writes counts as away, and every pooled connection to it is replaced."""
    error = context.original_exception
    if getattr(error, "sqlstate", None) == READ_ONLY_TRANSACTION:
        context.is_disconnect = True
    if context.is_disconnect and isinstance(context.sqlalchemy_exception, exc.InternalError):
        return exc.OperationalError(context.statement, None, error)
    return None


def is_read_only(error: BaseException) -> bool:
    """libpq has no code for a server that it passes over, only these words."""
    cause = getattr(error, "orig", error)
    return getattr(cause, "sqlstate", None) == READ_ONLY_TRANSACTION or "session is read-only" in str(cause)
