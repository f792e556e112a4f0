"""The curves that wear may follow, and their prior probabilities."""

from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from skchange_graph._stats.rounding import ROUNDING
from skchange_graph._typing import FloatArray, IntArray

Law: TypeAlias = Literal["steady", "accelerating", "slowing", "random increments", "events"]
LAWS = (*get_args(Law), "none")
STEADY, ACCELERATING, SLOWING, RANDOM_INCREMENTS, EVENTS, NONE = range(len(LAWS))


def wear_curve(leads: FloatArray, growth: FloatArray, blow_up: FloatArray) -> FloatArray:
    """The wear W(x) from now to x record lengths ahead, at a present rate of 1.

    The rate is (1 - c x)^(-k / c), where k is its present relative ``growth`` and c is
    ``blow_up``. So c = -1 is a power of the age and c -> 0 an exponential. With c = k / 2 it is
    Paris and Erdogan's (1963) crack growth with exponent 4, which becomes infinite at x = 1 / c.
    """
    with np.errstate(divide="ignore"):
        exponent = (1 - growth / blow_up) * np.log1p(np.maximum(-blow_up * leads, -1))
    return np.expm1(np.minimum(exponent, 100)) / (growth - blow_up)


class Curves(NamedTuple):
    """The parameters of :func:`wear_curve`, the prior probability and the law of each curve."""

    growth: FloatArray
    blow_up: FloatArray
    prior: FloatArray
    law: IntArray

    @classmethod
    def line(cls, law: int, prior: float) -> "Curves":
        """A straight line alone."""
        return cls(np.zeros(1), -np.ones(1), np.array([prior]), np.array([law]))


def _all_curves() -> Curves:
    """The priors are chosen, on the simulated units of ``benchmarks.experiments.monotone``."""
    rising = np.geomspace(0.2, 60, 36)
    usual = np.exp(-(np.log(rising / 2) ** 2) / 2)  # log-normal: the rate grows about e^2-fold
    usual /= usual.sum()
    falling = -np.geomspace(0.2, 12, 16)
    roots = -np.arange(1, 17) / 20
    exponential = ROUNDING  # the formula has no value at zero itself
    families = [
        Curves.line(STEADY, 0.3),
        np.broadcast_arrays(rising, exponential, 0.2 * usual, ACCELERATING),
        np.broadcast_arrays(rising, rising / 2, 0.1 * usual, ACCELERATING),
        np.broadcast_arrays(rising, -1.0, 0.1 * usual, ACCELERATING),
        np.broadcast_arrays(falling, exponential, 0.05 / len(falling), SLOWING),
        np.broadcast_arrays(roots, -1.0, 0.05 / len(roots), SLOWING),
    ]
    return Curves._make(np.concatenate(field) for field in zip(*families, strict=True))


CURVES = _all_curves()
