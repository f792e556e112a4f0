"""Options and minor fields of the functions, against scipy and calculations by hand."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import skchange_graph as sg
from skchange_graph import _pace
from skchange_graph.kendall.corrections import bootstrap_scores
from skchange_graph.kendall.kernels.record import Record
from tests.kendall import naive

NOISE = naive.ar1(0, 3, 48)
X = NOISE[0] + 0.03 * np.arange(48)
ROWS = np.arange(48.0)
MONTHS = pd.date_range("2001-01-01", periods=48, freq="MS")
STATES = np.arange(48) % 3
TESTS = {
    "plain": sg.mann_kendall,
    "seasonal": partial(sg.seasonal_mann_kendall, period=4),
    "regional": lambda x, *t, **options: sg.regional_mann_kendall(
        np.column_stack([x, x**3]), *t, **options
    ),
    "stratified": lambda x, *t, **options: sg.stratified_mann_kendall(x, STATES, *t, **options),
    "partial": lambda x, *t, **options: sg.partial_mann_kendall(x, NOISE[1], *t, **options),
}


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize(("sign", "trend"), [(1, "increasing"), (-1, "decreasing")])
def test_the_normal_fields_agree(name, sign, trend):
    result = TESTS[name](sign * X)
    assert result.pvalue == approx(2 * stats.norm.sf(sign * result.z))
    assert result.direction_confidence == approx(1 - result.pvalue / 2)
    one_sided = TESTS[name](sign * X, alternative=trend)
    assert one_sided.pvalue == approx(result.pvalue / 2)
    assert one_sided.direction_confidence == approx(result.direction_confidence)
    assert TESTS[name](sign * X, alpha=result.pvalue).trend == trend
    assert TESTS[name](sign * X, alpha=0.99 * result.pvalue).trend == "no trend"


@pytest.mark.parametrize("name", ["plain", "regional", "stratified", "partial"])
def test_the_time_unit_scales_the_slope(name):
    days = pd.date_range("2020-01-01", periods=48)
    daily, weekly = (TESTS[name](X, days, time_unit=unit) for unit in ("day", "week"))
    assert (weekly.slope, weekly.time_unit) == (approx(7 * daily.slope), "week")
    assert weekly.intercept == approx(daily.intercept)


def test_the_table_of_groups_holds_the_plain_test_of_each():
    options = {"alternative": "increasing", "alpha": 0.2}
    result = sg.stratified_mann_kendall(X, np.array(["c", "a", "b"])[STATES], **options)
    assert (result.groups.index.name, list(result.groups.index)) == ("state", ["c", "a", "b"])
    for state, row in enumerate(result.groups.to_dict("records")):
        own = sg.mann_kendall(np.where(state == STATES, X, np.nan), **options)
        expected = {name: getattr(own, name) for name in row if name != "n"}
        assert row == approx(expected | {"n": 16})
    assert result.tau == approx(result.statistic / (3 * math.comb(16, 2)))
    assert (result.method, result.alpha) == ("stratified", 0.2)


def test_the_pooled_tau_allows_for_ties():
    result = sg.regional_mann_kendall(np.array([[1, 1, 2, 3], [1, 3, 2, 4]]).T)
    assert result.tau == approx((5 + 4) / math.sqrt((5 + 6) * 12))


@pytest.mark.parametrize(
    ("period", "year_start", "labels", "first_count"),
    [
        ("month", 1, range(1, 13), 4),
        ("month", 10, [10, 11, 12, *range(1, 10)], 4),
        ("quarter", 1, range(1, 5), 12),
    ],
)
def test_the_seasons_of_the_calendar(period, year_start, labels, first_count):
    result = sg.seasonal_mann_kendall(X, MONTHS, period=period, year_start=year_start)
    assert list(result.groups.index) == list(labels)
    assert (result.period, result.groups["n"].iloc[0]) == (period, first_count)
    assert f"The seasons are the {period}s of the year." in str(result)


def test_the_last_days_of_a_year_belong_to_its_last_week():
    days = pd.date_range("2001-01-01", "2002-12-31")
    result = sg.seasonal_mann_kendall(days.year.to_numpy(), days, period="week")
    assert result.groups["n"].tolist() == [14] * 51 + [16]


def test_the_seasonal_line_goes_through_an_exact_one():
    for function in (sg.seasonal_mann_kendall, sg.seasonal_sens_slope):
        result = function(5 + 0.5 * ROWS, period=4)
        assert (result.slope, result.intercept, result.time_unit) == (2, 5, "cycle")


def test_the_seasonal_slope_has_the_limits_of_the_seasonal_test():
    for correlated in (False, True):
        options = {"period": 4, "correlated": correlated}
        test = sg.seasonal_mann_kendall(X, alpha=0.2, **options)
        slope = sg.seasonal_sens_slope(X, confidence_level=0.8, **options)
        assert (slope.low_slope, slope.high_slope) == (test.low_slope, test.high_slope)
        assert (slope.confidence_level, slope.period) == (0.8, 4)
        assert slope.correction == ("correlated" if correlated else None)


def test_a_one_sided_limit_is_that_of_twice_the_error():
    low, high = stats.theilslopes(X, alpha=0.8)[2:]
    rising, falling = (
        sg.sens_slope(X, confidence_level=0.9, alternative=side)
        for side in ("increasing", "decreasing")
    )
    assert (rising.low_slope, rising.high_slope) == (approx(low), math.inf)
    assert (falling.low_slope, falling.high_slope) == (-math.inf, approx(high))


def test_the_exact_test_is_the_default_up_to_ten_untied_values():
    series = [X[:10], X[:11], [1, 1, 2, 3]]
    assert [sg.mann_kendall(x).method for x in series] == ["exact", "normal", "normal"]


@pytest.mark.parametrize("rule", ["bh", "by"])
def test_the_rule_for_false_discoveries(rule):
    table = NOISE.T + 0.02 * ROWS[:, None]
    expected = stats.false_discovery_control(sg.mann_kendall(table).pvalue, method=rule)
    assert sg.mann_kendall(table, false_discovery=rule).pvalue == approx(expected)


def test_the_residual_autocorrelation_is_that_of_the_detrended_ranks():
    x = naive.ar1(0.8, 1, 48)[0]
    ranks = stats.rankdata(x)
    rest = ranks - np.polyval(np.polyfit(ROWS, ranks, 1), ROWS)
    assert sg.mann_kendall(x).residual_autocorrelation == approx(
        rest[1:] @ rest[:-1] / (rest @ rest)
    )
    assert sg.mann_kendall(x, correction="prewhiten").residual_autocorrelation is None


def test_the_bootstrap_draws_circular_blocks():
    starts = np.random.default_rng(0).integers(7, size=(5, 3))
    resamples = [[X[(start + i) % 7] for start in row for i in range(3)][:7] for row in starts]
    scores = bootstrap_scores(Record(X[:7], ROWS[:7]), 0.0, 3, 5, np.random.default_rng(0))
    assert scores.tolist() == [naive.score(x, ROWS[:7]) for x in resamples]


@pytest.mark.parametrize("ar1_coef", [-0.5, 0.5, 0.95])
def test_the_default_block_is_carlsteins(ar1_coef):
    noise = naive.ar1(ar1_coef, 1, 48)[0]
    rest = noise - noise.mean()
    rho = max(rest[1:] @ rest[:-1] / (rest @ rest), 0)
    size = math.ceil((2 * rho / (1 - rho**2)) ** (2 / 3) * (1.5 * 48) ** (1 / 3))
    default, given = (
        bootstrap_scores(Record(noise + 0.1 * ROWS, ROWS), 0.1, block, 5, np.random.default_rng(0))
        for block in (None, min(max(size, 1), 48 // 4))
    )
    assert default.tolist() == given.tolist()


def test_the_features_are_the_fields_that_their_names_say():
    table = pd.DataFrame({"a": X, "b": NOISE[1]})
    features = sg.TrendFeatures(correction="prewhiten").fit(table)
    row = np.ravel(features.transform(table))
    for name, value in zip(features.get_feature_names_out(), row, strict=True):
        column, field = name.split("__")
        assert value == approx(
            getattr(sg.mann_kendall(table[column], correction="prewhiten"), field)
        )


@pytest.mark.parametrize(("alternative", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_one_sided_power_is_the_noncentral_t(alternative, sign):
    shift = 0.2 / 2 * math.sqrt(20 * (20**2 - 1) / 12)
    power = stats.nct.sf(stats.t.isf(0.01, 18), 18, shift)
    options = {"noise": 2, "alpha": 0.01, "alternative": alternative}
    result = sg.trend_power(n=20, slope=sign * 0.2, **options)
    assert (result.power, result.alpha, result.alternative) == (approx(power), 0.01, alternative)
    assert sg.trend_power(n=20, power=power, **options).slope == approx(sign * 0.2)
    assert sg.trend_power(slope=sign * 0.2, power=power - 1e-6, **options).n == 20


def test_simulated_power_counts_the_rejections_of_its_records():
    seed = np.random.default_rng(4).integers(2**63)
    noise = np.random.default_rng(seed).standard_normal((12, 40))
    for i in range(1, 12):
        noise[i] = -0.6 * noise[i - 1] + 0.8 * noise[i]
    options = {"alpha": 0.2, "alternative": "decreasing"}
    pvalues = [sg.mann_kendall(x - 0.05 * ROWS[:12], **options).pvalue for x in noise.T]
    options |= {"test": "mann_kendall", "n_resamples": 40, "random_state": 4}
    result = sg.trend_power(n=12, slope=-0.15, noise=3, ar1_coef=-0.6, **options)
    assert result.power == np.mean(np.array(pvalues) <= 0.2)


@pytest.mark.parametrize(
    "function",
    [*TESTS.values(), sg.sens_slope, partial(sg.seasonal_sens_slope, period=4)],
    ids=[*TESTS, "slope", "seasonal slope"],
)
def test_the_limit_depends_on_the_speed_of_the_machine(function, monkeypatch):
    monkeypatch.setattr(_pace, "_PROBE_LENGTH", 2)  # so that no work is too small to be checked
    monkeypatch.setattr(_pace, "operations_per_second", lambda: 1e4)
    function(X)
    for max_seconds, error in [(1, sg.TooLargeError), (math.nan, ValueError)]:
        with pytest.raises(error, match="max_seconds"):
            function(X, max_seconds=max_seconds)


def test_the_work_of_all_series_counts(monkeypatch):
    monkeypatch.setattr(_pace, "operations_per_second", lambda: 1e3)
    sg.mann_kendall(X)
    with pytest.raises(sg.TooLargeError):
        sg.mann_kendall(np.tile(X, (10, 1)).T)


def test_the_time_unit_scales_the_seasonal_limits_and_each_season():
    yearly, monthly = (sg.seasonal_mann_kendall(X, MONTHS, time_unit=u) for u in ("year", "month"))
    for name in ("slope", "low_slope", "high_slope"):
        assert getattr(yearly, name) == approx(12 * getattr(monthly, name))
    assert yearly.groups["slope"].to_numpy() == approx(12 * monthly.groups["slope"].to_numpy())


def test_a_one_sided_grouped_test_has_one_limit():
    result = TESTS["seasonal"](X, alternative="increasing", alpha=0.1)
    two_sided = TESTS["seasonal"](X, alpha=0.2)
    assert (result.low_slope, result.high_slope) == (two_sided.low_slope, math.inf)
