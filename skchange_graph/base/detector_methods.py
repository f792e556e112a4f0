"""The public methods of every detector, all derived from one table of findings."""

import copy
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils.metadata_routing import MetadataRequest
from sktime.detection.base import BaseDetector

from skchange_graph._compat.stretches import for_sktime_pipelines
from skchange_graph._input.containers.answers import like_input, table_like
from skchange_graph._input.labels import label_changes
from skchange_graph._input.series import Observations
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.base import scoring
from skchange_graph.base.estimator import SeriesEstimator

# A view takes a fitted detector and one series, and gives the table of one public method.
_View: TypeAlias = Callable[[Any, Any], pd.DataFrame]
_LABEL_TYPES = {"string": "str", "integer": "int64"}


class DetectorMethods(SeriesEstimator, TransformerMixin, BaseDetector):
    """What detectors and their pipelines share. A subclass supplies ``_detect``."""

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
        """Return the detector's statistic at each row of one series."""
        raise NotImplementedError(f"{type(self).__name__} has no score per row; use report(X).")

    def _findings(self, rows: list[dict[str, Any]], **attrs: Any) -> pd.DataFrame:
        """Build the table of findings, in order, with its types right even when it is empty."""
        rows = sorted(rows, key=lambda row: row["position"])
        columns = {}
        for name, dtype in self._report_columns.items():
            cells = [row.get(name) for row in rows]
            if dtype in ("int64", "float64", "bool"):
                columns[name] = np.array(cells, dtype)  # quicker than a Series
            else:
                columns[name] = pd.Series(cells, dtype=dtype)
        findings = pd.DataFrame(columns)
        findings.attrs = attrs
        return findings

    def report(self, X: Any) -> pd.DataFrame:
        """Describe what is found in ``X``, one row per finding.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.

        Returns
        -------
        DataFrame
            ``position`` (the first row of the new regime), its time ``label``, the ``kind``
            and ``size`` of the finding, and the columns that the detector adds.
        """
        return table_like(X, self._per_event(_report, X))

    def predict(self, X: Any) -> pd.DataFrame:
        """Find the change points in ``X``, or the stretches with a trend.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.

        Returns
        -------
        DataFrame
            ``ilocs`` holds positions. For a trend detector it holds left-closed intervals, and
            ``labels`` their directions, -1 or 1.
        """
        return self._per_event(_segments if self._finds_trends else _points, X)

    def predict_points(self, X: Any) -> pd.DataFrame:
        """Find where a new regime, or a stretch with or without a trend, begins.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.

        Returns
        -------
        DataFrame
            ``ilocs`` holds the positions.
        """
        return self._per_event(_points, X)

    def predict_segments(self, X: Any) -> pd.DataFrame:
        """Find the regimes between changes, or the stretches with a trend.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.

        Returns
        -------
        DataFrame
            ``ilocs`` holds left-closed intervals, and for trends ``labels`` their directions.
        """
        return self._per_event(_segments, X)

    def predict_scores(self, X: Any) -> pd.DataFrame:
        """Give the size of each finding.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.

        Returns
        -------
        DataFrame
            ``scores``, in the order of ``predict``.
        """
        return self._per_event(_report, X)[["size"]].rename(columns={"size": "scores"})

    def transform(self, X: Any) -> pd.DataFrame:
        """Label every row with its segment number or, for trends, -1, 0 or 1.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.

        Returns
        -------
        DataFrame
            ``labels``, on the index of ``X``.
        """
        labels = self._per_row(_labels, X)
        has_skipped_series = labels["labels"].hasnans
        return like_input(X, labels.astype("Int64" if has_skipped_series else "int64"))

    def transform_scores(self, X: Any) -> pd.DataFrame:
        """Give the detector's statistic at every row, where it has one.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.

        Returns
        -------
        DataFrame
            ``scores``, on the index of ``X``. The detector's description says what they are.
        """
        return like_input(X, self._per_row(_scores, X))

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit to ``X`` and label its rows.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.
        y : optional
            The labels, for a detector that learns from them.

        Returns
        -------
        DataFrame
            ``labels``, as ``transform`` gives them.
        """
        return self.fit(X, y).transform(X)

    def update(self, X: Any, y: Any = None) -> Self:
        """Check new rows; a detector that does not stream learns nothing from them.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            The new rows.
        y : None
            Ignored.

        Returns
        -------
        self
            The detector, unchanged.
        """
        return self._check_new_rows(X)

    def update_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Analyse new rows; a detector that does not stream treats them as a series apart.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            The new rows.
        y : None
            Ignored.

        Returns
        -------
        DataFrame
            What ``predict`` gives for these rows.
        """
        return self.predict(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compare what is found in ``X`` with the truth; 1 is best.

        Change points are scored by :func:`~skchange_graph.metrics.covering`, and trends by the
        share of rows labelled correctly.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.
        y : array-like or DataFrame
            A label for each row, a 0/1 indicator of the first row of each new regime, or a frame
            like that of ``predict``. For a panel, also a list or dict of one for each series.
        sample_weight : array-like of shape (n_rows,), optional
            The weight of each row, which stands for its length.

        Returns
        -------
        float
            The score, or for a panel the mean score of its series; one that is skipped scores 0.
        """
        found = self._per_row(_labels, X)["labels"].to_numpy()
        if self._finds_trends:
            agreement = scoring.agreement_of_directions
        else:
            agreement = scoring.agreement_of_segments
        return scoring.mean_agreement(agreement, found, X, y, sample_weight)

    def get_metadata_routing(self) -> MetadataRequest:
        """Tell scikit-learn's routers which metadata the methods take.

        Returns
        -------
        MetadataRequest
            The request for the ``sample_weight`` of ``score``.
        """
        if hasattr(self, "_metadata_request"):
            return copy.deepcopy(self._metadata_request)
        return self._request(None)

    def set_score_request(self, *, sample_weight: bool | str | None = None) -> Self:
        """Say whether scikit-learn's metadata routing passes weights to ``score``.

        Parameters
        ----------
        sample_weight : bool, str or None, default=None
            True passes them, False does not, None makes passing them an error, and a name passes
            the metadata of that name.

        Returns
        -------
        self
            The detector.
        """
        self._metadata_request = self._request(sample_weight)
        return self

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the column that ``transform`` returns.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the input's columns, if not those seen in ``fit``.

        Returns
        -------
        ndarray of str
            The one name, ``labels``.
        """
        self.check_is_fitted()
        return np.array(["labels"], dtype=object)

    @property
    def _finds_trends(self) -> bool:
        return self.get_tag("task") == "segmentation"

    def _request(self, alias: bool | str | None) -> MetadataRequest:
        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=alias)
        return request

    def _per_event(self, view: _View, X: Any) -> pd.DataFrame:
        """A view with a row for each finding; a panel's are stacked under their series' keys."""
        panel = self._as_panel(X)
        if panel is None:
            return view(self, X)
        tables, failures = self._run_panel(view, panel)
        joined = panel.join_events(tables)
        joined.attrs["skipped"] = failures
        return joined

    def _per_row(self, view: _View, X: Any) -> pd.DataFrame:
        """A view with a row for each row of ``X``; those of a skipped series are NaN."""
        panel = self._as_panel(X)
        if panel is None:
            return view(self, X)
        tables, failures = self._run_panel(view, panel)
        values = panel.join_rows({key: table.to_numpy() for key, table in tables.items()})
        columns = next(iter(tables.values())).columns
        joined = pd.DataFrame(values, index=panel.table.index, columns=columns)
        joined.attrs["skipped"] = failures
        return joined


