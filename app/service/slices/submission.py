"""Checking and storing what is to be decided: a slice, a batch, or a modification."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import orjson

from app.algorithms import decide
from app.model.batch import BatchRequest
from app.model.errors import InvalidInput, refuse, unknown
from app.model.fields import within
from app.model.plan import Bid
from app.model.request import Method, SliceRequest
from app.model.states import PLACED
from app.service.context import Service
from app.service.errors import Refusal, conflict, not_found
from app.service.formatting import new_id, rfc3339
from app.service.slices import job_kinds
from app.service.slices.lifecycle import locked_slice, read_slice
from app.service.slices.timing import time_faults
from app.service.slices.views import Batch, slice_resource
from app.service.tenants import quotas
from app.service.tenants.keys import Caller
from app.service.tenants.terms import Terms
from app.store import batches, jobs, slices, substrates
from app.store.database import Connection, Transaction
from app.store.jobs import REQUEST_ID
from app.store.quotas import stated_with_head
from app.store.schema import Duplicate, Record
from app.store.slices import SliceRow

LONGEST_SLOW_S = 10  # a job with a longer time limit goes to the long lane

Also = Callable[[Transaction, SliceRow], None]
T = TypeVar("T")


class _Retry(NamedTuple):
    """What makes a second call the same as a first."""

    idempotency_key: str | None
    fingerprint: str | None

    @classmethod
    def of(cls, key: str | None, request: Method, dry_run: bool) -> "_Retry":
        if key is None:
            return cls(None, None)
        try:
            body = orjson.dumps([request.to_json(), dry_run], default=float, option=orjson.OPT_SORT_KEYS)
        except (TypeError, ValueError):
            raise InvalidInput.at("options", "holds a number or a text that no option takes") from None
        return cls(key, hashlib.sha256(body).hexdigest())


def patient_lane(method: Method) -> str:
    return jobs.SLOW if decide.time_limit_s(method) <= LONGEST_SLOW_S else jobs.LONG


class Submission(NamedTuple):
    caller: Caller
    request: SliceRequest
    id: str
    dry_run: bool = False
    idempotency_key: str | None = None
    managed_by: str | None = None
    request_id: str | None = None  # of the call, for the log
    durable: bool = True  # if not, acknowledge it only once it is decided, or after `make_durable`


def submit(service: Service, submission: Submission, also: Also | None = None) -> SliceRow:
    """The pending slice, or the one that its key made before. `also` runs in the transaction that stores it."""
    caller, request = submission.caller, submission.request
    if (substrate := request.substrate) is None:
        raise InvalidInput.at("substrate", "this field is required")
    retry = _Retry.of(submission.idempotency_key, request, submission.dry_run)

    def store() -> SliceRow:
        intake = _Intake(service, caller, substrate)
        checked = intake.checked(submission), retry
        with service.database.write() as tx:
            [slice] = _store(service, tx, [checked], intake.has_quota)
            if also:
                also(tx, slice)
        return slice

    return _once(
        service, caller, slices.made_by_key, retry, [request], store, lambda id: read_slice(service, caller, id)
    )


def submit_together(service: Service, submissions: Sequence[Submission]) -> list[SliceRow | None]:
    """Slices of one caller for one substrate, with one commit.

    None for each that meets any refusal or is a retry; `submit` then says what becomes of it.
    """
    checked, stored = [], {}
    with suppress(InvalidInput, Refusal, Duplicate):
        intake = _Intake(service, submissions[0].caller, submissions[0].request.substrate or "")
        for submission in submissions:
            with suppress(InvalidInput, Refusal):
                retry = _Retry.of(submission.idempotency_key, submission.request, submission.dry_run)
                checked.append((intake.checked(submission), retry))
        if checked:
            with service.database.write(durable=any(each.durable for each in submissions)) as tx:
                new = _store(service, tx, checked, intake.has_quota)
            stored = {slice.id: slice for slice in new}
    return [stored.get(submission.id) for submission in submissions]


def make_durable(service: Service, id: str) -> SliceRow:
    """The slice as it is now, and on disk. Whatever ends a slice's wait is durable, and so is all that came before."""
    with service.database.write() as tx:
        jobs.touch(tx, job_kinds.SLICE, id)
        if not (slice := slices.get(tx.connection, id)):
            raise Refusal(503, "unavailable", "the database restarted before it had the request", retry_after_s=1)
    return slice


