"""What import-linter cannot say about the layout."""

import ast
from pathlib import Path

PORTABLE = Path(__file__).parents[1] / "edge/ventsync/portable"
ON_MICROPYTHON = {"array", "binascii", "math", "struct", "sys", "ventsync"}


def imported(node):
    if isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield node.module
    for child in ast.iter_child_nodes(node):
        yield from imported(child)


def test_portable_code_imports_only_what_micropython_has():
    trees = [ast.parse(path.read_bytes()) for path in PORTABLE.rglob("*.py")]
    names = {name.partition(".")[0] for tree in trees for name in imported(tree)}
    assert "math" in names and names <= ON_MICROPYTHON
