"""Trend tests, change detection and wear estimation for sktime and scikit-learn."""

from contextlib import suppress
from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_FAMILIES = ("base.exceptions", "kendall", "kendall.switched", "kalman", "matching", "trend", "trend.changes")


def __getattr__(name: str) -> Any:
    if name in ("base", "kendall", "kalman", "matching", "trend", "datasets", "metrics", "model_selection"):
        return import_module(f"{__name__}.{name}")
    for family in () if name.startswith("_") else _FAMILIES:
        with suppress(ImportError, AttributeError, SyntaxError):
            return getattr(import_module(f"{__name__}.{family}"), name)
    raise AttributeError(name)
