"""What Tacker does with a granted zone, which depends on the package's Heat template and on the user data script.

A zone reaches a VM only if the template reads the VDU's `locationConstraints`. The default script then sets one zone
for the whole VDU, at instantiation, and never changes it. StandardUserData sets one for each VM, and changes it when
the grant's `additionalParams` say so.
"""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

ZONE_PARAMETER, COUNT_PARAMETER = "locationConstraints", "desired_capacity"
STANDARD_USER_DATA = "StandardUserData"


class HeatTemplate(BaseModel):
    zoned: list[str]  # the VDUs whose zone it reads
    counted: list[str]  # those whose number of VMs it reads; of any other it starts at least one

    @classmethod
    def of(cls, template: object) -> "HeatTemplate":
        read = list(_parameters(template.get("resources") if isinstance(template, dict) else None))
        zoned, counted = (
            sorted({vdu for vdu, name in read if name == each}) for each in (ZONE_PARAMETER, COUNT_PARAMETER)
        )
        return cls(zoned=zoned, counted=counted)


def zone_parameters(zones: dict[str, str]) -> dict[str, Any]:
    """A grant's `additionalParams`, from the zones by Heat's name for a VDU or VM. They outrank the caller's own."""
    return {"nfv": {"VDU": {name: {ZONE_PARAMETER: zone} for name, zone in zones.items()}}}


def _parameters(value: object) -> Iterator[tuple[str, str]]:
    match value:
        case {"get_param": ["nfv", "VDU", vdu, name]}:
            yield str(vdu), str(name)
        case dict() | list():
            for item in value.values() if isinstance(value, dict) else value:
                yield from _parameters(item)
