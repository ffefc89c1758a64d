"""The multipath experiment, shrunk to seconds, and its instances."""

from statistics import mean

import networkx as nx
import pytest

from app.model.plan import Path, Plan
from app.simulation.reproductions import multipath
from app.simulation.reproductions._clouds import large_instance, small_instance
from app.simulation.reproductions._serving import paths_of, serve
from app.simulation.reproductions.catalogue import Experiment


def test_it_gives_the_worked_example_and_equal_optima(monkeypatch):
    one = multipath.Sweep((1,), 1, 120)
    monkeypatch.setattr(multipath, "QUICK", multipath.Scale(one, one._replace(instances=3), one, large_nodes=9))
    report = multipath.run(Experiment())
    worked, (models,), feasible, served = (table.to_json()["rows"] for table in report.tables)
    assert [(row["natural"], row["compact"]) for row in worked] == [("no fit", "no fit"), (1, 1), (2, 2), (1, 1)]
    assert (models["fits"], models["optima"]) == ("yes", "same")
    assert 10_000 < models["natural variables"] < 16_000
    assert models["ratio"] == pytest.approx(models["natural CPU s"] / models["compact CPU s"], rel=0.1)
    assert all(row["undecided"] == 0 < row["auto"] == row["P = 2"] >= row["latency-blind"] for row in feasible)
    assert all(row["latency ms"] <= row["unweighted latency ms"] for row in served)
    assert all(len(values) == len(panel.x) for panel in report.panels for values in panel.series.values())


def test_without_a_weight_on_latency_the_nodes_are_as_few_and_the_services_slower():
    instances = [small_instance(str(seed), 1) for seed in range(6)]
    optima = [[serve(each, 2, method, 120).optimum for method in ("compact", "nodes only")] for each in instances]
    served = [pair for pair in optima if pair[0]]
    assert all(best[0] == unweighted[0] for best, unweighted in served)
    assert sum(best[1] for best, _ in served) < sum(unweighted[1] for _, unweighted in served)


@pytest.mark.parametrize(("hops", "paths"), [([[4], [4]], 1), ([[1, 3], [4], [3, 1]], 2), ([[1, 3], [2, 2]], 3)])
def test_a_service_has_a_path_for_each_way_in_which_its_hops_divide(hops, paths):
    assert paths_of(Plan(hops={"main": [[Path([], [], rate) for rate in hop] for hop in hops]})) == paths


def test_the_small_instance_follows_the_papers_rules():
    substrate, services = small_instance("0", 5)
    graph = nx.DiGraph([(link.source, link.target, {"weight": link.latency_ms}) for link in substrate.links])
    clouds = [node for node in substrate.nodes if node.capacity]
    assert nx.average_shortest_path_length(graph, "weight") == pytest.approx(1, abs=0.01)
    assert sorted(len(node.functions) for node in clouds) == [2, 2, 5]
    assert all(0.8 <= mean(node.processing_ms.values()) <= 1.2 for node in clouds)
    for each in services:
        assert 0 <= each.max_latency_ms - 3 - 6 * nx.dijkstra_path_length(graph, each.source, each.target) <= 2


def test_the_large_instance_has_the_papers_size():
    substrate, services = large_instance("0", 112, 10, (7, 77))
    assert (len(substrate.nodes), len(substrate.links), len({each.target for each in services})) == (112, 440, 1)
    assert sorted(len(node.functions) for node in substrate.nodes if node.capacity) == [2, 2, 2, 2, 2, 4]
    assert large_instance("0", 112, 4, (7, 77)) == (substrate, services[:4])
