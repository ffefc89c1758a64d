"""Short ways to convert a text or an example."""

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
