"""The rules between the fields of a request."""

from collections.abc import Iterator, Mapping
from math import prod
from typing import Protocol

from app.model import limits
from app.model.amounts import MILLION
from app.model.errors import Fault, unknown, unknown_names
from app.model.fields import repeated, within
from app.model.orders import OrderSearch, OutOfSteps, is_allowed
from app.model.request_parts import SOURCE, TARGET, Chain, Function, VirtualLink

ORDER_SEARCH_STEPS = 150_000


class RequestFields(Protocol):
    functions: list[Function]
    chains: list[Chain]
    links: list[VirtualLink]
    anti_affinity: list[list[str]]
    allow_partial: bool


def request_faults(request: RequestFields) -> Iterator[Fault]:
    functions = {function.id: function for function in request.functions}
    chains = {chain.id: chain for chain in request.chains}
    if not functions and not chains:
        yield Fault("functions", "a slice needs at least one function or chain")
    if request.allow_partial and chains:
        yield Fault("allow_partial", "is only for requests without chains")
    if sum(len(chain.functions) + 1 for chain in request.chains) > limits.MAX_HOPS_IN_REQUEST:
        yield Fault("chains", f"more than {limits.MAX_HOPS_IN_REQUEST} hops in all")
        return
    yield from too_many_hops(request.chains)
    yield from repeated("functions[{}].id", "function", (function.id for function in request.functions))
    yield from repeated("chains[{}].id", "chain", (chain.id for chain in request.chains))
    for position, function in enumerate(request.functions):
        if faults := list(_function_faults(function, request.chains)):
            yield from within(f"functions[{position}]", faults)
    order_rules = _OrderRules()
    for position, chain in enumerate(request.chains):
        faults = list(_chain_faults(chain, functions)) or [*_rate_faults(chain, functions), *order_rules.faults(chain)]
        yield from within(f"chains[{position}]", faults)
    for position, link in enumerate(request.links):
        yield from within(f"links[{position}]", _link_faults(link, functions, chains))
    for position, group in enumerate(request.anti_affinity):
        yield from unknown_names(f"anti_affinity[{position}][{{}}]", "function", group, functions)
        yield from repeated(f"anti_affinity[{position}][{{}}]", "function", group)


def _function_faults(function: Function, chains: list[Chain]) -> Iterator[Fault]:
    if function.id in (SOURCE, TARGET):
        yield Fault("id", f"{function.id} stands for the end of a chain; choose another id")
    if function.copy_capacity is None:
        if function.share != "none":
            yield Fault("share", "only whole copies are shared; set copy_capacity")
        if function.load:
            yield Fault("load", "load decides the number of copies; set copy_capacity")
    if function.distributable and function.max_replicas > 1:
        yield Fault("max_replicas", "a function with several replicas is not distributable; leave one of the two out")
    if function.distributable:
        own = [chain for chain in chains if function.id in chain.functions]
        if not own or not all(chain.has_source for chain in own):
            yield Fault("distributable", "the function must be in a chain, and each of its chains needs a source")


def _chain_faults(chain: Chain, functions: Mapping[str, Function]) -> Iterator[Fault]:
    own = dict.fromkeys(chain.functions)
    yield from unknown_names("functions[{}]", "function", chain.functions, functions)
    yield from repeated("functions[{}]", "function", chain.functions)
    if not own and not (chain.has_source and chain.target):
        yield Fault("functions", "a chain without functions needs a source and a target")
    yield from _sources_faults(chain)
    if chain.flexible:
        yield from unknown_names("flexible[{}]", "function of this chain", chain.flexible, own)
        yield from repeated("flexible[{}]", "function", chain.flexible)
    for field, pairs in (("before", chain.before), ("adjacent", chain.adjacent)):
        for position, pair in enumerate(pairs):
            yield from unknown_names(f"{field}[{position}][{{}}]", "function of this chain", pair, own)
    if chain.hops:
        yield from unknown_names("hops[{}].from", "stop", (rule.start for rule in chain.hops), {SOURCE: None} | own)
        yield from unknown_names("hops[{}].to", "stop", (rule.end for rule in chain.hops), own | {TARGET: None})
        yield from repeated("hops[{}]", "hop", (f"{rule.start} to {rule.end}" for rule in chain.hops))


