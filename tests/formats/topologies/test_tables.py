import re
import unicodedata

import pytest

from tests.formats.topologies.reading import convert, each, example, refusal

CLEAN = "source,target,bandwidth,latency_ms\nZürich,NO,10000,1.5\nNO,007,2500,0.25\n007,NA,100,2\n"
ROWS = CLEAN.partition("\n")[2]
SAME = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands with points": CLEAN.replace(",", ";").replace(".", ",").replace("10000", "10.000"),
    "thousands with commas": CLEAN.replace("10000", '"10,000"'),
    "thousands with spaces": CLEAN.replace("10000", "10\u202f000"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "other words": "From,To,Link Capacity [Mbit/s],DELAY (MS)\n" + ROWS,
    "titles": 'Links from A to Z\nName\n[draft] "one\n\n' + CLEAN,
    "titles like other formats": "Nodes (2025)\nlinks: all\nThe graph [draft]\n" + CLEAN,
    "a header as a comment": "# " + CLEAN,
    "a separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows and columns": "\n,,\n" + re.sub("(?m)^(.+)$", r",\1,,\n,,,\n", CLEAN),
    "comments and a second header": CLEAN + "# page two\n" + CLEAN.partition("\n")[0],
    "a row of units": "source,target,bandwidth,latency\n,,Mbit/s,ms\n" + ROWS,
    "a row of totals": CLEAN + "Total,,12600,3.75\n",
    "a remark over two lines": CLEAN.replace("_ms", "_ms,remark").replace("1.5", '1.5,"one,\ntwo"'),
    "text kept by a formula": CLEAN.replace("007", '"=""007"""'),
    "wide digits": CLEAN.replace("1.5", "１．５"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "a code fence": f"```csv\n{CLEAN}```\n",
}


def test_ids_are_text_and_nodes_are_implied():
    substrate, _ = convert(CLEAN)
    assert each(substrate.nodes, "id") == ["Zürich", "NO", "007", "NA"]
    assert each(substrate.links, "bandwidth", "latency_ms") == [(10_000, 1.5), (2500, 0.25), (100, 2)]


@pytest.mark.parametrize("name", SAME)
def test_an_untidy_table_reads_as_a_clean_one(name):
    assert convert(SAME[name])[0] == convert(CLEAN)[0]


def test_a_node_list_adds_resources_places_and_labels_in_either_order():
    substrate, _ = convert(example("links.csv"), example("nodes.csv"))
    assert substrate == convert(example("nodes.csv"), example("links.csv"))[0]
    assert each(substrate.nodes, "capacity", "labels")[0] == ({"cpu": 256, "ram": 1024}, {"tier": "core"})
    assert each(substrate.links, "bandwidth", "latency_ms")[:2] == [(1e5, 0.55), (1e5, pytest.approx(0.4736, abs=1e-4))]


def test_nodes_that_the_list_lacks_or_that_look_alike_are_noted():
    _, notes = convert("source,target\nBern,BERN\n", "id\nBern\n")
    assert "added 1 node that the node list lacks: 'BERN'" in notes
    assert "look alike are different nodes: 'Bern', 'BERN'" in notes


def test_a_number_with_two_readings_needs_the_option():
    text = "source;target;bandwidth\na;b;2.500\n"
    assert "line 2: bandwidth '2.500' may be 2500 or 2.500" in refusal(text)
    assert convert(text, decimal_mark="comma")[0].links[0].bandwidth == 2500
    assert convert(text, decimal_mark="point")[0].links[0].bandwidth == 2.5
    assert convert(text.replace(";", ","))[0].links[0].bandwidth == 2.5


def test_another_code_page_needs_the_option():
    data = "source,target\nМосква,Тверь\n".encode("cp1251")
    assert "line 2: the text is neither UTF-8 nor in a Western code page" in refusal(data)
    assert each(convert(data, encoding="cp1251")[0].nodes, "id") == ["Москва", "Тверь"]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([CLEAN.replace("1.5", "1,5")], "line 2: more cells than the header's 4"),
        ([CLEAN.replace("NO,007", 'NO,"007')], "line 3: a quote opens here"),
        ([CLEAN.replace("100,2", '100,"2')], "line 4: a quote opens here"),
        ([CLEAN + "lonely\n"], "line 5: a link needs a target"),
        ([CLEAN.replace("2500", "#DIV/0!")], "line 3: bandwidth '#DIV/0!' is not a number"),
        (["source,target,latency_ms\n,,us\n"], "line 2: 'us' is not the unit of the column 'latency_ms'"),
        (["id,cpu\na,1\n"], "give one edge list"),
        ([CLEAN, CLEAN], "give one edge list"),
        ([CLEAN, "id\na\na\n"], "line 3: node 'a' is listed twice"),
        ([CLEAN, example("baltic.gml")], "one topology at a time"),
        (["source,target\n" + "a,b\n" * 300_000], "200,000 links"),
    ],
)
def test_a_broken_table_is_refused_with_its_line(texts, message):
    assert message in refusal(*texts)
