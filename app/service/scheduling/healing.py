"""Embedding degraded slices again, the most valuable first.

A round tries each once. It goes in steps, each with its own commit, so that other jobs get their turn.
"""

import time
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, select

from app.algorithms.decide import Verdict
from app.algorithms.problem import NeedsTime
from app.model.verifier import Violation
from app.service.scheduling.reembedding import Mover
from app.service.scheduling.searcher import Bench
from app.service.slices import reservations
from app.store import jobs, slices, substrates
from app.store.accounts import Account
from app.store.database import Transaction
from app.store.jobs import Job, LeaseLost
from app.store.ledger import Entry
from app.store.slices import SliceRow
from app.store.tables import core

STEP_S = 0.25
STEP_SLICES = 250
LONGEST_REST_S = 10


@dataclass
class Round:
    freed_revision: int  # room made after this calls for another round
    explains: bool  # only the round after a change to the network looks for reasons
    left: list[str]
    hard: list[str]  # those for which a quick attempt was not enough
    hard_value: float = 0
    spent_s: float = 0


def heal(bench: Bench, job: Job) -> None:
    started = time.monotonic()
    with bench.database.read_at_one_moment() as connection:
        if not (account := bench.accounts.current(connection, job.substrate)):
            raise LeaseLost
        round = Round(**job.progress) if job.progress else _new_round(connection, job, account)
        known = slices.get_many(connection, round.left[:STEP_SLICES])
    mover, tried, lane = Mover(bench.service, account.snapshot), [], job.lane
    for id in round.left[:STEP_SLICES]:
        slice = known.get(id)
        if slice and _needs_healing(slice):
            if round.hard and slice.value < round.hard_value:
                lane = jobs.SLOW  # the less valuable must not take the room first
                break
            try:
                verdict = mover.search(bench, slice, may_stay=True, quick=lane == jobs.QUICK, explain=round.explains)
            except NeedsTime:
                round.hard, round.hard_value = [*round.hard, id], slice.value
            else:
                tried.append((slice, verdict))
                if verdict.verified:
                    mover.move(slice, verdict.verified)
        round.left.remove(id)
        if time.monotonic() - started > STEP_S:
            break
    if round.hard and (lane == jobs.SLOW or not round.left):
        lane, round.left, round.hard = jobs.SLOW, round.hard + round.left, []
    round.spent_s += time.monotonic() - started
    with bench.database.write() as tx:
        _commit(bench, tx, job, round, lane, tried)


def _commit(
    bench: Bench, tx: Transaction, job: Job, round: Round, lane: str, tried: list[tuple[SliceRow, Verdict]]
) -> None:
    locked = substrates.lock(tx, job.substrate)
    if not (account := locked and bench.accounts.current(tx.connection, job.substrate, locked)):
        raise LeaseLost
    mover, entries, outrun = Mover(bench.service, account.snapshot), [], []
    present = slices.get_many(tx.connection, (slice.id for slice, _ in tried))
    for before, verdict in tried:
        slice = present.get(before.id)
        if not slice or not _needs_healing(slice) or slice.request != before.request:
            continue
        if verdict.verified is None:
            if round.explains:
                entries.append(Entry(slice, None, {"decision": verdict.decision}))
            continue
        try:
            verified = mover.check(slice, verdict.verified.plan, may_stay=True)
        except Violation:
            outrun.append(slice.id)
            continue
        mover.move(slice, verified)
        entries.append(
            Entry(slice, "slice.healed", {"state": "admitted", "decision": verdict.decision}, books=verified)
        )
    round.left = outrun + round.left
    if round.left:
        jobs.requeue(tx, job, lane, asdict(round), urgent=lane == jobs.QUICK)
    elif account.head.freed_revision > round.freed_revision:
        # Resting keeps slices that never fit from taking a worker's whole time.
        rest_s = min(2 * round.spent_s, LONGEST_REST_S) if round.spent_s > STEP_S else 0
        jobs.requeue(tx, job, jobs.SLOW, None, delay_s=rest_s)
    else:
        jobs.finish(tx, job)
    reservations.write(bench.service, tx, account.head, entries)


def _new_round(connection: Connection, job: Job, account: Account) -> Round:
    column = core.slices.c
    degraded = select(column.id).where(column.substrate == account.head.id, column.state == "degraded")
    ids = connection.execute(degraded.order_by(column.value.desc(), column.seq)).scalars()
    return Round(account.head.freed_revision, job.lane == jobs.QUICK, list(ids), [])


def _needs_healing(slice: SliceRow) -> bool:
    return slice.state == "degraded" and not slice.ending
