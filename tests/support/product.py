"""The real program, started as its users do, on either carrier."""

import os
import secrets
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from tests.support.client import Client
from tests.support.servers import Redis, eventually, free_port

PROGRAM = str(Path(sys.executable).parent / "slicebroker")


class Product(Client):
    """Embedded; or, given a `Postgres`, on a new database there with a Redis of its own and Celery workers.

    Change `program`, `env` or `serve_arguments` before `start`. `kill` and `start` again keeps the data.
    """

    def __init__(self, folder, postgres=None, workers=1):
        self.folder, self.postgres, self.worker_count = Path(folder), postgres, workers
        self.program, self.port, self.serve_arguments = PROGRAM, free_port(), []
        self.url, self.data_dir = f"http://127.0.0.1:{self.port}", self.folder / "data"
        # No connection is kept, as the server may be another one by the next call.
        http = httpx.Client(base_url=self.url, timeout=90, trust_env=False, limits=httpx.Limits(keepalive_expiry=0))
        super().__init__(http, secrets.token_urlsafe(24))
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("SLICEBROKER_")}
        self.env |= {"SLICEBROKER_DATA_DIR": str(self.data_dir), "SLICEBROKER_ADMIN_KEY": self.admin_key}
        self.server, self.workers, self.redis, self._started, self._is_migrated = None, [], None, [], False
        if postgres:
            self.redis = Redis()
            self.env |= {"SLICEBROKER_DATABASE_URL": postgres.new_database(), "SLICEBROKER_BROKER_URL": self.redis.url}

    @property
    def is_cluster(self):
        return self.postgres is not None

    def start(self, ready=True, redis=True):
        """Start whatever is not running."""
        if self.is_cluster:
            if not self._is_migrated:
                done = self.run("migrate")
                assert done.returncode == 0, done.stderr
                self._is_migrated = True
            if redis and not self.redis.process:
                self.redis.start()
            self.workers = [worker for worker in self.workers if worker.poll() is None]
            self.workers += [self.spawn("worker") for _ in range(self.worker_count - len(self.workers))]
        if self.server is None or self.server.poll() is not None:
            self.server = self.spawn("serve", "--port", self.port, *self.serve_arguments)
        eventually(lambda: self._answers("/readyz" if ready else "/healthz"), "the service", 240)
        return self

    def kill(self):
        """A power cut for all but Postgres."""
        while self._started:
            process = self._started.pop()
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        if self.redis:
            self.redis.stop()

    def restart(self):
        self.kill()
        return self.start()

    def close(self):
        self.kill()
        self.http.close()

    def run(self, *arguments, **options):
        """A command, with this installation's settings."""
        command = [self.program, *map(str, arguments)]
        return subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=240, **options)

    def spawn(self, *arguments):
        with (self.folder / "log").open("a") as log:
            command = [self.program, *map(str, arguments)]
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, "start_new_session": True}
            self._started.append(subprocess.Popen(command, env=self.env, cwd=self.folder, **options))
        return self._started[-1]

    def log(self):
        return (self.folder / "log").read_text()

    def worker_processes(self, lane=None):
        """The psutil processes that decide; a solver is a child of one of them."""
        found = []
        for parent in self.workers if self.is_cluster else [self.server]:
            for child in psutil.Process(parent.pid).children():
                with suppress(psutil.Error):
                    words = child.cmdline()
                    found += [child] * ("workers.process" in words and lane in (None, words[-1]))
        return found

    def _answers(self, path):
        assert self.server.poll() is None, f"serve ended:\n{self.log()[-3000:]}"
        assert self.log().count('"exit_code": 1}') < 3, f"workers cannot start:\n{self.log()[-3000:]}"
        with suppress(httpx.TransportError):
            return self.http.get(path).is_success
        return False
