"""What the filters remember and put back, on uneven times and several columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skchange_graph import GaussianTrendFilter, MonotoneTrendFilter, monotone_trend
from skchange_graph.monotone.moving_windows import smooth_any_rows

RNG = np.random.default_rng(0)
T = 5 + np.cumsum(RNG.choice([0.5, 1, 3], 16))
X = pd.DataFrame(np.outer(T**1.5, [0.3, 1]) + RNG.normal(size=(16, 2)), T, ["a", "b"])
GIVEN = {"slope_penalty": 3.0, "jump_penalty": 2.0}
FILTERS = [MonotoneTrendFilter, GaussianTrendFilter]


@pytest.mark.parametrize("cls", FILTERS)
@pytest.mark.parametrize("output", ["trend", "slope"])
def test_a_streamed_row_is_the_end_of_a_fit_of_its_window(cls, output):
    batch = cls(output=output, **GIVEN)
    expected = [batch.fit_transform(X.iloc[row - 4 : row + 1]).iloc[-1] for row in (13, 14, 15)]
    stream = cls(output=output, window=5, **GIVEN).fit(X.iloc[:13])
    assert_allclose(stream.transform(X.iloc[13:]), expected)
    assert_allclose(stream.update_transform(X.iloc[13:]), expected)


def test_a_detrender_fits_later_rows_together_with_those_it_has_seen():
    detrender = MonotoneTrendFilter(output="residual", **GIVEN).fit(X.iloc[:10])
    expected = X - monotone_trend(X, **GIVEN).trend
    assert_allclose(detrender.transform(X.iloc[10:]), expected.iloc[10:])


def test_each_column_is_carried_on_at_its_own_last_slope():
    fit = monotone_trend(X, **GIVEN)
    detrender = MonotoneTrendFilter(output="residual", **GIVEN).fit(X)
    ones = pd.DataFrame(1.0, [T[9] + 0.25, T[-1] + 7], X.columns)
    expected = 1 + fit.trend[[9, -1]] + fit.slope[[9, -1]] * [[0.25], [7]]
    assert_allclose(detrender.inverse_transform(ones), expected)


def test_only_a_detrender_claims_an_inverse():
    assert GaussianTrendFilter(output="residual").get_tag("capability:inverse_transform")
    assert not GaussianTrendFilter(output="residual").get_tag("skip-inverse-transform")
    assert not GaussianTrendFilter(output="slope").get_tag("capability:inverse_transform")


def test_a_filter_keeps_a_copy_of_its_rows():
    values = X.to_numpy(copy=True)
    detrender = GaussianTrendFilter(output="residual").fit(values)
    values[:] = 0
    assert_allclose(detrender.values_, X)


def test_an_update_forgets_rows_before_the_last_window():
    stream = GaussianTrendFilter(window=3).fit(X.iloc[:5]).update(X.iloc[5:12]).update(X.iloc[12:])
    assert_allclose(stream.values_, X.iloc[9:])
    assert_allclose(np.diff(stream.times_), np.diff(T[9:]))


def test_an_empty_chunk_changes_nothing():
    stream = GaussianTrendFilter(window=3).fit(X)
    assert stream.update(X.iloc[:0]).update_transform(X.iloc[:0]).shape == (0, 2)
    assert_allclose(stream.values_, X.iloc[-3:])


def test_rows_after_a_single_one_follow_at_steps_of_one():
    stream = GaussianTrendFilter(window=3).fit(np.ones(1)).update(np.ones(2))
    assert_allclose(np.diff(stream.times_), [1, 1])


def test_rows_labelled_by_text_follow_on():
    stream = GaussianTrendFilter(window=5).fit(pd.Series([1.0, 2, 3], [0.0, 1, 4]))
    stream.update(pd.Series([4.0, 5], ["x", "y"]))
    assert_allclose(np.diff(stream.times_), [1, 3, 3, 3])


def test_a_held_trend_keeps_its_rows_and_takes_only_later_ones():
    detrender = GaussianTrendFilter(output="residual").fit(X.iloc[:8])
    detrender.update(X.iloc[8:12], update_params=False)
    detrender.update(X.iloc[10:] + 1, update_params=False)
    assert_allclose(detrender.values_, np.vstack([X.iloc[:10], X.iloc[10:] + 1]))


def test_streaming_releases_a_held_trend():
    options = {"output": "residual", "window": 5}
    detrender = GaussianTrendFilter(**options).fit(X.iloc[:8])
    detrender.update(X.iloc[8:12], update_params=False).update_transform(X.iloc[12:])
    expected = GaussianTrendFilter(**options).fit(X).inverse_transform(0 * X)
    assert_allclose(detrender.inverse_transform(0 * X), expected)


@pytest.mark.parametrize(("update_params", "n_rows"), [(True, 16), (False, 10)])
def test_a_panel_passes_update_params_on_to_its_series(update_params, n_rows):
    y = X["a"].reset_index(drop=True)
    detrender = GaussianTrendFilter(output="residual").fit(pd.concat({"p": y[:10], "q": y[:10]}))
    detrender.update(pd.concat({"p": y[10:], "q": y[10:]}), update_params=update_params)
    trends = detrender.inverse_transform(pd.concat({"p": 0 * y, "q": 0 * y}))
    alone = GaussianTrendFilter(output="residual").fit(y[:n_rows])
    assert_allclose(trends.loc["q"], alone.inverse_transform(0 * y))


def test_a_filter_without_memory_still_reads_a_panel():
    panel = pd.concat({"p": X.reset_index(drop=True), "q": X.reset_index(drop=True)})
    with pytest.raises(ValueError, match="inf"):
        GaussianTrendFilter().fit(panel).update(panel.assign(b=np.inf))


def test_update_params_must_be_a_flag():
    with pytest.raises((TypeError, ValueError), match="update_params"):
        GaussianTrendFilter(window=3).fit(X).update(X, update_params="no")


def test_a_column_with_two_values_is_refused_by_name():
    with pytest.raises(ValueError, match="Column 'b' has 2 sample"):
        GaussianTrendFilter().fit_transform(X.assign(b=X["b"].iloc[:2]))


def test_values_observed_at_one_time_give_their_mean_at_every_time():
    values = np.array([np.nan, 1, 2, 9, np.nan])
    trend, slope = smooth_any_rows(None, values, np.array([0.0, 2, 2, 2, 5]))
    assert (trend.tolist(), slope.tolist()) == ([4] * 5, [0] * 5)


@pytest.mark.parametrize("options", [{"slope_penalty": 0}, {"jump_penalty": 0}, {"output": "x"}])
def test_the_gaussian_filter_refuses_a_bad_option(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        GaussianTrendFilter(**options).fit(X)


def test_the_monotone_filter_refuses_a_bad_option_in_fit():
    with pytest.raises(ValueError, match="coupling"):
        MonotoneTrendFilter(coupling=-1).fit(X)


@pytest.mark.parametrize(
    "options",
    [
        GIVEN | {"coupling": 9, "prior_mean": (1, 0), "prior_weight": 50, "refit": True},
        {"increments": "uniform", "max_jump": 0.1, "max_inflection": 0.02},
        GIVEN | {"shape": "concave", "loss": "huber"},
    ],
)
def test_the_monotone_filter_takes_the_options_of_the_function(options):
    expected = monotone_trend(X, **options).trend
    assert_allclose(MonotoneTrendFilter(**options).fit_transform(X), expected)
