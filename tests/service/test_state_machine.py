"""Any sequence of submissions, modifications, releases, failures and repairs keeps the books and the promises."""

import copy
import json
import random
from collections import Counter, defaultdict
from functools import reduce
from math import ceil
from operator import or_

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from app.model.clock import format_time
from tests.support.documents import circuit, function, ring

NODES, LINKS = [f"n{at}" for at in range(4)], [f"l{at}" for at in range(4)]
TENANTS = ["red", "blue"]
COPY_CPU, COPY_CAPACITY = 2, 10

node, tenant, pick = st.sampled_from(NODES), st.sampled_from(TENANTS), st.integers(0, 99)
pooled = st.builds(
    lambda load: function(COPY_CPU, copy_capacity=COPY_CAPACITY, load=load, share="any"), st.integers(1, 14)
)


def covering(sources, replicas, rate, latency=1):
    chain = {"id": "c", "sources": sources, "functions": ["f"], "bandwidth": rate, "return_bandwidth": rate}
    return function(2, max_replicas=replicas) | {"chains": [chain | {"max_latency_ms": latency}]}


shapes = st.one_of(
    st.builds(function, st.integers(1, 7)),
    st.builds(lambda cpu, host: function(cpu, hosts=[host]), st.integers(1, 4), node),
    pooled,
    st.builds(covering, st.lists(node, min_size=1, max_size=3, unique=True), st.integers(1, 3), st.integers(1, 300)),
    st.builds(lambda a, b, rate: function(2) | circuit(a, b, rate, functions=["f"]), node, node, st.integers(1, 700)),
    st.builds(
        lambda shape, mode: shape | {"protection": {"mode": mode}},
        st.builds(
            lambda a, b, rate: function(1) | circuit(a, b, rate, functions=["f"]), node, node, st.integers(1, 700)
        )
        | st.builds(
            covering, st.lists(node, min_size=1, max_size=2, unique=True), st.just(1), st.integers(1, 300), st.just(4)
        ),
        st.sampled_from(["dedicated", "shared", "shared"]),
    ),
    st.builds(lambda hosts: function(1) | {"isolation": {"hosts": hosts}}, st.sampled_from(["tenant", "dedicated"])),
)
budgets = st.sampled_from([{}, {"max_cost": 0.05}, {"max_cost": 0.5}])
requests = st.builds(lambda shape, value, budget: shape | {"value": value} | budget, shapes, st.integers(1, 3), budgets)


def recount(slices):
    """Usage from the embeddings alone."""
    used, pools, switched = Counter(), defaultdict(float), defaultdict(Counter)
    for slice in slices:
        loads = {function["id"]: function.get("load") for function in slice["request"]["functions"]}
        for row in slice["embedding"]["functions"]:
            if "pool" in row:
                pools[row["node"], row["pool"]] += loads[row["id"]]
            else:
                used[row["node"], "cpu"] += row["demand"]["cpu"]
        both_ways = any(chain.get("return_bandwidth") for chain in slice["request"].get("chains", ()))
        for hop in (hop for chain in slice["embedding"]["chains"] for hop in chain["hops"]):
            totals = [(path, used) for path in hop["paths"]]
            if "backup" in hop and slice["request"]["protection"]["mode"] == "shared":
                totals += [(hop["backup"], switched[link]) for link in hop["paths"][0]["links"]]
            elif "backup" in hop:
                totals.append((hop["backup"], used))
            for path, total in totals:
                for link, tail in zip(path["links"], path["nodes"], strict=False):
                    total[link, "forward" if link[1:] == tail[1:] else "reverse"] += path["bandwidth"]
                    total[link, "reverse" if link[1:] == tail[1:] else "forward"] += path["bandwidth"] * both_ways
    used += reduce(or_, switched.values(), Counter())
    for (host, _), load in pools.items():
        used[host, "cpu"] += COPY_CPU * ceil(load / COPY_CAPACITY)
    return +used


def halved(request):
    request = copy.deepcopy(request)
    for each in request["functions"]:
        if "load" in each:
            each["load"] = ceil(each["load"] / 2)
        else:
            each["demand"]["cpu"] = ceil(each["demand"]["cpu"] / 2)
    for chain in request.get("chains", ()):
        chain |= {rate: ceil(chain[rate] / 2) for rate in ("bandwidth", "return_bandwidth") if rate in chain}
    return request


