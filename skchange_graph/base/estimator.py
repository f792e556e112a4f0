"""Fitting and reading input, shared by detectors and transformers."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from skchange_graph._compat.sklearn_callers import check_panel_is_intact
from skchange_graph._input.containers.panel import Panel, as_panel
from skchange_graph._input.marks.panels import as_series_list
from skchange_graph._input.series import Observations, as_observations
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph._warning import warn
from skchange_graph.base.bridge import SklearnBridge
from skchange_graph.base.parallel import run_each, worker_options
from skchange_graph.base.skipped import is_fault_of_data, skipped_series
from skchange_graph.exceptions import SkippedSeriesWarning, describe_failures

_COLUMN_ATTRIBUTES = ("n_features_in_", "feature_names_in_")


def column_attributes(data: Observations) -> dict[str, Any]:
    """What scikit-learn's estimators record of the columns that they were fitted on."""
    attributes: dict[str, Any] = {"n_features_in_": len(data.columns)}
    if all(isinstance(label, str) for label in data.columns):
        attributes["feature_names_in_"] = np.array(data.columns, dtype=object)
    return attributes


class SeriesEstimator(SklearnBridge):
    """Fits one series or a panel, and changes nothing unless the fit succeeds."""

    _min_rows = 3

    get_params: Callable[..., dict[str, Any]]
    get_tag: Callable[..., Any]
    n_features_in_: int
    feature_names_in_: np.ndarray
    estimators_: dict[Hashable, Any]
    keyed_: bool

    def _check_params(self) -> None:
        """Raise if a parameter is invalid."""

    def _learn(self, data: Observations) -> dict[str, Any]:
        """Return the fitted attributes by name, without setting them."""
        return {}

    @property
    def _non_detects(self) -> NonDetects | None:
        """What the user said of non-detects; None if the method cannot take them."""
        return None

    @property
    def _learns_from_labels(self) -> bool:
        """Whether ``fit`` learns one thing from all series of a panel, and from ``y``."""
        return False

    def _as_panel(self, X: Any) -> Panel | None:
        """The many series in ``X``, if it holds many. Labelled series often come as arrays."""
        return as_panel(as_series_list(X) if self._learns_from_labels else X)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters, and learn what the method needs from ``X``.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel of series, each of which is fitted.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._check_params()
        self._workers()  # checks n_jobs and progress
        panel = as_panel(X)
        if panel is None:
            return self._adopt(self._learn_series(X))
        return self._adopt(self._learn_panel(panel))

    def _learn_panel(self, panel: Panel) -> dict[str, Any]:
        """A fitted copy for each series or, if ``_learn`` is not overridden, just the columns."""
        if type(self)._learn is SeriesEstimator._learn:
            for key in panel.rows:  # the first series that can be read tells the columns
                if key in panel.empty_keys:
                    continue
                try:
                    return self._learn_series(panel.series(key))
                except ValueError as error:
                    if not is_fault_of_data(error):
                        raise
        unfitted = copy.copy(self)._forget()
        members, _ = self._run_each(panel, lambda key: unfitted._fitted_copy)
        first = vars(next(iter(members.values())))
        columns = {name: first[name] for name in _COLUMN_ATTRIBUTES if name in first}
        return {**columns, "estimators_": members, "keyed_": panel.keyed}

    def _learn_series(self, X: Any) -> dict[str, Any]:
        data = self._parse(X, self._min_rows)
        return column_attributes(data) | self._learn(data)

    def _fitted_copy(self, X: Any) -> Self:
        return copy.copy(self)._adopt(self._learn_series(X))

    def _forget(self) -> Self:
        """Drop the fitted attributes, whose names end in an underscore."""
        fitted = [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]
        for name in fitted:
            delattr(self, name)
        return self

    def _adopt(self, learned: dict[str, Any]) -> Self:
        """Replace the fitted attributes."""
        self._forget()
        vars(self).update(learned)
        self._is_fitted = True
        return self

    def _parse(self, X: Any, min_rows: int, measured: Sequence[str] = ()) -> Observations:
        time_unit = getattr(self, "time_unit", None)
        non_detects = self._non_detects
        data = as_observations(
            X, time_unit=time_unit, min_rows=min_rows, non_detects=non_detects, measured=measured
        )
        check_panel_is_intact(X, len(data))
        return data

    def _read(self, X: Any, min_rows: int | None = None) -> Observations:
        """Read one series that has the columns seen in ``fit``, unless it has been read."""
        if isinstance(X, Observations):
            return X
        self.check_is_fitted()
        if hasattr(self, "estimators_"):
            raise ValueError(
                f"This {type(self).__name__} was fitted on a panel. Pass a panel, or use "
                "estimators_[key] for one of its series."
            )
        seen = list(getattr(self, "feature_names_in_", ()))
        data = self._parse(X, self._min_rows if min_rows is None else min_rows, measured=seen)
        if len(data.columns) != self.n_features_in_:
            raise ValueError(
                f"X has {len(data.columns)} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input. Pass the columns given to fit."
            )
        names = data.columns.tolist()
        if len(seen) > 1 and isinstance(names[0], str) and names != seen:
            raise ValueError(f"X has columns {names}, but fit saw {seen}. Pass those, in order.")
        return data

    def _workers(self) -> dict[str, Any]:
        return worker_options(self)

    def _run_panel(
        self, method: Callable[[Any, Any], Any], panel: Panel, *, continues: bool = False
    ) -> tuple[dict[Hashable, Any], Mapping[Hashable, str]]:
        """Call ``method(estimator, series)`` on each series, with the estimator fitted for it.

        A new series is fitted on its own, and so is every instance of a list or a 3-D array, as it
        has no identity. If the panel ``continues`` the one that was fitted, none may be new.
        Returns the results, and the reason for each series that was skipped.
        """
        self.check_is_fitted()
        if not hasattr(self, "estimators_"):  # one fit serves every series
            return self._run_each(panel, lambda key: partial(method, self))
        if continues:
            members = self._require_members(panel)
            for key in panel.rows:
                self._member(key)
        elif panel.keyed and self.keyed_:
            members = self.estimators_
        else:
            members = {}
        unfitted = copy.copy(self)._forget()

        def task_for(key: Hashable) -> Callable[[Any], Any]:
            if key in members:
                return partial(method, members[key])
            return partial(unfitted._fit_and_call, method)

        return self._run_each(panel, task_for)

    def _run_each(
        self, panel: Panel, task_for: Callable[[Hashable], Callable[[Any], Any]]
    ) -> tuple[dict[Hashable, Any], Mapping[Hashable, str]]:
        generators = np.random.Generator | np.random.RandomState
        if not any(isinstance(value, generators) for value in self.get_params().values()):
            return run_each(panel, task_for, **self._workers())
        # Each series draws from a copy, or its draws would depend on which worker it went to.
        return run_each(panel, lambda key: copy.deepcopy(task_for(key)), **self._workers())

    def _require_members(self, panel: Panel) -> dict[Hashable, Self]:
        """The fitted estimators, if the panel can only mean their series."""
        self.check_is_fitted()
        name = type(self).__name__
        members = getattr(self, "estimators_", None)
        if members is None:
            raise ValueError(f"This {name} was fitted on one series, not a panel. Fit on a panel.")
        if not panel.keyed and panel.rows.keys() != members.keys():
            raise ValueError(
                f"X holds {len(panel.rows)} series without names, which cannot be matched with the "
                f"{len(members)} that {name} was fitted on. Name them in a MultiIndex."
            )
        return members

    def _member(self, key: Hashable) -> Self:
        if key not in self.estimators_:
            raise ValueError(
                f"This {type(self).__name__} was not fitted on series {key!r}. Fit it first."
            )
        return self.estimators_[key]

    def _update_members(
        self, panel: Panel, step: Callable[[Self, Any], Any]
    ) -> tuple[dict[Hashable, Any], Mapping[Hashable, str]]:
        """Give ``step`` a shallow copy of each series' estimator, and keep those that succeed.

        Returns the results, and the reason for each series that refused its rows. If all do, or
        on any other error, nothing changes.
        """
        members = dict(self._require_members(panel))
        results = {}
        refusals: dict[Hashable, str] = {}
        for key in panel.rows:
            try:
                member = copy.copy(self._member(key))
                results[key] = step(member, panel.series(key))
                members[key] = member
            except Exception as error:
                refusals[key] = str(error)
                if not is_fault_of_data(error) or len(refusals) == len(panel.rows):
                    error.add_note(f"This is the error of series {key!r}; no series was updated.")
                    raise
        if refusals:
            warn(describe_failures(refusals, len(panel.rows)), SkippedSeriesWarning)
        self.estimators_ = members
        return results, skipped_series(refusals)

    def _report_update(self, panel: Panel, step: Callable[[Self, Any], Any]) -> pd.DataFrame:
        """The tables of findings from ``_update_members``, stacked under their series' keys."""
        tables, refusals = self._update_members(panel, step)
        joined = panel.join_events(tables)
        joined.attrs["skipped"] = refusals
        return joined

    def _check_new_rows(self, X: Any) -> Self:
        """The ``update`` of an estimator that learns nothing from new rows."""
        self.check_is_fitted()
        panel = self._as_panel(X)
        if panel is None:
            self._read(X, min_rows=0)
        else:
            for key in panel.rows:
                self._parse(panel.series(key), min_rows=0)
        return self

    def _fit_and_call(self, method: Callable[[Any, Any], Any], X: Any) -> Any:
        return method(self._fitted_copy(X), X)

    def _input_names(self, given: Any = None) -> list[str]:
        """The names ``given``, else those seen in ``fit``, else scikit-learn's x0, x1 and so on."""
        self.check_is_fitted()
        names = getattr(self, "feature_names_in_", None) if given is None else given
        if names is None:
            return [f"x{i}" for i in range(self.n_features_in_)]
        if len(names) > self.n_features_in_ and hasattr(self, "feature_names_in_"):
            # The columns of dates or of flags that came with them are not transformed.
            measured = [name for name in names if name in self.feature_names_in_]
            names = measured if len(measured) == self.n_features_in_ else names
        if len(names) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to the {self.n_features_in_} columns "
                f"measured in fit; got {list(names)}. Name each of those, or leave it out."
            )
        return [str(name) for name in names]
