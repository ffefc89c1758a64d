"""A slice design instance in its authors' terms. Types and slices are numbered by position, from 0."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

RESOURCES = ("cpu", "ram", "storage")
ACCESS, CORE, APPLICATION = ROLES = ("access", "non_access", "app")


class Site(NamedTuple):
    id: str
    role: str
    capacity: dict[str, Decimal]
    unit_cost: dict[str, Decimal]


class Arc(NamedTuple):
    id: str
    source: str
    target: str
    delay: Decimal
    bandwidth: Decimal


class FunctionType(NamedTuple):
    in_data_plane: bool
    copy_capacity: Decimal
    load_per_user: Decimal
    demand: dict[str, Decimal]
    compression: Decimal  # the rate that leaves it, relative to the demand's first rate
    traffic_per_user: list[Decimal]  # to each type


class Demand(NamedTuple):
    id: str
    origin: str
    target: str
    rate: Decimal


@dataclass(frozen=True)
class InstanceSlice:
    name: str
    users: Decimal
    max_latency: Decimal
    types: list[int]
    demands: list[Demand]
    connected: list[list[bool]]  # [sending type][receiving type]
    shares_nodes: list[bool]  # [other slice]
    shares_copies: list[list[bool]]  # [other slice][type]


@dataclass(frozen=True)
class Instance:
    sites: list[Site]
    arcs: list[Arc]
    types: list[FunctionType]
    max_latency: list[list[Decimal]]  # [sending type][receiving type]
    slices: list[InstanceSlice]
