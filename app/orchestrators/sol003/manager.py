"""A VNF manager, as an admin registers it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal

from pydantic import Field

from app.model import limits
from app.model.errors import Fault
from app.model.fields import Document, Flag, Id, Items

Resource = Literal["cpu", "ram", "storage"]
RESOURCES: list[Resource] = ["cpu", "ram", "storage"]


class Site(Document):
    """What a grant can name: a VIM, and perhaps one of its availability zones."""

    vim_id: Id = Field(description="The VIM's id in the VNF manager's own registry.")
    vim_type: Id = "ETSINFV.OPENSTACK_KEYSTONE.V_3"
    zone: Id | None = Field(None, description="Required when the VIM has several nodes.")
    default: Flag = Field(False, description="The VIM puts a VM in this zone when none is asked for.")


class VnfManager(Document):
    tenant: Id = Field(description="Whose keys it uses, and whose slices its VNFs are. A tenant has one manager.")
    substrate: Id
    nodes: dict[Id, Site] = Field(min_length=1, max_length=limits.MAX_NODES, description="Where its VNFs may run.")
    resources: Items[Resource] = Field(RESOURCES, min_length=1, description="Which sizes of a VM are reserved.")
    zone_per: Literal["vdu", "vm"] = Field(
        "vdu", description="With `vdu`, the VMs of one VDU share a zone unless a constraint parts them."
    )
    connection_key: Id = Field("vim1", description="The key of the granted entry in vimConnectionInfo.")

    def faults(self) -> Iterator[Fault]:
        for nodes in self.nodes_by_vim().values():
            zones: dict[str | None, str] = {}
            for node in nodes:
                zone = self.nodes[node].zone
                if zone is None and len(nodes) > 1:
                    yield Fault(f"nodes.{node}.zone", "is required, as the VIM has several nodes")
                elif zones.setdefault(zone, node) != node:
                    yield Fault(f"nodes.{node}.zone", f"is that of {zones[zone]!r}; a grant could not tell them apart")
            for node in [node for node in nodes if self.nodes[node].default][1:]:
                yield Fault(f"nodes.{node}.default", "a VIM has only one default zone")

    @cached_property
    def default_nodes(self) -> set[str]:
        """Where VMs start that ask for no zone."""
        vims = self.nodes_by_vim().values()
        return {node for nodes in vims for node in nodes if len(nodes) == 1 or self.nodes[node].default}

    def nodes_by_vim(self) -> dict[str, list[str]]:
        nodes: dict[str, list[str]] = {}
        for node, site in self.nodes.items():
            nodes.setdefault(site.vim_id, []).append(node)
        return nodes
