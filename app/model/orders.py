"""The orders in which a chain may visit its functions, and the hops that follow from one."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple

from app.model.amounts import limit_to_micro, scaled, to_micro
from app.model.request_parts import SOURCE, TARGET, Chain, Function


class Hop(NamedTuple):
    start: str
    end: str
    rate: int  # millionths of Mbit/s
    max_latency: float  # millionths of ms


class Traffic(NamedTuple):
    hops: list[Hop]
    entering: dict[str, int]


def chain_traffic(chain: Chain, order: Sequence[str], functions: Mapping[str, Function]) -> Traffic:
    """The hops to route, which leave out an end that the chain lacks, and the traffic entering each function.

    For a chain with several sources, this is what each of them brings.
    """
    traffic, back = Traffic([], {}), to_micro(chain.return_bandwidth)
    for hop in every_hop(chain, order, functions):
        if hop.end != TARGET:
            traffic.entering[hop.end] = hop.rate + back
        if (hop.start != SOURCE or chain.has_source) and (hop.end != TARGET or chain.target):
            traffic.hops.append(hop)
    return traffic


def every_hop(chain: Chain, order: Sequence[str], functions: Mapping[str, Function]) -> list[Hop]:
    """Also from a source, and to a target, that the chain lacks."""
    rules = {(rule.start, rule.end): rule for rule in chain.hops} if chain.hops else {}
    rate, start, hops = to_micro(chain.bandwidth), SOURCE, []
    for end in (*order, TARGET):
        rule = rules.get((start, end))
        if rule and rule.bandwidth is not None:
            rate = to_micro(rule.bandwidth)
        elif start != SOURCE:
            rate = scaled(rate, functions[start].rate_factor)
        hops.append(Hop(start, end, rate, limit_to_micro(rule.max_latency_ms) if rule else inf))
        start = end
    return hops


def is_allowed(chain: Chain, order: Sequence[str]) -> bool:
    if order == chain.functions and not (chain.before or chain.adjacent):
        return True
    if sorted(order) != sorted(chain.functions):
        return False
    at = {name: position for position, name in enumerate(order)}
    return (
        all(at[name] == position or name in chain.flexible for position, name in enumerate(chain.functions))
        and all(at[first] < at[second] for first, second in chain.before)
        and all(at[first] + 1 == at[second] for first, second in chain.adjacent)
    )


class OutOfSteps(Exception):
    """The search for an order used up its steps."""


class OrderSearch:
    """Builds orders one position at a time, remembering the beginnings that lead nowhere."""

    def __init__(self, chain: Chain, steps: float = float("inf")) -> None:
        self.chain, self.steps = chain, steps
        self.flexible = [name for name in chain.functions if name in chain.flexible]
        self.earlier: dict[str, set[str]] = {name: set() for name in chain.functions}
        self.directly_after: dict[str, set[str]] = {name: set() for name in chain.functions}
        for first, second in chain.before + chain.adjacent:
            self.earlier[second].add(first)
        for first, second in chain.adjacent:
            self.directly_after[first].add(second)

    def may_follow(self, visited: frozenset[str], last: str | None) -> list[str]:
        """The functions that may take the next position; not each of them need lead to a whole order."""
        listed = self.chain.functions[len(visited)]
        choices = [name for name in self.flexible if name not in visited] if listed in self.flexible else [listed]
        forced = self.directly_after[last] if last else set()
        return [name for name in choices if self.earlier[name] <= visited and forced <= {name}]

    def orders(self) -> Iterator[list[str]]:
        """Every allowed order, lazily, beginning with the listed one if that is allowed."""
        size, found = len(self.chain.functions), 0
        if not size:
            yield []
            return
        order: list[str] = []
        dead: set[tuple[frozenset[str], str]] = set()
        stack = [(frozenset[str](), iter(self.may_follow(frozenset(), None)), 0)]
        while stack:
            visited, choices, found_before = stack[-1]
            name = next(choices, None)
            if name is None:
                stack.pop()
                if order:
                    last = order.pop()
                    if found == found_before:
                        dead.add(self._state(visited, last))
                continue
            self.steps -= 1
            if self.steps < 0:
                raise OutOfSteps
            reached = visited | {name}
            if len(reached) == size:
                if not self.directly_after[name]:
                    found += 1
                    yield [*order, name]
            elif self._state(reached, name) not in dead:
                order.append(name)
                stack.append((reached, iter(self.may_follow(reached, name)), found))

    def _state(self, visited: frozenset[str], last: str) -> tuple[frozenset[str], str]:
        return visited, last if self.directly_after[last] else ""


def allowed_orders(chain: Chain) -> Iterator[list[str]]:
    """Lazy: twelve flexible functions have 479 million orders. The chain must have passed validation."""
    return OrderSearch(chain).orders() if len(chain.flexible) > 1 else iter([list(chain.functions)])
