"""Imports flow one way, as docs/architecture.md says."""

import ast
from pathlib import Path

import pytest

import copulareg

PACKAGE = Path(copulareg.__file__).parent
NUMERIC = {"losses", "margins", "vines", "boosting"}
MAY_IMPORT = {
    "losses": set(),
    "margins": set(),
    "vines": {"margins"},
    "boosting": {"losses", "margins", "vines"},
    "datasets": {"margins", "vines"},
    "design": set(),
    "fitted": NUMERIC | {"design"},
    "inference": NUMERIC | {"design", "fitted", "reporting"},
    "reporting": NUMERIC | {"design", "fitted", "inference"},
    "storage": NUMERIC | {"design", "fitted"},
    "models": NUMERIC | {"design", "fitted", "inference", "reporting", "storage"},
}


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_folder_has_a_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_before_it(layer):
    used = {name.split(".")[1] for name in imports(layer) if name.startswith("copulareg.")}
    assert used & set(MAY_IMPORT) <= MAY_IMPORT[layer] | {layer}


@pytest.mark.parametrize("layer", sorted(NUMERIC))
def test_the_numeric_core_knows_nothing_of_frames_formulas_or_plots(layer):
    assert not {name.split(".")[0] for name in imports(layer)} & {"pandas", "patsy", "matplotlib"}
