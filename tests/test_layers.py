"""Imports go one way, as docs/architecture.md draws it."""

import ast
from pathlib import Path

import pytest

import kc_backend

PACKAGE = Path(kc_backend.__file__).parent
MAY_USE = {
    "region": set(),
    "tissue": {"region"},
    "smoother": set(),
    "validation": {"region"},
    "methods": {"region", "tissue", "smoother", "validation"},
    "io": {"region", "methods"},
    "simulate": {"methods"},
}
MAY_USE["workflow"] = set(MAY_USE)
MAY_USE["report"] = set(MAY_USE)
MAY_USE["fiji"] = set(MAY_USE)
MAY_USE["cli"] = set(MAY_USE)


HELPERS = {"compiled", "errors", "intrinsics", "progress", "threads", "version"}
METHOD_FOLDERS = [path.parent.name for path in PACKAGE.glob("methods/*/__init__.py")]


def imported(paths):
    """The modules of the package that these files import, as lists of names after `kc_backend`."""
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]
    modules = [node.module.split(".") for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return [parts[1:] for parts in modules if parts[0] == "kc_backend" and len(parts) > 1]


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == MAY_USE.keys()


@pytest.mark.parametrize("layer", MAY_USE)
def test_a_layer_uses_only_those_below_it(layer):
    used = {parts[0] for parts in imported((PACKAGE / layer).rglob("*.py"))}
    assert used - {layer} - HELPERS <= MAY_USE[layer]


@pytest.mark.parametrize("method", METHOD_FOLDERS)
def test_a_method_is_reached_only_through_the_registry(method):
    # The paper's method is public in `paper.py`, and its statistical model is also simulated. `auto`
    # is made of two others.
    allowed = [
        PACKAGE / "methods" / method,
        PACKAGE / "methods/auto",
        PACKAGE / "paper.py",
        PACKAGE / "simulate",
    ]
    others = [path for path in PACKAGE.rglob("*.py") if not any(map(path.is_relative_to, allowed))]
    assert ["methods", method] not in [parts[:2] for parts in imported(others)]


def test_every_public_name_is_still_there():
    classes = "Evaluation", "KCError", "KernelCounter", "Model", "Result"
    functions = "count", "count_objects", "evaluate", "load_model", "train"
    assert all(callable(getattr(kc_backend, name)) for name in (*classes, *functions))
