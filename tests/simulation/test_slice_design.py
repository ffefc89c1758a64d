"""The slice design experiment and its instances."""

import pytest

from app.model.errors import InvalidInput
from app.simulation.design_instances import SIZES, design_scenario
from app.simulation.offline import solve_slices
from app.simulation.reproductions import _design_cases, slice_design
from app.simulation.reproductions._design_usage import usage_of
from app.simulation.reproductions.catalogue import Experiment
from tests.algorithms.design.cases import scenario_of
from tests.formats.test_slice_design import written


@pytest.mark.parametrize("size", SIZES)
def test_a_generated_instance_has_its_size(size):
    scenario, wanted = design_scenario(size, 3), SIZES[size]
    assert (len(scenario.substrate.nodes), len(scenario.slices)) == (wanted.nodes, wanted.slices)
    assert {(len(each.chains), len(each.chains[0].functions)) for each in scenario.slices} == {
        (wanted.demands, wanted.data_plane)
    }


def test_one_seed_gives_one_instance():
    assert design_scenario("tiny", 1) == design_scenario("tiny", 1) != design_scenario("tiny", 9)


def test_the_experiment_compares_algorithms_splits_and_sharing(monkeypatch):
    # Time enough for every proof; the heuristic, which would use it all, stops at its first design.
    monkeypatch.setattr(slice_design, "SMALL_PHI", 0)
    report = slice_design.measure(
        {"tiny": [design_scenario("tiny", 0)]}, slice_design.Effort(1, 1, 99, 99, 99), Experiment()
    )
    (milp, heuristic, auto), (usage,), (flexible, *fixed), (full, none) = (
        table.to_json()["rows"] for table in report.tables
    )
    assert (milp["gap %"], auto["gap %"], auto["cost"]) == (0, 0, milp["cost"])
    assert heuristic["solved"] == usage["instances"] == 1
    assert auto["cost"] <= heuristic["cost"] < 2 * auto["cost"]
    assert (flexible["cost"], flexible["cost %"], full["cost %"]) == (auto["cost"], 100, 100)
    assert all(row["cost %"] >= 100 for row in (*fixed, none))
    assert all(len(values) == len(panel.x) for panel in report.panels for values in panel.series.values())


def test_usage_is_measured_over_the_parts_in_use():
    nodes = [{"id": name, "capacity": {"cpu": 10}} for name in "abcd"]
    links = [{"source": a, "target": b, "bandwidth": 8, "latency_ms": 2, "mode": "simplex"} for a, b in ("ab", "bc")]
    chain = {"id": "c", "source": "a", "target": "b", "functions": ["f"], "bandwidth": 2}
    scenario = scenario_of(
        {"nodes": nodes, "links": links}, {"functions": [{"id": "f", "demand": {"cpu": 3}}], "chains": [chain]}
    )
    verified = solve_slices(scenario.substrate, scenario.slices, "auto").verdicts[0].verified
    assert usage_of(scenario.substrate, [verified]) == pytest.approx((1 / 2, 2 / 8, 1 / 4, 3 / 10, 2, 2 / 16))


def test_a_folder_is_read_by_size_and_a_broken_instance_is_noted(tmp_path):
    for name in ("good", "broken", "empty"):
        (tmp_path / name).mkdir()
    written(tmp_path / "good")
    written(tmp_path / "broken", lambda suffix, text: None if suffix == "_node_sharing" else text)
    notes = []
    assert {size: len(cases) for size, cases in _design_cases.read_folder(tmp_path, lambda _: 2, notes).items()} == {
        "good": 1
    }
    assert ["case_node_sharing.dat" in note for note in notes] == [True]
    with pytest.raises(InvalidInput, match="no readable slice design instance"):
        slice_design.run(Experiment(folder=tmp_path / "empty"))