def _store(
    service: Service, tx: Transaction, checked: Sequence[tuple[Submission, _Retry]], has_quota: bool
) -> list[SliceRow]:
    new, by_lane = [], defaultdict[str, dict[str, str | None]](dict)
    for (caller, request, id, dry_run, _, managed_by, request_id, _), retry in checked:
        valid = _validated(service, tx, caller.tenant, request, None)
        new.append(_pending(tx, id, caller, valid, dry_run=dry_run, managed_by=managed_by, **retry._asdict()))
        by_lane[_first_lane(request)][id] = request_id or REQUEST_ID.get()
    if has_quota:
        quotas.check_submission(tx, new[0].tenant, sum(not slice.dry_run for slice in new), len(new))
    slices.insert(tx, new)
    for lane, subjects in by_lane.items():
        jobs.add_all(tx, job_kinds.SLICE, subjects, new[0].substrate, new[0].tenant, lane)
    return new


def submit_batch(
    service: Service, caller: Caller, batch: BatchRequest, *, dry_run: bool = False, idempotency_key: str | None = None
) -> Batch:
    id, retry = new_id("batch"), _Retry.of(idempotency_key, batch, dry_run)
    # A slice keeps the batch's objective, for when it is embedded again.
    inherited = batch.model_dump(include={"substrate", "objective"}, exclude_unset=True)
    bids = [Bid(request.model_copy(update=inherited), new_id("slice"), caller.tenant) for request in batch.slices]
    row = {"id": id, "tenant": caller.tenant, "substrate": batch.substrate, "dry_run": dry_run}

    def store() -> Batch:
        intake = _Intake(service, caller, batch.substrate)
        checked, terms = intake.check(bids, batch), intake.terms
        for position, request in enumerate(batch.slices):
            terms.check(request, f"slices[{position}].")
        timed = terms.timed(batch)
        method, members = timed.model_dump(mode="json", exclude_unset=True, exclude={"slices"}), []
        with service.database.write() as tx:
            for position, bid in enumerate(checked):
                try:
                    request = _validated(service, tx, caller.tenant, bid.request, None)
                except InvalidInput as error:
                    raise error.under(f"slices[{position}]") from None
                members.append(_pending(tx, bid.id, caller, request, dry_run=dry_run, batch=id))
            quotas.check_submission(tx, caller.tenant, 0 if dry_run else len(members))
            resource = _batch_resource(batches.insert(tx, **row, **retry._asdict(), method=method), members)
            slices.insert(tx, members)
            jobs.add(tx, job_kinds.BATCH, id, batch.substrate, caller.tenant, patient_lane(timed))
        return resource

    return _once(
        service, caller, batches.made_by_key, retry, batch.slices, store, lambda id: read_batch(service, caller, id)
    )


def read_batch(service: Service, caller: Caller, id: str) -> Batch:
    with service.database.read_at_one_moment() as connection:
        row = batches.get(connection, id)
        if row is None or not caller.sees(row.tenant):
            raise not_found("batch", id)
        return _batch_resource(row, slices.of_batch(connection, id))


def modify(
    service: Service,
    caller: Caller,
    id: str,
    request: SliceRequest,
    *,
    renew: bool = False,
    managed_by: str | None = None,
    also: Also | None = None,
) -> SliceRow:
    """Ask for another form of a live slice. It stays as it is until that is found to fit.

    Its `duration_s` counts anew if that has changed, or to `renew` it.
    """
    found = read_slice(service, caller, id)
    if request.substrate not in (None, found.substrate):
        raise InvalidInput.at("substrate", f"the slice is on {found.substrate!r}, and cannot move to another substrate")
    request = request.model_copy(update={"substrate": found.substrate})
    _refuse_unless_changeable(found, managed_by)
    intake = _Intake(service, caller, found.substrate, found.tenant)
    [bid], terms = intake.check([Bid(request, id, found.tenant)], request), intake.terms
    terms.check(request, present=SliceRequest.model_validate(found.request) if terms.quota else None)
    request = terms.timed(bid.request)
    if renew and request.duration_s is None:
        raise InvalidInput.at("duration_s", "is needed to renew a slice; without one it never expires")
    with service.database.write() as tx:
        _, slice = locked_slice(tx, found)
        _refuse_unless_changeable(slice, managed_by)
        request = _validated(service, tx, slice.tenant, request, slice)
        if slice.change_request == request.to_json():
            return slice
        if slice.change_request:
            raise conflict("change_pending", "an earlier modification still awaits its decision")
        if request.name != slice.name and (taken := name_taken(tx.connection, slice.tenant, [request])):
            raise taken
        quotas.check_submission(tx, slice.tenant, 0)
        slice = slices.update(tx, slice, change={"state": "pending"}, change_request=request.to_json())
        jobs.add(
            tx,
            job_kinds.CHANGE,
            id,
            slice.substrate,
            slice.tenant,
            _first_lane(request),
            progress={"renew": True} if renew else None,
        )
        if also:
            also(tx, slice)
    return slice


