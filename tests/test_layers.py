"""The direction of imports, those inside functions too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import skchange_graph

ROOT = Path(skchange_graph.__file__).parent
FAMILIES = {"kalman", "kendall", "matching", "piecewise", "homogeneity", "monotone", "prognostics"}
BUILDS_ON = {("prognostics", "monotone")}
# A module may import from its own layer and from those before it.
LAYERS = [
    {"_compilation", "_docstrings", "_pace", "_progress", "_results", "_typing", "exceptions"},
    {"_input"},
    {"_stats"},
    {"base"},
    FAMILIES,
    {"datasets", "metrics", "model_selection", "plotting"},
]
PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
    if path != ROOT / "__init__.py"
}


def imports_of(node):
    """Every module that is imported, but for the examples that sktime's checks ask for."""
    if isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif getattr(node, "name", None) != "get_test_params":
        for child in ast.iter_child_nodes(node):
            yield from imports_of(child)


def ours(imported):
    names = [n.partition(".")[2] for n in imported if n.partition(".")[0] == "skchange_graph"]
    return {name if name in PATHS else name.rpartition(".")[0] for name in names}


TREES = {module: ast.parse(path.read_text("utf-8")) for module, path in PATHS.items()}
ALL_IMPORTS = {module: ours(imports_of(tree)) for module, tree in TREES.items()}
# _compat stands outside the layers: it may use any of them, and few modules may use it.
IMPORTS = {
    module: {other for other in others if not other.startswith("_compat")}
    for module, others in ALL_IMPORTS.items()
    if not module.startswith("_compat")
}
USERS_OF_COMPAT = {
    "base.bridge",
    "base.detector_methods",
    "kalman.llr.detector",
    "monotone.fitting",
    "prognostics.forecaster",
}


def layer(module):
    name = module.partition(".")[0]
    return next((i for i, members in enumerate(LAYERS) if name in members), len(LAYERS))


def test_imports_point_down():
    assert [(a, b) for a in IMPORTS for b in IMPORTS[a] if layer(b) > layer(a)] == []


def test_families_do_not_import_one_another():
    pairs = {(a.partition(".")[0], b.partition(".")[0]) for a in IMPORTS for b in IMPORTS[a]}
    assert {pair for pair in pairs if len(set(pair) & FAMILIES) == 2} == BUILDS_ON


def test_few_modules_know_of_earlier_releases():
    assert {
        module for module in IMPORTS if IMPORTS[module] != ALL_IMPORTS[module]
    } == USERS_OF_COMPAT


def test_kernels_know_neither_input_nor_estimators():
    for module in (m for m in IMPORTS if {"kernels", "engine"} & set(m.split("."))):
        for other in IMPORTS[module]:
            is_kernel = {"kernels", "engine"} & set(other.split("."))
            assert is_kernel or layer(other) in (0, 2), (module, other)


def test_there_is_no_import_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(IMPORTS)


@pytest.mark.parametrize("module", [m for m in TREES if m.startswith("plotting")])
def test_plots_use_public_attributes_only(module):
    used = [node.attr for node in ast.walk(TREES[module]) if isinstance(node, ast.Attribute)]
    assert [name for name in used if name.startswith("_") and not name.endswith("__")] == []
