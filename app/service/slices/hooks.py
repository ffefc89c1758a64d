"""How an integration takes part in a slice's life. Each hook runs inside the transaction that makes the change."""

from app.model.request import SliceRequest
from app.store.database import Connection, Transaction
from app.store.slices import SliceRow


class Hooks:
    """Override what is needed. All but `validate` run under the substrate's lock, and never for a dry run."""

    def validate(self, tx: Transaction, tenant: str, request: SliceRequest, current: SliceRow | None) -> SliceRequest:
        """Return the request to store, or raise InvalidInput or Refusal. `current` is the slice that it modifies."""
        return request

    def admitted(self, tx: Transaction, slice: SliceRow) -> None:
        """It begins to run: it is admitted at once, or is confirmed, or has come to its start."""

    def may_move(self, slice: SliceRow) -> bool:
        """If not, healing and maintenance change its routes but never its hosts."""
        return True

    def moved(self, tx: Transaction, before: SliceRow, after: SliceRow) -> None:
        """It runs with another embedding, perhaps on the same hosts: it was modified, healed or moved."""

    def still_runs(self, connection: Connection, slice: SliceRow) -> bool:
        """If so, it keeps its reservations while it is degraded even where they no longer fit."""
        return False

    def releasing(self, tx: Transaction, slice: SliceRow, final_state: str) -> bool:
        """It is to be released or to expire. Return True to keep it as it is until `lifecycle.finish_release`."""
        return False
