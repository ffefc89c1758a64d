import numpy as np
import pytest

from app.model.network import Network


@pytest.fixture(autouse=True)
def _networks_stay_as_they_are(monkeypatch):
    """A network hands out its own arrays. They are not made read-only, as numba would compile each kernel twice."""
    shared, build, keep = [], Network.__init__, Network._keep

    def watched_build(network, *arguments):
        build(network, *arguments)
        named = (vars(network) | network.arcs._asdict()).items()
        shared.extend((name, array, array.copy()) for name, array in named if isinstance(array, np.ndarray))

    def watched_keep(network, key, array):
        shared.append((key, array, array.copy()))
        return keep(network, key, array)

    monkeypatch.setattr(Network, "__init__", watched_build)
    monkeypatch.setattr(Network, "_keep", watched_keep)
    yield
    assert not [name for name, array, before in shared if not np.array_equal(array, before)]
