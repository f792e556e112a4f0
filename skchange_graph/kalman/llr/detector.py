"""Detection of mean shifts by the likelihood ratio of the Kalman innovations."""

from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from skchange_graph._compat.kalman_streams import Format1Stream
from skchange_graph._input import parameters
from skchange_graph._input.chunks import as_chunk
from skchange_graph._input.containers.answers import table_like
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.series import Observations
from skchange_graph._input.times.stamps import latest_date
from skchange_graph._input.values.floats import LARGEST, require_no_overflow
from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.kalman.llr.estimated_stream import EstimatedStream
from skchange_graph.kalman.llr.model_stream import ModelStream
from skchange_graph.kalman.llr.shifts import KnownShift
from skchange_graph.kalman.llr.thresholds.choice import Target
from skchange_graph.kalman.llr.windowed import Alternative, WindowedStream
from skchange_graph.kalman.state_space.estimation import estimate_for_stream, phase_of
from skchange_graph.kalman.state_space.given_model import as_model, check_columns, check_model
from skchange_graph.kalman.state_space.model import StateSpaceModel

_LEAST_FLOOR = 3.0  # a likelihood ratio of 20
_MAX_WINDOW = 2000  # calibration is quadratic in it
_FEWEST_ROWS_FOR_BAR = 100  # making a bar takes longer than fewer rows do

AnyStream = EstimatedStream | ModelStream | WindowedStream
Findings = list[dict[str, Any]]


