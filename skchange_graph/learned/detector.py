"""The changes that a user would mark."""

from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesClassifier

from skchange_graph._input import parameters
from skchange_graph._input.series import Observations
from skchange_graph._typing import FloatArray, Seed
from skchange_graph._warning import warn
from skchange_graph.base.bridge import unchanged_on_failure
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.base.parallel import map_series
from skchange_graph.base.supervised import Example, SupervisedDetector
from skchange_graph.exceptions import FewLabelsWarning
from skchange_graph.learned import training
from skchange_graph.learned.assessment import assess, warn_if_marks_lag, why_nothing_is_taught
from skchange_graph.learned.candidates import Candidates, Findings, propose
from skchange_graph.learned.description import describe
from skchange_graph.learned.proposers import can_predict, checked_proposers, named_entries
from skchange_graph.learned.rule import Rule
from skchange_graph.learned.training import Lesson


class LearnedChangeDetector(SupervisedDetector, ChangePointDetector):
    """Learn from a few labelled series which changes are meant, and find those in others.

    Detectors propose many more changes than anyone would mark. Features without units describe
    each, and a classifier learns which ones the labels mean. Its chances are averaged with the
    vote of the first detector, the *baseline*, whose weight falls as labels are added. They are
    then calibrated and cut, on series that the classifier has not seen.

    Beside ``position`` and ``label``, the report has these columns.

    - ``kind``, ``size`` and ``column``: as the proposing detector describes the change. One that no
      detector describes is a "jump" by the difference of the medians on its two sides.
    - ``low_position`` and ``high_position``: a 90% interval, ends included.
    - ``probability``: that the user would mark a change within ``margin`` rows of it.

    ``transform_scores`` gives that probability wherever a change could be reported, below the
    threshold too, and 0 at other rows.

    Parameters
    ----------
    detectors : detector or list, optional
        What proposes the changes: detectors of this package, pipelines, or others whose
        ``predict`` gives positions. Each is fitted anew on each series. The entry "scan" adds the
        largest steps at every width, significant or not. The default is
        ``[TrendChangeDetector(changes="all", kinds="all"), "scan"]``.
        The baseline is the first one's changes or, if they have a ``salience``, the major ones.
        A search names the parameters of an entry ``ClassName__parameter`` or, if the entry is a
        pair ``(name, detector)``, ``name__parameter``.
    classifier : scikit-learn classifier, optional
        What picks among them. The default is ``ExtraTreesClassifier()``.
    margin : int, default=5
        How many rows a change may lie from its mark. It is also about how close two changes may
        be. A region needs no margin, and gets none.
    threshold : float, optional
        The least probability to report. Raise it for precision, and lower it for recall;
        ``tradeoff_`` shows what each gives. By default it is chosen for the best F1.
    random_state : int, Generator or None, default=0
        Seeds the default classifier.
    n_jobs : int, optional
        The number of workers for the series of a panel, as in joblib.
    progress : bool, default=True
        Whether long work shows a progress bar.

    Attributes
    ----------
    cv_score_ : float
        The F1, as ``score`` gives it, of the labelled series, each judged by a classifier that has
        not seen it. Series under one outermost key of a hierarchy are held out together.
    baseline_score_ : float
        The F1 of the baseline on the same series. By default that is ``TrendChangeDetector()``.
    unproposed_share_ : float
        The share of the marks that had no candidate, and so could not be found.
    tradeoff_ : DataFrame
        The held-out ``precision``, ``recall`` and ``f1`` at each ``threshold`` from 0.1 to 0.9.
    threshold_ : float
        The threshold in use. It may be assigned, to move it without fitting again.
    baseline_weight_ : float
        The weight of the baseline's vote, from 1 without labels towards 0 with many.
    calibration_ : tuple of float
        The intercept and slope by which the log odds of the averaged chances are corrected.
    classifier_ : classifier or None
        The fitted classifier; None if the labels could teach nothing.
    detectors_ : list
        Unfitted copies of the proposers.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if all are strings.

    Warns
    -----
    FewLabelsWarning
        If there are no labels, they are all of one class, or none is near a candidate. The
        detector then reports what the baseline does.

    See Also
    --------
    TrendChangeDetector : The default baseline, which needs no labels.
    skchange_graph.plotting.plot_labels : Draws labels against what is found.

    References
    ----------
    Geurts, P., Ernst, D. and Wehenkel, L. (2006). Extremely randomized trees.

    Lipton, Z. C., Elkan, C. and Naryanaswamy, B. (2014). Optimal thresholding of classifiers to
    maximize F1 measure.

    Examples
    --------
    Each series rises and falls again, but only the falls are marked.

    >>> import numpy as np
    >>> from skchange_graph import LearnedChangeDetector
    >>> rng = np.random.default_rng(0)
    >>> def pulse(rise, fall):
    ...     return rng.normal(size=100) + np.repeat([0, 6, 0], [rise, fall - rise, 100 - fall])
    >>> falls = rng.integers(50, 90, size=12)
    >>> X = [pulse(rng.integers(10, 40), fall) for fall in falls]
    >>> detector = LearnedChangeDetector().fit(X, [[fall] for fall in falls])
    >>> detector.predict(pulse(30, 60))["ilocs"].tolist()
    [60]
    """

    _tags: ClassVar[dict[str, Any]] = {
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }
    _report_columns = ChangePointDetector._report_columns | {
        "column": "object",
        "low_position": "int64",
        "high_position": "int64",
        "probability": "float64",
    }

    detectors_: list[Any]
    classifier_: Any
    baseline_weight_: float
    calibration_: tuple[float, float]
    threshold_: float

    def __init__(
        self,
        detectors: Any = None,
        classifier: Any = None,
        margin: int = 5,
        *,
        threshold: float | None = None,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.detectors = detectors
        self.classifier = classifier
        self.margin = margin
        self.threshold = threshold
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the parameters, and with ``deep`` those of the detectors and the classifier.

        Parameters
        ----------
        deep : bool, default=True
            Whether to add those of the components.

        Returns
        -------
        dict
            Values by name; a component's parameter is named ``component__parameter``.
        """
        params = super().get_params(deep)
        if not deep:
            return params
        for name, entry in named_entries(self.detectors):
            if hasattr(entry, "get_params") and not isinstance(entry, type) and name not in params:
                params[name] = entry
                params |= {f"{name}__{key}": value for key, value in entry.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, those of the components too, and forget what was fitted.

        Parameters
        ----------
        **params : dict
            Values by name. The name of an entry of ``detectors`` replaces that entry.

        Returns
        -------
        self
            The unfitted detector.
        """
        with unchanged_on_failure([self]):
            # The components come first, as the other names may be theirs.
            self.classifier = params.get("classifier", self.classifier)
            self.detectors = params.get("detectors", self.detectors)
            entries = named_entries(self.detectors)
            replaced = [(name, params.pop(name, entry)) for name, entry in entries]
            if any(new is not old for (_, new), (_, old) in zip(replaced, entries, strict=True)):
                self.detectors = replaced
                params["detectors"] = replaced
            self._check_components_named(params)
            return super().set_params(**params)

    def _check_components_named(self, params: dict[str, Any]) -> None:
        given = [name for name, value in self.get_params().items() if hasattr(value, "set_params")]
        for name in params:
            component, is_nested, _ = name.partition("__")
            if is_nested and component not in given:
                raise ValueError(
                    f"{name} is for {component!r}, but the components that have parameters are "
                    f"{given}. To search those of a default, pass it as detectors or classifier."
                )

    def _check_params(self) -> None:
        self._workers()
        self._proposers()
        parameters.check_integer("margin", self.margin, minimum=0)
        parameters.as_generator(self.random_state)
        if self.threshold is not None:
            parameters.check_probability("threshold", self.threshold)
        if self.classifier is not None and not can_predict(self.classifier):
            raise ValueError(
                f"classifier must be a scikit-learn classifier; got {self.classifier!r}."
            )

    def _proposers(self) -> list[Any]:
        return checked_proposers(self.detectors, self.get_param_names(), self.progress)

    def _classifier(self) -> Any:
        if self.classifier is not None:
            return clone(self.classifier)
        seed = parameters.as_generator(self.random_state).integers(2**32)
        return ExtraTreesClassifier(random_state=int(seed))

    def _learn_examples(self, examples: list[Example]) -> dict[str, Any]:
        proposers = self._proposers()
        candidates = map_series(
            partial(propose, proposers=proposers, margin=self.margin),
            {example.key: example.data for example in examples},
            **self._workers(),
        )
        lessons = [
            Lesson(example.key, proposed, example.opinions)
            for example, proposed in zip(examples, candidates, strict=True)
        ]
        warn_if_marks_lag(lessons, self.margin)
        cases = training.judged_cases(lessons, self.margin)
        if reason := why_nothing_is_taught(lessons, cases):
            warn(
                f"LearnedChangeDetector can learn nothing, and reports what its first detector "
                f"does. {reason}",
                FewLabelsWarning,
            )
            rule = Rule()
            held_out = [rule.findings(proposed, self.margin) for proposed in candidates]
        else:
            rule, held_out = training.train(lessons, cases, self._classifier(), self.margin)
        threshold = rule.threshold if self.threshold is None else self.threshold
        return {
            "detectors_": proposers,
            "classifier_": rule.classifier,
            "baseline_weight_": rule.baseline_weight,
            "calibration_": rule.calibration,
            "threshold_": threshold,
            **assess(lessons, held_out, threshold, self.margin),
        }

    def _all_findings(self, data: Observations) -> tuple[Findings, Candidates]:
        candidates = propose(data, self.detectors_, self.margin)
        rule = Rule(self.classifier_, self.baseline_weight_, self.calibration_)
        return rule.findings(candidates, self.margin), candidates

    def _detect(self, data: Observations) -> pd.DataFrame:
        threshold = parameters.check_probability("threshold_", self.threshold_)
        findings, candidates = self._all_findings(data)
        positions, chances = findings.above(threshold)
        rows = describe(data, positions, candidates.reports, self.margin)
        for row, chance in zip(rows, chances, strict=True):
            row["probability"] = chance
        return self._findings(rows)

    def _score_rows(self, data: Observations) -> FloatArray:
        findings, _ = self._all_findings(data)
        scores = np.zeros(len(data))
        scores[findings.positions] = findings.chances
        return scores

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Give the parameter sets for sktime's checks.

        Parameters
        ----------
        parameter_set : str, default="default"
            Ignored.

        Returns
        -------
        list of dict
            The arguments of each instance to check.
        """
        from sklearn.linear_model import LogisticRegression

        from skchange_graph import KalmanLLRDetector

        return [
            {},
            {"detectors": [KalmanLLRDetector(), "scan"], "classifier": LogisticRegression()},
        ]
