"""The slices that hold a VNF manager's VNFs."""

from app.service.integrations.sol003 import grant_records
from app.service.slices.hooks import Hooks
from app.store.database import Transaction
from app.store.slices import Slice


class GrantHooks(Hooks):
    def admitted(self, tx: Transaction, slice: Slice) -> None:
        if slice.managed_by == grant_records.MANAGED_BY:
            grant_records.confirm(tx, slice)

    def moved(self, tx: Transaction, before: Slice, after: Slice) -> None:
        self.admitted(tx, after)

    def degraded(self, tx: Transaction, slice: Slice) -> bool:
        return slice.managed_by == grant_records.MANAGED_BY


HOOKS = GrantHooks()
