"""Counting the steps from the first time, which give each row its season.

A detector only removes a pattern, so the nearest step will do. A seasonal test compares like
with like, so it needs the exact one.
"""

import numpy as np

from skchange_graph._typing import FloatArray, IntArray


def usual_step(times: FloatArray) -> float:
    """The median gap between the sorted times that differ; 1 if none do."""
    gaps = np.diff(times)
    return float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0


def nearest_steps(times: FloatArray) -> FloatArray:
    """How many usual steps each of the sorted times lies after the first. Times may repeat.

    Each gap is rounded on its own, so that months of unequal length do not drift.
    """
    steps_in_gaps = np.round(np.diff(times) / usual_step(times))
    return np.append(0, np.cumsum(steps_in_gaps))


def exact_steps(times: FloatArray, integers: bool) -> IntArray | None:
    """(n,): how many whole steps each row lies after the first, or None if there is no such grid.

    ``times`` are sorted and start at 0. Evenly spaced rows are one step apart. Uneven ones have a
    grid only if the times are ``integers`` and none repeats: its step is the largest that divides
    every gap.
    """
    gaps = np.diff(times)
    if np.allclose(gaps, gaps[0], atol=0) and gaps[0] > 0:
        return np.arange(len(times))
    are_distinct = gaps.all()
    if not (integers and are_distinct):
        return None
    step = np.gcd.reduce(gaps.astype(np.int64))
    return times.astype(np.int64) // step
