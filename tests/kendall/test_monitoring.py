"""Seasons, uneven sampling and correlated sites: error rates, and what the results say."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal, stats

import skchange_graph as sg
from tests.kendall.naive import ar1

CALIBRATED = {"correction": "calibrated"}
MONTHS = pd.date_range("2010", periods=120, freq="MS")
WAVE = np.sin(np.pi * np.arange(120) / 6)
RISE = np.linspace(0, 1.5, 120)
SPRING_THEN_ALL = MONTHS.month.isin([3, 4, 5, 6]) | (MONTHS.year >= 2015)


def rejections(function, rows, dates, **options):
    return np.mean(function(rows, dates, axis=1, **options).pvalue <= 0.05)


def alarms(rows, dates, **options):
    detector = sg.MannKendallTrendDetector(**options).fit(pd.Series(rows[0], dates))
    return np.mean([len(detector.predict(pd.Series(x, dates))) > 0 for x in rows])


@pytest.mark.parametrize("options", [{"correlated": True}, CALIBRATED])
def test_thinning_sampling_invents_no_trend(options):
    """In skewed data the median of two values tends to lie above a single value."""
    days = [(7, 21)] * 60 + [(14,)] * 60
    dates = [m + pd.Timedelta(days=d) for m, each in zip(MONTHS, days, strict=True) for d in each]
    rows = np.random.default_rng(0).lognormal(0, 1.5, (200, 180))
    assert rejections(sg.seasonal_mann_kendall, rows, pd.DatetimeIndex(dates), **options) <= 0.07


@pytest.mark.parametrize("amplitude", [0.5, 3])
def test_a_change_of_the_months_sampled_invents_no_trend(amplitude):
    rows = (ar1(0, 150, 120) + amplitude * WAVE)[:, SPRING_THEN_ALL]
    dates = MONTHS[SPRING_THEN_ALL]
    result = sg.mann_kendall(rows, dates, axis=1, **CALIBRATED)
    assert np.mean(result.pvalue <= 0.05) <= 0.07
    assert set(result.method) == {"calibrated seasonal"}
    assert alarms(rows[:60], dates) <= 0.07


@pytest.mark.parametrize("amplitude", [0, 1, 5])
def test_a_season_leaves_the_calibrated_test_its_power(amplitude):
    """The benchmarks' 1,000 runs give over 0.85. These 300 have a standard error of 0.02."""
    rows = ar1(0.3, 300, 120) + RISE + amplitude * WAVE
    assert rejections(sg.mann_kendall, rows, MONTHS, **CALIBRATED) >= 0.82


@pytest.mark.parametrize(("coef", "n"), [(0.8, 120), (0.8, 30)])
def test_the_calibrated_level_holds_under_a_season(coef, n):
    rows = ar1(coef, 300, n) + 3 * WAVE[:n]
    assert rejections(sg.mann_kendall, rows, MONTHS[:n], **CALIBRATED) <= 0.07


@pytest.mark.parametrize("dates", [MONTHS, None])
def test_the_detector_sees_a_trend_under_a_moderate_season(dates):
    assert alarms(ar1(0.3, 50, 120) + RISE + 2 * WAVE, dates) > 0.7


def test_the_detectors_calibrated_correction_allows_for_the_season_too():
    x = pd.Series(ar1(0, 1, 120)[0] + 2 * RISE + 5 * WAVE, MONTHS)
    report = sg.MannKendallTrendDetector(**CALIBRATED, time_unit="year").fit(x).report(x)
    assert report["dependence"].tolist() == ["deseasonalised and calibrated"]
    assert report["size"].tolist() == approx([0.3], abs=0.07)


def test_the_generalized_detector_finds_a_season_beneath_its_states():
    states = np.random.default_rng(0).integers(2, size=120)
    x = pd.Series(ar1(0, 1, 120)[0] + 2 * RISE + 2 * WAVE + 30 * states, MONTHS)
    report = sg.GMKTrendDetector(n_resamples=99).fit(x).report(x)
    assert report[["kind", "dependence"]].to_numpy().tolist() == [
        ["increasing", "deseasonalised and calibrated"]
    ]


def test_a_stretch_of_daily_samples_does_not_hide_the_memory_of_the_monthly_ones():
    days = np.r_[0:730, 730:3652:30]
    rows = (ar1(0.98, 300, 3652) + ar1(0, 300, 3652, seed=1) / 2)[:, days]
    assert rejections(sg.mann_kendall, rows, days, **CALIBRATED) <= 0.07


def test_a_long_record_of_slow_memory_seldom_fools_the_detector():
    assert alarms(ar1(0.9, 60, 480) + ar1(0, 60, 480, seed=1), None) <= 0.1


