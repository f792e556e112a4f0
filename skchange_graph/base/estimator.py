"""Fitting and reading input, shared by detectors and transformers."""

import copy
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from typing import Any, Self

import numpy as np

from skchange_graph.base.bridge import SklearnBridge
from skchange_graph.base.input import Observations, as_observations
from skchange_graph.base.panel import Panel, as_panel, run_each
from skchange_graph.base.parameters import check_flag, check_n_jobs

_COLUMN_ATTRIBUTES = ("n_features_in_", "feature_names_in_")


class SeriesEstimator(SklearnBridge):
    """Fits one series or a panel, and changes nothing unless the fit succeeds."""

    _min_rows = 3

    get_tag: Callable[..., Any]
    n_features_in_: int

    def _check_params(self) -> None:
        """Raise if a parameter is invalid."""

    def _learn(self, data: Observations) -> dict[str, Any]:
        """Return the fitted attributes by name, without setting them."""
        return {}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters, and learn what the method needs from ``X``.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or an sktime panel.
        y : ignored

        Returns
        -------
        self
        """
        self._check_params()
        workers = self._workers()
        panel = as_panel(X)
        if panel is None:
            return self._adopt(self._learn_series(X))
        if type(self)._learn is SeriesEstimator._learn:  # nothing to learn but the columns
            for key in panel.rows:
                with suppress(ValueError, TypeError):
                    return self._adopt(self._learn_series(panel.series(key)))
        blank = copy.copy(self)._forget()
        members, _ = run_each(panel, lambda key: blank._fitted_copy, **workers)
        first = vars(next(iter(members.values())))
        columns = {name: first[name] for name in _COLUMN_ATTRIBUTES if name in first}
        return self._adopt({**columns, "estimators_": members})

    def _learn_series(self, X: Any) -> dict[str, Any]:
        data = self._parse(X, self._min_rows)
        learned = {"n_features_in_": len(data.columns), **self._learn(data)}
        if all(isinstance(label, str) for label in data.columns):
            learned["feature_names_in_"] = np.array(data.columns, dtype=object)
        return learned

    def _fitted_copy(self, X: Any) -> Self:
        return copy.copy(self)._adopt(self._learn_series(X))

    def _forget(self) -> Self:
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)
        return self

    def _adopt(self, learned: dict[str, Any]) -> Self:
        vars(self._forget()).update(learned)
        self._is_fitted = True
        return self

    def _parse(self, X: Any, min_rows: int) -> Observations:
        return as_observations(
            X,
            time_unit=getattr(self, "time_unit", None),
            min_rows=min_rows,
        )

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
        data = self._parse(X, self._min_rows if min_rows is None else min_rows)
        if len(data.columns) != self.n_features_in_:
            raise ValueError(
                f"X has {len(data.columns)} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input. Pass the columns given to fit."
            )
        names, seen = data.columns.tolist(), list(getattr(self, "feature_names_in_", ()))
        if len(seen) > 1 and isinstance(names[0], str) and names != seen:
            raise ValueError(f"X has columns {names}, but fit saw {seen}. Pass those, in order.")
        return data

    def _workers(self) -> dict[str, Any]:
        return {
            "n_jobs": check_n_jobs(getattr(self, "n_jobs", None)),
            "progress": check_flag("progress", getattr(self, "progress", True)),
        }

    def _run_panel(
        self, method: str, panel: Panel
    ) -> tuple[dict[Hashable, Any], dict[Hashable, str]]:
        """Call ``method`` on each series, with the estimator that was fitted for it."""
        self.check_is_fitted()
        members = getattr(self, "estimators_", None)
        blank = copy.copy(self)._forget()

        def task_for(key: Hashable) -> Callable[[Any], Any]:
            if members is None:
                return getattr(self, method)
            if key in members:
                return getattr(members[key], method)
            return partial(blank._fit_and_call, method)

        return run_each(panel, task_for, **self._workers())

    def _fit_and_call(self, method: str, X: Any) -> Any:
        return getattr(self._fitted_copy(X), method)(X)

    def _input_names(self, given: Any = None) -> list[str]:
        self.check_is_fitted()
        names = getattr(self, "feature_names_in_", None) if given is None else given
        if names is None:
            return [f"x{i}" for i in range(self.n_features_in_)]
        return [str(name) for name in names]
