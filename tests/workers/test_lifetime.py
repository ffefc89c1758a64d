"""From the first start to the last stop of the real program."""

import json
import socket
import subprocess

import psutil
import pytest

from tests.faults.storm import HARD_SIZE, hard_request
from tests.support.documents import function, ring
from tests.support.servers import eventually

embedded = pytest.mark.parametrize("fresh_product", ["embedded"], indirect=True)


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


@embedded
def test_a_newcomer_gets_a_key_and_a_slice_and_keeps_both_over_a_kill_and_a_clean_stop(fresh_product):
    product = fresh_product
    del product.env["SLICEBROKER_ADMIN_KEY"]
    product.serve_arguments = ["--demo"]
    product.start()
    key_file = product.data_dir / "admin.key"
    product.admin_key = key_file.read_text().strip()
    assert key_file.stat().st_mode & 0o777 == 0o600
    assert f"{product.url}/#key={product.admin_key}" in product.log()

    def run_the_printed_call():
        line = [line for line in product.log().splitlines() if line.startswith("curl ")][-1]
        done = subprocess.run(line, shell=True, capture_output=True, env=product.env | {"no_proxy": "*"}, check=True)
        return json.loads(done.stdout)

    first = run_the_printed_call()
    brief = product.submit("demo", function() | {"duration_s": 1})
    assert (first["state"], brief["state"]) == ("admitted", "admitted")

    family, shown = psutil.Process(product.server.pid).children(recursive=True), product.log().count(product.admin_key)
    product.server.kill()
    product.server.wait()
    eventually(lambda: have_ended(family), "workers and solvers to end with the server")
    product.start()
    assert (product.log().count(product.admin_key), run_the_printed_call()["state"]) == (shown, "admitted")
    assert product.slice(first) == first
    eventually(lambda: product.slice(brief)["state"] == "expired", "the expiry")

    lines = [json.loads(line) for line in product.log().splitlines() if line.startswith("{")]
    job = next(line for line in lines if line.get("subject") == first["id"])
    assert [line["path"] for line in lines if "path" in line and line["request_id"] == job["request_id"]] == [
        "/v1/slices"
    ]

    family = psutil.Process(product.server.pid).children(recursive=True)
    product.server.terminate()
    assert product.server.wait(60) == 0
    eventually(lambda: have_ended(family), "workers and solvers to end with the server")


@embedded
def test_a_long_search_holds_up_no_shorter_one(fresh_product):
    product = fresh_product.start()
    net = product.new_substrate(ring(HARD_SIZE))
    endless = product.call("POST", "/v1/slices", hard_request(0, 3000) | {"substrate": net})
    assert product.submit(net, function())["state"] == "admitted"
    slow = product.call("POST", "/v1/slices", function() | {"substrate": net, "options": {"prove": True}})
    eventually(lambda: product.slice(slow)["state"] == "admitted", "a stand-in's decision", 200)
    assert (product.slice(endless)["state"], len(product.worker_processes("slow"))) == ("pending", 1)
    hogging = product.call("POST", "/v1/slices", hard_request(1, 10) | {"substrate": net})
    assert product.call("POST", f"/v1/substrates/{net}/reoptimize?wait=60", {})["state"] == "done"
    assert product.slice(endless)["state"] == "pending"
    product.release(hogging)


@embedded
def test_a_start_that_cannot_work_says_why(fresh_product):
    product = fresh_product
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = product.run("serve", "--port", taken.getsockname()[1])
    assert (done.returncode, "--port" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
    done = product.run("worker")
    assert (done.returncode, "SLICEBROKER_BROKER_URL" in done.stderr) == (2, True)
    product.env |= {
        "SLICEBROKER_BROKER_URL": f"redis+socket://{product.folder}/none",
        "SLICEBROKER_DATABASE_URL": "mysql://host/name",
    }
    done = product.run("worker")
    assert (done.returncode, done.stderr.startswith("error: SLICEBROKER_DATABASE_URL: should")) == (2, True)
