"""The calibrated test and the corrections. The benchmarks repeat the simulations at length."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import rankdata

import skchange_graph as sg
from skchange_graph.kendall.kernels import long_memory
from skchange_graph.kendall.kernels.ar1_tail import averaged_tails
from tests.kendall import naive

COEFS = np.linspace(-0.975, 0.975, 40)
NILE = sg.datasets.load_nile()


def kernel_tail(y, t):
    return np.exp(-abs(averaged_tails(y[None].copy(), t, COEFS, np.zeros(80), np.zeros(80))[0]))


def rejections(rows, **options):
    return np.mean(sg.mann_kendall(rows, axis=1, **options).pvalue <= 0.05)


def test_the_nile():
    """The reference has a flat prior and exact Student tails, and gave p = 0.004."""
    ranks, t = rankdata(NILE), np.arange(100.0)
    assert naive.averaged_tail(ranks, t, np.outer(COEFS, np.ones(99)), 1) == approx(
        0.00236276, abs=1e-8
    )
    assert kernel_tail(ranks, t) == approx(0.00236276, rel=1e-3)
    assert sg.mann_kendall(NILE, correction="calibrated").pvalue == approx(0.004, abs=0.0015)
    line = sg.sens_slope(NILE, correction="calibrated")
    assert (line.low_slope, line.high_slope) == approx((-4.61, -1.07), abs=0.1)


def test_irregular_times_equal_the_dense_computation():
    gaps = np.random.default_rng(0).permutation(np.repeat([0.25, 0.75, 1, 3], [8, 8, 9, 4]))
    t, y = np.append(0, gaps.cumsum()), naive.ar1(0.5, 1, 30)[0] + np.arange(30) / 20
    in_time = np.sign(COEFS)[:, None] * abs(COEFS)[:, None] ** gaps
    expected = naive.averaged_tail(y, t, [*in_time, *np.outer(COEFS, np.ones(29))], 1)
    assert kernel_tail(y, t) == approx(expected, rel=5e-3)
    # Replicates are averaged, whatever their order.
    assert kernel_tail(np.repeat(y, 2) + np.tile([1, -1], 30), np.repeat(t, 2)) == approx(
        expected, rel=5e-3
    )


@pytest.mark.parametrize("n", [20, 30, 100])
@pytest.mark.parametrize("coef", [0, 0.5, 0.8])
def test_the_level_holds(n, coef):
    assert 0.02 < rejections(naive.ar1(coef, 4000, n), correction="calibrated") <= 0.06


def test_the_level_holds_with_gaps_and_skewed_values():
    rows = np.exp(naive.ar1(0.8, 3000, 40))
    np.put_along_axis(
        rows, np.random.default_rng(1).random(rows.shape).argsort()[:, :10], np.nan, 1
    )
    assert rejections(rows, correction="calibrated") <= 0.06


@pytest.mark.parametrize(("coef", "rise"), [(0, 1.5), (0.6, 3)])
def test_it_has_more_power_than_prewhitening(coef, rise):
    rows = naive.ar1(coef, 300, 30) + np.linspace(0, rise, 30)
    assert rejections(rows, correction="calibrated") > rejections(rows, correction="prewhiten")


def test_the_interval_covers_and_agrees_with_the_test():
    rows = naive.ar1(0.8, 300, 30) + 0.1 * np.arange(30)
    line = sg.sens_slope(rows, axis=1, correction="calibrated")
    assert np.mean((line.low_slope <= 0.1) & (line.high_slope >= 0.1)) >= 0.93
    trend = sg.mann_kendall(rows, axis=1, correction="calibrated").trend
    assert (trend == "increasing").tolist() == (line.low_slope >= 0).tolist()


def test_a_long_interval_is_that_of_least_squares_on_gaussian_noise():
    x = naive.ar1(0.6, 1, 2000)[0]
    line = sg.sens_slope(x, correction="calibrated")
    assert line.high_slope - line.low_slope == approx(
        2 * 1.96 * 2 * (12 / 2000**3) ** 0.5, rel=0.15
    )


@pytest.mark.parametrize("alternative", ["two-sided", "decreasing"])
def test_a_grid_equals_one_call_a_series(alternative):
    rows = naive.ar1(0.5, 60, 30).round(1)
    rows[::2, 7], rows[1] = np.nan, 4
    options = {"correction": "calibrated", "alternative": alternative}
    one_by_one = [sg.mann_kendall(x, **options) for x in rows]
    result = sg.mann_kendall(rows, axis=1, **options)
    for name in ("pvalue", "z", "direction_confidence"):
        assert getattr(result, name) == approx([getattr(each, name) for each in one_by_one])


@pytest.mark.parametrize("options", [{}, {"window": 15}])
def test_the_detector_is_seldom_fooled_by_a_short_record(options):
    detector = sg.MannKendallTrendDetector(**options).fit(np.zeros(30))
    assert np.mean([len(detector.predict(x)) > 0 for x in naive.ar1(0.8, 400, 30, seed=2)]) <= 0.1
    assert detector.report(np.arange(30)).attrs["dependence"] == "calibrated"
    assert detector.report(np.arange(30))["kind"].tolist() == ["increasing"]


def test_the_plain_test_says_when_its_residuals_are_autocorrelated():
    def notes(rows, **options):
        return np.mean(["autocorrelated" in str(sg.mann_kendall(x, **options)) for x in rows])

    assert notes(naive.ar1(0, 200, 40) + np.arange(40) / 20) <= 0.03
    assert notes(naive.ar1(0.8, 50, 40)) >= 0.8
    assert notes([np.arange(40) * 0.1, np.exp(np.arange(40))]) == 0
    assert notes([NILE], correction="prewhiten") == 0


@pytest.mark.parametrize("correction", ["yue_wang", "hamed_rao", "trend_free_prewhiten"])
def test_an_unreliable_correction_warns_once(correction):
    with pytest.warns(sg.ApproximationWarning, match="Use correction='calibrated'") as caught:
        sg.mann_kendall(naive.ar1(0.5, 3, 40).T, correction=correction)
    assert len(caught) == 1
    sg.mann_kendall(NILE, correction="yue_wang", lag=1)


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.85])
def test_the_long_memory_variance_equals_the_fourfold_sum(hurst):
    assert long_memory.exact_variance(hurst, 14) == approx(naive.long_memory_variance(hurst, 14))


def test_the_long_memory_variance_is_extrapolated_closely(monkeypatch):
    exact = long_memory.long_memory_variance(0.8, 150)
    monkeypatch.setattr(long_memory, "_LONGEST_EXACT", 60)
    assert long_memory.long_memory_variance(0.8, 150) == approx(exact, rel=0.02)


def test_work_that_would_run_away_is_refused():
    with pytest.raises(sg.TooLargeError, match=r"seconds.*raise max_seconds"):
        sg.mann_kendall(NILE, method="bootstrap", n_resamples=10**8)
    with pytest.raises(sg.TooLargeError, match="longer window"):
        sg.MannKendallTrendDetector(window=5, max_seconds=1e-6).fit_predict(NILE)
