"""Parts of the model made by hand, with nothing about them equal to 1."""

import numpy as np

from skchange_graph.piecewise.changes import Change
from skchange_graph.piecewise.columns import Columns
from skchange_graph.piecewise.kernels.marginal_likelihood import student_constants
from skchange_graph.piecewise.posterior import Search, progress_bar


def made_columns(values, times=None, **fields):
    """One or two columns, each along a row of ``values``."""
    d, n = values.shape
    usual = {
        "times": np.arange(float(n)) if times is None else times,
        "time_step": 2.5,
        "indices": list(range(d)),
        "centres": np.array([10.0, -20.0])[:d],
        "scales": np.array([3.0, 7.0])[:d],
        "noise": np.array([0.6, 1.3])[:d],
        "resolution": np.zeros(d),
        "weights": np.array([0.7, 0.4])[:d],
        "suspects": np.zeros((d, n), bool),
    }
    return Columns(values, **usual | fields)


def made_search(columns, candidates=(), rate=0.02):
    candidates = np.array(candidates, np.int64)
    thresholds = np.full(len(columns.values), 3.3)
    constants = student_constants(len(columns.times))
    bar = progress_bar(1, "round", False)
    return Search(columns, candidates, candidates > 0, rate, thresholds, constants, bar)


def made_fits(level=0.0, slope=0.0, curvature=0.0, degree=0, coef=0.0, variance=1.0, n=0):
    """Fits with the fields along the last axis."""
    fields = np.broadcast_arrays(level, slope, curvature, degree, coef, variance, n)
    return np.stack(fields, axis=-1).astype(float)


def made_change(kind, position, probability, column=0, masses=(0.0, 1.0, 0.0)):
    """A change of size 2 and bend 5, with ``masses`` at the row before, at and after it."""
    cells = position - 1.5 + np.arange(4)
    return Change(kind, position, probability, column, 2.0, 5.0, cells, np.cumsum([0, *masses]))
