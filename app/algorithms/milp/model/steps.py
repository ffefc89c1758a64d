"""The orders of a chain as a small layered graph: each allowed order is a walk from its source to its target."""

from collections.abc import Mapping
from fractions import Fraction
from math import gcd, prod
from typing import NamedTuple

from app.model.amounts import MILLION, limit_to_micro, scaled, to_micro
from app.model.limits import MAX_AMOUNT
from app.model.orders import OrderSearch
from app.model.request_parts import SOURCE, TARGET, Chain, Function

MOST_TRACKED = 6  # flexible functions that a walk is known to visit once; each doubles the work of listing steps
MOST_EXTRA_RATES = 80
MOST_RATE = 2 * MAX_AMOUNT * MILLION  # more than any link carries


class Stop(NamedTuple):
    """A function at a position, entered at a rate; the rate is None where it is left to a variable."""

    name: str
    position: int
    entering: int | None


class Step(NamedTuple):
    start: Stop
    end: Stop
    least_rate: int
    most_rate: int
    max_latency: float
    is_stated: bool  # a hop rule gives the rate


def chain_steps(chain: Chain, functions: Mapping[str, Function]) -> list[list[Step]]:
    """The steps that each hop can be, from the one leaving the source to the one reaching the target.

    Walks that repeat a function or break `before` are among them; the model's rows rule those out.
    """
    return _steps(chain, functions, exact=True) or _steps(chain, functions, exact=False)


def rate_step(
    chain: Chain, functions: Mapping[str, Function], steps: list[list[Step]], name: str | None = None
) -> Fraction:
    """In millionths, what the model's rates are whole multiples of: all of them, or those that enter one function."""
    if steps[0][0].end.entering is not None:
        return Fraction(gcd(*(step.most_rate for layer in steps for step in layer if name in (None, step.end.name))))
    stated = gcd(to_micro(chain.bandwidth), *(to_micro(rule.bandwidth or 0) for rule in chain.hops))
    return Fraction(stated, prod(Fraction(repr(functions[each].rate_factor)).denominator for each in chain.functions))


def has_exact_rates(chain: Chain, functions: Mapping[str, Function], steps: list[list[Step]]) -> bool:
    """Not if a rate was cut to MOST_RATE, or is a variable, which is never rounded, and might need to be."""
    is_cut = any(step.most_rate >= MOST_RATE for layer in steps for step in layer)
    return not is_cut and rate_step(chain, functions, steps).denominator == 1


def _steps(chain: Chain, functions: Mapping[str, Function], exact: bool) -> list[list[Step]]:
    """Nothing if `exact` and the orders give too many different rates."""
    rules = {(rule.start, rule.end): rule for rule in chain.hops}
    followers, rate, extra_rates = _Followers(chain, functions), to_micro(chain.bandwidth), 0
    floor, ceiling = _rate_range(chain, functions)
    # (stop, flexible functions so far) -> the least and the most rate entering it
    reached = {(Stop(SOURCE, -1, rate), frozenset[str]()): (rate, rate)}
    layers = []
    for position in range(len(chain.functions) + 1):
        layer, following = [], dict[tuple[Stop, frozenset[str]], tuple[int, int]]()
        for (start, visited), (least, most) in reached.items():
            factor = 1 if start.name == SOURCE else functions[start.name].rate_factor
            for name in followers.of(start, visited):
                rule = rules.get((start.name, name))
                stated = None if rule is None or rule.bandwidth is None else to_micro(rule.bandwidth)
                low, high = (scaled(least, factor), scaled(most, factor)) if stated is None else (stated, stated)
                low, high = min(max(low, floor), ceiling), min(max(high, floor), ceiling)
                end = Stop(name, position, low if exact else None)
                state = end, followers.after(visited, name)
                known = following.get(state, (low, high))
                following[state] = min(low, known[0]), max(high, known[1])
                limit = limit_to_micro(rule.max_latency_ms if rule else None)
                layer.append(((start, visited), state, Step(start, end, low, high, limit, stated is not None)))
        extra_rates += len({stop.entering for stop, _ in following}) - 1
        if exact and extra_rates > MOST_EXTRA_RATES:
            return []
        layers.append(layer)
        reached = following
    alive, steps = {(stop, visited) for stop, visited in reached if visited == followers.tracked}, []
    for layer in reversed(layers):
        kept = [(before, step) for before, after, step in layer if after in alive]
        alive = {before for before, _ in kept}
        steps.append(list(dict.fromkeys(step for _, step in kept)))
    return steps[::-1]


def _rate_range(chain: Chain, functions: Mapping[str, Function]) -> tuple[int, int]:
    """No allowed order leaves this range, whatever rounding does; a walk that repeats a function could."""
    stated = [
        to_micro(rate) for rate in (chain.bandwidth, *(rule.bandwidth for rule in chain.hops)) if rate is not None
    ]
    factors = [functions[name].rate_factor for name in chain.functions]
    floor = min(stated) * prod(min(1, factor) for factor in factors) - len(factors)
    ceiling = (max(stated) + len(factors)) * prod(max(1, factor) for factor in factors)
    return int(max(floor, 0)), int(min(ceiling, MOST_RATE))


class _Followers:
    def __init__(self, chain: Chain, functions: Mapping[str, Function]) -> None:
        self.chain, self.rules = chain, OrderSearch(chain)
        self.flexible = self.rules.flexible if len(chain.flexible) > 1 else []
        scaling = [name for name in self.flexible if functions[name].rate_factor != 1]
        self.tracked = frozenset(next((some for some in (self.flexible, scaling) if len(some) <= MOST_TRACKED), ()))
        self.directly_before = {second: first for first, second in chain.adjacent}

    def of(self, stop: Stop, visited: frozenset[str]) -> list[str]:
        listed = self.chain.functions[stop.position + 1 : stop.position + 2] or [TARGET]
        if not self.flexible:
            return listed
        forced = self.rules.directly_after.get(stop.name, set())
        return [
            name
            for name in (self.flexible if listed[0] in self.flexible else listed)
            if name != stop.name
            and name not in visited
            and forced <= {name}
            and self.directly_before.get(name, stop.name) == stop.name
            and name not in self.rules.earlier.get(stop.name, ())
            and self.rules.earlier.get(name, set()).isdisjoint(self.tracked - visited)
        ]

    def after(self, visited: frozenset[str], name: str) -> frozenset[str]:
        return visited | {name} if name in self.tracked else visited
