"""The calibrated test and the corrections. The benchmarks repeat the simulations at length."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import rankdata

import skchange_graph as sg
from skchange_graph._stats.noise_models import NOISE, fit_lines
from skchange_graph.kendall.calibrated import CalibratedTest
from skchange_graph.kendall.kernels import long_memory
from skchange_graph.kendall.kernels.record import Record
from tests.kendall import naive

NILE = sg.datasets.load_nile()


def kernel_tail(x, t):
    return np.exp(-abs(CalibratedTest(Record(x, t)).fit(0.0, NOISE.models.log_prior)[0][0]))


def rejections(rows, **options):
    return np.mean(sg.mann_kendall(rows, axis=1, **options).pvalue <= 0.05)


def test_the_nile():
    """Its drop in 1899 is much like slow memory, so the trend is only just significant."""
    t = np.arange(100.0)
    expected = naive.averaged_tail(rankdata(NILE), t, *NOISE.models)
    assert kernel_tail(NILE.to_numpy(float), t) == approx(expected, rel=1e-3)
    assert sg.mann_kendall(NILE, correction="calibrated").trend == "decreasing"
    line = sg.sens_slope(NILE, correction="calibrated")
    assert line.low_slope < sg.sens_slope(NILE).low_slope < line.slope < line.high_slope < 0


def test_irregular_times_equal_the_dense_computation():
    gaps = np.random.default_rng(0).permutation(np.repeat([0.5, 0.75, 1, 3], [8, 8, 9, 4]))
    t = np.append(0, gaps.cumsum())
    y = naive.ar1(0.5, 1, 30)[0] + np.arange(30) / 20
    assert kernel_tail(y, t) == approx(naive.averaged_tail(rankdata(y), t, *NOISE.models), rel=5e-3)
    # Replicates, also a moment apart, are averaged, and their mean has less white noise.
    counts = 1 + 3 * (np.arange(30) % 3 == 0)
    x = np.repeat(y, counts) + naive.ar1(0, 1, counts.sum())[0]
    means = np.add.reduceat(rankdata(x), counts.cumsum() - counts) / counts
    expected = naive.averaged_tail(means, t, *NOISE.models, 1 / counts / np.mean(1 / counts))
    assert kernel_tail(x, np.repeat(t, counts) + np.arange(len(x)) / 1e6) == approx(
        expected, rel=5e-3
    )


def test_a_long_record_is_tested_on_the_means_of_blocks():
    x = naive.ar1(0.5, 1, 1026)[0] + np.arange(1026) / 4000
    means = rankdata(x).reshape(342, 3).mean(axis=1)
    few = np.flatnonzero(NOISE.models.coefs < 0.4)  # the others have no weight, and take time
    expected = naive.averaged_tail(means, np.arange(342.0), *(each[few] for each in NOISE.models))
    log_prior = np.where(NOISE.models.coefs < 0.4, NOISE.models.log_prior, -np.inf)
    statistics, lengths, _ = CalibratedTest(Record(x, np.arange(1026.0))).fit(0.0, log_prior)
    assert (np.exp(-abs(statistics[0])), lengths[0]) == (approx(expected, rel=1e-3), 342)


def test_the_seasons_means_count_as_they_do_in_the_dense_likelihood():
    t = np.arange(240.0)
    y = naive.ar1(0.5, 1, 240)[0].reshape(20, 12)
    y = (y - y.mean(axis=0)).ravel()
    design = np.column_stack([np.tile(np.eye(12), (20, 1)), t])
    coefs = np.array([0, 0.5, 0.8, 0.8])
    shares = np.array([0, 0, 0, 0.5])
    models = zip(coefs, shares, strict=True)
    dense = [naive.gls_slope(y, design, naive.noise_covariance(t, *m))[0] for m in models]
    found = fit_lines(y, t, np.ones(240), np.ones(240), 12.0, coefs, shares)[0]
    assert found - found[0] == approx(dense - dense[0], abs=0.4)  # without the term, 2 to 7 off


def test_the_prior_gives_each_kind_of_noise_its_weight():
    coefs, shares, log_prior = NOISE.models
    by_share = [np.exp(log_prior[shares == share]).sum() for share in (0, 0.25, 0.5, 0.75)]
    assert by_share == approx([1.3, 0.5 * 9 / 13, 0.5 * 3 / 13, 0.5 / 13])
    assert coefs[shares > 0].max() < 0.97 < coefs.max() < 1


@pytest.mark.parametrize("n", [20, 30, 100])
def test_the_level_holds_and_is_used_up_by_the_hardest_noise(n):
    rates = [rejections(naive.ar1(c, 4000, n), correction="calibrated") for c in (0, 0.5, 0.8)]
    assert 0.02 < max(rates) <= 0.06


@pytest.mark.parametrize(("n", "runs"), [(40, 4000), (120, 3000), (480, 400), (4800, 60)])
def test_slow_memory_beneath_white_noise_raises_few_alarms(n, runs):
    rows = naive.ar1(0.9, runs, n) + naive.ar1(0, runs, n, seed=1)
    assert rejections(rows, correction="calibrated") <= 0.1


def test_the_level_holds_with_gaps_and_skewed_values():
    rows = np.exp(naive.ar1(0.8, 3000, 40))
    np.put_along_axis(
        rows, np.random.default_rng(1).random(rows.shape).argsort()[:, :10], np.nan, 1
    )
    assert rejections(rows, correction="calibrated") <= 0.06


def test_it_has_more_power_than_prewhitening_in_a_hundred_autocorrelated_values():
    rows = naive.ar1(0.6, 300, 100) + np.linspace(0, 2, 100)
    assert rejections(rows, correction="calibrated") > rejections(rows, correction="prewhiten")


@pytest.mark.xfail(strict=True, reason="Thirty values cannot rule out slow memory under noise.")
@pytest.mark.parametrize(("coef", "rise"), [(0, 1.5), (0.6, 3)])
def test_it_has_more_power_than_prewhitening_in_thirty_values(coef, rise):
    rows = naive.ar1(coef, 300, 30) + np.linspace(0, rise, 30)
    assert rejections(rows, correction="calibrated") > rejections(rows, correction="prewhiten")


@pytest.mark.parametrize(("coef", "rise", "least"), [(0, 1.5, 0.2), (0.6, 3, 0.25), (0, 3, 0.7)])
def test_the_power_that_thirty_values_keep(coef, rise, least):
    """So few cannot rule out slow memory. Prewhitening, which ignores it, has 0.42 and 0.29."""
    rows = naive.ar1(coef, 300, 30) + np.linspace(0, rise, 30)
    assert rejections(rows, correction="calibrated") > least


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
