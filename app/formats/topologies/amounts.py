"""A link's bandwidth and delay, from whichever of its attributes state them."""

import math
import re
from collections.abc import Iterator

from app.formats.topologies.attributes import STARTS_AS_NUMBER, Attributes, Stated, leaves
from app.formats.topologies.draft import Draft, as_text
from app.formats.topologies.options import TopologyOptions
from app.formats.topologies.positions import Point, distance_km
from app.formats.topologies.quantities import (
    BYTES,
    LONGEST,
    Rate,
    km_per,
    mbps_per,
    measure,
    ms_per,
    only_rate_in,
    rate_in,
    rounded,
    speed,
    squash,
)
from app.formats.topologies.tally import Remark, Tally
from app.formats.topologies.vocabulary import NOT_A_SUPPLY, ROUND_TRIP, UNITS, Vocabulary, words_of
from app.model.limits import MAX_AMOUNT

MS_PER_KM = 0.005
KM_WITHIN_A_SITE = 1.0
HUGE_MBPS = 1e7
# In an attribute of unknown meaning, 5G may be a generation, 300M a length and E1 a port.
SURELY_A_RATE = re.compile(
    r"\d\s*[kmgt](?:bit|bps|b/s)|\d\s*g(?:b|ig)?e\b|\dg?[- ]?base|\b(?:oc|stm|otu)[- ]?\d"
    r"|(?<![\w.])(?:\d+x)?(?:1|2\.5|10|25|40|50|100|200|400|800)g\b",
    re.IGNORECASE,
)
SAYS_ROUND_TRIP = re.compile(r"(.*\S)\s+\(?(?:rtt|rtd|round[- ]?trip)\)?", re.IGNORECASE)

FROM_LABEL = Remark("bandwidth of {parts} read from a label: {listing}")
FROM_RANGE = Remark("bandwidth of {parts} is the lower end of a range: {listing}")
FROM_BUNDLE = Remark("bandwidth of {parts} is the sum of a bundle: {listing}")
GUESSED = Remark("bandwidth of {parts} read from {examples}, which looks like a speed (option: column)", True)
LOWEST = Remark("bandwidth of {parts} is the lowest of several speeds, that of {examples}")
AS_BYTES = Remark("a capital B is taken as bytes for {parts}: {examples}")
BARE_SPEED = Remark("bandwidth of {parts} has no unit and is taken as Mbit/s (option: bandwidth-unit)", True)
HUGE = Remark(
    "bandwidth of {parts} is 10 Tbit/s or more; if the file means bit/s, give the option bandwidth-unit", True
)
NO_SPEED = Remark("bandwidth {listing} Mbit/s for {parts} without any, by default (option: bandwidth)", True)
SPEED_AS_ASKED = Remark("bandwidth {listing} Mbit/s for {parts} without any, as asked")
NO_RATE = Remark("no speed found in the label of {parts}: {examples}")
BARE_DELAY = Remark("{listing} of {parts} has no unit and is taken as ms (option: latency-unit)", True)
BARE_LENGTH = Remark("length of {parts} has no unit and is taken as km (option: length-unit)", True)
HALVED = Remark("latency of {parts} is half the round-trip time in {examples}")
GUESSED_DELAY = Remark("latency of {parts} read from {examples}, which looks like a delay (option: column)", True)
HIGHEST = Remark("latency of {parts} is the highest of several delays, that of {examples}")
FROM_LENGTH = Remark(f"latency of {{parts}} follows from the length, at {MS_PER_KM} ms/km")
FROM_DISTANCE = Remark(f"latency of {{parts}} follows from the great-circle distance, at {MS_PER_KM} ms/km")
ONE_SITE = Remark(f"{{parts}} between nodes at one position counted as {KM_WITHIN_A_SITE:g} km")
NO_DELAY = Remark(
    "latency {listing} ms for {parts} with no delay, length or positions, by default (option: latency)", True
)
DELAY_AS_ASKED = Remark("latency {listing} ms for {parts} with no delay, length or positions, as asked")


