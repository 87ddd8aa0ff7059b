"""Imports go one way, as docs/architecture.md draws it."""

import ast
from pathlib import Path

import pytest

import kc_backend

PACKAGE = Path(kc_backend.__file__).parent
MAY_USE = {
    "region": set(),
    "simulate": {"regression"},
    "features": {"region"},
    "regression": set(),
    "files": {"region"},
    "counters": {"region", "features", "regression"},
}
MAY_USE["workflow"] = set(MAY_USE)
MAY_USE["report"] = set(MAY_USE)
MAY_USE["fiji"] = set(MAY_USE)
MAY_USE["cli"] = set(MAY_USE)


@pytest.mark.parametrize("layer", MAY_USE)
def test_a_layer_uses_only_those_below_it(layer):
    nodes = [
        node for path in (PACKAGE / layer).rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))
    ]
    modules = [node.module.split(".") for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    used = {parts[1] for parts in modules if parts[0] == "kc_backend" and len(parts) > 1}
    assert used - {layer, "errors", "progress", "threads", "version"} <= MAY_USE[layer]


def test_every_public_name_is_still_there():
    classes = "Evaluation", "KCError", "KernelCounter", "Model", "Result"
    functions = "count", "count_objects", "evaluate", "load_model", "train"
    assert all(callable(getattr(kc_backend, name)) for name in (*classes, *functions))
