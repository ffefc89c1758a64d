"""Bookings on the 12-operator network: beside few and many, against plain decisions, the earliest start, and memory."""

import time
from collections import Counter
from dataclasses import replace
from random import Random
from statistics import median

import psutil

from app.algorithms.decide import decide
from app.algorithms.earliest import earliest_start
from app.algorithms.over_time import decide_in_windows
from app.calendar.calendar import Calendar
from app.model.claim import Claim
from app.model.clock import format_time
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import SliceRequest
from app.model.window import ALWAYS, Window
from app.simulation.networks import operator_network
from app.simulation.offline import warm_up
from benchmarks._service import MB, operator_requests, timed
from tests.support.documents import function

NOW, HOUR, YEAR_H, ROUNDS = 2e9, 3600, 8760, 300


def main() -> None:
    warm_up("auto")
    substrate, rng = operator_network(cpu=60_000, bandwidth=12_000), Random(0)
    requests = operator_requests(substrate, ROUNDS)
    empty, few, many = calendars = [Calendar(Network(substrate)) for _ in range(3)]
    for calendar in calendars:
        calendar.now = NOW
    verdicts = (decide(empty.standing, [Bid(request)], request).verdicts[0] for request in requests)
    claims = [verdict.verified.claim for verdict in verdicts if verdict.verified]
    _fill(few, claims, 100, rng)
    _fill(many, claims, 10_000, rng)
    rounds = []
    for request in requests:
        window = _window(rng)
        booking = request.model_copy(update={"start_at": format_time(window.start), "end_at": format_time(window.end)})
        bare = timed(decide, empty.standing, [Bid(request)], request)[1]
        cases = (empty, request, ALWAYS), (few, booking, window), (many, booking, window)
        rounds.append([bare, *(_decision_ms(*case) for case in cases)])
    bare, plain, beside_few, beside_many = map(median, zip(*rounds, strict=True))
    print(f"a plain decision takes {plain:.2f} ms, {plain / bare:.3f} times that without a calendar (target: 1.05)")
    print(f"a booking beside 10,000 takes {beside_many:.2f} ms: {beside_many / beside_few:.2f} times that beside 100")
    print(f"(target: 1.5), and {beside_many / plain:.2f} times a plain decision (target: 2)", flush=True)
    _earliest(claims, rng)
    before = psutil.Process().memory_info().rss
    _fill(empty, claims, 100_000, rng)
    print(f"100,000 bookings add {(psutil.Process().memory_info().rss - before) / MB:.0f} MB (target: 300)")


def _window(rng: Random) -> Window:
    start = NOW + HOUR * rng.uniform(1, YEAR_H)
    return Window(start, start + HOUR * rng.uniform(1, 72))


def _fill(calendar: Calendar, claims: list[Claim], count: int, rng: Random) -> None:
    for number in range(count):
        claim = rng.choice(claims)
        party = claim.party._replace(id=f"slice-{number}", name=f"name-{number}", tenant=f"tenant-{number % 50}")
        calendar.book(replace(claim, party=party, window=_window(rng)))


def _decision_ms(calendar: Calendar, request: SliceRequest, window: Window) -> float:
    return timed(decide_in_windows, calendar, [Bid(request)], [window], request, decide)[1]


def _earliest(claims: list[Claim], rng: Random) -> None:
    """The slice wants the whole of one site for 500 hours, and the bookings use it all year."""
    calendar = Calendar(Network(operator_network(cpu=60_000, bandwidth=12_000)))
    calendar.now = NOW
    _fill(calendar, claims, 10_000, rng)
    busiest = Counter(host for claim in claims for host in claim.hosts).most_common()
    host = busiest[len(busiest) // 2][0]
    node = calendar.network.nodes[host]
    bid = Bid(SliceRequest.parse(function(node.capacity["cpu"], hosts=[host], type=(node.functions or ["f"])[0])))
    start, took = timed(
        earliest_start, calendar, bid, Window(NOW + 100 * HOUR, NOW + 600 * HOUR), time.monotonic() + 60
    )
    print(f"an earliest start {(start - NOW) / HOUR:,.0f} h ahead takes {took:.0f} ms among 10,000 (target: 2,000)")