class Amounts:
    def __init__(self, draft: Draft, options: TopologyOptions, vocabulary: Vocabulary, tally: Tally) -> None:
        self.options, self.vocabulary, self.tally = options, vocabulary, tally
        self.marks, self.units = draft.marks, options.units() | draft.units
        self.default_bandwidth, self.default_latency = options.bandwidth_mbps(), options.latency_ms()

    def bandwidth(self, stated: Attributes) -> float:
        """In Mbit/s. A committed or available rate caps that of the line."""
        if stated.is_asked("bandwidth") and not stated.is_asked("committed"):
            return self._lowest(stated, stated.all("bandwidth"))
        line = self._line_rate(stated)
        if "committed" not in stated:
            return self._guessed(stated) if line is None else line
        committed = self._lowest(stated, stated.all("committed"))
        if line is not None and committed < line:
            self.tally.add(LOWEST, stated.place, stated.all("committed")[0].name)
        return committed if line is None else min(line, committed)

    def latency(self, stated: Attributes, start: Point | None, end: Point | None) -> float:
        """In ms, one way."""
        if "latency" in stated and not (stated.is_asked("rtt") and not stated.is_asked("latency")):
            return self._highest(stated, "latency")
        if "rtt" in stated:
            return self._highest(stated, "rtt")
        if found := list(self._possible_delays(stated)):
            self.tally.add(GUESSED_DELAY, stated.place, max(found)[1])
            return max(found)[0]
        if "length" in stated:
            self.tally.add(FROM_LENGTH, stated.place)
            return max(self._km(stated, length) for length in _comparable(stated.all("length"))) * MS_PER_KM
        if start and end:
            km = distance_km(start, end)
            self.tally.add(FROM_DISTANCE if km else ONE_SITE, stated.place)
            return (km or KM_WITHIN_A_SITE) * MS_PER_KM
        remark = DELAY_AS_ASKED if self.options.latency else NO_DELAY
        self.tally.add(remark, stated.place, f"{self.default_latency:.15g}")
        return self.default_latency

    def delay(self, stated: Attributes, delay: Stated) -> float:
        """In ms, halved if its name or its value says that it is a round-trip time."""
        is_halved = delay.meaning.role == "rtt"
        if isinstance(delay.value, str) and (said := SAYS_ROUND_TRIP.fullmatch(delay.value[:LONGEST])):
            delay, is_halved = delay._replace(value=said[1]), True
        ms, has_unit = stated.parse(delay, measure, ms_per, self.marks)
        ms *= self._factor(stated, delay, has_unit, "latency", BARE_DELAY)
        if is_halved:
            self.tally.add(HALVED, stated.place, delay.name)
        return ms / 2 if is_halved else ms

    def speed(self, stated: Attributes, rate: Stated) -> float:
        text = as_text(rate.value) or ""
        try:
            mbps, has_unit = speed(stated.use(rate), self.marks)
        except ValueError as error:
            if not (within := only_rate_in(text)) or within.is_range or text.lstrip().startswith("-"):
                raise stated.fault(rate, str(error)) from None
            return self._from_text(stated, text, within)
        spelling = text if has_unit else rate.name
        if "B" in spelling and BYTES.search(spelling):
            self.tally.add(AS_BYTES, stated.place, spelling)
        mbps *= self._factor(stated, rate, has_unit, "bandwidth", HUGE if mbps >= HUGE_MBPS else BARE_SPEED)
        if mbps > MAX_AMOUNT:
            raise stated.fault(rate, f"is more than {MAX_AMOUNT:,} Mbit/s; give its unit (option: bandwidth-unit)")
        return mbps

    def _km(self, stated: Attributes, length: Stated) -> float:
        km, has_unit = stated.parse(length, measure, km_per, self.marks)
        return km * self._factor(stated, length, has_unit, "length", BARE_LENGTH)

    def _factor(self, stated: Attributes, amount: Stated, has_unit: bool, role: str, if_bare: Remark) -> float:
        if has_unit:
            return 1.0
        if factor := stated.unit_of(amount, f"{role}_unit", "unit") or self.units.get(role):
            return factor
        self.tally.add(if_bare, stated.place, amount.meaning.role)
        return 1.0

    def _line_rate(self, stated: Attributes) -> float | None:
        labels = [*stated.all("label"), *stated.all("type")]
        label, text, rate = min(_without_members(list(_rates_in(labels))), key=_doubt, default=(None, "", None))
        mbps = stated.read("raw_speed", measure, mbps_per)[0] / 1e6 if "raw_speed" in stated else None
        if mbps:  # the Topology Zoo derives it from these
            for same in (*stated.all("bandwidth"), *stated.all("bandwidth_unit")):
                stated.use(same)
        elif "bandwidth" in stated:
            mbps = self._lowest(stated, stated.all("bandwidth"))
        elif label and rate:
            stated.use(label)
            return self._from_text(stated, text, rate)
        else:
            return None
        # The Zoo states the speed of one member of a bundle, and its size only in the label.
        of_the_zoo = "raw_speed" in stated or "bandwidth_unit" in stated
        if of_the_zoo and label and rate and rate.members > 1 and math.isclose(mbps, rate.member, rel_tol=0.02):
            stated.use(label)
            return self._from_text(stated, text, rate._replace(member=mbps))
        return mbps

    def _guessed(self, stated: Attributes) -> float:
        """Before the default applies, anything that looks like a speed is tried."""
        if found := list(self._possible_speeds(stated)):
            mbps, name = min(found)
            self.tally.add(GUESSED, stated.place, name)
            return mbps
        remark = SPEED_AS_ASKED if self.options.bandwidth else NO_SPEED
        self.tally.add(remark, stated.place, f"{self.default_bandwidth:.15g}")
        if label := stated.peek("label"):
            self.tally.add(NO_RATE, stated.place, label)
        return self.default_bandwidth

    def _possible_speeds(self, stated: Attributes) -> Iterator[tuple[float, str]]:
        for attribute, whole in list(stated.unused.items()):
            for name, value in leaves(whole, attribute):
                meaning, text = self.vocabulary.meaning("link", name), (as_text(value) or "")[:LONGEST]
                if meaning and meaning.role == "possible_speed" and re.search(r"\d", text):
                    if self._can_read(Stated(name, value, meaning), whole):
                        yield self.speed(stated, Stated(name, value, meaning)), name
                    elif not self.options.bandwidth:
                        cause = "may be the link's speed, but cannot be read (option: bandwidth, or column ignore=NAME)"
                        raise stated.fault(Stated(name, value, meaning), cause)
                elif meaning is None and (rate := _sure_rate(name, text)):
                    stated.unused.pop(name, None)
                    yield rate.mbps, name

    def _possible_delays(self, stated: Attributes) -> Iterator[tuple[float, str]]:
        for possible in stated.all("possible_delay"):
            if STARTS_AS_NUMBER.match(as_text(possible.value) or ""):
                role = "rtt" if ROUND_TRIP.search(squash(possible.name)) else "latency"
                yield self.delay(stated, possible._replace(meaning=possible.meaning._replace(role=role))), possible.name

    def _can_read(self, possible: Stated, whole: object) -> bool:
        """Not so one of a list, or a bare number under a name with an unknown unit in brackets."""
        try:
            has_unit = speed(possible.value, self.marks)[1]
        except ValueError:
            return False
        is_in_brackets = possible.name.endswith((")", "]"))
        return not isinstance(whole, list) and (has_unit or bool(possible.meaning.factor) or not is_in_brackets)

    def _from_text(self, stated: Attributes, text: str, rate: Rate) -> float:
        remark = FROM_RANGE if rate.is_range else FROM_BUNDLE if rate.members > 1 else FROM_LABEL
        self.tally.add(remark, stated.place, f"{text[:60]!r} as {rounded(rate.mbps):.15g} Mbit/s")
        return rate.mbps

    def _lowest(self, stated: Attributes, rates: list[Stated]) -> float:
        read = [(rounded(self.speed(stated, rate)), rate.name) for rate in _comparable(rates)]
        if min(read)[0] != max(read)[0]:
            self.tally.add(LOWEST, stated.place, min(read)[1])
        return min(read)[0]

    def _highest(self, stated: Attributes, role: str) -> float:
        read = [(self.delay(stated, delay), delay.name) for delay in _comparable(stated.all(role))]
        if rounded(min(read)[0]) != rounded(max(read)[0]):
            self.tally.add(HIGHEST, stated.place, max(read)[1])
        return max(read)[0]


