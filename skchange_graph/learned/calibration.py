"""Making stated chances true, and cutting them. ``counts`` is the weight of each case."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.learned.settings import LEARNING

UNCHANGED = (0.0, 1.0)


def calibrated(chances: FloatArray, calibration: tuple[float, float]) -> FloatArray:
    """Correct the log odds by an intercept and a slope."""
    intercept, slope = calibration
    return expit(intercept + slope * _log_odds(chances))


def _log_odds(chances: FloatArray) -> FloatArray:
    return logit(chances.clip(LEARNING.least_chance, 1 - LEARNING.least_chance))


def platt_scaling(
    chances: FloatArray, is_hit: BoolArray, counts: FloatArray, precision: float
) -> tuple[float, float]:
    """Platt's (1999) logistic regression, with a Gaussian prior that leaves the odds unchanged."""
    design = np.column_stack([np.ones(len(chances)), _log_odds(chances)])

    def loss_and_gradient(coefs: FloatArray) -> tuple[float, FloatArray]:
        fitted = design @ coefs
        moved = coefs - UNCHANGED
        loss = counts @ (np.logaddexp(0, fitted) - is_hit * fitted)
        gradient = design.T @ (counts * (expit(fitted) - is_hit))
        return loss + precision * (moved @ moved) / 2, gradient + precision * moved

    intercept, slope = minimize(loss_and_gradient, UNCHANGED, jac=True).x.tolist()
    return intercept, slope


def best_cut(chances: FloatArray, counts: FloatArray, n_marks: float) -> float:
    """For true chances it is half of the best F1 (Lipton, Elkan and Naryanaswamy, 2014).

    That F1 is the expected one, which varies much less than a search among the outcomes would.
    """
    likeliest_first = np.argsort(-chances)
    n_found = np.cumsum(counts[likeliest_first])
    n_hits = np.cumsum((counts * chances)[likeliest_first])
    expected_f1 = 2 * n_hits / (n_found + max(n_marks, float(counts @ chances)))
    return float(expected_f1.max(initial=0.0)) / 2
