"""Which changes matter on the scale of the whole series."""

import numpy as np

from skchange_graph._typing import BoolArray, FloatArray, IntArray


def are_major(
    values: FloatArray, times: FloatArray, positions: IntArray, min_share: float
) -> BoolArray:
    """Backward elimination of the changes with the smallest shares. No change is moved.

    A line is fitted on each side of a change, up to the next that remains. With A and B the sums
    of the squared distance between the two lines over each side, the share is AB / (A + B) over
    the sum of squares of the column in which that is largest. For a step between two levels, it
    is the share that the step explains.
    """
    starts = np.append(0, positions)
    seen = ~np.isnan(values)
    rows = (seen * 1.0, seen * times, np.nan_to_num(values))
    pieces = _pool(rows[0], rows[1], rows[2], 0.0, 0.0, starts)
    totals = np.nansum((values - np.nanmean(values, axis=1, keepdims=True)) ** 2, axis=1)
    kept = np.arange(len(positions))
    while len(kept):
        n, time, level, spread, product = _pool(*pieces, np.append(0, kept + 1))
        slope = product / np.maximum(spread, 1e-9)
        bend = np.diff(slope)
        apart = np.diff(time)
        rise = np.diff(level)
        left = n[:, :-1] * (rise - slope[:, 1:] * apart) ** 2 + bend**2 * spread[:, :-1]
        right = n[:, 1:] * (rise - slope[:, :-1] * apart) ** 2 + bend**2 * spread[:, 1:]
        shares = left * right / np.maximum((left + right) * totals[:, None], 1e-300)
        share = np.concatenate([[np.inf], shares.max(axis=0), [np.inf]])
        # Changes that are not neighbours can go at once. Ties alternate, so that half of them do.
        share[1:-1:2] *= 1 + 1e-9
        minor = (share[1:-1] < min_share) & (share[1:-1] <= share[:-2]) & (share[1:-1] <= share[2:])
        if not minor.any():
            break
        kept = kept[~minor]
    return np.isin(np.arange(len(positions)), kept)


def _pool(
    n: FloatArray,
    time: FloatArray,
    level: FloatArray,
    spread: FloatArray | float,
    product: FloatArray | float,
    starts: IntArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """Merge runs of pieces: counts, mean times and values, and centred sums of t^2 and t y."""
    counts = np.add.reduceat(n, starts, axis=1)
    lengths = np.diff(starts, append=n.shape[1])
    mean_time = np.add.reduceat(n * time, starts, axis=1) / counts.clip(1)
    mean_level = np.add.reduceat(n * level, starts, axis=1) / counts.clip(1)
    offset = time - np.repeat(mean_time, lengths, axis=1)
    spreads = np.add.reduceat(spread + n * offset**2, starts, axis=1)
    products = np.add.reduceat(product + n * offset * level, starts, axis=1)
    return counts, mean_time, mean_level, spreads, products
