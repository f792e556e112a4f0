"""What scikit-learn's searches need in order to tune these estimators."""

import copy
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator
from sklearn.pipeline import Pipeline

from skchange_graph._compat import sklearn_callers
from skchange_graph._input import truth
from skchange_graph._input.containers.foreign import (
    converted_if_foreign,
    is_polars,
)
from skchange_graph._input.containers.panel import Panel, as_panel
from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.labels import LabelFormat, is_events, true_changes, warn_of_truth
from skchange_graph._input.marks.panels import as_series_list
from skchange_graph._input.parameters import check_choice, check_integer, check_probability
from skchange_graph._typing import IntArray
from skchange_graph.base.folds import Fold, Place, fold_in, places_in_whole
from skchange_graph.metrics import as_opinions, covering, detection_delay, f1_score
from skchange_graph.prognostics.fleet.regressor import RemainingLifeRegressor, life_score
from skchange_graph.prognostics.fleet.scoring import SHARES

__all__ = ["WholeSeriesSplit", "make_change_scorer", "make_life_scorer"]


class WholeSeriesSplit(BaseCrossValidator):
    """One split, which fits and scores on the whole series.

    An unsupervised detector does not see the truth when it fits, so nothing leaks; and a fold that
    holds no change cannot tell a good threshold from a useless one. ``LearnedChangeDetector`` does
    see it, and needs folds of whole series, such as those of ``GroupKFold``.

    See Also
    --------
    make_change_scorer : Scores against known change points.

    Examples
    --------
    >>> list(WholeSeriesSplit().split([5.0, 6.0, 7.0]))
    [(array([0, 1, 2]), array([0, 1, 2]))]
    """

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield all rows, as both training and test set.

        Parameters
        ----------
        X : array-like
            The series.
        y, groups : None
            Ignored.

        Yields
        ------
        train, test : ndarray
            The positions of all rows.
        """
        yield np.arange(len(X)), np.arange(len(X))

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the splits.

        Parameters
        ----------
        X, y, groups : None
            Ignored.

        Returns
        -------
        int
            Always 1.
        """
        return 1


