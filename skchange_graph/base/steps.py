"""Calling the transformers of a pipeline, ours and other libraries', in a batch or a stream."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sktime.base import BaseEstimator
from sktime.detection.base import BaseDetector
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.base import BaseTransformer
from sktime.utils.sklearn import is_sklearn_transformer

from skchange_graph._input.times.clock import is_temporal
from skchange_graph.base.tracing import untraceable
from skchange_graph.base.transformer import Transformer

_SINGLE_ROUNDING = 1e-6  # of a column's largest value: a step may work in 32 bits


def adapted(step: Any) -> Any:
    """Wrap a scikit-learn transformer as one of sktime's; leave any other step as it is."""
    is_tabular = not isinstance(step, BaseEstimator | tuple) and is_sklearn_transformer(step)
    return TabularToSeriesAdaptor(step) if is_tabular else step


def fit_transform(transformer: BaseTransformer, table: pd.DataFrame) -> pd.DataFrame:
    """Fit a step and apply it, whatever kind of index the table has."""
    if _reads_index(transformer, table.index):
        return transformer.fit_transform(table)
    return _on_row_numbers(transformer.fit_transform, table)


def transform(transformer: BaseTransformer, table: pd.DataFrame) -> pd.DataFrame:
    """Apply a fitted step, whatever kind of index the table has."""
    if _reads_index(transformer, table.index):
        return transformer.transform(table)
    return _on_row_numbers(transformer.transform, table)


def uses_other_rows(transformer: BaseTransformer, table: pd.DataFrame, whole: pd.DataFrame) -> bool:
    """Whether a scikit-learn step gives a few rows alone other values than in the ``whole``."""
    if not isinstance(transformer, TabularToSeriesAdaptor):
        return False
    middle = len(table) // 2
    for rows in (slice(middle, middle + 2), slice(-3, None)):
        try:
            with np.errstate(all="ignore"):
                alone = transform(transformer, table.iloc[rows]).to_numpy(float)
        except Exception:  # whatever it raises, it needs more rows than a chunk may have
            return True
        expected = whole.iloc[rows].to_numpy(float)
        rounding = _SINGLE_ROUNDING * whole.abs().max().to_numpy(float)
        if alone.shape != expected.shape or (np.isnan(alone) != np.isnan(expected)).any():
            return True
        if (np.abs(alone - expected) > rounding).any():
            return True
    return False


def update_transform(
    name: str, transformer: BaseTransformer, table: pd.DataFrame, needs_batch: bool = False
) -> pd.DataFrame:
    """Transform the next rows of a stream as they would be in one batch, or raise."""
    if hasattr(transformer, "update_transform"):
        return transformer.update_transform(table)
    if not needs_batch and _works_row_by_row(transformer, _has_pandas_dates(table.index)):
        result = transform(transformer, table)
        if len(result) == len(table):
            return result
    by_value, by_date = _row_by_row_classes()
    raise ValueError(
        f"Step {name!r} cannot be streamed: what it makes of a row may depend on other rows or on "
        "its position. Apply it first and stream its output, or use KalmanInnovations, a "
        "scikit-learn transformer that treats each row by itself, "
        f"{', '.join(cls.__name__ for cls in by_value)} or, on dates, "
        f"{' or '.join(cls.__name__ for cls in by_date)}."
    )


def _reads_index(transformer: BaseTransformer, index: pd.Index) -> bool:
    """Ours read any index; sktime's refuse floats, text and cftime dates."""
    is_integer = index.dtype.kind in "iu"
    return isinstance(transformer, Transformer) or is_integer or _has_pandas_dates(index)


def _has_pandas_dates(index: pd.Index) -> bool:
    return is_temporal(index) and index.dtype != object


def _on_row_numbers(
    method: Callable[[pd.DataFrame], pd.DataFrame], table: pd.DataFrame
) -> pd.DataFrame:
    """Call ``method`` with the rows numbered, and give those that come back their labels."""
    result = method(table.reset_index(drop=True))
    if not result.index.isin(range(len(table))).all():
        raise untraceable(len(table), len(result))
    return result.set_axis(table.index.take(result.index))


def _works_row_by_row(transformer: BaseTransformer, has_dates: bool) -> bool:
    if isinstance(transformer, TabularToSeriesAdaptor):
        parts = transformer.get_params().values()
        hides_series_step = any(isinstance(part, BaseTransformer | BaseDetector) for part in parts)
        return not (transformer.fit_in_transform or hides_series_step)
    by_value, by_date = _row_by_row_classes()
    return type(transformer) in by_value or (has_dates and type(transformer) in by_date)


def _row_by_row_classes() -> tuple[list[type], list[type]]:
    """sktime's transformers that need only a row's values, and those that also need its date.

    sktime has no tag for either. They are imported here, as only a stream needs them.
    """
    from sktime.transformations.boxcox import BoxCoxTransformer, LogTransformer
    from sktime.transformations.detrend import Deseasonalizer, Detrender
    from sktime.transformations.exponent import ExponentTransformer, SqrtTransformer

    by_value = [BoxCoxTransformer, ExponentTransformer, LogTransformer, SqrtTransformer]
    by_date = [Deseasonalizer, Detrender]
    return by_value, by_date
