"""The pipeline that ``transformer * detector`` builds."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.detection.base import BaseDetector
from sktime.detection.compose import DetectorPipeline as SktimeDetectorPipeline
from sktime.transformations.base import BaseTransformer
from sktime.transformations.compose import TransformerPipeline
from sktime.utils.sklearn import is_sklearn_transformer

from skchange_graph._input.chunks import as_chunk
from skchange_graph._input.containers.answers import table_like
from skchange_graph._input.containers.foreign import is_grid, is_polars
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.series import Observations
from skchange_graph._typing import FloatArray
from skchange_graph.base.detector_methods import DetectorMethods
from skchange_graph.base.estimator import column_attributes
from skchange_graph.base.locking import one_at_a_time
from skchange_graph.base.parallel import worker_options
from skchange_graph.base.steps import (
    adapted,
    fit_transform,
    transform,
    update_transform,
    uses_other_rows,
)
from skchange_graph.base.supervised import Example, SupervisedDetector, f1_of_marks, read_examples
from skchange_graph.base.tracing import PoolsRows, Trace, trace_labels, trace_windows


class DetectorPipeline(DetectorMethods, SktimeDetectorPipeline):
    """Transformers followed by one of this package's detectors.

    It has the methods of all detectors. Positions refer to the rows given, even if a
    transformer drops some or, like :class:`WindowFeatures`, pools them. Nested ``set_params``
    takes effect.

    A stream must give the alarms of one batch, so it takes only transformers that go on from chunk
    to chunk, as :class:`KalmanInnovations` does, or that treat each row by itself.

    A :class:`LearnedChangeDetector` is fitted once, on all labelled series. The transformers before
    it are fitted anew on each series, in ``predict`` too.

    Parameters
    ----------
    steps : list
        Transformers of sktime or scikit-learn and then a detector, each alone or as a
        ``(name, estimator)`` pair.

    Attributes
    ----------
    steps_ : list of (str, estimator)
        Fitted copies of the steps.
    estimator_ : detector
        The fitted last step.
    batch_steps_ : list of str
        The scikit-learn steps that were seen to use other rows, which a stream refuses.
    estimators_ : dict
        After fitting on a panel, a fitted pipeline for each series instead.

    See Also
    --------
    sklearn.pipeline.Pipeline : Also takes these detectors, but forwards fewer of their methods.

    Examples
    --------
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skchange_graph import KalmanLLRDetector
    >>> from skchange_graph.datasets import load_nile
    >>> pipeline = StandardScaler() * KalmanLLRDetector()
    >>> pipeline.fit_predict(load_nile())["ilocs"].tolist()
    [28]
    """

    steps_: list[tuple[str, Any]]
    batch_steps_: list[str]

    def __init__(self, steps: list[Any]) -> None:
        self.steps = steps
        # sktime's pipeline would validate and copy the steps here; scikit-learn wants that in fit.
        BaseDetector.__init__(self)
        if self._steps and isinstance(detector := _last(self._steps), DetectorMethods):
            self.clone_tags(detector, ["learning_type", "task", "capability:update"])

    @property
    def _steps(self) -> list[tuple[str, Any]]:
        """The steps by name; none while ``steps`` is no list of estimators, which fit refuses."""
        try:
            return self._get_estimator_tuples(self.steps, clone_ests=False)
        except (AttributeError, TypeError, ValueError):
            return []

    @_steps.setter
    def _steps(self, steps: list[Any]) -> None:
        self.steps = steps

    def set_params(self, **params: Any) -> Self:
        """Set parameters, those of the steps too, and forget what was fitted.

        Parameters
        ----------
        **params : dict
            Values by name; a step's parameter is named ``step__parameter``.

        Returns
        -------
        self
            The unfitted pipeline.
        """
        super().set_params(**params)
        return self.reset()  # sktime would keep the steps that were fitted

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the transformers in turn, and then the detector.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.
        y : optional
            The labels, in rows of ``X``, for a detector that learns from them.

        Returns
        -------
        self
            The fitted pipeline.
        """
        if not self._learns_from_labels:
            return super().fit(X, y)
        self._check_params()
        return self._fit_examples(read_examples(self, X, y))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compare what is found in ``X`` with the truth, as the last step does; 1 is best.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or a panel.
        y : array-like or DataFrame
            The truth, in rows of ``X``.
        sample_weight : array-like of shape (n_rows,), optional
            The weight of each row.

        Returns
        -------
        float
            The score.
        """
        if not self._learns_from_labels:
            return super().score(X, y, sample_weight)
        return f1_of_marks(self, X, y, _last(self._steps).margin, sample_weight)

    def update(self, X: Any, y: Any = None) -> Self:
        """Pass new rows through the fitted transformers to a detector that streams.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            The new rows.
        y : None
            Ignored.

        Returns
        -------
        self
            The pipeline.
        """
        if not self._streams:
            return super().update(X)
        self._feed(X)
        return self

    def update_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Take in new rows, and return what the detector finds in them.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            The new rows.
        y : None
            Ignored.

        Returns
        -------
        DataFrame
            ``ilocs``, counted as the detector counts them.
        """
        if not self._streams:
            return super().update_predict(X)
        return self._feed(X)[["position"]].rename(columns={"position": "ilocs"})

    def update_report(self, X: Any) -> pd.DataFrame:
        """Take in new rows, and describe what the detector finds in them.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            The new rows.

        Returns
        -------
        DataFrame
            The columns of ``report``, but for the time label.
        """
        if self._streams:
            return table_like(X, self._feed(X))
        report = self.report(as_pandas(X) if is_polars(X) or is_grid(X) else X)
        return table_like(X, report.drop(columns="label"))

    def __rmul__(self, other: Any) -> Any:
        return prepend(other, self)

    @property
    def _streams(self) -> bool:
        return bool(self.get_tag("capability:update"))

    @property
    def _learns_from_labels(self) -> bool:
        return bool(self._steps) and isinstance(_last(self._steps), SupervisedDetector)

    @one_at_a_time
    def _feed(self, X: Any) -> pd.DataFrame:
        """Take in the next rows of a stream, and return the detector's report on them."""
        panel = as_panel(X)
        if panel is not None:
            return self._report_update(panel, DetectorPipeline._feed)
        data = self._read(as_chunk(X, self), min_rows=0)
        if not len(data):  # scikit-learn's transformers refuse a table without rows
            return self.estimator_.update_report([])
        # Copies, so that a failure halfway loses nothing.
        steps = [(name, copy.copy(step)) for name, step in self.steps_]
        table = data.as_table()
        for name, transformer in steps[:-1]:
            table = update_transform(name, transformer, table, name in self.batch_steps_)
        findings = _last(steps).update_report(table)
        self.steps_ = steps
        return findings

    def _check_params(self) -> None:
        if not (isinstance(self.steps, list) and self._steps):
            raise TypeError(
                f"steps must be a list of transformers and a detector; got {self.steps!r}."
            )
        last = _last(self._check_steps(self._adapted_steps()))
        if not isinstance(last, DetectorMethods):
            raise TypeError(
                f"The last of steps must be a detector of skchange_graph; got {last!r}. "
                "For others, use sktime.detection.compose.DetectorPipeline."
            )
        last._check_params()

    def _adapted_steps(self) -> list[tuple[str, Any]]:
        return [(name, adapted(step)) for name, step in self._steps]

    def _workers(self) -> dict[str, Any]:
        return worker_options(_last(self._steps))

    def _learn(self, data: Observations) -> dict[str, Any]:
        steps = [(name, step.clone()) for name, step in self._adapted_steps()]
        table = data.as_table()
        batch_steps = []
        for name, transformer in steps[:-1]:
            given = table
            table = fit_transform(transformer, given)
            if self._streams and uses_other_rows(transformer, given, table):
                batch_steps.append(name)
        _last(steps).fit(table)
        return {"steps_": steps, "batch_steps_": batch_steps}

    def _components(self, base_class: type | None = None) -> dict[str, Any]:
        return dict(getattr(self, "steps_", ()))  # a panel keeps its steps in estimators_

    def _fit_examples(self, examples: list[Example]) -> Self:
        steps = [(name, step.clone()) for name, step in self._adapted_steps()]
        _last(steps)._fit_examples([self._transformed(example, steps) for example in examples])
        return self._adopt({**column_attributes(examples[0].data), "steps_": steps})

    def _transformed(self, example: Example, steps: list[tuple[str, Any]]) -> Example:
        """A labelled series as the detector sees it."""
        transformed, traces = self._transform_for(
            partial(_last(steps)._parse, min_rows=self._min_rows), example.data, steps
        )
        first_rows = np.arange(len(transformed))
        for trace in traces:
            first_rows = trace.first[first_rows]
        opinions = [marks.on_rows(first_rows) for marks in example.opinions]
        return example._replace(data=transformed, opinions=opinions)

    def _detector_input(self, data: Observations) -> tuple[Observations, list[Trace]]:
        return self._transform_for(self.estimator_._read, data, self.steps_)

    def _transform_for(
        self, read: Callable[[Any], Observations], data: Observations, steps: list[tuple[str, Any]]
    ) -> tuple[Observations, list[Trace]]:
        """The transformed series, and the traces that lead back to ``data``, in that order."""
        table = data.as_table()
        traced_to = table  # where the traces so far end
        traces = []
        fits_anew = isinstance(_last(steps), SupervisedDetector)
        for _, step in steps[:-1]:
            given = table
            if fits_anew:  # one detector serves all series, but no transformer can
                transformer = step.clone()
                table = fit_transform(transformer, given)
            else:
                transformer = step
                table = transform(transformer, given)
            if isinstance(transformer, PoolsRows):
                traces.append(trace_labels(traced_to, given.index))
                traces.append(trace_windows(given, transformer))
                traced_to = table
        transformed = read(table)
        traces.append(trace_labels(traced_to, transformed.stamps))
        if len(transformed) == len(data):
            transformed = replace(transformed, index=data.index)
        return transformed, traces[::-1]

    def _detect(self, data: Observations) -> pd.DataFrame:
        transformed, traces = self._detector_input(data)
        findings = self.estimator_._detect(transformed)
        for trace in traces:
            trace.carry_back(findings, refine=not self._finds_trends)
        return findings

    def _score_rows(self, data: Observations) -> FloatArray:
        transformed, traces = self._detector_input(data)
        rows = np.arange(len(transformed))  # each score goes to the last row that it rests on
        for trace in traces:
            rows = trace.last[rows]
        scores = np.full(len(data), np.nan)
        scores[rows] = self.estimator_._score_rows(transformed)
        return scores

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        from sktime.transformations.exponent import ExponentTransformer

        from skchange_graph import KalmanLLRDetector, MannKendallTrendDetector

        return [
            {"steps": [ExponentTransformer(power=1), KalmanLLRDetector()]},
            {"steps": [("root", ExponentTransformer()), ("trend", MannKendallTrendDetector())]},
        ]


def prepend(transformer: Any, detector: DetectorMethods) -> Any:
    """The pipeline ``transformer * detector``, or NotImplemented."""
    if isinstance(transformer, TransformerPipeline):
        head = list(transformer.steps)
    elif isinstance(transformer, BaseTransformer | tuple) or is_sklearn_transformer(transformer):
        head = [adapted(transformer)]
    else:
        return NotImplemented
    tail = detector.steps if isinstance(detector, DetectorPipeline) else [detector]
    return DetectorPipeline([*head, *tail])


def _last(steps: list[tuple[str, Any]]) -> Any:
    """The estimator of the last step."""
    _, estimator = steps[-1]
    return estimator
