"""Wakes those in this process who wait for what any process commits."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from typing import Any, NamedTuple

from app.store.channels import CHANGES
from app.store.database import Connection, Database

log = logging.getLogger(__name__)


ReadMany = Callable[[Connection, list[str]], Mapping[str, Any]]


class _Watcher(NamedTuple):
    wake: Callable[[Any], object]
    read: ReadMany | None


class Signals:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._watchers: dict[str, list[_Watcher]] = {}
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._closed = False
        self.listening = threading.Event()

    def start(self, channel: str = CHANGES) -> None:
        """Only the first call counts."""
        with self._lock:
            if self._thread is None:
                self._thread = threading.Thread(target=self._listen, args=(channel,), name="signals", daemon=True)
                self._thread.start()

    @contextmanager
    def watching(self, topic: str, wake: Callable[[Any], object], read: ReadMany | None = None) -> Iterator[None]:
        """Call `wake`, on another thread, after each commit that wakes the topic, and whenever one may be missed.

        It is given what `read` finds under the topic after such a commit, or else None. Reading on the thread that
        hears of the commit saves two hand-overs between threads, and one call serves all the commit's topics.
        """
        self.start()
        watcher = _Watcher(wake, read)
        with self._lock:
            self._watchers.setdefault(topic, []).append(watcher)
        try:
            yield
        finally:
            with self._lock:
                self._watchers[topic].remove(watcher)
                if not self._watchers[topic]:
                    del self._watchers[topic]

    def close(self) -> None:
        self._closed = True

    def wake_all(self) -> None:
        self._wake(list(self._watchers), {})

    def _read(self, topics: list[str]) -> dict[ReadMany, Mapping[str, Any]]:
        wanted: dict[ReadMany, list[str]] = {}
        with self._lock:
            for topic in topics:
                for _, read in self._watchers.get(topic, ()):
                    if read:
                        wanted.setdefault(read, []).append(topic)
        if wanted:
            # Those who are given nothing read for themselves, and so meet the fault and report it.
            with suppress(Exception), self._database.read() as connection:
                return {read: read(connection, own) for read, own in wanted.items()}
        return {}

    def _wake(self, topics: list[str], found: Mapping[ReadMany, Mapping[str, Any]]) -> None:
        with self._lock:
            for topic in topics:
                for wake, read in self._watchers.get(topic, ()):
                    wake(found[read].get(topic) if read and read in found else None)

    def _listen(self, channel: str) -> None:
        while not self._closed:
            try:
                with closing(self._database.listen(channel)) as listener:
                    self.listening.set()
                    self.wake_all()
                    while not self._closed:
                        topics = listener.receive(1)
                        self._wake(topics, self._read(topics))
            except OSError as error:
                if self.listening.is_set():
                    log.warning("not hearing of changes; trying again", extra={"fields": {"cause": str(error)}})
                self.listening.clear()
                time.sleep(0.5)
