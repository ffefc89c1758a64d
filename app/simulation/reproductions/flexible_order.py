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
BACKBONE_NODE, BACKBONE_LINK = {"cpu": 8, "storage": 64}, 25
# Each network, and the slices offered to it
NETWORKS: dict[str, tuple[Callable[[], Substrate], int]] = {
    "Abilene": (lambda: backbone("sndlib/abilene", BACKBONE_NODE, BACKBONE_LINK), 15),
    "2-ary fat-tree": (lambda: fat_tree(2), 15),
    "COST266": (lambda: backbone("sndlib/cost266", BACKBONE_NODE, BACKBONE_LINK), 75),
    "6-ary fat-tree": (lambda: fat_tree(6), 75),
}


class Contender(NamedTuple):
    algorithm: str
    seconds: float
    seconds_in_full: float
    beta: int | None = None
    runs: int = 1  # with successive seeds; the mean is reported


CONTENDERS = {
    "ILP": Contender("milp", 5, 600),
    "BnB*": Contender("bnb-star", 20, 3600),
    "BnB* beta 3": Contender("bnb-star", 10, 3600, beta=3),
    "BFN": Contender("bfn", 10, 3600, runs=10),
    "auto": Contender("auto", 5, 60),
}


def run(experiment: Experiment) -> Report:
    results: dict[tuple[str, VideoOrder, str], Admission] = {}
    for case in experiment.track(product(NETWORKS, ORDERS, CONTENDERS), "networks, orders and methods"):
        results[case] = _measure(experiment, *case)

    def share(network: str, value: float) -> float:
        return round(100 * value / NETWORKS[network][1], 1)

    def shares(network: str, name: str) -> list[float]:
        return [share(network, results[network, order, name].value) for order in ORDERS]

    admitted: list[list[Cell]] = []
    for network, order in product(NETWORKS, ORDERS):
        answers = [results[network, order, name] for name in CONTENDERS]
        values = [*(each.value for each in answers), proved_ceiling(answers, NETWORKS[network][1])]
        admitted.append([network, order, *(share(network, value) for value in values)])
    gains: list[list[Cell]] = [[net, *(_gain(*shares(net, name)) for name in CONTENDERS)] for net in NETWORKS]
    effort = [
        (network, name, answer.links, round(answer.seconds, 2))
        for (network, order, name), answer in results.items()
        if order == "flexible"
    ]
    panels = [
        Panel(f"{net}, {count} slices", "", "admitted %", ORDERS, {n: shares(net, n) for n in CONTENDERS}, "bars")
        for net, (_, count) in NETWORKS.items()
    ]
    limits = ", ".join(f"{name} {_limit(experiment, each):g} s" for name, each in CONTENDERS.items())
    return Report(
        [
            Table("Slices admitted, %", ("network", "order", *CONTENDERS, "proved bound"), admitted),
            Table("Points gained by flexible order over the mean of the fixed ones", ("network", *CONTENDERS), gains),
            Table("With flexible order", ("network", "method", "links used", "seconds"), effort),
        ],
        panels,
        [
            f"Time limits: {limits}. BFN is the mean of {CONTENDERS['BFN'].runs} seeds.",
            "A share is proved to be the most that fits where it equals the bound.",
            "The optimum cannot fall with flexible order: where ILP or auto loses points, its time ran out.",
            "The slice's demands are not the paper's, so compare the ranking rather than the shares.",
        ],
    )


def _measure(experiment: Experiment, network: str, order: VideoOrder, name: str) -> Admission:
    (build, count), contender = NETWORKS[network], CONTENDERS[name]
    substrate, slices = build(), [video_slice(order)] * count
    options = {"time_limit_s": _limit(experiment, contender)} | ({"beta": contender.beta} if contender.beta else {})
    seeds = range(experiment.seed * contender.runs, (experiment.seed + 1) * contender.runs)
    runs = [admit(substrate, slices, contender.algorithm, "hops", seed=seed, **options) for seed in seeds]
    values, ceilings, links, seconds = zip(*runs, strict=True)
    return Admission(mean(values), min(ceilings), round(mean(links)), mean(seconds))


def _limit(experiment: Experiment, contender: Contender) -> float:
    return contender.seconds_in_full if experiment.full else contender.seconds


def _gain(one_way: float, other_way: float, flexible: float) -> float:
    return round(flexible - (one_way + other_way) / 2, 1) + 0.0  # adding 0.0 turns -0.0 into 0.0
