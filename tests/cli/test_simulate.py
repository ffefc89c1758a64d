import csv
import json

import pytest

from tests.algorithms.baseline_cases import chain
from tests.cli.running import slicebroker
from tests.simulation.test_recorded import TEXT as RECORDING

CHAINS = ("example:europe", "--slices", "broadband", "--arrivals", 150, "--time-limit", 120, "--no-explain")


def runs(*arguments, stdin=""):
    code, out, err = slicebroker("simulate", *arguments, "--json", stdin=stdin)
    assert code == 0, err
    return json.loads(out)["runs"]


def test_a_recorded_run_is_replayed_and_longer_lifetimes_block_more():
    (plain,), (doubled,) = (runs("-", "--time-limit", 60, "--lifetime-scale", n, stdin=RECORDING) for n in (1, 2))
    assert (plain["algorithm"], plain["pricing"], plain["acceptance"]) == ("auto", "static", 1)
    assert (doubled["admitted"], doubled["types"]["size 2"]["reasons"]) == (2, {"node_capacity": 2})
    assert doubled["revenue"] == plain["revenue"] == plain["types"]["size 2"]["revenue"] > 0
    assert doubled["revenue_to_cost"] == 1


def test_large_slices_can_be_refused():
    (run,) = runs("-", "--time-limit", 60, "--max-share-of-free", 0.01, stdin=RECORDING)
    assert run["reasons"] == {"too_large": run["arrivals"]}


def test_each_algorithm_runs_under_each_pricing_with_the_options_that_it_knows():
    found = runs(*CHAINS, "-a", "bfn,bnb-star", "-o", "beta=1", "--pricing", "static", "--pricing", "linear")
    expected = [(name, pricing) for name in ("bfn", "bnb-star") for pricing in ("static", "linear")]
    assert [(run["algorithm"], run["pricing"]) for run in found] == expected
    assert found[0]["admitted"] == found[1]["admitted"]
    assert found[0]["mean_cost"] > 10 * found[1]["mean_cost"]


def test_one_seed_gives_one_run_and_a_higher_rate_blocks_more():
    def figures(seed, rate):
        (run,) = runs(*CHAINS, "-a", "bfn", "--seed", seed, "--rate", rate)
        return run["admitted"], run["node_utilization"]

    assert figures(1, 0.2) == figures(1, 0.2) != figures(2, 0.2)
    assert figures(1, 20)[0] < figures(1, 0.2)[0]


def test_a_topology_file_gets_its_capacity_from_a_flag(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\na,b\nb,c\n")
    (tmp_path / "one.json").write_text(json.dumps(chain({"f": 2}).to_json()))
    flags = "--slices", tmp_path / "one.json", "--arrivals", 9, "--lifetime", 1e9, "-a", "bfn", "--time-limit", 120
    assert runs(tmp_path / "edges.csv", "--capacity", "cpu=4", *flags)[0]["admitted"] == 6


@pytest.mark.parametrize(
    "source", [("generated:operators",), ("generated:ran", "--slices", "ran"), ("example:europe",)], ids=str
)
def test_the_built_in_types_fit_an_empty_network(source):
    assert runs(*source, "--arrivals", 12, "--rate", 0.001)[0]["acceptance"] > 0.7


def test_the_bundled_slice_types_run_on_the_bundled_substrate():
    (run,) = runs("example:europe", "--slices", "example:slice-types", "--arrivals", 20)
    assert list(run["types"]) == ["control", "video"] and run["admitted"] > 10


def test_the_figures_come_as_tables_csv_and_a_plot_in_which_names_stay_text(tmp_path):
    types = json.dumps({"types": [{"name": "=$a^$[b]", "request": chain({"f": 100}).to_json()}]})
    files = {"--csv": tmp_path / "sums.csv", "--records": tmp_path / "each.csv", "--plot": tmp_path / "plot.svg"}
    flags = (
        "-a",
        "bfn",
        "--time-limit",
        120,
        "--arrivals",
        5,
        "--warm-up",
        1,
        "--lifetime",
        1e9,
        *sum(files.items(), ()),
    )
    code, out, err = slicebroker("simulate", "example:europe", "--slices", "-", *flags, stdin=types)
    whole, of_type = csv.DictReader(files["--csv"].read_text().splitlines())
    assert (code, "=$a^$[b]" in out, "5/5" in err) == (0, True, True)
    assert (whole["arrivals"], whole["blocked_node_capacity"], of_type["type"]) == ("4", "4", "'=$a^$[b]")
    assert (float(whole["revenue"]), whole["revenue_to_cost"], "revenue to cost" in out) == (0, "", True)
    assert len(files["--records"].read_text().splitlines()) == 1 + 4
    assert "=$a^$[b]" in files["--plot"].read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["generated:waxmen"], "did you mean 'waxman'"),
        (["example:europe", "--pricing", "free"], "unknown pricing 'free'"),
        (["example:europe", "--rate", 0], "--rate: should be between"),
        (["example:europe", "--lifetime-scale", "nan"], "--lifetime-scale"),
        (["example:europe", "--warm-up", 1000], "leaves none"),
        (["example:europe", "-a", "auto,rba"], "rba cannot honour"),
        (["example:europe", "-o", "beta=3"], "unknown field 'beta'"),
        (["example:europe", "--max-share-of-free", 8], "at most 1"),
        (["example:europe", "--json", "--csv", "-"], "only one of"),
        (["example:chain"], "not a topology"),
        (["-", "--rate", 2], "a recorded run brings its own arrivals"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(arguments, message):
    code, out, err = slicebroker("simulate", *arguments, stdin=RECORDING)
    assert (code, out, "####" in err) == (2, "", False)
    assert message in err


def test_an_input_is_never_overwritten(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\na,b\n")
    code, _, err = slicebroker("simulate", tmp_path / "edges.csv", "--csv", tmp_path / "edges.csv")
    assert (code, "is an input" in err, (tmp_path / "edges.csv").read_text()) == (2, True, "source,target\na,b\n")
