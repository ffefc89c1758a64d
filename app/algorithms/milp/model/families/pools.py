"""Like functions on one node that run their copies together."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from math import gcd

from app.algorithms.milp.model.families.demand import define_own_copies, load, most_load, take_copies
from app.algorithms.milp.model.families.order import grouped
from app.algorithms.milp.model.parts import Build, PoolChoice, Presence
from app.algorithms.milp.model.program import Linear, Variable, times, total
from app.model.amounts import MILLION, whole_copies
from app.model.claim import CopyKind, Member
from app.model.pools import Pool

MOST_FOR_PATTERNS = 8


def define_pools(build: Build, presences: Sequence[Presence]) -> None:
    for (node, kind), alike in grouped(presences, lambda each: (each.node, CopyKind.of(each.function))).items():
        members = [Member.of(each.part.bid, each.function) for each in alike]
        name = build.network.node_ids[node]
        open_pools = {pool.id: pool for member in members for pool in build.snapshot.pools.open_to(member, kind)}
        parts = {each.part for each in alike}
        # A slice pays for the copies that it adds to those of the slices before it.
        in_turn = len(parts) > 1 and any(part.bid.request.max_cost is not None for part in parts)
        live = [pool for pool in open_pools.values() if pool.node == name and (pool.spare or in_turn)]
        if len(alike) == 1 and not live:
            define_own_copies(build, alike[0])
        elif len(alike) <= MOST_FOR_PATTERNS and not in_turn and all(each.traffic is None for each in alike):
            _define_patterns(build, alike, members, live, kind.copy_capacity)
        else:
            _define_assignment(build, alike, members, live, kind.copy_capacity, in_turn)
        build.program.clock.check()


def _define_patterns(
    build: Build, alike: list[Presence], members: list[Member], live: list[Pool], capacity: int
) -> None:
    """Each function pays for copies of its own, and a binary for each set that saves by pooling pays some back."""
    program, loads = build.program, tuple(most_load(each) for each in alike)
    # One function is there either centrally or distributed, so it never pools with itself.
    friends = tuple(
        sum(1 << at for at, other in enumerate(members) if other != member and member.agrees_with(other))
        for member in members
    )
    chosen: list[list[Variable]] = [[] for _ in alike]
    for each in alike:
        define_own_copies(build, each)
    for pool in (None, *live):
        welcome = sum(1 << at for at, member in enumerate(members) if pool is None or pool.welcomes(member))
        savings = _savings(loads, friends, welcome, capacity, pool.spare if pool else 0)
        patterns = program.variables("pattern", savings, integer=True)
        for group, pattern in patterns.items():
            take_copies(build, alike[0], -savings[group], pattern)
            inside = [at for at in range(len(alike)) if group >> at & 1]
            build.pools.append(PoolChoice(pool.id if pool else None, [(alike[at], pattern) for at in inside]))
            for at in inside:
                chosen[at].append(pattern)
        if pool and len(patterns) > 1:
            program.require("one_pattern_per_pool", total(patterns.values()) <= 1)
    for each, own in zip(alike, chosen, strict=True):
        if own:
            program.require("one_pattern", total(own) <= each.on)


@lru_cache(maxsize=1024)
def _savings(
    loads: tuple[int, ...], friends: tuple[int, ...], welcome: int, capacity: int, spare: int
) -> dict[int, int]:
    """The copies saved by each consenting set (as bits) that saves more than it would by parting."""
    apart = _best_savings(loads, friends, capacity)
    saved = _saved(loads, friends, welcome, capacity, spare)
    return {
        group: saving
        for group, saving in saved.items()
        if saving > 0 and all(saving > saved[rest] + apart[group ^ rest] for rest in _subsets(group) if rest or spare)
    }


def _saved(loads: tuple[int, ...], friends: tuple[int, ...], welcome: int, capacity: int, spare: int) -> dict[int, int]:
    groups = {0: (0, 0)}  # the load, and the copies that the members need alone
    for at, own in enumerate(loads):
        if welcome >> at & 1:
            joinable = [(group, sums) for group, sums in groups.items() if not group & ~friends[at]]
            groups |= {
                g | 1 << at: (joint + own, alone + whole_copies(own, capacity)) for g, (joint, alone) in joinable
            }
    return {group: alone - whole_copies(joint - spare, capacity) for group, (joint, alone) in groups.items()}


@lru_cache(maxsize=256)
def _best_savings(loads: tuple[int, ...], friends: tuple[int, ...], capacity: int) -> list[int]:
    """For each set, the most that dividing it into new pools saves."""
    saved, best = _saved(loads, friends, -1, capacity, 0), [0]
    for group in range(1, 1 << len(loads)):
        best.append(max(saved.get(group ^ rest, 0) + best[rest] for rest in _subsets(group)))
    return best


def _subsets(group: int) -> list[int]:
    """All but the whole."""
    subsets, rest = [], group
    while rest:
        rest = (rest - 1) & group
        subsets.append(rest)
    return subsets


def _define_assignment(
    build: Build, alike: list[Presence], members: list[Member], live: list[Pool], capacity: int, in_turn: bool
) -> None:
    """Each function joins one pool: a live one, or a new one; the k-th new one has none of the first k functions."""
    program, everyone = build.program, range(len(alike))
    refusing = [(a, b) for a, b in combinations(everyone, 2) if not members[a].agrees_with(members[b])]
    pools: list[tuple[Pool | None, list[int]]]
    pools = [(pool, [at for at in everyone if pool.welcomes(members[at])]) for pool in live]
    # Two new pools whose members all agree never need fewer copies than one, so some pair keeps them apart.
    for first in everyone if in_turn else range(min(len(alike), len({at for pair in refusing for at in pair}) or 1)):
        pools.append((None, list(everyone[first:])))
    joins = [program.variables("joins", welcome, integer=True) for _, welcome in pools]
    brings: list[dict[int, Linear]] = [{} for _ in pools]
    for at, each in enumerate(alike):
        own, most = (
            {number: joined[at] for number, joined in enumerate(joins) if at in joined},
            most_load(each) / MILLION,
        )
        program.require("one_pool", total(own.values()) == each.on)
        shares = own if each.traffic is None or not most else build.weigh(own, load(each) / most)
        for number, share in shares.items():
            brings[number][at] = times(most, share)
    for (pool, _), joined, brought in zip(pools, joins, brings, strict=True):
        for first, second in refusing:
            if first in joined and second in joined:
                program.require("consent", joined[first] + joined[second] <= 1)
        _define_copies(build, alike, joined, brought, capacity, pool.spare if pool else 0, in_turn)
        build.pools.append(PoolChoice(pool.id if pool else None, [(alike[at], on) for at, on in joined.items()]))


def _define_copies(
    build: Build,
    alike: list[Presence],
    joined: dict[int, Variable],
    brought: dict[int, Linear],
    capacity: int,
    spare: int,
    in_turn: bool,
) -> None:
    """The copies added to one pool; `in_turn`, after each slice and no more than its load calls for."""
    program, so_far, before = build.program, list[int](), 0
    grain = gcd(capacity, spare, *(most_load(alike[at]) if alike[at].traffic is None else 1 for at in joined))
    for turn in grouped(joined, lambda at: alike[at].part.position if in_turn else 0).values():
        so_far += turn
        most = whole_copies(sum(most_load(alike[at]) for at in so_far), capacity)
        copies = program.variable("pool_copies", integer=True, most=most)
        demand, supply = total(brought[at] for at in so_far), (capacity * copies + spare) / MILLION
        program.limit("copies_serve_load", demand, supply)
        if in_turn:
            program.limit("no_idle_copy", supply, demand + (capacity - grain) / MILLION)
        for at in turn:
            if alike[at].traffic is None and most_load(alike[at]) > spare:
                least = whole_copies(most_load(alike[at]) - spare, capacity)
                program.require("copies_for_one", least * joined[at] <= copies)
        take_copies(build, alike[turn[0]], 1, copies - before, most)
        before = copies
