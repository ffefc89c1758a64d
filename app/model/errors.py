"""What is raised for input that cannot be taken."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

MOST_FAULTS_SHOWN = 20


class Fault(NamedTuple):
    path: str
    message: str

    def __str__(self) -> str:
        return f"{self.path}: {self.message}" if self.path else self.message


class InvalidInput(Exception):
    """Each fault names a place (a field's path, or a file and line) and a cause."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults[:MOST_FAULTS_SHOWN])
        self.faults = [Fault(_printable(path), _printable(message)) for path, message in faults[:MOST_FAULTS_SHOWN]]

    def __str__(self) -> str:
        return "; ".join(map(str, self.faults))

    @classmethod
    def at(cls, path: str, message: str) -> "InvalidInput":
        return cls(Fault(path, message))

    def under(self, prefix: str) -> "InvalidInput":
        """The same faults, as seen from an enclosing document."""
        return InvalidInput(*(Fault(f"{prefix}.{path}" if path else prefix, message) for path, message in self.faults))


def refuse(faults: Iterable[Fault]) -> None:
    """Raise if there is any fault, without looking for more than are shown."""
    found = list(islice(faults, MOST_FAULTS_SHOWN))
    if found:
        raise InvalidInput(*found)


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, with the nearest known one or, where they are few, all of them."""
    names = list(known)
    message = f"unknown {kind} {name[:80]!r}{hint(name, names)}"
    if 0 < len(names) <= 20:
        message += f" (known: {', '.join(names)})"
    return message


def hint(name: str, known: Iterable[str]) -> str:
    """The end of a message that suggests the nearest known name, whatever its letter case; or nothing."""
    by_lower = {each.lower(): each for each in islice(known, 2000)}
    nearest = get_close_matches(name[:80].lower(), by_lower, n=1)
    return f"; did you mean {by_lower[nearest[0]]!r}?" if nearest else ""


def unknown_names(path: str, kind: str, names: Iterable[str], known: Collection[str]) -> Iterator[Fault]:
    for position, name in enumerate(names):
        if name not in known:
            yield Fault(path.format(position), unknown(kind, name, known))


def _printable(text: str) -> str:
    return text[:2000].encode(errors="backslashreplace").decode().replace("\0", "\\0")


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few, for a message."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
