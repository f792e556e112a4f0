"""Small labelled series, and quick stand-ins for the default detector and classifier."""

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.ensemble import ExtraTreesClassifier

import skchange_graph as sg

N_ROWS = 80


class Steps(BaseEstimator):
    """A detector of another library: every step higher than ``height``."""

    def __init__(self, height=5.0):
        self.height = height

    def fit(self, X):
        return self

    def predict(self, X):
        return 1 + np.flatnonzero((X.ffill().diff().abs() > self.height).any(axis=1)[1:])


def few_trees():
    return ExtraTreesClassifier(10, random_state=0)


def quick(**options):
    defaults = {"detectors": [Steps(), "scan"], "classifier": few_trees()}
    return sg.LearnedChangeDetector(**defaults | options)


def pulse(rise, fall, seed=0, height=12):
    levels = np.repeat([0, height, 0], [rise, fall - rise, N_ROWS - fall])
    return levels + np.random.default_rng(seed).normal(size=N_ROWS)


def pulses(n_series=16, seed=0):
    """Arrays that rise and fall again, and the rows of the rises and of the falls."""
    rng = np.random.default_rng(seed)
    rises = rng.integers(8, 40, n_series)
    falls = rises + rng.integers(15, 33, n_series)
    seeds = rng.integers(1, 10**6, n_series)
    return list(map(pulse, rises, falls, seeds)), rises[:, None].tolist(), falls[:, None].tolist()


def as_panel(arrays):
    frames = {f"s{i}": pd.DataFrame({"x": x}) for i, x in enumerate(arrays)}
    return pd.concat(frames, names=["site", "row"])


def found(detector, X):
    return detector.predict(X)["ilocs"].tolist()


NEW = pulse(25, 55)
