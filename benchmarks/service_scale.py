"""Work beside 10,000 live slices against the same beside 100. Two services take turns, so both meet the same noise."""

from collections import deque
from collections.abc import Callable
from statistics import median
from typing import Any

from app.simulation.networks import operator_network
from benchmarks._service import Caller, installed, on, operator_requests, timed

FEW, MANY, ROUNDS, WARM_UP = 100, 10_000, 100, 10
BATCH = 200

Request = dict[str, Any]


def sharing(request: Request) -> Request:
    shared = {"id": "control", "demand": {"cpu": 1}, "copy_capacity": 1000, "load": 1, "share": "any"}
    shared["type"] = request["functions"][0]["id"]  # the hosts run only the types that they list
    return request | {"functions": [*request["functions"], shared]}


def decision(caller: Caller, request: Request, _: int) -> float:
    return caller.cycle(request)[0]


def with_shared_function(caller: Caller, request: Request, _: int) -> float:
    return caller.cycle(sharing(request))[0]


def modification(caller: Caller, request: Request, _: int) -> float:
    path = f"/v1/slices/{caller.submit(request)['id']}"
    grown = request | {"chains": [chain | {"bandwidth": chain["bandwidth"] + 1} for chain in request["chains"]]}
    slice = caller.call("GET", path)
    took = timed(caller.call, "PUT", f"{path}?wait=60", grown)[1] if slice["state"] == "admitted" else 0
    caller.call("DELETE", path)
    return took


def new_position(caller: Caller, request: Request, turn: int) -> float:
    node = {"id": request["chains"][0]["source"], "position": {"lat": turn / 10, "lon": 0}}
    return timed(caller.call, "PATCH", "/v1/substrates/net", {"nodes": [node]})[1]


def main() -> None:
    substrate = operator_network(cpu=60_000, bandwidth=12_000)
    fillers = deque(sharing(request.to_json()) for request in operator_requests(substrate, BATCH, seed=1))
    requests = on("net", operator_requests(substrate, WARM_UP + ROUNDS))
    with installed("embedded") as few, installed("embedded") as many:
        callers = [Caller(few.start()), Caller(many.start())]
        for caller, wanted in zip(callers, (FEW, MANY), strict=True):
            caller.call("PUT", "/v1/substrates/net", substrate.to_json())
            while wanted:
                filler = fillers.popleft()
                if caller.submit(filler | {"substrate": "net", "name": f"filler-{wanted}"})["state"] == "admitted":
                    fillers.append(filler)  # a rejected one would take long again, and to no end
                    wanted -= 1

        def compare(name: str, measure: Callable[[Caller, Request, int], float]) -> None:
            rounds = [[measure(caller, request, turn) for caller in callers] for turn, request in enumerate(requests)]
            with_few, with_many = map(median, zip(*rounds[WARM_UP:], strict=True))
            figures = f"{with_few:.2f} ms with {FEW} live slices, {with_many:.2f} ms with {MANY:,}"
            print(f"{name}: {figures}: {with_many / with_few:.2f} times (target: at most 1.5)", flush=True)

        compare("a decision", decision)
        compare("with a shared function", with_shared_function)
        compare("a modification", modification)
        compare("a PATCH of a position", new_position)
        for caller in callers:
            caller.call("PUT", "/v1/quotas/default", {"live_slices": 10**6, "resources": {"cpu": 10**8}})
        compare("with a quota", decision)
