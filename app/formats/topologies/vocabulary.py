"""What the names of columns and attributes mean, whatever their case, spacing, unit and depth."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from app.formats.topologies.quantities import BYTES, cores_per, gb_per, km_per, mbps_per, ms_per, squash
from app.model.errors import InvalidInput, unknown

Kind = Literal["node", "link"]
PerUnit = Callable[[str], float | None]
LONGEST_NAME = 200
ASKED = -1  # the rank of a column that the user has named
NESTED = 100


class Meaning(NamedTuple):
    role: str
    rank: int = 0  # where two attributes have one role, the lower comes first
    factor: float | None = None  # from a unit in the name


def _meanings(**names_by_role: str) -> dict[str, Meaning]:
    return {
        name: Meaning(role, rank) for role, names in names_by_role.items() for rank, name in enumerate(names.split())
    }


OF_BOTH = _meanings(
    status="status operstatus operstate operationalstatus operationalstate adminstatus adminstate administrativestatus"
    " administrativestate lifecycle lifecyclestate lifecyclestatus provisioningstatus installstatus",
    state="state enabled active isactive isenabled inservice up isup operational",
    disabled="disabled isdisabled down isdown failed shutdown outofservice decommissioned planned",
    unit_cost="unitcost",
)
NODE_NAMES = OF_BOTH | _meanings(
    id="id nodeid node",
    name="name label nodename hostname site",
    lat="lat latitude",
    lon="lon longitude lng long",
    pair="pos position coordinates coords",
    capacity="capacity resources nodecap nodecapacity cap",
    operator="operator",
    functions="functions",
    labels="labels",
    processing_ms="processingms",
    internal="internal",
    junction="hyperedge",
    ignored="x y z graphics labelgraphics geocodeid geocodeappend geocodecountry",
)
LINK_NAMES = OF_BOTH | _meanings(
    id="id cid ref reference",
    bandwidth="bandwidth bw capacity cap fwdcap speed rate datarate bitrate",
    committed="cir commit commitrate committed committedrate committedbandwidth committedinformationrate"
    " availablebandwidth availablebw availablecapacity reservablebandwidth usablebandwidth usablecapacity",
    reverse_bandwidth="bwdcap reversebandwidth reversecapacity",
    raw_speed="speedraw",
    unit="unit units uom",
    label="label name",
    type="type",
    latency="latency delay propagationdelay owd",
    rtt="rtt roundtriptime roundtrip roundtripdelay roundtriplatency rtd ping",
    jitter="jitter delayvariation",
    length="length distance dist",
    mode="mode duplex",
    directed="directed",
    bidirectional="bidirectional",
    direction="direction directionality",
)
UNITS: dict[str, PerUnit] = (
    dict.fromkeys(("bandwidth", "committed", "reverse_bandwidth"), mbps_per)
    | dict.fromkeys(("latency", "rtt", "jitter"), ms_per)
    | {"length": km_per}
)
ONLY_A_UNIT = {"km": Meaning("length", 9, 1.0), "miles": Meaning("length", 9, km_per("miles"))}
ONLY_A_UNIT |= {unit: Meaning("bandwidth", 99, mbps_per(unit)) for unit in ("kbps", "mbps", "gbps", "mbits", "gbits")}
QUANTITIES = sorted((name for name, meaning in LINK_NAMES.items() if meaning.role in UNITS), key=len, reverse=True)
RESOURCE_UNITS: dict[str, PerUnit] = (
    dict.fromkeys(("cpu", "cpus", "vcpu", "vcpus", "cores"), cores_per)
    | dict.fromkeys(("ram", "mem", "memory"), partial(gb_per, step=1024))
    | dict.fromkeys(("storage", "disk"), partial(gb_per, step=1000))
)
NAMEABLE: dict[Kind, set[str]] = {
    "link": {*UNITS, "source", "target", "id", "label", "status", "mode", "risk_groups", "unit_cost"}
    | {"bandwidth_unit", "latency_unit", "length_unit"},
    "node": {"id", "name", "lat", "lon", "operator", "status", "functions", "risk_groups", "unit_cost"},
}

OF_A_LINK = re.compile("link|edge|circuit|cable|connection")
OF_A_NODE = re.compile("node|site|device")
QUALIFIERS = re.compile(
    "(?:link|edge|circuit|cable|connection|fibre|fiber|span|route|line|port|interface|service|total|maximum|max"
    "|average|avg|mean|measured|nominal|installed|provisioned|oneway|value)*"
)
ROUND_TRIP = re.compile("rtt|rtd|roundtrip|twoway")
RISK_GROUPS = re.compile(
    r"(?:shared|fibre|fiber|cable|link|node|site|te)*(?:risk(?:link)?group|sharedrisk|srlg|srng|srg|duct|conduit|trench)s?"
    r"(?:ids?|names?|numbers?|no|refs?|codes?|values?|list)?(?:\d*|[abz])"
)
LIKE_A_STATUS = re.compile(r"\bstatus\b|\b(?:oper|admin)\w* state\b")
ANY_RESOURCE = re.compile(r"capacity[ ._:]+(.+)")
RESOURCE = re.compile(
    r"(?:total|numberof|num|max)?(v?cpus?(?!ize)|cores|ram|memory|mem|gpus?|storage|disk|rb)"
    r"(?:capacity|cap|cores|count|total|size|max)?(?:in)?(.*)"
)
UNIT_IN_BRACKETS = re.compile(r"\s*[(\[]([^)\]]*).*")
COLUMN_NUMBER = re.compile(r" ?\(column (\d+)\)$")
WORD = re.compile(r"[A-Z]{2,}(?![a-z])|[^\W\d_][^\W\dA-Z_]*")
# What such a member holds belongs to the node or link itself.
CONTAINERS = {"properties", "props", "attributes", "attrs", "data", "metadata", "meta", "vars", "labels", "tags"}
CONTAINERS |= {"customfields", "params", "parameters", "options", "opts", "config", "info", "spec", "graph"}
PORTS = {"sourceport", "targetport"}
ANYWHERE = {*UNITS, "lat", "lon", "risk_groups"}
NOT_A_SUPPLY = re.compile(
    r"\b(?:used|usage|utili[sz]\w*|util|load|traffic|demands?|consumed|reserved|allocated|residual|free|peak|current"
    r"|stats|statistics|counters?|cost|price|percent|pct|ratio|units?|thresholds?|graphics|style|viz|[kmgt]?hz)\b|%"
)
LIKE_A_SPEED = re.compile(
    r"bandw|bandbr|\bbw\b|speed|capaci|kapazit|throughput|bit ?rate|\bd[ée]bit\b|\b[kmgt]? ?(?:bps|bit)\b"
    r"|^(?:up|down)load$"
)
LIKE_A_DELAY = re.compile(r"laten[cz]|\b(?:delay|rtt|rtd|ping)\b|round ?trip")
NOT_A_DELAY = re.compile(
    r"\b(?:var\w*|jitter|std\w*|dev\w*|anomal\w*|hold|carrier|restor\w*|start\w*|install\w*|deliver\w*|days?|weeks?"
    r"|units?|class|count|loss|interval|timeout|cost|weight|thresholds?)\b|%"
)


class Vocabulary:
    """The meanings of one file's names, with the columns that the user has named."""

    def __init__(self, asked: Iterable[tuple[str, str]] = ()) -> None:
        self.asked = {column_key(name): (role, name) for role, name in asked}
        self.met: set[str] = set()
        self.known: dict[Kind, dict[str, Meaning | None]] = {"node": {}, "link": {}}

    def meaning(self, kind: Kind, name: str) -> Meaning | None:
        known = self.known[kind]
        if name not in known:
            short = name[-LONGEST_NAME:]
            meaning_of = link_meaning if kind == "link" else node_meaning
            known[name] = self._as_asked(kind, short) or meaning_of(COLUMN_NUMBER.sub("", short))
        return known[name]

    def check_all_met(self) -> None:
        for key, (role, name) in self.asked.items():
            if key not in self.met:
                kinds = [kind for kind in self.known if _role_of(kind, role)]
                cause = unknown("column", name, dict.fromkeys(name for kind in kinds for name in self.known[kind]))
                raise InvalidInput.at("", f"{cause} (option: column {role})")

    def _as_asked(self, kind: Kind, name: str) -> Meaning | None:
        if not self.asked:
            return None
        number = COLUMN_NUMBER.search(name)
        key = number[1] if number and number[1] in self.asked else column_key(name)
        if key not in self.asked or not (role := _role_of(kind, self.asked[key][0])):
            return None
        self.met.add(key)
        per = units_of(role)
        return Meaning(role, ASKED, _unit_at_end(COLUMN_NUMBER.sub("", name), per) if per else None)


