"""Short ways to convert a text or an example."""

import io
import json

import openpyxl
import pytest

from app.bundled import bundled_folder
from app.formats.topologies.conversion import TopologyFile, convert_topology
from app.formats.topologies.options import TopologyOptions
from app.model.errors import InvalidInput

EXAMPLES = bundled_folder("examples") / "topologies"


def convert(*texts, **options):
    files = [TopologyFile(text if isinstance(text, bytes) else text.encode()) for text in texts]
    substrate, notes = convert_topology(files, TopologyOptions.parse(options))
    return substrate, "\n".join(notes)


def example(name):
    return (EXAMPLES / name).read_text(encoding="utf-8")


def refusal(*texts, **options):
    with pytest.raises(InvalidInput) as caught:
        convert(*texts, **options)
    return str(caught.value)


def each(items, *fields):
    rows = [tuple(getattr(item, field) for field in fields) for item in items]
    return rows if len(fields) > 1 else [row[0] for row in rows]


def gml(*links, nodes=("", "")):
    blocks = [f"node [ id {number} {node} ]" for number, node in enumerate(nodes)]
    blocks += [f"edge [ source 0 target 1 {link} ]" for link in links]
    return "graph [\n" + "\n".join(blocks) + "\n]"


def one_link(**cells):
    """The link of a table of one row, and the notes."""
    substrate, notes = convert(f"source|target|{'|'.join(cells)}\na|b|{'|'.join(cells.values())}\n")
    return substrate.links[0], notes


def node_link(link=None, node=None, **about):
    nodes = [{"id": name} | (node or {}) for name in "ab"]
    return json.dumps({"nodes": nodes, "links": [{"source": "a", "target": "b"} | (link or {})]} | about)


def workbook(change=None, **sheets):
    """An .xlsx file with these rows on each sheet. `change` may edit the workbook before it is saved."""
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(saved)
    return saved.getvalue()
