"""Every decision takes several views of a snapshot, and `copy.copy` is slow to work out how."""

from typing import Self


class QuickCopy:
    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__.copy()
        return other
