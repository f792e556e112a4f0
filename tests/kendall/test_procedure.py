"""Every test takes every option and container, and ranks values beyond either limit."""

from functools import partial
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
import xarray
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import skchange_graph as sg
from skchange_graph.kendall.corrections import bootstrap_scores
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.slopes import fit_slope
from tests.kendall import naive

MONTHS = pd.date_range("2015", periods=48, freq="MS", name="date")
ROWS = np.arange(48.0)
STATES = np.arange(48) % 5 < 2
FLOW = np.cos(ROWS)
WIDE = pd.DataFrame(naive.ar1(0, 3, 48).T + ROWS[:, None] / 30, MONTHS, ["a", "b", "c"])
PANEL = WIDE.rename_axis(columns="site").stack().rename("value").swaplevel().sort_index()
CONTAINERS = {
    "table": WIDE,
    "panel": PANEL,
    "long": PANEL.reset_index(),
    "grid": xarray.DataArray(WIDE, dims=("time", "site")),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    ("function", "paired", "options"),
    [
        (sg.mann_kendall, None, {}),
        (sg.seasonal_mann_kendall, None, {"correction": "calibrated"}),
        (sg.seasonal_sens_slope, None, {"correction": "calibrated"}),
        (sg.stratified_mann_kendall, STATES, {"correction": "calibrated"}),
        (sg.partial_mann_kendall, FLOW, {"period": "quarter"}),
    ],
)
def test_many_series_equal_one_call_each(function, paired, options, container):
    own = () if paired is None else (paired,)
    given = [np.tile(each, 3) if container in ("panel", "long") else each for each in own]
    found = function(CONTAINERS[container], *given, **options).to_frame()
    expected = pd.concat([function(WIDE[site], *own, **options).to_frame() for site in WIDE])
    assert found.index.tolist() == ["a", "b", "c"]
    pd.testing.assert_frame_equal(found, expected.set_axis(found.index), check_dtype=False)


@pytest.mark.parametrize("container", ["panel", "long"])
def test_the_sites_of_a_panel_keep_their_own_times_and_flags(container):
    text = WIDE.round(1).astype(str).mask(WIDE < -0.5, "<-0.5").mask(WIDE > 2, ">2")
    text.iloc[:7, 1] = np.nan
    stacked = text.rename_axis(columns="site").stack().dropna().swaplevel().sort_index()
    X = stacked if container == "panel" else stacked.rename("value").reset_index()
    found, expected = (sg.regional_mann_kendall(each, correlated=True) for each in (X, text))
    assert str(found) == str(expected)
    assert found.groups.equals(expected.groups)


def test_each_site_may_have_its_own_covariate_and_states_may_be_a_column():
    flows = pd.DataFrame(naive.ar1(0, 3, 48, seed=1).T, MONTHS, ["a", "b", "c"])
    expected = [sg.partial_mann_kendall(WIDE[site], flows[site]).pvalue for site in WIDE]
    assert sg.partial_mann_kendall(WIDE, flows).pvalue.tolist() == approx(expected)
    table = WIDE[["a"]].assign(mode=STATES)
    assert str(sg.stratified_mann_kendall(table, "mode")) == str(
        sg.stratified_mann_kendall(WIDE["a"], STATES)
    )


@pytest.mark.parametrize(
    "function", [sg.seasonal_mann_kendall, partial(sg.stratified_mann_kendall, states=STATES)]
)
def test_grouped_tests_control_false_discoveries(function):
    expected = stats.false_discovery_control(function(WIDE).pvalue)
    assert function(WIDE, false_discovery="bh", n_jobs=2).pvalue.tolist() == approx(expected)


@pytest.mark.parametrize(
    "options",
    [
        {"correction": "calibrated"},
        {"correction": "prewhiten"},
        {"correction": "hamed_rao", "lag": 3},
        {"method": "exact"},
        {"method": "bootstrap", "n_resamples": 19},
    ],
)
def test_one_group_is_the_plain_test(options):
    x = naive.ar1(0.5, 1, 30)[0] + ROWS[:30] / 40
    plain = sg.mann_kendall(x, **options)
    for grouped in (
        sg.seasonal_mann_kendall(x, period=1, **options),
        sg.regional_mann_kendall(x[:, None], **options),
        sg.stratified_mann_kendall(x, [1] * 30, **options),
    ):
        assert (grouped.statistic, grouped.pvalue) == approx((plain.statistic, plain.pvalue))
        assert grouped.method.startswith(plain.method)


def test_a_published_correction_adds_the_corrected_groups_and_widens_the_limits():
    x = naive.ar1(0.7, 1, 24)[0]
    options = {"correction": "yue_wang", "lag": 1}
    result = sg.regional_mann_kendall(np.column_stack([x, x + 5]), **options)
    assert result.variance == approx(2 * sg.mann_kendall(x, **options).variance)
    assert result.high_slope > sg.regional_mann_kendall(np.column_stack([x, x + 5])).high_slope
    assert np.isnan(sg.regional_mann_kendall(x[:, None], correction="prewhiten").high_slope)
    with pytest.raises(ValueError, match="correlated=True cannot be combined with 'prewhiten'"):
        sg.regional_mann_kendall(x[:, None], correlated=True, correction="prewhiten")


