from contextlib import closing

import pytest

from app.service.runtime import addresses
from tests.service.webhooks.receiver import Receiver


@pytest.fixture(autouse=True)
def names(monkeypatch):
    """Stands in for DNS, so that no test asks it: addresses by name."""
    known = {}

    def look_up(name):
        if name not in known:
            raise OSError("unknown name")
        return known[name]

    monkeypatch.setattr(addresses, "look_up", look_up)
    monkeypatch.setenv("SLICEBROKER_WEBHOOK_ALLOW", "127.0.0.1")
    return known


@pytest.fixture
def receiver():
    with closing(Receiver()) as receiver:
        yield receiver
