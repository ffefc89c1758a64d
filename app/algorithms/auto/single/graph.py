"""Embeds one task graph: lays it out as arrays, runs the beam search, and reads the plan back."""

import random
import time
from collections.abc import Mapping

import numpy as np

from app.algorithms.auto.single.task_graph import Flow, Task, TaskGraph
from app.algorithms.auto.single.weights import Weights
from app.algorithms.feasibility.residual import Residual
from app.kernels.beam import search as beam
from app.kernels.beam.layout import Flows, Layout, ResidualArrays, Stops, Tasks
from app.kernels.beam.lookahead import bound_latency, weigh_futures
from app.kernels.beam.order import placing_order
from app.kernels.beam.partial import UNPLACED
from app.model.amounts import to_micro
from app.model.claim import CopyKind
from app.model.network import Floats, Ints, Mask
from app.model.plan import Path, Plan

HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "flexible_order"}
    | {"multipath", "unchained_functions", "links", "long_links", "link_hops", "link_latency", "link_jitter"}
    | {"distinct_hosts", "anti_affinity", "trust", "allow_partial", "max_cost", "copies", "sharing", "distributable"}
    | {"isolation", "return_bandwidth", "avoid"}
)
CROWDING = 1.5
# Beyond this many flows times arcs, looking ahead would take longer than the search.
MOST_LOOKAHEAD_WORK = 3_000_000
SHORT_HORIZON = 400
NO_STOPS = Stops(np.zeros(1, np.int64), np.zeros(0), *np.zeros((2, 0), np.int64), *np.zeros((3, 0, 0)))


