"""The reference pages name every spec field and code."""

import ast
from pathlib import Path

import service

ROOT = Path(__file__).parents[2]
PACKAGES = ("service", "models_store", "app")


def manual():
    return "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))


def code_in(node):
    """The code of an error that this node makes, or of a warning that it makes or yields."""
    if isinstance(node, ast.Yield) and isinstance(node.value, ast.Tuple):
        return node.value.elts[0]
    if isinstance(node, ast.Call):
        called = ast.unparse(node.func)
        place = {
            "Error": 0,
            "Error.at": 1,
            "reader.refuse": 2,
            "refuse": 0,
            "warn": 0,
            "Fault": 0,
        }
        for ending, at in place.items():
            if called.endswith(ending) and len(node.args) > at + 1:
                return node.args[at]
        return next((keyword.value for keyword in node.keywords if keyword.arg == "code"), None)
    return None


def test_every_code_is_documented():
    paths = [path for name in PACKAGES for path in (ROOT / name).rglob("*.py")]
    trees = [ast.parse(path.read_bytes()) for path in paths]
    nodes = [code_in(node) for tree in trees for node in ast.walk(tree)]
    codes = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
    assert {"no_overlap", "imbalance", "invalid_count", "ragged_row", "rows_dropped"} <= codes
    pages = manual()
    assert [code for code in codes if f"`{code}`" not in pages] == []


def test_every_spec_field_is_documented():
    assert [name for name in service.Spec.model_fields if f"`{name}`" not in manual()] == []
