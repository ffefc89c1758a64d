"""Wakes those in this process who wait for what any process commits."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from app.store.channels import CHANGES
from app.store.database import Database

log = logging.getLogger(__name__)


class Signals:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._watchers: dict[str, list[Callable[[], object]]] = {}
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._closed = False
        self.listening = threading.Event()

    def start(self) -> None:
        with self._lock:
            if self._thread is None:
                self._thread = threading.Thread(target=self._listen, name="signals", daemon=True)
                self._thread.start()

    @contextmanager
    def watching(self, topic: str, wake: Callable[[], object]) -> Iterator[None]:
        """Call `wake`, on another thread, after each commit that wakes the topic, and whenever one may be missed."""
        self.start()
        with self._lock:
            self._watchers.setdefault(topic, []).append(wake)
        try:
            yield
        finally:
            with self._lock:
                self._watchers[topic].remove(wake)
                if not self._watchers[topic]:
                    del self._watchers[topic]

    def close(self) -> None:
        self._closed = True

    def wake_all(self) -> None:
        self._wake(list(self._watchers))

    def _wake(self, topics: list[str]) -> None:
        with self._lock:
            for topic in topics:
                for wake in self._watchers.get(topic, ()):
                    wake()

    def _listen(self) -> None:
        while not self._closed:
            try:
                with closing(self._database.listen(CHANGES)) as listener:
                    self.listening.set()
                    self.wake_all()
                    while not self._closed:
                        self._wake(listener.receive(1))
            except OSError as error:
                if self.listening.is_set():
                    log.warning("not hearing of changes; trying again", extra={"fields": {"cause": str(error)}})
                self.listening.clear()
                time.sleep(0.5)
