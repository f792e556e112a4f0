"""The numbers that decide the answers of the graph test.

"Chosen" means set by judgement and not fitted. The scores named are those of
docs/validation/matching.md.
"""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Handicap:
    """What a statistic must gain over the others to count, in null standard deviations.

    There is one for each summary over time. Infinity, the default, leaves that summary out.
    """

    best_split: float = inf
    best_interval: float = inf
    pair_maxima: float = inf

    @property
    def by_summary(self) -> tuple[float, float, float]:
        """In the order of ``scan.summaries``."""
        return self.best_split, self.best_interval, self.pair_maxima


@dataclass(frozen=True)
class GraphTestSettings:
    """The graph, the statistics, their p-value, and the whitening that comes before them."""

    # The graph.
    neighbour_exponent: float = 0.65  # k = n^0.65, as Zhou and Chen (2023) advise
    most_neighbours: int = 30  # chosen, for speed
    n_distances: int = 2048**2  # computed for one graph; chosen, for speed
    least_group: int = 128  # rows among which neighbours are sought; chosen, four times k
    most_graph_rows: int = 65_536  # a longer stretch gives a regular sample; chosen, for speed
    jitter: float = 0.01  # breaks ties among rank scores, which span 3.5; chosen, as small

    # The features, and the intervals over which they are scanned.
    most_pairs: int = 120  # all the pairs of 16 columns; chosen, for speed
    small_variance: float = 0.5  # a feature with less is not scaled up to 1; chosen
    ridge: float = 0.005  # keeps nearly collinear means from being blown up; chosen
    shortest_side: int = 5  # rows; chosen, as shorter sides fill the tail of the null
    shortest_interval: int = 4  # blocks; chosen
    uneven_level: float = 1e-4  # of the test that blocks differ more than their rows do; chosen

    # The handicaps share the significance level out, most of it to the mean. They were tuned on
    # the weak_shifts of matching_level. Any values keep the level.
    all_means: Handicap = Handicap(1.0, 2.0, 0.0)
    one_mean: Handicap = Handicap(0.9, 2.0)
    common_mean: Handicap = Handicap(1.3, 2.0, 0.9)
    all_whitened_means: Handicap = Handicap(0.7, 1.8, 0.2)
    all_spreads: Handicap = Handicap(1.2, 2.0)
    one_spread: Handicap = Handicap(1.1, 2.0)
    all_correlations: Handicap = Handicap(1.2, 2.0)
    one_correlation: Handicap = Handicap(1.3, 2.0)
    common_spread_or_correlation: Handicap = Handicap(1.1, 1.8)
    graph: Handicap = Handicap(1.2, 2.2)
    # Added under a one-sided alternative. A plain change of another kind is still split off, as it
    # could hide those that are sought. Chosen.
    not_sought: float = 2.0

    # The p-value. All chosen, for speed: any values keep the level.
    pvalues_below_level: int = 3  # attainable ones; the cost of a short stretch is in proportion
    affordable_resamples: int = 1000  # if more are needed, the tail bound is tried first
    bound_share: float = 0.05  # of the significance level, which that bound then takes
    bound_tilts: tuple[float, ...] = (0.5, 1, 1.5, 2, 3, 5)  # times the best for Gaussian sums
    pilot_resamples: int = 64  # enough to tell which statistic saw a change that the bound settled

    # Whitening by an AR(1).
    least_rows: int = 12  # fewer cannot tell a change from autocorrelation; chosen
    sample_rows: int = 100_000  # enough to know a coefficient to 1 / sqrt(n) = 0.003
    sample_runs: int = 10  # of consecutive rows, spread over a longer series; chosen
    correlation_level: float = 0.025  # of each tail of each test; chosen: whitening costs little
    tested_lags: int = 3  # against which lag 1 is compared; chosen
    most_variogram_lags: int = 20  # chosen
    variogram_margin: float = 0.75  # times 1 / sqrt(n), above the variogram's estimate; chosen
    least_rank_variance: float = 0.99  # that of ten equally common values; rounded AR(1) needs it
    skewness_margin: float = 4.0  # two standard errors, squared; exponential AR(1) needs it
    fewest_blocks: int = 10  # with fewer, not even the plainest change could be significant
    strong_ar1_coef: float = 0.5  # stronger correlation is seldom as simple as an AR(1); chosen

    # The longer autoregression that competes with the changes found.
    most_lags: int = 26  # spans a year of months or a day of hours
    rows_per_lag: int = 10  # the usual rule of thumb for a regression


GRAPH_TEST = GraphTestSettings()
