"""The values that a descriptor leaves to whoever instantiates it."""

from app.formats.part import Part
from app.model.errors import InvalidInput

FILLED_BY_OSM = ("<rw_mgmt_ip>", "<VDU_SCALE_INFO>", "<ns_config_info>", "<OSM>")


def needed_parameters(descriptor: Part) -> list[str]:
    """OSM refuses to create a service while one of them is missing. A fault in this section stops no conversion."""
    try:
        return _blanks(descriptor)
    except InvalidInput:
        return []


def _blanks(descriptor: Part) -> list[str]:
    configurations = [descriptor["ns-configuration"], descriptor["vnf-configuration"]]
    for flavour in descriptor["df"].items():
        configurations += flavour["lcm-operations-configuration"]["operate-vnf-op-config"]["day1-2"].items()
    values = [
        parameter["value"].value
        for configuration in configurations
        for primitive in configuration["initial-config-primitive"].items()
        for parameter in primitive["parameter"].items()
    ]
    blanks = (value for value in values if isinstance(value, str) and value.startswith("<") and value.endswith(">"))
    return list(dict.fromkeys(blank[1:-1][:80] for blank in blanks if blank not in FILLED_BY_OSM))
