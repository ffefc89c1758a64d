"""Profiles as the releases of TS 28.541 and ONAP write them, brought into one spelling."""

import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from typing import Any, NamedTuple

from app.model.errors import InvalidInput
from app.model.fields import UNSTORABLE

MAX_ATTRIBUTES = 200
CORE, TOP, RAN = "cNSliceSubnetProfile", "topSliceSubnetProfile", "rANSliceSubnetProfile"
SUBNETS = {name.lower(): name for name in (CORE, TOP, RAN)}
# Objects, or lists of one, whose attributes are the profile's own.
WRAPPERS = {"sliceprofile", "serviceprofile", "sliceprofilelist", "serviceprofilelist", "additionalproperties"}
WRAPPERS |= {"requestinputs", "perfreq", "perfreqembblist", "perfrequrllclist"}
# Real attributes that would pass for slips of enforced ones.
LOOKALIKES = {"maxnumberofconns", "expdatarate", "e2elatency", "servicetype"}
OTHER_NAMES = {
    "sliceProfileId": "serviceProfileId",
    "dLThptPerSliceSubnet": "dLThptPerSlice",
    "uLThptPerSliceSubnet": "uLThptPerSlice",
    "resourceSharingLevel": "networkSliceSharingIndicator",
    "coverageAreas": "coverageArea",
    "coverageAreaList": "coverageArea",
}
LATENCIES = ("latency", "dLLatency", "uLLatency")
NUMBERS = (*LATENCIES, "sst", "maxNumberofUEs", "activityFactor", "expDataRateDL", "expDataRateUL")
NUMBER = re.compile(r"[0-9]{1,15}(\.[0-9]{1,15})?")
SLICE_TYPES = {"embb": 1, "urllc": 2, "miot": 3, "mmtc": 3, "v2x": 4, "hmtc": 5}


class Given(NamedTuple):
    subnet: str  # empty outside any
    name: str
    value: Any


def in_one_spelling(data: dict[str, Any], fields: Collection[str]) -> dict[str, Any]:
    """Where subnets disagree the core's value counts, and the others keep the name of their subnet as a prefix.

    The core's latencies stay nested, as they leave the radio out. The RAN's count only where there is no other."""
    spellings = {name.lower(): OTHER_NAMES.get(name, name) for name in [*fields, *OTHER_NAMES]}
    given = [each for each, _ in zip(_flattened(data, ""), range(MAX_ATTRIBUTES + 1), strict=False)]
    if len(given) > MAX_ATTRIBUTES:
        raise InvalidInput.at("", f"a profile has at most {MAX_ATTRIBUTES} attributes")
    by_subnet: dict[str, dict[str, Any]] = {CORE: {}, "": {}, TOP: {}, RAN: {}}
    for subnet, written, value in given:
        name = _spelled(written, spellings)
        value = _typed(name, value)
        if by_subnet[subnet].setdefault(name, value) != value:
            raise InvalidInput.at(written, "is given twice, with different values")
    has_other_latency = any(name in LATENCIES for subnet in (CORE, "", TOP) for name in by_subnet[subnet])
    attributes: dict[str, Any] = {}
    for subnet, own in by_subnet.items():
        for name, value in own.items():
            is_the_radios = subnet == RAN and name in LATENCIES and has_other_latency
            if subnet == CORE and name in LATENCIES:
                attributes.setdefault(CORE, {})[name] = value
            elif is_the_radios or attributes.setdefault(name, value) != value:
                attributes[f"{subnet or 'profile'}.{name}"] = value
    return _from_the_slice_identity(given, attributes) | attributes


def _flattened(holder: dict[str, Any], subnet: str) -> Iterator[Given]:
    for name, value in holder.items():
        key = name.strip().lower()
        if key in WRAPPERS and isinstance(value, list) and len(value) == 1:
            value = value[0]
        if value in (None, ""):  # how ONAP writes what is not set
            continue
        if isinstance(value, dict) and (key in SUBNETS or key in WRAPPERS):
            yield from _flattened(value, SUBNETS.get(key, subnet))
        elif key in SUBNETS:
            raise InvalidInput.at(name, "should be an object with named fields")
        elif key in WRAPPERS and key.endswith("profilelist"):
            raise InvalidInput.at(name, "should hold one profile; send each by itself")
        else:
            yield Given(subnet, name.strip(), value)


def _spelled(name: str, spellings: dict[str, str]) -> str:
    """A near miss is refused, lest a mistyped bound be ignored."""
    if len(name) > 80 or UNSTORABLE.search(name):
        raise InvalidInput.at(name[:80], "is not the name of an attribute")
    key = name.lower()
    is_known = key in spellings or key in LOOKALIKES or key in WRAPPERS
    if not is_known and (near := get_close_matches(key, spellings.keys() | SUBNETS, n=1, cutoff=0.8)):
        raise InvalidInput.at(name, f"unknown field {name!r}; did you mean {(SUBNETS | spellings)[near[0]]!r}?")
    return spellings.get(key, name)


def _typed(name: str, value: object) -> object:
    if not isinstance(value, str) or name not in NUMBERS:
        return value
    if number := NUMBER.fullmatch(value.strip()):
        return float(number[0]) if number[1] else int(number[0])
    return SLICE_TYPES.get(value.strip().lower(), value) if name == "sst" else value


def _from_the_slice_identity(given: list[Given], attributes: dict[str, Any]) -> dict[str, Any]:
    """The type and the name that follow from the S-NSSAI, for a profile that does not state them."""
    identities = list(dict.fromkeys(each for _, name, value in given for each in _identities(name.lower(), value)))
    named = (_typed("sst", value) for _, name, value in given if name.lower() == "servicetype")
    types = sorted({sst for sst, _ in identities} or {sst for sst in named if isinstance(sst, int)})
    if len(types) > 1 and "sst" not in attributes:
        raise InvalidInput.at("sst", f"is required, as the profile names the slice types {types[0]} and {types[1]}")
    found: dict[str, Any] = {"sst": types[0]} if types else {}
    if identities and identities[0][1]:
        found["serviceProfileId"] = f"{identities[0][0]}-{identities[0][1]}"
    return found


def _identities(name: str, value: object) -> Iterator[tuple[int, str]]:
    """Each S-NSSAI as its type and its differentiator, from `{sst, sd}` or from `1-00000A`."""
    for item in value if isinstance(value, list) else value.split("|") if isinstance(value, str) else [value]:
        fields = {key.lower(): each for key, each in item.items()} if isinstance(item, dict) else {}
        if name == "plmninfolist":
            yield from _identities("snssai", fields.get("snssai"))
        elif name in ("snssai", "snssailist"):
            sst, sd = item.partition("-")[::2] if isinstance(item, str) else (fields.get("sst"), fields.get("sd"))
            if isinstance(sst := _typed("sst", sst), int):
                yield sst, str(getattr(sd, "text", sd or ""))
