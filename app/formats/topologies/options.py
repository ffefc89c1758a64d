"""What users say about a file: the same options as flags of a command and as query parameters."""

import re
from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from app.formats.topologies.quantities import km_per, mbps_per, measure, ms_per, number, rounded, speed
from app.formats.topologies.vocabulary import NAMEABLE, column_key, is_nameable
from app.model.errors import Fault, unknown
from app.model.fields import Document
from app.model.limits import MAX_AMOUNT, MAX_TEXT

DEFAULT_CAPACITY = {"cpu": 64.0, "ram": 256.0}
DEFAULT_BANDWIDTH = 1000.0
DEFAULT_LATENCY_MS = 1.0
BETWEEN_PAIRS = re.compile(r",(?=[^,=]*=)")


class TopologyOptions(Document):
    capacity: list[str] = Field(
        default_factory=list, description="RESOURCE=AMOUNT for nodes that state none of it, such as cpu=64."
    )
    bandwidth: str | None = Field(None, description="For links that state none: Mbit/s, or with a unit such as 10G.")
    latency: str | None = Field(None, description="For links with no delay, length or positions: ms, or with a unit.")
    bandwidth_unit: str | None = Field(None, description="The unit of the file's bare speeds; Mbit/s by default.")
    latency_unit: str | None = Field(None, description="The unit of the file's bare delays; ms by default.")
    length_unit: str | None = Field(None, description="The unit of the file's bare lengths; km by default.")
    mode: Literal["duplex", "shared", "simplex"] | None = Field(None, description="For links that state no mode.")
    keep_ids: bool = Field(False, description="Keep numeric node ids instead of using the nodes' names.")
    network: str | None = Field(None, description="The network to take from a file that holds several.")
    encoding: str | None = Field(None, description="The file's code page, if it is neither Unicode nor Western.")
    decimal_mark: Literal["point", "comma"] | None = Field(None, description="How a CSV file means 1.234 and 1,234.")
    column: list[str] = Field(
        default_factory=list, description="ROLE=NAME: what a column or attribute means, such as source=Near end."
    )
    status: list[str] = Field(
        default_factory=list, description="WORD=STATUS: what a status word means, such as Handed over=up."
    )
    sheet: list[str] = Field(default_factory=list, description="The sheets to take from a workbook.")
    strict: bool = Field(False, description="Refuse the file rather than apply a default or make a guess.")

    def given(self) -> bool:
        """Whether anything is asked that would change what a file says."""
        return bool(self.model_dump(exclude_defaults=True, exclude={"encoding", "strict"}))

    def resources(self) -> dict[str, float]:
        pairs = _pairs(self.capacity, "RESOURCE=AMOUNT, such as cpu=64")
        return {name: _amount(number(amount)) for name, amount in pairs}

    def columns(self) -> list[tuple[str, str]]:
        """Each role with the name of its column."""
        pairs = _pairs(self.column, "ROLE=NAME, such as source=Near end")
        roles: dict[str, tuple[str, str]] = {}
        for role, name in ((role.lower().replace("-", "_"), name) for role, name in pairs):
            if not is_nameable(role):
                known = sorted({*NAMEABLE["link"], *NAMEABLE["node"], "cpu", "ram", "capacity.NAME", "ignore"})
                raise ValueError(f"has an {unknown('role', role, known)} (known: {', '.join(known)})")
            if roles.setdefault(column_key(name), (role, name))[0] != role:
                raise ValueError(f"gives {name[:80]!r} two roles")
        return list(roles.values())

    def statuses(self) -> dict[str, str]:
        form = "WORD=STATUS, where the status is up, draining or down"
        statuses = {column_key(word): status.lower() for word, status in _pairs(self.status, form)}
        if not set(statuses.values()) <= {"up", "draining", "down"}:
            raise ValueError(f"should be {form}")
        return statuses

    def units(self) -> dict[str, float]:
        """The factors for bare numbers, by role."""
        factors = {
            "bandwidth": mbps_per(self.bandwidth_unit or ""),
            "latency": ms_per(self.latency_unit or ""),
            "length": km_per(self.length_unit or ""),
        }
        return {role: factor for role, factor in factors.items() if factor}

    def bandwidth_mbps(self) -> float:
        return DEFAULT_BANDWIDTH if self.bandwidth is None else _amount(speed(self.bandwidth)[0])

    def latency_ms(self) -> float:
        return DEFAULT_LATENCY_MS if self.latency is None else _amount(measure(self.latency, ms_per)[0])

    def faults(self) -> Iterator[Fault]:
        readers = {"capacity": self.resources, "bandwidth": self.bandwidth_mbps, "latency": self.latency_ms}
        for name, read in (readers | {"column": self.columns, "status": self.statuses}).items():
            try:
                read()
            except ValueError as error:
                given = getattr(self, name)
                yield Fault(name, f"{(given if isinstance(given, str) else ','.join(given))[:80]!r} {error}")
        for role, units in (
            ("bandwidth", "a unit such as bit/s, kbit/s, Mbit/s, Gbit/s or byte/s"),
            ("latency", "ns, us, ms or s"),
            ("length", "m, km, ft or mi"),
        ):
            if getattr(self, f"{role}_unit") is not None and role not in self.units():
                yield Fault(f"{role}_unit", f"should be {units}")


def _pairs(entries: list[str], form: str) -> Iterator[tuple[str, str]]:
    for pair in (pair for entry in entries for pair in BETWEEN_PAIRS.split(entry)):
        name, _, value = map(str.strip, pair.partition("="))
        if not value or not 0 < len(name) <= MAX_TEXT:
            raise ValueError(f"should be {form}")
        yield name, value


def _amount(value: float) -> float:
    if not 0 <= value <= MAX_AMOUNT:
        raise ValueError(f"should be between 0 and {MAX_AMOUNT:,}")
    return rounded(value)
