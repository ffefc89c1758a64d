"""The compose file's own commands and variables, run without Docker; and what the docs say of settings and alerts."""

import gzip
import operator
import os
import re
import secrets
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families
from ruamel.yaml import YAML

from app.service.runtime.settings import PREFIX
from tests.support.documents import function, servers
from tests.support.product import PROGRAM, Product
from tests.support.servers import eventually

ROOT = Path(__file__).resolve().parents[1]
SERVICES = YAML(typ="safe").load(ROOT / "docker-compose.yml")["services"]
REQUIRED = re.compile(r"\$\{(\w+):\?[^}]*\}")
ALERT = re.compile(r'(\w+)(?:\{(\w+)(!?=)"(\w+)"\})? (>|==) (\d+)')


@pytest.mark.timeout(600)
def test_the_commands_and_variables_of_the_compose_file_make_a_working_service(postgres, tmp_path):
    with closing(Product(tmp_path, postgres)) as product:
        given = {name: secrets.token_hex(16) for name in ("POSTGRES_PASSWORD", "SLICEBROKER_SECRET_KEY")}
        given["SLICEBROKER_ADMIN_KEY"] = product.admin_key
        database = {name: _filled(value, given) for name, value in SERVICES["postgres"]["environment"].items()}
        in_compose = "postgresql://{POSTGRES_USER}:{POSTGRES_PASSWORD}@postgres:5432/{POSTGRES_DB}".format(**database)
        places = {in_compose: product.env["SLICEBROKER_DATABASE_URL"], "redis://redis:6379/0": product.redis.url}
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(PREFIX)}

        def here(words):
            return [word.replace("0.0.0.0", "127.0.0.1").replace("8000", str(product.port)) for word in words]

        def start(name):
            variables = {name: _filled(value, given) for name, value in SERVICES[name]["environment"].items()}
            addresses = {name: places[value] for name, value in variables.items() if name.endswith("_URL")}
            product.env = inherited | variables | addresses
            program, *arguments = here(SERVICES[name]["command"])
            assert program == "slicebroker"
            return product.spawn(*arguments)

        def is_healthy():
            command = [sys.executable, *here(SERVICES["api"]["healthcheck"]["test"][2:])]
            return subprocess.run(command, capture_output=True, env={}).returncode == 0

        product.redis.start()
        assert start("migrate").wait() == 0, product.log()
        assert not is_healthy()
        running = [start("api"), start("worker")]
        eventually(lambda: any(each.poll() for each in running) or is_healthy(), "the health check", 400)
        slice = product.submit(product.new_substrate(servers(1)), function())
        assert slice["state"] == "admitted"
        piped = subprocess.run([PROGRAM, "backup", "-"], env=product.env, capture_output=True, check=True)
        assert slice["id"].encode() in gzip.decompress(piped.stdout)


def test_the_compose_file_fixes_no_secret():
    for service in SERVICES.values():
        for name, value in service.get("environment", {}).items():
            if re.search("PASSWORD|KEY|DATABASE_URL", name):
                assert REQUIRED.search(value), name


def test_the_image_gets_the_files_that_it_copies_and_compiles_as_its_user():
    lines = (ROOT / "Dockerfile").read_text().splitlines()
    copied = {word for line in lines if re.match(r"COPY \w", line) for word in line.split()[1:-1]}
    assert copied == set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / name).exists() for name in copied)
    assert lines.index("USER 10001") < lines.index('RUN ["slicebroker", "warm-up"]')


@pytest.mark.parametrize("fresh_product", ["cluster"], indirect=True)
def test_no_documented_alert_fires_until_the_workers_are_gone(fresh_product):
    product = fresh_product.start()
    product.submit(product.new_substrate(servers(1)), function())
    assert _firing_alerts(product) == set()
    product.workers[0].terminate()
    both = {("slicebroker_workers", "quick"), ("slicebroker_workers", "long")}
    eventually(lambda: _firing_alerts(product) == both, "the alert", 30)


def _firing_alerts(product):
    alerts = (ROOT / "docs" / "events.md").read_text().partition("worth an alert")[2].split("```")[1]
    families = text_string_to_metric_families(product.send("GET", "/metrics").text)
    samples, firing = [sample for family in families for sample in family.samples], set()
    holds = {">": operator.gt, "==": operator.eq, "=": operator.eq, "!=": operator.ne}
    for alert in alerts.strip().splitlines():
        name, label, relation, value, comparison, limit = ALERT.fullmatch(alert).groups()
        for each in samples:
            is_meant = each.name == name and (not label or holds[relation](each.labels[label], value))
            if is_meant and holds[comparison](each.value, float(limit)):
                firing.add((name, *each.labels.values()))
    return firing


def _filled(value, variables):
    return REQUIRED.sub(lambda found: variables[found[1]], value)
