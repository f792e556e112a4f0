"""Detection of changes in a multivariate distribution, by a neighbour graph or by matchings."""

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from skchange_graph._input import parameters
from skchange_graph._input.series import Observations
from skchange_graph._stats.resampling import MAX_RESAMPLES
from skchange_graph._stats.serial_correlation import DEPENDENCE, serial_correlation
from skchange_graph._typing import Alternative, Dependence, FloatArray, IntArray, Seed
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.matching.distances import (
    DIRECTIONS,
    MIN_ROWS,
    Metric,
    complete_rows,
    read_precomputed,
    scaled,
    warn_if_inexact,
)
from skchange_graph.matching.ensemble import MAX_SIZE, SOLVERS, Solver
from skchange_graph.matching.neighbour_graph.settings import GRAPH_TEST
from skchange_graph.matching.neighbour_graph.whitening import (
    Whitening,
    first_whitening,
    revise_whitening,
)
from skchange_graph.matching.segmentation.description import describe
from skchange_graph.matching.segmentation.ensemble_search import MATCHING_TESTS, EnsembleSearch
from skchange_graph.matching.segmentation.graph_search import GraphSearch
from skchange_graph.matching.segmentation.position import Change

Test = Literal["auto", "graph", "espm", "sam", "spm"]

_CATEGORICAL = ("dice", "hamming", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule")
_MATCHING_DEFAULTS = {"metric": "euclidean", "scale": True, "n_matchings": None, "solver": "exact"}
_BYTES_PER_VALUE = 60


class MNBMChangeDetector(ChangePointDetector):
    """Find changes of location, spread, dependence or shape, by default with a neighbour graph.

    The default computes no matching. For the minimum non-bipartite matchings (MNBM) of Ruth and
    Koyak (2011), pass ``test="espm"``, ``"sam"`` or ``"spm"``. The report's ``test``, as a column
    and in ``attrs``, says which ran.

    The null hypothesis is that all rows have one distribution. If they do not, rows that are alike
    lie close in time, so a graph that joins such rows has few edges across the change. The default
    test ranks each column, and takes the largest of several standardised statistics: the weighted
    edge count of a nearest-neighbour graph, the sum of pair maxima of ESPM, and CUSUMs of the
    ranks, their squares and their products. One permutation gives the p-value of that maximum. The
    series is split at each change, and the parts are tested at their share of ``alpha``.

    ``report`` gives each change's ``pvalue``, which allows for the search, and a 90% interval from
    ``low_position`` to ``high_position``. Its ``kind`` is "location", "spread", "dependence" or,
    if none of these stands out, "distribution". ``columns`` names up to three that show it most.
    ``size`` is the Kolmogorov-Smirnov distance, from 0 to 1, between the neighbouring regimes in
    the first of them or, for dependence, in the product of the ranks of the first two.

    Parameters
    ----------
    test : {"auto", "graph", "espm", "sam", "spm"}, default="auto"
        "graph" is the test described above. The last three are those of Ruth and Koyak (2011), on
        minimum non-bipartite matchings (MNBM). "auto" is "graph", or "espm" if ``metric``,
        ``scale``, ``n_matchings`` or ``solver`` is set, as only matchings have those options.
    metric : str or callable, default="euclidean"
        The distance that the matchings minimise: any metric of ``scipy.spatial.distance.pdist``, a
        function of two rows, "rank", "smoothed_mahalanobis", or "precomputed" if ``X`` is a square
        matrix of distances.
    alpha : float, default=0.05
        The chance of any false detection in a series.
    alternative : {"two-sided", "increasing", "decreasing"}, default="two-sided"
        A one-sided alternative reports only rises, or only falls, of location. The graph test then
        has more power against them.
    dependence : {"auto", "independent"}, default="auto"
        If the rows are autocorrelated, "auto" whitens each column by an autoregression,
        and permutes blocks that outlast what is left. The matching tests whiten or, from a
        coefficient of 0.5, take block means. The report's ``dependence``, as a column and in
        ``attrs``, says what ran. Precomputed or categorical distances are taken as independent.
    scale : bool, default=True
        Whether the matching tests divide each column by its interquartile range first.
    n_matchings : int, optional
        Truncates the ensembles of ESPM.
    n_resamples : int, default=999
        The least number of permutations behind a detection; short stretches, tested at a lower
        significance level, get more, unless a tail bound settles them. Drawing stops as soon as a
        stretch cannot be rejected.
    max_blocks : int, default=200
        A longer stretch is permuted in at most this many blocks of rows. The graph test still
        looks at single rows, while the matching tests match the blocks' means. Precomputed
        distances are always used whole.
    max_size : int, default=50_000_000
        The most values, rows times columns, accepted. Each takes about 60 bytes.
    solver : {"exact", "networkx"}, default="exact"
        Both find optimal matchings; "networkx" is far slower.
    random_state : int, Generator or None, default=0
        Breaks ties, and draws the permutations.
    n_jobs : int, optional
        The number of workers for the series of a panel, or of threads for the permutations of one
        series; -1 uses all cores. It does not change the result.
    progress : bool, default=True
        Whether long work shows a progress bar on a terminal or in a notebook.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if they are all text.
    estimators_ : dict
        After fitting a panel, the detector of each series.

    See Also
    --------
    espm_test : One test of a whole sequence, without a search for positions.
    WindowFeatures : Lets this detector see changes of waveform.
    TrendChangeDetector : Jumps and changes of slope in a series that trends.

    References
    ----------
    Ruth, D. M. and Koyak, R. A. (2011). Nonparametric tests for homogeneity based on non-bipartite
    matching. Journal of the American Statistical Association 106(496).

    Chen, H., Chen, X. and Su, Y. (2018). A weighted edge-count two-sample test for multivariate and
    object data. Journal of the American Statistical Association 113(523).

    Londschien, M., Buhlmann, P. and Kovacs, S. (2023). Random forests for change point detection.
    Journal of Machine Learning Research 24(216).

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
        "low_position": "int64",
        "high_position": "int64",
        "test": "str",
    }
    _min_rows = MIN_ROWS

    def __init__(
        self,
        *,
        test: Test = "auto",
        metric: Metric = "euclidean",
        alpha: float = 0.05,
        alternative: Alternative = "two-sided",
        dependence: Dependence = "auto",
        scale: bool = True,
        n_matchings: int | None = None,
        n_resamples: int = 999,
        max_blocks: int = 200,
        max_size: int = 50_000_000,
        solver: Solver = "exact",
        random_state: Seed = 0,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.test = test
        self.metric = metric
        self.alpha = alpha
        self.alternative = alternative
        self.dependence = dependence
        self.scale = scale
        self.n_matchings = n_matchings
        self.n_resamples = n_resamples
        self.max_blocks = max_blocks
        self.max_size = max_size
        self.solver = solver
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def _check_params(self) -> None:
        parameters.check_choice("test", self.test, get_args(Test))
        parameters.check_choice("solver", self.solver, SOLVERS)
        parameters.check_probability("alpha", self.alpha)
        parameters.check_choice("alternative", self.alternative, DIRECTIONS)
        parameters.check_choice("dependence", self.dependence, DEPENDENCE)
        parameters.check_flag("scale", self.scale)
        parameters.check_integer("n_resamples", self.n_resamples, minimum=1)
        parameters.check_integer("max_blocks", self.max_blocks, 2 * MIN_ROWS, MAX_SIZE)
        parameters.check_integer("max_size", self.max_size, minimum=1)
        parameters.as_generator(self.random_state)
        if self.test not in ("sam", "spm"):  # those two need no permutations
            parameters.check_resolution(max(self.n_resamples, MAX_RESAMPLES), self.alpha)
        if self.n_matchings is not None:
            parameters.check_integer("n_matchings", self.n_matchings, minimum=1)
        name = self._matching_option()
        if self.test == "graph" and name:
            raise ValueError(
                f"{name}={getattr(self, name)!r} is an option of the matching tests, which "
                "test='graph' would ignore. Leave it out, or use test='espm'."
            )
        if self.alternative != "two-sided" and self.metric == "precomputed":
            raise ValueError(
                f"alternative={self.alternative!r} needs the values, as distances have no "
                "direction. Pass the rows instead of metric='precomputed'."
            )

    def _matching_option(self) -> str | None:
        """The first option that is set and that only the matching tests have."""
        for name, default in _MATCHING_DEFAULTS.items():
            if getattr(self, name) != default:
                return name
        return None

    def _chosen_test(self) -> str:
        if self.test != "auto":
            return self.test
        return "espm" if self._matching_option() else "graph"

    def _detect(self, data: Observations) -> pd.DataFrame:
        gigabytes = _BYTES_PER_VALUE * data.values.size / 1e9
        parameters.check_size(
            "X",
            data.values.size,
            self.max_size,
            estimate=f"the search would take about {gigabytes:.2g} GB",
            remedy="analyse it in parts",
        )
        warn_if_inexact(self.metric)
        if self.metric == "precomputed":
            points = read_precomputed(data.values, MAX_SIZE)
            rows = np.arange(len(data))
        else:
            points, rows = complete_rows(data.values)
        test = self._chosen_test()
        if (points == points[0]).all():
            return self._findings([], dependence="independent", test=test)
        if test == "graph":
            changes, correction = self._by_graph(points)
        elif self.metric == "precomputed":
            changes = self._match(points, least_width=1)
            correction = "independent"
        else:
            changes, correction = self._by_matchings(data.values[rows])
        what_ran = {"dependence": correction, "test": test}
        findings = self._described(changes, points, rows, data.columns)
        return self._findings([finding | what_ran for finding in findings], **what_ran)

    def _described(
        self, changes: list[Change], points: FloatArray, rows: IntArray, names: pd.Index
    ) -> list[dict[str, Any]]:
        """The report's rows, for the changes in the direction sought.

        The changes count ``points``, whose positions in the series are ``rows``.
        """
        direction = DIRECTIONS[self.alternative]
        edges = [0, *(change.position.row for change in changes), len(points)]
        findings = []
        for (position, pvalue), start, stop in zip(changes, edges[:-2], edges[2:], strict=True):
            finding = {
                "position": rows[position.row],
                "kind": "distribution",
                "pvalue": pvalue,
                "low_position": rows[position.low - 1] + 1,  # it may have come in a gap
                "high_position": rows[position.high],
            }
            if self.metric != "precomputed":
                description = describe(points[start : position.row], points[position.row : stop])
                if direction and description.sign != direction:
                    continue
                finding["kind"] = description.kind
                finding["size"] = description.size
                finding["columns"] = tuple(names[description.columns])
            findings.append(finding)
        return findings

    def _by_graph(self, points: FloatArray) -> tuple[list[Change], str]:
        """The changes, and the name of the correction for serial correlation."""
        rng = parameters.as_generator(self.random_state)

        def search(whitening: Whitening) -> list[Change]:
            return GraphSearch(
                points=whitening.innovations(points),
                whitening=whitening,
                alpha=self.alpha,
                max_blocks=self.max_blocks,
                n_resamples=self.n_resamples,
                direction=DIRECTIONS[self.alternative],
                rng=rng,
                **self._workers(),
            ).changes()

        if self.dependence == "independent":
            return search(Whitening.none(points.shape[1])), "independent"
        first = first_whitening(points)
        changes = search(first)
        if not changes:
            return [], first.name
        revised = revise_whitening(points, first, [change.position.row for change in changes])
        if revised is not first:
            changes = search(revised)
        return changes, revised.name

    def _by_matchings(self, values: FloatArray) -> tuple[list[Change], str]:
        """The same by a test of Ruth and Koyak, on rows that may have gaps."""
        values, least_width, correction = self._decorrelated(values)
        points, _ = complete_rows(values)
        if self.scale:
            points = scaled(points, self.metric)
        return self._match(points, least_width), correction

    def _match(self, points: FloatArray, least_width: int) -> list[Change]:
        return EnsembleSearch(
            points=points,
            test=MATCHING_TESTS[self._chosen_test()],
            alpha=self.alpha,
            metric=self.metric,
            n_matchings=self.n_matchings,
            n_resamples=self.n_resamples,
            max_blocks=self.max_blocks,
            least_width=least_width,
            solver=self.solver,
            rng=parameters.as_generator(self.random_state),
            **self._workers(),
        ).changes()

    def _decorrelated(self, values: FloatArray) -> tuple[FloatArray, int, str]:
        """The values to match, the least number of rows in a block, and the correction's name."""
        if self.dependence == "independent" or self.metric in _CATEGORICAL:
            return values, 1, "independent"
        # Without times no slope is fitted: a smooth drift counts as correlation, not as changes.
        noise = serial_correlation(values, np.zeros(len(values)))
        if not noise.ar1_coef.any():
            return values, 1, "independent"
        strongest = noise.ar1_coef.max()
        width = min(noise.block_rows(), len(values) // GRAPH_TEST.fewest_blocks)
        if strongest < GRAPH_TEST.strong_ar1_coef or width < 2:
            return noise.whiten(values), 1, "whitened"
        return values, width, f"blocks of {width}"

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"test": "sam", "metric": "rank", "alpha": 0.5}]
