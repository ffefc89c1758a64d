"""What every use case works with. A process has one, which `wiring.make_service` makes."""

import threading
from collections.abc import Callable, Sequence

from app.model.clock import Clock
from app.service.runtime.settings import Settings
from app.service.runtime.signals import Signals
from app.service.slices.hooks import Hooks
from app.store.accounts import Accounts
from app.store.database import Database


class Service:
    """Making one connects to nothing and starts no thread."""

    def __init__(
        self, settings: Settings, hooks: Sequence[Hooks], clock: Clock, send_nudge: Callable[[str], None] | None
    ) -> None:
        self.settings, self.hooks, self.clock = settings, hooks, clock
        self.database = Database(settings.database, send_nudge, clock)
        self.accounts = Accounts()
        self.signals = Signals(self.database)
        self.stopping = threading.Event()

    def stop(self) -> None:
        """End the loops, and have waiting clients answered now."""
        self.stopping.set()
        self.signals.wake_all()

    def close(self) -> None:
        self.stop()
        self.signals.close()
        self.database.close()
