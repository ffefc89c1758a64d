"""Fills in a template from a profile."""

from dataclasses import dataclass
from typing import Any

from app.model.areas import resolved
from app.model.errors import InvalidInput
from app.model.network import Network
from app.model.request import SliceRequest
from app.model.request_parts import Chain
from app.orchestrators.profiles import directions
from app.orchestrators.profiles.areas import coverage_of
from app.orchestrators.profiles.directions import Traffic
from app.orchestrators.profiles.profile import ServiceProfile, Throughput
from app.orchestrators.profiles.templates import DOWNLINK, UPLINK, Template

KILOBITS_PER_MEGABIT = 1000
PREFIXES = {UPLINK: "uL", DOWNLINK: "dL"}


@dataclass(frozen=True)
class Filled:
    request: SliceRequest
    notes: list[str]
    not_enforced: list[str]


def fill(template: Template, profile: ServiceProfile, substrate: str | None, network: Network | None) -> Filled:
    """`substrate` overrides the template's, and `network` is the one that counts, if it exists."""
    request: dict[str, Any] = template.request.to_json() | {"name": profile.serviceProfileId}
    request["substrate"] = substrate or request.get("substrate")
    if request["substrate"] is None:
        raise InvalidInput.at("substrate", f"the template for sst {profile.sst} names none; add ?substrate=ID")
    filling = _Filling(template, profile, network)
    filling.set_sharing(request.get("functions", []))
    request = filling.with_chains(request)
    try:
        return Filled(SliceRequest.parse(request), filling.notes, filling.not_enforced())
    except InvalidInput as error:
        raise error.under("request") from None


class _Filling:
    def __init__(self, template: Template, profile: ServiceProfile, network: Network | None) -> None:
        self.template, self.profile, self.network = template, profile, network
        try:
            chains = (resolved(template.request, network) if network else template.request).chains
        except InvalidInput as error:
            raise error.under("request") from None
        self.chains = {chain.id: chain for chain in chains}
        uplink = self.chains.get(UPLINK)
        self.cells = uplink.source_nodes if uplink and uplink.sources is not None else []
        coverage = coverage_of(profile, template.coverage, self.cells, network.nodes if network else {})
        self.nodes, self.notes = list(coverage.nodes) or self.cells, coverage.notes
        self.used = {"serviceProfileId", "sst", *coverage.enforced}
        self.partly_used: set[str] = set()
        if not coverage.nodes:
            self.notes.append("no coverageArea gives a node; the chains end where the template says")
        if len(self.nodes) > 1:
            self.notes.append(
                f"the throughput is divided evenly among the {len(self.nodes)} nodes of the coverage area"
            )

    def with_chains(self, request: dict[str, Any]) -> dict[str, Any]:
        traffic = {
            direction: self._traffic(direction, chain, chain.bandwidth, directions.USERS_END[direction])
            for direction in PREFIXES
            if (chain := self.chains.get(direction))
        }
        if DOWNLINK not in self.chains and (uplink := self.chains[UPLINK]).return_bandwidth:
            traffic[DOWNLINK] = self._traffic(DOWNLINK, uplink, uplink.return_bandwidth, "source")
            return directions.as_one_chain(request, traffic, self.nodes)
        cause = directions.why_not_one_chain(self.template.request, self.network) if len(self.nodes) > 1 else None
        if len(self.nodes) > 1 and not cause:
            return directions.as_one_chain(request, traffic, self.nodes)
        if cause:
            self.notes.append(f"each node has a chain of its own for each direction, as {cause}")
        return directions.as_chains_of_their_own(request, traffic, self.nodes, cause)

    def _traffic(self, direction: str, chain: Chain, own_mbps: float, users_end: str) -> Traffic:
        total, nodes = self._bandwidth(PREFIXES[direction]), max(1, len(self.nodes))
        if total is None:
            total, each = (own_mbps * nodes, " for each node") if self.cells else (own_mbps, "")
            self.notes.append(
                f"no {direction} throughput is guaranteed; the template's {own_mbps:g} Mbit/s is used{each}"
            )
        bound = self._latency(PREFIXES[direction], reaches_users=bool(self.nodes or getattr(chain, users_end)))
        return Traffic(
            max(round(total / nodes, 6), 1e-6) if total else 0, chain.max_latency_ms if bound is None else bound
        )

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

    def _latency(self, prefix: str, *, reaches_users: bool) -> float | None:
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
        return min(bounds, default=None)


def _latency_name(holder: object, prefix: str) -> str | None:
    return next((name for name in (f"{prefix}Latency", "latency") if getattr(holder, name) is not None), None)
