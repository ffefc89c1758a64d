"""Flexible function order: slices admitted with either fixed order and with both allowed (Luu et al.)."""

from collections.abc import Callable
from itertools import product
from statistics import mean
from typing import NamedTuple, get_args

from app.model.substrate import Substrate
from app.simulation.networks import backbone, fat_tree
from app.simulation.report import Cell, Panel, Report, Table
from app.simulation.reproductions._admission import Admission, admit, proved_ceiling
from app.simulation.reproductions.catalogue import Experiment
from app.simulation.workloads import VideoOrder, video_slice

ORDERS = get_args(VideoOrder)
RATE_SCALES = (1, 1.5, 2, 2.5, 3)  # the paper's rates are unknown, and its findings depend on them
BACKBONE_NODE, BACKBONE_LINK = {"cpu": 8, "storage": 64}, 25
SMALL_BATCH = 15
# Each network, and the slices offered to it
NETWORKS: dict[str, tuple[Callable[[], Substrate], int]] = {
    "Abilene": (lambda: backbone("sndlib/abilene", BACKBONE_NODE, BACKBONE_LINK), SMALL_BATCH),
    "2-ary fat-tree": (lambda: fat_tree(2), SMALL_BATCH),
    "COST266": (lambda: backbone("sndlib/cost266", BACKBONE_NODE, BACKBONE_LINK), 75),
    "6-ary fat-tree": (lambda: fat_tree(6), 75),
}


class Case(NamedTuple):
    network: str
    rate_scale: float
    order: VideoOrder

    @property
    def offered(self) -> int:
        return NETWORKS[self.network][1]


class Contender(NamedTuple):
    algorithm: str
    seconds: float
    seconds_in_full: float
    beta: int | None = None
    runs: int = 1  # with successive seeds; the mean is reported
    is_slow: Callable[[Case], bool] = lambda case: False  # such a case is run only in full


CONTENDERS = {
    "ILP": Contender("milp", 5, 600, is_slow=lambda case: case.offered > SMALL_BATCH or case.rate_scale != 1),
    "BnB*": Contender("bnb-star", 600, 3600, is_slow=lambda case: "6-ary" in case.network and case.rate_scale != 1),
    "BnB* beta 3": Contender("bnb-star", 600, 3600, beta=3),
    "BFN": Contender("bfn", 600, 3600, runs=5),
    "auto": Contender("auto", 2.5, 60),
}

Results = dict[tuple[Case, str], list[Admission]]


def run(experiment: Experiment) -> Report:
    cases = [Case(*each) for each in product(NETWORKS, RATE_SCALES, ORDERS)]
    wanted = (key for key in product(cases, CONTENDERS) if experiment.full or not CONTENDERS[key[1]].is_slow(key[0]))
    results = {key: _measure(experiment, *key) for key in experiment.track(wanted, "networks, rates and methods")}
    admitted: list[list[Cell]] = [
        [*case, *(_share(results, case, name) for name in CONTENDERS), _bound(results, case)] for case in cases
    ]
    gains: list[list[Cell]] = [
        [network, scale, *(_gain(results, network, scale, name) for name in CONTENDERS)]
        for network, scale in product(NETWORKS, RATE_SCALES)
    ]
    panels = []
    for network, (_, count) in NETWORKS.items():
        flexible = [Case(network, scale, "flexible") for scale in RATE_SCALES]
        shares = {name: [_share(results, case, name) for case in flexible] for name in CONTENDERS}
        panels.append(Panel(f"{network}, {count} flexible slices", "rates times", "admitted %", RATE_SCALES, shares))
    for network in NETWORKS:
        points = {name: [_gain(results, network, scale, name) for scale in RATE_SCALES] for name in CONTENDERS}
        panels.append(Panel(f"{network}: gain from flexible order", "rates times", "points", RATE_SCALES, points))
    limits = ", ".join(f"{name} {_limit(experiment, each):g} s" for name, each in CONTENDERS.items())
    return Report(
        [
            Table("Slices admitted, %", ("network", "rates times", "order", *CONTENDERS, "proved bound"), admitted),
            Table("Points gained over the better fixed order", ("network", "rates times", *CONTENDERS), gains),
            _chosen_orders(results),
            _times(results),
        ],
        panels,
        [
            f"Time limits: {limits}. BFN is the mean of {CONTENDERS['BFN'].runs} seeds.",
            "A share is proved to be the most that fits where it equals the bound.",
            "The optimum cannot fall with flexible order: where ILP or auto loses points, its time ran out.",
            "The slice's demands are not the paper's, so read the whole sweep of rates, and no one row of it.",
        ],
    )


def _measure(experiment: Experiment, case: Case, name: str) -> list[Admission]:
    contender = CONTENDERS[name]
    substrate, slices = NETWORKS[case.network][0](), [video_slice(case.order, case.rate_scale)] * case.offered
    options = {"time_limit_s": _limit(experiment, contender)} | ({"beta": contender.beta} if contender.beta else {})
    seeds = range(experiment.seed * contender.runs, (experiment.seed + 1) * contender.runs)
    return [admit(substrate, slices, contender.algorithm, "hops", seed=seed, **options) for seed in seeds]


def _limit(experiment: Experiment, contender: Contender) -> float:
    return contender.seconds_in_full if experiment.full else contender.seconds


def _share(results: Results, case: Case, name: str) -> float | None:
    runs = results.get((case, name))
    return round(100 * mean(each.value for each in runs) / case.offered, 1) if runs else None


def _bound(results: Results, case: Case) -> float:
    answers = (each for name in CONTENDERS for each in results.get((case, name), ()))
    return round(100 * proved_ceiling(answers, case.offered) / case.offered, 1)


def _gain(results: Results, network: str, scale: float, name: str) -> float | None:
    by_order = [results.get((Case(network, scale, order), name)) for order in ORDERS]
    if not all(by_order):
        return None
    *fixed, flexible = (mean(each.value for each in runs or ()) for runs in by_order)
    return round(100 * (flexible - max(fixed)) / NETWORKS[network][1], 1) + 0.0  # adding 0.0 turns -0.0 into 0.0


def _chosen_orders(results: Results) -> Table:
    rows: list[list[Cell]] = []
    for (case, name), runs in results.items():
        if case.order == "flexible":
            slices = [each for run in runs for each in run.admitted]
            firsts = [each.plan.orders["video"][1] for each in slices]
            totals = firsts.count("voc"), firsts.count("tm"), sum(each.crossings for each in slices)
            rows.append([case.network, case.rate_scale, name, *(round(total / len(runs), 1) for total in totals)])
    columns = ("network", "rates times", "method", "VOC first", "TM first", "links used")
    return Table("The flexible slices admitted, by the order chosen", columns, rows)


def _times(results: Results) -> Table:
    rows: list[list[Cell]] = []
    for network, name in product(NETWORKS, CONTENDERS):
        by_order = [results.get((Case(network, RATE_SCALES[0], order), name), []) for order in ORDERS]
        if all(by_order):
            rows.append([network, name, *(round(mean(each.seconds for each in runs), 3) for runs in by_order)])
    return Table("Seconds for a batch, at the lowest rates", ("network", "method", *ORDERS), rows)