def _comparable(rivals: list[Stated]) -> list[Stated]:
    """The best name, and each other that states its unit or is its equal. A bare `capacity` may count channels."""
    best = rivals[0]
    return [best, *(rival for rival in rivals[1:] if _has_unit(rival) or rival.meaning == best.meaning)]


def _has_unit(amount: Stated) -> bool:
    if amount.meaning.factor:
        return True
    try:
        per = UNITS[amount.meaning.role]
        return (speed(amount.value) if per is mbps_per else measure(amount.value, per))[1]
    except ValueError:
        return False


def _sure_rate(name: str, text: str) -> Rate | None:
    return rate_in(text) if SURELY_A_RATE.search(text) and not NOT_A_SUPPLY.search(words_of(name)) else None


def _rates_in(labels: list[Stated]) -> Iterator[tuple[Stated, str, Rate]]:
    for label in labels:
        for _, value in leaves(label.value):
            if rate := rate_in(text := (as_text(value) or "")[:LONGEST]):
                yield label, text, rate


def _without_members(found: list[tuple[Stated, str, Rate]]) -> list[tuple[Stated, str, Rate]]:
    """Beside a label STM-64x2, a type STM-64 describes one member of the bundle."""
    members = {rate.member for _, _, rate in found if rate.members > 1}
    return [each for each in found if each[2].members > 1 or each[2].member not in members]


def _doubt(found: tuple[Stated, str, Rate]) -> tuple[bool, float]:
    """Beside 100G, a label E1 names a port."""
    return not SURELY_A_RATE.search(found[1]), found[2].mbps
