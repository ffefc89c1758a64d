"""Finding another embedding for a slice that has one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from app.algorithms import decide
from app.algorithms.decide import Verdict
from app.model.claim import Claim
from app.model.decision import Reason
from app.model.embedding import Embedding
from app.model.network import Network
from app.model.plan import Bid, Plan
from app.model.request import Method, SliceRequest
from app.model.snapshot import Snapshot
from app.model.verifier import Verified, Violation, verify
from app.service.context import Service
from app.service.scheduling.cycle import without_proof
from app.service.scheduling.searcher import Bench
from app.service.substrates.damage import verify_stored
from app.store.slices import SliceRow


def present_hosts(slice: SliceRow) -> dict[str, str]:
    rows = slice.embedding["functions"] if slice.embedding else []
    return {row["id"]: row["node"] for row in rows if not row.get("distributed")}


def bid_of(slice: SliceRow, request: SliceRequest | None = None) -> Bid:
    """The slice, or another form of it, preferring its present hosts."""
    request = request or SliceRequest.model_validate(slice.request)
    names = {function.id for function in request.functions}
    return Bid(
        request, slice.id, slice.tenant, {name: at for name, at in present_hosts(slice).items() if name in names}
    )


def draining_parts(network: Network, embedding: Embedding | None) -> tuple[set[str], set[str], set[str]]:
    """The draining hosts, nodes crossed and links of an embedding."""
    if embedding is None:
        return set(), set(), set()
    routes = [hop["paths"] for chain in embedding["chains"] for hop in chain["hops"]]
    paths = [path for route in (*routes, *(link["paths"] for link in embedding["links"])) for path in route]

    def draining(names: set[str], parts: dict) -> set[str]:
        return {name for name in names if name in parts and parts[name].status == "draining"}

    return (
        draining({row["node"] for row in embedding["functions"]}, network.nodes),
        draining({node for path in paths for node in path["nodes"]}, network.nodes),
        draining({link for path in paths for link in path["links"]}, network.links),
    )


def staying_view(snapshot: Snapshot, slice: SliceRow) -> Snapshot:
    """The snapshot, or a copy in which the slice may stay on the draining parts that it is on."""
    parts = draining_parts(snapshot.network, slice.embedding)
    return snapshot.on(snapshot.network.reopened(*parts)) if any(parts) else snapshot


class Mover:
    """Moves slices one after another on a copy of a snapshot. Each counts its own reservations as free."""

    def __init__(self, service: Service, snapshot: Snapshot) -> None:
        self.service, self.snapshot = service, snapshot.copy()

    def search(
        self,
        bench: Bench,
        slice: SliceRow,
        *,
        may_stay: bool,
        quick: bool = False,
        explain: bool = True,
        anew: bool = False,
    ) -> Verdict:
        """With `may_stay` it can keep draining parts; with `anew` its present hosts count for nothing."""
        bid = bid_of(slice)
        request = bid.request if self._may_move(slice) else _pinned(bid)
        limit = min(decide.time_limit_s(request), decide.SLICE_TIME_LIMIT_S)
        method = Method(objective=request.objective, options={"time_limit_s": limit})
        bid = replace(bid, request=request, present_hosts={} if anew else bid.present_hosts)
        with self._without(slice, may_stay) as view:
            verdict = bench.decide(view, [bid], method, quick=quick, explain=explain).verdicts[0]
        if verdict.verified and slice.state == "admitted" and _drops_functions(slice, verdict.verified):
            reason = Reason(code="node_capacity", message="not all its placed functions fit elsewhere", proven=False)
            return Verdict({**without_proof(verdict.decision), "reason": reason}, None)
        return replace(verdict, decision=without_proof(verdict.decision))

    def check(self, slice: SliceRow, plan: Plan, *, may_stay: bool) -> Verified:
        """Raises Violation unless the slice could move to the plan now."""
        with self._without(slice, may_stay) as view:
            verified = verify(view, bid_of(slice), plan)
        if verified.moves and not self._may_move(slice):
            raise Violation("no_host", "its functions may not move")
        return verified

    def as_it_is(self, slice: SliceRow) -> Verified:
        """Its present embedding, at today's prices."""
        with self._without(slice, may_stay=True) as view:
            return verify_stored(view, slice)

    def move(self, slice: SliceRow, verified: Verified) -> None:
        if slice.claim:
            self.snapshot.release(Claim.from_json(slice.claim))
        self.snapshot.book(verified.claim)

    def _may_move(self, slice: SliceRow) -> bool:
        return not slice.managed_by and all(hooks.may_move(slice) for hooks in self.service.hooks)

    @contextmanager
    def _without(self, slice: SliceRow, may_stay: bool) -> Iterator[Snapshot]:
        claim = Claim.from_json(slice.claim) if slice.claim else None
        if claim:
            self.snapshot.release(claim)
        try:
            yield staying_view(self.snapshot, slice) if may_stay else self.snapshot
        finally:
            if claim:
                self.snapshot.book(claim)


def _pinned(bid: Bid) -> SliceRequest:
    """The request, with each function confined to where it is."""
    functions = []
    for function in bid.request.functions:
        host = bid.present_hosts.get(function.id)
        pin = {"hosts": [host], "distributable": False} if host else {"hosts": []}
        functions.append(function.model_copy(update=pin))
    return bid.request.model_copy(update={"functions": functions})


def _drops_functions(slice: SliceRow, verified: Verified) -> bool:
    return bool(slice.embedding and set(verified.embedding["unplaced"]) - set(slice.embedding["unplaced"]))
