"""Who hosts on which node, indexed so that checking isolation never walks through the live slices."""

import copy
from collections.abc import Collection, Iterator, Mapping

from app.model.claim import Claim, Party

Group = tuple[str | None, ...]


class Residents:
    def __init__(self) -> None:
        # group of slices -> node -> how many of the group host there
        self._counts: dict[Group, dict[str, int]] = {}
        self._guests: Mapping[
            Group, dict[str, int]
        ] = {}  # likewise, of slices that are there for only a part of the time

    def add(self, claim: Claim, sign: int) -> None:
        for group, hosts in memberships(claim):
            self._count(group, hosts, sign)

    def with_guests(self, guests: Mapping[Group, dict[str, int]]) -> "Residents":
        """What is added to the result is added to these too."""
        residents = copy.copy(self)
        residents._guests = guests
        return residents

    @property
    def active(self) -> Collection[str]:
        """The nodes that host anything."""
        return self._nodes("active").keys()

    def closed_to(self, party: Party) -> set[str]:
        """The nodes where this slice's isolation, or a resident's, forbids it to host."""
        if party.isolation == "dedicated":
            return set(self._nodes("all"))
        if party.isolation == "tenant":
            everyone, own = self._nodes("all"), self._nodes("tenant", party.tenant)
        else:
            everyone, own = self._nodes("isolation", "tenant"), self._nodes("closed by", party.tenant)
        closed = {node for node, count in everyone.items() if count > own.get(node, 0)}
        closed.update(self._nodes("isolation", "dedicated"), self._nodes("avoiding", party.tenant, party.name))
        for name in party.avoid_slices:
            closed.update(self._nodes("named", party.tenant, name))
        return closed

    def copy(self) -> "Residents":
        residents = Residents()
        residents._counts = {group: dict(nodes) for group, nodes in self._counts.items()}
        residents._guests = self._guests
        return residents

    def _nodes(self, *group: str | None) -> dict[str, int]:
        counts, guests = self._counts.get(group, {}), self._guests.get(group)
        return counts | {node: count + counts.get(node, 0) for node, count in guests.items()} if guests else counts

    def _count(self, group: Group, nodes: Collection[str], sign: int) -> None:
        counts = self._counts.setdefault(group, {})
        for node in nodes:
            counts[node] = counts.get(node, 0) + sign
            if not counts[node]:
                del counts[node]
        if not counts:
            del self._counts[group]


def memberships(claim: Claim) -> Iterator[tuple[Group, Collection[str]]]:
    """Each group that the slice is in, with the nodes where it counts for it."""
    yield ("active",), claim.hosts
    for group in _groups(claim.party):
        yield group, claim.central_hosts


def groups_for(party: Party) -> Iterator[Group]:
    """Those that `closed_to` reads for this slice, or for the same slice with less isolation."""
    yield from (("isolation", "tenant"), ("isolation", "dedicated"), ("closed by", party.tenant))
    yield "avoiding", party.tenant, party.name
    yield from (("named", party.tenant, name) for name in party.avoid_slices)
    if party.isolation != "shared":
        yield from (("all",), ("tenant", party.tenant))


def _groups(party: Party) -> Iterator[Group]:
    yield from (("all",), ("tenant", party.tenant))
    if party.isolation != "shared":
        yield "isolation", party.isolation
    if party.isolation == "tenant":
        yield "closed by", party.tenant
    if party.name is not None:
        yield "named", party.tenant, party.name
    for name in party.avoid_slices:
        yield "avoiding", party.tenant, name


def may_be_neighbours(first: Party, second: Party) -> bool:
    """Whether two slices may both host on one node; one side's objection binds both."""
    levels = first.isolation, second.isolation
    if "dedicated" in levels:
        return False
    if first.tenant != second.tenant:
        return "tenant" not in levels
    return first.name not in second.avoid_slices and second.name not in first.avoid_slices
