import json
from xml.etree import ElementTree

import highspy
import pytest
from pydantic import TypeAdapter

from app.formats.examples import examples
from app.service.slices.views import Batch
from app.simulation import networks, workloads
from tests.algorithms.baseline_cases import chain, network
from tests.cli.running import slicebroker

PATIENT = ("--time-limit", 120)


def scenario(*names, **fields):
    slices = [chain({"f": 3}, source="b").to_json() | {"name": name} for name in names]
    return json.dumps({"substrate": network({"a": 4, "b": 0}, "ab").to_json(), "slices": slices, **fields})


def test_a_bundled_scenario_is_solved_and_shown_with_its_routes():
    code, out, _ = slicebroker("solve", "example:metro")
    assert code == 0
    assert "factory > south-edge [upf] [controller] > factory" in out
    assert "auto admitted 3 of 3" in out


@pytest.mark.parametrize("name", ["chain", "graph"])
def test_a_bundled_request_fits_the_bundled_substrate(name):
    code, out, _ = slicebroker("solve", f"example:{name}", "--substrate", "example:europe", "--json")
    assert (code, [each["state"] for each in json.loads(out)["slices"]]) == (0, ["admitted"])


def test_json_is_the_batch_resource_also_when_a_slice_is_rejected():
    code, out, _ = slicebroker("solve", "-", "-a", "bfn", "--json", *PATIENT, stdin=scenario("one", "two"))
    batch = TypeAdapter(Batch).validate_json(out)
    first, second = batch["slices"]
    assert (code, batch["state"], batch["cost"]) == (3, "decided", pytest.approx(3 / 4 + 1 / 10))
    assert (first["name"], first["state"], first["embedding"]["functions"][0]["node"]) == ("one", "admitted", "a")
    assert (second["state"], second["embedding"], second["decision"]["algorithm"]) == ("rejected", None, "bfn")
    assert second["decision"]["reason"]["message"]


def test_a_route_shows_a_split_hop_and_a_chain_without_ends():
    slices = [chain({}, 15, source="a", target="c", max_paths=2), chain({"f": 1})]
    substrate = network({"a": 0, "b": 1, "c": 0}, "ab bc ac")
    document = json.dumps({"substrate": substrate.to_json(), "slices": [each.to_json() for each in slices]})
    out = slicebroker("solve", "-", "-a", "milp", *PATIENT, stdin=document).out
    assert all(part in out for part in ("a (> ", "> c at 10", "> b > c at 5", "b [f]"))


def test_flags_outrank_the_file_and_its_algorithms_own_options_go_with_it():
    stated = scenario("one", algorithm="bnb-star", options={"beta": 2, "time_limit_s": 1e-6})
    assert slicebroker("solve", "-", stdin=stated).code == 3
    code, out, _ = slicebroker("solve", "-", "-a", "bfn", *PATIENT, stdin=stated)
    assert (code, "bfn admitted 1 of 1" in out) == (0, True)


def test_names_stay_text_in_the_table_and_in_the_picture(tmp_path):
    names, picture = ("[red]$x^$", "_a\x1b[2J<b>"), tmp_path / "picture.svg"
    _, out, _ = slicebroker("solve", "-", "-a", "bfn", "--plot", picture, *PATIENT, stdin=scenario(*names))
    assert "[red]$x^$" in out and "_a\\x1b[2J<b>" in out and "\x1b" not in out
    assert ElementTree.parse(picture).getroot().tag.endswith("svg")
    assert "[red]$x^$" in picture.read_text() and "(rejected)" in picture.read_text()


@pytest.mark.parametrize("size", [1, 30, 250])
def test_a_network_without_positions_is_laid_out(tmp_path, size):
    substrate, slices = networks.ran_network(size), workloads.ran_slices(2, 8)
    document = json.dumps({"substrate": substrate.to_json(), "slices": [each.to_json() for each in slices]})
    slicebroker("solve", "-", "-a", "rba", "--plot", tmp_path / "picture.png", *PATIENT, stdin=document)
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_an_exported_model_is_read_by_another_solver(tmp_path, name):
    code, out, _ = slicebroker("solve", "-", "--export", tmp_path / name, stdin=scenario("one", "two"))
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(tmp_path / name))
    assert (code, out, solver.getNumCol() > 0) == (0, "", True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.yaml"], "absent.yaml: cannot be read"),
        (["example:metr"], "did you mean 'metro'"),
        (["example:europe"], "this is a substrate; give it as --substrate"),
        (["example:chain"], "give one with --substrate"),
        (["example:metro", "-a", "bnb"], "unknown algorithm 'bnb'"),
        (["example:metro", "-a", "rba"], "slices[0].chains: rba cannot honour"),
        (["example:metro", "--objective", "speed"], "objective: should be"),
        (["example:metro", "--time-limit", "nan"], "options.time_limit_s"),
        (["example:metro", "-o", "beta"], "write NAME=VALUE"),
        (["example:metro", "-o", "beta=3"], "unknown field 'beta'"),
        (["example:metro", "--plot", "picture.doc"], "should end in .png"),
        (["example:metro", "--export", "absent/model.lp"], "the folder absent does not exist"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    code, out, err = slicebroker("solve", *arguments)
    assert (code, out) == (2, "")
    assert message in err


def test_examples_are_listed_and_printed():
    assert "twelve European cities" in slicebroker("examples").out
    assert slicebroker("examples", "metro").out == examples()["metro"].read_text()


def test_algorithms_are_listed_with_their_options_and_features():
    listed = {each["name"]: each for each in json.loads(slicebroker("algorithms", "--json").out)}
    assert "beta" in listed["bnb-star"]["options"] and "allow_partial" in listed["gba"]["honours"]
    assert all(name in slicebroker("algorithms").out for name in ("auto", "node_weight", "flexible_order"))
    assert "Hosts to try at each level" in slicebroker("algorithms", "bnb-star").out
