"""Deployment under trust: path-link against node-link, static against congestion prices (El Amine et al.)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product, takewhile
from statistics import mean, median
from typing import NamedTuple, get_args

from app.algorithms.decide import Verdict, decide
from app.model.claim import Claim
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import Method
from app.model.snapshot import Snapshot
from app.model.substrate import Pricing, Substrate
from app.simulation.networks import DOMAINS, OPERATORS_PER_DOMAIN, SITES_PER_REGION, operator_network
from app.simulation.offline import warm_up
from app.simulation.report import Cell, Panel, Report, Table
from app.simulation.reproductions.catalogue import Experiment
from app.simulation.simulator import Result, simulate
from app.simulation.workloads import OPERATOR_SLICES, Arrival, operator_slice_types, poisson_arrivals

MEAN_LIFETIME, SLOTS, SHORT_SLOTS, FILLING_SLOTS = 10, 200, 80, 20
RATES, NOMINAL_RATE = (2, 4, 6), 4
FUNCTIONS_PER_CHAIN, LINKS_PER_SITE = 3, 3
SAMPLES, SAMPLES_IN_FULL = 20, 100  # in each regime
PRICINGS = get_args(Pricing)
METHODS = {
    "node-link": Method(algorithm="milp", options={"time_limit_s": 60}),
    "path-link": Method(algorithm="path-link", options={"time_limit_s": 60}),
    "auto": Method(),
}
OTHER_PATH_COUNTS = {
    f"path-link, K = {paths}": Method(algorithm="path-link", options={"time_limit_s": 60, "paths": paths})
    for paths in (5, 500)
}


class Regime(NamedTuple):
    """The load offered at the nominal rate, against the sites' cpu and against the links that lead to the sites."""

    nodes: float
    links: float

    def __str__(self) -> str:
        return f"{self.nodes:g} / {self.links:g}"

    def substrate(self, seed: int, pricing: Pricing = "kleinrock") -> Substrate:
        mbps = mean(mean(rates) for rates, _, _ in OPERATOR_SLICES.values())
        sites = len(DOMAINS) * OPERATORS_PER_DOMAIN * SITES_PER_REGION
        per_site = NOMINAL_RATE * MEAN_LIFETIME * mbps * FUNCTIONS_PER_CHAIN / sites
        cpu, bandwidth = per_site / self.nodes, per_site / LINKS_PER_SITE / self.links
        return operator_network(seed, cpu=round(cpu, 2), bandwidth=round(bandwidth, 2), pricing=pricing)


REGIMES = [Regime(*loads) for loads in product((0.5, 0.85), repeat=2)]
REGIME = "node / link load"


def run(experiment: Experiment) -> Report:
    rates, slots = (RATES, SLOTS) if experiment.full else ((NOMINAL_RATE,), SHORT_SLOTS)
    names = [name for name in METHODS if experiment.full or name != "node-link"]
    runs = {
        (rate, regime, name): _simulate(regime.substrate(experiment.seed), rate, slots, name, experiment.seed)
        for rate, regime, name in experiment.track(product(rates, REGIMES, names), "whole runs")
    }
    priced = {
        (rate, regime, pricing): _simulate(
            regime.substrate(experiment.seed, pricing), rate, SLOTS, "auto", experiment.seed
        )
        for rate, regime, pricing in experiment.track(product(rates, REGIMES, PRICINGS), "prices")
    }
    samples = {regime: _side_by_side(regime, experiment) for regime in experiment.track(REGIMES, "side by side")}
    together = {name: [each for sample in samples.values() for each in sample[name]] for name in samples[REGIMES[0]]}
    blocking: list[list[Cell]] = [
        [rate, str(regime), name, _blocked(result), *_by_type(result), round(result.solve_ms(), 1)]
        for (rate, regime, name), result in runs.items()
    ]
    by_pricing = [
        (rate, str(regime), *(_blocked(priced[rate, regime, pricing]) for pricing in PRICINGS))
        for rate, regime in product(rates, REGIMES)
    ]
    compared = [(str(regime), *row) for regime, sample in samples.items() for row in _compare(sample, METHODS)]
    compared += [("all", *row) for row in _compare(together, together)]
    labels = [str(regime) for regime in REGIMES]
    busiest = {name: runs[NOMINAL_RATE, REGIMES[-1], name] for name in names}
    methods = {name: [_blocked(runs[NOMINAL_RATE, regime, name]) for regime in REGIMES] for name in names}
    types = {name: _by_type(result) for name, result in busiest.items()}
    prices = {each: [_blocked(priced[NOMINAL_RATE, regime, each]) for regime in REGIMES] for each in PRICINGS}
    times = {name: [_median_ms(samples[regime][name]) for regime in REGIMES] for name in METHODS}
    sampled = {name: [_blocked_of(samples[regime][name]) for regime in REGIMES] for name in METHODS}
    columns = (REGIME, "method", "requests", "blocked %", "cost over node-link %", "median ms")
    return Report(
        [
            Table(
                "Blocked over a whole run, %",
                ("rate", REGIME, "method", "all", *OPERATOR_SLICES, "median ms"),
                blocking,
            ),
            Table("The same requests on the same load", columns, compared),
            Table("Blocked under each pricing, %", ("rate", REGIME, *PRICINGS), by_pricing),
        ],
        [
            Panel(f"Blocking at rate {NOMINAL_RATE}", REGIME, "blocked %", labels, methods, "bars"),
            Panel(
                f"By slice type, load {REGIMES[-1]}", "slice type", "blocked %", list(OPERATOR_SLICES), types, "bars"
            ),
            Panel("The same requests on the same load", REGIME, "blocked %", labels, sampled, "bars"),
            Panel("Time of a decision", REGIME, "median ms", labels, times, "bars", log_scale=True),
            Panel("Static against congestion prices", REGIME, "blocked %", labels, prices, "bars"),
        ],
        [
            f"Whole runs last {slots} slots, those of the pricings {SLOTS}; the first {FILLING_SLOTS} are not counted.",
            "auto is exact for one chain, so it blocks as node-link does; the second table checks that on a sample.",
            "The pricings are compared under auto. Node-link has whole runs of its own with --full.",
        ],
    )


