"""The decorator of every compiled kernel."""

import sys
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from hashlib import blake2s
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_loading = threading.Lock()


def kernel(function: F) -> F:
    """Compile on first call, keep the result on disk, and run without the GIL."""
    return cast(F, Kernel(function, _nrt=True))  # or it would take after a lean kernel that calls it


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so need not count references to the arrays that it is passed.

    It is inlined, since passing a tuple of arrays costs more than most of these kernels do.
    """
    return cast(F, Kernel(function, _nrt=False, forceinline=True))


class Kernel:
    """Imports numba only when it is first needed, which saves 60 MB in a process that never searches."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        self._function, self._options, self._digest = function, options, _digest(function.__module__)
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.compiled)(*arguments)

    @property
    def compiled(self) -> Any:
        """numba's dispatcher."""
        with _loading:
            if self._compiled is None:
                import numba

                from app.kernels.disk_cache import DiskCache

                compiled = numba.njit(nogil=True, error_model="numpy", **self._options)(self._function)
                compiled._cache = DiskCache(self._function, self._digest)
                self._compiled = compiled
        return self._compiled

    @property
    def _numba_type_(self) -> Any:
        """So that other kernels can call it."""
        return self.compiled._numba_type_


@cache
def _digest(module: str) -> str:
    """numba notices edits to a kernel's own file only, so its folder is named after its callees' files too."""
    return blake2s(b"".join(Path(file).read_bytes() for file in sorted(_files(module))), digest_size=6).hexdigest()


def _files(module: str) -> set[str]:
    callees = {value.__module__ for value in vars(sys.modules[module]).values() if isinstance(value, Kernel)}
    return {str(sys.modules[module].__file__)}.union(*map(_files, callees - {module}))
