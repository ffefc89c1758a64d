"""The whole service in the test's own process, on a real database. It starts at once, and can be stepped through."""

import threading
import time
from contextlib import ExitStack
from functools import cache

from fastapi.testclient import TestClient

from app.algorithms import registry
from app.api.application import attach, create_app
from app.service import wiring
from app.service.runtime.settings import Settings
from app.store import jobs
from app.store.migrate import migrate
from tests.support.client import Client

ADMIN_KEY = "admin-key-of-the-tests"
warm_up = cache(registry.warm_up)
_spare_apps = []  # building one takes longer than most tests


class InProcess(Client):
    """A job is done as soon as it is committed, before the call returns; unless `paused`, when `work()` does them.

    No background loop runs: call its step with `service`.
    """

    def __init__(self, folder, database_url=None, **settings):
        fixed = {"data_dir": folder, "database_url": database_url, "broker_url": None, "admin_key": ADMIN_KEY}
        self.skipped_s = 0  # the service's clock is this far ahead
        self.service = wiring.make_service(Settings(**fixed | settings), self._nudged, self.now)
        migrate(self.service.database)
        warm_up("auto")
        self.worker, self.paused, self._working = wiring.make_worker(self.service, *jobs.LANES), False, threading.Lock()
        self.dispatchers = wiring.server_dispatcher(self.service), wiring.worker_dispatcher(self.service)
        self._open = ExitStack()
        app = attach(_spare_apps.pop(), self.service) if _spare_apps else create_app(self.service)
        self._open.callback(_spare_apps.append, app)
        super().__init__(self._open.enter_context(TestClient(app)), ADMIN_KEY)

    def now(self):
        return time.time() + self.skipped_s

    def start_background_jobs(self):
        for dispatcher in self.dispatchers:
            dispatcher.start_due()

    def configure(self, **settings):
        self.service.settings = Settings(**dict(self.service.settings) | settings)

    def work(self):
        if self._working.acquire(blocking=False):
            try:
                while self.worker.do_one():
                    pass
            finally:
                self._working.release()

    def close(self):
        self._open.close()
        self.service.close()

    def _nudged(self, lane):
        if not self.paused:
            self.work()