def numbered(name: str, position: int) -> str:
    """A column's name, set apart from others like it. The option `column` can then name it by its number."""
    return name if COLUMN_NUMBER.search(name) else f"{name} (column {position + 1})".lstrip()


def column_key(name: str) -> str:
    return squash(name) or name


def is_nameable(role: str) -> bool:
    return any(_role_of(kind, role) for kind in NAMEABLE)


def units_of(role: str) -> PerUnit | None:
    return UNITS.get(role) or RESOURCE_UNITS.get(role.removeprefix("resource:"))


def words_of(name: str) -> str:
    return " ".join(WORD.findall(name)).lower() + " %" * ("%" in name)


@lru_cache(maxsize=1024)
def node_meaning(name: str) -> Meaning | None:
    return _at_any_depth(name, _node_meaning) or _possible_status(name)


@lru_cache(maxsize=1024)
def link_meaning(name: str) -> Meaning | None:
    if meaning := _at_any_depth(name, _link_meaning):
        return meaning
    words = words_of(name)
    if meaning := _possible_status(name):
        return meaning
    if LIKE_A_DELAY.search(words) and not NOT_A_DELAY.search(words) and "[]" not in name:
        return Meaning("possible_delay", 0, _unit_at_end(name, ms_per))
    if LIKE_A_SPEED.search(words) and not NOT_A_SUPPLY.search(words):
        return Meaning("possible_speed", 0, _unit_at_end(name, mbps_per))
    return None


