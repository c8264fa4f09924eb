import ast
import doctest
import graphlib
import importlib
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import lossyloop
from common.wire.messages import NODES
from tests.helpers import ROOT

PACKAGES = ["common", *(f"{name}_node" for name in NODES), "lossyloop"]
HEAVY = {"numpy", "scipy", "cvxpy", "llvmlite", "matplotlib"}


SOURCES = [path for package in PACKAGES for path in sorted((ROOT / package).rglob("*.py"))]

# Each may import only those before it.
LAYERS = [
    "base",
    "compiler",
    "traces",
    "models",
    "scenarios",
    "links",
    "systems",
    "formulas",
    "synthesis",
    "coding",
    "analysis",
    "results",
    "simulation",
    "processes",
    "export",
    "designer",
    "evaluation",
    "verdict",
    "reports",
    "watch",
    "studies",
    "api",
    "cli",
    "__main__",
]


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imports(text):
    """Every name imported, in functions too. `from a import b` gives a.b."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would escape the layers' test"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def may_import(module, name):
    (package, *ours), (other, *theirs) = module.split("."), name.split(".")
    if other not in PACKAGES or name == "lossyloop.__version__" or module == "lossyloop":
        return True
    if package != "lossyloop":
        return other in (package, "common")
    if other != "lossyloop":
        return True
    return bool(theirs) and theirs[0] in LAYERS[: LAYERS.index(ours[0]) + 1]


def upward(module, text):
    return [name for name in imports(text) if not may_import(module, name)]


def loaded_by(code):
    code += "; import sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_imports_point_one_way():
    found = {module_of(path): upward(module_of(path), path.read_text()) for path in SOURCES}
    assert {module: names for module, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("module", "text"),
    [
        ("lossyloop.systems.loop", "from lossyloop.synthesis.lqg import Lqg"),
        ("lossyloop.simulation.ring", "def f():\n    import lossyloop.designer.blueprint"),
        ("lossyloop.base.files", "from lossyloop import formulas"),
        ("lossyloop.studies.tune", "from lossyloop import design"),
        ("lossyloop.studies.tune", "import lossyloop"),
        ("common.record.tally", "from plant_node.step import is_lost"),
        ("encoder_node.step", "from decoder_node.step import decode"),
    ],
)
def test_an_upward_import_is_found(module, text):
    assert upward(module, text)


def test_every_part_of_the_package_is_a_layer():
    parts = {module_of(path).split(".")[1] for path in SOURCES if "lossyloop." in module_of(path)}
    assert parts == set(LAYERS)


def test_no_modules_import_each_other_in_a_circle():
    texts = {module_of(path): path.read_text() for path in SOURCES if path.stem != "__init__"}
    graph = {
        module: {n if n in texts else n.rpartition(".")[0] for n in imports(text)} & set(texts)
        for module, text in texts.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(texts)


def test_each_test_file_mirrors_a_module():
    """The tests of a/b/c.py are in tests/a/b/test_c.py. Those of all a/b are in its test_b.py."""
    tests = ROOT / "tests"
    allowed = {
        tests / f"test_{name}.py" for name in ("docs", "layout", "published", "release", "stored")
    }
    for path in SOURCES:
        name = path.parent.name if path.stem == "__init__" else path.stem
        allowed.add(tests / path.parent.relative_to(ROOT) / f"test_{name}.py")
    found = set(tests.rglob("test_*.py")) - set((tests / "system").rglob("test_*.py"))
    assert sorted(found - allowed) == []


def test_a_class_name_means_one_thing():
    trees = [ast.parse(path.read_text()) for path in SOURCES]
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_nodes_import_no_numerical_library_even_inside_a_function():
    ours = [path for path in SOURCES if not module_of(path).startswith("lossyloop")]
    assert not {name.split(".")[0] for path in ours for name in imports(path.read_text())} & HEAVY


def test_the_pages_that_the_source_cites_exist():
    cited = {page for path in SOURCES for page in re.findall(r"docs/[\w-]+\.md", path.read_text())}
    assert [page for page in cited if not (ROOT / page).exists()] == []
    assert cited


def test_a_node_started_by_a_test_runs_this_tree(here):
    script = "import plant_node, common, lossyloop as l; print(plant_node.__file__, l.__file__)"
    files = subprocess.check_output([sys.executable, "-P", "-c", script], text=True).split()
    assert [Path(file).parents[1] for file in files] == [ROOT, ROOT]


def test_nodes_load_no_numerical_library():
    modules = ["common.process.relay", "plant_node.loop", *(f"{name}_node.node" for name in NODES)]
    assert not loaded_by(f"import {', '.join(modules)}") & HEAVY


def test_help_loads_no_numerical_library():
    assert not loaded_by("from lossyloop.cli.main import build_parser; build_parser()") & HEAVY


@pytest.mark.parametrize("name", lossyloop.__all__)
def test_each_exported_name_exists_and_is_documented(name):
    assert getattr(lossyloop, name).__doc__
    assert f"`{name}" in (ROOT / "docs/api.md").read_text()


@pytest.mark.parametrize(
    "path",
    [p for p in SOURCES if ">>> " in p.read_text()],
    ids=lambda p: p.stem,
)
def test_the_examples_in_docstrings(path):
    module = importlib.import_module(module_of(path))
    assert doctest.testmod(module).failed == 0
