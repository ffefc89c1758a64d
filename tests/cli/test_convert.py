import json
import os
import shutil

import pytest

from app.model.batch import Scenario
from app.model.request import SliceRequest
from app.model.substrate import Substrate
from tests.cli.running import slicebroker
from tests.formats.topologies.reading import EXAMPLES, example


def converted(*arguments, stdin=""):
    code, out, err = slicebroker("convert", *arguments, stdin=stdin)
    assert code == 0, err
    return json.loads(out), err


def test_a_substrate_goes_to_standard_output_and_the_notes_to_standard_error():
    substrate, notes = converted(EXAMPLES / "baltic.gml", "--capacity", "cpu=8", "--capacity", "rb=2", "--latency", "3")
    assert substrate["nodes"][0]["capacity"] == {"cpu": 8, "rb": 2}
    assert substrate["links"][3]["latency_ms"] == 3
    assert notes.startswith("note: read 4 nodes and 4 links as GML\n")


@pytest.mark.parametrize("name", ["network.json", "network.dat", "network"])
def test_the_content_decides_the_format_whatever_the_name(name, tmp_path):
    shutil.copy(EXAMPLES / "baltic.gml", tmp_path / name)
    assert converted(tmp_path / name) == converted("-", stdin=example("baltic.gml"))


def test_strict_refuses_a_file_until_flags_answer_each_doubt():
    table, flags = "p,q,speed,km,status\na,b,4,2,Fine\n", ["--strict", "--column", "source=p", "--column", "target=q"]
    code, out, err = slicebroker("convert", "-", *flags, stdin=table)
    assert (code, out, err.count("strict refuses")) == (2, "", 3)
    answers = ["--status", "Fine=up", "--bandwidth-unit", "Gbit/s", "--capacity", "cpu=1"]
    assert converted("-", *flags, *answers, stdin=table)[0]["links"][0]["bandwidth"] == 4000


def test_a_pipe_is_read_once():
    reading, writing = os.pipe()
    with open(reading, "rb"):
        with open(writing, "wb") as pipe:
            pipe.write(example("links.csv").encode())
        assert converted(f"/dev/fd/{reading}", EXAMPLES / "nodes.csv")[0]["nodes"][0]["labels"] == {"tier": "core"}


@pytest.mark.parametrize(
    ("source", "model"),
    [
        ("topohub:topozoo/Abilene", Substrate),
        ("example:europe", Substrate),
        ("example:chain", SliceRequest),
        ("example:metro", Scenario),
        (EXAMPLES.parent / "nfv" / "video-edge", SliceRequest),
    ],
)
def test_each_kind_of_input_becomes_its_native_document_which_converts_to_itself(source, model):
    document, _ = converted(source)
    assert model.parse(document).to_json() == converted("-", stdin=json.dumps(document))[0]


def test_a_substrate_as_the_service_gives_it_survives_rfc_8345():
    substrate, _ = converted("example:europe")
    exported, _ = converted("-", "--to", "rfc8345", stdin=json.dumps({"id": "europe", "revision": 3} | substrate))
    back, _ = converted("-", stdin=json.dumps(exported))
    assert Substrate.parse(back).model_dump() == Substrate.parse(substrate).model_dump()


@pytest.mark.parametrize(
    ("arguments", "stdin", "message"),
    [
        (["nowhere.gml"], "", "nowhere.gml: cannot be read"),
        (["-"], "source,target,bw\na,b,fast", "standard input, line 2: bw 'fast' is not a number"),
        (["-"], "functions: [{id: f, demmand: {}}]", "did you mean 'demand'"),
        (["-", "--bandwidth-unit", "kg"], "", "--bandwidth-unit: should be a unit"),
        (["-", "--standard-only"], "", "goes with --to rfc8345"),
        (["example:chain", "--to", "rfc8345"], "", "not a topology"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_document(arguments, stdin, message):
    code, out, err = slicebroker("convert", *arguments, stdin=stdin)
    assert (code, out) == (2, "")
    assert message in err
