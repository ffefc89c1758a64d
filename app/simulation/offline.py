"""Deciding a scenario without a service."""

import gc
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from app.algorithms import registry
from app.algorithms.decide import Outcome, check, decide
from app.algorithms.export import export_model
from app.algorithms.over_time import decide_in_windows
from app.algorithms.problem import Problem
from app.calendar.calendar import Calendar
from app.model.batch import JointRequest, Scenario
from app.model.clock import system_clock
from app.model.errors import InvalidInput
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import Objective, SliceRequest
from app.model.snapshot import Snapshot
from app.model.states import Transition
from app.model.substrate import Substrate

SUBSTRATE_ID = "scenario"


def warm_up(algorithm: str) -> None:
    """Load what the algorithm needs now, so that loading is not charged to a time limit."""
    registry.warm_up(*(("auto", "milp") if algorithm == "auto" else (algorithm,)))
    if not gc.get_freeze_count():
        gc.freeze()  # a full collection of all that is loaded would take 80 ms out of some decision


def bids_for(requests: Sequence[SliceRequest]) -> list[Bid]:
    return [Bid(request, f"slice-{number}") for number, request in enumerate(requests, 1)]


def solve(substrate: Substrate, batch: JointRequest, explain: bool = True) -> Outcome:
    """Decide a batch on an empty substrate. Raises InvalidInput."""
    calendar = Calendar(Network(substrate))
    bids = check(calendar.standing, bids_for(batch.slices), batch)
    warm_up(batch.algorithm)
    calendar.now = system_clock()
    windows = [bid.request.window(calendar.now) for bid in bids]
    return decide_in_windows(calendar, bids, windows, batch, partial(decide, explain=explain))


def solve_slices(
    substrate: Substrate,
    slices: Sequence[SliceRequest],
    algorithm: str,
    objective: Objective = "cost",
    all_or_nothing: bool = False,
    explain: bool = True,
    **options: Any,
) -> Outcome:
    batch = JointRequest(
        slices=list(slices), algorithm=algorithm, objective=objective, all_or_nothing=all_or_nothing, options=options
    )
    return solve(substrate, batch, explain)


def export(scenario: Scenario, path: Path) -> None:
    """Write the MILP of the scenario's algorithm, in the format that the suffix names. Raises InvalidInput."""
    snapshot = Snapshot(Network(scenario.substrate))
    bids = check(snapshot, bids_for(scenario.slices), scenario)
    if len({(request.start_at, request.end_at) for request in scenario.slices}) > 1:
        raise InvalidInput.at("slices", "slices with different windows are not one model, so it cannot be exported")
    options = registry.algorithm_named(scenario.algorithm).options.parse(scenario.options)
    problem = Problem(snapshot, bids, math.inf, scenario.objective, options, scenario.all_or_nothing)
    export_model(problem, path, scenario.algorithm)


def batch_resource(scenario: Scenario, outcome: Outcome, created_at: datetime) -> dict[str, Any]:
    """What the service would answer for this batch."""
    shared: dict[str, Any] = {"substrate": SUBSTRATE_ID, "dry_run": False, "tenant": Bid.tenant}
    shared |= {"created_at": _stamp(created_at), "decided_at": _stamp(datetime.now(UTC))}
    slices = [
        {
            "id": bid.id,
            "name": bid.request.name,
            **shared,
            "expires_at": None,
            "ended_at": None,
            "request": bid.request.to_json(),
            "state": _state(bid.request, created_at) if verdict.verified else "rejected",
            "decision": verdict.decision,
            "embedding": verdict.verified and verdict.verified.embedding,
            "agreed_cost": verdict.verified and verdict.verified.embedding["cost"],
        }
        | ({"protected": bool(verdict.verified)} if bid.request.protection else {})
        for bid, verdict in zip(bids_for(scenario.slices), outcome.verdicts, strict=True)
    ]
    result = {"state": "decided", "decision": outcome.decision, "cost": outcome.cost, "slices": slices}
    return {"id": "batch", **shared, **result}


def _state(request: SliceRequest, now: datetime) -> str:
    return Transition.ADMIT.target(bool(request.hold_s), request.window(now.timestamp()).start > -math.inf)


def _stamp(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")
