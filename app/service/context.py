"""What every use case works with; a process has one."""

import threading
from collections.abc import Callable
from importlib import import_module

from app.service.runtime.loops import Loop
from app.service.runtime.settings import Settings
from app.service.runtime.signals import Signals
from app.service.slices.hooks import Hooks
from app.store.accounts import Accounts
from app.store.database import Database


class Service:
    """Making one connects to nothing and starts no thread."""

    def __init__(self, settings: Settings, send_nudge: Callable[[str], None] | None = None) -> None:
        self.settings = settings
        self.database = Database(settings.database, send_nudge)
        self.accounts = Accounts()
        self.signals = Signals(self.database)
        self.stopping = threading.Event()
        names = ("integrations.osm.hooks", "integrations.sol003.hooks", "runtime.sweep", "wiring")
        modules = [import_module(f"app.service.{name}") for name in names]
        self.hooks: list[Hooks] = [module.HOOKS for module in modules if hasattr(module, "HOOKS")]
        self.loops: list[Loop] = [loop for module in modules for loop in getattr(module, "LOOPS", ())]

    def stop(self) -> None:
        """End the loops, and have waiting clients answered now."""
        self.stopping.set()
        self.signals.wake_all()

    def close(self) -> None:
        self.stop()
        self.signals.close()
        self.database.close()