@dataclass(frozen=True)
class _ChangeScorer:
    true: Any
    metric: str
    margin: int
    label_format: LabelFormat = "auto"
    index: pd.Index | None = field(default=None, compare=False, repr=False)
    outer_labels: pd.Index | None = field(default=None, compare=False, repr=False)

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        if self.true is None and y is None:
            raise ValueError("Give make_change_scorer the true positions, or give fit labels y.")
        fold = self._fold(X)
        if _is_supervised(estimator):  # then a list of arrays holds series, and not rows
            X = as_series_list(X)
            if fold is not None:
                fold = fold._replace(whole=as_series_list(fold.whole))
        panel = as_panel(X)
        parts = truth.parts_in(X, panel)
        places = places_in_whole(fold, parts)
        if self.true is None:
            true = self._changes(truth.paired("y", y, X), parts, panel)
        else:
            true = self._changes_in_fold(X, fold, parts, places)
        found = self._found(estimator, X, panel)
        n_rows = [len(part.rows) for part in parts]
        return float(np.mean(list(map(self._score, true, found, n_rows))))

    def __reduce__(self) -> Any:
        options: dict[str, Any] = {
            "metric": self.metric,
            "margin": self.margin,
            "label_format": self.label_format,
        }
        if self.index is not None:
            options["index"] = self.index
        state = None if self.outer_labels is None else {"outer_labels": self.outer_labels}
        return partial(make_change_scorer, **options), (self.true,), state

    def __deepcopy__(self, memo: Any) -> "_ChangeScorer":
        # A nested search is cloned for each outer fold: the last chance to see the whole data.
        outer_labels = self.outer_labels
        if outer_labels is None and self.true is not None and self.index is None:
            outer_labels = sklearn_callers.labels_being_split()
        return replace(self, true=copy.deepcopy(self.true, memo), outer_labels=outer_labels)

    def _fold(self, X: Any) -> Fold | None:
        """Where ``X`` lay in the whole data set."""
        if self.index is not None:
            return fold_in(self.index, X)
        if self.true is None:  # y is cut with X, so the fold serves only to refuse a shuffle
            return sklearn_callers.own_fold(X)
        return sklearn_callers.fold_for_truth(X, self.outer_labels)

    def _changes(self, y: Any, parts: list[truth.Part], panel: Panel | None) -> list[Any]:
        """For each series, the change points in each opinion."""
        return [
            [true_changes(opinion, len(part.rows), self.label_format) for opinion in opinions]
            for opinions, part in zip(truth.split_truth(y, parts, panel), parts, strict=True)
        ]

    def _changes_in_fold(
        self, X: Any, fold: Fold | None, parts: list[truth.Part], places: list[Place]
    ) -> list[Any]:
        """The same from ``true``, which describes the data before any split."""
        whole = self._whole_truth(X if fold is None else fold.whole)
        keys = [part.key for part in parts]
        if fold is not None and not fold.cuts_rows:  # the fold has numbered its series afresh
            keys = fold.items.tolist()
        return [_in_fold(whole[key], place) for key, place in zip(keys, places, strict=True)]

    def _whole_truth(self, X: Any) -> dict[Hashable, Any]:
        """The changes of each series of the uncut data, as one opinion or several."""
        panel = as_panel(X)
        true = truth.paired("true", self.true, X)
        parts = truth.parts_in(X, panel)
        true = converted_if_foreign(true, "true")
        if panel is None and not is_events(true):
            has_several_opinions = isinstance(true, dict) or truth.is_nested(true)
            if has_several_opinions or len(np.atleast_1d(true)) != len(parts[0].rows):
                return {None: true}  # positions already
        changes = self._changes(true, parts, panel)
        return {part.key: opinions for part, opinions in zip(parts, changes, strict=True)}

    def _found(self, estimator: Any, X: Any, panel: Panel | None) -> list[IntArray | None]:
        """The detected positions in each series; None for one that was skipped."""
        # Pipelines and searches forward neither predict_points nor report.
        transformers, detector = _unwrapped(estimator)
        for transformer in transformers:
            X = transformer.transform(X)
        # The report of a trend lacks its end, and may start at row 0, where nothing changes.
        if self.metric == "delay" and detector.get_tag("task") != "segmentation":
            report = detector.report(_without_polars(X))
            found = report["alarm" if "alarm" in report else "position"].to_frame("ilocs")
        else:
            found = detector.predict_points(X)
        skipped = found.attrs.get("skipped", {})
        keys = [None] if panel is None else panel.rows
        return [
            None if key in skipped else np.unique(events["ilocs"])
            for key, events in zip(keys, truth.split_events(found, panel), strict=True)
        ]

    def _score(self, true: Any, found: IntArray | None, n_rows: int) -> float:
        if found is None:  # no answer must not pass for a right "no change"
            return -float(n_rows) if self.metric == "delay" else 0.0
        if self.metric == "delay":
            return -detection_delay(true, found, n_rows)
        if self.metric == "f1":
            return f1_score(true, found, margin=self.margin)
        return covering(true, found, n_rows)


def _unwrapped(estimator: Any) -> tuple[list[Pipeline], Any]:
    """The transformers within any pipelines and searches, in order, and the final estimator."""
    transformers = []
    while isinstance(estimator, Pipeline) or hasattr(estimator, "best_estimator_"):
        if isinstance(estimator, Pipeline):
            if len(estimator) > 1:
                transformers.append(estimator[:-1])
            estimator = estimator[-1]
        else:
            estimator = estimator.best_estimator_
    return transformers, estimator


def _is_supervised(estimator: Any) -> bool:
    _, detector = _unwrapped(estimator)
    return (
        hasattr(detector, "get_tags") and detector.get_tags().get("learning_type") == "supervised"
    )


def _without_polars(X: Any) -> Any:
    """The same data in a form whose report is a pandas frame."""
    if isinstance(X, list):
        return [as_pandas(item) if is_polars(item) else item for item in X]
    return as_pandas(X) if is_polars(X) else X


