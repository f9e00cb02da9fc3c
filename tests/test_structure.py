"""No modules import each other in a circle, not even inside a function."""

import ast
import graphlib
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "symq"


def running(node):
    for child in ast.iter_child_nodes(node):
        if not (isinstance(child, ast.If) and "TYPE_CHECKING" in ast.dump(child.test)):
            yield child
            yield from running(child)


def imports_by_module():
    paths = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in running(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {member if member in paths else node.module for member in members}
            elif isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
    return {name: (others & paths.keys()) - {name} for name, others in graph.items()}


def test_no_circle_of_imports():
    graph = imports_by_module()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 100
