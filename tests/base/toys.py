"""Estimators on the documented bases, whose answers can be worked out by hand."""

import numpy as np

from skchange_graph.base.detector import ChangePointDetector, TrendSegmentDetector
from skchange_graph.base.tracing import PoolsRows
from skchange_graph.base.transformer import FeatureTransformer, SeriesTransformer, Transformer


class FarFromLearnedMean(ChangePointDetector):
    """Reports, last first, each row of the first column that is far from the mean seen in fit."""

    def __init__(self, *, distance=2.0, n_jobs=None):
        self.distance = distance
        self.n_jobs = n_jobs
        super().__init__()

    def _learn(self, data):
        return {"mean_": data.values[:, 0].mean()}

    def _score_rows(self, data):
        return data.values[:, 0] - self.mean_

    def _detect(self, data):
        away = self._score_rows(data)
        rows = np.flatnonzero(abs(away) > self.distance)[::-1]
        return self._findings([{"position": i, "kind": "far", "size": away[i]} for i in rows])


class GivenChange(ChangePointDetector):
    """Reports the position, the ends of the interval and the alarm that it is given."""

    _report_columns = ChangePointDetector._report_columns | dict.fromkeys(
        ["low_position", "high_position", "alarm"], "int64"
    )

    def __init__(self, rows=(2, 2, 2, 3)):
        self.rows = rows
        super().__init__()

    def _score_rows(self, data):
        return data.values[:, 0]

    def _detect(self, data):
        names = ["position", "low_position", "high_position", "alarm"]
        return self._findings([dict(zip(names, self.rows, strict=True), kind="given", size=1.0)])


class GivenStretches(TrendSegmentDetector):
    def __init__(self, stretches=((1, 3, "decreasing"), (4, 6, "increasing"))):
        self.stretches = stretches
        super().__init__()

    def _detect(self, data):
        names = ["position", "end", "kind"]
        rows = [dict(zip(names, stretch, strict=True), size=1.0) for stretch in self.stretches]
        return self._findings(rows)


class Centre(SeriesTransformer):
    def _learn(self, data):
        return {"means_": data.values.mean(axis=0)}

    def _apply(self, data):
        return data.values - self.means_


class Totals(FeatureTransformer):
    def _apply(self, data):
        return data.values.sum(axis=0)


class EveryTenth(PoolsRows, Transformer):
    """Pools ten rows into their first, and refines a change to one row later, give or take two."""

    _change_kind = "pooled"

    def transform(self, X, y=None):
        return X.iloc[: len(X) // 10 * 10 : 10]

    def _window_edges(self, n_rows):
        return np.arange(0, n_rows + 1, 10)

    def _refine_changes(self, values, positions):
        return positions[:, None] + np.array([1, -1, 3])
