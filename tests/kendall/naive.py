"""Slow, obvious twins of the Kendall kernels."""

from itertools import combinations

import numpy as np


def score(x, t):
    return sum(
        np.sign(x[j] - x[i]) * np.sign(t[j] - t[i]) for i, j in combinations(range(len(x)), 2)
    )


def slopes(x, t):
    i, j = np.nonzero(t[:, None] < t)
    return np.sort((x[j] - x[i]) / (t[j] - t[i]))


def split_score(x, member):
    t = np.arange(len(x))
    return score(x[member], t[member]) + score(x[~member], t[~member])


def generalized_score(x):
    rows = np.arange(len(x))
    return max(split_score(x, np.isin(rows, half)) for half in combinations(rows, len(x) // 2))
