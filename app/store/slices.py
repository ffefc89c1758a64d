"""The rows of slices. A change of state or reservations goes through `ledger.write`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, fields, replace
from itertools import islice, starmap
from math import inf
from operator import attrgetter
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Text, bindparam, func, literal_column, or_, select, type_coerce

from app.model.claim import Claim
from app.model.decision import Decision
from app.model.embedding import Embedding, parts_of
from app.model.states import LIVE, PLACED, SOUND
from app.model.window import ALWAYS, Window
from app.store.database import Transaction
from app.store.prepared import Prepared, PreparedForList, Values
from app.store.schema import Record, dump_json, new_stamp
from app.store.tables.core import slices

LEAD_S = 900  # how long before its start a booking is checked against what is down, and moved if need be


@dataclass(slots=True)
class SliceRow:
    """The table says what the less obvious fields mean. Treat it as frozen; enforcing that makes it slow to build."""

    id: str
    tenant: str
    substrate: str
    name: str | None
    dry_run: bool
    value: float
    created_at: float
    request: dict[str, Any]
    seq: int = 0
    state: str = "pending"
    decided_at: float | None = None
    expires_at: float | None = None
    ended_at: float | None = None
    ending: str | None = None
    batch: str | None = None
    managed_by: str | None = None
    idempotency_key: str | None = None
    fingerprint: str | None = None
    footprint: dict[str, int] | None = None
    change: dict[str, Any] | None = None
    deployment: dict[str, Any] | None = None
    decision: Decision | None = None
    claim: dict[str, Any] | None = None
    embedding: Embedding | None = None
    change_request: dict[str, Any] | None = None
    stamp: int = 0
    beyond_repair: bool = False
    agreed_cost: float | None = None
    starts_at: float | None = None
    held_until: float | None = None
    due_at: float | None = None

    def changed(self, columns: Mapping[str, Any]) -> "SliceRow":
        """A copy, made several times as fast as by `dataclasses.replace`."""
        other = SliceRow(*_VALUES(self))
        for name, value in columns.items():
            setattr(other, name, value)
        return other

    @property
    def window(self) -> Window:
        return Window.between(self.starts_at, self.expires_at)

    def timed(self, claim: Claim) -> Claim:
        """The claim, for this slice's times."""
        window, lapses_at = self.window, self.held_until or inf
        if (window, lapses_at) == (claim.window, claim.lapses_at) and window == ALWAYS:
            return claim
        return replace(
            claim, window=window, lapses_at=lapses_at, lingers=window != ALWAYS and bool(self.request.get("deploy"))
        )

    def is_over(self, now: float) -> bool:
        """By its times, whatever its state still says."""
        return min(self.expires_at or inf, self.held_until or inf) <= now

    def is_running(self, now: float) -> bool:
        return self.state == "admitted" or (
            self.state == "degraded" and not self.held_until and self.window.start <= now
        )

    def is_far_ahead(self, now: float) -> bool:
        """What is down now may be back by its start, so no failure moves it yet."""
        return self.window.start - LEAD_S > now

    def next_due(self, now: float) -> float | None:
        if self.state not in PLACED or self.ending:
            return None
        start = self.window.start
        awaited = (
            start - LEAD_S if self.is_far_ahead(now) else start if self.state == "scheduled" or start > now else None
        )
        return min(filter(None, (awaited, self.held_until, self.expires_at)), default=None)

    def parsed_claim(self) -> Claim | None:
        return Claim.from_json(self.claim) if self.claim else None

    @property
    def is_settled(self) -> bool:
        """Whether neither it nor a modification of it awaits a decision."""
        return self.state != "pending" and self.change_request is None


MOST_NAMES_SOUGHT = 20  # with more, reading every claim is quicker than searching its text for each

