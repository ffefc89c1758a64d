import ast
from pathlib import Path

import grimp
import networkx as nx

ROOT = Path(__file__).parents[1]


def test_no_modules_import_each_other_in_a_circle():
    imports = grimp.build_graph("app", "workers", cache_dir=None)
    graph = nx.DiGraph(
        (name, other) for name in imports.modules for other in imports.find_modules_directly_imported_by(name)
    )
    assert len(graph) > 100
    assert [sorted(circle) for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


def test_a_package_holds_only_its_docstring():
    files = [*ROOT.glob("app/**/__init__.py"), ROOT / "workers" / "__init__.py"]
    assert [file for file in files if len(ast.parse(file.read_text()).body) > 1] == []
