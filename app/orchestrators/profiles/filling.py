"""Fills in a template from a profile."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from app.model.errors import InvalidInput
from app.model.request import SliceRequest
from app.model.substrate import Node
from app.orchestrators.profiles.areas import coverage_of
from app.orchestrators.profiles.profile import ServiceProfile, Throughput
from app.orchestrators.profiles.templates import DOWNLINK, UPLINK, Template

KILOBITS_PER_MEGABIT = 1000
DIRECTIONS = {UPLINK: ("uL", "source"), DOWNLINK: ("dL", "target")}


@dataclass(frozen=True)
class Filled:
    request: SliceRequest
    notes: list[str]
    not_enforced: list[str]


def fill(template: Template, profile: ServiceProfile, substrate: str | None, nodes: Mapping[str, Node]) -> Filled:
    """`substrate` overrides the template's, and `nodes` are those of the one that counts."""
    filling = _Filling(template, profile, nodes)
    request: dict[str, Any] = template.request.to_json() | {"name": profile.serviceProfileId}
    request["substrate"] = substrate or request.get("substrate")
    if request["substrate"] is None:
        raise InvalidInput.at("substrate", f"the template for sst {profile.sst} names none; add ?substrate=ID")
    chains = {chain["id"]: filling.chains_from(chain) for chain in request["chains"]}
    request["chains"] = [chain for copies in chains.values() for chain in copies]
    request["links"] = [copy for link in request.get("links", []) for copy in _for_each_copy(link, chains)]
    filling.set_sharing(request.get("functions", []))
    try:
        return Filled(SliceRequest.parse(request), filling.notes, filling.not_enforced())
    except InvalidInput as error:
        raise error.under("request") from None


def _for_each_copy(link: dict[str, Any], chains: dict[str, list[dict[str, Any]]]) -> list[dict[str, Any]]:
    return [link | {"chain": chain["id"]} for chain in chains[link["chain"]]] if link.get("chain") else [link]


class _Filling:
    def __init__(self, template: Template, profile: ServiceProfile, nodes: Mapping[str, Node]) -> None:
        self.template, self.profile, coverage = template, profile, coverage_of(profile, template.coverage, nodes)
        self.nodes, self.notes = coverage.nodes, coverage.notes
        self.used = {"serviceProfileId", "sst", *coverage.enforced}
        self.partly_used: set[str] = set()
        if not self.nodes:
            self.notes.append("no coverageArea gives a node; the chains end where the template says")
        elif len(self.nodes) > 1:
            self.notes.append(
                f"the throughput is divided evenly among the {len(self.nodes)} nodes of the coverage area"
            )

    def chains_from(self, chain: dict[str, Any]) -> list[dict[str, Any]]:
        """A direction's chain, once for each node that its areas are at."""
        if chain["id"] not in DIRECTIONS:
            return [chain]
        prefix, radio_end = DIRECTIONS[chain["id"]]
        bandwidth = self._bandwidth(prefix)
        if bandwidth is None:
            bandwidth = chain["bandwidth"]
            self.notes.append(f"no {chain['id']} throughput is guaranteed; the template's {bandwidth:g} Mbit/s is used")
        share = bandwidth / max(1, len(self.nodes))
        latency = self._latency(prefix, reaches_users=bool(self.nodes or chain.get(radio_end)))
        chain = chain | {"bandwidth": max(round(share, 6), 1e-6) if share else 0} | latency
        if len(self.nodes) <= 1:
            return [chain | {radio_end: node} for node in self.nodes] or [chain]
        return [chain | {"id": f"{chain['id']}-{node}", radio_end: node} for node in self.nodes]

    def set_sharing(self, functions: list[dict[str, Any]]) -> None:
        level = self.profile.networkSliceSharingIndicator
        if level is None:
            return
        self.used.add("networkSliceSharingIndicator")
        poolable = [function for function in functions if function.get("copy_capacity")]
        for function in poolable:
            function["share"] = "any" if level == "SHARED" else "none"
        if level == "SHARED" and not poolable:
            self.notes.append("nothing is shared, as no function of the template has a copy_capacity")

    def not_enforced(self) -> list[str]:
        unused = []
        for name, value in self.profile:
            if name not in self.profile.model_fields_set or value is None:
                continue
            if name not in self.used or name in self.partly_used:
                unused.append(name)
            elif isinstance(value, Throughput) and value.maxThpt is not None:
                unused.append(f"{name}.maxThpt")
        return sorted(unused)

    def _bandwidth(self, prefix: str) -> float | None:
        whole, each = (getattr(self.profile, f"{prefix}ThptPer{unit}") for unit in ("Slice", "UE"))
        if whole and whole.guaThpt is not None:
            self.used.add(f"{prefix}ThptPerSlice")
            return whole.guaThpt / KILOBITS_PER_MEGABIT
        if not each or each.guaThpt is None:
            return self._experienced_rate(f"expDataRate{prefix.upper()}")
        if self.profile.maxNumberofUEs is None:
            raise InvalidInput.at("maxNumberofUEs", f"is required with {prefix}ThptPerUE alone")
        self.used |= {f"{prefix}ThptPerUE", "maxNumberofUEs", "activityFactor"}
        return each.guaThpt * self.profile.maxNumberofUEs * self.profile.activityFactor / 100 / KILOBITS_PER_MEGABIT

    def _experienced_rate(self, name: str) -> float | None:
        mbps, profile = getattr(self.profile, name), self.profile
        if not (mbps and profile.maxNumberofUEs and profile.activityFactor):  # ONAP writes 0 for what is not set
            return None
        self.used |= {name, "maxNumberofUEs", "activityFactor"}
        self.notes.append(f"{name} is read as Mbit/s for each active UE")
        return mbps * profile.maxNumberofUEs * profile.activityFactor / 100

    def _latency(self, prefix: str, *, reaches_users: bool) -> dict[str, float]:
        """The tighter of the core's own bound, and what the radio leaves of the one from end to end."""
        bounds, core, radio = [], self.profile.cNSliceSubnetProfile, self.template.radio_latency_ms
        if core and (name := _latency_name(core, prefix)):
            bounds.append(getattr(core, name))
            self.used.add("cNSliceSubnetProfile")
        if name := _latency_name(self.profile, prefix):
            if (latency := getattr(self.profile, name)) < radio:
                raise InvalidInput.at(name, f"is below the {radio:g} ms that the radio takes in this template")
            bounds.append(round(latency - radio, 6))
            # Without an end at the users, it bounds only the way between the functions.
            (self.used if reaches_users else self.partly_used).add(name)
        return {"max_latency_ms": min(bounds)} if bounds else {}


def _latency_name(holder: object, prefix: str) -> str | None:
    return next((name for name in (f"{prefix}Latency", "latency") if getattr(holder, name) is not None), None)
