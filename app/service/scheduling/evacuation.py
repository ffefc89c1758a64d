"""Evacuating what is draining, and trying out a change before it is made."""

from dataclasses import replace

from app.algorithms.decide import Verdict
from app.model.claim import Claim
from app.model.network import Network
from app.model.substrate import Substrate
from app.model.verifier import Violation
from app.service.scheduling.cycle import SubstrateGone
from app.service.scheduling.reembedding import Mover, draining_parts
from app.service.scheduling.searcher import Bench
from app.service.slices import reservations
from app.service.substrates.damage import assess
from app.service.substrates.operations import Affected, conclude, operation_row
from app.store import jobs, slices, substrates
from app.store.jobs import Job
from app.store.ledger import Entry
from app.store.slices import SliceRow


def preview(bench: Bench, job: Job) -> None:
    """Degrade and heal as the change would, on a copy."""
    with bench.database.read_at_one_moment() as connection:
        network = _proposed(operation_row(connection, job.subject).work)
        account = bench.accounts.current(connection, job.substrate)
        damage = assess(connection, account, network) if account else None
        waiting = slices.on_substrate(connection, job.substrate, "degraded")
    affected = []
    if account and damage:
        mover, hit = Mover(bench.service, account.snapshot.on(network)), {}
        for slice, verified in damage.restated:
            mover.move(slice, verified)
        for slice, _ in damage.hit:
            hit[slice.id] = replace(slice, state="degraded")
            if slice.claim and not slice.managed_by and not slice.deployment:
                mover.snapshot.release(Claim.from_json(slice.claim))
                hit[slice.id] = replace(slice, state="degraded", claim=None)
        # Those degraded before compete for the same room.
        for slice in slices.by_worth([*hit.values(), *waiting]):
            verdict = mover.search(bench, slice, may_stay=True, explain=slice.id in hit)
            if verdict.verified:
                mover.move(slice, verdict.verified)
            affected += [_affected(slice, verdict)] * (slice.id in hit)
    _finish(bench, job, affected)


def evacuate(bench: Bench, job: Job) -> None:
    with bench.database.read_at_one_moment() as connection:
        work = operation_row(connection, job.subject).work
        if not (account := bench.accounts.current(connection, job.substrate)):
            raise SubstrateGone
        network = _proposed(work) if work else account.snapshot.network
        admitted = slices.on_substrate(connection, job.substrate, "admitted")
    leaving = slices.by_worth(slice for slice in admitted if _must_leave(network, slice))
    affected = []
    if work:
        mover = Mover(bench.service, account.snapshot.on(network))
        for slice in leaving:
            verdict = mover.search(bench, slice, may_stay=False)
            if verdict.verified:
                mover.move(slice, verdict.verified)
            affected.append(_affected(slice, verdict))
    else:
        affected = [found for slice in leaving if (found := _move_off(bench, job, slice.id))]
    _finish(bench, job, affected)


def _move_off(bench: Bench, job: Job, id: str) -> Affected | None:
    """The new reservations replace the old in one commit, so the slice is never without a place."""
    while True:
        with bench.database.read_at_one_moment() as connection:
            account, slice = bench.accounts.current(connection, job.substrate), slices.get(connection, id)
        if not account or not slice or not _must_leave(account.snapshot.network, slice):
            return None
        verdict = Mover(bench.service, account.snapshot).search(bench, slice, may_stay=False)
        if not verdict.verified:
            return _affected(slice, verdict)
        with bench.database.write() as tx:
            locked = substrates.lock(tx, job.substrate)
            account = bench.accounts.current(tx.connection, job.substrate, locked)
            present = slices.get(tx.connection, id)
            if not account or not present or not _is_unchanged(present, slice):
                continue
            try:
                verified = Mover(bench.service, account.snapshot).check(present, verdict.verified.plan, may_stay=False)
            except Violation:
                continue
            entry = Entry(present, "slice.moved", {"decision": verdict.decision}, books=verified)
            reservations.write(bench.service, tx, account.head, [entry])
        return _affected(slice, verdict)


def _is_unchanged(now: SliceRow, then: SliceRow) -> bool:
    return (now.state, now.ending, now.request, now.embedding) == (
        then.state,
        then.ending,
        then.request,
        then.embedding,
    )


def _must_leave(network: Network, slice: SliceRow) -> bool:
    return slice.state == "admitted" and not slice.ending and any(draining_parts(network, slice.embedding))


def _proposed(work: dict[str, object]) -> Network:
    return Network(Substrate.model_validate(work["document"]))


def _affected(slice: SliceRow, verdict: Verdict) -> Affected:
    found = Affected(id=slice.id, name=slice.name, tenant=slice.tenant, value=slice.value, saved=bool(verdict.verified))
    if not verdict.verified:
        found["reason"] = verdict.decision["reason"]
    return found


def _finish(bench: Bench, job: Job, affected: list[Affected]) -> None:
    with bench.database.write() as tx:
        jobs.finish(tx, job)
        conclude(tx, job.subject, "done", {"slices": affected})
