"""Fixtures that run the service. Each but `postgres` comes once for each carrier or database.

To use only one: `@pytest.mark.parametrize("product", ["embedded"], indirect=True)`.
"""

from collections import defaultdict
from contextlib import closing

import pytest


def pytest_terminal_summary(terminalreporter):
    """What was skipped, by cause; pytest's own summary would give a line to each test."""
    files = defaultdict(list)
    for report in terminalreporter.stats.get("skipped", ()):
        files[report.longrepr[2].removeprefix("Skipped: ")].append(report.nodeid.partition("::")[0])
    for cause, each in files.items():
        terminalreporter.write_line(f"{len(each)} skipped ({cause}), in {', '.join(sorted(set(each)))}", yellow=True)


@pytest.fixture(scope="session")
def postgres():
    """Shared: a test that stops its server makes its own `Postgres`."""
    from tests.support.servers import Postgres

    with closing(Postgres(durable=False)) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def api(request, tmp_path):
    """A fresh service in this process."""
    from tests.support.in_process import InProcess

    server = request.getfixturevalue("postgres") if request.param == "postgres" else None
    url = server and server.new_database()
    with closing(InProcess(tmp_path, url)) as service:
        yield service
    if server:
        server.drop_database(url)


@pytest.fixture(params=["embedded", "cluster"])
def fresh_product(request, tmp_path):
    """The real program, not yet started, for a test that sets it up or breaks it."""
    with closing(_product(request, request.param, tmp_path)) as product:
        yield product


@pytest.fixture(params=["embedded", "cluster"])
def product(request, _running):
    """The real program, running and shared by all tests: use new substrates and tenants, and break nothing."""
    return _running(request.param, lambda folder: _product(request, request.param, folder))


@pytest.fixture(scope="session")
def _running(tmp_path_factory):
    products = {}

    def running(carrier, make):
        if carrier not in products:
            products[carrier] = make(tmp_path_factory.mktemp(carrier))
        return products[carrier].start()

    yield running
    for product in products.values():
        product.close()


def _product(request, carrier, folder):
    from tests.support.product import Product

    return Product(folder, request.getfixturevalue("postgres") if carrier == "cluster" else None)
