"""Sparing a process the modules that a dependency imports only in case they are needed."""

import importlib
import sys
from types import ModuleType


def import_without(name: str, *unused: str) -> None:
    """Whoever asks for the `unused` modules afterwards gets the real ones. No other thread may import meanwhile."""
    absent = [each for each in unused if each not in sys.modules]
    sys.modules.update({each: ModuleType(each) for each in absent})
    try:
        importlib.import_module(name)
    finally:
        for each in absent:
            del sys.modules[each]