@pytest.mark.parametrize("n", [36, 90])
def test_a_steep_seasonal_trend_is_no_staircase_of_memory(n):
    x = pd.Series(ar1(0, 1, n)[0] + 3 * WAVE[:n] + np.arange(n), MONTHS[:n])
    result = sg.seasonal_mann_kendall(x, **CALIBRATED)
    assert result.pvalue < 0.002
    assert 9 < result.low_slope < 12 < result.high_slope < 15


@pytest.mark.parametrize(
    ("frequency", "period", "name"), [("h", 24, "hour"), ("D", 7, "weekday"), ("MS", 12, "month")]
)
def test_the_calibrated_test_is_the_seasonal_one_for_a_cycle_of_the_dates(frequency, period, name):
    n = 12 * period
    dates = pd.date_range("2024-01-01", periods=n, freq=frequency)  # a Monday
    x = pd.Series(ar1(0, 1, n)[0] + 9 * (np.arange(n) % period < 2) + np.arange(n) / n, dates)
    found = sg.mann_kendall(x, **CALIBRATED)
    expected = sg.seasonal_mann_kendall(x.to_numpy(), period=period, **CALIBRATED)
    assert (found.period, found.method) == (name, "calibrated seasonal")
    assert (found.statistic, found.pvalue) == approx((expected.statistic, expected.pvalue))
    assert (period * found.slope, found.intercept) == approx((expected.slope, expected.intercept))
    line = sg.sens_slope(x, **CALIBRATED)
    assert period * line.high_slope == approx(expected.high_slope)
    assert sg.mann_kendall(x).overlooked_period == name


def test_yearly_peaks_are_no_seasonal_series():
    months = np.random.default_rng(0).integers(1, 5, 40)
    dates = pd.to_datetime({"year": range(1980, 2020), "month": months, "day": 1})
    assert sg.mann_kendall(months + ar1(0, 1, 40)[0], dates, **CALIBRATED).period is None


@pytest.mark.parametrize("coef", [0.5, 0.8])
def test_the_calibrated_regional_test_allows_for_shared_and_persistent_weather(coef):
    regions = ar1(coef, 100, 15)[:, None] + ar1(coef, 500, 15, seed=1).reshape(100, 5, 15)
    pvalues = [sg.regional_mann_kendall(X.T, **CALIBRATED).pvalue for X in regions]
    assert np.mean(np.less_equal(pvalues, 0.05)) <= 0.07


def test_the_calibrated_regional_test_pools_its_sites_whatever_their_units():
    X = ar1(0, 10, 60).T + np.linspace(0, 0.7, 60)[:, None]
    assert np.mean(sg.mann_kendall(X, **CALIBRATED).pvalue <= 0.05) < 0.3
    assert sg.regional_mann_kendall(X, **CALIBRATED).pvalue < 0.02
    assert sg.regional_mann_kendall((X + 9) * 10.0 ** np.arange(10), **CALIBRATED).pvalue < 0.02


def test_a_site_that_joins_late_at_another_level_invents_no_trend():
    X = ar1(0, 2, 60).T + np.array([0, 50])
    X[:30, 1] = np.nan
    assert sg.regional_mann_kendall(X, **CALIBRATED).pvalue > 0.1


def test_the_score_and_the_slope_of_correlated_seasons_have_one_sign():
    years = np.r_[np.repeat([2001, 2002], 30), np.arange(2003, 2011)]
    values = np.r_[np.repeat([1.0, 20.0], 30), np.arange(10.0, 2.0, -1)]
    seasons = np.tile(["wet", "dry"], len(years))
    result = sg.seasonal_mann_kendall(
        np.repeat(values, 2), np.repeat(years, 2), seasons=seasons, correlated=True
    )
    assert result.statistic * result.slope > 0


@pytest.mark.parametrize("function", [sg.mann_kendall, sg.sens_slope])
def test_a_season_is_named_as_one_and_not_as_autocorrelation(function):
    x = ar1(0, 1, 120)[0] + RISE + 2 * WAVE
    dated = str(function(x, MONTHS))
    assert "season (the months of the year)" in dated
    assert "autocorrelated" not in dated
    assert "with period=12" in str(function(x))
    assert "season" not in str(function(x - 2 * WAVE, MONTHS))


@pytest.mark.parametrize(
    ("coef", "dates"),
    [
        (0.7, pd.date_range("2010", periods=520, freq="W")),
        (0.95, pd.date_range("2000", periods=3652)),
    ],
)
def test_the_seasonal_test_says_that_its_residuals_are_autocorrelated(coef, dates):
    wave = 2 * np.sin(2 * np.pi * dates.day_of_year.to_numpy() / 365.25)
    for x in ar1(coef, 4, len(dates)) + wave:
        text = str(sg.seasonal_mann_kendall(x, dates))
        assert "autocorrelated (0." in text
        assert "differ" not in text
    # Days of one month are no years that follow one another.
    assert "autocorrelated" not in str(sg.seasonal_mann_kendall(x, dates, correlated=True))


