"""Real Postgres and Redis servers, each private to a test and on loopback."""

import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psycopg
import redis

from tests.support.programs import POSTGRES_USER, program


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(holds, what="the condition", seconds=90):
    """The first true value of `holds()`."""
    deadline = time.monotonic() + seconds
    while not (value := holds()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.05)
    return value


class Postgres:
    """Without `durable` it never waits for the disk, which only a crash of the machine would reveal.

    Given `standby_of`, it is a standby that follows that server from an address of its own.
    """

    def __init__(self, durable=True, standby_of=None):
        self._programs, self._durable = program("initdb").resolve().parent, durable
        self.port, self.process = free_port(), None
        self.address, self.password = f"127.0.0.1:{self.port}", getattr(standby_of, "password", secrets.token_hex(8))
        self.folder = Path(tempfile.mkdtemp(prefix="slicebroker-postgres-"))
        self._data = self._primary = self.folder / "data"
        self._standby = None
        try:
            if POSTGRES_USER:
                shutil.chown(self.folder, POSTGRES_USER)
            if standby_of:
                self._copy(standby_of, self._data, "--write-recovery-conf")
            else:
                (secret := self.folder / "password").write_text(self.password)
                secret.chmod(0o644)  # the folder keeps others out
                access = "--username=postgres", "--auth=scram-sha-256", f"--pwfile={secret}"
                self._run("initdb", self._data, *access, "--encoding=UTF8", "--locale=C", "--no-sync")
            self.start()
        except BaseException:
            self.close()
            raise

    def url(self, database="postgres"):
        return f"postgresql://postgres:{self.password}@{self.address}/{database}"

    def new_database(self):
        """The URL of an empty database."""
        name = f"test_{secrets.token_hex(6)}"
        self.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def drop_database(self, url):
        self.execute(f"DROP DATABASE {psycopg.conninfo.conninfo_to_dict(url)['dbname']} WITH (FORCE)")

    def execute(self, statement):
        """The rows, if it gives any."""
        with psycopg.connect(self.url(), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def start(self):
        settings = {"listen_addresses": "127.0.0.1", "port": self.port, "unix_socket_directories": ""}
        settings |= {"fsync": "on" if self._durable else "off"}
        command = [self._programs / "postgres", "-D", self._data, *(f"--{k}={v}" for k, v in settings.items())]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, user=POSTGRES_USER, cwd=self.folder, stdout=log, stderr=log)
        eventually(self._answers, "Postgres")

    def stop(self):
        if self.process:
            self.process.send_signal(signal.SIGINT)
            self.process.wait()
            self.process = None

    def keep_standby(self):
        """Copy the data as it is now, for a standby that hears of nothing later. No connection is disturbed."""
        self._standby = self.folder / f"standby-{secrets.token_hex(4)}"
        self._copy(self, self._standby)
        (self._standby / "standby.signal").touch()

    def point_at_standby(self):
        """From now on the kept standby, which takes no writes, answers at this address."""
        self._serve(self._standby)

    def point_at_primary(self):
        self._serve(self._primary)

    def promote_standby(self):
        """A failover at this address, which loses every commit since `keep_standby`."""
        self.point_at_standby()
        self.promote()
        self._primary, self._standby = self._standby, None

    def promote(self):
        assert self.execute("SELECT pg_promote()") == [(True,)]

    def close(self):
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _serve(self, data):
        assert data, "call keep_standby first"
        if data != self._data:
            self.stop()
            self._data = data
            self.start()

    def _copy(self, source, data, *options):
        self._run("pg_basebackup", "-D", data, "-d", source.url(), "--checkpoint=fast", "--no-sync", *options)

    def _run(self, name, *arguments):
        command = [self._programs / name, *arguments]
        done = subprocess.run(command, user=POSTGRES_USER, cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    def _answers(self):
        assert self.process.poll() is None, f"Postgres ended:\n{(self.folder / 'log').read_text()[-3000:]}"
        with suppress(psycopg.OperationalError):
            return self.execute("SELECT 1")
        return False


class Redis:
    """It saves nothing, so it comes back empty. `options` are further arguments of the server."""

    def __init__(self, *options):
        self.port, self.process = free_port(), None
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self._command = [program("redis-server"), "--bind", "127.0.0.1", "--port", self.port, "--save", "", *options]

    def start(self):
        self._folder = tempfile.TemporaryDirectory(prefix="slicebroker-redis-")  # a replica writes what it is sent
        self.process = subprocess.Popen(list(map(str, self._command)), cwd=self._folder.name, stdout=subprocess.DEVNULL)
        eventually(self._answers, "Redis")
        return self

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process = None
            self._folder.cleanup()

    close = stop

    def execute(self, *command):
        with redis.Redis.from_url(self.url) as client:
            return client.execute_command(*command)

    def _answers(self):
        assert self.process.poll() is None, "Redis ended"
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
            return True
        return False
