"""The decorator of every compiled kernel."""

import sys
from collections.abc import Callable
from hashlib import blake2s
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from app.kernels.disk_cache import DiskCache

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first call, keep the result on disk, and run without the GIL."""
    return _compiled(function, nogil=True)


def kernel_with_gil(function: F) -> F:
    return _compiled(function, nogil=False)


def _compiled(function: F, nogil: bool) -> F:
    # numba notices edits to a kernel's own file only, so the folder is named after the files of its callees.
    callees = b"".join(Path(file).read_bytes() for file in sorted(_callee_files(function.__module__)))
    compiled = numba.njit(nogil=nogil, error_model="numpy")(function)
    compiled._cache = DiskCache(function, blake2s(callees, digest_size=6).hexdigest())
    return cast(F, compiled)


def _callee_files(module: str) -> set[str]:
    files: set[str] = set()
    compiled = (value for value in vars(sys.modules[module]).values() if numba.extending.is_jitted(value))
    for other in {value.py_func.__module__ for value in compiled} - {module}:
        files |= {str(sys.modules[other].__file__), *_callee_files(other)}
    return files
