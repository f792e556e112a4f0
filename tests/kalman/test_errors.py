"""The errors of an estimated model, beside the general Kalman filter and dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter

from skchange_graph import KalmanLLRDetector, StateSpaceModel
from skchange_graph.kalman.llr.kernels.self_starting import Rows
from skchange_graph.kalman.llr.lookback import first_regime
from skchange_graph.kalman.llr.lookback.first_regime import FirstRegime
from skchange_graph.kalman.llr.lookback.scanning import LookbackTest
from skchange_graph.kalman.llr.training import flicker
from skchange_graph.kalman.state_space.estimation import Estimate, _Column, _state_space
from skchange_graph.kalman.state_space.held_values import RepeatRule

LAGS = np.array([[[0.5, 0.1], [0.2, 0]], [[-0.3, 0.1], [0, 0.05]]])  # (column, lag, column)
OWN_LAGS = LAGS * np.eye(2)[:, None]
NO_MARGINS = np.empty(0)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def rows_of(values, times=None, n_phases=1):
    times = np.arange(len(values)) if times is None else np.asarray(times)
    return Rows(np.reshape(values, (len(values), -1)), 1.0 * times, times % n_phases)


def an_estimate(lags=LAGS, gains=(0, 0.4), trend=False, terms=(0, 0), cycle=(), n=50, shared=0):
    columns = [_Column(None, 0.0, 1.0, gain=gain) for gain in gains]
    return Estimate(
        model=_state_space(columns, lags.reshape(2, 4), np.array([[16.0, shared], [shared, 36]])),
        has_drift=trend,
        drift=trend * np.array([0.5, -2]),
        cycle=np.reshape(cycle, (-1, 2)),
        cycle_terms=np.array(terms, float),
        gains=np.array(gains, dtype=float),
        lags=lags,
        errors=np.resize([[3.0, 5], [-1, 5], [-1, -5], [-1, -5], [0, 0]], (n, 2)),
        spacings=np.ones(2),
        repeat_rules=[RepeatRule()] * 2,
        values=noise(n, 2),
    )


def a_test(shift=None, window=6, **options):
    return LookbackTest.of_estimate(an_estimate(**options), window, shift, False)


def errors_by_row(test, rows):
    """In the units of the data, and their deviations relative to those without a gap."""
    found = []
    for row in range(len(rows.times)):
        test.scan(rows.part(row, row + 1), NO_MARGINS)
        columns = test.regime.noise.columns
        seen = np.where(columns["seen"], 1, np.nan)
        found.append(
            [seen * columns["error"] * columns["gap_spread"], seen * columns["gap_spread"]]
        )
    return np.transpose(found, (1, 0, 2))


@pytest.mark.parametrize(
    ("lags", "shared", "cost"), [(LAGS, 15, 0), (OWN_LAGS, 15, 99), (OWN_LAGS, 0, 0)]
)
def test_the_forecasts_through_any_gaps_are_those_of_the_kalman_filter(
    lags, shared, cost, monkeypatch
):
    monkeypatch.setattr(first_regime, "_MOST_JOINT_COST", cost)
    estimate = an_estimate(lags, shared=shared)
    test = LookbackTest.of_estimate(estimate, 6, None, False)
    test.n_to_look = 0
    columns = test.regime.noise.columns
    columns["reference"] = columns["fits_mean"] = 0
    columns["variance"] = columns["least_variance"] = 1e30  # nothing is clipped, or learned
    X = 5 * noise(130, 2)
    X[[70, 71, 90], 0] = X[[71, 72, 73, 100], 1] = X[80:86] = X[110:122] = np.nan
    is_kept = (np.arange(130) < 110) | (np.arange(130) >= 122)  # one gap is of absent rows
    errors, spreads = errors_by_row(test, rows_of(X[is_kept], np.flatnonzero(is_kept)))
    assert len(test.regime.filters.blocks) == (1 if shared else 2)
    exact = estimate.model.filter(X)
    assert_allclose(errors[60:], exact.innovations[is_kept][60:], atol=0.01)
    deviations = exact.innovations[is_kept][60:, 0] / exact.whitened[is_kept][60:, 0]
    assert_allclose(spreads[60:, 0], deviations / 4, rtol=1e-3)


def test_the_variance_of_a_random_walk_grows_with_a_gap_of_any_length():
    test = a_test(lags=0 * LAGS, gains=(1, 1))
    test.n_to_look = 0
    _, spreads = errors_by_row(test, rows_of(noise(7, 2), [0, 1, 2, 3, 4, 504, 4_000_504]))
    assert_allclose(spreads[-3:, 0] ** 2, [1, 500, 4e6])


def test_a_missing_error_is_replaced_by_its_mean_given_the_others():
    test = LookbackTest.of_model(StateSpaceModel(0, np.zeros((4, 1)), 0, np.eye(4)), 3, None, False)
    test.evidence.status["learning_rows"] = 99
    correlations = test.regime.correlations
    correlations.scatter[:] = 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
    test.regime.set_correlations(1e12)
    cov = correlations.scatter.copy()
    for row in ([1.0, np.nan, -0.5, np.nan], [np.nan, 0.3, 0.8, np.nan]):
        test.regime.noise.columns["variance"] = test.regime.noise.columns["white_variance"] = 1
        before = correlations.scatter.copy()
        test.scan(rows_of([row], [test.n_rows]), NO_MARGINS)
        seen = ~np.isnan(row)
        weights = cov[:, seen] @ np.linalg.inv(cov[seen][:, seen])
        filled = weights @ np.array(row)[seen]
        assert_allclose(correlations.white, correlations.root @ filled * seen, atol=1e-9)
        left = cov - weights @ cov[seen]
        assert_allclose(correlations.scatter - before, np.outer(filled, filled) + left, atol=1e-9)


def test_a_score_is_standardised_by_the_rows_in_which_its_column_was_seen():
    test = a_test(lags=0 * LAGS, gains=(0, 0), window=4)
    X = noise(20, 2)
    X[[12, 17, 18], 1] = np.nan
    test.scan(rows_of(X[:5]), NO_MARGINS)
    white = []
    for row in range(5, 20):
        test.scan(rows_of(X[row : row + 1], [row]), NO_MARGINS)
        white.insert(0, test.regime.correlations.white[1])
    by_age = np.roll(test.evidence.z[1], test.evidence.status["first_age"][0])
    assert_allclose(by_age, np.cumsum(white[:4]) / np.sqrt([1, 1, 1, 2]))


def test_the_responses_of_a_column_are_those_of_its_arima_model():
    first = a_test().regime.first
    for j, gain in enumerate([0, 0.4]):
        ar = np.convolve(np.append(1, -LAGS[j, :, j]), [1, -1])
        assert_allclose(first.own_signatures(6)[j], lfilter(ar, [1, gain - 1], np.ones(6)))
        weights = lfilter([1, gain - 1], ar, np.arange(16) == 0)
        assert first.roughness[j] == approx(np.linalg.norm(np.diff(weights, prepend=0)))
    left = 0.6 ** np.arange(3)  # of a shift of the second column, which drives the first
    assert_allclose(first.shift_response(3)[:, 0, 1], lfilter([0, -0.1, 0], 1, left))


def test_the_signature_of_a_column_that_is_seldom_read_is_stretched():
    first = a_test(lags=OWN_LAGS).regime.first
    sparse = replace(first, lags=np.array([[[0.5, 0.2]]] * 2), spacings=np.array([2.0, 1]))
    assert_allclose(sparse.own_signatures(6)[0], [1, 1, 0.5, 0.5, 0.3, 0.3])


@pytest.mark.parametrize(
    ("trend", "mean", "slope"), [(False, [1, 0], [0, 0]), (True, [1, 1], [1, 0])]
)
def test_a_wandering_column_fits_one_term_fewer(trend, mean, slope):
    columns = a_test(trend=trend).regime.noise.columns
    assert (columns["fits_mean"].tolist(), columns["fits_slope"].tolist()) == (mean, slope)


def test_the_first_noise_has_the_moments_of_the_standardised_errors_that_were_seen():
    estimate = an_estimate(terms=(10, 45))
    estimate.errors[:10, 0] = np.nan
    first = FirstRegime.of_estimate(estimate, False)
    columns = first.columns
    standard = estimate.errors / [4, 6]
    assert_allclose(columns["variance"], [16, 36])
    for power in (1, 2, 3, 4):
        assert_allclose(columns[f"moment{power}"], np.nanmean(standard**power, axis=0), atol=1e-12)
    assert_allclose(columns["least_variance"], [16 * 1.25 / 0.75, 36 * 1.75 / 0.25])
    assert columns["variance_rows"].tolist() == columns["shape_rows"].tolist() == [40, 50]
    cosine = 8 * 20 / np.sqrt(8 * 12 * 10 * 100)
    assert_allclose(first.scatter, 50 * np.array([[1, cosine], [cosine, 1]]))


def test_a_long_fit_counts_for_400_rows_and_errors_above_the_model_set_the_variance():
    estimate = an_estimate(n=1000)
    estimate.errors[:, 1] *= 2
    first = FirstRegime.of_estimate(estimate, False)
    assert first.columns["shape_rows"].tolist() == [400, 400]
    assert_allclose(first.columns["variance"], [16, 80])
    assert_allclose(first.columns["least_variance"], [16e-8, 80e-8])
    assert first.scatter[1, 1] == approx(400)


@pytest.mark.parametrize(
    ("options", "steps"), [({}, [24, -1]), ({"trend": True}, [0, 0]), ({"terms": (2, 0)}, [0, -1])]
)
def test_rounding_is_known_only_without_a_drift_or_cycle(options, steps):
    estimate = an_estimate(**options)
    estimate.values[:, 0] = 24.0 * (np.arange(50) % 2)
    estimate.values[5] = np.nan
    columns = FirstRegime.of_estimate(estimate, False).columns
    assert columns["resolution"].tolist() == steps
    assert columns["moment2"][0] == approx(2.4 / (24**2 / 12 if steps[0] else 16))


def test_hubers_scale_is_that_of_the_errors_clipped_at_it():
    errors = np.append(np.ones(99), 100)
    variance = np.mean(errors**2)
    # s^2 = (99 + 3.5^2 s^2) / 100, unless the bound is held up by the least variance.
    assert first_regime._huber_scale(errors, variance, 0) ** 2 == approx(99 / 87.75, rel=1e-3)
    assert first_regime._huber_scale(errors, 2 * variance, 4) ** 2 == approx(2 * 1.48)
    assert first_regime._huber_scale(np.zeros(5), 9, 0) == 3


def test_drift_and_cycle_are_taken_out_at_each_row_s_time_and_phase():
    cycle = np.array([[1.0, 0], [2, 0], [-3, 0]])
    test = a_test(trend=True, terms=(2, 0), cycle=cycle)
    assert test.regime.noise.season[1].tolist() == [[25, 50]] * 3
    times = np.array([4, 5, 6, 7, 8, 9, 11, 15])
    test.scan(rows_of(7 + np.outer(times, [0.5, -2]) + cycle[times % 3], times, 3), NO_MARGINS)
    assert test.regime.noise.columns["reference"].tolist() == [7, 7]
    assert_allclose(np.nan_to_num(test.recent_errors()[0]), np.zeros((7, 2)), atol=1e-12)


@pytest.mark.parametrize(
    ("series", "free_repeats", "has_ends"),
    [
        (noise(200), 0, True),
        (noise(40).repeat(5), 0, False),
        (np.resize([1.0, 1, 1, 0, 0, 1, 2], 200), 2, True),
        (np.append(noise(200), np.zeros(50)), 0, True),
        (np.arange(19.0).repeat(9), np.inf, False),
    ],
    ids=["continuous", "analyser", "coarse", "stuck once", "exact"],
)
def test_what_a_column_repeats_by_right(series, free_repeats, has_ends):
    rule = RepeatRule.of(np.insert(series, 7, np.nan))
    assert (rule.free_repeats, rule.lowest == series.min()) == (free_repeats, has_ends)


def test_the_stream_and_the_fit_hold_the_same_values():
    series = np.array([1, 1, np.nan, 1, 1, 0, 0, 0, 0, 2, 1, 1, 1.0])
    expected = [1, 1, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 0]
    rule = RepeatRule(1, 0, 5)
    assert (~np.isnan(rule.without_held(series))).tolist() == expected
    test = LookbackTest.of_estimate(
        an_estimate(gains=(1, 1))._replace(repeat_rules=[rule] * 2), 6, None, False
    )
    test.n_to_look = 0
    errors, _ = errors_by_row(test, rows_of(np.column_stack([series, series])))
    assert (~np.isnan(errors[:, 0])).tolist() == expected


def test_white_errors_seldom_get_a_flicker_floor():
    assert (
        np.mean([flicker.flicker_floors(noise(300, 3, seed=s)).any() for s in range(100)]) <= 0.05
    )


def test_the_flicker_floor_is_near_the_variance_of_long_means():
    # The spectrum 1 + b / f, with the floor 6 b = 0.05.
    frequencies = np.fft.rfftfreq(8000).clip(1 / 8000)
    errors = np.fft.irfft(np.fft.rfft(noise(40, 8000)) * np.sqrt(1 + 0.05 / 6 / frequencies))
    errors = errors[:, :2000].T - errors[:, :2000].mean(axis=1)
    variance = np.mean(errors.reshape(20, 100, 40).mean(axis=1) ** 2)
    assert variance - 1 / 100 == approx(0.05, rel=0.2)
    assert np.median(flicker.flicker_floors(errors)) == approx(0.05, rel=0.5)  # a step of its grid


@pytest.mark.parametrize("age", [30, 200])
def test_a_flicker_floor_divides_the_ratio_by_the_variance_that_it_adds(age):
    x = 0.5 * (np.arange(400) >= 400 - age)
    ratios = []
    for floor in (0, 1e-3):
        detector = KalmanLLRDetector(StateSpaceModel(0, 1, 0, 1), threshold=0.0).fit(np.zeros(3))
        detector.stream_.test.regime.first.columns["flicker_floor"] = floor
        ratios.append(detector.transform_scores(x)["scores"].iloc[-1])
    assert ratios[0] / ratios[1] == approx(1 + 1e-3 * age, rel=0.01)
