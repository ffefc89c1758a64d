"""Short messages between the processes that share a database. One may be lost, so every listener also looks itself."""

import errno
import os
import secrets
import select
import stat
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from hashlib import blake2s
from pathlib import Path
from typing import Any, Protocol

from app.store.postgres import require_writable

CHANGES = "changes"  # every topic that a commit wakes
BACKGROUND = "background"  # a topic that has a channel of its own too, so that a worker need not hear of every commit
PIPE_BYTES = 16 * os.sysconf("SC_PAGESIZE")  # all that a pipe holds, so no message is read in part
MOST_MESSAGE_BYTES = select.PIPE_BUF - 1  # a longer write to a pipe could be torn
COARSEST_MTIME_NS = 2 * 10**9  # so soon after a change, a folder may change again and keep its time


class Listener(Protocol):
    def receive(self, timeout: float) -> list[str]:
        """The words that have arrived, waiting for the first. Raises ConnectionError when cut off."""

    def close(self) -> None: ...


def messages(words: Sequence[str]) -> Iterator[str]:
    """The words, in as few messages as hold them."""
    message = ""
    for word in words:
        if message and len(message) + len(word) >= MOST_MESSAGE_BYTES:
            yield message
            message = ""
        message += f"{word} "
    if message:
        yield message


class Pipes:
    """For SQLite: each listener has a named pipe. They lie outside the data folder, so that it can be copied."""

    def __init__(self, database_file: Path) -> None:
        root = Path(tempfile.gettempdir()) / f"slicebroker-{os.getuid()}"
        self.folder = root / blake2s(os.fsencode(database_file.resolve()), digest_size=8).hexdigest()
        self._open: dict[str, int] = {}  # by name
        self._listed_at, self._lock = 0, threading.Lock()

    def send(self, channel: str, message: str) -> None:
        with self._lock:
            self._find_listeners()
            for name, pipe in list(self._open.items()):
                if name.startswith(f"{channel}."):
                    try:
                        os.write(pipe, message.encode())
                    except BrokenPipeError:
                        self._listed_at = 0
                        os.close(self._open.pop(name))
                    except OSError:
                        pass  # a full pipe wakes its listener anyway

    def close(self) -> None:
        with self._lock:
            self._listed_at = 0
            self._keep_open([])

    def _find_listeners(self) -> None:
        try:
            if (changed_at := os.stat(self.folder).st_mtime_ns) != self._listed_at:
                is_settled = time.time_ns() - changed_at > COARSEST_MTIME_NS
                self._listed_at = changed_at if is_settled else 0
                self._keep_open(os.listdir(self.folder))
        except OSError:
            self._listed_at = 0

    def _keep_open(self, names: list[str]) -> None:
        for name in self._open.keys() - names:
            os.close(self._open.pop(name))
        for name in names:
            if name not in self._open and not name.startswith("_"):
                try:
                    self._open[name] = os.open(self.folder / name, os.O_WRONLY | os.O_NONBLOCK)
                except OSError as error:
                    self._listed_at = 0
                    if error.errno == errno.ENXIO:  # its listener was killed
                        with suppress(OSError):
                            (self.folder / name).unlink()

    def make_folder(self) -> None:
        root = self.folder.parent
        root.mkdir(mode=0o700, exist_ok=True)
        found = root.lstat()
        if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode):
            raise PermissionError(f"{root} belongs to someone else; remove it, or set TMPDIR")
        self.folder.mkdir(mode=0o700, exist_ok=True)


class PipeListener:
    def __init__(self, pipes: Pipes, channels: Sequence[str]) -> None:
        pipes.make_folder()
        token = secrets.token_hex(8)
        unseen = pipes.folder / f"_{token}"  # a sender would remove a pipe that is not open yet
        os.mkfifo(unseen, 0o600)
        self._pipe = os.open(unseen, os.O_RDWR | os.O_NONBLOCK)
        self._paths = [pipes.folder / f"{channel}.{token}" for channel in channels]
        for path in self._paths:
            os.link(unseen, path)
        unseen.unlink()
        self._poll = select.poll()
        self._poll.register(self._pipe, select.POLLIN)

    def receive(self, timeout: float) -> list[str]:
        if self._poll.poll(1000 * timeout):
            return os.read(self._pipe, PIPE_BYTES).decode().split()
        if not self._paths[0].exists():
            raise ConnectionError("the pipe was removed")
        return []

    def close(self) -> None:
        os.close(self._pipe)
        with suppress(OSError):
            for path in self._paths:
                path.unlink(missing_ok=True)
            self._paths[0].parent.rmdir()


class PostgresListener:
    def __init__(self, connection: Any, channels: Sequence[str]) -> None:
        """Takes over a psycopg connection in autocommit mode."""
        self._connection = connection
        try:
            for channel in channels:
                connection.execute(f"LISTEN {postgres_channel(channel)}")
        except connection.Error as error:
            connection.close()
            raise ConnectionError(str(error)) from error

    def receive(self, timeout: float) -> list[str]:
        try:
            notices = list(self._connection.notifies(timeout=timeout, stop_after=1))
            if not notices:
                require_writable(self._connection)
        except self._connection.Error as error:
            raise ConnectionError(str(error)) from error
        return [word for notice in notices for word in notice.payload.split()]

    def close(self) -> None:
        self._connection.close()


def postgres_channel(channel: str) -> str:
    return f"slicebroker_{channel}"
