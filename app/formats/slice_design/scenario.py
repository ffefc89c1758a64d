"""An instance as a scenario, under the strict reading that docs/methods/slice-design.md gives."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise, permutations
from typing import Any

from app.formats.slice_design.instance import APPLICATION, CORE, Arc, Instance, InstanceSlice, Site

Json = dict[str, Any]


def scenario_of(instance: Instance) -> Json:
    return {
        "substrate": {
            "pricing": "static",
            "nodes": [_node(site) for site in instance.sites],
            "links": [_link(arc) for arc in instance.arcs],
        },
        "slices": [_request(instance, each) for each in instance.slices],
        "all_or_nothing": True,
        "objective": "cost",
    }


def notes_on(instance: Instance) -> Iterator[str]:
    yield (
        f"a slice design instance with {len(instance.sites)} nodes, {len(instance.arcs)} arcs and "
        f"{len(instance.slices)} slices; rates are taken as Mbit/s and delays as ms"
    )
    yield "central functions run on core nodes only; consent to pack different function types is dropped"


def _node(site: Site) -> Json:
    node: Json = {"id": site.id, "labels": {"role": site.role}}
    if site.role != APPLICATION:
        node["capacity"] = _amounts(site.capacity)
        node["unit_cost"] = {resource: float(cost) for resource, cost in site.unit_cost.items()}
    return node


def _link(arc: Arc) -> Json:
    return {
        "id": arc.id,
        "source": arc.source,
        "target": arc.target,
        "bandwidth": _amount(arc.bandwidth),
        "latency_ms": _amount(arc.delay),
        "mode": "simplex",
        "unit_cost": 0,
    }


def _request(instance: Instance, own: InstanceSlice) -> Json:
    others = {at: other.name for at, other in enumerate(instance.slices) if other is not own}
    data_plane = [kind for kind in own.types if instance.types[kind].in_data_plane]
    hops = [
        {"from": _name(start), "to": _name(end), "max_latency_ms": _amount(instance.max_latency[start][end])}
        for start, end in pairwise(data_plane)
    ]
    chains = [
        {
            "id": f"k{demand.id}",
            "source": demand.origin,
            "target": demand.target,
            "functions": [_name(kind) for kind in data_plane],
            "bandwidth": _amount(demand.rate),
            "max_latency_ms": _amount(own.max_latency),
            "hops": [dict(hop) for hop in hops],
        }
        for demand in own.demands
    ]
    return {
        "name": own.name,
        "functions": list(_functions(instance, own, others)),
        "chains": chains,
        "links": list(_virtual_links(instance, own)),
        "isolation": {"avoid_slices": [name for at, name in others.items() if not own.shares_nodes[at]]},
    }


def _functions(instance: Instance, own: InstanceSlice, others: dict[int, str]) -> Iterator[Json]:
    compression = Decimal(1)
    for kind in own.types:
        spec = instance.types[kind]
        function: Json = {
            "id": _name(kind),
            "demand": _amounts(spec.demand),
            "copy_capacity": _amount(spec.copy_capacity),
            "selector": {"role": CORE},
            "share": "tenant",
            "share_except": [name for at, name in others.items() if not own.shares_copies[at][kind]],
        }
        if spec.in_data_plane:
            yield function | {"distributable": True, "rate_factor": float(spec.compression / compression)}
            compression = spec.compression
        else:
            yield function | {"load": _amount(own.users * spec.load_per_user)}


def _virtual_links(instance: Instance, own: InstanceSlice) -> Iterator[Json]:
    for start, end in permutations(own.types, 2):
        data_plane_ends = instance.types[start].in_data_plane + instance.types[end].in_data_plane
        if not own.connected[start][end] or data_plane_ends == 2:
            continue
        traffic = own.users * instance.types[start].traffic_per_user[end]
        link = {
            "source": _name(start),
            "target": _name(end),
            "max_latency_ms": _amount(instance.max_latency[start][end]),
        }
        if not data_plane_ends:
            yield link | {"bandwidth": _amount(traffic)}
            continue
        for demand in own.demands:
            yield link | {"bandwidth": _amount(traffic / len(own.demands)), "chain": f"k{demand.id}"}


def _name(kind: int) -> str:
    return f"nfs{kind + 1}"


def _amount(value: Decimal) -> float:
    return float(round(value, 6))


def _amounts(by_resource: dict[str, Decimal]) -> dict[str, float]:
    return {resource: _amount(value) for resource, value in by_resource.items()}
