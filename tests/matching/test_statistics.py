from itertools import permutations

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.distance import cdist, pdist
from scipy.stats import norm

from skchange_graph import ApproximationWarning, cross_match_test, espm_test, sam_test, spm_test
from skchange_graph.datasets import load_breast_cancer_mortality
from skchange_graph.exceptions import SuspectInputWarning
from skchange_graph.matching import espm, nulls

MORTALITY = load_breast_cancer_mortality()
FIGURE_1 = [
    (2, 3),
    (4, 5),
    (6, 7),
    (1, 9),
    (8, 10),
    (12, 13),
    (11, 15),
    (14, 18),
    (16, 19),
    (17, 20),
]


def points_matched_as(pairs, n):
    points = np.full(n, -1000.0)
    points[np.array(pairs) - 1] = 10 * np.arange(len(pairs))[:, None]
    return points


def test_rosenbaums_example():
    x1 = [0.47, 0.39, 0.47, 0.78, 1, 1, 0.54, 1, 0.38, 1, 0.27, 0.63, 0.22, 0, -1, -0.42, -1, -1]
    x2 = np.array([3, 11, 16, -10, -5, 16, 12, 40, 4, 71, 1, 21, -18, -8, -35, 26, -60, -100]) / 100
    X = np.column_stack([x1, x2])
    ranked, plain = cross_match_test(X[:9], X[9:], metric="rank"), cross_match_test(X[:9], X[9:])
    assert (ranked.statistic, ranked.pvalue) == (1, approx(1260 / 48620))
    assert (plain.statistic, plain.pvalue) == (3, approx(0.302, abs=5e-4))
    assert cross_match_test(cdist(X[:9], X), cdist(X[9:], X), metric="precomputed").statistic == 3


def test_cross_match_sums_to_one_at_any_size():
    assert nulls.cross_match_cdf(40_000, 40_000, 50_000) == approx(1)
    # That value is clipped at 1; half of the mass lies below the mean of 24,000.
    assert nulls.cross_match_cdf(24_000, 40_000, 50_000) == approx(0.5, abs=0.01)


def test_the_papers_first_example():
    x = points_matched_as(FIGURE_1, 20)
    assert (spm_test(x).statistic, spm_test(x).pvalue) == (119, approx(0.00058269, abs=1e-8))
    assert spm_test(x, method="normal").pvalue == approx(0.0008, abs=5e-5)
    sam = sam_test(x)
    assert (sam.statistic, sam.level) == (1, approx(0.0460, abs=5e-5))
    splits = np.array([3, 5, 7, 9, 10, 13, 15, 18, 19])
    assert sam.critical_values[splits - 2].tolist() == [1, 2, 3, 3, 4, 6, 7, 9, 9]


def test_spm_null():
    exact = [nulls.spm_cdf(t, 20, "exact") for t in (128, 129)]
    assert exact == approx([0.04269553, 0.05840770], abs=1e-8)
    t = 1220 - 60
    errors = [
        nulls.spm_cdf(t, 60, m) - nulls.spm_cdf(t, 60, "exact") for m in ("edgeworth", "normal")
    ]
    assert abs(errors[0]) < abs(errors[1]) / 2


def test_sam_levels():
    tails = nulls._sam_tails(100)
    levels = [nulls._sam_level(tails, common, 2, 99) for common in (0.0046, 0.0005)]
    assert levels == approx([0.047696, 0.006064], abs=1e-6)


