"""The body of the calls that make an instance, once it is sure that OSM would start what is booked."""

from collections.abc import Collection, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

from app.formats.part import Part
from app.model.errors import unknown
from app.orchestrators.exports import osm_parameters
from app.orchestrators.osm import sizes
from app.orchestrators.osm.errors import Refused
from app.orchestrators.osm.networks import Vims, wire
from app.orchestrators.osm.progress import Progress

if TYPE_CHECKING:
    from app.orchestrators.osm.client import OsmClient

Booked = Mapping[str, Mapping[str, float]]  # by VNF, an amount for every resource that its host counts


def prepare(osm: "OsmClient", progress: Progress, booked: Booked) -> dict[str, Any]:
    """Records what it learns in `progress`. Raises Refused, or InvalidInput for an NSD that makes no sense."""
    if not (descriptors := osm.descriptors(progress.nsd)):
        raise Refused(f"OSM holds no NSD {progress.nsd!r}; onboard it first")
    nsd = Part(descriptors[0], f"OSM's NSD {progress.nsd!r}")
    vnfds = sizes.vnfds_of(nsd)
    # A VNF without a pin would run on capacity that nobody holds.
    if vnfds and vnfds.keys() != progress.vim_accounts.keys():
        theirs, ours = ", ".join(sorted(vnfds)[:20]), ", ".join(sorted(progress.vim_accounts)[:20])
        raise Refused(f"the NSD {progress.nsd!r} has the VNFs {theirs}, but the slice has the functions {ours}")
    vims = _vims(osm, progress.vim_accounts.values())
    pins = {function: vims.ids[account] for function, account in progress.vim_accounts.items()}
    started = sizes.started(vnfds, osm.vnf_descriptor)
    progress.sizes = {
        vnf: {resource: amount for resource, amount in size.items() if resource in booked.get(vnf, {})}
        for vnf, size in started.items()
        if size is not None
    }
    for vnf, size in progress.sizes.items():
        if sizes.exceeds(size, booked.get(vnf, {})):
            raise Refused(sizes.mismatch(vnf, size, booked[vnf]))
    wiring = wire(nsd, progress.parameters, pins, vims, cache(osm.wim_accounts))
    unsized = [f"what OSM starts for {vnf!r} is not known" for vnf in pins if vnf not in progress.sizes]
    progress.nsd_id, progress.unjoined, progress.notes = descriptors[0]["_id"], wiring.unjoined, unsized + wiring.notes
    passed_on = {key: value for key, value in progress.parameters.items() if key not in ("vld", "wimAccountId")}
    return {
        **passed_on,
        **({"vld": wiring.vld} if wiring.vld else {}),
        **osm_parameters(progress.name, progress.nsd_id, pins),
    }


def _vims(osm: "OsmClient", needed: Collection[str]) -> Vims:
    records = osm.vim_accounts()
    ids = {str(record.get(key)): record["_id"] for key in ("name", "_id") for record in records}
    for account in needed:
        if account not in ids:
            raise Refused(f"OSM has an {unknown('VIM account', account, ())}")
    of_nodes = {node: ids[account] for node, account in osm.settings.vim_accounts.items() if account in ids}
    return Vims(of_nodes | ids, {record["_id"]: str(record.get("name")) for record in records})