class GraphSearch:
    def __init__(
        self,
        residual: Residual,
        weights: Weights,
        task_graph: TaskGraph,
        deadline: float,
        kept: Mapping[str, str] | None = None,
    ) -> None:
        """Functions in `kept` stay on the hosts given. If the deadline passes while it is built, it finds nothing."""
        self.residual, self.weights, self.task_graph, self.network = residual, weights, task_graph, residual.network
        self.tasks = list(task_graph.traffic)
        self.index = {task: position for position, task in enumerate(self.tasks)}
        self.kept = kept or {}
        self.resources = list({name: None for f in residual.request.functions for name in f.demand | f.demand_per_mbps})
        self.unordered = self._tasks(deadline)
        self.residual_arrays = self._residual_arrays()

    def run(
        self, width: int, deadline: float, rng: random.Random | None = None, caution: float = 1
    ) -> tuple[Plan, float] | None:
        """A plan and its weight. With `rng`, the order of placing is shaken; more `caution` leaves hosts more room."""
        if time.monotonic() > deadline:
            return None
        order, pinned, hostless = self._placing_order(rng)
        if self.residual.request.allow_partial:
            pinned = 0
        elif hostless:
            return None
        place = {self.tasks[index]: position for position, index in enumerate(order.tolist())}
        arcs, tasks = self.network.arcs, _reordered(self.unordered, order, pinned)
        stops, first_stop = self._stops(place)
        routed, flows = self._flows(place, first_stop, rng)
        if first_stop:
            bound_latency(arcs, self.residual_arrays, tasks, flows, stops, deadline)
        if self._is_huge():
            futures = np.zeros((len(routed), len(self.residual.carriers)))
        else:
            futures = weigh_futures(arcs, self.residual_arrays, tasks, flows, deadline)
        residual_arrays = self.residual_arrays
        if caution != 1:
            residual_arrays = residual_arrays._replace(crowding_weight=caution * residual_arrays.crowding_weight)
        layout = Layout(arcs, residual_arrays, tasks, flows, stops)
        hosts, routes, weight = beam.search(layout, futures, width, deadline)
        host = {task: node for task, node in zip(place, hosts.tolist(), strict=False) if node != UNPLACED}
        return (self._plan(place, host, routed, routes.tolist()), weight) if host else None

    def _tasks(self, deadline: float) -> Tasks:
        residual, request, count, nodes = (
            self.residual,
            self.residual.request,
            len(self.tasks),
            len(self.residual.carriers),
        )
        weight, copies = np.full((count, nodes), np.inf), np.zeros((count, nodes))
        fixed_need, copy_need = np.zeros((count, len(self.resources))), np.zeros((count, len(self.resources)))
        # A pool's spare room is counted for one function only, so that the search never underestimates.
        spare_taken: set[tuple[CopyKind, str | None]] = set()
        for row, (task, traffic) in enumerate(self.task_graph.traffic.items()):
            if time.monotonic() > deadline:
                break
            if task.function is None:
                weight[row] = np.where(residual.only(task.node or ""), 0.0, np.inf)
                continue
            function, use_spare = residual.bid.functions[task.function], False
            if function.share != "none":
                kind = CopyKind.of(function)
                use_spare = not any(
                    kind == other and (None in (at, task.node) or at == task.node) for other, at in spare_taken
                )
                spare_taken.add((kind, task.node))
            need = residual.need(function, traffic, use_spare)
            allowed = residual.candidates_when_distributed(function) if task.node else residual.candidates(function)
            if pin := task.node or self.kept.get(task.function):
                allowed = allowed & residual.only(pin)
            weight[row] = 0
            self.weights.weigh_hosts(weight[row], function, need, allowed, self.task_graph.visits[task])
            for column, name in enumerate(self.resources):
                fixed_need[row, column], copy_need[row, column] = need.fixed.get(name, 0), need.per_copy.get(name, 0)
            copies[row] = need.copies
        skip_weight, self.opening = np.full(count, np.inf), 0.0
        if request.allow_partial or residual.bid.present_hosts or self.weights.aim.objective == "energy":
            ranks = self.weights.ranks(weight, [flow.rate + flow.back for flow in self.task_graph.flows])
            self.opening = ranks.opening
            skip_weight[:] = ranks.skipping if request.allow_partial else np.inf
            for task, row_weight in zip(self.tasks, weight, strict=True):
                if task.function:
                    self.weights.favour_present_host(task.function, row_weight, ranks)
        is_function = np.array([task.function is not None for task in self.tasks])
        apart = self._apart(is_function)
        return Tasks(weight, skip_weight, fixed_need, copy_need, copies, is_function, apart, self._scopes(), 0)

    def _apart(self, is_function: Mask) -> Mask:
        if self.residual.request.distinct_hosts:
            return is_function & is_function[:, None]
        apart = np.zeros((len(self.tasks), len(self.tasks)), np.bool_)
        for group in map(set, self.residual.request.apart_groups()):
            members = np.array([task.function in group for task in self.tasks])
            apart |= members & members[:, None]
        return apart

    def _scopes(self) -> np.ndarray:
        if not self._has_scope_per_part():
            return np.ones((len(self.tasks), 1), np.bool_)
        scopes = np.zeros((len(self.tasks), len(self.task_graph.parts)), np.bool_)
        for part, tasks in enumerate(self.task_graph.parts):
            scopes[[self.index[task] for task in tasks], part] = True
        return scopes

    def _is_huge(self) -> bool:
        return len(self.task_graph.flows) * len(self.residual.arc_free) > MOST_LOOKAHEAD_WORK

    def _has_scope_per_part(self) -> bool:
        return self.residual.trusts is not None and self.residual.request.trust.scope == "chain"

    def _residual_arrays(self) -> ResidualArrays:
        residual, network, weights = self.residual, self.network, self.weights
        node_stock = np.empty((len(residual.carriers), len(self.resources)), np.int64)
        for column, resource in enumerate(self.resources):
            node_stock[:, column] = residual.stocks(resource)
        opening = self.opening * network.one_each
        if self.opening:
            opening[
                [network.node_index[name] for name in residual.snapshot.residents.active if name in network.nodes]
            ] = 0
        crowding = 0.0
        if self.task_graph.flows and len(weights.rate) and residual.request.apart_groups():
            typical_rate = max(sum(flow.rate for flow in self.task_graph.flows) / len(self.task_graph.flows), 1)
            crowding = CROWDING * (_least(weights.rate) + _least(weights.arc) / typical_rate)
        return ResidualArrays(
            free=residual.free,
            node_stock=node_stock,
            arc_free=residual.arc_free,
            arc_weight=weights.arc,
            rate_weight=weights.rate,
            back_weight=weights.back,
            opening_weight=opening,
            operator=np.full(len(residual.carriers), -1) if residual.trusts is None else network.node_operator,
            trusts=np.zeros((0, 0), np.bool_) if residual.trusts is None else residual.trusts,
            horizon=SHORT_HORIZON if self._is_huge() else len(residual.carriers),
            crowding_weight=crowding,
        )

    def _placing_order(self, rng: random.Random | None) -> tuple[Ints, int, int]:
        flows, index = self.task_graph.flows, self.index
        return placing_order(
            self.unordered,
            np.array([index[flow.start] for flow in flows], np.int64),
            np.array([index[flow.end] for flow in flows], np.int64),
            np.array([flow.rate + flow.back for flow in flows], np.float64),
            np.array([rng.lognormvariate(0, 0.7) if rng else 1.0 for _ in self.tasks]),
        )

    def _stops(self, place: dict[Task, int]) -> tuple[Stops, dict[int, int]]:
        """Also returns where each limited chain's stops begin."""
        limits = {
            part: to_micro(chain.max_latency_ms)
            for part, chain in enumerate(self.residual.request.chains)
            if chain.max_latency_ms is not None
        }
        if not limits:
            return NO_STOPS, {}
        visited = [self.task_graph.parts[part] for part in limits]
        tasks = [task for along in visited for task in along]
        processing: Floats = np.zeros((len(tasks), len(self.residual.carriers)))
        for stop, task in enumerate(tasks):
            if task.function:
                processing[stop] = self.network.processing(self.residual.bid.functions[task.function])
        start = np.cumsum([0, *map(len, visited)])
        return Stops(
            start=start,
            limit=np.array(list(limits.values()), np.float64),
            chain=np.array([chain for chain, along in enumerate(visited) for _ in along], np.int64),
            task=np.array([place[task] for task in tasks], np.int64),
            processing=processing,
            behind=np.zeros(processing.shape),
            ahead=np.zeros(processing.shape),
        ), dict(zip(limits, start.tolist(), strict=False))

    def _flows(
        self, place: dict[Task, int], first_stop: dict[int, int], rng: random.Random | None
    ) -> tuple[list[Flow], Flows]:
        """The widest flow of a task is routed first. A circuit that ends where it starts needs no route."""
        ends = [(place[flow.start], place[flow.end], flow) for flow in self.task_graph.flows if flow.start != flow.end]
        ends.sort(key=lambda each: (max(each[:2]), -each[2].rate * (rng.uniform(0.3, 1) if rng else 1)))
        by_part, whole, amounts = self._has_scope_per_part(), list[int](), list[float]()
        for start, end, (_, _, rate, back, limits, max_paths, part, position) in ends:
            stop = first_stop[part] + position + 1 if part in first_stop else -1
            whole += start, end, max_paths, part if by_part else 0, stop
            amounts += rate, back, *limits
        starts, finishes, most_paths, scopes, stops = np.array(whole, np.int64).reshape(-1, 5).T.copy()
        table, later = np.array(amounts, np.float64).reshape(-1, 5), np.maximum(starts, finishes)
        return [flow for _, _, flow in ends], Flows(
            start=later.searchsorted(np.arange(len(place) + 1)),
            earlier=np.minimum(starts, finishes),
            later=later,
            is_outward=starts < finishes,
            rate=table[:, 0].copy(),
            back=table[:, 1].copy(),
            limits=table[:, 2:].copy(),
            max_paths=most_paths,
            scope=scopes,
            stop=stops,
        )

    def _plan(self, place: dict[Task, int], host: dict[Task, int], routed: list[Flow], routes: list[int]) -> Plan:
        network, request, shape = self.network, self.residual.request, self.task_graph.shape
        paths: dict[tuple[int, int], list[Path]] = {
            (flow.part, flow.position): [network.path(host[flow.start], [], flow.rate)]
            for flow in self.task_graph.flows
            if flow.start == flow.end
        }
        entry = 0
        while entry < len(routes):
            index, rate, length = routes[entry : entry + 3]
            flow, arcs = routed[index], routes[entry + 3 : entry + 3 + length]
            forward = arcs if place[flow.start] < place[flow.end] else arcs[::-1]
            paths.setdefault((flow.part, flow.position), []).insert(0, network.path(host[flow.start], forward, rate))
            entry += 3 + length
        sites = {task: network.node_ids[host[task]] for task in self.tasks if task.function and task in host}
        chains = list(enumerate(request.chains))
        plan = Plan(
            hosts={task.function: node for task, node in sites.items() if task.function and not task.node},
            distributed=set(shape.distributed),
            orders={chain.id: list(shape.orders[part]) for part, chain in chains},
            hops={c.id: [paths[part, at] for at in range(len(self.task_graph.parts[part]) - 1)] for part, c in chains},
            links={part - len(chains): found for (part, _), found in paths.items() if part >= len(chains)},
        )
        self.residual.join_pools(
            plan, {(task.function or "", node): self.task_graph.traffic[task] for task, node in sites.items()}
        )
        return plan


def _least(values: Floats) -> float:
    """Several times as fast as `min` on a short array."""
    return values.item(values.argmin())


def _reordered(tasks: Tasks, order: Ints, pinned: int) -> Tasks:
    *by_task, apart, scopes = (column.take(order, 0) for column in tasks[:-1])
    return Tasks._make([*by_task, apart.take(order, 1), scopes, pinned])
