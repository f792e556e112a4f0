"""The public methods of every transformer."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sktime.transformations.base import BaseTransformer

from skchange_graph.base.estimator import SeriesEstimator
from skchange_graph.base.input import Observations
from skchange_graph.base.panel import as_panel
from skchange_graph.base.typing import FloatArray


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
        """Fit to ``X`` and transform it."""
        return self.fit(X, y).transform(X)

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Check new rows; a transformer that does not stream learns nothing from them."""
        if as_panel(X) is None:
            self._read(X, min_rows=0)
        self.check_is_fitted()
        return self

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the columns that ``transform`` returns."""
        return np.array(self._input_names(input_features), dtype=object)

    def _applied(self, X: Any) -> FloatArray:
        return self._apply(self._read(X))


class SeriesTransformer(Transformer):
    """Base of transformers that return a row for each row given."""

    _tags: ClassVar[dict[str, Any]] = {"transform-returns-same-time-index": True}

    def transform(self, X: Any, y: Any = None) -> Any:
        """Transform one series or a panel, and return it in the container that it came in."""
        return self._per_row("_applied", X)

    def _per_row(self, method: str, X: Any) -> Any:
        """Run a method that takes one series as given, or as ``_read`` has made it."""
        panel = as_panel(X)
        if panel is None:
            data = self._read(X)
            return self._like(X, data, getattr(self, method)(data))
        results, _ = self._run_panel(method, panel)
        values = panel.join_rows(results)
        if isinstance(X, np.ndarray):
            return values.reshape(X.shape[0], X.shape[2], -1).transpose(0, 2, 1)
        columns = self._parse(panel.series(next(iter(results))), 0).columns
        table = self._labelled(panel.table, values, panel.table.index, columns)
        return [table.loc[key] for key in panel.rows] if isinstance(X, list) else table

    def _like(self, X: Any, data: Observations, values: FloatArray) -> Any:
        """Put transformed values in the kind of container that ``X`` is."""
        if isinstance(X, pd.Series | pd.DataFrame):
            return self._labelled(X, values, data.index, data.columns)
        return values[:, 0] if np.asarray(X).ndim == 1 else values

    def _labelled(self, X: Any, values: FloatArray, index: pd.Index, columns: pd.Index) -> Any:
        if isinstance(X, pd.Series):
            return pd.Series(values[:, 0], index=index, name=X.name)
        return pd.DataFrame(values, index=index, columns=columns)


class FeatureTransformer(Transformer):
    """Base of transformers that return one row for each series given."""

    _tags: ClassVar[dict[str, Any]] = {"scitype:transform-output": "Primitives"}

    def transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Describe each series in one row; a series that is skipped gets NaN."""
        names, panel = self.get_feature_names_out(), as_panel(X)
        if panel is None:
            return pd.DataFrame([self._applied(X)], columns=names)
        results, _ = self._run_panel("_applied", panel)
        rows = [results.get(key, np.full(len(names), np.nan)) for key in panel.rows]
        return pd.DataFrame(rows, index=panel.keys_as_index(list(panel.rows)), columns=names)
