"""The names in a fleet regressor that was saved by release 0.2.0."""

from skchange_graph.prognostics.fleet.kernels.ensemble import LifeModel
from skchange_graph.prognostics.fleet.kernels.index_model import IndexModel as _Forecasters, Path

__all__ = ["LifeModel", "Path", "_Forecasters"]
