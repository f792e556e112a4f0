"""The public methods of every detector, all derived from one table of findings."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sktime.detection.base import BaseDetector

from skchange_graph.base.estimator import SeriesEstimator
from skchange_graph.base.input import Observations
from skchange_graph.base.panel import as_panel
from skchange_graph.base.typing import FloatArray, IntArray
from skchange_graph.metrics import change_points_of, covering


class Detector(SeriesEstimator, TransformerMixin, BaseDetector):
    """Base of all detectors. A subclass supplies ``_detect``."""

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "skchange-graph developers",
        "maintainers": "skchange-graph developers",
        "learning_type": "unsupervised",
        "capability:missing_values": True,
        "capability:multivariate": True,
    }
    _report_columns: ClassVar[dict[str, str]] = {
        "position": "int64",
        "kind": "str",
        "size": "float64",
    }

    def _detect(self, data: Observations) -> pd.DataFrame:
        """Return the findings in one series, as made by ``_findings``."""
        raise NotImplementedError

    def _score_rows(self, data: Observations) -> FloatArray:
        raise NotImplementedError(f"{type(self).__name__} has no score per row; use report(X).")

    def _findings(self, rows: list[dict[str, Any]], **attrs: Any) -> pd.DataFrame:
        """Build the table of findings, in order, with its types right even when it is empty."""
        rows = sorted(rows, key=lambda row: row["position"])
        columns = {}
        for name, dtype in self._report_columns.items():
            cells = [row.get(name) for row in rows]
            numeric = dtype in ("int64", "float64", "bool")
            columns[name] = np.array(cells, dtype) if numeric else pd.Series(cells, dtype=dtype)
        findings = pd.DataFrame(columns)
        findings.attrs = attrs
        return findings

    def report(self, X: Any) -> pd.DataFrame:
        """Describe what is found in ``X``, one row per finding.

        Returns
        -------
        DataFrame
            ``position`` (the first row of the new regime), its time ``label``, the ``kind``
            and ``size`` of the finding, and the columns that the detector adds.
        """
        return self._per_event("_report", X)

    def predict(self, X: Any) -> pd.DataFrame:
        """Find the change points in ``X``, or the stretches with a trend.

        Returns
        -------
        DataFrame
            ``ilocs``: positions, or left-closed intervals for a trend detector.
        """
        return self._per_event("_segments" if self._finds_trends else "_points", X)

    def predict_points(self, X: Any) -> pd.DataFrame:
        """Positions at which a new regime, or a stretch with or without a trend, begins."""
        return self._per_event("_points", X)

    def predict_segments(self, X: Any) -> pd.DataFrame:
        """Left-closed intervals: the regimes between changes, or the stretches with a trend."""
        return self._per_event("_segments", X)

    def predict_scores(self, X: Any) -> pd.DataFrame:
        """The size of each finding, in the order of ``predict``."""
        return self.report(X)[["size"]].rename(columns={"size": "scores"})

    def transform(self, X: Any) -> pd.DataFrame:
        """Label every row of ``X`` with its segment number or, for trends, -1, 0 or 1."""
        labels = self._per_row("_labels", X, "labels")
        return labels.astype("Int64" if labels["labels"].hasnans else "int64")

    def transform_scores(self, X: Any) -> pd.DataFrame:
        """The detector's statistic at every row of ``X``, where it has one."""
        return self._per_row("_scores", X, "scores")

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit to ``X`` and label its rows."""
        return self.fit(X, y).transform(X)

    def update(self, X: Any, y: Any = None) -> Self:
        """Check new rows; a detector that does not stream learns nothing from them."""
        if as_panel(X) is None:
            self._read(X, min_rows=0)
        self.check_is_fitted()
        return self

    def update_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Analyse new rows; a detector that does not stream treats them as a series apart."""
        return self.predict(X)

    def score(self, X: Any, y: Any) -> float:
        """Compare the labels of ``X`` with the true labels ``y``, one per row; 1 is best.

        Change points are scored by :func:`~skchange_graph.metrics.covering`, and trends by the
        share of rows labelled correctly. A panel scores the mean of its series.
        """
        found = self._per_row("_labels", X, "labels")["labels"].to_numpy()
        truth = np.ravel(np.asarray(y))
        if len(truth) != len(found):
            raise ValueError(
                f"y must hold one label for each of the {len(found)} rows of X; got {len(truth)}. "
                "To score against positions, use make_change_scorer."
            )
        panel = as_panel(X)
        parts: list[Any] = [slice(None)] if panel is None else list(panel.rows.values())
        return float(np.mean([self._agreement(truth[rows], found[rows]) for rows in parts]))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The name of the column that ``transform`` returns."""
        self.check_is_fitted()
        return np.array(["labels"], dtype=object)

    def __rmul__(self, other: Any) -> Any:
        from skchange_graph.base.pipeline import prepend

        return prepend(other, self)

    @property
    def _finds_trends(self) -> bool:
        return self.get_tag("task") == "segmentation"

    def _agreement(self, truth: np.ndarray, found: np.ndarray) -> float:
        if self._finds_trends:
            return float(np.mean(truth == found))
        return covering(change_points_of(truth), change_points_of(found), len(found))

    def _per_event(self, method: str, X: Any) -> pd.DataFrame:
        panel = as_panel(X)
        if panel is None:
            return getattr(self, method)(X)
        results, failures = self._run_panel(method, panel)
        return _noting(failures, panel.join_events(results))

    def _per_row(self, method: str, X: Any, column: str) -> pd.DataFrame:
        panel = as_panel(X)
        if panel is None:
            return getattr(self, method)(X).to_frame(column)
        results, failures = self._run_panel(method, panel)
        joined = panel.join_rows({key: result.to_numpy() for key, result in results.items()})
        return _noting(failures, pd.DataFrame({column: joined}, index=panel.table.index))

    def _report(self, X: Any) -> pd.DataFrame:
        data = self._read(X)
        findings = self._detect(data)
        findings.insert(1, "label", data.stamps.take(findings["position"].to_numpy()))
        return findings

    def _scores(self, X: Any) -> pd.Series:
        data = self._read(X)
        return pd.Series(self._score_rows(data), index=data.index)

    def _labels(self, X: Any) -> pd.Series:
        data = self._read(X)
        label: Callable[..., IntArray] = _directions if self._finds_trends else _segment_numbers
        return pd.Series(label(self._detect(data), len(data)), index=data.index)

    def _points(self, X: Any) -> pd.DataFrame:
        data = self._read(X)
        findings = self._detect(data)
        if self._finds_trends:
            return pd.DataFrame({"ilocs": change_points_of(_directions(findings, len(data)))})
        return pd.DataFrame({"ilocs": findings["position"].to_numpy()})

    def _segments(self, X: Any) -> pd.DataFrame:
        data = self._read(X)
        findings = self._detect(data)
        starts = findings["position"].to_numpy()
        if self._finds_trends:
            ends = findings["end"].to_numpy()
        else:
            starts = np.union1d([0], starts)
            ends = np.append(starts[1:], len(data))
        return pd.DataFrame({"ilocs": pd.IntervalIndex.from_arrays(starts, ends, closed="left")})


class ChangePointDetector(Detector):
    """Base of detectors whose findings are the first rows of new regimes."""

    _tags: ClassVar[dict[str, Any]] = {"task": "change_point_detection"}


class TrendSegmentDetector(Detector):
    """Base of detectors whose findings are disjoint stretches with a trend."""

    _tags: ClassVar[dict[str, Any]] = {"task": "segmentation"}
    _report_columns: ClassVar[dict[str, str]] = {
        "position": "int64",
        "end": "int64",
        "kind": "str",
        "size": "float64",
    }


def _segment_numbers(findings: pd.DataFrame, n_rows: int) -> IntArray:
    return np.searchsorted(findings["position"].to_numpy(), np.arange(n_rows), side="right")


def _directions(findings: pd.DataFrame, n_rows: int) -> IntArray:
    labels = np.zeros(n_rows, dtype=np.int64)
    for start, end, kind in findings[["position", "end", "kind"]].itertuples(index=False):
        labels[start:end] = -1 if kind == "decreasing" else 1
    return labels


def _noting(failures: dict[Any, str], table: pd.DataFrame) -> pd.DataFrame:
    table.attrs["skipped"] = failures
    return table
