"""A slice, as a tenant asks for it."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field

from app.model import limits
from app.model.clock import parse_time
from app.model.errors import Fault
from app.model.fields import Amount, Document, Factor, Flag, Id, Items, PositiveAmount, Time
from app.model.request_parts import Avoid, Chain, Deploy, Function, Isolation, Protection, Trust, VirtualLink
from app.model.request_rules import request_faults
from app.model.window import Window

Objective = Literal["cost", "hops", "latency", "energy"]


class Method(Document):
    """How to decide; a batch states it once for all its slices."""

    algorithm: Id = "auto"
    objective: Objective = "cost"
    options: dict[Id, Any] = Field(
        default_factory=dict, description="time_limit_s, seed, prove, solver, and the algorithm's own."
    )


class SliceRequest(Method):
    substrate: Id | None = Field(None, description="Required, except inside a batch.")
    name: Id | None = Field(None, description="Unique among the tenant's live slices.")
    functions: Items[Function] = Field(default_factory=list, max_length=limits.MAX_FUNCTIONS)
    chains: Items[Chain] = Field(default_factory=list, max_length=limits.MAX_CHAINS)
    links: Items[VirtualLink] = Field(default_factory=list, max_length=limits.MAX_VIRTUAL_LINKS)
    distinct_hosts: Flag = Field(False, description="No two of its functions on one node.")
    anti_affinity: Items[Items[Id]] = Field(
        default_factory=list,
        max_length=limits.MAX_FUNCTIONS,
        description="Groups of functions; no two of a group on one node.",
    )
    trust: Trust = Field(default_factory=Trust)
    isolation: Isolation = Field(default_factory=Isolation)
    protection: Protection | None = Field(None, description="Reserve a backup for each hop and virtual link.")
    avoid: Avoid | None = Field(None, description="Parts that may neither host nor carry the slice.")
    allow_partial: Flag = Field(False, description="Place as many functions as fit; only without chains.")
    value: Amount = Field(1, description="What admitting it is worth in a batch.")
    max_cost: Factor | None = None
    start_at: Time | None = Field(None, description="RFC 3339, with an offset. A time in the past means now.")
    end_at: Time | None = Field(None, description="Then it expires. With no end and no duration, it never does.")
    duration_s: PositiveAmount | None = Field(None, description="In place of end_at; it counts from the start.")
    hold_s: PositiveAmount | None = Field(None, description="It expires unless it is confirmed within this time.")
    deploy: Deploy | None = Field(None, description="Once admitted, instantiate it through this orchestrator.")

    def faults(self) -> Iterator[Fault]:
        yield from request_faults(self)
        if self.protection:
            paths = {"chains": [c.max_paths for c in self.chains], "links": [v.max_paths for v in self.links]}
            for split in (f"{part}[{at}]" for part, own in paths.items() for at, most in enumerate(own) if most > 1):
                yield Fault(f"{split}.max_paths", "should be 1 with protection, since protected flows do not split")
        if self.end_at and self.duration_s:
            yield Fault("end_at", "a slice has either end_at or duration_s, not both")
        if self.end_at and self.start_at and parse_time(self.end_at) <= parse_time(self.start_at):
            yield Fault("end_at", "should be later than start_at")

    def window(self, now: float) -> Window:
        """If it is admitted now."""
        start = parse_time(self.start_at) if self.start_at else now
        if self.duration_s:
            return Window.between(start if start > now else None, round(max(start, now) + self.duration_s, 6))
        return Window.between(start if start > now else None, parse_time(self.end_at) if self.end_at else None)

    def apart_groups(self) -> list[list[str]]:
        """Groups of functions of which no two may share a node."""
        return [[function.id for function in self.functions]] if self.distinct_hosts else self.anti_affinity

    def replicated(self) -> frozenset[str]:
        """The functions that may run on several nodes. Every replica serves a chain, so each of them is in one."""
        names = [function.id for function in self.functions if function.max_replicas > 1]
        if not names:
            return frozenset()
        return frozenset(name for name in names if any(name in chain.functions for chain in self.chains))

    @property
    def is_coverage(self) -> bool:
        return any(chain.sources is not None for chain in self.chains) or bool(self.replicated())