def name_taken(connection: Connection, tenant: str, requests: Sequence[SliceRequest]) -> Refusal | None:
    other = slices.live_named(connection, tenant, [request.name for request in requests if request.name])
    return conflict("name_taken", f"the live slice {other.id} already has the name {other.name!r}") if other else None


def _once(
    service: Service,
    caller: Caller,
    made_by_key: Callable[[Connection, str, str], Record | None],
    retry: _Retry,
    requests: Sequence[SliceRequest],
    store: Callable[[], T],
    read: Callable[[str], T],
) -> T:
    """Store it, unless its idempotency key has, even in a call that is still running."""

    def earlier() -> T | None:
        if retry.idempotency_key is None:
            return None
        with service.database.read() as connection:
            row = made_by_key(connection, caller.tenant, retry.idempotency_key)
        if row and row.fingerprint != retry.fingerprint:
            raise InvalidInput.at("Idempotency-Key", f"this key made {row.id}, from another request")
        return read(row.id) if row else None

    try:
        return earlier() or store()
    except (Duplicate, Refusal) as error:
        if twin := earlier():
            return twin
        if isinstance(error, Refusal):
            raise
        with service.database.read() as connection:
            taken = name_taken(connection, caller.tenant, requests)
        raise taken or conflict("conflict", "another call changed the same thing just now; try again") from error


class _Intake:
    """What requests are checked against: the tenant's terms, and the substrate with nothing booked."""

    def __init__(self, service: Service, caller: Caller, substrate: str, tenant: str | None = None) -> None:
        with service.database.read() as connection:
            stated, head = stated_with_head(connection, tenant or caller.tenant, substrate)
            self.terms = terms = Terms(stated, caller, tenant or caller.tenant)
            self.has_quota = bool(stated)
            if not (found := head and terms.visible([substrate]) and service.accounts.empty(connection, head)):
                known = terms.visible(substrates.ids(connection, 2000))
                raise InvalidInput.at("substrate", unknown("substrate", substrate, known))
        self._empty, self._clock = found[1], service.clock

    def check(self, bids: Sequence[Bid], method: Method) -> list[Bid]:
        for position, bid in enumerate(bids):
            faults = time_faults(bid.request, self._clock())
            refuse(within(f"slices[{position}]", faults) if isinstance(method, BatchRequest) else faults)
        return decide.check(self._empty, bids, method)

    def checked(self, submission: Submission) -> Submission:
        """With the request as it is to be stored."""
        request = submission.request
        [bid] = self.check([Bid(request, submission.id, submission.caller.tenant)], request)
        self.terms.check(request)
        return submission._replace(request=self.terms.timed(bid.request))


def _validated(
    service: Service, tx: Transaction, tenant: str, request: SliceRequest, current: SliceRow | None
) -> SliceRequest:
    for hooks in service.hooks:
        request = hooks.validate(tx, tenant, request, current)
    return request


def _refuse_unless_changeable(slice: SliceRow, managed_by: str | None) -> None:
    if slice.state not in PLACED or slice.ending:
        state = f"being {slice.ending}" if slice.ending else slice.state
        raise conflict("not_live", f"the slice is {state}; only one that is placed can be modified")
    if slice.managed_by != managed_by:
        raise conflict("managed_slice", f"the slice is managed by {slice.managed_by}; modify it there")


def _first_lane(method: Method) -> str:
    return patient_lane(method) if decide.takes_long(method) else jobs.QUICK


def _pending(tx: Transaction, id: str, caller: Caller, request: SliceRequest, **fields: Any) -> SliceRow:
    document = request.to_json()
    about = {"id": id, "tenant": caller.tenant, "substrate": document["substrate"], "name": request.name}
    return SliceRow(**about, **fields, value=request.value, request=document, created_at=tx.now())


def _batch_resource(row: Record, members: Sequence[SliceRow]) -> Batch:
    return Batch(
        id=row.id,
        tenant=row.tenant,
        substrate=row.substrate,
        state=row.state,
        dry_run=row.dry_run,
        created_at=rfc3339(row.created_at),
        decided_at=rfc3339(row.decided_at),
        decision=row.decision,
        cost=row.cost,
        slices=[slice_resource(each) for each in members],
    )
