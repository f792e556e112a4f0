"""From the options of the detector to its model and its test."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Self

import numpy as np

from skchange_graph._input import parameters
from skchange_graph._input.series import Observations
from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.lookback.scanning import LookbackTest
from skchange_graph.kalman.llr.schedule import Schedule
from skchange_graph.kalman.llr.shifts import KnownShift
from skchange_graph.kalman.llr.stream import SequentialTest
from skchange_graph.kalman.llr.thresholds.choice import Target
from skchange_graph.kalman.llr.training.calendar_cycles import warn_of_short_cycle
from skchange_graph.kalman.llr.training.fitting import train
from skchange_graph.kalman.llr.training.promise import check_promise
from skchange_graph.kalman.llr.windowed import Alternative, WindowedTest
from skchange_graph.kalman.state_space.estimation import Estimate
from skchange_graph.kalman.state_space.given_model import check_model
from skchange_graph.kalman.state_space.model import StateSpaceModel

_LEAST_FLOOR = 3.0  # a likelihood ratio of 20
_MAX_WINDOW = 2000  # calibration is quadratic in it


@dataclass(frozen=True)
class Options:
    """The parameters of ``KalmanLLRDetector`` that decide its alarms."""

    model: Any
    state_shift: Any
    observation_shift: Any
    kinds: Any
    window: int
    alpha: float
    alpha_scope: str
    threshold: str | float
    run_length: int | None
    llr: str
    lookback: bool | str
    trend: bool
    period: int | None
    progress: bool

    @classmethod
    def of(cls, detector: Any) -> Self:
        """Those that a detector holds."""
        return cls(*(getattr(detector, field.name) for field in fields(cls)))

    @property
    def shift_is_known(self) -> bool:
        """Whether one shift is looked for, rather than any."""
        return self.state_shift is not None or self.observation_shift is not None

    @property
    def needs_lasting_shift(self) -> bool:
        """Whether the limiting signature is used, which a level that wanders would take up."""
        return self.llr == "steady" or self.threshold in ("ld", "clt")

    @property
    def looks_back(self) -> bool:
        """Whether starts older than the window are tried."""
        if isinstance(self.lookback, str):
            windowed = self.shift_is_known and self.threshold != "exact"
            return not (windowed or self.alpha_scope == "window")
        return bool(self.lookback)

    @property
    def wanted_kinds(self) -> set[str]:
        """Those to report."""
        if isinstance(self.kinds, str) and self.kinds == "all":
            return {"shift", "spread"}
        kinds = self.kinds if isinstance(self.kinds, tuple | list | set) else [self.kinds]
        name = "kinds, if not 'all', lists at least one kind, and each"
        known = ("shift", "spread")
        return {str(parameters.check_choice(name, kind, known)) for kind in kinds or [self.kinds]}

    def check(self) -> None:
        """Raise if an option is invalid, or does not go with another."""
        check_model(self.model)
        parameters.check_integer("window", self.window, minimum=1, maximum=_MAX_WINDOW)
        parameters.check_probability("alpha", self.alpha)
        parameters.check_choice("alpha_scope", self.alpha_scope, ("series", "window"))
        parameters.check_choice("llr", self.llr, ("exact", "steady"))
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
        if not self.shift_is_known and self.needs_lasting_shift:
            raise ValueError(
                f"threshold={self.threshold!r} with llr={self.llr!r} needs a known shift. "
                "Give state_shift or observation_shift, or keep both defaults."
            )
        if self.looks_back and (self.alpha_scope == "window" or self.threshold in ("ld", "clt")):
            raise ValueError(
                f"threshold={self.threshold!r} with alpha_scope={self.alpha_scope!r} is for one "
                "window, and cannot have lookback=True. Leave lookback at 'auto'."
            )
        if "spread" in self.wanted_kinds and self.model is not None and not self.looks_back:
            raise ValueError(
                f"kinds={self.kinds!r} is not for the windowed test, which looks only for shifts. "
                "Pass lookback=True with threshold='exact', or leave kinds out."
            )
        if self.model is not None and (self.trend or self.period):
            raise ValueError(
                f"trend={self.trend!r} and period={self.period!r} are for a model that is "
                "estimated. Put the drift and the cycle in your model, or pass model=None."
            )

    def estimate(self, data: Observations) -> tuple[Schedule, Estimate]:
        """The place of the rows in time, and their model, checked against any run length."""
        wanders = not self.needs_lasting_shift
        training = train(data, self.trend, self.period, wanders, self.progress)
        if not self.run_length:
            return training.schedule, training.estimate
        warn_of_short_cycle(training.schedule, data.stamps, data.values)
        test_of = partial(self.estimated_test, target=self.target(len(data)))
        floors = check_promise(training, test_of, self.run_length)
        return training.schedule, training.estimate._replace(flicker_floors=floors)

    def estimated_test(self, estimate: Estimate, target: Target) -> LookbackTest:
        """With its thresholds."""
        shift = self.known_shift(estimate.model)
        watches_spread = "spread" in self.wanted_kinds
        test = LookbackTest.of_estimate(estimate, self.window, shift, watches_spread)
        target.calibrate(test, self.looks_back)
        return test

    def given_test(self, model: StateSpaceModel, target: Target) -> SequentialTest:
        """With its thresholds."""
        shift = self.known_shift(model)
        if not self.looks_back:
            alternative = Alternative.of(model, shift)
            limits = target.windowed(alternative, self.window)
            return WindowedTest(alternative, limits, self.floor(limits))
        test = LookbackTest.of_model(model, self.window, shift, "spread" in self.wanted_kinds)
        target.calibrate(test, looks_back=True)
        return test

    def floor(self, limits: FloatArray) -> float:
        """The least threshold of the windowed test while its filter is unsettled."""
        # A strong known shift has low or negative thresholds, which suit only the settled filter.
        computed = self.shift_is_known and isinstance(self.threshold, str)
        return max(float(limits.max()), _LEAST_FLOOR) if computed else -np.inf

    def known_shift(self, model: StateSpaceModel) -> KnownShift | None:
        """The shift to look for under this model, if one was given."""
        if not self.shift_is_known:
            return None
        lasts = self.model is not None or self.needs_lasting_shift
        return KnownShift.of(model, self.state_shift, self.observation_shift, self.llr, lasts)

    def target(self, n_rows: int) -> Target:
        """What the thresholds must achieve in a series of so many rows."""
        horizon = self.run_length or (n_rows if self.alpha_scope == "series" else None)
        return Target(self.threshold, self.alpha, horizon, bool(self.run_length), self.progress)
