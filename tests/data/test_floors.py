"""The parts of data/ import one way, in the order that its docstring gives."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

from ddtlcm_jax import data

pytestmark = pytest.mark.quick

FLOORS = "arguments columns shapes signs items variables plans pipeline reading "
FLOORS += "beside after_fit __init__"


def test_each_part_imports_only_from_those_before_it():
    root, floor = Path(data.__file__).parent, FLOORS.split().index
    imports = []
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        package = ".".join([data.__name__, *parts[:-1]])
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                if module.startswith(f"{data.__name__}."):
                    imports.append((parts[0], module.split(".")[2]))
    assert len(imports) > 50
    assert [pair for pair in imports if floor(pair[0]) < floor(pair[1])] == []
