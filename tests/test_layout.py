import ast
import doctest
import importlib
import subprocess
import sys

import pytest

import lossyloop
from common.messages import NODES
from tests.helpers import ROOT

PACKAGES = ["common", *(f"{name}_node" for name in NODES), "lossyloop"]
HEAVY = {"numpy", "scipy", "cvxpy", "numba", "matplotlib"}


def imported_by(package):
    nodes = [
        n for path in (ROOT / package).rglob("*.py") for n in ast.walk(ast.parse(path.read_text()))
    ]
    names = [n.module for n in nodes if isinstance(n, ast.ImportFrom)]
    names += [alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names]
    return {name.partition(".")[0] for name in names}


def loaded_by(code):
    code += "; import sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


@pytest.mark.parametrize("package", PACKAGES[:-1])
def test_imports_point_one_way(package):
    assert imported_by(package) & set(PACKAGES) <= {package, "common"}


def test_nodes_load_no_numerical_library():
    modules = ["common.relay", "plant_node.loop", *(f"{name}_node.node" for name in NODES)]
    assert not loaded_by(f"import {', '.join(modules)}") & HEAVY


def test_help_loads_no_numerical_library():
    assert not loaded_by("from lossyloop.cli.main import build_parser; build_parser()") & HEAVY


@pytest.mark.parametrize("name", lossyloop.__all__)
def test_each_exported_name_exists_and_is_documented(name):
    assert getattr(lossyloop, name).__doc__
    assert f"`{name}" in (ROOT / "docs/api.md").read_text()


@pytest.mark.parametrize(
    "path",
    [p for package in PACKAGES for p in (ROOT / package).rglob("*.py") if ">>> " in p.read_text()],
    ids=lambda p: p.stem,
)
def test_the_examples_in_docstrings(path):
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    assert doctest.testmod(module).failed == 0
