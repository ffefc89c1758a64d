"""The slices that hold a VNF manager's VNFs."""

from app.service.slices.hooks import Hooks
from app.store import grants
from app.store.database import Connection, Transaction
from app.store.slices import SliceRow


class GrantHooks(Hooks):
    def admitted(self, tx: Transaction, slice: SliceRow) -> None:
        if slice.managed_by == grants.MANAGED_BY:
            grants.confirm(tx, slice)

    def moved(self, tx: Transaction, before: SliceRow, after: SliceRow) -> None:
        self.admitted(tx, after)

    def may_move(self, slice: SliceRow) -> bool:
        return slice.managed_by != grants.MANAGED_BY

    def still_runs(self, connection: Connection, slice: SliceRow) -> bool:
        return slice.managed_by == grants.MANAGED_BY
