"""Nudges through Celery on Redis. A message names no job, so one that is lost or comes twice does no harm."""

import logging
import os
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from celery import Celery
from celery.worker.consumer import Consumer
from kombu import Connection, Message, Queue

log = logging.getLogger(__name__)

TASK = "slicebroker.drain"
TIMEOUT_S = 2
RETRY_S = 1
MOST_QUEUED = 100  # nudges pile up while workers are busy or absent, and a few say as much as many
# Redis wakes the worker that has waited longest, which has the most to catch up on. So the one that has just worked
# asks for its lane's next nudge. The wish lapses soon, because that nudge is lost if the worker has died.
WISH_MS = 1000
NUDGE = f"""
local wished = redis.call('get', KEYS[2])
redis.call('lpush', wished or KEYS[1], ARGV[1])
if wished then
    redis.call('del', KEYS[2])
    redis.call('pexpire', wished, {WISH_MS})
else
    redis.call('ltrim', KEYS[1], 0, {MOST_QUEUED})
end
"""


class Broker:
    """`url` is the checked one of the settings. Of several, it uses the first that takes writes."""

    def __init__(self, url: str) -> None:
        # Celery would put these, which are meant for some other program, before all that it is told here.
        for name in [name for name in os.environ if name.startswith("CELERY_")]:
            del os.environ[name]
        self._urls, self._is_away = url.split(";"), False
        self.celery = Celery("slicebroker", broker=self._urls[0], set_as_current=False, fixups=[])
        self.celery.conf.update(
            task_ignore_result=True,
            task_publish_retry=False,
            broker_connection_retry_on_startup=True,
            broker_channel_error_retry=True,  # such as the refusals of a Redis that has become a replica
            broker_transport_options={
                "socket_timeout": TIMEOUT_S,
                "socket_connect_timeout": TIMEOUT_S,
                "ack_emulation": False,  # it takes two more calls to Redis, only to restore a lost nudge
            },
            worker_cancel_long_running_tasks_on_connection_loss=False,
            worker_enable_remote_control=False,
            worker_prefetch_multiplier=0,  # the solo pool reads no message while it works, so there is no hoarding
        )
        self._lanes: set[str] = set()
        self._wish: tuple[str, str] | None = None  # a lane, and the queue that is to get its next nudge
        self._wanted = threading.Condition()
        self._sender: threading.Thread | None = None

    def nudge(self, lane: str) -> None:
        """Never blocks: a thread sends, and merges the nudges that come meanwhile."""
        with self._wanted:
            self._lanes.add(lane)
            self._wake_sender()

    def is_reachable(self) -> bool:
        with suppress(Exception), self._connect():
            return True
        return False

    def consume(self, name: str, lanes: Sequence[str], drain: Callable[[], bool]) -> None:
        """Run a Celery worker in this process, which drains its lanes at each nudge. It outlasts any absence of Redis.

        Celery's `Worker` would take over the process's signals and logging; its `WorkController` leaves them alone.
        """

        def nudged(message: Message, *_: object) -> None:
            message.ack()
            try:
                # A worker with several lanes could be called to another, and then hold the nudge up for long.
                if drain() and len(lanes) == 1:
                    self._wish_for_next(lanes[0], _queue(name))
            except Exception:
                log.exception("the worker could not take a job")

        def connect() -> Connection:
            while True:
                with suppress(Exception):
                    connection = self._connect()
                    for lane in lanes:
                        self.nudge(lane)
                    return connection
                time.sleep(RETRY_S)

        class PatientConsumer(Consumer):
            def connection_for_read(self, heartbeat: float | None = None) -> Connection:
                # Celery's own would wait up to half a minute for a Redis that is back, and not at all for a replica.
                return connect()

        # A strategy of its own spares it Celery's tracing of a task, which has neither arguments nor a result.
        self.celery.task(name=TASK, shared=False, Strategy=staticmethod(lambda *_, **__: nudged))(nudged)
        alone = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True}
        queues = [_queue(each) for each in (name, *lanes)]
        self.celery.conf.task_queues = list(map(_undeclared, queues))
        self.celery.WorkController(
            hostname=f"{name}@%h", queues=queues, pool="solo", concurrency=1, consumer_cls=PatientConsumer, **alone
        ).start()

    def _connect(self) -> Connection:
        for url in self._urls:
            connection = self.celery.connection_for_write(url, transport_options={"max_retries": 0})
            try:
                connection.default_channel.client.ltrim(_queue("none"), 0, 0)  # a replica would answer a ping
            except Exception as error:
                connection.collect()
                cause = str(error)
            else:
                self._is_away = False
                return connection
        self._note_absence(cause)
        raise ConnectionError(cause)

    def _note_absence(self, cause: str) -> None:
        if not self._is_away:
            log.warning("the broker is away; decisions come late", extra={"fields": {"cause": cause}})
        self._is_away = True

    def _wish_for_next(self, lane: str, queue: str) -> None:
        with self._wanted:
            self._wish = lane, queue
            self._wake_sender()

    def _wake_sender(self) -> None:
        if self._sender is None:
            self._sender = threading.Thread(target=self._send, name="nudges", daemon=True)
            self._sender.start()
        self._wanted.notify()

    def _send(self) -> None:
        while True:
            try:
                with self._connect() as connection:
                    redis, message = connection.default_channel.client, self._message(connection)
                    while True:
                        lanes, wish = self._next_to_send()
                        if wish:
                            redis.set(_wish_key(wish[0]), wish[1], px=WISH_MS)
                        for lane in lanes:
                            redis.eval(NUDGE, 2, _queue(lane), _wish_key(lane), message)
            except Exception as error:
                self._note_absence(str(error))
                time.sleep(RETRY_S)

    def _message(self, connection: Connection) -> bytes:
        """Celery writes it once. Every nudge says the same, and writing one takes longer than a search."""
        producer, queue = self.celery.amqp.Producer(connection, auto_declare=False), _queue(secrets.token_hex(8))
        self.celery.send_task(TASK, queue=_undeclared(queue), producer=producer, ignore_result=True)
        channel: Any = connection.default_channel
        return channel.client.rpop(queue)

    def _next_to_send(self) -> tuple[set[str], tuple[str, str] | None]:
        with self._wanted:
            self._wanted.wait_for(lambda: self._lanes or self._wish)
            wanted = self._lanes, self._wish
            self._lanes, self._wish = set(), None
        return wanted


def _queue(name: str) -> str:
    return f"slicebroker.{name}"


def _wish_key(lane: str) -> str:
    return f"{_queue(lane)}.next"


def _undeclared(queue: str) -> Queue:
    """Declaring it would leave a key in Redis for ever."""
    return Queue(queue, routing_key=queue, no_declare=True)