_FIELDS = [field.name for field in fields(SliceRow)]
_GIVEN = [name for name in _FIELDS if name != "seq"]
_VALUES, _GIVEN_VALUES = attrgetter(*_FIELDS), attrgetter(*_GIVEN)
_SELECT = select(*(slices.c[name] for name in _FIELDS))
_BY_IDS = PreparedForList(lambda ids: _SELECT.where(slices.c.id.in_(ids)).order_by(slices.c.seq))
_STAMPS = PreparedForList(lambda ids: select(slices.c.id, slices.c.stamp).where(slices.c.id.in_(ids)))
_INSERT = Prepared(slices.insert().inline())
_UPDATE = Prepared(slices.update().where(slices.c.id == bindparam("key")))
_NEXT_DUE = select(slices.c.substrate, slices.c.due_at).where(slices.c.due_at.is_not(None)).order_by("due_at").limit(1)
_NOT_ENDED = slices.c.ended_at.is_(None)


class Filter(NamedTuple):
    """What is left out matches every slice."""

    substrate: str | None = None
    tenant: str | None = None
    name: str | None = None
    states: Sequence[str] = ()
    node: str | None = None
    link: str | None = None
    window: Window | None = None  # only live slices that overlap it


def get(connection: Connection, id: str) -> SliceRow | None:
    return get_many(connection, [id]).get(id)


def get_many(connection: Connection, ids: Iterable[str]) -> dict[str, SliceRow]:
    return {each.id: each for some in _chunks(ids) for each in starmap(SliceRow, _BY_IDS.rows(connection, some))}


def stamps(connection: Connection, ids: Iterable[str]) -> dict[str, int]:
    return {id: stamp for some in _chunks(ids) for id, stamp in _STAMPS.rows(connection, some)}


def page(connection: Connection, wanted: Filter, after: int | None, limit: int, newest_first: bool) -> list[SliceRow]:
    stated = {name: getattr(wanted, name) for name in ("substrate", "tenant", "name")}
    conditions = [slices.c[name] == value for name, value in stated.items() if value]
    conditions += [slices.c.state.in_(wanted.states)] * bool(wanted.states)
    for name in filter(None, (wanted.node, wanted.link)):
        conditions += [slices.c.state.in_(PLACED), _mentions(name)]
    if wanted.window:
        start, end = wanted.window.bounds()
        conditions.append(slices.c.state.in_(PLACED))
        conditions += [func.coalesce(slices.c.starts_at, slices.c.decided_at) < end] if end else []
        conditions += [or_(slices.c.expires_at.is_(None), slices.c.expires_at > start)] if start else []
    found: list[SliceRow] = []
    while len(found) < limit:
        onward = [] if after is None else [slices.c.seq < after if newest_first else slices.c.seq > after]
        rows = _find(connection, *conditions, *onward, limit=limit, newest_first=newest_first)
        found += [row for row in rows if _uses_all(row, wanted)]
        if len(rows) < limit:
            break
        after = rows[-1].seq
    return found[:limit]


def on_substrate(connection: Connection, substrate: str, *states: str) -> list[SliceRow]:
    return _find(connection, slices.c.substrate == substrate, slices.c.state.in_(states))


def using(connection: Connection, substrate: str, nodes: Set[str], links: Set[str]) -> list[SliceRow]:
    """The sound slices that run on or cross any of the parts."""
    if not (names := nodes | links):
        return []
    admitted = select(slices.c.id, slices.c.claim).where(slices.c.substrate == substrate, slices.c.state.in_(SOUND))
    likely = admitted.where(or_(*map(_mentions, names))) if len(names) <= MOST_NAMES_SOUGHT else admitted
    rows = connection.execute(likely).all()
    ids = [id for id, claim in rows if not (nodes.isdisjoint(claim["nodes"]) and links.isdisjoint(claim["links"]))]
    return list(get_many(connection, ids).values())


def with_trust_policy(connection: Connection, substrate: str, policies: Set[str]) -> list[SliceRow]:
    """The sound slices under any of the policies."""
    if not policies:
        return []
    likely = type_coerce(slices.c.request, Text).contains('"policy"')
    rows = _find(connection, slices.c.substrate == substrate, slices.c.state.in_(SOUND), likely)
    return [row for row in rows if row.request.get("trust", {}).get("policy") in policies]


