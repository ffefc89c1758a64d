"""The slices that hold a VNF manager's VNFs."""

from app.service.integrations.sol003 import grant_records
from app.service.slices.hooks import Hooks
from app.store.database import Transaction
from app.store.slices import SliceRow


class GrantHooks(Hooks):
    def admitted(self, tx: Transaction, slice: SliceRow) -> None:
        if slice.managed_by == grant_records.MANAGED_BY:
            grant_records.confirm(tx, slice)

    def moved(self, tx: Transaction, before: SliceRow, after: SliceRow) -> None:
        self.admitted(tx, after)

    def degraded(self, tx: Transaction, slice: SliceRow) -> bool:
        return slice.managed_by == grant_records.MANAGED_BY


HOOKS = GrantHooks()
