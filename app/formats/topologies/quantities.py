"""Numbers, speeds, delays and lengths as people write them. What cannot be read raises ValueError with the cause."""

import math
import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

LONGEST = 200
BLANKS = {"", "-", "–", "—", "?", "n/a", "na", "#n/a", "nan", "none", "null", "unknown", "tbd", "tbc"}
MBPS_BY_PREFIX = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
MS_BY_UNIT = {
    name: factor
    for factor, names in (
        (1e-6, "ns nsec nanosecond nanoseconds"),
        (1e-3, "us usec usecs micros microsecond microseconds"),
        (1.0, "ms msec msecs millis millisecond milliseconds"),
        (1e3, "s sec secs second seconds"),
    )
    for name in names.split()
}
KM_BY_UNIT = {
    name: factor
    for factor, names in (
        (1.0, "km kms kilometer kilometers kilometre kilometres"),
        (1e-3, "m meter meters metre metres"),
        (1e-5, "cm centimeters centimetres"),
        (1.609344, "mi mile miles"),
        (0.0009144, "yd yards"),
        (0.0003048, "ft foot feet"),
        (0.0000254, "in inch inches"),
    )
    for name in names.split()
}
CORES_BY_UNIT = dict.fromkeys(("core", "cores", "cpu", "cpus", "vcpu", "vcpus"), 1.0) | {"m": 1e-3, "millicores": 1e-3}
NAMED_RATES = {"t1": 1.544, "ds1": 1.544, "t3": 44.736, "ds3": 44.736, "e1": 2.048, "e3": 34.368, "e4": 139.264}
NAMED_RATES |= {"otu1": 2500.0, "otu2": 1e4, "otu3": 4e4, "otu4": 1e5, "fe": 100.0, "fastethernet": 100.0}
NAMED_RATES |= dict.fromkeys(("ge", "gbe", "gige", "gigabit", "gigabitethernet"), 1e3)
MBPS_PER_LEVEL = {"oc": 51.84, "sts": 51.84, "stm": 155.52}

SPEED_UNIT = re.compile(r"(|k|kilo|m|mega?|g|giga?|t|tera)(?:(bytes?|bits?|b)(?:s|ps|sec|persec|persecond)?)?")
SIZE_UNIT = re.compile(r"(?:([kmgtp])(i)?)?(?:b|bytes?)?")
BYTES = re.compile(r"[Bb]yte|BYTE|B(?:/s|ps)")
GROUPING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
PLAIN = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,20})?(?:[eE][0-9]{1,2})?")
AMOUNT = re.compile(r"([-+]?[\d.,]*\d[.]?(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
WITH_POINT = re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:,\d{3})+|\d*)(?:\.\d*)?(?:[eE][-+]?\d+)?")
SWAP_MARKS = str.maketrans(".,", ",.")
PLAIN_SIGNS = {ord("−"): "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
RATE = re.compile(
    r"""(?<![a-z0-9.,])(?:(?P<times>\d{1,3})\s*[x×*]\s*)?(?:
        (?P<hierarchy>oc|sts|stm)[- ]?(?P<level>\d{1,4})c?
      | (?P<named>(?-i:[TE])[- ]?[134]|ds[- ]?[13]|otu[- ]?[1-4]
          |fe|fast[- ]?ethernet|gb?e|gig[- ]?e|gigabit(?:\ ethernet)?
        )(?![-/:.]\d|\ \d+/)  # E1-1 and ge-0/0/1 are ports
      | (?P<base>\d{1,4}(?:\.5)?)(?P<giga>g?)[- ]?base(?:-?[a-z0-9]+)*+
      | (?![345]g\ +[a-z]{2})  # "5G backhaul" is a generation
        (?:(?P<low>\d[\d.,]*)\s*(?:-|–|to)\s*)?(?P<amount>\d[\d.,]*)[- ]?
        (?P<unit>(?:[kmgt](?:ilo|ega|iga|era)?|(?=bit|bps))(?:bits?|b)(?:ps|/sec|/s)?
          |g(?:b|ig)?[- ]?e|gig|(?-i:[KMGTg]))
    )(?:\s*[x×*]\s*(?P<times_after>\d{1,3}))?(?![a-z0-9])""",
    re.IGNORECASE | re.VERBOSE,
)


class Marks(NamedTuple):
    """What a file means by the mark in 1.234 or 1,234. A mark that is in neither field is ambiguous."""

    decimal: str = "."
    grouping: str = ","


POINT, COMMA = Marks(".", ","), Marks(",", ".")


class Figure(str):
    """A number that a program wrote, so its point is a decimal one whatever the text around it uses."""


class Rate(NamedTuple):
    member: float
    members: int = 1
    is_range: bool = False

    @property
    def mbps(self) -> float:
        return self.member * self.members


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in BLANKS)