def own_name(name: str) -> str | None:
    """The last step of a path such as properties.tier, if all steps before it merely hold attributes."""
    *parents, last = name.split(".")
    return last if all(squash(parent) in CONTAINERS and "[" not in parent for parent in parents) else None


def _possible_status(name: str) -> Meaning | None:
    """Such as "Order status", which counts if its words are those of a status."""
    own = own_name(name)
    return Meaning("possible_status") if own and LIKE_A_STATUS.search(words_of(own)) else None


def _risk_groups(word: str) -> Meaning | None:
    return Meaning("risk_groups") if RISK_GROUPS.fullmatch(word) else None


def _role_of(kind: Kind, asked: str) -> str | None:
    if asked == "ignore":
        return "ignored"
    if asked in NAMEABLE[kind]:
        return asked
    meaning = _node_meaning(asked) if kind == "node" else None
    return meaning.role if meaning and meaning.role.startswith("resource:") else None


def _at_any_depth(name: str, meaning_of: Callable[[str], Meaning | None]) -> Meaning | None:
    """A nested attribute is named by its path, with dots. A list on the way, marked [], holds other things."""
    if "[]" in name:
        return None
    if meaning := meaning_of(name):
        return meaning
    if ":" in name and (meaning := meaning_of(name.rpartition(":")[2])):  # a YANG module's prefix
        return meaning
    parent, _, rest = name.partition(".")
    if not rest or not (meaning := _at_any_depth(rest, meaning_of)):
        return None
    role = meaning.role
    if squash(parent) in ("unit", "units") and role in UNITS:
        return Meaning(f"{role}_unit")
    is_measure = role.removesuffix("_unit") in ANYWHERE or role.startswith("resource:") or rest == "coordinates"
    is_own = squash(parent) in CONTAINERS or (squash(parent) in PORTS and role in ("status", "state", "type"))
    if is_own or (is_measure and not NOT_A_SUPPLY.search(words_of(parent))):
        return meaning._replace(rank=meaning.rank + NESTED)
    return None


