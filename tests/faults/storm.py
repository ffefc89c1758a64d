"""A running installation under load, and what must hold after any faults."""

import json
import random
from collections import Counter, defaultdict
from contextlib import ExitStack, closing, suppress
from itertools import combinations

import httpx
import psutil
from sqlalchemy import select

from app.service.runtime.settings import Settings
from app.store.database import Database
from app.store.tables.core import jobs
from tests.faults.load import NODES, Load
from tests.service.test_metrics import samples
from tests.service.webhooks.receiver import Receiver
from tests.support.documents import ring
from tests.support.product import Product
from tests.support.servers import Postgres, eventually, free_port

DECISIONS = ("slice.admitted", "slice.rejected", "slice.failed")
HARD_SIZE = 24


class Storm:
    """A cluster has its own Postgres, and two API processes."""

    def __init__(self, folder, carrier, seed, max_attempts=4, slow_workers=1, clients=2, pause_s=0.15):
        self.rng, self.max_attempts, self.doomed, self.hard = random.Random(seed), max_attempts, set(), []
        with ExitStack() as opened:
            postgres = opened.enter_context(closing(Postgres(durable=False))) if carrier == "cluster" else None
            self.receiver = opened.enter_context(closing(Receiver()))
            self.product = product = opened.enter_context(closing(Product(folder, postgres)))
            settings = {"MAX_ATTEMPTS": max_attempts, "SHUTDOWN_GRACE_S": 1, "WEBHOOK_TIMEOUT_S": 2}
            settings |= {"WEBHOOK_ALLOW": "127.0.0.1", "WEBHOOK_RETRY_S": 0.1, "SLOW_WORKERS": slow_workers}
            product.env |= {f"SLICEBROKER_{name}": str(value) for name, value in settings.items()}
            self.urls = [product.start().url]
            if postgres:
                port = free_port()
                self.urls.append(f"http://127.0.0.1:{port}")
                product.spawn("serve", "--port", port)
                eventually(lambda: self._is_ready(self.urls[1]), "the second API process")
            url = Settings(data_dir=product.data_dir, database_url=product.env.get("SLICEBROKER_DATABASE_URL")).database
            self.database = opened.enter_context(closing(Database(url)))
            self.webhook = product.call("POST", "/v1/webhooks", {"url": self.receiver.url, "types": ["slice.*"]})
            self.busy, self.roomy = product.new_substrate(ring(NODES)), product.new_substrate(ring(HARD_SIZE))
            self.load = Load(self.urls, product.admin_key, self.busy, seed, clients, pause_s)
            opened.callback(self.load.close)
            self.close = opened.pop_all().close

    def suffer(self, fault):
        fault(self)
        eventually(lambda: all(map(self._is_ready, self.urls)), f"readiness after {fault.__name__}", 240)
        before = self.load.decided()
        eventually(lambda: self.load.decided() > before + 2, f"decisions after {fault.__name__}")

    def submit_hard(self, seconds):
        request = hard_request(self.rng.random(), seconds) | {"substrate": self.roomy}
        slice = self.product.call("POST", "/v1/slices", request)
        self.hard.append(slice["id"])
        return slice

    def holder_of(self, slice):
        """The process of the worker that has the slice's job, if one does."""
        with self.database.read() as connection:
            holder = connection.execute(select(jobs.c.holder).where(jobs.c.subject == slice["id"])).scalar()
        for line in self.product.log().splitlines() if holder else ():
            if holder in line and "worker ready" in line:
                with suppress(psutil.NoSuchProcess):
                    return psutil.Process(json.loads(line)["pid"])
        return None

    def in_mid_solve(self, seconds):
        """A hard slice, its worker, and the solver that is at it. A solve that ends before it is seen is repeated."""

        def at_work():
            if self.product.slice(slice)["state"] != "pending":
                return [None, None]
            with suppress(psutil.NoSuchProcess):
                worker = self.holder_of(slice)
                running = [child for child in worker.children() if child.status() == "running"] if worker else []
                return running and [worker, running[0]]

        for _ in range(5):
            slice = self.submit_hard(seconds)
            worker, solver = eventually(at_work, "a solver at work")
            if worker:
                return slice, worker, solver
        raise AssertionError("no solver was ever seen at work")

    def decided(self, slice):
        def now():
            found = self.product.get(f"/v1/slices/{slice['id']}?wait=5")
            return found["state"] != "pending" and found

        return eventually(now, "a decision", 240)

    def assert_nothing_was_lost(self):
        """Returns how many slices were acknowledged."""
        product, load = self.product, self.load
        load.finish()
        eventually(lambda: not product.get("/v1/slices?state=pending")["items"], "every decision")
        stored = {slice["id"]: slice for net in (self.busy, self.roomy) for slice in product.slices(net)}
        promised = [slice["id"] for slice in load.acknowledged.values()] + self.hard
        assert sorted(stored) == sorted(promised), "a slice is lost, or a retry made two"
        assert {id for id, slice in stored.items() if slice["state"] == "failed"} == self.doomed

        decisions = defaultdict(list)
        for event in self._events():
            decisions[event["slice"]] += [event["type"]] * (event["type"] in DECISIONS)
        for id, slice in stored.items():
            is_cancelled = slice["state"] == "released" and not slice["decision"]
            assert len(decisions[id]) == (0 if is_cancelled else 1), (slice, decisions[id])
        for told in load.acknowledged.values():
            now = stored[told["id"]]
            if told["state"] == "admitted" and told["id"] not in load.released:
                assert now == told
            assert told["decision"] in (None, now["decision"])
            assert now["state"] != "admitted" or told["id"] not in load.released

        for net in (self.busy, self.roomy):
            product.assert_audit_is_clean(net)
        for slice in stored.values():
            if slice["state"] == "admitted":
                product.release(slice)
        assert product.used(self.busy) == product.used(self.roomy) == {}
        self._assert_observers_agree()
        unexpected = [line for line in product.log().splitlines() if '"exception"' in line and not _misses_redis(line)]
        assert not unexpected, unexpected[0][:4000]
        return len(stored)

    def _assert_observers_agree(self):
        logged = [event for event in self._events() if event["slice"]]
        eventually(lambda: not self.product.get(f"/v1/webhooks/{self.webhook['id']}")["pending"], "the webhook")
        first_arrivals = {event["id"]: event for event in self.receiver.taken}.values()
        by_slice = [
            [each["id"] for each in sorted(some, key=lambda e: e["slice"])] for some in (logged, first_arrivals)
        ]
        assert by_slice[0] == by_slice[1]
        for url in self.urls:
            counted = samples(self.product.send("GET", f"{url}/metrics").text)
            for type, count in Counter(event["type"] for event in logged).items():
                assert counted["events_total", type] == count

    def _is_ready(self, url):
        with suppress(httpx.TransportError):
            return self.product.http.get(f"{url}/readyz").is_success
        return False

    def _events(self):
        page = {"next_cursor": "", "has_more": True}
        while page["has_more"]:
            page = self.product.get(f"/v1/events?limit=1000&cursor={page['next_cursor']}")
            yield from page["items"]


def hard_request(seed, seconds):
    """A dense graph to be laid out on `ring(HARD_SIZE)`: its MILP runs to the time limit."""
    rng, names = random.Random(seed), [f"f{at}" for at in range(HARD_SIZE // 2)]
    links = [{"source": a, "target": b, "bandwidth": rng.randint(1, 3)} for a, b in combinations(names, 2)]
    request = {"functions": [{"id": name, "demand": {"cpu": 0.01}} for name in names], "distinct_hosts": True}
    return request | {"links": rng.sample(links, 24), "algorithm": "milp", "options": {"time_limit_s": seconds}}


def _misses_redis(line):
    """Celery logs a traceback if Redis, which the storm stops, goes away just as a nudge is acknowledged."""
    return ('"logger": "celery' in line or '"logger": "kombu' in line) and "redis.exceptions." in line
