"""The metrics, in Prometheus' text format."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.utils import floatToGoString

from app.calendar.calendar import Calendar
from app.model.amounts import from_micro
from app.model.states import LIVE
from app.model.window import Window
from app.service.context import Service
from app.service.events.metrics import tally
from app.service.events.metrics.tally import BUCKETS_S, Tally
from app.store import heartbeats, jobs, slices, substrates, webhooks
from app.store.database import Connection

# By name: the type, the labels and the help.
FAMILIES: dict[str, tuple[Any, Sequence[str], str]] = {
    "decisions": (CounterMetricFamily, ("outcome", "algorithm", "dry_run"), "Slices decided."),
    "rejections": (CounterMetricFamily, ("reason", "dry_run"), "Slices rejected."),
    "events": (CounterMetricFamily, ("type",), "Events logged."),
    "decision_seconds": (HistogramMetricFamily, ("kind", "algorithm"), "Time spent deciding, without queueing."),
    "queue_depth": (GaugeMetricFamily, ("lane",), "Jobs that wait for a worker."),
    "queue_age_seconds": (GaugeMetricFamily, ("lane",), "Age of the oldest job that waits."),
    "jobs_running": (GaugeMetricFamily, ("lane",), "Jobs that a worker holds."),
    "workers": (GaugeMetricFamily, ("lane",), "Workers that are alive."),
    "slices": (GaugeMetricFamily, ("substrate", "state"), "Live slices."),
    "node_capacity": (GaugeMetricFamily, ("substrate", "resource"), "A resource, summed over all nodes."),
    "node_utilization": (GaugeMetricFamily, ("substrate", "resource"), "The share of it that is reserved."),
    "node_peak_utilization": (GaugeMetricFamily, ("substrate", "resource"), "That share on the fullest node."),
    "link_capacity": (GaugeMetricFamily, ("substrate",), "Mbit/s, summed over all links and directions."),
    "link_utilization": (GaugeMetricFamily, ("substrate",), "The share of it that is reserved."),
    "link_peak_utilization": (GaugeMetricFamily, ("substrate",), "That share on the fullest link."),
    "webhook_pending": (GaugeMetricFamily, ("webhook",), "Events that a webhook has yet to take."),
    "webhook_up": (GaugeMetricFamily, ("webhook",), "0 if a webhook is disabled or its last call failed."),
}

Sample = tuple[str, Sequence[str], float]


@dataclass
class _Collected:
    families: Mapping[str, Metric]

    def collect(self) -> Iterable[Metric]:
        return self.families.values()


def exposition(service: Service) -> bytes:
    families = {
        name: kind(f"slicebroker_{name}", help, labels=labels) for name, (kind, labels, help) in FAMILIES.items()
    }
    with service.database.read_at_one_moment() as connection:
        counted, ids = tally.current(connection), substrates.ids(connection)
        samples = [
            *_counters(counted),
            *_queues(connection, service.clock()),
            *_slices(connection, ids),
            *_webhooks(connection),
        ]
    with service.database.read() as connection:
        for id in ids:
            with service.accounts.open(connection, id) as account:
                samples += _utilization(id, account.calendar, service.clock()) if account else ()
    for name, labels, value in samples:
        families[name].add_metric(labels, value)
    searches = counted.family("searches")
    for labels, seconds in counted.family("seconds").items():
        below = accumulate(searches.get((*labels, str(bound)), 0) for bound in BUCKETS_S)
        buckets = list(zip(map(floatToGoString, BUCKETS_S), below, strict=True))
        families["decision_seconds"].add_metric(labels, buckets, seconds)
    return generate_latest(_Collected(families))


def _counters(counted: Tally) -> Iterator[Sample]:
    for name in ("decisions", "rejections", "events"):
        yield from ((name, labels, count) for labels, count in counted.family(name).items())


def _queues(connection: Connection, now: float) -> Iterator[Sample]:
    alive = heartbeats.alive_by_lane(connection)
    for lane in jobs.LANES:
        queue = jobs.queue_of(connection, lane)
        yield "queue_depth", [lane], queue.waiting
        yield "queue_age_seconds", [lane], max(0, now - (queue.oldest_created_at or now))
        yield "jobs_running", [lane], queue.running
        yield "workers", [lane], alive.get(lane, 0)


def _slices(connection: Connection, substrate_ids: Sequence[str]) -> Iterator[Sample]:
    for id in substrate_ids:
        counts = slices.count_live(connection, id, with_dry_runs=True)
        yield from (("slices", [id, state], counts.get(state, 0)) for state in LIVE)


def _webhooks(connection: Connection) -> Iterator[Sample]:
    for webhook in webhooks.every(connection):
        yield "webhook_pending", [webhook.id], webhooks.pending(connection, webhook)
        yield "webhook_up", [webhook.id], webhook.enabled and not webhook.failures


def _utilization(id: str, calendar: Calendar, now: float) -> Iterator[Sample]:
    with calendar.what_if(now) as present:
        network, in_use = calendar.network, present.used_in(Window.at(now))
    groups = [("node", [id, resource], network.node_stock[:, at]) for resource, at in network.resources.items()]
    groups.append(("link", [id], np.arange(network.node_stock_count, len(network.capacity))))
    for part, labels, stocks in groups:
        stocks = stocks[stocks >= 0]
        capacity, used = network.capacity[stocks].astype(float), in_use[stocks].astype(float)
        yield f"{part}_capacity", labels, from_micro(int(capacity.sum()))
        yield f"{part}_utilization", labels, used.sum() / max(capacity.sum(), 1)
        yield f"{part}_peak_utilization", labels, (used[capacity > 0] / capacity[capacity > 0]).max(initial=0)
