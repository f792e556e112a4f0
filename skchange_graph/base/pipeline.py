"""The pipeline that ``transformer * detector`` builds."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.detection.compose import DetectorPipeline as SktimeDetectorPipeline
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.base import BaseTransformer
from sktime.transformations.compose import TransformerPipeline
from sktime.utils.sklearn import is_sklearn_transformer

from skchange_graph.base.detector import Detector
from skchange_graph.base.input import Observations
from skchange_graph.base.typing import FloatArray, IntArray


class DetectorPipeline(Detector, SktimeDetectorPipeline):
    """Transformers followed by one of this package's detectors.

    It has every method of the detector. Positions refer to the rows given, even if a
    transformer drops some, and nested ``set_params`` takes effect.

    Parameters
    ----------
    steps : list
        sktime transformers and then a detector, each alone or as a ``(name, estimator)`` pair.

    Examples
    --------
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skchange_graph import KalmanLLRDetector
    >>> from skchange_graph.datasets import load_nile
    >>> pipeline = StandardScaler() * KalmanLLRDetector()
    >>> pipeline.fit_predict(load_nile())["ilocs"].tolist()
    [28]
    """

    def __init__(self, steps: list[Any]) -> None:
        super().__init__(steps=steps)
        if not isinstance(self.estimator_, Detector):
            raise TypeError(
                f"The last of steps must be a detector of skchange_graph; got {self.estimator_!r}. "
                "For others, use sktime.detection.compose.DetectorPipeline."
            )

    def set_params(self, **params: Any) -> Self:
        """Set parameters, those of the steps too, and forget what was fitted."""
        super().set_params(**params)
        return self.reset()  # sktime would keep copies of the steps as they were

    def update(self, X: Any, y: Any = None) -> Self:
        """Transform new rows with the fitted transformers, and pass them to the detector."""
        self.update_predict(X)
        return self

    def update_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Like ``update``, and return what the detector finds in the new rows."""
        return self.estimator_.update_predict(self._transformed(self._read(X, min_rows=0)))

    def _check_params(self) -> None:
        self._steps[-1][1]._check_params()

    def _workers(self) -> dict[str, Any]:
        return self._steps[-1][1]._workers()

    def _learn(self, data: Observations) -> dict[str, Any]:
        steps = [(name, step.clone()) for name, step in self._steps]
        table = _as_table(data)
        for _, transformer in steps[:-1]:
            table = transformer.fit_transform(table)
        steps[-1][1].fit(table)
        return {"steps_": steps}

    def _adopt(self, learned: dict[str, Any]) -> Self:
        return super()._adopt({"steps_": self._check_steps(self.steps), **learned})

    def _transformed(self, data: Observations) -> pd.DataFrame:
        table = _as_table(data)
        for _, transformer in self.steps_[:-1]:
            table = transformer.transform(table)
        return table

    def _detector_input(self, data: Observations) -> tuple[Observations, IntArray]:
        """The transformed series, and the row of ``data`` that each of its rows stands for."""
        inner = self.estimator_._read(self._transformed(data))
        if len(inner) == len(data):
            return replace(inner, index=data.index), np.arange(len(data))
        rows = data.stamps.get_indexer(inner.stamps) if data.stamps.is_unique else np.array([-1])
        if (rows < 0).any():
            raise ValueError(
                f"The transformers turned {len(data)} rows into {len(inner)} that cannot be "
                "traced back. Apply them first, and give their output to the detector."
            )
        return inner, rows

    def _detect(self, data: Observations) -> pd.DataFrame:
        inner, rows = self._detector_input(data)
        findings = self.estimator_._detect(inner)
        for column in findings.columns.intersection(["position", "alarm"]):
            findings[column] = rows[findings[column].to_numpy()]
        if "end" in findings:
            findings["end"] = rows[findings["end"].to_numpy() - 1] + 1
        return findings

    def _score_rows(self, data: Observations) -> FloatArray:
        inner, rows = self._detector_input(data)
        scores = np.full(len(data), np.nan)
        scores[rows] = self.estimator_._score_rows(inner)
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


def prepend(transformer: Any, detector: Detector) -> Any:
    """The pipeline ``transformer * detector``, or NotImplemented."""
    if isinstance(transformer, TransformerPipeline):
        head = list(transformer.steps)
    elif isinstance(transformer, BaseTransformer | tuple):
        head = [transformer]
    elif is_sklearn_transformer(transformer):
        head = [TabularToSeriesAdaptor(transformer)]
    else:
        return NotImplemented
    tail = detector.steps if isinstance(detector, DetectorPipeline) else [detector]
    return DetectorPipeline([*head, *tail])


def _as_table(data: Observations) -> pd.DataFrame:
    return pd.DataFrame(data.values, index=data.stamps, columns=data.columns)
