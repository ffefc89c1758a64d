"""Copies that like functions on one node run together. Nothing here walks through a pool's members."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from hashlib import blake2s
from itertools import count

from app.model.amounts import whole_copies
from app.model.claim import CopyKind, Member, Share

Term = tuple[str | None, ...]
Audience = tuple[CopyKind, str | None]  # a kind, and the only tenant that may join; None for any


@dataclass
class Pool:
    id: str
    node: str
    kind: CopyKind
    load: int = 0
    members: dict[Member, int] = field(default_factory=dict)
    terms: Counter[Term] = field(default_factory=Counter, compare=False, repr=False)  # how many members state each

    @property
    def copies(self) -> int:
        return whole_copies(self.load, self.kind.copy_capacity)

    @property
    def spare(self) -> int:
        """The load that it can take without another copy."""
        return -self.load % self.kind.copy_capacity

    @property
    def audience(self) -> Audience:
        return self.kind, next(iter(self.members)).tenant if self.terms["own tenant only",] else None

    def welcomes(self, member: Member) -> bool:
        terms = self.terms
        has_strangers = terms["tenant", member.tenant] < len(self.members)
        if has_strangers and (member.share != "any" or terms["own tenant only",]):
            return False
        named = (terms["named", member.tenant, name] for name in member.share_except)
        if terms["refuses", member.tenant, member.name] or any(named):
            return all(map(member.agrees_with, self.members))  # a slice never refuses itself
        return True

    def add(self, member: Member, load: int) -> None:
        self.members[member] = load
        self.load += load
        self.terms.update(_terms_of(member))

    def remove(self, member: Member) -> None:
        self.load -= self.members.pop(member)
        for term in _terms_of(member):
            self.terms[term] -= 1
            if not self.terms[term]:
                del self.terms[term]

    def without_members(self) -> "Pool":
        """For counting what one slice's functions would add to it."""
        return Pool(self.id, self.node, self.kind, self.load)

    def copy(self) -> "Pool":
        return Pool(self.id, self.node, self.kind, self.load, dict(self.members), self.terms.copy())


class Pools:
    def __init__(self, pools: Iterable[Pool] = ()) -> None:
        self.by_id: dict[str, Pool] = {}
        self._by_audience: dict[Audience, dict[str, Pool]] = {}
        for pool in pools:
            self._put_in(pool)

    def __iter__(self) -> Iterator[Pool]:
        return iter(self.by_id.values())

    def open_to(self, member: Member, kind: CopyKind) -> list[Pool]:
        """The live pools, on any node, that this function may join."""
        groups = (self._by_audience.get((kind, tenant), {}) for tenant in (None, member.tenant))
        return [pool for group in groups for pool in group.values() if pool.welcomes(member)]

    def fresh_id(self, slice_id: str, function: str, node: str) -> str:
        """An id for a pool that this function starts; it gives away no name."""
        seeds = (repr((slice_id, function, node, attempt)).encode() for attempt in count())
        names = (f"pool-{blake2s(seed, digest_size=8).hexdigest()}" for seed in seeds)
        return next(name for name in names if name not in self.by_id)

    def join(self, share: Share) -> int:
        """Returns the number of copies added."""
        pool = self._take_out(share.pool) if share.pool in self.by_id else Pool(share.pool, share.node, share.kind)
        before = pool.copies
        pool.add(share.member, share.load)
        self._put_in(pool)
        return pool.copies - before

    def leave(self, share: Share) -> int:
        """Returns the number of copies freed."""
        pool = self._take_out(share.pool)
        before = pool.copies
        pool.remove(share.member)
        if pool.members:
            self._put_in(pool)
        return before - pool.copies

    def copy(self) -> "Pools":
        return Pools(pool.copy() for pool in self)

    def _put_in(self, pool: Pool) -> None:
        self.by_id[pool.id] = self._by_audience.setdefault(pool.audience, {})[pool.id] = pool

    def _take_out(self, id: str) -> Pool:
        pool = self.by_id.pop(id)
        group = self._by_audience[pool.audience]
        del group[id]
        if not group:
            del self._by_audience[pool.audience]
        return pool


def _terms_of(member: Member) -> Iterator[Term]:
    yield "tenant", member.tenant
    if member.share != "any":
        yield ("own tenant only",)
    if member.name is not None:
        yield "named", member.tenant, member.name
    for name in member.share_except:
        yield "refuses", member.tenant, name
