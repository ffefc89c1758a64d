"""Both experiments from end to end, shrunk to seconds."""

from app.simulation.reproductions import multipath, trust
from app.simulation.reproductions._clouds import large_instance
from app.simulation.reproductions.catalogue import Experiment


def rows_of(table):
    return table.to_json()["rows"]


def test_trust_finds_node_link_and_auto_alike_and_path_link_no_better(monkeypatch):
    shrunk = {"SLOTS": 4, "SHORT_SLOTS": 3, "FILLING_SLOTS": 1, "SAMPLES": 1, "REGIMES": trust.REGIMES[-1:]}
    for name, value in shrunk.items():
        monkeypatch.setattr(trust, name, value)
    report = trust.run(Experiment())
    side_by_side = {row["method"]: row for row in rows_of(report.tables[1])}
    exact, auto, listed = (side_by_side[name] for name in ("node-link", "auto", "path-link"))
    assert auto["blocked %"] == exact["blocked %"] == 0
    assert auto["cost over node-link %"] == 0 <= listed["cost over node-link %"]
    assert all(len(values) == len(panel.x) for panel in report.panels for values in panel.series.values())


def test_a_regime_sizes_the_sites_for_the_load_that_it_names():
    substrate = trust.Regime(nodes=0.5, links=0.85).substrate(seed=0)
    arrivals, _ = trust._arrivals(substrate, trust.NOMINAL_RATE, slots=500, seed=0)
    offered = sum(each.lifetime * each.request.chains[0].bandwidth * len(each.request.functions) for each in arrivals)
    sites = {node.id: node.capacity["cpu"] for node in substrate.nodes if node.capacity}
    assert abs(offered / 500 / sum(sites.values()) - 0.5) < 0.05
    assert abs(offered / 500 / sum(link.bandwidth for link in substrate.links if link.source in sites) - 0.85) < 0.08


def test_multipath_gives_the_worked_example_and_equal_optima(monkeypatch):
    monkeypatch.setattr(multipath, "QUICK", multipath.Scale(range(1, 2), 2, 1, 1, 9, 1, 1, 60, 1))
    monkeypatch.setattr(multipath, "PAPER_NODES", 9)
    monkeypatch.setattr(multipath, "PAPER_SERVICES", 1)
    worked, models, feasible, _ = map(rows_of, multipath.run(Experiment()).tables)
    assert [(row["natural"], row["compact"]) for row in worked] == [("no fit", "no fit"), (1, 1), (2, 2), (1, 1)]
    natural, compact, _ = models
    assert natural["as compact"] == "2 of 2"
    assert natural["variables"] > compact["variables"]
    assert all(row["undecided"] == 0 and row["auto finds"] <= row["feasible"] for row in feasible)


def test_the_large_instance_has_the_papers_size():
    substrate, services = large_instance("0", 112, 10, (7, 77))
    assert (len(substrate.nodes), len(substrate.links), len({each.target for each in services})) == (112, 440, 1)
    assert sorted(len(node.functions) for node in substrate.nodes if node.capacity) == [2, 2, 2, 2, 2, 4]
