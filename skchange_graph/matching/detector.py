"""Detection of changes in a multivariate distribution by minimum non-bipartite matching."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ks_2samp

from skchange_graph.base import parameters
from skchange_graph.base.dependence import DEPENDENCE, serial_correlation
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.base.input import Observations
from skchange_graph.base.typing import FloatArray, Seed
from skchange_graph.matching.distances import (
    MIN_ROWS,
    Metric,
    complete_rows,
    scaled,
    warn_if_inexact,
)
from skchange_graph.matching.ensemble import MAX_SIZE, SOLVERS, as_distances
from skchange_graph.matching.segmentation import MAX_RESAMPLES, Segmenter

_N_COLUMNS_REPORTED = 3
_WHITENED_BELOW = 0.5  # stronger memory is seldom as simple as AR(1), which blocks need not assume
_CATEGORICAL = ("dice", "hamming", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule")
_FEWEST_BLOCKS = 10  # with fewer, not even the plainest change could be significant


class MNBMChangeDetector(ChangePointDetector):
    """Find changes of any kind in the distribution of the observations.

    The report gives each change's ``pvalue``, which allows for the search, and up to three
    ``columns`` that moved most. Its ``size`` is the Kolmogorov-Smirnov distance, from 0 to 1,
    between the neighbouring regimes in the first of them.

    Parameters
    ----------
    test : {"espm", "sam", "spm"}, default="espm"
    metric : str or callable, default="euclidean"
        See :func:`espm_test`.
    alpha : float, default=0.05
    dependence : {"auto", "independent"}, default="auto"
        If the noise is significantly autocorrelated, "auto" whitens it or, from a coefficient of
        0.5, tests the means of blocks that outlast it. The report's ``dependence``, as a column and
        in ``attrs``, says which. Precomputed or categorical distances are taken as independent.
    scale : bool, default=True
        Whether to divide each column by its interquartile range first.
    n_matchings : int, optional
        Truncates the ensembles.
    n_resamples : int, default=999
        The least number of permutations; short stretches, tested at a lower level, get more.
    max_blocks : int, default=200
        A longer stretch is tested on the means of at most this many blocks of rows, and the change
        is then placed on single rows. Precomputed distances are always used whole.
    solver, random_state
        See :func:`espm_test`.
    n_jobs, progress
        See :class:`MannKendallTrendDetector`.

    Examples
    --------
    >>> from skchange_graph import MNBMChangeDetector
    >>> from skchange_graph.datasets import load_nile
    >>> MNBMChangeDetector().fit_predict(load_nile())["ilocs"].tolist()
    [28]
    """

    _tags = {"capability:random_state": True, "property:randomness": "derandomized"}
    _report_columns = ChangePointDetector._report_columns | {
        "pvalue": "float64",
        "columns": "object",
        "dependence": "str",
    }
    _min_rows = MIN_ROWS

    def __init__(
        self,
        *,
        test: str = "espm",
        metric: Metric = "euclidean",
        alpha: float = 0.05,
        dependence: str = "auto",
        scale: bool = True,
        n_matchings: int | None = None,
        n_resamples: int = 999,
        max_blocks: int = 200,
        solver: str = "exact",
        random_state: Seed = 0,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.test = test
        self.metric = metric
        self.alpha = alpha
        self.dependence = dependence
        self.scale = scale
        self.n_matchings = n_matchings
        self.n_resamples = n_resamples
        self.max_blocks = max_blocks
        self.solver = solver
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def _check_params(self) -> None:
        parameters.check_choice("test", self.test, ("espm", "sam", "spm"))
        parameters.check_choice("solver", self.solver, SOLVERS)
        parameters.check_probability("alpha", self.alpha)
        parameters.check_choice("dependence", self.dependence, DEPENDENCE)
        parameters.check_flag("scale", self.scale)
        parameters.check_integer("n_resamples", self.n_resamples, minimum=1)
        parameters.check_integer("max_blocks", self.max_blocks, 2 * MIN_ROWS, MAX_SIZE)
        parameters.as_generator(self.random_state)
        if self.test == "espm":
            parameters.check_resolution(max(self.n_resamples, MAX_RESAMPLES), self.alpha)
        if self.n_matchings is not None:
            parameters.check_integer("n_matchings", self.n_matchings, minimum=1)

    def _detect(self, data: Observations) -> pd.DataFrame:
        warn_if_inexact(self.metric)
        precomputed = self.metric == "precomputed"
        if precomputed:
            points, rows = as_distances(data.values, "X", MAX_SIZE), np.arange(len(data))
            tested, width, remedy = points, 1, "independent"
        else:
            points, rows = complete_rows(data.values)
            tested, width, remedy = self._decorrelated(data.values[rows])
            tested = complete_rows(tested)[0]
            if self.scale:
                tested = scaled(tested, self.metric)
        if not np.ptp(points, axis=0).any():
            return self._findings([], dependence=remedy)
        rng = parameters.as_generator(self.random_state)
        options = self.n_matchings, self.n_resamples, self.max_blocks, width, self.solver
        pvalues = Segmenter(tested, self.test, self.metric, *options, rng).changes(self.alpha)
        edges = [0, *sorted(pvalues), len(points)]
        findings = []
        for start, split, stop in zip(edges, edges[1:], edges[2:], strict=False):
            finding = {"position": rows[split], "kind": "distribution", "pvalue": pvalues[split]}
            finding["dependence"] = remedy
            if not precomputed:
                finding |= _what_moved(points[start:split], points[split:stop], data.columns)
            findings.append(finding)
        return self._findings(findings, dependence=remedy)

    def _decorrelated(self, values: FloatArray) -> tuple[FloatArray, int, str]:
        """The values to test, the least number of rows in a block, and the name of this remedy."""
        if self.dependence == "independent" or self.metric in _CATEGORICAL:
            return values, 1, "independent"
        # Without times no slope is fitted: a smooth drift counts as memory, not as many changes.
        noise = serial_correlation(values, np.zeros(len(values)))
        if not noise.memory.any():
            return values, 1, "independent"
        width = min(noise.block_rows(), len(values) // _FEWEST_BLOCKS)
        if noise.memory.max() < _WHITENED_BELOW or width < 2:
            return noise.whiten(values), 1, "whitened"
        return values, width, f"blocks of {width}"

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"test": "sam", "metric": "rank", "alpha": 0.5}]


def _what_moved(before: FloatArray, after: FloatArray, columns: pd.Index) -> dict[str, Any]:
    distances = ks_2samp(before, after, method="asymp").statistic
    most = np.argsort(-distances, kind="stable")[:_N_COLUMNS_REPORTED]
    most = most[distances[most] >= distances[most[0]] / 2]
    return {"size": distances[most[0]], "columns": tuple(columns[most])}
