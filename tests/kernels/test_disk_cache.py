"""A copy of the kernels' decorator, with one small kernel, in a folder that can be made read-only."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from app import kernels

KERNEL = """
from app.kernels.jit import kernel

@kernel
def twice(value):
    return 2 * value
"""
RUN = """
import sys
from app.kernels.small import twice
assert "numba" not in sys.modules
assert twice({}) == 42
print("kept" if twice.compiled.stats.cache_hits else "compiled")
"""
AS_ANY_USER = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []  # root can write anywhere


class Installation:
    def __init__(self, folder):
        self.root, self.temporary, package = folder / "root", folder / "tmp", folder / "root" / "app" / "kernels"
        for each in (package, self.temporary):
            each.mkdir(parents=True)
        for name in ("__init__.py", "jit.py", "disk_cache.py"):
            shutil.copy(Path(kernels.__file__).with_name(name), package)
        (package / "small.py").write_text(KERNEL)
        (package.parent / "__init__.py").touch()

    def run(self, value=21, **variables):
        """Where the kernel came from, and whether that gave a warning."""
        env = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
        env |= {"HOME": str(self.root / "home"), "TMPDIR": str(self.temporary), **variables}
        command = [*AS_ANY_USER, sys.executable, "-c", RUN.format(value)]
        done = subprocess.run(command, cwd=self.root, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert not any(self.temporary.iterdir())
        return done.stdout.strip(), "NUMBA_CACHE_DIR" in done.stderr

    def set_mode(self, mode):
        subprocess.run(["chmod", "-R", mode, self.root], check=True)


@pytest.fixture
def installation(tmp_path):
    made = Installation(tmp_path)
    yield made
    made.set_mode("u+w")


@pytest.mark.parametrize("is_named", [False, True])
def test_a_warm_cache_is_used_though_nothing_can_be_written(installation, is_named):
    named = {"NUMBA_CACHE_DIR": str(installation.root / "cache")} if is_named else {}
    assert installation.run(**named) == ("compiled", False)
    assert (installation.root / "cache").exists() == is_named
    installation.set_mode("a-w")
    assert installation.run(**named) == ("kept", False)
    assert installation.run(21.0, **named) == ("compiled", True)


def test_what_a_read_only_cache_lacks_is_kept_in_a_writable_one(installation, tmp_path):
    installation.run()
    installation.set_mode("a-w")
    found = [installation.run(value, HOME=str(tmp_path / "home")) for value in (21, 21.0, 21.0)]
    assert found == [("kept", False), ("compiled", False), ("kept", False)]


def test_a_new_kernel_can_call_one_that_was_kept(installation):
    installation.run()
    caller = "from app.kernels.small import twice\n" + KERNEL.replace("twice", "half").replace(
        "2 *", "twice(value) // 2 + 0 *"
    )
    (installation.root / "app" / "kernels" / "caller.py").write_text(caller)
    assert installation.run("__import__('app.kernels.caller').kernels.caller.half(21)") == ("kept", False)