def test_the_regional_test_names_the_dependence_that_it_has_not_allowed_for():
    own = ar1(0, 20, 15).T
    shared = own + ar1(0, 1, 15, seed=1).T
    persistent = ar1(0.7, 20, 15).T
    result = sg.regional_mann_kendall(shared)
    rest = signal.detrend(stats.rankdata(shared, axis=0), axis=0)
    between = np.corrcoef(rest.T)[np.triu_indices(20, 1)].mean()
    assert result.group_correlation == approx(between, abs=0.02)
    assert "sites are correlated" in str(result)
    assert "correlated=True" in str(result)
    assert "too small" not in str(sg.regional_mann_kendall(shared, correlated=True))
    for correlated in (False, True):
        text = str(sg.regional_mann_kendall(persistent, correlated=correlated))
        assert "autocorrelated" in text
        assert "correlated=True" not in text
    assert "too small" not in str(sg.regional_mann_kendall(persistent, **CALIBRATED))


@pytest.mark.parametrize(
    "test",
    [
        lambda x: sg.seasonal_mann_kendall(x, MONTHS),
        lambda x: sg.seasonal_sens_slope(x, period=3, correlated=True),
        lambda x: sg.regional_mann_kendall(x.reshape(30, 4)),
        lambda x: sg.stratified_mann_kendall(x, np.arange(120) % 5 < 2),
        lambda x: sg.partial_mann_kendall(x, WAVE),
    ],
)
def test_independent_values_seldom_get_a_note_and_persistent_ones_do(test):
    def notes(rows):
        return np.mean([" so " in str(test(x)).replace("so one trend", "") for x in rows])

    assert notes(ar1(0, 40, 120) + RISE) <= 0.05
    assert notes(ar1(0.98, 5, 120) + np.sin(np.arange(120) / 19 * np.pi / 2) * 4) == 1


def test_a_covariate_that_explains_the_memory_leaves_no_note():
    flow = ar1(0.9, 1, 120)[0]
    x = flow + ar1(0, 1, 120, seed=1)[0] / 3
    assert "autocorrelated" not in str(sg.partial_mann_kendall(x, flow))
    assert "trend_table with covariate=" in str(sg.partial_mann_kendall(x, np.cos(range(120))))


def test_tables_grids_and_slopes_say_that_they_are_autocorrelated():
    grid = ar1(0.6, 400, 40).reshape(20, 20, 40)
    table = pd.DataFrame(ar1(0.8, 40, 100).T)
    for result in (
        sg.mann_kendall(grid, axis=2, false_discovery="bh"),
        sg.mann_kendall(table),
        sg.sens_slope(table),
        sg.sens_slope(table[0]),
        sg.seasonal_mann_kendall(table.iloc[:, :3], period=4, axis=0),
    ):
        assert "autocorrelated" in str(result)
        assert 'correction="calibrated"' in str(result)
    assert "autocorrelated" not in str(sg.mann_kendall(grid, axis=2, **CALIBRATED))
    assert "autocorrelated" not in str(sg.mann_kendall(ar1(0, 400, 40), axis=1))


def test_many_series_have_the_autocorrelation_of_each():
    rows = ar1(0.5, 60, 40).round(1)
    rows[::3, 5] = np.nan
    each = [sg.mann_kendall(x).residual_autocorrelation or np.nan for x in rows]
    assert 10 < np.isnan(each).sum() < 50
    assert sg.mann_kendall(rows, axis=1).residual_autocorrelation == approx(each, nan_ok=True)


def test_a_table_says_the_unit_of_its_slopes():
    noons = [f"{y}-01-16 00:00" if y % 4 == 0 else f"{y}-01-15 12:00" for y in range(1963, 2013)]
    table = pd.DataFrame({"a": np.arange(50.0), "b": np.arange(50.0)}, pd.to_datetime(noons))
    assert "The slopes are per day." in str(sg.mann_kendall(table))
    assert sg.regional_mann_kendall(table).groups["time_unit"].tolist() == ["day", "day"]
    panel = pd.concat({"a": table["a"], "b": pd.Series(WAVE, MONTHS)})
    assert "per day or month; see time_unit" in str(sg.mann_kendall(panel))


def test_one_detection_gives_no_slope():
    assert np.isnan(sg.mann_kendall(["<1"] * 5 + [3] + ["<1"] * 14).slope)
    assert np.isnan(sg.seasonal_sens_slope(["<1", 3, 4, *["<1"] * 9], period=2).slope)
