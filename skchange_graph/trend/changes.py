"""Changes of level and slope, of either sign."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base import parameters
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.base.input import Observations
from skchange_graph.base.seasonality import find_period, phases, seasonal_pattern
from skchange_graph.base.structure import Structure, find_structure
from skchange_graph.base.typing import FloatArray, IntArray

_MAX_STARTS = 3000  # the exact search is quadratic
_ROUNDING = 1e-13  # of a column's size; what an exact pattern leaves is no signal
_JUMP_EVIDENCE = 10.0  # noise variances that a jump must save over lines that meet


class TrendChangeDetector(ChangePointDetector):
    """Find where a series jumps or changes its slope, with nothing to tune.

    The series is cut into pieces that are level or sloped, by least squares with outliers set
    aside. The price of a change adapts to the noise and to its autocorrelation.

    The report's ``kind`` is "jump" or, where the lines meet, "inflection"; ``size`` is the change
    of the level or of the slope. ``slope_change`` gives the latter for both kinds. Columns share
    their change points, and ``column`` is the one that changed most clearly.

    Parameters
    ----------
    changes : {"major", "all"}, default="major"
        "all" reports every significant change. "major" also asks that it explain ``min_share`` of
        the series' variation, so that a precise series is not cut at every wiggle.
    min_share : float, default=0.01
    period : int, "auto" or None, default="auto"
        The length in steps of a seasonal cycle, whose fixed pattern is taken out. "auto" finds only
        a strong cycle; the report's ``attrs["period"]`` says which.
    time_unit : str, optional
        See :func:`sens_slope`.
    n_jobs, progress
        See :class:`MannKendallTrendDetector`.

    Examples
    --------
    >>> from skchange_graph import TrendChangeDetector
    >>> from skchange_graph.datasets import load_nile
    >>> TrendChangeDetector().fit(load_nile()).report(load_nile())[["label", "kind"]]
       label  kind
    0   1899  jump
    """

    _report_columns = ChangePointDetector._report_columns | {
        "slope_change": "float64",
        "time_unit": "str",
        "column": "object",
    }

    def __init__(
        self,
        *,
        changes: str = "major",
        min_share: float = 0.01,
        period: int | str | None = "auto",
        time_unit: str | None = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.changes = changes
        self.min_share = min_share
        self.period = period
        self.time_unit = time_unit
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def _check_params(self) -> None:
        parameters.check_choice("changes", self.changes, ("major", "all"))
        parameters.check_probability("min_share", self.min_share)
        if not (self.period is None or (isinstance(self.period, str) and self.period == "auto")):
            parameters.check_integer("period, if not 'auto' or None,", self.period, minimum=2)

    def _detect(self, data: Observations) -> pd.DataFrame:
        rows = np.flatnonzero(~np.isnan(data.values).all(axis=1))
        values, times = data.values[rows], data.times[rows]
        period = (
            find_period(data.values, data.times) if isinstance(self.period, str) else self.period
        )
        if period is None:
            structure = find_structure(values, times, _MAX_STARTS)
        else:
            structure = _without_season(values, times, phases(data.times, period)[rows], period)
        if self.changes == "major":
            structure = structure.coarser(self.min_share)
        findings = []
        for piece in range(1, len(structure.edges) - 1):
            position, column, finding = _describe(structure, piece)
            labels = {"time_unit": data.time_unit, "column": data.columns[column]}
            findings.append({"position": rows[position]} | finding | labels)
        return self._findings(findings, period=period)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"changes": "all", "period": 2}]


def _without_season(
    values: FloatArray, times: FloatArray, seasons: IntArray, period: int
) -> Structure:
    rounding = _ROUNDING * pd.DataFrame(values).abs().max()

    def structure_of(adjusted: FloatArray) -> Structure:
        adjusted[:, (pd.DataFrame(adjusted).std() <= rounding).to_numpy()] *= 0
        return find_structure(adjusted, times, _MAX_STARTS, n_fitted=period - 1)

    # The pattern is measured first against a moving mean, which smears jumps, then against pieces.
    adjusted = values - seasonal_pattern(values, seasons, period)
    first = structure_of(adjusted)
    rest = (first.pieces.values - first.pieces.fitted(first.edges, first.lines)) * first.scales
    return structure_of(adjusted - pd.DataFrame(rest).groupby(seasons).transform("mean").to_numpy())


def _describe(structure: Structure, piece: int) -> tuple[int, int, dict[str, Any]]:
    """The row, the clearest column, and the kind and size of the change that starts a piece."""
    pieces, lines = structure.pieces, structure.lines
    start, row, stop = structure.edges[piece - 1 : piece + 2]
    joined = pieces.lines(np.array([start, stop]), structure.prices)
    column = int(np.argmax(joined.cost[0] - lines.cost[piece - 1] - lines.cost[piece]))
    time, scale = pieces.times[row], structure.scales[column]
    jump = (lines.at(piece, time) - lines.at(piece - 1, time))[column] * scale
    bend = (lines.slope[piece] - lines.slope[piece - 1])[column] * scale / pieces.span
    finding = {"kind": "jump", "size": jump, "slope_change": bend}
    seen = start + np.flatnonzero(~np.isnan(pieces.values[start:stop, column]))
    # A corner stays on its own half of each piece, so that changes keep their order.
    allowed = (2 * seen > start + row) & (2 * seen < row + stop)
    if bend and allowed.any():
        values, times = pieces.values[seen, column], pieces.times[seen]
        errors = np.where(allowed, _corner_errors(values, times), np.inf)
        apart = sum(
            np.sum(_off_line(values[side], times[side]) ** 2) for side in (seen < row, seen >= row)
        )
        if errors.min() - apart < _JUMP_EVIDENCE * structure.variances[column]:
            return seen[errors.argmin()], column, finding | {"kind": "inflection", "size": bend}
    return row, column, finding


def _off_line(values: FloatArray, times: FloatArray) -> FloatArray:
    """The residuals of a straight line."""
    if not len(values):
        return values
    centred = times - times.mean()
    return values - values.mean() - centred * (centred @ values) / ((centred @ centred) or 1.0)


def _corner_errors(values: FloatArray, times: FloatArray) -> FloatArray:
    """The squared error of two lines that meet, for each row as their corner."""
    left = (times[-1] - times) / np.ptp(times)
    residuals, centred = _off_line(values, left), left - left.mean()

    def onto_hinges(weights: FloatArray) -> FloatArray:
        return left * np.cumsum(weights[::-1])[::-1] - np.cumsum((weights * left)[::-1])[::-1]

    sums = onto_hinges(np.ones(len(left)))
    lengths = left * sums - onto_hinges(left) - sums**2 / len(left)
    lengths -= onto_hinges(centred) ** 2 / (centred @ centred)
    return residuals @ residuals - onto_hinges(residuals) ** 2 / np.maximum(lengths, 1e-12)