@pytest.mark.parametrize("test", [sam_test, spm_test])
@pytest.mark.parametrize("n", [7, 8])
def test_pvalues_are_exact_over_all_matchings(test, n):
    orders = np.array(list(permutations(range(1, n + 1))))[:, : n // 2 * 2].reshape(-1, n // 2, 2)
    canonical = (orders[..., 0] < orders[..., 1]).all(1) & (np.diff(orders[..., 0]) > 0).all(1)
    pvalues = np.array([test(points_matched_as(pairs, n)).pvalue for pairs in orders[canonical]])
    assert pvalues == approx([np.mean(pvalues <= p + 1e-12) for p in pvalues])


def test_breast_cancer_table():
    r = espm_test(MORTALITY, n_resamples=19_999)
    path = [0.069, 0.620, 0.896, 0.896, 1.034, 1.171, 1.413, 1.723, 2.033, 2.205]
    assert r.path == approx(path, abs=6e-4)
    assert r.pvalue == approx(0.0023, abs=0.0012)
    assert espm_test(MORTALITY).pvalue <= 0.01
    assert espm_test(MORTALITY, method="table").pvalue == 0.01
    assert spm_test(MORTALITY).statistic == 138
    assert espm_test(MORTALITY, metric="mahalanobis").path[-1] == approx(1.447, abs=6e-4)
    with pytest.warns(ApproximationWarning):
        assert espm_test(MORTALITY, metric="smoothed_mahalanobis").pvalue < 0.05


@pytest.mark.parametrize("test", [sam_test, spm_test, espm_test])
def test_a_metric_that_sees_the_order_gives_only_a_nominal_pvalue(test):
    with pytest.warns(ApproximationWarning, match="time order"):
        result = test(MORTALITY, metric="smoothed_mahalanobis")
    assert result.method == f"nominal {test(MORTALITY).method}"


def test_the_bridge_has_the_papers_critical_values():
    assert [espm._bridge_pvalue(b, 0.5) for b in (1.133, 1.438)] == approx([0.05, 0.01], abs=1e-4)


def test_every_way_to_give_a_metric():
    expected = espm_test(MORTALITY).path
    assert espm_test(pdist(MORTALITY), metric="precomputed").path == approx(expected)
    assert espm_test(MORTALITY, metric=lambda a, b: np.hypot(*(a - b))).path == approx(expected)
    with pytest.raises(ValueError, match="metric='nope' failed"):
        espm_test(MORTALITY, metric="nope")


def test_a_constant_column_changes_nothing():
    for metric in ("mahalanobis", "rank"):
        wider = espm_test(MORTALITY.assign(constant=3.0), metric=metric)
        assert wider.path[0] == approx(espm_test(MORTALITY, metric=metric).path[0])


@pytest.mark.parametrize("test", [sam_test, spm_test, espm_test])
def test_level_with_heavy_ties_and_odd_n(test):
    rng = np.random.default_rng(0)
    pvalues = [test(rng.integers(3, size=21), random_state=rng).pvalue for _ in range(600)]
    assert 0.01 < np.mean(np.less_equal(pvalues, 0.05)) < 0.075


def test_a_constant_series_has_no_change():
    for n in (4, 5, 14, 17, 37, 70):
        x = np.full(n, 0.1)
        results = [sam_test(x), spm_test(x), espm_test(x), cross_match_test(x, x[:3])]
        assert [result.pvalue for result in results] == approx([1] * 4)


@pytest.mark.parametrize(("test", "n"), [(espm_test, 14), (sam_test, 37), (spm_test, 70)])
def test_level_on_mostly_dry_days_with_the_default_seed(test, n):
    rng = np.random.default_rng(0)
    rain = np.append([1.0, 2.5], np.zeros(n - 2))
    assert np.mean([test(rng.permutation(rain)).pvalue <= 0.05 for _ in range(300)]) < 0.1


def test_cross_match_compares_like_columns():
    X, Y = (MORTALITY.iloc[start::2] + np.array([0, 50]) for start in (0, 1))
    expected = cross_match_test(X.to_numpy(), Y.to_numpy()).statistic
    assert cross_match_test(X, Y.iloc[:, ::-1]).statistic == expected > 0
    with pytest.raises(ValueError, match="Column 0 is observed in only one"):
        cross_match_test(X, Y.assign(Philadelphia=np.nan))


def test_remote_values_do_not_silently_erase_a_change():
    x = np.random.default_rng(0).normal(size=60) + 3 * (np.arange(60) >= 30)
    with pytest.warns(SuspectInputWarning, match="holds 1000000000"):
        assert espm_test(np.where(np.arange(60) % 3, x, 1e9)).pvalue < 0.01
    with pytest.warns(ApproximationWarning, match="missing-value code"):
        espm_test(np.append(x, 1.2345678e20))


def test_the_edgeworth_term_has_the_exact_skewness():
    sums = np.arange(930, 1366)  # all that 60 points can give
    chances = np.diff([nulls.spm_cdf(t, 60, "exact") for t in (929, *sums)])
    mean, deviation = nulls.spm_moments(60)
    assert (chances @ sums, chances @ (sums - mean) ** 2) == approx((mean, deviation**2))
    skewness = chances @ ((sums - mean) / deviation) ** 3
    z = (1140.5 - mean) / deviation
    expected = norm.cdf(z) - skewness / 6 * (z**2 - 1) * norm.pdf(z)
    assert nulls.spm_cdf(1140, 60, "edgeworth") == approx(expected)


def test_spm_is_exact_up_to_a_hundred_rows_and_refuses_past_three_hundred():
    x = np.random.default_rng(0).normal(size=301)
    assert [spm_test(x[:n]).method for n in (100, 101)] == ["exact", "edgeworth"]
    with pytest.raises(ValueError, match="takes 300 rows; got 301"):
        spm_test(x, method="exact")


def test_sam_at_one_split_is_the_cross_match_test():
    x = points_matched_as(FIGURE_1, 20)
    sam = sam_test(x, k0=10, k1=10, alpha=0.2)
    assert sam.pvalue == approx(cross_match_test(x[:10], x[10:]).pvalue)
    # Five pairs lie among the first ten. P(M >= 4) = 12,852 / 184,756, and P(M >= 3) is over 0.5.
    assert (sam.critical_values.tolist(), sam.statistic) == ([3], 2)
    assert sam.level == approx(12_852 / 184_756)


@pytest.mark.parametrize(("peak", "level"), [(1.14, 1), (1.15, 0.05), (1.69, 0.05), (1.71, 0.01)])
def test_the_table_is_interpolated(peak, level):
    """Halfway between 20 and 40 rows of two columns, the critical values are 1.145 and 1.70."""
    assert espm._table_pvalue(peak, 30, 2) == level


@pytest.mark.parametrize(
    ("n", "n_matchings", "horizon"), [(20, 4, 4 / 19), (19, 4, 4 / 19), (20, None, 0.5)]
)
def test_the_bridge_runs_as_far_as_the_ensemble(n, n_matchings, horizon):
    result = espm_test(MORTALITY[:n], method="bridge", n_matchings=n_matchings)
    b, deviation = result.statistic, np.sqrt(horizon * (1 - horizon))
    expected = norm.sf(b / deviation) + np.exp(-2 * b**2) * norm.cdf(
        b * (2 * horizon - 1) / deviation
    )
    assert result.pvalue == approx(expected)


def test_espm_without_resamples_and_beyond_the_table():
    assert np.isnan(espm_test(MORTALITY, n_resamples=0).pvalue)
    for X, options in ((MORTALITY[:19], {}), (MORTALITY, {"n_matchings": 3})):
        with pytest.raises(ValueError, match="whole ensemble of 20"):
            espm_test(X, method="table", **options)
