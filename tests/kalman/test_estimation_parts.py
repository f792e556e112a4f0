"""Each step of the estimate, beside a hand calculation or a slow twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import norm

from skchange_graph import KalmanLLRDetector, StateSpaceModel
from skchange_graph._stats.segmentation.settings import BIC_PENALTY
from skchange_graph.kalman.state_space import cycles, estimation, local_level
from skchange_graph.kalman.state_space.autoregression import (
    _candidates,
    _usable_rows,
    fit_autoregression,
    fit_with_gaps,
)
from skchange_graph.kalman.state_space.estimation import Terms, estimate_for_stream
from tests.kalman.test_errors import noise, rows_of


def estimate(values, trend=False, period=None, wander=False):
    terms = Terms(trend, period or 0, period or 0, wander)
    return estimate_for_stream(rows_of(values, n_phases=period or 1), terms, False)


def phase_of(values, drift, cycle):
    return cycles.phase_of(rows_of(values, n_phases=len(cycle)), drift, cycle)


@pytest.mark.parametrize(("n", "order"), [(21, 1), (22, 2), (43, 3), (44, 4), (99, 4)])
def test_each_lag_needs_ten_rows(n, order):
    assert _usable_rows(noise(n, 1)).shape == (n - order, order + 1, 1)


def test_incomplete_rows_are_dropped_unless_too_few_would_be_left():
    X = noise(60, 2)
    X[30, 1] = np.nan
    assert len(_usable_rows(X)) == 56 - 5
    assert _usable_rows(np.array([[1], [np.nan], [3]]))[..., 0].tolist() == [[0, 1], [3, 0]]


@pytest.mark.parametrize(("n", "counts"), [(59, [3, 9, 6]), (60, [3, 9, 6, 18])])
def test_columns_are_fitted_together_only_with_ten_rows_a_coefficient(n, counts):
    assert [count for _, count in _candidates(noise(n, 3, 3))] == counts


def test_each_column_has_its_own_bias_and_the_covariance_is_shrunk():
    X = noise(15, 2) @ [[1, 0.8], [0, 0.6]]
    plain = np.sum(X[1:] * X[:-1], axis=0) / np.sum(X[:-1] ** 2, axis=0)
    phi = plain + (2 * plain + [1, 3] * (1 + plain)) / 14
    errors = X[1:] - phi * X[:-1]
    lags, cov = fit_autoregression(X, np.array([1, 3]))
    assert_allclose(lags, np.diag(phi))
    assert_allclose(cov, errors.T @ errors / 10 * [[1, 14 / 16], [14 / 16, 1]], atol=1e-7)


def test_at_a_higher_order_the_bias_of_the_sum_goes_to_the_first_lag():
    x = noise(200)
    for t in range(2, 200):
        x[t] += 0.9 * x[t - 1] - 0.6 * x[t - 2]
    past = np.column_stack([x[3:-1], x[2:-2]])
    expected = np.linalg.lstsq(past, x[4:])[0]
    expected[0] += (2 + 4 * expected.sum()) / 196
    lags, cov = fit_autoregression(x[:, None], np.array([2]))
    assert_allclose(lags[0], expected)
    assert cov.item() == approx(np.sum((x[4:] - past @ expected) ** 2) / (196 - 2 - 2))


def test_a_wandering_level_is_a_last_state_that_its_own_column_drives():
    lags, cov = np.array([[0.5, 0.1], [0.2, 0.3]]), np.array([[4.0, 1], [1, 9]])
    columns = [estimation._Column(None, 7, 1), estimation._Column(None, 8, 1, gain=0.4)]
    model = estimation._state_space(columns, lags, cov)
    assert model.transition.tolist() == [[0.5, 0.1, 0], [0.2, 0.3, 0], [0, 0.4, 1]]
    assert model.observation.tolist() == [[1, 0, 0], [0, 1, 1]]
    assert model.state_cov.tolist() == [[4, 1, 0], [1, 9, 0], [0, 0, 0]]


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_an_outlier_is_what_one_gaussian_series_in_a_hundred_shows(factor):
    largest = factor * norm.isf(0.005 / 6)
    errors = np.array([[1, -3 * largest], [np.nan, 0], [2, 2]])
    model = StateSpaceModel(np.eye(2), np.eye(2), np.diag([4, 9]), np.eye(2))
    found = estimation.Estimate(
        model, False, None, None, None, np.zeros(2), None, errors, *[None] * 3
    )
    assert found.outlier == approx(largest * (factor > 1))


def test_the_errors_are_in_the_units_of_the_data_and_missing_where_they_are():
    X = np.sin(np.outer(np.arange(19), [2, 1.3])) * [3, 50] + [10, 20]
    X[7, 1] = np.nan
    found = estimate(X)
    centred = X - np.nanmean(X, axis=0)
    assert_allclose(found.errors[1:], centred[1:] - centred[:-1] * found.lags[:, 0].diagonal())


def test_a_column_that_is_seldom_read_has_its_own_steps_and_spoils_no_other():
    X = np.column_stack(
        [StateSpaceModel(0.7, 1, 1, 0).simulate(3000, random_state=s) for s in (0, 1)]
    )
    X[np.arange(3000) % 3 > 0, 1] = np.nan
    found = estimate(X)
    assert found.spacings.tolist() == [1, 3]
    assert_allclose(found.lags[:, 0].diagonal(), [0.7, 0.7**3], atol=0.05)


def test_no_lag_reaches_over_absent_rows():
    times = np.array([0, 1, 2, 4, 5, 5, 90, 91])
    filled = estimation._with_gaps(1.0 * times[:, None], rows_of(1.0 * times, times))
    assert np.flatnonzero(~np.isnan(filled)).tolist() == [0, 1, 2, 4, 5, 6, 11, 12]


def test_columns_with_nothing_to_learn_from_get_a_tiny_scale_about_their_mean():
    X = np.full((30, 3), np.nan)
    X[:, 0] = -500
    X[[3, 9], 1] = 1, 5
    model = estimate(X).model
    assert model.mean.tolist() == [-500, 3, 0]
    assert_allclose(np.sqrt(model.state_cov.diagonal()), np.array([5e-6, 3e-8, 1e-30]) * 1e-4)


def test_only_the_stream_pulls_a_spike_in():
    x = noise(100)
    x[50] = 1000
    assert estimation.estimate_stationary(x[:, None]).mean == approx(x.mean())
    assert estimate(x).model.mean == approx(np.delete(x, 50).mean(), abs=0.06)


def test_a_drift_costs_a_degree_of_freedom_and_each_regime_another(monkeypatch):
    asked = []

    def fit(deviations, n_levels, is_sparse):
        asked.append(n_levels.tolist())
        return fit_with_gaps(deviations, n_levels, is_sparse)

    monkeypatch.setattr(estimation, "fit_with_gaps", fit)
    X = noise(100, 2) + np.outer(np.arange(100) >= 50, [0, 20])
    estimate(X)
    estimate(X, trend=True)
    assert asked == [[1, 2], [2, 3]]


def test_drift_and_cycle_count_rows_through_gaps_and_pass_over_a_jump():
    t, cycle = np.arange(240), np.array([3.0, 0, -1, -2])
    x = 40 - 0.2 * t + cycle[t % 4] + 8 * (t >= 130) + 0.1 * noise(240)
    x[:3] = x[50:81] = x[-2:] = np.nan
    found = estimate(x, trend=True, period=4)
    assert found.drift == approx(-0.2, abs=0.002)
    assert_allclose(found.cycle[:, 0], cycle, atol=0.1)
    assert found.cycle_terms == 3
    assert estimate(x, period=4).drift == 0


def test_the_lag_behind_a_wandering_level_is_a_drift_per_row(monkeypatch):
    distances = noise(40)
    distances += 3 - distances.mean()
    monkeypatch.setattr(estimation, "find_wander", lambda *_: local_level.Wander(0.25, distances))
    monkeypatch.setattr(estimation, "drift_and_cycle", lambda *_: (0.0, np.zeros(1), 0))
    x = np.full(100, np.nan)
    x[10:89:2] = 7 * (-1) ** np.arange(40)
    assert estimate(x, trend=True, wander=True).drift == approx(3 * 0.25 * 7 * 40 / 79)
    assert estimate(x, wander=True).drift == 0
    terms = Terms(drift=True, wander=True)
    column = estimation._fit_column(noise(40), np.arange(40.0), np.zeros(40, int), terms, True)
    assert_allclose(column.deviations, distances - 3)
    assert column.n_levels == 0


@pytest.mark.parametrize(
    ("width", "expected"),
    [(3, [3, 3, 6, 12, 12]), (4, [5.25, 5.25, 5.25, 9.75, 9.75]), (9, [8.4] * 5)],
)
def test_the_moving_mean_is_over_whole_cycles_at_both_ends(width, expected):
    assert_allclose(cycles._moving_mean(np.array([3.0, 3, 3, 12, 21]), width), expected)


@pytest.mark.parametrize("n", [5, 40])
def test_the_phase_is_found_despite_units_gaps_drift_and_useless_columns(n):
    pattern = np.array([3.0, 1, -1, -2, 0, 4, -5])
    cycle = np.column_stack([0 * pattern, pattern, 1e-3 * pattern[::-1], 1e3 * pattern])
    drift = np.array([0, 0, 0.5, -4e3])
    for phase in range(7):
        t = np.arange(n)
        X = 50 + cycle[(t + phase) % 7] + np.outer(t, drift)
        X[:, 1] = X[1] = np.nan
        assert phase_of(X, drift, cycle) == phase


def test_the_phase_is_that_of_least_squares_on_a_short_stretch():
    cycle = noise(12, 2) * [1, 100]
    for seed in range(1, 21):
        X = noise(6, 2, seed=seed) * [1, 100]
        X[:3, 1] = np.nan
        variances = [np.nanvar(X - np.roll(cycle, -k, axis=0)[:6], axis=0) for k in range(12)]
        assert phase_of(X, np.zeros(2), cycle) == np.argmin(np.log(variances) @ [6, 3])


def test_an_outlier_does_not_decide_the_phase():
    cycle = np.array([[3.0], [1], [-1], [-3]])
    x = cycle[(np.arange(80) + 2) % 4]
    x[40] = 1e4
    assert phase_of(x, np.zeros(1), cycle) == 2


def test_distances_are_from_exponential_smoothing_that_starts_at_a_mean():
    x = 5 + noise(12)
    level, expected = x[:3].mean(), []
    for value in x:
        expected.append(value - level)
        level += 0.4 * (value - level)
    assert_allclose(local_level._distances(x, 0.4), expected)


def test_the_cost_of_a_change_stops_growing_at_400_rows():
    assert local_level._penalty(100, 2) == approx(2 * BIC_PENALTY * np.log(100))
    assert local_level._penalty(9000, 3) == approx(3 * BIC_PENALTY * np.log(400))


@pytest.mark.parametrize("length", [1, 8])
def test_the_best_intervention_is_that_of_least_squares(length):
    t = np.arange(80)
    shape = ((t - 39) / length).clip(0, 1)
    x = 0.3 * noise(80) - 9 * shape

    def errors(series):
        return np.convolve(local_level._distances(series, 0.25), [1, -0.3])[:80]

    (size,), *_ = np.linalg.lstsq(errors(shape)[:, None], errors(x))
    explained = np.sum(errors(size * shape) ** 2) / np.sum(errors(x) ** 2)
    fit = local_level._Fit(11.0, np.array([0.3]), np.mean(errors(x) ** 2))
    bic, penalty, found = local_level._best_intervention(x, 0.25, fit)
    assert_allclose(found, size * shape)
    assert penalty == approx((BIC_PENALTY + (length > 1)) * np.log(80))
    assert bic == approx(11 + 80 * np.log(1 - explained) + penalty)


def test_the_largest_gain_that_is_about_as_likely_is_taken(monkeypatch):
    fits = (local_level._Fit(bic, None, 1) for bic in [9, 7, 5, 5.5, 5.9, 6.1, 8, 9])
    monkeypatch.setattr(local_level, "_best_autoregression", lambda _: next(fits))
    bic, wander = local_level._without_interventions(noise(50), search=False)
    assert (bic, wander.gain) == (5, 0.25)
    assert_allclose(wander.distances, local_level._distances(noise(50), 0.25))


def test_a_jump_that_is_taken_out_costs_what_it_would_in_400_rows():
    x = noise(800) + 30 * (np.arange(800) >= 300)
    bic, wander = local_level._without_interventions(x, search=True)
    left = local_level._best_autoregression(wander.distances).bic
    assert np.abs(wander.distances).max() < 5
    assert bic == approx(left + BIC_PENALTY * np.log(400), abs=1)


@pytest.mark.parametrize(
    ("lead", "statistic", "n_breaks", "searches", "wanders"),
    [
        (0.1, -3.5, 2, True, True),
        (-0.1, -3.5, 2, True, False),
        (-0.1, -3.5, 0, False, False),
        (-9, -3.4, 0, True, True),
    ],
)
def test_a_level_wanders_if_that_pays_for_its_gain_or_it_may_have_a_unit_root(
    monkeypatch, lead, statistic, n_breaks, searches, wanders
):
    levelled, searched = noise(30), []
    even = local_level._best_autoregression(levelled).bic + (n_breaks * BIC_PENALTY - 1) * np.log(
        30
    )

    def best_model(series, search):
        searched.append(search)
        return even - lead, "a wander"

    monkeypatch.setattr(local_level, "_without_interventions", best_model)
    monkeypatch.setattr(local_level, "_dickey_fuller", lambda *_: statistic)
    assert (local_level.find_wander(5 * levelled, levelled, n_breaks) is not None) == wanders
    assert searched == [searches]


def test_a_short_or_exact_series_never_wanders():
    assert local_level.find_wander(*[noise(29).cumsum()] * 2, 0) is None
    assert local_level.find_wander(np.repeat([-1.0, 1], 30), np.zeros(60), 1) is None


@pytest.mark.parametrize("options", [{"llr": "steady"}, {"threshold": "ld"}, {"threshold": "clt"}])
def test_no_level_wanders_if_the_shift_must_last(options):
    walk = noise(100).cumsum()
    assert not KalmanLLRDetector(observation_shift=5, **options).fit(walk).wandering_.any()