def _arrivals(substrate: Substrate, rate: float, slots: int, seed: int) -> tuple[list[Arrival], int]:
    """Also how many of them only fill the network."""
    stream = poisson_arrivals(operator_slice_types(substrate), rate, MEAN_LIFETIME, seed)
    arrivals = list(takewhile(lambda arrival: arrival.time < slots, stream))
    return arrivals, sum(arrival.time < FILLING_SLOTS for arrival in arrivals)


def _simulate(substrate: Substrate, rate: float, slots: int, name: str, seed: int) -> Result:
    arrivals, filling = _arrivals(substrate, rate, slots, seed)
    return simulate(substrate, arrivals, METHODS[name], uncounted=filling, explain=False)


def _side_by_side(regime: Regime, experiment: Experiment) -> dict[str, list[Verdict]]:
    """auto decides a run. Some of its requests are first put to every method, on the load that they meet."""
    substrate, methods = regime.substrate(experiment.seed), METHODS | OTHER_PATH_COUNTS
    arrivals, filling = _arrivals(substrate, NOMINAL_RATE, SLOTS, experiment.seed)
    count = SAMPLES_IN_FULL if experiment.full else SAMPLES
    sampled = {filling + number * (len(arrivals) - filling) // count for number in range(count)}
    snapshot, verdicts = Snapshot(Network(substrate)), defaultdict[str, list[Verdict]](list)
    live: dict[int, Claim] = {}
    for method in METHODS.values():
        warm_up(method.algorithm)
    for number, arrival in enumerate(arrivals):
        for gone in [each for each in live if arrivals[each].time + arrivals[each].lifetime <= arrival.time]:
            snapshot.release(live.pop(gone))
        bids = [Bid(arrival.request, f"arrival-{number}")]
        for name, method in methods.items() if number in sampled else ():
            verdicts[name] += decide(snapshot, bids, method, explain=False).verdicts
        if verified := decide(snapshot, bids, METHODS["auto"], explain=False).verdicts[0].verified:
            snapshot.book(verified.claim)
            live[number] = verified.claim
    return verdicts


def _compare(sample: dict[str, list[Verdict]], names: Iterable[str]) -> Iterator[Sequence[Cell]]:
    for name in names:
        pairs = zip(sample[name], sample["node-link"], strict=True)
        excess = [own.verified.cost / best.verified.cost - 1 for own, best in pairs if own.verified and best.verified]
        yield (
            name,
            len(sample[name]),
            _blocked_of(sample[name]),
            _percent(mean(excess) if excess else None),
            _median_ms(sample[name]),
        )


def _median_ms(verdicts: Sequence[Verdict]) -> float:
    return round(median(verdict.decision["solve_ms"] for verdict in verdicts), 1)


def _blocked(result: Result) -> float | None:
    return _percent(1 - result.acceptance)


def _blocked_of(verdicts: Sequence[Verdict]) -> float | None:
    return _percent(mean(verdict.verified is None for verdict in verdicts))


def _by_type(result: Result) -> list[float | None]:
    return [_percent(result.blocking(kind)) for kind in OPERATOR_SLICES]


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1) + 0.0  # adding 0.0 turns -0.0 into 0.0
