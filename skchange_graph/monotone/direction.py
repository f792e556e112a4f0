"""Which way wear moves the values."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import isotonic_regression

from skchange_graph._typing import FloatArray


def sign_of(direction: str) -> int:
    """The factor that makes values with that direction rise."""
    return 1 if direction == "increasing" else -1


def better_direction(values: FloatArray, weights: FloatArray, resets: Sequence[int] = ()) -> str:
    """That of the better isotonic fit between the resets; "increasing" in a tie."""
    scaled = in_units_of_range(values)
    cycles = list(zip(np.split(scaled, resets), np.split(weights, resets), strict=True))
    rising_error = sum(_rising_error(cycle, of_cycle) for cycle, of_cycle in cycles)
    falling_error = sum(_rising_error(-cycle, of_cycle) for cycle, of_cycle in cycles)
    return "increasing" if rising_error <= falling_error else "decreasing"


def in_units_of_range(values: FloatArray) -> FloatArray:
    """The values less the first, over their range, so that no square overflows."""
    return (values - values[0]) / (np.ptp(values) or 1.0)


def _rising_error(values: FloatArray, weights: FloatArray) -> float:
    return float(weights @ (values - isotonic_regression(values, weights=weights).x) ** 2)
