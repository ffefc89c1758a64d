"""The experiments, shrunk to a few seconds."""

import json
from itertools import product

import pytest

from app.simulation.networks import fat_tree
from app.simulation.reproductions import flexible_order, ran
from tests.cli.running import slicebroker


def reproduce(name, folder, *flags):
    code, out, err = slicebroker("reproduce", name, "--out", folder / "new", *flags)
    assert code == 0, err
    assert (folder / "new" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    tables = json.loads((folder / "new" / f"{name}.json").read_text())["tables"]
    for number, table in enumerate(tables, 1):
        assert table["title"] in out
        assert len((folder / "new" / f"{name}-{number}.csv").read_text().splitlines()) == 1 + len(table["rows"])
    return [table["rows"] for table in tables]


def test_flexible_order_reports_each_order_and_the_gain(tmp_path, monkeypatch):
    contenders = {name: flexible_order.CONTENDERS[name]._replace(runs=2) for name in ("BnB*", "BFN")}
    monkeypatch.setattr(flexible_order, "CONTENDERS", contenders)
    monkeypatch.setattr(flexible_order, "NETWORKS", {"tree": (lambda: fat_tree(2), 15)})
    monkeypatch.setattr(flexible_order, "RATE_SCALES", (1, 2))
    shares, (gain, _), chosen, times = reproduce("flexible-order", tmp_path, "--full")
    one_way, other_way, flexible, *_, at_double_rates = (row["BnB*"] for row in shares)
    assert [row["order"] for row in shares] == 2 * ["voc-first", "tm-first", "flexible"]
    assert all(40 < shares[2][name] < shares[2]["proved bound"] == 100 for name in contenders)
    assert at_double_rates < flexible
    assert gain["BnB*"] == pytest.approx(flexible - max(one_way, other_way), abs=0.11)
    assert chosen[0]["VOC first"] + chosen[0]["TM first"] == round(flexible * 15 / 100)
    assert [row["method"] for row in times if row["voc-first"] > 0] == list(contenders)


def test_ran_reports_each_sweep_with_the_exact_model_as_the_ceiling(tmp_path, monkeypatch):
    large = {"usual": ran.Setting(20, 60, 3, 3), "sweeps": {"nodes": [20], "functions": [8]}, "limits": {}}
    small = {"usual": ran.Setting(2, 6, 2, 2), "sweeps": {"nodes": [2]}, "limits": {"milp": 120}}
    monkeypatch.setattr(ran, "PAPER", ran.PAPER._replace(instances=1, **large))
    monkeypatch.setattr(ran, "SMALL", ran.SMALL._replace(**small))
    placed, left, _, small, _, overall = reproduce("ran", tmp_path)
    assert [(row["case"], row["varied"]) for row in placed] == list(product(ran.CAPACITIES, ("nodes", "functions")))
    assert placed[1]["gba"] <= 8 < placed[2]["gba"] < placed[0]["gba"]
    assert 0 < left[0]["gba"] < left[1]["gba"] < 100
    assert all(row["proved bound"] == row["milp"] >= row[name] for row in small for name in ran.HEURISTICS)
    assert (overall[-1]["method"], overall[-1]["meets the bound"]) == ("milp", 2)


@pytest.mark.parametrize(("case", "sizes", "blocks"), [("normal", range(10, 101), 8), ("shortage", range(1, 11), 4)])
def test_shortage_means_small_nodes_and_small_slices(case, sizes, blocks):
    substrate, slices = ran.instance_at(ran.PAPER, ran.Point(case, "functions", 240), seed=0)
    assert sum(len(each.functions) for each in slices) == 240
    assert all(len(each.functions) in sizes for each in slices)
    assert max(node.capacity["rb"] for node in substrate.nodes) == blocks


def test_the_experiments_are_listed():
    assert "Flexible function order" in slicebroker("reproduce").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rann"], "did you mean 'ran'"),
        (["ran", "."], "use --out"),
        (["ran", "--out", __file__], "--out: cannot write"),
    ],
)
def test_bad_input_is_refused_before_the_experiment_runs(arguments, message):
    code, _, err = slicebroker("reproduce", *arguments)
    assert (code, message in err) == (2, True)