def _sources_faults(chain: Chain) -> Iterator[Fault]:
    if chain.sources is not None and chain.source is not None:
        yield Fault("sources", "a chain has either source or sources, not both")
    elif isinstance(chain.sources, list):
        yield from repeated("sources[{}]", "source", chain.sources)
    elif chain.sources is not None and not (chain.sources.selector or chain.sources.near):
        yield Fault("sources", "should list nodes, or have a selector or near")


def too_many_hops(chains: list[Chain]) -> Iterator[Fault]:
    if sum(len(chain.source_nodes) * (len(chain.functions) + 1) for chain in chains) > limits.MAX_HOPS_OF_SOURCES:
        yield Fault("chains", f"more than {limits.MAX_HOPS_OF_SOURCES} hops, counted once for each source")


def _rate_faults(chain: Chain, functions: Mapping[str, Function]) -> Iterator[Fault]:
    stated = max([chain.bandwidth, *(rule.bandwidth or 0 for rule in chain.hops)])
    early_growth = prod(max(1, functions[name].rate_factor) for name in chain.flexible)
    rate = stated
    for name in chain.functions:
        rate *= 1 if name in chain.flexible else functions[name].rate_factor
        rate = max(rate, stated) if chain.hops else rate
        if round(rate * early_growth * MILLION) > limits.MAX_AMOUNT * MILLION:
            yield Fault("bandwidth", f"the rate factors can raise the rate above {limits.MAX_AMOUNT} Mbit/s")
            return


def _link_faults(link: VirtualLink, functions: Mapping[str, Function], chains: Mapping[str, Chain]) -> Iterator[Fault]:
    if link.chain is not None and link.chain not in chains:
        yield Fault("chain", unknown("chain", link.chain, chains))
        return
    if link.source == link.target:
        yield Fault("target", f"a link may not join {link.source!r} to itself")
    for end, name in (("source", link.source), ("target", link.target)):
        if name not in functions:
            yield Fault(end, unknown("function", name, functions))
        elif functions[name].distributable and (link.chain is None or name not in chains[link.chain].functions):
            yield Fault("chain", f"{name!r} is distributable; name one of its chains to say which copy is meant")


class _OrderRules:
    """Finds contradictory order rules, with one allowance of search steps for the whole request."""

    def __init__(self) -> None:
        self.steps: float = ORDER_SEARCH_STEPS

    def faults(self, chain: Chain) -> Iterator[Fault]:
        if is_allowed(chain, chain.functions):
            return
        rules = [("before", pair) for pair in chain.before] + [("adjacent", pair) for pair in chain.adjacent]
        try:
            alone = next((rule for rule in rules if rule[1][0] == rule[1][1]), None)
            if not alone and self._can_hold(chain, rules):
                return
        except OutOfSteps:
            yield Fault("flexible", "no order was found that keeps the rules; list the functions in one that does")
            return
        rules = [alone] if alone else self._fewest_that_conflict(chain, rules)
        named = ", ".join(f"{field} [{first}, {second}]" for field, (first, second) in rules)
        fixed = "" if len(chain.flexible) == len(chain.functions) else "; functions not in flexible keep their places"
        yield Fault(rules[0][0], f"no order keeps these rules together: {named}{fixed}")

    def _fewest_that_conflict(self, chain: Chain, rules: list[tuple[str, list[str]]]) -> list[tuple[str, list[str]]]:
        for rule in list(rules):
            rest = [other for other in rules if other is not rule]
            try:
                rules = rules if self._can_hold(chain, rest) else rest
            except OutOfSteps:
                break
        return rules

    def _can_hold(self, chain: Chain, rules: list[tuple[str, list[str]]]) -> bool:
        kept = {field: [pair for kind, pair in rules if kind == field] for field in ("before", "adjacent")}
        search = OrderSearch(chain.model_copy(update=kept), self.steps - len(rules))
        try:
            return next(search.orders(), None) is not None
        finally:
            self.steps = search.steps
