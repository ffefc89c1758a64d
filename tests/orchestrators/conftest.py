from contextlib import closing

import pytest

from tests.orchestrators.lab import DESCRIPTORS
from tests.orchestrators.stand_in_osm import StandInOsm


@pytest.fixture
def new_osm():
    """Makes stand-ins with the VIM accounts vim-n0 to vim-n2, and the NSDs `pair` and `linked` of the VNFs a and b."""
    made = []

    def make(**options):
        made.append(StandInOsm([f"vim-n{at}" for at in range(3)], DESCRIPTORS, **options))
        return made[-1]

    yield make
    for osm in made:
        osm.close()
    assert [violation for osm in made for violation in osm.violations] == []


@pytest.fixture
def osm(new_osm):
    return new_osm()


@pytest.fixture(scope="module")
def shared_api(tmp_path_factory):
    """A service in this process, on SQLite, for tests that keep to substrates and tenants of their own."""
    from tests.support.in_process import InProcess

    with closing(InProcess(tmp_path_factory.mktemp("service"))) as service:
        yield service
