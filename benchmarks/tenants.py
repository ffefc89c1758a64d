"""One tenant's decisions while another floods every lane, and a usage report over 100,000 slices."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from app.simulation.networks import operator_network
from benchmarks._service import CARRIERS, MB, Caller, installed, on, operator_requests
from tests.faults.storm import HARD_SIZE, hard_request
from tests.support.documents import ring, servers
from tests.support.product import Product

ROUNDS, BACKLOG, SLICES = 100, 3_000, 100_000


def main() -> None:
    substrate = operator_network(cpu=6000, bandwidth=1200)
    for carrier in CARRIERS:
        with installed(carrier) as product:
            net = product.start().new_substrate(substrate.to_json())
            print(f"{carrier}: {_flooded(product, on(net, operator_requests(substrate, BACKLOG)))}", flush=True)
    with installed("embedded") as product:
        print(_usage(product.start()))


def _flooded(product: Product, requests: list[dict[str, Any]]) -> str:
    caller = Caller(product)

    def round_trips() -> list[float]:
        return [caller.cycle(request)[0] for request in requests[:ROUNDS]]

    def flood(request: dict[str, Any]) -> None:
        product.call("POST", "/v1/slices?tenant=flood&dry_run=true", request)

    alone, hard = median(round_trips() + round_trips()), product.new_substrate(ring(HARD_SIZE))
    for seed in range(20):
        flood(hard_request(seed, 3600 if seed < 3 else 10) | {"substrate": hard})
    # Stopped meanwhile, the quick workers face a whole backlog when the other tenant comes.
    quick = product.worker_processes("quick")
    for process in quick:
        process.suspend()
    try:
        for request in requests[: BACKLOG // 2]:
            flood(request)
    finally:
        for process in quick:
            process.resume()
    during = median(round_trips())
    left = product.get("/v1/quotas/flood")["used"]["pending_jobs"]
    started = time.perf_counter()
    product.call("POST", f"/v1/substrates/{hard}/reoptimize?wait=60", {})
    waited = f"an admin's operation ends after {time.perf_counter() - started:.1f} s"
    figures = f"{alone:.1f} ms alone and {during:.1f} ms in a flood: {during / alone:.2f} times (target: 2)"
    return f"a decision takes {figures}; {left} of the flood's jobs were left; {waited}"


def _usage(product: Product) -> str:
    """The periods are written straight into the database."""
    net = product.new_substrate(servers(1))
    [file] = Path(product.folder).rglob("*.db")
    with closing(sqlite3.connect(file)) as database, database:
        rows = (
            (n, f"slice-{n:020x}", f"name-{n}", f"tenant-{n % 50}", net, 1e9 + n, 1e9 + n + 3600)
            for n in range(1, SLICES + 1)
        )
        columns = "slice_seq, slice, name, tenant, substrate, started_at, ended_at, state, agreed_cost"
        database.executemany(f"INSERT INTO periods ({columns}) VALUES (?, ?, ?, ?, ?, ?, ?, 'admitted', 2.5)", rows)
    server, told = psutil.Process(product.server.pid), []
    for format in ("json", "csv"):
        before = most = server.memory_info().rss
        started, size = time.perf_counter(), 0
        headers = {"Authorization": f"Bearer {product.admin_key}"}
        with product.http.stream("GET", f"/v1/usage?format={format}", headers=headers) as answer:
            for chunk in answer.iter_bytes():
                size, most = size + len(chunk), max(most, server.memory_info().rss)
        took = time.perf_counter() - started
        told.append(
            f"{size / MB:.0f} MB of {format} in {took:.1f} s, and the server grows by {(most - before) / MB:.0f} MB"
        )
    return f"the usage of {SLICES:,} slices: {'; '.join(told)} (target: 100)"