def _node_meaning(name: str) -> Meaning | None:
    other = ANY_RESOURCE.fullmatch(name.strip().lower())
    if resource := RESOURCE.fullmatch(squash(other[1] if other else name)):
        role, unit = f"resource:{resource[1]}", resource[2]
        if unit in ("unit", "units"):
            return Meaning(f"{role}_unit")
        per = units_of(role)
        if not unit or (per and per(unit)):
            return Meaning(role, 0, per(unit) if per else None)
    if other:
        return Meaning(f"resource:{other[1]}")
    word = squash(UNIT_IN_BRACKETS.sub("", name)).removesuffix("deg")
    return NODE_NAMES.get(word) or OF_BOTH.get(_without(OF_A_NODE, word)) or _risk_groups(word)


def _link_meaning(name: str) -> Meaning | None:
    word = squash(name)
    if meaning := LINK_NAMES.get(word) or LINK_NAMES.get(_without(OF_A_LINK, word)) or _risk_groups(word):
        return meaning
    word = _without(QUALIFIERS, word)
    if meaning := _quantity(word) or ONLY_A_UNIT.get(word) or OF_BOTH.get(word) or _risk_groups(word):
        return (
            meaning._replace(factor=meaning.factor * 8) if _is_in_bytes(meaning, name) and meaning.factor else meaning
        )
    if ROUND_TRIP.search(word):  # as in "Latency (RTT, ms)" or min_rtt_us
        meaning = _quantity(_without(QUALIFIERS, ROUND_TRIP.sub("", word)))
        if meaning and meaning.role == "latency":
            return meaning._replace(role="rtt")
        if "rtt" in (words := words_of(name).split()) and (factor := ms_per(words[-1])) and "rtt" in words[-2:]:
            return Meaning("rtt", 9, factor)
    return None


def _quantity(word: str) -> Meaning | None:
    for stem in QUANTITIES:
        if word.startswith(stem):
            meaning, unit = LINK_NAMES[stem], _without(QUALIFIERS, word[len(stem) :])
            per = UNITS[meaning.role]
            if unit in ("unit", "units", "uom"):
                return Meaning(f"{meaning.role}_unit", meaning.rank)
            if not unit:
                return meaning
            # "Speed B" is that of the side B.
            if unit != "b" and (factor := per(unit) or per(unit.removeprefix("in"))):
                return meaning._replace(factor=factor)
    return None


def _is_in_bytes(meaning: Meaning, name: str) -> bool:
    """MB/s and Mb/s differ only in their case, which a squashed name has lost."""
    return UNITS.get(meaning.role) is mbps_per and "byte" not in name.lower() and bool(BYTES.search(name))


def _unit_at_end(name: str, per: PerUnit) -> float | None:
    if brackets := UNIT_IN_BRACKETS.search(name):
        return per(brackets[1])
    starts = [word.start() for word in WORD.finditer(name)][-3:]
    tails = (name[start:] for start in starts if name[start:].lower() not in ("b", "t", "s"))
    return next(filter(None, map(per, tails)), None)


def _without(prefix: re.Pattern[str], word: str) -> str:
    return word[match.end() :] if (match := prefix.match(word)) else word