def test_the_exact_test_of_groups_counts_all_their_orders():
    scores = [
        naive.score(a, ROWS) + naive.score(b, ROWS)
        for a, b in product(permutations(range(4)), permutations(range(3)))
    ]
    x = [1, 2, 3, 5, 4, 9, 7]
    result = sg.seasonal_mann_kendall(x, period=2, method="exact", alternative="increasing")
    assert result.pvalue == approx(np.mean(np.array(scores) >= 6 + 3))


def test_the_bootstrap_of_seasons_draws_whole_cycles():
    x = WIDE["a"].to_numpy()[:18]
    years = [x[:4], x[4:8], x[8:12], x[12:16], np.append(x[16:], [np.nan] * 2)]
    expected = []
    for starts in np.random.default_rng(0).integers(5, size=(4, 3)):
        table = np.array([years[(start + i) % 5] for start in starts for i in range(2)][:5])
        expected.append(sum(naive.score(c[~np.isnan(c)], ROWS) for c in table.T))
    record = Record(x, ROWS[:18]).in_seasons(np.arange(18) % 4, ROWS[:18] // 4)
    assert bootstrap_scores(record, 0.0, 2, 4, np.random.default_rng(0)).tolist() == expected


def test_sites_and_states_take_seasons_too():
    each = sg.seasonal_mann_kendall(WIDE)
    result = sg.regional_mann_kendall(WIDE, period="month")
    assert (result.statistic, result.variance) == approx((sum(each.statistic), sum(each.variance)))
    assert result.groups["slope"].tolist() == approx(each.slope.tolist())
    assert result.heterogeneity_statistic == approx(3 * np.var(each.statistic / each.variance**0.5))
    assert (result.method, result.time_unit) == ("seasonal regional", "year")
    long = PANEL.reset_index().sort_values("date").set_index("date")
    stratified = sg.stratified_mann_kendall(long, "site", period="month", correlated=True)
    assert (
        stratified.variance == sg.regional_mann_kendall(WIDE, period=12, correlated=True).variance
    )


def test_a_value_above_the_range_is_ranked_above_every_measured_one():
    counts = ["90", "310", "<10", "770", ">2420", "1600", ">2420", ">2420"]
    result = sg.mann_kendall(counts)
    tied = sg.mann_kendall([90, 310, 1, 770, 2421, 1600, 2421, 2421])
    assert (result.statistic, result.variance) == (19, approx(tied.variance))
    assert (result.n_censored, result.n_above) == (4, 3)
    assert "with 1 non-detect and 3 values above the range" in str(result)
    ax = sg.plotting.plot_sens_slope(counts, result, ax=Figure().subplots())
    assert {line.get_marker(): len(line.get_xdata()) for line in ax.lines}["^"] == 3
    assert sg.TrendFeatures().fit_transform(pd.Series(counts)).iloc[0, 0] == 19


def doubly_censored(n):
    x = (naive.ar1(0, 1, n)[0] + 2 * np.arange(n) / n).round(1)
    lowest = np.where(np.arange(n) % 3, 0.0, 0.5)
    highest = np.where(np.arange(n) % 4, 2.0, 0.5)
    below = x < lowest
    above = ~below & (x > highest)
    return np.where(below, lowest, np.where(above, highest, x)), below, above


@pytest.mark.parametrize("n", [40, 800])
def test_the_score_and_slope_between_two_limits_equal_brute_force(n):
    x, below, above = doubly_censored(n)
    t = np.arange(n) // 2
    states = np.arange(n) % 7 < 3
    compared = np.sign(t[:, None] - t) * (states[:, None] == states)

    def score(slope):
        return (naive.known_signs(x - slope * t, below, above) * compared).sum() / 2

    flags = np.where(below, "<", np.where(above, ">", ""))
    result = sg.stratified_mann_kendall(x, states, t, censored=flags)
    assert result.statistic == score(0)
    assert score(0.999 * result.slope) >= 0 >= score(1.001 * result.slope)


@pytest.mark.parametrize("correction", [None, "calibrated"])
def test_mirroring_a_series_swaps_its_two_kinds_of_bounds(correction):
    x, below, above = doubly_censored(60)
    up, down = (
        sg.seasonal_mann_kendall(
            sign * x,
            period=2,
            censored=np.where(below, marks[0], np.where(above, marks[1], "")),
            correction=correction,
        )
        for sign, marks in ((1, "<>"), (-1, "><"))
    )
    assert (up.z, up.slope, up.low_slope) == approx((-down.z, -down.slope, -down.high_slope))


def test_a_rising_range_is_no_trend_for_the_detector_or_among_many_series():
    rising = np.repeat([">10", ">50", ">100"], 10)
    assert sg.MannKendallTrendDetector(dependence="independent").fit_predict(rising).empty
    table = np.column_stack([rising, np.tile(ROWS[:30, None], 50)])
    assert sg.mann_kendall(table).statistic[:2].tolist() == [0, 435]


@pytest.mark.parametrize("n", [30, 750])
def test_a_weight_counts_as_so_many_copies(n):
    x = naive.ar1(0, 1, n)[0]
    t = np.arange(float(n))
    copies = 1 + (t < n / 3)
    expected = np.median(naive.slopes(np.repeat(x, copies), np.repeat(t, copies)))
    assert fit_slope(Record(x, t), copies / 7) == approx(expected, rel=1e-3)
