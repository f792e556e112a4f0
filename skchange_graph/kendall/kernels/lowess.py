"""Cleveland's (1979) robust locally weighted regression."""

import numpy as np

from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray

# With more distinct values of x, lines are fitted at evenly ranked ones and interpolated.
_MOST_FITS = 2000
_FEWEST_FITS = 100
_CELLS = 4_000_000
_BISQUARE_WIDTH = 6.0  # in median absolute residuals, as Cleveland chose


def lowess(x: FloatArray, y: FloatArray, span: float, n_iterations: int) -> FloatArray:
    """The smooth of y at each x: local lines with tricube weights, refitted with bisquare ones."""
    order = np.argsort(x, kind="stable")
    ordered = x[order]
    response = y[order]
    n = len(x)
    n_near = min(max(int(span * n + 1e-7), 2), n)
    anchors = np.unique(ordered)
    if len(anchors) > (n_fits := min(max(_CELLS // n, _FEWEST_FITS), _MOST_FITS)):
        by_rank = anchors[np.linspace(0, len(anchors) - 1, n_fits // 2).round().astype(int)]
        anchors = np.union1d(by_rank, np.linspace(anchors[0], anchors[-1], n_fits // 2))
    starts = np.searchsorted((ordered[: n - n_near] + ordered[n_near:]) / 2, anchors)
    radii = np.maximum(anchors - ordered[starts], ordered[starts + n_near - 1] - anchors)
    # Ties with the anchor all count, however many they are.
    stops = np.maximum(starts + n_near, np.searchsorted(ordered, anchors, side="right"))
    starts = np.minimum(starts, np.searchsorted(ordered, anchors))
    robustness = np.ones(n)
    smooth = np.empty(len(anchors))
    with progress_bar((n_iterations + 1) * len(anchors), "fit") as bar:
        for _ in range(n_iterations + 1):
            for i, near in enumerate(map(slice, starts, stops)):
                distances = (ordered[near] - anchors[i]) / (radii[i] or 1.0)
                smooth[i] = _local_line(distances, response[near], robustness[near])
                bar.update()
            sizes = np.abs(response - np.interp(ordered, anchors, smooth))
            if (width := _BISQUARE_WIDTH * np.median(sizes)) <= 1e-7 * sizes.mean():
                break
            robustness = (1 - np.minimum(sizes / width, 1) ** 2) ** 2
    return np.interp(x, anchors, smooth)


def _local_line(distances: FloatArray, y: FloatArray, robustness: FloatArray) -> float:
    """The height at distance zero; a weighted mean where the distances hardly vary."""
    weights = np.maximum(1 - np.abs(distances * distances * distances), 0)
    weights *= weights * weights * robustness
    if not (total := weights.sum()):
        return float(np.median(y))
    centre = weights @ distances / total
    height = weights @ y / total
    spread = (leverage := weights * (distances - centre)) @ distances
    return float(height - centre * (leverage @ y) / spread if spread > 1e-9 * total else height)
