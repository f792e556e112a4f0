"""Fitting one detector on many labelled series, and scoring it against labels."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from skchange_graph._input.marks.opinions import read_opinions
from skchange_graph._input.marks.panels import check_meant_as_one_series, labels_by_series
from skchange_graph._input.marks.places import Marks
from skchange_graph._input.series import Observations
from skchange_graph._input.truth import parts_in, split_events
from skchange_graph.base import scoring
from skchange_graph.base.detector_methods import DetectorMethods
from skchange_graph.base.estimator import column_attributes
from skchange_graph.base.mark_matching import Tally, tally
from skchange_graph.base.parallel import run_each


class Example(NamedTuple):
    """One series, and each person's marks on it."""

    key: Hashable  # in its panel; None if there is none
    data: Observations
    opinions: list[Marks]


class SupervisedDetector(DetectorMethods):
    """Base of detectors that learn from labels. A subclass supplies ``_learn_examples`` too."""

    _tags: ClassVar[dict[str, Any]] = {"learning_type": "supervised"}
    margin: int

    @property
    def _learns_from_labels(self) -> bool:
        return True

    def _learn_examples(self, examples: list[Example]) -> dict[str, Any]:
        """Return the fitted attributes by name, without setting them."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn which changes are meant, from all labelled series together.

        Parameters
        ----------
        X : array-like, Series, DataFrame or list
            One series with time along the rows, a panel, or a list of series or arrays.
        y : array-like, DataFrame, list or dict, optional
            For one series: the positions or dates of its changes, a label for each row, a frame
            like that of ``predict`` or ``report``, or a frame of regions with ``start``, ``end``
            (excluded) and ``changes`` (0 or 1), outside which the rows are unlabelled. A list or
            dict of these holds several people's opinions.
            For many series: a list or dict with an entry for each, in which ``[]`` is no change
            and None is not labelled; a frame that names the series; or a label for each row.

        Returns
        -------
        self
            The fitted detector.
        """
        self._check_params()
        return self._fit_examples(read_examples(self, X, y))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compare what is found in ``X`` with labels, by F1 over all series together; 1 is best.

        A mark is hit by one finding within ``margin`` rows, or within its region. Findings in
        unlabelled rows do not count. A series that cannot be read is left out, and one that the
        detector refuses misses its marks.

        Parameters
        ----------
        X : array-like, Series, DataFrame or list
            One series with time along the rows, a panel, or a list of series or arrays.
        y : array-like, DataFrame, list or dict
            Positions, dates, regions or a label for each row, in any form that ``fit`` takes.
        sample_weight : None
            Changes are counted and not rows, so weights are refused.

        Returns
        -------
        float
            The F1 score.
        """
        return f1_of_marks(self, X, y, self.margin, sample_weight)

    def _fit_examples(self, examples: list[Example]) -> Self:
        learned = self._learn_examples([example for example in examples if example.opinions])
        return self._adopt(column_attributes(examples[0].data) | learned)


def read_examples(detector: DetectorMethods, X: Any, y: Any) -> list[Example]:
    """The labelled series or, if there is none, all. One that cannot be read is skipped."""
    parse = partial(detector._parse, min_rows=detector._min_rows)
    panel = detector._as_panel(X)
    if panel is None:
        data = parse(X)
        check_meant_as_one_series(y, data)
        return [Example(None, data, read_opinions(y, data))]
    labels = labels_by_series(y, X, panel)
    if labels:
        panel = replace(panel, rows={key: panel.rows[key] for key in labels})
    series, _ = run_each(panel, lambda key: parse, n_jobs=None, progress=False)
    return [_example(key, data, labels.get(key)) for key, data in series.items()]


def _example(key: Hashable, data: Observations, labels: Any) -> Example:
    try:
        return Example(key, data, read_opinions(labels, data))
    except ValueError as error:
        error.add_note(f"This is the error of the labels of series {key!r}.")
        raise


def f1_of_marks(
    detector: DetectorMethods, X: Any, y: Any, margin: int, sample_weight: Any = None
) -> float:
    """The F1 of a fitted detector's findings, pooled over the labelled series."""
    if sample_weight is not None:
        raise ValueError(
            "This score counts changes and not rows, so it takes no sample_weight. To leave rows "
            "out, give y as regions."
        )
    panel = detector._as_panel(X)
    if panel is None or not isinstance(X, list | tuple):  # the items of a list have no order
        scoring.refuse_shuffled_rows(X, parts_in(X, panel))
    examples = [example for example in read_examples(detector, X, y) if example.opinions]
    if not examples:
        raise ValueError("y labels no series of X, so there is nothing to score. Give it labels.")

    keys = [None] if panel is None else panel.rows
    found = dict(zip(keys, split_events(detector.predict_points(X), panel), strict=True))
    tallies = [
        tally(example.opinions, np.unique(found[example.key]["ilocs"]), margin)
        for example in examples
    ]
    return Tally.total(tallies).f1
