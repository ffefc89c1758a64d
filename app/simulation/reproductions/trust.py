"""Deployment under trust: path-link against node-link, static against congestion prices (El Amine et al.)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from random import Random
from statistics import mean, median
from typing import NamedTuple, get_args

from app.algorithms.decide import Verdict, decide
from app.model.claim import Claim
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import Method
from app.model.snapshot import Snapshot
from app.model.substrate import Pricing
from app.simulation.offline import warm_up
from app.simulation.report import Cell, Panel, Report, Table
from app.simulation.reproductions._operators import TOP_RATE, Setting, slice_types, slotted_arrivals, substrate_of
from app.simulation.reproductions.catalogue import Experiment
from app.simulation.simulator import Result, simulate
from app.simulation.workloads import OPERATOR_SLICES

RATES = (2, 4, TOP_RATE)
REGIMES = [Setting(nodes, links) for nodes, links in product((0.5, 0.85), repeat=2)]
REGIME = "node / link load"
PRICINGS = get_args(Pricing)
# The paper states none of these.
LINK_SCALES, DELAY_SCALES, STRICT_TRUSTS = (1, 2, 3), (1, 0.5, 0.25, 0.125), (0.5, 0.68, 0.85, 1)


def _path_link(**options: object) -> Method:
    return Method(algorithm="path-link", options={"time_limit_s": 60, **options})


LOAD_AWARE = "path-link, load-aware"
METHODS = {
    "node-link": Method(algorithm="milp", options={"time_limit_s": 60}),
    "auto": Method(),
    "path-link": _path_link(),
    LOAD_AWARE: _path_link(load_aware=True),
}
OTHER_PATH_COUNTS = {f"path-link, K = {paths}": _path_link(paths=paths) for paths in (5, 500)}


class Scale(NamedTuple):
    methods: Sequence[str]  # those that get whole runs
    filling_slots: int  # not counted
    slots: int
    runs: int
    pricing_runs: int
    samples: int  # in each regime, of requests that are put to every method
    lone_requests: int


QUICK = Scale(list(METHODS)[1:], filling_slots=15, slots=50, runs=1, pricing_runs=4, samples=6, lone_requests=100)
FULL = Scale(list(METHODS), filling_slots=20, slots=200, runs=5, pricing_runs=50, samples=100, lone_requests=1000)

Part = tuple[Table, list[Panel]]


class _Runs:
    """Whole runs, each made once. Every run has a network and arrivals of its own."""

    def __init__(self, experiment: Experiment, scale: Scale) -> None:
        self.experiment, self.scale = experiment, scale
        self._made: dict[tuple[Setting, float, str, int], Result] = {}

    def pooled(self, setting: Setting, rate: float, name: str, count: int | None = None) -> Result:
        first = self.experiment.seed * self.scale.pricing_runs
        runs = [self._one(setting, rate, name, seed) for seed in range(first, first + (count or self.scale.runs))]
        return Result([record for run in runs for record in run.records])

    def _one(self, setting: Setting, rate: float, name: str, seed: int) -> Result:
        if (key := (setting, rate, name, seed)) not in self._made:
            substrate = substrate_of(setting, seed)
            arrivals = slotted_arrivals(substrate, rate, self.scale.slots, seed)
            filling = sum(arrival.time < self.scale.filling_slots for arrival in arrivals)
            self._made[key] = simulate(substrate, arrivals, METHODS[name], uncounted=filling, explain=False)
        return self._made[key]


def run(experiment: Experiment) -> Report:
    scale = FULL if experiment.full else QUICK
    runs = _Runs(experiment, scale)
    parts = [part(runs) for part in (_by_rate, _same_load, _by_pricing, _by_link_scale, _alone)]
    return Report(
        [table for table, _ in parts],
        [panel for _, panels in parts for panel in panels],
        [
            f"A run lasts {scale.slots} slots, of which the first {scale.filling_slots} are not counted.",
            f"Runs for each figure: {scale.runs}; for the pricings, under auto: {scale.pricing_runs}.",
            "auto is exact for one chain, so it stands in for node-link; the second table checks that on a sample.",
        ],
    )


def _by_rate(runs: _Runs) -> Part:
    """Every rate where nodes and links are both limited; by default, each limit alone only at the top rate."""
    methods, busiest = runs.scale.methods, REGIMES[-1]
    cases = [
        (setting, rate, name)
        for setting, rate, name in product(REGIMES, RATES, methods)
        if runs.experiment.full
        or setting == busiest
        or (setting != REGIMES[0] and rate == TOP_RATE and name != LOAD_AWARE)
    ]
    results = {case: runs.pooled(*case) for case in runs.experiment.track(cases, "rates")}
    rows: list[list[Cell]] = [
        [setting.regime, rate, name, _blocked(result), *_by_type(result), round(result.solve_ms(), 1)]
        for (setting, rate, name), result in results.items()
    ]
    blocked = {case: _blocked(result) for case, result in results.items()}
    by_rate = {name: [blocked[busiest, rate, name] for rate in RATES] for name in methods}
    by_regime = {name: [blocked.get((each, TOP_RATE, name)) for each in REGIMES] for name in methods}
    return Table("Blocked, %", (REGIME, "rate", "method", "all", *OPERATOR_SLICES, "median ms"), rows), [
        Panel(f"By rate, load {busiest.regime}", "arrivals a slot", "blocked %", RATES, by_rate),
        Panel(f"At rate {TOP_RATE}", REGIME, "blocked %", [each.regime for each in REGIMES], by_regime, "bars"),
    ]


def _same_load(runs: _Runs) -> Part:
    together = defaultdict[str, list[Verdict]](list)
    for setting in runs.experiment.track(REGIMES, "side by side"):
        for name, verdict in _side_by_side(setting, runs.scale, runs.experiment.seed):
            together[name].append(verdict)
    rows: list[list[Cell]] = []
    for name, own in together.items():
        pairs = zip(own, together["node-link"], strict=True)
        excess = [
            mine.verified.cost / best.verified.cost - 1 for mine, best in pairs if mine.verified and best.verified
        ]
        blocked = _percent(mean(verdict.verified is None for verdict in own))
        rows.append([name, len(own), blocked, _percent(mean(excess) if excess else None), _median_ms(own)])
    times = {"median": [_median_ms(together[name]) for name in METHODS]}
    columns = ("method", "requests", "blocked %", "cost over node-link %", "median ms")
    return Table("The same requests on the same load", columns, rows), [
        Panel("Time of a decision", "", "ms", list(METHODS), times, "bars", log_scale=True)
    ]


def _by_pricing(runs: _Runs) -> Part:
    blocked = {
        (setting, pricing): _blocked(
            runs.pooled(setting._replace(pricing=pricing), TOP_RATE, "auto", runs.scale.pricing_runs)
        )
        for setting, pricing in runs.experiment.track(product(REGIMES, PRICINGS), "prices")
    }
    rows = [(setting.regime, *(blocked[setting, pricing] for pricing in PRICINGS)) for setting in REGIMES]
    series = {pricing: [blocked[setting, pricing] for setting in REGIMES] for pricing in PRICINGS}
    return Table(f"Blocked under each pricing at rate {TOP_RATE}, %", (REGIME, *PRICINGS), rows), [
        Panel(
            "Static against congestion prices", REGIME, "blocked %", [each.regime for each in REGIMES], series, "bars"
        )
    ]


def _by_link_scale(runs: _Runs) -> Part:
    """The methods where nodes and links are both limited, and each regime under static prices."""
    methods = [name for name in runs.scale.methods if runs.experiment.full or name != LOAD_AWARE]
    rows: list[list[Cell]] = []
    series = defaultdict[str, list[float | None]](list)
    for scale in runs.experiment.track(LINK_SCALES, "link bandwidth"):
        for name in methods:
            series[name].append(_blocked(runs.pooled(REGIMES[-1]._replace(link_scale=scale), TOP_RATE, name)))
        static = (runs.pooled(each._replace(link_scale=scale, pricing="static"), TOP_RATE, "auto") for each in REGIMES)
        rows.append([scale, *(series[name][-1] for name in methods), *map(_blocked, static)])
    columns = ("bandwidth times", *methods, *(f"static, {each.regime}" for each in REGIMES))
    return Table(f"Blocked by link bandwidth at rate {TOP_RATE}, %", columns, rows), [
        Panel(f"By link bandwidth, load {REGIMES[-1].regime}", "bandwidth times", "blocked %", LINK_SCALES, series)
    ]


def _alone(runs: _Runs) -> Part:
    """What no capacity would save: the requests of type C that do not fit an empty network."""
    seed, blocked = runs.experiment.seed, {}
    for delay, trust in runs.experiment.track(product(DELAY_SCALES, STRICT_TRUSTS), "delays and trust"):
        substrate = substrate_of(REGIMES[0]._replace(delay_scale=delay, strict_trust=trust), seed)
        snapshot, rng, strictest = Snapshot(Network(substrate)), Random(seed), slice_types(substrate, seed)[-1]
        bids = (Bid(strictest.draw(rng)) for _ in range(runs.scale.lone_requests))
        fits = [decide(snapshot, [bid], METHODS["auto"], explain=False).admits_any for bid in bids]
        blocked[delay, trust] = _percent(1 - mean(fits))
    series = {f"trust {trust:g}": [blocked[delay, trust] for delay in DELAY_SCALES] for trust in STRICT_TRUSTS}
    rows = list(zip(DELAY_SCALES, *series.values(), strict=True))
    title = "Type C blocked on an empty network"
    return Table(f"{title}, %", ("delays times", *series), rows), [
        Panel(title, "delays times", "blocked %", DELAY_SCALES, series)
    ]


def _side_by_side(setting: Setting, scale: Scale, seed: int) -> Iterator[tuple[str, Verdict]]:
    """auto decides a run. Some of its requests are first put to every method, on the load that they meet."""
    substrate = substrate_of(setting, seed)
    arrivals = slotted_arrivals(substrate, TOP_RATE, scale.slots, seed)
    filling = sum(arrival.time < scale.filling_slots for arrival in arrivals)
    sampled = {filling + number * (len(arrivals) - filling) // scale.samples for number in range(scale.samples)}
    snapshot, live = Snapshot(Network(substrate)), dict[int, Claim]()
    for method in METHODS.values():
        warm_up(method.algorithm)
    for number, arrival in enumerate(arrivals):
        for gone in [each for each in live if arrivals[each].time + arrivals[each].lifetime <= arrival.time]:
            snapshot.release(live.pop(gone))
        bids = [Bid(arrival.request, f"arrival-{number}")]
        for name, method in (METHODS | OTHER_PATH_COUNTS).items() if number in sampled else ():
            yield name, decide(snapshot, bids, method, explain=False).verdicts[0]
        if verified := decide(snapshot, bids, METHODS["auto"], explain=False).verdicts[0].verified:
            snapshot.book(verified.claim)
            live[number] = verified.claim


def _median_ms(verdicts: Iterable[Verdict]) -> float:
    return round(median(verdict.decision["solve_ms"] for verdict in verdicts), 1)


def _blocked(result: Result) -> float | None:
    return _percent(1 - result.acceptance)


def _by_type(result: Result) -> list[float | None]:
    return [_percent(result.blocking(kind)) for kind in OPERATOR_SLICES]


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1) + 0.0  # adding 0.0 turns -0.0 into 0.0
