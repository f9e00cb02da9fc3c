import ast
from pathlib import Path

import symq.simulation


def test_simulation_reads_nothing_that_is_derived():
    for path in Path(symq.simulation.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.module.startswith(("symq.laws", "symq.models", "symq.numerics", "symq.results"))
            if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.startswith("__"):
                assert node.attr == "_arguments" or ast.unparse(node.value) == "self", f"{path.name}: {node.attr}"
