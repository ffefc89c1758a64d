"""What is known of one network service instance."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Progress:
    name: str
    nsd: str
    vim_accounts: dict[str, str]  # its pins by VNF, as registered
    parameters: dict[str, Any] = field(default_factory=dict)  # those of the request
    sizes: dict[str, dict[str, float]] = field(default_factory=dict)  # what OSM starts, of what the hosts count
    unjoined: dict[str, list[str]] = field(default_factory=dict)  # the VNFs of each network that must keep to one VIM
    notes: list[str] = field(default_factory=list)
    nsd_id: str | None = None
    instance_id: str | None = None
    operation_id: str | None = None
    unanswered_at: float | None = None
    instantiated_at: float | None = None
    failed_termination: str | None = None

    @property
    def may_exist(self) -> bool:
        return self.instance_id is not None or self.unanswered_at is not None