def squash(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return _squashed(name[:LONGEST])


@lru_cache(maxsize=4096)
def _squashed(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.translate(PLAIN_SIGNS).lower().replace("µ", "u").replace("μ", "u"))


def mbps_per(unit: str, *, capital_b_is_bytes: bool = True) -> float | None:
    if not (name := squash(unit)) or not (match := SPEED_UNIT.fullmatch(name)):
        return None
    in_bytes = "byte" in name or (capital_b_is_bytes and BYTES.search(unit))
    return MBPS_BY_PREFIX[match[1][:1]] * (8 if in_bytes else 1)


def ms_per(unit: str) -> float | None:
    return MS_BY_UNIT.get(squash(unit))


def km_per(unit: str) -> float | None:
    return KM_BY_UNIT.get(squash(unit))


def cores_per(unit: str) -> float | None:
    return CORES_BY_UNIT.get(squash(unit))


def gb_per(unit: str, step: int) -> float | None:
    """`step` is how many MB make a GB. A GiB counts as a GB."""
    if not (name := squash(unit)) or not (match := SIZE_UNIT.fullmatch(name)):
        return None
    return float(1024 if match[2] else step) ** (" kmgtp".index(match[1] or " ") - 3)


def number_and_unit(value: object, marks: Marks = POINT) -> tuple[float, str]:
    if isinstance(value, Figure):
        marks = POINT
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        return float(value), ""
    if isinstance(value, str) and PLAIN.fullmatch(value) and (marks.decimal == "." or value[-4:-3] != "."):
        return float(value), ""
    if isinstance(value, str) and (match := _amount(value)):
        digits = match[1]
        if either := TWO_READINGS.fullmatch(digits):
            if either[1] not in marks:
                raise ValueError(
                    f"may be {digits.replace(either[1], '')} or {digits.replace(',', '.')}; "
                    "say which with the option decimal-mark (point or comma)"
                )
            return float(digits.replace(either[1], "." if either[1] == marks.decimal else "")), match[2]
        for spelling in (digits, digits.translate(SWAP_MARKS)):
            if WITH_POINT.fullmatch(spelling) and math.isfinite(amount := float(spelling.replace(",", ""))):
                return amount, match[2]
    raise ValueError("is not a number")


def number(value: object, marks: Marks = POINT) -> float:
    amount, unit = number_and_unit(value, marks)
    if unit:
        raise ValueError("is not a plain number")
    return amount


def measure(value: object, per: Callable[[str], float | None], marks: Marks = POINT) -> tuple[float, bool]:
    """An amount in our unit, and whether the value named a unit at all."""
    amount, unit = number_and_unit(value, marks)
    if amount < 0:
        raise ValueError("is negative")
    if not unit:
        return amount, False
    if (factor := per(unit)) is None:
        raise ValueError("has an unknown unit")
    return amount * factor, True


def speed(value: object, marks: Marks = POINT) -> tuple[float, bool]:
    """As `measure`, in Mbit/s, and also a whole line rate such as STM-4 or 2x10GE."""
    try:
        return measure(value, mbps_per, marks)
    except ValueError:
        if isinstance(value, str) and len(value) <= LONGEST and (match := RATE.fullmatch(value.strip().upper())):
            rate = _rate(match, marks)
            if rate and not rate.is_range:
                return rate.mbps, True
        raise


def degrees(value: object) -> float:
    # No coordinate runs into the thousands, so any mark in it is a decimal one.
    amount, rest = number_and_unit(value, COMMA if isinstance(value, str) and "," in value else POINT)
    side = rest.strip("° ").upper()
    if side not in ("", "N", "E", "S", "W"):
        raise ValueError("is not in decimal degrees")
    return -abs(amount) if side in ("S", "W") else amount


@lru_cache(maxsize=1024)
def rate_in(label: str) -> Rate | None:
    """The first line rate in free text; of a range, its lower end."""
    return next(filter(None, (_rate(match, POINT) for match in RATE.finditer(label))), None)


def only_rate_in(text: str) -> Rate | None:
    """The line rate in text that has no other number, such as "10G wave"."""
    match = RATE.search(text) if len(text) <= LONGEST else None
    if match is None or re.search(r"\d", text[: match.start()] + text[match.end() :]):
        return None
    return _rate(match, POINT)


def marks_shown_by(cells: Iterable[str]) -> Marks | None:
    """The convention that a table's unambiguous numbers agree on."""
    shown = set()
    for cell in cells:
        has_mark = ("." in cell or "," in cell) and not isinstance(cell, Figure)
        if has_mark and (match := _amount(cell)) and not TWO_READINGS.fullmatch(match[1]):
            with_point = WITH_POINT.fullmatch(match[1])
            if bool(with_point) != bool(WITH_POINT.fullmatch(match[1].translate(SWAP_MARKS))):
                shown.add(POINT if with_point else COMMA)
    return shown.pop() if len(shown) == 1 else None


def rounded(amount: float) -> float:
    """To the six decimals of an amount, without losing one that is not zero."""
    return max(round(amount, 6), 1e-6) if amount > 0 else amount


def _amount(text: str) -> re.Match[str] | None:
    return AMOUNT.fullmatch(GROUPING.sub("", text.strip().translate(PLAIN_SIGNS))) if len(text) <= LONGEST else None


def _rate(match: re.Match[str], marks: Marks) -> Rate | None:
    members = int(match["times"] or 1) * int(match["times_after"] or 1)
    if match["hierarchy"]:
        return Rate(MBPS_PER_LEVEL.get(match["hierarchy"].lower(), 0) * int(match["level"]), members)
    if match["base"]:
        return Rate(float(match["base"]) * (1e3 if match["giga"] else 1), members)
    if match["named"]:
        named = NAMED_RATES.get(squash(match["named"]))
        return Rate(named, members) if named else None
    try:
        amount = number(match["low"] or match["amount"], marks)
    except ValueError:
        return None
    return Rate(amount * MBPS_BY_PREFIX.get(match["unit"][0].lower(), 1e-6), members, bool(match["low"]))
