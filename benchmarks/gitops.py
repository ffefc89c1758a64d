"""Exporting 1,000 slices to a folder, and a decision's round trip beside exports against one without them."""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from app.simulation.networks import backbone
from benchmarks._service import CARRIERS, Caller, installed, timed
from tests.support.product import PROGRAM, Product

SLICES, DECISIONS, ROUNDS = 1_000, 100, 3
TARGET_S = 5
TYPES = ("firewall", "upf", "smf")
CHART = {"repository": "oci://registry.example/charts", "version": "1.0.0", "values": {"image": {"tag": "2.7"}}}
CATALOGUE = {"charts": {name: CHART | {"chart": name} for name in TYPES}}
# A client that asks again as soon as it has its answer, so that an export is always under way.
EXPORTING = """
import sys, urllib.request
url, key, body = sys.stdin.read().split("\\n")
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
while True:
    opener.open(urllib.request.Request(url, body.encode(), {"Authorization": f"Bearer {key}"})).read()
    print(flush=True)
"""


def main() -> None:
    for carrier in CARRIERS:
        with installed(carrier) as product, tempfile.TemporaryDirectory() as folder:
            _measure(carrier, product.start(), Path(folder))


def _measure(carrier: str, product: Product, folder: Path) -> None:
    caller, network = Caller(product), backbone("sndlib/geant", {"cpu": 4000, "ram": 16_000}, 10**6).to_json()
    for node in network["nodes"]:
        node["labels"] = {"cluster": node["id"].replace(".", "-")}
    caller.call("PUT", "/v1/substrates/geant", network)
    ids = [node["id"] for node in network["nodes"]]
    functions = [{"id": name, "demand": {"cpu": 1, "ram": 2}} for name in TYPES]

    def request(number: int) -> dict[str, object]:
        ends = {"source": ids[number % len(ids)], "target": ids[number * 7 % len(ids)]}
        chain = {"id": "c", "functions": TYPES, "bandwidth": 10} | ends
        return {"substrate": "geant", "functions": functions, "chains": [chain]}

    assert all(caller.submit(request(number))["state"] == "admitted" for number in range(SLICES))
    (folder / "catalogue.json").write_text(json.dumps(CATALOGUE))
    command = [PROGRAM, "gitops", folder / "tree", "-c", folder / "catalogue.json", "-s", "geant", "--url", product.url]
    first, again = (
        timed(subprocess.run, command, env=product.env, check=True, capture_output=True)[1] for _ in range(2)
    )
    files = sum(1 for _ in folder.glob("tree/*/*.yaml"))
    print(f"{carrier}: {SLICES:,} slices as {files:,} files, by the whole command (target: under {TARGET_S} s)")
    print(f"  into an empty folder {first / 1000:.2f} s; with nothing to change {again / 1000:.2f} s")

    alone, beside = [], []
    given = "\n".join([f"{product.url}/v1/substrates/geant/exports/gitops", product.admin_key, json.dumps(CATALOGUE)])
    for _ in range(ROUNDS):
        alone += [caller.cycle(request(number))[0] for number in range(DECISIONS)]
        with subprocess.Popen(
            [sys.executable, "-c", EXPORTING], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        ) as client:
            assert client.stdin and client.stdout
            client.stdin.write(given.encode())
            client.stdin.close()
            assert client.stdout.readline()
            beside += [caller.cycle(request(number))[0] for number in range(DECISIONS)]
            client.kill()
        caller.call("POST", "/v1/substrates/geant/exports/gitops", CATALOGUE)  # outlasts the one that was cut off
    for name, measure in (
        ("median", statistics.median),
        ("95th percentile", lambda ms: statistics.quantiles(ms, n=20)[-1]),
    ):
        quiet, busy = measure(alone), measure(beside)
        print(f"  a decision's {name}: {quiet:.1f} ms alone, {busy:.1f} ms beside exports, {busy / quiet:.2f} times")
