import csv
import datetime
import io
import random
import zipfile

import pytest
from openpyxl.styles import Font

from app.formats.any_file import convert_files
from app.formats.topologies.options import TopologyOptions
from app.model.errors import InvalidInput
from app.simulation.sources import read_network
from tests.formats.topologies.reading import convert, each, example, refusal, workbook

LINKS = [["A Site", "Z Site", "Speed (Gbit/s)"], ["Ayr", "Ely", 2.125], ["Ely", "Rye", 10]]
SITES = [["Site", "CPU"], ["Ayr", 4], ["Ely", 8], ["Rye", 2]]


def repacked(data, part, change):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if part in name else old.read(name))
    return packed.getvalue()


def test_a_sheet_reads_as_its_csv_does_in_every_command(tmp_path):
    rows = list(csv.reader(example("circuits.csv").splitlines()))
    (file := tmp_path / "circuits.xlsx").write_bytes(workbook(List=[["Leased circuits"], [], *rows]))
    expected, _ = convert(example("circuits.csv"))
    assert convert_files([str(file)], TopologyOptions())[0] == expected.to_json()
    assert read_network(str(file))[0] == expected


def test_the_sheets_of_links_and_nodes_are_found_among_others():
    substrate, notes = convert(workbook(Cover=[["Name", "Acme"]], Sites=SITES, Circuits=LINKS))
    assert each(substrate.links, "bandwidth") == [2125, 10_000]
    assert [node.capacity["cpu"] for node in substrate.nodes] == [4, 8, 2]
    assert "took the sheets 'Circuits', 'Sites' and left 'Cover'" in notes


def test_of_two_lists_of_links_one_is_taken_unless_both_are_asked_for():
    data = workbook(North=LINKS[:2], South=LINKS[::2])
    assert "only 'North' is taken (option: sheet)" in convert(data)[1]
    assert each(convert(data, sheet=["south"])[0].links, "target") == ["Rye"]
    assert each(convert(data, sheet=["North", "South"])[0].links, "target") == ["Ely", "Rye"]
    assert "unknown sheet 'Nord'" in refusal(data, sheet=["Nord"])


def test_cells_are_read_as_they_are_shown():
    def style(book):
        sheet = book["List"]
        sheet["A2"].number_format, sheet["C2"].number_format = "000", '0 "Gbit/s"'
        sheet.merge_cells("A2:A3")
        for cell in sheet[4]:
            cell.font = Font(strike=True)
        book["Links of old"].sheet_state = "hidden"

    day = datetime.date(2031, 1, 5)
    rows = [["Site A", "Site B", "Speed", "From", "To"], [7, 8, 4, day, day], [None, 9, "1G", day, day], [8, 9, "1G"]]
    substrate, notes = convert(workbook(style, List=rows, **{"Links of old": LINKS}))
    assert each(substrate.links, "source", "target", "bandwidth") == [("007", "8", 4000), ("007", "9", 1000)]
    assert "left out 1 row struck through" in notes
    assert "left out the hidden sheets 'Links of old'" in notes


GOOD = workbook(List=LINKS)
BAD = {
    "sheet 'List', row 4: Speed (Gbit/s) '#UNCALCULATED": workbook(List=[*LINKS, ["Rye", "Ayr", "=2*5"]]),
    "sheet 'List', row 4: a link needs a target": workbook(List=[*LINKS, ["Rye"]]),
    "the columns are 'Site', 'CPU'": workbook(List=SITES),
    "the workbook is empty": workbook(List=[]),
    "damaged or cut short": GOOD[:-30],
    "the workbook is damaged (": repacked(GOOD, "sheet1", lambda xml: xml[:-40]),
    "entities are not expanded": repacked(GOOD, "sheet1", lambda xml: b'<!DOCTYPE x [<!ENTITY e "x">]>' + xml),
    "more than 1,048,576 rows": repacked(GOOD, "sheet1", lambda xml: xml.replace(b'row r="3"', b'row r="99999999"')),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_workbook_is_refused_with_its_cause(message):
    assert message in refusal(BAD[message])


def test_a_workbook_that_unpacks_too_far_is_refused():
    assert "unpacks to more than 64 MiB" in refusal(repacked(GOOD, "sheet1", lambda xml: xml + b" " * 2**26))


@pytest.mark.parametrize("part", ["sheet1", "workbook.xml", "styles", "Content_Types"])
def test_a_damaged_part_gives_a_substrate_or_a_message(part):
    rng, refused = random.Random(part), 0

    def damage(xml):
        at = rng.randrange(len(xml))
        return xml[:at] + rng.choice([b"", b"9", b"x", b"-"]) + xml[at + 1 :]

    for _ in range(40):
        try:
            assert convert(repacked(GOOD, part, damage))[0].links
        except InvalidInput:
            refused += 1
    assert refused