def holding_or_placed(connection: Connection, substrate: str) -> list[SliceRow]:
    return _find(connection, slices.c.substrate == substrate, slices.c.state.in_(PLACED) | slices.c.claim.is_not(None))


def degraded_by_worth(connection: Connection, substrate: str) -> Sequence[Record]:
    """The `id`, `value` and `beyond_repair` of each degraded slice that is not ending."""
    found = select(slices.c.id, slices.c.value, slices.c.beyond_repair).order_by(slices.c.value.desc(), slices.c.seq)
    own = slices.c.substrate == substrate, slices.c.state == "degraded", slices.c.ending.is_(None)
    return connection.execute(found.where(*own)).all()


def unprotected_by_worth(connection: Connection, substrate: str) -> list[str]:
    """The ids of the sound slices that lack a backup."""
    lacks = type_coerce(slices.c.embedding, Text).contains('"protected":false')
    found = select(slices.c.id).where(slices.c.substrate == substrate, slices.c.state.in_(SOUND), lacks)
    return list(connection.execute(found.order_by(slices.c.value.desc(), slices.c.seq)).scalars())


def degraded_below(connection: Connection, substrate: str, value: float) -> list[SliceRow]:
    """The less valuable degraded slices that hold reservations."""
    own = slices.c.substrate == substrate, slices.c.state == "degraded", slices.c.claim.is_not(None)
    return _find(connection, *own, slices.c.value < value)


def of_batch(connection: Connection, batch: str) -> list[SliceRow]:
    return _find(connection, slices.c.batch == batch)


def any_pending_of(connection: Connection, batch: str) -> bool:
    return bool(_find(connection, slices.c.batch == batch, slices.c.state == "pending", limit=1))


def live_named(connection: Connection, tenant: str, names: Sequence[str]) -> SliceRow | None:
    own = slices.c.tenant == tenant, slices.c.name.in_(names), _NOT_ENDED, ~slices.c.dry_run
    return next(iter(_find(connection, *own, limit=1)), None)


def latest_named(connection: Connection, tenant: str, name: str) -> SliceRow | None:
    """The live slice with this name, or else the last that there was; never one that a VNF manager has made."""
    named = slices.c.tenant == tenant, slices.c.name == name, ~slices.c.dry_run, slices.c.managed_by.is_(None)
    found = _find(connection, *named, _NOT_ENDED) or _find(connection, *named, limit=1, newest_first=True)
    return next(iter(found), None)


def made_by_key(connection: Connection, tenant: str, idempotency_key: str) -> Record | None:
    """Its `id` and `fingerprint`."""
    keyed = slices.c.tenant == tenant, slices.c.idempotency_key == idempotency_key
    return connection.execute(select(slices.c.id, slices.c.fingerprint).where(*keyed)).first()


def any_managed(connection: Connection, tenant: str, managed_by: str) -> bool:
    return bool(_find(connection, _NOT_ENDED, slices.c.tenant == tenant, slices.c.managed_by == managed_by, limit=1))


def count_pending(connection: Connection, tenant: str) -> int:
    pending = slices.c.state == literal_column("'pending'")  # SQLite takes a partial index only for a literal
    return connection.execute(
        select(func.count()).where(pending, slices.c.tenant == tenant, ~slices.c.dry_run)
    ).scalar_one()


def count_live(connection: Connection, substrate: str, *, with_dry_runs: bool) -> dict[str, int]:
    """By state."""
    live = select(slices.c.state, func.count()).where(slices.c.substrate == substrate, slices.c.state.in_(LIVE))
    return dict(connection.execute((live if with_dry_runs else live.where(~slices.c.dry_run)).group_by("state")).all())


def next_due(connection: Connection) -> Record | None:
    """Its `substrate` and `due_at`."""
    return connection.execute(_NEXT_DUE).first()


