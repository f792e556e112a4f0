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
from skchange_graph.piecewise.changes import Change
from skchange_graph.piecewise.priors import PRIORS

Kind: TypeAlias = Literal["jump", "inflection", "spread", "autocorrelation", "season"]

_BYTES_A_VALUE = 250  # at the peak, as measured by benchmarks/speed/piecewise.py


class TrendChangeDetector(ChangePointDetector):
    """Find where a series jumps or changes its slope, and say how sure that is.

    The series is modelled as a run of segments. In each, ``y = level + slope * t + season +
    noise``. The noise is independent or autoregressive, or the level wanders, or it follows a
    smooth curve; there may be outliers. For amounts and counts the season may multiply the level,
    and counts, 0/1 data and skewed amounts have a likelihood of their own. The probability of a
    change comes from summing over the ways to cut the series, and a change is reported when it is
    likelier than not. Columns share their changes.

    Beside ``position`` and ``label``, the report has these columns.

    - ``kind`` and ``size``: a "jump" of the level, an "inflection" of the slope where lines meet,
      a change of "spread" (the noise's standard deviation, or that of a random walk's steps), of
      "autocorrelation" (at lag one), or of the "season" (its swing from lowest to highest).
    - ``slope_change``: per ``time_unit``, for jumps too.
    - ``column``: the one that changed most clearly.
    - ``low_position`` and ``high_position``: a 90% credible interval, ends included.
    - ``probability``: that there is a change in the neighbourhood of that interval.
    - ``salience``: how much a jump or an inflection stands out, on the scale of the whole series
      and from the noise around it. From 1 on it is major. Other kinds have NaN.

    ``transform_scores`` gives the probability of a change at each row.

    Parameters
    ----------
    changes : {"major", "all"}, default="major"
        "all" reports every likely change. "major" keeps those of the jumps and inflections that
        have a ``salience`` of 1 or more, so that a precise series is not cut at every wiggle.
    min_share : float, optional
        If given, it decides what is major in place of the salience: the least squared distance
        between the lines on the two sides of a change, as a share of the series' sum of squares.
        For a step, this is the share that it explains.
    max_changes : int, optional
        Report at most so many changes, the most salient. Kinds without a salience come last, by
        their probability.
    period : int, "auto" or None, default="auto"
        The length in steps of a cycle whose pattern is no change as long as it recurs. "auto"
        tries the days, weeks and years of the dates, and looks for other cycles in the values;
        None tries none.
        The report's ``attrs["periods"]`` lists those in use, and ``attrs["period"]`` is the
        strongest, in whole steps.
    kinds : "all", str or sequence of str, default=("jump", "inflection")
        The kinds to report, from "jump", "inflection", "spread", "autocorrelation" and "season".
        All are modelled. Where several change together, one is reported: that of the trend if it
        is wanted, else that of the season.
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

    Fearnhead, P. and Liu, Z. (2011). Efficient Bayesian analysis of multiple changepoint models
    with dependence across segments.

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
        "salience": "float64",
    }
    _priors = PRIORS

    def __init__(
        self,
        *,
        changes: Literal["major", "all"] = "major",
        min_share: float | None = None,
        max_changes: int | None = None,
        period: int | Literal["auto"] | None = "auto",
        kinds: Literal["all"] | Kind | Sequence[Kind] = ("jump", "inflection"),
        time_unit: TimeUnit | None = None,
        max_size: int = 10_000_000,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.changes = changes
        self.min_share = min_share
        self.max_changes = max_changes
        self.period = period
        self.kinds = kinds
        self.time_unit = time_unit
        self.max_size = max_size
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def predict_trend(self, X: Any) -> pd.DataFrame:
        """Fit the trend of ``X``: its lines, curves and wandering level, without the season.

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
        if self.min_share is not None:
            parameters.check_probability("min_share", self.min_share)
        if self.max_changes is not None:
            parameters.check_integer("max_changes", self.max_changes, minimum=1)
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
        analysis = analyse(
            data.values,
            data.times,
            data.stamps,
            rows,
            self.period,
            self._priors,
            self.max_size,
            self.progress,
        )
        return analysis, rows

    def _detect(self, data: Observations) -> pd.DataFrame:
        analysis, rows = self._analyse(data)
        findings = []
        for change, salience in self._select(analysis):
            location = change.location
            low, high = location.interval()
            slope_change = change.slope_change / analysis.time_step
            findings.append(
                {
                    "position": rows[location.position],
                    "kind": change.kind,
                    "size": slope_change if change.kind == "inflection" else change.size,
                    "slope_change": slope_change,
                    "time_unit": data.time_unit,
                    "column": data.columns[analysis.varying[change.column]],
                    "low_position": rows[low - 1] + 1,  # it may have come during a gap
                    "high_position": rows[high],
                    "probability": location.probability,
                    "salience": salience,
                }
            )
        periods = tuple(map(float, analysis.periods))
        strongest = round(periods[0]) if periods else None
        period = strongest if isinstance(self.period, str) else self.period
        return self._findings(findings, period=period, periods=periods)

    def _select(self, analysis: Analysis) -> list[tuple[Change, float]]:
        """The changes to report, in order, each with its salience."""
        wanted = self._wanted_kinds()
        saliences = analysis.saliences(self._priors)
        if self.changes == "all":
            are_kept = np.ones(len(saliences), bool)
        elif self.min_share is None:
            are_kept = saliences >= 1
        else:
            are_kept = analysis.shares() >= self.min_share
        chosen = {
            change.location.position: (change, salience)
            for change, salience, is_kept in zip(
                analysis.trend_changes, saliences, are_kept, strict=True
            )
            if is_kept and change.kind in wanted
        }
        for change in reversed(analysis.other_changes):
            low, high = change.location.interval()
            # An inflection is reported on the row before its new noise or season begins.
            if change.kind in wanted and not any(low - 1 <= row <= high for row in chosen):
                chosen[change.location.position] = (change, np.nan)
        ranked = sorted(chosen, key=lambda row: _rank(*chosen[row]), reverse=True)
        return [chosen[row] for row in sorted(ranked[: self.max_changes])]

    def _score_rows(self, data: Observations) -> FloatArray:
        analysis, rows = self._analyse(data)
        scores = np.zeros(len(data))
        scores[rows] = analysis.row_probabilities(self._wanted_kinds())
        return scores

    def _trend(self, X: Any) -> pd.DataFrame:
        data = self._read(X)
        analysis, rows = self._analyse(data)
        trend = np.empty(data.values.shape)
        trend[rows] = fitted = analysis.trend(len(data.columns))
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


def _rank(change: Change, salience: float) -> tuple[float, float]:
    """Changes of the noise or the season have no salience; the likeliest of them comes first."""
    return float(np.nan_to_num(salience, nan=-1)), change.location.probability
