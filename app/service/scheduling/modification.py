"""Deciding another form of a live slice. If it does not fit, the old one stays whole."""

import time
from typing import Any

from sqlalchemy import Connection

from app.algorithms.decide import Outcome
from app.model.claim import Claim
from app.model.decision import Reason
from app.model.network import Network
from app.model.request import SliceRequest
from app.model.verifier import Violation
from app.service.scheduling.cycle import Case, Question, without_proof
from app.service.scheduling.reembedding import bid_of, staying_view
from app.service.slices import reservations
from app.service.slices.submission import name_taken
from app.service.tenants.quotas import Allowance
from app.store import ledger, slices
from app.store.accounts import Account
from app.store.database import Transaction
from app.store.jobs import Job, LeaseLost
from app.store.ledger import Entry
from app.store.slices import SliceRow
from app.store.substrates import Head


class ChangeCase(Case):
    may_stay = True  # on draining parts

    def pose(self, connection: Connection, account: Account) -> Question:
        slice = slices.get(connection, self.job.subject)
        if slice is None or slice.change_request is None:
            raise LeaseLost
        self.slice, snapshot = slice, account.snapshot.copy()
        if slice.claim:
            snapshot.release(Claim.from_json(slice.claim))
        bid = bid_of(slice, SliceRequest.model_validate(slice.change_request))
        return Question(staying_view(snapshot, slice) if self.may_stay else snapshot, [bid], bid.request)

    def commit(self, tx: Transaction, locked: Head, question: Question, outcome: Outcome) -> None:
        slice, request, verdict = self.slice, question.bids[0].request, outcome.verdicts[0]
        if not (verified := verdict.verified):
            return _reject(tx, slice, verdict.decision["reason"])
        if self.may_stay and _grows_on_draining(question.snapshot.network, slice, verified.claim):
            self.may_stay = False
            raise Violation("no_host", "a draining part takes nothing new")
        if request.name != slice.name and (taken := name_taken(tx.connection, slice.tenant, [request])):
            return _reject(tx, slice, Reason(code="combination", message=taken.message, proven=False))
        if reason := Allowance(tx, slice.tenant).take(slice, verified.claim):
            return _reject(tx, slice, reason)
        changed: dict[str, Any] = {
            "state": "admitted",
            "name": request.name,
            "value": request.value,
            "request": slice.change_request,
            # What was proved is the best among embeddings that move as little, not the best of all.
            "decision": without_proof(verdict.decision),
            "change": {"state": "applied"},
            "change_request": None,
        }
        if request.duration_s != slice.request.get("duration_s"):
            changed["expires_at"] = request.duration_s and time.time() + request.duration_s
        reservations.write(self.service, tx, locked, [Entry(slice, "slice.modified", changed, books=verified)])
        return None


def abandon(tx: Transaction, job: Job, state: str, reason: Reason) -> None:
    if slice := slices.get(tx.connection, job.subject):
        _reject(tx, slice, reason)


def _reject(tx: Transaction, slice: SliceRow, reason: Reason) -> None:
    unchanged = slices.update(tx, slice, change={"state": "rejected", "reason": reason}, change_request=None)
    ledger.announce(tx, "slice.change_rejected", unchanged)


def _grows_on_draining(network: Network, slice: SliceRow, claim: Claim) -> bool:
    before, after = _amounts(Claim.from_json(slice.claim)) if slice.claim else {}, _amounts(claim)
    for key, amount in after.items():
        if amount <= before.get(key, 0):
            continue
        if key[0] == "link":
            link = network.links[key[1]]
            statuses = [link.status, network.nodes[link.source].status, network.nodes[link.target].status]
        else:
            statuses = [network.nodes[key[1]].status]
        if "draining" in statuses:
            return True
    return False


def _amounts(claim: Claim) -> dict[tuple[str, str, str], int]:
    return claim.amounts | {("share", share.node, share.member.function): share.load for share in claim.shares}
