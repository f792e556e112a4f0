"""Detection of mean shifts by the likelihood ratio of the Kalman innovations."""

import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from skchange_graph.base import parameters
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.base.input import Observations, as_chunk
from skchange_graph.base.stamps import latest_date
from skchange_graph.base.typing import FloatArray
from skchange_graph.kalman import calibration, thresholds
from skchange_graph.kalman.estimation import check_model, resolve_with_outliers
from skchange_graph.kalman.model import StateSpaceModel
from skchange_graph.kalman.stream import Stream, Watch

_LEAST_FLOOR = 3.0  # a likelihood ratio of 20
_MAX_WINDOW = 2000  # calibration is quadratic in it
_ESTIMATED_EFFORT = 0.05  # an estimated model's own error dwarfs that of a shorter calibration


class KalmanLLRDetector(ChangePointDetector):
    """Find shifts in the mean of autocorrelated observations (Kuhn, Mandjes and Taimre).

    The report gives each change's ``position`` and the row of its ``alarm``. Its ``kind`` is
    "state" or "sensor" where a given model tells them apart, and else "shift". Its ``size`` is the
    estimated shift of the ``coordinate`` (the column or, for "state", the state) that moved most.
    For a known shift it is the norm of the limiting signature in standard deviations, with
    coordinate -1.

    After an alarm the filter starts anew and learns the new level. ``transform_scores`` is the
    ratio's margin over its threshold with no such restart: positive means that the window ending
    there alarms.

    Parameters
    ----------
    model : StateSpaceModel or fitted statsmodels state space result, optional
        By default ``fit`` estimates an autoregression, and the level is taken as unknown.
    state_shift, observation_shift : float or array-like, optional
        The paper's M and N. With neither, any shift of the observations is looked for.
    window : int, default=50
        How many rows back a change may lie; at most 2,000.
    alpha : float, default=0.05
    alpha_scope : {"series", "window"}, default="series"
        Whether ``alpha`` is the chance of a false alarm in the whole series, or in each window as
        in the paper.
    threshold : {"exact", "ld", "clt"} or float, default="exact"
        "exact" has a false alarm probability of ``alpha``. "ld" and "clt" are the paper's
        approximations for a known shift. A number applies to the log-likelihood ratio itself.
    run_length : int, optional
        The mean number of rows between false alarms. It replaces ``alpha``, for an endless stream,
        and must be at least five windows.
    llr : {"exact", "steady"}, default="exact"
        The paper's equation 3 or, for a known shift, its approximation 4.
    n_jobs, progress
        See :class:`MannKendallTrendDetector`.

    Attributes
    ----------
    model_ : StateSpaceModel
    outlier_ : float
        If the model is estimated and the noise is not Gaussian, the largest brief error that was
        not skipped, in standard deviations; else 0. The exact threshold is set beyond its reach.
    threshold_ : ndarray of shape (window,)
        For each age of a change, the threshold of the stream and of a series as long as in ``fit``.
    latest_date_ : Timestamp, Period, Timedelta or None
        The last date that the stream has taken in. A chunk that starts earlier is refused.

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
    }
    model_: StateSpaceModel
    outlier_: float
    threshold_: FloatArray
    stream_: Stream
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
        alpha_scope: str = "series",
        threshold: str | float = "exact",
        run_length: int | None = None,
        llr: str = "exact",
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
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "stream_" in state:
            state["stream_"] = self.stream_.save()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "stream_" in state:
            self.stream_ = Stream.load(self.model_, state["stream_"])

    @property
    def _shift_is_known(self) -> bool:
        return self.state_shift is not None or self.observation_shift is not None

    def _check_params(self) -> None:
        check_model(self.model)
        parameters.check_integer("window", self.window, minimum=1, maximum=_MAX_WINDOW)
        parameters.check_probability("alpha", self.alpha)
        parameters.check_choice("alpha_scope", self.alpha_scope, ("series", "window"))
        parameters.check_choice("llr", self.llr, ("exact", "steady"))
        if isinstance(self.threshold, str):
            parameters.check_choice("threshold", self.threshold, ("exact", "ld", "clt"))
        else:
            parameters.check_number("threshold", self.threshold)
        if self.run_length is not None:
            parameters.check_integer("run_length", self.run_length, minimum=5 * self.window)
            parameters.check_choice("With run_length, threshold", self.threshold, ("exact",))
        if not self._shift_is_known and (self.llr == "steady" or self.threshold in ("ld", "clt")):
            raise ValueError(
                f"threshold={self.threshold!r} with llr={self.llr!r} needs a known shift. "
                "Give state_shift or observation_shift, or keep both defaults."
            )

    def update(self, X: Any, y: Any = None) -> Self:
        """Go on from the rows of ``fit`` and of earlier updates, with one row or a chunk."""
        self._feed(X)
        return self

    def update_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Like ``update``, and return the changes whose alarms lie in this chunk.

        ``ilocs`` counts from the first row of ``fit``, and may lie in an earlier chunk.
        """
        return pd.DataFrame(
            {"ilocs": np.array([row["position"] for row in self._feed(X)], np.int64)}
        )

    def update_report(self, X: Any) -> pd.DataFrame:
        """Like ``update_predict``, with the columns of ``report`` but for the time label."""
        return self._findings(self._feed(X))

    def _feed(self, X: Any) -> list[dict[str, Any]]:
        data = self._read(as_chunk(X, self), min_rows=0)
        latest = latest_date(data.stamps, self.latest_date_)
        stream = copy.deepcopy(self.stream_)  # so that a failure halfway loses nothing
        findings = stream.feed(data.values)
        self.stream_, self.latest_date_ = stream, latest
        return findings

    def _learn(self, data: Observations) -> dict[str, Any]:
        model, gates, outlier = resolve_with_outliers(self.model, data.values)
        watch = self._watch(model)
        stream = self._stream(watch, self._thresholds(watch, len(data), len(data), outlier), gates)
        stream.feed(data.values)
        return {
            "model_": model,
            "outlier_": outlier,
            "threshold_": stream.limits,
            "stream_": stream,
            "n_training_rows_": len(data),
            "latest_date_": latest_date(data.stamps),
        }

    def _detect(self, data: Observations) -> pd.DataFrame:
        return self._findings(self._fresh_stream(len(data)).feed(data.values))

    def _score_rows(self, data: Observations) -> FloatArray:
        stream, margins = self._fresh_stream(len(data)), np.empty(len(data))
        papers_test = self.alpha_scope == "window" and self.model is not None
        stream.run.scan(
            stream.screened(data.values),
            stream.limits,
            margins,
            -np.inf if papers_test else stream.floor,
        )
        return margins

    def _fresh_stream(self, n_rows: int) -> Stream:
        watch, n_training = self.stream_.watch, self.n_training_rows_
        same = n_rows == n_training or self.run_length or self.alpha_scope == "window"
        limits = (
            self.threshold_ if same else self._thresholds(watch, n_rows, n_training, self.outlier_)
        )
        return self._stream(watch, limits, self.stream_.gates)

    def _stream(self, watch: Watch, limits: FloatArray, gates: FloatArray) -> Stream:
        # A strong known shift has low or negative thresholds, which suit only the settled filter.
        computed = self._shift_is_known and isinstance(self.threshold, str)
        floor = max(float(limits.max()), _LEAST_FLOOR) if computed else -np.inf
        return Stream(watch, limits, floor, gates)

    def _watch(self, model: StateSpaceModel) -> Watch:
        estimated = self.model is None
        if not self._shift_is_known:
            return Watch(model, estimated, None, None, np.nan)
        limit = model.signature(
            state_shift=self.state_shift, observation_shift=self.observation_shift
        )
        strength = float(limit @ np.linalg.solve(model.steady_state().innovation_cov, limit))
        if strength < 1e-12:
            raise ValueError(
                f"state_shift={self.state_shift!r} with observation_shift="
                f"{self.observation_shift!r} leaves no lasting signature in this model's "
                "innovations. Give another shift, or none."
            )
        shift = model._shifts(self.state_shift, self.observation_shift)
        return Watch(
            model, estimated, shift, limit if self.llr == "steady" else None, strength**0.5
        )

    def _thresholds(
        self, watch: Watch, n_rows: int, n_training_rows: int, outlier: float
    ) -> FloatArray:
        """The threshold for a change of each age."""
        horizon = self.run_length or (n_rows if self.alpha_scope == "series" else None)
        if self.threshold in ("ld", "clt"):
            problem = watch.size**2, self.window, self.alpha / (horizon or 1)
            if self.threshold == "ld":
                return thresholds.large_deviation_thresholds(*problem)
            return np.full(self.window, thresholds.brownian_threshold(*problem))
        if self.threshold != "exact":
            return np.full(self.window, float(self.threshold))
        expected = 1.0 if self.run_length else -np.log1p(-self.alpha)
        target = (
            calibration.counted_bursts(expected, horizon, self.window) if horizon else self.alpha
        )
        settled = watch.settled_evidence(min(self.window, horizon or self.window))
        effort = _ESTIMATED_EFFORT if watch.estimated else 1.0
        limit = calibration.exact_threshold(settled, horizon, target, effort)
        if watch.estimated and watch.shift is None:
            limit = thresholds.studentised(limit, len(watch.model.mean), n_training_rows)
        if not outlier:
            return np.full(self.window, limit)
        if len(settled.ratio) < self.window:  # a stream goes on past a short series
            settled = watch.settled_evidence(self.window)
        return thresholds.beyond_outlier(limit, outlier, settled)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        model = StateSpaceModel(0.5, 0.5, 1, 1)
        return [{}, {"model": model, "observation_shift": 2.0, "threshold": "ld", "llr": "steady"}]
