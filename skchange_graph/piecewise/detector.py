"""Changes of level and slope, of either sign."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from skchange_graph._input import parameters
from skchange_graph._input.containers.answers import like_input
from skchange_graph._input.series import Observations
from skchange_graph._typing import FloatArray, IntArray, TimeUnit
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.piecewise.analysis import Analysis, analyse
from skchange_graph.piecewise.candidates import cell_edges
from skchange_graph.piecewise.changes import Boundary, Change
from skchange_graph.piecewise.major import are_major

Kind: TypeAlias = Literal["jump", "inflection", "spread", "autocorrelation"]

_BYTES_A_VALUE = 250  # at the peak, as measured by benchmarks/speed/piecewise.py


class TrendChangeDetector(ChangePointDetector):
    """Find where a series jumps or changes its slope, and say how sure that is.

    The series is modelled as a run of segments (a product partition model). In each,
    ``y = a + b t + c t**2 + season + noise``, where ``b`` and ``c`` may be absent. The noise is
    independent, autoregressive or a random walk, with outliers, and either the segment's own or
    common to all; counts, 0/1 data and skewed amounts have likelihoods of their own. The
    probability of a change comes from summing over the ways to cut the series, and a change is
    reported when it is likelier than not. Columns share their changes.

    Beside ``position`` and ``label``, the report has these columns.

    - ``kind`` and ``size``: a "jump" of the level, an "inflection" of the slope where lines meet,
      a change of "spread" (the noise's standard deviation, or that of a random walk's steps), or
      of "autocorrelation" (at lag one).
    - ``slope_change``: per ``time_unit``, for jumps too.
    - ``column``: the one that changed most clearly.
    - ``low_position`` and ``high_position``: a 90% credible interval, ends included.
    - ``probability``: that there is a change in the neighbourhood of that interval.

    ``transform_scores`` gives the probability of a change at each row.

    Parameters
    ----------
    changes : {"major", "all"}, default="major"
        "all" reports every likely change. "major" keeps those of the jumps and inflections that
        reach ``min_share``, so that a precise series is not cut at every wiggle.
    min_share : float, default=0.01
        The least squared distance between the lines on the two sides of a major change, as a
        share of the series' sum of squares. For a step, this is the share that it explains.
    period : int, "auto" or None, default="auto"
        The length in steps of a cycle whose fixed pattern is no change. "auto" tries the days,
        weeks and years of the dates, and looks for other cycles in the values; None tries none.
        The report's ``attrs["periods"]`` lists those in use, and ``attrs["period"]`` is the
        strongest, in whole steps.
    kinds : "all", str or sequence of str, default=("jump", "inflection")
        The kinds to report, from "jump", "inflection", "spread" and "autocorrelation". All are
        modelled. Where the trend and the noise change together, the trend's change is reported
        if it is wanted.
    time_unit : str, optional
        The unit of time for slopes, from "second" to "decade"; it needs dates. By default it is
        the step of a regular index, else a day.
    max_size : int, default=10_000_000
        The most values, rows times columns, in one series. More raise ``TooLargeError``. So does
        more than a tenth of this in the rows where a first scan suspects a change.
    n_jobs : int, optional
        The number of workers for a panel, as in joblib.
    progress : bool, default=True
        Whether long work shows a progress bar.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if all are strings.

    See Also
    --------
    MonotoneJumpDetector : Jumps and inflections of a trend that never turns back.
    MNBMChangeDetector : Any change in the distribution of many variables, with p-values.
    KalmanLLRDetector : Shifts of the mean in a stream.

    References
    ----------
    Barry, D. and Hartigan, J. A. (1992). Product partition models for change point problems.

    Fearnhead, P. (2006). Exact and efficient Bayesian inference for multiple changepoint problems.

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
        "low_position": "int64",
        "high_position": "int64",
        "probability": "float64",
    }

    def __init__(
        self,
        *,
        changes: Literal["major", "all"] = "major",
        min_share: float = 0.01,
        period: int | Literal["auto"] | None = "auto",
        kinds: Literal["all"] | Kind | Sequence[Kind] = ("jump", "inflection"),
        time_unit: TimeUnit | None = None,
        max_size: int = 10_000_000,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.changes = changes
        self.min_share = min_share
        self.period = period
        self.kinds = kinds
        self.time_unit = time_unit
        self.max_size = max_size
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def predict_trend(self, X: Any) -> pd.DataFrame:
        """Fit the trend of ``X``: the segments' levels, lines and curves, without the season.

        It follows every likely change, whatever ``changes`` and ``kinds`` select for the report.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or an sktime panel.

        Returns
        -------
        DataFrame
            The trend of each column on the index of ``X``, interpolated over missing rows.
        """
        return like_input(X, self._per_row(TrendChangeDetector._trend, X))

    def _check_params(self) -> None:
        parameters.check_choice("changes", self.changes, ("major", "all"))
        parameters.check_probability("min_share", self.min_share)
        parameters.check_integer("max_size", self.max_size, minimum=1)
        if not (self.period is None or (isinstance(self.period, str) and self.period == "auto")):
            parameters.check_integer("period, if not 'auto' or None,", self.period, minimum=2)
        self._wanted_kinds()

    def _wanted_kinds(self) -> set[str]:
        known = get_args(Kind)
        if isinstance(self.kinds, str) and self.kinds == "all":
            return set(known)
        kinds = self.kinds if isinstance(self.kinds, tuple | list | set) else [self.kinds]
        name = "kinds, if not 'all', lists at least one kind, and each"
        return {str(parameters.check_choice(name, kind, known)) for kind in kinds or [self.kinds]}

    def _analyse(self, data: Observations) -> tuple[Analysis, IntArray]:
        """The model of the rows that hold a value, and their positions."""
        parameters.check_size(
            "X",
            data.values.size,
            self.max_size,
            estimate=f"it needs about {data.values.size * _BYTES_A_VALUE / 1e9:.2g} GB",
            remedy="average it over longer steps or pass fewer columns",
        )
        rows = np.flatnonzero(~np.isnan(data.values).all(axis=1))
        options = self.period, self.max_size, self.progress
        return analyse(data.values, data.times, data.stamps, rows, *options), rows

    def _detect(self, data: Observations) -> pd.DataFrame:
        analysis, rows = self._analyse(data)
        columns = analysis.columns
        findings = []
        for change in self._select(analysis):
            low, high = change.interval()
            scale = columns.scales[change.column]
            per_time = scale / columns.time_step
            units = {"inflection": per_time, "autocorrelation": 1.0}
            findings.append(
                {
                    "position": rows[change.position],
                    "kind": change.kind,
                    "size": change.size * units.get(change.kind, scale),
                    "slope_change": change.slope_change * per_time,
                    "time_unit": data.time_unit,
                    "column": data.columns[columns.indices[change.column]],
                    "low_position": rows[low - 1] + 1,  # it may have come during a gap
                    "high_position": rows[high],
                    "probability": change.probability,
                }
            )
        strongest = round(analysis.periods[0]) if analysis.periods else None
        period = strongest if isinstance(self.period, str) else self.period
        return self._findings(findings, period=period, periods=tuple(map(float, analysis.periods)))

    def _select(self, analysis: Analysis) -> list[Change]:
        """For each boundary, the first of its likely changes that is wanted."""
        if analysis.posterior is None:
            return []
        trends = [b.trend for b in analysis.boundaries if b.trend.probability >= 0.5]
        if self.changes == "major" and trends:
            positions = np.array([change.position for change in trends])
            values = analysis.posterior.values
            times = analysis.columns.times
            major = are_major(values, times, positions, self.min_share)
            trends = [change for change, kept in zip(trends, major, strict=True) if kept]
        noises = [b.noise for b in analysis.boundaries if b.noise and b.noise.probability >= 0.5]
        wanted = self._wanted_kinds()
        return list({c.position: c for c in (*noises, *trends) if c.kind in wanted}.values())

    def _score_rows(self, data: Observations) -> FloatArray:
        analysis, rows = self._analyse(data)
        scores = np.zeros(len(data))
        if analysis.posterior is None:
            return scores
        cells = cell_edges(analysis.posterior.search.candidates, 1, len(rows) - 1)
        cumulative = np.append(0, np.cumsum(analysis.posterior.probabilities))
        found = np.diff(np.interp(np.arange(len(rows) + 1) - 0.5, cells, cumulative))
        # Where a change has been looked at closely, that replaces what the recursion made of it.
        for first, last in analysis.posterior.likely_changes[2]:
            low = cells[np.searchsorted(cells, first) - 1]
            high = cells[np.searchsorted(cells, last)]
            found[round(low + 0.25) : round(high + 0.25)] = 0
        for change in map(self._likeliest, analysis.boundaries):
            if change:
                bounds = np.arange(change.cells[0], change.cells[-1] + 1)
                shares = np.diff(np.interp(bounds, change.cells, change.cumulative))
                first = round(change.cells[0] + 0.5)
                found[first : first + shares.size] = change.probability * shares
        scores[rows] = found.clip(0, 1)
        return scores

    def _likeliest(self, boundary: Boundary) -> Change | None:
        wanted = self._wanted_kinds()
        changes = [c for c in (boundary.trend, boundary.noise) if c and c.kind in wanted]
        return max(changes, key=lambda change: change.probability, default=None)

    def _trend(self, X: Any) -> pd.DataFrame:
        data = self._read(X)
        analysis, rows = self._analyse(data)
        trend = np.empty(data.values.shape)
        trend[rows] = fitted = analysis.trend()
        blank = np.isnan(data.values).all(axis=1)
        for column in range(len(data.columns) if blank.any() else 0):
            trend[blank, column] = np.interp(data.times[blank], data.times[rows], fitted[:, column])
        return pd.DataFrame(trend, data.index, data.columns)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Give the parameter sets for sktime's checks.

        Parameters
        ----------
        parameter_set : str, default="default"
            Ignored.

        Returns
        -------
        list of dict
            The arguments of each instance to check.
        """
        return [{}, {"changes": "all", "period": 2, "kinds": "all"}]
