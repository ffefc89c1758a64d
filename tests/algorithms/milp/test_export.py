import subprocess
from dataclasses import replace

import pytest

from app.algorithms.export import export_model
from app.algorithms.published.path_link.options import PathLinkOptions
from app.model.errors import InvalidInput
from tests.algorithms.milp.cases import easy_problem, lone_function, needs_cbc, pose, server


def optimum_by_cbc(path):
    answer = path.with_name("answer.txt")
    subprocess.run(["cbc", path, "solve", "solution", answer], check=True, capture_output=True)
    verdict, *rows = answer.read_text().splitlines()
    assert verdict.startswith("Optimal")
    return float(verdict.split()[-1]), {name: float(value) for _, name, value, _ in map(str.split, rows)}


@needs_cbc
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("algorithm", ["milp", "milp-natural", "path-link"])
def test_another_solver_finds_the_cost_in_the_file(algorithm, suffix, tmp_path):
    nodes = [{"id": "a\n: 1", "capacity": {"cpu": 4}, "unit_cost": {"cpu": 5}}, {"id": "b", "capacity": {"cpu": 4}}]
    substrate = {"pricing": "static", "nodes": nodes, "links": [{"source": "a\n: 1", "target": "b", "bandwidth": 9}]}
    chain = {"id": "c", "source": "a\n: 1", "target": "b", "functions": ["f"], "bandwidth": 3}
    problem = replace(pose(substrate, [lone_function(2) | {"chains": [chain]}]), options=PathLinkOptions())
    export_model(problem, tmp_path / f"model{suffix}", algorithm)
    cost, values = optimum_by_cbc(tmp_path / f"model{suffix}")
    assert (cost, values["host(0_0_1)"]) == (5, 1)


@needs_cbc
def test_in_a_batch_the_value_outweighs_the_cost(tmp_path):
    export_model(easy_problem(), tmp_path / "model.lp")
    _, values = optimum_by_cbc(tmp_path / "model.lp")
    assert [values.get(f"admitted({number})", 0) for number in range(3)] == [0, 1, 1]


@pytest.mark.parametrize(
    ("cpu", "name", "algorithm", "cause"),
    [
        (1, "model.txt", "milp", ".lp or .mps"),
        (1, "model.lp", "bfn", "bfn has no MILP"),
        (1, "missing/model.lp", "milp", "cannot be written"),
        (11, "model.lp", "milp", "nothing fits"),
    ],
)
def test_what_cannot_be_written_is_refused_with_the_cause(cpu, name, algorithm, cause, tmp_path):
    with pytest.raises(InvalidInput, match=cause):
        export_model(pose(server(10), [lone_function(cpu)]), tmp_path / name, algorithm)
    assert not list(tmp_path.iterdir())
