"""Standbys, several hosts, and clients that freeze; on real Postgres servers."""

import gzip
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from app.store import substrates, watchdog
from app.store.database import Database
from tests.support.documents import function, servers
from tests.support.product import PROGRAM, Product
from tests.support.servers import Postgres, eventually

on_postgres = pytest.mark.parametrize("api", ["postgres"], indirect=True)
LISTENING = "SELECT count(*) FROM pg_stat_activity WHERE application_name = '' AND query ~ '^(LISTEN|SHOW)'"


def assert_is_refused_as_read_only(product, net):
    def tells(path):
        answer = product.send("GET", path)
        return answer.status_code == 503 and "read-only" in answer.json()["detail"]

    for _ in range(3):
        answer = product.send("POST", "/v1/slices", function() | {"substrate": net})
        assert (answer.status_code, answer.json()["code"], answer.headers["Retry-After"]) == (503, "unavailable", "1")
    eventually(lambda: tells("/readyz") and tells("/servingz"), "the probes to tell", 10)
    assert product.get("/healthz") == {"status": "ok"}


def assert_recovers(product, net, workers):
    """`/readyz` also needs the workers' heartbeats, and a connection that listens."""
    eventually(lambda: product.send("GET", "/readyz").is_success, "readiness")
    with ThreadPoolExecutor(8) as clients:  # so many that every pooled connection is used
        assert set(clients.map(lambda _: product.submit(net, function(0.01))["state"], range(16))) == {"admitted"}
    assert product.worker_processes() == workers
    assert '"exception"' not in product.log()


def test_an_address_that_points_at_a_standby_gives_503_until_it_points_back_or_the_standby_is_promoted(
    tmp_path, opened
):
    postgres = opened(Postgres(durable=False))
    product = opened(Product(tmp_path, postgres)).start()
    net, workers = product.new_substrate(servers(1)), product.worker_processes()
    postgres.keep_standby()
    for mend in (postgres.point_at_primary, postgres.promote_standby):
        postgres.point_at_standby()
        assert_is_refused_as_read_only(product, net)
        mend()
        assert_recovers(product, net, workers)


def test_a_url_with_several_hosts_follows_the_one_that_takes_writes(tmp_path, opened):
    first = opened(Postgres(durable=False))
    product, second = opened(Product(tmp_path, first)), opened(Postgres(durable=False, standby_of=first))
    alone = product.env["SLICEBROKER_DATABASE_URL"]
    product.env["SLICEBROKER_DATABASE_URL"] = alone.replace(first.address, f"{second.address},{first.address}")
    net, workers = product.start().new_substrate(servers(1)), product.worker_processes()
    slice = product.submit(net, function())

    def is_in_a_backup_of_the_standby():
        env = product.env | {"SLICEBROKER_DATABASE_URL": alone.replace(first.address, second.address)}
        done = subprocess.run([PROGRAM, "backup", "-"], env=env, capture_output=True, check=True)
        return slice["id"].encode() in gzip.decompress(done.stdout)

    eventually(is_in_a_backup_of_the_standby)
    # As in a planned switchover, the old primary keeps its connections.
    first.execute("ALTER SYSTEM SET default_transaction_read_only = on")
    first.execute("SELECT pg_reload_conf()")
    eventually(lambda: first.execute("SHOW transaction_read_only") == [("on",)])
    assert_is_refused_as_read_only(product, net)
    second.promote()
    assert_recovers(product, net, workers)
    eventually(lambda: first.execute(LISTENING) == [(0,)] != second.execute(LISTENING), "listeners to move", 10)


@on_postgres
@pytest.mark.parametrize(
    "where", ["with_the_event_lock", "with_more_of_its_own_calls_queued_for_the_lock", "amid_a_write_of_many_rows"]
)
def test_a_client_that_freezes_holds_up_no_decision_for_long(api, where):
    """To Postgres, a host that has lost its power looks the same."""
    net = api.new_substrate(servers(1))
    command = [sys.executable, "-m", "tests.support.freezing", api.service.settings.database, net, where]
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], stderr=subprocess.PIPE, text=True) as client:
        with ThreadPoolExecutor(1) as caller:
            try:
                eventually(lambda: psutil.Process(client.pid).status() == psutil.STATUS_STOPPED, "the freeze", 30)
                assert caller.submit(api.submit, net, function()).result(timeout=25)["state"] == "admitted"
            finally:
                client.send_signal(signal.SIGCONT)
        assert "OperationalError" in client.communicate()[1]
    assert "never.committed" not in api.send("GET", "/v1/events").text


@on_postgres
def test_a_client_that_computes_for_long_with_a_lock_in_hand_is_waited_for(api, opened):
    net, other = api.new_substrate(servers(1)), opened(Database(api.service.settings.database))
    with ThreadPoolExecutor(1) as caller:
        with other.write() as tx:
            substrates.lock(tx, net)
            waiting = caller.submit(api.submit, net, function())
            until = time.monotonic() + watchdog.LOOK_EVERY_S * (watchdog.MOST_SILENT_LOOKS + 3)
            while time.monotonic() < until:
                sum(range(1000))
            assert not waiting.done()
            tx.emit("long.awaited")
        assert waiting.result()["state"] == "admitted"
    assert "long.awaited" in api.send("GET", "/v1/events").text
