"""The trust experiment, shrunk to seconds, and the conditions that its paper sets."""

from itertools import groupby

import pytest

from app.simulation.reproductions import trust
from app.simulation.reproductions._operators import TOP_RATE, Setting, slotted_arrivals, substrate_of
from app.simulation.reproductions.catalogue import Experiment


def test_node_link_and_auto_are_alike_and_path_link_is_no_better(monkeypatch):
    scale = trust.QUICK._replace(filling_slots=1, slots=3, pricing_runs=1, samples=1, lone_requests=40)
    shrunk = {"QUICK": scale, "REGIMES": trust.REGIMES[-1:], "RATES": (TOP_RATE,), "LINK_SCALES": (2,)}
    usual = trust.REGIMES[0]
    shrunk |= {"DELAY_SCALES": (1, usual.delay_scale), "STRICT_TRUSTS": (usual.strict_trust,)}
    for name, value in shrunk.items():
        monkeypatch.setattr(trust, name, value)
    report = trust.run(Experiment())
    side_by_side = {row["method"]: row for row in report.tables[1].to_json()["rows"]}
    exact, auto, listed = (side_by_side[name] for name in ("node-link", "auto", "path-link"))
    assert auto["blocked %"] == exact["blocked %"] == 0
    assert auto["cost over node-link %"] == 0 <= listed["cost over node-link %"]
    (_, with_long_delays), (_, as_set_up) = report.tables[-1].rows
    assert as_set_up <= 5 < with_long_delays
    assert all(len(values) == len(panel.x) for panel in report.panels for values in panel.series.values())


def test_a_setting_sizes_the_sites_for_the_load_that_it_names():
    substrate = substrate_of(Setting(node_load=0.5, link_load=0.85, link_scale=1), seed=0)
    arrivals = slotted_arrivals(substrate, TOP_RATE, slots=600, seed=0)
    offered = sum(each.lifetime * each.request.chains[0].bandwidth * len(each.request.functions) for each in arrivals)
    sites = {node.id: node.capacity["cpu"] for node in substrate.nodes if node.capacity}
    bandwidth = sum(link.bandwidth for link in substrate.links if link.source in sites)
    assert (offered / 600 / sum(sites.values()), offered / 600 / bandwidth) == pytest.approx((0.5, 0.85), rel=0.1)


def test_sites_run_up_to_two_types_ends_are_fixed_and_a_slot_has_one_type():
    substrate = substrate_of(trust.REGIMES[0], seed=0)
    arrivals = slotted_arrivals(substrate, TOP_RATE, slots=100, seed=0)
    kinds = [node.functions for node in substrate.nodes if node.capacity]
    assert (max(map(len, kinds)), len(set().union(*kinds))) == (2, 8)
    sources, targets = ({getattr(each.request.chains[0], end) for each in arrivals} for end in ("source", "target"))
    assert (len(sources), len(targets), sources & targets) == (36, 36, set())
    slots = [{each.type for each in slot} for _, slot in groupby(arrivals, lambda each: int(each.time))]
    assert ({len(types) for types in slots}, set().union(*slots)) == ({1}, {"A", "B", "C"})
