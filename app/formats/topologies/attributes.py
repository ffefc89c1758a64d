"""The attributes of one node or link, by role, with an account of those that were not read."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from app.formats.topologies.draft import as_text
from app.formats.topologies.quantities import is_blank, squash
from app.formats.topologies.vocabulary import ASKED, NESTED, Kind, Meaning, Vocabulary, units_of
from app.model.errors import InvalidInput

T = TypeVar("T")
READ_WHOLE = {"capacity", "unit_cost", "processing_ms", "labels", "ignored"}
NEVER_BLANK = {"id", "name", "operator"}
STARTS_AS_NUMBER = re.compile(r"\s*[-+.]?\d")
BETWEEN_GROUPS = re.compile(r"[,;|\n]")
NUMBERS = re.compile(r"\d+(?:\s+\d+)+")


class Stated(NamedTuple):
    name: str  # with dots, if it is nested
    value: Any
    meaning: Meaning


class Attributes:
    """Blank values count as absent. Whatever is read leaves `unused`; `peek` and `all` only look."""

    __slots__ = ("place", "stated", "unused")

    def __init__(self, place: str, attributes: dict[str, Any], vocabulary: Vocabulary, kind: Kind) -> None:
        self.place = place
        self.stated: dict[str, list[Stated]] = {}
        self.unused: dict[str, Any] = {}
        self._add(attributes, "", vocabulary, kind)

    def _add(self, attributes: dict[str, Any], path: str, vocabulary: Vocabulary, kind: Kind) -> None:
        for key, value in attributes.items():
            name = path + key
            meaning = vocabulary.meaning(kind, name)
            if isinstance(value, dict) and not (meaning and meaning.role in READ_WHOLE):
                if not meaning or (value := with_its_unit(value)) is attributes[key]:
                    self._add(value, f"{name}.", vocabulary, kind)
                    continue
                # Whatever stands beside the value, such as NetBox's label of a status, is still accounted for.
                self.unused |= {f"{name}.{other}": "" for other in attributes[key].keys() - {"value", "unit", "units"}}
            if value is None or value == "" or (meaning and _says_nothing(meaning, value)):
                continue
            self.unused[name] = value
            if meaning and not _is_something_else(meaning, value):
                rivals = self.stated.setdefault(meaning.role, [])
                rivals.append(Stated(name, value, meaning))
                if len(rivals) > 1:
                    rivals.sort(key=lambda rival: rival.meaning.rank)

    def __contains__(self, role: str) -> bool:
        return role in self.stated

    def all(self, role: str) -> list[Stated]:
        """The best first. Those that the user has named shut out the others."""
        found = self.stated.get(role, [])
        return [each for each in found if each.meaning.rank == ASKED] if self.is_asked(role) else found

    def is_asked(self, role: str) -> bool:
        return role in self.stated and self.stated[role][0].meaning.rank == ASKED

    def use(self, stated: Stated) -> Any:
        self.unused.pop(stated.name, None)
        return stated.value

    def value(self, role: str) -> Any:
        return self.use(self.stated[role][0]) if role in self.stated else None

    def peek(self, role: str) -> str:
        return (as_text(self.stated[role][0].value) or "") if role in self.stated else ""

    def text(self, role: str) -> str:
        if text := self.peek(role):
            self.value(role)
        return text

    def read(self, role: str, parse: Callable[..., T], *arguments: object) -> T:
        return self.parse(self.stated[role][0], parse, *arguments)

    def parse(self, stated: Stated, parse: Callable[..., T], *arguments: object) -> T:
        try:
            return parse(self.use(stated), *arguments)
        except ValueError as error:
            raise self.fault(stated, str(error)) from None

    def fault(self, stated: Stated, cause: str) -> InvalidInput:
        return InvalidInput.at(self.place, f"{stated.name[-80:]} {stated.value!r:.60} {cause}")

    def unit_of(self, stated: Stated, *unit_roles: str) -> float | None:
        """The factor for a bare number: from its name, or from a column of units."""
        role = stated.meaning.role
        per = units_of(role)
        for unit in (unit for name in (f"{role}_unit", *unit_roles) for unit in self.all(name)) if per else ():
            text = as_text(unit.value) or ""
            # The Topology Zoo writes GB/s for Gbit/s.
            factor = per and per(text.replace("B", "b") if stated.name == "LinkSpeed" else text)
            if unit.meaning.role == "unit" and (unit.name not in self.unused or (not factor and _is_a_unit(text))):
                continue  # it is the unit of another attribute
            if not factor:
                raise self.fault(unit, f"is not a unit for {stated.name[-80:]}")
            if stated.meaning.factor not in (None, factor):
                if unit.meaning.role != f"{role}_unit" or len(self.stated[role]) > 1:
                    continue
                raise self.fault(unit, f"contradicts the unit in the name {stated.name[-80:]!r}")
            self.use(unit)
            return factor
        return stated.meaning.factor

    def risk_groups(self) -> list[str]:
        groups = (group for stated in self.all("risk_groups") for group in self.parse(stated, _groups))
        return list(dict.fromkeys(groups))

    def unused_names(self) -> Iterator[str]:
        return (path for name, value in self.unused.items() for path, _ in leaves(value, name))


def leaves(value: object, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each plain value at any depth, with its path, as in ports[].speed."""
    if isinstance(value, dict):
        for name, member in value.items():
            yield from leaves(member, f"{path}.{name}" if path else name)
    elif isinstance(value, list):
        for item in value:
            yield from leaves(item, f"{path}[]" if isinstance(item, dict) else path)
    elif value is not None:
        yield path, value


def with_its_unit(value: Any) -> Any:
    """{"value": 10, "unit": "Gbit/s"} as one text; anything else as it is."""
    if not isinstance(value, dict) or (text := as_text(value.get("value"))) is None:
        return value
    unit = as_text(value.get("unit", value.get("units")))
    return f"{text} {unit}" if unit else value["value"]


def truth(value: object) -> bool:
    word = (as_text(value) or "").strip().lower().removesuffix(".0")
    if word not in ("0", "false", "no", "n", "1", "true", "yes", "y"):
        raise ValueError("should be true or false")
    return word in ("1", "true", "yes", "y")


def _says_nothing(meaning: Meaning, value: object) -> bool:
    if meaning.role == "status" and isinstance(value, str) and value.strip().lower() in ("unknown", "?", "tbd", "tbc"):
        return False  # not knowing is no promise that a part works
    return meaning.role not in NEVER_BLANK and is_blank(value)


def _is_something_else(meaning: Meaning, value: object) -> bool:
    """Whether a nested name only looks like an amount's, as in hardware.cpu: Xeon."""
    if meaning.rank < NESTED or not (units_of(meaning.role) or meaning.role.startswith("resource:")):
        return False
    text = as_text(value) or ""
    return not (STARTS_AS_NUMBER.match(text) or (meaning.role == "bandwidth" and text))


def _is_a_unit(text: str) -> bool:
    return any(per(text) for role in ("bandwidth", "latency", "length") if (per := units_of(role)))


def _groups(value: object) -> list[str]:
    if isinstance(value, list):
        names = [as_text(item.get("id") if isinstance(item, dict) else item) for item in value]
    elif (text := as_text(value)) is not None:
        parts = text.split() if NUMBERS.fullmatch(text) else BETWEEN_GROUPS.split(text.strip("[] "))
        names = [part.strip("'\" ") for part in parts if squash(part) not in ("", "no", "false")]
    else:
        names = [None]
    if None in names:
        raise ValueError("should be names of risk groups")
    return [name for name in names if name]
