"""This checkout against the first release, in turns, on the 12-operator network. The release is installed once."""

import subprocess
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from app.simulation.networks import operator_network
from benchmarks._service import CARRIERS, Caller, installed, on, operator_requests, timed
from tests.support.product import Product

RELEASE, ROUNDS, CLIENTS = "5dbc96e", 5, 16
ROUND_TRIPS, AT_ONCE, UNTIL_FULL = 100, 500, 300
TARGETS = {
    "embedded": {"search": 2, "rejection": 3, "round trip": 1.7, "16 clients": 2.2},
    "cluster": {"search": 2, "rejection": 3, "round trip": 1.4, "16 clients": 1.8},
}

Times = defaultdict[str, list[float]]


def main() -> None:
    program = _released_program()
    for carrier in CARRIERS:
        with installed(carrier) as old, installed(carrier) as new:
            old.program, before, now = program, Times(list), Times(list)
            old.start(), new.start()
            for seed in range(ROUNDS):
                _measure(old, seed, before)
                _measure(new, seed, now)
        for name, target in TARGETS[carrier].items():
            was, takes = median(before[name]), median(now[name])
            figure = f"{takes:.2f} ms against {was:.2f} ms, {was / takes:.2f} times as fast"
            print(f"{carrier}, {name}: {figure} (target: {target})")
        offers = [f"{sum(times['offer']) / len(times['offer']):.0%}" for times in (now, before)]
        print(f"{carrier}: {offers[0]} of rejections have a suggestion, against {offers[1]}", flush=True)


def _measure(product: Product, seed: int, times: Times) -> None:
    roomy, caller = operator_network(cpu=600, bandwidth=120), Caller(product)
    requests = operator_requests(roomy, ROUND_TRIPS + AT_ONCE, seed)
    bodies = on(product.new_substrate(roomy.to_json()), requests)
    for body in bodies[:ROUND_TRIPS]:
        slice, took = timed(caller.submit, body)
        times["round trip"].append(took)
        times["search"].append(slice["decision"]["solve_ms"])
    with ThreadPoolExecutor(CLIENTS) as clients:
        times["16 clients"].append(timed(list, clients.map(caller.submit, bodies[ROUND_TRIPS:]))[1] / AT_ONCE)
    for slice in map(caller.submit, on(product.new_substrate(operator_network().to_json()), requests[:UNTIL_FULL])):
        if slice["state"] == "rejected":
            times["rejection"].append(slice["decision"]["solve_ms"])
            times["offer"].append("suggestion" in slice["decision"]["reason"])


def _released_program() -> str:
    folder = Path(__file__).parents[1] / ".venv" / f"release-{RELEASE}"
    if not (folder / ".venv" / "installed").exists():
        folder.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile() as archive:
            subprocess.run(["git", "archive", "--output", archive.name, RELEASE], check=True)
            subprocess.run(["tar", "-xf", archive.name, "-C", folder], check=True)
        subprocess.run(["make", "install"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return str(folder / ".venv" / "bin" / "slicebroker")