def _report(detector: DetectorMethods, X: Any) -> pd.DataFrame:
    data = detector._read(X)
    findings = detector._detect(data)
    findings.insert(1, "label", data.stamps.take(findings["position"].to_numpy()))
    if "column" in findings and data.columns.inferred_type in _LABEL_TYPES:
        # An empty column of objects has no type in Parquet or polars.
        findings["column"] = findings["column"].astype(_LABEL_TYPES[data.columns.inferred_type])
    return findings


def _scores(detector: DetectorMethods, X: Any) -> pd.DataFrame:
    data = detector._read(X)
    return pd.Series(detector._score_rows(data), index=data.index).to_frame("scores")


def _labels(detector: DetectorMethods, X: Any) -> pd.DataFrame:
    data = detector._read(X)
    findings = detector._detect(data)
    if detector._finds_trends:
        labels = _directions(findings, len(data))
    else:  # the number of changes up to each row
        labels = np.searchsorted(findings["position"], np.arange(len(data)), side="right")
    return pd.DataFrame({"labels": labels}, index=data.index)


def _points(detector: DetectorMethods, X: Any) -> pd.DataFrame:
    data = detector._read(X)
    findings = detector._detect(data)
    if detector._finds_trends:
        return pd.DataFrame({"ilocs": label_changes(_directions(findings, len(data)))})
    return pd.DataFrame({"ilocs": findings["position"].to_numpy()})


def _segments(detector: DetectorMethods, X: Any) -> pd.DataFrame:
    data = detector._read(X)
    findings = detector._detect(data)
    starts = findings["position"].to_numpy()
    if detector._finds_trends:
        intervals = pd.IntervalIndex.from_arrays(starts, findings["end"], closed="left")
        directions = _directions(findings, len(data))[starts]
        stretches = pd.DataFrame({"ilocs": intervals, "labels": directions})
        return for_sktime_pipelines(stretches, len(data))
    edges = np.union1d([0, len(data)], starts)
    return pd.DataFrame({"ilocs": pd.IntervalIndex.from_breaks(edges, closed="left")})


def _directions(findings: pd.DataFrame, n_rows: int) -> IntArray:
    """For each row, -1 or 1 within a stretch that has a trend, and 0 elsewhere."""
    labels = np.zeros(n_rows, dtype=np.int64)
    for start, end, kind in findings[["position", "end", "kind"]].itertuples(index=False):
        labels[start:end] = -1 if kind == "decreasing" else 1
    return labels