def _in_fold(true: Any, place: Place) -> list[IntArray]:
    """Each opinion's positions in the whole series, as positions among the fold's rows of it."""
    rows, n_whole = place
    opinions = as_opinions(true, n_whole)
    moved = [np.setdiff1d(np.searchsorted(rows, marks), [0, len(rows)]) for marks in opinions]
    if any(map(len, opinions)) and not any(map(len, moved)):
        warn_of_truth(
            "This fold holds none of the true changes, so it rewards a detector that finds "
            "nothing. Use cv=WholeSeriesSplit(), or GroupKFold over the series of a panel."
        )
    return moved


def make_change_scorer(
    true: Any = None,
    *,
    index: pd.Index | None = None,
    metric: Literal["covering", "f1", "delay"] = "covering",
    margin: int = 5,
    label_format: LabelFormat = "auto",
) -> Callable[..., float]:
    """Make the ``scoring`` argument of a search for a detector; higher is always better.

    A panel scores the mean of its series, and one that is skipped scores 0, or its length as
    its delay. Rows that the splitter has put out of order are refused.

    Parameters
    ----------
    true : array-like, DataFrame, list or dict, optional
        The truth of the whole data set, which is cut to fit each fold.
        For one series: positions, a list or dict of several opinions of them, a frame of ``ilocs``,
        or a label for each row. For a panel: a dict or list with an entry for each series, a frame
        like that of ``predict``, or a label for each row. By default it is the search's ``y``.
    index : pandas.Index, optional
        The index of the whole data set, by whose labels each fold is placed, whoever has cut it.
        Without it, only the folds of scikit-learn's own searches are recognised.
    metric : {"covering", "f1", "delay"}, default="covering"
        The overlap of segments, the F1 of change points, or the negated delay. The delay is
        measured to the report's ``alarm`` column where there is one.
    margin : int, default=5
        The margin of "f1", in rows.
    label_format : {"auto", "labels", "indicator"}, default="auto"
        Whether a value for each row names its regime, or is 1 on the first row of each new regime
        and 0 elsewhere. "auto" takes ones that all stand alone for an indicator, and warns if only
        some do.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None)``, which pickles.

    See Also
    --------
    WholeSeriesSplit : The splitter for one series.
    skchange_graph.metrics : The metrics themselves.
    """
    check_choice("metric", metric, ("covering", "f1", "delay"))
    check_choice("label_format", label_format, get_args(LabelFormat))
    margin = check_integer("margin", margin, minimum=0)
    if index is not None and not (isinstance(index, pd.Index) and index.is_unique):
        raise ValueError(
            "index must be a pandas Index with a label of its own for each row, such as X.index. "
            "If the rows have none, give the truth to the search as y."
        )
    return _ChangeScorer(true, metric, margin, label_format, index)


@dataclass(frozen=True)
class LifeScorer:
    """Minus the median relative error, with each unit cut at some shares of its life."""

    shares: tuple[float, ...] = SHARES

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        _, regressor = _unwrapped(estimator)
        if not isinstance(regressor, RemainingLifeRegressor):
            raise TypeError(f"This scorer needs a RemainingLifeRegressor; got {regressor!r}.")
        return life_score(regressor, estimator.predict, X, y, self.shares)

    def __reduce__(self) -> Any:
        return partial(make_life_scorer, shares=self.shares), ()


def make_life_scorer(*, shares: float | Sequence[float] = SHARES) -> LifeScorer:
    """Make the ``scoring`` argument for a search over :class:`RemainingLifeRegressor`.

    A held-out unit has run to its failure, so there is nothing left to predict. The scorer
    therefore cuts its record at each of ``shares`` of its life, or at its last row if that comes
    first, and compares the forecast from there with the life that really remained. Units that are
    still running (NaN in ``y``) are not scored.

    Parameters
    ----------
    shares : float or sequence of float, default=(0.5, 0.7, 0.9)
        The shares of life at which to forecast, each between 0 and 1.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None)``: minus the median relative error, so higher is better. The
        estimator may be a pipeline that ends in the regressor. The scorer pickles.

    See Also
    --------
    skchange_graph.metrics.relative_error : The error of forecasts that you have made.
    """
    given = [check_probability("shares", share) for share in np.ravel(shares).tolist()]
    if not given:
        raise ValueError("shares is empty; give at least one share of life, such as 0.7.")
    return LifeScorer(tuple(given))