def due_by(connection: Connection, substrate: str, moment: float, limit: int) -> list[SliceRow]:
    """The earliest first, and of those due together the ones that end."""
    due = _SELECT.where(slices.c.due_at.is_not(None), slices.c.due_at <= moment, slices.c.substrate == substrate)
    starts = slices.c.due_at.is_not_distinct_from(slices.c.starts_at)
    return [
        SliceRow(*row) for row in connection.execute(due.order_by(slices.c.due_at, starts, slices.c.seq).limit(limit))
    ]


def timed_footprints(connection: Connection, tenant: str, window: Window) -> Sequence[Record] | None:
    """The `starts_at`, `expires_at` and `footprint` of the tenant's bookings in the window, and of its other slices
    that end before the window does. None if no booking is among them and the window has no start."""
    start, end = window.bounds()
    own = select(slices.c.starts_at, slices.c.expires_at, slices.c.footprint).where(
        slices.c.tenant == tenant, _NOT_ENDED
    )
    booked = own.where(slices.c.starts_at.is_not(None), *([slices.c.starts_at < end] if end else []))
    booked = booked.where(or_(slices.c.expires_at.is_(None), slices.c.expires_at > start)) if start else booked
    if not (rows := connection.execute(booked).all()) and start is None:
        return None
    ending = own.where(slices.c.expires_at.is_not(None), slices.c.starts_at.is_(None))
    return [*rows, *connection.execute(ending.where(slices.c.expires_at < end) if end else ending)]


def recent_substrates(connection: Connection) -> list[str]:
    recent = connection.execute(select(slices.c.substrate).order_by(slices.c.seq.desc()).limit(1000))
    return list(dict.fromkeys(recent.scalars()))


def insert(tx: Transaction, new: Sequence[SliceRow]) -> None:
    _INSERT.run(tx.connection, *[dict(zip(_GIVEN, _GIVEN_VALUES(each), strict=True)) for each in new])


def update(tx: Transaction, slice: SliceRow, **changed: Any) -> SliceRow:
    """For what is neither its state nor its reservations."""
    assert changed.keys().isdisjoint(("state", "claim", "footprint"))
    return overwrite(tx, [(slice, changed)])[0]


def overwrite(tx: Transaction, changes: Sequence[tuple[SliceRow, Mapping[str, Any]]]) -> list[SliceRow]:
    """Only for the ledger. The slices that change in the same columns are written in one call."""
    alike: defaultdict[tuple[str, ...], list[Values]] = defaultdict(list)
    written = []
    for slice, changed in changes:
        changed = {**changed, "stamp": new_stamp()}
        alike[tuple(changed)].append({"key": slice.id, **changed})
        written.append(slice.changed(changed))
        tx.wake(slice.id)
    for each in alike.values():
        _UPDATE.run(tx.connection, *each)
    return written


def by_worth(found: Iterable[SliceRow]) -> list[SliceRow]:
    """The most valuable first, and among equals the oldest."""
    return sorted(found, key=lambda each: (-each.value, each.seq))


def _find(
    connection: Connection, *conditions: ColumnElement[bool], limit: int | None = None, newest_first: bool = False
) -> list[SliceRow]:
    order = slices.c.seq.desc() if newest_first else slices.c.seq
    return [SliceRow(*row) for row in connection.execute(_SELECT.where(*conditions).order_by(order).limit(limit))]


def _mentions(name: str) -> ColumnElement[bool]:
    """True of every slice that uses a part of this name, and of a few others; it spares parsing all the rest."""
    text = func.coalesce(type_coerce(slices.c.claim, Text), type_coerce(slices.c.embedding, Text))
    return text.contains(dump_json(name).decode(), autoescape=True)


def _uses_all(row: SliceRow, wanted: Filter) -> bool:
    if not (wanted.node or wanted.link):
        return True
    parts = parts_of(row.embedding)
    return (not wanted.node or wanted.node in parts.nodes) and (not wanted.link or wanted.link in parts.links)


def _chunks(ids: Iterable[str]) -> Iterator[list[str]]:
    left = iter(ids)
    while some := list(islice(left, 512)):
        yield some