class KalmanLLRDetector(ChangePointDetector):
    r"""Find shifts in the mean of autocorrelated observations, offline or in a stream.

    The Kalman filter turns the rows into independent standard innovations :math:`w_t`. Under the
    null hypothesis their mean is zero. A shift at row :math:`k` gives them the mean
    :math:`s_{t-k}`, its signature, and has the log-likelihood ratio

    .. math:: L_{k,n} = \sum_{t=k}^{n} s_{t-k}^\top w_t - \tfrac12 \|s_{t-k}\|^2 .

    An alarm is raised when that passes a threshold for some :math:`k`; an unknown shift takes its
    most likely size. The stream then learns the mean and noise of the new regime.

    The report gives each change's ``position``, a 90% interval from ``low_position`` to
    ``high_position``, and the row of its ``alarm``. Its ``kind`` is "state" or "sensor" where a
    given model tells them apart, and else "shift". Its ``size`` is the estimated shift of the
    ``coordinate`` (the column or, for "state", the state) that moved most. For a known shift it is
    the norm of the limiting signature in standard deviations, with coordinate -1.

    ``transform_scores`` is the ratio's margin over its threshold, with no restart after an alarm:
    positive means that the rows up to there alarm.

    Parameters
    ----------
    model : StateSpaceModel or fitted statsmodels state space result, optional
        The rows without a shift. By default ``fit`` estimates an autoregression about a mean that
        is unknown and may wander, and outliers are clipped.
    state_shift : float or array-like, optional
        A known shift M, which is added to the state at every step after the change.
    observation_shift : float or array-like, optional
        A known shift N of the observations. With neither, any shift is looked for.
    window : int, default=50
        Every start up to so many rows back is tried, with its own signature; at most 2,000.
    alpha : float, default=0.05
        The chance of a false alarm.
    alpha_scope : {"series", "window"}, default="series"
        Whether ``alpha`` is for the whole series, or for each window.
    threshold : {"exact", "ld", "clt"} or float, default="exact"
        "exact" is calibrated to ``alpha`` or ``run_length``. "ld" and "clt" are the large-deviation
        and Brownian approximations for a known shift. A number applies to the ratio itself.
    run_length : int, optional
        The mean number of rows between false alarms. It replaces ``alpha``, for an endless stream,
        and must be at least five windows.
    llr : {"exact", "steady"}, default="exact"
        Whether a known shift has its own signature at each age, or the limiting one from the start.
    lookback : bool or "auto", default="auto"
        Whether starts older than ``window`` are tried too. "auto" tries them, except in the test of
        Kuhn, Mandjes and Taimre: with ``alpha_scope="window"``, or a known shift and a threshold
        other than "exact". With a given model, False is that test, which learns no noise.
    trend : bool, default=False
        Whether the estimated model has a linear drift, which is learned anew after each alarm.
    period : int, optional
        The length in rows of a cycle in the estimated model. ``fit`` needs two cycles.
    positions : {"stream", "chunk"}, default="stream"
        Whether ``update_predict`` counts from the first row of ``fit``, or within the chunk as
        sktime does. Then a change that began in an earlier chunk is given as 0.
    max_size : int, default=500
        The most columns accepted. The time for a row grows with the square of their number.
    n_jobs : int, optional
        How many series of a panel are analysed at once; -1 uses all cores.
    progress : bool, default=True
        Whether long work shows a progress bar.

    Attributes
    ----------
    model_ : StateSpaceModel
        The model that was given or, without its drift and cycle, the one estimated.
    drift_ : ndarray of shape (n_columns,)
        The estimated change of each column per row; zeros without ``trend``.
    cycle_ : ndarray of shape (period, n_columns)
        The estimated cycle, from the first row of ``fit``; it has no rows without ``period``.
    wandering_ : ndarray of bool of shape (n_columns,)
        Whether the estimated mean of each column wanders, so that only its jumps are changes.
    outlier_ : float
        The largest error in the estimated model, in standard deviations, if Gaussian noise would
        hardly give it; else 0.
    threshold_ : ndarray of shape (window,)
        For each age of a change, the threshold of the stream and of a series as long as in ``fit``.
    latest_date_ : Timestamp, Period, Timedelta or None
        The last date that the stream has taken in. A chunk that starts earlier is refused.

    See Also
    --------
    StateSpaceModel : The model to give.
    KalmanInnovations : The innovations themselves, for another detector.
    TrendChangeDetector : Changes of mean and slope, placed with hindsight.

    References
    ----------
    J. Kuhn, M. Mandjes and T. Taimre (2015), "Mean Shift Detection for State Space Models".

    A. S. Willsky and H. L. Jones (1976), "A generalized likelihood ratio approach to the
    detection and estimation of jumps in linear systems".

    T. L. Lai (1995), "Sequential changepoint detection in quality control and dynamical
    systems".

    Examples
    --------
    >>> from skchange_graph import KalmanLLRDetector
    >>> from skchange_graph.datasets import load_nile
    >>> KalmanLLRDetector().fit_predict(load_nile())["ilocs"].tolist()
    [28]
    """

    _tags = {"capability:update": True}
    _report_columns = ChangePointDetector._report_columns | {
        "coordinate": "int64",
        "alarm": "int64",
        "low_position": "int64",
        "high_position": "int64",
    }
    model_: StateSpaceModel
    drift_: FloatArray
    cycle_: FloatArray
    wandering_: np.ndarray
    outlier_: float
    threshold_: FloatArray
    stream_: AnyStream
    training_changes_: IntArray
    n_training_rows_: int
    latest_date_: Any

    def __init__(
        self,
        model: Any = None,
        *,
        state_shift: Any = None,
        observation_shift: Any = None,
        window: int = 50,
        alpha: float = 0.05,
        alpha_scope: Literal["series", "window"] = "series",
        threshold: Literal["exact", "ld", "clt"] | float = "exact",
        run_length: int | None = None,
        llr: Literal["exact", "steady"] = "exact",
        lookback: bool | Literal["auto"] = "auto",
        trend: bool = False,
        period: int | None = None,
        positions: Literal["stream", "chunk"] = "stream",
        max_size: int = 500,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.model = model
        self.state_shift = state_shift
        self.observation_shift = observation_shift
        self.window = window
        self.alpha = alpha
        self.alpha_scope = alpha_scope
        self.threshold = threshold
        self.run_length = run_length
        self.llr = llr
        self.lookback = lookback
        self.trend = trend
        self.period = period
        self.positions = positions
        self.max_size = max_size
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def __copy__(self) -> Self:
        twin = super().__copy__()
        if "stream_" in vars(self):
            twin.stream_ = self.stream_.copy()
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("training_changes_", None)  # only fit_predict reads them
        if "stream_" in state:
            state["stream_"] = self.stream_.save()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if (saved := state.get("stream_")) is not None:
            self.stream_ = _kind_of_stream(saved).load(self.model_, saved)

    @property
    def _shift_is_known(self) -> bool:
        return self.state_shift is not None or self.observation_shift is not None

    @property
    def _needs_lasting_shift(self) -> bool:
        return self.llr == "steady" or self.threshold in ("ld", "clt")

    @property
    def _looks_back(self) -> bool:
        if isinstance(self.lookback, str):
            windowed = self._shift_is_known and self.threshold != "exact"
            return not (windowed or self.alpha_scope == "window")
        return bool(self.lookback)

    def _check_params(self) -> None:
        check_model(self.model)
        parameters.check_integer("window", self.window, minimum=1, maximum=_MAX_WINDOW)
        parameters.check_probability("alpha", self.alpha)
        parameters.check_choice("alpha_scope", self.alpha_scope, ("series", "window"))
        parameters.check_choice("llr", self.llr, ("exact", "steady"))
        parameters.check_choice("positions", self.positions, ("stream", "chunk"))
        parameters.check_flag("trend", self.trend)
        if self.period is not None:
            parameters.check_integer("period", self.period, minimum=2)
        if isinstance(self.lookback, str):
            parameters.check_choice("lookback", self.lookback, ("auto", True, False))
        else:
            parameters.check_flag("lookback", self.lookback)
        if isinstance(self.threshold, str):
            parameters.check_choice("threshold", self.threshold, ("exact", "ld", "clt"))
        else:
            parameters.check_number("threshold", self.threshold)
        if self.run_length is not None:
            parameters.check_integer("run_length", self.run_length, minimum=5 * self.window)
            parameters.check_choice("With run_length, threshold", self.threshold, ("exact",))
        if not self._shift_is_known and self._needs_lasting_shift:
            raise ValueError(
                f"threshold={self.threshold!r} with llr={self.llr!r} needs a known shift. "
                "Give state_shift or observation_shift, or keep both defaults."
            )
        if self._looks_back and (self.alpha_scope == "window" or self.threshold in ("ld", "clt")):
            raise ValueError(
                f"threshold={self.threshold!r} with alpha_scope={self.alpha_scope!r} is for one "
                "window, and cannot have lookback=True. Leave lookback at 'auto'."
            )
        if self.model is not None and (self.trend or self.period):
            raise ValueError(
                f"trend={self.trend!r} and period={self.period!r} are for a model that is "
                "estimated. Put the drift and the cycle in your model, or pass model=None."
            )

    def fit_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit to ``X`` and find its changes, in one pass over the rows.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.
        y : None
            Ignored.

        Returns
        -------
        DataFrame
            ``ilocs`` holds the positions, as ``predict`` gives them.
        """
        if hasattr(self.fit(X, y), "estimators_"):
            return self.predict(X)
        return pd.DataFrame({"ilocs": self.training_changes_})

    def update(self, X: Any, y: Any = None) -> Self:
        """Go on from the rows of ``fit`` and of earlier updates.

        Parameters
        ----------
        X : float, array-like, dict, Series or DataFrame
            One row or a chunk; after ``fit`` on a panel, a panel of any of its series.
        y : None
            Ignored.

        Returns
        -------
        self
            The detector. If the rows are refused, it is as it was.
        """
        if (row := self._plain_row(X)) is not None:
            self.stream_.feed(row)
        elif (panel := as_panel(X)) is not None:
            self._update_members(panel, KalmanLLRDetector._feed)
        else:
            self._feed(X)
        return self

    def update_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Take in new rows, and give the changes whose alarms lie among them.

        Parameters
        ----------
        X : float, array-like, dict, Series or DataFrame
            One row or a chunk; after ``fit`` on a panel, a panel of any of its series.
        y : None
            Ignored.

        Returns
        -------
        DataFrame
            ``ilocs`` counts as ``positions`` says: by default from the first row of ``fit``, so
            that it may lie in an earlier chunk.
        """
        if (panel := as_panel(X)) is not None:
            return panel.join_events(self._update_members(panel, KalmanLLRDetector.update_predict))
        self.check_is_fitted()
        counts_within = self.positions == "chunk" and hasattr(self, "stream_")
        first = self.stream_.n_rows if counts_within else 0
        return pd.DataFrame({"ilocs": np.unique((_positions(self._feed(X)) - first).clip(0))})

    def update_report(self, X: Any) -> pd.DataFrame:
        """Take in new rows, and describe the changes whose alarms lie among them.

        Parameters
        ----------
        X : float, array-like, dict, Series or DataFrame
            One row or a chunk; after ``fit`` on a panel, a panel of any of its series.

        Returns
        -------
        DataFrame
            The columns of ``report`` but for the time label. Rows always count from the first row
            of ``fit``.
        """
        if (panel := as_panel(X)) is not None:
            reports = self._update_members(panel, KalmanLLRDetector.update_report)
            return table_like(X, panel.join_events(reports))
        return table_like(X, self._findings(self._feed(X)))

    def get_thresholds(self, n_rows: int) -> FloatArray:
        """Give the thresholds that ``predict`` applies to a series of this length.

        Parameters
        ----------
        n_rows : int
            The length of the series.

        Returns
        -------
        ndarray of shape (window,)
            The threshold of the log-likelihood ratio for a change of each age.
        """
        self.check_is_fitted()
        return self._fresh_stream(parameters.check_integer("n_rows", n_rows, minimum=1)).limits

    def _plain_row(self, X: Any) -> FloatArray | None:
        """One row of ordinary floats, which needs no further reading; else None."""
        if isinstance(X, float):
            X = [X]
        elif type(X) is np.ndarray and X.dtype == np.float64 and X.ndim and X.size == X.shape[-1]:
            X = X.tolist() if X.ndim == 1 else X[0].tolist() if X.ndim == 2 else []
        if type(X) is not list or "stream_" not in vars(self) or len(X) != self.n_features_in_:
            return None
        plain = all(isinstance(value, float) and -LARGEST <= value <= LARGEST for value in X)
        return np.array([X]) if plain else None

    def _feed(self, X: Any) -> Findings:
        if (row := self._plain_row(X)) is not None:
            return self.stream_.feed(row)
        data = self._read(as_chunk(X, self), min_rows=0)
        latest = latest_date(data.stamps, self.latest_date_)
        stream = self.stream_.copy()  # so that a failure halfway loses nothing
        findings = self._scan(stream, data)
        self.stream_ = stream
        self.latest_date_ = latest
        return findings

    def _scan(self, stream: AnyStream, data: Observations) -> Findings:
        require_no_overflow(rows := np.ascontiguousarray(data.values))
        if rows.size < _FEWEST_ROWS_FOR_BAR:
            return stream.feed(rows)
        with progress_bar(len(rows), "row", self.progress) as bar:
            return stream.feed(rows, bar.update)

    def _learn(self, data: Observations) -> dict[str, Any]:
        check_columns(data.values, self.max_size)
        learned = _nothing_estimated(len(data.columns))
        n_rows = len(data)
        stream: AnyStream
        if self.model is None:
            wander = not self._needs_lasting_shift
            estimate = estimate_for_stream(
                data.values, self.trend, self.period, wander, self.progress
            )
            model = estimate.model
            shift = self._known_shift(estimate.model)
            stream = EstimatedStream.start(estimate, data.values, self.window, shift)
            learned["drift_"] = estimate.drift
            learned["cycle_"] = estimate.cycle
            learned["wandering_"] = estimate.gains > 0
            learned["outlier_"] = estimate.outlier
        else:
            shift = self._known_shift(model := as_model(self.model, data.values))
            if self._looks_back:
                stream = ModelStream.start(model, self.window, shift)
            else:
                alternative = Alternative.of(model, shift)
                limits = self._target(n_rows).windowed(alternative, self.window)
                stream = WindowedStream(alternative, limits, self._floor(limits))
        if not isinstance(stream, WindowedStream):
            self._target(n_rows).calibrate(stream, self._looks_back)
        return learned | {
            "model_": model,
            "threshold_": stream.limits,
            "stream_": stream,
            "training_changes_": _positions(self._scan(stream, data)),
            "n_training_rows_": n_rows,
            "latest_date_": latest_date(data.stamps),
        }

    def _detect(self, data: Observations) -> pd.DataFrame:
        return self._findings(self._scan(self._fresh_stream(len(data), data.values), data))

    def _score_rows(self, data: Observations) -> FloatArray:
        require_no_overflow(data.values)
        stream = self._fresh_stream(len(data), data.values)
        per_window = self.alpha_scope == "window" and self.model is not None
        if per_window and isinstance(stream, WindowedStream):
            stream.floor = -np.inf
        with progress_bar(len(data), "row", self.progress) as bar:
            return stream.margins(np.ascontiguousarray(data.values), bar.update)

    def _fresh_stream(self, n_rows: int, values: FloatArray | None = None) -> AnyStream:
        """The stream before its first row, with the thresholds for so many rows."""
        fitted = self.stream_
        target = self._target(n_rows)
        same = target == self._target(self.n_training_rows_)
        if isinstance(fitted, WindowedStream):
            if same:
                limits = self.threshold_
            elif isinstance(fitted, Format1Stream):
                limits = fitted.thresholds(target, self.n_training_rows_, self.outlier_)
            else:
                limits = target.windowed(fitted.alternative, self.window)
            return fitted.fresh(limits, self._floor(limits))
        stream = fitted.fresh()
        if isinstance(stream, EstimatedStream) and values is not None and self.cycle_.any():
            stream.phase = phase_of(values, self.drift_, self.cycle_)
        if same:
            stream.share_limits(fitted)
        else:
            target.calibrate(stream, self._looks_back)
        return stream

    def _floor(self, limits: FloatArray) -> float:
        """The least threshold of the windowed test while its filter is unsettled."""
        # A strong known shift has low or negative thresholds, which suit only the settled filter.
        computed = self._shift_is_known and isinstance(self.threshold, str)
        return max(float(limits.max()), _LEAST_FLOOR) if computed else -np.inf

    def _known_shift(self, model: StateSpaceModel) -> KnownShift | None:
        if not self._shift_is_known:
            return None
        lasts = self.model is not None or self._needs_lasting_shift
        return KnownShift.of(model, self.state_shift, self.observation_shift, self.llr, lasts)

    def _target(self, n_rows: int) -> Target:
        horizon = self.run_length or (n_rows if self.alpha_scope == "series" else None)
        return Target(self.threshold, self.alpha, horizon, bool(self.run_length), self.progress)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        model = StateSpaceModel(0.5, 0.5, 1, 1)
        return [{}, {"model": model, "observation_shift": 2.0, "threshold": "ld", "llr": "steady"}]


def _kind_of_stream(saved: dict[str, Any]) -> type[AnyStream]:
    """The class whose ``save`` gives these keys."""
    if "fitted" in saved:
        return EstimatedStream
    if "filter" in saved:
        return ModelStream
    return Format1Stream if saved["estimated"] else WindowedStream


def _positions(findings: Findings) -> IntArray:
    return np.array([row["position"] for row in findings], np.int64)


def _nothing_estimated(n_columns: int) -> dict[str, Any]:
    return {
        "drift_": np.zeros(n_columns),
        "cycle_": np.zeros((0, n_columns)),
        "wandering_": np.zeros(n_columns, dtype=bool),
        "outlier_": 0.0,
    }
