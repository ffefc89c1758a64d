"""The programs of Postgres and Redis. `python -m tests.support.programs` installs those that are missing."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from unittest import SkipTest

PACKAGES = {"initdb": "postgresql", "redis-server": "redis-server"}  # Debian and conda-forge use the same names
CONDA_PREFIX = Path(sys.prefix) / "servers"
IS_ROOT = os.geteuid() == 0
POSTGRES_USER = "nobody" if IS_ROOT else None  # Postgres refuses to run as root


def program(name):
    """Its path. Without it the test is skipped, or fails if REQUIRE_SERVERS is set."""
    if found := _find(name):
        return found
    cause = f"{PACKAGES[name]} is not installed" + " where the user nobody can run it" * (name == "initdb" and IS_ROOT)
    raise (RuntimeError if os.environ.get("REQUIRE_SERVERS") else SkipTest)(cause)


def install_missing():
    """Returns why it could not, if it could not."""
    causes = []
    # Where it works, micromamba spares a user's system; root's folders may be closed to the user that runs Postgres.
    for install in (_with_apt, _with_micromamba) if IS_ROOT else (_with_micromamba, _with_apt):
        if missing := _missing():
            try:
                install(missing)
            except (OSError, subprocess.CalledProcessError) as error:
                causes.append(str(error))
    if missing := _missing():
        return f"cannot install {' and '.join(missing)}: {'; '.join(causes) or 'its programs do not run'}"
    return None


def _find(name):
    newest_of_debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda folder: -float(folder.parent.name))
    for folder in (*os.get_exec_path(), *newest_of_debian, CONDA_PREFIX / "bin"):
        if found := shutil.which(name, path=folder):
            with suppress(OSError, subprocess.CalledProcessError):
                user = POSTGRES_USER if name == "initdb" else None
                subprocess.run([found, "--version"], user=user, cwd="/", capture_output=True, check=True)
                return Path(found)
    return None


def _missing():
    return [package for name, package in PACKAGES.items() if not _find(name)]


def _with_apt(packages):
    if not shutil.which("apt-get"):
        raise OSError("there is no apt-get")
    as_root = [] if IS_ROOT else ["sudo", "--non-interactive"]
    if as_root and (not shutil.which("sudo") or subprocess.run([*as_root, "true"], capture_output=True).returncode):
        raise OSError("apt-get needs root, or sudo without a password")
    print(f"Installing {' and '.join(packages)} with apt-get.", flush=True)
    apt_get = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.run([*apt_get, "update"])  # one broken source need not stop the installation
    subprocess.run([*apt_get, "install", "--yes", *packages], stdout=subprocess.DEVNULL, check=True)


def _with_micromamba(packages):
    if not shutil.which("micromamba"):
        raise OSError("there is no micromamba")
    print(f"Installing {' and '.join(packages)} into {CONDA_PREFIX} with micromamba.", flush=True)
    verb = "install" if (CONDA_PREFIX / "conda-meta").exists() else "create"
    options = ["--quiet", "--yes", "--prefix", str(CONDA_PREFIX), "--override-channels", "--channel", "conda-forge"]
    subprocess.run(["micromamba", verb, *options, *packages], check=True)


if __name__ == "__main__":
    if failure := install_missing():
        if os.environ.get("REQUIRE_SERVERS"):
            sys.exit(f"error: {failure}")
        print(f"Skipping the tests that need a server, as make {failure}.", file=sys.stderr)
