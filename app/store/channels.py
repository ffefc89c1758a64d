"""Short messages between the processes that share a database. One may be lost, so every listener also looks itself."""

import errno
import os
import secrets
import select
import stat
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from hashlib import blake2s
from pathlib import Path
from typing import Any, Protocol

from app.store.postgres import require_writable

CHANGES = "changes"
PIPE_BYTES = 16 * os.sysconf("SC_PAGESIZE")  # all that a pipe holds, so no message is read in part
MOST_MESSAGE_BYTES = select.PIPE_BUF - 1  # a longer write to a pipe could be torn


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

    def send(self, channel: str, message: str) -> None:
        try:
            names = os.listdir(self.folder)
        except OSError:
            return
        for name in names:
            if name.startswith(f"{channel}."):
                _write(f"{self.folder}/{name}", message.encode())

    def make_folder(self) -> None:
        root = self.folder.parent
        root.mkdir(mode=0o700, exist_ok=True)
        found = root.lstat()
        if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode):
            raise PermissionError(f"{root} belongs to someone else; remove it, or set TMPDIR")
        self.folder.mkdir(mode=0o700, exist_ok=True)


def _write(path: str, data: bytes) -> None:
    try:
        pipe = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
    except OSError as error:
        if error.errno == errno.ENXIO:  # its listener was killed
            with suppress(OSError):
                os.unlink(path)
        return
    with suppress(OSError):  # a full pipe wakes its listener anyway
        os.write(pipe, data)
    os.close(pipe)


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
