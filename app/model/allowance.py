"""A tenant's quota on resources and bandwidth, with what it already uses."""

from collections.abc import Mapping
from dataclasses import dataclass

from app.model.amounts import shown


@dataclass(frozen=True)
class Allowance:
    """In millionths, by the names of a claim's footprint."""

    most: Mapping[str, int]
    used: Mapping[str, int]

    def left(self, name: str) -> int:
        return max(self.most[name] - self.used.get(name, 0), 0)

    def after(self, footprint: Mapping[str, int], sign: int = 1) -> "Allowance":
        return Allowance(
            self.most, {name: self.used.get(name, 0) + sign * footprint.get(name, 0) for name in self.most}
        )

    def excess(self, footprint: Mapping[str, int]) -> str | None:
        """Why the footprint is too large, if it is."""
        for name in self.most:
            if footprint.get(name, 0) > self.left(name):
                needs = f"{shown(footprint[name])} {name or 'bandwidth'}"
                return f"it needs {needs}, and the tenant's quota leaves it {shown(self.left(name))}"
        return None

    def replacing(self, footprint: Mapping[str, int]) -> "Allowance":
        """For another form of a slice with this footprint, which may keep what it has even past the quota."""
        most = {name: max(most, self.used.get(name, 0)) for name, most in self.most.items()}
        return Allowance(most, self.after(footprint, -1).used)
