"""The direction of imports, those inside functions too."""

import ast
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import skchange_graph

ROOT = Path(skchange_graph.__file__).parent
FAMILIES = {"kalman", "kendall", "matching", "piecewise", "homogeneity", "monotone", "prognostics"}
FAMILIES |= {"learned"}
BUILDS_ON = {("prognostics", "monotone"), ("learned", "piecewise")}
# A module may import from its own layer and from those before it.
LAYERS = [
    {"_compilation", "_docstrings", "_pace", "_progress", "_results", "_typing"}
    | {"_warning", "exceptions"},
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
    "base.estimator",
    "base.scoring",
    "kalman.llr.detector",
    "model_selection",
    "prognostics.fleet.records",
    "prognostics.fleet.scoring",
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


NAMED_TUPLE_METHODS = {"_asdict", "_fields", "_make", "_replace"}
FOREIGN = {"_getframe", "_endog_mean", "_endog_std"}  # Python's and statsmodels'


def private_members_of_others(tree):
    """The private names that a module imports, or uses on another object without defining them."""
    defined, used = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.AnnAssign):
            defined.add(ast.unparse(node.target))
        elif isinstance(node, ast.ImportFrom):
            used.update(alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute):
            is_own = ast.unparse(node.value) in ("self", "cls", "super()")
            (defined if is_own else used).add(node.attr)
    private = {name for name in used if name.startswith("_") and not name.endswith("__")}
    return private - defined - NAMED_TUPLE_METHODS - FOREIGN


def inherited_members(module):
    """Those of the classes that a module defines: a subclass may use the hooks of its bases."""
    name = f"skchange_graph.{module}"
    classes = [c for c in vars(import_module(name)).values() if isinstance(c, type)]
    return {member for c in classes if c.__module__ == name for member in dir(c)}


def test_no_module_uses_the_private_members_of_another():
    found = {m: private_members_of_others(TREES[m]) - inherited_members(m) for m in IMPORTS}
    assert {module: names for module, names in found.items() if names} == {}


def test_a_private_member_would_be_noticed():
    code = "from a import _b\nmodel._system()\nself._hook()\nrow._replace()"
    assert private_members_of_others(ast.parse(code)) == {"_b", "_system"}
