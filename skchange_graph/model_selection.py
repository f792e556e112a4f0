"""What scikit-learn's searches need in order to tune a detector."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator
from sklearn.pipeline import Pipeline

from skchange_graph.base.panel import as_panel
from skchange_graph.base.parameters import check_choice, check_integer
from skchange_graph.base.typing import IntArray
from skchange_graph.metrics import change_points_of, covering, detection_delay, f1_score

__all__ = ["WholeSeriesSplit", "make_change_scorer"]


class WholeSeriesSplit(BaseCrossValidator):
    """One split, which fits and scores on the whole series.

    Detectors do not see the truth when they fit, so nothing leaks; and a fold that holds no
    change cannot tell a good threshold from a useless one.

    Examples
    --------
    >>> list(WholeSeriesSplit().split([5.0, 6.0, 7.0]))
    [(array([0, 1, 2]), array([0, 1, 2]))]
    """

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield all rows, as both training and test set."""
        yield np.arange(len(X)), np.arange(len(X))

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Always 1."""
        return 1


@dataclass(frozen=True)
class _ChangeScorer:
    true: Any
    metric: str
    margin: int

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        if as_panel(X) is not None:
            raise ValueError("This scorer takes one series. For a panel, leave scoring unset.")
        if self.true is None and y is None:
            raise ValueError("Give make_change_scorer the true positions, or give fit labels y.")
        true = change_points_of(y) if self.true is None else self.true
        n_rows = len(X)
        while isinstance(estimator, Pipeline):  # which forwards neither predict_points nor report
            X = estimator[:-1].transform(X) if len(estimator) > 1 else X
            estimator = estimator[-1]
        if self.metric == "delay":
            report = estimator.report(X)
            alarms = report["alarm"] if "alarm" in report else report["position"]
            return -detection_delay(true, np.unique(alarms), n_rows)
        found = estimator.predict_points(X)
        if self.metric == "f1":
            return f1_score(true, found, margin=self.margin)
        return covering(true, found, n_rows)


def make_change_scorer(true: Any = None, *, metric: str = "covering", margin: int = 5) -> Any:
    """Make the ``scoring`` argument of a search; higher is always better.

    Parameters
    ----------
    true : positions, or a list or dict of them, optional
        The known change points, for use with :class:`WholeSeriesSplit`. If omitted, they are read
        from the labels ``y`` given to the search, and any splitter that keeps the order will do.
    metric : {"covering", "f1", "delay"}, default="covering"
        See :mod:`skchange_graph.metrics`. The delay is negated, and is measured to the report's
        ``alarm`` column where there is one.
    margin : int, default=5
        The margin of "f1", in rows.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None)``, which pickles.
    """
    check_choice("metric", metric, ("covering", "f1", "delay"))
    return _ChangeScorer(true, metric, check_integer("margin", margin, minimum=0))
