"""Where compiled kernels are kept. numba's own cache reads only from a folder that it can also write."""

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import caching
from numba.core.runtime import rtsys


class DiskCache(caching.NullCache):
    """Reads from the first place that is writable, and from every one that is not. Writes to the former, if it can."""

    def __init__(self, function: Callable[..., Any], subfolder: str) -> None:
        self._caches = []
        for place in _places():
            numba.config.CACHE_DIR = str(place / subfolder)
            self._caches.append(_FolderCache(function))

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own `load_overload` first imports all that compiling needs, which takes 45 MB and half a second.
        rtsys.initialize(context)
        for each in self._caches:
            with suppress(OSError):
                if found := each._load_overload(signature, context):
                    _shrink(found.library)
                    return found
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            self._caches[0].save_overload(signature, compiled)
        except OSError:
            _warn_once()


def _shrink(library: Any) -> None:
    """A loaded kernel's LLVM module is needed only to compile a caller, and its bitcode is far smaller."""
    bitcode = library._shared_module.as_bitcode()
    library._shared_module.close()
    library._shared_module, library._get_module_for_linking = None, cache(partial(llvm.parse_bitcode, bitcode))


class _Locator(caching.UserProvidedCacheLocator):
    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _FolderCache(caching.FunctionCache):
    _impl_class = _Implementation


@cache
def _places() -> list[Path]:
    """The writable one comes first."""
    beside, at_home = (
        Path(__file__).parent / "__pycache__" / "kernels",
        os.path.expanduser("~/.cache/slicebroker/kernels"),
    )
    places = [Path(place) for place in (os.environ.get("NUMBA_CACHE_DIR"), beside, at_home) if place]
    writable = [place for place in places if _is_writable(place)]
    return writable[:1] + [place for place in places if place not in writable]


def _is_writable(place: Path) -> bool:
    """Or could be made."""
    nearest = next(folder for folder in (place.absolute(), *place.absolute().parents) if os.path.exists(folder))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


@cache
def _warn_once() -> None:
    advice = "set NUMBA_CACHE_DIR to a writable folder, or fill it beforehand with `slicebroker warm-up`"
    warnings.warn(f"compiled kernels cannot be kept, so every start compiles them; {advice}", stacklevel=1)
