"""A Redis that is away, demoted, or behind TLS and a password; on real servers."""

import time
from itertools import pairwise

import pytest

from app.service.runtime.settings import Settings
from tests.support.certificates import self_signed
from tests.support.documents import function, servers
from tests.support.product import Product
from tests.support.servers import Redis, eventually, free_port
from workers.broker import Broker


def consumers(redis):
    return sum(client["cmd"] == "brpop" for client in redis.execute("CLIENT LIST"))


def is_reachable(url):
    return Broker(Settings(broker_url=url).broker_url).is_reachable()


def probes(product):
    return [product.send("GET", path, key="").status_code for path in ("/healthz", "/servingz", "/readyz")]


def test_workers_decide_without_redis_from_their_start_and_outlive_its_demotion(postgres, tmp_path, opened):
    product, elsewhere = opened(Product(tmp_path, postgres)), opened(Redis()).start()
    (tmp_path / "strange.py").write_text("raise SystemExit('the settings of another Celery program were read')")
    product.env |= dict.fromkeys(
        ("CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_RESULT_BACKEND"), elsewhere.url
    )
    product.env |= {"CELERY_BROKER_WRITE_URL": elsewhere.url, "CELERY_CONFIG_MODULE": "strange"}
    product.env |= {"CELERY_LOADER": "strange:Loader", "DJANGO_SETTINGS_MODULE": "strange", "PYTHONPATH": str(tmp_path)}
    net = product.start(ready=False, redis=False).new_substrate(servers(1))

    def assert_decides_without_the_broker():
        assert product.submit(net, function())["state"] == "admitted"
        eventually(lambda: product.send("GET", "/readyz").json().get("detail") == "the broker is away", "/readyz", 60)
        assert probes(product) == [200, 200, 503]

    def assert_is_nudged_again():
        eventually(lambda: consumers(product.redis) == 2 and probes(product) == [200] * 3, "both workers to consume")
        product.redis.execute("CONFIG RESETSTAT")
        assert product.submit(net, function())["state"] == "admitted"
        eventually(lambda: "cmdstat_lpush" in product.redis.execute("INFO", "commandstats"), "a nudge", 10)

    assert_decides_without_the_broker()
    product.redis.start()
    assert_is_nudged_again()
    assert elsewhere.execute("INFO", "stats")["total_connections_received"] == 2  # at its start, and this one
    assert '"logger": "celery' not in product.log()

    workers = product.worker_processes()
    product.redis.execute("REPLICAOF", "127.0.0.1", elsewhere.port)
    assert_decides_without_the_broker()
    product.redis.execute("REPLICAOF", "NO", "ONE")
    assert_is_nudged_again()
    assert (product.worker_processes(), "a worker ended" in product.log()) == (workers, False)

    product.redis.stop()
    product.workers[0].terminate()
    assert product.workers[0].wait(60) == 0
    assert product.log().count('"level": "warning"') < 40, "a retry in a tight loop"


def test_the_worker_that_has_just_worked_gets_the_next_nudge_and_a_dead_one_leaves_nothing(postgres, tmp_path, opened):
    product = opened(Product(tmp_path, postgres, workers=2))
    net, redis = product.start().new_substrate(servers(1)), product.redis
    eventually(lambda: consumers(redis) == 4, "all workers to consume")

    def wished_after_a_decision():
        """None if the worker found the job before its nudge came."""
        assert product.submit(net, function(), query="dry_run=true")["state"] == "feasible"
        time.sleep(0.05)
        return redis.execute("GET", "slicebroker.quick.next")

    # Redis by itself would have them take turns. A wish that lapses on a busy machine lets the other one in.
    wished = [eventually(wished_after_a_decision, "a wish") for _ in range(20)]
    assert sum(first != second for first, second in pairwise(wished)) <= 5

    redis.execute("SET", "slicebroker.quick.next", "slicebroker.quick-dead")
    assert product.submit(net, function())["state"] == "admitted"
    eventually(lambda: redis.execute("KEYS", "*") == [], "every key to lapse")


def test_tls_checks_the_certificate_and_its_name_unless_told_not_to(tmp_path, opened, monkeypatch):
    (certificate, key), port = self_signed(tmp_path, "localhost"), free_port()
    files = "--tls-cert-file", certificate, "--tls-key-file", key
    opened(Redis("--tls-port", port, "--tls-auth-clients", "no", *files)).start()
    named, numbered = f"rediss://localhost:{port}/0", f"rediss://127.0.0.1:{port}/0"
    expected = {
        named: False,
        f"{named}?ssl_cert_reqs=required": False,
        f"{named}?ssl_ca_certs={certificate}": True,
        f"{numbered}?ssl_ca_certs={certificate}": False,
        f"{numbered}?ssl_ca_certs={certificate}&ssl_check_hostname=false": True,
        f"{numbered}?ssl_cert_reqs=none": True,
        f"{numbered}?ssl_cert_reqs=CERT_NONE": True,
    }
    assert {url: is_reachable(url) for url in expected} == expected
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert (is_reachable(named), is_reachable(numbered)) == (True, False)


def test_a_password_reaches_redis_in_each_form_of_url(tmp_path, opened):
    socket = tmp_path / "s"
    redis = opened(Redis("--requirepass", "a;b@c/d", "--unixsocket", socket)).start()
    place, encoded = f"127.0.0.1:{redis.port}", "a%3Bb%40c%2Fd"
    urls = [
        f"redis://:{encoded}@{place}",
        f"redis://default:a;b@c%2Fd@{place}/3",
        f"redis://{place}/0?password=a;b@c/d",
        f"redis://:wrong@{place}/0;redis://:{encoded}@{place}/1",
        f"redis+socket://:{encoded}@{socket}?virtual_host=2",
    ]
    assert [url for url in urls if not is_reachable(url)] == []
    assert not is_reachable(f"redis://:wrong@{place}")


@pytest.mark.parametrize("url", ["redis://:Xq7;Zk9@127.0.0.1:{port}/0", "redis+socket://:Xq7;Zk9@{folder}/none"])
def test_a_broker_that_cannot_be_used_is_logged_without_its_password(postgres, tmp_path, opened, url):
    product, redis = opened(Product(tmp_path, postgres)), opened(Redis("--requirepass", "another")).start()
    product.env |= {"SLICEBROKER_BROKER_URL": url.format(port=redis.port, folder=tmp_path)}
    product.env |= {"SLICEBROKER_LOG_LEVEL": "debug", "SLICEBROKER_LONG_WORKERS": "0"}
    product.start(ready=False, redis=False)
    assert product.submit(product.new_substrate(servers(1)), function())["state"] == "admitted"
    eventually(lambda: product.log().count("the broker is away") == 2, "the API and the worker to say so")
    assert not any(part in product.log() for part in ("Xq7", "Zk9"))
