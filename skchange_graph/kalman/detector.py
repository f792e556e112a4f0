"""Detection of mean shifts by the likelihood ratio of the Kalman innovations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base import parameters
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.base.input import Observations
from skchange_graph.base.typing import FloatArray
from skchange_graph.kalman import recursions, thresholds
from skchange_graph.kalman.estimation import check_model, resolve_model
from skchange_graph.kalman.model import StateSpaceModel


class KalmanLLRDetector(ChangePointDetector):
    """Find shifts in the mean of autocorrelated observations (Kuhn, Mandjes and Taimre).

    The report gives each change's ``position``, the row of its ``alarm``, and its ``size``: the
    shift of the observations in the column that moved most or, for a known shift, the norm of its
    signature in standard deviations. After an alarm the filter starts anew and learns the new
    level. ``transform_scores`` is the ratio's margin over its threshold with no such restart:
    positive means that the window ending there alarms.

    Parameters
    ----------
    model : StateSpaceModel, optional
        By default ``fit`` estimates an AR(1) per column, and the level is taken as unknown.
    state_shift, observation_shift : float or array-like, optional
        The paper's M and N. With neither, any shift of the observations is looked for.
    window : int, default=50
        How many rows back a change may lie.
    alpha : float, default=0.05
    alpha_scope : {"series", "window"}, default="series"
        Whether ``alpha`` is the chance of a false alarm in the whole series, or in each window as
        in the paper.
    threshold : {"auto", "ld", "clt"} or float, default="auto"
        "auto" is a bound that keeps false alarms below ``alpha``. "ld" and "clt" are the paper's
        approximations for a known shift. A number applies to the log-likelihood ratio itself.
    llr : {"exact", "steady"}, default="exact"
        The paper's equation 3 or, for a known shift, its approximation 4.
    n_jobs, progress
        See :class:`MannKendallTrendDetector`.

    Attributes
    ----------
    model_ : StateSpaceModel

    Examples
    --------
    >>> from skchange_graph import KalmanLLRDetector
    >>> from skchange_graph.datasets import load_nile
    >>> KalmanLLRDetector().fit_predict(load_nile())["ilocs"].tolist()
    [28]
    """

    _report_columns = ChangePointDetector._report_columns | {"alarm": "int64"}
    model_: StateSpaceModel
    signature_: FloatArray
    strength_: float

    def __init__(
        self,
        model: StateSpaceModel | None = None,
        *,
        state_shift: Any = None,
        observation_shift: Any = None,
        window: int = 50,
        alpha: float = 0.05,
        alpha_scope: str = "series",
        threshold: str | float = "auto",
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
        self.llr = llr
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    @property
    def _shift_is_known(self) -> bool:
        return self.state_shift is not None or self.observation_shift is not None

    def _check_params(self) -> None:
        check_model(self.model)
        parameters.check_integer("window", self.window, minimum=1)
        parameters.check_probability("alpha", self.alpha)
        parameters.check_choice("alpha_scope", self.alpha_scope, ("series", "window"))
        parameters.check_choice("llr", self.llr, ("exact", "steady"))
        if isinstance(self.threshold, str):
            parameters.check_choice("threshold", self.threshold, ("auto", "ld", "clt"))
        else:
            parameters.check_number("threshold", self.threshold)
        if not self._shift_is_known and (self.llr == "steady" or self.threshold in ("ld", "clt")):
            raise ValueError(
                f"threshold={self.threshold!r} with llr={self.llr!r} needs a known shift. "
                "Give state_shift or observation_shift, or keep both defaults."
            )

    def _learn(self, data: Observations) -> dict[str, Any]:
        model = resolve_model(self.model, data.values)
        if not self._shift_is_known:
            return {"model_": model}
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
        return {"model_": model, "signature_": limit, "strength_": strength}

    def _detect(self, data: Observations) -> pd.DataFrame:
        rows, limits = self.model_._centre(data.values), self._thresholds(len(data))
        observed = np.flatnonzero(~np.isnan(rows).all(axis=1))
        findings: list[dict[str, Any]] = []
        start = 0
        while alarm := self._first_alarm(rows[start:], limits, restarted=start > 0):
            row, age, size = alarm
            position = observed[np.searchsorted(observed, start + row - age)]
            findings.append(
                {"position": position, "kind": "shift", "size": size, "alarm": start + row}
            )
            start += row + 1
        return self._findings(findings)

    def _score_rows(self, data: Observations) -> FloatArray:
        limits = self._thresholds(len(data))
        ratios = self._ratios(self.model_._centre(data.values), restarted=False)
        return np.array([(ratio - limits[: len(ratio)]).max() for ratio, _ in ratios])

    def _first_alarm(
        self, rows: FloatArray, limits: FloatArray, restarted: bool
    ) -> tuple[int, int, float] | None:
        """The row of the first alarm, the age of the most likely change then, and its size."""
        for row, (ratios, shifts) in enumerate(self._ratios(rows, restarted)):
            if (ratios > limits[: len(ratios)]).any() and not np.isnan(rows[row]).all():
                age = int(ratios.argmax())
                if shifts is None:
                    return row, age, float(np.sqrt(self.strength_))
                column = np.abs(shifts[age]).argmax()
                return row, age, shifts[age, column] * np.sqrt(self.model_._noise_variances[column])
        return None

    def _ratios(
        self, rows: FloatArray, restarted: bool
    ) -> Iterator[tuple[FloatArray, FloatArray | None]]:
        """Per row, the ratio for each age of a change and, if unknown, its standardised shift."""
        model, window = self.model_, min(self.window, len(rows))
        known_level = self.model is not None and not restarted
        system = model._system(known_state=not restarted, known_level=known_level)
        seen = ~np.isnan(rows)
        if not known_level and len(rows):  # start the diffuse level near the data
            rows = rows - np.nan_to_num(rows[seen.argmax(axis=0), np.arange(rows.shape[1])])
        steps = recursions.filter_steps(system, rows)
        if self._shift_is_known:
            into_state, into_sensor = self._known_shift(model)
        else:
            into_sensor = np.diag(np.sqrt(model._noise_variances))
            into_state = np.zeros((0, len(into_sensor)))
        into_state = np.pad(into_state, ((0, len(system.transition) - len(into_state)), (0, 0)))
        if self.llr == "steady":
            evidence = recursions.steady_evidence(steps, self.signature_, window)
        else:
            evidence = recursions.exact_evidence(system, steps, into_state, into_sensor, window)
        for score, information in evidence:
            if self._shift_is_known:
                yield score[:, 0] - information[:, 0, 0] / 2, None
            else:
                shifts = recursions.best_shifts(score, information)
                yield (score * shifts).sum(axis=1) / 2, shifts

    def _known_shift(self, model: StateSpaceModel) -> tuple[FloatArray, FloatArray]:
        into_state, into_sensor = model._shifts(self.state_shift, self.observation_shift)
        return into_state[:, None], into_sensor[:, None]

    def _thresholds(self, n_rows: int) -> FloatArray:
        """The threshold for a change of each age."""
        window = min(self.window, n_rows)
        per_window = self.alpha_scope == "window"
        n_windows = 1 if per_window else n_rows
        level = self.alpha / n_windows
        if self.threshold == "ld":
            return thresholds.large_deviation_thresholds(self.strength_, window, level)
        if self.threshold == "clt":
            limit = thresholds.brownian_threshold(self.strength_, window, level)
        elif self.threshold != "auto":
            limit = float(self.threshold)
        elif self._shift_is_known:
            limit = thresholds.known_shift_bound(window if per_window else n_rows, self.alpha)
        else:
            limit = thresholds.unknown_shift_bound(window, self.n_features_in_, level)
        return np.full(window, limit)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        model = StateSpaceModel(0.5, 0.5, 1, 1)
        return [{}, {"model": model, "observation_shift": 2.0, "threshold": "ld", "llr": "steady"}]
