"""The decorator of every compiled kernel."""

import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from hashlib import blake2s
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first call, keep the result on disk, and run without the GIL."""
    return _compiled(function, nogil=True)


def kernel_with_gil(function: F) -> F:
    return _compiled(function, nogil=False)


def _compiled(function: F, nogil: bool) -> F:
    # numba notices edits to a kernel's own file only, so the folder is named after the files of its callees.
    callees = b"".join(Path(file).read_bytes() for file in sorted(_callee_files(function.__module__)))
    numba.config.CACHE_DIR = str(_cache_root() / blake2s(callees, digest_size=6).hexdigest())
    return cast(F, numba.njit(cache=True, nogil=nogil, error_model="numpy")(function))


def _callee_files(module: str) -> set[str]:
    files: set[str] = set()
    compiled = (value for value in vars(sys.modules[module]).values() if numba.extending.is_jitted(value))
    for other in {value.py_func.__module__ for value in compiled} - {module}:
        files |= {str(sys.modules[other].__file__), *_callee_files(other)}
    return files


@cache
def _cache_root() -> Path:
    places = (
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(__file__).parent / "__pycache__" / "kernels",
        Path(os.path.expanduser("~/.cache/slicebroker/kernels")),
    )
    for place in (Path(place) for place in places if place):
        try:
            place.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(place, os.W_OK):
            return place
    return Path(tempfile.mkdtemp(prefix="slicebroker-kernels-"))
