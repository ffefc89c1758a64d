"""How far a VNF manager follows the zones of one grant. Only what it will follow may be booked."""

from collections.abc import Sequence
from dataclasses import dataclass

from app.orchestrators.sol003.heat import STANDARD_USER_DATA, ZONE_PARAMETER
from app.orchestrators.sol003.inventory import Denied, Inventory, Vm
from app.orchestrators.sol003.manager import VnfManager
from app.orchestrators.sol003.packages import Flavour


@dataclass(frozen=True)
class Zoning:
    manager: VnfManager
    flavour: Flavour
    user_data: str | None

    @property
    def is_standard(self) -> bool:
        return self.user_data == STANDARD_USER_DATA

    @property
    def is_per_vdu(self) -> bool:
        """Whether a VDU has one zone for good. A script of the package's own is trusted only with `zone_per: vm`."""
        is_trusted = self.is_standard or (self.user_data is not None and self.manager.zone_per == "vm")
        return self.flavour.heat is not None and not is_trusted

    def check_moves(self, held: Sequence[Vm], inventory: Inventory) -> None:
        lost = {vm.id for vm in inventory.vms if vm.node is None}
        for vm in held:
            if vm.id in lost and (self.is_per_vdu or not self._reads_zone(vm)):
                advice = f"only a heal by {STANDARD_USER_DATA}, with a template that reads {ZONE_PARAMETER}, moves a VM"
                raise Denied(f"{vm.id} would be rebuilt on {vm.node!r}, which is down; {advice}")

    def hosts(self, vm: Vm, vim: list[str]) -> list[str]:
        """The nodes of one VIM where a new VM can be made to start."""
        if self._reads_zone(vm):
            return vim
        return [node for node in vim if node in self.manager.default_nodes]

    def usable(self, vms: Sequence[Vm], vims: list[list[str]]) -> list[list[str]]:
        """The VIMs where it is known in which zone each new VM would start."""
        blind = [vm for vm in vms if vm.node is None and not self._reads_zone(vm)]
        if found := [vim for vim in vims if not blind or self.hosts(blind[0], vim)]:
            return found
        cause = f"the Heat template does not read the {ZONE_PARAMETER} of {blind[0].template!r}"
        raise Denied(
            f"{cause}, so its zone is the VIM's choice; mend the template, or register that zone as the default"
        )

    def heat_names(self, inventory: Inventory) -> dict[str, str]:
        """For each of Heat's names for a VDU or a VM, a VM whose zone this grant decides."""
        new = [vm for vm in inventory.vms if vm.node is None and self._reads_zone(vm)]
        if self.is_per_vdu:
            return {vm.template: vm.id for vm in new}
        return {f"{vm.template}-{vm.number - 1}": vm.id for vm in new} if self.flavour.heat or self.is_standard else {}

    def _reads_zone(self, vm: Vm) -> bool:
        return self.flavour.heat is None or vm.template in self.flavour.heat.zoned
