"""What limits the service on more machines: how long a decision holds each lock, and what a second worker does."""

import json
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

from app.service.scheduling import cycle, quick_lane
from app.service.wiring import make_worker
from app.simulation.networks import operator_network
from app.store import database, jobs, prepared, substrates
from benchmarks._service import CARRIERS, Caller, installed, on, operator_requests, timed
from tests.support.in_process import InProcess
from tests.support.servers import Postgres

LEAD_IN, DECISIONS, ROUNDS, LOCK_ROUNDS, CLIENTS = 100, 480, 20, 7, 16
NETWORK, ROOMY = operator_network(cpu=600, bandwidth=120), operator_network(cpu=60_000, bandwidth=12_000)


def main() -> None:
    for carrier in CARRIERS:
        _time_locks(carrier)
    for carrier in CARRIERS:
        _add_a_worker(carrier)


def _time_locks(carrier: str) -> None:
    with ExitStack() as stack:
        url = stack.enter_context(closing(Postgres())).new_database() if carrier == "cluster" else None
        api = stack.enter_context(closing(InProcess(Path(stack.enter_context(tempfile.TemporaryDirectory())), url)))
        api.paused, workers = True, [make_worker(api.service, jobs.QUICK) for _ in range(2)]
        cases = {"one at a time": 1, "with a queue": DECISIONS, "always outrun": DECISIONS}
        rates = defaultdict[tuple[str, str], list[float]](list)
        for case, waiting in list(cases.items()) * LOCK_ROUNDS:
            bodies = on(api.new_substrate(NETWORK.to_json()), operator_requests(NETWORK, DECISIONS))
            with _held_s() as held, patch.object(quick_lane, "BACKLOG_S", -1):
                for start in range(0, DECISIONS, waiting):
                    for body in bodies[start : start + waiting]:
                        api.call("POST", "/v1/slices", body)
                    with _beside(workers[1].do_one if case == "always outrun" else None):
                        workers[0].drain()
            for lock, seconds in held.items():
                rates[case, lock].append(DECISIONS / seconds)
    for (case, lock), each in rates.items():
        figure = f"{1000 / median(each):.3f} ms, or {median(each):,.0f} a second"
        spread = f"single rounds: {min(each):,.0f} to {max(each):,.0f}"
        print(f"{carrier}, {case}: a decision holds {lock} {figure} ({spread}; target: 2,000)", flush=True)


@contextmanager
def _held_s() -> Iterator[Counter[str]]:
    """From taking each lock until the commit. SQLite has one lock for all writers, so it has no log's lock."""
    held, since = Counter[str](), dict[str, float]()

    def taking(lock: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def taken(*arguments: Any) -> Any:
            prepared.send_queued(arguments[0].connection)  # what comes before the lock does not count
            since[lock] = time.perf_counter()
            return function(*arguments)

        return taken

    def send(connection: Any, sql: str, *more: Any, _send: Any = database.send) -> Any:
        result = _send(connection, sql, *more)
        if sql == "COMMIT":
            if "its substrate's lock" in since:
                held.update({lock: time.perf_counter() - start for lock, start in since.items()})  # type: ignore[misc]
            since.clear()
        return result

    with (
        patch.object(substrates, "lock", taking("its substrate's lock", substrates.lock)),
        patch.object(database, "_notify_and_lock_log", taking("the log's lock", database._notify_and_lock_log)),
        patch.object(database, "send", send),
    ):
        yield held


@contextmanager
def _beside(other_worker: Callable[[], object] | None) -> Iterator[None]:
    """The other worker commits between each search and its commit, which then has to catch up and verify again."""
    propose, is_inside = cycle._propose, [False]

    def outrun(*arguments: Any) -> Any:
        proposals = propose(*arguments)
        if other_worker and not is_inside[0]:
            is_inside[0] = True
            other_worker()
            is_inside[0] = False
        return proposals

    with patch.object(cycle, "_propose", outrun):
        yield


def _add_a_worker(carrier: str) -> None:
    with installed(carrier) as one, installed(carrier) as two:
        two.env["SLICEBROKER_QUICK_WORKERS"] = "2"
        rates, unproved = {one.start(): list[float](), two.start(): []}, Counter[Any]()
        nets = {product: product.new_substrate(ROOMY.to_json()) for product in rates}
        for seed in range(ROUNDS):
            for product in (one, two) if seed % 2 else (two, one):
                bodies = on(nets[product], operator_requests(ROOMY, LEAD_IN + DECISIONS, seed))
                with ThreadPoolExecutor(CLIENTS) as clients:
                    # After a pause any worker may begin, and first catches up, which is no part of the steady rate.
                    first = list(clients.map(Caller(product).submit, bodies[:LEAD_IN]))
                    slices, took = timed(list, clients.map(Caller(product).submit, bodies[LEAD_IN:]))
                rates[product].append(1000 * DECISIONS / took)
                admitted = [each for each in first + slices if each["embedding"]]
                unproved[product] += sum(not each["decision"]["optimal"] for each in admitted)
        made = ROUNDS * (LEAD_IN + DECISIONS)
        for count, product in enumerate(rates, 1):
            lost = sum(json.loads(line)["tasks"] for line in product.log().splitlines() if '"lost a race"' in line)
            figure = f"{median(rates[product]):.0f} a second; of {made} decisions, {lost} lost a race"
            print(f"{carrier}, {count} quick worker(s): {figure} and {unproved[product]} their proof", flush=True)
        ratios = sorted(with_two / with_one for with_one, with_two in zip(*rates.values(), strict=True))
        figure = f"{median(ratios):.2f} times the rate of one (single rounds: {ratios[0]:.2f} to {ratios[-1]:.2f})"
        print(f"{carrier}: two quick workers have {figure} (target: 1)")
