"""What each kind of process loads decides its memory."""

import subprocess
import sys

import pytest

PROCESSES = {
    "import app.api.application, app.api.server": "numba highspy networkx scipy",
    "from workers import process; process._warm_up('quick')": "highspy networkx scipy.sparse scipy.linalg",
}


@pytest.mark.parametrize("start", PROCESSES)
def test_a_process_does_without_the_libraries_that_it_never_uses(start):
    done = subprocess.run(
        [sys.executable, "-c", f"{start}; import sys; print(*sys.modules)"], capture_output=True, text=True
    )
    loaded = set(done.stdout.split())
    assert "app.algorithms.decide" in loaded or "app.algorithms.registry" in loaded, done.stderr
    assert loaded.isdisjoint(PROCESSES[start].split())
