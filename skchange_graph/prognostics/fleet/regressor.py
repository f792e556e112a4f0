"""The remaining life of running units, learned from a fleet that ran to failure."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from sklearn.utils import RegressorTags, Tags
from sktime.base import BaseEstimator

from skchange_graph._input.parameters import (
    as_generator,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    check_probability,
)
from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, Seed, TimeUnit
from skchange_graph._warning import warn
from skchange_graph.base.bridge import SklearnBridge
from skchange_graph.exceptions import ApproximationWarning
from skchange_graph.prognostics.fleet.kernels.calibration import FORECASTS, MEDIAN, SCORES
from skchange_graph.prognostics.fleet.kernels.ensemble import Forecast
from skchange_graph.prognostics.fleet.kernels.settings import FLEET
from skchange_graph.prognostics.fleet.learning import FleetModel, learn_fleet
from skchange_graph.prognostics.fleet.records import AgeFrom, AgeScale, Fleet, read_fleet
from skchange_graph.prognostics.fleet.scoring import SHARES, check_fold, error_on_cut_records


class RemainingLifeRegressor(SklearnBridge, BaseEstimator):
    """Predict the remaining life of units from others that ran to failure.

    The sensors are summed into a health index that rises from about 0 to about 1 at failure;
    constant sensors are ignored. The fleet's paths of that index are modelled as a Gaussian
    process over the stages of life, and a running unit's life L then follows from Bayes' rule::

        p(L | index so far)  ~  p(L) * p(index so far | L),   for L beyond the unit's age

    This is averaged with the time that the fleet lasted from the unit's present level and, given
    ten failed units, with a forecast that trees and a kernel regression learn from all the sensors.
    The weights and the width of the intervals are set on units that are left out in turn. With
    fewer than five failed units, ``fit`` warns and the intervals are widened.

    Operating conditions that units switch between are found and removed. If units fail in clearly
    different ways, each failure mode gets an index of its own; see ``report``.

    Parameters
    ----------
    ridge : float or "auto", default="auto"
        Shrinks the health index towards a sum of the sensors, each weighed on its own: this share
        of each sensor's variance is added to it. "auto" chooses by leaving units out.
    prior_weight : float, default=10.0
        How many units the built-in ways for paths to differ (an offset, initial wear, early or
        late wear) count for, against the differences that the fleet shows.
    age_from : {"auto", "zero", "first_row"}, default="auto"
        With "zero" the time index is the age, so a record may begin in mid-life. With "first_row"
        each unit is new at its first row. "auto" is "zero" if the index holds numbers or durations
        that start near zero for every unit given to ``fit``.
    time_unit : str, optional
        The unit of ages and lives when the rows have dates, from "second" to "decade". By default
        it is the step of the index if all units share one, and otherwise a day.
    max_size : int, default=100_000
        The most units that one call accepts.
    progress : bool, default=True
        Whether to show a progress bar on long work.
    random_state : int, Generator or None, default=0
        Seeds the trees. It has no effect with fewer than ten failed units.

    Attributes
    ----------
    lives_ : Series
        The life of each unit given to ``fit``; NaN for those that were still running.
    sensor_weights_ : Series
        What one unit of each sensor adds to the health index; 0 for those that are ignored.
    sensor_importances_ : Series
        Each sensor's share in the forecasts. The shares sum to 1, and similar sensors split theirs.
    forecast_weights_ : Series
        The weights of "share_of_life", "from_failure" and "present_level", which forecast from the
        health index, and of "all_sensors".
    failure_modes_ : Series
        The failure mode of each unit given to ``fit``, from 0 for the commonest; all 0 if there is
        only one. It is NaN for a unit that was not seen to fail, or was not used.
    condition_columns_ : list
        The columns whose levels were taken for operating conditions.
    paths_ : list of Series
        The health index of the failed units by age, averaged over short stretches.
    ridge_ : float
        The ridge that was used.
    time_unit_ : str
        The unit of ages and lives.
    n_features_in_ : int
        The number of sensors.
    feature_names_in_ : ndarray of str
        Their names, if they have any.

    See Also
    --------
    MonotoneTrendForecaster : The time until one unit reaches a known limit, without a fleet.
    skchange_graph.model_selection.make_life_scorer : Scores at other shares of life.
    skchange_graph.plotting.plot_remaining_life : Draws a unit against its fleet.

    References
    ----------
    K. Liu, N. Gebraeel and J. Shi (2013), "A Data-Level Fusion Model for Developing Composite
    Health Indices for Degradation Modeling and Prognostic Analysis", IEEE Transactions on
    Automation Science and Engineering 10(3).

    R. Zhou, N. Serban and N. Gebraeel (2011), "Degradation Modeling Applied to Residual Lifetime
    Prediction Using Functional Data Analysis", Annals of Applied Statistics 5(2B).

    N. Meinshausen (2006), "Quantile Regression Forests", Journal of Machine Learning Research 7.

    Examples
    --------
    >>> from skchange_graph import RemainingLifeRegressor
    >>> from skchange_graph.datasets import make_fleet
    >>> running = make_fleet(2, max_age=70, random_state=1)
    >>> regressor = RemainingLifeRegressor().fit(make_fleet(10).data)
    >>> interval = regressor.predict_interval(running.data)
    >>> running.remaining.between(interval["low"], interval["high"]).tolist()
    [True, True]
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "skchange-graph developers",
        "maintainers": "skchange-graph developers",
        "object_type": "estimator",
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    _record_attributes: ClassVar[dict[str, type]] = {"_model": FleetModel, "_age_scale": AgeScale}

    _model: FleetModel
    _age_scale: AgeScale
    _marked_running: bool

    def __init__(
        self,
        *,
        ridge: float | Literal["auto"] = "auto",
        prior_weight: float = 10.0,
        age_from: AgeFrom = "auto",
        time_unit: TimeUnit | None = None,
        max_size: int = 100_000,
        progress: bool = True,
        random_state: Seed = 0,
    ) -> None:
        self.ridge = ridge
        self.prior_weight = prior_weight
        self.age_from = age_from
        self.time_unit = time_unit
        self.max_size = max_size
        self.progress = progress
        self.random_state = random_state
        super().__init__()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "regressor"
        tags.regressor_tags = RegressorTags()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def fit(self, X: Any, y: Any = None, *, running: Any = None) -> Self:
        """Learn from a fleet. By default every unit failed at its last row.

        Parameters
        ----------
        X : DataFrame or list of DataFrame
            A panel: a frame indexed by unit and time with a column for each sensor, or a list with
            a frame for each unit. Records may differ in length and have gaps.
        y : array-like, optional
            The life that remained, for each row or at the last row of each unit: 0 if the unit
            failed there, and NaN if it is still running. It is negative if the record goes on
            after the failure.
        running : array-like, optional
            Instead of ``y``: the names of the units that are still running, or a flag for each
            unit. A cross-validation needs ``y``, which it also gives to the score.

        Returns
        -------
        self
            The fitted regressor.
        """
        ridge = self._check_params()
        seed = int(as_generator(self.random_state).integers(2**32))
        fleet = read_fleet(X, self.time_unit, self.max_size, self.progress)
        if fleet.panel is None:
            raise ValueError(
                "X must be a panel of units, but is one series. Use X.set_index(['unit', 'time']) "
                "or a list of frames; in a Pipeline, set_output(transform='pandas')."
            )
        scale = AgeScale.of(list(fleet.units.values()), self.age_from)
        records = fleet.records(scale)
        lives = np.array([record.ages[-1] for record in records]) + fleet.remaining(y, running)
        named = dict(zip(fleet.units, records, strict=True))
        model, modes = learn_fleet(named, lives, ridge, self.prior_weight, seed, self.progress)
        if (n_failed := np.count_nonzero(~np.isnan(lives))) < FLEET.fewest_units:
            message = (
                f"Only {n_failed} unit(s) failed, too few to check the intervals on, so they are "
                f"widened. Add failed units; {FLEET.fewest_units} are the least for a check."
            )
            warn(message, ApproximationWarning)
        self._model = model
        self._age_scale = scale
        self._marked_running = running is not None
        self.lives_ = pd.Series(lives, fleet.names, name="life")
        self.sensor_weights_ = pd.Series(model.sensor_weights(), fleet.columns, name="weight")
        self.paths_ = [pd.Series(path.values, path.ages) for path in model.failed_paths]
        self._describe(modes)
        self.ridge_ = model.ridge
        self.time_unit_ = scale.clock.unit
        self.n_features_in_ = len(fleet.columns)
        self._is_fitted = True
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(label, str) for label in fleet.columns):
            self.feature_names_in_ = np.array(fleet.columns, dtype=object)
        return self

    def predict(self, X: Any) -> FloatArray:
        """Predict the life that each unit has left after its last row.

        Parameters
        ----------
        X : DataFrame or list of DataFrame
            A panel of running units with the sensors given to ``fit``, or the record of one.

        Returns
        -------
        ndarray of shape (n_units,)
            The median remaining life in ``time_unit_``, in the order of the panel.
        """
        return _medians(self._forecasts(self._read_sensors(X)))

    def predict_interval(self, X: Any, coverage: float = 0.9) -> pd.DataFrame:
        """Bound the life that each unit has left.

        Parameters
        ----------
        X : DataFrame or list of DataFrame
            A panel of running units with the sensors given to ``fit``, or the record of one.
        coverage : float, default=0.9
            The probability that the interval holds the life. The rest is shared by both sides.

        Returns
        -------
        DataFrame
            The columns ``low`` and ``high``, with a row for each unit.
        """
        check_probability("coverage", coverage)
        fleet = self._read_sensors(X)
        return pd.DataFrame(_bounds(self._forecasts(fleet), coverage), fleet.names)

    def report(self, X: Any, coverage: float = 0.9) -> pd.DataFrame:
        """Forecast each unit, and say what it is heading for and how well the fleet knows it.

        Parameters
        ----------
        X : DataFrame or list of DataFrame
            A panel of running units with the sensors given to ``fit``, or the record of one.
        coverage : float, default=0.9
            The probability that the interval holds the life. The rest is shared by both sides.

        Returns
        -------
        DataFrame
            A row for each unit, with these columns:

            - ``remaining_life``, ``low``, ``high``: as ``predict`` and ``predict_interval``.
            - ``failure_mode``, ``mode_probability``: the likeliest of the modes in
              ``failure_modes_``, and its share among the fleet's most similar units.
            - ``main_sensor``: the one whose move since the unit's first rows, times its
              importance, is largest.
            - ``novelty``: how far the unit is from the fleet. Above 1 it gets a warning, and its
              interval is widened.
        """
        check_probability("coverage", coverage)
        fleet = self._read_sensors(X)
        forecasts = self._forecasts(fleet)
        modes = np.array([each.mode_probabilities for each in forecasts])
        importances = self.sensor_importances_.to_numpy()
        moves = np.array([self._model.moves(record) for record in fleet.records(self._age_scale)])
        columns = {
            "remaining_life": _medians(forecasts),
            **_bounds(forecasts, coverage),
            "failure_mode": modes.argmax(axis=1),
            "mode_probability": modes.max(axis=1),
            "main_sensor": self.sensor_importances_.index[(importances * moves).argmax(axis=1)],
            "novelty": [each.novelty for each in forecasts],
        }
        return pd.DataFrame(columns, fleet.names)

    def failure_probability(self, X: Any, within: float | Sequence[float]) -> pd.DataFrame:
        """Give the probability that each unit fails within some time of its last row.

        Parameters
        ----------
        X : DataFrame or list of DataFrame
            A panel of running units with the sensors given to ``fit``, or the record of one.
        within : float or sequence of float
            One horizon or several, in ``time_unit_``.

        Returns
        -------
        DataFrame
            A row for each unit, and a column for each horizon.
        """
        horizons = [check_number("within", time, minimum=0) for time in np.ravel(within).tolist()]
        fleet = self._read_sensors(X)
        levels = ndtr(SCORES)
        forecasts = self._forecasts(fleet)
        rows = [np.interp(horizons, each.quantiles, levels, 0, 1) for each in forecasts]
        return pd.DataFrame(rows, fleet.names, pd.Index(np.ravel(within), name="within"))

    def health_index(self, X: Any) -> pd.DataFrame:
        """Sum the sensors of each row into the health index.

        Parameters
        ----------
        X : DataFrame or list of DataFrame
            A panel of units with the sensors given to ``fit``, or the record of one.

        Returns
        -------
        DataFrame
            The ``age`` and the ``health_index`` on the rows of ``X``. The index is about 0 when a
            unit is new and 1 when it fails, and NaN in rows without a reading.
        """
        fleet = self._read_sensors(X)
        parts = {}
        for key, record in zip(fleet.units, fleet.records(self._age_scale), strict=True):
            path = self._model.unit(record).path
            parts[key] = np.column_stack([record.ages, np.full(len(record.ages), np.nan)])
            parts[key][np.isin(record.ages, path.ages), 1] = path.values
        if fleet.panel is None:
            return pd.DataFrame(parts[0], fleet.units[0].index, ["age", "health_index"])
        values = fleet.panel.join_rows(parts)
        return pd.DataFrame(values, fleet.panel.table.index, ["age", "health_index"])

    def score(self, X: Any, y: Any = None) -> float:
        """Score the forecasts made at 50%, 70% and 90% of each unit's life.

        Parameters
        ----------
        X : DataFrame or list of DataFrame
            A panel of units that were not used in ``fit``. Their records are cut here.
        y : array-like, optional
            The life that remained, for each row or at the last row of each unit; by default none.
            Units with NaN are still running, and are not scored.

        Returns
        -------
        float
            Minus the median relative error of the remaining life, so higher is better.
        """
        return life_score(self, self.predict, X, y, SHARES)

    def _check_params(self) -> float | None:
        """Raise if a parameter is invalid, and return the ridge if it is given."""
        check_number("prior_weight", self.prior_weight, minimum=0)
        check_choice("age_from", self.age_from, get_args(AgeFrom))
        check_integer("max_size", self.max_size, minimum=1)
        check_flag("progress", self.progress)
        if isinstance(self.ridge, str) and self.ridge == "auto":
            return None
        return check_number("ridge", self.ridge, minimum=0, strict=True)

    def _read(self, X: Any) -> Fleet:
        self.check_is_fitted()
        return read_fleet(X, self.time_unit, self.max_size, self.progress)

    def _describe(self, modes: FloatArray) -> None:
        """Set the attributes that explain the model, given each unit's failure mode."""
        model = self._model
        sensors = self.sensor_weights_.index
        weights = pd.Series(model.life.weights, FORECASTS[: len(model.life.weights)], name="weight")
        self.forecast_weights_ = weights.reindex(FORECASTS, fill_value=0.0)
        self.sensor_importances_ = pd.Series(model.sensor_importances(), sensors, name="importance")
        self.failure_modes_ = pd.Series(modes, self.lives_.index, name="failure_mode")
        self.condition_columns_ = [sensors[setting.column] for setting in model.settings]

    def _forecasts(self, fleet: Fleet) -> list[Forecast]:
        """Forecast each unit, and warn of those that are unlike the fleet."""
        forecasts = {}
        longest_life = self.lives_.max()
        with progress_bar(len(fleet.units), "unit", self.progress) as bar:
            for key, record in zip(fleet.units, fleet.records(self._age_scale), strict=True):
                unit = self._model.unit(record)
                if not len(unit.path.ages):
                    raise ValueError(f"Unit {key!r} has no reading of a sensor that shows wear.")
                forecasts[key] = self._model.life.forecast(unit, record.ages[-1], longest_life)
                bar.update()
        if strangers := [key for key, forecast in forecasts.items() if forecast.novelty > 1]:
            message = (
                f"{len(strangers)} unit(s), such as {strangers[0]!r}, are unlike all that fit has "
                "seen, so their intervals are widened; report(X) gives each unit's novelty. Check "
                "the units of the sensors and the time, or add failed units of their kind."
            )
            warn(message, ApproximationWarning)
        return list(forecasts.values())

    def _read_sensors(self, X: Any) -> Fleet:
        """Read units that have the sensors seen in ``fit``."""
        fleet = self._read(X)
        seen = self.sensor_weights_.index.tolist()
        names = fleet.columns.tolist()
        named = len(seen) > 1 and isinstance(seen[0], str) and isinstance(names[0], str)
        if len(names) != len(seen) or (named and names != seen):
            raise ValueError(
                f"X has the columns {names}, but fit saw {seen}. Pass those, in order."
            )
        return fleet

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"ridge": 0.1, "age_from": "first_row"}]


def _medians(forecasts: list[Forecast]) -> FloatArray:
    return np.array([forecast.quantiles[MEDIAN] for forecast in forecasts])


def _bounds(forecasts: list[Forecast], coverage: float) -> dict[str, list[float]]:
    score = ndtri((1 + coverage) / 2)
    return {
        "low": [np.interp(-score, SCORES, forecast.quantiles) for forecast in forecasts],
        "high": [np.interp(score, SCORES, forecast.quantiles) for forecast in forecasts],
    }


def life_score(
    regressor: RemainingLifeRegressor,
    predict: Callable[[Any], FloatArray],
    X: Any,
    y: Any,
    shares: tuple[float, ...],
) -> float:
    """Minus the error of ``predict``: the regressor's, or that of a pipeline that ends in it."""
    fleet = regressor._read(X)
    if fleet.panel is not None:
        check_fold(X, fleet, lacks_marks=y is None and regressor._marked_running)
    return -error_on_cut_records(predict, fleet, regressor._age_scale, y, shares)
