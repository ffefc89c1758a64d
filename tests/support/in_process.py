"""The whole service in the test's own process, on a real database. It starts at once, and can be stepped through."""

import threading
from contextlib import ExitStack
from functools import cache

from fastapi.testclient import TestClient

from app.algorithms import registry
from app.api.application import attach, create_app
from app.service.context import Service
from app.service.runtime.settings import Settings
from app.service.scheduling.worker import Desk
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
        self.service = Service(Settings(**fixed | settings), self._nudged)
        migrate(self.service.database)
        warm_up("auto")
        self.desk, self.paused, self._working = Desk(self.service, *jobs.LANES), False, threading.Lock()
        self._open = ExitStack()
        app = attach(_spare_apps.pop(), self.service) if _spare_apps else create_app(self.service)
        self._open.callback(_spare_apps.append, app)
        super().__init__(self._open.enter_context(TestClient(app)), ADMIN_KEY)

    def configure(self, **settings):
        self.service.settings = Settings(**dict(self.service.settings) | settings)

    def work(self):
        if self._working.acquire(blocking=False):
            try:
                while self.desk.do_one():
                    pass
            finally:
                self._working.release()

    def close(self):
        self._open.close()
        self.service.close()

    def _nudged(self, lane):
        if not self.paused:
            self.work()
