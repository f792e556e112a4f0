"""The modules of earlier releases, so that old imports and old pickles still find their names."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "skchange_graph"

# Modules that are gone, and held only names that the package itself exports.
_HELD_PUBLIC_NAMES = (
    "kalman.detector",
    "kalman.innovations",
    "kalman.model",
    "kendall.detectors",
    "kendall.graph",
    "kendall.homogeneity",
    "kendall.pettitt",
    "kendall.switched",
    "kendall.verdict",
    "matching.single",
    "matching.window_features",
    "trend",
    "trend.changes",
    "trend.detector",
    "trend.filters",
    "trend.fitting",
    "trend.fleet",
    "trend.fleet.kernels",
    "trend.fleet.regressor",
    "trend.forecaster",
    "trend.gaussian_filter",
    "trend.jump_detector",
    "trend.monotone",
    "trend.monotone_filter",
    "trend.resets",
    "_validation",
)

# Modules that are gone, and the module that now holds their names.
_MOVED = {
    "base.clock": "_input.times.clock",
    "base.exceptions": "exceptions",
    "base.input": "_input.series",
    "base.results": "_results",
    "base.stretches": "_compat.stretches",
    "plotting.changes": "plotting",
    "plotting.trends": "plotting",
    "trend.fleet.kernels.ensemble": "_compat.fleets",
    "trend.fleet.kernels.life": "prognostics.fleet.kernels.life",
    "trend.fleet.kernels.present_level": "prognostics.fleet.kernels.present_level",
    "trend.fleet.kernels.wear_paths": "prognostics.fleet.kernels.wear_paths",
    "trend.fleet.learning": "prognostics.fleet.learning",
    "trend.fleet.records": "prognostics.fleet.records",
    "trend.fleet.scoring": "model_selection",
    "trend.fleet.sensors": "prognostics.fleet.sensors",
    "trend.futures": "_compat.members",
    "trend.outlook": "_compat.members",
    "_validation.clock": "_input.times.clock",
    "_validation.series": "_input.series",
}

HOMES = {
    **{f"{_PACKAGE}.{old}": _PACKAGE for old in _HELD_PUBLIC_NAMES},
    **{f"{_PACKAGE}.{old}": f"{_PACKAGE}.{new}" for old, new in _MOVED.items()},
}


class _OldModuleFinder(MetaPathFinder, Loader):
    """Makes an empty module under an old name, which passes look-ups on to the new home."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in HOMES:
            return None
        is_package = any(other.startswith(f"{name}.") for other in HOMES)
        return ModuleSpec(name, self, is_package=is_package)

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(HOMES[module.__name__])

        def __getattr__(name: str) -> Any:
            if name.startswith("__") or not hasattr(home, name):
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return getattr(home, name)

        vars(module)["__getattr__"] = __getattr__


def install() -> None:
    """Let the import system find the modules that are gone."""
    # First in line: an upgrade in place can leave a folder of caches under an old package's name.
    sys.meta_path.insert(0, _OldModuleFinder())