class Books(RuleBasedStateMachine):
    def __init__(self, api):
        super().__init__()
        self.api, self.net = api, api.new_substrate(ring(4, pricing="kleinrock"))
        self.agreed, self.booked, self.has_maintenance = {}, [], False
        self.path, api.paused = f"/v1/substrates/{self.net}", False
        self.slices, self.parts, self.used, self.quotas, self.cpu_of = [], {}, Counter(), {}, Counter()

    def having(self, *states):
        return [slice for slice in self.slices if slice["state"] in states]

    def settled_one(self, pick):
        """An admitted slice, once the worker has nothing left to do."""
        self.api.work()
        self.the_promises_hold()
        admitted = self.having("admitted")
        return admitted[pick % len(admitted)] if admitted else None

    def changed(self, slice, request):
        self.api.call("PUT", f"/v1/slices/{slice['id']}", request)
        self.api.work()
        return self.api.slice(slice)["change"]

    def fits(self, request, tenant):
        slice = self.api.call("POST", f"/v1/slices?dry_run=true&tenant={tenant}", request | {"substrate": self.net})
        self.api.work()
        return self.api.slice(slice)["state"] == "feasible"

    @initialize(seed=st.integers(0, 2**32))
    def begin_with_some_slices(self, seed):
        rng = random.Random(seed)
        for _ in range(3):
            self.submit([function(rng.randint(1, 4), hosts=rng.sample(NODES, rng.randint(1, 2)))], rng.choice(TENANTS))

    @rule(wanted=st.lists(requests, min_size=1, max_size=3), tenant=tenant)
    def submit(self, wanted, tenant):
        for request in wanted:
            self.api.call("POST", f"/v1/slices?tenant={tenant}", request | {"substrate": self.net})

    @rule(others=st.lists(requests, max_size=1), load=st.integers(1, 6), budget=budgets, together=st.booleans())
    def submit_a_batch_under_a_quota_for_one_copy(self, others, load, budget, together):
        self.set_a_quota("blue", self.cpu_of["blue"] + COPY_CPU)
        member = function(COPY_CPU, copy_capacity=COPY_CAPACITY, load=load, share="any")
        batch = {"substrate": self.net, "slices": [member, member | budget | {"value": 2}, *others]}
        self.api.call(
            "POST", "/v1/batches?tenant=blue", batch | {"all_or_nothing": together, "options": {"time_limit_s": 0.2}}
        )

    @rule(tenant=tenant, cpu=st.sampled_from([2, 3, 8]))
    def set_a_quota(self, tenant, cpu):
        self.api.call("PUT", f"/v1/quotas/{tenant}", {"resources": {"cpu": cpu}})
        self.quotas[tenant] = cpu

    @precondition(lambda self: self.having("admitted", "degraded"))
    @rule(pick=pick, request=requests)
    def modify(self, pick, request):
        placed = self.having("admitted", "degraded")
        assert self.api.send("PUT", f"/v1/slices/{placed[pick % len(placed)]['id']}", request).status_code in (
            200,
            202,
            409,
        )

    @precondition(lambda self: self.having("admitted"))
    @rule(pick=pick, budget=budgets)
    def shrinking_is_always_applied(self, pick, budget):
        if (slice := self.settled_one(pick)) and slice.get("protected", True):
            assert self.changed(slice, halved(slice["request"]) | budget) == {"state": "applied"}

    @precondition(lambda self: self.having("admitted"))
    @rule(pick=pick)
    def a_function_that_fits_elsewhere_can_be_added_beside_a_draining_host(self, pick):
        if not (slice := self.settled_one(pick)) or "isolation" in slice["request"] or self.has_maintenance:
            return
        if not slice.get("protected", True):
            return
        self.api.call(
            "PATCH", self.path, {"nodes": [{"id": slice["embedding"]["functions"][0]["node"], "status": "draining"}]}
        )
        extra = {"id": f"g{len(slice['request']['functions'])}", "demand": {"cpu": 1}}
        if self.fits({"functions": [extra]}, slice["tenant"]):
            request = slice["request"] | {"functions": [*slice["request"]["functions"], extra], "max_cost": None}
            assert self.changed(slice, request) == {"state": "applied"}

    @precondition(lambda self: self.having("degraded"))
    @rule()
    def no_slice_stays_degraded_that_a_newcomer_could_replace(self):
        self.settled_one(0)
        for slice in self.having("degraded"):
            if slice["tenant"] not in self.quotas:
                assert not self.fits(slice["request"] | {"max_cost": None}, slice["tenant"])

    @precondition(lambda self: self.having("pending", "admitted", "degraded"))
    @rule(pick=pick)
    def release(self, pick):
        live = self.having("pending", "admitted", "degraded")
        self.api.release(live[pick % len(live)])

    @rule(id=node, status=st.sampled_from(["down", "draining", "cordoned", "up"]), cpu=st.sampled_from([3, 10]))
    def change_node(self, id, status, cpu):
        self.api.call("PATCH", self.path, {"nodes": [{"id": id, "status": status, "capacity": {"cpu": cpu}}]})

    @rule(
        id=st.sampled_from(LINKS), status=st.sampled_from(["down", "draining", "up"]), rate=st.sampled_from([300, 1000])
    )
    def change_link(self, id, status, rate):
        self.api.call("PATCH", self.path, {"links": [{"id": id, "status": status, "bandwidth": rate}]})

    @rule(id=st.sampled_from(LINKS))
    def one_cut_degrades_no_protected_slice(self, id):
        self.settled_one(0)
        protected = {slice["id"] for slice in self.having("admitted") if slice.get("protected")}
        assert protected.isdisjoint(
            self.api.call("PATCH", self.path, {"links": [{"id": id, "status": "down"}]})["degraded"]
        )

    @rule(request=requests, tenant=tenant, start=st.integers(1, 3), hours=st.integers(1, 3), is_held=st.booleans())
    def book_ahead(self, request, tenant, start, hours, is_held):
        """Far enough ahead to take nothing while the test lasts."""
        window = {"start_at": format_time(self.api.now() + 3600 * start), "duration_s": 3600 * hours}
        body = request | window | {"substrate": self.net}
        self.booked.append(
            self.api.call("POST", f"/v1/slices?tenant={tenant}", body | {"hold_s": 900} if is_held else body)
        )

    @rule(id=node, start=st.integers(1, 3))
    def plan_maintenance(self, id, start):
        window = {
            name: format_time(self.api.now() + 3600 * hour) for name, hour in (("start_at", start), ("end_at", 4))
        }
        self.api.call("POST", f"{self.path}/maintenance?wait=0", {"nodes": [id]} | window)
        self.has_maintenance = True

    @rule(share=st.sampled_from([None, 0.1, 0.3]), cpu=st.integers(1, 7), tenant=tenant)
    def limit_large_slices(self, share, cpu, tenant):
        self.api.call("PATCH", self.path, {"max_share_of_free": share})
        self.settled_one(0)
        hosts = [self.parts[id] for id in NODES if self.parts[id].get("status", "up") == "up"]
        free = sum(max(host["capacity"]["cpu"] - self.used[host["id"], "cpu"], 0) for host in hosts)
        if share and cpu > share * free + 1e-9:
            assert not self.fits(function(cpu), tenant)

    @rule()
    def restore(self):
        self.api.call("PUT", self.path, ring(4, pricing="kleinrock"))

    @rule()
    def evacuate(self):
        self.api.call("POST", f"{self.path}/evacuate?wait=0")

    @rule()
    def pause_or_resume_the_worker(self):
        self.api.work()
        self.api.paused = not self.api.paused

    @invariant()
    def the_promises_hold(self):
        api, document = self.api, self.api.get(self.path)
        parts = {part["id"]: part for part in document["nodes"] + document["links"]}
        every, used = api.slices(self.net), Counter(api.used(self.net))
        self.slices = [slice for slice in every if "start_at" not in slice["request"]]
        assert all(slice["state"] != "failed" for slice in every)
        served = recount(self.having("admitted"))
        assert served <= used <= recount(self.having("admitted", "degraded"))
        for (id, _), amount in used.items():
            assert amount <= parts[id].get("bandwidth", 0) + parts[id].get("capacity", {}).get("cpu", 0)
        assert not any(parts[id].get("status") == "down" for id, _ in served)
        for slice in self.having("degraded"):
            rows = slice["embedding"]["chains"] if "unserved" in slice["embedding"] else ()
            served_nodes = {node for row in rows if not row.get("unserved") for node in (row["source"], *row["hosts"])}
            assert not any(parts[id].get("status") == "down" for id in served_nodes)
        for key in used - self.used:
            assert parts[key[0]].get("status") not in ("draining", "cordoned") or parts != self.parts
        self._check_isolation()
        self._check_quotas()
        self.parts, self.used = parts, used
        api.assert_audit_is_clean(self.net)

    def _check_isolation(self):
        residents = defaultdict(list)
        for slice in self.having("admitted"):
            for host in {row["node"] for row in slice["embedding"]["functions"]}:
                residents[host].append((slice["tenant"], slice["request"].get("isolation", {}).get("hosts")))
        for tenants, demands in (zip(*each, strict=True) for each in residents.values()):
            assert "dedicated" not in demands or len(tenants) == 1
            assert "tenant" not in demands or len(set(tenants)) == 1

    def _check_quotas(self):
        cpu_of = Counter()
        for slice in self.having("admitted", "degraded"):
            cpu_of[slice["tenant"]] += sum(amount for (_, name), amount in recount([slice]).items() if name == "cpu")
            assert sum(row["cost"] for row in slice["embedding"]["charges"]) == pytest.approx(
                slice["embedding"]["cost"]
            )
            agreed = self.agreed.setdefault((slice["id"], json.dumps(slice["request"])), slice["agreed_cost"])
            assert agreed == slice["agreed_cost"] or "change" in slice
        for tenant, most in self.quotas.items():
            assert cpu_of[tenant] <= max(most, self.cpu_of[tenant])
        self.cpu_of = cpu_of

    def teardown(self):
        self.api.work()
        self.slices = self.api.slices(self.net)
        assert not self.having("pending")
        for slice in self.having("admitted", "degraded") + self.booked:
            self.api.release(slice)
        self.api.work()
        for tenant in self.quotas:
            self.api.call("DELETE", f"/v1/quotas/{tenant}")
        assert (self.api.used(self.net), self.api.get(f"{self.path}/pools")["items"]) == ({}, [])


def test_the_books_and_the_promises_hold_whatever_happens(api):
    examples = 24 if api.service.database.is_sqlite else 6
    quick = {"deadline": None, "derandomize": True, "database": None, "suppress_health_check": list(HealthCheck)}
    chosen = settings(max_examples=examples, stateful_step_count=30, phases=[Phase.generate], **quick)
    run_state_machine_as_test(lambda: Books(api), settings=chosen)
