"""Detection of mean shifts by the likelihood ratio of the Kalman innovations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from skchange_graph._compat.kalman_streams import Format1Test
from skchange_graph._input import parameters
from skchange_graph._input.chunks import as_chunk
from skchange_graph._input.containers.answers import table_like
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.plain_rows import PlainRow, as_plain_row
from skchange_graph._input.series import Observations
from skchange_graph._input.times import stream_times
from skchange_graph._input.values.floats import require_no_overflow
from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph._warning import warn
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.base.locking import one_at_a_time
from skchange_graph.exceptions import SuspectInputWarning
from skchange_graph.kalman.llr.lookback.scanning import LookbackTest
from skchange_graph.kalman.llr.options import Options
from skchange_graph.kalman.llr.schedule import Schedule, Stamps
from skchange_graph.kalman.llr.shifts import shifted_columns
from skchange_graph.kalman.llr.stream import Findings, SequentialTest, Stream
from skchange_graph.kalman.llr.windowed import WindowedTest
from skchange_graph.kalman.state_space.cycles import phase_of
from skchange_graph.kalman.state_space.given_model import as_model, check_columns
from skchange_graph.kalman.state_space.model import StateSpaceModel

_FEWEST_ROWS_FOR_BAR = 100  # making a bar takes longer than fewer rows do
_TESTS: tuple[type[SequentialTest], ...] = (LookbackTest, WindowedTest, Format1Test)


class KalmanLLRDetector(ChangePointDetector):
    r"""Find shifts in the mean of autocorrelated observations, offline or in a stream.

    The Kalman filter turns the rows into independent standard innovations :math:`w_t`. Under the
    null hypothesis their mean is zero. A shift at row :math:`k` gives them the mean
    :math:`s_{t-k}`, its signature, and has the log-likelihood ratio

    .. math:: L_{k,n} = \sum_{t=k}^{n} s_{t-k}^\top w_t - \tfrac12 \|s_{t-k}\|^2 .

    An alarm is raised when that passes a threshold for some :math:`k`; an unknown shift takes its
    most likely size. The stream then learns the mean and noise of the new regime.

    Time follows the dates, or an index that is named as a time: absent rows are a gap, and a row
    that is sent again adds nothing. Nor does a value that a sensor merely holds.

    The report gives each change's ``position``, a 90% interval from ``low_position`` to
    ``high_position``, and the row of its ``alarm``. Its ``kind`` is "state" or "sensor" where a
    given model tells them apart, and else "shift". Its ``size`` is the estimated shift of the
    ``coordinate`` (the column or, for "state", the state) that moved most. For a known shift it is
    the norm of the limiting signature in standard deviations, with coordinate -1. For the kind
    "spread" it is the ratio of the deviations of the one-step errors, after to before. ``columns``
    names the columns behind the alarm, the surest first. ``continues`` marks a change that begins
    within ``window`` rows of the last alarm and goes the same way, so it may be the rest of that.

    ``transform_scores`` is the ratio's margin over its threshold, with no restart after an alarm:
    positive means that the rows up to there alarm, on a shift or on any spread that is watched.

    Parameters
    ----------
    model : StateSpaceModel or fitted statsmodels state space result, optional
        The rows without a shift. By default ``fit`` estimates an autoregression about a mean that
        is unknown and may wander, and outliers are clipped.
    state_shift : float or array-like, optional
        A known shift M, which is added to the state at every step after the change.
    observation_shift : float or array-like, optional
        A known shift N of the observations. With neither, any shift is looked for.
    kinds : "shift", "all" or sequence of str, default="shift"
        "all" also alarms on "spread": a column whose errors grow, shrink or begin to oscillate.
        The two kinds then share the false alarms.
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
        and must be at least five windows. ``fit`` checks an estimated model against it.
    llr : {"exact", "steady"}, default="exact"
        Whether a known shift has its own signature at each age, or the limiting one from the start.
    lookback : bool or "auto", default="auto"
        Whether starts older than ``window`` are tried too. "auto" tries them, except in the test of
        Kuhn, Mandjes and Taimre: with ``alpha_scope="window"``, or a known shift and a threshold
        other than "exact". With a given model, False is that test, which learns no noise.
    trend : bool, default=False
        Whether the estimated model has a linear drift, which is learned anew after each alarm.
    period : int, optional
        The length in rows of a cycle in the estimated model. ``fit`` needs two cycles. By default,
        dated rows get the daily or weekly one that they show. Both follow the local clock.
    late_rows : {"raise", "drop"}, default="raise"
        What an update does with rows from before ``latest_date_``. "drop" leaves out those, and
        the rows at that time, for a source that delivers again; they are not counted in positions.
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
        The estimated change of each column per step; zeros without ``trend``.
    cycle_ : ndarray of shape (period, n_columns)
        The estimated cycle, from the first row of ``fit``; it has no rows if there is none.
    wandering_ : ndarray of bool of shape (n_columns,)
        Whether the estimated mean of each column wanders, so that only its jumps are changes.
    outlier_ : float
        The largest error in the estimated model, in standard deviations, if Gaussian noise would
        hardly give it; else 0.
    threshold_ : ndarray of shape (window,)
        For each age of a change, the threshold of the stream and of a series as long as in ``fit``.
    flicker_floor_ : ndarray of shape (n_columns,)
        The slow noise that the check of ``run_length`` found: the variance that stays in the mean
        of any number of a column's errors, over that of one. Smaller shifts are not alarmed on.
    latest_date_ : Timestamp, Period, Timedelta, number or None
        The last time that the stream has taken in. After a wrong stamp, set it to None.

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
        "columns": "object",
        "continues": "bool",
    }
    model_: StateSpaceModel
    drift_: FloatArray
    cycle_: FloatArray
    wandering_: np.ndarray
    outlier_: float
    threshold_: FloatArray
    flicker_floor_: FloatArray
    stream_: Stream
    training_changes_: IntArray
    n_training_rows_: int
    latest_date_: Any

    def __init__(
        self,
        model: Any = None,
        *,
        state_shift: Any = None,
        observation_shift: Any = None,
        kinds: Literal["shift", "all"] | Sequence[Literal["shift", "spread"]] = "shift",
        window: int = 50,
        alpha: float = 0.05,
        alpha_scope: Literal["series", "window"] = "series",
        threshold: Literal["exact", "ld", "clt"] | float = "exact",
        run_length: int | None = None,
        llr: Literal["exact", "steady"] = "exact",
        lookback: bool | Literal["auto"] = "auto",
        trend: bool = False,
        period: int | None = None,
        late_rows: Literal["raise", "drop"] = "raise",
        positions: Literal["stream", "chunk"] = "stream",
        max_size: int = 500,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.model = model
        self.state_shift = state_shift
        self.observation_shift = observation_shift
        self.kinds = kinds
        self.window = window
        self.alpha = alpha
        self.alpha_scope = alpha_scope
        self.threshold = threshold
        self.run_length = run_length
        self.llr = llr
        self.lookback = lookback
        self.trend = trend
        self.period = period
        self.late_rows = late_rows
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
        if (saved := vars(self).get("stream_")) is not None:
            (kind,) = (test for test in _TESTS if test.name == saved["name"])
            self.stream_ = Stream.load(self.model_, saved, kind)

    def _check_params(self) -> None:
        parameters.check_choice("late_rows", self.late_rows, ("raise", "drop"))
        parameters.check_choice("positions", self.positions, ("stream", "chunk"))
        Options.of(self).check()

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

    @one_at_a_time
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
            The detector. A series whose rows are refused is as it was.
        """
        if (row := self._plain_row(X)) is not None:
            self._feed_row(row)
        elif (panel := as_panel(X)) is not None:
            self._update_members(panel, KalmanLLRDetector._feed)
        else:
            self._feed(X)
        return self

    @one_at_a_time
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
            return self._report_update(panel, KalmanLLRDetector.update_predict)
        findings, first = self._feed(X)
        positions = _positions(findings) - first * (self.positions == "chunk")
        return pd.DataFrame({"ilocs": np.unique(positions.clip(0))})

    @one_at_a_time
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
            return table_like(X, self._report_update(panel, KalmanLLRDetector.update_report))
        findings, _ = self._feed(X)
        names = getattr(self, "feature_names_in_", range(self.n_features_in_))
        return table_like(X, self._named(findings, list(names)))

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
        return self._fresh_test(parameters.check_integer("n_rows", n_rows, minimum=1)).limits

    def _plain_row(self, X: Any) -> PlainRow | None:
        """One row that needs no further reading, and does not go back in time."""
        state = vars(self)
        if "stream_" not in state:
            return None
        row = as_plain_row(X, self.n_features_in_, state.get("feature_names_in_"))
        if row is None or row.stamp is None or self.latest_date_ is None:
            return row
        return None if stream_times.is_before(row.stamp, self.latest_date_, inclusive=True) else row

    def _feed_row(self, row: PlainRow) -> Findings:
        findings = self.stream_.feed_row(row.values, row.stamp)
        if row.stamp is not None:
            self.latest_date_ = row.stamp
        return self._wanted(findings)

    def _feed(self, X: Any) -> tuple[Findings, int]:
        """The findings, and the position that the first row of ``X`` has or would have had."""
        if (row := self._plain_row(X)) is not None:
            return self._feed_row(row), self.stream_.n_rows - 1
        data = self._read(as_chunk(X, self), min_rows=0)
        drops = self.late_rows == "drop"
        stamps = stream_times.times_to_follow(data.stamps, self.latest_date_, drops)
        values = data.values
        latest = self.latest_date_
        if stamps is not None:
            n_late = self._count_late(stamps) if drops and latest is not None else 0
            stamps = stamps[n_late:]
            values = values[n_late:]
            latest = stream_times.latest_date(stamps, latest)
            self.stream_.schedule.warn_if_faster(stamps)
        stream = self.stream_.copy()  # so that a failure halfway loses nothing
        findings = self._scan(stream, values, stamps)
        self.stream_ = stream
        self.latest_date_ = latest
        return findings, stream.n_rows - len(data)

    def _count_late(self, stamps: pd.Index) -> int:
        """The rows up to the latest time. Where many share a stamp, its further ones are new."""
        latest = self.latest_date_
        schedule = self.stream_.schedule
        is_replay = stream_times.is_before(stamps[0], latest)
        is_coarse = schedule.clock is None and isinstance(self.stream_.test, LookbackTest)
        is_late = stream_times.is_before(stamps, latest, inclusive=is_replay or not is_coarse)
        if schedule.steps_into_gap(stamps) > self.window:
            warn(
                f"X ends at {stamps[-1]} and is dropped, although the stream has not seen that "
                f"time: it leapt to {latest}. {stream_times.WAY_BACK}",
                SuspectInputWarning,
            )
        return int(np.count_nonzero(is_late))

    def _scan(self, stream: Stream, values: FloatArray, stamps: Stamps) -> Findings:
        require_no_overflow(values)
        if values.size < _FEWEST_ROWS_FOR_BAR:
            return self._wanted(stream.feed(values, stamps))
        with progress_bar(len(values), "row", self.progress) as bar:
            return self._wanted(stream.feed(values, stamps, bar.update))

    def _wanted(self, findings: Findings) -> Findings:
        if not findings or "shift" in Options.of(self).wanted_kinds:
            return findings
        return [finding for finding in findings if finding["kind"] == "spread"]

    def _named(self, findings: Findings, names: list[Any]) -> pd.DataFrame:
        """The table of findings, with the names of the columns behind each."""
        known: Any = ()
        if findings and Options.of(self).shift_is_known:
            shift = self.state_shift, self.observation_shift
            known = shifted_columns(self.model_, *shift, self.window)
        for finding in findings:
            finding["columns"] = tuple(names[column] for column in finding["signs"] or known)
        return self._findings(findings)

    def _learn(self, data: Observations) -> dict[str, Any]:
        check_columns(data.values, self.max_size)
        options = Options.of(self)
        target = options.target(len(data))
        learned = _nothing_estimated(len(data.columns))
        test: SequentialTest
        if self.model is None:
            schedule, estimate = options.estimate(data)
            model = estimate.model
            test = options.estimated_test(estimate, target)
            learned["drift_"] = estimate.drift
            learned["cycle_"] = estimate.cycle
            learned["wandering_"] = estimate.gains > 0
            learned["outlier_"] = estimate.outlier
            learned["flicker_floor_"] += estimate.flicker_floors
        else:
            model = as_model(self.model, data.values)
            schedule = Schedule.of(data) if options.looks_back else Schedule()
            test = options.given_test(model, target)
        stream = Stream(test, schedule)
        findings = self._scan(stream, data.values, _times(data))
        return learned | {
            "model_": model,
            "threshold_": test.limits,
            "stream_": stream,
            "training_changes_": _positions(findings),
            "n_training_rows_": len(data),
            "latest_date_": stream_times.latest_date(data.stamps),
        }

    def _detect(self, data: Observations) -> pd.DataFrame:
        findings = self._scan(self._fresh_stream(data), data.values, _times(data))
        return self._named(findings, data.columns.tolist())

    def _score_rows(self, data: Observations) -> FloatArray:
        require_no_overflow(data.values)
        stream = self._fresh_stream(data)
        per_window = self.alpha_scope == "window" and self.model is not None
        if per_window and isinstance(stream.test, WindowedTest):
            stream.test.floor = -np.inf
        with progress_bar(len(data), "row", self.progress) as bar:
            return stream.margins(data.values, _times(data), bar.update)

    def _fresh_stream(self, data: Observations) -> Stream:
        """The stream before the first row of a series, which may start anywhere in the cycle."""
        schedule = self.stream_.schedule.for_series(data)
        if self.cycle_.any() and not schedule.tells_phase(_times(data)):
            rows = replace(schedule).place(data.values, _times(data))
            schedule.phase += phase_of(rows, self.drift_, self.cycle_)
        return Stream(self._fresh_test(len(data)), schedule)

    def _fresh_test(self, n_rows: int) -> SequentialTest:
        """The test before its first row, with the thresholds for so many rows."""
        fitted = self.stream_.test
        options = Options.of(self)
        target = options.target(n_rows)
        is_same = target == options.target(self.n_training_rows_)
        if isinstance(fitted, LookbackTest):
            test = fitted.fresh()
            if not is_same:
                target.calibrate(test, options.looks_back)
            return test
        assert isinstance(fitted, WindowedTest)
        if is_same:
            limits = self.threshold_
        elif isinstance(fitted, Format1Test):
            limits = fitted.thresholds(target, self.n_training_rows_, self.outlier_)
        else:
            limits = target.windowed(fitted.alternative, self.window)
        return fitted.fresh(limits, options.floor(limits))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        model = StateSpaceModel(0.5, 0.5, 1, 1)
        return [{}, {"model": model, "observation_shift": 2.0, "threshold": "ld", "llr": "steady"}]


def _times(data: Observations) -> Stamps:
    return data.stamps if stream_times.are_times(data.stamps) else None


def _positions(findings: Findings) -> IntArray:
    return np.array([row["position"] for row in findings], np.int64)


def _nothing_estimated(n_columns: int) -> dict[str, Any]:
    return {
        "drift_": np.zeros(n_columns),
        "cycle_": np.zeros((0, n_columns)),
        "wandering_": np.zeros(n_columns, dtype=bool),
        "outlier_": 0.0,
        "flicker_floor_": np.zeros(n_columns),
    }
