"""The public methods of every transformer."""

from collections.abc import Callable, Hashable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sktime.transformations.base import BaseTransformer

from skchange_graph._input.containers.answers import gets_labels, like_input, table_like
from skchange_graph._input.containers.panel import Panel, as_panel, one_series
from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.series import Observations
from skchange_graph._typing import FloatArray
from skchange_graph.base.estimator import SeriesEstimator


class Transformer(SeriesEstimator, TransformerMixin, BaseTransformer):
    """Base of all transformers. A subclass supplies ``_apply``."""

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "skchange-graph developers",
        "maintainers": "skchange-graph developers",
        "fit_is_empty": False,
        "capability:multivariate": True,
        "skip-inverse-transform": True,
        "capability:missing_values": True,
        "X_inner_mtype": "pd.DataFrame",
    }

    def _apply(self, data: Observations) -> FloatArray:
        """Transform one series."""
        raise NotImplementedError

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit to ``X`` and transform it.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.
        y : None
            Ignored.

        Returns
        -------
        array-like, Series or DataFrame
            What ``transform`` gives.
        """
        return self.fit(X, y).transform(X)

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Check new rows; a transformer that does not stream learns nothing from them.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            The new rows.
        y : None
            Ignored.
        update_params : bool, default=True
            Ignored, as nothing is learned.

        Returns
        -------
        self
            The transformer, unchanged.
        """
        return self._check_new_rows(X)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns that ``transform`` returns.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the input's columns, if not those seen in ``fit``.

        Returns
        -------
        ndarray of str
            The names.
        """
        return np.array(self._input_names(input_features), dtype=object)

    def _applied(self, X: Any) -> FloatArray:
        return self._apply(self._read(X))


class SeriesTransformer(Transformer):
    """Base of transformers that return a row for each row given."""

    _tags: ClassVar[dict[str, Any]] = {"transform-returns-same-time-index": True}

    def transform(self, X: Any, y: Any = None) -> Any:
        """Transform one series or a panel.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.
        y : None
            Ignored.

        Returns
        -------
        array-like, Series or DataFrame
            A row for each row of ``X``, in the kind of container that ``X`` is.
        """
        return self._per_row(Transformer._applied, X)

    def _per_row(
        self, method: Callable[[Any, Any], FloatArray], X: Any, *, continues: bool = False
    ) -> Any:
        """Call ``method(transformer, series)`` on each series, and answer in the form of ``X``.

        The series comes as given or already read, so ``method`` passes it through ``_read``. It
        returns shape (n_rows, n_columns).
        """
        panel = as_panel(X)
        if panel is None:
            data = self._read(X)
            return self._like(X, data, method(self, data))
        results, _ = self._run_panel(method, panel, continues=continues)
        return self._like_panel(X, panel, results)

    def _like_panel(self, X: Any, panel: Panel, results: dict[Hashable, FloatArray]) -> Any:
        """Put the values of each series in the form of ``X``; those of a skipped one are NaN."""
        values = panel.join_rows(results)
        if isinstance(X, np.ndarray):
            n_series, _, n_rows = X.shape
            return values.reshape(n_series, n_rows, -1).transpose(0, 2, 1)
        first_series = panel.series(next(iter(results)))
        columns = self._parse(first_series, min_rows=0).columns
        table = _labelled(panel.table, values, panel.table.index, columns)
        return _like_list(X, panel, table) if isinstance(X, list) else like_input(X, table)

    def _like(self, X: Any, data: Observations, values: FloatArray) -> Any:
        """Put the transformed values of one series in the kind of container that ``X`` is."""
        given = as_pandas(X)
        if not gets_labels(X, data.stamps):
            return values[:, 0] if np.asarray(given).ndim == 1 else values
        return like_input(X, _labelled(given, values, data.index, data.columns))


class FeatureTransformer(Transformer):
    """Base of transformers that return one row for each series given."""

    _tags: ClassVar[dict[str, Any]] = {"scitype:transform-output": "Primitives"}

    def transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Describe each series in one row.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.
        y : None
            Ignored.

        Returns
        -------
        DataFrame
            A row for each series; one that is skipped gets NaN.
        """
        names = self.get_feature_names_out()
        panel = as_panel(X)
        if panel is None:
            return table_like(X, pd.DataFrame([self._applied(X)], columns=names))
        results, _ = self._run_panel(Transformer._applied, panel)
        skipped = np.full(len(names), np.nan)
        rows = [results.get(key, skipped) for key in panel.rows]
        index = panel.keys_as_index(list(panel.rows))
        return table_like(X, pd.DataFrame(rows, index=index, columns=names))


def _labelled(X: Any, values: FloatArray, index: pd.Index, columns: pd.Index) -> Any:
    """The values as a Series if ``X`` is one, and else as a frame."""
    if isinstance(X, pd.Series):
        return pd.Series(values[:, 0], index=index, name=X.name)
    return pd.DataFrame(values, index=index, columns=columns)


def _like_list(X: list[Any], panel: Panel, table: Any) -> list[Any]:
    """Cut a table laid out like the panel's into series, each like its member of the list."""
    series = [one_series(table, rows, panel.indexes.get(key)) for key, rows in panel.rows.items()]
    return [like_input(given, result) for given, result in zip(X, series, strict=True)]
